"""What a pixel looks like to the selection of objects: a lightness, and a few numbers of colour."""

from dataclasses import dataclass

import numpy as np

from ..color.cie import decode_srgb
from ..color.spaces import transform
from ..cube.bands import Bands
from ..engine.tiles import Region, ceil_div

#: The longest side on which an outline is refined.
_FINE_SIDE = 1024
#: A lightness far from any other, so that no-data is like nothing else.
_NO_DATA_LIGHTNESS = -50
#: About the standard deviation of a channel of a photograph in CIELAB.
_SPREAD = 20.0
_MOST_COLOR_CHANNELS = 3
#: A component this much weaker than the first is mostly noise, and is not raised to its level.
_WEAKEST_SHARE = 0.25
_MIDDLE_LIGHTNESS = 50


@dataclass(frozen=True, eq=False)
class Appearance:
    """CIELAB for a picture. For a cube, a lightness and the leading components of what is left."""

    #: From the square roots of a cube's values to the channels; None for a picture.
    weights: np.ndarray | None = None

    @classmethod
    def of(cls, view: Bands) -> "Appearance":
        if view.is_rgb:
            return cls()
        roots = _roots(view.sample().astype(float))
        if len(roots) < 2:
            return cls(np.zeros((view.count, 3), np.float32))
        mean = roots.mean(axis=0)
        grey = mean / max(np.linalg.norm(mean), 1e-30)
        lightness = roots @ grey
        colors = roots - lightness[:, None] * grey
        variances, directions = np.linalg.eigh(np.cov(colors.T))
        count = min(_MOST_COLOR_CHANNELS, view.count - 1)
        spreads = np.sqrt(np.maximum(variances[::-1][:count], 0))
        spreads = np.maximum(spreads, _WEAKEST_SHARE * max(spreads[0], _WEAKEST_SHARE * lightness.std()))
        color_weights = directions[:, ::-1][:, :count] * _SPREAD / np.maximum(spreads, 1e-30)
        lightness_weights = grey * _MIDDLE_LIGHTNESS / max(lightness.mean(), 1e-30)
        return cls(np.column_stack([lightness_weights, color_weights]).astype(np.float32))

    def channels(self, piece: Bands) -> np.ndarray:
        """float32 ``(..., channel)``, lightness first, with NaN for no-data."""
        values = piece.values(np.float32)
        if self.weights is not None:
            return _roots(values) @ self.weights
        linear = decode_srgb(np.clip(np.moveaxis(values, -1, 0) / np.float32(piece.white_level), 0, 1))
        return np.moveaxis(transform(linear, "linear-rgb", "lab"), 0, -1).astype(np.float32, order="C")

    def picture(self, view: Bands, frame: tuple[int, ...], grid: Region) -> tuple[np.ndarray, np.ndarray]:
        """Give the channels on a grid of one frame, with no NaN, and where there is no data."""
        picture = self.channels(view.frame_window(frame, grid))
        is_missing = np.isnan(picture[..., 0])
        picture[is_missing] = [_NO_DATA_LIGHTNESS] + [0] * (picture.shape[-1] - 1)
        return picture, is_missing


def fine_grid(window: Region) -> Region:
    step = ceil_div(max(part.stop - part.start for part in window), _FINE_SIDE)
    return tuple(slice(part.start, part.stop, step) for part in window)


def _roots(values: np.ndarray) -> np.ndarray:
    return np.sqrt(np.maximum(values, 0))
