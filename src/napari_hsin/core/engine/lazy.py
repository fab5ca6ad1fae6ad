"""Dask arrays over windowed sources: re-cutting them cheaply, and streaming them out."""

import itertools
import math
import threading
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import dask.array as da
import numpy as np
from dask import local, threaded  # naming a scheduler in words would import distributed
from dask.highlevelgraph import HighLevelGraph
from typing_extensions import TypeIs

from .arrays import Array
from .progress import reporter, watch
from .tiles import Region, regions, serial, thread_count
from .windowed import ArraySource, Mapped, Plane, Source, Strided, Transposed

CHUNK_BYTES = 16 << 20
_MOST_CHUNK_BYTES = 512 << 20
T = TypeVar("T")


@dataclass(frozen=True)
class _Origin:
    """The source that has the values of a dask array. With it, a pyramid level or a window costs only its own pixels.

    It travels in the array's graph as an entry that no task needs, so it lives as long as the array and its copies.
    """

    source: Source
    #: Whether the array's blocks are computed from others, and not read from the source.
    computed: bool


def _with_origin(array: da.Array, source: Source, *, computed: bool) -> da.Array:
    key = f"origin-{array.name}"
    layers = {**array.dask.layers, key: {key: _Origin(source, computed)}}
    graph = HighLevelGraph(layers, {**array.dask.dependencies, key: set()})
    return da.Array(graph, array.name, array.chunks, meta=array._meta)


def _origin(array: Array) -> _Origin | None:
    if not isinstance(array, da.Array):
        return None
    key = f"origin-{array.name}"
    return array.dask.layers.get(key, {}).get(key)


def _source_of(array: Array) -> Source | None:
    origin = _origin(array)
    return None if origin is None else origin.source


