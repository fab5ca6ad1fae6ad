"""Strip the old paint from the selected pixels of a tile, so that any new colour can be laid on them."""

from dataclasses import dataclass, replace

import numpy as np

from ..engine.tiles import Region
from .filters import blurred, smoothstep
from .finish import BLACK, Finish
from .primer import Primer

#: The brightest that a body is made, so that white too has shades.
_WHITE = 0.92
#: Above this share of white, a camera compresses the light.
_CAMERA_KNEE = 0.65
#: The most white that light beyond a vivid paint's range turns into.
_SPILL = 0.13
#: The share of an edge pixel that is in doubt, for each time that the paint gets lighter.
_EDGE_DOUBT = 0.02
#: The pull of a pixel's own weight, and of its two parts adding up to 1, on the division of an edge pixel.
_WEIGHT_PULL = 0.003
_SUM_PULL = 0.05
#: A pixel begins to be another thing, such as a label on the object, this much beyond the sample's strangeness.
_STRANGE = 0.22
_STRANGE_FADE = 0.22
#: A paint that is so many times as light as a dark one begins to need a primer, and at twice that needs it all.
_LIGHTER = 1.5
#: Gloss below about this, as a share of the body, is light that the body itself has scattered.
_SHEEN = 0.35


def edge_reach(shape: tuple[int, ...]) -> int:
    """How many pixels from its outline an object still mixes with its background, in an image of this shape."""
    return int(np.clip(max(shape[-2:]) // 500, 3, 8))


def margin_for(reach: int) -> int:
    """How far around a tile `Coat.of` looks."""
    return 4 * reach + 4


@dataclass(frozen=True, eq=False)
class Coat:
    """The pixels of a tile that an object has a part in. Colours are ``(3, pixel)``, in linear light."""

    finish: Finish
    #: Flat indices in the tile.
    places: np.ndarray
    #: The object's share of each pixel.
    cover: np.ndarray
    #: The light that does not come from it.
    behind: np.ndarray
    shade: np.ndarray
    gloss: np.ndarray
    grain: np.ndarray
    #: Of a dark object.
    primer: Primer | None

    @classmethod
    def of(
        cls, light: np.ndarray, weights: np.ndarray, tile: Region, finish: Finish, reach: int, spare_strange: bool
    ) -> "Coat":
        """Make it from ``(3, y, x)`` and weights from 0 to 1, which reach beyond ``tile`` by the margin."""
        cover, own = _divided(light, weights, tile, reach)
        primer = None
        if finish.darkness and reach:
            own_weights = weights * _familiar_near(light, weights, finish, reach) if spare_strange else weights
            primer = Primer.of(light, own_weights, tile, finish, reach)
        places = np.flatnonzero((cover > 0.004) | (primer is not None and primer.reached))
        cover = np.maximum(cover.take(places), 0.004)
        own = own.reshape(3, -1).take(places, axis=1)
        layers = finish.layers(np.maximum(own, 0) / cover)
        if spare_strange:
            familiar = _familiar(layers.strangeness, finish)
            cover = cover * familiar
            own = own * familiar
        behind = light[(slice(None), *tile)].reshape(3, -1).take(places, axis=1) - own
        return cls(
            finish, places, cover, behind, layers.shade, layers.gloss, layers.grain, primer and primer.at(places)
        )

    def only(self, kept: np.ndarray) -> "Coat":
        parts = {
            name: getattr(self, name)[..., kept] for name in ("places", "cover", "behind", "shade", "gloss", "grain")
        }
        return replace(self, primer=self.primer and self.primer.at(kept), **parts)

    def painted(self, color: np.ndarray) -> np.ndarray:
        """The pixels, if the body is ``color``: a column in linear light."""
        old = self.finish.paint
        new = color + max(0.0, BLACK - float(color.max()))
        new = new * min(1.0, _WHITE / float(new.min() + 1e-9))
        exposure = self.finish.exposure(new)
        new = exposure * new * (new / new.max()) ** (1 - exposure)  # a shaded side is more vivid, by its own light
        gain = float(np.linalg.norm(new) / np.linalg.norm(old))
        primed = self.finish.darkness * float(np.clip((gain - _LIGHTER) / _LIGHTER, 0, 1))
        if self.primer is None or not primed:
            return self._over_old_paint(new, gain)
        return primed * self.primer.painted(new, exposure) + (1 - primed) * self._over_old_paint(new, gain)

    def _over_old_paint(self, new: np.ndarray, gain: float) -> np.ndarray:
        old = self.finish.paint
        shade, shine = self._shade_and_shine(gain)
        kinship = max(0.0, float((new * old).sum() / (np.linalg.norm(new) * np.linalg.norm(old))))
        grain = min(1.0, gain) * kinship**4 * self.grain
        white = self._gloss_on(gain) + shine
        novelty = min(1.0, 3 * float(np.linalg.norm(new - old) / np.linalg.norm(old)))
        shade, white = _under_white(shade, white, new, self.finish.bright_shade, novelty)
        own = shade * new + white + grain
        if gain > 1:
            # A small share at an edge is uncertain, and a much lighter paint would turn its error into a glow.
            trust = self.cover / (self.cover + _EDGE_DOUBT * (gain - 1) * (1 - self.cover) + 1e-9)
            own = trust * own + (1 - trust) * (self.shade * old + self.gloss + self.grain)
        return self.behind + self.cover * own

    def _shade_and_shine(self, gain: float) -> tuple[np.ndarray, np.ndarray]:
        """Light beyond the sample's brighter shades is mostly a reflection, which no paint colours or amplifies."""
        finish = self.finish
        knee = 1.25 * max(finish.bright_shade, 1.0)
        excess = np.maximum(self.shade - knee, 0)
        reflected = (1 - finish.vividness) * excess**2 / (excess + knee)
        shade = self.shade - reflected
        if gain > 1:
            # Much of what varies on a dark grey surface is its sheen and the camera's noise.
            shade = shade ** np.float32(1 / (1 + 0.2 * (1 - finish.vividness) * np.log(gain)))
        else:
            # A camera flattens the shades of what is nearly white. A darker paint would have shown them.
            flattened = float(smoothstep(np.array((finish.paint.max() - _CAMERA_KNEE) / (1 - _CAMERA_KNEE))))
            shade = shade ** np.float32(1 + flattened * (1 - gain))
        return shade, reflected * float(finish.paint.mean())

    def _gloss_on(self, gain: float) -> np.ndarray:
        """A faint sheen darkens with the paint, where a highlight stays."""
        if gain >= 1:
            return self.gloss
        faint = (_SHEEN * float(self.finish.paint.max())) ** 2
        return self.gloss * (1 - (1 - gain) * faint / (faint + 8 * self.gloss**2))


def _familiar(strangeness: np.ndarray, finish: Finish) -> np.ndarray:
    return smoothstep(1 - (strangeness - finish.variety - _STRANGE) / _STRANGE_FADE)


def _familiar_near(light: np.ndarray, weights: np.ndarray, finish: Finish, reach: int) -> np.ndarray:
    """A pixel on the outline has some of the background's colour, and is no other thing for that."""
    strangeness = finish.layers(light.reshape(3, -1)).strangeness.reshape(weights.shape)
    return 1 - (1 - _familiar(strangeness, finish)) * smoothstep((blurred(weights, reach) - 0.6) / 0.3)


def _under_white(
    shade: np.ndarray, gloss: np.ndarray, paint: np.ndarray, bright_shade: float, strength: float
) -> tuple[np.ndarray, np.ndarray]:
    """Shade and gloss, compressed as a camera would: the brightest keep their detail, and pale a little."""
    ceiling = max(1 / float(paint.max()), 1.05)
    fits = ceiling > 1.1 * bright_shade
    start = max(1.0, (0.85 if fits else _CAMERA_KNEE) * ceiling)
    room = ceiling - start
    # However far the sample's own shades overshoot, they take only half of the room.
    reach = max(room, bright_shade - start)
    over = np.maximum(shade - start, 0)
    lost = strength * (over - room * over / (over + reach))
    spilt = _SPILL * float(np.ptp(paint) / paint.max()) * lost / (lost + ceiling)
    shade = shade - lost
    dimmed = strength * float(paint.min()) * np.minimum(shade, ceiling)
    return shade, gloss * np.sqrt(np.maximum(1 - dimmed, 0)) + spilt


def _divided(light: np.ndarray, weights: np.ndarray, tile: Region, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """Find, for the pixels of a tile, the object's share, and the light that comes from it."""
    own = light[(slice(None), *tile)]
    if weights.min() == 1:
        return weights[tile], own
    depth = blurred(weights, reach)
    cover = (depth[tile] >= 0.98).astype(np.float32)
    mixed = (depth[tile] > 0.004) & (depth[tile] < 0.98)

    def near_by(trust: np.ndarray) -> np.ndarray:
        sums = blurred(np.concatenate([light * trust, trust[None]]), 2 * reach)[(slice(None), *tile)][:, mixed]
        return sums[:3] / np.maximum(sums[3], 1e-12)

    front = near_by(weights * (depth**8 + 1e-4))
    back = near_by((1 - weights) * ((1 - depth) ** 8 + 1e-4))
    pixels = own[:, mixed]
    near = depth[tile][mixed]
    of_front, of_back = _unmixed(pixels, front, back, weights[tile][mixed])
    share = of_front / np.maximum(of_front + of_back, 1e-6)
    rest = pixels - of_front * front - of_back * back
    # The object's part fades out where the selection is far, and becomes all of the pixel deep inside it.
    fading = smoothstep(np.maximum(near / 0.08, weights[tile][mixed]))
    inner = smoothstep((near - 0.85) / 0.13) * weights[tile][mixed]
    own = own * cover
    own[:, mixed] = (1 - inner) * fading * (of_front * front + share * rest) + inner * pixels
    cover[mixed] = (1 - inner) * fading * share + inner
    return cover, own


def _unmixed(
    pixels: np.ndarray, front: np.ndarray, back: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The amounts of two colours in each pixel, by least squares. Where they are alike, the weights decide."""
    front_front = (front * front).sum(axis=0)
    back_back = (back * back).sum(axis=0)
    scale = np.maximum(front_front, back_back) + 1e-4
    summed = _SUM_PULL * (np.minimum(front_front, back_back) + 0.02 * scale)
    held = _WEIGHT_PULL * scale
    first = front_front + summed + held
    second = back_back + summed + held
    both = (front * back).sum(axis=0) + summed
    on_front = (pixels * front).sum(axis=0) + summed + held * weights
    on_back = (pixels * back).sum(axis=0) + summed + held * (1 - weights)
    of_back = np.maximum((first * on_back - both * on_front) / (first * second - both * both), 0)
    of_front = np.maximum((on_front - both * of_back) / first, 0)
    return of_front, np.maximum((on_back - both * of_front) / second, 0)
