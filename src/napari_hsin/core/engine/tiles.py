"""Drive per-pixel work over an array in pieces, on several threads, without copying the array."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from .progress import reporter

Region = tuple[slice, ...]
_TASK_VALUES = 1 << 21
_serial: ContextVar[bool] = ContextVar("serial", default=False)


def thread_count() -> int:
    """``HSIN_NUM_THREADS`` if it is set, else the number of processors that this process may use."""
    if (setting := os.environ.get("HSIN_NUM_THREADS", "")).isdigit():
        return max(1, int(setting))
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def serial() -> Iterator[None]:
    """Start no threads inside the block: its caller already runs on every processor."""
    token = _serial.set(True)
    try:
        yield
    finally:
        _serial.reset(token)


def run_tasks(work: Callable[[Any], Any], tasks: Sequence[Any]) -> list[Any]:
    """``[work(task) for task in tasks]`` on threads, reporting progress."""
    report, results = reporter(), []
    threads = 1 if _serial.get() else min(thread_count(), len(tasks))

    def alone(task: Any) -> Any:
        with serial():
            return work(task)

    pool = ThreadPoolExecutor(threads, "hsin") if threads > 1 else None
    try:
        for result in pool.map(alone, tasks) if pool else map(work, tasks):
            results.append(result)
            report(len(results) / len(tasks))
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)
    return results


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
    step, whole = max(1, size // inner), tuple(slice(0, length) for length in shape[1:])
    return [(slice(i, min(i + step, shape[0])), *whole) for i in range(0, shape[0], step)]


def kernel_dtype(dtype: np.dtype) -> np.dtype:
    """The nearest type that numba can read."""
    if dtype.kind == "b":
        return np.dtype(np.uint8)
    if dtype.kind == "f":
        return np.dtype(np.float32 if dtype.itemsize <= 4 else np.float64)
    return dtype.newbyteorder("=")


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
    shape, blocks = spectra.shape[:-1], _as_blocks(spectra)
    bands_inside = abs(spectra.strides[-1]) <= spectra.itemsize * 2

    def run(region: Region) -> None:
        first = int(np.ravel_multi_index([part.start for part in region], shape)) if region else 0
        pixels = slice(first, first + math.prod(part.stop - part.start for part in region))
        if blocks is not None:
            work(blocks, first, pixels)
            return
        piece = spectra[region] if bands_inside else np.moveaxis(spectra[region], -1, 0)
        piece = np.require(piece, kernel_dtype(spectra.dtype), ["C", "A"])
        count = spectra.shape[-1]
        work(read_only(piece.reshape((-1, count, 1) if bands_inside else (1, count, -1))), 0, pixels)

    run_tasks(run, regions(shape, max(1024, _TASK_VALUES // spectra.shape[-1])))
