"""From sensor counts to reflectance, with white and dark references."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..cube.band_matching import band_order
from ..cube.bands import Bands, as_bands, float_dtype, nominal_white, with_values
from ..cube.cube import band_values, is_cube
from ..cube.scaling import level, scaling_of, without_scaling
from ..engine.arrays import Array, ImageLike
from ..engine.late import xr
from ..engine.lazy import as_array, load, move_axis
from ..engine.quiet import ignoring
from .physical import describe_values


def calibrate(
    image: ImageLike | Bands, *, white: ImageLike | None = None, dark: ImageLike | None = None, channel_axis: int = -1
) -> Array | xr.DataArray:
    """Compute reflectance from sensor counts, with white and dark references.

    ::

        reflectance = (image − dark) / (white − dark)

    A reference is a number, one value a band, or an image with the bands on the same axis. An image
    of the same size applies pixel by pixel. One of the same width but another height is a push-broom
    capture and is averaged down its columns.

    For a cube with a scale and an offset, references may be stored counts or physical values. Their size tells which.

    Parameters
    ----------
    image : array_like or xarray.DataArray
        What the sensor recorded: an array or a cube, in memory or lazy.
    white : array_like, optional
        What the sensor records of a white target. Without it, the image's white level stands in.
    dark : array_like, optional
        What the sensor records without light. Without it, 0.
    channel_axis : int, default -1
        The axis of an array that holds the bands. A cube knows its own.

    Returns
    -------
    array or xarray.DataArray
        Floats with 1 = white, in the layout of ``image``. No-data, and pixels where white is not above
        dark, become NaN; a cube's band in which white is nowhere above dark stops being ``good``.

    Raises
    ------
    ValueError
        If a reference does not fit the image, or white is nowhere above dark in one band of an array
        or in all the good bands of a cube.

    See Also
    --------
    mean_spectrum : Measures a white patch.
    physical : Applies the scale and offset that a file states.

    Examples
    --------
    >>> calibrate([30, 60, 110], white=[110, 110, 210], dark=10)
    array([0.2, 0.5, 0.5], dtype=float32)
    """
    view = as_bands(image, channel_axis)
    scaling = scaling_of(image) if is_cube(image) and view.applied_scaling is not None else None
    if is_cube(image) and scaling is not None and any(_which_are_counts(view, white, dark, channel_axis)):
        # Numbers that vary over the image cannot be applied to references, but counts can be compared with counts.
        view = as_bands(without_scaling(image))
        white, dark = (without_scaling(given) if is_cube(given) else given for given in (white, dark))
    references = References.fit(view, white, dark, channel_axis)
    result = references.apply(view)
    if not is_cube(image):
        return move_axis(result.data, -1, channel_axis)
    cube = with_values(image, result)
    good = band_values(image, "good")
    return cube.assign_coords(good=("band", references.usable if good is None else good & references.usable))


@dataclass(frozen=True, eq=False)
class References:
    """White and dark in memory, bands last, in shapes that broadcast against one image."""

    white: np.ndarray
    dark: np.ndarray
    #: The bands in which white is above dark somewhere.
    usable: np.ndarray

    @classmethod
    def fit(cls, view: Bands, white: ImageLike | None, dark: ImageLike | None, channel_axis: int = -1) -> References:
        high = _reference("white", _usual_white(view) if white is None else white, view, channel_axis)
        low = _reference("dark", 0 if dark is None else dark, view, channel_axis)
        if scaling := view.scaling or view.applied_scaling:
            are_counts = _which_are_counts(view, white, dark, channel_axis)
            high, low = (
                scaling.apply(part.copy()) if raw else part for part, raw in zip((high, low), are_counts, strict=True)
            )
        usable = np.asarray((high > low).reshape(-1, view.data.shape[-1]).any(axis=0))
        # A cube can mark a band as no longer good; a plain array cannot.
        enough = usable.all() if view.leading is None else usable[view.use].any()
        if not enough:
            number = view.use[~usable[view.use]][0] + 1
            raise ValueError(f"the white reference is not brighter than the dark one in band {number}")
        return cls(high, low, usable)

    def apply(self, view: Bands) -> Bands:
        """The image, or a level of its pyramid, as reflectance."""

        def scale(piece: Bands, white: np.ndarray, dark: np.ndarray) -> np.ndarray:
            with np.errstate(invalid="ignore", divide="ignore"):
                return np.where(white > dark, (piece.each_value() - dark) / (white - dark), np.nan)

        data = view.map_pieces(
            scale,
            _spread_over(view, self.white),
            _spread_over(view, self.dark),
            dtype=float_dtype(view.data.dtype),
            channels=view.data.shape[-1],
        )
        use = view.use[self.usable[view.use]]
        return replace(view, use=use, white_level=1.0, white_stated=True, applied_scaling=None).holding(data)


def _is_bare(reference: ImageLike | None) -> bool:
    """Whether it is given, and does not say itself what its values mean."""
    return reference is not None and not (is_cube(reference) and describe_values(reference))


def _usual_white(view: Bands) -> float | np.ndarray:
    """Radiance has no white of its own, so there the most that can be stored stands in."""
    if view.scaling is None or view.white_stated or level(view.sample()) <= view.white_level:
        return view.white_level
    return view.scaling.apply(np.full(view.data.shape[-1], nominal_white(view.data.dtype)))


def _which_are_counts(
    view: Bands, white: ImageLike | None, dark: ImageLike | None, channel_axis: int
) -> tuple[bool, bool]:
    """Tell which are counts, among the references of a scaled image. Two bare ones are in the same units."""
    scaling = view.scaling or view.applied_scaling
    sample = view.sample()
    if scaling is None or not len(sample):
        return False, False
    bright = np.percentile(sample, 99, axis=0)

    def by_band(name: str, reference: ImageLike) -> np.ndarray:
        values = _reference(name, reference, view, channel_axis)
        return np.array([level(values[..., band]) for band in view.use])

    def is_whole(levels: np.ndarray) -> bool:
        return bool((levels % 1 == 0).all() and levels.max() > 1)

    if white is not None and _is_bare(white):
        levels = by_band("white", white)
        as_counts = _mismatch(levels, scaling.of(view.use).undo(bright))
        are_counts = as_counts <= _mismatch(levels, bright) or (is_whole(levels) and levels.min() > 1)
        return are_counts, are_counts and _is_bare(dark)
    if dark is None or not _is_bare(dark):
        return False, False
    levels = by_band("dark", dark)
    return False, is_whole(levels) or level(levels) > level(bright)


def _mismatch(reference: np.ndarray, bright: np.ndarray) -> float:
    """How unlike an image's brightest values a white reference is: across the bands, and less so overall."""
    comparable = (reference > 0) & (bright > 0)
    ratios = np.log(reference[comparable] / bright[comparable])
    return float(ratios.var() + ratios.mean() ** 2 / 4) if ratios.size else math.inf


