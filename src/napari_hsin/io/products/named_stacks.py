"""A satellite's bands in one file, known by their names, as Earth Engine and stacking tools export them."""

import re
from collections.abc import Sequence

import numpy as np

from ...core.cube.bands import invalid
from ...core.wavelengths.sensors import MODIS, SENSORS, Band, common_name
from ..files.errors import warn
from ..scenes.scene import Scene
from .band_names import warn_of_raw_counts
from .landsat import SURFACE_SCALING, landsat_sensor
from .nasa import MODIS_BAND, correct_divisor, hls_band, hls_sensor, nasa_scaling
from .sentinel2 import is_named_as_sentinel, stack_scaling

_SURFACE_BAND = re.compile(r"(?<![A-Z])(S[RT])_B\d\d?(?!\d)", re.IGNORECASE)
_ONLY_OF_OLI = re.compile(r"SR_B6|ST_B10|QA_AEROSOL", re.IGNORECASE)
_ONLY_BEFORE_OLI = re.compile(r"ST_B6|ATMOS_OPACITY|CLOUD_QA", re.IGNORECASE)
#: Collection 2 stores a reflectance of 0 as 7273. Most of a scene is never far under that.
_LEAST_USUAL_COUNT = 6000
_MOST_REFLECTANCE = 2
#: So many rows are probed, and ever more while they are empty.
_PROBED_ROWS = (4, 64, 1024)
_STACKED = "the product's scale and offset are not known for this stack; open the folder of its bands instead"


def apply_band_names(scene: Scene) -> None:
    """Nothing, unless the names of the bands, with that of the file, identify a product."""
    if scene.count < 2:
        return
    names = scene.names or [""] * scene.count
    modis = [MODIS_BAND.search(name) for name in names]
    if sum(map(bool, map(_SURFACE_BAND.search, names))) > 1:
        _apply_collection_2(scene, names)
    elif sum(map(bool, modis)) > 1:
        _apply_nasa(scene, [found and MODIS[int(found[1]) - 1] for found in modis])
    elif sensor := hls_sensor(scene.path.name):
        _apply_nasa(scene, [hls_band(sensor, name) for name in names])
    elif sensor := landsat_sensor(scene.path.name):
        _take_bands(scene, _coded_bands(sensor, names))
        if _is_stored_as_bands(scene) and _usual_value(scene, [True] * scene.count) >= _LEAST_USUAL_COUNT:
            warn_of_raw_counts(scene.path, _STACKED)
    elif is_named_as_sentinel(scene.path) or "B8A" in names:
        _apply_sentinel(scene, _coded_bands("sentinel-2", names))


def _coded_bands(sensor: str, names: Sequence[str]) -> list[Band | None]:
    """Give None for all of them if they are merely counted, as many programs name any stack's bands."""
    known = {common_name(band.name): band for band in SENSORS[sensor]}
    is_counted = [name.lower() for name in names] == [f"b{number}" for number in range(1, len(names) + 1)]
    return [None if is_counted else known.get(common_name(name)) for name in names]


def _take_bands(scene: Scene, bands: Sequence[Band | None]) -> bool:
    """Whether any was known. The file's own wavelengths outrank the nominal ones."""
    if any(bands) and scene.wavelengths is None:
        scene.take_sensor_bands(bands)
    return any(bands)


def _may_be_counts(scene: Scene) -> bool:
    return scene.scaling is None and scene.source.dtype.itemsize > 1


def _is_stored_as_bands(scene: Scene) -> bool:
    """An index or components may keep the product's name too, but have a sign."""
    return _may_be_counts(scene) and scene.source.dtype.kind == "u"


def _apply_sentinel(scene: Scene, bands: Sequence[Band | None]) -> None:
    are_known = _take_bands(scene, bands)
    is_band = [band is not None or not are_known for band in bands]
    may_be_counts = _may_be_counts(scene) if are_known else _is_stored_as_bands(scene)
    if not may_be_counts or _usual_value(scene, is_band) <= _MOST_REFLECTANCE:
        return
    found = stack_scaling(scene.path, _usual_value(scene, is_band, percentile=1))
    if isinstance(found, str):
        warn_of_raw_counts(scene.path, found)
    elif found is not None and not are_known:
        if found.offset.any():
            warn_of_raw_counts(scene.path, _STACKED)
    elif found is not None:
        scene.take_scaling(np.where(is_band, found.scale, 1), np.where(is_band, found.offset, 0), found.source)
        scene.attrs.setdefault("nodata", 0.0)


def _apply_nasa(scene: Scene, bands: Sequence[Band | None]) -> None:
    correct_divisor(scene)
    if not _take_bands(scene, bands) or not _may_be_counts(scene):
        return
    if _usual_value(scene, [band is not None and band.reflective for band in bands]) > _MOST_REFLECTANCE:
        scaling = nasa_scaling(bands)
        scene.take_scaling(scaling.scale, scaling.offset, "the names of the product's bands")


def _apply_collection_2(scene: Scene, names: Sequence[str]) -> None:
    kinds = [found[1].upper() if (found := _SURFACE_BAND.search(name)) else None for name in names]
    reflective = [kind == "SR" for kind in kinds]
    if sensor := _collection_2_sensor(scene.path.name, names):
        _take_bands(
            scene, _coded_bands(sensor, [name if kind else "" for name, kind in zip(names, kinds, strict=True)])
        )
    elif scene.wavelengths is None:
        warn(scene.path, "its bands do not tell which Landsat it is; give it the wavelengths landsat-oli or landsat-tm")
    scene.good = np.array(reflective)
    if not _may_be_counts(scene):
        return
    usual = _usual_value(scene, reflective)
    if usual >= _LEAST_USUAL_COUNT:
        scale, offset = np.transpose([SURFACE_SCALING.get(kind or "", (1, 0)) for kind in kinds])
        scene.take_scaling(scale, offset, "the names of the product's bands")
        scene.attrs.setdefault("nodata", 0.0)
    elif usual > _MOST_REFLECTANCE:
        warn_of_raw_counts(scene.path, "they are named like Landsat's Collection 2, but are too low to be its values")


def _collection_2_sensor(file_name: str, names: Sequence[str]) -> str | None:
    text = " ".join(names)
    if _ONLY_OF_OLI.search(text):
        return "landsat-oli"
    if sensor := landsat_sensor(file_name, needs_proof=False):
        return sensor
    has_the_six_of_tm = {"b1", "b2", "b3", "b4", "b5", "b7"} <= set(map(common_name, names))
    return "landsat-tm" if has_the_six_of_tm or _ONLY_BEFORE_OLI.search(text) else None


def probed_values(scene: Scene, bands: Sequence[bool]) -> np.ndarray:
    """Give the valid values other than 0 of a few rows."""
    for count in _PROBED_ROWS:
        step = max(1, scene.source.shape[-2] // count)
        rows = scene.source[(*[0] * len(scene.leading), slice(None), slice(step // 2, None, step))][np.array(bands)]
        values = rows[~invalid(rows, scene.attrs.get("nodata")) & (rows != 0)]
        if values.size or step == 1:
            break
    return values


def _usual_value(scene: Scene, bands: Sequence[bool], percentile: float = 50) -> float:
    """If the scene seems empty, integers are taken for counts and floats for reflectance."""
    if not (values := probed_values(scene, bands)).size:
        return 0 if scene.source.dtype.kind == "f" else np.inf
    return float(np.percentile(values, percentile))
