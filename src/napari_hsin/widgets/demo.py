"""The window of ``hsin demo``."""

import napari
from qtpy.QtWidgets import QApplication, QWidget


def open_demo(viewer: napari.Viewer) -> QWidget:
    """Open the manuscript and start decomposing it. Returns the docked panel."""
    viewer.open_sample("napari-hsin", "manuscript")
    _, panel = viewer.window.add_plugin_dock_widget("napari-hsin", "Decompose")
    QApplication.processEvents()  # the dock takes its room from the canvas
    viewer.reset_view()
    panel.decompose.run_button.click()
    return panel


if __name__ == "__main__":
    open_demo(napari.Viewer(title="napari: HSIn demo"))
    napari.run()
