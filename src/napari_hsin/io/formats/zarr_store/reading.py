"""Zarr: plain arrays, xarray's groups, OME-Zarr, and our own exports."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import zarr
from zarr.storage import LocalStore

from ....core.engine.windowed import Transposed
from ...files.errors import FileError
from ...files.text import read_xml
from ...scenes.record import apply_record, find_record
from ...scenes.scene import Options, Scene
from ...variables.reading import scene_from
from ...variables.variable import Variable
from .arrays import zarr_variable
from .ome import find_pyramids, read_ome_zarr

#: The arrays of an export of which a lost chunk is an error.
_COMPLETE_ARRAYS = ("cube", "alpha", "wavelength")


def _is_export(store: Path) -> bool:
    """Whether `write` made a store, or the one that an array lies in."""
    files = [folder / ".zattrs" for folder in (store, store.absolute().parent)]
    return any(file.is_file() and "hsin_version" in json.loads(file.read_bytes()) for file in files)


def read_zarr(path: Path, options: Options) -> Scene:
    root = zarr.open(LocalStore(path.absolute(), read_only=True), mode="r")
    if isinstance(root, zarr.Array):
        return scene_from(path, [zarr_variable(path.stem, root, _is_export(path))], options)
    attrs: dict[str, Any] = dict(root.attrs)
    if pyramids := find_pyramids(root):
        return read_ome_zarr(path, pyramids, options)
    arrays = {name: node for name, node in root.members(max_depth=None) if isinstance(node, zarr.Array)}
    is_export = "hsin_version" in attrs and "cube" in arrays
    variables = {
        name: zarr_variable(name, array, complete=is_export and name in _COMPLETE_ARRAYS)
        for name, array in sorted(arrays.items())
        if array.dtype.kind in "buifc" or "grid_mapping_name" in array.attrs
    }
    if crs := _crs_in_sidecar(path):
        for variable in variables.values():
            variable.attrs.setdefault("_CRS", {"wkt": crs})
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


def _crs_in_sidecar(store: Path) -> str | None:
    """Look where GDAL puts that of an image with several bands."""
    sidecar = store / "pam.aux.xml"
    return read_xml(sidecar).findtext("Array/SRS") if sidecar.is_file() else None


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
