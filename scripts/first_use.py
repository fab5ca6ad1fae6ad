"""What a new user does first, in a real window: run by check_install.py, with the Qt binding to expect."""

import sys
import time
from pathlib import Path

import napari
import numpy as np
import qtpy
from qtpy.QtWidgets import QApplication

import napari_hsin as hsin
from napari_hsin.plugin import cube_of

assert Path(hsin.__file__).is_relative_to(sys.prefix), hsin.__file__
assert sys.argv[1] == qtpy.API_NAME, qtpy.API_NAME

viewer = napari.Viewer()
stack = viewer.open_sample("napari-hsin", "manuscript")[0]
panel = viewer.window.add_plugin_dock_widget("napari-hsin", "Decompose")[1]
panel.decompose.run_button.click()
deadline = time.monotonic() + 300
while panel.runner.busy and time.monotonic() < deadline:
    QApplication.processEvents()
    time.sleep(0.01)

expected = hsin.decompose(cube_of(stack), method="fitted").hue
np.testing.assert_array_equal(viewer.layers["Hue · manuscript"].data, expected)
assert viewer.screenshot(flash=False)[..., :3].std() > 20, "the canvas is blank"
viewer.close()
print(f"Decomposed the sample on Python {sys.version.split()[0]} with {qtpy.API_NAME}.")
