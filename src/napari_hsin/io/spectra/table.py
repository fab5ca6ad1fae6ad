"""Spectra in a table: a column or a row each, under whatever a program has written above them."""

from __future__ import annotations

import itertools
import re
import unicodedata
import warnings
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from ...core.cube.library import Spectra, joined
from ...core.wavelengths.lists import unit_in, with_thousands
from ...core.wavelengths.units import NUMBER, UNIT, to_nanometres
from .cells import Row, is_number, number_in, without_percent_signs
from .layouts import NAMING, channels_down, is_repeated, named_bands, tables_by_name, with_channels_across
from .values import as_fractions, is_percent, with_gaps, with_zero_tails

_BAND_NUMBER = re.compile(r"(band|chan(nel|\.)?|pixel)[ _]?(number|no\.?|#)?|index|row|unnamed: 0|", re.IGNORECASE)
_WAVELENGTH = re.compile(
    r"((band|cent(ral|er|re))[ _])?"
    r"(wave_? ?(length|number)|wave|wvl|lambda|λ|wl|cent(er|re)|wellenl\w+|longueur d.onde|longitud de onda)s?"
    rf"([\W_].*)?|\W*{UNIT}\W*",
    re.IGNORECASE,
)
#: Under such a title they may be in any order, as a sensor's bands are. A material may be called "wave".
_PLAINLY_WAVELENGTH = re.compile(rf".*(wave_? ?length|wellenl|d.onde|de onda).*|\W*{UNIT}\W*", re.IGNORECASE)
_WIDTH = re.compile(r"(fwhm|band ?(width|pass))([\W_].*)?", re.IGNORECASE)
#: The title of a column in a table with a row for each spectrum, such as 450, X450 or "450 nm".
_PLACE = re.compile(rf"(?:[XR]|wl|wvl|nm)?[_ ]?({NUMBER}) ?(?:{UNIT})?(?: ?[(\[]%[)\]])?", re.IGNORECASE)
_UNIT_CELL = re.compile(rf"[\[(].*[\])]|{UNIT}|%|-|percent|counts|", re.IGNORECASE)
#: What a spectrometer has worked out, and what it has worked that out from.
_QUANTITY = re.compile(r"\W*(reflect|tgt\W+ref|transmi|absorb|abs\b|[rt]\W*$)\w*\W*((\[|\().*)?", re.IGNORECASE)
_RAW = re.compile(
    r"(sample|dark|ref(erence)?|white|target|scope)( \W+(counts|dn)\W+)?|.*\((ref\.?|target)\)", re.IGNORECASE
)
#: This is the title of the wavelengths only if no other is, since it may be a material's name too.
_CENTRE = re.compile(r"cent(er|re)s?([\W_].*)?", re.IGNORECASE)
_TOTAL = re.compile(r"(grand )?total|sum", re.IGNORECASE)
_MOST_ABSORBANCE = 4
#: The first title of a table that `write_spectra` has written.
OF_WAVELENGTHS, OF_BANDS = "wavelength (nm)", "band"
#: No wavelength is so many times all the others.
_APART = 10
_NOT_A_TABLE = "is not a table of spectra, with wavelengths down a column or along a row"


@dataclass(frozen=True)
class _Column:
    #: Empty if it has none.
    title: str
    values: np.ndarray
    unit: str = ""
    #: What stands over its title.
    above: str = ""

    @property
    def heading(self) -> str:
        return unicodedata.normalize("NFKC", f"{self.title} {self.unit}".strip())

    @property
    def is_in_order(self) -> bool:
        steps = np.diff(self.values[~np.isnan(self.values)])
        return bool(max(np.mean(steps > 0), np.mean(steps < 0)) > 0.9) if steps.size else True

    @property
    def counts(self) -> bool:
        return any(np.array_equal(self.values, np.arange(len(self.values)) + start) for start in (0, 1))

    @property
    def numbers_bands(self) -> bool:
        is_whole = not (self.values % 1).any() and self.is_in_order
        return bool(_BAND_NUMBER.fullmatch(self.title)) and (self.counts or (is_whole and bool(self.title)))


