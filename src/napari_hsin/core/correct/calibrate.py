"""From sensor counts to reflectance, with white and dark references."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..cube.bands import Bands, as_bands, float_dtype, invalid
from ..cube.cube import band_values
from ..engine.arrays import Array
from ..engine.lazy import as_array, load, move_axis
from ..engine.quiet import ignoring


def calibrate(image: Array, *, white: Array = None, dark: Array = None, channel_axis: int = -1) -> Array:
    """(image − dark) / (white − dark) as floats with 1 = white, in the layout of ``image``.

    A reference is a number, one value a band, or an image with the bands on the same axis. An image
    of the same size applies pixel by pixel. One of the same width but another height is a push-broom
    capture and is averaged down its columns. Without ``white``, the white level stands in for it.
    No-data, and pixels where white is not above dark, become NaN; a cube's band in which that is so
    everywhere stops being ``good``.

    >>> calibrate([30, 60, 110], white=[110, 110, 210], dark=10)
    array([0.2, 0.5, 0.5], dtype=float32)
    """
    view = as_bands(image, channel_axis)
    references = References.fit(view, white, dark, channel_axis)
    result = references.apply(view).data
    if view.leading is None:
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
    def fit(cls, view: Bands, white: Array, dark: Array, channel_axis: int = -1) -> "References":
        high = _reference("white", view.white_level if white is None else white, view, channel_axis)
        low = _reference("dark", 0 if dark is None else dark, view, channel_axis)
        usable = np.asarray((high > low).reshape(-1, view.data.shape[-1]).any(axis=0))
        if not (usable.all() if view.leading is None else usable[view.use].any()):
            number = view.use[~usable[view.use]][0] + 1
            raise ValueError(f"the white reference is not brighter than the dark one in band {number}")
        return cls(high, low, usable)

    def apply(self, view: Bands) -> Bands:
        """The image, or a level of its pyramid, as reflectance."""

        def scale(piece: Bands, white: np.ndarray, dark: np.ndarray) -> np.ndarray:
            with np.errstate(invalid="ignore", divide="ignore"):
                values = (piece.data - dark) / (white - dark)
            return np.where(invalid(piece.data, piece.nodata) | ~(white > dark), np.nan, values)

        fitted = [r if r.ndim < 3 else r[..., :: view.step, :: view.step, :] for r in (self.white, self.dark)]
        data = view.map_pieces(
            scale,
            *(np.broadcast_to(reference, view.data.shape) for reference in fitted),
            dtype=float_dtype(view.data.dtype),
            channels=view.data.shape[-1],
        )
        use = view.use[self.usable[view.use]]
        return replace(view, data=data, use=use, nodata=None, white_level=1.0, white_stated=True)


def _reference(name: str, given: Any, view: Bands, channel_axis: int) -> np.ndarray:
    """A reference in memory, bands last, in a shape that broadcasts against the image."""
    dtype, total = float_dtype(view.data.dtype), view.data.shape[-1]
    if (plain := as_array(given, name)).ndim <= 1:
        values = load(plain).astype(dtype)
        values = np.full(total, values) if values.ndim == 0 else values
    else:
        other = as_bands(given, -3 if view.leading is not None and plain.ndim > 2 else channel_axis)
        stored = load(other.data)
        values = np.where(invalid(stored, other.nodata), np.nan, stored).astype(dtype, copy=False)
    if values.shape[-1] != total:
        raise ValueError(f"the {name} reference has {values.shape[-1]} bands, but the image has {total}")
    if values.ndim == 3 and len(view.shape) > 1 and values.shape[0] != view.shape[-2]:
        with ignoring(RuntimeWarning):
            fitted = np.nanmean(values, axis=0, keepdims=True)
    else:
        fitted = values
    pairs = zip(fitted.shape[::-1], view.data.shape[::-1], strict=False)
    if fitted.ndim > view.data.ndim or any(mine not in (1, theirs) for mine, theirs in pairs):
        raise ValueError(
            f"the {name} reference has the size {values.shape[:-1]}, but the image has {view.shape}: "
            "it needs the same size, the same width, or one value a band"
        )
    return fitted
