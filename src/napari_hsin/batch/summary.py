"""What each result adds to the one table over all the files."""

from __future__ import annotations

import math
from typing import Any, TypeAlias

import numpy as np

from ..core.cube.bands import as_bands, stored_nodata
from ..core.engine.late import xr
from ..core.engine.lazy import plane, stream
from ..core.engine.tiles import Region
from ..core.mapping.tables import class_areas
from ..steps.results import StepOutput

Row: TypeAlias = dict[str, Any]
#: Of a map with more classes, as from a library, only those that a file has are listed.
_MOST_ABSENT = 64


def summary_rows(made: StepOutput, saved: xr.DataArray | None) -> list[Row]:
    """``saved`` is the result as it was written, which is cheaper to read than to compute again."""
    if made.step.makes == "table":
        return [
            {"item" if key in ("name", "region") else key: cell for key, cell in row.items()} for row in made.result
        ]
    if saved is None or made.step.makes in ("picture", "indexed", "bands", "cube"):
        return []
    if made.step.makes == "objects":
        return [{"item": "objects", "count": int(saved.max())}]
    if made.step.makes == "map":
        names = made.step.names(made.plan)
        areas = {int(row["label"]): row for row in class_areas(plane(saved.data, 0, axis=-3), made.cube)}
        names = {number: name for number, name in names.items() if number in areas or len(names) <= _MOST_ABSENT}
        absent = {"pixels": 0, "share": 0.0}
        return [{"item": name, **areas.get(number, {"label": number, **absent})} for number, name in names.items()]
    return _plane_rows(saved)


def _plane_rows(cube: xr.DataArray) -> list[Row]:
    names = [str(name) for name in cube["band_name"].values]
    totals = [_Totals(is_angle=name == "hue" and "decomposition" in cube.attrs) for name in names]
    is_number = [not (name == "area" and "decomposition" in cube.attrs) for name in names]

    def add(region: Region, block: np.ndarray) -> None:
        for place, band in enumerate(range(len(names))[region[-1]]):
            if is_number[band]:
                totals[band].add(block[..., place])

    view = as_bands(cube)
    is_plain = (
        cube.dtype.kind == "f"
        and view.scaling is None
        and view.alpha is None
        and np.isnan(stored_nodata(view.nodata, cube.dtype))
    )
    stream(view.data if is_plain else view.physical().data, add)
    return [{"item": name, **own.row()} for name, own, kept in zip(names, totals, is_number, strict=True) if kept]


class _Totals:
    """The mean of angles is that of their directions."""

    def __init__(self, is_angle: bool) -> None:
        self._is_angle = is_angle
        self._count = 0
        self._mean: Any = 0.0
        self._scatter = 0.0
        self._least, self._most = math.inf, -math.inf

    def add(self, block: np.ndarray) -> None:
        values = block.ravel()
        if not (is_valid := np.isfinite(values)).all():
            values = values[is_valid]
        if not values.size:
            return
        share = values.size / (self._count + values.size)
        if self._is_angle:
            turns = np.radians(values)
            shift = complex(np.cos(turns).mean(dtype=float), np.sin(turns).mean(dtype=float)) - self._mean
        else:
            self._least, self._most = min(self._least, values.min()), max(self._most, values.max())
            offsets = values - (mean := values.mean(dtype=float))
            shift = mean - self._mean
            self._scatter += offsets @ offsets + self._count * share * shift**2
        self._mean += share * shift
        self._count += values.size

    def row(self) -> Row:
        if not self._count:
            return {"pixels": 0}
        if self._is_angle:
            return {"pixels": self._count, "mean": float(np.angle(self._mean, deg=True) % 360)}
        spread = math.sqrt(self._scatter / self._count)
        numbers = {"mean": self._mean, "std": spread, "min": self._least, "max": self._most}
        return {"pixels": self._count, **{name: float(value) for name, value in numbers.items()}}
