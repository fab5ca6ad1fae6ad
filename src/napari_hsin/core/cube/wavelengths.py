"""Wavelengths as people write them, turned into nanometres."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from .sensors import SENSORS, sensor_bands

NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_UNIT = r"(?:nm|nanomet(?:er|re)s?|[uµμ]m|micromet(?:er|re)s?|microns?)"
_NM_PER_UNIT = {
    r"nm|nano(met(er|re))?s?": 1.0,
    r"[uμ]m?|mum|micro(n|met(er|re))s?": 1e3,
    r"mm|millimet(er|re)s?": 1e6,
    r"cm|centimet(er|re)s?": 1e7,
    r"m|met(er|re)s?": 1e9,
    r"a|angstroe?ms?": 0.1,
    r"pm|picomet(er|re)s?": 1e-3,
}
_NM_TIMES_UNIT = {
    r"wavenumbers?(cm1)?|cm1|1cm": 1e7,
    "thz": 299792.458,
    "ghz": 299792458.0,
    "mhz": 299792458e3,
}


def to_nanometres(values: Any, unit: str | None = None) -> np.ndarray:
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
    word = re.sub(r"[^a-zμ0-9]", "", unicodedata.normalize("NFKD", str(unit or "")).lower())
    if word in ("", "unknown", "none", "unspecified", "na"):
        if np.array_equal(numbers, np.arange(1, numbers.size + 1)):
            raise ValueError("the values 1, 2, 3, … are band numbers, not wavelengths")
        return np.round(numbers * (1e9 if numbers.max() < 1e-3 else 1e3 if numbers.max() < 100 else 1), 6)
    for pattern, factor in _NM_PER_UNIT.items():
        if re.fullmatch(pattern, word):
            return np.round(numbers * factor, 6)
    for pattern, product in _NM_TIMES_UNIT.items():
        if re.fullmatch(pattern, word):
            return product / numbers
    raise ValueError(f"{unit!r} is not a unit of wavelength")


def widths_to_nanometres(widths: Any, centres: Any, centres_nm: np.ndarray) -> np.ndarray | None:
    """Band widths that were given in the unit of ``centres``; None if they are unusable."""
    try:
        scaled = np.array(widths, float) / np.array(centres, float) * centres_nm
    except (TypeError, ValueError):
        return None
    usable = np.shape(widths) == centres_nm.shape and np.all(np.isfinite(scaled) & (scaled > 0))
    return np.round(scaled, 6) if usable else None


def from_names(names: Sequence[str]) -> np.ndarray | None:
    """Wavelengths from names such as "band 1 (418.24 Nanometers)", "scan_550nm", "423" or "B8A"."""
    found = [re.findall(rf"(\d+(?:\.\d+)?)[ _-]?({_UNIT})(?![a-z])", name, re.IGNORECASE) for name in names]
    if names and all(found):
        # A name may hold other lengths too, such as an excitation line: take the one that varies.
        for place in range(min(map(len, found))):
            values = [(float(hits[place][0]), hits[place][1]) for hits in found]
            if all(value for value, _ in values) and (len(set(values)) > 1 or len(names) == 1):
                return np.concatenate([to_nanometres([value], unit) for value, unit in values])
    if len(set(names)) > 2 and all(re.fullmatch(r"\d+(\.\d+)?", name.strip()) for name in names):
        numbers = np.array(names, float)
        counting = np.all(np.diff(np.sort(numbers)) == 1) and numbers.size < 100
        if numbers.min() >= 200 and numbers.max() <= 2600 and numbers.min() < 1900 and not counting:
            return numbers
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
    """The rows of numbers in pasted or saved text, and the cells of the heading above them."""
    lines = [line.split("#")[0].strip() for line in unicodedata.normalize("NFKC", text).splitlines()]
    lines = [line for line in lines if line and not line.lower().startswith("sep=")]
    body = [line for line in lines if re.search(r"\d", line)]
    # "450,5" on every line of one column, or beside semicolons and tabs, has a decimal comma.
    commas = [line for line in body if re.search(r"\d,\d", line)]
    lone = [match for line in commas if (match := re.fullmatch(r'"?(\d+),(\d+)"?(\s*[a-zµμ]+)?', line))]
    numbered = len(lone) > 1 and bool(np.all(np.diff([int(match[1]) for match in lone]) == 1))
    numbered = numbered and int(lone[0][1]) <= 1 and int(lone[0][2]) >= 100
    two_headings = any("," in line for line in lines if line not in body)
    decimal_comma = any(re.search(r"[;\t]", line) for line in commas) or (
        len(body) > 1 and len(lone) == len(commas) and not numbered and not two_headings
    )
    rows: list[list[float]] = []
    headings: list[list[str]] = [[]]
    for line in lines:
        line = re.sub(r'"(\d+),(\d+)"', r"\1.\2", line)
        line = re.sub(r"(?<=\d),(?=\d)", ".", line) if decimal_comma else line
        line = re.sub(r"^[^=]*=|[{}\[\]\"']", "", line)
        cells = [cell.strip() for cell in re.split(r"[,;\t|]", line)]
        pattern = rf"-?{NUMBER}(\s*{_UNIT})?"
        if not any(re.fullmatch(pattern, cell, re.IGNORECASE) for cell in cells) or len(cells) == 1:
            cells = re.sub(r"\s+(?=\()", "", " ".join(cells)).split() if len(cells) == 1 else cells
        row = [
            float(re.sub(rf"\s*{_UNIT}$", "", cell, flags=re.IGNORECASE))
            if re.fullmatch(pattern, cell, re.IGNORECASE)
            else np.nan
            for cell in cells
        ]
        if not np.all(np.isnan(row)):
            rows.append(row)
            headings.append(headings[-1])
        elif any(cells):
            above = headings[-1] if not rows and len(headings[-1]) == len(cells) else [""] * len(cells)
            headings[-1] = [f"{title} {cell}" for title, cell in zip(above, cells, strict=True)]  # a row of units
    # A title or a footer may hold a number too. It is told from the table by where its words are.
    forms = [tuple(np.isnan(row).tolist()) for row in rows]
    usual = max(forms, key=Counter(forms).__getitem__, default=())
    if forms.count(usual) == count > 1 and all(form == usual or any(form) for form in forms):
        return [row for row, form in zip(rows, forms, strict=True) if form == usual], headings[forms.index(usual)]
    return rows, headings[0]


def parse_list(text: str, count: int, unit: str | None = None) -> tuple[np.ndarray, np.ndarray | None]:
    """Centres and, if there is such a column, widths, from a list or a table with a row for each band.

    >>> parse_list("band;centre (nm);fwhm\\n1;450,5;10\\n2;550;12", 2)
    (array([450.5, 550. ]), array([10., 12.]))
    """
    rows, heading = _table(text, count)
    if unit is None and (stated := re.search(rf"(?<![a-z]){_UNIT}(?![a-z])", text, re.IGNORECASE)):
        unit = stated[0]
    widths = None
    if len(rows) == count and count > 1:
        width = max(map(len, rows))
        columns = np.array([row + [np.nan] * (width - len(row)) for row in rows]).T
        titles = [title.lower() for title in heading] + [""] * width
        full = [i for i in range(width) if np.all(np.isfinite(columns[i]))]
        spread = [i for i in full if re.search("fwhm|width", titles[i])]
        filled = [i for i in range(width) if np.isfinite(columns[i]).mean() >= 0.5 and i not in spread]
        named = [i for i in filled if re.search("wave|cent|lambda|λ|wl", titles[i])]
        others = [i for i in filled if columns[i, 0] > 1 or np.any(np.diff(columns[i]) != 1)]
        if not (candidates := named or others or full):
            raise ValueError("no column of the list has a number for every band")
        values, widths = columns[candidates[0]], columns[spread[0]] if spread else None
        if not np.isfinite(values).all():
            raise ValueError(f"the list has no number for the wavelength of band {np.isfinite(values).argmin() + 1}")
    else:
        table = len(rows) > 2 and len({len(row) for row in rows}) == 1 and len(rows[0]) in (2, 3)
        values = np.array([value for row in rows for value in row if not np.isnan(value)])
        if table or values.size != count:
            raise ValueError(f"the list has {len(rows) if table else values.size} wavelengths for {count} bands")
    centres = to_nanometres(values, unit)
    return centres, None if widths is None else widths_to_nanometres(widths, values, centres)


def resolve_wavelengths(
    given: Any, count: int, unit: str | None = None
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
        ends = to_nanometres([span[1], span[2]], span[3] or unit)
        return np.linspace(ends[0], ends[1], count), None, None
    if re.fullmatch(r"[A-Za-z][\w-]*", text):
        raise ValueError(f"{text!r} is not a sensor preset; the presets are {', '.join(SENSORS)}")
    return *parse_list(text, count, unit), None
