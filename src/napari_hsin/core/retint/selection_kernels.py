"""The compiled loops of a selection. Weights are bytes: 0 leaves a pixel, and 255 takes all of it.

`rate_pixels` judges each pixel by itself, `despeckle` drops the stray ones, and `settle` fills creases
and borders. They pass on four planes of bytes:

- ``strict``: the weight by the pixel's own colour.
- ``typical``: 1 if that colour is just like the sample's.
- ``loose``: the weight if the object surrounds the pixel.
- ``score``: how much of the object's colour it has, with 128 for grey and 0 for no data.
"""

import numpy as np

from ..engine.jit import inline, kernel

#: How far a mixed pixel at an object's border may lie from the object.
FRINGE = 2
FULL = 255
#: The least weight of a pixel that is firmly selected.
STRONG = 128
_STRONG_BIT = 7  # a weight shifted by this is 1 if it is strong, and else 0
_LEAST_CONTRAST = 24
_F = np.float32  # a constant that is not wrapped in it would widen a loop to float64


@inline
def _ramp(value: np.floating, zero: np.floating | int, full: np.floating | int) -> np.floating:
    """Give 0 at ``zero``, rising smoothly to 1 at ``full``; a step if they are equal. NaN gives 0."""
    t = (value - zero) / (full - zero)
    t = t if value > zero else _F(0)
    t = _F(1) if value >= full else t
    return t * t * (_F(3) - _F(2) * t)


@kernel
def rate_pixels(
    hue: np.ndarray, saturation: np.ndarray, intensity: np.ndarray, limits: np.ndarray, planes: tuple[np.ndarray, ...]
) -> None:
    """Fill the four planes from each pixel's own colour."""
    strict, typical, loose, score = planes
    middle = limits[0]
    half_width = limits[1]
    reach = limits[2]
    softness = limits[3]
    pale = limits[4]
    dark = limits[5]
    wide = reach + softness + _F(10)
    for j in range(hue.size):
        s = _F(saturation[j])
        level = _F(intensity[j])
        away = abs(_F(hue[j]) - middle)
        away = _F(360) - away if away > _F(180) else away
        own = _ramp(-away, -reach - softness, -reach) * _ramp(s, _F(0.7) * pale, pale)
        strict[j] = np.int32(_F(FULL) * own * _ramp(level, _F(0.5) * dark, dark) + _F(0.5))
        on_arc = away <= half_width + _F(0.25) * (reach - half_width)
        typical[j] = on_arc & (s >= _F(1.2) * pale) & (level >= _F(2) * dark)
        near = _ramp(-away, -wide - _F(10), -wide) * _ramp(s, _F(0.45) * pale, _F(0.75) * pale)
        loose[j] = np.int32(_F(FULL) * near + _F(0.5))
        # Saturation along the object's hue, on a scale that does not depend on how vivid the object is.
        has_hue = away == away
        along = s * (_F(1) - _F(2) * _ramp(away, _F(0), _F(180))) if has_hue else _F(0)
        along = _F(128) + _F(126) * along / max(s, _F(2) * pale, _F(1e-6))
        has_data = level == level
        score[j] = np.int32(along if has_data else _F(0))


@inline
def _slide(plane: np.ndarray, shift: int, y: int, radius: int, first: bool, state: np.ndarray) -> None:
    """Move a box down to row ``y``. ``state[1]`` becomes the running total of ``plane >> shift`` along the row."""
    height, width = plane.shape
    columns = state[0]
    sums = state[1]
    if first:
        for row in range(max(0, y - radius - 1), min(height, y + radius)):
            for x in range(width):
                columns[x] += plane[row, x] >> shift
    if y + radius < height:
        for x in range(width):
            columns[x] += plane[y + radius, x] >> shift
    if y > radius:
        for x in range(width):
            columns[x] -= plane[y - radius - 1, x] >> shift
    total = 0
    for x in range(width):
        total += columns[x]
        sums[x + 1] = total


