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
from typing import Any

import numpy as np
import zarr

from ....core.engine.tiles import Region
from ....core.engine.windowed import Transposed
from ...base.errors import FileError
from ...base.record import apply_record, find_record
from ...base.scene import Options, Scene
from ...base.sources import FileSource
from ...base.variables import Variable, scene_from


class _ZarrSource(FileSource):
    """Zarr reads a chunk that it cannot find as its fill value, even if the whole store has gone.

    So the array's description is watched like any source's file, and a ``complete`` array must have every chunk.
    """

    def __init__(self, array: Any, complete: bool) -> None:
        self.folder = Path(array.store.root, array.path)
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
        for file, _ in self._chunks(window) if self.complete else ():
            if not file.is_file():
                raise FileError(file, "this chunk is missing, so the store is incomplete; copy or export it again")
        return values

    def _chunks(self, window: Region) -> Iterator[tuple[Path, Region]]:
        """The file of each chunk that a window touches, and the chunk's place."""
        sizes = self.array.shards or self.array.chunks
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


def _variable(name: str, array: Any, complete: bool = False) -> Variable:
    attrs = dict(array.attrs)
    dims = attrs.get("_ARRAY_DIMENSIONS") or getattr(array.metadata, "dimension_names", None) or ()
    if "_ARRAY_DIMENSIONS" in attrs and array.metadata.fill_value is not None:  # xarray's no-data in version 2
        attrs.setdefault("_FillValue", array.metadata.fill_value)
    if isinstance(fill := attrs.get("_FillValue"), str) and re.fullmatch(r"[\w+/]{11}=", fill):  # and in version 3
        (attrs["_FillValue"],) = struct.unpack("<d", base64.b64decode(fill))
    source = partial(_ZarrSource, array, complete)
    return Variable(name, array.shape, array.dtype, source, tuple(dim or "" for dim in dims), attrs)


def read_zarr(path: Path, options: Options) -> Scene:
    root = zarr.open(zarr.storage.LocalStore(path.absolute(), read_only=True), mode="r")
    if isinstance(root, zarr.Array):
        return scene_from(path, [_variable(path.stem, root, _is_export(path))], options)
    attrs: dict[str, Any] = dict(root.attrs)
    if pyramids := attrs.get("ome", attrs).get("multiscales"):
        return _read_ome(path, root, pyramids[0], attrs.get("ome", attrs), options)
    arrays = {name: node for name, node in root.members(max_depth=None) if isinstance(node, zarr.Array)}
    exported = "hsin_version" in attrs and "cube" in arrays
    variables = {
        name: _variable(name, array, exported and name in ("cube", "alpha", "wavelength"))
        for name, array in sorted(arrays.items())
        if array.dtype.kind in "buifc"
    }
    if exported and options == Options():
        scene = _read_export(path, variables, attrs)
    else:
        scene = scene_from(
            path,
            list(variables.values()),
            replace(options, variable="cube") if exported and options.variable is None else options,
        )
    if len(names := attrs.get("band_names", ())) == scene.count:
        scene.names = list(names)
    apply_record(scene, find_record(scene, attrs))
    return scene


def _read_export(path: Path, variables: dict[str, Variable], attrs: dict[str, Any]) -> Scene:
    cube = variables["cube"]
    scene = Scene(path, cube.open(), cube.dims[:-3], is_export=True)
    if "wavelength" in variables:
        scene.take_wavelengths(variables["wavelength"].vector().tolist(), "nm")
    if "hsin_alpha" in attrs:
        if "alpha" not in variables:
            raise FileError(path, "has lost its mask, the array 'alpha'")
        frames = len(scene.leading)
        scene.alpha = Transposed(variables["alpha"].open(), [*range(frames), None, frames, frames + 1])
    return scene


def _read_ome(path: Path, root: Any, pyramid: dict[str, Any], attrs: dict[str, Any], options: Options) -> Scene:
    level = pyramid["datasets"][0]
    axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in pyramid.get("axes", "tczyx")]
    variable = replace(_variable(level["path"], root[level["path"]]), dims=tuple(axis["name"] for axis in axes))
    scene = scene_from(path, [variable], options)
    if len(channels := attrs.get("omero", {}).get("channels", ())) == scene.count:
        scene.names = [str(channel.get("label", i)) for i, channel in enumerate(channels, 1)]
    scale: list[float] = next(
        (step["scale"] for step in level.get("coordinateTransformations", ()) if "scale" in step), []
    )
    sizes = {axis["name"]: size for axis, size in zip(axes, scale, strict=False) if axis["name"] in ("z", "y", "x")}
    if axes[-1].get("unit") and {"y", "x"} <= sizes.keys():
        scene.attrs |= {"pixel_size": sizes, "pixel_unit": axes[-1]["unit"]}
    return scene
