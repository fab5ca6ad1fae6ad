"""Make the pictures in docs/images, in a real window. Needs a display of at least 1366 x 768."""

import argparse
import time
from pathlib import Path
from typing import Any

import napari
from napari.settings import get_settings
from PIL import Image
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication

ROOT = Path(__file__).resolve().parents[1]


def wait(panel: Any) -> None:
    quiet = 0
    while quiet < 40:
        QApplication.processEvents()
        time.sleep(0.01)
        quiet = 0 if panel.runner.busy else quiet + 1


def start(viewer: Any, sample: str, name: str) -> Any:
    viewer.open_sample("napari-hsin", sample)
    panel = viewer.window.add_plugin_dock_widget("napari-hsin", name)[1]
    wait(panel)
    viewer.reset_view()
    return panel


def look_at_the_initial(viewer: Any) -> None:
    viewer.scene.camera.center, viewer.scene.camera.zoom = (0, 290, 300), 1.25


def decompose(viewer: Any) -> Any:
    panel = start(viewer, "manuscript", "Decompose")
    panel.run_button.click()
    return panel


def materials(viewer: Any) -> Any:
    panel = start(viewer, "manuscript", "Materials")
    panel.samples.draw_button.click()
    boxes = {
        "blue 1": [[175, 165], [200, 185]],
        "blue 2": [[339, 335], [359, 355]],
        "green": [[222, 253], [231, 262]],
        "parchment": [[560, 640], [585, 760]],
    }
    for row, (name, box) in enumerate(boxes.items()):
        viewer.layers.selection.active.add_rectangles(box)
        wait(panel)
        panel.samples.names.item(row).setText(name)
    panel.settings["leave_unlike"].value = True
    panel.map_button.click()
    look_at_the_initial(viewer)
    return panel


def retint(viewer: Any) -> Any:
    panel = start(viewer, "astronaut", "Retint")
    shapes = viewer.layers.selection.active
    shapes.add_polygons([[100, 0], [100, 95], [205, 95], [260, 35], [340, 15], [400, 0]])
    wait(panel)
    panel.settings["role"].value = "protect"
    shapes.add_rectangles([[300, 50], [400, 110]])
    return panel


def pigments(viewer: Any) -> Any:
    panel = start(viewer, "manuscript", "Retint")
    viewer.layers.selection.active.add_rectangles([[175, 165], [200, 185]])
    wait(panel)
    panel.controls.edited.emit({"color": "#8a4a20"})
    look_at_the_initial(viewer)
    return panel


def palette(viewer: Any) -> Any:
    panel = start(viewer, "astronaut", "Palette")
    panel.settings["colors"].value = 24
    panel.settings["dither"].value = "floyd-steinberg"
    return panel


def regions(viewer: Any) -> Any:
    panel = start(viewer, "manuscript", "Inspect")
    boxes = [[[175, 165], [200, 185]], [[339, 335], [359, 355]], [[217, 250], [233, 264]]]
    names = {"name": ["blue 1", "blue 2", "green"]}
    colors = ["#ff50ff", "#00ffb0", "#ffa000"]
    viewer.add_shapes(boxes, features=names, edge_color=colors, face_color="transparent", edge_width=3, opacity=1)
    panel.pages.setCurrentWidget(panel.regions)
    panel.regions.measure_button.click()
    look_at_the_initial(viewer)
    return panel


def plot(viewer: Any) -> Any:
    panel = start(viewer, "manuscript", "Inspect")
    panel.settings["method"].value = "centroid"
    panel.pages.setCurrentIndex(2)
    wait(panel)
    corners = [panel.plot.at(*corner).toPoint() for corner in [(0.3, -0.15), (0.8, -0.15), (0.8, 0.2), (0.3, 0.12)]]
    QTest.mousePress(panel.plot, Qt.MouseButton.LeftButton, pos=corners[0])
    for corner in corners:
        QTest.mouseMove(panel.plot, corner)
    QTest.mouseRelease(panel.plot, Qt.MouseButton.LeftButton, pos=corners[-1])
    return panel


def spaces(viewer: Any) -> Any:
    panel = start(viewer, "astronaut", "Colour spaces")
    panel.split_button.click()
    wait(panel)
    viewer.canvas.grid.enabled = True
    viewer.reset_view()
    return panel


def enhance(viewer: Any) -> Any:
    panel = start(viewer, "astronaut", "Enhance")
    panel.pages.setCurrentWidget(panel.pseudocolor)
    panel.pseudocolor.run_button.click()
    return panel


def files(viewer: Any) -> Any:
    viewer.open(ROOT / "sample_data/initial.hdr", plugin="napari-hsin")
    panel = viewer.window.add_plugin_dock_widget("napari-hsin", "Open, wavelengths, export")[1]
    wait(panel)
    viewer.reset_view()
    return panel


SCENES = {
    f.__name__: f for f in (decompose, materials, retint, pigments, palette, regions, plot, spaces, enhance, files)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(SCENES), help="which pictures")
    parser.add_argument("--light", action="store_true", help="in the light theme")
    parser.add_argument("--output", type=Path, default=ROOT / "docs/images")
    options = parser.parse_args()
    get_settings(path=None)  # neither read nor change the user's
    for name in options.names:
        viewer = napari.Viewer()
        viewer.theme = "light" if options.light else "dark"
        viewer.window.resize(1366, 768)
        wait(SCENES[name](viewer))
        picture = Image.fromarray(viewer.window.screenshot(flash=False)[..., :3])
        picture.save(path := options.output / f"{name}.webp", quality=88)
        print(path)
        viewer.close()


if __name__ == "__main__":
    main()
