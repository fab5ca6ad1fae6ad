"""The panel that measures colour: a chart, Lab, the difference of two captures, and a TIFF for the archive."""

from functools import partial
from pathlib import Path
from typing import Any, cast

import napari
import numpy as np
from napari.layers import Layer

from ....core.color.light import ILLUMINANTS
from ....core.color.spaces import CIE_SPACES, SPACES
from ....core.engine.quiet import with_warnings
from ....io.results.tables import write_table
from ....io.write import write
from ....plugin.layers.shapes import add_shapes, start_drawing
from ....plugin.viewer.notes import is_result, notes_of
from ....plugin.work import actions
from ....plugin.work.lineage import REGIONS
from ....plugin.work.origins import files_behind
from ....steps import ColorDifference, ColorDifferenceTable, RenderMaster, SplitChannels
from ....steps.executor import execute
from ...base.controls import Choice, Table, file_name, note
from ...base.figure_saver import FigureSaver
from ...base.forms import Form
from ...base.image_panel import Done, ImagePanel
from ...base.layer_choice import has_bands, marks_regions
from ...base.step_controls import StepControls
from .chart import ChartPage

_COLUMNS = ("ΔE00", "ΔL*", "Δa*", "Δb*")
_MOST_ROWS = 2000
#: A difference that anyone sees side by side.
_PLAIN = 2


