"""The wavelength that a hue stands for."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from .decompose import HSInInfo


def hue_wavelength(hue: ArrayLike, info: HSInInfo) -> np.ndarray:
    """Give the wavelength that each hue stands for.

    With the peak and centroid methods it lies between those of the two bands beside the hue. With the fitted method
    it is that of the band in which pixels of this hue rise most above the scene's typical spectrum.

    Parameters
    ----------
    hue : array
        In degrees.
    info : HSInInfo
        Of the decomposition that the hues are from.

    Returns
    -------
    ndarray
        In nm. It is NaN where there is no hue, if the bands have no wavelengths, and between the last band and the
        first: like purple, those hues are a mix of both ends.

    See Also
    --------
    decompose : Gives the hues.

    Examples
    --------
    >>> from napari_hsin import HSInInfo
    >>> info = HSInInfo("centroid", 4, 1.0, wavelengths=(450, 550, 650, 850))
    >>> hue_wavelength([90, 225, 315], info).tolist()
    [550.0, 750.0, nan]
    """
    angles = np.asarray(hue, float) % 360
    if not info.wavelengths:
        return np.full(angles.shape, np.nan)
    nm = np.array(info.wavelengths, float)
    if info.fit is None:
        return np.asarray(np.interp(angles, np.arange(info.bands) * 360 / info.bands, nm, right=np.nan))
    whole_degrees = np.exp(-1j * np.radians(np.arange(361)))
    rising_most = (whole_degrees[:, None] * np.array(info.fit.slopes)).real.argmax(axis=1)
    return np.where(np.isnan(angles), np.nan, nm[rising_most[np.rint(np.nan_to_num(angles)).astype(int)]])


def describe_hue(hue: float, info: HSInInfo | None) -> str:
    """Such as "90°, near 550 nm"."""
    if math.isnan(hue):
        return "none"
    if info is None or not info.wavelengths:
        return f"{hue:.1f}°"
    nm = float(hue_wavelength(hue, info))
    if math.isnan(nm):
        return f"{hue:.1f}°, a mix of {info.wavelengths[-1]:.0f} and {info.wavelengths[0]:.0f} nm"
    return f"{hue:.1f}°, {'near' if info.fit is None else 'high at'} {nm:.0f} nm"
