"""What the numbers in a file of spectra stand for."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence

import numpy as np

#: USGS marks a missing value with -1.23e34.
_LEAST_VALUE = -1e30
#: Other programs mark it with one of these.
MARKERS = (-999, -9999, -99999, -32767, -32768)
#: Values under a heading in percent are plainly none if they never pass the first, or mostly pass the second.
_LEAST_PERCENT, _MOST_PERCENT = 1.1, 250
#: As FPbase names its columns.
_OF_A_DYE = re.compile(r".* (em|ex|ab|2p)|.*emission.*", re.IGNORECASE)


def with_gaps(values: np.ndarray) -> np.ndarray:
    if (is_marker := np.isin(values, MARKERS)).any():
        marker = values[is_marker][0]
        warnings.warn(f"{marker:g} is taken to mean no value; it stands in {is_marker.sum()} places", stacklevel=2)
    return np.where(~is_marker & (values > _LEAST_VALUE) & np.isfinite(values), values, np.nan)


def is_percent(heading: str) -> bool:
    """The name "50% grey" is no unit."""
    return bool(re.search(r"(?<!\d)(?<!\d )%|per ?cent", heading, re.IGNORECASE))


def as_fractions(values: np.ndarray, in_percent: Sequence[bool]) -> np.ndarray:
    """Divide the rows that are said to be in percent, unless they plainly are not."""
    stated = values[list(in_percent)]
    stated = stated[~np.isnan(stated)]
    if stated.size and not (stated.max() > _LEAST_PERCENT and np.median(stated) < _MOST_PERCENT):
        cause = f"the spectra are said to be in percent, but they reach {stated.max():g}"
        warnings.warn(f"{cause}, so they are taken as they are", stacklevel=2)
        return values
    return values / np.where(in_percent, 100, 1)[:, None]


def with_zero_tails(values: np.ndarray, name: str) -> np.ndarray:
    """A dye is known by its name or by its peak of just 1, and is blank where it gives no light."""
    known = np.flatnonzero(~np.isnan(values))
    if not known.size or not (_OF_A_DYE.fullmatch(name) or (values[known].max() == 1 and values[known].min() < 0.05)):
        return values
    filled = values.copy()
    filled[: known[0]] = filled[known[-1] + 1 :] = 0
    return filled
