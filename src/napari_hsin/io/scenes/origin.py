"""Which file a cube came from, and how it was opened, so that an analysis can open it again."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...core.engine.late import xr
from ...core.engine.lazy import is_lazy

#: The entry of a cube's ``encoding``.
_KEY = "hsin_origin"
#: A larger file is sampled for its fingerprint, in pieces that are spread over it.
_MOST_HASHED_BYTES = 64 << 20
_PIECES = 64
_PIECE_BYTES = 1 << 18


@dataclass(frozen=True)
class Reading:
    """The keywords of `read`."""

    wavelengths: Any = None
    variable: str | int | None = None
    channel_axis: int | None = None
    shape: tuple[int, int] | None = None
    alpha: bool = True
    drop_patchy: bool = False

    def given(self) -> dict[str, Any]:
        """Give the keywords that differ from their defaults."""
        return {
            field.name: getattr(self, field.name)
            for field in fields(self)
            if getattr(self, field.name) != field.default
        }


@dataclass(frozen=True)
class Origin:
    #: As they were given to `read`. They are absolute in memory, and relative in a stored analysis.
    paths: tuple[str, ...]
    reading: Reading
    #: Every file that the values are in.
    files: tuple[str, ...] = ()
    #: The size and the time of those when they were opened. It is not stored.
    stamp: tuple[tuple[int, int], ...] = ()
    fingerprint: str = ""
    #: Wavelengths and bands in use that were set after it was opened.
    wavelengths: tuple[float, ...] | None = None
    good: tuple[bool, ...] | None = None
    #: The wavelengths that the file has in place of those.
    file_wavelengths: tuple[float, ...] | None = None

    @classmethod
    def of_files(cls, paths: Iterable[Path], reading: Reading, files: Iterable[Path]) -> Origin:
        listed = sorted(set(files))
        return cls(tuple(map(os.path.abspath, paths)), reading, tuple(map(str, listed)), stamp_of(listed))

    def noted_in(self, cube: xr.DataArray) -> xr.DataArray:
        cube.encoding = {**cube.encoding, _KEY: (self, _identity(cube), _band_lists(cube))}
        return cube

    @classmethod
    def of(cls, cube: xr.DataArray) -> Origin | None:
        """Give None unless the cube's values are the very ones that `read` gave."""
        origin, identity, band_lists = cube.encoding.get(_KEY, (None, None, None))
        return None if origin is None or identity != _identity(cube) else origin.with_bands_of(cube, *band_lists)

    def with_bands_of(self, cube: xr.DataArray, wavelengths: Any, good: Any) -> Origin:
        """Note what a cube now says of its bands, where that differs from what its file said."""
        own_wavelengths, own_good = _band_lists(cube)
        typed = self if own_good == good else replace(self, good=own_good)
        is_same = repr(own_wavelengths) == repr(wavelengths)  # as text, NaN equals NaN
        return typed if is_same else replace(typed, wavelengths=own_wavelengths, file_wavelengths=wavelengths)

    def with_typed_wavelengths(self, cube: xr.DataArray) -> xr.DataArray:
        """Correct another file whose wavelengths are the same wrong ones."""
        if self.wavelengths is None or self.file_wavelengths is None or _band_lists(cube)[0] != self.file_wavelengths:
            return cube
        return cube.assign_coords(wavelength=("band", list(self.wavelengths)))

    @property
    def is_as_opened(self) -> bool:
        """Whether its files are still there, and unchanged since they were opened."""
        try:
            return not self.stamp or stamp_of(map(Path, self.files)) == self.stamp
        except OSError:
            return False

    def current_fingerprint(self) -> str:
        return fingerprint_of(map(Path, self.files))

    def stored_in(self, folder: Path) -> Origin:
        """Give it with its fingerprint, and with paths that start from the folder of an analysis."""
        is_fresh = bool(self.stamp) and self.is_as_opened
        own = self.current_fingerprint() if is_fresh else self.fingerprint
        paths = tuple(_relative(path, folder) for path in self.paths)
        return replace(self, paths=paths, files=(), stamp=(), fingerprint=own)

    def found_from(self, folder: Path) -> Origin:
        return replace(self, paths=tuple(os.path.normpath(folder.resolve() / path) for path in self.paths))


def _identity(cube: xr.DataArray) -> object:
    return cube.data.name if is_lazy(cube.data) else id(cube.data)


def _band_lists(cube: xr.DataArray) -> tuple[Any, Any]:
    wavelengths, good = (
        tuple(cube[name].values.tolist()) if name in cube.coords else None for name in ("wavelength", "good")
    )
    return wavelengths, good


def _relative(path: str, folder: Path) -> str:
    try:
        return Path(os.path.relpath(Path(path).parent.resolve() / Path(path).name, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return Path(path).as_posix()


def files_within(paths: Iterable[Path]) -> list[Path]:
    """A Zarr store counts as the files in it."""
    return [
        file for path in paths for file in (sorted(path.rglob("*")) if path.is_dir() else [path]) if not file.is_dir()
    ]


def stamp_of(paths: Iterable[Path]) -> tuple[tuple[int, int], ...]:
    return tuple((status.st_size, status.st_mtime_ns) for status in map(Path.stat, paths))


def fingerprint_of(paths: Iterable[Path]) -> str:
    """Hash what the files hold, whatever their names. Of a large file, only its size and some pieces count."""
    files = files_within(paths)
    budget = _MOST_HASHED_BYTES if len(files) < _PIECES else _PIECE_BYTES
    digests = []
    for file in files:
        size = file.stat().st_size
        digest = hashlib.sha256(str(size).encode())
        with file.open("rb") as stream:
            if size <= budget:
                digest.update(stream.read())
            else:
                for start in np.linspace(0, size - _PIECE_BYTES, max(1, budget // _PIECE_BYTES // 4)).astype(int):
                    stream.seek(start)
                    digest.update(stream.read(_PIECE_BYTES))
        digests.append(digest.digest())
    return hashlib.sha256(b"".join(sorted(digests))).hexdigest()
