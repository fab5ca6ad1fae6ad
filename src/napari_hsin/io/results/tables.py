"""Tables as CSV that a spreadsheet opens safely."""

import csv
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..base.atomic import replacing
from ..base.errors import FileError
from ..base.paths import PathLike, as_path


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.7g}"
    # A spreadsheet would run such text as a formula.
    risky = isinstance(value, str) and (value.lstrip().startswith(tuple("=+-@")) or value.startswith(("\t", "\r")))
    return f"'{value}" if risky else value


def write_table(path: PathLike, rows: Iterable[Mapping[str, Any]]) -> Path:
    """Save rows, such as those of `pixel_rows` or `RegionStatistics.row`, as they come.

    NaN is an empty cell, and text that begins with = + - or @ gets an apostrophe before it.
    """
    path, titles = as_path(path), None
    # The byte-order mark is what makes Excel read UTF-8.
    with replacing(path) as partial, partial.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        for row in rows:
            if titles is None:
                writer.writerow(map(_cell, titles := list(row)))
            writer.writerow([_cell(row[title]) for title in titles])
        if titles is None:
            raise FileError(path, "the table has no rows, so nothing is written")
    return path
