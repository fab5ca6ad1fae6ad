"""Colours for materials that are near those that the eye sees."""

import colorsys
from collections.abc import Sequence

import numpy as np

from .cie import XYZ_TO_RGB, encode_srgb
from .key_colors import distinct_colors, dye_colors
from .render import xyz_weights
from .spaces import transform

#: The bands must reach from under the first wavelength to over the second.
_BLUE_NM, _RED_NM = 490, 620
#: A dye is under this share of its peak in a fifth of the bands.
_DARK_TAIL = 0.05
#: Two colours that are nearer than this are moved apart, in turns of that share of the wheel.
_TOO_NEAR, _TURN = 0.3, 0.07
#: A class's colour suits a look within so many degrees of its hue, if that has so much chroma.
_LIKE_HUE, _LEAST_CHROMA = 50, 6
#: The places of the classes' colours, with the greens and the blues last, which plants and water will want.
_SPARE_FIRST = (3, 4, 1, 6, 0, 5, 2)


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


def colors_by_look(looks: Sequence[np.ndarray | None], taken: Sequence[Sequence[float]] = ()) -> list[np.ndarray]:
    """Give each the free colour of a class that is nearest to its own sRGB, so that a forest is green.

    Those whose look is not known take the free ones in turn.
    """
    palette = distinct_colors(len(looks) + len(taken) + len(_SPARE_FIRST))
    free = [
        place for place, color in enumerate(palette) if not any(np.allclose(color, own, atol=0.01) for own in taken)
    ]
    hues = transform(palette[: len(_SPARE_FIRST)].T, "rgb", "lch")[2]
    pairs = []
    for material, look in enumerate(looks):
        _, chroma, hue = (0, 0, 0) if look is None else transform(np.asarray(look, float), "rgb", "lch")
        apart = np.abs((hues - hue + 180) % 360 - 180)
        pairs += [
            (own, material, place) for place, own in enumerate(apart) if own < _LIKE_HUE and chroma > _LEAST_CHROMA
        ]
    chosen: dict[int, int] = {}
    for _, material, place in sorted(pairs):
        if material not in chosen and place in free:
            chosen[material] = place
            free.remove(place)
    for material in (each for each in range(len(looks)) if each not in chosen):
        spare = [place for place in _SPARE_FIRST if place in free and looks[material] is not None]
        chosen[material] = (spare or free)[0]
        free.remove(chosen[material])
    return [palette[chosen[material]] for material in range(len(looks))]