@kernel
def despeckle(strict: np.ndarray, typical: np.ndarray, radius: int, top: int, bottom: int, weights: np.ndarray) -> None:
    """Drop specks and thin lines, unless they have the very colour of the sample.

    Where two other colours meet, their mixture often passes through the selected hues.
    """
    height, width = strict.shape
    state = np.zeros((2, 2, width + 1), np.int64)
    selected = state[0, 1]
    exact = state[1, 1]
    for y in range(top, bottom):
        _slide(strict, 0, y, radius, y == top, state[0])
        _slide(typical, 0, y, radius, y == top, state[1])
        rows = min(height, y + radius + 1) - max(0, y - radius)
        for x in range(width):
            weight = _F(strict[y, x])
            if weight > 0:
                left = max(0, x - radius)
                right = min(width, x + radius + 1)
                mass = _F(selected[right] - selected[left])
                area = _F(rows * (right - left))
                if mass < _F(0.5) * area * weight:
                    sure = _F(exact[right] - exact[left])
                    mostly_typical = _ramp(_F(FULL) * sure, _F(0.5) * mass, _F(0.75) * mass)
                    genuine = mostly_typical * _ramp(sure / area, _F(0.04), _F(0.1))
                    weight *= max(genuine, _ramp(mass, _F(0.38) * area * weight, _F(0.5) * area * weight))
            weights[y, x] = np.int32(weight + _F(0.5))


@inline
def _mixture(strict: np.ndarray, score: np.ndarray, y: int, x: int) -> np.floating:
    """How much of a border pixel is object, from where its score lies between those around it."""
    height, width = strict.shape
    inside = _F(0)
    count = _F(0)
    outside = _F(FULL)
    for row in range(max(0, y - FRINGE), min(height, y + FRINGE + 1)):
        for column in range(max(0, x - FRINGE), min(width, x + FRINGE + 1)):
            value = _F(score[row, column])
            if strict[row, column] >= STRONG:
                inside += value
                count += _F(1)
            elif value:
                outside = value if value < outside else outside
    contrast = _F(inside / count - outside)
    if contrast < _LEAST_CONTRAST:
        return _F(0)
    share = _ramp(_F(score[y, x] - outside), _F(0.04) * contrast + _F(4), _F(0.36) * contrast + _F(4))
    return share * _ramp(contrast, _LEAST_CONTRAST, 2 * _LEAST_CONTRAST)


@kernel
def settle(
    strict: np.ndarray, loose: np.ndarray, score: np.ndarray, radius: int, top: int, bottom: int, weights: np.ndarray
) -> None:
    """Rows ``top`` to ``bottom`` with their neighbours heard: creases are filled, and borders get their share."""
    height, width = strict.shape
    state = np.zeros((3, 2, width + 1), np.int64)
    wide = state[0, 1]
    close = state[1, 1]
    alike = state[2, 1]
    for y in range(top, bottom):
        _slide(strict, _STRONG_BIT, y, radius, y == top, state[0])
        _slide(strict, _STRONG_BIT, y, FRINGE, y == top, state[1])
        _slide(loose, _STRONG_BIT, y, radius, y == top, state[2])
        rows = min(height, y + radius + 1) - max(0, y - radius)
        for x in range(width):
            weight = _F(strict[y, x])
            if weight < FULL:
                if loose[y, x] > weight:
                    left = max(0, x - radius)
                    right = min(width, x + radius + 1)
                    # The object must fill some of the box, and most of what is roughly its colour there.
                    firm = _F(wide[right] - wide[left])
                    rough = _F(alike[right] - alike[left] + 1)
                    support = _ramp(firm / _F(rows * (right - left)), _F(0.12), _F(0.3))
                    weight = max(weight, loose[y, x] * support * _ramp(firm / rough, _F(0.48), _F(0.66)))
                strong_neighbors = close[min(width, x + FRINGE + 1)] - close[max(0, x - FRINGE)]
                if strong_neighbors >= 4 and score[y, x]:
                    weight = max(weight, _F(FULL) * _mixture(strict, score, y, x))
            weights[y, x] = np.int32(weight + _F(0.5))
