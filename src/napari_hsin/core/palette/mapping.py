"""Redraw a picture with a palette, in memory or lazily."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from ..choices import Dither
from ..cube.bands import Bands
from ..engine.arrays import Array
from ..engine.late import da
from ..engine.lazy import is_lazy
from ..engine.progress import reporter
from ..engine.tiles import Region, regions, run_tasks
from .mapping_kernels import Search, map_diffused, map_nearest, map_ordered
from .packed import pack

#: What dask says of a block: its start and stop along each axis.
_BlockInfo = TypedDict("_BlockInfo", {"array-location": list[tuple[int, int]]})
_PIECE_PIXELS = 1 << 18


def pieces(view: Bands) -> list[Region]:
    return regions(view.shape, _PIECE_PIXELS)


def packed_lazily(view: Bands, binary_alpha: bool) -> da.Array:
    """`pack` for a lazy picture."""
    return da.asarray(view.map_pieces(lambda piece: pack(piece, binary_alpha), dtype=np.uint32, channels=None))


def _rows(array: np.ndarray) -> np.ndarray:
    return array.reshape(-1, array.shape[-1])


@dataclass(frozen=True)
class Mapper:
    """How pixels are given their entries of one palette."""

    search: Search
    dither: Dither | None
    strength: float
    #: Whether alpha is rounded to transparent or opaque.
    binary_alpha: bool

    @property
    def _diffuses(self) -> bool:
        """Whether each pixel depends on those before it, so that a frame's strips must be done in turn."""
        return self.dither not in (None, "ordered")

    def apply(self, view: Bands) -> Array:
        """uint8 indices. ``view`` has at least two pixel axes."""
        if not is_lazy(view.data):
            return self._apply_in_memory(view)
        packed = packed_lazily(view, self.binary_alpha)
        if self._diffuses:
            return self._diffuse_lazily(packed)
        return packed.map_blocks(self._map_block, meta=packed._meta.astype(np.uint8))

    def _apply_in_memory(self, view: Bands) -> np.ndarray:
        indices = np.empty(view.shape, np.uint8)
        report = reporter()
        height, width = view.shape[-2:]
        strip_height = max(1, _PIECE_PIXELS // width)
        frames = [tuple(slice(i, i + 1) for i in frame) for frame in np.ndindex(view.shape[:-2])]
        strips = [slice(top, min(top + strip_height, height)) for top in range(0, height, strip_height)]
        columns = slice(0, width)

        def map_strip(region: Region) -> None:
            packed = pack(view.window(region), self.binary_alpha)
            indices[region] = self._map(packed, top=region[-2].start, left=0)

        def diffuse_frame(frame: Region) -> None:
            carry = None
            for rows in strips:
                region = (*frame, rows, columns)
                packed = pack(view.window(region), self.binary_alpha)
                indices[region], carry = self._diffuse(packed, rows.start, carry)
                if len(frames) == 1:
                    report(rows.stop / height)

        if self._diffuses:
            run_tasks(diffuse_frame, frames)
        else:
            run_tasks(map_strip, [(*frame, rows, columns) for frame in frames for rows in strips])
        return indices

    def _map(self, packed: np.ndarray, top: int, left: int) -> np.ndarray:
        """A part of one frame, without diffusion."""
        indices = np.empty(packed.shape, np.uint8)
        if self.dither is None:
            map_nearest(packed.reshape(-1), self.search, indices.reshape(-1))
        else:
            map_ordered(_rows(packed), self.search, np.float32(self.strength), top, left, _rows(indices))
        return indices

    def _map_block(self, packed: np.ndarray, block_info: Mapping[int, _BlockInfo]) -> np.ndarray:
        (top, _), (left, _) = block_info[0]["array-location"][-2:]
        frames = np.ascontiguousarray(packed).reshape(-1, *packed.shape[-2:])
        return np.array([self._map(frame, top, left) for frame in frames]).reshape(packed.shape)

    def _diffuse(self, packed: np.ndarray, top: int, carry: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """The indices of a strip of whole rows, and the error that it hands to the next."""
        carry = np.zeros((packed.shape[-1] + 2, 3), np.float32) if carry is None else carry.copy()
        indices = np.empty(packed.shape, np.uint8)
        rows = _rows(np.ascontiguousarray(packed))
        floyd_steinberg = self.dither == "floyd-steinberg"
        map_diffused(rows, self.search, np.float32(self.strength), floyd_steinberg, top, carry, _rows(indices))
        return indices, carry

    def _diffuse_lazily(self, packed: da.Array) -> da.Array:
        """Strips of whole rows, each waiting for the error of the one above."""
        import dask

        one_frame = (1,) * (packed.ndim - 2)
        heights = packed.chunks[-2]
        packed = packed.rechunk((*one_frame, heights, -1))
        blocks = packed.to_delayed()
        results = np.empty(packed.numblocks, object)
        for frame in np.ndindex(packed.shape[:-2]):
            carry = None
            top = 0
            for strip, height in enumerate(heights):
                place = (*frame, strip, 0)
                indices, carry = dask.delayed(self._diffuse, nout=2)(blocks[place], top, carry)
                results[place] = da.from_delayed(indices, (*one_frame, height, packed.shape[-1]), np.uint8)
                top += height
        return da.block(results.tolist())