class ColorimetryPanel(ImagePanel):
    title = "Colorimetry"
    first_job = "convert"

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer, has_bands)
        self.light = self.header.add("Light", Choice[str]("The CIE illuminant under which colours are given."))
        self.light.set_options({name: name for name in ILLUMINANTS})
        self.chart = ChartPage(self)
        self._rows: Any = None
        pages = {"Lab": self._lab_page(), "Difference": self._difference_page(), "TIFF": self._tiff_page()}
        self.pages = self.tabs({"Chart": self.chart, **pages})
        self.figure = FigureSaver(self)
        self.pin(self.figure)
        for signal in (self.image.changed, self.pages.currentChanged):
            signal.connect(self.on_leave)
        self.image.changed.connect(self.guarded(self._on_image))
        self._on_image()

    def _lab_page(self) -> Form:
        page = Form()
        page.add(None, note("Each pixel's colour, straight from its spectrum. Calibrate the scene first."))
        self.space = page.add("Space", Choice[str]())
        self.space.set_options({SPACES[key].title: key for key in CIE_SPACES})
        self.lab_button = page.add(None, self.button("Make the layers", self.measure))
        return page

    def _difference_page(self) -> Form:
        page = Form()
        page.add(None, note("How the colour has changed since an earlier capture. Register the two in Join first."))
        self.before = page.add("Before", self.layer_choice(has_bands))
        self.regions = self.marks_choice(marks_regions, first="none")
        draw = self.button("Draw", self.draw, "Draw regions, for a table.")
        draw.setFixedWidth(52)
        page.add_together("Regions", self.regions, draw)
        self.compare_button, self.save_button = (
            self.button("Compare", self.compare),
            self.button("Save table…", self.save),
        )
        page.add_together(None, self.compare_button, self.save_button)
        self.table = page.add(None, Table())
        return page

    def _tiff_page(self) -> Form:
        page = Form()
        page.add(None, note("Save the colour picture in 16 bits, with its profile and its resolution."))
        self.master = StepControls([RenderMaster.setting("space")], page)
        page.add_controls(*self.master)
        self.tiff_button = page.add(None, self.button("Save as TIFF…", self.save_tiff))
        return page

    def _illuminant(self) -> str:
        return cast("str", self.light.value())

    def _scene(self) -> Layer:
        return self.workspace.scene_of(self.source().layer)

    def on_leave(self) -> None:
        self.chart.stop()

    def _on_image(self) -> None:
        self.on_layers()
        self._show_comparison()
        self.on_results()

    def _show_comparison(self) -> None:
        """Set the controls as they were for the comparison that the image has, as after reopening."""
        for kind in (ColorDifference, ColorDifferenceTable):
            if (node := self.workspace.newest(self.image.layer(), kind)) is not None:
                values = actions.step_of(self.workspace, node).values()
                self.light.set_value(cast("str", values["illuminant"]))
                for name, choice in (("before", self.before), ("regions", self.regions)):
                    if isinstance(layer := values.get(name), Layer) and layer in self.viewer.layers:
                        choice.set_layer(cast("Any", layer))

    def on_layers(self) -> None:
        """The oldest other scene is offered as the earlier capture."""
        own, chosen = self.image.layer(), self.before.layer()
        if own is not None and (chosen is None or self.workspace.scene_of(chosen) is self.workspace.scene_of(own)):
            scenes = (each for each in self.viewer.layers if has_bands(each) and not is_result(each))
            others = [each for each in scenes if each is not self.workspace.scene_of(own)]
            if others := [each for each in others if notes_of(each).get("kind") != "rendering"]:
                self.before.set_layer(others[0])

    def on_results(self) -> None:
        self.chart.show_fit()
        layer = self.image.layer()
        rows = layer and self.workspace.details(self.workspace.newest(layer, ColorDifferenceTable))
        if rows is not self._rows:
            self._rows = rows
            self.table.show_rows(
                [
                    {"Region": str(row["region"])} | {title: f"{row[title]:z.2f}" for title in _COLUMNS}
                    for row in (rows or [])[:_MOST_ROWS]
                ]
            )
        self.save_button.setEnabled(bool(rows))

    def measure(self) -> None:
        step = SplitChannels(cast("str", self.space.value()), illuminant=self._illuminant())
        words = "Measure gives these layers' values for each region, and Inspect for the pixel under the pointer."
        self.run_step(step, lambda _: words)

    def draw(self) -> None:
        self.regions.set_layer(shapes := add_shapes(self.viewer, self.source(), REGIONS))
        start_drawing(self.viewer, shapes)
        self.say("Draw a shape on each region, and press Compare.")

    def compare(self) -> None:
        before: Any = self.before.require("Open the earlier capture too.")
        if self.workspace.scene_of(before) is self._scene():
            raise ValueError("Choose another scene as Before.")
        with self.workspace.changing("compare the colours"):
            regions, scene = self.regions.layer(), self.source().layer
            for earlier in self.workspace.nodes_on(scene, ColorDifferenceTable):
                if earlier.made_by == self.title:  # its rows would stand beside the map of another comparison
                    actions.remove_step(self.workspace, earlier)
            if regions is not None:
                table = ColorDifferenceTable(before, cast("Any", regions), self._illuminant())
                actions.put_step(self.workspace, scene, table, self.title)
            self.run_step(ColorDifference(before, self._illuminant()), _differences_in_words)

    def save(self, path: str | None = None) -> None:
        def save() -> None:
            self.start(partial(write_table, target, self._rows), lambda saved: self.say(f"Saved {saved.name}."))

        if target := path or self.ask_path("Save the table", "Table (*.csv)", save_as="differences"):
            self.when_settled(save)

    def save_tiff(self, path: str | None = None) -> None:
        name = f"{file_name(self._scene().name)} master"
        step = RenderMaster(self.master.value("space"), self._illuminant())

        def save() -> None:
            cube = self.source().cube
            if Path(target).resolve() in files_behind(own.content for own in self.workspace.work.sources.values()):
                raise ValueError(f"{Path(target).name} is an open scene's own file. Choose another name.")
            self.start(partial(with_warnings, lambda: write(target, execute(step, cube, lambda _: cube).result)), done)

        def done(heard: tuple[Path, list[str]]) -> None:
            saved, warnings = heard
            said = (f"{words[0].upper()}{words[1:]}." for words in warnings)
            self.say(" ".join([f"Saved {saved.name}.", *said]), problem=bool(warnings))

        if target := path or self.ask_path("Save the picture", "TIFF (*.tif)", save_as=name):
            self.when_settled(save)


def _differences_in_words(done: Done) -> str:
    if not (sample := done.details).size:
        return "No pixel has a colour in both captures."
    over = f"{np.mean(sample > _PLAIN):.0%} of the pixels are over {_PLAIN}"
    return f"The median ΔE00 is {np.median(sample):.1f}, and {over}."
