"""GeoJSON, GeoPackage, shapefiles, KML and ImageJ's regions, as layers of geometries with their fields."""

from __future__ import annotations

import itertools
import json
import re
import shutil
import sqlite3
import tempfile
import zipfile
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...core.engine.quiet import ignoring
from ...core.regions.classes import code_of
from ...core.regions.placing import reprojected
from ..files.atomic import write_bytes
from ..files.errors import FileError, naming, warn
from ..files.name_order import natural_order
from ..files.text import decode, read_xml
from ..formats.registry import known_endings
from ..products.archives import unpack
from ..scenes.geo import as_wkt
from .imagej import ON_SEVERAL_SLICES, read_rois

if TYPE_CHECKING:
    from shapely import Geometry

GEOJSON = (".geojson", ".json")
#: GDAL's driver for each, and how such a file begins. GDAL is never left to guess.
_DRIVERS = {".gpkg": ("GPKG", b"SQLite format 3"), ".shp": ("ESRI Shapefile", b"\0\0\x27\x0a")}
#: Those that are written too.
VECTOR_ENDINGS = (*_DRIVERS, *GEOJSON)
_ONLY_READ = (".kml", ".kmz", ".roi")
#: GDAL gives every KML file these fields, which only say how Google Earth draws it.
_OF_GOOGLE_EARTH = ("altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon", "snippet")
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
    #: What the file itself calls each, beside their fields.
    ids: Sequence[object] = ()

    def with_ids(self) -> FeatureLayer:
        """Give it with its ids as a field, if they are whole numbers that do more than count."""
        numbers = [code_of(each) for each in self.ids]
        are_counted = any(numbers == list(range(start, start + len(numbers))) for start in (0, 1))
        if None in numbers or are_counted or "id" in self.fields:
            return self
        return self._replace(fields=self.fields | {"id": numbers})

    @property
    def is_ours(self) -> bool:
        """Whether it has saved samples. Another program's colours are words."""
        has_our_fields = {"material", "color"} <= self.fields.keys()
        return has_our_fields and all(not code or str(code).startswith("#") for code in self.fields["color"])

    @property
    def is_in_pixels(self) -> bool:
        return set(self.fields.get(UNIT, ())) == {PIXELS}

    def in_crs(self, crs: str | None) -> FeatureLayer:
        import shapely

        def moved(points: np.ndarray) -> np.ndarray:
            return np.column_stack(reprojected(points[:, 0], points[:, 1], self.crs, crs))

        return self._replace(crs=crs, geometries=shapely.transform(np.array(self.geometries, object), moved))


def holds_shapes(path: Path) -> bool:
    """Tell by its name or, for a zip, by the names in it."""
    if path.suffix.lower() != ".zip" or not zipfile.is_zipfile(path):
        return path.suffix.lower() in (*VECTOR_ENDINGS, *_ONLY_READ)
    with zipfile.ZipFile(path) as archive:
        endings = {Path(name).suffix.lower() for name in archive.namelist()}
    return bool(endings & {".shp", ".roi", ".kml", ".gpkg", ".geojson"}) and not endings & set(known_endings())


def read_features(path: Path) -> list[FeatureLayer]:
    """Give the layers that have any geometry."""
    with naming(path):
        layers = _read_archive(path) if path.suffix.lower() in (".zip", ".kmz") else _read_file(path)
    layers = [layer for layer in layers if any(each is not None and not each.is_empty for each in layer.geometries)]
    if not layers:
        raise FileError(path, "has no polygons, lines or points")
    return layers


def _read_file(path: Path) -> list[FeatureLayer]:
    if path.suffix.lower() == ".roi":
        return [_of_imagej([path], path)]
    return [_read_geojson(path)] if path.suffix.lower() in GEOJSON else _read_by_gdal(path)


def _of_imagej(files: list[Path], shown: Path) -> FeatureLayer:
    geometries, fields = read_rois(files, shown)
    return FeatureLayer(shown.stem, None, geometries, fields | {UNIT: [PIXELS] * len(files)})


def _read_archive(path: Path) -> list[FeatureLayer]:
    with tempfile.TemporaryDirectory() as folder:
        files = [file for file in unpack(path, Path(folder)).rglob("[!.]*") if file.is_file()]
        files.sort(key=lambda file: natural_order(file.name))
        if rois := [file for file in files if file.suffix.lower() == ".roi"]:
            return [_of_imagej(rois, path)]
        own = [file for file in files if file.suffix.lower() in (*_DRIVERS, ".kml", ".geojson")]
        return [layer for file in own for layer in _read_file(file)]


def _check_kind(path: Path) -> None:
    if path.suffix.lower() == ".kml":
        if not read_xml(path).tag.endswith("kml"):
            raise FileError(path, "is XML, but not KML")
        return
    driver, signature = _DRIVERS[path.suffix.lower()]
    with path.open("rb") as file:
        if file.read(len(signature)) != signature:
            raise FileError(path, f"is damaged, or is no {driver} file")


