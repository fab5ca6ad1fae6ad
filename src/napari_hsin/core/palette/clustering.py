"""Weighted k-means, for the "best" palette and for refining any other."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..engine.jit import kernel

_BLOCK = 64
_F = np.float32


class Clusters(NamedTuple):
    centres: np.ndarray
    #: For each centre: its weight, the four sums of its points' offsets from it, and their squared distance.
    sums: np.ndarray
    labels: np.ndarray

    @property
    def error(self) -> float:
        return float(self.sums[:, 5].sum())

    @property
    def pull(self) -> np.ndarray:
        """From each centre to the mean of its points."""
        return self.sums[:, 1:5] / np.maximum(self.sums[:, :1], 1e-9)


class Cloud:
    """Weighted points, in blocks of neighbours. Only the few centres near a block are tried on its points.

    The first ``locked`` of any centres given to it never move.
    """

    def __init__(self, points: np.ndarray, weights: np.ndarray, locked: int) -> None:
        spare, self.locked = -len(points) % _BLOCK, locked
        padded = np.concatenate([points, np.repeat(points[-1:], spare, axis=0)])
        self.blocks = np.ascontiguousarray(padded.reshape(-1, _BLOCK, 4).transpose(0, 2, 1), _F)
        self.weights = np.concatenate([weights, np.zeros(spare)])
        self.boxes = np.stack([self.blocks.min(axis=2), self.blocks.max(axis=2)], axis=1)

    def assign(self, centres: np.ndarray) -> Clusters:
        centres = np.ascontiguousarray(centres, _F)
        return Clusters(centres, *_assign(self.blocks, self.weights, self.boxes, centres))

    def moved(self, clusters: Clusters, relaxation: float = 1.0) -> np.ndarray:
        centres = clusters.centres + relaxation * clusters.pull
        centres[: self.locked] = clusters.centres[: self.locked]
        return centres

    def settle(self, centres: np.ndarray, steps: int) -> Clusters:
        """Lloyd's iteration. Overshooting each mean about halves the number of steps."""
        clusters = self.assign(centres)
        for step in range(steps):
            clusters = self.assign(self.moved(clusters, 1.7 if step < steps - 1 else 1.0))
        return clusters

    def split(self, clusters: Clusters, count: int) -> np.ndarray:
        """The centres with up to ``count`` more: the widest clusters are cut across their principal axes."""
        axes = _principal_axes(self.blocks, self.weights, *clusters)
        gains = (axes**2).sum(axis=1) * clusters.sums[:, 0]
        gains[: self.locked] = clusters.sums[: self.locked, 5] / 2
        chosen = np.argsort(-gains, kind="stable")[:count]
        chosen, centres = chosen[gains[chosen] > 0], self.moved(clusters)
        added = (clusters.centres + clusters.pull + 0.8 * axes)[chosen]
        free = chosen[chosen >= self.locked]
        centres[free] -= 0.8 * axes[free]
        return np.concatenate([centres, added])

    def merge(self, clusters: Clusters, count: int) -> np.ndarray:
        """The centres less ``count``: the pairs that cost least to join are joined."""
        return _merge(self.moved(clusters), clusters.sums[:, 0] + 1e-9, count, self.locked)