@dataclass(frozen=True)
class _Preamble:
    """The lines above a table."""

    text: str = ""
    entries: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, lines: list[str]) -> _Preamble:
        pairs = (re.match(r"\s*([\w .]+?)\s*[:=]\s*(.*)", line) for line in lines)
        return cls("\n".join(lines), {pair[1].lower(): pair[2].strip() for pair in pairs if pair})

    def implies_percent(self, column: _Column) -> bool:
        """A line may say so. Ocean's processed spectrum is in percent of its reference, unless it is an absorbance."""
        if any(_QUANTITY.fullmatch(line.strip()) and is_percent(line) for line in self.text.splitlines()):
            return True
        is_processed = all(self.entries.get(f"{kind} spectrum present") == "Yes" for kind in ("dark", "reference"))
        return is_processed and bool(np.nanmax(column.values, initial=0) > _MOST_ABSORBANCE)

    def titles(self, width: int) -> Row | None:
        if "Spectra Vista" in self.text and width == 4:
            return ["wavelength", "reference", "target", "reflectance (%)"]
        if "column 1" in self.entries:  # ENVI's plots, with their styles
            return [re.sub("(~~|##).*", "", self.entries.get(f"column {n + 1}", "")) for n in range(width)]
        return None


def read_own_table(rows: list[Row]) -> Spectra | None:
    """Read the layout of `write_spectra`, in which every title is a material's name. None for any other."""
    heading, *body = rows or [[""]]
    is_ours = heading[0] in (OF_WAVELENGTHS, OF_BANDS) and len(heading) > 1 and {*map(len, body)} == {len(heading)}
    if not is_ours or not all(re.fullmatch(rf"(-?{NUMBER})?", cell) for row in body for cell in row[1:]):
        return None
    if any(
        _WIDTH.fullmatch(title) or is_percent(title) or title in ("", heading[0], OF_WAVELENGTHS)
        for title in heading[1:]
    ):
        return None  # a spreadsheet has written it
    first, *columns = zip(*body, strict=True)
    names = tuple(map(_as_typed, heading[1:]))
    values = with_gaps(np.array([_numbers(list(cells)) for cells in columns]))
    if heading[0] == OF_BANDS:
        return Spectra(names, values, None, None if all(map(is_number, first)) else tuple(map(_as_typed, first)))
    is_plain = all(re.fullmatch(NUMBER, cell) for cell in first) and not is_repeated(_numbers(list(first)))
    return Spectra(names, values, to_nanometres(first, "nm")) if is_plain else None


def _as_typed(name: str) -> str:
    """Take off the apostrophe that keeps a spreadsheet from running it."""
    return re.sub(r"^'(?=[-+=@])", "", name)


def _left_out(what: str, titles: list[str]) -> None:
    if titles := [title for title in titles if title]:
        listed = ", ".join(map(repr, titles[:8])) + ", …" * (len(titles) > 8)
        warnings.warn(f"left out, as {what}: {listed}", stacklevel=3)


def read_table(rows: list[Row], text: str, name: str, is_alone: bool = True) -> Spectra:
    """``name`` is for a spectrum that has none. Those of a bare table that ``is_alone`` are numbered instead."""
    _left_out("rows of sums", [row[0] for row in rows if row and _TOTAL.fullmatch(row[0])])
    rows = _without_footer(without_percent_signs([row for row in rows if row and not _TOTAL.fullmatch(row[0])]))
    if (found_down := channels_down(rows)) and not any(map(_WAVELENGTH.fullmatch, found_down[0])):
        return _of_named_channels(*found_down)
    key = next((place for place, cell in enumerate(rows[-1]) if is_number(cell)), 0) if rows else 0
    body = list(itertools.takewhile(lambda row: _is_data(row, key), reversed(rows)))[::-1]
    above = rows[: len(rows) - len(body)]
    if not body or max(map(len, body)) < 2:
        raise ValueError(_NOT_A_TABLE)
    if len(above) > 1 and _lacks_only_its_wavelength(above[-1], above[-2]):
        above, body = above[:-1], [above[-1], *body]
    heading = above[-1] if above else []
    if long_table := _of_long_table(above, body, text):
        return joined(long_table)
    axes = list(filter(_WAVELENGTH.fullmatch, heading))
    band_names = None
    if not axes and (bands := named_bands(heading, body)):
        bands = dict(sorted(bands.items(), key=lambda band: band[1]))
        columns, preamble = _of_rows(heading, body, bands), _Preamble.of(_lines(above[:-1]))
        band_names = tuple(heading[place] for place in bands)
    elif not axes and not _lists_places(heading, key) and (across := with_channels_across(heading, body)):
        titles, *spectra = across
        columns = _of_rows(titles, spectra, {place: place for place in range(1, len(titles))})
        preamble, band_names = _Preamble.of(_lines(above[:-1])), tuple(titles[1:])
    elif _lists_places(heading, key):
        columns, preamble = _of_rows(heading, body, _places(heading)), _Preamble.of(_lines(above[:-1]))
    elif _lists_places(body[0], key) and not any(map(_WAVELENGTH.fullmatch, heading)) and _has_no_axis(body, key):
        columns, preamble = _of_rows(body[0], body[1:], _places(body[0])), _Preamble.of(_lines(above))
    else:
        columns, preamble = _of_columns(above, body, key)
    is_bare = is_alone and not preamble.text
    found = _spectra(columns, preamble, text, None if is_bare else preamble.entries.get("name") or name)
    return found if found.wavelengths is not None else replace(found, band_names=band_names)


