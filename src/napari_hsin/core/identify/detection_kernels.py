"""The compiled part of finding anomalies."""

import numpy as np

from ..engine.jit import kernel


@kernel
def median_down(values: np.ndarray, result: np.ndarray) -> None:
    """Give the median of each run of rows that is longer by 1 than the rows that ``result`` lacks. NaN counts as 0.

    The runs are sorted by exchanging neighbours, for all the columns at once.
    """
    count, width = len(values) - len(result) + 1, values.shape[1]
    run = np.empty((count, width), np.float32)
    for row in range(len(result)):
        for place in range(count):
            given, own = values[row + place], run[place]
            for x in range(width):
                own[x] = given[x] if given[x] == given[x] else np.float32(0)
        for last in range(count - 1, count // 2 - 1, -1):
            for place in range(last):
                low, high = run[place], run[place + 1]
                for x in range(width):
                    a, b = low[x], high[x]
                    low[x], high[x] = a if a < b else b, b if a < b else a
        result[row] = run[count // 2]
