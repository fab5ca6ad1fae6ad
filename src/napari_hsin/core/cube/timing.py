"""When a cube was taken, and the seconds between its frames, as they are after what has been done to it."""

from __future__ import annotations

import math
from contextlib import suppress
from datetime import datetime, timedelta
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from .attrs import CubeAttrs

if TYPE_CHECKING:
    import xarray as xr

#: The coordinate that tells which frames of a series have been taken.
SECONDS = "seconds"
#: The coordinate that tells which of its ``captures`` a cube still has.
CAPTURE = "capture"


def seconds_coordinate(step: object, count: int) -> dict[str, Any]:
    return {SECONDS: ("time", np.arange(count) * step, {"step": step})} if _is_step(step) else {}  # type: ignore[operator]


def _is_step(step: object) -> bool:
    return isinstance(step, Real) and 0 < float(step) < math.inf


def frame_dates(attrs: CubeAttrs, count: int) -> list[str]:
    """Say when each frame was taken, in ISO 8601; "" if that is not known."""
    date, step = attrs.get("date", ""), attrs.get("time_step")
    if count == 1 or not date or step is None:
        return [date * (count == 1)] * count
    return [(datetime.fromisoformat(date) + timedelta(seconds=frame * step)).isoformat() for frame in range(count)]


def with_current_time(attrs: CubeAttrs, cube: xr.DataArray) -> CubeAttrs:
    """What cannot be understood is left out, as any other attribute of the user's own is."""
    if (captures := attrs.pop("captures", None)) and CAPTURE in cube.coords and cube[CAPTURE].ndim == 1:
        attrs["captures"] = tuple(captures[place] for place in cube[CAPTURE].values.tolist())
    date, step = attrs.pop("date", None), attrs.pop("time_step", None)
    with suppress(ValueError):
        attrs["date"] = datetime.fromisoformat(str(date).strip()).isoformat().removesuffix("T00:00:00")
    if step is None or not _is_step(step):
        return attrs
    steps = np.array([float(step)])
    if SECONDS in cube.coords and cube[SECONDS].attrs.get("step") == step and cube[SECONDS].size > 1:
        steps = np.diff(cube[SECONDS].values)
    if np.allclose(steps, steps[0]) and steps[0] > 0:
        attrs["time_step"] = float(steps[0])
    return attrs
