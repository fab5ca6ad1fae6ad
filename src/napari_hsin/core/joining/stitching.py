"""Find where tiles lie, and how their light differs, from what they show where they overlap."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, sparse
from scipy.sparse.linalg import lsqr
from scipy.spatial import KDTree

from ..cube.bands import Bands
from ..engine.progress import reporter
from ..engine.tiles import Region
from .greys import Grey, grey_window

_COARSE_SIDE, _FINE_SIDE = 256, 512
_LEAST_OVERLAP = 0.02
#: A stage may be off by this share of a tile.
_STAGE_ERROR = 0.15
#: Two tiles overlap if their fine detail correlates so well there, and so far beyond chance.
_LEAST_LIKENESS, _LEAST_EVIDENCE = 0.25, 20
#: A tile that one seam alone holds is doubted with less likeness than this.
_SURE_LIKENESS = 0.6
_PEAKS = 3
_AGREEING_PIXELS = 3
_MOST_WITHOUT_POSITIONS = 150


class _Seam(NamedTuple):
    first: int
    second: int
    #: Where the second's corner is in the first.
    shift: np.ndarray
    likeness: float
    pixels: int

    @property
    def is_likely(self) -> bool:
        evidence = np.arctanh(min(self.likeness, 0.999)) * np.sqrt(self.pixels)
        return bool(self.likeness > _LEAST_LIKENESS and evidence > _LEAST_EVIDENCE)


def tile_corners(views: Sequence[Bands], names: Sequence[str], rough: np.ndarray | None) -> list[np.ndarray | None]:
    """Give the top left row and column of each tile; None for one that fits nowhere."""
    if rough is None and len(views) > _MOST_WITHOUT_POSITIONS:
        raise ValueError(f"over {_MOST_WITHOUT_POSITIONS} tiles need their rough positions, or georeferencing")
    sizes = np.array([view.shape[-2:] for view in views])
    step = max(1, math.ceil(sizes.max() / _COARSE_SIDE))

    @lru_cache(4 * _MOST_WITHOUT_POSITIONS)
    def coarse(tile: int) -> np.ndarray:
        return _detail(Grey.of(views[tile], math.ceil(sizes[tile].max() / step)).values)

    seams, report = [], reporter()
    for done, (first, second) in enumerate(pairs := _neighbours(sizes, rough)):
        report(done / len(pairs))
        near = None if rough is None else ((rough[second] - rough[first]) / step, _STAGE_ERROR * sizes.max() / step)
        shifts = _likely_shifts(coarse(first), coarse(second), near, _PEAKS)
        found = (_refined(views, first, second, np.rint(shift * step).astype(int), step + 2) for shift, _ in shifts)
        seams += sorted((seam for seam in found if seam.is_likely), key=_strength)[-1:]
    seams, groups = _consistent(seams, sizes)
    main = np.bincount(groups).argmax()
    if not seams and rough is None and len(views) > 1:
        raise ValueError("no two of the tiles seem to overlap; give their rough positions")
    stray = ", ".join(name for name, group in zip(names, groups, strict=True) if group != main)
    if stray:
        fate = "left out" if rough is None else "laid by the stage's positions"
        warnings.warn(f"these tiles fit nowhere by what they show, and are {fate}: {stray}", stacklevel=2)
    pairs = [(seam.first, seam.second) for seam in seams]
    unsure = ", ".join(names[tile] for tile in _weakly_held(seams, len(views)) if groups[tile] == main)
    if unsure and rough is None:
        warnings.warn(f"these tiles fit only weakly, so look at their places: {unsure}", stacklevel=2)
    corners = levelled(len(views), pairs, np.array([seam.shift for seam in seams]).reshape(-1, 2))
    for own in (groups == group for group in np.unique(groups) if rough is not None):
        assert rough is not None
        corners[own] += (rough[own] - corners[own]).mean(axis=0)
    corners = np.rint(corners - corners[groups == main][0]).astype(int)
    return [
        corner if group == main or rough is not None else None for corner, group in zip(corners, groups, strict=True)
    ]


def _weakly_held(seams: Sequence[_Seam], count: int) -> list[int]:
    holds = np.zeros(count)
    for seam in seams:
        holds[[seam.first, seam.second]] += 2 if seam.likeness > _SURE_LIKENESS else 1
    return np.flatnonzero(holds == 1).tolist()


def _strength(seam: _Seam) -> float:
    return float(np.arctanh(min(seam.likeness, 0.999)) * seam.pixels**0.25)


def _neighbours(sizes: np.ndarray, corners: np.ndarray | None) -> list[tuple[int, int]]:
    if corners is None:
        return list(itertools.combinations(range(len(sizes)), 2))
    near = KDTree((corners + sizes / 2) / sizes.max(axis=0)).query_pairs(1 + _STAGE_ERROR / 2, np.inf)
    return sorted(near)


def _detail(values: np.ndarray) -> np.ndarray:
    """Take away the light and some noise, and even the contrast, so that one edge cannot make a fit. NaN stays."""
    is_known = np.isfinite(values)
    known, weights = np.where(is_known, values, 0), is_known.astype(np.float32)
    fine, broad = (
        ndimage.gaussian_filter(known, width) / (ndimage.gaussian_filter(weights, width) + 1e-9) for width in (0.7, 3)
    )
    detail = np.where(is_known, fine - broad, 0)
    contrast = np.sqrt(ndimage.gaussian_filter(detail**2, 2))
    return np.where(is_known, detail / (contrast + 0.1 * contrast.mean() + 1e-4 * np.abs(broad) + 1e-20), np.nan)


def _likely_shifts(
    first: np.ndarray, second: np.ndarray, near: tuple[np.ndarray, float] | None, count: int
) -> list[tuple[np.ndarray, float]]:
    """Correlate two pictures over each overlap that they could have. ``near`` is a shift, and how far off it may be."""
    size = [fft.next_fast_len(a + b, real=True) for a, b in zip(first.shape, second.shape, strict=True)]
    own, other = ([np.nan_to_num(each), np.nan_to_num(each) ** 2, np.isfinite(each)] for each in (first, second))
    own_parts, other_parts = (fft.rfft2(np.array(parts, np.float32), size) for parts in (own, other))
    products, own_energy, other_energy, pixels = fft.irfft2(
        own_parts[[0, 1, 2, 2]] * other_parts[[0, 2, 1, 2]].conj(), size
    )
    floor = 1e-4 * np.sqrt(own[1].sum() * other[1].sum()) + 1e-20
    likeness = products / (np.sqrt(np.maximum(own_energy, 0) * np.maximum(other_energy, 0)) + floor)
    rows, columns = (
        (np.arange(length) + reach) % length - reach for length, reach in zip(size, second.shape, strict=True)
    )
    is_possible = pixels > _LEAST_OVERLAP * min(first.size, second.size)
    if near is not None:
        is_possible &= np.outer(np.abs(rows - near[0][0]) <= near[1], np.abs(columns - near[0][1]) <= near[1])
    scores = np.where(is_possible, np.arctanh(np.clip(likeness, 0, 0.999)) * np.maximum(pixels, 0) ** 0.25, 0)
    found: list[tuple[np.ndarray, float]] = []
    while len(found) < count and scores.max() > 0:
        row, column = np.unravel_index(scores.argmax(), scores.shape)
        found.append((np.array([rows[row], columns[column]]), float(likeness[row, column])))
        scores[np.ix_(np.abs(rows - rows[row]) < 5, np.abs(columns - columns[column]) < 5)] = 0
    return [each for each in found if each[1] > _LEAST_LIKENESS / 2]


def _overlap(first: Sequence[int], second: Sequence[int], shift: np.ndarray, most: int) -> tuple[Region, Region] | None:
    """Give the middle of what two tiles share, in the rows and columns of each."""
    start, stop = np.maximum(shift, 0), np.minimum(first, shift + second)
    if (stop - start).min() < 1:
        return None
    spare = np.maximum(stop - start - most, 0) // 2
    start, stop = start + spare, stop - spare
    return tuple(map(slice, start.tolist(), stop.tolist())), tuple(
        map(slice, (start - shift).tolist(), (stop - shift).tolist())
    )


def _refined(views: Sequence[Bands], first: int, second: int, shift: np.ndarray, reach: int) -> _Seam:
    boxes = _overlap(views[first].shape[-2:], views[second].shape[-2:], shift, _FINE_SIDE)
    if boxes is not None:
        own, other = (_detail(grey_window(views[tile], box)) for tile, box in zip((first, second), boxes, strict=True))
        for more, likeness in _likely_shifts(own, other, (np.zeros(2), reach), 1) if min(own.shape) > 2 * reach else ():
            return _Seam(first, second, shift + more, likeness, own.size)
    return _Seam(first, second, shift, 0.0, 0)


def _consistent(seams: Sequence[_Seam], sizes: np.ndarray) -> tuple[list[_Seam], np.ndarray]:
    """Join the tiles along the best seams first. Give the seams that agree with that, and each tile's group."""
    groups, corners, kept = np.arange(len(sizes)), np.zeros(sizes.shape), []
    for seam in sorted(seams, key=_strength, reverse=True):
        off = corners[seam.first] + seam.shift - corners[seam.second]
        if groups[seam.first] != groups[seam.second]:
            joining = groups == groups[seam.second]
            corners[joining] += off
            groups[joining] = groups[seam.first]
        elif np.abs(off).max() > _AGREEING_PIXELS:
            continue
        kept.append(seam)
    return kept, groups


