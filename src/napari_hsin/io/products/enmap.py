"""EnMAP: an image, with its bands described in an XML file beside it."""

import re
from pathlib import Path

import numpy as np

from ..files.errors import FileError
from ..files.listing import starting_with
from ..files.text import read_xml
from ..scenes.scene import Scene
from .band_names import some_names, warn_of_raw_counts

_IMAGE = re.compile(r"(?P<product>ENMAP.*)-SPECTRAL_IMAGE(?:_(?P<detector>VNIR|SWIR))?(?:_COG)?\.\w+", re.IGNORECASE)
_METADATA = re.compile(r"(?P<product>ENMAP.*)-METADATA\.XML", re.IGNORECASE)
_BAND_FIELDS = ("wavelengthCenterOfBand", "FWHMOfBand", "GainOfBand", "OffsetOfBand")


def is_enmap_xml(path: Path) -> bool:
    return _METADATA.fullmatch(path.name) is not None


def _of_same_product(path: Path, own: re.Pattern[str], other: re.Pattern[str]) -> list[Path]:
    """The files beside ``path`` that fit the ``other`` pattern."""
    named = own.fullmatch(path.name)
    if named is None:
        return []
    matches = {file: other.fullmatch(file.name) for file in starting_with(path.parent, named["product"])}
    return [file for file, match in matches.items() if match and match["product"] == named["product"]]


def enmap_image(xml: Path) -> Path:
    images = [file for file in _of_same_product(xml, _METADATA, _IMAGE) if file.suffix.lower() != ".hdr"]
    if len(images) != 1:
        cause = f"several images; open one of them: {some_names([file.name for file in images])}"
        raise FileError(xml, f"has beside it {cause if images else 'no SPECTRAL_IMAGE file'}")
    return images[0]


def apply_enmap_metadata(scene: Scene) -> None:
    """Nothing, unless the scene's file is named like EnMAP's."""
    named = _IMAGE.fullmatch(scene.path.name)
    if named is None:
        return
    found = _of_same_product(scene.path, _IMAGE, _METADATA)
    bands = read_xml(found[0]).findall(".//{*}bandCharacterisation/{*}bandID") if found else []
    if named["detector"]:  # Level 1B has an image for each
        bands = bands[: scene.count] if named["detector"].upper() == "VNIR" else bands[-scene.count :]
    if len(bands) != scene.count:
        if scene.scaling is None and scene.source.dtype.kind != "f":
            warn_of_raw_counts(scene.path, f"no METADATA.XML beside it describes its {scene.count} bands")
        return
    centres, widths, gains, offsets = ([band.findtext(f"{{*}}{name}", "") for band in bands] for name in _BAND_FIELDS)
    scene.take_wavelengths(centres, "nm", widths)
    scene.sorts_overlaps = True
    if scene.source.dtype.kind != "f":
        scene.take_scaling(gains, offsets, "the product's METADATA.XML")
        scene.attrs.setdefault("nodata", float(np.iinfo(scene.source.dtype).min))
