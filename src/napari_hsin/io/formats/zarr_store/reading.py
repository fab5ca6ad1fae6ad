"""Zarr: plain arrays, xarray's groups, OME-Zarr, and our own exports."""

import base64
import itertools
import json
import re
import struct
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np
import zarr
from zarr.storage import LocalStore

from ....core.engine.tiles import Region
from ....core.engine.windowed import Transposed
from ...base.errors import FileError
from ...base.record import apply_record, find_record
from ...base.scene import Options, Scene
from ...base.sources import FileSource
from ...base.variables import Variable, scene_from

#: The arrays of an export of which a lost chunk is an error.
_COMPLETE_ARRAYS = ("cube", "alpha", "wavelength")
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


def _is_export(store: Path) -> bool:
    """Whether `write` made a store, or the one that an array lies in."""
    files = [folder / ".zattrs" for folder in (store, store.absolute().parent)]
    return any(file.is_file() and "hsin_version" in json.loads(file.read_bytes()) for file in files)


def _variable(name: str, array: zarr.Array, complete: bool = False) -> Variable:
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


def read_zarr(path: Path, options: Options) -> Scene:
    root = zarr.open(LocalStore(path.absolute(), read_only=True), mode="r")
    if isinstance(root, zarr.Array):
        return scene_from(path, [_variable(path.stem, root, _is_export(path))], options)
    attrs: dict[str, Any] = dict(root.attrs)
    ome = attrs.get("ome", attrs)
    if ome.get("multiscales"):
        return _read_ome(path, root, ome, options)
    arrays = {name: node for name, node in root.members(max_depth=None) if isinstance(node, zarr.Array)}
    is_export = "hsin_version" in attrs and "cube" in arrays
    variables = {
        name: _variable(name, array, complete=is_export and name in _COMPLETE_ARRAYS)
        for name, array in sorted(arrays.items())
        if array.dtype.kind in "buifc"
    }
    if is_export and options == Options():
        scene = _read_export(path, variables, has_alpha="hsin_alpha" in attrs)
    else:
        if is_export and options.variable is None:
            options = replace(options, variable="cube")
        scene = scene_from(path, list(variables.values()), options)
    names = attrs.get("band_names", ())
    if len(names) == scene.count:
        scene.names = list(names)
    apply_record(scene, find_record(scene, attrs))
    return scene


def _read_export(path: Path, variables: dict[str, Variable], has_alpha: bool) -> Scene:
    cube = variables["cube"]
    scene = Scene(path, cube.open(), cube.dims[:-3], is_export=True)
    if "wavelength" in variables:
        scene.take_wavelengths(variables["wavelength"].vector().tolist(), "nm")
    if has_alpha:
        if "alpha" not in variables:
            raise FileError(path, "has lost its mask, the array 'alpha'")
        frames = len(scene.leading)
        scene.alpha = Transposed(variables["alpha"].open(), [*range(frames), None, frames, frames + 1])
    return scene


def _read_ome(path: Path, root: zarr.Group, ome: dict[str, Any], options: Options) -> Scene:
    """The finest level of the first pyramid."""
    pyramid = ome["multiscales"][0]
    level = pyramid["datasets"][0]
    # Early versions give the axes as bare names, or not at all.
    axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in pyramid.get("axes", "tczyx")]
    dims = tuple(axis["name"] for axis in axes)
    variable = _variable(level["path"], cast("zarr.Array", root[level["path"]]))
    scene = scene_from(path, [replace(variable, dims=dims)], options)
    channels = ome.get("omero", {}).get("channels", ())
    if len(channels) == scene.count:
        scene.names = [str(channel.get("label", i)) for i, channel in enumerate(channels, 1)]
    steps = level.get("coordinateTransformations", ())
    scale: list[float] = next((step["scale"] for step in steps if "scale" in step), [])
    sizes = {dim: size for dim, size in zip(dims, scale, strict=False) if dim in ("z", "y", "x")}
    unit = axes[-1].get("unit")
    if unit and {"y", "x"} <= sizes.keys():
        scene.set_geo({"pixel_size": sizes, "pixel_unit": unit})
    return scene
