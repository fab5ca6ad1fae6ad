"""The compiled part of predicting."""

import numpy as np

from ..engine.jit import inline, kernel

#: Further apart, two spectra have nothing in common.
_FAR = 32.0


@inline
def _matern(square: float) -> float:
    """Matérn's 5/2. The exponential is a power of its series, since a call of it would not vectorise."""
    distance = min(np.sqrt(max(square, 0.0)), _FAR)
    x = -distance / 128
    decay = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720 + x / 5040))))))
    for _ in range(7):
        decay *= decay
    return (1 + distance * (1 + distance / 3)) * decay


@kernel
def to_likeness(products: np.ndarray, row_squares: np.ndarray, column_squares: np.ndarray) -> None:
    """Turn the inner products of two sets of points into their likeness, in place."""
    for row in range(len(products)):
        own, square = products[row], row_squares[row]
        for column in range(len(own)):
            own[column] = _matern(square + column_squares[column] - 2 * own[column])
