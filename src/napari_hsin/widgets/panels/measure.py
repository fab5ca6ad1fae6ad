"""The panel that gives numbers for every region, and makes regions of objects."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeGuard, cast

import napari
import numpy as np
import pandas as pd
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes
from qtpy.QtCore import Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QListWidget, QListWidgetItem
from superqt.utils import signals_blocked
from vispy.app import MouseEvent

from ...core.color.key_colors import distinct_colors
from ...core.cube.marks import Marks
from ...core.cube.patch import Patch
from ...core.engine.checks import counted
from ...core.measure.tables import band_titles, frame_titles, widened
from ...io.results.tables import write_table
from ...plugin.layers.shapes import add_shapes, start_drawing
from ...plugin.viewer.lineage import given_name, scene_of, shows_prepared
from ...plugin.viewer.marks import region_marks
from ...plugin.viewer.notes import notes_of
from ...plugin.viewer.preparation import are_same
from ...plugin.viewer.regions import go_to_frame
from ...plugin.viewer.watcher import look_at_pixels
from ...plugin.work.doing import Doing, do_step
from ...plugin.work.entries import Entry, entries_of, has_another_purpose, is_current
from ...steps import RegionTable
from ...steps.captions import caption
from ...steps.step import Fitted
from ..base.clicks import Clicks, is_click
from ..base.controls import Table, area_in_words
from ..base.forms import Form
from ..base.image_panel import ImagePanel
from ..base.layer_choice import is_image, marks_regions
from ..base.panel import Slot
from ..base.step_controls import StepControls, typed_settings
from ..views.spectrum_plot import Curve, SpectrumPlot
from .measure_objects import ObjectsPage

_MOST_ROWS, _MOST_COLUMNS, _MOST_CURVES = 2000, 12, 10


def _has_numbers(layer: Layer) -> TypeGuard[Image]:
    notes = notes_of(layer)
    is_picture = notes.get("kind") == "rendering" or ("result" in notes and getattr(layer, "rgb", False))
    return isinstance(layer, Image) and not (is_picture or shows_prepared(layer) or notes.get("part") == "hue")


class TablePage(Form):
    def __init__(self, panel: ImagePanel) -> None:
        super().__init__()
        self._panel = panel
        self._layers: list[Image] = []
        self._long = pd.DataFrame()
        self._wide = pd.DataFrame()
        self._marks = Marks({})
        #: Of the tables that Measure last made, and the steps of those that are shown.
        self._serials: list[int] = []
        self._shown: list[Fitted] = []
        self.regions = panel.marks_choice(marks_regions)
        self.regions.setToolTip(
            "Shapes, labels, objects or a map. Drop a GeoPackage or a shapefile on the window to use that."
        )
        self.draw_button = panel.button("Draw", self.draw)
        self.draw_button.setFixedWidth(52)
        self.add_together("Regions", self.regions, self.draw_button)
        self.layers = self.add(None, QListWidget())
        self.layers.setFixedHeight(90)
        self.layers.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.layers.setToolTip("Tick the layers to measure.")
        self.measure_button = panel.button("Measure", self.measure)
        self.save_button = panel.button("Save table…", self.save)
        self.add_together(None, self.measure_button, self.save_button)
        self.settings = StepControls(typed_settings(RegionTable), self)
        self.add_controls(*self.settings)
        self.table = self.add(None, Table())
        self.table.setFixedHeight(150)
        self.table.setSelectionBehavior(Table.SelectionBehavior.SelectRows)
        self.plot = self.add(None, SpectrumPlot("Choose a row to see its spectrum, or for a series its time course."))
        self.table.currentCellChanged.connect(lambda line, *_: panel.guarded(lambda: self._on_row(line))())
        panel.listen(Clicks(panel.viewer), cast("Slot", self._on_press))
        self.clear()

    def clear(self) -> None:
        self._long = self._wide = pd.DataFrame()
        self._shown = []
        self._panel.ignore(self._on_edit)
        self.table.show_rows([])
        self.plot.show_curves(None, [])
        self.save_button.setEnabled(False)

    def offer(self) -> None:
        """A result that is new is ticked, and so is the image itself at first."""
        viewer, image = self._panel.viewer, self._panel.image.layer()
        unticked = [layer for layer in self._layers if layer not in self._ticked()]
        scene = None if image is None else scene_of(viewer, image)
        own = [layer for layer in viewer.layers if _has_numbers(layer) and scene_of(viewer, layer) is scene]
        self._layers = sorted(own, key=lambda layer: -notes_of(layer).get("serial", 0))  # the newest result first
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
            layer = add_shapes(viewer, source, "Regions")
            self.regions.set_layer(layer)
        start_drawing(viewer, layer)
        self._panel.say("Draw a shape on each region, and press Measure.")

    def measure(self) -> None:
        panel = self._panel
        panel.source()
        regions = self.regions.require("There are no regions: press Draw, or make them on the Objects page.")
        if not (layers := self._ticked()):
            raise ValueError("Tick the layers to measure.")
        panel.drive(self._measuring(regions, layers), lambda _: self.show_tables(), [regions, *layers])

    def _measuring(self, regions: Shapes | Labels, layers: list[Image]) -> Doing[None]:
        panel = self._panel
        for layer in layers:
            marks = yield region_marks(regions, panel.input_of(layer))
            step = RegionTable(_on_every_frame(marks) if regions.ndim == 2 else marks, **self.settings.values())
            yield from do_step(panel.viewer, layer, lambda _, step=step: step, panel.title)  # type: ignore[misc]
        serials = {entry.source: entry.serial for entry in self._tables() if entry.regions is regions}
        self._serials = [serials[layer] for layer in layers if layer in serials]

    def _tables(self) -> list[Entry]:
        viewer, image = self._panel.viewer, self._panel.image.layer()
        entries = [] if image is None else entries_of(viewer, scene_of(viewer, image))
        return [entry for entry in entries if isinstance(entry.step, RegionTable)]

    def _shown_tables(self) -> list[Entry]:
        """Those of the last press of Measure; or, as after reopening, the last and all that share its regions."""
        tables = {entry.serial: entry for entry in self._tables()}
        measured = [tables[serial] for serial in self._serials if serial in tables]
        return measured or [entry for entry in tables.values() if entry.regions is tables[max(tables)].regions]

    def show_tables(self) -> None:
        """Show the scene's tables as their steps have them now, whichever panel has redone them."""
        entries = self._shown_tables()
        if not entries or any(each.has_moved_regions or not is_current(self._panel.viewer, each) for each in entries):
            if entries and not self._long.empty:
                self._on_edit()
            else:
                self.clear()
        elif not are_same([entry.fitted for entry in entries], self._shown):
            self.clear()
            self._shown = [entry.fitted for entry in entries]
            self._marks = cast("Marks", cast("RegionTable", entries[0].step).regions)
            if (regions := entries[0].regions) is not None:
                self.regions.set_layer(cast("Shapes | Labels", regions))
                self._panel.listen(
                    regions.events.paint if isinstance(regions, Labels) else regions.events.data, self._on_edit
                )
            self._show(_joined(entries))

    def _on_edit(self) -> None:
        self.clear()
        self._panel.say("The regions or the layers have changed. Press Measure again.")

    def _measured_regions(self) -> Shapes | Labels | None:
        entries = [] if self._wide.empty else self._shown_tables()
        return cast("Shapes | Labels | None", entries[0].regions) if entries else None

    def _show(self, table: pd.DataFrame) -> None:
        self._long, self._wide = table, widened(table.drop(columns="steps"))
        keys = list(table.columns[: table.columns.get_loc("band")])
        means = [title for title in self._wide.columns if title.startswith("mean ")][:_MOST_COLUMNS]
        rows = [
            {key.capitalize() if key == "region" else key: str(row[key]) for key in keys}
            | area_in_words(row if row["unit"] != "pixels" else {"pixels": row["pixels"]})
            | {title.removeprefix("mean "): _in_short(row[title]) for title in means}
            for row in self._wide.head(_MOST_ROWS).to_dict("records")
        ]
        with signals_blocked(self.table):
            self.table.show_rows(rows)
        self.save_button.setEnabled(True)
        regions = list(dict.fromkeys(table["region"]))
        self._draw(regions[:_MOST_CURVES])
        more = f" The first {_MOST_ROWS:,} rows are shown." * (len(self._wide) > _MOST_ROWS)
        self._panel.say(
            f"The means of {counted(len(regions), 'region')}. A saved table adds the spread, ends and sum.{more}"
        )

    def _draw(self, regions: list[Hashable]) -> None:
        """Plot the first layer against time if there is any, and otherwise the scene's spectra, or all the layers."""
        table = self._long[self._long["region"].isin(regions)]
        frames = list(table.columns[1 : table.columns.get_loc("band")])
        view = self._panel.source().bands
        titles = band_titles(view)
        own = [color for region in regions if (color := self._marks.colors.get(self._key_of(region)))]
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

    def _key_of(self, region: Hashable) -> Hashable:
        return next((key for key, title in self._marks.titles.items() if title == region), region)

    def _on_row(self, line: int) -> None:
        layer = self._measured_regions()
        if not 0 <= line < len(self._wide) or layer is None:
            return
        region = self._wide["region"].tolist()[line]
        self._draw([region])
        if isinstance(layer, Labels):
            layer.selected_label = cast("int", self._key_of(region))
        else:
            self._panel.viewer.layers.selection.active = layer
            layer.mode = "select"
            layer.selected_data = {list(self._marks.regions).index(region)}
        source = self._panel.source()
        frame = [self._wide[title].iloc[line] for title in frame_titles(source.bands) if title in self._wide]
        go_to_frame(self._panel.viewer, source, frame)
        if isinstance(layer, Labels) and self.table.hasFocus():
            box = np.array([(part.start, part.stop) for part in self._patch_of(region).box[-2:]])
            margin = 3 * np.ptp(box, axis=1).max()
            look_at_pixels(self._panel.viewer, source.layer, box[:, 0] - margin, box[:, 1] + margin)

    def _patch_of(self, region: Hashable) -> Patch:
        return cast("Patch", self._marks.regions[self._key_of(region)])

    def _on_press(self, viewer: ViewerModel, event: MouseEvent) -> Iterator[None]:
        position = event.position
        if (yield from is_click(event)) and self.isVisible() and self._panel.is_in_front:
            self.select_at(position)

    def select_at(self, position: tuple[float, ...]) -> None:
        """Go to the row of the region at a place in the world."""
        if (layer := self._measured_regions()) is None:
            return
        value: Any = layer.get_value(position, world=True)
        if isinstance(layer, Shapes):
            value = dict(enumerate(self._marks.regions)).get(value and value[0])
        elif isinstance(value, tuple):  # a pyramid gives its level too
            value = value[-1]
        lines = np.flatnonzero(self._wide["region"] == self._marks.titles.get(value, value))
        if lines.size and lines[0] < self.table.rowCount():
            self.table.setCurrentCell(int(lines[0]), 0)

    def save(self, path: str | None = None) -> None:
        if path := path or self._panel.ask_path("Save the table", "Table (*.csv)", save_as="regions"):
            steps = " ".join(dict.fromkeys(self._long["steps"])).strip()
            table = self._wide.assign(steps=steps) if self.settings.value("wide") else self._long
            rows = (table if steps else table.drop(columns="steps")).to_dict("records")
            self._panel.start(
                lambda: write_table(path, rows), lambda saved: self._panel.say(f"Saved {saved.name}."), after=True
            )


