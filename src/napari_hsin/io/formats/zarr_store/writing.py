"""Zarr, laid out as xarray and GDAL expect, written here or by a cluster."""

from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
import zarr
from numcodecs import Zstd

from ....core.cube.cube import band_values
from ....core.engine.arrays import Array
from ....core.engine.lazy import from_source, is_lazy, stream
from ....core.engine.progress import reporter
from ....core.engine.tiles import kernel_dtype
from ....core.engine.windowed import ArraySource
from ...base.atomic import replacing
from ...base.errors import FileError
from ...base.record import make_record
from . import is_zarr


def write_zarr(path: Path, cube: xr.DataArray, scheduler: str | None) -> None:
    if path.is_dir() and any(path.iterdir()) and not is_zarr(path):
        raise FileError(path, "is a folder that holds something other than Zarr, so it is not replaced")
    attrs: dict[str, Any] = make_record(cube, complete=True)
    attrs.pop("hsin_opaque", None)  # the mask is an array of its own, in its own type
    if (names := band_values(cube, "band_name")) is not None:
        attrs["band_names"] = [str(name) for name in names]
    with replacing(path, folder=True) as partial:
        # Version 2, because more tools read it.
        group = zarr.create_group(zarr.storage.LocalStore(partial), zarr_format=2, attributes=attrs)
        labels = _write_coordinates(group, cube)
        extra: dict[str, Any] = {}
        if "crs" in cube.attrs:
            labels.append(_write_grid_mapping(group, cube.attrs))
            extra = {"grid_mapping": labels[-1], "_CRS": {"wkt": cube.attrs["crs"]}}  # for rioxarray, and for GDAL
        extra["coordinates"] = " ".join(labels)
        _write_image(group, "cube", cube, extra, scheduler)
        if "alpha" in cube.coords:
            _write_image(group, "alpha", cube["alpha"], {}, scheduler)
        for leftover in list(partial.rglob("*.partial")):  # of a worker that died
            leftover.unlink()
        zarr.consolidate_metadata(group.store, zarr_format=2)


def _write_coordinates(group: Any, cube: xr.DataArray) -> list[str]:
    def put(name: str, dim: str, values: np.ndarray, **attrs: str) -> None:
        group.create_array(
            name,
            data=values,
            fill_value=None,
            compressors=None,
            attributes={"_ARRAY_DIMENSIONS": [dim], **attrs},
            config={"write_empty_chunks": True},
        )

    known = {name: values for name in ("wavelength", "fwhm") if (values := band_values(cube, name)) is not None}
    for name, values in known.items():
        put(name, "band", values, units="nm")
    a, b, c, d, e, f = cube.attrs.get("transform") or (0, 1, 0, 1, 0, 0)
    if b == d == 0:  # a rotated grid has no such coordinates; its transform is among the attributes
        put("x", "x", c + a * (np.arange(cube.sizes["x"]) + 0.5), axis="X")
        put("y", "y", f + e * (np.arange(cube.sizes["y"]) + 0.5), axis="Y")
    return list(known)


def _write_grid_mapping(group: Any, attrs: dict[str, Any]) -> str:
    """The variable in which CF keeps a coordinate system. Returns its name."""
    described = {"_ARRAY_DIMENSIONS": [], "crs_wkt": attrs["crs"], "spatial_ref": attrs["crs"]}
    if "transform" in attrs:
        a, b, c, d, e, f = attrs["transform"]
        described["GeoTransform"] = " ".join(map(repr, (c, a, b, f, d, e)))
    group.create_array("spatial_ref", shape=(), dtype="i4", fill_value=None, attributes=described)
    return "spatial_ref"


def _write_image(group: Any, name: str, image: xr.DataArray, attrs: dict[str, Any], scheduler: str | None) -> None:
    data = image.data if is_lazy(image.data) else from_source(ArraySource(image.data))
    data = data.rechunk(data.chunksize)  # a regular grid, so that no two blocks share a stored chunk
    dtype, nodata = kernel_dtype(data.dtype), image.attrs.get("nodata")
    target = group.create_array(
        name,
        shape=data.shape,
        dtype=dtype,
        chunks=(*[1] * (data.ndim - 2), *data.chunksize[-2:]),
        fill_value=None if nodata is None else dtype.type(nodata),
        compressors=Zstd(level=1),
        attributes={"_ARRAY_DIMENSIONS": list(image.dims), **attrs},
        config={"write_empty_chunks": True},
    )
    if scheduler is None:
        stream(data, target.__setitem__)
    else:
        _store_on_cluster(data, target, scheduler)


def _store_on_cluster(data: Array, target: Any, address: str) -> None:
    try:
        from distributed import Client, as_completed, futures_of
    except ImportError:
        raise ValueError("a cluster needs dask.distributed: install napari-hsin with its 'distributed' extra") from None
    report = reporter()
    with Client(address, timeout=10, set_as_default=False) as client:
        if not client.nthreads():
            raise ValueError(f"the scheduler at {address} has no workers")
        # Writing a block twice is harmless, so the scheduler may repeat those of a worker that dies.
        futures = futures_of(client.persist(da.store(data, target, lock=False, compute=False)))
        for done, future in enumerate(as_completed(futures, loop=client.loop), 1):
            future.result()
            report(done / len(futures))
