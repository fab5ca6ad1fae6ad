"""Weighted k-means, for the "best" palette and for refining any other."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..engine.jit import kernel
from ..engine.tiles import helper_thread, in_turn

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
#: Fewer blocks times centres than this are done before another thread has woken.
_LEAST_SHARED_WORK = 8192
_INFINITY_BITS = 0x7F800000
#: In place of the partner of a centre whose cheapest join must be found anew.
_STALE = -1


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
        """Give the step from each centre to the mean of its points."""
        return self.sums[:, _OFFSETS:_ERROR] / np.maximum(self.weights[:, None], _LEAST_WEIGHT)


class Cloud:
    """Weighted points, in blocks of neighbours. Only the few centres near a block are tried on its points.

    The first ``locked`` of any centres given to it never move.
    """

    def __init__(self, points: np.ndarray, weights: np.ndarray, locked: int) -> None:
        padding = -len(points) % _BLOCK
        padded = np.concatenate([points, np.repeat(points[-1:], padding, axis=0)])
        self.locked = locked
        #: What runs the two halves of an assignment.
        self.both: Callable[..., None] = in_turn
        #: ``(block, axis, point)``.
        self.blocks = np.ascontiguousarray(padded.reshape(-1, _BLOCK, 4).transpose(0, 2, 1), np.float32)
        self.weights = np.concatenate([weights, np.zeros(padding)])
        #: ``(block, lowest or highest, axis)``.
        self.boxes = np.stack([self.blocks.min(axis=2), self.blocks.max(axis=2)], axis=1)

    def assign(self, centres: np.ndarray) -> Clusters:
        """Give each point to its nearest centre."""
        centres = np.ascontiguousarray(centres, np.float32)
        by_axis = centres.T.copy()
        sums = np.zeros((2, len(centres), _ERROR + 1))
        labels = np.zeros(self.weights.size, np.int32)
        points = self.blocks.reshape(len(self.blocks), -1)

        def assign_half(half: int) -> None:
            near, far = np.empty((2, len(centres)), np.float32)
            scratch = (near, far, near.view("i4"), far.view("i4"), np.empty(_BLOCK, np.float32))
            _assign(half, points, self.weights, self.boxes, by_axis, *scratch, sums[half], labels)

        # The halves are summed apart however they are run, so the number of threads changes no digit.
        both = self.both if len(points) * len(centres) > _LEAST_SHARED_WORK else in_turn
        both(partial(assign_half, 0), partial(assign_half, 1))
        return Clusters(centres, sums[0] + sums[1], labels)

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
        axes = self._principal_axes(clusters)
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
        centres = self.moved(clusters)
        weights = clusters.weights + _LEAST_WEIGHT
        _merge(centres, weights, count, self.locked, np.zeros(len(centres)), np.full(len(centres), _STALE))
        return centres[weights > 0]

    def _principal_axes(self, clusters: Clusters) -> np.ndarray:
        """Find each cluster's direction of greatest spread, as long as the standard deviation along it."""
        scatter = np.zeros((len(clusters.centres), 4, 4))
        _add_scatter(self.blocks, self.weights, clusters.centres + clusters.pull, clusters.labels, scatter)
        axes = np.eye(4)[np.einsum("kii->ki", scatter).argmax(axis=1)]
        for _ in range(_POWER_ITERATIONS):
            axes = np.einsum("kij,kj->ki", scatter, axes)
            lengths = np.sqrt(np.einsum("ki,ki->k", axes, axes))
            axes /= np.maximum(lengths, 1e-30)[:, None]
        return axes * np.sqrt(lengths / np.maximum(clusters.weights, _LEAST_WEIGHT))[:, None]


def best_centres(coarse: Cloud, fine: Cloud, locked: np.ndarray, count: int) -> np.ndarray:
    """Grow to ``count`` centres by splitting, move the least useful ones while that helps, then polish.

    The effort is a number of steps and not a time, so the result is the same on every machine load.
    """
    with helper_thread() as both:
        coarse.both = fine.both = both
        clusters = _relocate(coarse, _grow(coarse, locked, count))
        polished = fine.settle(clusters.centres, steps=8)
    coarse.both = fine.both = in_turn
    return fine.moved(polished)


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


