"""The space in which the quantizer measures distance: RGB or Lab, multiplied by alpha, and alpha itself."""

import numpy as np

from ..color.cie import RGB_TO_XYZ, decode_srgb
from ..color.spaces import WHITE, transform
from ..engine.jit import inline, kernel

#: Three coordinates of colour, and one of opacity.
Point = tuple[np.float32, np.float32, np.float32, np.float32]

#: Opaque lies this far beyond alpha 255, so that opaque pixels stay opaque and others keep their alpha.
_OPAQUE_GAP = 200
#: Gives L* the range of a byte, which alpha has.
_LAB_SCALE = 2.55
_LINEAR_OF_BYTE = decode_srgb(np.arange(256) / 255)
_RGB_TO_RELATIVE_XYZ = RGB_TO_XYZ / WHITE[:, None]


@inline
def _lab_curve(row: int, r: float, g: float, b: float) -> float:
    """CIELAB's f(t), of X, Y or Z relative to white."""
    t = _RGB_TO_RELATIVE_XYZ[row, 0] * r + _RGB_TO_RELATIVE_XYZ[row, 1] * g + _RGB_TO_RELATIVE_XYZ[row, 2] * b
    return np.cbrt(t) if t > 216 / 24389 else t * (841 / 108) + 4 / 29


@inline
def point_of(packed: int, lab: bool) -> Point:
    """The four coordinates of a packed colour."""
    red = packed & 255
    green = packed >> 8 & 255
    blue = packed >> 16 & 255
    alpha = packed >> 24 & 255
    x = np.float32(red)
    y = np.float32(green)
    z = np.float32(blue)
    if lab:
        r = _LINEAR_OF_BYTE[red]
        g = _LINEAR_OF_BYTE[green]
        b = _LINEAR_OF_BYTE[blue]
        fx = _lab_curve(0, r, g, b)
        fy = _lab_curve(1, r, g, b)
        fz = _lab_curve(2, r, g, b)
        x = np.float32(_LAB_SCALE * (116 * fy - 16))
        y = np.float32(_LAB_SCALE * 500 * (fx - fy))
        z = np.float32(_LAB_SCALE * 200 * (fy - fz))
    if alpha == 255:
        return x, y, z, np.float32(255 + _OPAQUE_GAP)
    opacity = np.float32(alpha) / np.float32(255)
    return x * opacity, y * opacity, z * opacity, np.float32(alpha)


def packed_points(packed: np.ndarray, lab: bool) -> np.ndarray:
    points = np.empty((packed.size, 4), np.float32)
    _fill_points(packed, lab, points)
    return points


@kernel
def _fill_points(packed: np.ndarray, lab: bool, points: np.ndarray) -> None:
    for j in range(packed.size):
        points[j, 0], points[j, 1], points[j, 2], points[j, 3] = point_of(packed[j], lab)


def to_points(rgba: np.ndarray, lab: bool) -> np.ndarray:
    """Do as `packed_points` does, for ``(n, 4)`` colours from 0 to 255 that need not be whole numbers."""
    channels = np.array(rgba.T, float, order="C")
    if lab:
        channels[:3] = _LAB_SCALE * transform(channels[:3] / 255, "rgb", "lab")
    channels[:3] *= channels[3] / 255
    channels[3] += np.where(channels[3] > 254.5, _OPAQUE_GAP, 0)
    return channels.T.astype(np.float32)


def to_colors(points: np.ndarray, lab: bool) -> np.ndarray:
    """The inverse of `to_points`, within the range of visible colours."""
    channels = np.array(points.T, float)
    opaque = channels[3] > 255 + _OPAQUE_GAP / 2
    channels[3] = np.where(opaque, 255, np.clip(channels[3], 1, 254))
    channels[:3] /= np.clip(points[:, 3], 1, 255) / 255
    if lab:
        channels[:3] = 255 * transform(channels[:3] / _LAB_SCALE, "lab", "rgb")
    return np.clip(channels.T, 0, 255)
