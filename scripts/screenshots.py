"""Make the pictures in docs/images by doing the tutorials in a real window.

It needs a display of at least 1366 x 768, and the two downloaded samples.
"""

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path

import napari
import numpy as np
from hands import Hands
from napari._qt.dialogs.qt_notification import NapariQtNotification
from napari.layers import Layer
from napari.settings import get_settings
from PIL import Image
from qtpy.QtCore import QPoint
from qtpy.QtWidgets import QWidget
from scipy import ndimage
from skimage.transform import ProjectiveTransform, warp

from napari_hsin import make_cube, steps, write
from napari_hsin.core.colorimetry.chart import colorchecker
from napari_hsin.datasets.manuscript import manuscript as manuscript_cube
from napari_hsin.plugin import add_cube
from napari_hsin.plugin.samples import SHEET

ROOT = Path(__file__).resolve().parents[1]
_FIGURE_WIDTH = 1200


class Photographer(Hands):
    def __init__(self, viewer: napari.Viewer, folder: Path) -> None:
        super().__init__(viewer)
        self._folder = folder

    def snap(self, name: str) -> None:
        for notification in self.window.findChildren(NapariQtNotification):
            notification.close()
        self.wait()
        self._save(Image.fromarray(self.viewer.window.screenshot(flash=False)[..., :3]), name)

    def snap_widget(self, widget: QWidget, name: str) -> None:
        self.wait()
        with tempfile.TemporaryDirectory() as folder:
            widget.grab().save(path := f"{folder}/widget.png")
            with Image.open(path) as picture:
                self._save(picture, name)

    def snap_figure(self, name: str) -> None:
        with tempfile.TemporaryDirectory() as folder:
            self.panel.figure.save(path := f"{folder}/figure.png")
            self.wait()
            with Image.open(path) as figure:
                figure.thumbnail((_FIGURE_WIDTH, 2 * _FIGURE_WIDTH), Image.Resampling.LANCZOS)
                self._save(figure, name)

    def _save(self, picture: Image.Image, name: str) -> None:
        picture.save(path := self._folder / f"{name}.webp", quality=88)
        print(path)


def _layer(user: Photographer, start: str) -> Layer:
    return next(layer for layer in user.viewer.layers if layer.name.startswith(start))


def manuscript(user: Photographer) -> None:
    user.open_sample("Manuscript")
    user.open_panel("Prepare").steps.draft(steps.Denoise)
    user.wait()
    panel = user.open_panel("Decompose")
    user.viewer.reset_view()
    user.press("Decompose")
    user.snap("decompose")
    materials = user.open_panel("Map and unmix")
    user.press("Draw")
    boxes = {
        "blue 1": [(175, 165), (200, 185)],
        "blue 2": [(339, 335), (359, 355)],
        "green": [(218, 250), (236, 266)],
        "parchment": [(560, 640), (585, 760)],
    }
    for row, (name, box) in enumerate(boxes.items()):
        user.draw(*box)
        materials.samples.names.topLevelItem(row).setText(0, name)
    user.open_panel("Decompose")
    panel.decompose.fit_to.setCurrentText("Material samples")
    user.press("Decompose")
    user.snap("fitted")
    user.open_panel("Map and unmix")
    user.press("Leave unlike pixels unassigned")
    user.press("Map the materials")
    user.snap("materials")
    user.press("spectra")
    user.snap_figure("materials_figure")
    user.open_panel("Measure").regions.regions.set_layer(_layer(user, "Materials"))
    user.press("Measure")
    user.open_panel("Analysis").steps.list.setCurrentRow(1)
    user.snap("analysis")


def identify(user: Photographer) -> None:
    user.open_sample("Manuscript")
    panel = user.open_panel("Identify and detect")
    user.viewer.reset_view()
    panel.library.choose("Pigments (synthetic)")
    user.press("Draw")
    user.draw((339, 335), (359, 355))
    panel.naming.subject.setCurrentIndex(1)
    panel.naming.rank()
    user.snap("identify")


def satellite(user: Photographer) -> None:
    user.open_sample("Olinda")
    user.open_panel("Decompose")
    user.viewer.reset_view()
    user.press("Decompose")
    user.open_panel("Inspect")
    user.turn_to("Regions")
    user.press("Draw")
    for box in ([(290, 290), (320, 320)], [(22, 28), (42, 48)], [(255, 45), (275, 70)]):
        user.draw(*box)
    user.press("Measure")
    user.snap("regions")
    user.snap_figure("satellite_figure")
    user.open_panel("NDVI")
    user.press("Make")
    user.open_panel("Measure")
    user.press("Measure")
    user.snap("ndvi")
    user.open_panel("Map and unmix").samples.layer.set_layer(_layer(user, "Regions"))
    user.press("Map the materials")
    user.open_panel("Open, wavelengths")
    user.snap("files")


def cells(user: Photographer) -> None:
    user.open_sample("Cells")
    panel = user.open_panel("Map and unmix")
    user.viewer.reset_view()
    user.turn_to("Unmix")
    panel.amounts.settings["count"].value = 5
    user.press("Unmix")
    user.snap("unmix")
    user.snap_figure("cells_figure")
    objects = user.open_panel("Measure").objects
    user.turn_to("Objects")
    objects.layer.set_layer(_layer(user, "Material 1"))
    objects.settings["smooth"].value = 5
    user.press("Fill holes")
    user.press("Find the objects")
    user.turn_to("Table")
    user.press("Measure")
    user.snap("measure")


