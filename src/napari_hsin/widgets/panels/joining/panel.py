"""The panel that makes one scene of several."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

import napari
import xarray as xr

from ....core.cube.bands import as_bands
from ....core.joining.joining import Layout, Merged, grid_positions, stitching
from ....core.joining.layouts import Stacked
from ....io.results.positions import read_positions
from ....plugin.work.parts import part_reader
from ....steps import MergeFrames, Stack
from ...base.controls import note
from ...base.forms import Controls, titled
from ...base.panel import Panel
from ...base.step_controls import StepControls, typed_settings
from .page import JoinPage, SceneList, can_be_joined
from .register import RegisterPage

_PLACES = {"found": "their ground, or what they show", "grid": "a grid, row by row", "file": "a table of positions…"}
_LIGHTS = {None: "even it, unless georeferenced", True: "even it, and blend", False: "leave the values as they are"}


@dataclass(frozen=True)
class StitchSettings:
    """What the Stitch page asks for.

    Parameters
    ----------
    places
        Rough places help with a repeating pattern, with empty tiles, and with many. A table has the columns file,
        y and x, in pixels.
    snake
        Every other row goes back.
    """

    places: Annotated[Literal["found", "grid", "file"], {"label": "Lay them by", **titled(_PLACES)}] = "found"
    columns: Annotated[int, {"min": 1, "max": 9999}] = 3
    overlap: Annotated[int, {"label": "Overlap (%)", "min": 0, "max": 90}] = 15
    snake: Annotated[bool, {"label": "Rows go to and fro"}] = False
    light: Annotated[object, titled(_LIGHTS)] = None


class _ListPage(JoinPage):
    def __init__(self, panel: Panel, words: str) -> None:
        super().__init__(panel)
        self.add(None, note(words))
        self.scenes = self.add(None, SceneList(panel))
        self.add(None, panel.button("Add files…", self.scenes.add_files, "They need not be opened one by one."))


class StitchPage(_ListPage):
    def __init__(self, panel: Panel) -> None:
        super().__init__(panel, "Stitch tiles into a mosaic. They may be in any order.")
        self.settings = Controls(StitchSettings, self)
        self.add_controls(*self.settings)
        self.run_button = self.add(None, panel.button("Stitch", self.run))
        self.settings["places"].changed.connect(self._show_rows)
        self._show_rows()

    def _show_rows(self) -> None:
        for name in ("columns", "overlap", "snake"):
            self.show_row(self.settings[name], self.settings.value().places == "grid")

    def run(self, table: str | None = None) -> None:
        settings = self.settings.value()
        if settings.places == "file" and not (
            table := table or self._panel.ask_path("Positions", "Table (*.csv *.txt)")
        ):
            return
        light = None if settings.light is None else bool(settings.light)

        def find(cubes: Sequence[xr.DataArray], names: Sequence[str]) -> Layout:
            positions = read_positions(Path(table), names) if table else None
            if settings.places == "grid":
                positions = grid_positions(
                    cubes[0].shape[-2:], len(cubes), settings.columns, settings.overlap / 100, settings.snake
                )
            return stitching([as_bands(cube) for cube in cubes], names, positions, light, light)

        self._panel.when_settled(lambda: self.join("Stitched", "mosaic", self.scenes.readers(), find, _made))


class StackPage(_ListPage):
    def __init__(self, panel: Panel) -> None:
        super().__init__(panel, "Join scenes of one place on the first one's pixels: two cameras, or several dates.")
        self.settings = StepControls(typed_settings(Stack), self)
        self.add_controls(*self.settings)
        self.run_button = self.add(None, panel.button("Stack", lambda: panel.when_settled(self._run)))

    def _run(self) -> None:
        layout = Stacked(self.settings.value("along"))
        name = "series" if layout.along == "t" else "stack"
        self.join("Stacked", name, self.scenes.readers(), lambda *_: layout, _made, on=self.scenes.ticked()[0])


class MergePage(JoinPage):
    def __init__(self, panel: Panel) -> None:
        super().__init__(panel)
        self.add(None, note("Make one scene of a series. Clouds that you have masked in Prepare are passed over."))
        self.series = self.add("Series", panel.layer_choice(can_be_joined, following="bands"))
        self.settings = StepControls(typed_settings(MergeFrames), self)
        self.add_controls(*self.settings)
        self.run_button = self.add(None, panel.button("Merge", lambda: panel.when_settled(self._run)))

    def _run(self) -> None:
        layer, layout = (
            self.series.require("Stack some scenes as a series first."),
            Merged(self.settings.value("method")),
        )
        reader = part_reader(self._panel.workspace, layer)
        self.join("Merged", f"{layout.method} of {layer.name}", [reader], lambda *_: layout, _made, on=layer)


def _made(scene: "napari.layers.Layer", _: Layout) -> str:
    return f"Made '{scene.name}'. It is a scene like any other."


class JoinPanel(Panel):
    title = "Join"

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer)
        self.register, self.stitch = RegisterPage(self), StitchPage(self)
        self.stack, self.merge = StackPage(self), MergePage(self)
        self.pages = self.tabs(
            {"Register": self.register, "Stitch": self.stitch, "Stack": self.stack, "Merge": self.merge}
        )
        self.on_layers()

    def on_layers(self) -> None:
        self.register.offer()
        self.stitch.scenes.refresh()
        self.stack.scenes.refresh()
