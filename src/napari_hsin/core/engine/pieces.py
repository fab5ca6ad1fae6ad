"""Load a strip of a lazy array on every processor, without a graph of tasks."""

import numpy as np

from .arrays import Array
from .lazy import load_window
from .tiles import Region, ceil_div, run_tasks, thread_count


def load_in_pieces(data: Array, window: Region, axis: int) -> np.ndarray:
    """The window has explicit bounds on every axis and no steps. It is cut along ``axis``."""
    result = np.empty([part.stop - part.start for part in window], data.dtype)
    axis, length = axis % data.ndim, result.shape[axis]
    side = ceil_div(length, 4 * thread_count())

    def fill(start: int) -> None:
        stop = min(start + side, length)
        own = (*window[:axis], slice(window[axis].start + start, window[axis].start + stop), *window[axis + 1 :])
        result[(slice(None),) * axis + (slice(start, stop),)] = load_window(data, own)

    run_tasks(fill, range(0, length, side))
    return result
