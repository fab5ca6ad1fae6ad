"""The compiled part of denoising: shrinking the cosine transform of every block of an image."""

from typing import Any, TypeAlias

import numpy as np

from ..engine.jit import inline, kernel

SIDE = 6
#: The cosines of the orthonormal DCT, in twelfths of a half turn.
_FLAT = np.float32(6**-0.5)
_C1, _C2, _C3, _C4, _C5 = (np.float32(np.cos(np.pi * k / 12) / 3**0.5) for k in range(1, 6))
Six: TypeAlias = tuple[Any, Any, Any, Any, Any, Any]
_ROW = 432
_ONE = np.float32(1)
_LEAST_VARIANCE = np.float32(0.02)
_SURE = np.float32(1e4)


@kernel
def clean_plane(image: np.ndarray, growth: np.ndarray, threshold: np.float32, result: np.ndarray) -> None:
    """The variance of a pixel's noise is 1 plus its ``growth``. ``result`` lacks a margin, alike on every side."""
    limits = np.empty((len(image) - SIDE + 1, image.shape[1] - SIDE + 1), np.float32)
    _block_sums(growth, 0, limits)
    each = limits.reshape(-1)
    for place in range(len(each)):
        each[place] = max(_ONE + each[place] * np.float32(1 / SIDE**2), _LEAST_VARIANCE) * threshold * threshold
    total, weights = np.zeros_like(image), np.empty_like(limits)
    shrink_blocks(image, limits, total, weights)
    margin = (len(image) - len(result)) // 2
    _block_sums(weights, margin - SIDE + 1, result)
    for y in range(len(result)):
        own, target = total[y + margin, margin:], result[y]
        for x in range(len(target)):
            target[x] = own[x] / target[x]


@kernel
def _block_sums(values: np.ndarray, start: int, sums: np.ndarray) -> None:
    """Sum each block, from that at the row and the column ``start`` on."""
    width = values.shape[1]
    down = np.empty(width, np.float32)
    for y in range(len(sums)):
        r0, r1, r2 = values[start + y], values[start + y + 1], values[start + y + 2]
        r3, r4, r5 = values[start + y + 3], values[start + y + 4], values[start + y + 5]
        for x in range(width):
            down[x] = (r0[x] + r1[x] + r2[x]) + (r3[x] + r4[x] + r5[x])
        own, target = down[start:], sums[y]
        for x in range(len(target)):
            a, b, c, d, e, f = _at(own, x, 1)
            target[x] = (a + b + c) + (d + e + f)


@kernel
def shrink_blocks(image: np.ndarray, limits: np.ndarray, total: np.ndarray, weights: np.ndarray) -> None:
    """Add each block's estimate, times its weight, to ``total``. ``limits`` and ``weights`` have a value a block.

    A coefficient whose square is at the block's limit is halved. A block that keeps few of them weighs more.
    """
    width = image.shape[1]
    count = width - SIDE + 1
    # Rows at constant distances in one array, which lets the compiler vectorise the loops along them.
    down, terms = np.empty(SIDE * _ROW, np.float32), np.empty(SIDE * SIDE * _ROW, np.float32)
    back, kept = np.zeros(SIDE * _ROW + SIDE, np.float32), np.empty(_ROW, np.float32)
    for left in range(0, count, _ROW - 2 * SIDE):
        blocks = min(_ROW - 2 * SIDE, count - left)
        columns = blocks + SIDE - 1
        back[:] = 0
        for top in range(len(limits)):
            limit, weight = limits[top, left:], weights[top, left:]
            _down_the_rows(image, top, left, columns, down)
            kept[:] = 1
            for u in range(SIDE):
                _shrunk_along(down[u * _ROW :], limit, blocks, u == 0, terms[u * SIDE * _ROW :], kept)
            for x in range(blocks):
                weight[x] = _ONE / (kept[x] * limit[x])
            for u in range(SIDE):
                _back_along(terms[u * SIDE * _ROW :], weight, blocks, back, down[u * _ROW :])
            for x in range(columns):
                _put(down, x, _inverse(_at(down, x, _ROW)))
            for i in range(SIDE):
                target, own = total[top + i, left:], down[i * _ROW :]
                for x in range(columns):
                    target[x] += own[x]


@inline
def _at(values: np.ndarray, x: int, step: int) -> Six:
    first = values[x], values[x + step], values[x + 2 * step]
    return *first, values[x + 3 * step], values[x + 4 * step], values[x + 5 * step]


@inline
def _put(rows: np.ndarray, x: int, six: Six) -> None:
    rows[x], rows[x + _ROW], rows[x + 2 * _ROW], rows[x + 3 * _ROW], rows[x + 4 * _ROW], rows[x + 5 * _ROW] = six


@inline
def _forward(six: Six) -> Six:
    a, b, c = six[0] + six[5], six[1] + six[4], six[2] + six[3]
    p, q, r = six[0] - six[5], six[1] - six[4], six[2] - six[3]
    odd = _C1 * p + _C3 * q + _C5 * r, _C3 * (p - q - r), _C5 * p - _C3 * q + _C1 * r
    return _FLAT * (a + b + c), odd[0], _C2 * (a - c), odd[1], _C4 * (a - b - b + c), odd[2]


