"""The colour in which each hue is shown."""

import numpy as np

from .decompose import HSInInfo

# A wavelength in nm, and the angle on the usual red-green-blue wheel of objects that peak there.
_NM = (380, 420, 450, 475, 495, 520, 550, 575, 600, 630, 660, 720, 1000)
_WHEEL = (255, 240, 225, 205, 170, 130, 95, 65, 45, 25, 0, -20, -60)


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


def hue_colors(hue: np.ndarray, info: HSInInfo | None) -> np.ndarray:
    """RGB in [0, 1] for hues in degrees."""
    return wheel_colors(display_angles(hue, info))


def corner_labels(info: HSInInfo) -> list[str]:
    """What sits at each corner of the colour polygon."""
    if info.wavelengths:
        return [f"{nm:.0f}" for nm in info.wavelengths]
    return ["R", "G", "B"] if info.rgb else [str(number + 1) for number in range(info.bands)]
