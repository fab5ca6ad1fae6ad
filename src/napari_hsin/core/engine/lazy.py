"""Dask arrays over windowed sources: re-cutting them cheaply, and streaming them out."""

from __future__ import annotations

import itertools
import math
import threading
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, Generic, TypeGuard, TypeVar

import numpy as np
from numpy.typing import DTypeLike
from typing_extensions import TypeIs

from .arrays import Array, ImageLike
from .blas import plain_algebra
from .late import da, is_imported, xr
from .progress import reporter, watch
from .tiles import Region, ceil_div, regions, serial, thread_count
from .windowed import ArraySource, Mapped, Plane, Sliceable, Sliced, Source, Strided, Transposed

CHUNK_BYTES = 16 << 20
_MOST_CHUNK_BYTES = 512 << 20
#: The side of the tiles that an array is taken to be stored in, at most, when it has no source to say.
_ASSUMED_GRAIN = 256
T = TypeVar("T")
#: For each axis, the length of its chunks (-1 for the whole axis) or the length of each one.
Chunks = Sequence[int | tuple[int, ...]]


@dataclass(frozen=True)
class _Origin:
    """The source that has the values of a dask array. With it, a pyramid level or a window costs only its own pixels.

    It travels in the array's graph as an entry that no task needs, so it lives as long as the array and its copies.
    """

    source: Source
    #: Whether the array's blocks are computed from others, and not read from the source.
    computed: bool


def _with_origin(array: da.Array, source: Source, *, computed: bool) -> da.Array:
    from dask.highlevelgraph import HighLevelGraph

    key = f"origin-{array.name}"
    layers = {**array.dask.layers, key: {key: _Origin(source, computed)}}
    graph = HighLevelGraph(layers, {**array.dask.dependencies, key: set()})
    kind = da.Array if computed else _sliced_array_class()
    return kind(graph, array.name, array.chunks, meta=array._meta)


@cache
def _sliced_array_class() -> type[da.Array]:
    """It is made on first use, since dask is slow to import."""

    class SlicedArray(da.Array):
        """A dask array whose slices read only their own values. dask would read each chunk whole."""

        __slots__ = ()

        def __getitem__(self, key: object) -> da.Array:
            return _sliced(self, key, super().__getitem__(key))

    return SlicedArray


def _origin(array: Array) -> _Origin | None:
    if not is_lazy(array):
        return None
    key = f"origin-{array.name}"
    return array.dask.layers.get(key, {}).get(key)


def _source_of(array: Array) -> Source | None:
    origin = _origin(array)
    return None if origin is None else origin.source


def is_read_unchanged(array: Array) -> bool:
    """Whether it is a window of a source, on which nothing has been computed."""
    origin = _origin(array)
    return origin is not None and not origin.computed


