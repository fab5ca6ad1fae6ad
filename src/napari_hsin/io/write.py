"""Save a cube or a decomposition."""

from __future__ import annotations

from dataclasses import asdict, replace
from pathlib import Path
from typing import cast

import numpy as np

from ..core.color.profiles import in_srgb
from ..core.cube.attrs import GeoAttrs, geo_attrs
from ..core.cube.bands import as_bands, with_values
from ..core.cube.cube import current_attrs, make_cube
from ..core.cube.grid import OF_THE_GRID
from ..core.engine.arrays import ImageLike
from ..core.engine.late import xr
from ..core.engine.lazy import as_array
from ..core.hsin.decompose import HSIn
from .files.errors import FileError, check_layout, naming, warn
from .files.paths import PathLike, as_path
from .formats.pictures.writing import PICTURE_SUFFIXES, save_picture
from .formats.registry import write_endings, writing_format
from .scenes.record import PARTS
from .scenes.storable import storable


def write(path: PathLike, data: xr.DataArray | HSIn, *, compress: bool = False, scheduler: str | None = None) -> Path:
    """Save a cube or a decomposition, a block at a time, in the format that the name's ending asks for.

    Wavelengths, band names, no-data, scale and offset, and georeferencing are kept. An existing file is
    replaced only once the new one is complete.

    Parameters
    ----------
    path : path
        Where to save. ``.tif`` is GeoTIFF, ``.ome.tif`` OME-TIFF, ``.hdr`` or ``.img`` ENVI, and ``.zarr``
        Zarr. Only OME-TIFF and Zarr hold time and z.
    data : xarray.DataArray or HSIn
        A cube with the dims band, y and x, or a decomposition with its ``info``.
    compress : bool, default False
        Compress without loss. GeoTIFF is then cloud-optimised: tiled, and with overviews in which only bands that
        have wavelengths, and a picture's colours, are averaged. A TIFF needs room for a plain copy meanwhile.
        Zarr is always compressed, and ENVI cannot be.
    scheduler : str, optional
        The address of a dask.distributed cluster that shares the file system. It writes Zarr only.

    Returns
    -------
    pathlib.Path
        ``path``, with a leading ``~`` expanded.

    Raises
    ------
    OSError
        If the folder does not exist, the disk is full, or what is there is write-protected.
    ValueError
        If the ending is unknown, the format cannot hold the data, or an attribute could not be read back.

    See Also
    --------
    read : Opens a cube.
    write_picture : Saves a colour picture.

    Examples
    --------
    >>> import tempfile
    >>> from napari_hsin import read
    >>> cube = make_cube(np.ones((3, 4, 5), np.uint16), wavelengths=[450, 550, 650])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = write(f"{folder}/scene.tif", cube)
    ...     read(path).wavelength.values
    array([450., 550., 650.])
    """
    path = as_path(path)
    target = writing_format(path)
    if scheduler is not None and (target is None or target.write_on_cluster is None):
        raise FileError(path, "a cluster writes Zarr only; end the name with .zarr")
    if target is None or target.write is None:
        raise FileError(path, f"the ending must be one of {', '.join(write_endings())}")
    write_file = target.write_compressed if compress else target.write
    if write_file is None:
        raise FileError(path, "this format cannot be compressed; use .tif, .ome.tif or .zarr")
    if "row" in getattr(data, "coords", ()) and not cast("xr.DataArray", data).attrs.keys() & set(OF_THE_GRID):
        warn(path, "the cube has lost the attributes that place it; xarray keeps them with keep_attrs=True")
    cube = _as_cube(data)
    check_layout(path, cube.shape, cube.dtype)
    with naming(path):
        cube = storable(cube)
    if not target.holds_frames:
        if any(length > 1 for length in cube.shape[:-3]):
            raise FileError(path, f"this format cannot hold the axes {cube.dims[:-3]}; use .ome.tif or .zarr")
        cube = cube[(0,) * (cube.ndim - 3)]
    if cube.attrs.keys() & {"gcps", "rpcs"} and not target.holds_control:
        warn(path, "this format does not keep ground control points or RPCs; use .tif")
    if "icc_profile" in cube.attrs and not target.holds_profile:
        warn(path, "this format holds no colour profile, so the colours are converted to sRGB; .tif keeps them")
        cube = with_values(cube, in_srgb(as_bands(cube)))
    if scheduler is not None and target.write_on_cluster is not None:
        target.write_on_cluster(path, cube, scheduler)
    else:
        write_file(path, cube)
    return path


