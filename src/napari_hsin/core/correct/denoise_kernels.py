"""The compiled part of denoising: shrinking the cosine transform of every block of an image."""

import numpy as np

from ..engine.jit import kernel

SIDE = 6
#: The rows are the cosines of the orthonormal DCT.
_COSINES = (
    np.cos(np.pi * np.outer(np.arange(SIDE), np.arange(SIDE) + 0.5) / SIDE)
    * np.sqrt(np.where(np.arange(SIDE), 2, 1) / SIDE)[:, None]
).astype(np.float32)
_ONE = np.float32(1)
_SURE = np.float32(1e4)


@kernel
def shrink_blocks(image: np.ndarray, limits: np.ndarray, total: np.ndarray, weights: np.ndarray) -> None:
    """Add each block's estimate, times its weight, to ``total``. ``limits`` and ``weights`` have a value a block.

    A coefficient whose square is at the block's limit is halved. A block that keeps few of them weighs more.
    """
    width = image.shape[1]
    count = width - SIDE + 1
    down = np.empty((SIDE, width), np.float32)
    terms = np.empty((SIDE, SIDE, count), np.float32)
    kept = np.empty(count, np.float32)
    for top in range(len(limits)):
        limit, weight = limits[top], weights[top]
        down[:] = 0
        terms[:] = 0
        kept[:] = 1
        for u in range(SIDE):
            for i in range(SIDE):
                _add_times(down[u], image[top + i], _COSINES[u, i])
            for v in range(SIDE):
                for j in range(SIDE):
                    _add_times(terms[u, v], down[u, j : j + count], _COSINES[v, j])
                if u or v:
                    _shrink(terms[u, v], limit, kept)
        for x in range(count):
            weight[x] = _ONE / (kept[x] * limit[x])
        down[:] = 0
        for u in range(SIDE):
            for v in range(SIDE):
                own = terms[u, v]
                for x in range(count):
                    own[x] *= weight[x]
                for j in range(SIDE):
                    _add_times(down[u, j : j + count], own, _COSINES[v, j])
            for i in range(SIDE):
                _add_times(total[top + i], down[u], _COSINES[u, i])


@kernel
def _add_times(target: np.ndarray, values: np.ndarray, factor: np.float32) -> None:
    for x in range(len(target)):
        target[x] += factor * values[x]


@kernel
def _shrink(terms: np.ndarray, limits: np.ndarray, kept: np.ndarray) -> None:
    for x in range(len(terms)):
        ratio = min(terms[x] * terms[x] / limits[x], _SURE)
        share = ratio * ratio * ratio
        share /= share + _ONE
        terms[x] *= share
        kept[x] += share * share
