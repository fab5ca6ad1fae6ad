"""The space in which the quantizer measures distance: RGB or Lab, multiplied by alpha, and alpha itself."""

from typing import Any

import numpy as np

from ..color.cie import RGB_TO_XYZ, decode_srgb
from ..color.spaces import WHITE, transform
from ..engine.jit import inline, kernel

#: Opaque lies this far beyond alpha 255, so that opaque pixels stay opaque and others keep their alpha.
_OPAQUE_GAP = 200
_LAB_SCALE = 2.55
_LINEAR = decode_srgb(np.arange(256) / 255)
_RELATIVE = RGB_TO_XYZ / WHITE[:, None]
_F = np.float32


@inline
def _lightness(row: int, r: float, g: float, b: float) -> float:
    t = _RELATIVE[row, 0] * r + _RELATIVE[row, 1] * g + _RELATIVE[row, 2] * b
    return np.cbrt(t) if t > 216 / 24389 else t * (841 / 108) + 4 / 29


@inline
def point_of(packed: Any, lab: bool) -> Any:
    """The four coordinates of a packed colour."""
    red, green, blue, alpha = packed & 255, packed >> 8 & 255, packed >> 16 & 255, packed >> 24 & 255
    x, y, z = _F(red), _F(green), _F(blue)
    if lab:
        r, g, b = _LINEAR[red], _LINEAR[green], _LINEAR[blue]
        fx, fy, fz = _lightness(0, r, g, b), _lightness(1, r, g, b), _lightness(2, r, g, b)
        x, y, z = _F(_LAB_SCALE * (116 * fy - 16)), _F(_LAB_SCALE * 500 * (fx - fy)), _F(_LAB_SCALE * 200 * (fy - fz))
    if alpha == 255:
        return x, y, z, _F(255 + _OPAQUE_GAP)
    share = _F(alpha) / _F(255)
    return x * share, y * share, z * share, _F(alpha)


@kernel
def packed_points(packed: Any, lab: bool) -> Any:
    points = np.empty((packed.size, 4), _F)
    for j in range(packed.size):
        points[j, 0], points[j, 1], points[j, 2], points[j, 3] = point_of(packed[j], lab)
    return points


def to_points(rgba: np.ndarray, lab: bool) -> np.ndarray:
    """The same for ``(n, 4)`` colours from 0 to 255 that need not be whole numbers."""
    channels = np.array(rgba.T, float, order="C")
    if lab:
        channels[:3] = _LAB_SCALE * transform(channels[:3] / 255, "rgb", "lab")
    channels[:3] *= channels[3] / 255
    channels[3] += _OPAQUE_GAP * (channels[3] > 254.5)
    return channels.T.astype(_F)


def to_colors(points: np.ndarray, lab: bool) -> np.ndarray:
    """The inverse of `to_points`, within the range of visible colours."""
    channels = np.array(points.T, float)
    channels[3] = np.where(channels[3] > 255 + _OPAQUE_GAP / 2, 255, np.clip(channels[3], 1, 254))
    channels[:3] /= np.minimum(np.maximum(points[:, 3], 1), 255) / 255
    if lab:
        channels[:3] = 255 * transform(channels[:3] / _LAB_SCALE, "lab", "rgb")
    return np.clip(channels.T, 0, 255)
