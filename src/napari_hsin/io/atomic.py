"""Write under a temporary name, then rename: a failed write leaves what was there."""

import errno
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def replacing(path: Path, *, folder: bool = False) -> Iterator[Path]:
    """A hidden ``.partial`` path beside ``path`` that takes its place if the block succeeds."""
    if not path.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "the folder to write into does not exist", str(path))
    if path.is_dir() and not folder:
        raise IsADirectoryError(errno.EISDIR, "a folder has this name", str(path))
    path = path.resolve()
    partial = path.with_name(f".{path.name[:100]}.{uuid.uuid4().hex[:8]}.partial")
    try:
        yield partial
        if folder and path.exists():
            _swap(partial, path)
        else:
            os.replace(partial, path)
    except OSError as error:
        if error.errno and (error.filename is None or ".partial" in str(error.filename)):
            raise OSError(error.errno, error.strerror, str(path)) from error
        raise
    finally:
        _remove(partial)


def _swap(partial: Path, path: Path) -> None:
    # No system renames a folder over another, so the old one steps aside first.
    previous = partial.with_suffix(".previous")
    try:
        os.replace(path, previous)
        os.replace(partial, path)
    finally:
        if not path.exists():
            os.replace(previous, path)
        _remove(previous)


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    elif path.exists():
        path.unlink()


def write_bytes(path: Path, data: bytes) -> None:
    with replacing(path) as partial:
        partial.write_bytes(data)
