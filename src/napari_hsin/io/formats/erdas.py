"""ERDAS LAN."""

import math
from pathlib import Path

from ..base.errors import check_length, warn_of_surplus
from ..base.format import Format
from ..base.gdal import read_gdal
from ..base.scene import Options, Scene

_HEADER_BYTES = 128


def read_lan(path: Path, options: Options) -> Scene:
    scene = read_gdal(path, "LAN")
    shape = scene.source.shape
    itemsize = scene.source.dtype.itemsize
    with path.open("rb") as file:
        two_pixels_a_byte = 1 in file.read(8)[6:]
    stored_values = math.prod(shape[-2:] if scene.attrs.get("rgb") else shape)  # colours come from a palette
    check_length(path, _HEADER_BYTES + stored_values * itemsize // (2 if two_pixels_a_byte else 1))
    if not two_pixels_a_byte:
        warn_of_surplus(path, path.stat().st_size - _HEADER_BYTES, shape, itemsize)
    return scene


FORMATS = (Format("ERDAS LAN", (".lan", ".gis"), read_lan, (b"HEAD74",)),)
