"""From sensor counts to reflectance, with white and dark references."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from ..cube.bands import Bands, as_bands, float_dtype, with_values
from ..cube.cube import band_values, is_cube
from ..cube.scaling import has_coordinates, level, nearer_physical, without_scaling
from ..engine.arrays import Array, ImageLike
from ..engine.lazy import as_array, load, move_axis
from ..engine.quiet import ignoring
from .physical import describe_values


def calibrate(
    image: ImageLike | Bands, *, white: ImageLike | None = None, dark: ImageLike | None = None, channel_axis: int = -1
) -> Array | xr.DataArray:
    """Reflectance from sensor counts, with white and dark references.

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

    Examples
    --------
    >>> calibrate([30, 60, 110], white=[110, 110, 210], dark=10)
    array([0.2, 0.5, 0.5], dtype=float32)
    """
    view = as_bands(image, channel_axis)
    if is_cube(image) and has_coordinates(image) and view.scaling is None:
        # Numbers that vary over the image cannot be applied to references, but counts can be compared with counts.
        counts = as_bands(without_scaling(image))
        if _are_counts(counts, view, white, dark, channel_axis):
            view = counts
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
    def fit(cls, view: Bands, white: ImageLike | None, dark: ImageLike | None, channel_axis: int = -1) -> "References":
        high = _reference("white", view.white_level if white is None else white, view, channel_axis)
        low = _reference("dark", 0 if dark is None else dark, view, channel_axis)
        if view.scaling is not None and _are_counts(replace(view, scaling=None), view, white, dark, channel_axis):
            high = view.scaling.apply(high.copy()) if _is_bare(white) else high
            low = view.scaling.apply(low.copy()) if _is_bare(dark) else low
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
        return replace(view, use=use, white_level=1.0, white_stated=True).holding(data)


def _is_bare(reference: ImageLike | None) -> bool:
    """Whether it is given, and does not say itself what its values mean."""
    return reference is not None and not (is_cube(reference) and describe_values(reference))


def _are_counts(
    counts: Bands, physical: Bands, white: ImageLike | None, dark: ImageLike | None, channel_axis: int
) -> bool:
    """Whether the bare references are stored values, judged against both views of one image."""
    name, reference = ("white", white) if _is_bare(white) else ("dark", dark)
    if reference is None or not _is_bare(reference):
        return False
    values = _loaded(name, reference, counts, channel_axis)
    size = level(values)
    physical_sample = physical.sample()
    if name == "dark":
        return size > np.abs(physical_sample).max(initial=0)
    stored_level = level(counts.sample())
    physical_level = level(physical_sample)
    if nearer_physical(size, stored_level, physical_level):
        return False
    is_whole = bool(np.array_equal(values, np.rint(values), equal_nan=True)) and size > 1
    return is_whole or nearer_physical(size, physical_level, stored_level)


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
    if array.ndim == 1:
        return load(array).astype(dtype)
    laid_out_as_cube = view.leading is not None and array.ndim > 2
    reference = as_bands(given, -3 if laid_out_as_cube else channel_axis)
    return reference.loaded().each_value().astype(dtype, copy=False)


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
