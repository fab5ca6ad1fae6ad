"""Weighted k-means, for the "best" palette and for refining any other."""

import math
from typing import NamedTuple

import numpy as np

from ..engine.jit import kernel

#: The points in a block.
_BLOCK = 64
# The columns of `Clusters.sums`. The offsets are four.
_WEIGHT = 0
_OFFSETS = 1
_ERROR = 5
#: Stands for the weight of an empty cluster in a division.
_LEAST_WEIGHT = 1e-9
#: Moving each centre this many times the way to its mean about halves the number of Lloyd steps.
_OVERSHOOT = 1.7
#: The mean of one half of a normal distribution, in standard deviations.
_HALF_MEAN = 0.8
#: A trial has helped if it leaves less than this share of the error.
_HELPFUL_SHARE = 0.997
_POWER_ITERATIONS = 8
_INFINITY_BITS = 0x7F800000


class Clusters(NamedTuple):
    centres: np.ndarray
    #: For each centre: its weight, the four sums of its points' offsets from it, and their squared distance.
    sums: np.ndarray
    #: The centre of each point.
    labels: np.ndarray

    @property
    def weights(self) -> np.ndarray:
        return self.sums[:, _WEIGHT]

    @property
    def error(self) -> float:
        return float(self.sums[:, _ERROR].sum())

    @property
    def pull(self) -> np.ndarray:
        """From each centre to the mean of its points."""
        return self.sums[:, _OFFSETS:_ERROR] / np.maximum(self.weights[:, None], _LEAST_WEIGHT)


class Cloud:
    """Weighted points, in blocks of neighbours. Only the few centres near a block are tried on its points.

    The first ``locked`` of any centres given to it never move.
    """

    def __init__(self, points: np.ndarray, weights: np.ndarray, locked: int) -> None:
        padding = -len(points) % _BLOCK
        padded = np.concatenate([points, np.repeat(points[-1:], padding, axis=0)])
        self.locked = locked
        #: ``(block, axis, point)``.
        self.blocks = np.ascontiguousarray(padded.reshape(-1, _BLOCK, 4).transpose(0, 2, 1), np.float32)
        self.weights = np.concatenate([weights, np.zeros(padding)])
        #: ``(block, lowest or highest, axis)``.
        self.boxes = np.stack([self.blocks.min(axis=2), self.blocks.max(axis=2)], axis=1)

    def assign(self, centres: np.ndarray) -> Clusters:
        """Give each point to its nearest centre."""
        centres = np.ascontiguousarray(centres, np.float32)
        sums, labels = _assign(self.blocks, self.weights, self.boxes, centres)
        return Clusters(centres, sums, labels)

    def moved(self, clusters: Clusters, relaxation: float = 1.0) -> np.ndarray:
        """The centres, each moved ``relaxation`` times the way to the mean of its points."""
        centres = clusters.centres + relaxation * clusters.pull
        centres[: self.locked] = clusters.centres[: self.locked]
        return centres

    def settle(self, centres: np.ndarray, steps: int) -> Clusters:
        """Lloyd's iteration, overshooting in all but the last step."""
        clusters = self.assign(centres)
        for step in range(steps):
            relaxation = _OVERSHOOT if step < steps - 1 else 1.0
            clusters = self.assign(self.moved(clusters, relaxation))
        return clusters

    def split(self, clusters: Clusters, count: int) -> np.ndarray:
        """The centres with up to ``count`` more: the widest clusters are cut across their principal axes."""
        axes = _principal_axes(self.blocks, self.weights, *clusters)
        gains = (axes**2).sum(axis=1) * clusters.weights
        gains[: self.locked] = clusters.sums[: self.locked, _ERROR] / 2
        chosen = np.argsort(-gains, kind="stable")[:count]
        chosen = chosen[gains[chosen] > 0]
        added = (clusters.centres + clusters.pull + _HALF_MEAN * axes)[chosen]
        centres = self.moved(clusters)
        movable = chosen[chosen >= self.locked]
        centres[movable] -= _HALF_MEAN * axes[movable]
        return np.concatenate([centres, added])

    def merge(self, clusters: Clusters, count: int) -> np.ndarray:
        """The centres less ``count``: the pairs that cost least to join are joined."""
        return _merge(self.moved(clusters), clusters.weights + _LEAST_WEIGHT, count, self.locked)


