"""A table has no layer to hold its notes, so they are kept here, with the regions that it has measured."""

import weakref
from typing import NamedTuple

from napari.components import ViewerModel
from napari.layers import Layer, Shapes

from ..viewer.lineage import source_of
from ..viewer.notes import Notes, notes_of


class Regions(NamedTuple):
    """The layer whose regions a table has measured."""

    layer: weakref.ref[Layer]
    #: Its notes at that time, if a step of the same scene had made it. It is then known by its serial and its role.
    made: Notes | None
    #: The corners that its shapes had, if it has any.
    corners: bytes

    def find(self, viewer: ViewerModel) -> Layer | None:
        if self.made is None:
            return self.layer() if self.layer() in viewer.layers else None
        wanted = self.made["serial"], self.made["result"]
        results = (layer for layer in viewer.layers if source_of(layer) is not None)
        return next((each for each in results if (notes_of(each)["serial"], notes_of(each)["result"]) == wanted), None)


def corners_of(layer: Layer | None) -> bytes:
    return b"".join(each.tobytes() for each in layer.data) if isinstance(layer, Shapes) else b""


#: For each layer that has been measured, its tables by their serials, with notes such as a result's layer has.
noted_tables = weakref.WeakKeyDictionary[Layer, dict[int, tuple[Notes, Regions | None]]]()


def hand_tables_on(old: Layer, new: Layer) -> None:
    """A result that changes its size gets a new layer."""
    if old in noted_tables:
        noted_tables[new] = noted_tables.pop(old)
