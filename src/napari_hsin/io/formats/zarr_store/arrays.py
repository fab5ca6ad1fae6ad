"""A Zarr array as a variable and a source."""

import base64
import itertools
import re
import struct
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np
import zarr
from zarr.storage import LocalStore

from ....core.engine.tiles import Region
from ...files.errors import FileError
from ...files.sources import FileSource
from ...variables.variable import Variable

#: Eight bytes in Base64.
_ENCODED_FLOAT = re.compile(r"[\w+/]{11}=")


class _ZarrSource(FileSource):
    """Zarr reads a chunk that it cannot find as its fill value, even if the whole store has gone.

    So the array's description is watched like any source's file, and a ``complete`` array must have every chunk.
    """

    def __init__(self, array: zarr.Array, complete: bool) -> None:
        self.folder = Path(cast("LocalStore", array.store).root, array.path)
        description = self.folder / (".zarray" if array.metadata.zarr_format == 2 else "zarr.json")
        super().__init__(description, array.shape, array.dtype)
        self.array = array
        self.complete = complete
        self.grain = array.chunks

    def fetch(self, window: Region) -> np.ndarray:
        try:
            values = np.asarray(self.array[window], self.dtype)
        except Exception:
            self._name_damaged_chunk(window)
            raise
        # Afterwards, so that a store that goes in the middle of a read is noticed too.
        self.check_unchanged()
        if self.complete:
            self._check_chunks_exist(window)
        return values

    def _check_chunks_exist(self, window: Region) -> None:
        for file, _ in self._chunks(window):
            if not file.is_file():
                raise FileError(file, "this chunk is missing, so the store is incomplete; copy or export it again")

    def _chunks(self, window: Region) -> Iterator[tuple[Path, Region]]:
        """The file of each chunk that a window touches, and the chunk's place."""
        sizes = self.array.chunks if self.array.shards is None else self.array.shards
        touched = [np.unique(np.r_[part] // size).tolist() for part, size in zip(window, sizes, strict=True)]
        for index in itertools.product(*touched):
            place = tuple(slice(i * size, (i + 1) * size) for i, size in zip(index, sizes, strict=True))
            yield self.folder / self.array.metadata.encode_chunk_key(index), place

    def _name_damaged_chunk(self, window: Region) -> None:
        for file, place in self._chunks(window):
            try:
                self.array[place]
            except Exception as error:
                raise FileError(file, f"this chunk is truncated or damaged ({error})") from error


def zarr_variable(name: str, array: zarr.Array, complete: bool = False) -> Variable:
    attrs: dict[str, Any] = dict(array.attrs)
    # xarray's no-data is the fill value in version 2, and an encoded attribute in version 3.
    if "_ARRAY_DIMENSIONS" in attrs and array.metadata.fill_value is not None:
        attrs.setdefault("_FillValue", array.metadata.fill_value)
    fill = attrs.get("_FillValue")
    if isinstance(fill, str) and _ENCODED_FLOAT.fullmatch(fill):
        (attrs["_FillValue"],) = struct.unpack("<d", base64.b64decode(fill))
    dims = attrs.get("_ARRAY_DIMENSIONS")
    if not dims:
        dims = getattr(array.metadata, "dimension_names", None)
    names = tuple(dim if dim else "" for dim in dims) if dims else ()
    return Variable(name, array.shape, array.dtype, partial(_ZarrSource, array, complete), names, attrs)
