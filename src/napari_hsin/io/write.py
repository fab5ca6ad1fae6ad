"""Save a cube or a decomposition."""

from dataclasses import asdict
from pathlib import Path

import numpy as np
import xarray as xr

from ..core.cube import current_attrs, make_cube
from ..core.decompose import HSIn
from ..core.lazy import as_array
from .errors import FileError, check_layout
from .read import PathLike
from .record import PARTS

ENVI_SUFFIXES = (".hdr", ".img", ".dat", ".raw", ".bsq", ".bil", ".bip")
SUFFIXES = (".tif", ".tiff", ".zarr", *ENVI_SUFFIXES)


def write(path: PathLike, data: xr.DataArray | HSIn, *, scheduler: str | None = None) -> Path:
    """Save a cube or a decomposition, a block at a time, in the format that the name's ending asks for.

    ``.tif`` is GeoTIFF, ``.ome.tif`` OME-TIFF, ``.hdr`` or ``.img`` ENVI, and ``.zarr`` Zarr. Only
    OME-TIFF and Zarr hold time and z. Wavelengths, band names, no-data and georeferencing are kept.
    An existing file is replaced only once the new one is complete.

    ``scheduler`` is the address of a dask.distributed cluster that shares the file system; it
    writes Zarr only.
    """
    path = Path(path).expanduser()
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise FileError(path, f"the ending must be one of .ome.tif, {', '.join(SUFFIXES)}")
    cube = _as_cube(data)
    check_layout(path, cube.shape, cube.dtype)
    if suffix == ".zarr":
        from .write_zarr import write_zarr

        write_zarr(path, cube, scheduler)
        return path
    if scheduler is not None:
        raise FileError(path, "a cluster writes Zarr only; end the name with .zarr")
    from .write_raw import write_envi, write_geotiff, write_ome_tiff

    if path.stem.lower().endswith(".ome") and suffix not in ENVI_SUFFIXES:
        write_ome_tiff(path, cube)
    elif any(length > 1 for length in cube.shape[:-3]):
        raise FileError(path, f"this format cannot hold the axes {cube.dims[:-3]}; use .ome.tif or .zarr")
    else:
        (write_envi if suffix in ENVI_SUFFIXES else write_geotiff)(path, cube[(0,) * (cube.ndim - 3)])
    return path


def _as_cube(data: xr.DataArray | HSIn) -> xr.DataArray:
    if isinstance(data, HSIn):
        return _decomposition_cube(data)
    if not {"band", "y", "x"} <= set(getattr(data, "dims", ())):
        raise ValueError(
            f"data must be a decomposition or a cube with the dims band, y and x; got {type(data).__name__}. "
            "make_cube labels an array as a cube"
        )
    cube = data.transpose(..., "band", "y", "x")
    cube.attrs = current_attrs(cube)
    return cube.drop_vars(["row", "column"], errors="ignore")


def _decomposition_cube(parts: HSIn) -> xr.DataArray:
    if parts.info is None:
        raise ValueError("the decomposition has no info to store; attach one with with_info(HSInInfo(...))")
    if len(shapes := {as_array(part).shape for part in parts}) > 1 or len(parts.hue.shape) < 2:
        raise ValueError(f"the four parts must be images of one shape; got {', '.join(map(str, shapes))}")
    made = asdict(parts.info)
    leading, attrs = made.pop("leading"), made.pop("attrs")
    leading = leading if leading is not None and len(leading) == parts.hue.ndim - 2 else None
    return make_cube(
        parts.stack(),
        leading=leading,
        coords={"band_name": PARTS},
        nodata=np.nan,
        decomposition=made,
        **attrs,
    )
