"""Text as rows of cells, whichever way it is delimited."""

from __future__ import annotations

import csv
import io
import itertools
import math
import re
import unicodedata
import warnings
from collections.abc import Iterator
from pathlib import Path

Row = list[str]
WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")

_MISSING = ("", "na", "n/a", "#n/a", "null", "none", "-", "--")
_NUMBER = r"[-+]?\d+([.,]\d+)?(e[-+]?\d+)?"
#: Numbers between spaces, which may have decimal commas.
_SPACED = re.compile(rf" *{_NUMBER}( +{_NUMBER})+ *", re.IGNORECASE)
_IN_PERCENT = re.compile(rf"{_NUMBER}\s?%", re.IGNORECASE)
#: For each mark, the numbers in which it may stand between thousands.
_GROUPED = {",": re.compile(r"-?[1-9]\d?(,\d{3})+(\.\d+)?"), ".": re.compile(r"-?[1-9]\d?(\.\d{3})+(,\d+)?")}
_MARK_NAMES = {",": "comma", ".": "point"}
_HUNDREDS = re.compile(r"\d{3}(\.\d+)?")
_JUDGED_LINES = 40


def number_in(cell: str) -> float | None:
    """A missing value is NaN, and a word None."""
    if "_" in cell:  # Python would read 1_1 as 11
        return None
    try:
        return float(cell)
    except ValueError:
        plain = unicodedata.normalize("NFKC", cell).replace("−", "-").lower().lstrip("'")
    if plain in _MISSING:
        return math.nan
    plain = re.sub(r"(?<=\d)[ '](?=\d{3})|[.,](?=\d{3}[.,])", "", plain)
    try:
        return float(plain.replace(",", "."))
    except ValueError:
        return None


def is_number(cell: str) -> bool:
    return (number := number_in(cell)) is not None and not math.isnan(number)


def without_percent_signs(rows: list[Row]) -> list[Row]:
    """Give fractions for cells such as 20.5%, if the table's values are written so. A name such as "99%" stays."""
    if 2 * sum(bool(_IN_PERCENT.fullmatch(row[-1])) for row in rows if len(row) > 1) <= len(rows):
        return rows

    def as_fraction(cell: str) -> str:
        return repr(float(cell.rstrip("%").replace(",", ".")) / 100) if _IN_PERCENT.fullmatch(cell) else cell

    start = 0 if any(map(is_number, rows[0])) else 1  # under the heading
    return rows[:start] + [[*row[:1], *map(as_fraction, row[1:])] for row in rows[start:]]


def sheets_of(path: Path) -> dict[str, list[Row]]:
    """Give each sheet of a workbook without its empty rows."""
    from python_calamine import CalamineWorkbook

    def as_text(cell: object) -> str:
        return f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip()

    with CalamineWorkbook.from_path(path) as book:
        sheets = {name: book.get_sheet_by_name(name, load_merged_cells=False).to_python() for name in book.sheet_names}
    return {name: [own for row in rows if any(own := [*map(as_text, row)])] for name, rows in sheets.items()}


def rows_of(text: str) -> list[Row]:
    """Give them without comments and empty rows. A comment that stands over the columns is their heading."""
    lines = [line for line in text.splitlines() if line.strip(' \t,;"') and not line.startswith("sep=")]
    first = next((place for place, line in enumerate(lines) if not line.lstrip().startswith("#")), 0)
    if first and is_number(re.split(r"[\s,;]", lines[first].strip())[0]):
        lines[first - 1] = lines[first - 1].lstrip("# ")
    has_names = not any(re.match(r"\s*[\d.]+[\s,;]", line) for line in lines)  # of which "#1" may be one
    lines = [line for line in lines if not re.match(r"\s*#(?!N/A|\d+[,;\t])" if has_names else r"\s*#(?!N/A)", line)]
    delimiter = _delimiter(lines)
    if delimiter is None:
        return [re.findall(r'(?<=")[^"\s][^"]*(?=")|[^\s"]+(?: [(\[][^)\]]*[)\]])?', line) for line in lines]
    rows = csv.reader(io.StringIO("\n".join(lines)), delimiter=delimiter, skipinitialspace=True)
    return _with_thousands([[cell.strip() for cell in row] for row in rows], delimiter)


def _with_thousands(rows: list[Row], delimiter: str) -> list[Row]:
    """Read "12,000" or "12.000" as 12000 if the table shows that, and warn if it only suggests it."""
    for mark, other in (",.", ".,"):
        grouped = _GROUPED[mark].fullmatch
        first = next(_numbers_with(mark, rows), None)
        if first is None or not all(map(grouped, _numbers_with(mark, rows))):
            continue
        body = rows if is_number(rows[0][0]) else rows[1:]
        columns = itertools.zip_longest(*body, fillvalue="")
        is_beside_hundreds = any(any(map(grouped, own)) and any(map(_HUNDREDS.fullmatch, own)) for own in columns)
        is_shown = any(other in cell or cell.count(mark) > 1 for cell in _numbers_with(mark, rows))
        if is_shown or (is_beside_hundreds and mark == ","):
            return [[cell.replace(mark, "") if grouped(cell) else cell for cell in row] for row in rows]
        is_suggested = delimiter == mark or any(_numbers_with(other, body)) or (is_beside_hundreds and delimiter == ";")
        if is_suggested and any(grouped(cell) for row in body for cell in row[1:]):
            cause = f"the {_MARK_NAMES[mark]} in {first} is taken for a decimal one, and not for thousands"
            warnings.warn(cause, stacklevel=2)
    return rows


def _numbers_with(mark: str, rows: list[Row]) -> Iterator[str]:
    return (cell for row in rows for cell in row if mark in cell and is_number(cell))


def _delimiter(lines: list[str]) -> str | None:
    numeric = [line for line in lines if re.search(r"\d", line)]
    judged = numeric[len(numeric) // 2 :][-_JUDGED_LINES:]

    def is_usual(pattern: str | re.Pattern[str]) -> bool:
        found = sum(bool(pattern in line if isinstance(pattern, str) else pattern.fullmatch(line)) for line in judged)
        return 2 * found > len(judged)

    return None if is_usual(_SPACED) else next((mark for mark in "\t;|," if is_usual(mark)), None)
