"""The list in which a panel's layer is chosen."""

import weakref
from collections.abc import Callable
from typing import TypeGuard, TypeVar

from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes
from qtpy.QtCore import Signal

from ...plugin.viewer.inputs import partner
from ...plugin.viewer.notes import notes_of
from .controls import Choice

LayerT = TypeVar("LayerT", bound=Layer)


def is_image(layer: Layer) -> TypeGuard[Image]:
    return isinstance(layer, Image)


def is_grey(layer: Layer) -> TypeGuard[Image]:
    return isinstance(layer, Image) and not layer.rgb


def has_bands(layer: Layer) -> TypeGuard[Image]:
    return isinstance(layer, Image) and (layer.rgb or (layer.ndim > 2 and notes_of(layer).get("kind") != "plane"))


def is_stack(layer: Layer) -> TypeGuard[Image]:
    return has_bands(layer) and not layer.rgb


def marks_regions(layer: Layer) -> TypeGuard[Shapes | Labels]:
    return isinstance(layer, Shapes | Labels)


class LayerChoice(Choice[weakref.ref[LayerT] | str]):
    """The viewer's layers that pass a test. ``first`` and ``last`` are entries that stand for no layer.

    With ``follow``, it goes to the layer that the user opens or selects; a rendering stands for its cube.
    """

    changed = Signal()

    def __init__(
        self,
        viewer: ViewerModel,
        accepts: Callable[[Layer], TypeGuard[LayerT]],
        first: str | None,
        last: str | None,
        follow: bool,
    ) -> None:
        super().__init__()
        self._viewer = viewer
        self._accepts = accepts
        self._follow = follow
        self._first = {} if first is None else {first: first}
        self._last = {} if last is None else {last: last}
        self.refresh()
        sources = [layer for layer in viewer.layers if accepts(layer) and "result" not in notes_of(layer)]
        if sources:
            self.follow(sources[-1])
            self.follow(viewer.layers.selection.active)
        self.currentIndexChanged.connect(self.changed)

    def refresh(self) -> None:
        before = self.value()
        layers = [layer for layer in reversed(self._viewer.layers) if self._accepts(layer)]
        layers.sort(key=lambda layer: "result" in notes_of(layer))
        self.set_options({**self._first, **{layer.name: weakref.ref(layer) for layer in layers}, **self._last})
        if self.value() != before:
            self.changed.emit()

    def follow(self, layer: Layer | None) -> None:
        if not self._follow or layer is None or "result" in notes_of(layer):
            return
        for candidate in (partner(self._viewer, layer, "cube"), layer):
            if candidate is not None and self._accepts(candidate) and weakref.ref(candidate) in self._values:
                self.set_layer(candidate)
                return

    def layer(self) -> LayerT | None:
        value = self.value()
        return value() if isinstance(value, weakref.ref) else None

    def set_layer(self, layer: LayerT) -> None:
        self.set_value(weakref.ref(layer))

    def require(self, message: str) -> LayerT:
        if (layer := self.layer()) is None:
            raise ValueError(message)
        return layer