def _in_short(mean: float) -> str:
    return f"{mean:,.0f}" if 1000 <= abs(mean) < 1e7 else f"{mean:.4g}".replace("nan", "–")


def _joined(entries: Sequence[Entry]) -> pd.DataFrame:
    """Make one table of those of several layers, in which each band has a title of its own."""
    tables: list[pd.DataFrame] = []
    for entry in entries:
        table, name = pd.DataFrame(entry.notes["details"]), given_name(entry.source)
        if table["band"].nunique() == 1:
            table["band"] = name
        elif any(own["band"].isin(table["band"]).any() for own in tables):
            table["band"] = name + " " + table["band"]
        tables.append(table.assign(steps=" ".join(caption(step) for step, _ in entry.notes["steps"][:-1])))
    return pd.concat(tables, ignore_index=True)


def _on_every_frame(marks: Marks) -> Marks:
    """Shapes that are drawn flat are measured through a whole series."""
    regions = {
        key: tuple(replace(each, frame=()) for each in own) if isinstance(own, Sequence) else own
        for key, own in marks.regions.items()
    }
    return replace(marks, regions=regions)


class MeasurePanel(ImagePanel):
    title = "Measure"

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer, is_image)
        self.regions = TablePage(self)
        self.objects = ObjectsPage(self, self._on_objects)
        self.pages = self.tabs({"Table": self.regions, "Objects": self.objects})
        self._show_soon = self.deferred(self.regions.show_tables)
        self.image.changed.connect(self._on_image)
        self.image.prepared.connect(self._show_soon)
        self.runner.idle.connect(self._show_soon)
        self.on_layers()
        self.on_theme()

    def _on_objects(self, layer: Labels) -> None:
        self.regions.regions.set_layer(layer)

    def _on_image(self) -> None:
        self.regions.clear()
        self.on_layers()

    def on_layers(self) -> None:
        self.regions.offer()
        self.on_results()

    def on_results(self) -> None:
        if not self.runner.busy:
            self._show_soon()

    def on_theme(self) -> None:
        self.regions.plot.set_ink(self.color("text"))