# The kernels are given all their memory, and call nothing: each of those costs more to compile than a loop does.


@kernel
def _assign(
    half: int,
    points: np.ndarray,
    weights: np.ndarray,
    boxes: np.ndarray,
    centres: np.ndarray,
    near: np.ndarray,
    far: np.ndarray,
    near_bits: np.ndarray,
    far_bits: np.ndarray,
    least: np.ndarray,
    sums: np.ndarray,
    labels: np.ndarray,
) -> None:
    """Fill the ``sums`` and ``labels`` of `Clusters`, for every second block. ``centres`` is ``(axis, centre)``.

    ``near`` and ``far`` take each centre's squared distances to the nearest and the farthest part of a block's box.
    Their bits are ordered as they are, and the minimum of those vectorises. ``least`` takes each point's.
    """
    count = len(near)
    zero = np.float32(0)
    for block in range(half, len(points), 2):
        for axis in range(4):
            low = boxes[block, 0, axis]
            high = boxes[block, 1, axis]
            for k in range(count):
                below = low - centres[axis, k]
                above = centres[axis, k] - high
                gap = below if below > above else above
                reach = below if below < above else above
                near[k] = (near[k] if axis else zero) + (gap * gap if gap > zero else zero)
                far[k] = (far[k] if axis else zero) + reach * reach

        # Some centre is within this bound of every point, so no centre beyond it can win.
        bound = np.int32(_INFINITY_BITS)
        for k in range(count):
            bound = far_bits[k] if far_bits[k] < bound else bound

        own = points[block]
        winner = labels[block * _BLOCK :]
        for j in range(_BLOCK):
            least[j] = np.inf
        for k in range(count):
            if near_bits[k] <= bound:
                x = centres[0, k]
                y = centres[1, k]
                z = centres[2, k]
                a = centres[3, k]
                for j in range(_BLOCK):
                    dx = own[j] - x
                    dy = own[_BLOCK + j] - y
                    dz = own[2 * _BLOCK + j] - z
                    da = own[3 * _BLOCK + j] - a
                    distance = dx * dx + dy * dy + dz * dz + da * da
                    best = least[j]
                    leader = winner[j]
                    winner[j] = np.int32(k) if distance < best else leader
                    least[j] = distance if distance < best else best

        for j in range(_BLOCK):
            label = np.uint32(winner[j])
            weight = weights[block * _BLOCK + j]
            sums[label, _WEIGHT] += weight
            for axis in range(4):
                sums[label, _OFFSETS + axis] += weight * (own[axis * _BLOCK + j] - centres[axis, label])
            sums[label, _ERROR] += weight * least[j]


@kernel
def _add_scatter(
    blocks: np.ndarray, weights: np.ndarray, means: np.ndarray, labels: np.ndarray, scatter: np.ndarray
) -> None:
    for block in range(len(blocks)):
        for j in range(_BLOCK):
            k = np.uint32(labels[block * _BLOCK + j])
            for p in range(4):
                moment = weights[block * _BLOCK + j] * (blocks[block, p, j] - means[k, p])
                for q in range(4):
                    scatter[k, p, q] += moment * (blocks[block, q, j] - means[k, q])


@kernel
def _merge(
    centres: np.ndarray, weights: np.ndarray, count: int, locked: int, costs: np.ndarray, partners: np.ndarray
) -> None:
    """Ward's method, in place. A centre that has been joined to another has no weight.

    ``costs`` and ``partners`` take each centre's cheapest join.
    """
    size = len(centres)
    for _ in range(count):
        cheapest = -1
        for k in range(locked, size):
            if weights[k] and partners[k] == _STALE:
                costs[k] = np.inf
                for other in range(size):
                    cost = 0.0
                    for axis in range(4):
                        offset = centres[k, axis] - centres[other, axis]
                        cost += offset * offset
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
            if k == kept or partners[k] == kept or partners[k] == cheapest:
                partners[k] = _STALE