def best_centres(coarse: Cloud, fine: Cloud, locked: np.ndarray, count: int) -> np.ndarray:
    """Grow to ``count`` centres by splitting, move the least useful ones while that helps, then polish.

    The effort is a number of steps and not a time, so the result is the same on every machine load.
    """
    clusters = coarse.settle(locked if len(locked) else np.zeros((1, 4)), 1)
    while (size := len(clusters.centres)) < count:
        clusters = coarse.settle(coarse.split(clusters, min(count - size, math.ceil(size / 4))), 1)
        if len(clusters.centres) == size:
            break
    clusters, size = coarse.settle(clusters.centres, 4), len(clusters.centres)
    most = moves = max(3, size // 8)
    for _ in range(6 if size > 128 else 12 if size > 32 else 24):
        grown = coarse.settle(coarse.split(clusters, moves), 2)
        trial = coarse.settle(coarse.merge(grown, len(grown.centres) - size), 4)
        moves = moves if trial.error < 0.997 * clusters.error else moves * 2 // 3 or most + 2
        clusters = min(clusters, trial, key=lambda found: found.error)
    return fine.moved(fine.settle(clusters.centres, 8))


@kernel
def _assign(blocks: Any, weights: Any, boxes: Any, centres: Any) -> Any:
    count = len(centres)
    sums, labels = np.zeros((count, 6)), np.empty(weights.size, np.int32)
    across, near, far = centres.T.copy(), np.empty(count, _F), np.empty(count, _F)
    least, winner = np.empty(_BLOCK, _F), np.empty(_BLOCK, np.int32)
    far_bits = far.view(np.int32)  # ordered as the floats are, and their minimum vectorises
    for b in range(len(blocks)):
        near[:], far[:], least[:], winner[:] = 0, 0, np.inf, 0
        for axis in range(4):
            low, high, along = boxes[b, 0, axis], boxes[b, 1, axis], across[axis]
            for k in range(count):
                below, above = low - along[k], along[k] - high
                gap, reach = max(below, above, _F(0)), min(below, above)
                near[k] += gap * gap
                far[k] += reach * reach
        bits = np.int32(0x7F800000)
        for k in range(count):
            bits = min(bits, far_bits[k])
        far_bits[0] = bits
        bound, points = far[0], blocks[b].reshape(-1)
        for k in range(count):
            if near[k] <= bound:
                x, y, z, a = centres[k, 0], centres[k, 1], centres[k, 2], centres[k, 3]
                for j in range(_BLOCK):
                    dx, dy = points[j] - x, points[_BLOCK + j] - y
                    dz, da = points[2 * _BLOCK + j] - z, points[3 * _BLOCK + j] - a
                    distance = dx * dx + dy * dy + dz * dz + da * da
                    winner[j] = np.int32(k) if distance < least[j] else winner[j]
                    least[j] = min(distance, least[j])
        for j in range(_BLOCK):
            label, weight = np.uint32(winner[j]), weights[b * _BLOCK + j]
            labels[b * _BLOCK + j] = label
            sums[label, 0] += weight
            for axis in range(4):
                sums[label, 1 + axis] += weight * (points[axis * _BLOCK + j] - centres[label, axis])
            sums[label, 5] += weight * least[j]
    return sums, labels


@kernel
def _principal_axes(blocks: Any, weights: Any, centres: Any, sums: Any, labels: Any) -> Any:
    """Each cluster's direction of greatest spread, as long as the standard deviation along it."""
    spread, axes, offset = np.zeros((len(centres), 4, 4)), np.zeros((len(centres), 4)), np.empty(4)
    for j in range(weights.size):
        k = labels[j]
        for p in range(4):
            offset[p] = blocks[j // _BLOCK, p, j % _BLOCK] - centres[k, p] - sums[k, 1 + p] / max(sums[k, 0], 1e-9)
        for p in range(4):
            for q in range(4):
                spread[k, p, q] += weights[j] * offset[p] * offset[q]
    for k in range(len(centres)):
        widest, length = 0, 0.0
        for p in range(4):
            widest = p if spread[k, p, p] > spread[k, widest, widest] else widest
        axes[k, widest] = 1
        for _ in range(8):
            for p in range(4):
                offset[p] = 0
                for q in range(4):
                    offset[p] += spread[k, p, q] * axes[k, q]
            length = math.sqrt(offset[0] ** 2 + offset[1] ** 2 + offset[2] ** 2 + offset[3] ** 2)
            for p in range(4):
                axes[k, p] = offset[p] / max(length, 1e-30)
        for p in range(4):
            axes[k, p] *= math.sqrt(length / max(sums[k, 0], 1e-9))
    return axes


@kernel
def _merge(centres: Any, weights: Any, count: int, locked: int) -> Any:
    size = len(centres)
    costs, partners, stale = np.zeros(size), np.zeros(size, np.int64), np.ones(size, np.bool_)
    for _ in range(count):
        cheapest = -1
        for k in range(locked, size):
            if weights[k] and stale[k]:
                costs[k], stale[k] = np.inf, False
                for other in range(size):
                    cost = 0.0
                    for axis in range(4):
                        cost += (centres[k, axis] - centres[other, axis]) ** 2
                    cost *= weights[k] * (1 if other < locked else weights[other] / (weights[k] + weights[other]))
                    if cost < costs[k] and other != k and weights[other]:
                        costs[k], partners[k] = cost, other
            if weights[k] and (cheapest < 0 or costs[k] < costs[cheapest]):
                cheapest = k
        kept = partners[cheapest]
        weights[kept] += weights[cheapest]
        for axis in range(4 if kept >= locked else 0):
            centres[kept, axis] += (centres[cheapest, axis] - centres[kept, axis]) * weights[cheapest] / weights[kept]
        weights[cheapest] = 0
        for k in range(size):
            stale[k] |= k == kept or partners[k] == kept or partners[k] == cheapest
    return centres[weights > 0]
