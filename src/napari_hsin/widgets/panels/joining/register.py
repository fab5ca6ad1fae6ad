"""The page that lays one scene on another."""

from collections.abc import Sequence
from typing import cast

import numpy as np
import xarray as xr
from napari.layers import Image, Layer, Points
from qtpy.QtWidgets import QCheckBox

from ....core.cube.attrs import geo_attrs
from ....core.cube.bands import as_bands
from ....core.joining.greys import checkerboard
from ....core.joining.joining import Layout
from ....core.joining.layouts import Registered
from ....core.joining.registering import find_registration
from ....plugin.layers.enhanced import plane_layer
from ....plugin.viewer.layer_data import result_levels
from ....plugin.viewer.notes import LayerData, is_result, notes_of
from ....plugin.viewer.watcher import look_at_pixels
from ....plugin.work.parts import part_reader
from ....steps.pictures import ByHand
from ...base.controls import note
from ...base.panel import Panel
from .page import JoinPage, can_be_joined

_TWO = "Choose two scenes. Open them first."


class RegisterPage(JoinPage):
    def __init__(self, panel: Panel) -> None:
        super().__init__(panel)
        self._points: dict[Layer, Points] = {}
        self._opened = 0
        #: The last scene that was made, and the one that it lies on.
        self._pair: tuple[Layer, Layer] | None = None
        self.add(None, note("Lay one scene on the pixels of another: infrared on visible, or after on before."))
        self.moving = self.add("Lay", panel.layer_choice(can_be_joined))
        self.fixed = self.add("On", panel.layer_choice(can_be_joined))
        self.is_flat = self.add(None, QCheckBox("The surface is flat"))
        self.run_button = panel.button("Register", self.run)
        self.check_button = panel.button("Checkerboard", self.show_fit, "Edges run on across its squares if they fit.")
        self.add_together(None, self.run_button, self.check_button)
        self.add(None, note("If it is unsure or off, click three or more places in each, in the same order."))
        self.click_buttons = [
            panel.button("Click in the first", lambda: self._click_in(self.moving.require(_TWO))),
            panel.button("Click in the second", lambda: self._click_in(self.fixed.require(_TWO))),
        ]
        self.add_together(None, *self.click_buttons)

    def offer(self) -> None:
        """The scene that was opened last is laid on a mosaic, or else on the first."""
        scenes = [layer for layer in self._panel.viewer.layers if can_be_joined(layer)]
        opened = [layer for layer in scenes if not is_result(layer) and "joined" not in notes_of(layer)]
        is_new, self._opened = len(opened) > self._opened, len(opened)
        if len(opened) > 1 and (is_new or self.moving.layer() is self.fixed.layer()):
            stitched = (own for own in scenes if "joined" in notes_of(own) and own not in (self._pair or ())[:1])
            self.fixed.set_layer(self._pair[1] if self._pair and self._pair[1] in scenes else next(stitched, opened[0]))
            self.moving.set_layer(opened[-1])
        elif len(scenes) > 1 and self.moving.layer() is self.fixed.layer():
            self.moving.set_layer(next(own for own in reversed(scenes) if own is not self.fixed.layer()))
        self._points = {scene: own for scene, own in self._points.items() if own in self._panel.viewer.layers}
        self.check_button.setEnabled(self._pair is not None and all(each in scenes for each in self._pair))

    def _click_in(self, scene: Layer) -> None:
        viewer, workspace = self._panel.viewer, self._panel.workspace
        source = workspace.input_of(cast("Image", scene))
        if scene not in self._points:
            size = max(source.cube.shape[-2:]) / 60
            text = {"string": "{number}", "color": "yellow", "anchor": "upper_left"}
            points = Points(
                ndim=2,
                name=f"Places in {scene.name}",
                size=size,
                face_color="yellow",
                features={"number": np.empty(0, int)},
                text=text,
            )
            points.scale, points.units = scene.scale[-2:], scene.units[-2:]
            points.events.data.connect(lambda: _number(points))
            workspace.add_marks(points, scene)
            self._points[scene] = points
        for layer in viewer.layers:
            layer.visible = layer is self._points[scene] or (
                not isinstance(layer, Points) and workspace.scene_of(layer) is scene
            )
        viewer.layers.selection.active = self._points[scene]
        self._points[scene].mode = "add"
        look_at_pixels(viewer, scene, np.zeros(2), np.array(source.cube.shape[-2:]))

    def _clicked(self, scene: Layer) -> np.ndarray:
        """Give the places among the pixels of the prepared scene."""
        if (points := self._points.get(scene)) is None or not len(points.data):
            return np.empty((0, 2))
        source = self._panel.workspace.input_of(cast("Image", scene))
        world = [[*[0] * (scene.ndim - 2), *points.data_to_world(place)[-2:]] for place in points.data]
        return np.array([scene.world_to_data(place)[-2:] for place in world]) - source.corner

    def run(self) -> None:
        self._panel.when_settled(self._run)

    def _run(self) -> None:
        moving, fixed = self.moving.require(_TWO), self.fixed.require(_TWO)
        if moving is fixed:
            raise ValueError(_TWO)
        like, is_local = self._panel.workspace.input_of(cast("Image", fixed)).cube, not self.is_flat.isChecked()
        own, other = self._clicked(moving), self._clicked(fixed)
        points = (own, other) if len(own) or len(other) else None

        def find(cubes: Sequence[xr.DataArray], _: Sequence[str]) -> Layout:
            found = find_registration(cubes[0], like, points=points, local=is_local)
            return Registered(found, geo_attrs(as_bands(like).attrs))

        def done(scene: Layer, layout: Layout) -> str:
            self._pair = scene, fixed
            self.offer()
            return str(cast("Registered", layout).found)

        reader = part_reader(self._panel.workspace, moving)
        self.join("Registered", f"{moving.name} on {fixed.name}", [reader], find, done, on=fixed)

    def show_fit(self) -> None:
        assert self._pair is not None
        made, fixed = (self._panel.workspace.input_of(cast("Image", layer)) for layer in self._pair)
        step = ByHand("Checkerboard", {"with": self._pair[1].name})

        def board() -> LayerData:
            levels = result_levels(checkerboard(made.bands, fixed.bands)[..., None])
            return plane_layer(made, [level[..., 0] for level in levels], "Checkerboard", contrast_limits=(0, 255))

        def done(layer: LayerData) -> None:
            self._panel.show_by_hand(made.layer, step, {"checkerboard": layer})
            self._panel.say("Where the two fit, edges run on from one square to the next.")

        self._panel.start(board, done, [made.layer])


def _number(points: Points) -> None:
    if points.features["number"].tolist() != (numbers := list(range(1, len(points.data) + 1))):
        points.features = {"number": numbers}
        points.refresh_text()
