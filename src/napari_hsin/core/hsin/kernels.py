"""The compiled inner loops of the decomposition.

A tile of pixels is loaded band by band into a small float buffer, and every later loop runs along
the pixels of that buffer. Those loops have a constant length and constant offsets into one state
array, which is what lets the compiler vectorise them.

``real`` is the buffer's float type: a constant that is not wrapped in it would widen a loop to float64.
``rise`` is how far a band, or all of them together, stand above the pixel's lowest band.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from ..engine.jit import inline, kernel
from ..spectral.plane import SOFTENING

TILE = 512
# Rows of the state array. _BAD is NaN for a pixel without data and else 0, so that adding it marks a result.
# _BEST and _FIRST are the sum and the first band of the leading pair. _DOUBT asks for an exact second pass.
_BAD, _LOW, _BEST, _FIRST, _AREA, _SUM, _X, _Y, _HUE, _SAT, _TOTAL, _DOUBT = (TILE * row for row in range(12))
STATE = 12 * TILE
#: Nearer to the centre than this, a direction is rounding error.
_LEAST_FITTED_RADIUS = 1e-9
_LAST_HUE = float(np.nextafter(np.float32(360), np.float32(0)))
#: A pair of neighbouring bands: their sum, the value of the first, and its index.
_Pair: TypeAlias = tuple[np.floating, np.floating, np.floating]


class Settings(NamedTuple):
    """What is the same for every pixel of a decomposition."""

    #: The indices of the bands in use, and the x and y of each on the polygon.
    use: np.ndarray
    corners: np.ndarray
    #: The peak method, and not the centroid.
    peak: bool
    #: For the fitted method, as `Fit.sectors` gives them; otherwise there are no areas.
    borders: np.ndarray
    areas: np.ndarray
    #: For each whole degree, the first of the borders that lies beyond it.
    first_borders: np.ndarray
    #: Whether any value could be negative, not finite or no-data, or must be scaled.
    screen: bool
    nodata: float
    #: The scale and the offset of each band in use.
    gains: np.ndarray
    white_level: float


@inline
def fast_atan2(y: np.floating, x: np.floating, real: type[np.floating]) -> np.floating:
    """atan2 in (-π, π] without a library call (Abramowitz and Stegun 4.4.49, error 2e-8)."""
    ax = abs(x)
    ay = abs(y)
    steep = ay > ax
    t = (ax if steep else ay) / (ay if steep else ax)
    u = t * t
    p = real(0.0429096138) + u * (real(-0.0161657367) + u * real(0.0028662257))
    p = real(-0.1420889944) + u * (real(0.1065626393) + u * (real(-0.0752896400) + u * p))
    angle = t + t * u * (real(-0.3333314528) + u * (real(0.1999355085) + u * p))
    angle = real(math.pi / 2) - angle if steep else angle
    angle = real(math.pi) - angle if x < 0 else angle
    return -angle if y < 0 else angle


@kernel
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
        for k in range(use.size):
            row = tile[k * TILE :]
            source = flat[first * total + use[k] :]
            for j in range(count):
                row[j] = source[np.uint64(j * total)]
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


@kernel
def _screen(tile: np.ndarray, n: int, nodata: float, gains: np.ndarray, state: np.ndarray) -> None:
    """Flag pixels with NaN, infinity or no-data, make the values physical, and raise negative ones to 0."""
    real = tile.dtype.type
    marker = real(nodata)
    zero = real(0)
    state[_BAD : _BAD + TILE] = 0
    for k in range(n):
        row = tile[k * TILE :]
        scale = real(gains[k, 0])
        offset = real(gains[k, 1])
        for j in range(TILE):
            usable = (abs(row[j]) < real(math.inf)) & (row[j] != marker)
            value = row[j] * scale + offset
            state[_BAD + j] = state[_BAD + j] if usable else real(math.nan)
            row[j] = value if usable & (value > zero) else zero


@kernel
def _three_bands(tile: np.ndarray, state: np.ndarray) -> None:
    """Textbook HSI in one loop: what both methods come to for three bands."""
    real = tile.dtype.type
    zero = real(0)
    one = real(1)
    for j in range(TILE):
        r = tile[j]
        g = tile[TILE + j]
        b = tile[2 * TILE + j]
        low = min(r, g, b)
        rise = (r - low) + (g - low) + (b - low)
        hue = fast_atan2(real(math.sqrt(3)) * (g - b), (r - g) + (r - b), real) * real(180 / math.pi)
        hue = hue + real(360) if hue < zero else hue
        # The area lies opposite the lowest band.
        area = real(2) if (r < g) & (r <= b) else real(3)
        area = one if (b < r) & (b <= g) else area
        state[_HUE + j] = hue if rise > zero else real(math.nan)
        state[_SAT + j] = min(rise / (r + g + b), one) if rise > zero else zero
        state[_AREA + j] = area if rise > zero else zero
        state[_TOTAL + j] = r + g + b


@inline
def _challenge(leader: _Pair, value: np.floating, following: np.floating, index: np.floating) -> _Pair:
    """The better pair: the larger sum, then the larger first band."""
    best, first, area = leader
    pair = value + following
    wins = (pair > best) | ((pair == best) & (value > first))
    return (pair if wins else best), (value if wins else first), (index if wins else area)


@inline
def _four_rows(tile: np.ndarray, k: int, n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    return tile[k * TILE :], tile[(k + 1) % n * TILE :], tile[(k + 2) % n * TILE :], tile[(k + 3) % n * TILE :]


@kernel
def _peak(tile: np.ndarray, n: int, precise: bool, state: np.ndarray) -> None:
    real = tile.dtype.type
    zero = real(0)
    one = real(1)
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
            leader = _challenge(leader, c0, c1, real(k))
            leader = _challenge(leader, c1, c2, real(k1))
            leader = _challenge(leader, c2, row3[j], real(k2))
            state[_BEST + j], state[_FIRST + j], state[_AREA + j] = leader
            state[_LOW + j] = min(state[_LOW + j], c0, c1, c2)

    # The sum and the sum of squares of the other bands, measured from the floor and scaled to
    # about 1, give the sine of φ with no cancellation on flat spectra and no overflow.
    tiny = real(np.finfo(tile.dtype).tiny)
    for j in range(TILE):
        state[_BEST + j] = max(state[_BEST + j] - state[_LOW + j] - state[_LOW + j], tiny)
        state[_SUM + j] = one / state[_BEST + j]
    for k in range(n):
        row = tile[k * TILE :]
        index = real(k)
        for j in range(TILE):
            rise = (row[j] - state[_LOW + j]) * state[_SUM + j]
            rise = zero if state[_AREA + j] == index else rise
            state[_X + j] += rise
            state[_Y + j] += rise * rise

    share = real(1 / (n - 1))
    slant = real(math.sqrt((n - 1) / n))
    for j in range(TILE):
        others = state[_X + j]
        lead = state[_FIRST + j] - state[_LOW + j]
        state[_Y + j] = math.sqrt(max(state[_Y + j] - others * others * share, zero))
        state[_X + j] = (lead * state[_SUM + j] - others * share) * slant
        state[_SUM + j] = others * state[_BEST + j] + lead
    if precise:
        for j in range(TILE):
            state[_HUE + j] = math.atan2(state[_Y + j], state[_X + j])
    else:
        for j in range(TILE):
            state[_HUE + j] = fast_atan2(state[_Y + j], state[_X + j], real)

    wedge = real(360 / n)
    per_radian = real(1 / math.acos(-1 / (n - 1)))
    for j in range(TILE):
        rise = state[_SUM + j]
        total = rise + real(n) * state[_LOW + j]
        hue = (state[_AREA + j] + state[_HUE + j] * per_radian) * wedge
        hue = hue - real(360) if hue >= real(360) else hue
        state[_HUE + j] = hue if rise > zero else real(math.nan)
        state[_SAT + j] = min(rise / total, one) if rise > zero else zero
        state[_AREA + j] = state[_AREA + j] + one if rise > zero else zero
        state[_TOTAL + j] = total


@kernel
def _centroid_exactly(tile: np.ndarray, n: int, corners: np.ndarray, j: int, state: np.ndarray) -> None:
    """One pixel in float64, with a hue that lies on a band's axis placed exactly on it."""
    low = np.float64(state[_LOW + j])
    x = y = rise = 0.0
    for k in range(n):
        value = tile[k * TILE + j] - low
        x += value * corners[k, 0]
        y += value * corners[k, 1]
        rise += value
    total = rise + n * low
    radius = math.hypot(x, y)
    wedge = 2 * math.pi / n
    rounding_error = 1e-15 * total + 1e-14 * rise
    if radius <= rounding_error:
        state[_HUE + j] = math.nan
        state[_SAT + j] = 0
        state[_AREA + j] = 0
        return
    turn = math.atan2(y, x) / wedge
    on_axis = abs(turn - np.rint(turn)) * wedge < 1e-12
    turn = (np.rint(turn) if on_axis else turn) % n
    area = math.floor(turn)
    state[_HUE + j] = turn * 360 / n
    state[_AREA + j] = area + 1
    state[_SAT + j] = min(radius / total * math.cos((turn - area - 0.5) * wedge) / math.cos(wedge / 2), 1.0)


