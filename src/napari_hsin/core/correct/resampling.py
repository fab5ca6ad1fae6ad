"""The kernel that reads a band between its pixels."""

import numpy as np

from ..engine.jit import inline, kernel


@inline
def _cubic_weights(onward: float) -> tuple[float, float, float, float]:
    """Keys's cubic convolution, for the pixels at -1, 0, 1 and 2."""
    back = 1 - onward
    return (
        -0.5 * onward * back * back,
        1 + onward * onward * (1.5 * onward - 2.5),
        1 + back * back * (1.5 * back - 2.5),
        -0.5 * back * onward * onward,
    )


@inline
def _linear(values: np.ndarray, y: float, x: float) -> float:
    """A neighbour that has no weight is not looked at, since it may be NaN."""
    y = min(max(y, 0.0), values.shape[0] - 1.0)
    x = min(max(x, 0.0), values.shape[1] - 1.0)
    top = int(y)
    left = int(x)
    bottom = top + (y > top)
    right = left + (x > left)
    upper = values[top, left] + (x - left) * (values[top, right] - values[top, left])
    lower = values[bottom, left] + (x - left) * (values[bottom, right] - values[bottom, left])
    return upper + (y - top) * (lower - upper)


@inline
def _cubic(values: np.ndarray, y: float, x: float) -> float:
    top = int(y)
    left = int(x)
    down = _cubic_weights(y - top)
    first, second, third, fourth = _cubic_weights(x - left)
    total = 0.0
    for i in range(4):
        row = np.uintp(top + i - 1)
        column = np.uintp(left)
        one = np.uintp(1)
        total += down[i] * (
            first * values[row, column - one]
            + second * values[row, column]
            + third * values[row, column + one]
            + fourth * values[row, column + one + one]
        )
    return total


@kernel
def resample(
    values: np.ndarray,
    offsets: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    node_rows: np.ndarray,
    node_columns: np.ndarray,
    cubic: bool,
    result: np.ndarray,
) -> None:
    """Of each row and column, ``node_rows`` and ``node_columns`` say where it lies among the nodes of ``offsets``.

    It is linear at the border and near NaN, and NaN beside one and outside.
    """
    height, width = values.shape
    nodes = offsets.shape[2]
    line = np.empty((2, nodes))
    for i in range(len(rows)):
        above = min(int(node_rows[i]), offsets.shape[1] - 2)
        for axis in range(2):
            for node in range(nodes):
                upper = offsets[axis, above, node]
                line[axis, node] = upper + (node_rows[i] - above) * (offsets[axis, above + 1, node] - upper)
        for j in range(len(columns)):
            node = min(int(node_columns[j]), nodes - 2)
            onward = node_columns[j] - node
            y = rows[i] + line[0, node] + onward * (line[0, node + 1] - line[0, node])
            x = columns[j] + line[1, node] + onward * (line[1, node + 1] - line[1, node])
            value = np.nan
            if cubic and 1 <= y < height - 2 and 1 <= x < width - 2:
                value = _cubic(values, y, x)
            if np.isnan(value) and -0.5 <= y <= height - 0.5 and -0.5 <= x <= width - 0.5:
                value = _linear(values, y, x)
            result[i, j] = value
