"""Wavelengths as people write them, turned into nanometres."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .sensors import SENSORS, sensor_bands

NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_UNIT = r"(?:nm|nanomet(?:er|re)s?|[uµμ]m|micromet(?:er|re)s?|microns?)"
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
    usable = np.shape(widths) == centres_nm.shape and np.all(np.isfinite(scaled) & (scaled > 0))
    return np.round(scaled, 6) if usable else None


def from_names(names: Sequence[str]) -> np.ndarray | None:
    """Wavelengths from names such as "band 1 (418.24 Nanometers)", "scan_550nm", "423" or "B8A"."""
    for interpret in (_from_stated_lengths, _from_bare_numbers, _from_sentinel_codes):
        wavelengths = interpret(names)
        if wavelengths is not None:
            return wavelengths
    return None


def _from_stated_lengths(names: Sequence[str]) -> np.ndarray | None:
    found = [re.findall(rf"(\d+(?:\.\d+)?)[ _-]?({_UNIT})(?![a-z])", name, re.IGNORECASE) for name in names]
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


def _table(text: str, count: int) -> tuple[list[list[float]], list[str]]:
    """The rows of numbers in pasted or saved text, and the cells of the heading above them. A word is NaN."""
    lines = [line.split("#")[0].strip() for line in unicodedata.normalize("NFKC", text).splitlines()]
    lines = [line for line in lines if line and not line.lower().startswith("sep=")]
    decimal_comma = _has_decimal_commas(lines)
    rows: list[list[float]] = []
    # The heading in force at each row, and at the row to come.
    headings: list[list[str]] = [[]]
    for line in lines:
        cells = _cells(line, decimal_comma)
        row = [_number_in(cell) for cell in cells]
        if not np.all(np.isnan(row)):
            rows.append(row)
            headings.append(headings[-1])
        elif any(cells):
            continues_heading = not rows and len(headings[-1]) == len(cells)  # as a row of units does
            above = headings[-1] if continues_heading else [""] * len(cells)
            headings[-1] = [f"{title} {cell}" for title, cell in zip(above, cells, strict=True)]
    # A title or a footer may hold a number too. It is told from the table by where its words are.
    forms = [tuple(np.isnan(row).tolist()) for row in rows]
    usual = max(forms, key=Counter(forms).__getitem__, default=())
    others_have_words = all(any(form) for form in forms if form != usual)
    if count > 1 and forms.count(usual) == count and others_have_words:
        return [row for row, form in zip(rows, forms, strict=True) if form == usual], headings[forms.index(usual)]
    return rows, headings[0]


def _has_decimal_commas(lines: list[str]) -> bool:
    """True for "450,5" beside semicolons and tabs, or on every line with a comma in a single column."""
    body = [line for line in lines if re.search(r"\d", line)]
    with_commas = [line for line in body if re.search(r"\d,\d", line)]
    if any(re.search(r"[;\t]", line) for line in with_commas):
        return True
    matches = [re.fullmatch(r'"?(\d+),(\d+)"?(\s*[a-zµμ]+)?', line) for line in with_commas]
    pairs = [(int(match[1]), int(match[2])) for match in matches if match]
    two_headings = any("," in line for line in lines if line not in body)
    return len(body) > 1 and len(pairs) == len(with_commas) and not _are_numbered_bands(pairs) and not two_headings


def _are_numbered_bands(pairs: list[tuple[int, int]]) -> bool:
    """True for "1,450", "2,550" and so on."""
    if len(pairs) < 2:
        return False
    first_number, first_wavelength = pairs[0]
    counting = bool(np.all(np.diff([number for number, _ in pairs]) == 1))
    return counting and first_number <= 1 and first_wavelength >= 100


def _cells(line: str, decimal_comma: bool) -> list[str]:
    line = re.sub(r'"(\d+),(\d+)"', r"\1.\2", line)
    if decimal_comma:
        line = re.sub(r"(?<=\d),(?=\d)", ".", line)
    line = re.sub(r"^[^=]*=|[{}\[\]\"']", "", line)  # as in "wavelength = {450, 550}"
    cells = [cell.strip() for cell in re.split(r"[,;\t|]", line)]
    if len(cells) > 1:
        return cells
    # Spaces separate the cells, except in "wavelength (nm)".
    return re.sub(r"\s+(?=\()", "", cells[0]).split()


def _number_in(cell: str) -> float:
    match = re.fullmatch(rf"(-?{NUMBER})(?:\s*{_UNIT})?", cell, re.IGNORECASE)
    return float(match[1]) if match else np.nan


def parse_list(text: str, count: int, unit: str | None = None) -> tuple[np.ndarray, np.ndarray | None]:
    """Centres and, if there is such a column, widths, from a list or a table with a row for each band.

    >>> parse_list("band;centre (nm);fwhm\\n1;450,5;10\\n2;550;12", 2)
    (array([450.5, 550. ]), array([10., 12.]))
    """
    rows, heading = _table(text, count)
    stated_unit = re.search(rf"(?<![a-z]){_UNIT}(?![a-z])", text, re.IGNORECASE)
    if unit is None and stated_unit:
        unit = stated_unit[0]
    if count > 1 and len(rows) == count:
        values, widths = _centre_and_width_columns(rows, heading)
    else:
        values = _all_numbers(rows, count)
        widths = None
    centres = to_nanometres(values, unit)
    return centres, None if widths is None else widths_to_nanometres(widths, values, centres)


def _centre_and_width_columns(rows: list[list[float]], heading: list[str]) -> tuple[np.ndarray, np.ndarray | None]:
    column_count = max(map(len, rows))
    columns = np.array([row + [np.nan] * (column_count - len(row)) for row in rows]).T
    titles = [title.lower() for title in heading] + [""] * column_count
    full = [i for i in range(column_count) if np.isfinite(columns[i]).all()]
    of_widths = [i for i in full if re.search("fwhm|width", titles[i])]
    half_full = [i for i in range(column_count) if np.isfinite(columns[i]).mean() >= 0.5 and i not in of_widths]
    named = [i for i in half_full if re.search("wave|cent|lambda|λ|wl", titles[i])]
    not_band_numbers = [i for i in half_full if columns[i, 0] > 1 or np.any(np.diff(columns[i]) != 1)]
    likeliest_first = [*named, *not_band_numbers, *full]
    if not likeliest_first:
        raise ValueError("no column of the list has a number for every band")
    centres = columns[likeliest_first[0]]
    if not np.isfinite(centres).all():
        raise ValueError(f"the list has no number for the wavelength of band {np.isfinite(centres).argmin() + 1}")
    return centres, columns[of_widths[0]] if of_widths else None


def _all_numbers(rows: list[list[float]], count: int) -> np.ndarray:
    """Of a list that does not have a row for each band."""
    is_table = len(rows) > 2 and len({len(row) for row in rows}) == 1 and len(rows[0]) in (2, 3)
    values = np.array([value for row in rows for value in row if not np.isnan(value)])
    if is_table or values.size != count:
        raise ValueError(f"the list has {len(rows) if is_table else values.size} wavelengths for {count} bands")
    return values


def resolve_wavelengths(
    given: ArrayLike | str, count: int, unit: str | None = None
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray | None]:
    """Centres, widths and usable bands from numbers, a preset's name, a range or a pasted list."""
    if not isinstance(given, str):
        centres = to_nanometres(given, unit)
        if centres.size != count:
            raise ValueError(f"got {centres.size} wavelengths for {count} bands")
        return centres, None, None
    text = given.strip()
    if text.lower() in SENSORS:
        bands = sensor_bands(text.lower(), count)
        centres, widths = np.array([(band.centre, band.width) for band in bands], float).T
        return centres, widths, np.array([band.reflective for band in bands])
    if span := re.fullmatch(rf"({NUMBER})\s*{_UNIT}?\s*(?:-|–|to|:)\s*({NUMBER})\s*(\D*)", text):
        first, last = to_nanometres([span[1], span[2]], span[3] if span[3] else unit)
        return np.linspace(first, last, count), None, None
    if re.fullmatch(r"[A-Za-z][\w-]*", text):
        raise ValueError(f"{text!r} is not a sensor preset; the presets are {', '.join(SENSORS)}")
    return *parse_list(text, count, unit), None