@inline
def _corner(corners: np.ndarray, k: int, real: type[np.floating]) -> tuple[np.floating, np.floating, np.floating]:
    """The weight, x and y of a band; zeros past the last one."""
    return (real(1), real(corners[k, 0]), real(corners[k, 1])) if k < len(corners) else (real(0), real(0), real(0))


@kernel
def _centroid(tile: np.ndarray, n: int, corners: np.ndarray, precise: bool, state: np.ndarray) -> None:
    real = tile.dtype.type
    zero = real(0)
    one = real(1)
    for j in range(TILE):
        state[_LOW + j] = tile[j]
        state[_SUM + j] = state[_X + j] = state[_Y + j] = zero
    # Four bands a pass, to go to the state less often. One that comes round again has no weight.
    for k in range(0, n, 4):
        row0, row1, row2, row3 = _four_rows(tile, k, n)
        for j in range(TILE):
            state[_LOW + j] = min(state[_LOW + j], min(row0[j], row1[j]), min(row2[j], row3[j]))
    for k in range(0, n, 4):
        row0, row1, row2, row3 = _four_rows(tile, k, n)
        _, x0, y0 = _corner(corners, k, real)
        w1, x1, y1 = _corner(corners, k + 1, real)
        w2, x2, y2 = _corner(corners, k + 2, real)
        w3, x3, y3 = _corner(corners, k + 3, real)
        for j in range(TILE):
            low = state[_LOW + j]
            r0 = row0[j] - low
            r1 = row1[j] - low
            r2 = row2[j] - low
            r3 = row3[j] - low
            state[_SUM + j] += (r0 + r1 * w1) + (r2 * w2 + r3 * w3)
            state[_X + j] += (r0 * x0 + r1 * x1) + (r2 * x2 + r3 * x3)
            state[_Y + j] += (r0 * y0 + r1 * y1) + (r2 * y2 + r3 * y3)

    wedge = real(2 * math.pi / n)
    edge = real(1 / math.cos(math.pi / n))
    error = real(np.finfo(tile.dtype).eps * (2 + math.sqrt(n)))
    for j in range(TILE):
        x = state[_X + j]
        y = state[_Y + j]
        rise = state[_SUM + j]
        total = rise + real(n) * state[_LOW + j]
        radius = math.sqrt(x * x + y * y)
        turn = fast_atan2(y, x, real) * real(n / (2 * math.pi))
        turn = turn + real(n) if turn < zero else turn
        area = np.floor(turn)
        offset = (turn - area - real(0.5)) * wedge
        u = offset * offset
        # The Taylor series of cos(offset).
        cosine = one + u * (real(-1 / 2) + u * (real(1 / 24) + u * (real(-1 / 720) + u * real(1 / 40320))))
        # Rounding could change the area near a wedge's border, and the hue near the centre.
        clearance = (real(0.5) * wedge - abs(offset) - real(2e-6)) * radius
        sure = (clearance > error * rise) & (radius * real(1e-4) > error * rise) & (radius > real(1e-9) * total)
        state[_DOUBT + j] = one if (rise > zero) & (precise | (not sure)) else zero
        state[_HUE + j] = turn * real(360 / n) if rise > zero else real(math.nan)
        state[_SAT + j] = min(radius / total * cosine * edge, one) if rise > zero else zero
        state[_AREA + j] = area + one if rise > zero else zero
        state[_TOTAL + j] = total
    for j in range(TILE):
        if state[_DOUBT + j] != zero:
            _centroid_exactly(tile, n, corners, j, state)


