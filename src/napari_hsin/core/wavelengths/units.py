"""Wavelengths as people write them, turned into nanometres."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .sensors import SENSORS

NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
UNIT = r"(?:nm|nanomet(?:er|re)s?|[uµμ]m|micromet(?:er|re)s?|microns?)"
#: A found material is named after its brightest band, as in "Material 2 (717 nm)".
_MATERIAL = re.compile(r"Material[ _]\d+")
_NO_UNIT = ("", "unknown", "none", "unspecified", "na")
_NM_PER_UNIT = {
    r"nm|nano(met(er|re))?s?": 1.0,
    r"[uμ]m?|mum|micro(n|met(er|re))s?": 1e3,
    r"mm|millimet(er|re)s?": 1e6,
    r"cm|centimet(er|re)s?": 1e7,
    r"m|met(er|re)s?": 1e9,
    r"a|angstroe?ms?": 0.1,
    r"pm|picomet(er|re)s?": 1e-3,
}
#: For the units that are inversely proportional to wavelength.
_NM_TIMES_UNIT = {
    r"wavenumbers?(cm1)?|cm1|1cm": 1e7,
    "thz": 299792.458,
    "ghz": 299792458.0,
    "mhz": 299792458e3,
}


def to_nanometres(values: ArrayLike, unit: str | None = None) -> np.ndarray:
    """Convert from any spelling of a unit. With none, or "Unknown", the size of the values decides.

    >>> to_nanometres([0.45, 2.2]), to_nanometres([4500], "Ångström")
    (array([ 450., 2200.]), array([450.]))
    """
    try:
        numbers = np.array(values, float)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"wavelengths must be numbers: {error}") from None
    if numbers.ndim != 1 or not numbers.size or not np.all(np.isfinite(numbers) & (numbers > 0)):
        raise ValueError(f"wavelengths must be a list of positive numbers; got {numbers}")
    spelling = unicodedata.normalize("NFKD", str(unit)).lower() if unit else ""
    word = re.sub(r"[^a-zμ0-9]", "", spelling)
    if word in _NO_UNIT:
        if np.array_equal(numbers, np.arange(1, numbers.size + 1)):
            raise ValueError("the values 1, 2, 3, … are band numbers, not wavelengths")
        return np.round(numbers * _likely_nm_per_unit(numbers.max()), 6)
    for pattern, factor in _NM_PER_UNIT.items():
        if re.fullmatch(pattern, word):
            return np.round(numbers * factor, 6)
    for pattern, product in _NM_TIMES_UNIT.items():
        if re.fullmatch(pattern, word):
            return product / numbers
    raise ValueError(f"{unit!r} is not a unit of wavelength")


def with_gaps_to_nanometres(values: ArrayLike, unit: str | None) -> np.ndarray:
    """Do as `to_nanometres` does, but NaN stands for a band that has no wavelength."""
    numbers = np.array(values, float)
    known = ~np.isnan(numbers)
    numbers[known] = to_nanometres(numbers[known], unit)
    return numbers


def _likely_nm_per_unit(longest: float) -> float:
    if longest < 1e-3:
        return 1e9  # metres
    if longest < 100:
        return 1e3  # micrometres
    return 1


def widths_to_nanometres(widths: ArrayLike, centres: ArrayLike, centres_nm: np.ndarray) -> np.ndarray | None:
    """Band widths that were given in the unit of ``centres``; None if they are unusable."""
    try:
        scaled = np.array(widths, float) / np.array(centres, float) * centres_nm
    except (TypeError, ValueError):
        return None
    usable = np.shape(widths) == centres_nm.shape and np.all(
        (np.isfinite(scaled) & (scaled > 0)) | np.isnan(centres_nm)
    )
    return np.round(scaled, 6) if usable else None


def from_names(names: Sequence[str]) -> np.ndarray | None:
    """Wavelengths from names such as "band 1 (418.24 Nanometers)", "scan_550nm", "423" or "B8A"."""
    if any(_MATERIAL.match(name) for name in names):
        return None
    for interpret in (_from_stated_lengths, _from_bare_numbers, _from_sentinel_codes):
        wavelengths = interpret(names)
        if wavelengths is not None:
            return wavelengths
    return None


def _from_stated_lengths(names: Sequence[str]) -> np.ndarray | None:
    found = [re.findall(rf"(\d+(?:\.\d+)?)[ _-]?({UNIT})(?![a-z])", name, re.IGNORECASE) for name in names]
    # A name may hold other lengths too, such as an excitation line: take the one that varies.
    for one_from_each in zip(*found, strict=False):
        lengths = [(float(number), unit) for number, unit in one_from_each]
        varies = len(set(lengths)) > 1 or len(names) == 1
        if varies and all(number > 0 for number, _ in lengths):
            return np.concatenate([to_nanometres([number], unit) for number, unit in lengths])
    return None


def _from_bare_numbers(names: Sequence[str]) -> np.ndarray | None:
    if len(set(names)) < 3 or not all(re.fullmatch(r"\d+(\.\d+)?", name.strip()) for name in names):
        return None
    numbers = np.array(names, float)
    optical = numbers.min() >= 200 and numbers.max() <= 2600
    could_be_years = numbers.min() >= 1900
    counting = np.all(np.diff(np.sort(numbers)) == 1) and numbers.size < 100
    return numbers if optical and not could_be_years and not counting else None


def _from_sentinel_codes(names: Sequence[str]) -> np.ndarray | None:
    sentinel = {band.name: band.centre for band in SENSORS["sentinel-2"]}
    codes = [name.strip().upper() for name in names]
    # "B2" could be any sensor's, and "B01, B02, …" any camera's; "B8A" or a gap makes it Sentinel-2.
    if "B8A" in codes:
        codes = [re.sub(r"^B(\d)$", r"B0\1", code) for code in codes]
    counted = sorted(codes) == [f"B{i + 1:02}" for i in range(len(codes))]
    if len(codes) > 1 and not counted and all(code in sentinel for code in codes):
        return np.array([sentinel[code] for code in codes], float)
    return None
