"""The compiled inner loops of the decomposition.

A tile of pixels is loaded band by band into a small float buffer, and every later loop runs along
the pixels of that buffer. Those loops have a constant length and constant offsets into one state
array, which is what lets the compiler vectorise them. The centroid of unsigned bands needs no such copy.
"""

import math

import numpy as np

from ..engine.jit import exact_kernel, inline, share
from .formulas import (
    Parts,
    Real,
    Settings,
    Value,
    atan2,
    centroid_parts,
    challenge,
    choose,
    cos,
    exact_centroid_parts,
    fast_atan2,
    fitted_parts,
    larger,
    peak_legs,
    peak_parts,
    screened,
    smaller,
    three_bands,
    unless_grey,
    weighted,
)

TILE = 512
# Rows of the state array. _BAD is NaN for a pixel without data and else 0, so that adding it marks a result.
# _BEST and _FIRST are the sum and the first band of the leading pair. _DOUBT asks for an exact second pass.
_BAD, _LOW, _BEST, _FIRST, _AREA, _SUM, _X, _Y, _HUE, _SAT, _TOTAL, _DOUBT = (TILE * row for row in range(12))
_STATE = 12 * TILE
_CACHE_LINE_BYTES = 64
#: Few pixels are in doubt, so they are looked for in so many at once.
_DOUBT_RUN = 64

share(choose, lambda condition, if_true, if_false: if_true if condition else if_false)
# One instruction each, where min and max take several. A NaN on the left stays.
share(smaller, lambda one, other: other if other < one else one)
share(larger, lambda one, other: other if other > one else one)
share(atan2, lambda y, x: math.atan2(y, x))
share(cos, lambda angle: math.cos(angle))
for _formula in (
    centroid_parts,
    challenge,
    exact_centroid_parts,
    fast_atan2,
    fitted_parts,
    peak_legs,
    peak_parts,
    screened,
    three_bands,
    unless_grey,
    weighted,
):
    share(_formula)


