"""Landsat products: which file is which band, and what its values stand for."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...core.cube.scaling import Scaling
from ...core.wavelengths.sensors import SENSORS, Band
from ..files.errors import FileError, naming, warn
from ..files.listing import starting_with
from ..files.text import read_text
from .band_names import BandFiles, NamedBand, is_raster, one_file_a_band, warn_of_missing, without_match

#: An instrument and a mission, and after them what tells a scene from a stain such as LC3 in the well B2.
_SCENE = re.compile(
    r"(?<![A-Z])L(?:(?P<instrument>[CEOTM])0?|0)(?P<mission>[1-9])"
    r"(?P<proof>_L[12][A-Z]{2}|_?(?:[A-Z]{2}_)?\d{6}_?\d{7}|\.00\d_|(?<=0\d)(?=\w*_S[RT]_B))?",
    re.IGNORECASE,
)
_REAL_PAIR = re.compile(r"L(?:[CO]0[89]|T0[4589]|E07|M0[1-5])_", re.IGNORECASE)
_BAND = re.compile(r"(?<!_GM)[_.](?:S[RT]_?|TOA_)?B(?:AND)?(\d\d?(?:_VCID_\d)?)(?![A-Z\d])", re.IGNORECASE)
#: Of Collection 2's surface reflectance, and of its surface temperature in kelvin.
SURFACE_SCALING = {"SR": (2.75e-5, -0.2), "ST": (0.00341802, 149.0)}
#: The field of an MTL file that names a band's file, as it is now and as it used to be.
_BAND_FIELDS = (
    re.compile(r"FILE_NAME_BAND_(?:ST_B)?(\d\d?(?:_VCID_\d)?)"),
    re.compile(r"BAND(\d\d?)_FILE_NAME"),
)
#: Surface reflectance products leave it out.
_CIRRUS = "B9"
#: The scale and offset that a file's name implies. They are the same in every scene.
_BY_NAME = {
    r"[_.]SR_?B\d": SURFACE_SCALING["SR"],
    r"[_.]ST_?B\d": SURFACE_SCALING["ST"],
    r"_(SR|TOA)_BAND\d": (1e-4, 0.0),  # Collection 1
}
#: These come with the MTL file of the Level-1 scene that they were made from.
_DERIVED = re.compile(r"_(SR|TOA)_BAND\d", re.IGNORECASE)


def is_mtl(path: Path) -> bool:
    return re.search(r"(^|_)mtl\.txt$", path.name, re.IGNORECASE) is not None


def landsat_from_mtl(path: Path) -> BandFiles:
    """The files that a product's metadata lists. Only a thermal band may be missing."""
    listed = _listed_bands(path)
    present = {file.name.lower(): file for file in path.parent.iterdir()}
    found = [(present[name.lower()], band) for name, band in listed if name.lower() in present]
    missing = [(name, band) for name, band in listed if name.lower() not in present]
    if not found and (renamed := landsat_from_names(sorted(filter(is_raster, present.values())), whole_folder=True)):
        return renamed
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
    named = [band for file in files if (band := _named_file(file, is_alone=len(files) == 1))]
    if not named:
        return []
    found = one_file_a_band(named)
    sensor = landsat_sensor(found[0][0].name, needs_proof=False)
    if whole_folder and sensor is not None:
        centres = {band.centre for _, band in found}
        expected = [band for band in SENSORS[sensor] if band.reflective and band.name != _CIRRUS]
        warn_of_missing(files[0].parent, [band.name for band in expected if band.centre not in centres])
    return found


def landsat_sensor(name: str, needs_proof: bool = True) -> str | None:
    """Give the sensor's name in `SENSORS`, if a scene's identifier is somewhere in the name of a file."""
    scene = _scene_in(name, needs_proof)
    return None if scene is None else _sensor((scene["instrument"] or "").upper() == "M", int(scene["mission"]))


def _scene_in(name: str, needs_proof: bool) -> re.Match[str] | None:
    """Without a level, or a path, a row and a date, it takes a real pair of instrument and mission, such as LC08."""
    return next(
        (
            found
            for found in _SCENE.finditer(name)
            if found["proof"] is not None or (not needs_proof and _REAL_PAIR.match(name, found.start()))
        ),
        None,
    )