def _of_named_channels(heading: Row, naming: int, body: list[Row]) -> Spectra:
    if twice := [band for band, count in Counter(row[naming] for row in body).items() if count > 1]:
        raise ValueError(f"has the band {twice[0]!r} several times; give each spectrum a column or a row of its own")
    others = [n for n in range(len(heading)) if n != naming and not _BAND_NUMBER.fullmatch(heading[n])]
    kept = [n for n in others if any(is_number(row[n]) for row in body)]
    _left_out("columns without numbers", [heading[n] for n in others if n not in kept])
    values = with_gaps(np.array([_numbers([row[n] for row in body]) for n in kept]))
    values = as_fractions(values, [is_percent(heading[n]) for n in kept])
    return Spectra(tuple(_as_typed(heading[n]) for n in kept), values, None, tuple(row[naming] for row in body))


def _lacks_only_its_wavelength(row: Row, heading: Row) -> bool:
    is_under_heading = len(row) == len(heading) and bool(_WAVELENGTH.fullmatch(heading[0]))
    return is_under_heading and all(number_in(cell) is not None for cell in row) and any(map(is_number, row))


def _of_long_table(above: list[Row], body: list[Row], text: str) -> list[Spectra]:
    """Give nothing unless it has a row for each name and wavelength."""
    if len(above) > 1 and len(above[-1]) == len(above[-2]) and all(map(_UNIT_CELL.fullmatch, above[-1])):
        above = [*above[:-2], [" ".join(cells).strip() for cells in zip(*above[-2:], strict=True)]]
    heading = above[-1] if above else []
    axes = [place for place, title in enumerate(heading) if _WAVELENGTH.fullmatch(title)]
    tables = tables_by_name(heading, body, axes[0]) if len(axes) == 1 else {}
    return [_of_one_name([*above[:-1], *own], text, title) for title, own in tables.items()]


def _of_one_name(rows: list[Row], text: str, name: str) -> Spectra:
    part = read_table(rows, text, name, is_alone=False)
    return replace(part, names=tuple(f"{name} {each}" if part.names[1:] else name for each in part.names))


def _lines(rows: list[Row]) -> list[str]:
    return [" ".join(row) for row in rows]


def _without_footer(rows: list[Row]) -> list[Row]:
    """A spectrophotometer's settings follow its table, after a line without numbers."""
    end = max((place for place, row in enumerate(rows, 1) if is_number(row[0])), default=0)
    table = list(itertools.takewhile(lambda row: is_number(row[0]), reversed(rows[:end])))
    if len(table) > len(rows[end:]) > 0 and not any(map(is_number, rows[end])):
        _left_out("lines under the table", [row[0] for row in rows[end:] if any(map(is_number, row[1:]))])
        rows = rows[:end]
    return list(itertools.dropwhile(lambda row: not any(map(is_number, row)) or len(row) < 2, reversed(rows)))[::-1]


def _is_data(row: Row, key: int) -> bool:
    if len(row) <= key or any(map(_WAVELENGTH.fullmatch, row[:key])):
        return False
    is_gap = number_in(row[key]) is not None if key else not row[key]
    return is_number(row[key]) or (is_gap and any(map(is_number, row)) and _is_blank_before(row, key))


def _is_blank_before(row: Row, key: int) -> bool:
    """Whether a row without its first number is still one of numbers, and not the heading of an index."""
    return key > 0 or (len(row) > 2 and not row[1])


def _places(row: Row) -> dict[int, float]:
    """Among numbers of 100 and more, "1,650" and "1.650" are 1650."""
    are_whole = any(re.fullmatch(r"\D*\d{3,}([.,]\d+)?\D*", cell) for cell in row)
    cells = [re.sub(r"^([1-9]\d?)[,.\s'](?=\d{3}\b)", r"\1", cell) if are_whole else cell for cell in row]
    found = {place: _PLACE.fullmatch(cell.replace(",", ".")) for place, cell in enumerate(cells)}
    return {place: float(match[1]) for place, match in found.items() if match}


