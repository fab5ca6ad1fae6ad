"""The steps in the contributors' guide work when they are followed to the letter."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import napari_hsin as hsin

USE = """
import napari, numpy as np, napari_hsin as hsin
from napari_hsin import plugin, steps
from napari_hsin.cli import main

cube = hsin.make_cube(np.random.default_rng(0).random((4, 20, 30), "f4"))
hsin.write("scene.tif", cube)
assert main(["brighten", "scene.tif", "--gain", "3", "-o", "out.tif"]) == 0
np.testing.assert_allclose(hsin.read("out.tif"), 3 * cube.values)

viewer = napari.Viewer()
viewer.open("scene.tif", plugin="napari-hsin")
listed = viewer.window.add_plugin_dock_widget("napari-hsin", "Analysis")[1].steps
listed.kinds.setCurrentText("Result: Brightened")
listed.kinds.activated.emit(listed.kinds.currentIndex())
listed.editor.settings["gain"].value = 3
listed.apply_button.click()
stored = hsin.read_analysis(plugin.save_analysis(viewer, "work.hsin"))
np.testing.assert_allclose(viewer.layers[2].data, 3 * cube.values)
assert "steps.Brighten(gain=3.0)" in stored.script()
assert str(stored) == "Brightened (gain: 3)."
"""


def test_a_new_operation_costs_its_function_and_its_declaration(display, tmp_path):
    guide = (Path(__file__).parents[2] / "docs/contributing.md").read_text("utf-8").partition("### An operation")[2]
    package = shutil.copytree(Path(hsin.__file__).parent, tmp_path / "napari_hsin")
    for name, code in re.findall(r"`([\w/]+\.pyi?)`.*?```text\n(.*?)```", guide, re.DOTALL):
        with (package / name).open("a", encoding="utf-8") as file:
            file.write(code)
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", USE], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
