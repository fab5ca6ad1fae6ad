"""One row for each cell or plot, with all that was measured of it side by side."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np

from ..core.measure.tables import LARGEST, SHARE, STATISTICS, widened
from ..steps import ObjectTable, Predict, RegionTable
from ..steps.results import StepOutput
from .summary import Row

#: The columns that say which region and frame a row is of.
_IDENTITY = ("region", "name", "t", "z", "position")
_SHARED = (
    "y",
    "x",
    "length",
    "width",
    "roundness",
    "length unit",
    "volume",
    "pixels",
    "area",
    "unit",
    "seconds",
    "date",
    "capture",
)


def joined_tables(results: Sequence[StepOutput]) -> dict[str, list[Row]]:
    """Join the tables that are of the same regions. Each gets the key of the first of them."""
    groups: dict[object, list[StepOutput]] = {}
    for made in results:
        if isinstance(made.step, Predict) and "regions" in made.linked and np.any(made.step.values()["regions"]):
            own = made._replace(result=made.step.table(made.cube, made.plan).to_dict("records"))
            groups.setdefault(_regions_of(made), []).append(own)
        elif made.step.makes == "table":
            groups.setdefault(_regions_of(made), []).append(made)
    return {group[0].key: _joined(group) for group in groups.values()}


def _regions_of(made: StepOutput) -> Hashable:
    """Give what is equal for the tables of the same regions."""
    from ..steps.packing import packed

    if isinstance(made.step, ObjectTable):
        return made.step.of
    return made.linked.get("regions") or packed(made.step.values().get("regions"))


def _joined(tables: Sequence[StepOutput]) -> list[Row]:
    rows: dict[tuple[object, ...], Row] = {}
    taken: set[str] = set()
    for made in tables:
        own = _one_for_each_region(made)
        columns = list(own[0]) if own else []
        identity = list(itertools.takewhile(lambda title: title in _IDENTITY or title.startswith("axis"), columns))
        measured = {title for title in columns if title not in (*identity, *_SHARED)}
        if isinstance(made.step, RegionTable):
            measured = {title for title in measured if title.partition(" ")[0] in (*STATISTICS, "share", LARGEST)}
        titles = {title: f"{title} ({made.key})" for title in measured & taken} | {"name": "region"}
        taken |= measured
        for row in own:
            joined = rows.setdefault(tuple(str(row[title]) for title in identity), {})
            for title, cell in row.items():
                joined.setdefault(titles.get(title, title), cell)
    return list(rows.values())


def _one_for_each_region(made: StepOutput) -> list[Row]:
    import pandas as pd

    if made.result and "band" in made.result[0]:
        return list(widened(pd.DataFrame(made.result)).to_dict("records"))
    return list(made.result)


def classes_side_by_side(rows: Sequence[Row]) -> Row:
    """Make one row of the summary's rows of a map."""
    measures = ("share", "area") if any("area" in row for row in rows) else ("share", "pixels")
    cells = {f"{measure} {row['item']}": row.get(measure, 0.0) for measure in measures for row in rows}
    return cells | next(({"unit": row["unit"]} for row in rows if "unit" in row), {})


def counts_by_class(rows: Sequence[Row]) -> dict[str, int]:
    """Count the regions of a joined table by their largest class. One that is in several frames counts once."""
    if not rows or LARGEST not in rows[0]:
        return {}
    classes = [title.removeprefix(SHARE) for title in rows[0] if title.startswith(SHARE)]
    counts = Counter({row["region"]: row.get(LARGEST) for row in rows}.values())
    return {name: counts[name] for name in classes}
