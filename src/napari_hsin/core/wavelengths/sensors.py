"""Nominal band centres and widths of common sensors, in nm."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

_THERMAL_FROM_NM = 3000


class Band(NamedTuple):
    name: str
    centre: float
    width: float

    @property
    def reflective(self) -> bool:
        """False for a thermal band."""
        return self.centre < _THERMAL_FROM_NM


def _spans(**limits: tuple[float, float]) -> tuple[Band, ...]:
    return tuple(Band(name, (low + high) / 2, high - low) for name, (low, high) in limits.items())


def _centred(centres: list[int], widths: list[int], names: str = "") -> tuple[Band, ...]:
    labels = names.split() if names else [f"{centre} nm" for centre in centres]
    return tuple(Band(*band) for band in zip(labels, centres, widths, strict=True))


# Each in the order of the sensor's band numbers. Landsat's panchromatic bands are left out.
SENSORS: dict[str, tuple[Band, ...]] = {
    "landsat-mss": _spans(B1=(500, 600), B2=(600, 700), B3=(700, 800), B4=(800, 1100)),
    "landsat-tm": _spans(
        B1=(450, 520), B2=(520, 600), B3=(630, 690), B4=(760, 900), B5=(1550, 1750),
        B6=(10400, 12500), B7=(2080, 2350),
    ),
    "landsat-etm": _spans(
        B1=(450, 520), B2=(520, 600), B3=(630, 690), B4=(770, 900), B5=(1550, 1750),
        B6=(10400, 12500), B7=(2090, 2350),
    ),
    "landsat-oli": _spans(
        B1=(435, 451), B2=(452, 512), B3=(533, 590), B4=(636, 673), B5=(851, 879), B6=(1566, 1651),
        B7=(2107, 2294), B9=(1363, 1384), B10=(10600, 11190), B11=(11500, 12510),
    ),
    "sentinel-2": _centred(
        [443, 492, 560, 665, 704, 741, 783, 833, 865, 945, 1374, 1614, 2202],
        [21, 66, 36, 31, 15, 15, 20, 106, 21, 20, 31, 91, 175],
        "B01 B02 B03 B04 B05 B06 B07 B08 B8A B09 B10 B11 B12",
    ),
    "micasense-rededge": _centred([475, 560, 668, 840, 717], [20, 20, 10, 40, 10], "Blue Green Red NIR RedEdge"),
    "superdove": _centred(
        [443, 490, 531, 565, 610, 665, 705, 865],
        [20, 50, 36, 36, 20, 31, 15, 40],
        "Coastal Blue GreenI Green Yellow Red RedEdge NIR",
    ),
    "cave": _centred(list(range(400, 701, 10)), [10] * 31),
    # The camera of Alonso Pérez's thesis, figure 7.9.
    "camera-16": _centred(
        [418, 446, 465, 481, 497, 513, 530, 548, 566, 584, 602, 621, 640, 662, 686, 717],
        [35, 21, 17, 16, 16, 16, 17, 18, 17, 18, 18, 19, 20, 22, 26, 36],
    ),
}  # fmt: skip

#: The bands of its surface reflectance products.
MODIS = _spans(
    B1=(620, 670), B2=(841, 876), B3=(459, 479), B4=(545, 565), B5=(1230, 1250), B6=(1628, 1652), B7=(2105, 2155)
)

# The bands that the usual products of a sensor leave out.
_OMISSIONS = {
    "landsat-tm": ["B6"],
    "landsat-etm": ["B6"],
    "landsat-oli": ["B9 B11", "B9 B10 B11", "B1 B9 B10 B11"],
    "sentinel-2": ["B10", "B01 B09 B10", "B01 B05 B06 B07 B8A B09 B10 B11 B12"],
}


#: The band of each sensor that goes by a common name, as in STAC catalogues.
_LANDSAT_NAMES = {"blue": "B1", "green": "B2", "red": "B3", "nir": "B4", "nir08": "B4", "swir16": "B5", "swir22": "B7"}
_COMMON_NAMES = {
    "landsat-mss": {"green": "B1", "red": "B2", "nir08": "B3", "nir09": "B4"},
    "landsat-tm": _LANDSAT_NAMES | {"lwir": "B6"},
    "landsat-etm": _LANDSAT_NAMES | {"lwir": "B6"},
    "landsat-oli": {
        "coastal": "B1", "blue": "B2", "green": "B3", "red": "B4", "nir": "B5", "nir08": "B5", "swir16": "B6",
        "swir22": "B7", "cirrus": "B9", "lwir": "B10", "lwir11": "B10", "lwir12": "B11",
    },
    "sentinel-2": {
        "coastal": "B01", "blue": "B02", "green": "B03", "red": "B04", "rededge": "B05", "rededge1": "B05",
        "rededge2": "B06", "rededge3": "B07", "nir": "B08", "nir08": "B8A", "nir09": "B09", "cirrus": "B10",
        "swir16": "B11", "swir22": "B12",
    },
}  # fmt: skip
_SYNONYMS = {
    "nearinfrared": "nir", "nearir": "nir", "swir1": "swir16", "swir2": "swir22", "coastalblue": "coastal",
    "gre": "green", "reg": "rededge",  # as a Parrot Sequoia names its files
}  # fmt: skip
#: About where a band lies that is called after a part of the spectrum, in nm.
_USUAL_NM = {
    "coastal": 440, "blue": 475, "green": 555, "yellow": 605, "red": 660, "rededge": 720, "rededge1": 705,
    "rededge2": 740, "rededge3": 783, "nir": 840, "nir08": 865, "nir09": 945, "cirrus": 1375, "swir16": 1610,
    "swir22": 2200,
}  # fmt: skip


#: A word for a part of the spectrum, within a longer name.
_PART_WORD = re.compile(
    r"(?<![a-z])(?:coastal(?:[ _-]?blue)?|blue|gre(?:en)?|reg|yellow|red(?:[ _-]?edge\d?)?"
    r"|near[ _-]?(?:infrared|ir)|nir(?:0\d)?"
    r"|cirrus|swir[ _-]?(?:16|22|1|2))(?![a-z])"
)


def common_name(name: str) -> str:
    """Give one spelling for each name of a band: the sensor's code if it has one, or else as `part_name` gives it.

    >>> [common_name(name) for name in ("Red edge", "SR_B04", "Near-infrared", "band 3 (green)")]
    ['rededge', 'b4', 'nir', 'green']
    """
    if code := re.search(r"(?<![a-z0-9])b0?(\d\d?a?)(?![a-z0-9])", name.lower()):
        return f"b{code[1]}"
    return part_name(name)


def part_name(name: str) -> str:
    """The part of the spectrum that a band is called after, whatever else its name says.

    >>> [part_name(name) for name in ("1_NIR", "B4 (red)", "plot7_SWIR 1", "Infrared")]
    ['nir', 'red', 'swir16', 'infrared']
    """
    *_, last = name.lower(), *_PART_WORD.findall(name.lower())
    word = re.sub(r"[^a-z0-9]", "", last)
    return _SYNONYMS.get(word, word)


def usual_wavelengths(names: Iterable[str]) -> list[int] | None:
    """Say about where bands lie, if each is called after a part of the spectrum of its own.

    >>> usual_wavelengths(["1_RED", "1_REG"]), usual_wavelengths(["Red", "DAPI"])
    ([660, 720], None)
    """
    parts = [part_name(str(name)) for name in names]
    are_known = set(parts) <= _USUAL_NM.keys() and len(set(parts)) == len(parts)
    return [_USUAL_NM[part] for part in parts] if are_known else None


def sensor_bands(sensor: str, count: int, names: Iterable[str] | None = None) -> tuple[Band, ...]:
    """The bands that have these ``names``; failing that, those of the sensor's product that has ``count``."""
    if names is not None and (named := _named_bands(sensor, names)):
        return named
    products = [
        tuple(band for band in SENSORS[sensor] if band.name not in omitted.split())
        for omitted in ["", *_OMISSIONS.get(sensor, [])]
    ]
    for bands in products:
        if len(bands) == count:
            return bands
    counts = " or ".join(str(len(bands)) for bands in products)
    raise ValueError(f"the preset {sensor!r} is for {counts} bands, but the image has {count}")


def _named_bands(sensor: str, names: Iterable[str]) -> tuple[Band, ...]:
    """Give None unless most names are the sensor's. The others, such as "SCL", get a band without a wavelength."""
    known = {common_name(band.name): band for band in SENSORS[sensor]}
    known |= {common: known[common_name(code)] for common, code in _COMMON_NAMES.get(sensor, {}).items()}
    spelled = [common_name(str(name)) for name in names]
    # Many programs call any stack's bands B1, B2, B3, …, whichever of the sensor's they are.
    merely_counted = spelled == [f"b{number}" for number in range(1, len(spelled) + 1)]
    recognised = [known[name] for name in spelled if name in known]
    if merely_counted or len(set(recognised)) < len(recognised) or 2 * len(recognised) <= len(spelled):
        return ()
    return tuple(known.get(name, Band(name, math.nan, math.nan)) for name in spelled)
