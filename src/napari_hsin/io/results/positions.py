"""Read where a stage has taken each tile."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...core.predict.lab_values import id_of
from ..files.errors import naming
from ..files.paths import stem_of
from ..files.text import read_text
from ..spectra.cells import number_in, rows_of

_AXES = (("y", "top", "row"), ("x", "left", "column"))


def read_positions(path: Path, names: Sequence[str]) -> np.ndarray:
    """Give the row and the column of each named tile, from a table with the columns file, y and x, in pixels."""
    with naming(path):
        rows = [row for row in rows_of(read_text(path)) if sum(map(bool, row)) > 2]
        titles = [cell.lower().removesuffix("(px)").strip() for cell in rows[0]] if rows else []
        axes = [next((titles.index(name) for name in axis if name in titles), None) for axis in _AXES]
        if None in axes:
            raise ValueError("needs a heading, and the columns file, y and x, in pixels")
        named = titles.index("file") if "file" in titles else min({0, 1, 2} - set(axes))
        found = {}
        for row in rows[1:]:
            name = row[named].replace("\\", "/").rpartition("/")[2]
            numbers = [number_in(row[axis]) if axis is not None and axis < len(row) else None for axis in axes]
            found[id_of(name)] = found[id_of(stem_of(Path(name)))] = numbers
        if lacking := [name for name in names if not np.isfinite(np.array(found.get(id_of(name)), float)).all()]:
            raise ValueError(f"has no position of {lacking[0]}")
        return np.array([found[id_of(name)] for name in names], float)
