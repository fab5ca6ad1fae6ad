"""The panel that gives numbers for every region, and makes regions of objects."""

import itertools
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeGuard, cast

import napari
import numpy as np
import pandas as pd
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes
from qtpy.QtCore import Qt, Signal
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QListWidget, QListWidgetItem
from superqt.utils import signals_blocked
from vispy.app import MouseEvent

from ....batch.side_by_side import counts_by_class
from ....core.color.key_colors import distinct_colors
from ....core.engine.checks import counted
from ....core.measure.objects import slice_spacing
from ....core.measure.shapes import frame_of_row
from ....core.measure.tables import LARGEST, SHARE, band_titles, unwanted_statistics, widened
from ....io.results.tables import write_table
from ....plugin.layers.shapes import add_shapes, start_drawing
from ....plugin.viewer.label_names import label_names
from ....plugin.viewer.notes import finest, given_name, is_result, notes_of, shows_prepared
from ....plugin.viewer.regions import go_to_frame, region_names
from ....plugin.viewer.watcher import look_at_pixels
from ....plugin.work import actions
from ....plugin.work.lineage import REGIONS, has_another_purpose
from ....plugin.work.model import Node, Ref, Work
from ....plugin.work.workspace import Workspace
from ....steps import RegionTable
from ....steps.captions import caption
from ...base.clicks import Clicks, is_click
from ...base.controls import Table, area_in_words
from ...base.forms import Form
from ...base.image_panel import ImagePanel
from ...base.layer_choice import is_image, marks_regions
from ...base.panel import Slot
from ...base.step_controls import StepControls, typed_settings
from ...views.spectrum_plot import Curve, SpectrumPlot
from .objects import CellsPage, ObjectsPage
from .scatter import ScatterPage

_MOST_ROWS, _MOST_COLUMNS, _MOST_CURVES = 2000, 12, 10


def _has_numbers(layer: Layer) -> TypeGuard[Image]:
    notes = notes_of(layer)
    if isinstance(layer, Labels):
        return "classes" in notes and "entries" not in notes and is_result(layer)
    is_picture = notes.get("kind") == "rendering" or ("result" in notes and getattr(layer, "rgb", False))
    return isinstance(layer, Image) and not (is_picture or shows_prepared(layer) or notes.get("part") == "hue")


