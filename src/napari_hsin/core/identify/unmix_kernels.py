"""Non-negative least squares for many pixels, from the normal equations, by block principal pivoting."""

import math

import numpy as np

from ..engine.jit import inline, kernel

#: So often whole blocks may be exchanged without fewer faults, before it goes one at a time, which must end.
_PATIENCE = 3
_TOLERANCE = 1e-12
_EXCHANGES = 2
#: A further spectrum must explain so many times as much as one band's share of what is then left.
_SIGNIFICANT = 16


@inline
def _factorize(gram: np.ndarray, free: np.ndarray, count: int, factor: np.ndarray) -> None:
    """Cholesky's, of the rows and columns that are ``free``. The diagonal holds reciprocals."""
    for i in range(count):
        for j in range(i + 1):
            rest = gram[free[i], free[j]]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            factor[i, j] = 1 / math.sqrt(rest) if i == j else rest * factor[j, j]


@inline
def _solve(factor: np.ndarray, count: int, values: np.ndarray) -> None:
    for i in range(count):
        rest = values[i]
        for k in range(i):
            rest -= factor[i, k] * values[k]
        values[i] = rest * factor[i, i]
    for i in range(count - 1, -1, -1):
        rest = values[i]
        for k in range(i + 1, count):
            rest -= factor[k, i] * values[k]
        values[i] = rest * factor[i, i]


@kernel
def solve_pixels(gram: np.ndarray, products: np.ndarray, sum_to_one: bool, result: np.ndarray) -> None:
    """``gram`` is spectra by spectra, and ``products`` pixels by spectra."""
    materials = len(gram)
    is_free = np.empty(materials, np.bool_)
    faulty = np.empty(materials, np.intp)
    free = np.empty(materials, np.intp)
    factor = np.empty((materials, materials))
    amounts = np.empty(materials)
    of_ones = np.empty(materials)
    for pixel in range(len(products)):
        size = 0.0
        for m in range(materials):
            size += abs(products[pixel, m])
            is_free[m] = True
        if not size < math.inf:
            result[pixel] = math.nan
            continue
        fewest = materials + 1
        patience = _PATIENCE
        count = 0
        for _ in range(100 * materials):
            count = 0
            for m in range(materials):
                if is_free[m]:
                    free[count] = m
                    amounts[count] = products[pixel, m]
                    count += 1
            _factorize(gram, free, count, factor)
            _solve(factor, count, amounts)
            multiplier = 0.0
            if sum_to_one:
                of_ones[:] = 1
                _solve(factor, count, of_ones)
                multiplier = (amounts[:count].sum() - 1) / of_ones[:count].sum()
                for i in range(count):
                    amounts[i] -= multiplier * of_ones[i]

            # A fault is a negative amount, or a material left out that would lessen the error.
            faults = 0
            place = 0
            for m in range(materials):
                if is_free[m]:
                    is_fault = amounts[place] < 0
                    place += 1
                else:
                    slope = multiplier - products[pixel, m]
                    for i in range(count):
                        slope += gram[m, free[i]] * amounts[i]
                    is_fault = slope < -_TOLERANCE * size
                if is_fault:
                    faulty[faults] = m
                    faults += 1
            if faults == 0:
                break
            patience = _PATIENCE if faults < fewest else patience - 1
            fewest = min(fewest, faults)
            for i in range(0 if patience >= 0 else faults - 1, faults):
                is_free[faulty[i]] = not is_free[faulty[i]]
        for m in range(materials):
            result[pixel, m] = 0
        for i in range(count):
            result[pixel, free[i]] = max(amounts[i], 0.0)


