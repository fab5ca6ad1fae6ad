"""Change the shape of every spectrum: smooth it, differentiate it, standardize it, or remove its continuum."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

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
_MEANINGS |= {"absorbance": "absorbance", "second_derivative": "a second derivative", "detrend": "detrended"}
_DERIVATIVES = {"smooth": 0, "derivative": 1, "second_derivative": 2}
#: The least reflectance, which has an absorbance of 4.
_DARKEST = 1e-4


def transform_spectra(
    image: ImageLike | Bands,
    method: SpectralTransform = "smooth",
    *,
    window: int = 9,
    reference: ArrayLike | None = None,
    channel_axis: int = -1,
) -> Array | xr.DataArray:
    """Smooth, differentiate or standardize each pixel's spectrum, or remove its continuum.

    A derivative and SNV are negative as often as not, so `decompose` refuses a cube of them. `components` and
    `classify` take it. After continuum removal, the hue points away from the absorptions.

    Parameters
    ----------
    image : array or cube
        Only its good bands count, and the others become NaN or, when smoothing, stay as they are.
    method : {"smooth", "derivative", "snv", "continuum", "absorbance", "second_derivative", "detrend", "msc"}
        "smooth" is the quadratic Savitzky–Golay filter. "derivative" is that filter's slope, for each nm or, without
        wavelengths, for each band. "snv" takes away a spectrum's mean, and divides by its standard deviation.
        "continuum" divides a spectrum by its upper convex hull. "absorbance" is log10 of the white level over the
        value, and at most 4. "detrend" takes a parabola away. "msc", multiplicative scatter correction, takes away
        the offset and the gain by which a spectrum differs from a reference.
    window : int, default 9
        The odd number of bands that the filter spans. It does not reach across bands that are left out.
    reference : array, optional
        For "msc", a value for each band in use. By default it is the image's mean spectrum.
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
    transform = _scatter_correction(view, reference) if method == "msc" else _transform_of(view, method, window)

    def transformed(piece: Bands) -> np.ndarray:
        values = piece.each_value()
        if method != "smooth" and piece.count < values.shape[-1]:
            values[:] = np.nan
        values[..., piece.use] = transform(piece.values().reshape(-1, piece.count)).reshape(*piece.shape, -1)
        return values

    data = view.map_pieces(transformed, dtype=float_dtype(view.data.dtype), channels=view.data.shape[-1])
    if method in ("smooth", "msc"):
        return in_layout_of(image, view.cleaned(data), channel_axis)
    result = replace(view, white_level=1.0, white_stated=True).holding(data, view.scaling)
    result.attrs["transformed"] = _MEANINGS[method]
    result.attrs["signed"] = method not in ("continuum", "absorbance") or view.attrs.get("signed", False)
    return in_layout_of(image, result, channel_axis)


def _transform_of(view: Bands, method: SpectralTransform, window: int) -> Callable[[np.ndarray], np.ndarray]:
    places = view.use.astype(float) if view.wavelengths is None else view.wavelengths.astype(float)
    if method == "snv":
        return standardized
    if method == "continuum":
        view.require_light("a continuum")
        return partial(without_continuum, places)
    if method == "absorbance":
        view.require_light("absorbance")
        return lambda spectra: -np.log10(np.maximum(spectra / view.white_level, _DARKEST))
    if method == "detrend":
        trends = np.linalg.qr(np.vander((places - places.mean()) / (places.std() or 1), _ORDER + 1))[0]
        return lambda spectra: spectra - spectra @ trends @ trends.T
    check_integer("window", window, _ORDER + 1, view.count)
    if window % 2 == 0:
        raise ValueError(f"window must be odd; got {window}")
    weights = _filter(view, places, window, _DERIVATIVES[method])
    return lambda spectra: spectra @ weights.astype(spectra.dtype)


def mean_spectrum(view: Bands) -> np.ndarray:
    if not len(sample := in_order(view).sample()):
        raise ValueError("the image has no valid pixel")
    return sample.mean(axis=0, dtype=float)


def _scatter_correction(view: Bands, reference: ArrayLike | None) -> Callable[[np.ndarray], np.ndarray]:
    """A spectrum that does not rise with the reference, as that of the background may not, becomes NaN."""
    wanted = mean_spectrum(view) if reference is None else np.asarray(reference, float)
    if wanted.shape != (view.count,) or not np.ptp(wanted) > 0:
        raise ValueError(f"the reference must be {view.count} values that are not all the same")
    centred = wanted - wanted.mean()

    def corrected(spectra: np.ndarray) -> np.ndarray:
        gains = spectra @ centred / (centred @ centred)
        return (spectra - spectra.mean(axis=1, keepdims=True)) / np.where(gains > 0, gains, np.nan)[
            :, None
        ] + wanted.mean()

    return corrected


def _filter(view: Bands, places: np.ndarray, window: int, order: int) -> np.ndarray:
    """Give ``(band, filtered band)``. Each run of bands between those that are left out is filtered by itself."""
    from scipy.signal import savgol_filter

    weights = np.zeros((view.count, view.count))
    for run in unbroken_runs(view):
        span = min(window, len(run) - (len(run) > 2 and len(run) % 2 == 0))
        filtered = partial(savgol_filter, np.eye(len(run)), span, min(_ORDER, span - 1))
        own = filtered(deriv=order)
        if order and len(run) > 1:
            slope = filtered(deriv=1)
            spacing = places[run] @ slope
            if (np.abs(spacing) < 1e-9).any():
                raise ValueError("a derivative needs bands of different wavelengths")
            own = own / spacing if order == 1 else (own - slope * (places[run] @ own) / spacing) / spacing**2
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
