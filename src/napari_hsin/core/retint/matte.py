"""From chosen superpixels to a soft matte that follows the edges at the image's own resolution."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ..engine.tiles import Region
from .superpixels import Superpixels

#: So many superpixels around a pixel vote on it.
_VOTERS = 14
#: In CIELAB units.
_VOTE_COLOR_REACH = 6.0
_FILTER_RADIUS = 2
#: Differences of colour well below this, in CIELAB units, do not shape the matte.
_FILTER_NOISE = 4.0


def voted(pieces: Superpixels, chosen: np.ndarray, picture: np.ndarray) -> np.ndarray:
    """Give, for each pixel of a finer copy of the picture, its share of votes from the superpixels of its colour near
    by.
    """
    zoom = np.divide(pieces.labels.shape, picture.shape[:2])
    rows, columns = ((np.arange(length) + 0.5) * factor for length, factor in zip(picture.shape, zoom, strict=False))
    labels = pieces.labels[np.ix_(rows.astype(int), columns.astype(int))]
    voters = KDTree(pieces.centres).query(pieces.centres, range(1, min(_VOTERS, pieces.count) + 1))[1]
    disputed = (chosen[voters] != chosen[:, None]).any(axis=1)
    shares = chosen[labels].astype(np.float32)
    y, x = np.nonzero(disputed[labels])
    colors = picture[y, x].T.copy()
    places = np.array([rows[y] - 0.5, columns[x] - 0.5], np.float32)
    voter_colors = pieces.colors.T.astype(np.float32)
    voter_places = pieces.centres.T.astype(np.float32)
    in_favor = np.zeros(len(y), np.float32)
    total = np.full(len(y), 1e-30, np.float32)
    own = labels[y, x]
    for voter in voters.T:
        asked = voter[own]
        unlike = np.square(colors - voter_colors[:, asked]).sum(axis=0) / _VOTE_COLOR_REACH**2
        far = np.square(places - voter_places[:, asked]).sum(axis=0) / pieces.side**2
        weight = np.exp(-far / 1.5) / np.square(1 + unlike)
        in_favor += weight * chosen[asked]
        total += weight
    shares[y, x] = in_favor / total
    return shares


@dataclass(frozen=True, eq=False)
class Matte:
    """A share of each pixel as a linear function of its colour, which changes slowly from place to place.

    This is the guided filter of He, Sun and Tang (2013). Found on a coarse grid, it holds on a fine one.
    """

    #: ``(y, x, channel + 1)``: the slope for each channel, and the constant.
    terms: np.ndarray
    #: The pixels of the image that the grid lies on.
    grid: Region

    @classmethod
    def of(cls, shares: np.ndarray, picture: np.ndarray, grid: Region) -> "Matte":
        terms = np.zeros((*shares.shape, picture.shape[-1] + 1), np.float32)
        mean_share = _local_mean(shares)
        terms[..., -1] = mean_share
        mixed = (mean_share > 0.002) & (mean_share < 0.998)
        colors = _windows(picture, mixed)
        mean_color = colors.mean(axis=-1)
        colors = colors - mean_color[..., None]
        size = colors.shape[-1]
        covariance = colors @ colors.mT / size + np.eye(picture.shape[-1], dtype=np.float32) * _FILTER_NOISE**2
        slopes = np.linalg.solve(covariance, colors @ _windows(shares, mixed)[..., None] / size)[..., 0]
        terms[mixed, :-1] = slopes
        terms[mixed, -1] -= (slopes * mean_color).sum(axis=-1)
        return cls(_local_mean(terms), grid)

    def level(self, box: Region) -> float | None:
        """The one share that holds throughout a box of the image, if there is one."""
        around = [_between(wanted, along) for wanted, along in zip(box, self.grid, strict=True)]
        terms = self.terms[tuple(slice(int(places[0]), int(places[-1]) + 2) for places in around)]
        is_level = np.ptp(terms[..., -1]) < 0.01 and np.abs(terms[..., :-1]).max() < 1e-5
        return float(terms[0, 0, -1]) if is_level else None

    def shares(self, box: Region, picture: np.ndarray) -> np.ndarray:
        """Give the shares of the pixels in a box of the image, whose colours are ``picture``."""
        rows, columns = (_between(wanted, along) for wanted, along in zip(box, self.grid, strict=True))
        first_column = int(columns[0])
        terms = self.terms[:, first_column : int(columns[-1]) + 2]
        terms = _interpolated(_interpolated(terms, rows, 0), columns - first_column, 1)
        return np.einsum("yxc,yxc->yx", terms[..., :-1], picture) + terms[..., -1]


def _local_mean(values: np.ndarray) -> np.ndarray:
    return ndimage.uniform_filter(values, 2 * _FILTER_RADIUS + 1, mode="nearest", axes=(0, 1))


def _windows(values: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """The neighbourhood of each marked pixel, along the last axis."""
    side = 2 * _FILTER_RADIUS + 1
    margins = [(_FILTER_RADIUS, _FILTER_RADIUS)] * 2 + [(0, 0)] * (values.ndim - 2)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(values, margins, "edge"), (side, side), (0, 1))[centres]
    return around.reshape(*around.shape[:-2], side * side)


def _between(wanted: slice, grid: slice) -> np.ndarray:
    """Find where the pixels of an image lie on a grid of every few of them."""
    last = len(range(grid.start, grid.stop, grid.step)) - 1
    return np.clip((np.arange(wanted.start, wanted.stop) - grid.start) / grid.step, 0, last)


def _interpolated(values: np.ndarray, places: np.ndarray, axis: int) -> np.ndarray:
    lower = places.astype(int)
    onward = np.expand_dims((places - lower).astype(np.float32), (1, 2) if axis == 0 else 1)
    before = values.take(lower, axis)
    return before + onward * (values.take(lower + 1, axis, mode="clip") - before) if onward.any() else before
