"""A scene as one grey picture, in which its place is sought."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..cube.bands import Bands
from ..engine.arrays import Array
from ..engine.lazy import from_source, is_lazy
from ..engine.tiles import Region
from ..engine.windowed import ArraySource

_MOST_VALUES = 1 << 25
_MOST_BANDS = 16
_CHUNK = 2048


class Grey(NamedTuple):
    #: float32, with NaN for no-data.
    values: np.ndarray
    #: From (row, column, 1) among these values to the same in the scene.
    to_scene: np.ndarray

    @classmethod
    def of(cls, view: Bands, side: int) -> Grey:
        """Give the first frame, with at most so long a side."""
        view = _with_few_bands(view)
        longest, values = max(view.shape[-2:]), math.prod(view.shape[-2:]) * view.data.shape[-1]
        step = max(longest // (2 * side), math.ceil(math.sqrt(values / _MOST_VALUES)), 1)
        return cls(grey_window(view, (slice(None, None, step),) * 2), np.diag([step, step, 1.0])).reduced(side)

    def reduced(self, side: float) -> Grey:
        from PIL import Image

        if (zoom := side / max(self.values.shape)) >= 1:
            return self
        shape = np.maximum(np.rint(np.multiply(self.values.shape, zoom)), 1).astype(int)
        small = Image.fromarray(self.values).resize(shape[::-1].tolist(), Image.Resampling.BILINEAR)
        down, across = self.values.shape / shape
        shrinking = [[down, 0, (down - 1) / 2], [0, across, (across - 1) / 2], [0, 0, 1]]
        return Grey(np.array(small), self.to_scene @ shrinking)

    @property
    def step(self) -> float:
        return float(np.sqrt(self.to_scene[0, 0] * self.to_scene[1, 1]))


def _with_few_bands(view: Bands) -> Bands:
    return replace(view, use=view.use[:: math.ceil(view.count / _MOST_BANDS)])


def grey_window(view: Bands, box: Region) -> np.ndarray:
    """Give the mean of the bands in a box of the first frame, each in units of its own level."""
    values = _with_few_bands(view).frame_window((0,) * (len(view.shape) - 2), box).values(np.float32)
    known = np.abs(values[np.isfinite(values[..., 0])])
    levels = known.mean(axis=0) if known.size else np.ones(values.shape[-1], np.float32)
    return values @ (1 / np.where(levels > 0, levels, 1) / len(levels))


def moved(matrix: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Apply a homography to ``(2, ...)``."""
    rows, columns, weights = (a * points[0] + b * points[1] + c for a, b, c in matrix)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.array([rows / weights, columns / weights])


def checkerboard(first: Bands, second: Bands, squares: int = 8) -> Array:
    """Show two scenes of one grid in alternate squares, as uint8. An edge that jumps at a border does not fit."""
    size = first.shape[-2:]
    side = max(1, max(size) // squares)
    rows, columns = (_as_lazy_as(first, np.arange(length) // side % 2 == 1) for length in size)
    return np.where(rows[:, None] ^ columns, _stretched(second), _stretched(first))


def _as_lazy_as(view: Bands, values: np.ndarray) -> Array:
    return from_source(ArraySource(values), (_CHUNK,)) if is_lazy(view.data) else values


def _stretched(view: Bands) -> Array:
    view = _with_few_bands(view)
    sample = view.sample().mean(axis=1)
    low, high = np.percentile(sample, (1, 99)) if sample.size else (0, 1)

    def grey(piece: Bands) -> np.ndarray:
        return 255 * np.nan_to_num((piece.values().mean(axis=-1) - low) / (high - low or 1)).clip(0, 1)

    return view.map_pieces(grey, dtype=np.uint8, channels=None)
