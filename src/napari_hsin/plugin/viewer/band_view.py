"""Lets the band slider show the band, where a rendering or a result lies over the stack."""

import weakref
from collections.abc import Collection

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from .notes import notes_of
from .seen import current_band, is_picture_layer, seen_layers


class BandView:
    """It hides what covers the stack, and brings that back when the user selects any of it."""

    def __init__(self) -> None:
        self._hidden = weakref.WeakSet[Layer]()

    def show_band(self, viewer: ViewerModel, moved_axes: Collection[int]) -> None:
        """Show the band, if the sliders that moved include that of the bands behind what is seen."""
        seen = seen_layers(viewer)
        stack = _stack_behind(viewer, seen[0]) if seen and not viewer.canvas.grid.enabled else None
        if stack is None:
            return
        own_axis = notes_of(stack).get("band_axis") or 0
        axis = own_axis + viewer.dims.ndim - stack.ndim
        if axis not in moved_axes or axis in viewer.dims.displayed:
            return
        index, count = current_band(viewer, stack)
        if not 0 <= index < count:  # the slider is as long as the longest of all stacks
            viewer.dims.set_point(axis, stack.extent.world[int(index > 0), own_axis])
        self._uncover(viewer, stack)

    def _uncover(self, viewer: ViewerModel, stack: Layer) -> None:
        above = viewer.layers[viewer.layers.index(stack) + 1 :]
        covering = [layer for layer in above if layer.visible and is_picture_layer(layer) and notes_of(layer)]
        active = viewer.layers.selection.active
        if covering and (active is None or is_picture_layer(active)):  # someone who draws goes on drawing
            viewer.layers.selection.active = stack
        for layer in covering:
            layer.visible = False
        self._hidden |= covering
        if not stack.visible:
            stack.visible = True

    def on_selected(self, layer: Layer | None) -> None:
        if layer is not None and layer in self._hidden and not layer.visible:
            self.end()

    def end(self) -> None:
        hidden = list(self._hidden)
        self._hidden.clear()
        for layer in hidden:
            layer.visible = True


def _stack_behind(viewer: ViewerModel, layer: Layer) -> Layer | None:
    """Find a layer's own bands, or else those of the scene that it was made from."""
    notes = notes_of(layer)
    pair = notes.get("pair") or notes.get("scene_pair")
    stacks = (other for other in viewer.layers if notes_of(other).get("kind") == "cube")
    return next((stack for stack in stacks if stack is layer or notes_of(stack)["pair"] == pair), None)


def go_to_band(viewer: ViewerModel, stack: Layer | None, band: int) -> None:
    """Move the slider to one of a stack's bands, which is then shown."""
    if stack is not None and notes_of(stack).get("kind") == "cube":
        own_axis = notes_of(stack).get("band_axis") or 0
        place = np.eye(stack.ndim)[own_axis] * band
        viewer.dims.set_point(own_axis + viewer.dims.ndim - stack.ndim, stack.data_to_world(place)[own_axis])
