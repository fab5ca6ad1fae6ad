"""Search for the homography that lays one picture on another, from coarse to fine."""

from __future__ import annotations

import itertools
from functools import cache
from typing import NamedTuple

import numpy as np

from ..correct.tile_matching import Matches
from ..correct.warp_fitting import homography, locally_corrected
from ..correct.warps import Warp
from ..engine.progress import reporter
from .edge_fields import REACH, TILE, edge_field, likely_layings, sampled, tile_shifts
from .greys import Grey, moved

_COARSE_SIDE = 96
#: The sides at which it is refined. Candidates are judged at the first, and the result at the second.
_SIDES = (200, 400, 800, 2048)
#: Of the moving picture's size over the fixed one's.
_SIZES = np.geomspace(0.55, 1.8, 21)
_CANDIDATES = 8
_AGREEING_PIXELS = 1.5
_TRIALS = 300
_LEAST_FOR_PERSPECTIVE = 30


class Fit(NamedTuple):
    #: From the fixed scene's pixels to the moving one's.
    matrix: np.ndarray
    #: How many tiles agree with it, and their share of those in the overlap.
    agreeing: int = 0
    share: float = 0.0

    @property
    def support(self) -> float:
        return self.agreeing * self.share


class Search:
    def __init__(self, moving: Grey, fixed: Grey, fixed_shape: tuple[int, ...]) -> None:
        self._moving, self._fixed, self._shape = moving, fixed, fixed_shape
        self._level = cache(self._fixed_at)

    def _fixed_at(self, side: int) -> tuple[Grey, np.ndarray]:
        grey = self._fixed.reduced(side)
        return grey, edge_field(grey.values)

    def candidates(self, known_zoom: float) -> list[np.ndarray]:
        """``known_zoom`` is the likely size of a moving pixel in fixed ones. It finds a detail in a whole."""
        own, other = (np.sqrt(grey.values.size) * grey.step for grey in (self._moving, self._fixed))
        coarse = self._fixed.reduced(_COARSE_SIDE)
        groups = [likely_layings(self._moving, coarse, (_SIZES * other / own / coarse.step).tolist())]
        if not _SIZES[2] < (size := own * known_zoom / other) < _SIZES[-3]:
            finer = self._fixed.reduced(_COARSE_SIDE * np.clip(0.7 / size, 0.4, 4))
            groups.append(
                likely_layings(self._moving, finer, (known_zoom / finer.step * np.array([0.94, 1, 1.06])).tolist())
            )
        return [matrix for found in groups for matrix in self._distinct(found)]

    def _distinct(self, found: list[tuple[float, np.ndarray]]) -> list[np.ndarray]:
        corners = np.array([[0, 0, 1], [0, 1, 0]]) * np.array(self._moving.values.shape)[:, None] * self._moving.step
        kept: list[tuple[np.ndarray, np.ndarray]] = []
        for _, matrix in sorted(found, key=lambda each: -each[0]):
            places = moved(np.linalg.inv(matrix), corners)
            if all(np.abs(places - other).max() > 0.08 * np.ptp(places) for other, _ in kept):
                kept.append((places, matrix))
            if len(kept) == _CANDIDATES:
                break
        return [matrix for _, matrix in kept]

    def best_of(self, starts: list[np.ndarray]) -> Fit:
        """Refine the start that most tiles agree with."""
        report, fits = reporter(), []
        for done, start in enumerate(starts):
            report(done / (len(starts) + 2))
            fits.append(self._refined(self._refined(start, _SIDES[0]).matrix, _SIDES[0]))
        fits = sorted(fits, key=lambda fit: -fit.support)[:3]
        judged = max(
            (self._refined(self._refined(fit.matrix, _SIDES[1]).matrix, _SIDES[1]) for fit in fits),
            key=lambda fit: fit.support,
        )
        for side in (side for before, side in itertools.pairwise(_SIDES[1:]) if before < max(self._fixed.values.shape)):
            if (finer := self._refined(judged.matrix, side)).share > judged.share / 3:
                judged = judged._replace(matrix=finer.matrix)
        return judged

    def _matches(self, matrix: np.ndarray, side: int, local: Warp | None = None) -> tuple[Matches, Grey]:
        """A detail is matched at a finer level, at which it has as many tiles as a whole would."""
        middle = np.array(self._moving.values.shape)[:, None] * self._moving.step / 2
        steps = moved(np.linalg.inv(matrix), middle + np.array([[0, 1, 0], [0, 0, 1]]))
        zoom = np.sqrt(abs(np.linalg.det(steps[:, 1:] - steps[:, :1])))
        share = 2 * middle.max() * zoom / max(self._shape)
        fixed, field = self._level(side * 2 ** int(np.clip(np.log2(1 / share), 0, 3)))
        moving = self._moving.reduced(2 * middle.max() * zoom / fixed.step)
        places = moved(fixed.to_scene, np.indices(fixed.values.shape, np.float32))
        if local is not None:
            places += local.at(places.reshape(2, -1)).reshape(places.shape)
        found = tile_shifts(field, sampled(moving.values, moved(np.linalg.inv(moving.to_scene) @ matrix, places)))
        return found._replace(centres=moved(fixed.to_scene, found.centres), shifts=found.shifts * fixed.step), fixed

    def _refined(self, matrix: np.ndarray, side: int) -> Fit:
        matches, level = self._matches(matrix, side)
        if len(matches.trust) < 4:
            return Fit(matrix)
        unit, tolerance = max(self._shape), _AGREEING_PIXELS * level.step
        points, targets = matches.centres / unit, (matches.centres + matches.shifts) / unit
        is_inlier = _consensus(points, targets, tolerance / unit)
        weights = is_inlier * matches.trust
        for _ in range(4):
            change = homography(points, targets, weights, is_inlier.sum() >= _LEAST_FOR_PERSPECTIVE)
            errors = np.hypot(*(moved(change, points) - targets)) * unit
            is_inlier = errors < tolerance
            weights = matches.trust * (errors < 3 * tolerance) / (1 + (errors / tolerance) ** 2) ** 2
        if not 0.5 < np.linalg.det(change) < 2:
            return Fit(matrix)
        scaling = np.diag([unit, unit, 1])
        return Fit(matrix @ scaling @ change @ np.linalg.inv(scaling), int(is_inlier.sum()), float(is_inlier.mean()))

    def evidence(self, matrix: np.ndarray) -> float:
        """Give the tiles' mean likeness times the root of their count, of which chance gives as much at any size."""
        likeness = self._matches(matrix, _SIDES[1])[0].likeness
        return float(likeness.sum() / np.sqrt(max(len(likeness), 1)))

    def rough_support(self, matrix: np.ndarray) -> float:
        """Weigh the coarse tiles that agree. They do so also where a scene is too bent for the fine ones."""
        return self._refined(matrix, _SIDES[0]).support

    def local_correction(self, matrix: np.ndarray) -> Warp:
        """Find what is left, as where a page is not flat. Tiles count as far as their neighbours agree with them."""
        from scipy.spatial import KDTree

        warp = Warp.shifting(self._shape, np.zeros(2))
        for side in (_SIDES[1], _SIDES[2], _SIDES[2]):
            matches, level = self._matches(matrix, side, warp)
            if len(matches.trust) < 9:
                break
            nearest = KDTree(matches.centres.T).query(matches.centres.T, 9)[1]
            apart = np.linalg.norm(matches.shifts[:, nearest] - matches.shifts[..., None], axis=0)
            is_backed = ((apart < 2 * level.step).sum(axis=1) > 4) & (
                np.abs(matches.shifts).max(axis=0) < (REACH - 1) * level.step
            )
            warp = locally_corrected(warp, matches._replace(trust=matches.trust * is_backed), 0.35 * TILE * level.step)
        return warp


def _consensus(points: np.ndarray, targets: np.ndarray, tolerance: float) -> np.ndarray:
    """Find the most points that one affine map serves, by RANSAC."""
    known = np.vstack([points, np.ones(points.shape[1])]).T
    triples = np.random.default_rng(0).integers(len(known), size=(_TRIALS, 3))
    changes = np.linalg.pinv(known[triples]) @ (targets - points).T[triples]
    is_near = np.linalg.norm(known @ changes - (targets - points).T, axis=-1) < tolerance
    return is_near[is_near.sum(axis=1).argmax()]
