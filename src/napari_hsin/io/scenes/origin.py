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
from ...core.engine.lazy import is_read_unchanged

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
        """Those that differ from their defaults."""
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

    def noted_in(self, cube: xr.DataArray) -> xr.DataArray:
        stamped = replace(self, stamp=stamp_of(map(Path, self.files)))
        cube.encoding[_KEY] = (stamped, cube.shape, cube.data.name, _band_lists(cube))
        return cube

    @classmethod
    def of(cls, cube: xr.DataArray) -> Origin | None:
        """Give None unless the cube is the whole of what `read` gave, with its values unchanged and still lazy."""
        origin, shape, name, (wavelengths, good) = cube.encoding.get(_KEY, (None, None, None, (None, None)))
        if origin is None or cube.shape != shape or not is_read_unchanged(cube.data) or cube.data.name != name:
            return None
        return origin.with_bands_of(cube, wavelengths, good)

    def with_bands_of(self, cube: xr.DataArray, wavelengths: object, good: object) -> Origin:
        """Note what a cube now says of its bands, where that differs from what its file said."""
        own_wavelengths, own_good = _band_lists(cube)
        return replace(
            self,
            wavelengths=None if repr(own_wavelengths) == repr(wavelengths) else own_wavelengths,
            good=None if own_good == good else own_good,
        )

    @property
    def is_as_opened(self) -> bool:
        """Whether its files are still there, and unchanged since they were opened."""
        try:
            return not self.stamp or stamp_of(map(Path, self.files)) == self.stamp
        except OSError:
            return False

    def stored_in(self, folder: Path) -> Origin:
        """Give it with its fingerprint, and with paths that start from the folder of an analysis."""
        is_fresh = bool(self.stamp) and self.is_as_opened
        own = fingerprint(map(Path, self.files)) if is_fresh else self.fingerprint
        paths = tuple(_relative(path, folder) for path in self.paths)
        return replace(self, paths=paths, files=(), stamp=(), fingerprint=own)

    def found_from(self, folder: Path) -> Origin:
        return replace(self, paths=tuple(os.path.normpath(folder.resolve() / path) for path in self.paths))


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


def _all_files(paths: Iterable[Path]) -> list[Path]:
    """A Zarr store counts as the files in it."""
    return [
        file for path in paths for file in (sorted(path.rglob("*")) if path.is_dir() else [path]) if not file.is_dir()
    ]


def stamp_of(paths: Iterable[Path]) -> tuple[tuple[int, int], ...]:
    return tuple((status.st_size, status.st_mtime_ns) for status in map(Path.stat, paths))


def fingerprint(paths: Iterable[Path]) -> str:
    """Hash what the files hold, whatever their names. Of a large file, only its size and some pieces count."""
    files = _all_files(paths)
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
