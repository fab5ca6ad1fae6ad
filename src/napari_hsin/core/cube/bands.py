"""One view of every kind of input: an array or a cube, in memory or lazy."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..engine.arrays import Array
from ..engine.checks import check_integer, check_positive
from ..engine.lazy import as_array, is_lazy, load, load_window, map_blocks, move_axis, new_axis, regrid, whole_along
from ..engine.tiles import Region, regions, run_tasks
from .attrs import CubeAttrs
from .cube import band_values, current_attrs, masked_white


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

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.data.shape[:-1])

    @property
    def count(self) -> int:
        return len(self.use)

    @property
    def wavelengths(self) -> np.ndarray | None:
        return None if self.all_wavelengths is None else self.all_wavelengths[self.use]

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
            found = f"{self.count}" if total == self.count else f"{self.count} usable out of {total}"
            raise ValueError(f"{purpose} needs at least {least} bands; got {found}")

    def strided(self, steps: Sequence[int], chunks: Sequence[int] | None = None) -> "Bands":
        """Every ``steps``-th pixel along each axis; lazy data is cut into ``chunks`` of pixels."""
        alpha = None if self.alpha is None else regrid(self.alpha, steps, chunks)
        return replace(self, data=regrid(self.data, [*steps, 1], chunks and [*chunks, -1]), alpha=alpha)

    def window(self, region: Region) -> "Bands":
        """A box of pixels, in memory."""
        alpha = None if self.alpha is None else load_window(self.alpha, region)
        return replace(self, data=load_window(self.data, region), alpha=alpha)

    def loaded(self) -> "Bands":
        return replace(self, data=load(self.data), alpha=None if self.alpha is None else load(self.alpha))

    def thinned(self, most: int = 1 << 16) -> "Bands":
        """At most about ``most`` evenly spread pixels, in memory; the same ones however the data is held."""
        steps = [1] * len(self.shape)
        while math.prod(sizes := [-(-n // step) for n, step in zip(self.shape, steps, strict=True)]) > most:
            axis = int(np.argmax(sizes))
            steps[axis] += max(1, steps[axis] // 4)
        return self.strided(steps).loaded()

    def values(self, dtype: Any = None) -> np.ndarray:
        """The bands in use of in-memory data as floats, with NaN throughout every no-data pixel."""
        whole = np.array_equal(self.use, np.arange(self.data.shape[-1]))
        stored = self.data if whole else self.data[..., self.use]
        values = stored.astype(dtype or float_dtype(stored.dtype))
        if stored.dtype.kind == "f" or self.nodata is not None:
            values[invalid(stored, self.nodata).any(axis=-1)] = np.nan
        if self.alpha is not None:
            values[self.alpha == 0] = np.nan
        return values

    def picture(self) -> Array:
        """The bands in use as they are stored, and alpha if there is one, on the last axis."""
        whole = list(self.use) == list(range(self.data.shape[-1]))
        colours = self.data if whole else self.data[..., self.use]
        if (alpha := self.alpha) is None:
            return colours if is_lazy(colours) else np.ascontiguousarray(colours)
        if alpha.dtype != colours.dtype:
            alpha = ((alpha > 0) * nominal_white(colours.dtype)).astype(colours.dtype)
        return np.concatenate([colours, alpha[..., None]], axis=-1)

    def opacity(self) -> Array:
        """uint8: 0 where a band in use has no data, and 255 elsewhere."""

        def opaque(piece: Bands) -> np.ndarray:
            return np.where(np.isnan(piece.values()[..., 0]), 0, 255)

        return self.map_pieces(opaque, dtype=np.uint8, channels=None)

    def off_nodata(self, changed: np.ndarray) -> np.ndarray:
        """New values for in-memory data, with any that happens to be the no-data value moved by one step."""
        marker = stored_nodata(self.nodata, self.data.dtype)
        if not math.isnan(marker) and (hit := (changed == marker) & (self.data != marker)).any():
            step = np.spacing(np.abs(changed[hit])) + 1e-30 if changed.dtype.kind == "f" else 1
            changed[hit] = np.where(self.data[hit] > marker, marker + step, marker - step)
        return changed

    def sample(self) -> np.ndarray:
        """An even sample of the valid spectra, ``(pixel, band)``, for statistics."""
        spectra = self.thinned(min(1 << 16, max(4096, (1 << 23) // self.count))).values()
        spectra = spectra.reshape(-1, self.count)
        return spectra[~np.isnan(spectra[:, 0])]

    def map_blocks(self, function: Callable[..., Any], *others: Array, dtype: Any, channels: int | None) -> Array:
        """``function(bands, *others)`` on in-memory data, lazily by block where the data is lazy.

        ``others`` have the image's shape and a last axis of their own.
        """
        extra = [] if self.alpha is None else [new_axis(self.alpha)]
        bare = replace(self, data=None, alpha=None)

        def run(data: np.ndarray, *rest: np.ndarray) -> Any:
            alpha = rest[-1][..., 0] if len(rest) > count else None
            return function(replace(bare, data=data, alpha=alpha), *rest[:count])

        count = len(others)
        return map_blocks(run, self.data, *others, *extra, dtype=dtype, channels=channels)

    def map_pieces(self, function: Callable[..., Any], *others: Array, dtype: Any, channels: int | None) -> Array:
        """Like `map_blocks` for a NumPy ``function``: on threads, in pieces that stay in the cache."""

        def run(block: Bands, *rest: np.ndarray) -> np.ndarray:
            result = np.empty(block.shape if channels is None else (*block.shape, channels), dtype)

            def fill(region: Region) -> None:
                result[region] = function(block.window(region), *(other[region] for other in rest))

            run_tasks(fill, regions(block.shape, max(2048, (1 << 18) // block.data.shape[-1])))
            return result

        return self.map_blocks(run, *others, dtype=dtype, channels=channels)


def as_bands(
    image: Array,
    channel_axis: int = -1,
    *,
    white_level: float | None = None,
    bands: Sequence[int] | None = None,
    wavelength_range: tuple[float, float] | None = None,
) -> Bands:
    """Find the band axis, the bands to use and the white level of an array or a cube."""
    view = image if isinstance(image, Bands) else _view_of(image, channel_axis)
    total, use = view.data.shape[-1], view.use
    if bands is not None:
        use = np.array([check_integer("each of bands", b, -total, total - 1) % total for b in bands], np.intp)
    if wavelength_range is not None:
        if view.all_wavelengths is None:
            raise ValueError("a wavelength range needs wavelengths, and this image has none")
        low, high = sorted(wavelength_range)
        use = use[(view.all_wavelengths[use] >= low) & (view.all_wavelengths[use] <= high)]
    if white_level is not None:
        view = replace(view, white_level=check_positive("white_level", white_level), white_stated=True)
    elif view.is_rgb and not isinstance(image, Bands):
        view = with_picture_white(view)
    return replace(view, use=use)


def with_picture_white(view: Bands) -> Bands:
    """With the white of the 8- or 16-bit picture that integers of 32 or 64 bits are just a container for.

    A picture may overshoot its white, as after sharpening. Any other type, and a stated white, are left as they are.
    """
    dtype = view.data.dtype
    if view.white_stated or dtype.kind not in "iu" or dtype.itemsize <= 2:
        return view
    sample = view.thinned().data
    brightest = int(sample[~invalid(sample, view.nodata)].max(initial=0))
    fitting = [white for white in (255, 65535) if brightest <= 2 * white]
    if dtype.itemsize == 8 and brightest < 2**31:
        fitting.append(2**31 - 1)
    return replace(view, white_level=float(fitting[0])) if fitting else view


def _view_of(image: Array, channel_axis: int) -> Bands:
    data = as_array(image)
    if data.ndim == 0:
        raise ValueError("image must have a band axis; got a single number")
    is_cube = "band" in getattr(image, "dims", ())
    axis = image.dims.index("band") if is_cube else channel_axis
    check_integer("channel_axis", axis, -data.ndim, data.ndim - 1)
    if not is_cube and hasattr(image, "dims") and image.dims[axis] in ("x", "y"):
        raise ValueError(f"the image has the dims {image.dims}: name its band axis 'band', or give channel_axis")
    data = move_axis(whole_along(data, axis) if is_lazy(data) else data, axis, -1)
    if not is_cube:
        stated = masked_white(image)
        return Bands(data, np.arange(data.shape[-1]), stated or nominal_white(data.dtype), stated is not None)
    good, wavelengths = band_values(image, "good"), band_values(image, "wavelength")
    use = np.arange(data.shape[-1]) if good is None else np.flatnonzero(good)
    if wavelengths is not None:
        use = use[np.argsort(wavelengths[use], kind="stable")]
    stated = image.attrs.get("white_level")
    return Bands(
        data,
        use,
        nominal_white(data.dtype) if stated is None else check_positive("white_level", stated),
        white_stated=stated is not None,
        nodata=image.attrs.get("nodata"),
        alpha=image["alpha"].data if "alpha" in image.coords else None,
        all_wavelengths=wavelengths,
        all_widths=band_values(image, "fwhm"),
        attrs=current_attrs(image),
        leading=tuple(dim for dim in image.dims if dim != "band")[:-2],
    )


def as_picture(image: Array, channel_axis: int = -1, *, white_level: float | None = None) -> Bands:
    """Like `as_bands`, but the fourth of four channels on the last axis of a plain array is alpha."""
    view = as_bands(image, channel_axis, white_level=white_level)
    plain = not isinstance(image, Bands) and view.leading is None
    if plain and view.count == 4 and channel_axis in (-1, view.data.ndim - 1):
        return with_picture_white(replace(view, use=np.arange(3), alpha=view.data[..., 3]))
    return view