@kernel
def _fitted(tile: np.ndarray, n: int, corners: np.ndarray, precise: bool, state: np.ndarray) -> None:
    real = tile.dtype.type
    zero = real(0)
    for j in range(TILE):
        state[_TOTAL + j] = state[_X + j] = state[_Y + j] = zero
    for k in range(0, n, 4):
        row0, row1, row2, row3 = _four_rows(tile, k, n)
        _, x0, y0 = _corner(corners, k, real)
        w1, x1, y1 = _corner(corners, k + 1, real)
        w2, x2, y2 = _corner(corners, k + 2, real)
        w3, x3, y3 = _corner(corners, k + 3, real)
        for j in range(TILE):
            state[_TOTAL + j] += (row0[j] + row1[j] * w1) + (row2[j] * w2 + row3[j] * w3)
            state[_X + j] += (row0[j] * x0 + row1[j] * x1) + (row2[j] * x2 + row3[j] * x3)
            state[_Y + j] += (row0[j] * y0 + row1[j] * y1) + (row2[j] * y2 + row3[j] * y3)
    if precise:
        for j in range(TILE):
            state[_HUE + j] = math.atan2(state[_Y + j], state[_X + j])
    else:
        for j in range(TILE):
            state[_HUE + j] = fast_atan2(state[_Y + j], state[_X + j], real)
    for j in range(TILE):
        x = state[_X + j] / state[_TOTAL + j]
        y = state[_Y + j] / state[_TOTAL + j]
        square = x * x + y * y
        has_hue = square > real(_LEAST_FITTED_RADIUS**2)
        hue = state[_HUE + j] * real(180 / math.pi)
        hue = hue + real(360) if hue < zero else hue
        state[_HUE + j] = hue if has_hue else real(math.nan)
        state[_SAT + j] = math.sqrt(square / (square + real(SOFTENING))) if has_hue else zero


