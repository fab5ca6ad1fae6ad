"""Zip and tar archives. One is unpacked into a temporary folder, which goes when nothing reads from it any more."""

import lzma
import re
import shutil
import tarfile
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple, cast

import numpy as np

from ...core.engine.tiles import Region
from ...core.engine.windowed import Source, View
from ..files.errors import FileError
from ..formats.registry import known_endings
from ..scenes.scene import Scene

ARCHIVE_ENDINGS = (".zip", ".tar", ".tar.gz", ".tgz", ".tar.bz2", ".tar.xz")
MAX_UNPACKED_BYTES = 32 << 30
MAX_MEMBERS = 200_000
#: So much of the disk is left free.
_SPARE_BYTES = 256 << 20
#: A tar ends in zeros up to a whole record. More of them are the part of a download that never arrived.
_MOST_PADDING_BYTES = 4 << 20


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
    try:
        contents = unpack(archive, folder.path)
        try:
            scene = read(contents)
        except FileError as error:
            if Path(error.path).is_relative_to(contents):
                raise FileError(archive / Path(error.path).relative_to(contents), error.cause) from None
            raise
    except BaseException:
        folder.remove()
        raise
    scene.wrap_sources(lambda source: _Unpacked(source, folder))
    scene.path = archive
    scene.files = [archive]
    return scene


def unpack(archive: Path, folder: Path) -> Path:
    """Check all of it, and only then write its files. Returns the folder that stands for the archive."""
    with _opened(archive) as listing:
        members = _within_limits(archive, listing, shutil.disk_usage(folder).free - _SPARE_BYTES)
        paths = [_safe_parts(archive, member.name) for member in members]
        contents = folder if _names_its_own_folder(archive, paths) else folder / archive.name
        contents.mkdir(exist_ok=True)
        for member, parts in zip(members, paths, strict=True):
            target = contents.joinpath(*parts)
            target.parent.mkdir(parents=True, exist_ok=True)
            stream = member.open()
            assert stream is not None, "it is a plain file"
            with stream, target.open("wb") as file:
                shutil.copyfileobj(stream, file)
    return contents


def _names_its_own_folder(archive: Path, paths: list[tuple[str, ...]]) -> bool:
    """Then the archive's name adds nothing, and would take a product's paths past the 259 characters of Windows."""
    tops = {parts[0] if len(parts) > 1 else "" for parts in paths} - {"__MACOSX"}
    return len(tops) == 1 and all(top and (archive.name.startswith(top) or top.endswith(".SAFE")) for top in tops)


def _within_limits(archive: Path, listing: Iterator[_Member], room: int) -> list[_Member]:
    """Neither library gives more of a file than its stated size."""
    members = []
    total = 0
    for member in listing:
        members.append(member)
        total += member.size
        if total > MAX_UNPACKED_BYTES or len(members) > MAX_MEMBERS:
            limits = f"{MAX_UNPACKED_BYTES >> 30} GiB or {MAX_MEMBERS} files"
            raise FileError(archive, f"unpacks to more than {limits}; unpack it yourself, and open the folder")
        if total > room:
            raise FileError(archive, f"does not fit unpacked in {tempfile.gettempdir()}; unpack it elsewhere yourself")
    return members


@contextmanager
def _opened(archive: Path) -> Iterator[Iterator[_Member]]:
    """The plain files. Damage that shows inside the block is an error that says what to do."""
    try:
        if archive.suffix.lower() in (".zip", ".kmz"):
            with zipfile.ZipFile(archive) as zipped:
                yield _zip_members(archive, zipped)
        else:
            with tarfile.open(archive) as tarred:
                yield _tar_members(tarred)
    except (zipfile.BadZipFile, tarfile.TarError, EOFError, zlib.error, lzma.LZMAError, OSError) as error:
        if isinstance(error, OSError) and error.errno:  # of the disk; gzip and bz2 give damage no number
            raise
        cause = str(error).splitlines()[0]
        raise FileError(
            archive, f"is truncated, or is not an archive, or is damaged ({cause}); download it again"
        ) from None


def _zip_members(archive: Path, zipped: zipfile.ZipFile) -> Iterator[_Member]:
    for entry in zipped.infolist():
        if entry.flag_bits & 1:
            raise FileError(archive, "is protected by a password; unpack it yourself")
        if not entry.is_dir():
            yield _Member(entry.filename, entry.file_size, partial(zipped.open, entry))


def _tar_members(tarred: tarfile.TarFile) -> Iterator[_Member]:
    files: dict[str, tarfile.TarInfo] = {}
    for item in tarred:
        if item.isfile():
            files[item.name] = item
        stored = files.get(item.linkname if item.islnk() else item.name)
        if stored is not None:
            yield _Member(item.name, stored.size, partial(tarred.extractfile, stored))
    _check_end(tarred)


def _check_end(tarred: tarfile.TarFile) -> None:
    """tarfile takes a cut or damaged header for the end, and stops before the checksum of a compressed stream."""
    stream = cast("IO[bytes]", tarred.fileobj)
    padding = stream.read(_MOST_PADDING_BYTES)  # going back to the block that ended it would unpack everything again
    is_ended = stream.tell() - tarred.offset >= 2 * tarfile.BLOCKSIZE
    # A record is 10 KiB or, if a larger one was asked for, a power of two.
    record = 1 << max(0, len(padding) - tarfile.BLOCKSIZE - 1).bit_length()
    fills_a_record = len(padding) <= tarfile.RECORDSIZE + tarfile.BLOCKSIZE or stream.tell() % record == 0
    if not (is_ended and fills_a_record) or len(padding) == _MOST_PADDING_BYTES or padding.strip(b"\0"):
        raise tarfile.ReadError("it does not end as a tar does")


def _safe_parts(archive: Path, name: str) -> tuple[str, ...]:
    inside = PurePosixPath(name.replace("\\", "/"))
    if (
        inside.is_absolute()
        or not inside.parts
        or any(part == ".." or re.match(r"[A-Za-z]:", part) for part in inside.parts)
    ):
        raise FileError(archive, f"has a file that would be unpacked outside its folder: {name[:80]!r}")
    return tuple(re.sub(r'[:*?"<>|]', "-", part) for part in inside.parts)  # which Windows forbids
