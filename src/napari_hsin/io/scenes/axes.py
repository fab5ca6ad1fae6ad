"""Find the band axis of an array, and bring its axes into the order (..., band, y, x)."""

import re
from collections.abc import Sequence
from pathlib import Path

from ...core.engine.checks import check_integer
from ...core.engine.windowed import Source, Transposed
from ..files.errors import FileError, ambiguous
from .scene import Scene

_BAND_WORDS = ("band", "wave", "lambda", "channel", "spectr")
_Y_NAMES = ("y", "lat", "latitude", "row", "rows", "line", "lines", "northing", "downtrack", "number_of_lines")
_X_NAMES = (
    "x",
    "lon",
    "longitude",
    "col",
    "cols",
    "column",
    "columns",
    "sample",
    "samples",
    "easting",
    "crosstrack",
    "pixels_per_line",
)
#: Axes that are never taken for bands.
_FRAME_NAME = re.compile(r"t|z|.*time.*|dates?|days?|months?|years?|frames?|depth|height|alt(itude)?|p?lev(el)?s?")


def named_band_axis(dims: Sequence[str]) -> int | None:
    """The axis that is named like bands, or else the one of three that is named like no y, x, z or time."""
    names = [dim.lower() for dim in dims]
    for axis, name in enumerate(names):
        if name in ("c", "wl") or any(word in name for word in _BAND_WORDS):
            return axis
    others = [axis for axis, name in enumerate(names) if name not in _Y_NAMES + _X_NAMES]
    return others[0] if len(others) == 1 and len(names) == 3 and not is_frame_axis(names[others[0]]) else None


def is_frame_axis(name: str) -> bool:
    return _FRAME_NAME.fullmatch(name.lower()) is not None


def lacks_bands(dims: Sequence[str]) -> bool:
    """Whether the names of an array's axes show that all but two are for time or z."""
    return len([dim for dim in dims if not is_frame_axis(dim)]) == 2 and named_band_axis(dims) is None


def image_dims(dims: Sequence[str], band: int | None) -> tuple[str, ...]:
    """The names of the two axes that `arrange` makes y and x; none if the axes have no names."""
    others = [axis for axis in range(len(dims)) if band is None or axis != band % len(dims)]
    return tuple(dims[axis] for axis in _image_axes(dims, others))


def ask_for_axis(path: Path, shape: Sequence[int]) -> FileError:
    choices = [f"{axis} ({length} bands)" for axis, length in enumerate(shape)]
    return ambiguous(path, f"the band axis of an array of shape {tuple(shape)} is not clear", "channel_axis", choices)


def arrange(path: Path, source: Source, band: int | None, dims: Sequence[str] = ()) -> Scene:
    """The axes named like y and x are the image's, else the last two. ``band=None`` means one band."""
    if band is not None:
        band = check_integer("channel_axis", band, -source.ndim, source.ndim - 1) % source.ndim
    others = [axis for axis in range(source.ndim) if axis != band]
    if len(others) < 2:
        raise ValueError(f"an array of shape {source.shape} has no two image axes beside its bands")
    image = _image_axes(dims, others)
    leading = [axis for axis in others if axis not in image]
    return Scene(path, Transposed(source, [*leading, band, *image]), _leading_names(dims, leading))


def _image_axes(dims: Sequence[str], axes: list[int]) -> list[int]:
    if not dims:
        return axes[-2:]
    like_y = [axis for axis in axes if dims[axis].lower() in _Y_NAMES]
    like_x = [axis for axis in axes if dims[axis].lower() in _X_NAMES]
    if len(like_y + like_x) == 2:
        return like_y + like_x
    not_frames = [axis for axis in axes if not is_frame_axis(dims[axis])]
    return not_frames if len(not_frames) == 2 else axes[-2:]


def _leading_names(dims: Sequence[str], axes: Sequence[int]) -> tuple[str, ...]:
    """The file's own names where they are unique, else "axis0", "axis1", …"""
    names = [dims[axis] if dims else "" for axis in axes]
    names = ["time" if name == "t" else name for name in names]
    return tuple(name if name and names.count(name) == 1 else f"axis{i}" for i, name in enumerate(names))
