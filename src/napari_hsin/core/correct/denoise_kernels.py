"""The compiled part of denoising: shrinking the cosine transform of every block of an image."""

import numpy as np

from ..engine.jit import inline, kernel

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


@kernel
def restore_rare(
    clean: np.ndarray,
    removed: np.ndarray,
    gains: np.ndarray,
    least: np.ndarray,
    scale: float,
    most: float,
    result: np.ndarray,
) -> None:
    """Fill ``result``, which lacks the margin of one pixel that the others have. All are ``(y, x, band)``.

    A value's noise has the variance ``scale * max(1 + gain * value, least)``, and a pixel's has ``most`` at most.
    """
    bands = result.shape[2]
    columns = np.empty(removed.shape[1:], np.float32)
    weights, left, restored = np.empty(bands, np.float32), np.empty(bands, np.float32), np.empty(bands, np.float32)
    terms = np.empty(bands, np.float32)
    for y in range(result.shape[0]):
        above, middle, below = removed[y].ravel(), removed[y + 1].ravel(), removed[y + 2].ravel()
        summed = columns.ravel()
        for place in range(len(summed)):
            summed[place] = (above[place] + middle[place] + below[place]) * np.float32(1 / 9)
        for x in range(result.shape[1]):
            base, own, target = clean[y + 1, x + 1], removed[y + 1, x + 1], result[y, x]
            before, here, after = columns[x], columns[x + 1], columns[x + 2]
            for band in range(bands):
                weights[band] = _ONE / max(_ONE + gains[band] * base[band], least[band])
            for band in range(bands):
                left[band] = before[band] + here[band] + after[band]
            share = _rare_share(left, weights, 9 / scale, most, terms)
            for band in range(bands):
                restored[band] = share * left[band]
                left[band] = own[band] - restored[band]
            share = _rare_share(left, weights, 1 / scale, most, terms)
            for band in range(bands):
                target[band] = base[band] + restored[band] + share * left[band]


@inline
def _rare_share(left: np.ndarray, weights: np.ndarray, factor: float, most: float, terms: np.ndarray) -> np.float32:
    count = len(left)
    for band in range(count):
        terms[band] = left[band] * left[band] * weights[band]
    # Four sums, which the processor can add at once.
    a = b = c = d = np.float32(0)
    for band in range(0, count - 3, 4):
        a, b, c, d = a + terms[band], b + terms[band + 1], c + terms[band + 2], d + terms[band + 3]
    for band in range(count - count % 4, count):
        a += terms[band]
    energy = factor * float(a + b + c + d)
    return np.float32((1 - count / energy) * min(10 * (energy / most - 1), 1) if energy > most else 0)
