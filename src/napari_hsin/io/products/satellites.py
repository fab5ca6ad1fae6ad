"""Landsat and Sentinel-2 products: which file is which band."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...core.cube.sensors import SENSORS, Band
from ...core.cube.wavelengths import from_names
from ..base.errors import FileError, warn
from ..base.text import read_text

BandFiles = list[tuple[Path, Band]]
_LANDSAT_FILE = re.compile(r"(L([CEOTM])0?(\d)\w*?)_(?:S[RT]_)?B(?:AND)?(\d{1,2}(?:_VCID_\d)?)\.TIFF?", re.IGNORECASE)
# NASA's harmonised product puts Landsat 8 and 9 on Sentinel-2's tiles.
_HARMONISED_FILE = re.compile(r"(HLS\.L30\..*)\.B(\d\d)\.TIFF?", re.IGNORECASE)
_SENTINEL_FILE = re.compile(r"(.*?)(?<![A-Z0-9])(B0?[1-9]|B1[0-2]|B8A)(?:[_-](\d+)m)?(?![A-Z0-9])", re.IGNORECASE)
_RASTERS = (".jp2", ".tif", ".tiff")


def is_mtl(path: Path) -> bool:
    return re.search(r"(^|_)mtl\.txt$", path.name, re.IGNORECASE) is not None


def _landsat_band(sensor: str, mission: int, number: str) -> Band | None:
    """The band with a number such as "4" or "6_VCID_1"; None for the panchromatic one."""
    code = int(number.split("_")[0])
    if code in (61, 62):
        code = 6
    shift = 3 if sensor == "landsat-mss" and mission <= 3 else 0  # its bands were numbered from 4 then
    band = next((band for band in SENSORS[sensor] if band.name == f"B{code - shift}"), None)
    return band and band._replace(name=f"B{number.upper()}")


def _landsat_sensor(scanner: bool, mission: int) -> str:
    return "landsat-" + ("mss" if scanner else "oli" if mission >= 8 else "etm" if mission == 7 else "tm")


def landsat_from_mtl(path: Path) -> BandFiles:
    fields: dict[str, str] = {}
    # A Level-2 file goes on to list the Level-1 files that it was made from.
    text = re.split(r"GROUP\s*=\s*LEVEL1_PROCESSING_RECORD", read_text(path))[0]
    for key, value in re.findall(r"^[ \t]*(\w+)[ \t]*=(.*)$", text, re.MULTILINE):
        fields.setdefault(key.upper(), value.strip(" \t\"'"))
    if not (mission := re.fullmatch(r"LANDSAT[_ -]?([1-9])", fields.get("SPACECRAFT_ID", ""), re.IGNORECASE)):
        raise FileError(path, "is not a Landsat MTL file: it names no Landsat in SPACECRAFT_ID")
    sensor = _landsat_sensor(fields.get("SENSOR_ID", "").upper() == "MSS", int(mission[1]))
    present = {file.name.lower(): file for file in path.parent.iterdir()}
    found, missing = [], []
    for key, name in fields.items():
        match = re.fullmatch(r"FILE_NAME_BAND_(?:ST_B)?(\d\d?(?:_VCID_\d)?)|BAND(\d\d?)_FILE_NAME", key)
        if match and (band := _landsat_band(sensor, int(mission[1]), match[1] or match[2])):
            if name.lower() in present:
                found.append((present[name.lower()], band))
            else:
                missing.append((name, band))
    if missing:
        cause = f"lists band files that are missing: {', '.join(name for name, _ in missing)}"
        if any(band.reflective for _, band in missing):
            raise FileError(path, f"{cause}. To open the others alone, select their files")
        warn(path, cause)
    if not found:
        raise FileError(path, "lists no band files")
    return found


def landsat_from_names(files: Sequence[Path], whole_folder: bool) -> BandFiles:
    # Each file with its scene, instrument, mission and band number.
    named: list[tuple[Any, ...]] = [
        (file, *match.groups()) for file in files if (match := _LANDSAT_FILE.fullmatch(file.name))
    ]
    named += [(file, m[1], "C", "8", m[2]) for file in files if (m := _HARMONISED_FILE.fullmatch(file.name))]
    if not named:
        return []
    if len(scenes := sorted({entry[1] for entry in named})) > 1:
        raise FileError(files[0].parent, f"holds several scenes; select the files of one: {', '.join(scenes)}")
    mission = int(named[0][3])
    sensor = _landsat_sensor(named[0][2].upper() == "M", mission)
    found = [(file, band) for file, *_, number in named if (band := _landsat_band(sensor, mission, number))]
    centres = {band.centre for _, band in found}
    missing = [b.name for b in SENSORS[sensor] if b.reflective and b.name != "B9" and b.centre not in centres]
    if whole_folder and found and missing:
        warn(files[0].parent, f"bands are missing: {', '.join(missing)}")
    return found


def sentinel_from_names(files: Sequence[Path], whole_folder: bool) -> BandFiles:
    """Of a band that comes at several resolutions, the finest."""
    rasters = [file for file in files if file.suffix.lower() in _RASTERS and not file.name.startswith("MSK_")]
    matches = [(file, match) for file in rasters if (match := _SENTINEL_FILE.match(file.stem))]
    matches.sort(key=lambda pair: -int(pair[1][3] or 0))
    finest = {"B" + match[2][1:].upper().zfill(2): file for file, match in matches}
    marked = any(re.search(r"T\d\d[A-Z]{3}|^S2|^s2[abc]_|(?i:sentinel)", file.name) for file in finest.values())
    plain = all(file.stem.upper() == code for code, file in finest.items()) and len(finest) == len(rasters)
    if len(finest) < 2 or not (marked or "B8A" in finest or (plain and from_names(list(finest)) is not None)):
        return []
    if len(scenes := sorted({match[1] for _, match in matches})) > 1:
        raise FileError(files[0].parent, f"holds several scenes; select the files of one: {', '.join(scenes)}")
    # Which bands a product holds depends on its level and resolution, but these five come together.
    together = ["B05", "B06", "B07", "B11", "B12"] if finest.keys() & {"B05", "B06", "B07"} else []
    if whole_folder and (missing := [code for code in ["B02", "B03", "B04", *together] if code not in finest]):
        warn(files[0].parent, f"bands are missing: {', '.join(missing)}")
    return [(finest[band.name], band) for band in SENSORS["sentinel-2"] if band.name in finest]