@kernel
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


@kernel
def _store(
    state: np.ndarray,
    count: int,
    white_total: float,
    hue: np.ndarray,
    saturation: np.ndarray,
    intensity: np.ndarray,
    area: np.ndarray,
) -> None:
    real = state.dtype.type
    last = real(_LAST_HUE if hue.itemsize == 4 else np.nextafter(360.0, 0.0))
    for j in range(count):
        value = state[_HUE + j] + state[_BAD + j]
        hue[j] = last if value > last else value
    for j in range(count):
        saturation[j] = state[_SAT + j] + state[_BAD + j]
    for j in range(count):
        intensity[j] = state[_TOTAL + j] / real(white_total) + state[_BAD + j]
    for j in range(count):
        area[j] = np.int32(state[_AREA + j] if state[_BAD + j] == 0 else real(0))


@kernel
def decompose_pixels(
    blocks: np.ndarray, first: int, settings: Settings, scratch: np.ndarray, results: tuple[np.ndarray, ...]
) -> None:
    """Fill ``results`` (flat hue, saturation, intensity, area) from the pixels of ``blocks`` from ``first``."""
    use, corners, peak, borders, areas, first_borders, screen, nodata, gains, white_level = settings
    hue, saturation, intensity, area = results
    n = use.size
    precise = hue.itemsize == 8
    state = scratch[:STATE]
    tile = scratch[STATE:]
    for start in range(0, hue.size, TILE):
        count = min(TILE, hue.size - start)
        _load(blocks, use, first + start, count, tile)
        if screen:
            _screen(tile, n, nodata, gains, state)
        if areas.size:
            _fitted(tile, n, corners, precise, state)
            _nearest_arrows(borders, areas, first_borders, state)
        elif n == 3 and not precise:
            _three_bands(tile, state)
        elif peak:
            _peak(tile, n, precise, state)
        else:
            _centroid(tile, n, corners, precise, state)
        _store(state, count, n * white_level, hue[start:], saturation[start:], intensity[start:], area[start:])
