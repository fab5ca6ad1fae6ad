"""The page that calibrates a camera on a colour chart."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer, Shapes
from qtpy.QtWidgets import QSpinBox
from vispy.app import MouseEvent

from ....core.colorimetry.camera import Camera
from ....core.colorimetry.chart import COLORCHECKER, patch_squares
from ....io.results.tables import write_table
from ....plugin.layers.shapes import add_shapes
from ....plugin.work import actions
from ....plugin.work.lineage import bring_forward, is_of_another_scene
from ....plugin.work.model import Node
from ....steps import Chart
from ...base.clicks import Clicks, is_click
from ...base.controls import Choice, note
from ...base.forms import Form
from ...base.image_panel import ImagePanel
from ...base.panel import Slot
from ...views.chart_swatches import ChartSwatches

_CORNERS = ("first", "top right", "bottom right", "bottom left")
_OF_A_COLORCHECKER = ("dark skin (brown)", "bluish green", "black", "white")


class ChartPage(Form):
    def __init__(self, panel: ImagePanel) -> None:
        super().__init__()
        self._panel = panel
        #: The corners that are clicked so far, in the data of the grid's layer; None unless it asks for more.
        self._clicked: list[np.ndarray] | None = None
        self._grid: Shapes | None = None
        self._shown: Camera | None = None
        self.chart = Choice[str | Path]("Any other chart is a file of its patches' spectra, row by row.")
        self.chart.set_options({"ColorChecker": COLORCHECKER})
        (browse := panel.button("File…", self.browse)).setFixedWidth(52)
        self.add_together("Chart", self.chart, browse)
        self.sides = [QSpinBox(minimum=1, maximum=60, value=count) for count in (4, 6)]
        self.sides[0].setToolTip("If only the greys of a ColorChecker are in the picture, take 1 row.")
        self.add_together("Rows, columns", *self.sides)
        self.click_button = panel.button("Click the corners", self.start, "The middles of the four corner patches.")
        self.run_button = panel.button("Calibrate", self.run, "Turn the scene into reflectance.")
        self.add_together(None, self.click_button, self.run_button)
        self.swatches = self.add(None, ChartSwatches())
        self.report = self.add(None, note())
        self.save_button = panel.button("Save table…", self.save)
        self.add(None, self.save_button)
        panel.listen(Clicks(panel.viewer), cast("Slot", self._on_press))
        self.show_fit()

    def _shape(self) -> tuple[int, int]:
        return self.sides[0].value(), self.sides[1].value()

    def _scene(self) -> Layer:
        return self._panel.workspace.scene_of(self._panel.source().layer)

    def _node(self) -> Node | None:
        nodes = self._panel.workspace.preparing(self._panel.image.layer())
        return next((node for node in nodes if isinstance(node.step, Chart)), None)

    def _own_grid(self) -> Shapes | None:
        viewer, workspace, node = self._panel.viewer, self._panel.workspace, self._node()
        if self._grid and self._grid in viewer.layers and not is_of_another_scene(viewer, self._grid, self._scene()):
            return self._grid
        linked = node and "corners" in node.links and workspace.results.layer_at(node.links["corners"].ref)
        return linked if isinstance(linked, Shapes) else None

    def browse(self, path: str | None = None) -> None:
        if path := path or self._panel.ask_path("The chart's spectra", "All files (*)"):
            self.chart.set_options({"ColorChecker": COLORCHECKER, Path(path).name: Path(path)})
            self.chart.setCurrentIndex(1)

    def start(self) -> None:
        panel = self._panel
        self._grid = self._own_grid() or add_shapes(panel.viewer, panel.source(), "Chart", panel.title)
        bring_forward(panel.viewer, self._grid)
        self._grid.mode = "pan_zoom"
        self._clicked = []
        self._ask()

    def stop(self) -> None:
        self._clicked = None

    def _ask(self) -> None:
        done = len(self._clicked or ())
        self._panel.say(f"{done + 1} of {len(self._wanted())}: click the middle of the {self._wanted()[done]} patch.")

    def _wanted(self) -> tuple[str, ...]:
        is_colorchecker = self.chart.value() == COLORCHECKER
        if self._shape()[0] == 1:
            return ("white", "black") if is_colorchecker else ("first", "last")
        return _OF_A_COLORCHECKER if is_colorchecker else _CORNERS

    def _on_press(self, viewer: ViewerModel, event: MouseEvent) -> Iterator[None]:
        position = event.position
        if (yield from is_click(event)):
            with self._panel.explaining():
                self.click(position)

    def click(self, position: tuple[float, ...]) -> None:
        if self._clicked is None or self._grid is None or self._grid not in self._panel.viewer.layers:
            return
        self._clicked.append(np.array(self._grid.world_to_data(position[-2:])))
        if len(self._clicked) < len(self._wanted()):
            self._ask()
            return
        corners, self._clicked = np.array(self._clicked), None
        squares = patch_squares(corners, self._shape())
        with self._panel.workspace.changing("lay the chart's grid"):
            self._grid.data = []
            width = np.linalg.norm(squares[0, 0] - squares[0, 1]) / 12
            self._grid.add_polygons(list(squares), edge_width=width, edge_color="white", face_color="transparent")
        self._panel.say("Each square should lie inside its patch. Move any that does not, and press Calibrate.")

    def run(self) -> None:
        panel, grid = self._panel, self._own_grid()
        if grid is None or not grid.nshapes:
            raise ValueError("Press Click the corners first.")
        step = Chart(cast("Any", grid), cast("Any", self.chart.value()), self._shape())
        with panel.workspace.changing("calibrate on the chart") as change:
            actions.set_preparing(panel.workspace, self._scene(), self._node(), step, panel.title)
        panel.after(change, self._on_done)

    def _on_done(self) -> None:
        self._panel.say("The scene is now reflectance, for every panel.")

    def show_fit(self) -> None:
        node = self._node()
        is_current = node is not None and node.step.enabled and self._panel.workspace.work.has_learnt(node)
        camera = self._shown = node.plan if node and is_current else None
        self.swatches.show_camera(camera)
        self.save_button.setEnabled(camera is not None)
        doubts = [f"⚠ {words[0].upper()}{words[1:]}." for words in (camera.doubts if camera else ())]
        self.report.setText("\n".join([str(camera), *doubts]) if camera else "")

    def save(self, path: str | None = None) -> None:
        def save() -> None:
            if self._shown is not None:
                write = partial(write_table, target, self._shown.table())
                self._panel.start(write, lambda saved: self._panel.say(f"Saved {saved.name}."))

        if target := path or self._panel.ask_path("Save the chart's errors", "Table (*.csv)", save_as="chart"):
            self._panel.when_settled(save)