def _spread_over(level: Bands, reference: np.ndarray) -> np.ndarray:
    if reference.ndim >= 3:
        reference = reference[..., :: level.step, :: level.step, :]
    return np.broadcast_to(reference, level.data.shape)


def _loaded(name: str, given: ImageLike, view: Bands, channel_axis: int) -> np.ndarray:
    """A reference as floats in memory, bands last, with NaN for no-data."""
    dtype = float_dtype(view.data.dtype)
    array = as_array(given, name)
    if array.ndim == 0:
        return np.full(view.data.shape[-1], load(array).astype(dtype))
    if array.ndim == 1 and not is_cube(given):
        return load(array).astype(dtype)
    laid_out_as_cube = view.leading is not None and array.ndim > 2
    reference = as_bands(given, -3 if laid_out_as_cube else channel_axis)
    values = reference.loaded().each_value().astype(dtype, copy=False)
    if values.shape[-1] != view.data.shape[-1]:
        return values
    return values[..., band_order(view, reference.all_wavelengths, reference.all_names, f"the {name} reference")]


def _reference(name: str, given: ImageLike, view: Bands, channel_axis: int) -> np.ndarray:
    """A reference in memory, bands last, in a shape that broadcasts against the image."""
    values = _loaded(name, given, view, channel_axis)
    total = view.data.shape[-1]
    if values.shape[-1] != total:
        raise ValueError(f"the {name} reference has {values.shape[-1]} bands, but the image has {total}")
    push_broom = values.ndim == 3 and len(view.shape) > 1 and values.shape[0] != view.shape[-2]
    if push_broom:
        with ignoring(RuntimeWarning):
            fitted = np.nanmean(values, axis=0, keepdims=True)
    else:
        fitted = values
    pairs = zip(fitted.shape[::-1], view.data.shape[::-1], strict=False)
    if fitted.ndim > view.data.ndim or any(length not in (1, needed) for length, needed in pairs):
        raise ValueError(
            f"the {name} reference has the size {values.shape[:-1]}, but the image has {view.shape}: "
            "it needs the same size, the same width, or one value a band"
        )
    return fitted
