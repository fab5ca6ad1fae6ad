"""GDAL's virtual rasters.

A VRT can tell GDAL to fetch from the network or to run code, so it is opened only if it does no more than
arrange images that are on this computer.
"""

import re
from pathlib import Path
from xml.etree import ElementTree

from ..files.errors import FileError
from ..files.text import read_text
from ..rasters.gdal import read_gdal
from ..scenes.format import Format
from ..scenes.scene import Options, Scene
from .envi.pairs import header_of

_SIGNATURE = b"<VRTDataset"
_PLAIN_CLASSES = ("vrtsourcedrasterband", "vrtrawrasterband")
_SOURCE_FIELDS = ("sourcefilename", "sourcedataset")
#: TIFF, JPEG 2000, ERDAS Imagine, PNG and JPEG.
_IMAGE_SIGNATURES = (
    b"II*\0",
    b"MM\0*",
    b"II+\0",
    b"MM\0+",
    b"\0\0\0\x0cjP",
    b"EHFA_HEADER_TAG",
    b"\x89PNG",
    b"\xff\xd8\xff",
)
#: GDAL tells a format by so many of a file's first bytes.
_PROBED_BYTES = 1024
_DEEPEST_NESTING = 8


def read_vrt(path: Path, options: Options) -> Scene:
    sources = _checked_sources(path, _DEEPEST_NESTING)
    scene = read_gdal(path, "VRT")
    scene.files = [path, *sources]
    return scene


def _checked_sources(path: Path, depth: int) -> list[Path]:
    """The files that it is made of, and those that they are."""
    text = read_text(path)
    if "<!" in text.replace("<!--", "") or not depth:
        raise FileError(path, "refers to itself, or declares XML entities; it is not opened")
    files = []
    for parent in ElementTree.fromstring(text).iter():
        _check_plain(path, parent)
        is_raw = _fields(parent).get("subclass", "").lower() == "vrtrawrasterband"
        for element in parent:
            if _name(element.tag) in _SOURCE_FIELDS:
                files += _checked_source(path, _local_file(path, element), is_raw, depth)
    return list(dict.fromkeys(files))


def _name(tag: str) -> str:
    return tag.rpartition("}")[2].lower()


def _fields(element: ElementTree.Element) -> dict[str, str]:
    """GDAL takes an attribute and a child element alike, in any case."""
    return {_name(child.tag): child.text or "" for child in element} | {
        _name(key): value for key, value in element.attrib.items()
    }


def _check_plain(path: Path, element: ElementTree.Element) -> None:
    fields = _fields(element)
    kind = fields.get("subclass", _PLAIN_CLASSES[0])
    if kind.lower() not in _PLAIN_CLASSES or any(name.startswith("pixelfunction") for name in fields):
        what = "a pixel function" if kind.lower() in (*_PLAIN_CLASSES, "vrtderivedrasterband") else kind
        raise FileError(
            path, f"computes its values with {what}, which is not run; make a GeoTIFF of it with gdal_translate"
        )
    if any(_name(key) in _SOURCE_FIELDS for key in element.attrib) or "root_path" in map(
        str.lower, element.attrib.values()
    ):
        raise FileError(path, "names its sources in an unusual way; make a GeoTIFF of it with gdal_translate")


def _local_file(path: Path, element: ElementTree.Element) -> Path:
    name = element.text or ""
    # A drive's letter has a colon too; a longer word before one is a protocol or a driver.
    if re.match(r"\s|[/\\]vsi|[/\\]{2}|[^/\\]{2,}:", name) or re.search("://|<", name) or len(element):
        raise FileError(path, f"refers to {name[:80]!r}, and only files on this computer are opened")
    is_relative = _fields(element).get("relativetovrt", "0").strip() == "1"
    file = path.parent / name if is_relative else Path(name)
    if not file.is_file():
        raise FileError(path, f"a part of it is in the file {name}, which is missing")
    return file


def _checked_source(path: Path, file: Path, is_raw: bool, depth: int) -> list[Path]:
    with file.open("rb") as stream:
        start = stream.read(_PROBED_BYTES)
    text = start.partition(b"\0")[0]
    if _SIGNATURE in text and not is_raw:
        return [file, *_checked_sources(file, depth - 1)]
    describes_something = re.search(rb"<[A-Za-z_]{4}|{\s*\"", text) is not None
    if is_raw or (not describes_something and (start.startswith(_IMAGE_SIGNATURES) or header_of(file))):
        return [file]
    raise FileError(path, f"refers to {file.name}, which is not a TIFF, JPEG 2000, ENVI, Imagine, PNG or JPEG image")


FORMATS = (Format("GDAL VRT", (".vrt",), read_vrt, (_SIGNATURE,)),)
