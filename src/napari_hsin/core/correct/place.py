"""Keep part of a scene: a box of it, or the pixels of a mask."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..cube.attrs import geo_attrs
from ..cube.bands import Bands, as_bands, float_dtype, stored_nodata
from ..cube.cube import current_attrs, is_cube, make_cube
from ..engine.arrays import Array, ImageLike
from ..engine.checks import check_integer
from ..engine.late import xr
from ..engine.lazy import as_array, from_source, has_dims, is_lazy, move_axis, new_axis, plane
from ..engine.tiles import Region
from ..engine.windowed import Source
from ..regions.areas import METRES
from ..regions.patch import Patch
from ..regions.placing import placed_on
from ..regions.window import Window
from .physical import in_layout_of


def crop(
    image: ImageLike | Bands, region: ImageLike | Patch | Sequence[int], *, channel_axis: int = -1
) -> Array | xr.DataArray:
    """Keep a box of rows and columns.

    Parameters
    ----------
    image : array or cube
    region : boolean array, or (top, bottom, left, right)
        A mask, whose bounding box is kept; or the box itself, as in ``[top:bottom, left:right]``.
    channel_axis : int, default -1
        The band axis of a plain array.

    Returns
    -------
    array or xarray.DataArray
        A view of the image. A cube keeps its place on the map.

    Raises
    ------
    ValueError
        If the region has no pixel of the image.

    See Also
    --------
    mask : Keeps a shape that is no box.

    Examples
    --------
    >>> crop(np.ones((20, 30, 4)), (5, 10, 0, 12)).shape
    (5, 12, 4)
    """
    view = as_bands(image, channel_axis)
    if isinstance(region, Sequence) and np.shape(region) == (4,):
        top, bottom, left, right = (check_integer("each side of the box", side, 0, 1 << 40) for side in region)
        box: Region = (slice(top, min(bottom, view.shape[-2])), slice(left, min(right, view.shape[-1])))
    else:
        box = Patch.of(region, view.shape, "region").tight().box[-2:]
    size = tuple(part.stop - part.start for part in box)
    if min(size) <= 0:
        raise ValueError(f"the region to crop to has no pixel of the image, which has {view.shape[-2:]}")
    if not is_cube(image):
        return move_axis(view.data[..., box[0], box[1], :], -1, channel_axis)
    window = Window.of(view)
    corner = (start + part.start for start, part in zip(window.corner, box, strict=True))
    return image.isel(dict(zip(view.plane_dims, box, strict=True))).assign_attrs(
        cropped=(*corner, *size, *window.scene)
    )


def mask(
    image: ImageLike | Bands, keep: ImageLike | Patch, *, invert: bool = False, channel_axis: int = -1
) -> Array | xr.DataArray:
    """Keep some pixels, and make the rest no-data, which counts in no fit or statistic.

    Parameters
    ----------
    image : array or cube
    keep : boolean array
        With the image's shape without its bands, or that of one frame. It may be a cube of one band, as `band_math`
        gives, which is placed by its georeferencing. 0 and NaN are masked.
    invert : bool, default False
        Keep the pixels where ``keep`` is 0 instead.
    channel_axis : int, default -1
        The band axis of a plain array.

    Returns
    -------
    array or xarray.DataArray
        In the layout of ``image``, lazy if either is. A cube of integers with a no-data value keeps its type.
        Anything else becomes physical floats, with NaN.

    Raises
    ------
    ValueError
        If ``keep`` does not fit the image.

    See Also
    --------
    clear_sky : Gives the pixels that have no cloud.
    band_math : Gives those above a threshold.

    Examples
    --------
    >>> mask([[[1.0, 2.0], [3.0, 4.0]]], [[True, False]]).tolist()
    [[[1.0, 2.0], [nan, nan]]]
    """
    view = as_bands(image, channel_axis)
    kept = _as_channel(keep, view)

    def is_kept(values: np.ndarray) -> np.ndarray:
        return values == 0 if invert else np.abs(values) > 0

    marker = stored_nodata(view.nodata, view.data.dtype)
    dtype, total = view.data.dtype, view.data.shape[-1]
    if is_cube(image) and dtype.kind in "iu" and np.iinfo(dtype).min <= marker <= np.iinfo(dtype).max:
        fill = dtype.type(marker)
        data = view.map_pieces(
            lambda piece, own: np.where(is_kept(own), piece.data, fill), kept, dtype=dtype, channels=total
        )
        return image.copy(deep=False, data=move_axis(data, -1, image.dims.index("band")))
    data = view.map_pieces(
        lambda piece, own: np.where(is_kept(own), piece.each_value(), math.nan),
        kept,
        dtype=float_dtype(dtype),
        channels=total,
    )
    return in_layout_of(image, view.cleaned(data), channel_axis)


def in_range(cube: xr.DataArray, low: float, high: float) -> xr.DataArray:
    """Give one band that is 1 where the mean of the cube's lies from ``low`` to ``high``, and else 0."""
    view = as_bands(cube)

    def inside(piece: Bands) -> np.ndarray:
        mean = piece.values().mean(axis=-1, keepdims=True)
        return (mean >= low) & (mean <= high)

    data = view.map_pieces(inside, dtype=np.uint8, channels=1)
    return make_cube(data, channel_axis=-1, leading=view.leading, **geo_attrs(view.attrs))


def _as_channel(keep: ImageLike | Patch, view: Bands) -> Array:
    """Give a mask the image's shape, and a last axis of length 1."""
    if isinstance(keep, Patch):
        source = _PatchSource(Patch.of(keep, view.shape, "keep"), view.shape)
        return new_axis(from_source(source) if is_lazy(view.data) else source[:])
    if is_cube(keep):
        if keep.sizes["band"] != 1:
            raise ValueError(f"keep must have one band; got {keep.sizes['band']}")
        values = plane(placed_on(view, as_bands(keep), "keep").physical().data, 0, axis=-1)
    else:
        is_named = has_dims(keep) and set(view.plane_dims) <= set(keep.dims)
        values = as_array(keep.transpose(..., *view.plane_dims) if is_named else keep, "keep")  # type: ignore[union-attr]
    if values.ndim < min(2, len(view.shape)) or values.shape != view.shape[len(view.shape) - values.ndim :]:
        raise ValueError(f"keep must be a mask of the image's shape {view.shape}; got the shape {values.shape}")
    return new_axis(values if values.shape == view.shape else np.broadcast_to(values, view.shape))


class _PatchSource(Source):
    """A patch as a mask of the whole image, of which only what is read takes memory."""

    def __init__(self, patch: Patch, shape: Sequence[int]) -> None:
        self.patch = patch
        self.shape = tuple(shape)
        self.dtype = np.dtype(bool)

    def read(self, window: Region) -> np.ndarray:
        return self.patch.on_grid(window)


def with_pixel_size(cube: xr.DataArray, side: float, unit: str, depth: float | None = None) -> xr.DataArray:
    """Give a cube square pixels of a size. Without a ``depth``, its slices stay as far apart as they were."""
    attrs = current_attrs(cube)
    if "transform" in attrs:
        raise ValueError("this scene is georeferenced, which gives the size of its pixels")
    own, old_unit = attrs.get("pixel_size", {}), attrs.get("pixel_unit")
    if depth is None and "z" in own and old_unit in METRES:
        depth = own["z"] * METRES[old_unit] / METRES[unit]
    sizes = {"y": side, "x": side} | ({"z": depth} if depth else {})
    return cube.drop_vars(["y", "x"], errors="ignore").assign_attrs(attrs | {"pixel_size": sizes, "pixel_unit": unit})