@inline
def _inverse(six: Six) -> Six:
    flat, bend, tilt = _FLAT * six[0], _C4 * six[4], _C2 * six[2]
    a, b, c = flat + tilt + bend, flat - bend - bend, flat - tilt + bend
    p, r = _C1 * six[1] + _C3 * six[3] + _C5 * six[5], _C5 * six[1] - _C3 * six[3] + _C1 * six[5]
    q = _C3 * (six[1] - six[3] - six[5])
    return a + p, b + q, c + r, c - r, b - q, a - p


@kernel
def _down_the_rows(image: np.ndarray, top: int, left: int, columns: int, down: np.ndarray) -> None:
    for i in range(SIDE):
        source, target = image[top + i, left:], down[i * _ROW :]
        for x in range(columns):
            target[x] = source[x]
    for x in range(columns):
        _put(down, x, _forward(_at(down, x, _ROW)))


@inline
def _share(term: np.float32, per_limit: np.float32) -> np.float32:
    ratio = min(term * term * per_limit, _SURE)
    cube = ratio * ratio * ratio
    return cube / (cube + _ONE)


@kernel
def _shrunk_along(
    row: np.ndarray, limit: np.ndarray, blocks: int, has_mean: bool, terms: np.ndarray, kept: np.ndarray
) -> None:
    """The mean of a block stays whole, and is counted already."""
    for x in range(blocks):
        own, per_limit = _forward(_at(row, x, 1)), _ONE / limit[x]
        a, b, c = _ONE if has_mean else _share(own[0], per_limit), _share(own[1], per_limit), _share(own[2], per_limit)
        d, e, f = _share(own[3], per_limit), _share(own[4], per_limit), _share(own[5], per_limit)
        _put(terms, x, (own[0] * a, own[1] * b, own[2] * c, own[3] * d, own[4] * e, own[5] * f))
        kept[x] += (np.float32(0) if has_mean else a * a) + b * b + c * c + d * d + e * e + f * f


@kernel
def _back_along(terms: np.ndarray, weight: np.ndarray, blocks: int, back: np.ndarray, row: np.ndarray) -> None:
    """Each block's six values go to the next six columns. ``back`` has zeros before and after those of the blocks."""
    for x in range(blocks):
        a, b, c, d, e, f = _inverse(_at(terms, x, _ROW))
        own = weight[x]
        _put(back, x + SIDE - 1, (a * own, b * own, c * own, d * own, e * own, f * own))
    for x in range(blocks + SIDE - 1):
        a, b, c, d, e, f = _at(back, x + SIDE - 1, _ROW - 1)
        row[x] = (a + b + c) + (d + e + f)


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
    """Fill ``result``, which lacks the margin of one pixel that the others have. All are ``(band, y, x)``.

    A value's noise has the variance ``scale * max(1 + gain * value, least)``, and a pixel's has ``most`` at most.
    """
    bands, height, width = result.shape
    weights, patches = np.empty((bands, width), np.float32), np.empty((bands, width), np.float32)
    of_patch, of_pixel, down = np.empty(width, np.float32), np.empty(width, np.float32), np.empty(width + 2, np.float32)
    for y in range(height):
        of_patch[:], of_pixel[:] = 0, 0
        for band in range(bands):
            above, middle, below = removed[band, y], removed[band, y + 1], removed[band, y + 2]
            base, weight, patch, gain, floor = (
                clean[band, y + 1, 1:],
                weights[band],
                patches[band],
                gains[band],
                least[band],
            )
            for x in range(width + 2):
                down[x] = (above[x] + middle[x] + below[x]) * np.float32(1 / 9)
            for x in range(width):
                weight[x] = _ONE / max(_ONE + gain * base[x], floor)
            for x in range(width):
                patch[x] = down[x] + down[x + 1] + down[x + 2]
            for x in range(width):
                of_patch[x] += patch[x] * patch[x] * weight[x]
        _as_rare_shares(of_patch, 9 / scale, bands, most)
        for band in range(bands):
            own, weight, patch = removed[band, y + 1, 1:], weights[band], patches[band]
            for x in range(width):
                left = own[x] - of_patch[x] * patch[x]
                of_pixel[x] += left * left * weight[x]
        _as_rare_shares(of_pixel, 1 / scale, bands, most)
        for band in range(bands):
            base, own, patch, target = clean[band, y + 1, 1:], removed[band, y + 1, 1:], patches[band], result[band, y]
            for x in range(width):
                restored = of_patch[x] * patch[x]
                target[x] = base[x] + restored + of_pixel[x] * (own[x] - restored)


@kernel
def _as_rare_shares(energies: np.ndarray, factor: float, bands: int, most: float) -> None:
    for x in range(len(energies)):
        energy = factor * energies[x]
        energies[x] = (1 - bands / energy) * min(10 * (energy / most - 1), 1) if energy > most else 0
