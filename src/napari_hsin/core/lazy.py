"""Dask arrays over windowed sources: re-cutting them cheaply, and streaming them out."""

import itertools
import math
import threading
import uuid
import weakref
from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeAlias, TypeVar

import dask.array as da
import numpy as np
from dask import local, threaded  # naming a scheduler in words would import distributed

from .progress import reporter, watch
from .tiles import Region, regions, serial, thread_count

#: A NumPy or dask array; as an argument, also a cube, a Zarr array or a nested list.
Array: TypeAlias = Any
CHUNK_BYTES = 16 << 20
T = TypeVar("T")


class Source:
    """Something that can read any strided window of an array. Subclasses pickle, for clusters."""

    shape: tuple[int, ...]
    dtype: np.dtype
    #: The shape of the pieces in which the data is stored, where reading less than one saves nothing.
    grain: tuple[int, ...] | None = None

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def read(self, window: Region) -> np.ndarray:
        """One non-empty slice an axis, each with explicit bounds and a positive step."""
        raise NotImplementedError

    def __getitem__(self, key: Any) -> np.ndarray:
        key = key if isinstance(key, tuple) else (key,)
        key += (slice(None),) * (self.ndim - len(key))
        picked = [range(length)[part] for part, length in zip(key, self.shape, strict=True)]
        spans = [range(p, p + 1) if isinstance(p, int) else p[:: 1 if p.step > 0 else -1] for p in picked]
        if all(spans):
            values = self.read(tuple(slice(span[0], span[-1] + 1, span.step) for span in spans))
        else:
            values = np.empty([len(span) for span in spans], self.dtype)
        return values[tuple(0 if isinstance(p, int) else slice(None, None, 1 if p.step > 0 else -1) for p in picked)]


class ArraySource(Source):
    """Any array that takes slices, such as a Zarr array."""

    def __init__(self, array: Array) -> None:
        self.array, self.shape = array, tuple(array.shape)
        self.dtype = np.dtype(array.dtype).newbyteorder("=")
        self.grain = getattr(array, "chunks", None)

    def read(self, window: Region) -> np.ndarray:
        return np.asarray(self.array[window], self.dtype)


class Transposed(Source):
    """A source with its axes in another order. ``None`` in ``axes`` adds an axis of length 1."""

    def __init__(self, source: Source, axes: Sequence[int | None]) -> None:
        self.source, self.axes, self.dtype = source, tuple(axes), source.dtype
        self.shape = tuple(1 if axis is None else source.shape[axis] for axis in axes)
        if source.grain:
            self.grain = tuple(1 if axis is None else source.grain[axis] for axis in axes)

    def read(self, window: Region) -> np.ndarray:
        values = self.source.read(tuple(window[self.axes.index(axis)] for axis in range(self.source.ndim)))
        values = values.transpose([axis for axis in self.axes if axis is not None])
        return values[tuple(None if axis is None else slice(None) for axis in self.axes)]


class Picked(Source):
    """Some of the bands (axis -3) of a source, in any order."""

    def __init__(self, source: Source, bands: Sequence[int]) -> None:
        self.source, self.bands = source, np.asarray(bands)
        self.dtype, self.grain = source.dtype, source.grain
        self.shape = (*source.shape[:-3], len(bands), *source.shape[-2:])

    def read(self, window: Region) -> np.ndarray:
        wanted = self.bands[window[-3]]
        span = slice(int(wanted.min()), int(wanted.max()) + 1, 1)
        return self.source.read((*window[:-3], span, *window[-2:])).take(wanted - span.start, axis=-3)


