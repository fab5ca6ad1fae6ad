"""NASA's HLS and MODIS surface reflectance, under their own names or those that AppEEARS and other tools give them."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...core.cube.scaling import Scaling
from ...core.wavelengths.sensors import MODIS, SENSORS, Band, common_name
from ..scenes.scene import Scene
from .band_names import BandFiles, NamedBand, one_file_a_band, warn_of_missing, without_match

_HLS = re.compile(r"(?<![A-Z])HLS[._-]?([LS])30(?!\d)", re.IGNORECASE)
_HLS_SENSORS = {"L": "landsat-oli", "S": "sentinel-2"}
#: NASA's subsetting script names the bands so.
_HLS_NAMES = {
    "landsat-oli": {
        "coastalaerosol": "b1", "blue": "b2", "green": "b3", "red": "b4", "nir1": "b5", "swir1": "b6", "swir2": "b7",
        "cirrus": "b9", "tir1": "b10", "tir2": "b11",
    },
    "sentinel-2": {
        "coastalaerosol": "b1", "blue": "b2", "green": "b3", "red": "b4", "rededge1": "b5", "rededge2": "b6",
        "rededge3": "b7", "nirbroad": "b8", "nir1": "b8a", "watervapor": "b9", "cirrus": "b10", "swir1": "b11",
        "swir2": "b12",
    },
}  # fmt: skip
_HLS_BAND = re.compile(
    r"(?<![A-Z\d])(B(?:\d\d?|8A)|COASTAL.AEROSOL|BLUE|GREEN|RED(?:.EDGE\d)?|NIR(?:1|.BROAD)|[ST]W?IR\d|WATER.VAPOR|CIRRUS)"
    r"(?![A-Z\d])",
    re.IGNORECASE,
)
_MODIS = re.compile(r"(?<![A-Z])(M[OY]D09|MCD43A4)", re.IGNORECASE)
#: These identify a band by themselves.
MODIS_BAND = re.compile(r"(?:sur_refl_b0|Nadir_Reflectance_Band)([1-7])(?!\d)", re.IGNORECASE)
_MODIS_NUMBER = re.compile(r"(?<![A-Z\d])B0?([1-7])(?![A-Z\d]|.qa)", re.IGNORECASE)
_REFLECTANCE_SCALE = 1e-4
#: To degrees Celsius.
_THERMAL_SCALE = 0.01


def hls_sensor(name: str) -> str | None:
    """Give the sensor's name in `SENSORS`.

    HLS puts Landsat on Sentinel-2's tiles, so only L30 or S30 tells them apart.
    """
    found = _HLS.search(name)
    return None if found is None else _HLS_SENSORS[found[1].upper()]


def hls_band(sensor: str, name: str) -> Band | None:
    code = _HLS_NAMES[sensor].get(re.sub(r"[\W_]", "", name.lower()), common_name(name))
    return next((band for band in SENSORS[sensor] if common_name(band.name) == code), None)


def nasa_from_names(files: Sequence[Path], whole_folder: bool) -> BandFiles:
    """Empty if no file is named like theirs. The visible bands that a ``whole_folder`` lacks are warned of."""
    named = [found for file in files if (found := _hls_file(file) or _modis_file(file))]
    if not named:
        return []
    bands = one_file_a_band(named)
    sensor = hls_sensor(bands[0][0].name)
    if whole_folder and sensor is not None:
        visible = [band for band in SENSORS[sensor] if common_name(band.name) in ("b2", "b3", "b4")]
        warn_of_missing(files[0].parent, [band.name for band in visible if band not in dict(bands).values()])
    return sorted(bands, key=lambda pair: (MODIS if sensor is None else SENSORS[sensor]).index(pair[1]))


def _hls_file(file: Path) -> NamedBand | None:
    product = _HLS.search(file.stem)
    found = None if product is None else _HLS_BAND.search(file.stem, product.end())
    if product is None or found is None:
        return None
    band = hls_band(_HLS_SENSORS[product[1].upper()], found[0])
    return None if band is None else NamedBand(file, band, without_match(file, found))


def _modis_file(file: Path) -> NamedBand | None:
    product = _MODIS.search(file.stem)
    found = MODIS_BAND.search(file.stem) or (product and _MODIS_NUMBER.search(file.stem, product.end()))
    return NamedBand(file, MODIS[int(found[1]) - 1], without_match(file, found)) if found else None


def nasa_scaling(bands: Sequence[Band | None]) -> Scaling:
    scales = [1 if band is None else _REFLECTANCE_SCALE if band.reflective else _THERMAL_SCALE for band in bands]
    return Scaling(np.array(scales, float), np.zeros(len(scales)), "the product's name")


def correct_divisor(scene: Scene) -> None:
    """MODIS's daily products state a scale of 10000 that is to be divided by, and GDAL copies it as a factor."""
    if scene.scaling is not None and np.any(scene.scaling.scale == 1 / _REFLECTANCE_SCALE):
        scale = np.where(scene.scaling.scale == 1 / _REFLECTANCE_SCALE, _REFLECTANCE_SCALE, scene.scaling.scale)
        scene.take_scaling(scale, scene.scaling.offset, "the file's scale tag, which MODIS divides by")