def _lists_places(row: Row, key: int) -> bool:
    """Whether a row has the wavelengths, or the numbers of the bands, of the rows under it."""
    places = np.array(list(_places(row).values()))
    is_axis_title = (
        len(row) > key and bool(row[key]) and bool(_WAVELENGTH.fullmatch(row[key]) or _BAND_NUMBER.fullmatch(row[key]))
    )
    return (
        len(places) > 1
        and not is_axis_title
        and _Column("", places).is_in_order
        and (key > 0 or places.max() > len(row))
    )


def _has_no_axis(body: list[Row], key: int) -> bool:
    """Whether the first numbers of the rows are too few, or too irregular, to be wavelengths."""
    first = _Column("", np.array([number_in(row[key]) for row in body], float))
    width = len(body[0]) - key
    is_first_apart = len(body) > 1 and first.values[0] > _APART * np.nanmax(first.values[1:], initial=0)
    is_titled = any(cell.lower() in NAMING for cell in body[0][:key])
    return (key > 0 and (width > len(body) or is_titled or is_first_apart)) or (width > 2 and not first.is_in_order)


def _numbers(cells: Row) -> np.ndarray:
    numbers = [number_in(cell) for cell in cells]
    if None in numbers:
        raise ValueError(f"has {cells[numbers.index(None)][:20]!r} where a number should be")
    return np.array(numbers, float)


def _padded(rows: list[Row], width: int) -> list[Row]:
    for row in rows:
        if any(row[width:]):
            raise ValueError(f"the row that begins {row[0][:20]!r} has {len(row)} cells, and the others have {width}")
    return [(row + [""] * width)[:width] for row in rows]


def _of_rows(heading: Row, body: list[Row], places: dict[int, float]) -> list[_Column]:
    """The columns that are not among ``places`` describe the spectra, and one of them names them."""
    body = _padded(body, len(heading))
    others = {
        heading[place].lower(): [row[place] for row in body] for place in range(len(heading)) if place not in places
    }

    def unfitness(title: str) -> tuple[bool, bool, bool]:
        cells = others[title]
        return title not in NAMING, all(map(is_number, cells)), len(set(cells)) < len(cells)

    names = others.pop(min(others, key=unfitness)) if others else [""] * len(body)
    _left_out("columns that are no bands", [title for title in others if not _BAND_NUMBER.fullmatch(title)])
    unit = unit_in(heading[0] if _WAVELENGTH.fullmatch(heading[0]) else heading[max(places)]) or ""
    axis = _Column("wavelength", np.array(list(places.values())), unit)
    percent = "%" * all(is_percent(heading[place]) for place in places)
    spectra = (_numbers([row[place] for place in places]) for row in body)
    return [axis, *(_Column(name, values, percent) for name, values in zip(names, spectra, strict=True))]


def _of_columns(above: list[Row], body: list[Row], key: int) -> tuple[list[_Column], _Preamble]:
    lengths = Counter(len(row) for row in body)
    width = max(lengths, key=lambda length: (lengths[length], -length))
    if len(above) and len(above[-1]) > width and len(above[-1]) in lengths:
        width = len(above[-1])
    body = _padded(body, width)
    while not any(row[width - 1] for row in body) and not (above and any(above[-1][width - 1 : width])):
        width -= 1
    if any(len(row) >= width and all(map(is_number, row[key:width])) for row in above):
        raise ValueError(f"has {above[-1][0][:20]!r} where a number should be; a file may hold only one table")
    if above and len(above[-1]) == width - 1 and _WAVELENGTH.fullmatch(above[-1][0]):  # R's row names have no title
        above = [*above[:-1], ["", *above[-1]]]
    over = list(itertools.takewhile(lambda row: len(row) >= width and not any(row[width:]), reversed(above)))
    units = over.pop(0) if len(over) > 1 and all(map(_UNIT_CELL.fullmatch, over[0])) else [""] * width
    has_titles = bool(over) and any(over[0][1:]) and not re.match(r">>>|.*[:=]$", over[0][0])
    preamble = _Preamble.of(_lines(above[: len(above) - has_titles - any(units)]))
    titles = preamble.titles(width) or (over[0] if has_titles else [""] * width)
    tops = over[1] if len(over) > 1 else [""] * width
    cells = list(zip(*body, strict=True))
    kept = [place for place in range(width) if any(map(is_number, cells[place]))]
    _left_out("columns without numbers", [titles[n] for n in range(width) if n not in kept])
    return [_Column(titles[n], _numbers(list(cells[n])), units[n], tops[n]) for n in kept], preamble


