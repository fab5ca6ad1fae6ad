"""8-bit RGB to HSV and to Lab, compiled."""

import math

import numpy as np

from ..engine.jit import inline, kernel
from .cie import RGB_TO_XYZ, decode_srgb
from .spaces import WHITE

_F = np.float32
_TILE = 1024
_LINEAR = decode_srgb(np.arange(256) / 255).astype(_F)
#: From linear RGB to X, Y and Z as fractions of white's.
_RELATIVE = (RGB_TO_XYZ / WHITE[:, None]).astype(_F)


@kernel
def to_hsv(rgb: np.ndarray, result: np.ndarray) -> None:
    """Both arrays are flat, with three channels to a pixel."""
    for j in range(rgb.size // 3):
        r = _F(rgb[3 * j])
        g = _F(rgb[3 * j + 1])
        b = _F(rgb[3 * j + 2])
        high = max(r, g, b)
        span = high - min(r, g, b)
        # The hue in sixths of a turn, times the span. A grey gives 0 / 0, which is NaN.
        if high == r:
            sixths = g - b
        elif high == g:
            sixths = b - r + _F(2) * span
        else:
            sixths = r - g + _F(4) * span
        if sixths < 0:
            sixths = sixths + _F(6) * span
        result[3 * j] = _F(60) * sixths / span
        result[3 * j + 1] = span / max(high, _F(1))
        result[3 * j + 2] = high / _F(255)


@inline
def _compress(t: np.float32) -> np.float32:
    # A cube root that vectorises: a polynomial in the fourth root, then one step of Halley's method.
    u = math.sqrt(math.sqrt(t))
    root = u * (_F(0.466) + u * (_F(0.768) - _F(0.234) * u))
    cube = root * root * root
    root += root * (t - cube) / (cube + cube + t)
    return root if t > _F(216 / 24389) else t * _F(841 / 108) + _F(4 / 29)


@inline
def _mix(row: int, r: np.float32, g: np.float32, b: np.float32) -> np.float32:
    # The rows add up to 1. Written so, a grey gives exactly equal X, Y and Z.
    return g + _RELATIVE[row, 0] * (r - g) + _RELATIVE[row, 2] * (b - g)


@kernel
def to_lab(rgb: np.ndarray, result: np.ndarray) -> None:
    linear = np.empty(3 * _TILE, _F)
    for start in range(0, rgb.size, 3 * _TILE):
        source = rgb[start:]
        target = result[start:]
        count = min(3 * _TILE, rgb.size - start)
        for j in range(count):
            linear[j] = _LINEAR[source[j]]
        for j in range(count // 3):
            r = linear[3 * j]
            g = linear[3 * j + 1]
            b = linear[3 * j + 2]
            x = _compress(_mix(0, r, g, b))
            y = _compress(_mix(1, r, g, b))
            z = _compress(_mix(2, r, g, b))
            target[3 * j] = _F(116) * (y - _F(4 / 29))
            target[3 * j + 1] = _F(500) * (x - y)
            target[3 * j + 2] = _F(200) * (y - z)
