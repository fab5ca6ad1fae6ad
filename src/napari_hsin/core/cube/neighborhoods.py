"""Functions of each pixel's surroundings, whose results do not depend on how an image is cut into tiles."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np
from numpy.typing import DTypeLike

from ..engine.arrays import Array
from ..engine.lazy import cost as cost_of
from ..engine.lazy import from_source, is_lazy, sliced
from ..engine.progress import watch
from ..engine.tiles import Region, empty_in_layout_of, run_tasks, serial
from ..engine.windowed import Source, is_overview
from .bands import Bands

_TILE_VALUES = 1 << 22
_LEAST_SIDE = 96
_MOST_SIDE = 384
#: A lazy result's chunks are so many tiles wide.
_TILES_A_CHUNK = 2
#: Single pixels within such a square are computed together.
_CELL_SIDE = 64

#: Takes ``(y, x, band)`` with a margin all round, and gives ``(y, x, channel)`` without it.
TileFunction = Callable[[Bands], np.ndarray]


def map_neighborhoods(
    view: Bands, function: TileFunction, reach: int, *, dtype: DTypeLike, channels: int, at_any_scale: bool = False
) -> Array:
    """Apply ``function`` to each frame in tiles, with a margin of ``reach``. The image is mirrored at its edges.

    The result is lazy if the image is. A thinned view of it has the very values of the full one, unless the
    function suits an image ``at_any_scale``: then an overview of a large image is made from the thinned pixels.
    """
    if len(view.shape) < 2:
        raise ValueError(f"this needs an image with rows and columns; got {len(view.shape)} axes besides the bands")
    source = _Neighborhoods(view, function, reach, np.dtype(dtype), channels)
    source.at_any_scale = at_any_scale
    if not is_lazy(view.data):
        return source.filled(tuple(slice(0, length, 1) for length in view.shape))
    side = source.side * _TILES_A_CHUNK
    return from_source(source, [*[1] * (len(view.shape) - 2), side, side, -1])


def neighborhoods_at(view: Bands, function: TileFunction, reach: int, places: np.ndarray, channels: int) -> np.ndarray:
    """Give the float32 that `map_neighborhoods` would at ``(pixel, axis)``, and compute little else."""
    source = _Neighborhoods(view, function, reach, np.dtype(np.float32), channels)
    cells = places // [*[1] * (places.shape[1] - 2), _CELL_SIDE, _CELL_SIDE]
    _, cell_of = np.unique(cells, axis=0, return_inverse=True)
    order = np.argsort(cell_of.ravel(), kind="stable")
    result = np.empty((len(places), channels), np.float32)

    def fill(members: np.ndarray) -> None:
        low, high = places[members].min(axis=0), places[members].max(axis=0) + 1
        box = tuple(slice(*ends, 1) for ends in zip(low.tolist(), high.tolist(), strict=True))
        result[members] = source.read((*box, slice(None)))[tuple((places[members] - low).T)]

    run_tasks(fill, np.split(order, np.flatnonzero(np.diff(cell_of.ravel()[order])) + 1))
    return result


def box_mean(values: np.ndarray, side: int) -> np.ndarray:
    """Average every square that lies wholly inside ``(y, x, ...)``. Its sums do not depend on where a tile begins."""
    for _ in range(2):
        length = len(values) - side + 1
        total = values[:length].copy()
        for start in range(1, side):
            total += values[start : start + length]
        values = total.swapaxes(0, 1)
    values /= side**2
    return values


def mirrored(indices: np.ndarray, length: int) -> np.ndarray:
    """Fold indices that lie beyond an axis back into it, without repeating its ends."""
    period = max(1, 2 * length - 2)
    return np.minimum(indices % period, -indices % period)


class _Neighborhoods(Source):
    at_any_scale = False

    def __init__(self, view: Bands, function: TileFunction, reach: int, dtype: np.dtype, channels: int) -> None:
        self.view = view
        self.function = function
        self.reach = reach
        self.shape = (*view.shape, channels)
        self.dtype = dtype
        self.side = int(np.clip(math.isqrt(_TILE_VALUES // view.data.shape[-1]), _LEAST_SIDE, _MOST_SIDE))
        self.grain = (*[1] * (len(view.shape) - 2), self.side, self.side, channels)

    @property
    def cost(self) -> float:
        return cost_of(self.view.data)

    def read(self, window: Region) -> np.ndarray:
        source, pixels = self, window[:-1]
        if self.at_any_scale and is_overview():
            in_step = tuple(slice(part.start % part.step, None, part.step) for part in pixels)
            data, alpha = (None if own is None else sliced(own, in_step) for own in (self.view.data, self.view.alpha))
            thinned = replace(self.view, data=cast("Array", data), alpha=alpha)
            source = _Neighborhoods(thinned, self.function, self.reach, self.dtype, self.shape[-1])
            starts = [part.start // part.step for part in pixels]
            pixels = tuple(slice(at, at + len(np.r_[part]), 1) for at, part in zip(starts, pixels, strict=True))
        with serial(), watch(None):
            return source.filled(pixels)[..., window[-1]]

    def filled(self, window: Region) -> np.ndarray:
        wanted = [range(part.start, part.stop, part.step) for part in window]
        result = empty_in_layout_of(self.view.data, (*map(len, wanted), self.shape[-1]), self.dtype)
        frames = itertools.product(*(range(len(indices)) for indices in wanted[:-2]))

        def fill(task: tuple[tuple[int, ...], slice, slice]) -> None:
            places, rows, columns = task
            frame = [indices[place] for indices, place in zip(wanted, places, strict=False)]
            result[places][rows, columns] = self._tile(frame, wanted[-2][rows], wanted[-1][columns])

        run_tasks(fill, list(itertools.product(frames, *map(self._pieces, wanted[-2:]))))
        return result

    def _pieces(self, wanted: range) -> list[slice]:
        most = max(1, self.side // min(wanted.step, 2 * self.reach + 1))
        edges = np.linspace(0, len(wanted), math.ceil(len(wanted) / most) + 1).astype(int).tolist()
        return [slice(*pair) for pair in itertools.pairwise(edges)]

    def _needed(self, wanted: range, length: int) -> tuple[list[np.ndarray], int]:
        """Give the runs of indices to read, and the step between the wanted ones once those are joined."""
        width = 2 * self.reach + 1
        runs = [(index, index) for index in wanted] if wanted.step > width else [(wanted[0], wanted[-1])]
        indices = [mirrored(np.arange(first - self.reach, last + self.reach + 1), length) for first, last in runs]
        return indices, min(wanted.step, width)

    def _tile(self, frame: list[int], rows: range, columns: range) -> np.ndarray:
        row_runs, down = self._needed(rows, self.shape[-3])
        column_runs, across = self._needed(columns, self.shape[-2])
        strips = [self._taken(frame, run, np.concatenate(column_runs)) for run in row_runs]
        block = strips[0]
        if len(strips) > 1:
            alpha = None if block.alpha is None else np.concatenate([strip.alpha for strip in strips])
            block = replace(block, data=np.concatenate([strip.data for strip in strips]), alpha=alpha)
        return self.function(block)[::down, ::across]

    def _taken(self, frame: list[int], rows: np.ndarray, columns: np.ndarray) -> Bands:
        box = tuple(slice(int(indices.min()), int(indices.max()) + 1) for indices in (rows, columns))
        piece = self.view.frame_window(frame, box)
        if all((np.diff(indices) == 1).all() for indices in (rows, columns)):
            return piece
        picked = np.ix_(rows - rows.min(), columns - columns.min())
        return replace(piece, data=piece.data[picked], alpha=None if piece.alpha is None else piece.alpha[picked])
