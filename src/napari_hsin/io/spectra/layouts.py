"""Tables whose rows carry names: a row for each name and wavelength, or a row for each name under titles of bands."""

from __future__ import annotations

import re

import numpy as np

from ..files.name_order import name_order
from .cells import Row, is_number, number_in

#: The titles of a column that names the spectra.
NAMING = ("name", "sample name", "spectrum", "material", "sample", "id", "class")
#: Such as B8A, "Band 3", b417 or "red edge".
_BAND = re.compile(
    r"(?:sr_)?(?:band|b|ch|channel)[_ ]?(\d+(?:\.\d+)?)a?"
    r"|(?:coastal|blue|green|yellow|red|red.?edge|nir|cirrus|swir)[_ ]?\d*",
    re.IGNORECASE,
)
_CHANNELS = re.compile(r"(channel|band|detector|filter)s?([ _]?names?)?", re.IGNORECASE)
#: A number from this on is a wavelength in nm, and not that of a band.
_LEAST_NM = 100


def tables_by_name(heading: Row, body: list[Row], axis: int) -> dict[str, list[Row]]:
    """Split a long table, in which the wavelengths begin again for each name. Any other gives nothing."""
    body = [(row + [""] * len(heading))[: len(heading)] for row in body if any(map(is_number, row[axis : axis + 1]))]
    nm = _numbers(body, axis)
    others = sorted(
        set(range(len(heading))) - {axis}, key=lambda n: (_is_numeric(body, n), heading[n].lower() not in NAMING, n)
    )
    for naming in others:
        groups: dict[str, list[int]] = {}
        for line, row in enumerate(body):
            groups.setdefault(row[naming], []).append(line)
        may_name = not _is_numeric(body, naming) or (is_repeated(nm) and len(others) > 1)
        if may_name and _are_spectra([nm[lines] for lines in groups.values()]):
            values = [n for n in others if n != naming and _is_numeric(body, n)]
            kept = sorted([axis, *([n for n in values if _is_measured(body, n, groups)] or values)])
            return {
                name: [[row[n] for n in kept] for row in (heading, *(body[line] for line in lines))]
                for name, lines in groups.items()
            }
    return {}


def is_repeated(wavelengths: np.ndarray) -> bool:
    """Whether more of them come twice than where a spectrometer's detectors overlap."""
    return 0 < 3 * len(set(wavelengths)) <= 2 * len(wavelengths)


def _are_spectra(wavelengths: list[np.ndarray]) -> bool:
    """Whether there are several lists, each without a repeat, that mostly cover one range."""
    if len(wavelengths) < 2 or any(not 1 < len(set(own)) == len(own) for own in wavelengths):
        return False
    shared = min(map(max, wavelengths)) - max(map(min, wavelengths))
    return bool(2 * shared > min(map(np.ptp, wavelengths)))


def _is_measured(body: list[Row], column: int, groups: dict[str, list[int]]) -> bool:
    """A column that counts the rows, or is the same throughout each spectrum, only describes them."""
    values = _numbers(body, column)
    return not (np.diff(values) == 1).all() and any(np.ptp(values[lines]) != 0 for lines in groups.values())


def named_bands(heading: Row, body: list[Row]) -> dict[int, float]:
    """Find the columns of a table with a row for each named spectrum, if they are titled as bands.

    Each gets its wavelength if all the titles hold one, and else its number from 1, in the order of such names.
    """
    bands = {place: match for place, title in enumerate(heading) if (match := _BAND.fullmatch(title))}
    others = [place for place in range(min(map(len, [heading, *body]))) if place not in bands]
    has_names = any(not _is_numeric(body, n) or heading[n].lower() in NAMING for n in others)
    if len(bands) < max(2, len(heading) // 2) or not has_names or any(_may_be_axis(body, n) for n in others):
        return {}
    if all(match[1] and float(match[1]) >= _LEAST_NM for match in bands.values()):
        return {place: float(match[1]) for place, match in bands.items()}
    return {place: number for number, place in enumerate(sorted(bands, key=lambda n: name_order(heading[n])), 1)}


def channels_down(rows: list[Row]) -> tuple[Row, int, list[Row]] | None:
    """Find a column of channels' names under a title that says so. Gives the titles, its place, and the rows."""
    for line, heading in enumerate(rows):
        place = next((place for place, title in enumerate(heading) if _CHANNELS.fullmatch(title)), None)
        if place is not None and not any(map(is_number, heading)):
            body = [(row + [""] * len(heading))[: len(heading)] for row in rows[line + 1 :] if any(map(is_number, row))]
            are_named = body and all(row[place] and not is_number(row[place]) for row in body)
            has_axis = any(_may_be_axis(body, column) for column in range(len(heading)))
            return (heading, place, body) if are_named and not has_axis else None
    return None


def with_channels_across(heading: Row, body: list[Row]) -> list[Row] | None:
    """Give a table of dyes and named channels with a row for each spectrum; None if it is of another kind.

    It has names down its first column and along its first row, and nothing but numbers besides. The rows are the
    spectra, unless they are called as bands are.
    """
    is_full = len(heading) > 1 and all(len(row) == len(heading) for row in body)
    if not is_full or not all(title and not is_number(title) for title in [*heading[1:], *(row[0] for row in body)]):
        return None
    columns = range(1, len(heading))
    if any(number_in(row[n]) is None for row in body for n in columns) or any(_may_be_axis(body, n) for n in columns):
        return None
    are_channels = all(_BAND.fullmatch(row[0]) for row in body)
    return [list(row) for row in zip(heading, *body, strict=True)] if are_channels else [heading, *body]


def _may_be_axis(body: list[Row], column: int) -> bool:
    values = _numbers(body, column)
    return len(values) > 2 and bool((values >= _LEAST_NM).all() and (np.diff(values) > 0).all())


def _is_numeric(body: list[Row], column: int) -> bool:
    return any(is_number(row[column]) for row in body)


def _numbers(body: list[Row], column: int) -> np.ndarray:
    return np.array([number_in(row[column]) for row in body], float)
