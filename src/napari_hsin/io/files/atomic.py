"""Write under a temporary name, then rename: a failed write leaves what was there."""

import errno
import os
import shutil
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ...core.engine.progress import reporter

_ANYONE_WRITES = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH
#: So many characters of the name, at up to four bytes each, leave room within the 255 bytes that a name may have.
_NAME_KEPT = 40


@contextmanager
def replacing(path: Path, *, folder: bool = False) -> Iterator[Path]:
    """A new hidden ``.partial`` file or folder beside ``path``, which takes its place if the block succeeds.

    It inherits the permissions of what it replaces. What is write-protected is not replaced.
    """
    _check_target(path, folder)
    path = path.resolve()
    partial = _partial_name(path)
    try:
        replaces = path.exists()
        inherits = replaces and path.is_dir() == folder
        _create(partial, folder=folder, private=inherits)
        yield partial
        if replaces and not folder:
            _flush(partial)
        if inherits:
            _copy_permissions(path, partial)
        if replaces and folder:
            _swap(partial, path)
        else:
            os.replace(partial, path)
    except OSError as error:
        if error.errno and (error.filename is None or ".partial" in str(error.filename)):
            raise OSError(error.errno, error.strerror, str(path)) from error
        raise
    finally:
        _remove(partial)


@contextmanager
def scratch_beside(path: Path) -> Iterator[Path]:
    """A new hidden file on the same disk, which is gone after the block."""
    scratch = _partial_name(path)
    try:
        _create(scratch, folder=False, private=True)
        yield scratch
    finally:
        _remove(scratch)


def _partial_name(path: Path) -> Path:
    return path.with_name(f".{path.name[:_NAME_KEPT]}.{uuid.uuid4().hex[:8]}.partial")


def _create(path: Path, *, folder: bool, private: bool) -> None:
    """Keep it ``private`` until it has the old permissions, so that nobody sees more than they could before."""
    if folder:
        # Windows would give it an access list for its owner alone, which copying the old mode does not undo.
        path.mkdir(0o700 if private and os.name != "nt" else 0o777)
    else:
        path.touch(0o600 if private else 0o666)


def _check_target(path: Path, folder: bool) -> None:
    if not path.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "the folder to write into does not exist", str(path))
    if path.is_dir() and not folder:
        raise IsADirectoryError(errno.EISDIR, "a folder has this name", str(path))
    replaced = [path, *path.rglob("*")] if path.is_dir() else [path]
    for entry in replaced:
        if entry.exists() and not _is_writable(entry):
            raise PermissionError(errno.EACCES, "this is write-protected, so it is not replaced", str(entry))


def _is_writable(path: Path) -> bool:
    """The mode counts too, since an administrator has access to everything."""
    return bool(path.stat().st_mode & _ANYONE_WRITES) and os.access(path, os.W_OK)


def _flush(path: Path) -> None:
    """A network drive may report that it is full only now, while the old file is still there."""
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def _copy_permissions(old: Path, new: Path) -> None:
    """Copy them as far as the file system has them, and this user may set them."""
    status = old.stat()
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(new, -1, status.st_gid)
        with suppress(OSError):
            os.chown(new, status.st_uid, -1)
    with suppress(OSError):
        shutil.copystat(old, new)  # access control lists too
        os.utime(new)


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


def write_bytes(path: Path, data: bytes | bytearray) -> None:
    with replacing(path) as partial:
        partial.write_bytes(data)


def write_unless_cancelled(path: Path, data: bytes | bytearray) -> None:
    """Write what has taken a while to encode, during which no cancel could be heard."""
    reporter()(1.0)
    write_bytes(path, data)
