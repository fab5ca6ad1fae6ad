"""One view of every kind of input: an array or a cube, in memory or lazy."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np
from numpy.typing import DTypeLike

from ..engine.arrays import Array, ImageLike
from ..engine.checks import check_integer, check_positive
from ..engine.late import xr
from ..engine.lazy import (
    as_array,
    has_dims,
    is_lazy,
    load,
    load_window,
    map_blocks,
    move_axis,
    new_axis,
    regrid,
    whole_along,
)
from ..engine.tiles import Region, ceil_div, empty_in_layout_of, regions, run_tasks
from .attrs import CubeAttrs
from .cube import band_values, current_attrs, is_cube, masked_white
from .grid import transposed
from .scaling import Scaling, has_coordinates, numbers_of, scaling_of, without_scaling

_MOST_SAMPLE_PIXELS = 1 << 16
_LEAST_SAMPLE_PIXELS = 4096
_SAMPLE_VALUES = 1 << 23
#: So many values stay in the processor's cache.
_PIECE_VALUES = 1 << 18
_LEAST_PIECE_PIXELS = 2048
_MOST_PICTURE_CHANNELS = 4
#: Added to a step between floats, so that a step from 0 is not a subnormal number.
_LEAST_FLOAT_STEP = 1e-30
_INT32_WHITE = 2**31 - 1
#: The attributes that say how to read a cube's values.
_OF_THE_VALUES = ("nodata", "white_level", "applied", "icc_profile", "transformed", "signed", "type_white", "classes")


def float_dtype(dtype: np.dtype) -> np.dtype:
    """float64 gives float64; everything else gives float32."""
    return np.dtype(np.float64 if dtype.kind == "f" and dtype.itemsize >= 8 else np.float32)


def nominal_white(dtype: np.dtype) -> float:
    """The integer type's maximum, else 1."""
    return float(np.iinfo(dtype).max) if dtype.kind in "iu" else 1.0


def stored_nodata(nodata: float | None, dtype: np.dtype) -> float:
    """The no-data value as ``dtype`` holds it; NaN, which equals nothing, when there is none."""
    if nodata is None:
        return math.nan
    if dtype.kind != "f":
        return float(nodata) if float(nodata).is_integer() else math.nan
    with np.errstate(over="ignore"):
        return float(dtype.type(nodata))


def invalid(values: np.ndarray, nodata: float | None) -> np.ndarray:
    """Which values are NaN, infinite or no-data."""
    bad = ~np.isfinite(values) if values.dtype.kind == "f" else np.zeros(values.shape, bool)
    marker = stored_nodata(nodata, values.dtype)
    return bad if math.isnan(marker) else bad | (values == marker)