def prepare(user: Photographer) -> None:
    user.open_sample("Manuscript")
    panel = user.open_panel("Prepare")
    user.viewer.reset_view()
    for kind in (steps.Flatten, steps.Denoise):
        panel.steps.draft(kind)
        user.wait()
    user.drag(panel.spectrum.plot.viewport(), [QPoint(240, 50), QPoint(290, 50)])
    user.snap("prepare")


def photograph(user: Photographer) -> None:
    user.open_sample("Astronaut (RGB")
    panel = user.open_panel("Retint")
    user.viewer.reset_view()
    user.draw((300, 50), (400, 110))
    user.draw((60, 2), (205, 95))
    panel.settings["role"].value = "protect"
    user.snap("retint")
    panel.entry.setCurrentIndex(0)
    user.press("Colourways…")
    user.snap_widget(panel.colorways, "colorways")
    panel.colorways.close()
    panel = user.open_panel("Palette")
    panel.settings["colors"].value = 24
    panel.settings["dither"].value = "floyd-steinberg"
    user.snap("palette")


def pigments(user: Photographer) -> None:
    user.open_sample("Manuscript")
    panel = user.open_panel("Retint")
    user.viewer.reset_view()
    user.draw((175, 165), (200, 185))
    panel.controls.edited.emit({"color": "#8a4a20"})
    user.snap("pigments")


def plot(user: Photographer) -> None:
    user.open_sample("Manuscript")
    panel = user.open_panel("Inspect")
    user.viewer.reset_view()
    panel.settings["method"].value = "centroid"
    user.turn_to("Plot")
    canvas = panel.plotting.plot
    for lasso in (
        [(0.3, -0.15), (0.8, -0.15), (0.8, 0.2), (0.3, 0.12)],
        [(-0.1, 0.2), (-0.2, 0.55), (-0.5, 0.45), (-0.22, 0.12)],
    ):
        user.drag(canvas, [canvas.at(*corner).toPoint() for corner in lasso])
    user.snap("plot")


def spaces(user: Photographer) -> None:
    user.open_sample("Astronaut (RGB")
    user.open_panel("Colour spaces")
    user.press("Split into channels")
    user.viewer.canvas.grid.enabled = True
    user.viewer.reset_view()
    user.snap("spaces")


def seeds(user: Photographer) -> None:
    user.open_sample("Tray of seeds")
    objects = user.open_panel("Measure").objects
    user.viewer.reset_view()
    user.turn_to("Objects")
    objects.settings["order"].value = "rows"
    user.press("Find the objects")
    user.open_panel("Predict").open(user.viewer.layers[0].metadata[SHEET])
    user.press("Learn and map")
    user.snap("predict")


def join(user: Photographer) -> None:
    page = manuscript_cube()
    turned = ndimage.rotate(page.values[-1], 8, reshape=False, order=1)[20:, 30:]
    with tempfile.TemporaryDirectory() as folder:
        for name, cube in (("visible", page[:12]), ("infrared", make_cube(turned[None]))):
            user.viewer.open(write(f"{folder}/{name}.tif", cube), plugin="napari-hsin")
        user.open_panel("Join")
        user.press("Register")
        user.press("Checkerboard")
        user.snap("join")


def chart(user: Photographer) -> None:
    patches = colorchecker().values[:, 2:33:3].reshape(4, 6, -1)
    flat = np.pad(
        np.kron(patches, np.pad(np.ones((60, 60, 1)), ((6, 6), (6, 6), (0, 0)))), ((50, 50), (50, 50), (0, 0))
    )
    move = ProjectiveTransform(np.array([[1, 0.06, -10], [-0.05, 1.05, 10], [0.0002, 0, 1]]))
    counts = np.random.default_rng(0).poisson(warp(flat, move) * np.linspace(1500, 3500, 11) + 60).astype(np.uint16)
    add_cube(user.viewer, make_cube(counts, channel_axis=-1, wavelengths="400-700"), name="chart, synthetic")
    user.open_panel("Colorimetry")
    user.viewer.reset_view()
    user.press("Click the corners")
    for across, down in move.inverse([(86, 86), (446, 86), (446, 302), (86, 302)]):
        user.draw((down, across))
    user.press("Calibrate")
    user.snap("chart")


SCENES: dict[str, Callable[[Photographer], None]] = {
    scene.__name__: scene
    for scene in (
        manuscript,
        identify,
        satellite,
        cells,
        prepare,
        photograph,
        pigments,
        plot,
        spaces,
        seeds,
        join,
        chart,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(SCENES), help="which scenes")
    parser.add_argument("--light", action="store_true", help="in the light theme")
    parser.add_argument("--output", type=Path, default=ROOT / "docs/images")
    options = parser.parse_args()
    get_settings(path=None)  # neither read nor change the user's
    for name in options.names:
        viewer = napari.Viewer()
        viewer.theme = "light" if options.light else "dark"
        viewer.window.resize(1366, 768)
        SCENES[name](Photographer(viewer, options.output))
        viewer.close()


if __name__ == "__main__":
    main()
