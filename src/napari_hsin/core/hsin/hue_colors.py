"""The colour in which each hue is shown."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..color.key_colors import wheel_colors
from ..color.spaces import transform
from ..cube.bands import as_bands
from ..spectral.fitting import shading_limits
from ..spectral.plane import Fit
from .decompose import HSIn, HSInInfo

# A wavelength in nm, and the angle on the usual red-green-blue wheel of objects that peak there.
_NM = (380, 420, 450, 475, 495, 520, 550, 575, 600, 630, 660, 720, 1000)
_WHEEL = (258, 245, 212, 190, 165, 130, 95, 65, 45, 25, 0, -20, -60)
_BLUE_ANGLE = 240
# How bright the median pixel is shown, and the limits of the gamma that makes it so.
_MID_BRIGHT = 0.55
_LEAST_GAMMA = 0.4
_MOST_LINEAR_GAMMA = 0.55
#: How far fitted hues are spaced by CIELAB distance, and the saturation and brightness with which they are shown.
_EVENNESS = 0.8
FITTED_VIVID = 0.62
_FITTED_MID_BRIGHT = 0.45
_FITTED_GAMMAS = (0.25, 0.5)
#: An image so many times darker than the fitted one is in another unit or exposure.
_OTHER_EXPOSURE = 50


def display_angles(hue: np.ndarray, info: HSInInfo | None) -> np.ndarray:
    """Find where each HSIn hue falls on the usual wheel.

    RGB hues are that wheel already. A cube's hues run the other way, from its shortest wavelength:
    mostly visible bands get the colours of their wavelengths, and others are spread evenly from blue.
    Fitted hues stand for no wavelength, and get colours that differ about equally all the way round.
    """
    if info is not None and info.fit is not None:
        return _evened(hue if info.rgb else _BLUE_ANGLE - hue)
    if info is None or info.rgb:
        return hue
    nm = np.array(info.wavelengths or ())
    if nm.size > 3 and _spans_the_visible(nm):
        corners = np.interp(nm, _NM, _WHEEL)
        return np.interp(hue, np.linspace(0, 360, nm.size + 1), [*corners, corners[0] - 360])
    return _BLUE_ANGLE - hue


def _evened(angles: np.ndarray) -> np.ndarray:
    """Less of the wheel goes to its greens, which look alike, and more to its oranges and blues."""
    return np.interp(angles % 360, _even_places(), np.arange(361))


@cache
def _even_places() -> np.ndarray:
    lab = transform(wheel_colors(np.arange(361)).T, "rgb", "lab")
    way = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(lab), axis=0))])
    return _EVENNESS * 360 * way / way[-1] + (1 - _EVENNESS) * np.arange(361)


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
    #: The intensity that is shown as black.
    black: float = 0.0

    @classmethod
    def of(cls, parts: HSIn) -> "Stretch":
        """The stretch that suits an even sample of a decomposition."""
        saturation, intensity = as_bands(np.stack([parts.saturation, parts.intensity], axis=-1)).sample().T
        if not intensity.any():
            return cls(1.0, 1.0, 1.0)
        if parts.info is not None and parts.info.fit is not None:
            return cls._of_fit(parts.info.fit, intensity)
        most_vivid = float(np.percentile(saturation, 95))
        lit = intensity[intensity > 0]
        brightest = float(np.percentile(lit, 99))
        # A picture is already encoded for the screen. Measured light is not, and its dark colours would hide their hue.
        most_gamma = 1.0 if parts.info and parts.info.rgb else _MOST_LINEAR_GAMMA
        gamma = float(
            np.clip(_mid_bright_gamma(float(np.median(lit)) / brightest, _MID_BRIGHT), _LEAST_GAMMA, most_gamma)
        )
        return cls(most_vivid if most_vivid else 1.0, brightest, gamma)

    @classmethod
    def _of_fit(cls, fit: Fit, intensity: np.ndarray) -> "Stretch":
        """The fit's own, so that images share their colours, unless that would leave this one black or unshaded."""
        black, median, lit = fit.shading
        dark, bright = np.percentile(intensity, [1, 99])
        if bright < (black + median) / 2 or bright < lit / _OTHER_EXPOSURE or dark > 2 * lit:
            black, median, lit = shading_limits(intensity)
        gamma = _mid_bright_gamma((median - black) / (lit - black), _FITTED_MID_BRIGHT)
        return cls(FITTED_VIVID, lit, float(np.clip(gamma, *_FITTED_GAMMAS)), black)

    def paint(self, parts: HSIn) -> np.ndarray:
        """Hue, paled by saturation and shaded by intensity, as uint8 RGB."""
        vivid = np.clip(parts.saturation / self.saturation, 0, 1)[..., None]
        bright = np.clip((parts.intensity - self.black) / (self.intensity - self.black), 0, 1)[..., None] ** self.gamma
        colors = (1 - vivid + vivid * hue_colors(np.nan_to_num(parts.hue), parts.info)) * bright
        return np.rint(255 * np.nan_to_num(colors)).astype(np.uint8)


def _mid_bright_gamma(median: float, wanted: float) -> float:
    return float(np.log(wanted) / np.log(min(median, 0.9)))


def band_angles(info: HSInInfo) -> np.ndarray:
    """The hue at which each band sits."""
    return np.arange(info.bands) * 360 / info.bands if info.fit is None else np.angle(info.fit.weights, deg=True) % 360


def area_colors(info: HSInInfo) -> np.ndarray:
    """``(area, 3)``: that of the middle of each wedge, or of each band's arrow."""
    return hue_colors(band_angles(info) + (180 / info.bands if info.fit is None else 0), info)


def labelled_bands(info: HSInInfo, most: int) -> list[int]:
    """List the bands that a key has room to name: evenly spread ones, or the longest arrows that lie apart."""
    if info.fit is None:
        shown = min(most, info.bands)
        return sorted({round(i * info.bands / shown) for i in range(shown)})
    angles = band_angles(info)
    chosen: list[int] = []
    for band in np.argsort(-np.abs(info.fit.weights)).tolist():
        if (np.abs((angles[chosen] - angles[band] + 180) % 360 - 180) >= 240 / most).all():
            chosen.append(band)
    return sorted(chosen)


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
