"""Formats that people bring and that are not read here, each with what to do."""

import re
from pathlib import Path
from typing import NamedTuple

from .errors import FileError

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
    _Unread("a camera's raw format", "develop it to a 16-bit TIFF", ".cr2 .cr3 .nef .arw .raf .orf .rw2 .iiq .3fr"),
    _Unread("a 7-Zip or RAR archive", "unpack it first", ".7z .rar", rb"7z\xbc\xaf|Rar!"),
)


def refuse_by_signature(path: Path, start: bytes) -> None:
    _refuse(path, [entry for entry in _UNREAD if entry.signature and re.match(entry.signature, start, re.DOTALL)])


def refuse_by_ending(path: Path) -> None:
    _refuse(path, [entry for entry in _UNREAD if path.suffix.lower() in entry.endings.split()])


def _refuse(path: Path, fitting: list[_Unread]) -> None:
    if fitting:
        raise FileError(path, f"is {fitting[0].name}, which is not read; {fitting[0].advice}")
