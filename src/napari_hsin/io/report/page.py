"""What a page shows, and writing it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from ... import __version__
from ..files.atomic import replacing

_MOST_ROWS = 1000
_MOST_CELLS = 20_000


class Picture(NamedTuple):
    title: str
    uri: str
    #: As `page_key` gives them.
    keys: Sequence[Mapping[str, Any]]


class Section(NamedTuple):
    """One scene."""

    name: str
    status: str
    note: str
    #: They are asked for as the page is written, so that one file's are in memory at a time.
    pictures: Iterable[Picture]


class Table(NamedTuple):
    title: str
    columns: Sequence[str]
    #: Its first rows, as text.
    rows: Sequence[Sequence[str]]
    length: int

    @classmethod
    def of(cls, title: str, rows: Sequence[Mapping[str, Any]]) -> Table:
        columns = list(dict.fromkeys(column for row in rows for column in row))
        shown = rows[: min(_MOST_ROWS, _MOST_CELLS // max(1, len(columns)) + 1)]
        return cls(title, columns, [[_as_text(row.get(column)) for column in columns] for row in shown], len(rows))


def _as_text(cell: object) -> str:
    if isinstance(cell, float):
        return "" if math.isnan(cell) else f"{cell:.5g}"
    return "" if cell is None else str(cell)


class Page(NamedTuple):
    title: str
    #: How the steps were applied, and then the title and the description of each.
    introduction: str
    steps: Sequence[tuple[str, str]]
    #: Those that failed or are in doubt come first.
    sections: Sequence[Section]
    tables: Sequence[Table]


def write_page(path: Path, page: Page) -> Path:
    import jinja2

    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    template = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True).get_template("page.html")
    with replacing(path) as partial, partial.open("w", encoding="utf-8", errors="replace") as file:
        file.writelines(template.generate(page=page, version=__version__, today=date.today()))
    return path
