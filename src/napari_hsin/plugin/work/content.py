"""What a layer holds at one moment, as plain values that nothing changes afterwards."""

from __future__ import annotations

import itertools
import operator
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from napari.layers import Labels, Layer, Points, Shapes

from ...core.engine.windowed import IN_MEMORY_BYTES
from ..viewer.layer_data import pyramid_of
from ..viewer.notes import KEY, LayerData, Notes, finest, notes_of
from .looks import PLACE, kind_of, layer_state, stored_state

_STRIP_BYTES = 1 << 18
#: For each kind of layer, the part of its state that a step may read. The rest is only how it looks.
_MEANING = {
    "image": PLACE,
    "labels": (*PLACE, "colormap", "features"),
    "shapes": (*PLACE, "features", "edge_width", "edge_color", "face_color"),
    "points": (*PLACE, "features"),
}


@dataclass(frozen=True, eq=False)
class Painting:
    """A copy of labels, in strips. The strips that a stroke has not touched are shared with the copy before it."""

    shape: tuple[int, ...]
    strips: tuple[np.ndarray, ...]

    @classmethod
    def of(cls, labels: np.ndarray, earlier: object) -> Painting:
        """Give ``earlier`` itself if nothing has changed."""
        flat, length = labels.reshape(-1), _STRIP_BYTES // labels.itemsize
        strips = [flat[start : start + length] for start in range(0, max(1, flat.size), length)]
        if not isinstance(earlier, Painting) or (earlier.shape, earlier.strips[0].dtype) != (
            labels.shape,
            labels.dtype,
        ):
            return cls(labels.shape, tuple(strip.copy() for strip in strips))
        kept = [
            old if np.array_equal(old, new) else new.copy() for old, new in zip(earlier.strips, strips, strict=True)
        ]
        return earlier if all(map(operator.is_, kept, earlier.strips)) else cls(labels.shape, tuple(kept))

    def array(self) -> np.ndarray:
        return np.concatenate(self.strips).reshape(self.shape)


@dataclass(frozen=True, eq=False)
class Content:
    #: "image", "labels", "shapes" or "points"; None for a layer that cannot be stored.
    kind: str | None
    #: A `Painting`, the corners of shapes, points, or the layer's own array.
    data: Any
    #: As `stored_state` gives it.
    state: Mapping[str, Any]
    notes: Notes
    #: The file that another plugin's reader has opened it from.
    path: str | None = None
    version: int = field(default_factory=itertools.count(1).__next__)

    @classmethod
    def of(cls, layer: Layer, earlier: Content | None = None, *, is_painted: bool = False) -> Content:
        """Give ``earlier`` itself if the layer has changed in nothing but its looks.

        Labels that are too large to copy count as changed if they have been painted on.
        """
        if (kind := kind_of(layer)) is None:
            return earlier or cls(None, None, {}, {})
        now = cls(
            kind,
            values_of(layer, earlier, is_painted),
            stored_state(layer, kind),
            notes_of(layer).copy(),
            layer.source.path,
        )
        is_same = earlier and now.data is earlier.data and now.has_notes_of(earlier) and not now.differences(earlier)
        return earlier if earlier and is_same else now

    @property
    def has_marks(self) -> bool:
        """Whether shapes or labels have anything on them."""
        return any(strip.any() for strip in self.data.strips) if isinstance(self.data, Painting) else bool(self.data)

    def has_notes_of(self, other: Content) -> bool:
        own, others = dict(self.notes), dict(other.notes)
        return own.keys() == others.keys() and all(own[name] is others[name] for name in own)

    def differences(self, other: Content) -> list[str]:
        names = (*_MEANING.get(self.kind or "", ()), "shape_type")
        if "role" in self.state.get("features", ()):  # the outlines of tints only repeat the colours in their features
            names = tuple(name for name in names if not name.endswith("_color"))
        return [name for name in names if not _is_same(self.state.get(name), other.state.get(name))]

    def array(self) -> Any:
        """Give its values at full size."""
        if isinstance(self.data, Painting):
            return self.data.array()
        return self.data.levels[0] if isinstance(self.data, _Shared) else self.data

    def layer_data(self) -> LayerData:
        assert self.kind is not None
        state = layer_state(self.state, self.kind) | {"metadata": {KEY: self.notes.copy()}}
        levels = self.data.levels if isinstance(self.data, _Shared) else pyramid_of([self.array()])
        return list(levels) if len(levels) > 1 else levels[0], state | {"multiscale": len(levels) > 1}, self.kind


@dataclass(frozen=True, eq=False)
class _Shared:
    """A layer's own array, or the levels of its pyramid."""

    levels: tuple[Any, ...]


def values_of(layer: Layer, earlier: Content | None, is_painted: bool = False) -> Any:
    """Give the very ``data`` of ``earlier`` if the layer still has those values."""
    before: Any = None if earlier is None else earlier.data
    if isinstance(layer, Shapes | Points):
        now = tuple(np.array(each) for each in layer.data) if isinstance(layer, Shapes) else np.array(layer.data)
        return before if _is_same(now, before) else now
    data = finest(layer)
    if isinstance(layer, Labels) and isinstance(data, np.ndarray) and data.nbytes <= IN_MEMORY_BYTES:
        return Painting.of(data, before)
    if isinstance(before, _Shared) and before.levels[0] is data and not is_painted:
        return before
    return _Shared(tuple(layer.data) if layer.multiscale else (data,))


def _is_same(first: Any, second: Any) -> bool:
    if isinstance(first, Mapping) and isinstance(second, Mapping):
        return first.keys() == second.keys() and all(_is_same(first[key], second[key]) for key in first)
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return np.array_equal(first, second)
    if isinstance(first, tuple) and isinstance(second, tuple):
        return len(first) == len(second) and all(map(_is_same, first, second))
    return bool(first == second)


def put_back(layer: Layer, wanted: Content, now: Content) -> None:
    """Give a layer of the user's what it held before. Its looks stay as they are."""
    assert wanted.kind is not None
    state = layer_state(wanted.state, wanted.kind)
    changed = [name for name in wanted.differences(now) if name != "shape_type"]
    if wanted.data is not now.data:
        _put_values_back(layer, wanted, state)
        changed = list(_MEANING[wanted.kind]) if isinstance(layer, Shapes | Points) else changed
    for name in changed:
        if name in state:
            setattr(layer, name, state[name])
    if not wanted.has_notes_of(now):
        layer.metadata = layer.metadata | {KEY: wanted.notes.copy()}


def _put_values_back(layer: Layer, wanted: Content, state: Mapping[str, Any]) -> None:
    if isinstance(layer, Shapes):
        layer.selected_data = set(range(layer.nshapes))
        layer.remove_selected()  # napari keeps the features of a layer whose data is set to none
        if wanted.data:
            layer.add([corners.copy() for corners in wanted.data], shape_type=state["shape_type"])
            layer.selected_data = set()
    elif isinstance(layer, Points):
        layer.data = wanted.data.copy()
    elif isinstance(wanted.data, Painting) and finest(layer).shape == wanted.data.shape:
        finest(layer)[...] = wanted.array()  # in place, since a script may share the array
        layer.refresh()
    else:
        layer.data = wanted.layer_data()[0]
