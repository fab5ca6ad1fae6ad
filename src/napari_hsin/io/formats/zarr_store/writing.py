"""Zarr, laid out as xarray and GDAL expect, written here or by a cluster."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numcodecs import Zstd
from zarr.core.common import JSON

from ....core.cube.attrs import GeoAttrs, Transform
from ....core.cube.cube import band_values
from ....core.cube.scaling import Scaling, scaling_of
from ....core.engine.late import da, xr
from ....core.engine.lazy import from_source, is_lazy, stream
from ....core.engine.progress import reporter
from ....core.engine.tiles import kernel_dtype
from ....core.engine.windowed import ArraySource
from ...files.atomic import replacing
from ...files.errors import FileError
from ...scenes.record import make_record
from ...scenes.storable import stored_attrs
from . import is_zarr

#: The variable in which CF keeps a coordinate system.
_GRID_MAPPING = "spatial_ref"


def write_zarr(path: Path, cube: xr.DataArray, scheduler: str | None) -> None:
    if path.is_dir() and any(path.iterdir()) and not is_zarr(path):
        raise FileError(path, "is a folder that holds something other than Zarr, so it is not replaced")
    attrs: dict[str, JSON] = {**make_record(cube, complete=True)}
    attrs.pop("hsin_opaque", None)  # the mask is an array of its own, in its own type
    names = band_values(cube, "band_name")
    if names is not None:
        attrs["band_names"] = [str(name) for name in names]
    with replacing(path, folder=True) as partial:
        # Version 2, because more tools read it.
        group = zarr.create_group(zarr.storage.LocalStore(partial), zarr_format=2, attributes=attrs)
        coordinates = _write_band_coordinates(group, cube)
        if "transform" in cube.attrs:
            _write_map_coordinates(group, cube.attrs["transform"], cube.sizes["y"], cube.sizes["x"])
        cube_attrs: dict[str, JSON] = {}
        if scaling := scaling_of(cube):
            coordinates += _write_scaling(group, scaling, cube_attrs)
        if "crs" in cube.attrs:
            _write_grid_mapping(group, stored_attrs(cube))
            coordinates.append(_GRID_MAPPING)
            cube_attrs["grid_mapping"] = _GRID_MAPPING  # for rioxarray
            cube_attrs["_CRS"] = {"wkt": cube.attrs["crs"]}  # for GDAL
        cube_attrs["coordinates"] = " ".join(coordinates)
        _write_image(group, "cube", cube, cube_attrs, scheduler)
        if "alpha" in cube.coords:
            _write_image(group, "alpha", cube["alpha"], {}, scheduler)
        for leftover in list(partial.rglob("*.partial")):  # of a worker that died
            leftover.unlink()
        zarr.consolidate_metadata(group.store, zarr_format=2)


def _write_vector(group: zarr.Group, name: str, dim: str, values: np.ndarray, **attrs: str) -> None:
    group.create_array(
        name,
        data=values,
        fill_value=None,
        compressors=None,
        attributes={"_ARRAY_DIMENSIONS": [dim], **attrs},
        config={"write_empty_chunks": True},
    )


def _write_band_coordinates(group: zarr.Group, cube: xr.DataArray) -> list[str]:
    """Returns their names."""
    written = []
    for name in ("wavelength", "fwhm"):
        values = band_values(cube, name)
        if values is not None:
            _write_vector(group, name, "band", values, units="nm")
            written.append(name)
    return written


def _write_scaling(group: zarr.Group, scaling: Scaling, cube_attrs: dict[str, JSON]) -> list[str]:
    """Write it as CF's attributes if all bands share it, and else as coordinates, whose names are returned."""
    if len(set(zip(scaling.scale, scaling.offset, strict=True))) == 1:
        cube_attrs |= {"scale_factor": float(scaling.scale[0]), "add_offset": float(scaling.offset[0])}
        return []
    _write_vector(group, "scale", "band", np.asarray(scaling.scale))
    _write_vector(group, "offset", "band", np.asarray(scaling.offset))
    return ["scale", "offset"]


def _write_map_coordinates(group: zarr.Group, transform: Transform, height: int, width: int) -> None:
    """A rotated grid has no such coordinates; its transform is among the attributes."""
    a, b, c, d, e, f = transform
    if b == d == 0:
        _write_vector(group, "x", "x", c + a * (np.arange(width) + 0.5), axis="X")
        _write_vector(group, "y", "y", f + e * (np.arange(height) + 0.5), axis="Y")


def _write_grid_mapping(group: zarr.Group, geo: GeoAttrs) -> None:
    attrs: dict[str, JSON] = {"_ARRAY_DIMENSIONS": [], "crs_wkt": geo["crs"], "spatial_ref": geo["crs"]}
    if "transform" in geo:
        a, b, c, d, e, f = geo["transform"]
        attrs["GeoTransform"] = " ".join(map(repr, (c, a, b, f, d, e)))
    group.create_array(_GRID_MAPPING, shape=(), dtype="i4", fill_value=None, attributes=attrs)


def _write_image(
    group: zarr.Group, name: str, image: xr.DataArray, attrs: dict[str, JSON], scheduler: str | None
) -> None:
    data = image.data if is_lazy(image.data) else from_source(ArraySource(image.data))
    data = data.rechunk(data.chunksize)  # a regular grid, so that no two blocks share a stored chunk
    dtype = kernel_dtype(data.dtype)
    nodata = image.attrs.get("nodata")
    one_plane = (1,) * (data.ndim - 2)
    target = group.create_array(
        name,
        shape=data.shape,
        dtype=dtype,
        chunks=(*one_plane, *data.chunksize[-2:]),
        fill_value=None if nodata is None else dtype.type(nodata),
        compressors=Zstd(level=1),
        attributes={"_ARRAY_DIMENSIONS": [str(dim) for dim in image.dims], **attrs},
        config={"write_empty_chunks": True},
    )
    if scheduler is None:
        stream(data, target.__setitem__)
    else:
        _store_on_cluster(data, target, scheduler)


def _store_block(block: np.ndarray, target: zarr.Array, block_info: dict[int, Any]) -> np.ndarray:
    """Give one value for the block, so that each has a future of its own by which progress is counted."""
    target[tuple(slice(*span) for span in block_info[0]["array-location"])] = block
    return np.ones((1,) * block.ndim, bool)


def _store_on_cluster(data: da.Array, target: zarr.Array, address: str) -> None:
    try:
        from distributed import Client, as_completed, futures_of
    except ImportError:
        raise ValueError("a cluster needs dask.distributed: install napari-hsin with its 'distributed' extra") from None
    report = reporter()
    with Client(address, timeout=10, set_as_default=False) as client:
        if not client.nthreads():
            raise ValueError(f"the scheduler at {address} has no workers")
        # Writing a block twice is harmless, so the scheduler may repeat those of a worker that dies.
        storing = data.map_blocks(_store_block, target=target, chunks=(1,) * data.ndim, dtype=bool)
        futures = futures_of(client.persist(storing))
        for done, future in enumerate(as_completed(futures, loop=client.loop), 1):
            future.result()
            report(done / len(futures))
