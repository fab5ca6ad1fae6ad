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
