"""Bands as people type them."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..engine.late import xr
from .bands import Bands, as_bands

_NUMBER = r"\d+\.?\d*"


class BandChoice(NamedTuple):
    """At most one of these is given; none means all the bands."""

    #: Counted from 0, in the order typed.
    bands: list[int] | None = None
    wavelength_range: tuple[float, float] | None = None
    wavelengths: list[float] | None = None

    def narrow(self, view: Bands) -> Bands:
        """The image with only the chosen bands in use, each once."""
        if self.wavelengths is not None:
            raise ValueError("bands must be numbers, as in '1-3, 5', or one range of wavelengths like '450-700 nm'")
        bands = None if self.bands is None else list(dict.fromkeys(self.bands))
        return as_bands(view, bands=bands, wavelength_range=self.wavelength_range)


def parse_band_choice(text: str, total: int) -> BandChoice:
    """Read a choice of bands from numbers that count from 1, a range of wavelengths, or a list of wavelengths.

    >>> parse_band_choice("1-3, 7", 9).bands
    [0, 1, 2, 6]
    >>> parse_band_choice("450-700 nm", 9).wavelength_range
    (450.0, 700.0)
    >>> parse_band_choice("850, 660 nm", 9).wavelengths
    [850.0, 660.0]
    """
    text = re.sub(r"\s*(?:-|–|to)\s*", "-", text.strip().lower())
    if text in ("", "all"):
        return BandChoice()
    if span := re.fullmatch(rf"({_NUMBER})\s*(?:nm)?-({_NUMBER})\s*nm", text):
        return BandChoice(wavelength_range=(float(span[1]), float(span[2])))
    words = re.sub("nm|[,;]", " ", text).split()
    if "nm" in text and words and all(re.fullmatch(_NUMBER, word) for word in words):
        return BandChoice(wavelengths=[float(word) for word in words])
    runs = re.split(r"[\s,;]+", text.strip(",;"))
    return BandChoice([band for run in runs for band in _run_of_bands(run, total)])


def listed_bands(text: str, view: Bands) -> np.ndarray:
    """Read numbers, runs and ranges of wavelengths, with commas between. A unit at the end holds for large numbers."""
    parts = [part.strip() for part in re.split("[,;]", text.lower()) if part.strip()]
    total = view.data.shape[-1]
    every = replace(view, use=np.arange(total))
    found = [np.empty(0, int)]
    for part in parts:
        is_too_high = any(float(number) > total for number in re.findall(_NUMBER, part))
        choice = parse_band_choice(f"{part} nm" if is_too_high and "nm" in text and "nm" not in part else part, total)
        if choice.wavelengths is not None and view.all_wavelengths is not None:
            found.append(np.nanargmin(np.abs(view.all_wavelengths[:, None] - choice.wavelengths), axis=0))
        else:
            found.append(choice.narrow(every).use)
    return np.concatenate(found)


def in_order(view: Bands) -> Bands:
    """Put the bands in use by wavelength, or else by number."""
    return replace(view, use=view.use[np.argsort(view.use if view.wavelengths is None else view.wavelengths)])


def unbroken_runs(view: Bands) -> list[np.ndarray]:
    """Split the places in ``view.use``, which is `in_order`, wherever a band between two is left out."""
    every = np.arange(view.data.shape[-1]) if view.wavelengths is None else np.asarray(view.all_wavelengths)
    before = np.searchsorted(np.sort(np.delete(every, view.use)), every[view.use])
    return np.split(np.arange(view.count), np.flatnonzero(np.diff(before)) + 1)


def _run_of_bands(word: str, total: int) -> range:
    if run := re.fullmatch(r"(\d+)(?:-(\d+))?", word):
        first = int(run[1])
        last = first if run[2] is None else int(run[2])
        if 1 <= first <= last <= total:
            return range(first - 1, last)
    raise ValueError(
        f"bands must be numbers from 1 to {total}, as in '1-3, 5'; got {word!r}. "
        "Wavelengths need 'nm' after them, as in '450-700 nm'"
    )


def band_title(view: Bands, band: int, nm_format: str = ".0f") -> str:
    """Such as "band 4 (835 nm)", counted from 1."""
    nm = np.nan if view.all_wavelengths is None else view.all_wavelengths[band]
    name = "" if view.all_names is None else str(view.all_names[band])
    detail = name if np.isnan(nm) else f"{nm:{nm_format}} nm"
    return f"band {band + 1} ({detail})" if detail else f"band {band + 1}"


def band_numbers(bands: ArrayLike) -> str:
    """Indices as `parse_band_choice` reads them.

    >>> band_numbers([0, 1, 2, 6])
    '1-3, 7'
    """
    numbers = np.asarray(bands) + 1
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) != 1) + 1)
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs if len(run))


def with_bands_in_use(cube: xr.DataArray, use: np.ndarray) -> xr.DataArray:
    """Make just these bands good. If their order is not the usual one, the coordinate ``rank`` holds it."""
    good = np.isin(np.arange(cube.sizes["band"]), use)
    cube = cube.drop_vars("rank", errors="ignore").assign_coords(good=("band", good))
    if as_bands(cube).use.tolist() == list(dict.fromkeys(use.tolist())):
        return cube
    rank = np.zeros(len(good), int)
    rank[use] = np.arange(len(use))
    return cube.assign_coords(rank=("band", rank))