class _Strided(Source):
    def __init__(self, source: Source, steps: Sequence[int]) -> None:
        self.source, self.steps, self.dtype = source, tuple(steps), source.dtype
        self.shape = tuple(-(-length // step) for length, step in zip(source.shape, steps, strict=True))
        if source.grain:
            self.grain = tuple(max(1, size // step) for size, step in zip(source.grain, steps, strict=True))

    def read(self, window: Region) -> np.ndarray:
        pairs = zip(window, self.steps, strict=True)
        return self.source.read(tuple(slice(w.start * s, (w.stop - 1) * s + 1, w.step * s) for w, s in pairs))


class _Plane(Source):
    def __init__(self, source: Source, index: int, dtype: np.dtype) -> None:
        self.source, self.index, self.dtype, self.shape = source, index, dtype, source.shape[1:]
        self.grain = source.grain and source.grain[1:]

    def read(self, window: Region) -> np.ndarray:
        return self.source[(self.index, *window)].astype(self.dtype, copy=False)


# The source behind each dask array that from_source made, for as long as that array's graph lives.
_sources: weakref.WeakValueDictionary[str, Source] = weakref.WeakValueDictionary()


def strip_chunks(shape: Sequence[int], itemsize: int, whole: int, grain: Sequence[int] | None) -> list[int]:
    """Chunks of about ``CHUNK_BYTES`` that keep axis ``whole`` entire and fill the last axes first."""
    chunks = [min(size, length) for size, length in zip(grain or [1] * len(shape), shape, strict=True)]
    chunks[whole] = shape[whole]
    for axis in reversed(range(len(shape))):
        room = max(1, CHUNK_BYTES // max(1, itemsize * math.prod(chunks)))
        chunks[axis] = min(shape[axis], chunks[axis] * room)
    return chunks


def from_source(source: Source, chunks: Sequence[int] | None = None) -> Array:
    """A dask array over ``source``; by default in strips of whole spectra, with bands on axis -3."""
    chunks = chunks or strip_chunks(source.shape, source.dtype.itemsize, -3 if source.ndim > 2 else -1, source.grain)
    meta = np.empty((0,) * source.ndim, source.dtype)
    name = f"read-{uuid.uuid4().hex}"
    _sources[name] = source
    return da.from_array(source, tuple(chunks), name=name, meta=meta, asarray=False, fancy=False)


def is_lazy(array: Array) -> bool:
    return isinstance(array, da.Array)


def as_array(value: Array, name: str = "image") -> Array:
    """``value`` as a NumPy array, or as a dask array if it is not in memory. Masked values become NaN."""
    if hasattr(value, "dims"):
        value = value.data
    if isinstance(value, np.ma.MaskedArray):
        value = np.ma.filled(value.astype(np.result_type(value.dtype, np.float32)), np.nan)
    if not is_lazy(value):
        stored = hasattr(value, "chunks") and hasattr(value, "shape")
        value = from_source(ArraySource(value), value.chunks) if stored else np.asarray(value)
    if value.dtype.kind not in "buif":
        raise ValueError(f"{name} must hold real numbers; got {value.dtype}")
    return value


def regrid(array: Array, steps: Sequence[int] | None = None, chunks: Sequence[int] | None = None) -> Array:
    """Every ``steps``-th element, in new ``chunks``. Over a source, only those elements are read."""
    steps = steps or [1] * array.ndim
    if is_lazy(array) and (source := _sources.get(array.name)) is not None:
        return from_source(_Strided(source, steps), chunks or array.chunksize)
    array = array[tuple(slice(None, None, step) for step in steps)]
    return array.rechunk(tuple(chunks)) if chunks and is_lazy(array) else array


def whole_along(array: Array, axis: int) -> Array:
    """A dask array with one chunk along ``axis``."""
    if len(array.chunks[axis]) == 1:
        return array
    source = _sources.get(array.name)
    grain = source.grain if source else [min(size, 256) for size in array.chunksize]
    return regrid(array, chunks=strip_chunks(array.shape, array.dtype.itemsize, axis, grain))


def move_axis(array: Array, start: int, end: int) -> Array:
    """``np.moveaxis`` that keeps the tie to a source."""
    if is_lazy(array) and (source := _sources.get(array.name)) is not None:
        order = [axis for axis in range(array.ndim) if axis != start % array.ndim]
        order.insert(end % array.ndim, start % array.ndim)
        return from_source(Transposed(source, order), [array.chunksize[axis] for axis in order])
    return np.moveaxis(array, start, end)


def plane(array: Array, index: int, dtype: Any) -> Array:
    """``array[index].astype(dtype)`` that keeps the tie to a source."""
    if is_lazy(array) and (source := _sources.get(array.name)) is not None:
        return from_source(_Plane(source, index, np.dtype(dtype)), array.chunksize[1:])
    return array[index, ...].astype(dtype, copy=False)


def load_window(array: Array, window: Region) -> np.ndarray:
    """One window in memory. Over a source, nothing around it is read."""
    if is_lazy(array) and (source := _sources.get(array.name)) is not None:
        return source[window]
    return load(array[window])


def stream(array: Array, sink: Callable[[Region, np.ndarray], None]) -> None:
    """Hand every piece of ``array`` to ``sink(region, values)``: one call at a time, in any order."""
    report = reporter()
    if not is_lazy(array):
        pieces = regions(array.shape, CHUNK_BYTES // array.itemsize)
        for done, region in enumerate(pieces, 1):
            sink(region, array[region])
            report(done / len(pieces))
        return
    lock, count, stopped = threading.Lock(), itertools.count(1), threading.Event()

    class Target:
        def __setitem__(self, region: Region, values: np.ndarray) -> None:
            with lock:
                if not stopped.is_set():
                    sink(region, values)
                    report(next(count) / array.npartitions)

    try:
        da.store(array, Target(), lock=False, scheduler=threaded.get, num_workers=thread_count())
    finally:
        # After an error dask returns while other tasks still run; they must not touch the sink.
        with lock:
            stopped.set()


def load(array: Array) -> np.ndarray:
    """The whole array in memory, with progress."""
    if not is_lazy(array):
        return np.asarray(array)
    if array.npartitions == 1 or array.size == 0:
        return np.asarray(array.compute(scheduler=local.get_sync))
    result = np.empty(array.shape, array.dtype)
    stream(array, result.__setitem__)
    return result


def map_blocks(function: Callable[..., np.ndarray], *arrays: Array, dtype: Any, channels: int | None) -> Array:
    """Apply ``function`` to ``(..., channel)`` arrays: at once in memory, else lazily by block.

    The result has the arrays' leading shape and, unless ``channels`` is None, that many channels.
    """
    if not any(map(is_lazy, arrays)):
        return function(*arrays)
    layout = next(whole_along(array, -1) for array in arrays if is_lazy(array)).chunks[:-1]
    blocks = [
        whole_along(array, -1).rechunk((*layout, -1))
        if is_lazy(array)
        else from_source(ArraySource(array), (*layout, -1))
        for array in arrays
    ]

    def run(*pieces: np.ndarray) -> np.ndarray:
        with serial(), watch(None):
            return function(*pieces)

    leading = tuple(f"axis{i}" for i in range(len(layout)))
    pairs = [item for i, block in enumerate(blocks) for item in (block, (*leading, f"in{i}"))]
    return da.blockwise(
        _unwrapped(run),
        leading if channels is None else (*leading, "out"),
        *pairs,
        new_axes=None if channels is None else {"out": channels},
        meta=np.empty((0,) * (len(leading) + (channels is not None)), dtype),
        name=f"hsin-{uuid.uuid4().hex}",
    )


def _unwrapped(function: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
    # blockwise passes a list of the blocks along each consumed axis; there is one, and no need to copy it.
    return lambda *lists: function(*(blocks[0] for blocks in lists))


class Once(Generic[T]):
    """A value that is computed when first asked for, and then shared by every block of a lazy result."""

    def __init__(self, compute: Callable[[], T]) -> None:
        self._compute, self._lock = compute, threading.Lock()
        self._values: list[T] = []

    def __call__(self) -> T:
        with self._lock:
            if not self._values:
                self._values.append(self._compute())
                del self._compute  # and whatever it kept alive
            return self._values[0]

    def __reduce__(self) -> tuple[Any, ...]:
        # Sent to a cluster, it goes as its value, so that no worker computes it again.
        value = self()
        return Once, (lambda: value,)
