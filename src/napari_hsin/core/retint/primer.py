"""Prepare a dark object for a much lighter paint.

A dark pixel says little. Stray light fills its shadows, noise hides its colour, and at an outline the least trace of
the background outshines it. A light paint would magnify all three. So here the shading is taken from the object's
inside alone, without the stray light, and the outline is drawn anew over what lies just outside it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..engine.tiles import Region
from .filters import blurred, smoothstep
from .finish import BLACK, Finish

#: The share of its light that a rounded object has lost at its outline.
_RIM_SHADOW = 0.15
#: Folds and seams keep this power of their contrast, where broad shading is compressed.
_DETAIL = 0.9
#: Light bounces within a fold, so a shadow's colour is the paint's to a power of up to one and this.
_BOUNCE = 0.35
#: What is so many times as bright as the sample begins to be a highlight, which is white.
_GLOSSY = 2.0
#: A highlight is half white where the squared logarithm of its further brightness is this.
_SHINE = 8.0


@dataclass(frozen=True, eq=False)
class Primer:
    """These are planes, or after `at` lists of pixels. Colours have their channels first, and are in linear light."""

    cover: np.ndarray
    #: The picture as it would be with no object.
    ground: np.ndarray
    #: The shading, where 1 is that of the sample, is the product of these two.
    broad: np.ndarray
    detail: np.ndarray
    #: Where anything changes.
    reached: np.ndarray

    @classmethod
    def of(cls, light: np.ndarray, weights: np.ndarray, tile: Region, finish: Finish, reach: int) -> "Primer":
        """Make it from ``(3, y, x)`` and weights from 0 to 1, which reach beyond ``tile`` by the margin."""
        soft = _softened(weights, reach / 4)
        cover = smoothstep((soft - 0.15) / 0.7)
        depth = blurred(weights, reach)
        inner, outer = weights * (depth**8 + 1e-4), (1 - weights) * ((1 - depth) ** 8 + 1e-4)
        cleared = smoothstep(soft / 0.25)
        ground = light + cleared * (_mean_near(light, outer, reach) - light)

        shade = _shade(light, finish)
        inside = _mean_near(np.log(shade), inner, reach)
        # A pixel on the outline may be darker than the inside, but what is brighter there is the background's.
        own = np.log(shade) - inside
        own = np.where(own > 0, own * smoothstep((depth - 0.75) / 0.25), own)
        rim = 1 - _RIM_SHADOW * smoothstep(2 * (1 - blurred(weights, 3 * reach)))
        parts = (cover, ground, np.exp(inside), np.exp(_DETAIL * own) * rim, cleared > 0.004)
        return cls(*(part[..., tile[0], tile[1]] for part in parts))

    def at(self, places: np.ndarray) -> "Primer":
        """Keep the pixels at these flat indices."""
        axes = self.cover.ndim
        return Primer(*(part.reshape(*part.shape[:-axes], -1)[..., places] for part in vars(self).values()))

    def painted(self, paint: np.ndarray, exposure: float) -> np.ndarray:
        ceiling = max(1 / float(paint.max()), 1.1)
        level = self.broad * self.detail * exposure
        shade = _under(_under(self.broad, ceiling, exposure) * self.detail, 1.05 * ceiling)
        glare = np.log(np.maximum(level / _GLOSSY, 1)) ** 2
        shine = glare / (glare + _SHINE)
        tone = paint * (paint / paint.max()) ** (_BOUNCE * np.maximum(1 - shade, 0))
        own = shade * tone + shine * (1 - tone)
        # A camera sharpens its edges after it has compressed the light, so they mix as that does.
        return np.square(self.cover * np.sqrt(own) + (1 - self.cover) * np.sqrt(np.maximum(self.ground, 0)))


def _shade(light: np.ndarray, finish: Finish) -> np.ndarray:
    """The nearer an object is to black, the more of its fine detail is noise."""
    body = float(np.mean(finish.body))
    veil = min(finish.veil or 0.0, 0.35 * body)
    level = light.mean(axis=0)
    level += min(1.0, 3 * BLACK / (body + 1e-9)) * (_softened(level, 1) - level)
    # Taking the veil away would leave nothing of the deepest folds, so the contrast is raised by as much.
    return ((level + BLACK / 4) / (body + BLACK / 4)) ** (body / (body - veil) if veil else 1)


def _under(shade: np.ndarray, ceiling: float, slowness: float = 1.0) -> np.ndarray:
    """What is above 1 is bent so that it never reaches the ceiling."""
    over = np.log(np.maximum(shade, 1))
    room = ceiling - 1
    return np.minimum(shade, 1) + room * over / (over + slowness * max(room, 0.6))


def _softened(plane: np.ndarray, sigma: float) -> np.ndarray:
    return ndimage.gaussian_filter(plane, sigma, mode="nearest", truncate=3)


def _mean_near(planes: np.ndarray, trust: np.ndarray, reach: int) -> np.ndarray:
    return blurred(planes * trust, 2 * reach) / np.maximum(blurred(trust, 2 * reach), 1e-9)