def levelled(count: int, pairs: Sequence[tuple[int, int]], differences: np.ndarray) -> np.ndarray:
    """Find the numbers about 0 whose ``(pair, column)`` differences fit best."""
    if not pairs:
        return np.zeros((count, differences.shape[1]))
    steps = sparse.coo_array(
        (np.tile([-1.0, 1.0], len(pairs)), (np.arange(len(pairs)).repeat(2), np.ravel(pairs))), (len(pairs), count)
    )
    return np.column_stack([lsqr(steps, column, atol=1e-10, btol=1e-10)[0] for column in differences.T])


def tile_gains(views: Sequence[Bands], corners: np.ndarray) -> np.ndarray:
    """Give ``(tile, band in use)``, the factors that make the tiles agree where they overlap."""
    sizes, pairs, ratios = np.array([view.shape[-2:] for view in views]), [], []
    for first, second in _neighbours(sizes, corners):
        boxes = _overlap(sizes[first], sizes[second], corners[second] - corners[first], _COARSE_SIDE)
        if boxes is None:
            continue
        frame = (0,) * (len(views[first].shape) - 2)
        pieces = [views[tile].frame_window(frame, box) for tile, box in zip((first, second), boxes, strict=True)]
        both = np.array([np.asarray(piece.physical().data)[..., piece.use] for piece in pieces], float)
        is_shared = np.isfinite(both).all(axis=0)
        if is_shared.any(axis=-1).sum() > _COARSE_SIDE // 4:
            sums = both.sum(axis=(1, 2), where=is_shared)
            is_lit = (sums > 0).all(axis=0)
            pairs.append((first, second))
            ratios.append(np.log(np.where(is_lit, sums[0], 1) / np.where(is_lit, sums[1], 1)))
    return np.exp(levelled(len(views), pairs, np.reshape(ratios, (len(pairs), views[0].count))))
