"""The result of fitting: where each band sits, and the spectrum that each place stands for."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..cube.band_matching import BandList, with_learnt_bands
from ..cube.bands import Bands

#: Saturation is r / √(r² + this), for a distance r from the centre in units of the scene's spread.
SOFTENING = 2.0
_MOST_RADIUS = 1e4
_NEWTON_STEPS = 24


@dataclass(frozen=True, repr=False)
class Fit:
    """It says where the bands sit for ``method="fitted"``.

    `fit` makes one, and it serves any image with the same bands.

    Attributes
    ----------
    weights : tuple of complex
        Each band's arrow. A spectrum C lies at z = ΣC·w / ΣC, and its hue is the angle of z.
    typical : tuple of float
        The spectrum at z = 0, with a sum of 1.
    slopes : tuple of complex
        How the likeliest such spectrum changes along the real and the imaginary axis.
    shading : (float, float, float)
        The intensity that pictures show as black, the scene's median, and the one that they show fully lit.
    wavelengths : tuple of float or None
        Of the bands, in nm, if they are known.
    band_names : tuple of str or None
        Without wavelengths, another image's bands are found by these.

    Examples
    --------
    >>> from napari_hsin import fit
    >>> fit(np.random.default_rng(0).random((20, 20, 5)))
    <Fit of 5 bands>
    """

    weights: tuple[complex, ...]
    typical: tuple[float, ...]
    slopes: tuple[complex, ...]
    shading: tuple[float, float, float]
    wavelengths: tuple[float, ...] | None = None
    band_names: tuple[str, ...] | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        per_band = [self.weights, self.typical, self.slopes, self.wavelengths or self.typical]
        if len(set(map(len, per_band))) > 1 or not np.isfinite(per_band).all() or len(self.shading) != 3:
            raise ValueError("a fit must have finite weights, a typical value and slopes for every band, and a shading")
        black, median, lit = self.shading
        if not 0 <= black < median <= lit < math.inf:
            raise ValueError(f"a fit's shading must be three rising intensities; got {self.shading}")

    def __repr__(self) -> str:
        return f"<Fit of {self.bands} bands>"

    @property
    def bands(self) -> int:
        """How many there are."""
        return len(self.weights)

    def to_numbers(self) -> dict[str, tuple[float, ...]]:
        """All but its wavelengths, as real numbers."""
        weights, slopes = (tuple(np.array(part, complex).view(float).tolist()) for part in (self.weights, self.slopes))
        return {"weights": weights, "typical": self.typical, "slopes": slopes, "shading": self.shading}

    @classmethod
    def from_numbers(cls, numbers: Mapping[str, tuple[float, ...]], wavelengths: tuple[float, ...] | None) -> Fit:
        """The inverse of `to_numbers`."""
        weights, slopes = (
            tuple(np.array(numbers[name], float).view(complex).tolist()) for name in ("weights", "slopes")
        )
        black, median, lit = numbers["shading"]
        return cls(weights, numbers["typical"], slopes, (black, median, lit), wavelengths)

    def own_bands(self, view: Bands) -> Bands:
        """The image with just the fit's bands in use."""
        return with_learnt_bands(view, BandList(self.band_names, self.wavelengths), self.bands, "the fit")

    def areas(self, hue: ArrayLike) -> np.ndarray:
        """The band whose arrow is nearest to each hue, counted from 1."""
        borders, bands = self.sectors()
        return bands[np.searchsorted(borders, hue, side="right")]

    def sectors(self) -> tuple[np.ndarray, np.ndarray]:
        """The ascending hues at which the area changes, and the area before each and after the last."""
        angles, bands = np.unique(np.angle(self.weights, deg=True) % 360, return_index=True)
        thrice_round = np.concatenate([angles - 360, angles, angles + 360])
        return (thrice_round[1:] + thrice_round[:-1]) / 2, np.tile(bands + 1, 3)

    def spectra(self, hue: ArrayLike, saturation: ArrayLike) -> np.ndarray:
        """The likeliest spectra, each with a mean of 1, that have these hues and saturations. Bands come last."""
        hue, saturation = np.broadcast_arrays(np.asarray(hue, float), np.clip(saturation, 0, 1).astype(float))
        radius = saturation * np.sqrt(SOFTENING / np.maximum(1 - saturation**2, _MOST_RADIUS**-2))
        place = np.where(np.isfinite(hue), radius, 0 * radius) * np.exp(1j * np.radians(np.nan_to_num(hue, posinf=0)))
        shares = (self.typical + (place[..., None].conj() * self.slopes).real).reshape(-1, self.bands)
        negative = (shares < 0).any(axis=1)
        shares[negative] = self._without_negatives(shares[negative])
        return self.bands * shares.reshape(*hue.shape, self.bands)

    def _without_negatives(self, shares: np.ndarray) -> np.ndarray:
        """The nearest that have the same sum and place, by Newton's method; or near it, if there are none."""
        weights = np.array(self.weights) / max(np.abs(self.weights).max(), 1)
        conditions = np.array([np.ones(self.bands), weights.real, weights.imag])
        leeway = np.array(self.typical) + 0.1 / self.bands
        products = (conditions[:, None] * conditions * leeway).reshape(9, -1).T
        wanted = shares @ conditions.T
        for _ in range(_NEWTON_STEPS):
            missing = wanted - np.maximum(shares, 0) @ conditions.T
            unsettled = np.abs(missing).max(axis=1, initial=0) > 1e-12
            if not unsettled.any():
                break
            curvature = ((shares[unsettled] > 0) + 1e-6) @ products
            steps = np.linalg.solve(curvature.reshape(-1, 3, 3) + 1e-15 * np.eye(3), missing[unsettled, :, None])
            shares[unsettled] += steps[..., 0] @ conditions * leeway
        shares = np.maximum(shares, 0)
        totals = shares.sum(axis=1, keepdims=True)
        return np.divide(shares, totals, np.tile(self.typical, (len(shares), 1)), where=totals > 0)