def _read_by_gdal(path: Path) -> list[FeatureLayer]:
    import pyogrio
    import shapely

    _check_kind(path)
    layers = []
    for name, kind in pyogrio.list_layers(path.absolute()):
        if kind is not None:
            about, ids, geometries, columns = pyogrio.raw.read(path.absolute(), name, force_2d=True, return_fids=True)
            pairs = zip(about["fields"], columns, strict=True)
            fields = {field: column.tolist() for field, column in pairs if field not in _OF_GOOGLE_EARTH}
            own_ids = ids.tolist() if path.suffix.lower() == ".gpkg" else ()  # the others' just count
            crs = None if not about["crs"] or "Undefined" in about["crs"] else as_wkt(about["crs"])
            layers.append(FeatureLayer(name, crs, shapely.from_wkb(geometries), fields, own_ids))
    return layers


def _read_geojson(path: Path) -> FeatureLayer:
    """GDAL would follow a link in it, and take the pixels of QuPath's files for degrees."""
    import shapely
    from shapely.geometry import shape

    try:
        content = json.loads(decode(path.read_bytes()))
    except ValueError as error:
        raise FileError(path, f"is truncated, or is not GeoJSON: {error}") from None
    if isinstance(content, dict) and {"shapes", "imagePath"} <= content.keys():
        raise FileError(path, "is labelme's JSON, which is not read; make an image of labels with labelme_export_json")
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
    if "objectType" in fields:  # QuPath's
        fields[UNIT] = [PIXELS] * len(features)
        if len({str((each.get("geometry") or {}).get("plane")) for each in features}) > 1:
            warn(path, ON_SEVERAL_SLICES)
    return FeatureLayer(path.stem, crs and as_wkt(crs), geometries, fields, [each.get("id") for each in features])


def _plain_properties(properties: dict[str, Any]) -> dict[str, Any]:
    """QuPath keeps a class as an object with a name, and a derived one, such as Tumor: Positive, with several."""

    def name_in(entry: dict[str, Any]) -> object:
        return ": ".join(map(str, entry["names"])) if entry.get("names") else entry.get("name")

    named = {key: name_in(value) if isinstance(value, dict) else value for key, value in properties.items()}
    return {key: value for key, value in named.items() if isinstance(value, str | int | float)}


def write_features(path: Path, layer: FeatureLayer) -> None:
    """GeoJSON is in longitude and latitude, as its standard asks. The others keep the layer's CRS.

    A GeoPackage keeps the other layers that it has.
    """
    import pyogrio
    import shapely

    is_geojson = path.suffix.lower() in GEOJSON
    driver = "GeoJSON" if is_geojson else _DRIVERS[path.suffix.lower()][0]
    kinds = {each.geom_type for each in layer.geometries if each is not None}
    columns = [np.array(column, object if isinstance(column[0], str) else None) for column in layer.fields.values()]
    with tempfile.TemporaryDirectory() as folder, naming(path), ignoring(UserWarning):  # of a missing CRS
        written = Path(folder, f"layer{path.suffix.lower()}")
        options: dict[str, Any] = {"layer": layer.name, "driver": driver, "crs": layer.crs}
        if driver == "GPKG":
            options["layer"] = _place_in_geopackage(path, written, layer)
        elif is_geojson and layer.crs:
            options["layer_options"] = {"RFC7946": "YES", "COORDINATE_PRECISION": "12"}
        options["geometry_type"] = kinds.pop() if len(kinds) == 1 else "Unknown"
        pyogrio.raw.write(written, shapely.to_wkb(layer.geometries), columns, list(layer.fields), **options)
        parts = {file.suffix: file.read_bytes() for file in Path(folder).iterdir()}
    write_bytes(path, parts.pop(written.suffix))
    for ending, data in parts.items():
        write_bytes(path.with_suffix(ending), data)
    for ending in set(_SHAPEFILE_EXTRAS if parts else ()) - set(parts):
        path.with_suffix(ending).unlink(missing_ok=True)


def _place_in_geopackage(path: Path, copy: Path, layer: FeatureLayer) -> str:
    """Copy the file if it is there, and choose a name that GDAL allows and no other program's layer has."""
    import pyogrio

    name = re.sub(r"^(?=gpkg|sqlite_)", "_", layer.name, flags=re.IGNORECASE)
    if not path.is_file():
        return name
    _check_kind(path)
    if (journal := Path(f"{path}-wal")).exists() and journal.stat().st_size:
        raise FileError(
            path, "is open in another program, which has changes in it; close it there, or choose another name"
        )
    shutil.copyfile(path, copy)
    with closing(sqlite3.connect(copy)) as database:
        tables = {own.lower() for (own,) in database.execute("SELECT name FROM sqlite_master")}
    vectors = {own.lower() for own, _ in pyogrio.list_layers(copy)}

    def is_free(own: str) -> bool:
        if own.lower() not in vectors:
            return own.lower() not in tables
        about, _, _, columns = pyogrio.raw.read(copy, own, read_geometry=False)
        return FeatureLayer(own, None, (), dict(zip(about["fields"], map(list, columns), strict=True))).is_ours

    return next(filter(is_free, (name if count == 1 else f"{name} {count}" for count in itertools.count(1))))
