"""Which format a file is in. Every module or package beside this one lists its own in ``FORMATS``.

All of them are imported to open any file, so each imports a slow library only where it uses it.
"""

import importlib
import pkgutil
import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

from ..files.errors import FileError, naming
from ..scenes.format import Format
from ..scenes.scene import Options, Scene

_SIGNATURE_BYTES = 32
_SIDECARS = (".sta", ".stx", ".prj", ".xml", ".txt", ".csv", ".tsv", ".json", ".clr", ".ovr", ".aux")
_GDAL = "convert it to GeoTIFF with gdal_translate or QGIS"
_BIO_FORMATS = "convert it to OME-TIFF with Fiji or bfconvert"
_EXPORT = "export it as TIFF or PNG"


class _Unread(NamedTuple):
    name: str
    advice: str
    endings: str
    #: A pattern for its first bytes.
    signature: bytes | None = None


_UNREAD = (
    _Unread("HDF4", f"{_GDAL}, or to HDF5 with h4toh5", ".hdf4 .h4 .he4", rb"\x0e\x03\x13\x01"),
    _Unread("NetCDF's 64-bit CDF-5", "convert it with nccopy -k nc4", "", rb"CDF\x05"),
    _Unread("GRIB", _GDAL, ".grib .grib2 .grb .grb2", rb"GRIB"),
    _Unread("NITF", _GDAL, ".ntf .nitf", rb"NITF0"),
    _Unread("ECW", _GDAL, ".ecw"),
    _Unread("MrSID", _GDAL, ".sid", rb"msid"),
    _Unread("PCI Geomatics", _GDAL, ".pix", rb"PCIDSK"),
    _Unread("GeoPackage", _GDAL, ".gpkg"),
    _Unread("FITS", _GDAL, ".fits .fit .fts", rb"SIMPLE  ="),
    _Unread("ISIS or PDS", _GDAL, ".cub .lbl", rb"PDS_VERSION_ID|Object = IsisCube"),
    _Unread("Olympus OIR or VSI", _BIO_FORMATS, ".oir .vsi", rb"OLYMPUSRAWFORMAT"),
    _Unread("Imaris", _BIO_FORMATS, ".ims"),
    _Unread("Zeiss ZVI", _BIO_FORMATS, ".zvi"),
    _Unread("Leica LOF, XLEF or LEI", _BIO_FORMATS, ".lof .xlef .lei"),
    _Unread("Akoya IM3", _BIO_FORMATS, ".im3"),
    _Unread("DeltaVision", _BIO_FORMATS, ".dv .r3d"),
    _Unread("DICOM", _BIO_FORMATS, ".dcm .dicom"),
    _Unread("HEIC", _EXPORT, ".heic .heif", rb"....ftyp(hei[cx]|mif1)"),
    _Unread("JPEG XL", _EXPORT, ".jxl"),
    _Unread("OpenEXR", _EXPORT, ".exr", rb"v/1\x01"),
    _Unread("Photoshop", _EXPORT, ".psd .psb", rb"8BPS"),
    _Unread("PDF", _EXPORT, ".pdf", rb"%PDF-"),
    _Unread(
        "a camera's raw format", "develop it to a 16-bit TIFF", ".dng .cr2 .cr3 .nef .arw .raf .orf .rw2 .iiq .3fr"
    ),
    _Unread("a 7-Zip or RAR archive", "unpack it first", ".7z .rar", rb"7z\xbc\xaf|Rar!"),
)


def refuse_by_signature(path: Path, start: bytes) -> None:
    _refuse(path, [entry for entry in _UNREAD if entry.signature and re.match(entry.signature, start, re.DOTALL)])


def refuse_by_ending(path: Path) -> None:
    _refuse(path, [entry for entry in _UNREAD if path.suffix.lower() in entry.endings.split()])


def _refuse(path: Path, fitting: list[_Unread]) -> None:
    if fitting:
        raise FileError(path, f"is {fitting[0].name}, which is not read; {fitting[0].advice}")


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
    refuse_by_ending(path)  # many of them are TIFF or HDF5 inside
    by_signature = [entry for entry in formats() if start.startswith(entry.signatures)]
    by_ending = [entry for entry in formats() if ending in entry.endings]
    by_both = [entry for entry in by_ending if entry in by_signature]
    for fitting in (by_both, by_signature, by_ending):
        if fitting:
            return fitting[0]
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
