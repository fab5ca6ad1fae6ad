"""Non-negative least squares for many pixels, from the normal equations, by block principal pivoting."""

import math

import numpy as np

from ..engine.jit import inline, kernel

#: So often whole blocks may be exchanged without fewer faults, before it goes one at a time, which must end.
_PATIENCE = 3
_TOLERANCE = 1e-12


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
