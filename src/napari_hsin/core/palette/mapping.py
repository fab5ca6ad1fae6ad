"""Redraw a picture with a palette, in memory or lazily."""

from dataclasses import dataclass
from typing import Any

import dask
import dask.array as da
import numpy as np

from ..cube.bands import Bands
from ..engine.arrays import Array
from ..engine.lazy import is_lazy
from ..engine.progress import reporter
from ..engine.tiles import Region, regions, run_tasks
from .mapping_kernels import Search, map_diffused, map_nearest, map_ordered
from .packed import pack

PIECE = 1 << 18


def packed_lazily(view: Bands, binary: bool) -> Array:
    return view.map_pieces(lambda piece: pack(piece, binary), dtype=np.uint32, channels=None)


def _rows(array: np.ndarray) -> np.ndarray:
    return array.reshape(-1, array.shape[-1])


@dataclass(frozen=True)
class Mapper:
    search: Search
    dither: str | None
    strength: float
    #: Whether alpha is rounded to transparent or opaque.
    binary: bool

    @property
    def _diffuses(self) -> bool:
        return self.dither not in (None, "ordered")

    def apply(self, view: Bands) -> Array:
        """uint8 indices. ``view`` has at least two pixel axes."""
        if is_lazy(view.data):
            packed = packed_lazily(view, self.binary)
            return (
                self._chain(packed)
                if self._diffuses
                else packed.map_blocks(self._block, meta=packed._meta.astype("u1"))
            )
        indices, report = np.empty(view.shape, np.uint8), reporter()
        height, width = view.shape[-2:]
        step = max(1, PIECE // width)
        frames = [tuple(slice(i, i + 1) for i in frame) for frame in np.ndindex(view.shape[:-2])]
        strips = [(slice(top, min(top + step, height)), slice(0, width)) for top in range(0, height, step)]

        def alone(region: Region) -> None:
            indices[region] = self._piece(pack(view.window(region), self.binary), region[-2].start, 0)

        def in_turn(frame: Region) -> None:
            carry = None
            for strip in strips:
                region = (*frame, *strip)
                indices[region], carry = self._diffuse(pack(view.window(region), self.binary), strip[0].start, carry)
                if len(frames) == 1:
                    report(strip[0].stop / height)

        if self._diffuses:
            run_tasks(in_turn, frames)
        else:
            run_tasks(alone, [(*frame, *strip) for frame in frames for strip in strips])
        return indices

    def _piece(self, packed: np.ndarray, top: int, left: int) -> np.ndarray:
        indices = np.empty(packed.shape, np.uint8)
        if self.dither is None:
            map_nearest(packed.reshape(-1), self.search, indices.reshape(-1))
        else:
            map_ordered(_rows(packed), self.search, np.float32(self.strength), top, left, _rows(indices))
        return indices

    def _block(self, packed: np.ndarray, block_info: Any = None) -> np.ndarray:
        (top, _), (left, _) = block_info[0]["array-location"][-2:]
        frames = np.ascontiguousarray(packed).reshape(-1, *packed.shape[-2:])
        return np.array([self._piece(frame, top, left) for frame in frames]).reshape(packed.shape)

    def _diffuse(self, packed: np.ndarray, top: int, carry: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        carry = np.zeros((packed.shape[-1] + 2, 3), np.float32) if carry is None else carry.copy()
        indices, serpentine = np.empty(packed.shape, np.uint8), self.dither == "floyd-steinberg"
        rows = _rows(np.ascontiguousarray(packed))
        map_diffused(rows, self.search, np.float32(self.strength), serpentine, top, carry, _rows(indices))
        return indices, carry

    def _chain(self, packed: Array) -> Array:
        """Strips of whole rows, each waiting for the error of the one above."""
        packed = packed.rechunk((*[1] * (packed.ndim - 2), packed.chunks[-2], -1))
        blocks, results = packed.to_delayed(), np.empty(packed.numblocks, object)
        for frame in np.ndindex(packed.shape[:-2]):
            carry, top = None, 0
            for row, height in enumerate(packed.chunks[-2]):
                indices, carry = dask.delayed(self._diffuse, nout=2)(blocks[(*frame, row, 0)], top, carry)
                shape = (*[1] * len(frame), height, packed.shape[-1])
                results[(*frame, row, 0)], top = da.from_delayed(indices, shape, np.uint8), top + height
        return da.block(results.tolist())


def pieces(view: Bands) -> list[Region]:
    return regions(view.shape, PIECE)