@kernel
def solve_by_table(table: np.ndarray, products: np.ndarray, result: np.ndarray) -> None:
    """Do as `solve_pixels` does, for so few spectra that the equations of every choice of them are solved beforehand.

    ``table[choice]`` takes a pixel's products, and then 1, to the amounts of the spectra whose bits are set in
    ``choice``, and to the slopes of the others.
    """
    materials = products.shape[1]
    for pixel in range(len(products)):
        size = 0.0
        for m in range(materials):
            size += abs(products[pixel, m])
        choice, fewest, patience = len(table) - 1, materials + 1, _PATIENCE
        for _ in range(100 * materials):
            faulty = faults = last = 0
            for m in range(materials):
                value = table[choice, m, materials]
                for other in range(materials):
                    value += table[choice, m, other] * products[pixel, other]
                is_free = choice >> m & 1
                is_fault = value < (0.0 if is_free else -_TOLERANCE * size)
                result[pixel, m] = value if is_free and value > 0 else 0 * size
                faulty, faults, last = faulty | is_fault << m, faults + is_fault, m if is_fault else last
            if faults == 0:
                break
            patience = _PATIENCE if faults < fewest else patience - 1
            fewest = min(fewest, faults)
            choice ^= faulty if patience >= 0 else 1 << last


@kernel
def choose_few(gram: np.ndarray, products: np.ndarray, squares: np.ndarray, bands: int, chosen: np.ndarray) -> None:
    """Fill each pixel's row of ``chosen`` with the spectra that explain it best, and with -1 once it needs no more.

    They are added one by one. After each, every one is exchanged for the best beside the others.
    """
    most = chosen.shape[1]
    factor, along, own = np.empty((most, most)), np.empty(most), np.empty(most)
    few, before = np.empty(most, np.intp), np.empty(most, np.intp)
    for pixel in range(len(products)):
        chosen[pixel] = -1
        left = squares[pixel]
        for count in range(most):
            explained = 0.0
            for turn in range(1 + _EXCHANGES * (count + 1) * (count > 0)):
                if turn:  # the oldest gives up its place
                    before[:count] = few[1 : count + 1]
                    few[:count] = before[:count]
                best, explained = _best_beside(gram, products[pixel], few, count, factor, along, own)
                if best < 0:
                    break
                few[count] = best
            rest = max(squares[pixel] - explained, _TOLERANCE * squares[pixel])
            if best < 0 or not (left - rest) * max(1, bands - count - 1) > _SIGNIFICANT * rest:
                break
            chosen[pixel, : count + 1] = few[: count + 1]
            left = rest


@kernel
def _best_beside(
    gram: np.ndarray,
    products: np.ndarray,
    few: np.ndarray,
    count: int,
    factor: np.ndarray,
    along: np.ndarray,
    own: np.ndarray,
) -> tuple[int, float]:
    """Find the spectrum that adds most, with a positive amount, to the first few; and what they then explain."""
    _factorize(gram, few, count, factor)
    explained = 0.0
    for i in range(count):
        rest = products[few[i]]
        for k in range(i):
            rest -= factor[i, k] * along[k]
        along[i] = rest * factor[i, i]
        explained += along[i] ** 2
    best, most = -1, 0.0
    for m in range(len(gram)):
        square, product = gram[m, m], products[m]
        for i in range(count):
            rest = gram[few[i], m]
            for k in range(i):
                rest -= factor[i, k] * own[k]
            own[i] = rest * factor[i, i]
            square -= own[i] ** 2
            product -= own[i] * along[i]
        if product > 0 and square > 1e-9 * gram[m, m] and product**2 > most * square:
            best, most = m, product**2 / square
    return best, explained + most


@kernel
def solve_chosen(
    gram: np.ndarray, products: np.ndarray, chosen: np.ndarray, sum_to_one: bool, result: np.ndarray
) -> None:
    """Do as `solve_pixels` does, with just each pixel's ``chosen`` spectra."""
    for pixel in range(len(products)):
        few = chosen[pixel][chosen[pixel] >= 0]
        result[pixel] = 0 * products[pixel, 0]
        own, amounts = np.empty((len(few), len(few))), np.empty((1, len(few)))
        for i in range(len(few)):
            for j in range(len(few)):
                own[i, j] = gram[few[i], few[j]]
        if len(few):
            solve_pixels(own, products[pixel][few].reshape(1, len(few)), sum_to_one, amounts)
        for i in range(len(few)):
            result[pixel, few[i]] = amounts[0, i]