def write_picture(
    path: PathLike,
    picture: ImageLike,
    *,
    like: xr.DataArray | None = None,
    compress: bool = False,
    scheduler: str | None = None,
) -> Path:
    """Save sRGB, with or without alpha and its channels last, as .png, .jpg or .webp, or in any format of `write`.

    Parameters
    ----------
    path : path
        Where to save. The first three are made in memory, and hold one frame, unless ``like`` is an animation.
    picture : array_like
        Rows, columns and 3 or 4 channels. PNG takes uint8 or uint16, and JPEG uint8 without alpha.
    like : xarray.DataArray, optional
        The cube that the picture shows, whose resolution, timing and georeferencing it takes.
        PNG, JPEG and WebP hold no georeferencing.
    compress : bool, default False
        As in `write`. PNG, JPEG and WebP are always compressed.
    scheduler : str, optional
        The address of a dask.distributed cluster that shares the file system. It writes Zarr only.

    Returns
    -------
    pathlib.Path
        ``path``, with a leading ``~`` expanded.

    Raises
    ------
    OSError
        If the folder does not exist, the disk is full, or what is there is write-protected.
    ValueError
        If the array is not a picture, the ending is unknown, or the format cannot hold the picture.

    See Also
    --------
    render : Makes the picture of a cube.
    write_figure : Adds a key and a scale bar.

    Examples
    --------
    >>> import tempfile
    >>> from napari_hsin import read
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = write_picture(f"{folder}/black.png", np.zeros((4, 5, 3), np.uint8))
    ...     read(path).shape
    (3, 4, 5)
    """
    path = as_path(path)
    data = as_array(picture, "picture")
    if data.ndim < 3 or data.shape[-1] not in (3, 4):
        raise ValueError(f"picture must have rows, columns and 3 or 4 channels; got the shape {data.shape}")
    if path.suffix.lower() not in (*write_endings(), *PICTURE_SUFFIXES):
        raise FileError(path, f"the ending must be one of {', '.join([*PICTURE_SUFFIXES, *write_endings()])}")
    geo: GeoAttrs = {} if like is None else geo_attrs(current_attrs(like))
    if path.suffix.lower() in PICTURE_SUFFIXES and scheduler is None:
        save_picture(path, data, geo)
        return path
    has_alpha = data.shape[-1] == 4
    cube = make_cube(
        data[..., :3] if has_alpha else data,
        channel_axis=-1,
        leading=None if like is None else [str(dim) for dim in like.dims[:-3]],
        coords={"alpha": data[..., 3] if has_alpha else None},
        rgb=True,
        **geo,
    )
    return write(path, cube, compress=compress, scheduler=scheduler)


def written_paths(path: Path) -> tuple[Path, ...]:
    """The files that writing to ``path`` makes: two for ENVI."""
    target = writing_format(path)
    return target.written_paths(path) if target and target.written_paths else (path,)


def _as_cube(data: xr.DataArray | HSIn) -> xr.DataArray:
    if isinstance(data, HSIn):
        return decomposition_cube(data)
    if not {"band", "y", "x"} <= set(getattr(data, "dims", ())):
        raise ValueError(
            f"data must be a decomposition or a cube with the dims band, y and x; got {type(data).__name__}. "
            "make_cube labels an array as a cube"
        )
    cube = data.transpose(..., "band", "y", "x")
    cube.attrs = current_attrs(cube)
    return cube.drop_vars(["row", "column"], errors="ignore")


def decomposition_cube(parts: HSIn) -> xr.DataArray:
    if parts.info is None:
        raise ValueError("the decomposition has no info to store; attach one with with_info(HSInInfo(...))")
    shapes = {as_array(part).shape for part in parts}
    if len(shapes) > 1 or len(parts.hue.shape) < 2:
        raise ValueError(f"the four parts must be images of one shape; got {', '.join(map(str, shapes))}")
    decomposition = asdict(replace(parts.info, fit=None))
    del decomposition["fit"]
    if parts.info.fit is not None:
        decomposition["fit"] = parts.info.fit.to_numbers()
    elif parts.info.method == "fitted":
        raise ValueError("the decomposition is fitted, but its info has no fit to store")
    attrs = decomposition.pop("attrs")
    leading = decomposition.pop("leading")
    if leading is not None and len(leading) != parts.hue.ndim - 2:
        leading = None
    return make_cube(
        parts.stack(),
        leading=leading,
        coords={"band_name": PARTS},
        nodata=np.nan,
        decomposition=decomposition,
        **attrs,
    )
