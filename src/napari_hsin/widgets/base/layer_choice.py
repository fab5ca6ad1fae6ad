"""The list in which a panel's layer is chosen."""

import weakref
from collections.abc import Callable
from typing import TypeGuard, TypeVar, cast

from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes
from qtpy.QtCore import Signal

from ...plugin.viewer.notes import CLASSES, is_result, notes_of, shows_prepared
from ...plugin.viewer.regions import are_samples
from ...plugin.work.lineage import Following, is_of_another_scene, lineage, stand_ins
from ...plugin.work.workspace import workspace_of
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


def is_region_of_interest(layer: Layer) -> TypeGuard[Shapes | Labels]:
    """Marks that stand for materials: not the areas of a decomposition, nor a result that was worked out from marks."""
    notes = notes_of(layer)
    return marks_regions(layer) and "part" not in notes and notes.get("result", CLASSES) == CLASSES


def is_free_for(layer: Layer, panel: str) -> bool:
    """One panel's shapes are not for another to name and colour."""
    return not are_samples(layer) or notes_of(layer)["made_by"] == panel


class LayerChoice(Choice[weakref.ref[LayerT] | str]):
    """The viewer's layers that pass a test. ``first`` and ``last`` are entries that stand for no layer.

    With ``following``, it goes to what the user opens or selects, as `stand_ins` has it for the panel ``owner``.
    When its layer is deleted it takes another, unless it ``waits`` for the user to choose one.
    A layer that it ``shuns`` is listed, but never gone to by itself.
    """

    changed = Signal()
    #: The scene of its layer has been prepared in another way.
    prepared = Signal()

    def __init__(
        self,
        viewer: ViewerModel,
        accepts: Callable[[Layer], TypeGuard[LayerT]],
        owner: str,
        *,
        first: str | None = None,
        last: str | None = None,
        following: Following | None = None,
        waits: bool = False,
        shuns: Callable[[Layer], bool] | None = None,
    ) -> None:
        super().__init__()
        self.viewer = viewer
        self._accepts = accepts
        self._owner = owner
        self._following = following
        self._waits = waits
        self._shuns = shuns
        #: The image whose marks it lists.
        self._image: weakref.ref[Layer] | None = None
        self._first = {} if first is None else {first: first}
        self._last = {} if last is None else {last: last}
        self.refresh()
        self.catch_up()
        self.currentIndexChanged.connect(self.changed)

    def refresh(self) -> None:
        before = self.value()
        layers = [layer for layer in reversed(workspace_of(self.viewer).layers()) if self._accepts(layer)]
        layers = [layer for layer in layers if self._following == "any" or not shows_prepared(layer)]
        layers.sort(key=is_result)
        titles = [layer.name + " (layer deleted)" * (layer not in self.viewer.layers) for layer in layers]
        options: dict[str, weakref.ref[LayerT] | str] = dict(zip(titles, map(weakref.ref, layers), strict=True))
        self.set_options({**self._first, **options, **self._last}, otherwise=-1 if self._waits else 0)
        if self.value() != before:
            self.changed.emit()

    def offer_last(self, entry: str | None) -> None:
        self._last = {} if entry is None else {entry: entry}
        self.refresh()

    def catch_up(self, *, is_new: bool = True) -> None:
        """Go to the selected layer; if that is of no use here, to the top one that is seen, or else that is hidden.

        Marks that are chosen give way only to others that are selected, and only if that selection ``is_new``.
        """
        active = self.viewer.layers.selection.active
        from_top = list(reversed(self.viewer.layers))
        from_top.sort(key=lambda layer: not layer.visible)
        holds = self._following == "marks" and self.layer() is not None
        for layer in [active] * is_new if holds else [active, *from_top]:
            if not self._is_foreign(layer) and self.follow(layer):
                return

    def _is_foreign(self, layer: Layer | None) -> bool:
        image = None if self._image is None else self._image()
        return layer is not None and marks_regions(layer) and is_of_another_scene(self.viewer, layer, image)

    def keep_to(self, image: Layer | None) -> None:
        """Give up the marks of another scene: for those of ``image`` if it follows marks, or else for none."""
        self._image = None if image is None else weakref.ref(image)
        if self._is_foreign(self.layer()):
            self.setCurrentIndex(0 if self._first else -1)
        if self.layer() is None:
            self.catch_up()

    def follow(self, layer: Layer | None) -> bool:
        """Whether ``layer`` led to a choice."""
        if self._following is None or layer is None or (self._shuns is not None and self._shuns(layer)):
            return False
        if self._following == "marks" and self.layer() is not None and "origin" in notes_of(layer):
            return False  # a map that is opened beside the samples is to be compared, not learnt from
        is_own = notes_of(layer).get("made_by") == self._owner and self._following != "marks"
        if is_own and (self.value() in self._last or self.layer() in lineage(self.viewer, layer)[1:2]):
            return True
        for candidate in stand_ins(self.viewer, layer, self._following, self._owner):
            if self._accepts(candidate) and weakref.ref(candidate) in self._values:
                self.set_layer(candidate)
                return True
        return False

    def layer(self) -> LayerT | None:
        value = self.value()
        return value() if isinstance(value, weakref.ref) else None

    def set_layer(self, layer: LayerT) -> None:
        self.set_value(weakref.ref(layer))

    def show_layer(self, layer: Layer | None, otherwise: str) -> None:
        """Choose a layer or, if that is not listed, a last entry that stands for it."""
        self.offer_last(None)
        if layer is not None and weakref.ref(layer) in self._values:
            self.set_value(weakref.ref(cast("LayerT", layer)))
        else:
            self.offer_last(otherwise)
            self.set_value(otherwise)

    def require(self, message: str) -> LayerT:
        if (layer := self.layer()) is None:
            raise ValueError(message)
        return layer
