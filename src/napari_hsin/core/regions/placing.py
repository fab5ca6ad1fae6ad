"""Lay one image on the pixels of another, by their georeferencing."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..cube.attrs import GeoAttrs, geo_attrs
from ..cube.bands import Bands, float_dtype
from ..engine.lazy import cost as cost_of
from ..engine.lazy import from_source, is_lazy
from ..engine.tiles import Region, square_tiles
from ..engine.windowed import Source
from .window import Window

#: Grids whose corners are nearer than this many pixels are the same.
_SAME_PLACE = 1e-3
_SIDE = 1024
_PROBES = 65


def matrix_of(attrs: GeoAttrs) -> np.ndarray:
    """Give the matrix from (column, row, 1), counted from the first pixel's corner, to the map."""
    return np.array([*tuple(attrs["transform"])[:6], 0, 0, 1], float).reshape(3, 3)


def is_same_crs(first: str | None, second: str | None) -> bool:
    """One that is not known is taken to be the other."""
    if not first or not second or first == second:
        return True
    from pyproj import CRS

    return CRS(first).equals(CRS(second), ignore_axis_order=True)


def reprojected(x: np.ndarray, y: np.ndarray, crs: str | None, to: str | None) -> tuple[np.ndarray, np.ndarray]:
    if is_same_crs(crs, to):
        return x, y
    from pyproj import Transformer

    return Transformer.from_crs(str(crs), str(to), always_xy=True).transform(x, y)


def pixel_places(
    own: GeoAttrs, other: GeoAttrs, rows: np.ndarray, columns: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Find the rows and the columns that another image has for the ground of some of one's own."""
    x, y = (a * (columns + 0.5) + b * (rows + 0.5) + c for a, b, c in matrix_of(own)[:2])
    x, y = reprojected(x, y, own.get("crs"), other.get("crs"))
    with np.errstate(invalid="ignore"):
        across, down = (a * x + b * y + c for a, b, c in np.linalg.inv(matrix_of(other))[:2])
    return down - 0.5, across - 0.5


def is_same_grid(first: GeoAttrs, second: GeoAttrs, shape: Sequence[int], other_shape: Sequence[int]) -> bool:
    """Whether two images with a transform have the very same pixels."""
    if tuple(shape[-2:]) != tuple(other_shape[-2:]) or not is_same_crs(first.get("crs"), second.get("crs")):
        return False
    corners = np.array([[0, shape[-1], 0], [0, 0, shape[-2]], [1, 1, 1]])
    return np.allclose(np.linalg.solve(matrix_of(second), matrix_of(first) @ corners), corners, 0, _SAME_PLACE)


def placed_on(like: Bands, other: Bands, name: str) -> Bands:
    """Give ``other`` on the rows and columns of ``like``. Each pixel takes the nearest, so no class is ever mixed.

    Without georeferencing on both, they must have one size. What ``other`` does not cover is no-data.
    """
    other = other.oriented_like(like)
    sizes = like.shape[-2:], other.shape[-2:]
    if "transform" not in like.attrs or "transform" not in other.attrs:
        if sizes[0] != sizes[1]:
            raise ValueError(
                f"{name} has {sizes[1]} pixels and the image has {sizes[0]}; "
                "without georeferencing on both, they must have one size"
            )
        own, theirs = Window.of(like), Window.of(other)
        if own.scene == theirs.scene and own.corner != theirs.corner:
            cause = f"{name} was cropped at {theirs.corner} and the image at {own.corner}"
            warnings.warn(f"{cause}; they are laid on each other as they were cut", stacklevel=2)
        return other
    if is_same_grid(like.attrs, other.attrs, *sizes):
        return other
    source = _Placed(other, like.attrs, sizes[0])
    rows, columns = source.places(*(np.linspace(0, length - 1, _PROBES) for length in sizes[0]))
    if not source.covers(rows, columns).any() and not _has_centre_in(other, like):
        raise ValueError(f"{name} lies elsewhere on the map, and covers none of the image")
    if bool(like.attrs.get("crs")) != bool(other.attrs.get("crs")):
        warnings.warn(f"only one of {name} and the image has a CRS; they are taken to share it", stacklevel=2)
    whole = tuple(slice(0, length, 1) for length in source.shape)
    chunks = [*[1] * (len(other.shape) - 2), _SIDE, _SIDE, -1]
    data = from_source(source, chunks) if is_lazy(other.data) or is_lazy(like.data) else source.read(whole)
    placed = other.holding(data, other.scaling)
    attrs = {key: value for key, value in placed.attrs.items() if key not in geo_attrs(placed.attrs)}
    return replace(placed, alpha=None, attrs=attrs | geo_attrs(like.attrs))  # type: ignore[arg-type]


def _has_centre_in(small: Bands, large: Bands) -> bool:
    source = _Placed(large, small.attrs, small.shape[-2:])
    return bool(source.covers(*source.places(*(np.array([length / 2]) for length in small.shape[-2:]))).any())


class _Placed(Source):
    """Physical values, with the bands last."""

    def __init__(self, other: Bands, attrs: GeoAttrs, size: tuple[int, ...]) -> None:
        self.other = other
        self.attrs = attrs
        self.shape = (*other.shape[:-2], *size, other.data.shape[-1])
        is_wide_integer = other.data.dtype.kind in "iu" and other.data.dtype.itemsize > 2
        self.dtype = np.dtype(np.float64) if is_wide_integer else float_dtype(other.data.dtype)

    @property
    def cost(self) -> float:
        return max(super().cost, cost_of(self.other.data))

    def places(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Find the rows and the columns of the other image at these pixels' centres."""
        return pixel_places(self.attrs, self.other.attrs, *np.meshgrid(rows, columns, indexing="ij"))

    def covers(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        height, width = self.other.shape[-2:]
        return (rows >= -0.5) & (rows < height - 0.5) & (columns >= -0.5) & (columns < width - 0.5)

    def read(self, window: Region) -> np.ndarray:
        wanted = [np.arange(part.start, part.stop, part.step) for part in window]
        result = np.full([len(indices) for indices in wanted], np.nan, self.dtype)
        side = max(1, _SIDE // max(window[-3].step, window[-2].step))
        for down, across in square_tiles((slice(0, len(wanted[-3])), slice(0, len(wanted[-2]))), side):
            rows, columns = self.places(wanted[-3][down], wanted[-2][across])
            if (covered := self.covers(rows, columns)).any():
                values = self._at(window[:-3], rows[covered], columns[covered])
                result[..., down, across, :][..., covered, :] = values[..., window[-1]]
        return result

    def _at(self, frames: Region, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        lengths = self.other.shape[-2:]
        rows, columns = (
            np.minimum(np.floor(places + 0.5 + 1e-6), length - 1).astype(int)
            for places, length in zip((rows, columns), lengths, strict=True)
        )
        box = (slice(int(indices.min()), int(indices.max()) + 1) for indices in (rows, columns))
        piece = self.other.window((*frames, *box))
        rows, columns = rows - rows.min(), columns - columns.min()
        values = replace(piece, data=piece.data[..., rows, columns, :]).each_value(self.dtype)
        if piece.alpha is not None:
            values[piece.alpha[..., rows, columns] == 0] = np.nan
        return values
