"""Wavelengths from text: a preset's name, a range, a pasted list or a table."""

import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .sensors import SENSORS, sensor_bands, usual_wavelengths
from .units import NUMBER, UNIT, to_nanometres, widths_to_nanometres

_ANY_UNIT = rf"(?<![a-zμ])(?:{UNIT}|å|[aå]ngstr[oö]e?ms?|wavenumbers?|cm\^?-1|1/cm|(?<=\()(?:a|m|mm)(?=\)))(?![a-z])"
#: In a comment, a unit counts only where it is said of the wavelengths.
_UNIT_IN_COMMENT = rf"#(?:.*(?:wave\w*|lambda|λ|cent\w+|units?)|\W*)\W*(?:(?:are|is|in)\W+)*({_ANY_UNIT})"
# What a column's title may say.
_WIDTH = r"fwhm|width"
_LOW_EDGE = r"(?<![a-z])(min(imum)?|low(er)?|start|from|cut.?on)(?![a-z])"
_HIGH_EDGE = r"(?<![a-z])(max(imum)?|high(er)?|upper|end|stop|to|cut.?off)(?![a-z])"
_SOMETHING_ELSE = (
    r"%|transm|reflect|effic|expos|gain|time|irradiance|excit|laser|resol|pixel|slit"
    r"|(?<![a-z])(index|number|no|id|ms)(?![a-z])"
)
#: The titles of the column of centres, the surest first.
_CENTRES = (r"(?<![a-z])(cent(er|re|ral|roid)|cwl|peak|mid)|bandcent", r"wave|lambda|λ|wl", _ANY_UNIT)
#: A band that is called after a colour lies within this share of that colour's usual wavelength.
_NEAR_ITS_COLOR = 0.15


class _Column(NamedTuple):
    title: str
    values: np.ndarray

    def says(self, *patterns: str) -> bool:
        return any(re.search(pattern, self.title) for pattern in patterns)

    @property
    def unit(self) -> str | None:
        return unit_in(self.title)


def unit_in(title: str) -> str | None:
    """The unit of wavelength that a column's title names."""
    found = re.search(_ANY_UNIT, unicodedata.normalize("NFKC", title).lower())
    return found[0] if found else None


def _table(text: str, count: int) -> tuple[list[list[float]], list[str]]:
    """The rows of numbers in pasted or saved text, and the cells of the heading above them. A word is NaN."""
    lines = [line.split("#")[0].strip() for line in text.splitlines()]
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
    line = re.sub(r'"(\d+),(\d{3}\.\d+)"', r"\1\2", line)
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
    match = re.fullmatch(rf"(-?{NUMBER})(?:\s*{UNIT})?", cell, re.IGNORECASE)
    return float(match[1]) if match else np.nan


def parse_list(text: str, count: int, unit: str | None = None) -> tuple[np.ndarray, np.ndarray | None]:
    """Centres and, if there is such a column, widths, from a list or a table with a row for each band.

    >>> parse_list("band;centre (nm);fwhm\\n1;450,5;10\\n2;550;12", 2)
    (array([450.5, 550. ]), array([10., 12.]))
    """
    text = unicodedata.normalize("NFKC", text)
    rows, heading = _table(text, count)
    if count > 1 and len(rows) == count:
        column_count = max(map(len, rows))
        fits = len(heading) <= column_count or re.search(r"[,;\t|]", text)  # titles of several words split at spaces
        centre, width = _centre_and_width(
            _columns(rows, (heading if fits else []) or _commented_heading(text, column_count))
        )
    else:
        centre, width = _Column("", _all_numbers(rows, count)), None
    unit = unit or centre.unit or _unit_beside(text, heading)
    values = with_thousands(centre.values, unit, text)
    centres = to_nanometres(values, unit)
    if width is None:
        return centres, None
    if width.unit in (None, centre.unit) or not (width.values > 0).all():
        return centres, widths_to_nanometres(width.values, values, centres)
    return centres, to_nanometres(width.values, width.unit)


def _commented_heading(text: str, column_count: int) -> list[str]:
    """Find a heading as NumPy's ``savetxt`` writes it."""
    comments = re.findall(r"^\s*#(.*)", text, re.MULTILINE)
    cells = _cells(comments[-1].strip(), decimal_comma=False) if comments else []
    return cells if len(cells) == column_count > 1 and np.isnan([_number_in(cell) for cell in cells]).all() else []


def _unit_beside(text: str, heading: list[str]) -> str | None:
    """A unit after the numbers or in a title line. That of another column says nothing."""
    plain = re.sub(r"#.*", "", text.lower())
    if after_number := re.search(rf"\d\s*({UNIT})(?![a-z])\W*$", plain, re.MULTILINE) if not heading else None:
        return after_number[1]
    if in_comment := re.search(_UNIT_IN_COMMENT, text.lower()):
        return in_comment[1]
    anywhere = re.search(_ANY_UNIT, plain) if len(heading) < 2 else None
    return anywhere[0] if anywhere else None


def with_thousands(values: np.ndarray, unit: str | None, text: str) -> np.ndarray:
    """Among nanometres, what was read as 1.650 is 1650."""
    grouped = [float(".".join(parts)) for parts in re.findall(r"(?<![\d.])([1-9]\d?)[,.](\d{3})(?!\d)", text)]
    are_whole_units = values.max() >= 100 if unit is None else unit.lower().startswith(("n", "a", "å"))
    return np.where(np.isin(values, grouped) & are_whole_units, values * 1000, values)