def landsat_scaling(bands: BandFiles, mtl: Path | None = None) -> Scaling | str:
    """Take it from the MTL file, which by default is looked for beside the bands, or else from their names."""
    first = bands[0][0]
    if mtl is None:
        mtl = _mtl_beside(first)
    if mtl is not None and not _DERIVED.search(first.name):
        fields = _fields_of(read_text(mtl))
        with naming(mtl):
            if stated := _stated_scaling(bands, fields):
                return stated
    implied = [pair for file, _ in bands for name, pair in _BY_NAME.items() if re.search(name, file.name.upper())]
    if len(implied) == len(bands):
        scale, offset = np.transpose(implied)
        return Scaling(scale, offset, "the product's name")
    return "the scene's _MTL.txt is not beside its bands" if mtl is None else f"{mtl.name} lacks their rescaling"


def _mtl_beside(band: Path) -> Path | None:
    """The one whose scene is in the band's name."""
    scene = _scene_in(band.name, needs_proof=False)
    beside = [] if scene is None else starting_with(band.parent, scene[0])
    return next((file for file in beside if is_mtl(file) and file.name[:-8].lower() in band.name.lower()), None)


def _stated_scaling(bands: BandFiles, fields: dict[str, str]) -> Scaling | None:
    """Reflectance if every reflective band has its numbers, and else radiance."""
    is_level_2 = re.search(r"[_.]S[RT]_?B\d", bands[0][0].name, re.IGNORECASE) is not None
    # Level 1 leaves it to the user to allow for the height of the sun.
    sunlight = 1.0 if is_level_2 else math.sin(math.radians(float(fields.get("SUN_ELEVATION", 90))))
    thermal = "TEMPERATURE_{}_BAND_ST_B{}" if is_level_2 else "RADIANCE_{}_BAND_{}"
    kinds = {"reflectance": ("REFLECTANCE_{}_BAND_{}", sunlight), "radiance": ("RADIANCE_{}_BAND_{}", 1.0)}
    for kind, (reflective, divisor) in kinds.items():
        if divisor <= 0 or (is_level_2 and kind == "radiance"):
            continue
        patterns = [(reflective if band.reflective else thermal, band.name[1:]) for _, band in bands]
        keys = [[pattern.format(part, number) for pattern, number in patterns] for part in ("MULT", "ADD")]
        if fields.keys() >= {*keys[0], *keys[1]}:
            divisors = [divisor if band.reflective else 1 for _, band in bands]
            scale, offset = np.array([[fields[key] for key in row] for row in keys], float) / divisors
            return Scaling(scale, offset, f"the MTL file ({kind})")
    return None


def _named_file(file: Path, is_alone: bool) -> NamedBand | None:
    scene = _scene_in(file.stem, needs_proof=is_alone)
    found = None if scene is None else _BAND.search(file.stem, scene.end("mission"))
    if scene is None or found is None:
        return None
    mission = int(scene["mission"])
    band = _band(_sensor((scene["instrument"] or "").upper() == "M", mission), mission, found[1])
    return None if band is None else NamedBand(file, band, without_match(file, found))


def _listed_bands(mtl: Path) -> list[tuple[str, Band]]:
    """List each band with the name of its file."""
    # A Level-2 file goes on to list the Level-1 files that it was made from.
    fields = _fields_of(re.split(r"GROUP\s*=\s*LEVEL1_PROCESSING_RECORD", read_text(mtl))[0])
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


def _fields_of(text: str) -> dict[str, str]:
    """Of a name that comes twice, take the first: Level 2's numbers stand before those of the Level 1 behind it."""
    fields: dict[str, str] = {}
    for key, value in re.findall(r"^[ \t]*(\w+)[ \t]*=(.*)$", text, re.MULTILINE):
        fields.setdefault(key.upper(), value.strip(" \t\"'"))
    return fields


def _sensor(is_mss: bool, mission: int) -> str:
    """Give the sensor's name in `SENSORS`."""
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
