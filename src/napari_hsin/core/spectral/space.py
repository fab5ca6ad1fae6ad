"""A space in which marked materials lie far apart and the pixels of each close together.

A spectrum counts by its direction, which shade does not change, and less so by its brightness. Both are
measured against how much they vary within the samples and from noise.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..cube.scaling import level
from .algebra import covariance, leading_axes
from .scene import SceneSample

BRIGHTNESS_WEIGHT = 0.3
#: The share of the noise, beside the samples' own scatter, in how much a material varies.
_NOISE_SHARE = 0.3
#: A spectrum this much weaker than the usual one has hardly any direction.
_DARK_SHARE = 0.01
_LEAST_VARIANCE = 1e-9
_LEAST_AXES = 8


class Regularization(NamedTuple):
    """A small sample shows too little of how its material varies. These make up for that."""

    #: The share of the whole scene's variation that a material is taken to have.
    of_scene: float
    #: How many times its mean variance is added along every axis.
    all_round: float


@dataclass(frozen=True)
class MaterialSpace:
    #: A row for each band and one for brightness; a column for each axis.
    projection: tuple[tuple[float, ...], ...]
    #: In the unit of the spectra that it takes.
    dark: float

    @classmethod
    def around(
        cls, groups: Sequence[np.ndarray], scene: SceneSample, regularization: Regularization
    ) -> "MaterialSpace":
        dark = _DARK_SHARE * (level(np.linalg.norm(scene.spectra, axis=1)) or 1)
        marked = [_features(group, dark) for group in groups]
        everything = _features(scene.spectra, dark)
        noise = covariance(_features(scene.pairs[0], dark) - _features(scene.pairs[1], dark)) / 2
        return cls(tuple(map(tuple, separating_axes(marked, everything, noise, regularization).tolist())), dark)

    @cached_property
    def _matrix(self) -> np.ndarray:
        return np.array(self.projection, float)

    def places(self, spectra: np.ndarray) -> np.ndarray:
        """``(pixel, axis)``, NaN for no-data."""
        return _features(spectra, self.dark) @ self._matrix

    def spread(self, group: np.ndarray, scene: SceneSample) -> float:
        """How far the pixels of a sample lie from their mean; at least as far as noise usually moves one."""
        places = self.places(group)
        first, second = map(self.places, scene.pairs)
        noise = level(np.linalg.norm(first - second, axis=1)) / math.sqrt(2)
        own = math.sqrt(places.var(axis=0).sum())
        return max(own if len(group) > _LEAST_AXES else max(own, noise), math.sqrt(_LEAST_VARIANCE))


def separating_axes(
    marked: Sequence[np.ndarray], everything: np.ndarray, noise: np.ndarray, regularization: Regularization
) -> np.ndarray:
    """Find them by discriminant analysis, of rows that hold a direction and then a weighted log brightness."""
    own = sum(map(covariance, marked), start=0 * noise) / len(marked)
    within = (1 - _NOISE_SHARE) * own + _NOISE_SHARE * noise + regularization.of_scene * covariance(everything)
    within += (regularization.all_round * within.diagonal()[:-1].mean() + _LEAST_VARIANCE) * np.eye(len(within))
    means = np.array([group.mean(axis=0) for group in marked])
    from_samples = everything - means.mean(axis=0)
    apart = from_samples.T @ from_samples / len(everything) + covariance(means)
    return leading_axes(apart, max(_LEAST_AXES, 2 * len(marked)), within)[1]


def _features(spectra: np.ndarray, dark: float) -> np.ndarray:
    features = np.empty((len(spectra), spectra.shape[1] + 1))
    lit = np.maximum(spectra, 0, out=features[:, :-1])
    lengths = np.sqrt(np.einsum("ij,ij->i", lit, lit) + dark**2)
    lit /= lengths[:, None]
    features[:, -1] = BRIGHTNESS_WEIGHT * np.log(lengths / dark)
    return features
