"""Save pictures and films, and that of a cube with the cube's transparency."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.color.render import plan_rendering
from ...core.cube.attrs import GeoAttrs, geo_attrs
from ...core.cube.bands import Bands, as_bands, nominal_white
from ...core.cube.cube import current_attrs, make_cube
from ...core.cube.holes import hole_mask
from ...core.engine.arrays import Array, ImageLike
from ...core.engine.late import xr
from ...core.engine.lazy import as_array, is_lazy, load
from ..files.errors import FileError
from ..files.paths import PathLike, as_path
from ..formats.pictures.writing import JPEG_SUFFIXES, PICTURE_SUFFIXES, save_picture
from ..formats.registry import write_endings
from ..write import write
from .indexed_images import write_indexed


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
        A .gif gets 256 colours. A name such as "frame_%04d.png" gives a file for each frame, counted from 1.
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
    if path.suffix.lower() not in (endings := (*PICTURE_SUFFIXES, ".gif", *write_endings())):
        raise FileError(path, f"the ending must be one of {', '.join(endings)}")
    if data.ndim == 4 and (counter := re.search(r"%0?\d?d", path.name)):
        for frame in range(len(data)):
            name = path.name.replace(counter[0], counter[0] % (frame + 1))
            write_picture(path.with_name(name), data[frame], like=None if like is None else like[frame])
        return path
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
    if path.suffix.lower() == ".gif":
        from ...core.palette.quantize import quantize

        return write_indexed(path, quantize(cube))
    return write(path, cube, compress=compress, scheduler=scheduler)


def write_picture_of(
    path: Path, picture: Array, cube: xr.DataArray, *, compress: bool = False, scheduler: str | None = None
) -> Path:
    """No-data becomes transparent in every format that can hold that, so that a map does not cover its neighbours."""
    if picture.shape[-1] == 3 and path.suffix.lower() not in JPEG_SUFFIXES:
        view = as_bands(cube)
        alpha = hole_mask(replace(view, use=plan_rendering(view).use))
        if view.alpha is not None and picture.dtype == np.uint8:
            alpha = _partial_alpha(view.alpha, alpha)
        picture = Bands(picture, use=np.arange(3), white_level=255.0, alpha=alpha).picture()
    return write_picture(path, picture, like=cube, compress=compress, scheduler=scheduler)


def for_format(path: Path, picture: Array, white: float) -> Array:
    """Floats become bytes where the format holds no floats."""
    if picture.dtype.kind != "f" or path.suffix.lower() not in PICTURE_SUFFIXES:
        return picture
    return np.rint(255 * np.clip(np.nan_to_num(picture / white), 0, 1)).astype(np.uint8)


def _partial_alpha(alpha: Array, mask: Array | None) -> Array | None:
    """uint8, from an image's own alpha and the mask of its holes. An alpha that is only 0 and 1 is a mask too."""
    if alpha.dtype.kind not in "uf" or is_lazy(mask):
        return mask
    values = load(alpha)
    if values.max() <= 1 and values.dtype.kind == "u":
        return mask
    levels = np.rint(255 * np.clip(np.nan_to_num(values / np.float32(nominal_white(alpha.dtype))), 0, 1)).astype(
        np.uint8
    )
    levels = levels if mask is None else np.minimum(levels, mask)
    return None if levels.min() == 255 else levels
