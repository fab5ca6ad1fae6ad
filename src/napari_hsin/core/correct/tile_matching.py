"""How far the tiles of one band lie from those of another.

Edges are matched and not values, since contrast reverses between red and near-infrared.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from .warps import Warp

_EDGE_BLUR = 1.0
#: A tile is sought up to this share of its side away.
_SEARCH_SHARE = 0.3
#: Two tiles of noise correlate by up to about this, divided by their side.
_CHANCE = 18


@dataclass(frozen=True, eq=False)
class Plane:
    """Part of a band, as float32 with NaN for no-data, and maybe at a coarser scale."""

    values: np.ndarray
    #: Where its first pixel is in the image, and how far apart its pixels are there.
    origin: tuple[float, float] = (0, 0)
    step: int = 1

    def halved(self) -> "Plane":
        rows, columns = (length - length % 2 for length in self.values.shape)
        pairs = self.values[0:rows:2, :columns] + self.values[1:rows:2, :columns]
        top, left = (start + self.step / 2 for start in self.origin)
        return Plane((pairs[:, ::2] + pairs[:, 1::2]) / 4, (top, left), 2 * self.step)

    def edges(self) -> "Plane":
        """The square root keeps a few strong edges from outvoting the rest."""
        down, across = np.gradient(ndimage.gaussian_filter(self.values, _EDGE_BLUR, truncate=3))
        return replace(self, values=np.sqrt(np.sqrt(down * down + across * across)))

    def warped(self, warp: Warp, onto: "Plane") -> np.ndarray:
        grid = [
            start + onto.step * np.arange(length) for start, length in zip(onto.origin, onto.values.shape, strict=True)
        ]
        return warp.sample(self.values, self.origin, grid, step=self.step, cubic=False)


class Matches(NamedTuple):
    """These are the shifts for the tiles that have something to match. Lengths are in pixels of the image."""

    #: ``(2, tile)``.
    centres: np.ndarray
    shifts: np.ndarray
    #: 0 where the likeness is no more than chance.
    trust: np.ndarray
    #: The correlation of each tile as it lies.
    likeness: np.ndarray

    @classmethod
    def joined(cls, parts: list["Matches"]) -> "Matches":
        return cls(*(np.concatenate(column, axis=-1) for column in zip(*parts, strict=True)))

    def distance(self, quantile: float = 0.5) -> float:
        """Measure the usual shift of the trusted tiles."""
        lengths = np.hypot(*self.shifts[:, self.trust > 0])
        return float(np.quantile(lengths, quantile)) if lengths.size else np.inf

    def share_within(self, pixels: float) -> float:
        return float(np.mean((self.trust > 0) & (np.hypot(*self.shifts) < pixels))) if self.trust.size else 0.0


@dataclass(frozen=True, eq=False)
class Tiles:
    """The edges of a reference band, in tiles that overlap by half."""

    edges: Plane
    size: tuple[int, ...]

    @classmethod
    def of(cls, edges: Plane, side: int) -> "Tiles":
        return cls(edges, (min(side, *edges.values.shape),) * 2)

    @property
    def spacing(self) -> float:
        return min(self.size) * self.edges.step / 2

    @cached_property
    def _corners(self) -> np.ndarray:
        starts = [
            np.linspace(0, length - side, 1 + int(np.ceil(2 * (length - side) / side))).astype(int)
            for length, side in zip(self.edges.values.shape, self.size, strict=True)
        ]
        return np.array(np.meshgrid(*starts, indexing="ij")).reshape(2, -1)

    @cached_property
    def _own(self) -> tuple[np.ndarray, np.ndarray]:
        return self._spectra(self.edges.values)

    def _spectra(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the spectrum of each tile, partly whitened and with a length of 1; and whether it has anything to
        match.
        """
        tiles = np.lib.stride_tricks.sliding_window_view(values, self.size)[tuple(self._corners)]
        known = np.ones(len(tiles), bool)
        means = tiles.mean(axis=(1, 2), keepdims=True)
        tiles -= np.nan_to_num(means)
        for index in np.flatnonzero(np.isnan(means)):
            known[index] = _centre_around_holes(tiles[index])
        tiles *= np.outer(*map(np.hanning, self.size)).astype(np.float32)
        spectra = fft.rfft2(tiles)
        sizes = np.abs(spectra)
        gain = 1 / np.sqrt(np.sqrt(sizes + np.float32(1e-15)))  # part of the way to phase correlation
        sizes *= gain
        halves = np.einsum("trc,trc->tc", sizes, sizes)
        energy = (2 * halves.sum(axis=1) - halves[:, 0]) / tiles[0].size
        gain /= np.sqrt(energy + np.float32(1e-20))[:, None, None]
        spectra *= gain
        return spectra, known & (energy > 1e-12)

    def match(self, values: np.ndarray) -> Matches:
        """``values`` are another band's edges, on the same grid."""
        own, own_usable = self._own
        other, usable = self._spectra(values)
        usable &= own_usable
        other *= own.conj()
        reaches = [max(2, int(_SEARCH_SHARE * side)) for side in self.size]
        rows, columns = (np.arange(-reach, reach + 1) for reach in reaches)
        near_rows = fft.ifft(other, axis=1, overwrite_x=True).take(rows, axis=1)[usable]
        correlation = fft.irfft(near_rows, self.size[1]).take(columns, axis=2)
        peaks, heights = peaks_of(correlation)
        chance = min(_CHANCE / np.sqrt(np.prod(self.size)), 0.5)
        step = self.edges.step
        middles = self._corners[:, usable] + (np.array(self.size)[:, None] - 1) / 2
        return Matches(
            centres=np.array(self.edges.origin)[:, None] + step * middles,
            shifts=step * (peaks - np.array(reaches)[:, None]),
            trust=np.maximum(heights - chance, 0),
            likeness=correlation[:, reaches[0], reaches[1]],
        )


def _centre_around_holes(tile: np.ndarray) -> bool:
    """Give it a mean of 0, and 0 for NaN. Returns whether most of it is known."""
    holes = np.isnan(tile)
    known = tile[~holes]
    tile -= known.sum() / max(known.size, 1)
    tile[holes] = 0
    return known.size > tile.size / 2


def peaks_of(surfaces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The place of the top of each, to a fraction of a pixel by a parabola, and its height."""
    inner = surfaces[:, 1:-1, 1:-1]
    highest = inner.reshape(len(inner), inner.shape[1] * inner.shape[2]).argmax(axis=1)
    row, column = np.array(np.unravel_index(highest, inner.shape[1:])) + 1
    each = np.arange(len(surfaces))
    top = surfaces[each, row, column]
    before = np.array([surfaces[each, row - 1, column], surfaces[each, row, column - 1]])
    after = np.array([surfaces[each, row + 1, column], surfaces[each, row, column + 1]])
    beyond = (after - before) / np.maximum(2 * (2 * top - before - after), 1e-12)
    return np.array([row, column]) + np.clip(beyond, -1, 1), top
