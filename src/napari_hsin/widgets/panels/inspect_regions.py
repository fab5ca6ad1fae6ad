"""The inspector's page for shapes and labels."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from qtpy.QtGui import QColor, QIcon, QPixmap

from ...core.measure.statistics import RegionStatistics, pixel_rows, region_statistics
from ...io.results.tables import write_table
from ...plugin.viewer.regions import named_regions
from ..base.controls import Form, Table, is_kind
from ..views.spectrum_plot import Curve, SpectrumPlot

_MOST_SHOWN = 48


class RegionsPage(Form):
    def __init__(self, panel: Any) -> None:
        super().__init__()
        self._panel = panel
        self.regions = panel.layer_choice(lambda layer: is_kind(layer, "Shapes", "Labels"))
        self.measure_button = panel.button("Measure", self.measure)
        self.add("Regions", self.regions, self.measure_button)
        self.plot, self.table = self.add(None, SpectrumPlot()), self.add(None, Table())
        self.add("Export", panel.button("Table…", self.export_table), panel.button("Every pixel…", self.export_pixels))
        self.table.cellClicked.connect(self._select_shape)

    def _select_shape(self, line: int) -> None:
        if is_kind(layer := self.regions.layer(), "Shapes") and line < layer.nshapes:
            self._panel.viewer.layers.selection.active = layer
            layer.mode, layer.selected_data = "select", {line}

    def reset(self) -> None:
        self.plot.show_curves(None, [])
        self.table.show_rows([])

    def _run(self, work: Callable[..., Any], done: Callable[..., None]) -> None:
        """``work(view, patches, method=)`` in the background, then ``done(result, view, color_of)``."""
        panel = self._panel
        source, method = panel.source(), panel.method.value()
        layer = self.regions.require(
            "There are no shapes or labels to measure: add a Shapes layer, and draw on the image."
        )
        view, (read, color_of) = source.bands, named_regions(layer, source, panel.viewer.dims.point)
        panel.start(
            lambda: work(view, read(view.shape), method=method),
            lambda result: done(result, view, color_of),
            [source.layer, layer],
            after=True,
        )

    def measure(self) -> None:
        self._run(region_statistics, self._show)

    def _show(self, found: list[RegionStatistics], view: Any, color_of: Callable[[Any], np.ndarray]) -> None:
        colors = [QColor.fromRgbF(*map(float, color_of(region.name)[:3])) for region in found]
        pairs = list(zip(found, colors, strict=True))[:_MOST_SHOWN]
        self.plot.show_curves(view, [Curve(region.spectrum, color, region.spectrum_spread) for region, color in pairs])
        self.table.show_rows([_cells(region) for region in found])
        for line, color in enumerate(colors):
            (chip := QPixmap(8, 8)).fill(color)
            self.table.item(line, 0).setIcon(QIcon(chip))
        empty = [str(region.name) for region in found if not region.pixels]
        message = f"The plot shows the first {_MOST_SHOWN} regions." if len(found) > _MOST_SHOWN else ""
        self._panel.say(f"No valid pixel lies in {', '.join(empty[:5])}." if empty else message, problem=bool(empty))

    def export_table(self, path: str | None = None) -> None:
        """Measure again, so that the page shows what the file holds."""

        def done(found: list[RegionStatistics], *shown: Any) -> None:
            self._show(found, *shown)
            self._panel.say(f"Saved {write_table(chosen, [region.row() for region in found])}.")

        if chosen := path or self._panel.ask_path("Export", "CSV (*.csv)", save_as="regions"):
            self._run(region_statistics, done)

    def export_pixels(self, path: str | None = None) -> None:
        if path := path or self._panel.ask_path("Export", "CSV (*.csv)", save_as="pixels"):
            self._run(
                lambda *inputs, **options: write_table(path, pixel_rows(*inputs, **options)),
                lambda saved, *_: self._panel.say(f"Saved {saved}."),
            )


def _cells(region: RegionStatistics) -> dict[str, str]:
    def pair(mean: float, spread: float, digits: int) -> str:
        return "–" if np.isnan(mean) else re.sub(r"\b0\.", ".", f"{mean:.{digits}f}±{spread:.{digits}f}")

    return {
        "": str(region.name),
        "pixels": str(region.pixels),
        "H°": pair(region.hue, region.hue_spread, 0),
        "S": pair(region.saturation, region.saturation_spread, 2),
        "I": pair(region.intensity, region.intensity_spread, 2),
        "area": str(region.area),
    }
