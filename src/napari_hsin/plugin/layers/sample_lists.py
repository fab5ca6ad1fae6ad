"""The materials of a layer of samples, which are named, coloured, merged and deleted alike in shapes and labels."""

import itertools
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from napari.layers import Labels, Shapes

from ...core.color.own_colors import colors_by_look
from ...core.engine.checks import counted
from ...core.engine.lazy import as_array, load
from ...core.mapping.tables import count_numbers
from ...core.regions.classes import class_title
from ..viewer.label_names import label_names, name_labels
from ..viewer.marks import FRAME, NAME, material_colors, shape_names
from .samples import color_labels
from .shapes import color_samples

Rgb = tuple[float, ...]


class Material(NamedTuple):
    name: str
    color: Rgb
    #: How much of it is marked, in words.
    amount: str


def _rgb(color: np.ndarray) -> Rgb:
    return tuple(np.asarray(color, np.float32).ravel()[:3].tolist())


class DrawnMaterials:
    """Shapes with one name are one material."""

    def __init__(self, layer: Shapes) -> None:
        self.layer = layer

    def listed(self) -> list[Material]:
        names = shape_names(self.layer)
        colors = material_colors(self.layer) if names else {}
        return [Material(name, _rgb(color), counted(names.count(name), "shape")) for name, color in colors.items()]

    def pick(self, chosen: Collection[str], taught: Sequence[Material] = ()) -> None:
        self.layer.selected_data = set(self._places(chosen))

    def rename(self, old: Collection[str], new: str) -> None:
        """A name that another material has merges them."""
        colors = {each.name: each.color for each in self.listed()}
        colors.setdefault(new, colors[next(iter(old))])
        self._store([new if name in old else name for name in shape_names(self.layer)], colors)

    def recolor(self, name: str, color: Rgb) -> None:
        self._store(shape_names(self.layer), {each.name: each.color for each in self.listed()} | {name: color})

    def delete(self, chosen: Collection[str]) -> None:
        self._store(shape_names(self.layer), {each.name: each.color for each in self.listed()})
        self.pick(chosen)
        self.layer.remove_selected()

    def adopt(
        self,
        known: Sequence[Material],
        count: int,
        name: str | None,
        frame: Sequence[int],
        look: np.ndarray | None = None,
    ) -> None:
        """Give the shapes after the first ``count`` to a material or, without a ``name``, each to a new one.

        napari has given them the name and the colour of the last. A new material's colour is near its ``look``.
        """
        layer = self.layer
        added = layer.nshapes - count
        self.note_frame(count, frame)
        earlier = shape_names(layer)[:count]
        drawn = [each for each in self.listed() if each.name in earlier]
        colors = {each.name: each.color for each in (*known, *drawn)}
        unused = (title for number in itertools.count(1) if (title := class_title(number)) not in colors)
        names = [*earlier, *(name or next(unused) for _ in range(added))]
        new = [each for each in dict.fromkeys(names) if each not in colors]
        colors |= dict(zip(new, map(_rgb, colors_by_look([look] * len(new), list(colors.values()))), strict=True))
        self._store(names, colors)

    def note_frame(self, count: int, frame: Sequence[int]) -> None:
        """Keep the shapes after the first ``count`` on the frame that they were drawn on."""
        earlier = list(self.layer.features.get(FRAME, [""] * count))[:count]
        frames = earlier + [",".join(map(str, frame))] * (self.layer.nshapes - count)
        self.layer.features = self.layer.features.assign(**{FRAME: frames})

    def _places(self, chosen: Collection[str]) -> list[int]:
        return [place for place, name in enumerate(shape_names(self.layer)) if name in chosen]

    def _store(self, names: list[str], colors: dict[str, Rgb]) -> None:
        self.layer.features = self.layer.features.assign(**{NAME: names})
        color_samples(self.layer, [colors[name] for name in names])


class PaintedMaterials:
    """Each number is a material. Merging and deleting can be undone, as painting can."""

    def __init__(self, layer: Labels) -> None:
        self.layer = layer
        counts = count_numbers(load(as_array(layer.data[-1] if layer.multiscale else layer.data)))
        self._counts = {number: count for number, count in counts.items() if number > 0}
        names = label_names(layer)
        self._names = {number: names.get(number, class_title(number)) for number in self._counts}

    def listed(self) -> list[Material]:
        return [
            Material(name, _rgb(self.layer.colormap.map(number)), counted(self._counts[number], "pixel"))
            for number, name in self._names.items()
        ]

    def pick(self, chosen: Collection[str], taught: Sequence[Material] = ()) -> None:
        """With none that is painted, the brush gets a new number, and the name of a chosen one that was ``taught``."""
        named = label_names(self.layer) | self._names
        numbers = itertools.count(max([0, *named]) + 1)
        unused = next(number for number in numbers if class_title(number) not in [each.name for each in taught])
        if not self._numbers(chosen) and (material := next((each for each in taught if each.name in chosen), None)):
            unused = next((number for number, name in named.items() if name == material.name), unused)
            colors = {number: _rgb(self.layer.colormap.map(number)) for number in named}
            color_labels(self.layer, colors | {unused: material.color})
            name_labels(self.layer, named | {unused: material.name})
        self.layer.selected_label = next(iter(self._numbers(chosen)), unused)

    def rename(self, old: Collection[str], new: str) -> None:
        """A name that another material has merges them."""
        kept, *merged = dict.fromkeys([*self._numbers([new]), *self._numbers(old)])
        self._replace(merged, kept)
        name_labels(self.layer, label_names(self.layer) | self._names | {kept: new})

    def recolor(self, name: str, color: Rgb) -> None:
        own = {number: _rgb(self.layer.colormap.map(number)) for number in self._names}
        color_labels(self.layer, own | dict.fromkeys(self._numbers([name]), color))

    def delete(self, chosen: Collection[str]) -> None:
        """Their names stay with their numbers, in case this is undone."""
        self._replace(self._numbers(chosen), 0)

    def _numbers(self, chosen: Collection[str]) -> list[int]:
        return [number for number, name in self._names.items() if name in chosen]

    def _replace(self, numbers: list[int], new: int) -> None:
        if not numbers:
            return
        if self.layer.multiscale or not isinstance(self.layer.data, np.ndarray):
            raise ValueError(f"'{self.layer.name}' is read from its file as it is needed, so it cannot be changed.")
        self.layer.data_setitem(np.nonzero(np.isin(self.layer.data, numbers)), new)


def materials_of(layer: Shapes | Labels) -> DrawnMaterials | PaintedMaterials:
    return DrawnMaterials(layer) if isinstance(layer, Shapes) else PaintedMaterials(layer)
