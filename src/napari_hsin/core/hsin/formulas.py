"""The arithmetic of a decomposition. The compiler runs it on one pixel at a time, and NumPy on many, to the same bit.

``real`` is the float type: a constant that is not wrapped in it would widen a loop to float64.
``rise`` is how far a band, or all of them together, stand above the pixel's lowest band.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..spectral.plane import SOFTENING

#: Of one pixel, or an array of many.
Value: TypeAlias = Any
Real: TypeAlias = type[np.floating]
#: Hue, saturation, area, and the sum of the bands.
Parts: TypeAlias = tuple[Value, Value, Value, Value]
#: A pair of neighbouring bands: their sum, the value of the first, and its index.
Pair: TypeAlias = tuple[Value, Value, Value]
#: Nearer to the centre than this, a direction is rounding error.
_LEAST_FITTED_RADIUS = 1e-9


class Settings(NamedTuple):
    """What is the same for every pixel of a decomposition."""

    #: The indices of the bands in use.
    use: np.ndarray
    #: For each, a weight of 1 and its x and y on the polygon; then zeros, up to a multiple of four rows.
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
    #: The greatest hue that is still below 360 in the type of the result.
    last_hue: float


def choose(condition: Value, if_true: Value, if_false: Value) -> Value:
    return np.where(condition, if_true, if_false)


def atan2(y: Value, x: Value) -> Value:
    """Use that of the C library, which NumPy's own may differ from in the last bit."""
    return np.vectorize(math.atan2, [float])(y, x)


def cos(angle: Value) -> Value:
    return np.vectorize(math.cos, [float])(angle)


def smaller(one: Value, other: Value) -> Value:
    return np.minimum(one, other)


def larger(one: Value, other: Value) -> Value:
    return np.maximum(one, other)


def fast_atan2(y: Value, x: Value, real: Real) -> Value:
    """atan2 in (-π, π] without a library call (Abramowitz and Stegun 4.4.49, error 2e-8)."""
    ax = abs(x)
    ay = abs(y)
    t = smaller(ax, ay) / larger(ax, ay)
    u = t * t
    p = real(0.0429096138) + u * (real(-0.0161657367) + u * real(0.0028662257))
    p = real(-0.1420889944) + u * (real(0.1065626393) + u * (real(-0.0752896400) + u * p))
    angle = t + t * u * (real(-0.3333314528) + u * (real(0.1999355085) + u * p))
    angle = choose(ay > ax, real(math.pi / 2) - angle, angle)
    angle = choose(x < 0, real(math.pi) - angle, angle)
    return choose(y < 0, -angle, angle)


def screened(stored: Value, marker: Value, scale: Value, offset: Value, real: Real) -> tuple[Value, Value]:
    """The physical value, raised to 0 if it is negative or missing; and whether it is there."""
    usable = (abs(stored) < real(math.inf)) & (stored != marker)
    value = stored * scale + offset
    return choose(usable & (value > 0), value, real(0)), usable


def unless_grey(has_hue: Value, hue: Value, saturation: Value, area: Value, total: Value, real: Real) -> Parts:
    return (
        choose(has_hue, hue, real(math.nan)),
        choose(has_hue, smaller(saturation, real(1)), real(0)),
        choose(has_hue, area, real(0)),
        total,
    )


def three_bands(r: Value, g: Value, b: Value, real: Real) -> Parts:
    """Textbook HSI: what the peak and the centroid method come to for three bands."""
    low = smaller(smaller(r, g), b)
    rise = (r - low) + (g - low) + (b - low)
    hue = fast_atan2(real(math.sqrt(3)) * (g - b), (r - g) + (r - b), real) * real(180 / math.pi)
    # The area lies opposite the lowest band.
    area = choose((b < r) & (b <= g), real(1), choose((r < g) & (r <= b), real(2), real(3)))
    return unless_grey(rise > 0, choose(hue < 0, hue + real(360), hue), rise / (r + g + b), area, r + g + b, real)


def challenge(leader: Pair, value: Value, following: Value, index: Value) -> Pair:
    """The better pair: the larger sum, then the larger first band."""
    best, first, area = leader
    pair = value + following
    wins = (pair > best) | ((pair == best) & (value > first))
    return choose(wins, pair, best), choose(wins, value, first), choose(wins, index, area)


