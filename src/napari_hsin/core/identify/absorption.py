"""The position, the depth and the width of an absorption feature."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..correct.spectra import without_continuum
from ..cube.band_choice import in_order
from ..cube.bands import Bands, as_bands
from ..engine.arrays import Array, ImageLike
from ..engine.late import xr
from ..spectral.results import like_input

PLANES = ("position", "depth", "width")
_LEAST_DEPTH = 1e-6


def absorption(
    image: ImageLike | Bands, wavelength_range: tuple[float, float] = (2150, 2250), *, channel_axis: int = -1
) -> Array | xr.DataArray:
    """Map the deepest absorption feature within a range of wavelengths.

    The spectrum is divided by its convex hull over the range. A parabola through the three lowest bands then gives a
    position that is finer than their spacing. Where the depth is no more than the noise, so is the position.

    Parameters
    ----------
    image : cube
        With wavelengths.
    wavelength_range : (float, float), default (2150, 2250)
        In nm. It should reach to the feature's shoulders.
    channel_axis : int, default -1
        The band axis of a plain array.

    Returns
    -------
    xarray.DataArray
        The planes position (nm), depth (as a share of the hull) and width (in nm, at half that depth). Without any dip,
        the depth is 0 and the others are NaN. It is lazy if the image is.

    Raises
    ------
    ValueError
        If the image has no wavelengths, or fewer than three bands in the range.

    See Also
    --------
    transform_spectra : Removes the continuum of the whole spectrum.

    References
    ----------
    Clark, R. N. and Roush, T. L. (1984). Journal of Geophysical Research 89(B7), 6329-6340.

    Examples
    --------
    >>> from napari_hsin import make_cube
    >>> cube = make_cube(np.reshape([1, 0.5, 0.5, 1], (4, 1, 1)), wavelengths=[2180, 2200, 2220, 2240])
    >>> absorption(cube, (2150, 2250)).values.ravel().tolist()[:2]
    [2210.0, 0.5625]
    """
    view = as_bands(image, channel_axis)
    if view.wavelengths is None:
        raise ValueError("an absorption feature is found by wavelength, and the image has no wavelengths")
    if np.shape(wavelength_range) != (2,):
        raise ValueError(f"wavelength_range must be two numbers in nm, such as (2150, 2250); got {wavelength_range}")
    view.require_light("an absorption feature")
    low, high = sorted(wavelength_range)
    inside = in_order(replace(view, use=view.use[(view.wavelengths >= low) & (view.wavelengths <= high)]))
    inside = replace(inside, use=inside.use[np.unique(np.asarray(inside.wavelengths), return_index=True)[1]])
    if inside.count < 3:
        span = f"{view.wavelengths.min():g}-{view.wavelengths.max():g} nm"
        raise ValueError(f"a feature needs 3 bands, and {low:g}-{high:g} nm has {inside.count}; the image spans {span}")
    nm = np.asarray(inside.wavelengths, float)

    def measured(piece: Bands) -> np.ndarray:
        depths = 1 - without_continuum(nm, piece.values(np.float64).reshape(-1, len(nm)))
        return _feature(nm, depths).reshape(*piece.shape, len(PLANES))

    planes = inside.map_pieces(measured, dtype=np.float32, channels=len(PLANES))
    return like_input(image, view, planes, channel_axis, PLANES)


def _feature(nm: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """The hull touches both ends, so ``depths`` are 0 there."""
    pixels, bands = np.arange(len(depths)), np.arange(len(nm))
    deepest = depths[:, 1:-1].argmax(axis=1) + 1
    (x0, x1, x2), (y0, y1, y2) = zip(*((nm[deepest + i], depths[pixels, deepest + i]) for i in (-1, 0, 1)), strict=True)
    with np.errstate(invalid="ignore", divide="ignore"):
        slope = (y1 - y0) / (x1 - x0)
        bend = ((y2 - y1) / (x2 - x1) - slope) / (x2 - x0)
        position = (x0 + x1) / 2 - slope / (2 * bend)
        depth = np.where(bend < 0, y1 - bend * (position - x1) ** 2, y1)
        is_shallow = depths <= depth[:, None] / 2
        left = np.where(is_shallow & (bands < deepest[:, None]), bands, 0).max(axis=1)
        right = np.where(is_shallow & (bands > deepest[:, None]), bands, bands[-1]).min(axis=1)

        def crossing(outer: np.ndarray, inner: np.ndarray) -> np.ndarray:
            share = (depth / 2 - depths[pixels, outer]) / (depths[pixels, inner] - depths[pixels, outer])
            return nm[outer] + np.clip(share, 0, 1) * (nm[inner] - nm[outer])

        width = crossing(right, right - 1) - crossing(left, left + 1)
    is_dip = depth > _LEAST_DEPTH
    return np.column_stack([np.where(is_dip, position, np.nan), depth * is_dip, np.where(is_dip, width, np.nan)])