class TablePage(Form):
    #: With the table that it now shows, one row for each region and frame.
    shown = Signal(object)

    def __init__(self, panel: ImagePanel) -> None:
        super().__init__()
        self._panel = panel
        self._layers: list[Image] = []
        self._long = pd.DataFrame()
        self._wide = pd.DataFrame()
        #: The nodes of the tables that Measure last made, and the rows of those that are shown.
        self._shown: list[object] = []
        self._names: list[str] = []
        self.regions = panel.marks_choice(marks_regions)
        self.regions.setToolTip(
            "Shapes, labels, objects or a map. Drop a GeoPackage or a shapefile on the window to use that."
        )
        self.draw_button = panel.button("Draw", self.draw)
        self.draw_button.setFixedWidth(52)
        self.add_together("Regions", self.regions, self.draw_button)
        self.layers = self.add(None, QListWidget())
        self.layers.setFixedHeight(78)
        self.layers.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.layers.setToolTip("Tick the layers to measure.")
        self.measure_button = panel.button("Measure", self.measure)
        self.save_button = panel.button("Save table…", self.save)
        self.add_together(None, self.measure_button, self.save_button)
        self.settings = StepControls(typed_settings(RegionTable), self)
        self.add_controls(*self.settings)
        self.table = self.add(None, Table())
        self.table.setFixedHeight(125)
        self.table.setSelectionBehavior(Table.SelectionBehavior.SelectRows)
        self.plot = self.add(None, SpectrumPlot("Choose a row to see its spectrum, or for a series its time course."))
        self.table.currentCellChanged.connect(lambda line, *_: panel.guarded(lambda: self._on_row(line))())
        panel.listen(Clicks(panel.viewer), cast("Slot", self._on_press))
        self.clear()

    def clear(self) -> None:
        self._long = self._wide = pd.DataFrame()
        self._shown = []
        self.table.show_rows([])
        self.plot.show_curves(None, [])
        self.save_button.setEnabled(False)
        self.shown.emit(self._wide)

    def offer(self) -> None:
        """A result that is new is ticked, and so is the image itself at first."""
        workspace, image = self._panel.workspace, self._panel.image.layer()
        unticked = [layer for layer in self._layers if layer not in self._ticked()]
        scene = None if image is None else workspace.scene_of(image)
        own = [layer for layer in workspace.layers() if _has_numbers(layer) and workspace.scene_of(layer) is scene]
        self._layers = sorted(own, key=lambda layer: -getattr(workspace.node_of(layer), "id", 0))  # the newest first
        self.layers.clear()
        for layer in self._layers:
            is_wanted = layer not in unticked and (layer is scene or (layer.visible and "part" not in notes_of(layer)))
            QListWidgetItem(layer.name, self.layers).setCheckState(
                Qt.CheckState.Checked if is_wanted else Qt.CheckState.Unchecked
            )

    def _ticked(self) -> list[Image]:
        return [
            layer
            for line, layer in enumerate(self._layers)
            if self.layers.item(line).checkState() == Qt.CheckState.Checked
        ]

    def draw(self) -> None:
        viewer, source, layer = self._panel.viewer, self._panel.source(), self.regions.layer()
        if not isinstance(layer, Shapes) or has_another_purpose(viewer, layer, source.layer):
            layer = add_shapes(viewer, source, REGIONS)
            self.regions.set_layer(layer)
        start_drawing(viewer, layer)
        self._panel.say("Draw a shape on each region, and press Measure.")

    def measure(self) -> None:
        panel = self._panel
        panel.source()
        regions = self.regions.require("There are no regions: press Draw, or make them on the Objects page.")
        if not (layers := [layer for layer in self._ticked() if layer is not regions]):
            raise ValueError("Tick the layers to measure.")
        with panel.workspace.changing("measure") as change:
            are_objects = bool(notes_of(regions).get("are_objects"))
            has_depth = are_objects and slice_spacing(panel.source().bands) is not None
            step = RegionTable(cast("Any", regions), shape=are_objects, volumes=has_depth, **self.settings.values())
            nodes = [actions.put_step(panel.workspace, layer, step, panel.title) for layer in layers]
            panel.workspace.edit(_with_just(panel.workspace.work, nodes))
        panel.after(change, self._summary)

    def _shown_tables(self) -> list[Node]:
        """The last one, and all that share its regions."""
        workspace, image = self._panel.workspace, self._panel.image.layer()
        nodes = (
            workspace.work.nodes_of(actions.scene_id(workspace, image)) if image and workspace.view_of(image) else []
        )
        tables = [node for node in nodes if isinstance(node.step, RegionTable) and node.step.enabled]
        return [node for node in tables if _regions_of(node) == _regions_of(tables[-1])]

    def show_tables(self) -> None:
        """Show the scene's tables as they are now. While one is being made again, or has failed, none is shown."""
        nodes = self._shown_tables()
        rows = [self._panel.workspace.details(node) for node in nodes]
        names = [getattr(self._panel.workspace.results.layer_at(node.input), "name", "") for node in nodes]
        if list(map(id, rows)) == list(map(id, self._shown)) and names == self._names:
            return
        self.clear()
        if rows and all(rows):
            self._shown, self._names = rows, names
            if (regions := self.measured_regions()) in self._panel.viewer.layers:
                self.regions.refresh()
                self.regions.set_layer(regions)
            self._show(_joined(self._panel.workspace, nodes))

    def measured_regions(self) -> Any:
        """Give the layer of the regions of the table that is shown, if it has one."""
        nodes = self._shown_tables() if self._shown else []
        ref = _regions_of(nodes[0]) if nodes else None
        return ref and self._panel.workspace.results.layer_at(ref)

    def _summary(self) -> str:
        if self._wide.empty:
            return "There are no regions in that layer."
        more = f" The first {_MOST_ROWS:,} rows are shown." * (len(self._wide) > _MOST_ROWS)
        regions = counted(self._long["region"].nunique(), "region")
        if counts := counts_by_class(self._wide.to_dict("records")):
            return f"{regions}: {', '.join(f'{count} {name}' for name, count in counts.items())}.{more}"
        return f"The means of {regions}. A saved table adds the spread, ends and sum.{more}"

    def _show(self, table: pd.DataFrame) -> None:
        self._long, self._wide = table, widened(table.drop(columns="steps"))
        keys = list(table.columns[: table.columns.get_loc("band")])
        means = [title for title in self._wide.columns if title.startswith(("mean ", SHARE))][:_MOST_COLUMNS]
        means = [title for title in ("length", "width", "roundness") if "length unit" in table] + means
        rows = [
            {key.capitalize() if key == "region" else key: str(row[key]) for key in keys}
            | ({"Class": str(row[LARGEST])} if LARGEST in row else {})
            | area_in_words(row if row["unit"] != "pixels" else {"pixels": row["pixels"]})
            | {title.removeprefix("mean "): _in_short(row[title]) for title in means}
            for row in self._wide.head(_MOST_ROWS).to_dict("records")
        ]
        with signals_blocked(self.table):
            self.table.show_rows(rows)
        self.save_button.setEnabled(True)
        self.shown.emit(self._wide)
        self._draw(list(dict.fromkeys(table["region"]))[:_MOST_CURVES])

    def _draw(self, regions: list[Hashable]) -> None:
        """Plot the first layer against time if there is any, and otherwise the scene's spectra, or all the layers."""
        table = self._long[self._long["region"].isin(regions)]
        frames = list(table.columns[1 : table.columns.get_loc("band")])
        view = self._panel.source().bands
        titles = band_titles(view)
        own = [color for region in regions if (color := self._color_of(region))]
        is_colored = len(set(own)) == len(regions)
        colors = [QColor.fromRgbF(*color) for color in (own if is_colored else distinct_colors(len(regions)))]
        if frames and table[frames[0]].nunique() > 1:
            band = table["band"].iloc[0]
            along = "seconds" if frames[0] == "t" and "seconds" in table else frames[0]
            courses = (
                table[table["band"] == band].pivot_table("mean", along, "region", dropna=False, sort=False).sort_index()
            )
            curves = [
                Curve(courses[name].to_numpy(), color, name=str(name))
                for name, color in zip(regions, colors, strict=True)
            ]
            self.plot.show_course(courses.index.to_numpy(float), along, band, curves)
        elif view.count > 1 and table["band"].isin(titles).any():
            means = table.pivot_table("mean", "region", "band", dropna=False, sort=False).reindex(
                regions, columns=titles
            )
            self.plot.show_curves(
                view,
                [
                    Curve(row, color, name=str(name))
                    for name, row, color in zip(regions, means.to_numpy(), colors, strict=True)
                ],
            )
        else:
            self.plot.show_curves(None, [])

    def _key_of(self, region: Hashable) -> Any:
        """Give the number of a region in its layer of labels."""
        return next((key for key, title in label_names(self.measured_regions()).items() if title == region), region)

    def _color_of(self, region: Hashable) -> tuple[float, ...] | None:
        if isinstance(layer := self.measured_regions(), Labels):
            return tuple(np.ravel(layer.colormap.map(self._key_of(region)))[:3].tolist())
        return getattr(self._shown_tables()[0].step.values()["regions"], "colors", {}).get(region)

    def _on_row(self, line: int) -> None:
        self._panel.workspace.notice()
        is_current = all(map(self._panel.workspace.details, self._shown_tables()))
        layer: Any = self.measured_regions() if is_current else None
        if not 0 <= line < len(self._wide) or layer not in self._panel.viewer.layers:
            return
        region = self._wide["region"].tolist()[line]
        self._draw([region])
        if isinstance(layer, Labels):
            layer.selected_label = self._key_of(region)
        else:
            self._panel.viewer.layers.selection.active = layer
            layer.mode = "select"
            layer.selected_data = {region_names(layer).index(region)}
        source = self._panel.source()
        go_to_frame(self._panel.viewer, source, frame_of_row(self._wide.iloc[line], source.bands))
        if isinstance(layer, Labels) and self.table.hasFocus():
            places = np.argwhere(np.asarray(finest(layer) == self._key_of(region)))[:, -2:]
            margin = 3 * (np.ptp(places, axis=0).max() + 1)
            look_at_pixels(self._panel.viewer, layer, places.min(axis=0) - margin, places.max(axis=0) + 1 + margin)

    def _on_press(self, viewer: ViewerModel, event: MouseEvent) -> Iterator[None]:
        position = event.position
        if (yield from is_click(event)) and self.isVisible() and self._panel.is_in_front:
            self.select_at(position)

    def select_at(self, position: tuple[float, ...]) -> None:
        """Go to the row of the region at a place in the world."""
        if (layer := self.measured_regions()) not in self._panel.viewer.layers:
            return
        value: Any = layer.get_value(position, world=True)
        if isinstance(layer, Shapes):
            value = dict(enumerate(region_names(layer))).get(value and value[0])
        else:
            number = value[-1] if isinstance(value, tuple) else value  # a pyramid gives its level too
            value = label_names(layer).get(number, number)
        lines = np.flatnonzero(self._wide["region"] == value)
        if lines.size and lines[0] < self.table.rowCount():
            self.table.setCurrentCell(int(lines[0]), 0)

    def save(self, path: str | None = None) -> None:
        if path := path or self._panel.ask_path("Save the table", "Table (*.csv)", save_as="regions"):
            self._panel.when_settled(partial(self._save, path))

    def _save(self, path: str) -> None:
        if self._long.empty:
            raise ValueError("There is no table to save. Press Measure.")
        steps = " ".join(dict.fromkeys(self._long["steps"])).strip()
        unwanted = [name for name in unwanted_statistics(self.settings.value("statistics")) if name in self._long]
        table = self._long.drop(columns=[name for name in unwanted if name != "mean" or LARGEST not in self._long])
        table = widened(table.drop(columns="steps")).assign(steps=steps) if self.settings.value("wide") else table
        write = partial(write_table, path, table if steps else table.drop(columns="steps"))
        self._panel.start(write, lambda saved: self._panel.say(f"Saved {saved.name}."), after=True)


