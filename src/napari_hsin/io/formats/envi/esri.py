"""ESRI's headers of raw data, which also end in .hdr. GDAL reads them."""

import re
from pathlib import Path

from ...files.errors import FileError, check_length, warn_of_surplus
from ...rasters.gdal import read_gdal
from ...scenes.scene import Scene


def is_esri(text: str) -> bool:
    return re.search(r"^[ \t]*ncols[ \t]+\d", text, re.IGNORECASE | re.MULTILINE) is not None


def esri_fields(text: str) -> dict[str, int]:
    pairs = re.findall(r"^[ \t]*(\w+)[ \t]+(\d+)[ \t]*$", text, re.MULTILINE)
    return {key.lower(): int(value) for key, value in pairs}


def esri_length(fields: dict[str, int]) -> int:
    values = fields.get("nrows", 0) * fields.get("ncols", 0) * fields.get("nbands", 1)
    return fields.get("skipbytes", 0) + values * fields.get("nbits", 8) // 8


def read_esri(header: Path, text: str, data: Path) -> Scene:
    fields = esri_fields(text)
    check_length(data, esri_length(fields))
    has_whole_bytes = fields.get("nbits", 8) >= 8
    if has_whole_bytes and fields.get("bandgapbytes", 0):
        raise FileError(header, "gaps between bands (BANDGAPBYTES) are not supported")
    scene = read_gdal(data, "EHdr")
    if has_whole_bytes:
        length = data.stat().st_size - fields.get("skipbytes", 0)
        warn_of_surplus(header, length, scene.source.shape, scene.source.dtype.itemsize)
    if listed := re.search(r"^\s*WAVELENGTHS\s(.*?)WAVELENGTHS_END", text, re.IGNORECASE | re.MULTILINE | re.DOTALL):
        scene.take_wavelengths(listed[1].split(), None)
    return scene
