"""Pair a ``.hdr`` file with its data file, and tell ENVI's headers from ESRI's and Radiance's."""

import errno
import re
from pathlib import Path

from .envi import check_kind, describe, parse_header, read_envi, stated_length
from .errors import FileError, check_length, naming, warn_of_surplus
from .gdal import read_gdal
from .scene import Scene
from .text import read_text

DATA_SUFFIXES = (
    "",
    ".img",
    ".dat",
    ".raw",
    ".bsq",
    ".bil",
    ".bip",
    ".bin",
    ".flt",
    ".cube",
    ".hyspex",
    ".envi",
)
_RAW_ENDINGS = [suffix + packed for packed in ("", ".gz") for suffix in DATA_SUFFIXES]
_SELF_DESCRIBED = (".tif", ".tiff", ".jp2")
_NOT_DATA = (
    ".hdr", ".sta", ".stx", ".xml", ".prj", ".clr", ".txt", ".csv", ".json", ".png", ".jpg", ".jpeg", ".bmp",
    ".ovr", ".enp", ".aux", ".log", ".roi", ".blw", ".bak", ".md", ".pdf", ".kml", ".kmz", ".zip",
)  # fmt: skip


def _siblings(path: Path, stem: str) -> dict[str, Path]:
    """The files whose names begin with ``stem`` in any case, by the rest of their names in lower case."""
    found = [file for file in path.parent.iterdir() if file.name.lower().startswith(stem.lower()) and file.is_file()]
    found.sort(key=lambda file: file.name.startswith(stem))  # the exact spelling comes last, and wins
    return {file.name[len(stem) :].lower(): file for file in found}


def header_of(data: Path) -> Path | None:
    """``x.dat.hdr`` or ``x.hdr`` for ``x.dat``."""
    name = re.sub(r"\.gz$", "", data.name, flags=re.IGNORECASE)
    stem = Path(name).stem
    siblings = _siblings(data, stem)
    endings = (data.name[len(stem) :], name[len(stem) :], "")
    return next((siblings[key] for ending in endings if (key := f"{ending.lower()}.hdr") in siblings), None)


def declared_length(header: Path) -> int | None:
    """The bytes that an ENVI or ESRI header says its data has; None if it does not say."""
    try:
        text = read_text(header)
        return _esri_length(_esri_fields(text)) if _is_esri(text) else stated_length(parse_header(text))
    except (KeyError, ValueError):
        return None


def data_of(header: Path) -> Path:
    """A file with an ending that raw data has, or else a namesake of just the length that the header declares."""
    siblings = _siblings(header, header.stem)
    usual = [siblings[key] for key in _RAW_ENDINGS if key in siblings]
    others = [siblings[key] for key in sorted(siblings) if re.fullmatch(r"\.\w+", key) and key not in _NOT_DATA]
    length = declared_length(header)
    fitting = [file for file in usual if file.stat().st_size == length] or usual
    fitting += [file for file in others if file.stat().st_size == length]
    fitting += [file for file in others if file.suffix.lower() in _SELF_DESCRIBED]
    if fitting:
        return fitting[0]
    cause = f"this header has no data file beside it, such as {header.stem}.img, .dat or .raw"
    if others and length:
        cause += f" ({others[0].name} does not have the {length} bytes that it declares)"
    raise FileNotFoundError(errno.ENOENT, cause, str(header))


def _is_esri(text: str) -> bool:
    return re.search(r"^[ \t]*ncols[ \t]+\d", text, re.IGNORECASE | re.MULTILINE) is not None


def _esri_fields(text: str) -> dict[str, int]:
    pairs = re.findall(r"^[ \t]*(\w+)[ \t]+(\d+)[ \t]*$", text, re.MULTILINE)
    return {key.lower(): int(value) for key, value in pairs}


def _esri_length(fields: dict[str, int]) -> int:
    values = fields.get("nrows", 0) * fields.get("ncols", 0) * fields.get("nbands", 1)
    return fields.get("skipbytes", 0) + values * fields.get("nbits", 8) // 8


def read_pair(header: Path, data: Path | None = None) -> Scene:
    with naming(header):
        with header.open("rb") as file:
            if file.read(2) == b"#?":
                raise FileError(header, "is a Radiance HDR picture, not the header of a multispectral image")
        text = read_text(header)
        if _is_esri(text):
            return _read_esri(header, text, data or data_of(header))
        fields = parse_header(text)
        if "samples" not in fields and not text.lstrip().upper().startswith("ENVI"):
            raise FileError(header, "is neither an ENVI nor an ESRI header")
        check_kind(fields)
        data = data or data_of(header)
        if data.suffix.lower() not in _SELF_DESCRIBED:
            return read_envi(header, fields, data)
        scene = read_gdal(data)
        describe(scene, fields)
        return scene


def describe_from(header: Path, scene: Scene) -> None:
    """Add what an ENVI header says of a TIFF, if it is that file's header and not a namesake's."""
    with naming(header):
        fields = parse_header(read_text(header))
        if "tiff" in fields.get("file type", "").lower():
            describe(scene, fields)


def _read_esri(header: Path, text: str, data: Path) -> Scene:
    fields = _esri_fields(text)
    check_length(data, _esri_length(fields))
    if fields.get("nbits", 8) >= 8 and fields.get("bandgapbytes", 0):
        raise FileError(header, "gaps between bands (BANDGAPBYTES) are not supported")
    scene = read_gdal(data, "EHdr")
    if fields.get("nbits", 8) >= 8:
        length = data.stat().st_size - fields.get("skipbytes", 0)
        warn_of_surplus(header, length, scene.source.shape, scene.source.dtype.itemsize)
    if listed := re.search(r"^\s*WAVELENGTHS\s(.*?)WAVELENGTHS_END", text, re.IGNORECASE | re.MULTILINE | re.DOTALL):
        scene.take_wavelengths(listed[1].split(), None)
    return scene
