"""From packed colours to palette indices: nearest, or dithered. A packed colour of 0 is transparent."""

import math
from typing import NamedTuple

import numpy as np

from ..engine.jit import inline, kernel
from .histogram import HASH_FACTOR
from .metric import Point, packed_points, point_of

# Answers are remembered in tables of this many bits, since pictures repeat their colours.
_NEAREST_MEMO_BITS = 16
_PATTERN_MEMO_BITS = 14
# The shares of a pixel's error that go ahead, and in the next row behind, straight down and ahead.
_FLOYD_STEINBERG = (7 / 16, 3 / 16, 5 / 16, 1 / 16)
_HECKBERT = (3 / 8, 0.0, 3 / 8, 1 / 4)
#: Twice a distance is four times its square; the rest allows for rounding.
_SEARCH_RADIUS = 4.0001
# A tally is the pixel count of each of 256 entries, and then these two.
TALLY_VISIBLE = 256
TALLY_ERROR = 257
TALLY_LENGTH = 258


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
    gaps = np.zeros((len(points), len(points)), np.float32)
    for coordinates in points.T:
        gaps += (coordinates[:, None] - coordinates) ** 2
    neighbours = np.argsort(gaps, axis=1)
    gaps = np.take_along_axis(gaps, neighbours, axis=1)
    clear = int((packed >> 24).argmin())
    return Search(points, neighbours.astype(np.uint8), gaps, _reach(gaps, fitted), clear, lab)


def _reach(gaps: np.ndarray, fitted: bool) -> np.ndarray:
    """Without a limit, a colour beyond the palette would pile up error, which comes out as specks and smears."""
    if fitted:
        neighbour = 1
        share = 0.6
    else:
        # There may be wide gaps beside close pairs.
        neighbour = 6
        share = 0.87  # half a cube's diagonal
    return np.sqrt(gaps[:, min(neighbour, len(gaps) - 1)]) * np.float32(share)


@inline
def _squared_distance(points: np.ndarray, entry: np.uint8, point: Point) -> np.float32:
    dx = points[entry, 0] - point[0]
    dy = points[entry, 1] - point[1]
    dz = points[entry, 2] - point[2]
    da = points[entry, 3] - point[3]
    return dx * dx + dy * dy + dz * dz + da * da


@inline
def _nearest(points: np.ndarray, neighbours: np.ndarray, gaps: np.ndarray, point: Point, guess: np.uint8) -> np.uint8:
    """Exact, with ties to the lowest index: nothing beyond twice the distance to the best so far can beat it."""
    best = np.uint8(guess)
    least = _squared_distance(points, guess, point)
    rank = 0
    while rank < len(points) and gaps[best, rank] <= np.float32(_SEARCH_RADIUS) * least:
        other = neighbours[best, rank]
        distance = _squared_distance(points, other, point)
        rank += 1
        if distance < least or (distance == least and other < best):
            best = other
            least = distance
            rank = 0
    return best


@inline
def _memo_slot(color: int, bits: int) -> np.int64:
    return (np.int64(color) * HASH_FACTOR & 0xFFFFFFFF) >> (32 - bits)


def map_nearest(packed: np.ndarray, search: Search, indices: np.ndarray) -> None:
    """Both arrays are flat."""
    # Every slot starts with the transparent colour, which only ever looks in the first.
    memo_colors = np.zeros(1 << _NEAREST_MEMO_BITS, np.uint32)
    memo_indices = np.full(1 << _NEAREST_MEMO_BITS, search.clear, np.uint8)
    _map_nearest(packed, search, memo_colors, memo_indices, indices)


@kernel
def _map_nearest(
    packed: np.ndarray, search: Search, memo_colors: np.ndarray, memo_indices: np.ndarray, indices: np.ndarray
) -> None:
    points, neighbours, gaps, _, clear, lab = search
    index = np.uint8(0)
    for j in range(packed.size):
        color = packed[j]
        slot = _memo_slot(color, _NEAREST_MEMO_BITS)
        if memo_colors[slot] != color:
            memo_colors[slot] = color
            memo_indices[slot] = _nearest(points, neighbours, gaps, point_of(color, lab), index) if color else clear
        index = memo_indices[slot]
        indices[j] = index


@inline
def _carried_error(
    points: np.ndarray, reach: np.ndarray, index: np.uint8, point: Point, strength: np.float32
) -> tuple[np.float32, np.float32, np.float32]:
    """What an entry lacks of a point's colour, cut to the entry's reach and scaled by ``strength``."""
    dx = point[0] - points[index, 0]
    dy = point[1] - points[index, 1]
    dz = point[2] - points[index, 2]
    squared = dx * dx + dy * dy + dz * dz
    gain = strength if squared <= reach[index] * reach[index] else strength * reach[index] / math.sqrt(squared)
    return dx * gain, dy * gain, dz * gain


