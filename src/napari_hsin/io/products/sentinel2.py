"""Sentinel-2 products: which file is which band, and what its values stand for."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.cube.scaling import Scaling
from ...core.wavelengths.sensors import SENSORS
from ...core.wavelengths.units import from_names
from ..files.errors import naming
from ..files.listing import starting_with
from ..files.text import read_xml
from ..scenes.band_roles import quality_bands
from .band_names import BandFiles, check_one_scene, warn_of_missing

_BAND_FILE = re.compile(
    r"(?P<scene>.*?)(?<![A-Z0-9])B(?P<number>0?[1-9]|1[0-2]|8A)(?:[_-](?P<metres>\d+)m)?(?![A-Z0-9])", re.IGNORECASE
)
#: A tile such as T33UUU, or the mission's name.
_MISSION_MARK = re.compile(r"T\d\d[A-Z]{3}|^S2|^s2[abc]_|(?i:sentinel)")
_VISIBLE = ("B02", "B03", "B04")
_RED_EDGE = ("B05", "B06", "B07")
_SHORTWAVE = ("B11", "B12")
_PRODUCT_XML = re.compile(r"MTD_MSIL(1C|2A)\.xml|S2._(OPER|USER)_MTD_SAFL.*\.xml", re.IGNORECASE)
_XML_STARTS = ("MTD_", *(f"S2{unit}_{kind}_MTD_" for unit in "ABCD" for kind in ("OPER", "USER")))
#: The processing baseline, in a product's name. From 04.00 on, values are raised by 1000.
_BASELINE = re.compile(r"_N(\d{4})_")
_FIRST_RAISED_BASELINE = 400
_RAISED_BY = 1000
#: The darkest values of a raised scene are hardly ever under this.
_DARKEST_RAISED = 900
_QUANTIFICATION = 10_000


class _NamedFile(NamedTuple):
    path: Path
    scene: str
    #: As in `SENSORS`: "B02" or "B8A".
    band_name: str
    #: The size of a pixel; 0 if the name does not give it.
    metres: int


def granule_files(folder: Path) -> list[Path]:
    """The images in the subfolders of a .SAFE folder, or of its IMG_DATA."""
    return sorted([*folder.glob("GRANULE/*/IMG_DATA/**/*.jp2"), *folder.glob("R[126]0m/*.jp2")])


def sentinel_from_names(files: Sequence[Path], whole_folder: bool) -> BandFiles:
    """Empty if the files are not named like Sentinel-2's. Bands that a ``whole_folder`` lacks are warned of.

    Of a band that comes at several resolutions, the finest is taken.
    """
    named = _named_files(files)
    coarsest_first = sorted(named, key=lambda file: -file.metres)
    finest = {file.band_name: file.path for file in coarsest_first}
    if not _is_sentinel(finest, files):
        return []
    folder = files[0].parent
    check_one_scene(folder, {file.scene for file in named})
    if whole_folder:
        # Which bands a product holds depends on its level and resolution, but these five come together.
        together = _RED_EDGE + _SHORTWAVE if finest.keys() & _RED_EDGE else ()
        warn_of_missing(folder, [name for name in _VISIBLE + together if name not in finest])
    return [(finest[band.name], band) for band in SENSORS["sentinel-2"] if band.name in finest]


def sentinel_band(file: Path) -> BandFiles:
    """Read one file, if it is plainly a band of a product."""
    named = _named_files([file]) if _MISSION_MARK.search(file.name) else []
    return [(file, band) for band in SENSORS["sentinel-2"] for found in named if found.band_name == band.name]


def is_named_as_sentinel(path: Path) -> bool:
    return _MISSION_MARK.search(path.name) is not None


def stack_scaling(path: Path, darkest: float) -> Scaling | str | None:
    """Find that of counts which someone has stacked, and may have taken the offset from. None if nothing is known."""
    baseline = _BASELINE.search(path.name)
    looks_raised = darkest >= _DARKEST_RAISED
    if baseline is None:
        return f"they may be raised by {_RAISED_BY}, as Sentinel-2's are since 2022" if looks_raised else None
    if int(baseline[1]) >= _FIRST_RAISED_BASELINE and not looks_raised:
        return f"its name says that they are raised by {_RAISED_BY}, but they are too low for that"
    return _of_baseline(int(baseline[1]))


def _of_baseline(baseline: int) -> Scaling:
    raised_by = _RAISED_BY if baseline >= _FIRST_RAISED_BASELINE else 0
    return Scaling(np.array([1 / _QUANTIFICATION]), np.array([-raised_by / _QUANTIFICATION]), "the product's name")


def is_product_xml(path: Path) -> bool:
    return _PRODUCT_XML.fullmatch(path.name) is not None


def sentinel_scaling(bands: BandFiles) -> Scaling | str:
    """Take it from the product's XML, or else from the baseline in its name."""
    first = bands[0][0].absolute()
    product = next((folder.parent for folder in first.parents if folder.name == "GRANULE"), first.parent)
    candidates = (file for start in _XML_STARTS for file in starting_with(product, start))
    if xml := next(filter(is_product_xml, candidates), None):
        with naming(xml):
            return _stated_scaling(xml, bands)
    baseline = _BASELINE.search(f"{first.name} {product.name}")
    if baseline is None:
        return "the product's MTD_MSIL1C.xml or MTD_MSIL2A.xml is not with its bands, and their offset depends on it"
    return _of_baseline(int(baseline[1]))


def _stated_scaling(xml: Path, bands: BandFiles) -> Scaling | str:
    root = read_xml(xml)
    names = ("BOA_QUANTIFICATION_VALUE", "L2A_BOA_QUANTIFICATION_VALUE", "QUANTIFICATION_VALUE")
    quantification = next(filter(None, (root.findtext(f".//{{*}}{name}") for name in names)), None)
    if quantification is None:
        return f"{xml.name} has no quantification value"
    listed = root.findall(".//{*}BOA_ADD_OFFSET") or root.findall(".//{*}RADIO_ADD_OFFSET")
    # The bands are counted from 0 in the order of their wavelengths.
    by_name = {SENSORS["sentinel-2"][int(entry.attrib["band_id"])].name: float(entry.text or 0) for entry in listed}
    offsets = np.array([by_name.get(band.name, 0.0) for _, band in bands])
    return Scaling(np.array([1 / float(quantification)]), offsets / float(quantification), xml.name)


def _named_files(files: Sequence[Path]) -> list[_NamedFile]:
    named = []
    for file in files:
        if match := _BAND_FILE.match(file.stem):
            band_name = "B" + match["number"].upper().zfill(2)
            metres = int(match["metres"]) if match["metres"] else 0
            named.append(_NamedFile(file, match["scene"], band_name, metres))
    return named


def _is_sentinel(bands: dict[str, Path], rasters: Sequence[Path]) -> bool:
    """Any camera may call its bands B01, B02, …, so it takes more than that."""
    if len(bands) < 2:
        return False
    if "B8A" in bands or any(_MISSION_MARK.search(file.name) for file in bands.values()):
        return True
    spectral = ~quality_bands([file.stem for file in rasters], is_map=True)
    has_bare_names = len(bands) == spectral.sum() and all(file.stem.upper() == name for name, file in bands.items())
    return has_bare_names and from_names(list(bands)) is not None
