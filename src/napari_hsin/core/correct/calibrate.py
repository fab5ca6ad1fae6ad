"""From sensor counts to reflectance, with white and dark references."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from ..cube.bands import Bands, as_bands, float_dtype, invalid
from ..cube.cube import band_values, is_cube
from ..engine.arrays import Array, ImageLike
from ..engine.lazy import as_array, load, move_axis
from ..engine.quiet import ignoring


def calibrate(
    image: ImageLike | Bands, *, white: ImageLike | None = None, dark: ImageLike | None = None, channel_axis: int = -1
) -> Array | xr.DataArray:
    """Reflectance from sensor counts, with white and dark references.

    ::

        reflectance = (image − dark) / (white − dark)

    A reference is a number, one value a band, or an image with the bands on the same axis. An image
    of the same size applies pixel by pixel. One of the same width but another height is a push-broom
    capture and is averaged down its columns.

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
    references = References.fit(view, white, dark, channel_axis)
    result = references.apply(view).data
    if not is_cube(image):
        return move_axis(result, -1, channel_axis)
    cube = image.copy(deep=False, data=move_axis(result, -1, image.dims.index("band")))
    cube.attrs = {name: value for name, value in image.attrs.items() if name != "nodata"} | {"white_level": 1.0}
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
            stored = np.asarray(piece.data)
            with np.errstate(invalid="ignore", divide="ignore"):
                values = (stored - dark) / (white - dark)
            return np.where(invalid(stored, piece.nodata) | ~(white > dark), np.nan, values)

        data = view.map_pieces(
            scale,
            _spread_over(view, self.white),
            _spread_over(view, self.dark),
            dtype=float_dtype(view.data.dtype),
            channels=view.data.shape[-1],
        )
        use = view.use[self.usable[view.use]]
        return replace(view, data=data, use=use, nodata=None, white_level=1.0, white_stated=True)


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
    stored = load(reference.data)
    return np.where(invalid(stored, reference.nodata), np.nan, stored).astype(dtype, copy=False)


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