@kernel
def map_diffused(
    packed: np.ndarray,
    search: Search,
    strength: np.float32,
    floyd_steinberg: bool,
    top: int,
    carry: np.ndarray,
    indices: np.ndarray,
) -> None:
    """Rows from number ``top`` on. ``carry``, ``(columns + 2, 3)``, holds the error that enters and that leaves.

    Floyd and Steinberg's dither runs backward along odd rows; Heckbert's always runs forward.
    """
    points, neighbours, gaps, reach, clear, lab = search
    ahead, behind, down, diagonal = _FLOYD_STEINBERG if floyd_steinberg else _HECKBERT
    width = packed.shape[1]
    index = np.uint8(0)
    below = np.zeros_like(carry)
    for y in range(len(packed)):
        step = -1 if floyd_steinberg and (top + y) % 2 else 1
        for i in range(width):
            x = i if step > 0 else width - 1 - i
            if not packed[y, x]:
                indices[y, x] = clear
                continue
            own = point_of(packed[y, x], lab)
            point = (own[0] + carry[x + 1, 0], own[1] + carry[x + 1, 1], own[2] + carry[x + 1, 2], own[3])
            index = _nearest(points, neighbours, gaps, point, index)
            indices[y, x] = index
            for axis, error in enumerate(_carried_error(points, reach, index, point, strength)):
                carry[x + 1 + step, axis] += np.float32(ahead) * error
                below[x + 1 - step, axis] += np.float32(behind) * error
                below[x + 1, axis] += np.float32(down) * error
                below[x + 1 + step, axis] += np.float32(diagonal) * error
        for x in range(width + 2):
            for axis in range(3):
                carry[x, axis] = below[x, axis]
                below[x, axis] = 0


def _bayer() -> np.ndarray:
    """8 by 8, with the numbers 0 to 63."""
    matrix = np.zeros((1, 1), np.int64)
    for _ in range(3):
        matrix = np.block([[4 * matrix, 4 * matrix + 2], [4 * matrix + 3, 4 * matrix + 1]])
    return matrix


_BAYER = _bayer()


@kernel
def map_ordered(
    packed: np.ndarray, search: Search, strength: np.float32, top: int, left: int, indices: np.ndarray
) -> None:
    """Knoll's pattern dither, which suits any palette.

    A colour becomes a pattern of entries that average to it, from dark to light, and the Bayer matrix picks one.
    """
    points, neighbours, gaps, reach, clear, lab = search
    length = 64 if len(points) <= 16 else 16
    memo_colors = np.zeros(1 << _PATTERN_MEMO_BITS, np.uint32)
    patterns = np.full((1 << _PATTERN_MEMO_BITS, length), clear, np.uint8)
    brightness = points[:, 0].copy() if lab else 3 * points[:, 0] + 6 * points[:, 1] + points[:, 2]
    index = np.uint8(0)
    for y in range(len(packed)):
        for x in range(packed.shape[1]):
            color = packed[y, x]
            slot = _memo_slot(color, _PATTERN_MEMO_BITS)
            if memo_colors[slot] != color:
                memo_colors[slot] = color
                goal = point_of(color, lab)
                error = (np.float32(0), np.float32(0), np.float32(0))
                for filled in range(length):
                    point = (goal[0] + error[0], goal[1] + error[1], goal[2] + error[2], goal[3])
                    index = _nearest(points, neighbours, gaps, point, index) if color else np.uint8(clear)
                    error = _carried_error(points, reach, index, point, strength)
                    # An insertion sort.
                    place = filled
                    while place and brightness[patterns[slot, place - 1]] > brightness[index]:
                        patterns[slot, place] = patterns[slot, place - 1]
                        place -= 1
                    patterns[slot, place] = index
            threshold = _BAYER[(top + y) % 8, (left + x) % 8]
            indices[y, x] = patterns[slot, threshold * length // 64]


def tally(packed: np.ndarray, indices: np.ndarray, palette: np.ndarray) -> np.ndarray:
    """Count each entry's pixel count; then the count of visible pixels; then their squared error, times 255²."""
    totals = np.zeros(TALLY_LENGTH, np.int64)
    _tally(packed, indices, palette, totals)
    return totals


@kernel
def _tally(packed: np.ndarray, indices: np.ndarray, palette: np.ndarray, totals: np.ndarray) -> None:
    visible = 0
    error = np.int64(0)
    for j in range(packed.size):
        color = np.int64(packed[j])
        entry = np.int64(palette[indices[j]])
        totals[indices[j]] += 1
        visible += 1 if color else 0
        for shift in (0, 8, 16):
            wanted = (color >> shift & 255) * (color >> 24)
            shown = (entry >> shift & 255) * (entry >> 24)
            error += (wanted - shown) * (wanted - shown)
    totals[TALLY_VISIBLE] = visible
    totals[TALLY_ERROR] = error
