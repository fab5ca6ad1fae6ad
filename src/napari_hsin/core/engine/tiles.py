"""Drive per-pixel work over an array in pieces, on several threads, without copying the array."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from typing import TypeVar

import numpy as np
from numpy.typing import DTypeLike

from .blas import plain_algebra
from .progress import reporter

Region = tuple[slice, ...]
Task = TypeVar("Task")
Result = TypeVar("Result")
#: The least and the most values of a task. With small ones, threads wait for each other's new pages of memory.
_TASK_VALUES = (1 << 21, 1 << 23)
_LEAST_TASK_PIXELS = 1024
_serial: ContextVar[bool] = ContextVar("serial", default=False)


_most_threads = 0


def limit_threads(most: int) -> None:
    """0 lifts the limit."""
    global _most_threads
    _most_threads = most


def thread_count() -> int:
    """Give ``HSIN_NUM_THREADS`` or the limit if one is set, else the number of processors that this process may use."""
    setting = os.environ.get("HSIN_NUM_THREADS", "")
    if setting.isdigit():
        return max(1, int(setting))
    if _most_threads:
        return _most_threads
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    processors = os.cpu_count()
    return 1 if processors is None else processors


@contextmanager
def serial() -> Iterator[None]:
    """Start no threads inside the block: its caller already runs on every processor."""
    token = _serial.set(True)
    try:
        yield
    finally:
        _serial.reset(token)


def run_tasks(work: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result]:
    """``[work(task) for task in tasks]`` on threads, reporting progress."""
    report = reporter()
    results: list[Result] = []
    threads = 1 if _serial.get() else min(thread_count(), len(tasks))

    def alone(task: Task) -> Result:
        with serial():
            return work(task)

    pool = ThreadPoolExecutor(threads, "hsin") if threads > 1 else None
    try:
        with plain_algebra if pool else nullcontext():
            for result in pool.map(alone, tasks) if pool else map(work, tasks):
                results.append(result)
                report(len(results) / len(tasks))
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)
    return results


@contextmanager
def helper_thread() -> Iterator[Callable[[Callable[[], object], Callable[[], object]], None]]:
    """Give what runs two tasks at once, for work that comes in pieces too short to start threads for."""
    with ThreadPoolExecutor(1, "hsin") as pool:

        def side_by_side(one: Callable[[], object], other: Callable[[], object]) -> None:
            waiting = pool.submit(other)
            one()
            waiting.result()

        yield in_turn if _serial.get() or thread_count() < 2 else side_by_side


def in_turn(one: Callable[[], object], other: Callable[[], object]) -> None:
    one()
    other()


def ceil_div(dividend: int, divisor: int) -> int:
    return -(-dividend // divisor)


def regions(shape: Sequence[int], size: int) -> list[Region]:
    """Cut ``shape`` into boxes of about ``size`` elements, each a consecutive run in C order."""
    if not shape:
        return [()]
    if 0 in shape:
        return []
    inner = math.prod(shape[1:])
    if inner > size and len(shape) > 1:
        rest = regions(shape[1:], size)
        return [(slice(i, i + 1), *part) for i in range(shape[0]) for part in rest]
    step = max(1, size // inner)
    whole = tuple(slice(0, length) for length in shape[1:])
    return [(slice(i, min(i + step, shape[0])), *whole) for i in range(0, shape[0], step)]


def square_tiles(box: Region, side: int) -> list[Region]:
    """The parts of a box of rows and columns that lie in each square of a grid that starts at 0."""
    rows, columns = (
        [
            slice(max(start, part.start), min(start + side, part.stop))
            for start in range(part.start - part.start % side, part.stop, side)
        ]
        for part in box
    )
    return [(row, column) for row in rows for column in columns]


def overlap(one: Region, other: Region) -> Region | None:
    """The box that two boxes share, if they do."""
    shared = tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(one, other, strict=True))
    return shared if all(part.start < part.stop for part in shared) else None


def relative_to(outer: Region, inner: Region) -> Region:
    return tuple(
        slice(part.start - origin.start, part.stop - origin.start) for origin, part in zip(outer, inner, strict=True)
    )


def kernel_dtype(dtype: np.dtype) -> np.dtype:
    """The nearest type that numba can read."""
    if dtype.kind == "b":
        return np.dtype(np.uint8)
    if dtype.kind == "f":
        return np.dtype(np.float32 if dtype.itemsize <= 4 else np.float64)
    return dtype.newbyteorder("=")


def empty_in_layout_of(spectra: object, shape: Sequence[int], dtype: DTypeLike) -> np.ndarray:
    """Make ``(..., band)``, with each band in one piece if an array has them so, which is quick to fill from it."""
    is_by_band = isinstance(spectra, np.ndarray) and spectra.ndim > 1 and spectra.strides[-1] > spectra.strides[-2]
    return np.moveaxis(np.empty((shape[-1], *shape[:-1]), dtype), 0, -1) if is_by_band else np.empty(shape, dtype)


def read_only(array: np.ndarray) -> np.ndarray:
    """A read-only view, so that a kernel is compiled once for writable and read-only input."""
    view = array.view()
    view.flags.writeable = False
    return view


def _as_blocks(spectra: np.ndarray) -> np.ndarray | None:
    """``(..., band)`` as a contiguous ``(outer, band, inner)`` view, if its memory is laid out so."""
    if spectra.dtype == kernel_dtype(spectra.dtype) and spectra.flags.aligned:
        for place in range(spectra.ndim):
            moved = np.moveaxis(spectra, -1, place)
            if moved.flags.c_contiguous:
                return read_only(moved.reshape(math.prod(moved.shape[:place]), spectra.shape[-1], -1))
    return None


def run_spectra(work: Callable[[np.ndarray, int, slice], None], spectra: np.ndarray) -> None:
    """Call ``work(blocks, first, pixels)`` until every spectrum of ``(..., band)`` has been seen.

    ``blocks`` is a contiguous ``(outer, band, inner)`` array whose pixels from number ``first`` on
    are the flat range ``pixels`` of the image. Band-sequential, line-interleaved and
    pixel-interleaved arrays are passed as they lie; any other layout is copied a piece at a time.
    """
    if spectra.size == 0:
        return
    shape = spectra.shape[:-1]
    band_count = spectra.shape[-1]
    blocks = _as_blocks(spectra)
    pixel_interleaved = abs(spectra.strides[-1]) <= spectra.itemsize * 2

    def run(region: Region) -> None:
        first = int(np.ravel_multi_index([part.start for part in region], shape)) if region else 0
        pixels = slice(first, first + math.prod(part.stop - part.start for part in region))
        if blocks is not None:
            work(blocks, first, pixels)
            return
        if pixel_interleaved:
            piece = _contiguous(spectra[region]).reshape(-1, band_count, 1)
        else:
            piece = _contiguous(np.moveaxis(spectra[region], -1, 0)).reshape(1, band_count, -1)
        work(read_only(piece), 0, pixels)

    least, most = _TASK_VALUES
    values = least if blocks is None else int(np.clip(spectra.size // (4 * thread_count()), least, most))
    run_tasks(run, regions(shape, max(_LEAST_TASK_PIXELS, values // band_count)))


def _contiguous(values: np.ndarray) -> np.ndarray:
    return np.require(values, kernel_dtype(values.dtype), ["C", "A"])