@dataclass(frozen=True, eq=False)
class Bands:
    """An image with its bands on the last axis, and how to read their values."""

    data: Array
    #: The bands in use, in the order in which they sit on the colour polygon.
    use: np.ndarray
    #: In the units of `values`.
    white_level: float
    white_stated: bool = False
    nodata: float | None = None
    #: Pixels where this is 0 count as no-data.
    alpha: Array | None = None
    #: Centre and width in nm of every band of ``data``, in use or not.
    all_wavelengths: np.ndarray | None = None
    all_widths: np.ndarray | None = None
    attrs: CubeAttrs = field(default_factory=CubeAttrs)
    #: A cube's names for the axes before y and x; None for a plain array.
    leading: tuple[str, ...] | None = None
    #: For a level of a pyramid, how many pixels of the image lie between two of its own.
    step: int = 1
    #: Of every band of ``data``. `values` applies it.
    scaling: Scaling | None = None
    #: If ``data`` has been made physical already, about what was applied to it.
    applied_scaling: Scaling | None = None
    all_names: np.ndarray | None = None
    #: The names of the last two axes, which a transposed cube has in another order.
    plane_dims: tuple[str, ...] = ("y", "x")

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.data.shape[:-1])

    @property
    def count(self) -> int:
        return len(self.use)

    @property
    def wavelengths(self) -> np.ndarray | None:
        """It is None unless every band in use has one."""
        if self.all_wavelengths is None or np.isnan(self.all_wavelengths[self.use]).any():
            return None
        return self.all_wavelengths[self.use]

    @property
    def is_counts(self) -> bool:
        """Whether its values are whole numbers, as they are stored."""
        return self.data.dtype.kind != "f" and self.scaling is None

    @property
    def is_rgb(self) -> bool:
        """Whether the bands in use are a picture's red, green and blue."""
        return self.count == 3 and self.all_wavelengths is None and self.attrs.get("rgb", True)

    @property
    def may_have_holes(self) -> bool:
        return self.alpha is not None or self.nodata is not None or self.data.dtype.kind == "f"

    def require(self, least: int, purpose: str) -> None:
        if self.count < least:
            total = self.data.shape[-1]
            found = str(self.count) if total == self.count else f"{self.count} usable out of {total}"
            raise ValueError(f"{purpose} needs at least {least} bands; got {found}")

    def require_light(self, purpose: str) -> None:
        if self.attrs.get("signed"):
            raise ValueError(
                f"{purpose} needs amounts of light, and the values are {self.attrs['transformed']}, "
                "negative as often as not; use components or a map, or do it before that transform"
            )

    def strided(self, steps: Sequence[int], chunks: Sequence[int] | None = None) -> Bands:
        """Every ``steps``-th pixel along each axis; lazy data is cut into ``chunks`` of pixels."""
        alpha = None if self.alpha is None else regrid(self.alpha, steps, chunks)
        data = regrid(self.data, [*steps, 1], [*chunks, -1] if chunks else None)
        return replace(self, data=data, alpha=alpha)

    def oriented(self, plane_dims: tuple[str, ...] | None) -> Bands:
        """Exchange a cube's rows and columns, if their names are ``plane_dims`` the other way round."""
        if self.leading is None or len(self.shape) < 2 or self.plane_dims[::-1] != plane_dims:
            return self
        alpha = None if self.alpha is None else move_axis(self.alpha, -1, -2)
        data = move_axis(self.data, -2, -3)
        return replace(self, data=data, alpha=alpha, attrs=transposed(self.attrs), plane_dims=plane_dims)

    def oriented_like(self, other: Bands) -> Bands:
        """A plain array does not name its axes, so beside one a cube stays as it is."""
        return self.oriented(None if other.leading is None else other.plane_dims)

    def window(self, region: Region) -> Bands:
        """A box of pixels, in memory."""
        alpha = None if self.alpha is None else load_window(self.alpha, region)
        return replace(self, data=load_window(self.data, region), alpha=alpha)

    def frame_window(self, frame: Sequence[int], box: Region) -> Bands:
        """A box of rows and columns of one frame, in memory and without the frame's axes."""
        piece = self.window((*(slice(index, index + 1) for index in frame), *box))
        first = (0,) * len(frame)
        return replace(piece, data=piece.data[first], alpha=None if piece.alpha is None else piece.alpha[first])

    def loaded(self) -> Bands:
        return replace(self, data=load(self.data), alpha=None if self.alpha is None else load(self.alpha))

    def thinned(self, most: int = _MOST_SAMPLE_PIXELS) -> Bands:
        """Take at most about ``most`` evenly spread pixels, in memory; the same ones however the data is held."""
        return self.strided(self.thinning_steps(most)).loaded()

    def thinning_steps(self, most: int) -> list[int]:
        steps = [1] * len(self.shape)
        sizes = list(self.shape)
        while math.prod(sizes) > most:
            longest = int(np.argmax(sizes))
            steps[longest] += max(1, steps[longest] // 4)
            sizes[longest] = ceil_div(self.shape[longest], steps[longest])
        return steps

    def _in_use(self) -> Array:
        all_in_order = np.array_equal(self.use, np.arange(self.data.shape[-1]))
        return self.data if all_in_order else self.data[..., self.use]

    def values(self, dtype: DTypeLike | None = None) -> np.ndarray:
        """The bands in use of in-memory data as physical floats, with NaN throughout every no-data pixel."""
        stored = np.asarray(self._in_use())
        values = stored.astype(float_dtype(stored.dtype) if dtype is None else dtype)
        if self.scaling is not None:
            self.scaling.of(self.use).apply(values)
        if (missing := self._missing(stored)) is not None:
            values[missing.any(axis=-1)] = np.nan
        if self.alpha is not None:
            values[self.alpha == 0] = np.nan
        return values

    def each_value(self, dtype: DTypeLike | None = None) -> np.ndarray:
        """Do as `values` does, but of every band, in use or not, and with NaN for just the values that are no-data."""
        stored = np.asarray(self.data)
        values = stored.astype(float_dtype(stored.dtype) if dtype is None else dtype)
        if self.scaling is not None:
            self.scaling.apply(values)
        if (missing := self._missing(stored)) is not None:
            values[missing] = np.nan
        return values

    def _missing(self, stored: np.ndarray) -> np.ndarray | None:
        """Give None if every value is there, as is usual."""
        has_marker = not math.isnan(stored_nodata(self.nodata, stored.dtype))
        if not has_marker and (stored.dtype.kind != "f" or np.isfinite(stored).all()):
            return None
        return invalid(stored, self.nodata)

    def physical(self) -> Bands:
        """Give a view with `each_value` as its data, which is lazy where this one's is.

        Transparent pixels are NaN too.
        """

        def values(piece: Bands) -> np.ndarray:
            each = piece.each_value()
            if piece.alpha is not None:
                each[piece.alpha == 0] = np.nan
            return each

        data = self.map_pieces(values, dtype=float_dtype(self.data.dtype), channels=self.data.shape[-1])
        return self.holding(data, self.scaling)

    def holding(self, data: Array, applied: Scaling | None = None) -> Bands:
        """Give a view with floats that are physical values, or NaN, in place of its data."""
        attrs = self.attrs.copy()
        attrs.pop("nodata", None)
        attrs.pop("white_level", None)
        attrs.pop("classes", None)
        if self.white_stated or self.white_level != 1:
            attrs["white_level"] = self.white_level
        if applied is not None:
            attrs["applied"] = applied.describe(np.isin(np.arange(data.shape[-1]), self.use))
        return replace(self, data=data, nodata=None, scaling=None, attrs=attrs)

    def cleaned(self, data: Array) -> Bands:
        """Do as `holding` does, for floats in the unit of `values` that are to be shown as these are."""
        view = self.holding(data, self.scaling)
        if self.is_counts and not self.white_stated:
            view.attrs["type_white"] = self.white_level
        return view

    def plain(self) -> Bands:
        """Drop the scaling, for code that reads ``data`` itself: as stored if that only moves white, else physical."""
        if self.scaling is None:
            return self
        factor = self.scaling.factor
        if factor is None:
            return self.physical()
        return replace(self, scaling=None, white_level=float(f"{self.white_level / factor:.7g}"), white_stated=True)

    def picture(self) -> Array:
        """The bands in use as they are stored, and alpha if there is one, on the last axis."""
        colors = self._in_use()
        alpha = self.alpha
        if alpha is None:
            return colors if is_lazy(colors) else np.ascontiguousarray(colors)
        if alpha.dtype != colors.dtype:
            alpha = np.where(alpha > 0, nominal_white(colors.dtype), 0.0).astype(colors.dtype)
        return np.concatenate([colors, alpha[..., None]], axis=-1)

    def opacity(self) -> Array:
        """uint8: 0 where a band in use has no data, and 255 elsewhere."""

        def opaque(piece: Bands) -> np.ndarray:
            return np.where(np.isnan(piece.values()[..., 0]), 0, 255)

        return self.map_pieces(opaque, dtype=np.uint8, channels=None)

    def off_nodata(self, changed: np.ndarray) -> np.ndarray:
        """New values for in-memory data, with any that happens to be the no-data value moved by one step."""
        marker = stored_nodata(self.nodata, self.data.dtype)
        if math.isnan(marker):
            return changed
        hit = (changed == marker) & (self.data != marker)
        if hit.any():
            step = np.spacing(np.abs(changed[hit])) + _LEAST_FLOAT_STEP if changed.dtype.kind == "f" else 1
            changed[hit] = np.where(self.data[hit] > marker, marker + step, marker - step)
        return changed

    def sample(self) -> np.ndarray:
        """An even sample of the valid spectra, ``(pixel, band)``, for statistics."""
        pixels = min(_MOST_SAMPLE_PIXELS, max(_LEAST_SAMPLE_PIXELS, _SAMPLE_VALUES // self.count))
        spectra = self.thinned(pixels).values().reshape(-1, self.count)
        return spectra[~np.isnan(spectra[:, 0])]

    def map_blocks(
        self, function: Callable[..., np.ndarray], *others: Array, dtype: DTypeLike, channels: int | None
    ) -> Array:
        """Run ``function(bands, *others)`` on in-memory data, lazily by block where the data is lazy.

        ``others`` have the image's shape and a last axis of their own.
        """
        alpha_channel = [] if self.alpha is None else [new_axis(self.alpha)]
        # `run` goes into the graph of a lazy result, so it must refer to no pixels.
        without_pixels = replace(self, data=np.empty(0), alpha=None)
        other_count = len(others)

        def run(data: np.ndarray, *rest: np.ndarray) -> np.ndarray:
            alpha = rest[-1][..., 0] if len(rest) > other_count else None
            return function(replace(without_pixels, data=data, alpha=alpha), *rest[:other_count])

        return map_blocks(run, self.data, *others, *alpha_channel, dtype=dtype, channels=channels)

    def map_pieces(
        self, function: Callable[..., Array], *others: Array, dtype: DTypeLike, channels: int | None
    ) -> Array:
        """Do as `map_blocks` does for a NumPy ``function``: on threads, in pieces that stay in the cache."""

        def run(block: Bands, *rest: np.ndarray) -> np.ndarray:
            shape = block.shape if channels is None else (*block.shape, channels)
            is_cube = channels is not None and channels > _MOST_PICTURE_CHANNELS
            result = empty_in_layout_of(block.data, shape, dtype) if is_cube else np.empty(shape, dtype)

            def fill(region: Region) -> None:
                result[region] = function(block.window(region), *(other[region] for other in rest))

            pixels = max(_LEAST_PIECE_PIXELS, _PIECE_VALUES // block.data.shape[-1])
            run_tasks(fill, regions(block.shape, pixels))
            return result

        return self.map_blocks(run, *others, dtype=dtype, channels=channels)


def as_bands(
    image: ImageLike | Bands,
    channel_axis: int = -1,
    *,
    white_level: float | None = None,
    bands: Sequence[int] | None = None,
    wavelength_range: tuple[float, float] | None = None,
) -> Bands:
    """Find the band axis, the bands to use and the white level of an array or a cube."""
    if isinstance(image, Bands) and white_level is None and bands is None and wavelength_range is None:
        return image
    view = image if isinstance(image, Bands) else _view_of(image, channel_axis)
    total = view.data.shape[-1]
    use = view.use
    if bands is not None:
        use = np.array([check_integer("each of bands", band, -total, total - 1) % total for band in bands], np.intp)
    if wavelength_range is not None:
        if view.all_wavelengths is None:
            raise ValueError("a wavelength range needs wavelengths, and this image has none")
        low, high = sorted(wavelength_range)
        use = use[(view.all_wavelengths[use] >= low) & (view.all_wavelengths[use] <= high)]
    if white_level is not None:
        view = _with_white(view, white_level)
    elif view.is_rgb and not isinstance(image, Bands):
        view = with_picture_white(view)
    return replace(view, use=use)


def _with_white(view: Bands, stated: float) -> Bands:
    white_level = check_positive("white_level", stated)
    scaling = view.scaling or view.applied_scaling
    if scaling is not None and view.count:
        white_level = scaling.of(view.use).white(white_level)
        check_positive(f"the physical value of white_level {stated:g}", white_level)
    return replace(view, white_level=white_level, white_stated=True)


def with_picture_white(view: Bands) -> Bands:
    """Give a view the white of the 8- or 16-bit picture that integers of 32 or 64 bits are just a container for.

    A picture may overshoot its white, as after sharpening. Any other type, and a stated white, are left as they are.
    """
    dtype = view.data.dtype
    if view.white_stated or not view.is_counts or dtype.itemsize <= 2:
        return view
    sample = np.asarray(view.thinned().data)
    brightest = int(sample[~invalid(sample, view.nodata)].max(initial=0))
    for white in (255, 65535):
        if brightest <= 2 * white:
            return replace(view, white_level=float(white))
    if dtype.itemsize == 8 and brightest <= _INT32_WHITE:
        return replace(view, white_level=float(_INT32_WHITE))
    return view


def _view_of(image: ImageLike, channel_axis: int) -> Bands:
    data = as_array(image)
    if data.ndim == 0:
        raise ValueError("image must have a band axis; got a single number")
    if is_cube(image):
        return _view_of_cube(image, _bands_last(data, image.dims.index("band")))
    check_integer("channel_axis", channel_axis, -data.ndim, data.ndim - 1)
    if has_dims(image) and image.dims[channel_axis] in ("x", "y"):
        raise ValueError(f"the image has the dims {image.dims}: name its band axis 'band', or give channel_axis")
    data = _bands_last(data, channel_axis)
    stated = masked_white(image)
    white_level = nominal_white(data.dtype) if stated is None else stated
    return Bands(data, np.arange(data.shape[-1]), white_level, white_stated=stated is not None)


def _bands_last(data: Array, band_axis: int) -> Array:
    return move_axis(whole_along(data, band_axis), band_axis, -1)


def _view_of_cube(cube: xr.DataArray, data: Array) -> Bands:
    good = band_values(cube, "good")
    wavelengths = band_values(cube, "wavelength")
    use = np.arange(data.shape[-1]) if good is None else np.flatnonzero(good)
    order = band_values(cube, "rank") if "rank" in cube.coords else wavelengths
    if order is not None:
        use = use[np.argsort(order[use], kind="stable")]
    view = Bands(
        data,
        use,
        nominal_white(data.dtype),
        nodata=cube.attrs.get("nodata"),
        alpha=cube["alpha"].data if "alpha" in cube.coords else None,
        all_wavelengths=wavelengths,
        all_widths=band_values(cube, "fwhm"),
        attrs=current_attrs(cube),
        leading=cast("tuple[str, ...]", tuple(dim for dim in cube.dims if dim != "band")[:-2]),
        plane_dims=tuple(str(dim) for dim in cube.dims if dim != "band")[-2:],
        all_names=band_values(cube, "band_name"),
    )
    if has_coordinates(cube):
        return _scaled(view, cube)
    stated = cube.attrs.get("white_level")
    return view if stated is None else _with_white(view, stated)


def _scaled(view: Bands, cube: xr.DataArray) -> Bands:
    """Physical values have a white of 1, unless the cube states another."""
    scaling = scaling_of(cube)
    if numbers_of(cube) is None:  # a scale of 1
        return _view_of_cube(without_scaling(cube), view.data)
    view = replace(view, white_level=1.0)
    if scaling is None:  # a script has scaled it, so a white level that it was read with is out of date
        view.attrs.pop("white_level", None)
        applied = numbers_of(cube)
        return replace(view, applied_scaling=applied and applied.typical())
    if scaling.dims != ("band",):
        return replace(_scaled_by_pixel(view, scaling, cube), applied_scaling=scaling.typical())
    view = replace(view, scaling=scaling)
    stated = _with_white(view, cube.attrs["white_level"]) if "white_level" in cube.attrs else view
    return view if stated.white_level == 1 else stated


def _scaled_by_pixel(view: Bands, scaling: Scaling, cube: xr.DataArray) -> Bands:
    def spread(numbers: Array) -> Array:
        if scaling.dims != cube.dims:
            numbers = xr.Variable(scaling.dims, load(numbers)).set_dims(dict(cube.sizes)).data
        return _bands_last(numbers if is_lazy(view.data) else load(numbers), cube.dims.index("band"))

    def values(piece: Bands, scale: np.ndarray, offset: np.ndarray) -> np.ndarray:
        return piece.each_value() * scale + offset

    numbers = (spread(scaling.scale), spread(scaling.offset))
    data = view.map_pieces(values, *numbers, dtype=float_dtype(view.data.dtype), channels=view.data.shape[-1])
    return view.holding(data, scaling)


def for_every_band(values: np.ndarray, view: Bands) -> np.ndarray:
    """The values of the bands in use, which come last, at their places in the image, with NaN for the others."""
    placed = np.full((*values.shape[:-1], view.data.shape[-1]), np.nan)
    placed[..., view.use] = values
    return placed


def with_values(cube: xr.DataArray, view: Bands) -> xr.DataArray:
    """Give ``cube`` with the data of a view that was made from it. If that is physical, the cube says so."""
    result = cube.copy(deep=False, data=move_axis(view.data, -1, cube.dims.index("band")))
    result.attrs = {name: value for name, value in cube.attrs.items() if name not in _OF_THE_VALUES}
    result.attrs |= {name: value for name, value in view.attrs.items() if name in _OF_THE_VALUES}
    is_physical = view.scaling is None and view.data.dtype.kind == "f"
    return without_scaling(result) if is_physical else result


def as_picture(image: ImageLike | Bands, channel_axis: int = -1, *, white_level: float | None = None) -> Bands:
    """Do as `as_bands` does, but the fourth of four channels on the last axis of a plain array is alpha."""
    view = as_bands(image, channel_axis, white_level=white_level)
    plain = not isinstance(image, Bands) and view.leading is None
    if plain and view.count == 4 and channel_axis in (-1, view.data.ndim - 1):
        return with_picture_white(replace(view, use=np.arange(3), alpha=view.data[..., 3]))
    return view
