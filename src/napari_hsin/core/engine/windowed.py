"""Sources: arrays of which any strided window can be read without touching the rest."""

import math
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array
from .tiles import Region, ceil_div

#: Lazy data up to this size is loaded, or processed whole; larger data is computed as it is viewed.
IN_MEMORY_BYTES = 256 << 20
_is_overview: ContextVar[bool] = ContextVar("is_overview", default=False)


def is_overview() -> bool:
    """Whether what is being read is a thinned view of a large image, for the screen or for a sample of its pixels.

    A source that would need nearly every pixel for the exact values may then estimate them from the thinned ones.
    """
    return _is_overview.get()


class Sliceable(Protocol):
    """An array of another library, such as Zarr or h5py."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype: ...

    def __getitem__(self, window: Region, /) -> ArrayLike: ...


class Source:
    """Something that can read any strided window of an array. Subclasses pickle, for clusters."""

    shape: tuple[int, ...]
    dtype: np.dtype
    #: The shape of the pieces in which the data is stored, where reading less than one saves nothing.
    grain: tuple[int, ...] | None = None

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def cost(self) -> float:
        """About how many stored bytes it takes to read all of it."""
        return math.prod(self.shape) * self.dtype.itemsize

    def read(self, window: Region) -> np.ndarray:
        """Read a window of one non-empty slice an axis, each with explicit bounds and a positive step."""
        raise NotImplementedError

    def __getitem__(self, key: int | slice | tuple[int | slice, ...]) -> np.ndarray:
        parts = key if isinstance(key, tuple) else (key,)
        parts += (slice(None),) * (self.ndim - len(parts))
        picked = [range(length)[part] for part, length in zip(parts, self.shape, strict=True)]
        spans = [_ascending(indices) for indices in picked]
        if all(spans):
            values = self.read(tuple(slice(span[0], span[-1] + 1, span.step) for span in spans))
        else:
            values = np.empty([len(span) for span in spans], self.dtype)
        return values[tuple(_as_asked(indices) for indices in picked)]


def _ascending(indices: int | range) -> range:
    if isinstance(indices, int):
        return range(indices, indices + 1)
    return indices if indices.step > 0 else indices[::-1]


def _as_asked(indices: int | range) -> int | slice:
    """The index that drops or reverses an axis that was read in `_ascending` order."""
    if isinstance(indices, int):
        return 0
    return slice(None, None, 1 if indices.step > 0 else -1)


class ArraySource(Source):
    """Any array that takes slices, such as a Zarr array."""

    def __init__(self, array: Array | Sliceable) -> None:
        self.array = array
        self.shape = tuple(array.shape)
        self.dtype = np.dtype(array.dtype).newbyteorder("=")
        self.grain = getattr(array, "chunks", None)
        if isinstance(array, np.ndarray):  # pickling would write out every repeat of a broadcast array
            self.array = array[tuple(slice(None) if stride else slice(1) for stride in array.strides)]

    def read(self, window: Region) -> np.ndarray:
        whole = self.array
        if isinstance(whole, np.ndarray) and whole.shape != self.shape:
            whole = np.broadcast_to(whole, self.shape)
        return np.asarray(whole[window], self.dtype)


class View(Source):
    """A source that is read from another."""

    source: Source

    @property
    def cost(self) -> float:
        return self.source.cost


class Transposed(View):
    """A source with its axes in another order. ``None`` in ``axes`` adds an axis of length 1."""

    def __init__(self, source: Source, axes: Sequence[int | None]) -> None:
        self.source = source
        self.axes = tuple(axes)
        self.dtype = source.dtype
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
        self.source = source
        self.bands = np.asarray(bands)
        self.dtype = source.dtype
        self.grain = source.grain
        self.shape = (*source.shape[:-3], len(bands), *source.shape[-2:])

    def read(self, window: Region) -> np.ndarray:
        wanted = self.bands[window[-3]]
        span = slice(int(wanted.min()), int(wanted.max()) + 1, 1)
        values = self.source.read((*window[:-3], span, *window[-2:]))
        return values.take(wanted - span.start, axis=-3)


class Strided(View):
    """Every ``steps``-th element of a source along each axis."""

    def __init__(self, source: Source, steps: Sequence[int]) -> None:
        self.source = source
        self.steps = tuple(steps)
        self.dtype = source.dtype
        self.shape = tuple(ceil_div(length, step) for length, step in zip(source.shape, steps, strict=True))
        if source.grain:
            self.grain = tuple(max(1, size // step) for size, step in zip(source.grain, steps, strict=True))

    @property
    def cost(self) -> float:
        return self.source.cost / math.prod(self.steps)

    def read(self, window: Region) -> np.ndarray:
        in_source = tuple(
            slice(part.start * step, (part.stop - 1) * step + 1, part.step * step)
            for part, step in zip(window, self.steps, strict=True)
        )
        token = _is_overview.set(is_overview() or (max(self.steps) > 1 and self.source.cost > IN_MEMORY_BYTES))
        try:
            return self.source.read(in_source)
        finally:
            _is_overview.reset(token)


class Sliced(View):
    """A rising range, or one index, along each axis of a source."""

    def __init__(self, source: Source, window: Sequence[int | range]) -> None:
        self.source = source
        self.window = tuple(window)
        self.dtype = source.dtype
        kept = {axis: part for axis, part in enumerate(window) if isinstance(part, range)}
        self.shape = tuple(map(len, kept.values()))
        if source.grain:
            self.grain = tuple(max(1, source.grain[axis] // part.step) for axis, part in kept.items())

    @property
    def cost(self) -> float:
        return self.source.cost * math.prod(self.shape) / math.prod(self.source.shape)

    def read(self, window: Region) -> np.ndarray:
        wanted = iter(window)
        parts = [part[next(wanted)] if isinstance(part, range) else part for part in self.window]
        return self.source[tuple(slice(p.start, p.stop, p.step) if isinstance(p, range) else p for p in parts)]


class Plane(View):
    """This is one index along the first axis of a source, as ``dtype``."""

    def __init__(self, source: Source, index: int, dtype: np.dtype) -> None:
        self.source = source
        self.index = index
        self.dtype = dtype
        self.shape = source.shape[1:]
        if source.grain:
            self.grain = source.grain[1:]

    def read(self, window: Region) -> np.ndarray:
        return self.source[(self.index, *window)].astype(self.dtype, copy=False)


class Mapped(Source):
    """A per-pixel function of sources that have their channels last."""

    def __init__(self, function: Callable[..., np.ndarray], sources: Sequence[Source], result: Array) -> None:
        self.function = function
        self.sources = sources
        self.shape = result.shape
        self.dtype = result.dtype

    @property
    def cost(self) -> float:
        return sum(source.cost for source in self.sources)

    def read(self, window: Region) -> np.ndarray:
        pixels = window[: self.sources[0].ndim - 1]
        values = self.function(*(source[pixels] for source in self.sources))
        return values[..., window[-1]] if len(window) > len(pixels) else values
