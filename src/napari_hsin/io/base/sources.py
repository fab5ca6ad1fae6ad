"""Windowed access to raw files, and ways to combine sources."""

import errno
import gzip
import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from ...core.engine.lazy import Once
from ...core.engine.tiles import Region
from ...core.engine.windowed import Source
from .errors import FileError, check_length, naming

_MAPPED_BYTES = 32 << 20


def window_shape(window: Region) -> list[int]:
    return [len(range(part.start, part.stop, part.step)) for part in window]


class FileSource(Source):
    """A source that opens its file for each read, so that it holds no handle and can go to a cluster."""

    def __init__(self, path: Path, shape: Sequence[int], dtype: np.dtype) -> None:
        self.path, self.shape = path.absolute(), tuple(int(length) for length in shape)
        self.dtype = np.dtype(dtype).newbyteorder("=")
        self._stamp = self._current_stamp()

    def _current_stamp(self) -> tuple[int, int]:
        status = self.path.stat()
        return status.st_size, status.st_mtime_ns

    def check_unchanged(self) -> None:
        if not self.path.exists():
            raise FileNotFoundError(errno.ENOENT, "has been moved or deleted since it was opened", str(self.path))
        if self._current_stamp() != self._stamp:
            raise FileError(self.path, "has changed since it was opened; open it again")

    def read(self, window: Region) -> np.ndarray:
        with naming(self.path):
            self.check_unchanged()
            return self.fetch(window)

    def fetch(self, window: Region) -> np.ndarray:
        raise NotImplementedError


class RawSource(FileSource):
    """An uncompressed C-order array in a file. It is mapped a slab at a time, to keep few pages resident."""

    def __init__(self, path: Path, shape: Sequence[int], dtype: np.dtype, offset: int = 0) -> None:
        super().__init__(path, shape, dtype)
        self.stored, self.offset = np.dtype(dtype), offset
        check_length(path, offset + math.prod(self.shape) * self.stored.itemsize)

    def fetch(self, window: Region) -> np.ndarray:
        result = np.empty(window_shape(window), self.dtype)
        with self.path.open("rb") as file:
            self._copy(file, self.offset, self.shape, window, result)
        return result

    def _copy(self, file: object, offset: int, shape: Sequence[int], window: Region, result: np.ndarray) -> None:
        stride, outer = math.prod(shape[1:]) * self.stored.itemsize, window[0]
        touched = stride * (window[1].stop - window[1].start) // shape[1] if len(shape) > 1 else stride
        indices = range(outer.start, outer.stop, outer.step)
        if touched > _MAPPED_BYTES:
            for place, index in enumerate(indices):
                self._copy(file, offset + index * stride, shape[1:], window[1:], result[place])
            return
        # The system maps up to 64 KiB around each page that is touched.
        count = max(1, _MAPPED_BYTES // min(stride * outer.step, touched + (1 << 16)))
        for place in range(0, len(indices), count):
            slab = indices[place : place + count]
            span = (slab[-1] - slab[0] + 1, *shape[1:])
            mapped = np.memmap(file, self.stored, "r", offset + slab[0] * stride, span)  # type: ignore[call-overload]
            result[place : place + count] = mapped[(slice(None, None, outer.step), *window[1:])]
            del mapped


class WholeSource(FileSource):
    """A file that can only be decoded whole. That happens at the first read, and the result is kept."""

    def __init__(self, path: Path, shape: Sequence[int], dtype: np.dtype, decode: "partial[np.ndarray]") -> None:
        super().__init__(path, shape, dtype)
        self._decode, self._values = decode, Once(decode)

    def fetch(self, window: Region) -> np.ndarray:
        return self._values().reshape(self.shape)[window].astype(self.dtype)

    def __reduce__(self) -> tuple[type, tuple]:
        return WholeSource, (self.path, self.shape, self.dtype, self._decode)


def gzip_length(path: Path) -> int:
    """The length of the contents, modulo 4 GiB, as the end of the file states it."""
    with path.open("rb") as file:
        file.seek(-4, 2)
        return int.from_bytes(file.read(4), "little")


def gzip_source(path: Path, shape: Sequence[int], dtype: np.dtype, offset: int) -> Source:
    expected = offset + math.prod(shape) * dtype.itemsize
    if (
        gzip_length(path) != expected % 2**32 or expected > 1040 * path.stat().st_size
    ):  # deflate expands at most 1032 times
        actual = 0
        with gzip.open(path) as stream:
            try:
                while actual < expected and (piece := stream.read1(1 << 20)):
                    actual += len(piece)
            except EOFError:
                pass  # reported just below, with both sizes
        check_length(path, expected, actual)
    return WholeSource(path, shape, dtype, partial(_inflate, path.absolute(), dtype, offset, expected))


def _inflate(path: Path, dtype: np.dtype, offset: int, length: int) -> np.ndarray:
    with gzip.open(path) as stream:
        return np.frombuffer(stream.read(length), dtype, offset=offset)


class Stacked(Source):
    """Single-band sources as the bands of one. A coarser band is repeated onto the finest grid.

    Where the bands' own ``markers`` of no-data differ, each becomes ``nodata``.
    """

    def __init__(self, bands: Sequence[Source], markers: Sequence[float | None], nodata: float | None) -> None:
        self.bands, self.markers, self.nodata = list(bands), list(markers), nodata
        finest = max(bands, key=lambda band: band.shape[-1])
        self.shape, self.grain = (len(bands), *finest.shape[-2:]), finest.grain
        self.dtype = np.result_type(*(band.dtype for band in bands))

    def read(self, window: Region) -> np.ndarray:
        result = np.empty(window_shape(window), self.dtype)
        for plane, band in zip(result, self.bands[window[0]], strict=True):
            if band.shape[1:] == self.shape[1:]:
                plane[...] = band[0, window[1], window[2]]
                continue
            rows, columns = (
                (2 * np.arange(part.start, part.stop, part.step) + 1) * coarse // (2 * fine)
                for part, coarse, fine in zip(window[1:], band.shape[1:], self.shape[1:], strict=True)
            )
            values = band[0, rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
            plane[...] = values[np.ix_(rows - rows[0], columns - columns[0])]
        for plane, marker in zip(result, self.markers[window[0]], strict=True):
            if marker is not None and marker != self.nodata and not math.isnan(marker):
                plane[plane == marker] = self.nodata
        return result
