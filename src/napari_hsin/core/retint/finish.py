"""What a sample says about an object's paint, and how a pixel divides into paint, shading and gloss.

In linear light, a pixel of a painted object is ``shade · body + gloss · white`` (Shafer, 1985). What is left is grain.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from ..color.cie import decode_srgb
from ..cube.bands import Bands
from ..engine.checks import check_number

#: Nothing is darker than this, so that black too has shades.
BLACK = 0.003
#: A body is dark if its brightest channel is under the first, and no longer so at the second.
_DARK = (0.16, 0.22)
#: Below about this saturation, a body is too like white for gloss to be told from shade.
_NEUTRAL_SATURATION = 0.55
#: The grain of a dark pixel is judged against this much more light, since it is mostly noise.
_NOISE_FLOOR = 0.01
#: A lit side may be so many times white before the whole is darkened, and that is never by more than the second.
_MOST_LIGHT, _LEAST_EXPOSURE = 1.1, 0.55


class Layers(NamedTuple):
    """These are the layers of a list of pixels. Colours are ``(3, pixel)``."""

    shade: np.ndarray
    gloss: np.ndarray
    grain: np.ndarray
    #: How far each is from any shade or paler tint of the body, as a share of its own brightness.
    strangeness: np.ndarray


@dataclass(frozen=True)
class Finish:
    """An object's paint, in linear sRGB."""

    #: The sample's median colour.
    body: tuple[float, float, float]
    #: White up to about this much is noise or texture, and not gloss.
    haze: float = 0.0
    #: The sample's brighter shades are so many times the body.
    bright_shade: float = 1.0
    #: The `Layers.strangeness` that the sample itself has.
    variety: float = 0.0
    #: The stray light that fills the picture's shadows. Without it, as in a recipe of version 2, no primer is used.
    veil: float | None = None
    #: The object's lit side is so many times the body. A recipe up to version 3 has none, and is painted as it was.
    top: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.body, tuple | list) or len(self.body) != 3:
            raise ValueError(f"body must be red, green and blue; got {self.body!r}")
        object.__setattr__(self, "body", tuple(check_number("each of body", part, 0, 1e6) for part in self.body))
        for name in ("haze", "bright_shade", "variety"):
            check_number(name, getattr(self, name), 0, 1e9)
        for name in ("veil", "top"):
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name), 0, 1e9)

    @classmethod
    def of(cls, pixels: np.ndarray) -> "Finish":
        """Measure it from ``(3, pixel)`` in linear light."""
        red, green, blue = np.median(pixels, axis=1).tolist()
        plain = cls((red, green, blue))
        whiteness = plain._whiteness(pixels)
        haze = float(max(1.5 * np.median(np.abs(whiteness)), np.percentile(whiteness, 85)))
        layers = cls(plain.body, haze).layers(pixels)
        return cls(
            plain.body, haze, float(np.percentile(layers.shade, 90)), float(np.percentile(layers.strangeness, 90))
        )

    @property
    def paint(self) -> np.ndarray:
        """The body as a column, and never quite black."""
        body = np.array(self.body, np.float32)[:, None]
        return body + max(0.0, BLACK - max(self.body))

    @property
    def vividness(self) -> float:
        """How well gloss can be told from shade, from 0 for a grey to 1."""
        saturation = float(np.ptp(self.paint) / (self.paint.max() + _NOISE_FLOOR / 2))
        return saturation**6 / (saturation**6 + _NEUTRAL_SATURATION**6 * (1 - saturation))

    @property
    def darkness(self) -> float:
        """How much it needs a primer under a light paint, from 0 to 1."""
        return 0.0 if self.veil is None else float(np.interp(max(self.body), _DARK, (1, 0)))

    def exposure(self, paint: np.ndarray) -> float:
        """Give the share of a lighter paint that the body gets, so that the lit side is not lost in white."""
        overshoot = (self.top or 0) * float(paint.mean()) / _MOST_LIGHT
        is_lighter = paint.mean() > self.paint.mean()
        return max(_LEAST_EXPOSURE, 1 / overshoot) if overshoot > 1 and is_lighter else 1.0

    def _whiteness(self, pixels: np.ndarray) -> np.ndarray:
        """The white without which a pixel is as saturated as the body. A drift of hue does not change it."""
        pallor = min(float(self.paint.min() / self.paint.max()), 0.95)
        return (pixels.min(axis=0) - pallor * pixels.max(axis=0)) / (1 - pallor)

    def layers(self, pixels: np.ndarray) -> Layers:
        """Give the layers of ``(3, pixel)`` in linear light."""
        paint = self.paint
        white = np.maximum(self._whiteness(pixels), 0)
        gloss = self.vividness * white**3 / (white**2 + (2 * self.haze) ** 2 + 1e-12)
        matt = pixels - gloss
        shade = _length(matt) / _length(paint)
        grain = matt - shade * paint
        unpaled = pixels - np.minimum(white, pixels.min(axis=0))
        off_color = _length(unpaled - _length(unpaled) / _length(paint) * paint)
        return Layers(shade, gloss, grain, off_color / (_length(pixels) + _NOISE_FLOOR))


def _length(colors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.square(colors).sum(axis=0))


def linear_light(stored: np.ndarray, picture: Bands) -> np.ndarray:
    """float32, from sRGB values of a picture. What is not a number becomes black."""
    if stored.dtype == np.uint8:
        return _byte_table(picture.white_level).take(stored)
    shares = np.nan_to_num(stored.astype(np.float32) / np.float32(picture.white_level), posinf=0)
    return decode_srgb(np.maximum(shares, 0))


@cache
def _byte_table(white_level: float) -> np.ndarray:
    return decode_srgb(np.arange(256) / white_level).astype(np.float32)
