"""Windowed access to files."""

import errno
import gzip
import itertools
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ...core.engine.lazy import Once
from ...core.engine.tiles import Region
from ...core.engine.windowed import Source
from .errors import FileError, check_length, naming

_MAPPED_BYTES = 32 << 20
#: The system maps up to this much around each page that is touched.
_READ_AROUND_BYTES = 64 << 10
#: Deflate expands at most 1032 times.
_MAX_INFLATION = 1040
_PIECE_BYTES = 1 << 20


def window_shape(window: Region) -> list[int]:
    return [len(range(part.start, part.stop, part.step)) for part in window]


class FileSource(Source):
    """A source that opens its file for each read, so that it holds no handle and can go to a cluster."""

    def __init__(self, path: Path, shape: Sequence[int], dtype: np.dtype) -> None:
        self.path = path.absolute()
        self.shape = tuple(int(length) for length in shape)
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
        """What a subclass has in place of `read`, which adds the check of the file and its name in errors."""
        raise NotImplementedError


class RawSource(FileSource):
    """An uncompressed C-order array in a file. It is mapped a slab at a time, to keep few pages resident."""

    def __init__(self, path: Path, shape: Sequence[int], dtype: np.dtype, offset: int = 0) -> None:
        super().__init__(path, shape, dtype)
        self.stored_dtype = np.dtype(dtype)
        self.offset = offset
        check_length(path, offset + math.prod(self.shape) * self.stored_dtype.itemsize)

    def fetch(self, window: Region) -> np.ndarray:
        result = np.empty(window_shape(window), self.dtype)
        with self.path.open("rb") as file:
            self._copy(file, self.offset, self.shape, window, result)
        return result

    def _copy(self, file: BinaryIO, offset: int, shape: Sequence[int], window: Region, result: np.ndarray) -> None:
        outer = window[0]
        indices = range(outer.start, outer.stop, outer.step)
        # Of one index along the first axis: all its bytes, and those that the window reaches over.
        stride = math.prod(shape[1:]) * self.stored_dtype.itemsize
        touched = stride * (window[1].stop - window[1].start) // shape[1] if len(shape) > 1 else stride
        if touched > _MAPPED_BYTES:
            for place, index in enumerate(indices):
                self._copy(file, offset + index * stride, shape[1:], window[1:], result[place])
            return
        resident = min(stride * outer.step, touched + _READ_AROUND_BYTES)
        count = max(1, _MAPPED_BYTES // resident)
        for place in range(0, len(indices), count):
            slab = indices[place : place + count]
            slab_shape = (slab[-1] - slab[0] + 1, *shape[1:])
            mapped = np.memmap(file, self.stored_dtype, "r", offset + slab[0] * stride, slab_shape)
            result[place : place + count] = mapped[(slice(None, None, outer.step), *window[1:])]
            del mapped


class WholeSource(FileSource):
    """A file that can only be decoded whole. That happens at the first read, and the result is kept."""

    def __init__(self, path: Path, shape: Sequence[int], dtype: np.dtype, decode: "partial[np.ndarray]") -> None:
        super().__init__(path, shape, dtype)
        self._decode = decode
        self._values = Once(decode)

    def fetch(self, window: Region) -> np.ndarray:
        return self._values().reshape(self.shape)[window].astype(self.dtype)

    def __reduce__(self) -> tuple[type, tuple]:
        """Pickle it without the decoded values."""
        return WholeSource, (self.path, self.shape, self.dtype, self._decode)


def gzip_length(path: Path) -> int:
    """The length of the contents, modulo 4 GiB, as the end of the file states it."""
    with path.open("rb") as file:
        file.seek(-4, os.SEEK_END)
        return int.from_bytes(file.read(4), "little")


def gzip_source(path: Path, shape: Sequence[int], dtype: np.dtype, offset: int) -> Source:
    expected = offset + math.prod(shape) * dtype.itemsize
    is_plausible = gzip_length(path) == expected % 2**32 and expected <= _MAX_INFLATION * path.stat().st_size
    if not is_plausible:
        check_length(path, expected, _count_inflated(path, expected))
    return WholeSource(path, shape, dtype, partial(_inflate, path.absolute(), dtype, offset, expected))


def _count_inflated(path: Path, enough: int) -> int:
    """The bytes that come out before the file ends, is cut short, or has given ``enough``."""
    count = 0
    with gzip.open(path) as stream, suppress(EOFError):
        while count < enough:
            piece = stream.read1(_PIECE_BYTES)
            if not piece:
                break
            count += len(piece)
    return count


def _inflate(path: Path, dtype: np.dtype, offset: int, length: int) -> np.ndarray:
    with gzip.open(path) as stream:
        values = np.frombuffer(stream.read(length), dtype, offset=offset)
        while stream.read(_PIECE_BYTES):  # the checksum is at the end
            pass
    return values


class PlaneSource(FileSource):
    """A file whose library decodes one plane of y and x at a time."""

    def __init__(self, path: Path, shape: Sequence[int], dtype: np.dtype) -> None:
        super().__init__(path, shape, dtype)
        self.grain = (*(1 for _ in shape[:-2]), *shape[-2:])

    def fetch(self, window: Region) -> np.ndarray:
        places = list(itertools.product(*(range(part.start, part.stop, part.step) for part in window[:-2])))
        planes = [plane[window[-2:]].copy() for plane in self.planes(places)]
        return np.array(planes, self.dtype).reshape(window_shape(window))

    def planes(self, places: Sequence[tuple[int, ...]]) -> Iterator[np.ndarray]:
        """Each place has an index for every axis before y and x."""
        raise NotImplementedError
