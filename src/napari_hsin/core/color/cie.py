"""The CIE observer, RGB displays and the sRGB curve."""

from __future__ import annotations

from functools import cache
from importlib.resources import files
from typing import Literal, NamedTuple

import numpy as np

from ..engine.checks import check_positive

Chromaticity = tuple[float, float]
D65: Chromaticity = (0.3127, 0.3290)
_BRADFORD = np.array([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]])


class Display(NamedTuple):
    """An RGB display: the xy of its primaries and white, and its curve.

    Attributes
    ----------
    red, green, blue : tuple of float
        The CIE 1931 chromaticity (x, y) of each primary.
    white : tuple of float, default D65
        The chromaticity (x, y) of its white.
    gamma : float or "srgb", default "srgb"
        The exponent in light = signal ** gamma, or "srgb" for the curve of sRGB.

    Examples
    --------
    >>> monitor = Display((0.64, 0.33), (0.30, 0.60), (0.15, 0.06), gamma=2.2)
    >>> monitor.matrix[1].round(4)
    array([0.2126, 0.7152, 0.0722])
    """

    red: Chromaticity
    green: Chromaticity
    blue: Chromaticity
    white: Chromaticity = D65
    gamma: float | Literal["srgb"] = "srgb"

    @property
    def matrix(self) -> np.ndarray:
        """Linear RGB to XYZ, with Y = 1 for white."""
        x, y = np.array([self.red, self.green, self.blue], float).T
        primaries = np.array([x, y, 1 - x - y])
        span_a_triangle = abs(np.linalg.det(primaries)) > 1e-9
        if not (span_a_triangle and self.white[1] > 0):
            raise ValueError(f"the primaries must span a triangle, and white needs y > 0; got {self[:4]}")
        return primaries * np.linalg.solve(primaries, white_xyz(self.white))

    def decode(self, rgb: np.ndarray) -> np.ndarray:
        """Signal to linear light."""
        return decode_srgb(rgb) if self.gamma == "srgb" else np.sign(rgb) * np.abs(rgb) ** self._power()

    def encode(self, linear: np.ndarray) -> np.ndarray:
        """Linear light to signal."""
        return encode_srgb(linear) if self.gamma == "srgb" else np.sign(linear) * np.abs(linear) ** (1 / self._power())

    def _power(self) -> float:
        return check_positive('gamma, unless it is "srgb",', self.gamma)


def white_xyz(xy: Chromaticity) -> np.ndarray:
    return np.array([xy[0], xy[1], 1 - xy[0] - xy[1]]) / xy[1]


SRGB = Display((0.64, 0.33), (0.30, 0.60), (0.15, 0.06))  # IEC 61966-2-1
DISPLAYS = {
    "sRGB": SRGB,
    "Display P3": Display((0.680, 0.320), (0.265, 0.690), (0.150, 0.060)),
    "Adobe RGB": Display((0.64, 0.33), (0.21, 0.71), (0.15, 0.06), D65, 563 / 256),
    "Rec. 2020": Display((0.708, 0.292), (0.170, 0.797), (0.131, 0.046), D65, 2.4),
    "ProPhoto RGB": Display((0.7347, 0.2653), (0.1596, 0.8404), (0.0366, 0.0001), (0.3457, 0.3585), 1.8),
    "NTSC 1953": Display((0.67, 0.33), (0.21, 0.71), (0.14, 0.08), (0.31006, 0.31616), 2.2),
}
RGB_TO_XYZ = SRGB.matrix
XYZ_TO_RGB = np.linalg.inv(RGB_TO_XYZ)


def adaptation(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The Bradford matrix that takes XYZ seen under the white ``source`` to XYZ under ``target``."""
    cone_gains = (_BRADFORD @ target) / (_BRADFORD @ source)
    return np.linalg.solve(_BRADFORD, cone_gains[:, None] * _BRADFORD)


def encode_srgb(linear: np.ndarray) -> np.ndarray:
    return np.where(linear <= 0.0031308, 12.92 * linear, 1.055 * np.abs(linear) ** (1 / 2.4) - 0.055)


def decode_srgb(encoded: np.ndarray) -> np.ndarray:
    return np.where(encoded <= 0.04045, encoded / 12.92, (np.abs(encoded + 0.055) / 1.055) ** 2.4)


@cache
def _table() -> np.ndarray:
    """The columns are the wavelength in nm, the three colour-matching functions, and D65."""
    # Shipped, not taken from colour-science: napari runs readers on the GUI thread, and that import is slow.
    return np.loadtxt(files(__package__).joinpath("cie_1931.csv").read_text().splitlines(), delimiter=",")


def observer(nm: np.ndarray) -> np.ndarray:
    """The CIE 1931 2° colour-matching functions, ``(wavelength, 3)``."""
    return np.column_stack([np.interp(nm, _table()[:, 0], _table()[:, i], left=0, right=0) for i in (1, 2, 3)])


def daylight(nm: np.ndarray) -> np.ndarray:
    """The relative power of illuminant D65."""
    return np.interp(nm, _table()[:, 0], _table()[:, 4])
