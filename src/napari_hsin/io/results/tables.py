"""Tables as CSV that a spreadsheet opens safely."""

from __future__ import annotations

import csv
import itertools
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, cast

from ..files.atomic import replacing
from ..files.errors import FileError
from ..files.paths import PathLike, as_path

if TYPE_CHECKING:
    from pandas import DataFrame

#: Text, a number, None, or any name of a region.
Cell = Hashable


def write_table(path: PathLike, rows: Iterable[Mapping[str, Cell]] | DataFrame) -> Path:
    """Save rows as CSV, as they come.

    Floats keep seven significant digits, and NaN is an empty cell. Text that begins with = + - or @ gets an
    apostrophe before it, so that a spreadsheet does not run it as a formula.

    Parameters
    ----------
    path : str or path
        The file to write.
    rows : iterable of dict, or pandas.DataFrame
        Such as those of `region_table` or `pixel_rows`. The keys of the first are the columns.

    Returns
    -------
    Path
        The file that was written.

    Raises
    ------
    ValueError
        If there are no rows.

    See Also
    --------
    class_areas, region_statistics : Give rows.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = write_table(f"{folder}/hues.csv", [{"name": "=sky", "hue": 210.5}])
    ...     path.read_text("utf-8-sig").splitlines()
    ['name,hue', "'=sky,210.5"]
    """
    if hasattr(rows, "to_dict"):
        frame = cast("DataFrame", rows)
        rows = frame.reset_index(drop=not any(frame.index.names)).to_dict("records")
    path, remaining = as_path(path), iter(rows)
    if (first := next(remaining, None)) is None:
        raise FileError(path, "the table has no rows, so nothing is written")
    lines = ([row[title] for title in first] for row in itertools.chain([first], remaining))
    return write_rows(path, itertools.chain([list(first)], lines))


def write_rows(path: Path, rows: Iterable[Sequence[Cell]]) -> Path:
    # The byte-order mark is what makes Excel read UTF-8.
    with replacing(path) as partial, partial.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file).writerows([_as_written(cell) for cell in row] for row in rows)
    return path


def _as_written(value: Cell) -> Cell:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.7g}"
    if isinstance(value, str) and _looks_like_formula(value):
        return f"'{value}"
    return value


def _looks_like_formula(text: str) -> bool:
    return text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
