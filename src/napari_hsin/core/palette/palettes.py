"""Choosing a palette from a histogram."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ..choices import PaletteMethod
from .clustering import Cloud, best_centres
from .histogram import Cells
from .metric import to_colors, to_points

#: Heckbert's methods work on five bits a channel.
_DROPPED_BITS = 3
# "best" searches a histogram that is merged down to so many cells an entry, or to the least number.
_COARSE_CELLS_PER_ENTRY = 48
_LEAST_COARSE_CELLS = 4096
#: An entry that would lower the error by no more than this is not worth adding.
_LEAST_GAIN = 1e-3


def choose(
    cells: Cells, count: int, method: PaletteMethod, locked: np.ndarray, steps: int, lab: bool, depth: int
) -> np.ndarray:
    """Up to ``count`` uint8 RGBA colours to go with the ``locked`` ones, after ``steps`` of refinement."""
    fitter = Fitter(cells, locked, lab, depth)
    if method == "best":
        return fitter.refine(fitter.best(len(locked) + count), steps + 1)[len(locked) :]
    if method == "uniform":
        means = uniform(count, translucent=bool(cells.colors[:, 3].min() < 255))
    elif method == "popularity":
        means = popularity(cells, count)
    else:
        means = cut(cells, count, by_variance=method == "variance-cut")
    palette = np.concatenate([locked, distinct(snap(means, depth))])
    return fitter.refine(palette, steps)[len(locked) :]


def uniform(count: int, translucent: bool) -> np.ndarray:
    """The centres of equal intervals. A power of two is shared out in bits, as 3-3-2 for 256."""
    if translucent and count >= 64:
        alphas = [64, 128, 191, 255]
    elif translucent and count >= 4:
        alphas = [128, 255]
    else:
        alphas = [255]
    centres = [(np.arange(levels) + 0.5) * 256 / levels for levels in _levels_per_channel(count // len(alphas))]
    return np.array(list(itertools.product(*centres, alphas)))


def _levels_per_channel(count: int) -> Sequence[int]:
    """Choose the levels of red, green and blue, with a product of at most ``count``.

    Green is served first, and then red.
    """
    if count.bit_count() == 1:
        bits = count.bit_length() - 1
        return [2 ** ((bits + head_start) // 3) for head_start in (1, 2, 0)]

    def error(levels: Sequence[int]) -> float:
        red, green, blue = levels
        return 1.01 / red**2 + 1.02 / green**2 + 1 / blue**2

    grids = itertools.product(range(1, 9), repeat=3)
    return min((levels for levels in grids if math.prod(levels) <= count), key=error)


def _five_bits(cells: Cells) -> Cells:
    return cells.merged(4 * _DROPPED_BITS)


def popularity(cells: Cells, count: int) -> np.ndarray:
    """The mean colours of the fullest cells."""
    cells = _five_bits(cells)
    return cells.colors[np.argsort(-cells.counts, kind="stable")[:count]]


def cut(cells: Cells, count: int, by_variance: bool) -> np.ndarray:
    """Heckbert's median cut, along each box's widest channel or its channel of greatest variance."""
    colors, counts, _ = _five_bits(cells)
    places = colors.astype(int) >> _DROPPED_BITS

    def priority(box: np.ndarray) -> float:
        return counts[box].sum() if len(box) > 1 else 0

    # A box is the numbers of its cells.
    boxes: list[np.ndarray] = [np.arange(len(counts))]
    priorities = [priority(boxes[0])]
    while len(boxes) < count and max(priorities) > 0:
        fullest = int(np.argmax(priorities))
        halves = _halves(boxes[fullest], places, counts, by_variance)
        boxes[fullest : fullest + 1] = halves
        priorities[fullest : fullest + 1] = [priority(half) for half in halves]
    return np.array([np.average(colors[box], axis=0, weights=counts[box]) for box in boxes])


def _halves(box: np.ndarray, places: np.ndarray, counts: np.ndarray, by_variance: bool) -> list[np.ndarray]:
    spread = np.ptp(places[box], axis=0)
    if by_variance:
        offsets = places[box] - np.average(places[box], axis=0, weights=counts[box])
        variance = np.average(offsets**2, axis=0, weights=counts[box])
        spread = np.where(spread > 0, variance, 0)
    widest, second = np.argsort(-spread, kind="stable")[:2]
    box = box[np.lexsort((places[box, second], places[box, widest]))]
    # Cells may differ in opacity alone; then any place will do.
    allowed = np.flatnonzero(np.diff(places[box, widest])) if spread[widest] else np.arange(len(box) - 1)
    pixels_so_far = np.cumsum(counts[box])
    from_median = np.abs(pixels_so_far[allowed] - pixels_so_far[-1] / 2)
    return np.split(box, [allowed[from_median.argmin()] + 1])


def snap(colors: np.ndarray, depth: int) -> np.ndarray:
    """uint8 RGBA, with red, green and blue on ``depth`` bits that still reach black and white."""
    color_step = 255 / (2**depth - 1)
    steps = np.array([color_step, color_step, color_step, 1])
    levels = np.rint(np.clip(colors, 0, 255) / steps)
    return np.rint(levels * steps).astype(np.uint8)


def distinct(colors: np.ndarray) -> np.ndarray:
    """uint8 RGBA without repeats, in its order."""
    _, firsts = np.unique(np.ascontiguousarray(colors).view(np.uint32), return_index=True)
    return colors[np.sort(firsts)]


def _squared_distances(points: np.ndarray, others: np.ndarray) -> np.ndarray:
    return ((points - others) ** 2).sum(axis=1)


class Fitter:
    """Fits uint8 RGBA palettes that begin with the colours ``locked`` to one histogram."""

    def __init__(self, cells: Cells, locked: np.ndarray, lab: bool, depth: int) -> None:
        self.cells = cells
        self.locked = locked
        self.lab = lab
        self.depth = depth
        self.cloud = self._cloud_of(cells)

    def _cloud_of(self, cells: Cells) -> Cloud:
        return Cloud(to_points(cells.colors, self.lab), cells.counts, len(self.locked))

    def _palette_of(self, centres: np.ndarray) -> np.ndarray:
        free_colors = to_colors(centres[len(self.locked) :], self.lab)
        return np.concatenate([self.locked, snap(free_colors, self.depth)])

    def best(self, count: int) -> np.ndarray:
        coarse_cells = self.cells.at_most(max(_LEAST_COARSE_CELLS, _COARSE_CELLS_PER_ENTRY * count))
        centres = best_centres(self._cloud_of(coarse_cells), self.cloud, to_points(self.locked, self.lab), count)
        return self._replace_repeats(self._palette_of(centres), count)

    def _replace_repeats(self, palette: np.ndarray, count: int) -> np.ndarray:
        """Rounding can make entries equal. Their places go to the colours that are served worst."""
        palette = np.concatenate([self.locked, distinct(palette)[len(distinct(self.locked)) :]])
        if len(palette) == count:
            return palette
        points = to_points(self.cells.colors, self.lab)
        candidates = snap(self.cells.colors, self.depth)
        candidate_points = to_points(candidates, self.lab)
        clusters = self.cloud.assign(to_points(palette, self.lab))
        least_errors = _squared_distances(points, candidate_points)
        errors = _squared_distances(points, clusters.centres[clusters.labels[: len(points)]])
        while len(palette) < count:
            gains = (errors - least_errors) * self.cells.counts
            worst = gains.argmax()
            if gains[worst] <= _LEAST_GAIN:
                break
            palette = np.concatenate([palette, candidates[[worst]]])
            errors = np.minimum(errors, _squared_distances(points, candidate_points[worst]))
        return palette

    def refine(self, palette: np.ndarray, steps: int) -> np.ndarray:
        """Lloyd's iteration on whole colours. It stops as soon as a step does not lower the error."""
        clusters = self.cloud.assign(to_points(palette, self.lab))
        for _ in range(steps):
            proposed = self._palette_of(self.cloud.moved(clusters))
            trial = self.cloud.assign(to_points(proposed, self.lab))
            if trial.error >= clusters.error:
                break
            palette = proposed
            clusters = trial
        return palette
