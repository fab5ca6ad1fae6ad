"""The layers that show a viewer's work."""

from __future__ import annotations

import weakref
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from napari.components import LayerList, ViewerModel
from napari.layers import Layer

from ..viewer.notes import KEY, LayerData, finest, state_notes
from .content import Content, put_back
from .model import View

#: An update leaves these as the user has them.
_SET_ONCE = ("name", "metadata", "multiscale", "rgb", "visible", "opacity", "blending")


class Wanted(NamedTuple):
    """What a layer is to show."""

    #: The user's own values, or a result's.
    shows: Content | LayerData
    name: str
    is_open: bool


@dataclass(eq=False)
class Shown:
    layer: Layer
    #: What it holds, and its name, as the work last knew them.
    content: Content
    name: str
    #: Of a source that undo has put back: what it then held, which napari may have rounded or filled in.
    as_put_back: Content | None = None
    #: The name that it was asked to have, to which napari adds a number if another layer has it.
    wanted_name: str | None = None
    #: Of a result: what its step gave, and the layer's content then, before any painting.
    result: tuple[LayerData, Content] | None = None
    is_open: bool = False
    #: Where it last stood in the list.
    place: int | None = None


class Views:
    """A layer that leaves the viewer is kept while undo can bring it back, with its looks."""

    def __init__(self, viewer: ViewerModel) -> None:
        self.viewer = weakref.ref(viewer)
        #: Those that have left the viewer stand in the order in which they did.
        self.shown: dict[View, Shown] = {}
        #: Those of reopened work that napari has yet to add.
        self.arriving: set[View] = set()
        #: Whether the layers are being changed here, and not by the user.
        self.is_showing = False

    def view_of(self, layer: Layer | None) -> View | None:
        return next((view for view, shown in self.shown.items() if shown.layer is layer), None)

    def note_closed(self, view: View, place: int | None) -> None:
        self.shown[view] = shown = self.shown.pop(view)
        shown.is_open, shown.place = False, place

    def keep_only(self, owners: Collection[int]) -> None:
        self.shown = {view: shown for view, shown in self.shown.items() if view.owner in owners}

    def closed_bytes(self) -> int:
        closed = (shown.layer for shown in self.shown.values() if not shown.is_open and hasattr(shown.layer, "dtype"))
        return sum(data.nbytes for data in map(finest, closed) if isinstance(data, np.ndarray))

    def show(self, layers: LayerList, wanted: Mapping[View, Wanted]) -> list[View]:
        """Make the list of layers show what is wanted. Returns the views that are in it for the first time."""
        self.is_showing = True
        try:
            return self._show(layers, {view: own for view, own in wanted.items() if view not in self.arriving})
        finally:
            self.is_showing = False

    def _show(self, layers: LayerList, wanted: Mapping[View, Wanted]) -> list[View]:
        for view, shown in list(self.shown.items()):
            if shown.is_open and not (view in wanted and wanted[view].is_open):
                self.note_closed(view, layers.index(shown.layer))
                layers.remove(shown.layer)
        for view, own in wanted.items():
            self._fill(layers, view, own.shows)
        self._name({view: own.name for view, own in wanted.items()})
        arriving = [
            view for view in self.shown if view in wanted and wanted[view].is_open and not self.shown[view].is_open
        ]
        new = [view for view in arriving if self.shown[view].place is None]
        for view in [*(view for view in reversed(arriving) if view not in new), *new]:
            shown = self.shown[view]
            shown.is_open = True
            siblings = [
                layers.index(own.layer)
                for other, own in self.shown.items()
                if other.owner == view.owner and own.layer in layers
            ]
            layers.insert(
                max(siblings, default=len(layers) - 1) + 1 if shown.place is None else shown.place, shown.layer
            )
            shown.name = shown.layer.name
        return new

    def _fill(self, layers: LayerList, view: View, shows: Content | LayerData) -> None:
        shown = self.shown.get(view)
        if shown is not None and shown.result is not None and shown.result[0] is shows:
            shows = shown.result[1]
        if shown is not None and shown.content is shows:
            return
        if shown is not None and isinstance(shows, Content) and not view.role:
            put_back(shown.layer, shows, shown.content)
            shown.content, shown.as_put_back = shows, Content.of(shown.layer, shows)
            return
        data = shows.layer_data() if isinstance(shows, Content) else _with_own_labels(shows)
        if shown is not None and _can_update(shown.layer, data):
            _update(shown.layer, data)
            layer = shown.layer
        else:
            layer = new_layer(data)
        content = shows if isinstance(shows, Content) else Content.of(layer)
        shown = self.shown.setdefault(view, Shown(layer, content, layer.name))
        shown.content = content
        shown.result = shown.result if isinstance(shows, Content) else (shows, content)
        if layer is not shown.layer:
            _exchange(layers, shown, layer)

    def _name(self, names: Mapping[View, str]) -> None:
        renamed = {self.shown[view]: name for view, name in names.items() if self.shown[view].wanted_name != name}
        for shown, name in renamed.items():  # first, since two may swap their names
            if len(renamed) > 1 and shown.layer.name != name:
                shown.layer.name = f"{shown.layer.name}…"
        for shown, name in renamed.items():
            shown.layer.name = shown.wanted_name = name
            shown.name = shown.layer.name


def new_layer(layer: LayerData) -> Layer:
    data, state, kind = layer
    as_add_image_does = {"blending": "translucent_no_depth"} if kind == "image" else {}
    made = Layer.create(data, as_add_image_does | state, kind)
    if kind == "points":  # numbers follow their objects, and are not for the user to move
        made.editable = False
    return made


def _with_own_labels(layer: LayerData) -> LayerData:
    """The user may paint on labels, which must not change the result that they show."""
    data, state, kind = layer
    return (data.copy(), state, kind) if kind == "labels" and isinstance(data, np.ndarray) else layer


def _exchange(layers: LayerList, shown: Shown, layer: Layer) -> None:
    """napari cannot give a layer values of another size, so a new one takes its place and its looks."""
    old, shown.layer = shown.layer, layer
    layer.name, layer.visible, layer.opacity = old.name, old.visible, old.opacity
    if shown.is_open:
        place, active = layers.index(old), layers.selection.active
        layers.remove(old)
        layers.insert(place, layer)
        if active in layers:
            layers.selection.active = active


def _can_update(layer: Layer, result: LayerData) -> bool:
    data, state, kind = result
    if kind == "points":
        return False
    if layer.multiscale != state["multiscale"] or getattr(layer, "rgb", False) != state.get("rgb", False):
        return False
    new = data if isinstance(data, list) else [data]
    old = list(layer.data) if layer.multiscale else [layer.data]
    return [(level.shape, level.dtype) for level in new] == [(level.shape, level.dtype) for level in old]


def _update(layer: Layer, result: LayerData) -> None:
    data, state, _ = result
    layer.metadata[KEY] = state_notes(state)
    layer.data = data
    for name, value in state.items():
        if name not in _SET_ONCE and not _is_set(getattr(layer, name), value):  # each change redraws
            setattr(layer, name, value)


def _is_set(old: object, new: object) -> bool:
    if not isinstance(new, np.ndarray | list | tuple | float | int):
        return False
    return np.array_equal(np.array(getattr(old, "affine_matrix", old), object), np.array(new, object))