def _spectra(columns: list[_Column], preamble: _Preamble, text: str, name: str | None) -> Spectra:
    titled = [column for column in columns if _WAVELENGTH.fullmatch(column.heading)]
    axes = [column for column in titled if column.is_in_order]
    plain = [column for column in titled if _PLAINLY_WAVELENGTH.fullmatch(column.heading)]
    axes = [axis for axis in axes if not _CENTRE.fullmatch(axis.title)] or plain[:1] or axes[:1]
    if not axes:
        has_index = len(columns) > 2 and columns[0].numbers_bands and _may_be_wavelengths(columns[1])
        axes = [columns[1 if has_index else 0]]
        if not axes[0].is_in_order and np.nanmax(axes[0].values) < 100 and not is_repeated(axes[0].values):
            raise ValueError(f"has no wavelengths: its first column begins {axes[0].values[0]:g} and is in no order")
    own = [
        column
        for column in columns
        if not any(column is axis for axis in axes) and not column.numbers_bands and not _WIDTH.fullmatch(column.title)
    ]
    own, measured = _worked_out(own), own
    if not preamble.text:  # a spectrometer's own file always has them
        _left_out("raw readings", [column.title for column in measured if not any(column is each for each in own)])
    _left_out("the bands' widths", [column.title for column in columns if _WIDTH.fullmatch(column.title)])
    if not own:
        raise ValueError(_NOT_A_TABLE)
    y_unit = preamble.entries.get("y units", "")
    in_percent = [is_percent(f"{column.heading} {y_unit}") or preamble.implies_percent(column) for column in own]
    values = as_fractions(with_gaps(np.array([column.values for column in own])), in_percent)
    places = {id(column): place for place, column in enumerate(columns)}
    parts: list[Spectra] = []
    for number, (column, row) in enumerate(zip(own, values, strict=True), 1):
        before = [axis for axis in axes if places[id(axis)] < places.get(id(column), len(columns))]
        axis = (before or axes[:1])[-1]
        is_generic = not column.title or bool(_QUANTITY.fullmatch(column.title) and (name or len(axes) > 1))
        fallback = f"Material {number}" if name is None else name if len(own) == 1 else f"{name} {number}"
        title = (len(axes) > 1 and (column.above or axis.above)) or fallback if is_generic else column.title
        known = ~np.isnan(axis.values)
        nm = (
            _wavelengths(replace(axis, values=axis.values[known]), preamble, text)
            if not parts or len(axes) > 1
            else parts[0].wavelengths
        )
        parts.append(Spectra((_as_typed(title),), with_zero_tails(row[known], title)[None], nm))
    return joined(parts)


def _may_be_wavelengths(column: _Column) -> bool:
    return (
        column.is_in_order
        and np.nanmin(column.values) >= 100
        and not (column.title and unit_in(column.heading) is None)
    )


def _worked_out(columns: list[_Column]) -> list[_Column]:
    """Leave out a spectrometer's raw readings. If it has written only those, work the reflectance out from them."""
    raw = [column for column in columns if _RAW.fullmatch(column.heading)]
    others = [column for column in columns if not _RAW.fullmatch(column.heading)]
    if any(_QUANTITY.fullmatch(column.heading) for column in others):
        return others
    found = {
        role: next((column.values for column in raw if re.search(role, column.title, re.IGNORECASE)), None)
        for role in ("sample|target|scope", "ref|white", "dark")
    }
    target, reference, dark = found.values()
    if others or target is None or reference is None or not any(re.search(r"[(\[]", column.heading) for column in raw):
        return columns
    dark = np.zeros(1) if dark is None else dark
    return [_Column("reflectance", (target - dark) / np.where(reference > dark, reference - dark, np.nan))]


def _wavelengths(axis: _Column, preamble: _Preamble, text: str) -> np.ndarray | None:
    """Give None if the column counts the bands."""
    if axis.counts or (axis.numbers_bands and axis.title):
        return None
    if not np.isfinite(axis.values).all():
        raise ValueError("has a wavelength that is infinite")
    if is_repeated(axis.values):
        raise ValueError("has each wavelength several times, and no column that says which spectrum a row is of")
    unit = unit_in(f"{axis.heading} {preamble.entries.get('x units', '')}")
    needs_check = (axis.values < 100).any()
    return to_nanometres(with_thousands(axis.values, unit, text) if needs_check else axis.values, unit)