def strip_chunks(shape: Sequence[int], itemsize: int, whole: int, grain: Sequence[int] | None) -> list[int]:
    """Chunks of about ``CHUNK_BYTES`` that keep axis ``whole`` entire and fill the last axes first."""
    chunks = [min(size, length) for size, length in zip(grain or [1] * len(shape), shape, strict=True)]
    chunks[whole] = shape[whole]
    # Where a band is stored as one piece, decoding it several times is better than holding every band whole.
    others = [axis for axis in range(len(shape)) if axis != whole % len(shape)]
    for axis in others:
        chunks[axis] = -(-chunks[axis] // max(1, -(-itemsize * math.prod(chunks) // _MOST_CHUNK_BYTES)))
    for axis in reversed(range(len(shape))):
        room = max(1, CHUNK_BYTES // max(1, itemsize * math.prod(chunks)))
        chunks[axis] = min(shape[axis], chunks[axis] * room)
    return chunks


def from_source(source: Source, chunks: Sequence[Any] | None = None) -> Array:
    """A dask array over ``source``; by default in strips of whole spectra, with bands on axis -3."""
    chunks = chunks or strip_chunks(source.shape, source.dtype.itemsize, -3 if source.ndim > 2 else -1, source.grain)
    meta = np.empty((0,) * source.ndim, source.dtype)
    name = f"read-{uuid.uuid4().hex}"
    array = da.from_array(source, tuple(chunks), name=name, meta=meta, asarray=False, fancy=False)
    return _with_origin(array, source, computed=False)


def is_lazy(array: object) -> TypeIs[da.Array]:
    return isinstance(array, da.Array)


def is_masked(array: Array) -> bool:
    return isinstance(array._meta if is_lazy(array) else array, np.ma.MaskedArray)


def as_array(value: Array, name: str = "image") -> Array:
    """``value`` as a NumPy array, or as a dask array if it is not in memory. Masked values become NaN."""
    if hasattr(value, "dims"):
        value = value.data
    if is_masked(value):
        value = (da if is_lazy(value) else np).ma.filled(value.astype(np.result_type(value.dtype, "f4")), np.nan)
    if is_lazy(value) and value.size and any(0 in sizes for sizes in value.chunks):
        value = value.rechunk(tuple(tuple(filter(None, sizes)) for sizes in value.chunks))
    if not is_lazy(value):
        stored = hasattr(value, "chunks") and hasattr(value, "shape")
        value = from_source(ArraySource(value), value.chunks) if stored else np.asarray(value)
    if value.dtype.kind not in "buif":
        raise ValueError(f"{name} must hold real numbers; got {value.dtype}")
    return value


def regrid(array: Array, steps: Sequence[int] | None = None, chunks: Sequence[int] | None = None) -> Array:
    """Every ``steps``-th element, in new ``chunks``. Over a source, only those elements are read."""
    steps = steps or [1] * array.ndim
    if (source := _source_of(array)) is not None:
        return from_source(Strided(source, steps), chunks or array.chunksize)
    array = array[tuple(slice(None, None, step) for step in steps)]
    return array.rechunk(tuple(chunks)) if chunks and is_lazy(array) else array


def whole_along(array: Array, axis: int) -> Array:
    """A dask array with one chunk along ``axis``."""
    if len(array.chunks[axis]) == 1:
        return array
    source = _source_of(array)
    grain = source.grain if source else [min(size, 256) for size in array.chunksize]
    return regrid(array, chunks=strip_chunks(array.shape, array.dtype.itemsize, axis, grain))


def _rearranged(array: Array, plain: Array, wrap: Callable[[Source], Source]) -> Array:
    """``plain``, a view of ``array``, with the origin kept."""
    origin = _origin(array)
    if origin is None or plain is array:
        return plain
    # Views of a computed array go on sharing its blocks; those of a stored one read only what they need.
    if origin.computed:
        return _with_origin(plain, wrap(origin.source), computed=True)
    return from_source(wrap(origin.source), plain.chunks)


def move_axis(array: Array, start: int, end: int) -> Array:
    order = [axis for axis in range(array.ndim) if axis != start % array.ndim]
    order.insert(end % array.ndim, start % array.ndim)
    if order == sorted(order):
        return array
    return _rearranged(array, array.transpose(order), lambda source: Transposed(source, order))


def new_axis(array: Array, place: int = -1) -> Array:
    order: list[int | None] = list(range(array.ndim))
    order.insert(place % (array.ndim + 1), None)
    return _rearranged(array, np.expand_dims(array, place), lambda source: Transposed(source, order))


def plane(array: Array, index: int, dtype: Any = None, axis: int = 0) -> Array:
    """One index along an axis, as ``dtype``."""
    array, dtype = move_axis(array, axis, 0), np.dtype(dtype or array.dtype)
    return _rearranged(array, array[index, ...].astype(dtype, copy=False), lambda source: Plane(source, index, dtype))


def cost(array: Array) -> float:
    """The bytes of an array or, if it is computed from more than that, of what it is computed from."""
    source = _source_of(array)
    return max(array.nbytes, source.cost if source else 0)


def load_window(array: Array, window: Region) -> np.ndarray:
    """One window in memory. Over a source, nothing around it is read."""
    if (source := _source_of(array)) is not None:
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
        def __dask_tokenize__(self) -> str:
            return uuid.uuid4().hex  # else dask would pickle the sink, and all that it holds, to name it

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
    """Apply a per-pixel ``function`` to ``(..., channel)`` arrays: at once in memory, else lazily by block.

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
    result = da.blockwise(
        _unwrapped(run),
        leading if channels is None else (*leading, "out"),
        *pairs,
        new_axes=None if channels is None else {"out": channels},
        meta=np.empty((0,) * (len(leading) + (channels is not None)), dtype),
        name=f"hsin-{uuid.uuid4().hex}",
    )
    sources = [_source_of(array if is_lazy(array) else block) for array, block in zip(arrays, blocks, strict=True)]
    return _with_origin(result, Mapped(run, sources, result), computed=True) if all(sources) else result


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
