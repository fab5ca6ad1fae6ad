"""The compiled parts of measuring."""

import numpy as np

from ..engine.jit import inline, kernel


@inline
def _top_of(tops: np.ndarray, place: int) -> int:
    while tops[place] != place:
        tops[place] = tops[tops[place]]
        place = tops[place]
    return place


@kernel
def clear_peaks(
    heights: np.ndarray, downwards: np.ndarray, steps: np.ndarray, share: float, slack: float
) -> np.ndarray:
    """Find the peaks from which the way to a higher one sinks below ``share`` of their height, less ``slack``.

    ``downwards`` are the places to visit, the highest first. ``steps`` lead to a place's neighbours.
    """
    tops = np.full(len(heights), -1, np.int64)
    is_peak = np.zeros(len(heights), np.bool_)
    for place in downwards:
        tops[place], is_peak[place] = place, True
        for step in steps:
            if tops[place + step] < 0:
                continue
            lower, higher = _top_of(tops, place), _top_of(tops, place + step)
            if lower != higher:
                if heights[lower] > heights[higher]:
                    lower, higher = higher, lower
                tops[lower] = higher
                is_peak[lower] = heights[place] < share * heights[lower] - slack
    return is_peak


@kernel
def add_to_groups(planes: np.ndarray, groups: np.ndarray, totals: np.ndarray) -> None:
    """Add ``(band, pixel)`` to ``(band, group, 6)``, but for NaN and the group -1.

    Those are the count, the first value, the sum and the sum of squares about that, the least and the most.
    """
    starts = np.empty(len(groups) + 1, np.int64)
    runs = 0
    for pixel in range(len(groups)):
        starts[runs] = pixel
        runs += pixel == 0 or groups[pixel] != groups[pixel - 1]
    starts[runs] = len(groups)
    for band in range(len(planes)):
        plane, of_band = planes[band], totals[band]
        for run in range(runs):
            group = groups[starts[run]]
            if group < 0:
                continue
            count, first, total, squares = of_band[group, 0], of_band[group, 1], of_band[group, 2], of_band[group, 3]
            least, most = of_band[group, 4], of_band[group, 5]
            for pixel in range(np.uint64(starts[run]), np.uint64(starts[run + 1])):
                value = np.float64(plane[pixel])
                if value != value:
                    continue
                if not count:
                    first = least = most = value
                count += 1
                total += value - first
                squares += (value - first) ** 2
                least, most = value if value < least else least, value if value > most else most
            of_band[group, 0], of_band[group, 1], of_band[group, 2], of_band[group, 3] = count, first, total, squares
            of_band[group, 4], of_band[group, 5] = least, most