def _in_short(mean: float) -> str:
    return f"{mean:,.0f}" if 1000 <= abs(mean) < 1e7 else f"{mean:.4g}".replace("nan", "–")


def _regions_of(node: Node) -> Ref | None:
    return node.links["regions"].ref if "regions" in node.links else None


def _with_just(work: Work, measured: Sequence[Node]) -> Work:
    """Put these tables last, and drop the panel's others of their regions, whose layers are no longer ticked."""
    alike = measured[0].scene, measured[0].made_by, _regions_of(measured[0])

    def gives_way(node: Node) -> bool:
        is_alike = isinstance(node.step, RegionTable) and (node.scene, node.made_by, _regions_of(node)) == alike
        return is_alike or any(node.id == each.id for each in measured)

    return replace(work, nodes=(*itertools.filterfalse(gives_way, work.nodes), *measured))


def _joined(workspace: Workspace, nodes: Sequence[Node]) -> pd.DataFrame:
    """Make one table of those of several layers, in which each band has a title of its own."""
    tables: list[pd.DataFrame] = []
    layers = [cast("Layer", workspace.results.layer_at(node.input)) for node in nodes]
    names = [given_name(layer.name) if is_result(layer) else layer.name for layer in layers]
    for node, layer, given in zip(nodes, layers, names, strict=True):
        table, name = workspace.details(node).figures.copy(), given if names.count(given) == 1 else layer.name
        if table["band"].nunique() == 1 and LARGEST not in table:
            table["band"] = name
        elif any(own["band"].isin(table["band"]).any() for own in tables):
            table["band"] = name + " " + table["band"]
        tables.append(table.assign(steps=" ".join(caption(step) for step, _ in workspace.steps_before(node))))
    return pd.concat(tables, ignore_index=True)


class MeasurePanel(ImagePanel):
    title = "Measure"

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer, is_image)
        self.regions = TablePage(self)
        self.objects = ObjectsPage(self, self._on_objects)
        self.cells = CellsPage(self, self._on_objects)
        self.scatter = ScatterPage(
            self, self.regions.measured_regions, lambda row: self.regions.table.setCurrentCell(row, 0)
        )
        self.regions.shown.connect(self.scatter.show_table)
        self.pages = self.tabs(
            {"Table": self.regions, "Objects": self.objects, "Cells": self.cells, "Plot": self.scatter}
        )
        self.image.changed.connect(self.guarded(self._on_image))
        self._on_image()
        self.on_theme()

    def _on_objects(self, layer: Labels) -> None:
        self.regions.regions.set_layer(layer)

    def _on_image(self) -> None:
        self.regions.clear()
        self.on_layers()
        self.on_results()

    def on_layers(self) -> None:
        self.regions.offer()

    def on_results(self) -> None:
        self.regions.show_tables()

    def on_theme(self) -> None:
        for plot in (self.regions.plot, self.scatter.plot):
            plot.set_ink(self.color("text"))
