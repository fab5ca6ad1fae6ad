"""The colour in which each hue is shown."""

from typing import NamedTuple

import numpy as np

from ..cube.bands import as_bands
from .decompose import HSIn, HSInInfo

# A wavelength in nm, and the angle on the usual red-green-blue wheel of objects that peak there.
_NM = (380, 420, 450, 475, 495, 520, 550, 575, 600, 630, 660, 720, 1000)
_WHEEL = (258, 245, 212, 190, 165, 130, 95, 65, 45, 25, 0, -20, -60)


def wheel_colors(angles: np.ndarray) -> np.ndarray:
    """Fully saturated RGB in [0, 1] at HSV angles in degrees."""
    sixths = (np.asarray(angles)[..., None] / 60 + [5, 3, 1]) % 6
    return 1 - np.clip(np.minimum(sixths, 4 - sixths), 0, 1)


def display_angles(hue: np.ndarray, info: HSInInfo | None) -> np.ndarray:
    """Where each HSIn hue falls on the usual wheel.

    RGB hues are that wheel already. A cube's hues run the other way, from its shortest wavelength:
    mostly visible bands get the colours of their wavelengths, and others are spread evenly from blue.
    """
    if info is None or info.rgb:
        return hue
    nm = np.array(info.wavelengths or ())
    if nm.size > 3 and np.mean((nm >= 380) & (nm <= 780)) > 0.7 and nm[0] < 500 and nm[-1] > 600:
        corners = np.interp(nm, _NM, _WHEEL)
        return np.interp(hue, np.linspace(0, 360, nm.size + 1), [*corners, corners[0] - 360])
    return 240 - hue


def cube_hue(angle: float, info: HSInInfo | None) -> float:
    """The HSIn hue that is shown at an angle of the usual wheel."""
    hues = np.arange(0, 360, 0.25)
    return float(hues[np.abs((display_angles(hues, info) - angle + 180) % 360 - 180).argmin()])


def hue_colors(hue: np.ndarray, info: HSInInfo | None) -> np.ndarray:
    """RGB in [0, 1] for hues in degrees."""
    return wheel_colors(display_angles(hue, info))


class Stretch(NamedTuple):
    """The saturation and intensity that are shown as full, and a gamma that makes the median at least mid-bright."""

    saturation: float
    intensity: float
    gamma: float

    @classmethod
    def of(cls, parts: HSIn) -> "Stretch":
        sample = as_bands(np.stack([parts.saturation, parts.intensity], axis=-1)).sample()
        if not len(sample) or not sample[:, 1].any():
            return cls(1.0, 1.0, 1.0)
        lit = sample[sample[:, 1] > 0, 1]
        brightest = float(np.percentile(lit, 99))
        gamma = np.log(0.55) / np.log(min(float(np.median(lit)) / brightest, 0.9))
        # A picture is already encoded for the screen. Measured light is not, and its dark colours would hide their hue.
        most = 1.0 if parts.info and parts.info.rgb else 0.55
        return cls(float(np.percentile(sample[:, 0], 95)) or 1.0, brightest, float(np.clip(gamma, 0.4, most)))

    def paint(self, parts: HSIn) -> np.ndarray:
        """Hue, paled by saturation and shaded by intensity, as uint8 RGB."""
        vivid = np.clip(parts.saturation / self.saturation, 0, 1)[..., None]
        bright = np.clip(parts.intensity / self.intensity, 0, 1)[..., None] ** self.gamma
        colors = (1 - vivid + vivid * hue_colors(np.nan_to_num(parts.hue), parts.info)) * bright
        return np.rint(255 * np.nan_to_num(colors)).astype(np.uint8)


def corner_labels(info: HSInInfo) -> list[str]:
    """What sits at each corner of the colour polygon."""
    if info.wavelengths:
        return [f"{nm:.0f}" for nm in info.wavelengths]
    return ["R", "G", "B"] if info.rgb else [str(number + 1) for number in range(info.bands)]


def polygon_position(hue: np.ndarray, saturation: np.ndarray, bands: int) -> tuple[np.ndarray, np.ndarray]:
    """x and y in a polygon of radius 1, where saturation 1 is its edge. No hue is the centre."""
    angle, wedge = np.radians(np.nan_to_num(hue)), 2 * np.pi / bands
    reach = np.where(np.isnan(hue), 0, 1) * saturation * np.cos(wedge / 2) / np.cos(angle % wedge - wedge / 2)
    return reach * np.cos(angle), reach * np.sin(angle)
