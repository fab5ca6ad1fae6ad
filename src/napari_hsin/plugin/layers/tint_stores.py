"""Where the retinter keeps its tints: beside a Labels layer, in a recipe, or in a Shapes layer's features."""

import zlib
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, TypedDict

import numpy as np
from napari.layers import Labels
from napari.utils import Colormap

from ...core.choices import By, Scope
from ...core.color.hex_codes import hex_code
from ...core.retint.retinter import Retinter
from ...core.retint.tint import Connectivity, Mode, Tint
from ..viewer.inputs import Input
from ..viewer.regions import PlacedLabels

FIRST_HUE = 240
FIRST_COLOR = "#2a52be"
FIRST_TINT = Tint(color=FIRST_COLOR, scope="object")
_MOST_LABELS = 64


class TintChanges(TypedDict, total=False):
    """The fields of a `Tint` that the user edits."""

    hue: float | None
    color: str | None
    mode: Mode
    saturation: float | None
    saturation_scale: float
    tolerance: float
    softness: float
    scope: Scope
    connectivity: Connectivity
    published: bool
    by: By
    arc: tuple[float, float] | None


@dataclass(frozen=True)
class Request:
    """The tints of a store at one moment. Holds no layer, so any thread may use it."""

    #: Equal for requests with equal shapes and settings.
    key: Hashable
    #: The tints by object number, with their regions as patches.
    resolve: Callable[[Retinter], dict[int, Tint]]


class TintStore(Protocol):
    def entries(self) -> dict[str, int]:
        """What the user can choose to edit, by its title."""

    def object_of(self, entry: int) -> int: ...

    def tint(self, entry: int) -> Tint: ...

    def change(self, entry: int, changes: TintChanges) -> None: ...

    def request(self, source: Input, point: Sequence[float]) -> Request: ...


def changed(tint: Tint, changes: TintChanges) -> Tint:
    """A new colour takes the place of a hue and a saturation, and a new hue that of a colour."""
    if changes.get("color") is not None:
        changes = TintChanges(hue=None, saturation=None, saturation_scale=1.0) | changes
    elif changes.get("hue") is not None:
        changes = TintChanges(color=None) | changes
    return replace(tint, **changes)


def tints_key(tints: Mapping[int, Tint]) -> Hashable:
    return tuple((number, *vars(tint).values()) for number, tint in tints.items())


class ListedTints:
    """The tints of a recipe."""

    title = "Tint"

    def __init__(self, tints: Sequence[Tint] = ()) -> None:
        self.tints = dict(enumerate(tints, 1))

    def entries(self) -> dict[str, int]:
        return {f"{self.title} {number}": number for number in self.tints}

    def object_of(self, entry: int) -> int:
        return entry

    def tint(self, entry: int) -> Tint:
        return self.tints[entry]

    def change(self, entry: int, changes: TintChanges) -> None:
        self.tints[entry] = changed(self.tints[entry], changes)

    def request(self, source: Input, point: Sequence[float]) -> Request:
        tints = dict(self.tints)
        return Request(tints_key(tints), lambda retinter: tints)


class LabelTints(ListedTints):
    """Each label is a sample, and starts with its own colour. The layer is left as it is."""

    title = "Label"

    def __init__(self, layer: Labels, chosen: Mapping[int, Tint] | None = None) -> None:
        """``chosen`` are as `chosen` has given them."""
        super().__init__()
        self.layer = layer
        self._edited = dict(chosen or {})
        #: How a label selects until it is edited.
        self.first = self._edited.pop(0, FIRST_TINT)

    def chosen(self) -> dict[int, Tint]:
        """Give the tints that have been edited, and under 0 the one that the others start with."""
        return {0: self.first, **self._edited}

    def found(self, labels: Sequence[int]) -> None:
        """The labels that a request turned out to have."""
        self.tints = {
            label: self._edited.get(label) or _label_tint(self.first, self.layer.colormap, label) for label in labels
        }

    def change(self, entry: int, changes: TintChanges) -> None:
        super().change(entry, changes)
        self._edited[entry] = self.tints[entry]

    def request(self, source: Input, point: Sequence[float]) -> Request:
        placed = PlacedLabels.of(self.layer, source)
        edited = dict(self._edited)
        colormap = self.layer.colormap
        first = self.first

        def resolve(retinter: Retinter) -> dict[int, Tint]:
            labels_key = (zlib.crc32(np.ascontiguousarray(placed.data).data), placed.matrix.round(9).tobytes())
            patches = retinter.remember(labels_key, lambda: placed.patches(retinter.view.shape, _MOST_LABELS))
            return {
                n: replace(edited.get(n) or _label_tint(first, colormap, n), sample=patch)
                for n, patch in patches.items()
            }

        return Request(tints_key(self.chosen()), resolve)


def _label_tint(first: Tint, colormap: Colormap, label: int) -> Tint:
    return changed(first, {"color": hex_code(colormap.map(label)[:3])})
