"""Reference values, and the regions that they belong to."""

from __future__ import annotations

import itertools
import math
import re
import warnings
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

Cell = float | str
#: The title of a column that has no other.
VALUE = "value"
_SURELY_OF_IDS = ("region", "id", "object", "sample", "sample id")
_OF_IDS = (*_SURELY_OF_IDS, "plot", "plot id", "name", "number", "no", "label")
_OF_SCANS = ("scan", "file", "image", "scene")
_MOST_NAMED = 8
#: A column whose cells recur more often names groups, as a 'region' of north and south does.
_MOST_REPLICATES = 5


def id_of(name: object) -> str:
    """Give what is equal for 7, 7.0 and "007", and for names in another case."""
    text = " ".join(str(name).split()).casefold()
    return str(int(whole[1])) if (whole := re.fullmatch(r"(\d+)([.,]0+)?", text)) else text


def _plain(title: str) -> str:
    return re.sub(r"[\W_]+", " ", title).strip().casefold()


def is_of_names(title: str) -> bool:
    """Whether a column of this title names regions or scans."""
    return _plain(title) in (*_OF_IDS, *_OF_SCANS)


def scan_of_file(name: str) -> str:
    """Give a file's name without its folder and its ending. The ".5h" of a time is no ending."""
    return re.sub(r"(\.ome|\.tar)?\.[a-zA-Z]\w*$", "", name.replace("\\", "/").rpartition("/")[2])


def listed(names: Iterable[object]) -> str:
    texts = list(map(str, names))
    return ", ".join(texts[:_MOST_NAMED]) + f" and {len(texts) - _MOST_NAMED} more" * (len(texts) > _MOST_NAMED)


