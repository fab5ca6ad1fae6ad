"""How far a spectrum lies from those that a model was taught on."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .learning import folds_of

_MOST_AXES = 8
#: A distance of 1 is that within which this share of the taught pixels lie.
_NEARLY_ALL = 0.99


@dataclass(frozen=True, eq=False)
class TaughtRange:
    """Their principal axes, with what lies beside those."""

    mean: np.ndarray
    #: ``(band, axis)``, and the variance along each.
    axes: np.ndarray
    variances: np.ndarray
    #: The mean square length of the rest.
    beside: float
    reach: float = 1.0

    @classmethod
    def of(cls, spectra: np.ndarray) -> TaughtRange:
        """Its reach is measured on spectra that are left out in turn."""
        folds = folds_of(np.arange(len(spectra)), 4)
        away = np.concatenate([cls._around(spectra[~fold]).distance(spectra[fold]) for fold in folds])
        return replace(cls._around(spectra), reach=float(np.quantile(away, _NEARLY_ALL)) or 1.0)

    @classmethod
    def _around(cls, spectra: np.ndarray) -> TaughtRange:
        from sklearn.utils.extmath import randomized_svd

        offsets = spectra - spectra.mean(axis=0)
        count = max(1, min(_MOST_AXES, len(spectra) // 5, spectra.shape[1]))
        _, sizes, axes = randomized_svd(offsets, count, random_state=0)
        total, variances = float(np.mean(offsets**2) * spectra.shape[1]), sizes**2 / len(spectra)
        least = 1e-4 * total + 1e-300
        return cls(spectra.mean(axis=0), axes.T, variances + least, max(total - variances.sum(), 0) + least)

    def distance(self, spectra: np.ndarray) -> np.ndarray:
        offsets = spectra - self.mean
        along = (offsets @ self.axes) ** 2
        beside = np.maximum(np.einsum("ij,ij->i", offsets, offsets) - along.sum(axis=1), 0)
        return np.sqrt(along @ (1 / self.variances) + beside / self.beside) / self.reach
