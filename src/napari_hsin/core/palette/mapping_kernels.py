"""From packed colours to palette indices: nearest, or dithered."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..engine.jit import inline, kernel
from .metric import packed_points, point_of

_F = np.float32
_MEMO_BITS = 16


class Search(NamedTuple):
    """A palette, made ready for finding nearest colours."""

    points: np.ndarray
    #: For each entry, all entries from the nearest on, and their squared distances from it.
    neighbours: np.ndarray
    gaps: np.ndarray
    #: For each entry, the most error that dithering may carry on from it.
    reach: np.ndarray
    #: The entry of transparent pixels.
    clear: int
    lab: bool


def prepare(packed: np.ndarray, lab: bool, fitted: bool) -> Search:
    """``fitted`` says that the palette was made for the picture."""
    points = packed_points(packed, lab)
    gaps = sum((axis[:, None] - axis) ** 2 for axis in points.T)
    neighbours = np.argsort(gaps, axis=1)
    gaps = np.take_along_axis(gaps, neighbours, axis=1)
    # A colour beyond the palette's reach would pile up error, which comes out as specks and smears.
    # A palette that is not fitted may have wide gaps beside close pairs; 0.87 is half a cube's diagonal.
    reach = np.sqrt(gaps[:, min(1 if fitted else 6, len(points) - 1)]) * _F(0.6 if fitted else 0.87)
    return Search(points, neighbours.astype(np.uint8), gaps, reach, int((packed >> 24).argmin()), lab)


@inline
def _distance(points: Any, k: Any, p: Any) -> Any:
    dx, dy, dz, da = points[k, 0] - p[0], points[k, 1] - p[1], points[k, 2] - p[2], points[k, 3] - p[3]
    return dx * dx + dy * dy + dz * dz + da * da


@inline
def _nearest(points: Any, neighbours: Any, gaps: Any, p: Any, guess: Any) -> Any:
    """Exact, with ties to the lowest index: nothing beyond twice the distance to the best so far can beat it."""
    best, least, rank = np.uint8(guess), _distance(points, guess, p), 0
    while rank < len(points) and gaps[best, rank] <= _F(4.0001) * least:
        other = neighbours[best, rank]
        distance, rank = _distance(points, other, p), rank + 1
        if distance < least or (distance == least and other < best):
            best, least, rank = other, distance, 0
    return best


@inline
def _memo_slot(color: Any, bits: int) -> Any:
    return (np.int64(color) * 0x9E3779B1 & 0xFFFFFFFF) >> 32 - bits


@kernel
def map_nearest(packed: Any, search: Any, indices: Any) -> None:
    """Both arrays are flat."""
    points, neighbours, gaps, _, clear, lab = search
    # Every slot starts with the transparent colour, 0, which only ever looks in the first.
    keys, found = np.zeros(1 << _MEMO_BITS, np.uint32), np.full(1 << _MEMO_BITS, clear, np.uint8)
    index = np.uint8(0)
    for j in range(packed.size):
        color = packed[j]
        slot = _memo_slot(color, _MEMO_BITS)
        if keys[slot] != color:
            keys[slot] = color
            found[slot] = _nearest(points, neighbours, gaps, point_of(color, lab), index) if color else clear
        index = indices[j] = found[slot]


@inline
def _carried(points: Any, reach: Any, index: Any, p: Any, strength: Any) -> Any:
    dx, dy, dz = p[0] - points[index, 0], p[1] - points[index, 1], p[2] - points[index, 2]
    size = dx * dx + dy * dy + dz * dz
    gain = strength if size <= reach[index] * reach[index] else strength * reach[index] / math.sqrt(size)
    return dx * gain, dy * gain, dz * gain


@kernel
def map_diffused(packed: Any, search: Any, strength: Any, serpentine: bool, top: int, carry: Any, indices: Any) -> None:
    """Rows from number ``top`` on. ``carry``, ``(columns + 2, 3)``, holds the error that enters and that leaves."""
    points, neighbours, gaps, reach, clear, lab = search
    ahead, behind, down, diagonal = (7 / 16, 3 / 16, 5 / 16, 1 / 16) if serpentine else (3 / 8, 0.0, 3 / 8, 1 / 4)
    width, index, below = packed.shape[1], np.uint8(0), np.zeros_like(carry)
    for y in range(len(packed)):
        step = -1 if serpentine and (top + y) % 2 else 1
        for i in range(width):
            x = i if step > 0 else width - 1 - i
            if not packed[y, x]:
                indices[y, x] = clear
                continue
            p = point_of(packed[y, x], lab)
            p = (p[0] + carry[x + 1, 0], p[1] + carry[x + 1, 1], p[2] + carry[x + 1, 2], p[3])
            index = indices[y, x] = _nearest(points, neighbours, gaps, p, index)
            for axis, error in enumerate(_carried(points, reach, index, p, strength)):
                carry[x + 1 + step, axis] += _F(ahead) * error
                below[x + 1 - step, axis] += _F(behind) * error
                below[x + 1, axis] += _F(down) * error
                below[x + 1 + step, axis] += _F(diagonal) * error
        for x in range(width + 2):
            for axis in range(3):
                carry[x, axis], below[x, axis] = below[x, axis], 0


def _bayer() -> np.ndarray:
    matrix = np.zeros((1, 1), np.int64)
    for _ in range(3):
        matrix = np.block([[4 * matrix, 4 * matrix + 2], [4 * matrix + 3, 4 * matrix + 1]])
    return matrix


_BAYER = _bayer()


@kernel
def map_ordered(packed: Any, search: Any, strength: Any, top: int, left: int, indices: Any) -> None:
    """Knoll's pattern dither, which suits any palette: a colour becomes a list of entries that average to it,
    from dark to light, and the Bayer matrix picks one."""
    points, neighbours, gaps, reach, clear, lab = search
    length = 64 if len(points) <= 16 else 16
    keys, lists = np.zeros(1 << 14, np.uint32), np.full((1 << 14, length), clear, np.uint8)
    brightness = points[:, 0].copy() if lab else 3 * points[:, 0] + 6 * points[:, 1] + points[:, 2]
    index = np.uint8(0)
    for y in range(len(packed)):
        for x in range(packed.shape[1]):
            color = packed[y, x]
            slot = _memo_slot(color, 14)
            if keys[slot] != color:
                keys[slot], goal, error = color, point_of(color, lab), (_F(0), _F(0), _F(0))
                for n in range(length):
                    p = (goal[0] + error[0], goal[1] + error[1], goal[2] + error[2], goal[3])
                    index = _nearest(points, neighbours, gaps, p, index) if color else np.uint8(clear)
                    error, place = _carried(points, reach, index, p, strength), n
                    while place and brightness[lists[slot, place - 1]] > brightness[index]:
                        lists[slot, place], place = lists[slot, place - 1], place - 1
                    lists[slot, place] = index
            indices[y, x] = lists[slot, _BAYER[(top + y) % 8, (left + x) % 8] * length // 64]


@kernel
def tally(packed: Any, indices: Any, palette: Any) -> Any:
    """Each entry's pixel count; then the count of visible pixels; then their squared error, times 255²."""
    totals, visible, error = np.zeros(258, np.int64), 0, np.int64(0)
    for j in range(packed.size):
        color, entry = np.int64(packed[j]), np.int64(palette[indices[j]])
        totals[indices[j]] += 1
        visible += color != 0
        for shift in (0, 8, 16):
            error += ((color >> shift & 255) * (color >> 24) - (entry >> shift & 255) * (entry >> 24)) ** 2
    totals[256], totals[257] = visible, error
    return totals
