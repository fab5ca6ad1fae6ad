"""Two small filters that painting needs."""

import numpy as np
from scipy import ndimage


def blurred(planes: np.ndarray, reach: int) -> np.ndarray:
    """Nothing from more than ``reach`` pixels away, or one more, comes into it."""
    side = 2 * ((reach + 1) // 2) + 1
    for _ in range(2):
        planes = ndimage.uniform_filter(planes, side, mode="nearest", axes=(-2, -1))
    return planes


def smoothstep(values: np.ndarray) -> np.ndarray:
    clipped = np.clip(values, 0, 1)
    return clipped * clipped * (3 - 2 * clipped)
