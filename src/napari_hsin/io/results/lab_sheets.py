"""Read a spreadsheet of lab values."""

from __future__ import annotations

import itertools
import math
import re
import warnings
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

from ...core.predict.lab_values import Cell, LabValues, is_of_names
from ..files.errors import naming, warn
from ..files.paths import PathLike, as_path
from ..files.text import read_text
from ..spectra.cells import WORKBOOKS, Row, is_number, number_in, rows_of, sheets_of
from ..spectra.values import MARKERS

if TYPE_CHECKING:
    import pandas as pd

_MOST_BYTES = 64 << 20
_WITH_UNIT = re.compile(r"([-+−]?[\d.,' ]*\d) ?([^\d\s.,'][^\s]*)")
_NOT_MEASURED = re.compile(r"n\.[adt]\.?|#?n/a|bdl|[<>] ?(lo[dq]|dl)", re.IGNORECASE)


def read_values(path: PathLike) -> pd.DataFrame:
    """Read a sheet of lab values: a row for each region, under a heading.

    Parameters
    ----------
    path : str or path
        CSV or other delimited text, or the first sheet of an Excel or OpenDocument workbook.

    Returns
    -------
    pandas.DataFrame
        Its index is the column that names the regions: one that is called "id", "sample", "region" or the like,
        or else the first. A unit that follows every number of a column goes into its title.

    Raises
    ------
    ValueError
        If it has no heading, or no column of values.

    See Also
    --------
    fit_regression : Takes it.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "lab.csv").write_text("seed;fat\\n1;3,5%\\n2;4,25%\\n")
    ...     read_values(f"{folder}/lab.csv").to_dict()
    {'fat (%)': {'1': 3.5, '2': 4.25}}
    """
    import pandas as pd

    values = read_sheet(as_path(path))
    return pd.DataFrame(dict(values.columns), pd.Index(values.ids, name="region"))


def read_sheet(path: Path) -> LabValues:
    with naming(path):
        if path.stat().st_size > _MOST_BYTES:
            raise ValueError(f"is too large for a sheet of values (over {_MOST_BYTES >> 20} MiB)")
        if path.suffix.lower() not in WORKBOOKS:
            return _table(rows_of(re.sub(r"(?m)^#(?=[,;\t])", "number", read_text(path))))
        sheets = {name: rows for name, rows in sheets_of(path).items() if rows}
        if len(sheets) > 1:
            warn(path, f"has several sheets, of which the first, '{next(iter(sheets))}', is read")
        return _table(next(iter(sheets.values()), []))


def _table(rows: list[Row]) -> LabValues:
    """The heading is the fullest of the rows over the first that has a value. A row of units may follow it."""
    with_values = (place for place, row in enumerate(rows) if _has_values(row))
    first = min(with_values, key=lambda place: rows[place][0].endswith(":"), default=None)  # not "Report no:, 2301"
    above = [row for row in rows[:first] if sum(map(bool, row)) > 1 and not _lacks_its_values(row)]
    if first is not None and not above and is_of_names(rows[first][0]):  # titles such as 15N or 2024
        above = rows[first : first + 1] if rows[first + 1 :] else []
    if first is None or not above:
        raise ValueError("needs a heading, and under that a row for each region, with its id and its values")
    heading = max(reversed(above), key=_fitness_as_heading)
    body = rows[rows.index(heading) + 1 :]
    if not _has_values(body[0]) and any(body[0][1:]) and re.fullmatch(r"-?|unit.*", body[0][0].lower()):
        pairs = itertools.zip_longest(heading, ["", *body.pop(0)[1:]], fillvalue="")
        heading = [f"{title} ({unit.strip('()[]')})" if unit else title for title, unit in pairs]
    if long := next((row for row in body if any(row[len(heading) :])), None):
        raise ValueError(f"the row of {long[0]} has more cells than the heading; is there a comma in a number?")
    cells = zip(*((row + [""] * len(heading))[: len(heading)] for row in body if row != heading), strict=True)
    given = [
        (title or f"column {place}", own)
        for place, (title, own) in enumerate(zip(heading, cells, strict=True), 1)
        if any(own) and (title or len(heading) < 3 or own != tuple(map(str, range(len(own)))))  # as pandas counts rows
    ]
    columns = [_column(title, own) for title, own in given]
    if twice := [title for title, count in Counter(title for title, _ in columns).items() if count > 1]:
        raise ValueError(f"has two columns that are called '{twice[0]}'")
    texts = {title: own for (title, _), (_, own) in zip(columns, given, strict=True)}
    return LabValues.with_ids_among(dict(columns), texts)


def _fitness_as_heading(row: Row) -> tuple[int, bool, bool]:
    return sum(map(bool, row)), any(map(is_of_names, row)), not any(map(_NOT_MEASURED.fullmatch, row))


def _lacks_its_values(row: Row) -> bool:
    """Whether it is that of a region which was not measured, or lay beyond what can be."""
    return is_number(row[0]) or all(number_in(cell) is not None or cell[0] in "<>" for cell in row[1:])


def _has_values(row: Row) -> bool:
    return sum(map(bool, row)) > 1 and any(is_number(cell) or _WITH_UNIT.fullmatch(cell) for cell in row[1:] if cell)


def _column(title: str, cells: tuple[str, ...]) -> tuple[str, tuple[Cell, ...]]:
    with_units = [_WITH_UNIT.fullmatch(cell) for cell in cells if number_in(cell) is None]
    units = {found and found[2] for found in with_units}
    if len(with_units) > len(cells) / 2 and len(units) == 1 and not is_of_names(title) and (unit := units.pop()):
        title, cells = title if unit in title else f"{title} ({unit})", tuple(cell.removesuffix(unit) for cell in cells)
    numbers = [number_in(cell) for cell in cells]
    if not is_of_names(title) and (markers := [number for number in numbers if number in MARKERS]):
        warnings.warn(f"{markers[0]:g} under '{title}' is taken to mean no value", stacklevel=2)
        numbers = [math.nan if number in MARKERS else number for number in numbers]
    return title, tuple(
        cell if number is None or math.isinf(number) else number for cell, number in zip(cells, numbers, strict=True)
    )