def fill(blocks: np.ndarray, first: int, settings: Settings, real: Real, results: tuple[np.ndarray, ...]) -> None:
    """Fill ``results`` (flat hue, saturation, intensity, area) from the pixels of ``blocks`` from ``first``."""
    itemsize = np.dtype(real).itemsize
    zeros = np.zeros(_STATE + settings.use.size * TILE + _CACHE_LINE_BYTES // itemsize, real)
    on_cache_line = zeros[-zeros.ctypes.data % _CACHE_LINE_BYTES // itemsize :]
    _decompose_pixels(blocks, first, settings, on_cache_line, results)


@exact_kernel
def _load(blocks: np.ndarray, use: np.ndarray, first: int, count: int, tile: np.ndarray) -> None:
    """Copy ``count`` pixels of the bands in use into the rows of ``tile``."""
    _, total, inner = blocks.shape
    flat = blocks.reshape(-1)
    three_in_order = total == 3 and use.size == 3 and use[0] == 0 and use[1] == 1 and use[2] == 2
    if inner == 1 and three_in_order:
        source = flat[3 * first :]
        for j in range(count):
            tile[j] = source[3 * j]
            tile[TILE + j] = source[3 * j + 1]
            tile[2 * TILE + j] = source[3 * j + 2]
    elif inner == 1:
        # Memory is fetched much faster in its own order, so each line of it is touched first.
        spectra, touched = flat[first * total : (first + count) * total], 0
        for place in range(0, len(spectra), _CACHE_LINE_BYTES // flat.itemsize):
            touched += spectra[place] != 0
        tile[0] = touched
        k = 0
        while k < use.size:
            source = flat[first * total + use[k] :]
            if flat.itemsize == 2 and k + 3 < use.size and _are_neighbors(use, k):
                _load_four(source, total, count, tile[k * TILE :])
                k += 4
                continue
            row = tile[k * TILE :]
            for j in range(count):
                row[j] = source[np.uint64(j * total)]
            k += 1
    else:
        done = 0
        while done < count:
            outer, column = divmod(first + done, inner)
            run = min(count - done, inner - column)
            for k in range(use.size):
                row = tile[k * TILE + done :]
                source = flat[(outer * total + use[k]) * inner + column :]
                for j in range(run):
                    row[j] = source[j]
            done += run


@inline
def _are_neighbors(use: np.ndarray, k: int) -> bool:
    return use[k + 1] == use[k] + 1 and use[k + 2] == use[k] + 2 and use[k + 3] == use[k] + 3


@exact_kernel
def _load_four(source: np.ndarray, total: int, count: int, rows: np.ndarray) -> None:
    """Four bands of 16 bits are fetched as one word, in a quarter of the time."""
    words = np.lib.stride_tricks.as_strided(source[:4].view(np.uint64), (count,), (2 * total,))
    packed = np.empty(count, np.uint64)
    for j in range(count):
        packed[j] = words[j]
    values = packed.view(source.dtype)
    for j in range(count):
        rows[j], rows[TILE + j] = values[4 * j], values[4 * j + 1]
        rows[2 * TILE + j], rows[3 * TILE + j] = values[4 * j + 2], values[4 * j + 3]


@exact_kernel
def _screen(tile: np.ndarray, n: int, nodata: float, gains: np.ndarray, state: np.ndarray) -> None:
    """Flag pixels with NaN, infinity or no-data, make the values physical, and raise negative ones to 0."""
    real = tile.dtype.type
    marker = real(nodata)
    for j in range(TILE):
        state[_BAD + j] = 0
    for k in range(n):
        row = tile[k * TILE :]
        scale = real(gains[k, 0])
        offset = real(gains[k, 1])
        for j in range(TILE):
            row[j], usable = screened(row[j], marker, scale, offset, real)
            state[_BAD + j] = state[_BAD + j] if usable else real(math.nan)


@inline
def _put(state: np.ndarray, j: int, parts: Parts) -> None:
    state[_HUE + j], state[_SAT + j], state[_AREA + j], state[_TOTAL + j] = parts


@exact_kernel
def _three_bands(tile: np.ndarray, state: np.ndarray) -> None:
    for j in range(TILE):
        _put(state, j, three_bands(tile[j], tile[TILE + j], tile[2 * TILE + j], tile.dtype.type))


@inline
def _four_rows(tile: np.ndarray, k: int, n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    return tile[k * TILE :], tile[(k + 1) % n * TILE :], tile[(k + 2) % n * TILE :], tile[(k + 3) % n * TILE :]


@exact_kernel
def _angles(precise: bool, state: np.ndarray) -> None:
    """Put the angles of x and y, in the row of the hue."""
    if precise:
        for j in range(TILE):
            state[_HUE + j] = atan2(state[_Y + j], state[_X + j])
    else:
        for j in range(TILE):
            state[_HUE + j] = fast_atan2(state[_Y + j], state[_X + j], state.dtype.type)


@exact_kernel
def _peak(tile: np.ndarray, n: int, precise: bool, state: np.ndarray) -> None:
    real = tile.dtype.type
    zero = real(0)
    for j in range(TILE):
        state[_LOW + j] = state[_FIRST + j] = tile[j]
        state[_BEST + j] = tile[j] + tile[TILE + j]
        state[_AREA + j] = state[_X + j] = state[_Y + j] = zero
    # Three pairs a pass, to go to the state less often. A pair that comes round again cannot win again.
    for k in range(1, n, 3):
        k1 = (k + 1) % n
        k2 = (k + 2) % n
        row0, row1, row2, row3 = _four_rows(tile, k, n)
        for j in range(TILE):
            c0 = row0[j]
            c1 = row1[j]
            c2 = row2[j]
            leader = (state[_BEST + j], state[_FIRST + j], state[_AREA + j])
            leader = challenge(leader, c0, c1, real(k))
            leader = challenge(leader, c1, c2, real(k1))
            leader = challenge(leader, c2, row3[j], real(k2))
            state[_BEST + j], state[_FIRST + j], state[_AREA + j] = leader
            state[_LOW + j] = smaller(smaller(state[_LOW + j], c0), smaller(c1, c2))

    tiny = real(np.finfo(tile.dtype).tiny)
    for j in range(TILE):
        state[_BEST + j] = max(state[_BEST + j] - state[_LOW + j] - state[_LOW + j], tiny)
        state[_SUM + j] = real(1) / state[_BEST + j]
    for k in range(n):
        row = tile[k * TILE :]
        index = real(k)
        for j in range(TILE):
            rise = (row[j] - state[_LOW + j]) * state[_SUM + j]
            rise = zero if state[_AREA + j] == index else rise
            state[_X + j] += rise
            state[_Y + j] += rise * rise

    for j in range(TILE):
        others = state[_X + j]
        lead = state[_FIRST + j] - state[_LOW + j]
        state[_Y + j], state[_X + j] = peak_legs(others, state[_Y + j], lead * state[_SUM + j], n, real)
        state[_SUM + j] = others * state[_BEST + j] + lead
    _angles(precise, state)
    per_radian = real(1 / math.acos(-1 / (n - 1)))
    for j in range(TILE):
        wedges = state[_HUE + j] * per_radian
        _put(state, j, peak_parts(wedges, state[_AREA + j], state[_SUM + j], state[_LOW + j], n, real))


@inline
def _four_corners(corners: np.ndarray, k: int, column: int, real: Real) -> tuple[Value, ...]:
    return (
        real(corners[k, column]),
        real(corners[k + 1, column]),
        real(corners[k + 2, column]),
        real(corners[k + 3, column]),
    )


@exact_kernel
def _moments(values: np.ndarray, starts: np.ndarray, corners: np.ndarray, state: np.ndarray) -> None:
    """Find the lowest band, and the sum of the bands above the row of the first, with their x and y.

    Each band is a row of ``values`` from one of the ``starts``. That may be the image itself.
    """
    real, n = state.dtype.type, len(starts)
    for j in range(TILE):
        state[_SUM + j] = state[_X + j] = state[_Y + j] = real(0)
        state[_LOW + j] = state[_FIRST + j]
    # Four bands a pass, to go to the state less often. One that comes round again has no weight.
    for k in range(0, n, 4):
        row0, row1 = values[starts[k] :], values[starts[(k + 1) % n] :]
        row2, row3 = values[starts[(k + 2) % n] :], values[starts[(k + 3) % n] :]
        ones = _four_corners(corners, k, 0, real)
        xs = _four_corners(corners, k, 1, real)
        ys = _four_corners(corners, k, 2, real)
        for j in range(TILE):
            a, b, c, d, first = real(row0[j]), real(row1[j]), real(row2[j]), real(row3[j]), state[_FIRST + j]
            rises = (a - first, b - first, c - first, d - first)
            state[_LOW + j] = smaller(state[_LOW + j], smaller(smaller(a, b), smaller(c, d)))
            state[_SUM + j] += weighted(rises, ones)
            state[_X + j] += weighted(rises, xs)
            state[_Y + j] += weighted(rises, ys)


@exact_kernel
def _centroid(values: np.ndarray, starts: np.ndarray, corners: np.ndarray, precise: bool, state: np.ndarray) -> None:
    real, n, row = state.dtype.type, len(starts), values[starts[0] :]
    for j in range(TILE):
        state[_FIRST + j] = row[j]
    _moments(values, starts, corners, state)
    error = real(np.finfo(state.dtype).eps) * real((2 + math.sqrt(n)) / 4)
    for j in range(TILE):
        sums = state[_X + j], state[_Y + j], state[_SUM + j]
        parts, is_uneven, sure = centroid_parts(sums, state[_FIRST + j], state[_LOW + j], n, error, real)
        doubted = is_uneven & (precise | (not sure))
        _put(state, j, parts)
        state[_DOUBT + j] = real(1) if doubted else real(0)
    for start in range(0, TILE, _DOUBT_RUN):
        doubts, count = state[_DOUBT + start :], 0
        for j in range(_DOUBT_RUN):
            count += doubts[j] != 0
        for j in range(_DOUBT_RUN if count else 0):
            if doubts[j]:
                _exact_centroid(values, starts, corners, start + j, state)


@exact_kernel
def _exact_centroid(values: np.ndarray, starts: np.ndarray, corners: np.ndarray, j: int, state: np.ndarray) -> None:
    low, n = np.float64(state[_LOW + j]), len(starts)
    x = y = rise = 0.0
    for k in range(n):
        value = values[starts[k] + j] - low
        x += value * corners[k, 1]
        y += value * corners[k, 2]
        rise += value
    state[_HUE + j], state[_SAT + j], state[_AREA + j], _ = exact_centroid_parts(x, y, rise, low, n)


@exact_kernel
def _fitted(tile: np.ndarray, starts: np.ndarray, corners: np.ndarray, precise: bool, state: np.ndarray) -> None:
    """The row of the first band stays at 0."""
    _moments(tile, starts, corners, state)
    _angles(precise, state)
    for j in range(TILE):
        _put(state, j, fitted_parts(state[_HUE + j], state[_X + j], state[_Y + j], state[_SUM + j], tile.dtype.type))


@exact_kernel
def _nearest_arrows(borders: np.ndarray, areas: np.ndarray, first_borders: np.ndarray, state: np.ndarray) -> None:
    for j in range(TILE):
        hue = state[_HUE + j]
        if hue >= 0:
            place = first_borders[min(int(hue), 359)]
            while hue >= borders[place]:
                place += 1
            state[_AREA + j] = areas[place]
        else:
            state[_AREA + j] = 0


@exact_kernel
def _store(
    state: np.ndarray,
    count: int,
    white_total: float,
    last_hue: float,
    hue: np.ndarray,
    saturation: np.ndarray,
    intensity: np.ndarray,
    area: np.ndarray,
) -> None:
    real = state.dtype.type
    last = real(last_hue)
    for j in range(count):
        value = state[_HUE + j] + state[_BAD + j]
        hue[j] = last if value > last else value
    for j in range(count):
        saturation[j] = state[_SAT + j] + state[_BAD + j]
    for j in range(count):
        intensity[j] = state[_TOTAL + j] / real(white_total) + state[_BAD + j]
    for j in range(count):
        area[j] = np.int32(state[_AREA + j] if state[_BAD + j] == 0 else real(0))


@exact_kernel
def _decompose_pixels(
    blocks: np.ndarray, first: int, settings: Settings, scratch: np.ndarray, results: tuple[np.ndarray, ...]
) -> None:
    use, corners, peak, borders, areas, first_borders, screen, nodata, gains, white_level, last_hue = settings
    hue, saturation, intensity, area = results
    n = use.size
    precise = hue.itemsize == 8
    state = scratch[:_STATE]
    tile = scratch[_STATE:]
    in_tile, in_image = np.arange(n) * TILE, np.empty(n, np.int64)
    _, total, inner = blocks.shape
    may_stay = not (screen or peak or areas.size)
    for start in range(0, hue.size, TILE):
        count = min(TILE, hue.size - start)
        outer, column = divmod(first + start, inner)
        if may_stay and column + TILE <= inner:
            for k in range(n):
                in_image[k] = (outer * total + use[k]) * inner + column
            _centroid(blocks.reshape(-1), in_image, corners, precise, state)
        else:
            _load(blocks, use, first + start, count, tile)
            if screen:
                _screen(tile, n, nodata, gains, state)
            if areas.size:
                _fitted(tile, in_tile, corners, precise, state)
                _nearest_arrows(borders, areas, first_borders, state)
            elif n == 3 and not precise:
                _three_bands(tile, state)
            elif peak:
                _peak(tile, n, precise, state)
            else:
                _centroid(tile, in_tile, corners, precise, state)
        _store(
            state, count, n * white_level, last_hue, hue[start:], saturation[start:], intensity[start:], area[start:]
        )
