"""A highlight has lost its object's hue, and leaves a bright hole in a selection."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import ndimage

from ..engine.arrays import Array
from ..engine.late import da
from ..engine.lazy import is_lazy
from .selection_kernels import FULL


def with_highlights(weights: Array, intensity: Array, widest: int) -> Array:
    """uint8 weights with each hole filled that is brighter than its rim, and at most ``widest`` across."""
    fill = partial(_filled, widest=widest)
    if not is_lazy(weights):
        return fill(weights, np.asarray(intensity))
    depth = {axis: min(widest + 2, weights.shape[axis]) for axis in (weights.ndim - 2, weights.ndim - 1)}
    return da.map_overlap(fill, weights, intensity, depth=depth, boundary="none", meta=weights._meta)


def _filled(weights: np.ndarray, intensity: np.ndarray, widest: int) -> np.ndarray:
    result = weights.copy()
    for frame in np.ndindex(weights.shape[:-2]):
        holes, count = ndimage.label(weights[frame] < FULL)
        small = np.zeros(count + 1, bool)
        for number, box in enumerate(ndimage.find_objects(holes), 1):
            sides = zip(box, holes.shape, strict=True)
            small[number] = all(
                0 < part.start < part.stop < end and part.stop - part.start <= widest for part, end in sides
            )
        y, x = np.nonzero(small[holes])
        numbers = holes[y, x]
        rim_light = np.zeros(count + 1)
        rim_length = np.zeros(count + 1)
        for neighbor in ((y - 1, x), (y + 1, x), (y, x - 1), (y, x + 1)):
            on_rim = holes[neighbor] == 0
            rim_light += np.bincount(numbers[on_rim], intensity[frame][neighbor][on_rim], count + 1)
            rim_length += np.bincount(numbers[on_rim], minlength=count + 1)
        light = np.bincount(numbers, intensity[frame][y, x], count + 1)
        bright = (light * rim_length > rim_light * np.bincount(numbers, minlength=count + 1))[numbers]
        result[frame][y[bright], x[bright]] = FULL
    return result
