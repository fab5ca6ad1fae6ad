"""Keep a cube's georeferencing true when it is cropped, strided, padded or transposed.

The attributes describe the grid that the cube was made with. Its coordinates ``row`` and ``column`` say where in
that grid each pixel is now.
"""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeVar, cast

import numpy as np

from ..engine.late import xr
from .attrs import CubeAttrs, GeoAttrs, Transform

#: The attributes that depend on where a cube's first pixel is, or on the step between its pixels.
OF_THE_GRID = ("transform", "pixel_size", "gcps", "rpcs")
_OF_THE_PLACE = {"transform", "gcps", "rpcs"}

Attrs = TypeVar("Attrs", CubeAttrs, GeoAttrs)


class _SizedTransform(tuple[float, ...]):
    """A transform that remembers the size of its grid, so that a crop shows even when the coordinates are lost."""

    #: None in a copy that was made from its numbers alone.
    grid_size: tuple[int, ...] | None = None


class _Axis(NamedTuple):
    """This says where a cube's rows, or its columns, lie in the grid that it was made with."""

    first: float
    step: float

    @property
    def edge(self) -> float:
        return self.first + (1 - self.step) / 2


def for_grid(attrs: dict[str, object], size: Sequence[int]) -> dict[str, object]:
    """The attributes of a new cube of this many rows and columns."""
    transform = attrs.get("transform")
    if _is_of_another_size(transform, size):
        warnings.warn("the transform is that of a cube of another size; crop the cube, not its values", stacklevel=3)
    if type(transform) not in (tuple, _SizedTransform):
        return attrs
    sized = _SizedTransform(cast("Transform", transform))
    sized.grid_size = tuple(size)
    return attrs | {"transform": sized}


def _is_of_another_size(transform: object, size: Sequence[int]) -> bool:
    return isinstance(transform, _SizedTransform) and transform.grid_size not in (None, tuple(size))


def on_current_grid(attrs: CubeAttrs, cube: xr.DataArray) -> CubeAttrs:
    """The attributes for the cube's pixels as they lie now. If x comes before y, it counts as the rows."""
    plane_dims = [dim for dim in cube.dims if dim in ("y", "x")]
    if len(plane_dims) < 2 or 0 in cube.shape:
        return attrs
    if all(name in cube.coords and cube[name].ndim == 1 for name in ("row", "column")):
        rows, columns = _even_axis(cube["row"].values), _even_axis(cube["column"].values)
        if rows is None or columns is None:
            return _unplaced(attrs, "its rows or columns are no longer evenly spaced")
        attrs = _resampled(attrs, rows, columns)
    elif _is_of_another_size(attrs.get("transform"), (cube.sizes["y"], cube.sizes["x"])):
        return _unplaced(attrs, "it has another size now, and has lost the coordinates row and column")
    return attrs if plane_dims == ["y", "x"] else transposed(attrs)


def _unplaced(attrs: CubeAttrs, cause: str) -> CubeAttrs:
    if attrs.keys() & _OF_THE_PLACE:
        warnings.warn(f"the cube's georeferencing is dropped, since {cause}", stacklevel=2)
    return cast("CubeAttrs", {name: value for name, value in attrs.items() if name not in OF_THE_GRID})


def _even_axis(indices: np.ndarray) -> _Axis | None:
    """Give None if the step varies. Padding has no index, and continues the others."""
    known = np.flatnonzero(np.isfinite(indices))
    if not known.size:
        return None
    start, end = known[0], known[-1]
    step = float((indices[end] - indices[start]) / (end - start)) if end > start else 1.0
    first = float(indices[start] - start * step)
    is_even = step != 0 and np.allclose(indices[known], first + known * step, rtol=0, atol=1e-3)
    return _Axis(first, step) if is_even else None


def _resampled(attrs: CubeAttrs, rows: _Axis, columns: _Axis) -> CubeAttrs:
    top, down, left, across = rows.edge, rows.step, columns.edge, columns.step
    attrs = attrs.copy()
    if "transform" in attrs:
        a, b, c, d, e, f = tuple(attrs["transform"])[:6]
        attrs["transform"] = (
            a * across,
            b * down,
            c + a * left + b * top,
            d * across,
            e * down,
            f + d * left + e * top,
        )
    if "dpi" in attrs:
        attrs["dpi"] = (attrs["dpi"][0] / abs(across), attrs["dpi"][1] / abs(down))
    if "gcps" in attrs:
        attrs["gcps"] = tuple(((y - top) / down, (x - left) / across, *ground) for y, x, *ground in attrs["gcps"])
    if "rpcs" in attrs:
        model = attrs["rpcs"]
        attrs["rpcs"] = {**model, **_model_axis(model, "line", rows), **_model_axis(model, "samp", columns)}
    if size := attrs.get("pixel_size"):
        attrs["pixel_size"] = size | {"y": size["y"] * abs(down), "x": size["x"] * abs(across)}
    return attrs


def _model_axis(rpcs: Mapping[str, object], name: str, axis: _Axis) -> dict[str, float]:
    """A sensor model's offset and scale along one axis of the image. It counts from the first pixel's centre."""
    offset, scale = (cast("float", rpcs[f"{name}_{part}"]) for part in ("off", "scale"))
    return {f"{name}_off": (offset - axis.first) / axis.step, f"{name}_scale": scale / axis.step}


def transposed(attrs: Attrs) -> Attrs:
    """Give the attributes for the same image with its rows and columns exchanged."""
    attrs = attrs.copy()
    if "transform" in attrs:
        a, b, c, d, e, f = tuple(attrs["transform"])[:6]
        attrs["transform"] = (b, a, c, e, d, f)
    if "dpi" in attrs:
        attrs["dpi"] = (attrs["dpi"][1], attrs["dpi"][0])
    if "gcps" in attrs:
        attrs["gcps"] = tuple((x, y, *ground) for y, x, *ground in attrs["gcps"])
    if "rpcs" in attrs:
        other = {"line": "samp", "samp": "line"}
        attrs["rpcs"] = {other.get(name[:4], name[:4]) + name[4:]: value for name, value in attrs["rpcs"].items()}
    if size := attrs.get("pixel_size"):
        attrs["pixel_size"] = size | {"y": size["x"], "x": size["y"]}
    return attrs
