"""Change the shape of every spectrum: smooth it, differentiate it, standardize it, or remove its continuum."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import get_args

import numpy as np

from ..choices import SpectralTransform
from ..cube.band_choice import in_order, unbroken_runs
from ..cube.bands import Bands, as_bands, float_dtype
from ..engine.arrays import Array, ImageLike
from ..engine.checks import check_choice, check_integer
from ..engine.late import xr
from .physical import in_layout_of

_ORDER = 2
#: What the values are afterwards, where they are no longer amounts of light.
_MEANINGS = {"derivative": "a derivative", "snv": "standard normal variates", "continuum": "continuum-removed"}


def transform_spectra(
    image: ImageLike | Bands, method: SpectralTransform = "smooth", *, window: int = 9, channel_axis: int = -1
) -> Array | xr.DataArray:
    """Smooth, differentiate or standardize each pixel's spectrum, or remove its continuum.

    A derivative and SNV are negative as often as not, so `decompose` refuses a cube of them. `components` and
    `classify` take it. After continuum removal, the hue points away from the absorptions.

    Parameters
    ----------
    image : array or cube
        Only its good bands count, and the others become NaN or, when smoothing, stay as they are.
    method : {"smooth", "derivative", "snv", "continuum"}
        "smooth" is the quadratic Savitzky–Golay filter. "derivative" is that filter's slope, for each nm or, without
        wavelengths, for each band. "snv" takes away a spectrum's mean, and divides by its standard deviation.
        "continuum" divides a spectrum by its upper convex hull.
    window : int, default 9
        The odd number of bands that the filter spans. It does not reach across bands that are left out.
    channel_axis : int, default -1
        The band axis of a plain array.

    Returns
    -------
    array or xarray.DataArray
        Floats in the layout of ``image``, lazy if it is.

    Raises
    ------
    ValueError
        If there are fewer than three bands, or the window is even or longer than the spectrum.

    See Also
    --------
    denoise : Uses the neighbouring pixels too, and blurs no narrow feature.

    References
    ----------
    Savitzky, A. and Golay, M. J. E. (1964). Analytical Chemistry 36(8), 1627-1639.
    Clark, R. N. and Roush, T. L. (1984). Journal of Geophysical Research 89(B7), 6329-6340, for the continuum.

    Examples
    --------
    >>> transform_spectra([2.0, 1.5, 4.0], "continuum")
    array([1. , 0.5, 1. ])
    """
    check_choice("method", method, get_args(SpectralTransform))
    view = as_bands(image, channel_axis)
    view.require(3, "a transform of spectra")
    view = in_order(view)
    transform = _transform_of(view, method, window)

    def transformed(piece: Bands) -> np.ndarray:
        values = piece.each_value()
        if method != "smooth" and piece.count < values.shape[-1]:
            values[:] = np.nan
        values[..., piece.use] = transform(piece.values().reshape(-1, piece.count)).reshape(*piece.shape, -1)
        return values

    data = view.map_pieces(transformed, dtype=float_dtype(view.data.dtype), channels=view.data.shape[-1])
    if method == "smooth":
        return in_layout_of(image, view.cleaned(data), channel_axis)
    result = replace(view, white_level=1.0, white_stated=True).holding(data, view.scaling)
    result.attrs["transformed"] = _MEANINGS[method]
    result.attrs["signed"] = method != "continuum" or view.attrs.get("signed", False)
    return in_layout_of(image, result, channel_axis)


def _transform_of(view: Bands, method: SpectralTransform, window: int) -> Callable[[np.ndarray], np.ndarray]:
    places = view.use.astype(float) if view.wavelengths is None else view.wavelengths.astype(float)
    if method == "snv":
        return standardized
    if method == "continuum":
        view.require_light("a continuum")
        return partial(without_continuum, places)
    check_integer("window", window, _ORDER + 1, view.count)
    if window % 2 == 0:
        raise ValueError(f"window must be odd; got {window}")
    weights = _filter(view, places, window, method == "derivative")
    return lambda spectra: spectra @ weights.astype(spectra.dtype)


def _filter(view: Bands, places: np.ndarray, window: int, is_slope: bool) -> np.ndarray:
    """Give ``(band, filtered band)``. Each run of bands between those that are left out is filtered by itself."""
    from scipy.signal import savgol_filter

    weights = np.zeros((view.count, view.count))
    for run in unbroken_runs(view):
        span = min(window, len(run) - (len(run) > 2 and len(run) % 2 == 0))
        own = savgol_filter(np.eye(len(run)), span, min(_ORDER, span - 1), deriv=int(is_slope))
        if is_slope and len(run) > 1:
            spacing = places[run] @ own
            if (np.abs(spacing) < 1e-9).any():
                raise ValueError("a derivative needs bands of different wavelengths")
            own /= spacing
        weights[np.ix_(run, run)] = own
    return weights


def standardized(spectra: np.ndarray) -> np.ndarray:
    """A flat spectrum becomes zeros."""
    shifted = spectra - spectra[:, :1]
    centred = shifted - shifted.mean(axis=1, keepdims=True)
    spread = centred.std(axis=1, keepdims=True)
    return centred / np.where(spread == 0, 1, spread)


def without_continuum(places: np.ndarray, spectra: np.ndarray) -> np.ndarray:
    from .spectra_kernels import divide_by_hull  # numba is slow to import

    result = np.empty(spectra.shape, spectra.dtype)
    divide_by_hull(places, np.ascontiguousarray(spectra), result)
    return result