def _columns(rows: list[list[float]], heading: list[str]) -> list[_Column]:
    """List the columns that have a number in at least half of the rows."""
    count = max(map(len, rows))
    table = np.array([row + [np.nan] * (count - len(row)) for row in rows])
    titles = [title.strip().lower() for title in heading] + [""] * count
    columns = [_Column(titles[i], table[:, i]) for i in range(count)]
    return [column for column in columns if np.isfinite(column.values).mean() >= 0.5]


def _centre_and_width(columns: list[_Column]) -> tuple[_Column, _Column | None]:
    def titled(pattern: str) -> _Column | None:
        return next((column for column in columns if column.says(pattern) and np.isfinite(column.values).all()), None)

    width, low, high = map(titled, (_WIDTH, _LOW_EDGE, _HIGH_EDGE))
    if width is None and low is not None and high is not None:
        width = _Column(low.title, high.values - low.values)
    possible = [column for column in columns if not column.says(_WIDTH, _LOW_EDGE, _HIGH_EDGE, _SOMETHING_ELSE)]
    by_title = [[column for column in possible if column.says(pattern)] for pattern in _CENTRES]
    by_edges = [] if low is None or high is None else [_Column(low.title, (low.values + high.values) / 2)]
    for candidates in (*by_title, by_edges, *_by_size(possible), columns if len(columns) == 1 else []):
        if candidates:
            return _the_one(candidates), width
    raise ValueError("no column of the list has a wavelength for every band")


def _by_size(columns: list[_Column]) -> list[list[_Column]]:
    """Columns that look like nanometres, like micrometres, and like anything but a count."""
    varying = [column for column in columns if np.nanmin(column.values) < np.nanmax(column.values)]
    nanometres = [column for column in varying if np.nanmin(column.values) >= 200]
    fractions = [column for column in varying if np.nansum(column.values % 1) and np.nanmin(column.values) >= 0.2]
    not_counting = [column for column in columns if column.values[0] > 1 or np.any(np.diff(column.values) != 1)]
    return [nanometres, [column for column in fractions if np.nanmax(column.values) < 20], not_counting, columns]


def _the_one(candidates: list[_Column]) -> _Column:
    """Several are one if they give the same wavelengths in different units."""
    first, *others = candidates
    known = np.isfinite(first.values)
    if not known.all():
        raise ValueError(f"the list has no number for the wavelength of band {known.argmin() + 1}")
    for other in others:
        both = [to_nanometres(column.values, column.unit) for column in (first, other) if (column.values > 0).all()]
        if len(both) < 2 or not np.allclose(both[0], both[1], rtol=1e-3):
            names = [repr(column.title) if column.title else f"{column.values[0]:g}, …" for column in (first, other)]
            raise ValueError(
                f"two columns could be the wavelengths, {' and '.join(names)}; "
                "give just one of them the heading 'centre'"
            )
    return first


def _all_numbers(rows: list[list[float]], count: int) -> np.ndarray:
    """Read all the numbers of a list that does not have a row for each band."""
    is_table = len(rows) > 2 and len({len(row) for row in rows}) == 1 and len(rows[0]) in (2, 3)
    values = np.array([value for row in rows for value in row if not np.isnan(value)])
    if is_table or values.size != count:
        raise ValueError(f"the list has {len(rows) if is_table else values.size} wavelengths for {count} bands")
    return values


def resolve_wavelengths(
    given: ArrayLike | str, count: int, unit: str | None = None, names: Iterable[str] | None = None
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray | None]:
    """Centres, widths and usable bands from numbers, a preset's name, a range or a pasted list.

    Bands that are called after colours get the wavelengths that suit those, in whatever order they were given.
    """
    centres, widths, good = _in_given_order(given, count, unit, names)
    usual = None if names is None else usual_wavelengths(names)
    if names is None or usual is None:
        return centres, widths, good
    order = np.argsort(centres, kind="stable")[np.argsort(np.argsort(usual))]
    if np.array_equal(centres[order], centres) or not np.allclose(centres[order], usual, _NEAR_ITS_COLOR):
        return centres, widths, good
    pairs = ", ".join(f"{name} {nm:g}" for name, nm in zip(names, centres[order], strict=True))
    warnings.warn(f"the wavelengths go to the bands by their names, and not in the order given: {pairs}", stacklevel=3)
    return centres[order], None if widths is None else widths[order], None if good is None else good[order]


def _in_given_order(
    given: ArrayLike | str, count: int, unit: str | None, names: Iterable[str] | None
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray | None]:
    if not isinstance(given, str):
        centres = to_nanometres(given, unit)
        if centres.size != count:
            raise ValueError(f"got {centres.size} wavelengths for {count} bands")
        return centres, None, None
    text = given.strip()
    if text.lower() in SENSORS:
        bands = sensor_bands(text.lower(), count, names)
        centres, widths = np.array([(band.centre, band.width) for band in bands], float).T
        return centres, widths, np.array([band.reflective for band in bands])
    if span := re.fullmatch(rf"({NUMBER})\s*{UNIT}?\s*(?:-|–|to|:)\s*({NUMBER})\s*(\D*|cm\^?-1|1/cm)", text):
        to_nanometres([span[1], span[2]], span[3] or unit)  # which refuses what is no wavelength
        return to_nanometres(np.linspace(float(span[1]), float(span[2]), count), span[3] or unit), None, None
    if re.fullmatch(r"[A-Za-z][\w-]*", text):
        raise ValueError(f"{text!r} is not a sensor preset; the presets are {', '.join(SENSORS)}")
    return *parse_list(text, count, unit), None
