"""Register one band to another, from coarse to fine."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..choices import AlignMethod
from ..engine.tiles import Region
from .tile_matching import Matches, Plane, Tiles
from .warp_fitting import fitted, locally_corrected
from .warps import Warp

#: Gives a window of one band, as float32 with NaN for no-data.
BandReader = Callable[[Region], np.ndarray]

LEAST_SIDE = 32
_COARSEST_SIDE = 400
_TILE = 64
#: A band with more pixels is matched at half its size, which is exact to about a tenth of a pixel.
_MOST_UNHALVED_PIXELS = 1 << 19
#: Of a larger band, every few pixels are read, and so many blocks a side in full.
_MOST_WHOLE_PIXELS = 1 << 22
_BLOCKS = 4
_BLOCK_SIDE = 256
#: The share of the spacing of tiles over which a local correction is averaged.
_SMOOTHING = 0.6
#: A warp is believed if this share of the tiles lies within so many pixels of it.
_LEAST_AGREEING = 0.2
_AGREEING_PIXELS = 1.5
#: In pixels. Unlike bands seem so far apart though they are not: all their tiles one way, and each its own way.
_UNSEEN_SHIFT = 0.25
_UNSEEN_SCATTER = 0.6
#: A warp must take the likeness of the edges this share of the way to 1. Fitting what differs between bands gains less.
_LEAST_GAIN = 0.2


class Registration(NamedTuple):
    #: None if the band is best left as it is.
    warp: Warp | None
    #: The usual distance from the reference, in pixels. NaN if the band has nothing to match.
    before: float
    after: float


UNMATCHED = Registration(None, math.nan, math.nan)


class Target:
    """A reference band, ready for others to be registered to it."""

    def __init__(self, read: BandReader, shape: tuple[int, ...]) -> None:
        self._shape = shape
        self._step = math.ceil(math.sqrt(math.prod(shape) / _MOST_WHOLE_PIXELS))
        levels = self._levels(read)
        self._whole = Tiles(levels[0], levels[0].values.shape)
        self._coarse = [Tiles.of(level, _TILE) for level in levels[:-1]]
        side = int(np.clip(min(levels[-1].values.shape) // 2, LEAST_SIDE, _TILE))
        self._fine = Tiles.of(levels[-1], side)
        self._blocks = [Tiles.of(_edges_of(read, box), _TILE) for box in self._block_boxes()]

    def _levels(self, read: BandReader) -> list[Plane]:
        """Edges, the coarsest first."""
        planes = [Plane(read(tuple(slice(0, length, self._step) for length in self._shape)), step=self._step)]
        if planes[0].values.size > _MOST_UNHALVED_PIXELS:
            planes = [planes[0].halved()]
        while max(planes[-1].values.shape) > _COARSEST_SIDE and min(planes[-1].values.shape) >= 2 * _TILE:
            planes.append(planes[-1].halved())
        return [plane.edges() for plane in reversed(planes)]

    def _block_boxes(self) -> list[Region]:
        if self._step == 1:
            return []
        rows, columns = (
            [slice(start, min(start + _BLOCK_SIDE, length)) for start in _block_starts(length)]
            for length in self._shape
        )
        return [(row, column) for row in rows for column in columns]

    def register(self, read: BandReader, method: AlignMethod) -> Registration:
        levels = self._levels(read)
        as_it_lies = self._fine.match(levels[-1].values)
        if self._step == 1 and self._is_in_register(as_it_lies, method):
            return _left(as_it_lies)
        warp = self._rough_warp(levels, method)
        for _ in range(2):
            matches = self._fine.match(levels[-1].warped(warp, self._fine.edges))
            warp = _refined(warp, matches, method, _SMOOTHING * self._fine.spacing)
        matches = self._fine.match(levels[-1].warped(warp, self._fine.edges))
        slack = self._fine.edges.step * _AGREEING_PIXELS * (1 if method == "local" else 4)
        if matches.share_within(slack) < _LEAST_AGREEING:
            return UNMATCHED
        if self._blocks:
            as_it_lies = self._match_blocks(read, Warp.shifting(self._shape, np.zeros(2)))
            if self._is_in_register(as_it_lies, method):
                return _left(as_it_lies)
            warp = _refined(warp, self._match_blocks(read, warp), method, max(self._shape) / _BLOCKS)
            matches = self._match_blocks(read, warp)
        if _is_better(matches, as_it_lies):
            return Registration(warp, warp.typical_shift, matches.distance())
        return _left(as_it_lies) if as_it_lies.share_within(slack) >= _LEAST_AGREEING else UNMATCHED

    def _is_in_register(self, matches: Matches, method: AlignMethod) -> bool:
        if matches.share_within(_AGREEING_PIXELS) < _LEAST_AGREEING or matches.distance(0.75) > _UNSEEN_SCATTER:
            return False
        still = Warp.shifting(self._shape, np.zeros(2))
        return fitted(still, matches, shift_only=method == "shift").typical_shift < _UNSEEN_SHIFT

    def _rough_warp(self, levels: list[Plane], method: AlignMethod) -> Warp:
        found = self._whole.match(levels[0].values).shifts
        warp = Warp.shifting(self._shape, found[:, 0] if found.size else np.zeros(2))
        rounds = list(zip(self._coarse, levels, strict=False)) or [(self._fine, levels[0])]
        for tiles, level in [rounds[0], *rounds]:
            warp = fitted(warp, tiles.match(level.warped(warp, tiles.edges)), shift_only=method == "shift")
        if method == "local":
            matches = tiles.match(level.warped(warp, tiles.edges))
            warp = locally_corrected(warp, matches, _SMOOTHING * tiles.spacing)
        return warp

    def _match_blocks(self, read: BandReader, warp: Warp) -> Matches:
        margin = math.ceil(np.abs(warp.offsets).max()) + 1
        matches = []
        for tiles, box in zip(self._blocks, self._block_boxes(), strict=True):
            around = tuple(slice(max(0, part.start - margin), part.stop + margin) for part in box)
            matches.append(tiles.match(_edges_of(read, around).warped(warp, tiles.edges)))
        return Matches.joined(matches)


def _left(matches: Matches) -> Registration:
    return Registration(None, matches.distance(), matches.distance())


def _is_better(after: Matches, before: Matches) -> bool:
    if not after.trust.any():
        return False
    was = float(before.likeness.mean()) if before.likeness.size else 0.0
    return bool(after.likeness.mean() - was > _LEAST_GAIN * (1 - was))


def _block_starts(length: int) -> list[int]:
    middles = (np.arange(_BLOCKS) + 0.5) * length / _BLOCKS
    return sorted({max(0, int(middle) - _BLOCK_SIDE // 2) for middle in middles})


def _edges_of(read: BandReader, box: Region) -> Plane:
    return Plane(read(box), (box[0].start, box[1].start)).edges()


def _refined(warp: Warp, matches: Matches, method: AlignMethod, reach: float) -> Warp:
    if method == "local":
        return locally_corrected(warp, matches, reach)
    return fitted(warp, matches, shift_only=method == "shift")
