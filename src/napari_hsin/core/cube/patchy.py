"""Bands whose scattered no-data blanks pixels that all the other bands have.

A lab camera often calls 0 no-data, and its darkest bands then reach 0 here and there.
"""

from typing import NamedTuple

import numpy as np

from .band_choice import band_numbers
from .bands import Bands, invalid

#: With fewer bands, a hole in one is a real loss.
LEAST_BANDS = 16
#: A pixel that lacks at most this share of the bands is spoilt by those alone.
_FEW = 0.1
_LEAST_LOST = 0.001
_SURVEYED_VALUES = 1 << 25


class Patchy(NamedTuple):
    #: True for each patchy band.
    bands: np.ndarray
    #: The share of the pixels that they blank.
    lost: float

    @classmethod
    def among(cls, stored: np.ndarray, nodata: float | None, in_use: np.ndarray) -> "Patchy | None":
        """Look for them in stored values that have their bands last. None if it is not worth a word."""
        holes = invalid(stored, nodata).reshape(-1, len(in_use)) & in_use
        counts = holes.sum(axis=1)
        spoilt = (counts > 0) & (counts <= _FEW * in_use.sum())
        bands = holes[spoilt].any(axis=0)
        leaves_most = 2 * bands.sum() < in_use.sum()
        return cls(bands, float(spoilt.mean())) if spoilt.mean() >= _LEAST_LOST and leaves_most else None

    @classmethod
    def of(cls, view: Bands) -> "Patchy | None":
        if view.nodata is None or view.count < LEAST_BANDS:
            return None
        total = view.data.shape[-1]
        sample = np.asarray(view.thinned(_SURVEYED_VALUES // total).data)
        return cls.among(sample, view.nodata, np.isin(np.arange(total), view.use))

    def describe(self) -> str:
        numbers = band_numbers(np.flatnonzero(self.bands))
        which = f"band {numbers}" if self.bands.sum() == 1 else f"bands {numbers}"
        return f"about {100 * self.lost:.2g}% of the pixels are blank only because of the no-data value in {which}"
