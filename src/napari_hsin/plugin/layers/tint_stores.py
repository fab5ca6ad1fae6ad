"""Where the retinter keeps its tints: beside a Labels layer, in a recipe, or in a Shapes layer's features."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, TypedDict

import numpy as np
from napari.layers import Labels
from napari.utils import Colormap

from ...core.color.spaces import transform
from ...core.retint.retinter import Retinter
from ...core.retint.tint import By, Connectivity, Mode, Scope, Tint
from ..viewer.inputs import Input
from ..viewer.regions import PlacedLabels

FIRST_TINT = Tint(hue=240)
_MOST_LABELS = 64


class TintChanges(TypedDict, total=False):
    """The fields of a `Tint` that the user edits."""

    hue: float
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

    #: Equal for equal requests.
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
        self.tints[entry] = replace(self.tints[entry], **changes)

    def request(self, source: Input, point: Sequence[float]) -> Request:
        tints = dict(self.tints)
        return Request(tints_key(tints), lambda retinter: tints)


class LabelTints(ListedTints):
    """Each label is a sample, and starts with the hue of its own colour. The layer is left as it is."""

    title = "Label"

    def __init__(self, layer: Labels) -> None:
        super().__init__()
        self.layer = layer
        #: Replaced whenever the layer is painted on.
        self._painting = object()
        self._edited: dict[int, Tint] = {}

    def painted(self) -> None:
        self._painting = object()

    def found(self, labels: Sequence[int]) -> None:
        """The labels that a request turned out to have."""
        self.tints = {label: self._edited.get(label) or _label_tint(self.layer.colormap, label) for label in labels}

    def change(self, entry: int, changes: TintChanges) -> None:
        super().change(entry, changes)
        self._edited[entry] = self.tints[entry]

    def request(self, source: Input, point: Sequence[float]) -> Request:
        placed = PlacedLabels.of(self.layer, source)
        edited = dict(self._edited)
        colormap = self.layer.colormap
        labels_key = (self._painting, placed.matrix.round(9).tobytes())

        def resolve(retinter: Retinter) -> dict[int, Tint]:
            patches = retinter.remember(labels_key, lambda: placed.patches(retinter.view.shape, _MOST_LABELS))
            return {n: replace(edited.get(n) or _label_tint(colormap, n), sample=patch) for n, patch in patches.items()}

        return Request((labels_key, tints_key(edited)), resolve)


def _label_tint(colormap: Colormap, label: int) -> Tint:
    hue = transform(np.array(colormap.map(label)[:3], float), "rgb", "hsi")[0]
    return FIRST_TINT if np.isnan(hue) else Tint(hue=round(hue))
