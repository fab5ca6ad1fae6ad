"""The colours that stand for classes, dyes and indices, on screen and in figures alike."""

import numpy as np
from numpy.typing import ArrayLike

#: From an index's most negative value to its most positive.
INDEX_COLORS = ("#4d2800", "#cf8a2b", "#fffbe6", "#35a853", "#00332b")
#: M. Okabe and K. Ito's colours, which colour-blind readers tell apart too.
_CLASS_COLORS = np.array(
    [(86, 180, 233), (213, 94, 0), (0, 158, 115), (204, 121, 167), (240, 228, 66), (0, 114, 178), (230, 159, 0)]
)
#: Further colours this far apart on the wheel never come close to each other.
_GOLDEN_ANGLE = 137.5
#: Colours that are told apart where they are added together, by how many there are.
_DYE_ANGLES = {1: [120], 2: [300, 120], 3: [225, 120, 0], 4: [225, 120, 45, 315], 5: [230, 180, 105, 40, 320]}
_LUMA = np.array([0.299, 0.587, 0.114])
_INDEX_REACHES = (0.05, 0.1, 0.2, 0.5, 1.0)


def wheel_colors(angles: ArrayLike) -> np.ndarray:
    """Fully saturated RGB in [0, 1] at HSV angles in degrees."""
    sixths = (np.asarray(angles)[..., None] / 60 + [5, 3, 1]) % 6
    return 1 - np.clip(np.minimum(sixths, 4 - sixths), 0, 1)


def class_colors(numbers: ArrayLike) -> np.ndarray:
    """Give the colours of classes that are counted from 1."""
    places = np.asarray(numbers).astype(np.int64) - 1
    first = _CLASS_COLORS[np.clip(places, 0, len(_CLASS_COLORS) - 1)] / 255
    further = 0.9 * wheel_colors(270 + _GOLDEN_ANGLE * (places - len(_CLASS_COLORS)))
    return np.where((places < len(_CLASS_COLORS))[..., None], first, further)


def distinct_colors(count: int) -> np.ndarray:
    return class_colors(np.arange(1, count + 1))


def outline_color(color: ArrayLike) -> np.ndarray:
    """Give a darker or a lighter shade, which is seen on the class's own colour too."""
    own = np.asarray(color, float)[:3]
    return 0.5 * own if own @ _LUMA > 0.55 else 0.45 * own + 0.55


def dye_colors(count: int) -> np.ndarray:
    return wheel_colors(_DYE_ANGLES.get(count, np.linspace(260, -50, count)))


def index_limits(sample: np.ndarray) -> tuple[float, float]:
    """Even about 0, so that the middle colour always stands for it; and round, so that a bar's ends have numbers."""
    sizes = np.abs(sample[np.isfinite(sample)])
    largest = float(np.percentile(sizes, 99)) if sizes.size else 0.0
    reach = next((reach for reach in _INDEX_REACHES if reach >= largest), largest)
    return -reach, reach


def amount_limits(sample: np.ndarray) -> tuple[float, float]:
    """A few bright pixels do not dim the rest."""
    return 0.0, float(np.percentile(sample, 99.8) or sample.max() or 1)
