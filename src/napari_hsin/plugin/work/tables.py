"""A table has no layer to hold its notes, so they are kept here, with the regions that it has measured."""

import weakref
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Layer
from napari.utils.events import Event

from ..viewer.lineage import source_of
from ..viewer.notes import Notes, notes_of


class Regions(NamedTuple):
    """The layer whose regions a table has measured."""

    layer: weakref.ref[Layer]
    #: Its notes at that time, if a step of the same scene had made it. It is then known by its serial and its role.
    made: Notes | None
    #: What `state_of` gave then.
    state: tuple[object, ...]

    def find(self, viewer: ViewerModel) -> Layer | None:
        if self.made is None:
            return self.layer() if self.layer() in viewer.layers else None
        wanted = self.made["serial"], self.made["result"]
        results = (layer for layer in viewer.layers if source_of(layer) is not None)
        return next((each for each in results if (notes_of(each)["serial"], notes_of(each)["result"]) == wanted), None)


_revisions = weakref.WeakKeyDictionary[Layer, int]()


def state_of(layer: Layer) -> tuple[object, ...]:
    """Give what is the same for as long as a layer's regions are."""
    place = np.round([layer.data_to_world(point) for point in np.eye(layer.ndim + 1, layer.ndim)], 6).tolist()
    if not isinstance(layer, Labels):
        return place, [each.tobytes() for each in layer.data]
    if layer not in _revisions:
        _revisions[layer] = 0
        for signal in (layer.events.data, layer.events.paint):
            signal.connect(_on_change, position="first")
    return place, _revisions[layer]


def _on_change(event: Event) -> None:
    _revisions[event.source] += 1


#: For each layer that has been measured, its tables by their serials, with notes such as a result's layer has.
noted_tables = weakref.WeakKeyDictionary[Layer, dict[int, tuple[Notes, Regions | None]]]()


def hand_tables_on(heirs: Mapping[Layer, Layer]) -> None:
    """Give the tables of a result's layers to those that have taken their places."""
    moved = {new: noted_tables.pop(old) for old, new in heirs.items() if old in noted_tables}
    for new, tables in moved.items():
        noted_tables.setdefault(new, {}).update(tables)
