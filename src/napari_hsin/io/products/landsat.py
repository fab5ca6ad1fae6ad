"""Landsat products: which file is which band."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ...core.cube.sensors import SENSORS, Band
from ..base.errors import FileError, warn
from ..base.text import read_text
from .band_names import BandFiles, check_one_scene, warn_of_missing

_BAND_FILE = re.compile(
    r"(?P<scene>L(?P<instrument>[CEOTM])0?(?P<mission>\d)\w*?)"
    r"_(?:S[RT]_)?B(?:AND)?(?P<number>\d{1,2}(?:_VCID_\d)?)\.TIFF?",
    re.IGNORECASE,
)
# NASA's harmonised product puts Landsat 8 and 9 on Sentinel-2's tiles.
_HARMONISED_FILE = re.compile(r"(?P<scene>HLS\.L30\..*)\.B(?P<number>\d\d)\.TIFF?", re.IGNORECASE)
#: The field of an MTL file that names a band's file, as it is now and as it used to be.
_BAND_FIELDS = (
    re.compile(r"FILE_NAME_BAND_(?:ST_B)?(\d\d?(?:_VCID_\d)?)"),
    re.compile(r"BAND(\d\d?)_FILE_NAME"),
)
#: Surface reflectance products leave it out.
_CIRRUS = "B9"


class _NamedFile(NamedTuple):
    path: Path
    scene: str
    is_mss: bool
    mission: int
    band_number: str


def is_mtl(path: Path) -> bool:
    return re.search(r"(^|_)mtl\.txt$", path.name, re.IGNORECASE) is not None


def landsat_from_mtl(path: Path) -> BandFiles:
    """The files that a product's metadata lists. Only a thermal band may be missing."""
    listed = _listed_bands(path)
    present = {file.name.lower(): file for file in path.parent.iterdir()}
    found = [(present[name.lower()], band) for name, band in listed if name.lower() in present]
    missing = [(name, band) for name, band in listed if name.lower() not in present]
    if missing:
        cause = f"lists band files that are missing: {', '.join(name for name, _ in missing)}"
        if any(band.reflective for _, band in missing):
            raise FileError(path, f"{cause}. To open the others alone, select their files")
        warn(path, cause)
    if not found:
        raise FileError(path, "lists no band files")
    return found


def landsat_from_names(files: Sequence[Path], whole_folder: bool) -> BandFiles:
    """Empty if no file is named like Landsat's. Bands that a ``whole_folder`` lacks are warned of."""
    named = _named_files(files)
    if not named:
        return []
    folder = files[0].parent
    check_one_scene(folder, {file.scene for file in named})
    mission = named[0].mission
    sensor = _sensor(named[0].is_mss, mission)
    found = []
    for file in named:
        if band := _band(sensor, mission, file.band_number):
            found.append((file.path, band))
    if whole_folder and found:
        centres = {band.centre for _, band in found}
        expected = [band for band in SENSORS[sensor] if band.reflective and band.name != _CIRRUS]
        warn_of_missing(folder, [band.name for band in expected if band.centre not in centres])
    return found


def _named_files(files: Sequence[Path]) -> list[_NamedFile]:
    named = []
    for file in files:
        if match := _BAND_FILE.fullmatch(file.name):
            is_mss = match["instrument"].upper() == "M"
            named.append(_NamedFile(file, match["scene"], is_mss, int(match["mission"]), match["number"]))
        elif match := _HARMONISED_FILE.fullmatch(file.name):
            named.append(_NamedFile(file, match["scene"], is_mss=False, mission=8, band_number=match["number"]))
    return named


def _listed_bands(mtl: Path) -> list[tuple[str, Band]]:
    """Each band with the name of its file."""
    fields = _mtl_fields(mtl)
    spacecraft = re.fullmatch(r"LANDSAT[_ -]?([1-9])", fields.get("SPACECRAFT_ID", ""), re.IGNORECASE)
    if spacecraft is None:
        raise FileError(mtl, "is not a Landsat MTL file: it names no Landsat in SPACECRAFT_ID")
    mission = int(spacecraft[1])
    sensor = _sensor(fields.get("SENSOR_ID", "").upper() == "MSS", mission)
    listed = []
    for key, name in fields.items():
        for pattern in _BAND_FIELDS:
            match = pattern.fullmatch(key)
            band = _band(sensor, mission, match[1]) if match else None
            if band is not None:
                listed.append((name, band))
    return listed


def _mtl_fields(mtl: Path) -> dict[str, str]:
    # A Level-2 file goes on to list the Level-1 files that it was made from.
    text = re.split(r"GROUP\s*=\s*LEVEL1_PROCESSING_RECORD", read_text(mtl))[0]
    fields: dict[str, str] = {}
    for key, value in re.findall(r"^[ \t]*(\w+)[ \t]*=(.*)$", text, re.MULTILINE):
        fields.setdefault(key.upper(), value.strip(" \t\"'"))
    return fields


def _sensor(is_mss: bool, mission: int) -> str:
    """Its name in `SENSORS`."""
    if is_mss:
        return "landsat-mss"
    if mission >= 8:
        return "landsat-oli"
    return "landsat-etm" if mission == 7 else "landsat-tm"


def _band(sensor: str, mission: int, number: str) -> Band | None:
    """The band with a number such as "4" or "6_VCID_1"; None for the panchromatic one."""
    code = int(number.split("_")[0])
    if code in (61, 62):  # the thermal band at low and at high gain
        code = 6
    if sensor == "landsat-mss" and mission <= 3:  # its bands were numbered from 4 then
        code -= 3
    for band in SENSORS[sensor]:
        if band.name == f"B{code}":
            return band._replace(name=f"B{number.upper()}")
    return None
