"""The inspector's page for shapes and labels."""

import re
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from napari.layers import Layer, Shapes
from qtpy.QtCore import Signal
from qtpy.QtGui import QColor, QIcon, QPixmap

from ... import steps
from ...core.cube.bands import Bands
from ...core.cube.laying import patches_on
from ...core.cube.marks import Marks
from ...core.measure.statistics import RegionStatistics, pixel_rows, region_statistics
from ...core.measure.tables import frame_titles
from ...io.results.tables import write_table
from ...plugin.layers.shapes import add_shapes, color_shapes, label_shapes, start_drawing
from ...plugin.viewer.band_view import go_to_band
from ...plugin.viewer.marks import MarksReader, region_marks
from ...plugin.viewer.regions import NamedRegions, named_regions
from ...plugin.work.entries import has_another_purpose, note_table
from ...steps.captions import summary, with_steps
from ...steps.step import Fitted
from ..base.controls import Table
from ..base.forms import Form
from ..base.image_panel import ImagePanel
from ..base.layer_choice import marks_regions
from ..views.spectrum_plot import Curve, SpectrumPlot
from .inspect_method import Splitting

_MOST_SHOWN = 48


@dataclass(frozen=True)
class _Measuring:
    """What is to be measured. Any thread may use it."""

    regions: NamedRegions
    read_marks: MarksReader
    splitting: Splitting
    #: Those that have prepared the image.
    before: tuple[Fitted, ...]

    @property
    def view(self) -> Bands:
        return self.splitting.view

    def step(self) -> Fitted:
        like, fit = self.splitting.like, self.splitting.fit()
        shared = fit if self.splitting.is_fit_shown else None
        step = steps.RegionStatistics(self.read_marks(), self.splitting.method, shared, like.white_level, like.bands)
        summary(step)
        return Fitted(step, fit)

    def statistics(self) -> list[RegionStatistics]:
        patches = self.regions.patches(self.view.shape)
        return region_statistics(self.view, patches, method=self.splitting.method, fit=self.splitting.fit())

    def write_pixels(self, path: str) -> Path:
        patches = self.regions.patches(self.view.shape)
        return write_table(
            path, pixel_rows(self.view, patches, method=self.splitting.method, fit=self.splitting.fit(), bands=True)
        )


