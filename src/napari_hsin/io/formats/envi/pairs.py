"""Which ``.hdr`` file goes with which data file."""

import errno
import re
from contextlib import suppress
from pathlib import Path

from ...files.listing import named, starting_with
from ...files.text import read_text
from .esri import esri_fields, esri_length, is_esri
from .header import parse_header, stated_length

DATA_SUFFIXES = ("", ".img", ".dat", ".raw", ".bsq", ".bil", ".bip", ".bin", ".flt", ".cube", ".hyspex", ".envi")
_RAW_ENDINGS = [suffix + packed for packed in ("", ".gz") for suffix in DATA_SUFFIXES]
#: Data files that state their own layout, so that a header only adds to them.
SELF_DESCRIBED = (".tif", ".tiff", ".jp2")
_NOT_DATA = (
    ".hdr", ".sta", ".stx", ".xml", ".prj", ".clr", ".txt", ".csv", ".json", ".png", ".jpg", ".jpeg", ".bmp",
    ".ovr", ".enp", ".aux", ".log", ".roi", ".blw", ".bak", ".md", ".pdf", ".kml", ".kmz", ".zip",
)  # fmt: skip


def _siblings(path: Path, stem: str) -> dict[str, Path]:
    """The files that are named ``stem`` in any case, with or without endings, by those in lower case."""
    found = [file for file in (*starting_with(path.parent, f"{stem}."), *named(path.parent, stem)) if file.is_file()]
    found.sort(key=lambda file: file.name.startswith(stem))  # the exact spelling comes last, and wins
    return {file.name[len(stem) :].lower(): file for file in found}


def header_of(data: Path) -> Path | None:
    """Find ``x.dat.hdr`` or ``x.hdr`` for ``x.dat``."""
    name = re.sub(r"\.gz$", "", data.name, flags=re.IGNORECASE)
    stem = Path(name).stem
    siblings = _siblings(data, stem)
    endings = (data.name[len(stem) :], name[len(stem) :], "")
    keys = [f"{ending.lower()}.hdr" for ending in endings]
    return next((siblings[key] for key in keys if key in siblings), None)


def declared_length(header: Path) -> int | None:
    """The bytes that an ENVI or ESRI header says its data has; None if it does not say."""
    try:
        text = read_text(header)
        return esri_length(esri_fields(text)) if is_esri(text) else stated_length(parse_header(text))
    except (KeyError, ValueError):
        return None


def data_of(header: Path) -> Path:
    """A file with an ending that raw data has, or else a namesake of just the length that the header declares."""
    siblings = _siblings(header, header.stem)
    usual = [siblings[key] for key in _RAW_ENDINGS if key in siblings]
    others = [siblings[key] for key in sorted(siblings) if re.fullmatch(r"\.\w+", key) and key not in _NOT_DATA]
    length = declared_length(header)
    best_first = [
        *(file for file in usual if file.stat().st_size == length),
        *usual,
        *(file for file in others if file.stat().st_size == length),
        *(file for file in others if file.suffix.lower() in SELF_DESCRIBED),
    ]
    if best_first:
        return best_first[0]
    cause = f"this header has no data file beside it, such as {header.stem}.img, .dat or .raw"
    if others and length:
        cause += f" ({others[0].name} does not have the {length} bytes that it declares)"
    raise FileNotFoundError(errno.ENOENT, cause, str(header))


def own_files(path: Path) -> set[Path]:
    """Give the resolved path, and the other file of an ENVI pair."""
    partner = None
    with suppress(OSError, ValueError):
        if path.suffix.lower() == ".hdr":
            partner = data_of(path)
        elif path.is_file():
            partner = header_of(path)
    return {file.resolve() for file in (path, partner) if file is not None}
