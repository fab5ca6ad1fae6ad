"""JPEG 2000."""

from pathlib import Path

from ..files.errors import check_length
from ..rasters.gdal import read_gdal
from ..scenes.format import Format
from ..scenes.scene import Options, Scene

_FIRST_BOX = b"jP  "
#: Four bytes of length, then four of type.
_BOX_HEADER_BYTES = 8
#: In place of a length: it follows in eight bytes.
_LONG_BOX = 1


def read_jpeg2000(path: Path, options: Options) -> Scene:
    _check_boxes(path)
    return read_gdal(path, "JP2OpenJPEG")


def _check_boxes(path: Path) -> None:
    """The boxes of a JP2 file state their lengths, so a cut one is seen without decoding it."""
    with path.open("rb") as file:
        if file.read(_BOX_HEADER_BYTES)[4:] != _FIRST_BOX:  # a bare codestream
            return
        file.seek(0)
        end = 0
        while True:
            header = file.read(_BOX_HEADER_BYTES)
            if len(header) < _BOX_HEADER_BYTES:
                return
            length = int.from_bytes(header[:4])
            if length == _LONG_BOX:
                length = int.from_bytes(file.read(8))
            if length < _BOX_HEADER_BYTES:  # it runs to the end of the file
                return
            end += length
            check_length(path, end)
            file.seek(end)


FORMATS = (Format("JPEG 2000", (".jp2", ".j2k"), read_jpeg2000, (b"\0\0\0\x0cjP  ",)),)
