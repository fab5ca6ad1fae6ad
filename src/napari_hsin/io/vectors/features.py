"""GeoJSON, GeoPackage and shapefiles, as layers of geometries with their fields."""

from __future__ import annotations

import json
import re
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...core.engine.quiet import ignoring
from ...core.regions.placing import reprojected
from ..files.atomic import write_bytes
from ..files.errors import FileError, naming
from ..files.text import decode
from ..scenes.geo import as_wkt

if TYPE_CHECKING:
    from shapely import Geometry

GEOJSON = (".geojson", ".json")
#: GDAL's driver for each, and how such a file begins. GDAL is never left to guess.
_DRIVERS = {".gpkg": ("GPKG", b"SQLite format 3"), ".shp": ("ESRI Shapefile", b"\0\0\x27\x0a")}
VECTOR_ENDINGS = (*_DRIVERS, *GEOJSON)
#: The indexes of a shapefile that was here before, and its CRS, would not suit the new one.
_SHAPEFILE_EXTRAS = (".prj", ".qix", ".sbn", ".sbx")
_LONGITUDE_LATITUDE = "EPSG:4326"
#: The field that says so, where a file's coordinates are the columns and rows of an image.
UNIT, PIXELS = "unit", "pixel"


class FeatureLayer(NamedTuple):
    name: str
    crs: str | None
    #: None for a feature that has none.
    geometries: Sequence[Geometry | None]
    #: A value for each geometry, or None.
    fields: dict[str, list[Any]]

    @property
    def is_in_pixels(self) -> bool:
        return set(self.fields.get(UNIT, ())) == {PIXELS}

    def in_crs(self, crs: str | None) -> FeatureLayer:
        import shapely

        def moved(points: np.ndarray) -> np.ndarray:
            return np.column_stack(reprojected(points[:, 0], points[:, 1], self.crs, crs))

        return self._replace(crs=crs, geometries=shapely.transform(np.array(self.geometries, object), moved))


def read_features(path: Path) -> list[FeatureLayer]:
    """Give the layers that have any geometry."""
    with naming(path):
        layers = [_read_geojson(path)] if path.suffix.lower() in GEOJSON else _read_by_gdal(path)
    layers = [layer for layer in layers if any(each is not None and not each.is_empty for each in layer.geometries)]
    if not layers:
        raise FileError(path, "has no polygons, lines or points")
    return layers


def _read_by_gdal(path: Path) -> list[FeatureLayer]:
    import pyogrio
    import shapely

    driver, signature = _DRIVERS[path.suffix.lower()]
    with path.open("rb") as file:
        if file.read(len(signature)) != signature:
            raise FileError(path, f"is damaged, or is no {driver} file")
    layers = []
    for name, kind in pyogrio.list_layers(path.absolute()):
        if kind is not None:
            about, _, geometries, columns = pyogrio.raw.read(path.absolute(), layer=name, force_2d=True)
            fields = {field: column.tolist() for field, column in zip(about["fields"], columns, strict=True)}
            crs = None if not about["crs"] or "Undefined" in about["crs"] else as_wkt(about["crs"])
            layers.append(FeatureLayer(name, crs, shapely.from_wkb(geometries), fields))
    return layers


def _read_geojson(path: Path) -> FeatureLayer:
    """GDAL would follow a link in it, and take the pixels of QuPath's files for degrees."""
    import shapely
    from shapely.geometry import shape

    try:
        content = json.loads(decode(path.read_bytes()))
    except ValueError as error:
        raise FileError(path, f"is truncated, or is not GeoJSON: {error}") from None
    features = content if isinstance(content, list) else content.get("features", [content])
    geometries = [
        shape(own) if (own := each.get("geometry", "coordinates" in each and each)) else None for each in features
    ]
    rows = [_plain_properties(each.get("properties") or {}) for each in features]
    fields = {field: [row.get(field) for row in rows] for field in dict.fromkeys(key for row in rows for key in row)}
    stated = content.get("crs") if isinstance(content, dict) else None
    crs: str | None = _LONGITUDE_LATITUDE
    if stated and (
        code := re.search(r"EPSG\W+(?:[\d.]+[:/])?(\d+)\W*$", str(stated.get("properties", {}).get("name")))
    ):
        crs = f"EPSG:{code[1]}"
    elif (np.abs(shapely.get_coordinates(geometries)) > (360, 90)).any() or "objectType" in fields:
        crs = None
    return FeatureLayer(path.stem, crs and as_wkt(crs), geometries, fields)


def _plain_properties(properties: dict[str, Any]) -> dict[str, Any]:
    """QuPath keeps a class as an object with a name."""
    named = {key: value.get("name") if isinstance(value, dict) else value for key, value in properties.items()}
    return {key: value for key, value in named.items() if isinstance(value, str | int | float)}


def write_features(path: Path, layer: FeatureLayer) -> None:
    """GeoJSON is in longitude and latitude, as its standard asks. The others keep the layer's CRS."""
    import pyogrio
    import shapely

    if path.suffix.lower() in GEOJSON:
        write_bytes(path, _geojson(layer.in_crs(_LONGITUDE_LATITUDE)).encode())
        return
    driver, _ = _DRIVERS[path.suffix.lower()]
    kinds = {each.geom_type for each in layer.geometries if each is not None}
    columns = [np.array(column, object if isinstance(column[0], str) else None) for column in layer.fields.values()]
    with tempfile.TemporaryDirectory() as folder, naming(path), ignoring(UserWarning):  # of a missing CRS
        options = {"layer": layer.name, "driver": driver, "crs": layer.crs}
        options["geometry_type"] = kinds.pop() if len(kinds) == 1 else "Unknown"
        written = Path(folder, f"layer{path.suffix.lower()}")
        pyogrio.raw.write(written, shapely.to_wkb(layer.geometries), columns, list(layer.fields), **options)
        parts = {file.suffix: file.read_bytes() for file in Path(folder).iterdir()}
    write_bytes(path, parts.pop(written.suffix))
    for ending, data in parts.items():
        write_bytes(path.with_suffix(ending), data)
    for ending in set(_SHAPEFILE_EXTRAS if parts else ()) - set(parts):
        path.with_suffix(ending).unlink(missing_ok=True)


def _geojson(layer: FeatureLayer) -> str:
    from shapely.geometry import mapping
    from shapely.ops import orient

    features = [
        {
            "type": "Feature",
            "properties": {field: column[place] for field, column in layer.fields.items()},
            "geometry": mapping(orient(geometry)),
        }
        for place, geometry in enumerate(layer.geometries)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False)
