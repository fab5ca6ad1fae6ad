"""How much noise each band has."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np

from ..cube.bands import Bands, as_bands
from ..engine.arrays import ImageLike

_SAMPLE_VALUES = 1 << 23
_MOST_PIXELS = 1 << 18
_LEAST_TILE_SIDE = 16
_MOST_FRAMES = 8
#: A difference of over four standard deviations is an edge, and counts as no more than that.
_MOST_VARIANCES = 16
_ROUNDS = 3
#: A band is noisy if its signal is less than so many times its noise, and that share of the usual band's ratio.
_POOR_RATIO = 5
_POOR_SHARE = 1 / 5


def sample_tiles(view: Bands) -> list[np.ndarray]:
    """Give `Bands.values` of all of a small image, or of tiles that are spread evenly over a large one."""
    if len(view.shape) < 2 or min(view.shape[-2:]) < 2:
        raise ValueError(f"noise is measured between neighbours, which an image of the shape {view.shape} lacks")
    frames = list(np.ndindex(view.shape[:-2]))
    frames = [frames[place] for place in np.unique(np.linspace(0, len(frames) - 1, _MOST_FRAMES).astype(int))]
    pixels = min(_MOST_PIXELS, _SAMPLE_VALUES // view.data.shape[-1]) / len(frames)
    share = math.sqrt(pixels / math.prod(view.shape[-2:]))
    boxes = list(itertools.product(*(_spans(length, share) for length in view.shape[-2:])))
    return [view.frame_window(frame, box).values(np.float64) for frame in frames for box in boxes]


def _spans(length: int, share: float) -> list[slice]:
    if share >= 1 or length <= _LEAST_TILE_SIDE:
        return [slice(0, length)]
    count = int(np.clip(length * share // _LEAST_TILE_SIDE, 1, 8))
    side = max(_LEAST_TILE_SIDE, int(length * share / count))
    starts = (np.arange(count) + 0.5) * length / count - side / 2
    return [slice(max(0, int(start)), max(0, int(start)) + side) for start in starts]


def valid_spectra(tiles: list[np.ndarray]) -> np.ndarray:
    spectra = np.concatenate([tile.reshape(-1, tile.shape[-1]) for tile in tiles])
    return spectra[~np.isnan(spectra[:, 0])]


@dataclass(frozen=True, eq=False)
class Noise:
    """For each band in use, a variance that grows in a straight line with the value, as that of photons does."""

    #: At the band's ``level``.
    variance: np.ndarray
    level: np.ndarray
    gain: np.ndarray

    @classmethod
    def of(cls, tiles: list[np.ndarray]) -> Noise:
        """Take as noise what is left of the finest detail once the other bands have predicted it."""
        corners = [(tile[:-1, :-1], tile[1:, 1:], tile[1:, :-1], tile[:-1, 1:]) for tile in tiles]
        details = valid_spectra([(a + b - c - d) / 2 for a, b, c, d in corners])
        levels = valid_spectra([(a + b + c + d) / 4 for a, b, c, d in corners])
        if len(details) < 4:
            raise ValueError("noise is measured between neighbours, and too few of the image's have data")
        squares = _unpredicted(details) ** 2
        noise = cls._fitted(squares, levels)
        for _ in range(_ROUNDS):
            noise = cls._fitted(np.minimum(squares, _MOST_VARIANCES * noise.at(levels)), levels)
        return noise

    @classmethod
    def _fitted(cls, squares: np.ndarray, levels: np.ndarray) -> Noise:
        level = levels.mean(axis=0)
        least = (1e-6 * np.abs(levels).max(axis=0)) ** 2 + 1e-30
        variance = np.maximum(squares.mean(axis=0), least)
        offsets = levels - level
        gain = (offsets * squares).mean(axis=0) / ((offsets**2).mean(axis=0) + least)
        return cls(variance, level, np.clip(gain, 0, variance / np.maximum(level, np.sqrt(least))))

    def at(self, values: np.ndarray) -> np.ndarray:
        """Give the variance of each value."""
        return np.maximum(self.variance + self.gain * (values - self.level), self.least)

    @property
    def least(self) -> np.ndarray:
        """No variance is under that of one photon."""
        return np.maximum(self.gain**2, self.variance / 50)


def _unpredicted(details: np.ndarray) -> np.ndarray:
    count, bands = details.shape
    if count < 4 * bands:
        return details
    sizes = np.sqrt((details**2).mean(axis=0))
    scaled = details / np.where(sizes > 0, sizes, 1)
    precision = np.linalg.inv(scaled.T @ scaled / count + 1e-6 * np.eye(bands))
    # Each pixel is in four of the details, so the fit uses up about twice its number of bands.
    return scaled @ (precision / precision.diagonal()) * sizes * math.sqrt(count / (count - 2 * bands))


def noisy_bands(image: ImageLike | Bands, *, channel_axis: int = -1) -> list[int]:
    """Find the bands that show little but noise, as at the ends of a detector or where the air absorbs.

    A band is noisy if its signal varies less than five times as much as its noise, and that ratio is under a fifth
    of the usual band's.

    Parameters
    ----------
    image : array or cube
        Only its good bands are judged, on a sample.
    channel_axis : int, default -1
        The band axis of a plain array.

    Returns
    -------
    list of int
        Their indices, from 0.

    Raises
    ------
    ValueError
        If the image has no neighbouring pixels with data.

    See Also
    --------
    choose_bands : Leaves them out.

    Examples
    --------
    >>> scene = np.linspace(0, 100, 40)[:, None, None] * np.array([1, 1, 0, 1])
    >>> noisy_bands(scene + np.random.default_rng(0).normal(size=(40, 40, 4)))
    [2]
    """
    view = as_bands(image, channel_axis)
    tiles = sample_tiles(view)
    ratios = np.sqrt(np.maximum(valid_spectra(tiles).var(axis=0) / Noise.of(tiles).variance - 1, 0))
    return sorted(view.use[ratios < min(_POOR_RATIO, _POOR_SHARE * np.median(ratios))].tolist())
