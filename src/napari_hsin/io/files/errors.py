"""Errors that name the file and the cause, and the limits on what is opened."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from ...core.hsin.decompose import MAX_BANDS

MAX_SIDE = 1 << 24
MAX_BYTES = 1 << 42
_MOST_CHOICES_LISTED = 20


class FileError(ValueError):
    """A file cannot be read or written; the message begins with its path."""

    def __init__(self, path: Path | str, cause: str) -> None:
        super().__init__(path, cause)
        self.path = path
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.path}: {self.cause}"


class SeveralScenesError(FileError):
    """A folder holds separate images, where the files of one were expected."""


def ambiguous(path: Path, what: str, argument: str, choices: Sequence[str]) -> FileError:
    """The error for a question that the file leaves open, and that an ``argument`` of `read` settles."""
    listed = ", ".join(choices[:_MOST_CHOICES_LISTED])
    if len(choices) > _MOST_CHOICES_LISTED:
        listed += ", …"
    return FileError(path, f"{what}; choose with {argument}= from: {listed}")


def warn(path: Path, message: str) -> None:
    warnings.warn(f"{path}: {message}", UserWarning, stacklevel=2)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Turn whatever a library raises on a bad file into an error that names the file."""
    try:
        yield
    except (FileError, Warning):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.filename:
            raise
        raise FileError(path, _cause_of(error)) from error


def _cause_of(error: Exception) -> str:
    # rasterio keeps GDAL's own message in the error before its own.
    cause = error.__cause__ if "See previous exception" in str(error) else error
    if isinstance(cause, ValueError | OSError) and str(cause):
        return str(cause)
    return f"damaged or unsupported ({type(cause).__name__}: {cause})"


def check_layout(path: Path, shape: Sequence[int], dtype: DTypeLike | None) -> None:
    """Refuse data that is not real numbers, and sizes ``(..., band, y, x)`` that no image has."""
    if "complex" in str(dtype):
        raise FileError(path, "holds complex numbers, which have no hue or intensity; save their magnitude")
    if np.dtype(dtype).kind not in "buif":
        raise FileError(path, f"holds {dtype} values, not numbers")
    size = " x ".join(map(str, shape))
    if min(shape) < 1:
        raise FileError(path, f"has the empty or negative size {size}")
    total_bytes = math.prod(shape) * np.dtype(dtype).itemsize
    if max(shape) > MAX_SIDE or shape[-3] > MAX_BANDS or total_bytes > MAX_BYTES:
        raise FileError(
            path,
            f"claims the size {size}, beyond the limits of {MAX_BANDS} bands, {MAX_SIDE} pixels a side and 4 TiB",
        )


def check_length(path: Path, expected: int, actual: int | None = None) -> None:
    """Refuse fewer bytes than ``expected``. ``actual`` is by default the length of the file."""
    if actual is None:
        actual = path.stat().st_size
    if actual < expected:
        raise FileError(path, f"is truncated, or its header is wrong: expected {expected} bytes, found {actual}")


def warn_of_surplus(path: Path, length: int, shape: Sequence[int], itemsize: int) -> None:
    """Warn of raw data that is longer than its ``shape`` by a column, a row or a band, as after a typo in a header."""
    declared = math.prod(shape) * itemsize
    smallest_slice = declared // max(shape)
    if length - declared < smallest_slice:
        return
    names = ("bands", "lines", "samples")
    fitting = [
        f"{length * n // declared} {name}" for name, n in zip(names, shape, strict=True) if length * n % declared == 0
    ]
    advice = f"; it would fit {' or '.join(fitting)}" if fitting else ""
    warn(path, f"the data has {length} bytes and the header declares {declared}, so the image may be skewed{advice}")


def with_path(path: Path, message: str) -> str:
    return message if str(path) in message else f"{path}: {message}"


def failure_message(path: Path, error: Exception) -> str:
    expected = isinstance(error, OSError | ValueError)
    return with_path(path, str(error) if expected else f"{type(error).__name__}: {error}")
