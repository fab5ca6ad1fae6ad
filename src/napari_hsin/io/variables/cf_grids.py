"""Georeferencing from the coordinate variables and the grid mapping of the CF conventions."""

from collections.abc import Sequence

import numpy as np

from ...core.cube.attrs import Transform
from ..files.errors import warn
from ..scenes.geo import as_wkt, map_attrs
from ..scenes.scene import Scene
from .variable import Variable

_MAPPING_NAMES = ("spatial_ref", "crs")
_LATITUDES = ("lat", "latitude")
_LONGITUDE_AND_LATITUDE = "EPSG:4326"
#: Coordinates are evenly spaced if none is further than this share of a pixel from its place.
_UNEVENNESS = 0.05


def is_grid_mapping(variable: Variable) -> bool:
    return variable.attr("grid_mapping_name", "crs_wkt", "spatial_ref") is not None


def apply_grid(scene: Scene, image: Variable, dims: Sequence[str], variables: Sequence[Variable]) -> None:
    """``dims`` are the file's names for y and x."""
    by_name = {v.short_name: v for v in variables}
    vectors = {v.short_name: v for v in variables if len(v.shape) == 1}
    y, x = (vectors.get(name.lower()) for name in (dims if len(dims) == 2 and all(dims) else ("y", "x")))
    mapping = _mapping_of(image, by_name)
    try:
        crs = _crs(image, mapping, y)
    except (ValueError, KeyError) as error:
        warn(scene.path, f"its grid mapping is not understood, so it has no place on a map: {error}")
        return
    if crs is None and mapping is None:
        return
    transform = None if y is None or x is None else _transform_of_centres(scene, y, x, mapping)
    if transform is None and mapping is not None and (y is None or x is None or min(y.size, x.size) < 2):
        transform = _gdal_transform(mapping)
    scene.set_geo(map_attrs(crs, transform))


def _mapping_of(image: Variable, by_name: dict[str, Variable]) -> Variable | None:
    named = str(image.attr("grid_mapping")).split(":")[0].strip().lower()  # it may go on: "crs: x y"
    candidates = (by_name.get(name) for name in (named, *_MAPPING_NAMES))
    return next((variable for variable in candidates if variable is not None and is_grid_mapping(variable)), None)


def _crs(image: Variable, mapping: Variable | None, y: Variable | None) -> str | None:
    of_gdal = image.attr("_crs")
    if isinstance(of_gdal, dict) and "wkt" in of_gdal:
        return as_wkt(of_gdal["wkt"])
    if mapping is None:
        is_latitude = y is not None and (y.short_name in _LATITUDES or "degrees_n" in str(y.attr("units")).lower())
        return _LONGITUDE_AND_LATITUDE if is_latitude else None
    if stated := mapping.attr("crs_wkt", "spatial_ref", "epsg_code"):
        return as_wkt(stated)
    return _from_parameters(mapping)


def _from_parameters(mapping: Variable) -> str:
    import pyproj

    parameters = {name: np.squeeze(value).tolist() for name, value in mapping.attrs.items()}
    try:
        system = pyproj.CRS.from_cf(parameters)
    except pyproj.exceptions.CRSError as error:
        raise ValueError(str(error)) from None
    # The parameters name no datum, so that a system such as UTM is recognised with less than full confidence.
    code = system.to_epsg(min_confidence=70)
    return system.to_wkt() if code is None else f"EPSG:{code}"


def _transform_of_centres(scene: Scene, y: Variable, x: Variable, mapping: Variable | None) -> Transform | None:
    if (y.size, x.size) != scene.source.shape[-2:] or min(y.size, x.size) < 2:
        return None
    along_y, along_x = (_start_and_step(_centres(axis, mapping), axis.dtype) for axis in (y, x))
    if along_y is None or along_x is None:
        warn(scene.path, "its coordinates are not evenly spaced, so it has no place on a map")
        return None
    top, down = along_y
    left, across = along_x
    return (across, 0.0, left, 0.0, down, top)


def _centres(axis: Variable, mapping: Variable | None) -> np.ndarray:
    """Give them in the coordinate system's own unit."""
    centres = axis.vector().astype(float)
    centres = centres * next(iter(axis.numbers("scale_factor")), 1) + next(iter(axis.numbers("add_offset")), 0)
    unit = str(axis.attr("units")).lower()
    if unit.startswith("rad") and mapping is not None:  # the scanning angle of a geostationary satellite
        return centres * next(iter(mapping.numbers("perspective_point_height")), 1)
    return centres * 1000 if unit in ("km", "kilometer", "kilometers", "kilometre", "kilometres") else centres


def _start_and_step(centres: np.ndarray, stored: np.dtype) -> tuple[float, float] | None:
    """The outer edge of the first pixel, and the step; None if that varies."""
    step = (centres[-1] - centres[0]) / (centres.size - 1)
    rounding = 2 * np.finfo(stored).eps * np.abs(centres).max() if stored.kind == "f" else 0.5
    misplacement = np.abs(centres - (centres[0] + step * np.arange(centres.size))).max()
    if not step or not misplacement <= _UNEVENNESS * abs(step) + rounding:
        return None
    return float(centres[0] - step / 2), float(step)


def _gdal_transform(mapping: Variable) -> Transform | None:
    words = str(mapping.attr("geotransform")).split()
    if len(words) != 6:
        return None
    c, a, b, f, d, e = map(float, words)
    return (a, b, c, d, e, f)
