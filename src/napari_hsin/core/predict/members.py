"""A model is a sum of a few members. Each treats a spectrum, and weighs that or its likeness to the taught ones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..correct.spectra import standardized

Treatment = Literal["plain", "snv", "log"]
#: So many spectra are compared with the taught ones at a time, which stays in the cache.
_BATCH = 256


def treated(spectra: np.ndarray, treatment: Treatment, floor: float) -> np.ndarray:
    """``floor`` is the least value whose logarithm is taken."""
    if treatment == "log":
        return np.log(np.maximum(spectra, floor))
    return standardized(spectra) if treatment == "snv" else spectra


def likeness(points: np.ndarray, anchors: np.ndarray) -> np.ndarray:
    from .kernels import to_likeness  # numba is slow to import

    products = points @ anchors.T
    to_likeness(products, *(np.einsum("ij,ij->i", each, each) for each in (points, anchors)))
    return products


@dataclass(frozen=True, eq=False)
class Member:
    treatment: Treatment
    floor: float
    #: A treated spectrum's features are ``spectrum @ projection - centre``.
    projection: np.ndarray
    centre: np.ndarray
    #: The features of the taught spectra. A linear member has none, and its one feature is its answer.
    anchors: np.ndarray | None
    weights: np.ndarray
    offset: float

    def answer(self, treated_spectra: np.ndarray) -> np.ndarray:
        features = treated_spectra @ self.projection - self.centre
        if self.anchors is None:
            return features @ self.weights + self.offset
        batches = (features[start : start + _BATCH] for start in range(0, max(1, len(features)), _BATCH))
        return np.concatenate([likeness(batch, self.anchors) @ self.weights for batch in batches]) + self.offset


def predicted(members: Sequence[Member], spectra: np.ndarray) -> np.ndarray:
    """Give the quantity of each of ``(spectrum, band)``."""
    ready = {key: treated(spectra, *key) for key in {(member.treatment, member.floor) for member in members}}
    return np.sum([member.answer(ready[member.treatment, member.floor]) for member in members], axis=0)
