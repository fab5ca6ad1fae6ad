"""The inspector's page for shapes and labels."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import numpy as np
from napari.layers import Labels, Layer, Shapes
from qtpy.QtCore import Signal
from qtpy.QtGui import QColor, QIcon, QPixmap

from .... import steps
from ....core.color.own_colors import colors_by_look
from ....core.measure.statistics import RegionStatistics, pixel_rows
from ....io.results.tables import write_table
from ....plugin.layers.shapes import add_shapes, color_shapes, label_shapes, start_drawing
from ....plugin.viewer.band_view import go_to_band
from ....plugin.viewer.own_looks import look_within
from ....plugin.viewer.regions import chosen_colors, named_regions, outlines, region_names
from ....plugin.work import actions
from ....plugin.work.lineage import REGIONS, has_another_purpose
from ....plugin.work.model import Node
from ....steps.captions import with_steps
from ...base.controls import Table
from ...base.forms import Form
from ...base.image_panel import ImagePanel
from ...base.layer_choice import marks_regions
from ...views.spectrum_plot import Curve, SpectrumPlot
from .method import Splitting

_MOST_SHOWN = 48


class RegionsPage(Form):
    measured = Signal()

    def __init__(self, panel: ImagePanel, splitting: Callable[[], Splitting]) -> None:
        super().__init__()
        self._panel = panel
        self._splitting = splitting
        #: The id of the table that it shows, and the rows that it has shown of that.
        self._measured: int | None = None
        self._rows: object = None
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
            layer = add_shapes(viewer, source, REGIONS)
            self.regions.set_layer(layer)
        start_drawing(viewer, layer)
        self._panel.say("Draw a shape on each region, and press Measure.")

    def _select_shape(self, line: int) -> None:
        layer = self.regions.layer()
        if isinstance(layer, Shapes) and line < layer.nshapes:
            self._panel.viewer.layers.selection.active = layer
            layer.mode = "select"
            layer.selected_data = {line}

    def reset(self, method: str, is_fit_shown: bool) -> None:
        """Go on with the image's last table if it is by this method. A shown fit may not be its own."""
        node = self._panel.workspace.newest(self._panel.image.layer(), steps.RegionStatistics)
        is_current = node is not None and node.step.values()["method"] == method
        self._measured = node.id if node and is_current and not (method == "fitted" and is_fit_shown) else None
        self.follow()

    def _regions(self) -> Shapes | Labels:
        if self._panel.source().bands.count < 3:
            raise ValueError("A hue needs three bands. The Measure panel measures a layer of any number.")
        return self.regions.require("There are no shapes or labels to measure: press Draw, and draw on the image.")

    def measure(self, save_to: str | None = None) -> None:
        panel, layer, splitting = self._panel, self._regions(), self._splitting()
        like, shared = splitting.like, splitting.fit() if splitting.is_fit_shown else None
        step = steps.RegionStatistics(cast("Any", layer), splitting.method, shared, like.white_level, like.bands)
        with panel.workspace.changing("measure") as change:
            self._match_curves(layer)
            self._measured = actions.put_step(panel.workspace, panel.source().layer, step, panel.title).id

        def done() -> str:
            node = self._node()
            if node is None or (rows := panel.workspace.details(node)) is None:
                return ""
            self.measured.emit()
            if save_to:
                own = with_steps(rows, panel.workspace.steps_before(node))
                return f"Saved {write_table(save_to, own)}."
            if empty := [str(region.name) for region in rows.figures if not region.pixels]:
                raise ValueError(f"No valid pixel lies in {', '.join(empty[:5])}.")
            return f"The plot shows the first {_MOST_SHOWN} regions." if len(rows) > _MOST_SHOWN else ""

        panel.after(change, done)

    def _node(self) -> Node | None:
        return None if self._measured is None else self._panel.workspace.work.by_id.get(self._measured)

    def follow(self) -> None:
        """Show the table as it is now. While it is being made again, nothing is shown."""
        workspace, node = self._panel.workspace, self._node()
        if (rows := workspace.details(node)) is self._rows:
            return
        self._rows = rows
        self.plot.show_curves(None, [])
        self.table.show_rows([])
        if node is not None and rows is not None:
            self._show(rows.figures, cast("Shapes | Labels", workspace.results.layer_at(node.links["regions"].ref)))

    def _show(self, found: list[RegionStatistics], layer: Shapes | Labels) -> None:
        color_of = named_regions(layer, self._panel.source()).color_of
        colors = [QColor.fromRgbF(*map(float, color_of(region.name)[:3])) for region in found]
        curves = [
            Curve(region.spectrum, color, region.spectrum_spread, name=str(region.name))
            for region, color in zip(found, colors, strict=True)
        ]
        self.plot.show_curves(self._splitting().view, curves[:_MOST_SHOWN])
        self.table.show_rows([_cells(region) for region in found])
        for line, color in enumerate(colors):
            chip = QPixmap(8, 8)
            chip.fill(color)
            self.table.item(line, 0).setIcon(QIcon(chip))

    def _match_curves(self, layer: Layer) -> None:
        """Give each shape the number and the colour of its curve."""
        if isinstance(layer, Shapes) and layer.nshapes:
            if chosen_colors(layer) is None:
                color_shapes(layer, colors_by_look(self._looks(layer)))
            label_shapes(self._panel.viewer, layer, region_names(layer))

    def _looks(self, layer: Shapes) -> list[np.ndarray | None]:
        panel, source = self._panel, self._panel.source()
        if layer.nshapes > _MOST_SHOWN:
            return [None] * layer.nshapes
        return [look_within(panel.workspace.layers(), source, each) for each in outlines(layer, source)]

    def export_table(self, path: str | None = None) -> None:
        """Measure again, so that the page shows what the file holds."""
        if path := path or self._panel.ask_path("Export", "CSV (*.csv)", save_as="regions"):
            self.measure(save_to=path)

    def export_pixels(self, path: str | None = None) -> None:
        if path := path or self._panel.ask_path("Export", "CSV (*.csv)", save_as="pixels"):
            panel, splitting = self._panel, self._splitting()
            view, regions = splitting.view, named_regions(self._regions(), panel.source(), panel.viewer.dims.point)

            def write() -> Path:
                rows = pixel_rows(
                    view, regions.patches(view.shape), method=splitting.method, fit=splitting.fit(), bands=True
                )
                return write_table(path, rows)

            panel.start(write, lambda saved: panel.say(f"Saved {saved}."), after=True)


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