def strip_chunks(shape: Sequence[int], itemsize: int, whole: int, grain: Sequence[int] | None) -> list[int]:
    """Chunks of about ``CHUNK_BYTES`` that keep axis ``whole`` entire and fill the last axes first."""
    if grain:
        chunks = [min(size, length) for size, length in zip(grain, shape, strict=True)]
    else:
        chunks = [min(1, length) for length in shape]
    chunks[whole] = shape[whole]
    # Where a band is stored as one piece, decoding it several times is better than holding every band whole.
    others = [axis for axis in range(len(shape)) if axis != whole % len(shape)]
    for axis in others:
        pieces = max(1, ceil_div(itemsize * math.prod(chunks), _MOST_CHUNK_BYTES))
        chunks[axis] = ceil_div(chunks[axis], pieces)
    for axis in reversed(range(len(shape))):
        chunk_bytes = max(1, itemsize * math.prod(chunks))
        growth = max(1, CHUNK_BYTES // chunk_bytes)
        chunks[axis] = min(shape[axis], chunks[axis] * growth)
    return chunks


def chunk_shape(array: da.Array) -> tuple[int, ...]:
    """The length of the longest chunk along each axis."""
    return tuple(max(sizes) for sizes in array.chunks)


def from_source(source: Source, chunks: Chunks | None = None) -> da.Array:
    """A dask array over ``source``; by default in strips of whole spectra, with bands on axis -3."""
    if not chunks:
        whole = -3 if source.ndim > 2 else -1
        chunks = strip_chunks(source.shape, source.dtype.itemsize, whole, source.grain)
    meta = np.empty((0,) * source.ndim, source.dtype)
    name = f"read-{uuid.uuid4().hex}"
    array = da.from_array(source, tuple(chunks), name=name, meta=meta, asarray=False, fancy=False)
    return _with_origin(array, source, computed=False)


def is_lazy(array: object) -> TypeIs[da.Array]:
    return is_imported("dask.array") and isinstance(array, da.Array)


def is_masked(array: object) -> TypeGuard[Array]:
    return isinstance(array._meta if is_lazy(array) else array, np.ma.MaskedArray)


def has_dims(array: object) -> TypeGuard[xr.DataArray]:
    return hasattr(array, "dims")


def _is_stored(array: object) -> TypeGuard[Sliceable]:
    return hasattr(array, "chunks") and hasattr(array, "shape")


def as_array(value: ImageLike, name: str = "image") -> Array:
    """Give ``value`` as a NumPy array, or as a dask array if it is not in memory. Masked values become NaN."""
    if has_dims(value):
        value = value.data
    if is_masked(value):
        value = _masked_as_nan(value)
    array: Array
    if is_lazy(value):
        array = _without_empty_chunks(value)
    elif _is_stored(value):
        source = ArraySource(value)
        array = from_source(source, source.grain)
    else:
        array = np.asarray(value)
    if array.dtype.kind not in "buif":
        raise ValueError(f"{name} must hold real numbers; got {array.dtype}")
    return array


def _masked_as_nan(masked: Array) -> Array:
    floats = masked.astype(np.result_type(masked.dtype, np.float32))
    return da.ma.filled(floats, np.nan) if is_lazy(floats) else np.ma.filled(floats, np.nan)


def _without_empty_chunks(array: da.Array) -> da.Array:
    if array.size and any(0 in sizes for sizes in array.chunks):
        return array.rechunk(tuple(tuple(size for size in sizes if size) for sizes in array.chunks))
    return array


def regrid(array: Array, steps: Sequence[int] | None = None, chunks: Sequence[int] | None = None) -> Array:
    """Every ``steps``-th element, in new ``chunks``. Over a source, only those elements are read."""
    if not steps:
        steps = [1] * array.ndim
    source = _source_of(array)
    if is_lazy(array) and source is not None:
        return from_source(Strided(source, steps), chunks if chunks else chunk_shape(array))
    array = array[tuple(slice(None, None, step) for step in steps)]
    return array.rechunk(tuple(chunks)) if chunks and is_lazy(array) else array


def whole_along(array: Array, axis: int) -> Array:
    """Give the array with one chunk along ``axis``, if it is lazy."""
    return _rechunked_whole(array, axis) if is_lazy(array) else array


def _rechunked_whole(array: da.Array, axis: int) -> da.Array:
    if len(array.chunks[axis]) == 1:
        return array
    source = _source_of(array)
    grain = source.grain if source else [min(size, _ASSUMED_GRAIN) for size in chunk_shape(array)]
    rechunked = regrid(array, chunks=strip_chunks(array.shape, array.dtype.itemsize, axis, grain))
    assert is_lazy(rechunked)
    return rechunked


def _rearranged(array: Array, plain: Array, wrap: Callable[[Source], Source]) -> Array:
    """Give ``plain``, a view of ``array``, with the origin kept."""
    origin = _origin(array)
    if origin is None or plain is array or not is_lazy(plain):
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


def plane(array: Array, index: int, dtype: DTypeLike | None = None, axis: int = 0) -> Array:
    """Take one index along an axis, as ``dtype``."""
    planes = move_axis(array, axis, 0)
    wanted = np.dtype(array.dtype if dtype is None else dtype)
    chosen = planes[index, ...].astype(wanted, copy=False)
    return _rearranged(planes, chosen, lambda source: Plane(source, index, wanted))


def sliced(array: Array, window: Region) -> Array:
    """Give ``array[window]``, which over a source reads no more than that."""
    return _sliced(array, window, array[window]) if is_lazy(array) else array[window]


def _sliced(array: da.Array, key: object, plain: da.Array) -> da.Array:
    """Give ``plain``, which is ``array[key]``; if that takes only numbers and rising slices, it reads no more than
    those.
    """
    source = _source_of(array)
    window = None if source is None or plain is array or not plain.size or not plain.ndim else _window(key, array.shape)
    return plain if source is None or window is None else from_source(Sliced(source, window), plain.chunks)


def _window(key: object, shape: Sequence[int]) -> list[int | range] | None:
    parts: list[Any] = list(key) if isinstance(key, tuple) else [key]
    if not all(part is ... or isinstance(part, slice | int | np.integer) for part in parts):
        return None
    gap = parts.index(...) if ... in parts else len(parts)
    parts[gap : gap + 1] = [slice(None)] * (len(shape) - len(parts) + (... in parts))
    window = [range(length)[part] for length, part in zip(shape, parts, strict=True)]
    return None if any(isinstance(part, range) and part.step < 0 for part in window) else window


def cost(array: Array) -> float:
    """The bytes of an array or, if it is computed from more than that, of what it is computed from."""
    source = _source_of(array)
    return max(array.nbytes, source.cost if source else 0)


def load_window(array: Array, window: Region) -> np.ndarray:
    """Load one window. Over a source, nothing around it is read."""
    source = _source_of(array)
    return load(array[window]) if source is None else source[window]


def stream(array: Array, sink: Callable[[Region, np.ndarray], None]) -> None:
    """Hand every piece of ``array`` to ``sink(region, values)``: one call at a time, in any order."""
    if is_lazy(array):
        _stream_chunks(array, sink)
        return
    report = reporter()
    pieces = regions(array.shape, CHUNK_BYTES // array.itemsize)
    for done, region in enumerate(pieces, 1):
        sink(region, array[region])
        report(done / len(pieces))


def _callbacks() -> tuple[()] | None:
    """Give dask's ``callbacks`` argument: the registered ones (None) in the main thread, and none in any other.

    dask keeps one set for all threads. It holds napari's cache while a layer is drawn, and two threads break that.
    """
    return None if threading.current_thread() is threading.main_thread() else ()


def _stream_chunks(array: da.Array, sink: Callable[[Region, np.ndarray], None]) -> None:
    from dask import threaded  # naming a scheduler in words would import distributed

    report = reporter()
    lock = threading.Lock()
    done = itertools.count(1)
    stopped = threading.Event()

    class Target:
        def __dask_tokenize__(self) -> str:
            return uuid.uuid4().hex  # else dask would pickle the sink, and all that it holds, to name it

        def __setitem__(self, region: Region, values: np.ndarray) -> None:
            with lock:
                if not stopped.is_set():
                    sink(region, values)
                    report(next(done) / array.npartitions)

    store: Callable[..., object] = da.store  # its annotation asks for an array, but it only assigns to the target
    try:
        with plain_algebra:
            store(
                array, Target(), lock=False, scheduler=threaded.get, num_workers=thread_count(), callbacks=_callbacks()
            )
    finally:
        # After an error dask returns while other tasks still run; they must not touch the sink.
        with lock:
            stopped.set()


def load(array: Array) -> np.ndarray:
    """The whole array in memory, with progress."""
    if not is_lazy(array):
        return np.asarray(array)
    if array.npartitions == 1 or array.size == 0:
        from dask import local

        return np.asarray(array.compute(scheduler=local.get_sync, callbacks=_callbacks()))
    result = np.empty(array.shape, array.dtype)
    stream(array, result.__setitem__)
    return result


def map_blocks(function: Callable[..., np.ndarray], *arrays: Array, dtype: DTypeLike, channels: int | None) -> Array:
    """Apply a per-pixel ``function`` to ``(..., channel)`` arrays: at once in memory, else lazily by block.

    The result has the arrays' leading shape and, unless ``channels`` is None, that many channels.
    """
    if not any(map(is_lazy, arrays)):
        return function(*arrays)
    first_lazy = next(array for array in arrays if is_lazy(array))
    layout = (*_rechunked_whole(first_lazy, -1).chunks[:-1], -1)
    aligned = [_in_chunks(array, layout) for array in arrays]

    def run(*pieces: np.ndarray) -> np.ndarray:
        with serial(), watch(None):
            return function(*pieces)

    result = _blockwise(run, aligned, dtype, channels)
    sources = []
    for array, chunked in zip(arrays, aligned, strict=True):
        source = _source_of(array if is_lazy(array) else chunked)
        if source is None:
            return result
        sources.append(source)
    return _with_origin(result, Mapped(run, sources, result), computed=True)


def _in_chunks(array: Array, chunks: Chunks) -> da.Array:
    if is_lazy(array):
        return _rechunked_whole(array, -1).rechunk(chunks)
    return from_source(ArraySource(array), chunks)


def _blockwise(
    function: Callable[..., np.ndarray], arrays: Sequence[da.Array], dtype: DTypeLike, channels: int | None
) -> da.Array:
    """Map over arrays that are chunked alike, and have one chunk along their last axes."""
    pixel_axes = tuple(f"axis{i}" for i in range(arrays[0].ndim - 1))
    result_axes = pixel_axes if channels is None else (*pixel_axes, "out")
    arrays_and_axes = [item for i, array in enumerate(arrays) for item in (array, (*pixel_axes, f"in{i}"))]
    return da.blockwise(
        _unwrapped(function),
        result_axes,
        *arrays_and_axes,
        new_axes=None if channels is None else {"out": channels},
        meta=np.empty((0,) * len(result_axes), dtype),
        name=f"hsin-{uuid.uuid4().hex}",
    )


def _unwrapped(function: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
    # blockwise passes a list of the blocks along each consumed axis; there is one, and no need to copy it.
    return lambda *lists: function(*(blocks[0] for blocks in lists))


class Once(Generic[T]):
    """A value that is computed when first asked for, and then shared by every block of a lazy result."""

    def __init__(self, compute: Callable[[], T]) -> None:
        self._compute = compute
        self._lock = threading.Lock()
        self._values: list[T] = []

    def __call__(self) -> T:
        with self._lock:
            if not self._values:
                self._values.append(self._compute())
                del self._compute  # and whatever it kept alive
            return self._values[0]

    def __reduce__(self) -> tuple[type[Once[T]], tuple[Callable[[], T]]]:
        # Sent to a cluster, it goes as its value, so that no worker computes it again.
        value = self()
        return Once, (lambda: value,)
