"""Named spectra, and their values in an image's bands."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace

import numpy as np

from .bands import Bands


@dataclass(frozen=True, eq=False)
class Spectra:
    """Spectra of materials, as `read_spectra` and `find_spectra` give them and `unmix` takes them.

    Attributes
    ----------
    names : tuple of str
    values : ndarray
        ``(material, band)``.
    wavelengths : ndarray or None
        In nm. Without them, the values must be in the bands of the image that they are used with.

    Examples
    --------
    >>> Spectra(("ink", "page"), np.array([[0.1, 0.1], [0.7, 0.8]]), np.array([450, 650])).names
    ('ink', 'page')
    """

    names: tuple[str, ...]
    values: np.ndarray
    wavelengths: np.ndarray | None = None

    def __post_init__(self) -> None:
        shape = np.shape(self.values)
        if len(shape) != 2 or shape[0] != len(self.names) or not all(shape):
            raise ValueError(f"spectra must be (material, band), with a name each; got the shape {shape}")
        if self.wavelengths is not None and len(self.wavelengths) != shape[1]:
            raise ValueError(f"got {len(self.wavelengths)} wavelengths for spectra of {shape[1]} values")

    def in_bands(self, view: Bands) -> tuple[Bands, np.ndarray]:
        """The image with the bands in use that the spectra cover, and their values in those."""
        if self.wavelengths is None or view.wavelengths is None:
            return view, self._by_position(view)
        if np.array_equal(self.wavelengths, view.wavelengths) and np.isfinite(self.values).all():
            return view, np.array(self.values, float)
        widths = np.zeros(view.count) if view.all_widths is None else np.nan_to_num(view.all_widths[view.use])
        values = np.array([_resampled(self.wavelengths, row, view.wavelengths, widths) for row in self.values])
        covered = np.isfinite(values).all(axis=0)
        span = f"{self.wavelengths.min():g}-{self.wavelengths.max():g} nm"
        if not covered.any():
            raise ValueError(f"the spectra span {span}, and cover none of the image's bands")
        if not covered.all():
            warnings.warn(
                f"the spectra span {span}, so {(~covered).sum()} of {view.count} bands are left out", stacklevel=2
            )
        return replace(view, use=view.use[covered]), values[:, covered]

    def _by_position(self, view: Bands) -> np.ndarray:
        values = np.array(self.values, float)
        total = view.data.shape[-1]
        if values.shape[1] == total:
            values = values[:, view.use]
        elif values.shape[1] != view.count:
            cause = "" if self.wavelengths is None else ", and no wavelengths to resample them to"
            raise ValueError(f"the spectra have {values.shape[1]} values each, but the image has {total} bands{cause}")
        if not np.isfinite(values).all():
            raise ValueError("the spectra must have a finite value in every band that is in use")
        return values


def _resampled(nm: np.ndarray, values: np.ndarray, centres: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Averaged under a Gaussian for each band that is wider than the spectrum's steps; else interpolated."""
    order = [i for i in np.argsort(nm) if np.isfinite(values[i])]
    if len(order) < 2:
        return np.full(len(centres), np.nan)
    nm, values = nm[order], values[order]
    steps = np.gradient(nm)
    result = np.interp(centres, nm, values)
    for band in np.flatnonzero(widths > 2 * np.interp(centres, nm, steps)):
        response = steps * np.exp(-4 * np.log(2) * ((nm - centres[band]) / widths[band]) ** 2)
        result[band] = response @ values / (response.sum() or 1)
    reach = np.minimum(steps[[0, -1]] / 2, 10)
    return np.where((centres >= nm[0] - reach[0]) & (centres <= nm[-1] + reach[1]), result, np.nan)