def best_centres(coarse: Cloud, fine: Cloud, locked: np.ndarray, count: int) -> np.ndarray:
    """Grow to ``count`` centres by splitting, move the least useful ones while that helps, then polish.

    The effort is a number of steps and not a time, so the result is the same on every machine load.
    """
    clusters = _grow(coarse, locked, count)
    clusters = _relocate(coarse, clusters)
    return fine.moved(fine.settle(clusters.centres, steps=8))


def _grow(cloud: Cloud, locked: np.ndarray, count: int) -> Clusters:
    """Add a quarter more centres at a time, until there are ``count`` or no cluster can be split."""
    seeds = locked if len(locked) else np.zeros((1, 4))
    clusters = cloud.settle(seeds, steps=1)
    while (size := len(clusters.centres)) < count:
        wanted = min(count - size, math.ceil(size / 4))
        clusters = cloud.settle(cloud.split(clusters, wanted), steps=1)
        if len(clusters.centres) == size:
            break
    return cloud.settle(clusters.centres, steps=4)


def _relocate(cloud: Cloud, clusters: Clusters) -> Clusters:
    """Try splitting some clusters and merging as many others; fewer of them after each trial that does not help."""
    size = len(clusters.centres)
    first_moves = max(3, size // 8)
    moves = first_moves
    for _ in range(_trial_count(size)):
        grown = cloud.settle(cloud.split(clusters, moves), steps=2)
        trial = cloud.settle(cloud.merge(grown, len(grown.centres) - size), steps=4)
        if trial.error >= _HELPFUL_SHARE * clusters.error:
            moves = moves * 2 // 3
        if moves == 0:
            moves = first_moves + 2  # a new start, which does not repeat the same trials
        if trial.error < clusters.error:
            clusters = trial
    return clusters


def _trial_count(centre_count: int) -> int:
    if centre_count > 128:
        return 6
    if centre_count > 32:
        return 12
    return 24


@kernel
def _assign(
    blocks: np.ndarray, weights: np.ndarray, boxes: np.ndarray, centres: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The ``sums`` and ``labels`` of `Clusters`."""
    count = len(centres)
    sums = np.zeros((count, _ERROR + 1))
    labels = np.empty(weights.size, np.int32)
    centres_by_axis = centres.T.copy()
    # For each centre, the squared distances to the nearest and the farthest part of a block's box.
    near = np.empty(count, np.float32)
    far = np.empty(count, np.float32)
    # For each point of a block, the least squared distance so far, and the centre at that distance.
    least = np.empty(_BLOCK, np.float32)
    winner = np.empty(_BLOCK, np.int32)
    far_bits = far.view(np.int32)  # ordered as the floats are, and their minimum vectorises
    for block in range(len(blocks)):
        near[:] = 0
        far[:] = 0
        least[:] = np.inf
        winner[:] = 0
        for axis in range(4):
            low = boxes[block, 0, axis]
            high = boxes[block, 1, axis]
            along = centres_by_axis[axis]
            for k in range(count):
                below = low - along[k]
                above = along[k] - high
                gap = max(below, above, np.float32(0))
                reach = min(below, above)
                near[k] += gap * gap
                far[k] += reach * reach

        # Some centre is within this bound of every point, so no centre beyond it can win.
        bound_bits = np.int32(_INFINITY_BITS)
        for k in range(count):
            bound_bits = min(bound_bits, far_bits[k])
        far_bits[0] = bound_bits
        bound = far[0]

        points = blocks[block].reshape(-1)
        for k in range(count):
            if near[k] <= bound:
                x = centres[k, 0]
                y = centres[k, 1]
                z = centres[k, 2]
                a = centres[k, 3]
                for j in range(_BLOCK):
                    dx = points[j] - x
                    dy = points[_BLOCK + j] - y
                    dz = points[2 * _BLOCK + j] - z
                    da = points[3 * _BLOCK + j] - a
                    distance = dx * dx + dy * dy + dz * dz + da * da
                    winner[j] = np.int32(k) if distance < least[j] else winner[j]
                    least[j] = min(distance, least[j])

        for j in range(_BLOCK):
            label = np.uint32(winner[j])
            weight = weights[block * _BLOCK + j]
            labels[block * _BLOCK + j] = label
            sums[label, _WEIGHT] += weight
            for axis in range(4):
                sums[label, _OFFSETS + axis] += weight * (points[axis * _BLOCK + j] - centres[label, axis])
            sums[label, _ERROR] += weight * least[j]
    return sums, labels


@kernel
def _principal_axes(
    blocks: np.ndarray, weights: np.ndarray, centres: np.ndarray, sums: np.ndarray, labels: np.ndarray
) -> np.ndarray:
    """Each cluster's direction of greatest spread, as long as the standard deviation along it."""
    scatter = np.zeros((len(centres), 4, 4))
    axes = np.zeros((len(centres), 4))
    vector = np.empty(4)
    for j in range(weights.size):
        k = labels[j]
        for p in range(4):
            from_centre = blocks[j // _BLOCK, p, j % _BLOCK] - centres[k, p]
            vector[p] = from_centre - sums[k, _OFFSETS + p] / max(sums[k, _WEIGHT], _LEAST_WEIGHT)
        for p in range(4):
            for q in range(4):
                scatter[k, p, q] += weights[j] * vector[p] * vector[q]

    for k in range(len(centres)):
        widest = 0
        for p in range(4):
            widest = p if scatter[k, p, p] > scatter[k, widest, widest] else widest
        axes[k, widest] = 1
        length = 0.0
        for _ in range(_POWER_ITERATIONS):
            for p in range(4):
                vector[p] = 0
                for q in range(4):
                    vector[p] += scatter[k, p, q] * axes[k, q]
            length = math.sqrt(vector[0] ** 2 + vector[1] ** 2 + vector[2] ** 2 + vector[3] ** 2)
            for p in range(4):
                axes[k, p] = vector[p] / max(length, 1e-30)
        for p in range(4):
            axes[k, p] *= math.sqrt(length / max(sums[k, _WEIGHT], _LEAST_WEIGHT))
    return axes


@kernel
def _merge(centres: np.ndarray, weights: np.ndarray, count: int, locked: int) -> np.ndarray:
    """Ward's method, in place. A centre that has been joined to another has no weight."""
    size = len(centres)
    # For each centre, the cost of its cheapest join, its partner in that, and whether these are out of date.
    costs = np.zeros(size)
    partners = np.zeros(size, np.int64)
    stale = np.ones(size, np.bool_)
    for _ in range(count):
        cheapest = -1
        for k in range(locked, size):
            if weights[k] and stale[k]:
                costs[k] = np.inf
                stale[k] = False
                for other in range(size):
                    cost = 0.0
                    for axis in range(4):
                        cost += (centres[k, axis] - centres[other, axis]) ** 2
                    share = 1 if other < locked else weights[other] / (weights[k] + weights[other])
                    cost *= weights[k] * share
                    if cost < costs[k] and other != k and weights[other]:
                        costs[k] = cost
                        partners[k] = other
            if weights[k] and (cheapest < 0 or costs[k] < costs[cheapest]):
                cheapest = k

        kept = partners[cheapest]
        weights[kept] += weights[cheapest]
        if kept >= locked:
            for axis in range(4):
                offset = centres[cheapest, axis] - centres[kept, axis]
                centres[kept, axis] += offset * weights[cheapest] / weights[kept]
        weights[cheapest] = 0
        for k in range(size):
            stale[k] |= k == kept or partners[k] == kept or partners[k] == cheapest
    return centres[weights > 0]
