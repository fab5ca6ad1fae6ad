"""Zip and tar archives. One is unpacked into a temporary folder, which goes when nothing reads from it any more."""

import re
import shutil
import tarfile
import tempfile
import weakref
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

import numpy as np

from ...core.engine.tiles import Region
from ...core.engine.windowed import Source, View
from ..base.errors import FileError
from ..base.scene import Scene
from ..formats.registry import known_endings

ARCHIVE_ENDINGS = (".zip", ".tar", ".tar.gz", ".tgz", ".tar.bz2", ".tar.xz")
MAX_UNPACKED_BYTES = 32 << 30
MAX_MEMBERS = 200_000
#: So much of the disk is left free.
_SPARE_BYTES = 256 << 20


class _Member(NamedTuple):
    name: str
    size: int
    open: Callable[[], IO[bytes] | None]


class _Folder:
    """A temporary one, for as long as this object lives. A copy in another process does not remove it."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="hsin-"))
        self.remove = weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)

    def __reduce__(self) -> tuple[type[Path], tuple[str]]:
        return Path, (str(self.path),)


class _Unpacked(View):
    """A source that keeps its folder."""

    def __init__(self, source: Source, folder: _Folder) -> None:
        self.source = source
        self.folder = folder
        self.shape = source.shape
        self.dtype = source.dtype
        self.grain = source.grain

    def read(self, window: Region) -> np.ndarray:
        return self.source.read(window)


def is_archive(path: Path) -> bool:
    return path.name.lower().endswith(ARCHIVE_ENDINGS) and not path.is_dir()


def may_hold_images(archive: Path) -> bool:
    """A zip is told by its list of names. A tar has none, short of reading it all."""
    try:
        with zipfile.ZipFile(archive) as opened:
            return any(
                name.lower().endswith((*known_endings(), ".img", ".zarray", "zarr.json")) for name in opened.namelist()
            )
    except (OSError, zipfile.BadZipFile):
        return True


def read_archive(archive: Path, read: Callable[[Path], Scene]) -> Scene:
    """``read`` opens the unpacked folder."""
    folder = _Folder()
    contents = folder.path / archive.name
    try:
        _unpack(archive, contents)
        scene = read(contents)
    except BaseException as error:
        folder.remove()
        if isinstance(error, FileError) and Path(error.path).is_relative_to(contents):
            raise FileError(archive / Path(error.path).relative_to(contents), error.cause) from None
        raise
    scene.wrap_sources(lambda source: _Unpacked(source, folder))
    scene.path = archive
    scene.files = [archive]
    return scene


def _unpack(archive: Path, contents: Path) -> None:
    contents.mkdir()
    room = shutil.disk_usage(contents).free - _SPARE_BYTES
    total = 0
    for count, member in enumerate(_members(archive), 1):
        total += member.size
        if total > MAX_UNPACKED_BYTES or count > MAX_MEMBERS:
            limits = f"{MAX_UNPACKED_BYTES >> 30} GiB or {MAX_MEMBERS} files"
            raise FileError(archive, f"unpacks to more than {limits}; unpack it yourself, and open the folder")
        if total > room:
            raise FileError(archive, f"does not fit unpacked in {tempfile.gettempdir()}; unpack it elsewhere yourself")
        target = contents.joinpath(*_safe_parts(archive, member.name))
        target.parent.mkdir(parents=True, exist_ok=True)
        stream = member.open()
        assert stream is not None, "it is a plain file"
        with stream, target.open("wb") as file:
            shutil.copyfileobj(stream, file)


def _members(archive: Path) -> Iterator[_Member]:
    """The plain files. Neither library gives more of one than its stated size."""
    try:
        if archive.suffix.lower() == ".zip":
            with zipfile.ZipFile(archive) as zipped:
                for entry in zipped.infolist():
                    if entry.flag_bits & 1:
                        raise FileError(archive, "is protected by a password; unpack it yourself")
                    if not entry.is_dir():
                        yield _Member(entry.filename, entry.file_size, partial(zipped.open, entry))
        else:
            with tarfile.open(archive) as tarred:
                for item in tarred:
                    if item.isfile():
                        yield _Member(item.name, item.size, partial(tarred.extractfile, item))
    except (zipfile.BadZipFile, tarfile.TarError, EOFError) as error:
        cause = str(error).splitlines()[0]
        raise FileError(archive, f"is truncated, or is not an archive ({cause}); download it again") from None


def _safe_parts(archive: Path, name: str) -> tuple[str, ...]:
    inside = PurePosixPath(name.replace("\\", "/"))
    if (
        inside.is_absolute()
        or not inside.parts
        or any(part == ".." or re.match(r"[A-Za-z]:", part) for part in inside.parts)
    ):
        raise FileError(archive, f"has a file that would be unpacked outside its folder: {name[:80]!r}")
    return inside.parts
