"""JPEG 2000."""

from pathlib import Path

from ..base.errors import check_length
from ..base.format import Format
from ..base.gdal import read_gdal
from ..base.scene import Options, Scene


def read_jpeg2000(path: Path, options: Options) -> Scene:
    _check_boxes(path)
    return read_gdal(path, "JP2OpenJPEG")


def _check_boxes(path: Path) -> None:
    """The boxes of a JP2 file state their lengths, so a cut one is seen without decoding it."""
    with path.open("rb") as file:
        end = 0
        while len(box := file.read(8)) == 8 and (end or box[4:] == b"jP  "):
            if (length := int.from_bytes(box[:4])) == 1:
                length = int.from_bytes(file.read(8))
            if length < 8:
                return
            check_length(path, end := end + length)
            file.seek(end)


FORMATS = (Format("JPEG 2000", (".jp2", ".j2k"), read_jpeg2000, (b"\0\0\0\x0cjP  ",)),)
