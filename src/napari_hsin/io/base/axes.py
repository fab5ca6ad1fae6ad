"""Find the band axis of an array, and bring its axes into the order (..., band, y, x)."""

from collections.abc import Sequence
from pathlib import Path

from ...core.engine.checks import check_integer
from ...core.engine.windowed import Source, Transposed
from .errors import FileError, ambiguous
from .scene import Scene

_BAND_WORDS = ("band", "wave", "lambda", "channel", "spectr")
_Y_NAMES = ("y", "lat", "latitude", "row", "rows", "line", "lines", "northing", "downtrack")
_X_NAMES = ("x", "lon", "longitude", "col", "cols", "column", "columns", "sample", "samples", "easting", "crosstrack")


def named_band_axis(dims: Sequence[str]) -> int | None:
    """The axis that is named like bands, or else the one of three that is named like neither y nor x."""
    names = [dim.lower() for dim in dims]
    for axis, name in enumerate(names):
        if name in ("c", "wl") or any(word in name for word in _BAND_WORDS):
            return axis
    others = [axis for axis, name in enumerate(names) if name not in _Y_NAMES + _X_NAMES]
    return others[-1] if len(others) == 1 and len(names) == 3 else None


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
    named = _named_image_axes(dims, others)
    image = named if len(named) == 2 else others[-2:]
    leading = [axis for axis in others if axis not in image]
    return Scene(path, Transposed(source, [*leading, band, *image]), _leading_names(dims, leading))


def _named_image_axes(dims: Sequence[str], axes: Sequence[int]) -> list[int]:
    if not dims:
        return []
    like_y = [axis for axis in axes if dims[axis].lower() in _Y_NAMES]
    like_x = [axis for axis in axes if dims[axis].lower() in _X_NAMES]
    return like_y + like_x


def _leading_names(dims: Sequence[str], axes: Sequence[int]) -> tuple[str, ...]:
    """The file's own names where they are unique, else "axis0", "axis1", …"""
    names = [dims[axis] if dims else "" for axis in axes]
    names = ["time" if name == "t" else name for name in names]
    return tuple(name if name and names.count(name) == 1 else f"axis{i}" for i, name in enumerate(names))
