"""The compiled loops of a selection. Weights are bytes: 0 leaves a pixel, and 255 takes all of it."""

from typing import Any

import numpy as np

from ..engine.jit import inline, kernel

#: How far a mixed pixel at an object's border may lie from the object.
FRINGE = 2
STRONG = 128
_F = np.float32


@inline
def _ramp(value: Any, zero: Any, full: Any) -> Any:
    """0 at ``zero``, rising smoothly to 1 at ``full``; a step if they are equal. NaN gives 0."""
    t = (value - zero) / (full - zero)
    t = _F(1) if value >= full else t if value > zero else _F(0)
    return t * t * (_F(3) - _F(2) * t)


@kernel
def rate_pixels(hue: Any, saturation: Any, intensity: Any, limits: Any, planes: Any) -> None:
    """Each pixel by itself: its weight, whether it is just like the sample, its weight if the object
    surrounds it, and how much of the colour it has."""
    strict, typical, loose, score = planes
    middle, half, reach, softness, pale, dark = limits[0], limits[1], limits[2], limits[3], limits[4], limits[5]
    wide = reach + softness + _F(10)
    for j in range(hue.size):
        s, level = _F(saturation[j]), _F(intensity[j])
        away = abs(_F(hue[j]) - middle)
        away = _F(360) - away if away > _F(180) else away
        own = _ramp(-away, -reach - softness, -reach) * _ramp(s, _F(0.7) * pale, pale)
        strict[j] = np.int32(_F(255) * own * _ramp(level, _F(0.5) * dark, dark) + _F(0.5))
        typical[j] = (away <= half + _F(0.25) * (reach - half)) & (s >= _F(1.2) * pale) & (level >= _F(2) * dark)
        near = _ramp(-away, -wide - _F(10), -wide) * _ramp(s, _F(0.45) * pale, _F(0.75) * pale)
        loose[j] = np.int32(_F(255) * near + _F(0.5))
        # Saturation along the object's hue, on a scale that does not depend on how vivid the object is.
        along = s * (_F(1) - _F(2) * _ramp(away, _F(0), _F(180))) if away == away else _F(0)
        along = _F(128) + _F(126) * along / max(s, _F(2) * pale, _F(1e-6))
        score[j] = np.int32(along if level == level else _F(0))


@inline
def _slide(plane: Any, shift: int, y: int, radius: int, first: bool, state: Any) -> None:
    """Move a box down to row ``y``. ``state[1]`` becomes the running total of ``plane >> shift`` along the row."""
    height, width = plane.shape
    columns, sums = state[0], state[1]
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
def despeckle(strict: Any, typical: Any, radius: int, top: int, bottom: int, weights: Any) -> None:
    """Drop specks and thin lines, unless they have the very colour of the sample.

    Where two other colours meet, their mixture often passes through the selected hues.
    """
    height, width = strict.shape
    state = np.zeros((2, 2, width + 1), np.int64)
    selected, exact = state[0, 1], state[1, 1]
    for y in range(top, bottom):
        _slide(strict, 0, y, radius, y == top, state[0])
        _slide(typical, 0, y, radius, y == top, state[1])
        rows = min(height, y + radius + 1) - max(0, y - radius)
        for x in range(width):
            weight = _F(strict[y, x])
            if weight > 0:
                left, right = max(0, x - radius), min(width, x + radius + 1)
                mass, area = _F(selected[right] - selected[left]), _F(rows * (right - left))
                if mass < _F(0.5) * area * weight:
                    sure = _F(exact[right] - exact[left])
                    true = _ramp(_F(255) * sure, _F(0.5) * mass, _F(0.75) * mass) * _ramp(
                        sure / area, _F(0.04), _F(0.1)
                    )
                    weight *= max(true, _ramp(mass, _F(0.38) * area * weight, _F(0.5) * area * weight))
            weights[y, x] = np.int32(weight + _F(0.5))


@inline
def _mixture(strict: Any, score: Any, y: int, x: int) -> Any:
    """How much of a border pixel is object, from where its score lies between those around it."""
    height, width = strict.shape
    inside, count, outside = _F(0), _F(0), _F(255)
    for row in range(max(0, y - FRINGE), min(height, y + FRINGE + 1)):
        for column in range(max(0, x - FRINGE), min(width, x + FRINGE + 1)):
            value = _F(score[row, column])
            if strict[row, column] >= STRONG:
                inside, count = inside + value, count + _F(1)
            elif value:
                outside = value if value < outside else outside
    contrast = _F(inside / count - outside)
    if contrast < 24:
        return _F(0)
    return _ramp(_F(score[y, x] - outside), _F(0.04) * contrast + _F(4), _F(0.36) * contrast + _F(4)) * _ramp(
        contrast, 24, 48
    )


@kernel
def settle(strict: Any, loose: Any, score: Any, radius: int, top: int, bottom: int, weights: Any) -> None:
    """Rows ``top`` to ``bottom`` with their neighbours heard: creases are filled, and borders get their share."""
    height, width = strict.shape
    state = np.zeros((3, 2, width + 1), np.int64)
    wide, close, alike = state[0, 1], state[1, 1], state[2, 1]
    for y in range(top, bottom):
        _slide(strict, 7, y, radius, y == top, state[0])
        _slide(strict, 7, y, FRINGE, y == top, state[1])
        _slide(loose, 7, y, radius, y == top, state[2])
        rows = min(height, y + radius + 1) - max(0, y - radius)
        for x in range(width):
            weight = _F(strict[y, x])
            if weight < 255:
                if loose[y, x] > weight:
                    left, right = max(0, x - radius), min(width, x + radius + 1)
                    # The object must fill some of the box, and most of what is roughly its colour there.
                    firm, rough = _F(wide[right] - wide[left]), _F(alike[right] - alike[left] + 1)
                    support = _ramp(firm / _F(rows * (right - left)), _F(0.12), _F(0.3))
                    weight = max(weight, loose[y, x] * support * _ramp(firm / rough, _F(0.48), _F(0.66)))
                if close[min(width, x + FRINGE + 1)] - close[max(0, x - FRINGE)] >= 4 and score[y, x]:
                    weight = max(weight, _F(255) * _mixture(strict, score, y, x))
            weights[y, x] = np.int32(weight + _F(0.5))
