"""ERDAS Imagine, and the older LAN."""

import math
from pathlib import Path

from ..files.errors import check_length, warn_of_surplus
from ..rasters.gdal import read_gdal
from ..scenes.format import Format
from ..scenes.scene import Options, Scene

_HEADER_BYTES = 128
_SIGNATURE = b"HEAD74"
_IMAGINE_SIGNATURE = b"EHFA_HEADER_TAG"
_FOUR_BITS = 1


def read_lan(path: Path, options: Options) -> Scene:
    scene = read_gdal(path, "LAN")
    shape = scene.source.shape
    itemsize = scene.source.dtype.itemsize
    has_palette = scene.attrs.get("rgb")
    stored_bytes = math.prod(shape[-2:] if has_palette else shape) * itemsize
    if _has_four_bits(path):
        check_length(path, _HEADER_BYTES + stored_bytes // 2)
    else:
        check_length(path, _HEADER_BYTES + stored_bytes)
        warn_of_surplus(path, path.stat().st_size - _HEADER_BYTES, shape, itemsize)
    return scene


def _has_four_bits(path: Path) -> bool:
    """The two bytes after the signature give the packing, in either byte order."""
    with path.open("rb") as file:
        file.seek(len(_SIGNATURE))
        return _FOUR_BITS in file.read(2)


def is_imagine(path: Path) -> bool:
    """It shares its ending with ENVI's raw data."""
    if path.suffix.lower() != ".img" or not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_IMAGINE_SIGNATURE)) == _IMAGINE_SIGNATURE


def read_imagine(path: Path, options: Options) -> Scene:
    return read_gdal(path, "HFA")


FORMATS = (
    Format("ERDAS Imagine", (), read_imagine, (_IMAGINE_SIGNATURE,), claims=is_imagine, data_endings=(".img",)),
    Format("ERDAS LAN", (".lan", ".gis"), read_lan, (_SIGNATURE,)),
)
