"""Which format a file is in. Every module or package beside this one lists its own in ``FORMATS``.

All of them are imported to open any file, so each imports a slow library only where it uses it.
"""

import importlib
import pkgutil
from functools import cache
from pathlib import Path

from ..base.errors import FileError, naming
from ..base.format import Format
from ..base.scene import Options, Scene
from ..base.unread import refuse_by_ending, refuse_by_signature

_SIGNATURE_BYTES = 32
_SIDECARS = (".sta", ".stx", ".prj", ".xml", ".txt", ".csv", ".tsv", ".json", ".clr", ".ovr", ".aux")


@cache
def formats() -> tuple[Format, ...]:
    package = importlib.import_module(__name__.rpartition(".")[0])
    names = sorted(f"{package.__name__}.{module.name}" for module in pkgutil.iter_modules(package.__path__))
    modules = [importlib.import_module(name) for name in names if name != __name__]
    return tuple(entry for module in modules for entry in module.FORMATS)


@cache
def known_endings() -> tuple[str, ...]:
    """The endings by which a folder's images are recognised. A raw data file goes by its header."""
    return tuple(dict.fromkeys(ending for entry in formats() for ending in entry.endings))


def write_endings() -> tuple[str, ...]:
    return tuple(ending for entry in formats() for ending in entry.write_endings)


def writing_format(path: Path) -> Format | None:
    """The format with the longest ending that fits a name."""
    name = path.name.lower()
    fitting = {ending: entry for entry in formats() for ending in entry.write_endings if name.endswith(ending)}
    return fitting[max(fitting, key=len)] if fitting else None


def claiming_format(path: Path) -> Format | None:
    """The format that knows a path by what is in it or beside it."""
    ending = path.suffix.lower()
    may_be_any = path.is_dir() or ending not in known_endings()
    candidates = [entry for entry in formats() if may_be_any or ending in entry.endings]
    return next((entry for entry in candidates if entry.claims is not None and entry.claims(path)), None)


def find_format(path: Path) -> Format:
    """A claim counts first, then the signature, then the ending."""
    ending = path.suffix.lower()
    start = b"" if path.is_dir() else _first_bytes(path)
    if path.is_file() and ending in _SIDECARS:
        raise FileError(path, "is not an image; open the image that it describes")
    if claimed := claiming_format(path):
        return claimed
    refuse_by_signature(path, start)
    by_signature = [entry for entry in formats() if start.startswith(entry.signatures)]
    by_ending = [entry for entry in formats() if ending in entry.endings]
    by_both = [entry for entry in by_ending if entry in by_signature]
    for fitting in (by_both, by_signature, by_ending):
        if fitting:
            return fitting[0]
    refuse_by_ending(path)
    if not ending or any(ending in entry.data_endings for entry in formats()):
        raise FileError(path, f"has no header beside it; raw data needs {path.stem}.hdr")
    known = ", ".join(f"{entry.name} ({' '.join(entry.endings)})".removesuffix(" ()") for entry in formats())
    raise FileError(path, f"has no .hdr header beside it, and is not of a known format: {known}")


def _first_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        start = file.read(_SIGNATURE_BYTES)
    if not start:
        raise FileError(path, "is an empty file")
    return start


def read_file(path: Path, options: Options) -> Scene:
    with naming(path):
        return find_format(path).read(path, options)