def peak_legs(others: Value, squares: Value, lead: Value, n: int, real: Real) -> tuple[Value, Value]:
    """The sine and the cosine of φ, times one factor.

    They come from the sum and the sum of squares of the other bands' rises, and from the leading band's, all scaled
    to about 1. So there is no cancellation on flat spectra, and no overflow.
    """
    share = real(1 / (n - 1))
    sine = np.sqrt(larger(squares - others * others * share, real(0)))
    return sine, (lead - others * share) * real(math.sqrt((n - 1) / n))


def peak_parts(wedges: Value, index: Value, rise: Value, low: Value, n: int, real: Real) -> Parts:
    """The hue lies so many ``wedges`` beyond the leading band, which has ``index``."""
    total = rise + real(n) * low
    hue = (index + wedges) * real(360 / n)
    return unless_grey(rise > 0, choose(hue >= 360, hue - real(360), hue), rise / total, index + real(1), total, real)


def weighted(values: tuple[Value, ...], weights: tuple[Value, ...]) -> Value:
    """The sum of four."""
    return (values[0] * weights[0] + values[1] * weights[1]) + (values[2] * weights[2] + values[3] * weights[3])


def centroid_parts(
    sums: tuple[Value, Value, Value], first: Value, low: Value, n: int, error: Value, real: Real
) -> tuple[Parts, Value, Value]:
    """Give the parts, whether the bands differ, and whether the parts are sure.

    ``sums`` are x, y and the plain sum of the bands above the ``first``. They may have a relative ``error``.
    """
    x, y, above_first = sums
    wedge = real(2 * math.pi / n)
    rise = above_first + real(n) * (first - low)
    total = rise + real(n) * low
    # The terms of the sums are at most this large together.
    summed = rise + real(n) * (first - low)
    is_uneven = summed > 0
    radius = np.sqrt(x * x + y * y)
    turn = fast_atan2(y, x, real) * real(n / (2 * math.pi))
    turn = choose(turn < 0, turn + real(n), turn)
    area = np.floor(turn)
    offset = (turn - area - real(0.5)) * wedge
    u = offset * offset
    # The Taylor series of cos(offset).
    cosine = real(1) + u * (real(-1 / 2) + u * (real(1 / 24) + u * (real(-1 / 720) + u * real(1 / 40320))))
    # Rounding could change the area near a wedge's border, and the hue near the centre.
    clearance = (real(0.5) * wedge - abs(offset) - real(2e-6)) * radius
    sure = (clearance > error * summed) & (radius * real(1e-4) > error * summed) & (radius > real(1e-9) * total)
    saturation = radius / total * cosine * real(1 / math.cos(math.pi / n))
    return unless_grey(is_uneven, turn * real(360 / n), saturation, area + real(1), total, real), is_uneven, sure


def exact_centroid_parts(x: Value, y: Value, rise: Value, low: Value, n: int) -> Parts:
    """Give the parts in float64, with a hue that lies on a band's axis placed exactly on it."""
    total = rise + n * low
    radius = np.hypot(x, y)
    wedge = 2 * math.pi / n
    turn = atan2(y, x) / wedge
    on_axis = abs(turn - np.rint(turn)) * wedge < 1e-12
    turn = choose(on_axis, np.rint(turn), turn) % n
    area = np.floor(turn)
    saturation = radius / total * cos((turn - area - 0.5) * wedge) / math.cos(wedge / 2)
    rounding_error = 1e-15 * total + 1e-14 * rise
    return unless_grey(radius > rounding_error, turn * 360 / n, saturation, area + 1, total, np.float64)


def fitted_parts(angle: Value, x: Value, y: Value, total: Value, real: Real) -> Parts:
    """Give the parts, with an area of 1 wherever there is a hue."""
    across = x / total
    up = y / total
    square = across * across + up * up
    hue = angle * real(180 / math.pi)
    saturation = np.sqrt(square / (square + real(SOFTENING)))
    has_hue = square > real(_LEAST_FITTED_RADIUS**2)
    return unless_grey(has_hue, choose(hue < 0, hue + real(360), hue), saturation, real(1), total, real)
