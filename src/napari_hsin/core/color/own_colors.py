"""Colours for materials that are near those that the eye sees."""

import colorsys

import numpy as np

from .cie import XYZ_TO_RGB, encode_srgb
from .key_colors import dye_colors
from .render import xyz_weights

#: The bands must reach from under the first wavelength to over the second.
_BLUE_NM, _RED_NM = 490, 620
#: A dye is under this share of its peak in a fifth of the bands.
_DARK_TAIL = 0.05
#: Two colours that are nearer than this are moved apart, in turns of that share of the wheel.
_TOO_NEAR, _TURN = 0.3, 0.07


def own_colors(spectra: np.ndarray, nm: np.ndarray | None) -> np.ndarray:
    """Give each its own hue at full brightness. Dyes, and spectra that the eye does not see, go round the wheel."""
    are_dyes = np.median(np.percentile(spectra, 20, axis=1) - _DARK_TAIL * spectra.max(axis=1)) <= 0
    if nm is None or nm.min() > _BLUE_NM or nm.max() < _RED_NM or are_dyes:
        return dye_colors(len(spectra))
    order = np.argsort(nm)
    linear = np.maximum(spectra[:, order] @ xyz_weights(nm[order], None) @ XYZ_TO_RGB.T, 1e-12)
    colors: list[tuple[float, ...]] = []
    for own in encode_srgb(linear / linear.max(axis=1, keepdims=True)):
        hue, saturation, _ = colorsys.rgb_to_hsv(*own)
        turns = [(turn + 1) // 2 * (-1) ** turn * _TURN for turn in range(14)]
        tried = [colorsys.hsv_to_rgb((hue + turn) % 1, min(1, 1.3 * saturation + 4 * abs(turn)), 1) for turn in turns]
        apart = (
            each for each in tried if all(np.linalg.norm(np.subtract(each, other)) > _TOO_NEAR for other in colors)
        )
        colors.append(next(apart, tried[0]))
    return np.array(colors)