class RegionsPage(Form):
    measured = Signal()

    def __init__(self, panel: ImagePanel, splitting: Callable[[], Splitting]) -> None:
        super().__init__()
        self._panel = panel
        self._splitting = splitting
        self.regions = panel.marks_choice(marks_regions)
        self.draw_button = panel.button("Draw", self.draw, "Start drawing rectangles, in a new layer if there is none.")
        self.measure_button = panel.button("Measure", self.measure)
        self.add("Regions", self.regions)
        self.add_together(None, self.draw_button, self.measure_button)
        self.plot = self.add(None, SpectrumPlot("Press Draw, draw on the image, and press Measure."))
        self.table = self.add(None, Table())
        self.add_together(
            "Export", panel.button("Table…", self.export_table), panel.button("Every pixel…", self.export_pixels)
        )
        self.plot.picked.connect(lambda band: go_to_band(panel.viewer, panel.image.layer(), band))
        self.table.cellClicked.connect(self._select_shape)

    def draw(self) -> None:
        viewer = self._panel.viewer
        source = self._panel.source()
        layer = self.regions.layer()
        if not isinstance(layer, Shapes) or has_another_purpose(viewer, layer, source.layer):
            layer = add_shapes(viewer, source, "Regions")
            self.regions.set_layer(layer)
        start_drawing(viewer, layer)
        self._panel.say("Draw a shape on each region, and press Measure.")

    def _select_shape(self, line: int) -> None:
        layer = self.regions.layer()
        if isinstance(layer, Shapes) and line < layer.nshapes:
            self._panel.viewer.layers.selection.active = layer
            layer.mode = "select"
            layer.selected_data = {line}

    def reset(self) -> None:
        self.plot.show_curves(None, [])
        self.table.show_rows([])

    def _prepare(self) -> tuple[_Measuring, list[Layer]]:
        """The job, and the layers that it needs."""
        source = self._panel.source()
        if source.bands.count < 3:
            raise ValueError("A hue needs three bands. The Measure panel measures a layer of any number.")
        layer = self.regions.require("There are no shapes or labels to measure: press Draw, and draw on the image.")
        point = self._panel.viewer.dims.point
        regions = named_regions(layer, source, point)
        job = _Measuring(regions, region_marks(layer, source, point), self._splitting(), source.steps)
        return job, [source.layer, layer]

    def measure(self, save_to: str | None = None) -> None:
        job, needs = self._prepare()

        def done(result: tuple[list[RegionStatistics], Fitted]) -> None:
            found, fitted = result
            note_table(self._panel.viewer, needs[0], (*job.before, fitted), self._panel.title)
            self._show(found, job)
            self._match_curves(needs[-1], found, job)
            self.measured.emit()
            if save_to:
                frames = _frames_of(fitted.step.values()["regions"], job.view)
                rows = with_steps((region.row(spectra=True) | frames[region.name] for region in found), job.before)
                self._panel.say(f"Saved {write_table(save_to, rows)}.")

        self._panel.start(lambda: (job.statistics(), job.step()), done, needs, after=True)

    def _show(self, found: list[RegionStatistics], job: _Measuring) -> None:
        colors = [QColor.fromRgbF(*map(float, job.regions.color_of(region.name)[:3])) for region in found]
        curves = [
            Curve(region.spectrum, color, region.spectrum_spread, name=str(region.name))
            for region, color in zip(found, colors, strict=True)
        ]
        self.plot.show_curves(job.view, curves[:_MOST_SHOWN])
        self.table.show_rows([_cells(region) for region in found])
        for line, color in enumerate(colors):
            chip = QPixmap(8, 8)
            chip.fill(color)
            self.table.item(line, 0).setIcon(QIcon(chip))
        if empty := [str(region.name) for region in found if not region.pixels]:
            self._panel.say(f"No valid pixel lies in {', '.join(empty[:5])}.", problem=True)
        else:
            self._panel.say(f"The plot shows the first {_MOST_SHOWN} regions." if len(found) > _MOST_SHOWN else "")

    def _match_curves(self, layer: Layer, found: list[RegionStatistics], job: _Measuring) -> None:
        """Give each shape the number and the colour of its curve."""
        if isinstance(layer, Shapes) and layer.nshapes == len(found):
            color_shapes(layer, [job.regions.color_of(region.name) for region in found])
            label_shapes(self._panel.viewer, layer, [region.name for region in found])

    def export_table(self, path: str | None = None) -> None:
        """Measure again, so that the page shows what the file holds."""
        if path := path or self._panel.ask_path("Export", "CSV (*.csv)", save_as="regions"):
            self.measure(save_to=path)

    def export_pixels(self, path: str | None = None) -> None:
        if path := path or self._panel.ask_path("Export", "CSV (*.csv)", save_as="pixels"):
            job, needs = self._prepare()
            write = partial(job.write_pixels, path)
            self._panel.start(write, lambda saved: self._panel.say(f"Saved {saved}."), needs, after=True)


def _frames_of(marks: Marks, view: Bands) -> dict[Hashable, dict[str, int | str]]:
    """Say which frame of a stack each region was measured on."""
    titles = frame_titles(view)
    found: dict[Hashable, dict[str, int | str]] = {}
    for name, patch in patches_on(view, marks).items():
        own = [part.start if part.stop - part.start == 1 else "several" for part in patch.box[:-2]]
        found[name] = dict(zip(titles, [*["all"] * (len(titles) - len(own)), *own], strict=True))
    return found


def _cells(region: RegionStatistics) -> dict[str, str]:
    def pair(mean: float, spread: float, digits: int) -> str:
        return "–" if np.isnan(mean) else re.sub(r"\b0\.", ".", f"{mean:.{digits}f}±{spread:.{digits}f}")

    return {
        "": str(region.name),
        "pixels": str(region.pixels),
        "H°": pair(region.hue, region.hue_spread, 0),
        **(
            {}
            if region.wavelengths is None
            else {"nm": "–" if np.isnan(region.hue_wavelength) else f"{region.hue_wavelength:.0f}"}
        ),
        "S": pair(region.saturation, region.saturation_spread, 2),
        "I": pair(region.intensity, region.intensity_spread, 2),
    }
