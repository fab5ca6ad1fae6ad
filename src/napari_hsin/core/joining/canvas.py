"""Scenes that are laid on one grid, and read a window at a time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..cube.attrs import GeoAttrs
from ..cube.bands import Bands
from ..engine.lazy import cost
from ..engine.tiles import Region, read_only, run_tasks
from ..engine.windowed import Source, is_overview
from ..regions.placing import pixel_places

_PIECE_VALUES = 1 << 21
_CUBIC_REACH = 3


@dataclass(frozen=True)
class OnTheGround:
    """Finds a scene's rows and columns for those of a grid, by the georeferencing of both."""

    grid: GeoAttrs
    own: GeoAttrs

    def __call__(self, places: np.ndarray) -> np.ndarray:
        return np.array(pixel_places(self.grid, self.own, places[0], places[1]))


@dataclass(frozen=True, eq=False)
class Laid:
    """A scene in its place. Its bands in use are those of the result."""

    view: Bands
    #: The first row and column of the grid that it may cover, and those after the last.
    start: np.ndarray
    stop: np.ndarray
    #: From ``(2, ...)`` of the grid to its own. Without it, its pixels lie whole from ``start`` on.
    places: Callable[[np.ndarray], np.ndarray] | None = None
    is_interpolated: bool = False
    gain: np.ndarray | None = None

    def read(
        self, frames: Region, rows: np.ndarray, columns: np.ndarray, dtype: np.dtype
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give ``(..., row, column, band)`` with NaN where it has nothing, and how far inside it each pixel is."""
        size = np.array(self.view.shape[-2:])[:, None, None]
        if self.places is None:
            own = [along - start for along, start in zip((rows, columns), self.start, strict=True)]
            box = (slice(int(along[0]), int(along[-1]) + 1, _step(along)) for along in own)
            values, places = self._values((*frames, *box), dtype), np.array(np.meshgrid(*own, indexing="ij"))
        else:
            places = np.nan_to_num(
                self.places(np.array(np.meshgrid(rows, columns, indexing="ij"), float)), nan=-9, posinf=-9, neginf=-9
            )
            values = self._sampled(frames, places, _step(rows) if is_overview() else 1, dtype)
        inside = np.maximum(np.minimum(places + 1, size - places), 0).prod(axis=0)
        return values if self.gain is None else values * self.gain.astype(dtype), inside.astype(dtype)

    def _values(self, window: Region, dtype: np.dtype) -> np.ndarray:
        piece = self.view.window(window)
        values = piece.each_value(dtype)
        if piece.alpha is not None:
            values[piece.alpha == 0] = np.nan
        return values if np.array_equal(piece.use, np.arange(values.shape[-1])) else values[..., piece.use]

    def _sampled(self, frames: Region, places: np.ndarray, step: int, dtype: np.dtype) -> np.ndarray:
        size = np.array(self.view.shape[-2:])
        is_covered = ((places >= -0.5) & (places < size[:, None, None] - 0.5)).all(axis=0)
        counts = [len(range(part.start, part.stop, part.step)) for part in frames]
        result = np.full((*counts, *is_covered.shape, self.view.count), np.nan, dtype)
        if not is_covered.any():
            return result
        covered = places[:, is_covered]
        start = np.maximum(covered.min(axis=1).astype(int) - _CUBIC_REACH, 0)
        stop = np.minimum(covered.max(axis=1).astype(int) + _CUBIC_REACH + 1, size)
        values = self._values((*frames, *map(slice, start.tolist(), stop.tolist(), (step, step))), dtype)
        if self.is_interpolated and step == 1:
            _interpolate(values, np.where(is_covered, places - start[:, None, None], -9), result)
        else:
            nearest = np.floor((covered - start[:, None]) / step + 0.5 + 1e-6).astype(int)
            rows, columns = np.minimum(nearest, np.array(values.shape[-3:-1])[:, None] - 1)
            result[..., is_covered, :] = values[..., rows, columns, :]
        return result


def _step(indices: np.ndarray) -> int:
    return int(indices[1] - indices[0]) if len(indices) > 1 else 1


def _interpolate(values: np.ndarray, places: np.ndarray, result: np.ndarray) -> None:
    """It is cubic convolution, which makes no value negative unless some are."""
    from ..correct.resampling import resample  # numba is slow to import

    rows, columns = (np.arange(length, dtype=float) for length in places.shape[1:])
    nodes = np.pad(places, ((0, 0), (0, 1), (0, 1)), "edge")
    plane = np.empty(places.shape[1:], values.dtype)
    for *frame, band in np.ndindex(*values.shape[:-3], values.shape[-1]):
        own = np.ascontiguousarray(values[(*frame, ..., band)])
        resample(read_only(own), nodes, 0 * rows, 0 * columns, rows, columns, True, plane)
        result[(*frame, ..., band)] = np.maximum(plane, 0) if not (own < 0).any() else plane


class Canvas(Source):
    """``(..., band, y, x)``. Where scenes overlap, the first that has a value counts, unless they are blended."""

    def __init__(self, scenes: Sequence[Laid], size: Sequence[int], dtype: np.dtype, gap: float, blends: bool) -> None:
        self._scenes, self._gap, self._blends = scenes, gap, blends
        self.shape = (*scenes[0].view.shape[:-2], scenes[0].view.count, *size)
        self.dtype = dtype
        self._side = max(128, int(np.sqrt(_PIECE_VALUES / max(self.shape[-3], 8))))
        self.grain = (*[1] * (len(self.shape) - 2), self._side, self._side)

    @property
    def cost(self) -> float:
        return max(super().cost, sum(cost(scene.view.data) for scene in self._scenes))

    @cached_property
    def _boxes(self) -> np.ndarray:
        return np.array([[scene.start, scene.stop] for scene in self._scenes])

    def read(self, window: Region) -> np.ndarray:
        *_, rows, columns = indices = [np.arange(part.start, part.stop, part.step) for part in window]
        result = np.empty([len(along) for along in indices], self.dtype)
        side = self._side if is_overview() else max(1, self._side // min(window[-1].step, window[-2].step, 8))

        def fill(corner: tuple[int, int]) -> None:
            down, across = (slice(start, start + side) for start in corner)
            piece = self._piece(window[:-3], window[-3], rows[down], columns[across])
            result[..., down, across] = np.moveaxis(
                piece if np.isnan(self._gap) else np.nan_to_num(piece, nan=self._gap), -1, -3
            )

        run_tasks(fill, [(top, left) for top in range(0, len(rows), side) for left in range(0, len(columns), side)])
        return result

    def _piece(self, frames: Region, bands: slice, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        dtype = np.result_type(self.dtype, np.float32)
        counts = [len(range(part.start, part.stop, part.step)) for part in (*frames, bands)]
        total = np.full((*counts[:-1], len(rows), len(columns), counts[-1]), 0 if self._blends else np.nan, dtype)
        weights = np.zeros_like(total)
        is_near = (self._boxes[:, 0] <= (rows[-1], columns[-1])) & (self._boxes[:, 1] > (rows[0], columns[0]))
        for scene in (self._scenes[place] for place in np.flatnonzero(is_near.all(axis=1)).tolist()):
            down, across = (
                slice(*np.searchsorted(along, ends))
                for along, *ends in zip((rows, columns), scene.start, scene.stop, strict=True)
            )
            if not rows[down].size or not columns[across].size:
                continue
            gain = None if scene.gain is None else scene.gain[bands]
            scene = replace(scene, view=replace(scene.view, use=scene.view.use[bands]), gain=gain)
            values, inside = scene.read(frames, rows[down], columns[across], dtype)
            own = total[..., down, across, :]
            if self._blends:
                own += np.nan_to_num(values) * inside[..., None]
                weights[..., down, across, :] += np.isfinite(values) * inside[..., None]
            else:
                np.copyto(own, values, where=np.isnan(own))
        return np.divide(total, weights, out=np.full_like(total, np.nan), where=weights > 0) if self._blends else total