@dataclass(frozen=True, eq=False)
class LabValues:
    """A sheet with a row for each region. An empty cell is NaN."""

    ids: tuple[Hashable, ...]
    columns: Mapping[str, tuple[Cell, ...]]

    @classmethod
    def of(cls, values: Any) -> LabValues:
        """Take numbers by region, rows by region, a Series or a DataFrame."""
        if isinstance(values, LabValues):
            return values
        if hasattr(values, "to_frame"):
            values = values.to_frame(values.name or VALUE)
        if hasattr(values, "columns"):
            return cls._of_frame(values)
        if not isinstance(values, Mapping):
            raise ValueError(f"values must be numbers by region, or a table; got {type(values).__name__}")
        rows = [row if isinstance(row, Mapping) else {VALUE: row} for row in values.values()]
        titles = dict.fromkeys(title for row in rows for title in row)
        return cls(tuple(values), {str(title): tuple(cell_of(row.get(title)) for row in rows) for title in titles})

    @classmethod
    def _of_frame(cls, frame: Any) -> LabValues:
        """An index of numbers without a name may be just what is left of the rows' count, after some were dropped."""
        given = {str(title): frame[title].tolist() for title in frame.columns}
        columns = {title: tuple(map(cell_of, cells)) for title, cells in given.items()}
        is_a_count = type(frame.index).__name__ == "RangeIndex" and frame.index.start == 0
        has_ids = frame.index.dtype.kind == "i" and any(_plain(title) in _SURELY_OF_IDS for title in columns)
        if frame.index.name is None and (is_a_count or has_ids):
            return cls.with_ids_among(columns, given)
        return cls(tuple(frame.index.tolist()), _with_scans_as_given(columns, given))

    @classmethod
    def with_ids_among(cls, columns: Mapping[str, tuple[Cell, ...]], given: Mapping[str, Sequence[Any]]) -> LabValues:
        """The ids are in the column that is named so, or else in the first that does not name a scan.

        Both are taken from the cells as they were ``given``, since the plots 1.1 and 1.10 are two.
        """
        titles = {_plain(title): title for title in reversed(list(columns))}
        named = [titles[name] for name in _OF_IDS if name in titles]
        others = [title for title in columns if title.casefold() not in _OF_SCANS]
        if len(others) < 2:
            raise ValueError("the table needs a column that names the regions, and one of their values")
        scans = next((given[own] for own in columns if own.casefold() in _OF_SCANS), itertools.repeat(None))
        telling = [
            own for own in named if _MOST_REPLICATES * len({*zip(given[own], scans, strict=False)}) >= len(given[own])
        ]
        title = (telling or named or others)[0]
        if not named and any(isinstance(cell, float) and cell % 1 > 0 for cell in columns[title]):
            raise ValueError(f"no column names the regions; '{title}' has fractions. Call the one that does 'id'")
        ids = tuple(
            id_of(own) if isinstance(cell, float) else cell
            for cell, own in zip(columns[title], given[title], strict=True)
        )
        return cls(ids, _with_scans_as_given({other: own for other, own in columns.items() if other != title}, given))

    @property
    def quantities(self) -> list[str]:
        """List the columns that mostly hold numbers."""

        def is_quantity(cells: Sequence[Cell]) -> bool:
            numbers = [cell for cell in cells if isinstance(cell, float) and math.isfinite(cell)]
            return len(numbers) > sum(isinstance(cell, str) for cell in cells)

        return [title for title, cells in self.columns.items() if is_quantity(cells) and title != self.scan_column]

    @property
    def scan_column(self) -> str | None:
        return next((title for title in self.columns if title.casefold() in _OF_SCANS), None)

    def of_scan(self, name: str, place: int | None = None) -> LabValues:
        """If a column says which scan each row is of, keep those of one. Of several, it may go by its ``place``."""
        if (title := self.scan_column) is None:
            return self
        cells = self.columns[title]
        scans = [{id_of(cell), id_of(scan_of_file(str(cell)))} for cell in cells]
        for wanted in (name, *([] if place is None else [place])):
            if kept := [row for row, own in enumerate(scans) if id_of(wanted) in own]:
                return self.only(kept)
        found = listed(dict.fromkeys(cells))
        if place is not None or len(set(map(id_of, cells))) > 1:
            raise ValueError(f"no row is of the scan {name}; the column '{title}' has {found}")
        warnings.warn(f"the lab values are of the scan {found}, and are used for {name}", stacklevel=2)
        return self

    def only(self, rows: Sequence[int]) -> LabValues:
        columns = {title: tuple(cells[row] for row in rows) for title, cells in self.columns.items()}
        return LabValues(tuple(self.ids[row] for row in rows), columns)

    def rows_of(self, regions: Sequence[Hashable]) -> list[list[int]]:
        """Find each region's rows, and name those that are of none."""
        rows = defaultdict(list)
        for place, name in enumerate(self.ids):
            rows[id_of(name)].append(place)
        known = {id_of(region) for region in regions}
        if not known & rows.keys():
            raise ValueError(
                f"no row is of a region: the rows are of {listed(self.ids)}, and the regions {listed(regions)}"
            )
        if stray := [self.ids[own[0]] for name, own in rows.items() if name not in known]:
            warnings.warn(f"these rows match no region: {listed(stray)}", stacklevel=2)
        if twice := [self.ids[own[0]] for name, own in rows.items() if len(own) > 1 and name in known]:
            warnings.warn(f"these regions have several rows, whose mean is taken: {listed(twice)}", stacklevel=2)
        return [rows.get(id_of(region), []) for region in regions]

    def numbers(self, title: str, rows: Sequence[Sequence[int]]) -> np.ndarray:
        if title not in self.columns:
            raise ValueError(f"there is no column '{title}'; the values have {listed(self.columns)}")
        cells = self.columns[title]
        if words := dict.fromkeys(repr(cells[row]) for own in rows for row in own if isinstance(cells[row], str)):
            warnings.warn(f"these cells of '{title}' are no numbers, and are left out: {listed(words)}", stacklevel=2)
        known = [[cell for row in own if isinstance(cell := cells[row], float) and math.isfinite(cell)] for own in rows]
        return np.array([np.mean(own) if own else np.nan for own in known])


def _with_scans_as_given(
    columns: Mapping[str, tuple[Cell, ...]], given: Mapping[str, Sequence[Any]]
) -> dict[str, tuple[Cell, ...]]:
    return {
        title: tuple(map(str, given[title])) if title.casefold() in _OF_SCANS else cells
        for title, cells in columns.items()
    }


def cell_of(value: object) -> Cell:
    """A field of a shape may hold a number as text."""
    if isinstance(value, Real):
        return float(value)
    if "_" in str(value):  # Python would read 1_1 as 11
        return str(value)
    try:
        return float(str(value)) if value is not None and str(value).strip() not in ("", "<NA>") else math.nan
    except ValueError:
        return str(value)
