"""Choosing a palette from a histogram."""

import itertools
import math
from typing import Any

import numpy as np

from .clustering import Cloud, best_centres
from .histogram import Cells
from .metric import to_colors, to_points


def choose(cells: Cells, count: int, method: str, locked: np.ndarray, steps: int, lab: bool, depth: int) -> np.ndarray:
    """Up to ``count`` uint8 RGBA colours to go with the ``locked`` ones, after ``steps`` of refinement."""
    fitter = Fitter(cells, locked, lab, depth)
    if method == "best":
        return fitter.refine(fitter.best(len(locked) + count), steps + 1)[len(locked) :]
    if method == "uniform":
        means = uniform(count, bool(cells.colors[:, 3].min() < 255))
    else:
        means = popularity(cells, count) if method == "popularity" else cut(cells, count, method == "variance-cut")
    return fitter.refine(np.concatenate([locked, distinct(snap(means, depth))]), steps)[len(locked) :]


def uniform(count: int, translucent: bool) -> np.ndarray:
    """The centres of equal intervals. A power of two is shared out in bits, as 3-3-2 for 256."""
    alphas = [64, 128, 191, 255] if translucent and count >= 64 else [128, 255] if translucent and count >= 4 else [255]
    count //= len(alphas)
    if (bits := int(math.log2(count))) == math.log2(count):
        levels: Any = [1 << (bits + lead) // 3 for lead in (1, 2, 0)]
    else:
        fitting = (sizes for sizes in itertools.product(range(1, 9), repeat=3) if math.prod(sizes) <= count)
        levels = min(fitting, key=lambda sizes: 1.01 / sizes[0] ** 2 + 1.02 / sizes[1] ** 2 + 1 / sizes[2] ** 2)
    return np.array(list(itertools.product(*((np.arange(n) + 0.5) * 256 / n for n in levels), alphas)))


def _five_bits(cells: Cells) -> Cells:
    return cells.merged(3 * 4)


def popularity(cells: Cells, count: int) -> np.ndarray:
    cells = _five_bits(cells)
    return cells.colors[np.argsort(-cells.counts, kind="stable")[:count]]


def cut(cells: Cells, count: int, by_variance: bool) -> np.ndarray:
    """Heckbert's median cut, along each box's widest channel or its channel of greatest variance."""
    colors, counts, _ = _five_bits(cells)
    places, boxes, sizes = colors.astype(int) >> 3, [np.arange(len(counts))], [counts.sum() * (len(counts) > 1)]
    while len(boxes) < count and max(sizes) > 0:
        box = boxes[number := int(np.argmax(sizes))]
        spread = np.ptp(places[box], axis=0)
        if by_variance:
            offsets = places[box] - np.average(places[box], axis=0, weights=counts[box])
            spread = np.average(offsets**2, axis=0, weights=counts[box]) * (spread > 0)
        widest, second = np.argsort(-spread, kind="stable")[:2]
        box = box[np.lexsort((places[box, second], places[box, widest]))]
        passed = np.cumsum(counts[box])
        # Cells may differ in opacity alone; then any place will do.
        allowed = np.flatnonzero(np.diff(places[box, widest])) if spread[widest] else np.arange(len(box) - 1)
        halves = np.split(box, [allowed[np.abs(passed[allowed] - passed[-1] / 2).argmin()] + 1])
        boxes[number : number + 1] = halves
        sizes[number : number + 1] = [counts[half].sum() * (len(half) > 1) for half in halves]
    return np.array([np.average(colors[box], axis=0, weights=counts[box]) for box in boxes])


def snap(colors: np.ndarray, depth: int) -> np.ndarray:
    """uint8 RGBA, with red, green and blue on ``depth`` bits that still reach black and white."""
    step = np.array([255 / (2**depth - 1)] * 3 + [1])
    return np.rint(np.rint(np.clip(colors, 0, 255) / step) * step).astype(np.uint8)


def distinct(colors: np.ndarray) -> np.ndarray:
    """uint8 RGBA without repeats, in its order."""
    return colors[np.sort(np.unique(np.ascontiguousarray(colors).view("u4"), return_index=True)[1])]


class Fitter:
    """Fits uint8 RGBA palettes that begin with the colours ``locked`` to one histogram."""

    def __init__(self, cells: Cells, locked: np.ndarray, lab: bool, depth: int) -> None:
        self.cells, self.locked, self.lab, self.depth = cells, locked, lab, depth
        self.cloud = self._cloud(cells)

    def _cloud(self, cells: Cells) -> Cloud:
        return Cloud(to_points(cells.colors, self.lab), cells.counts, len(self.locked))

    def _palette(self, centres: np.ndarray) -> np.ndarray:
        return np.concatenate([self.locked, snap(to_colors(centres[len(self.locked) :], self.lab), self.depth)])

    def best(self, count: int) -> np.ndarray:
        coarse = self._cloud(self.cells.at_most(max(4096, 48 * count)))
        centres = best_centres(coarse, self.cloud, to_points(self.locked, self.lab), count)
        return self._fill(self._palette(centres), count)

    def _fill(self, palette: np.ndarray, count: int) -> np.ndarray:
        """Rounding can make entries equal. Their places go to the colours that are served worst."""
        palette = np.concatenate([self.locked, distinct(palette)[len(distinct(self.locked)) :]])
        if len(palette) == count:
            return palette
        offered = snap(self.cells.colors, self.depth)
        points, nearby = to_points(self.cells.colors, self.lab), to_points(offered, self.lab)
        clusters = self.cloud.assign(to_points(palette, self.lab))
        least = ((points - nearby) ** 2).sum(axis=1)
        errors = ((points - clusters.centres[clusters.labels[: len(points)]]) ** 2).sum(axis=1)
        while len(palette) < count and (gains := (errors - least) * self.cells.counts).max() > 1e-3:
            palette = np.concatenate([palette, offered[[worst := gains.argmax()]]])
            errors = np.minimum(errors, ((points - nearby[worst]) ** 2).sum(axis=1))
        return palette

    def refine(self, palette: np.ndarray, steps: int) -> np.ndarray:
        """Lloyd's iteration on whole colours. It stops as soon as a step does not lower the error."""
        clusters = self.cloud.assign(to_points(palette, self.lab))
        for _ in range(steps):
            proposed = self._palette(self.cloud.moved(clusters))
            trial = self.cloud.assign(to_points(proposed, self.lab))
            if trial.error >= clusters.error:
                break
            palette, clusters = proposed, trial
        return palette
