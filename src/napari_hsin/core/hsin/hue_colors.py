"""The colour in which each hue is shown."""

from typing import NamedTuple

import numpy as np

from ..cube.bands import as_bands
from .decompose import HSIn, HSInInfo

# A wavelength in nm, and the angle on the usual red-green-blue wheel of objects that peak there.
_NM = (380, 420, 450, 475, 495, 520, 550, 575, 600, 630, 660, 720, 1000)
_WHEEL = (258, 245, 212, 190, 165, 130, 95, 65, 45, 25, 0, -20, -60)
_BLUE_ANGLE = 240
# How bright the median pixel is shown, and the limits of the gamma that makes it so.
_MID_BRIGHT = 0.55
_LEAST_GAMMA = 0.4
_MOST_LINEAR_GAMMA = 0.55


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
    if nm.size > 3 and _spans_the_visible(nm):
        corners = np.interp(nm, _NM, _WHEEL)
        return np.interp(hue, np.linspace(0, 360, nm.size + 1), [*corners, corners[0] - 360])
    return _BLUE_ANGLE - hue


def _spans_the_visible(nm: np.ndarray) -> bool:
    """Whether most bands are visible, and they reach from blue to red."""
    visible = (nm >= 380) & (nm <= 780)
    return bool(visible.mean() > 0.7 and nm[0] < 500 and nm[-1] > 600)


def cube_hue(angle: float, info: HSInInfo | None) -> float:
    """The HSIn hue that is shown at an angle of the usual wheel."""
    hues = np.arange(0, 360, 0.25)
    distances = np.abs((display_angles(hues, info) - angle + 180) % 360 - 180)
    return float(hues[distances.argmin()])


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
        """The stretch that suits an even sample of a decomposition."""
        saturation, intensity = as_bands(np.stack([parts.saturation, parts.intensity], axis=-1)).sample().T
        if not intensity.any():
            return cls(1.0, 1.0, 1.0)
        most_vivid = float(np.percentile(saturation, 95))
        lit = intensity[intensity > 0]
        brightest = float(np.percentile(lit, 99))
        median = min(float(np.median(lit)) / brightest, 0.9)
        # A picture is already encoded for the screen. Measured light is not, and its dark colours would hide their hue.
        most_gamma = 1.0 if parts.info and parts.info.rgb else _MOST_LINEAR_GAMMA
        gamma = float(np.clip(np.log(_MID_BRIGHT) / np.log(median), _LEAST_GAMMA, most_gamma))
        return cls(most_vivid if most_vivid else 1.0, brightest, gamma)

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
    angle = np.radians(np.nan_to_num(hue))
    wedge = 2 * np.pi / bands
    reach = np.where(np.isnan(hue), 0, 1) * saturation * np.cos(wedge / 2) / np.cos(angle % wedge - wedge / 2)
    return reach * np.cos(angle), reach * np.sin(angle)
