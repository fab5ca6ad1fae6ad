"""Tell at a glance whether an image's bands are out of register."""

from dataclasses import replace

import numpy as np

from ..cube.bands import Bands

_SIDE = 384
_LEAST_SIDE = 64
_BANDS = 5
_PLAINLY_OUT = 1.0


def plain_misalignment(view: Bands) -> float | None:
    """Estimate the pixels by which a few bands are apart in the middle of the image; None if it is not plain."""
    if len(view.shape) < 2 or view.count < 2 or min(view.shape[-2:]) < _LEAST_SIDE:
        return None
    starts = [max(0, (length - _SIDE) // 2) for length in view.shape[-2:]]
    middle = view.frame_window((0,) * (len(view.shape) - 2), tuple(slice(at, at + _SIDE) for at in starts))
    few = replace(middle, use=view.use[np.unique(np.linspace(0, view.count - 1, _BANDS).round().astype(int))])
    if _edges_coincide(few.values(np.float32)):
        return None
    from .alignment import measured  # SciPy is slow to import

    found = measured(few, (), None, "shift")
    # Bands that show unlike things can seem shifted too, but their tiles do not then agree.
    sure = [before for before, after in zip(found.before, found.after, strict=True) if after < before / 2]
    return max(sure) if sure and max(sure) >= _PLAINLY_OUT else None


def _edges_coincide(values: np.ndarray) -> bool:
    """Whether each band's edges match the middle band's better as they lie than moved by a pixel in any direction."""
    planes = np.moveaxis(values, -1, 0)
    edges = np.nan_to_num(np.sqrt(np.hypot(*np.gradient(planes, axis=(1, 2)))))
    edges -= edges.mean(axis=(1, 2), keepdims=True)
    reference = edges[len(edges) // 2, 1:-1, 1:-1]
    height, width = reference.shape
    matches = [np.einsum("byx,yx->b", edges[:, y : y + height, x : x + width], reference) for y, x in np.ndindex(3, 3)]
    is_best = np.argmax(matches, axis=0) == 4
    return bool((is_best & (matches[4] > 0.1 * np.linalg.norm(edges, axis=(1, 2)) * np.linalg.norm(reference))).all())
