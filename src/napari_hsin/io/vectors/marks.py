"""Features as marks, and marks as features."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.color.hex_codes import hex_code, parse_hex
from ...core.cube.attrs import GeoAttrs
from ...core.regions.classes import class_title, codes_in
from ...core.regions.laying import MAP_GRID
from ...core.regions.marks import Marks, Outline
from ...core.regions.patch import Patch
from ...core.regions.placing import matrix_of
from ..files.errors import FileError, ambiguous, warn
from ..scenes.geo import IDENTITY, as_wkt
from .features import PIXELS, UNIT, FeatureLayer, read_features, write_features

if TYPE_CHECKING:
    from shapely import Geometry

#: The fields that usually name a feature's class, the likeliest first.
_NAMING_FIELDS = ("material", "class_name", "classname", "classification", "class", "label", "landcover", "name")
_ID_FIELD = re.compile(r"(plot|field|parcel|site|sample)?_?(id|no|nr|number)|plot")
_NUMBER, _COLOR = "number", "color"


class WhichFieldError(FileError):
    """A file has several fields that could name its features."""

    choices: Sequence[str] = ()


def read_vector_marks(
    path: Path, field: str | None = None, needs_names: bool = True, keeps_unnamed: bool = False
) -> Marks:
    """Unless it ``needs_names``, or is given a ``field``, each feature is a region of its own.

    Those without a name are then numbered, as they are if it ``keeps_unnamed``.
    """
    layers = read_features(path)
    if field is None and needs_names:  # samples that were saved into a project's own GeoPackage
        layers = [layer for layer in layers if layer.is_ours] or layers
    elif field is None:
        layers = [layer.with_ids() if all(map(_has_fractions, layer.fields.values())) else layer for layer in layers]
    elif having := [layer for layer in layers if field.lower() in map(str.lower, layer.fields)]:
        if lacking := sorted({layer.name for layer in layers} - {layer.name for layer in having}):
            warn(path, f"these layers have no field {field!r}, and are left out: {', '.join(lacking)}")
        layers = having
    layers = [layer.in_crs(layers[0].crs) for layer in layers]
    regions: dict[Hashable, list[Outline]] = defaultdict(list)
    colors: dict[Hashable, tuple[float, ...]] = {}
    titles: dict[Hashable, str] = {}
    for layer in layers:
        names = _names(path, layer, field, len(layers) > 1, needs_names)
        is_own = field is None and layer.is_ours
        are_apart = field is None and not needs_names and not is_own
        if keeps_unnamed or not needs_names:
            names = [f"feature {number}" if name is None else name for number, name in enumerate(names, 1)]
        elif unnamed := names.count(None):
            warn(path, f"{unnamed} of the {len(names)} features of '{layer.name}' have no name, and are left out")
        keys = layer.fields.get(_NUMBER, names) if is_own else names if are_apart else _coded(names, layer, len(layers))
        for place, (name, key, geometry) in enumerate(zip(names, keys, layer.geometries, strict=True)):
            own = () if is_own else _fields_of(layer, place)
            if name is not None and (outlines := [replace(each, fields=own) for each in _outlines(geometry)]):
                if are_apart and key in regions:
                    key = name = f"{name} ({len(regions) + 1})"
                regions[key] += outlines
                titles |= {} if key == name else {key: str(name)}
                if is_own and str(code := layer.fields[_COLOR][place]).startswith("#"):
                    colors[key] = tuple(level / 255 for level in parse_hex(code)[:3])
    if not regions:
        raise FileError(path, "none of its features has a name")
    if 0 in regions and needs_names:  # which a map keeps for no class
        regions = {str(key): own for key, own in regions.items()}
    grid: GeoAttrs = {"transform": MAP_GRID}
    if layers[0].is_in_pixels:
        return Marks(
            {key: tuple(map(_in_pixels, own)) for key, own in regions.items()}, colors, None, path.name, titles=titles
        )
    if layers[0].crs:
        grid["crs"] = layers[0].crs
    return Marks({key: tuple(own) for key, own in regions.items()}, colors, None, path.name, titles=titles, place=grid)


def _in_pixels(outline: Outline) -> Outline:
    return replace(outline, points=tuple((y - 0.5, x - 0.5) for y, x in outline.points))


def _coded(names: list[Hashable], layer: FeatureLayer, layer_count: int) -> list[Hashable]:
    """Give named classes the codes that another field has for them."""
    are_words = layer_count == 1 and all(isinstance(name, str) for name in names)
    codes = codes_in(names, layer.fields) if are_words else {}
    return [codes.get(name, name) for name in names]


def _fields_of(layer: FeatureLayer, place: int) -> tuple[tuple[str, Hashable], ...]:
    cells = {title: column[place] for title, column in layer.fields.items() if title != UNIT or not layer.is_in_pixels}
    known = {title: cell for title, cell in cells.items() if _as_name(cell) is not None}
    return tuple((title, _as_cell(cell)) for title, cell in known.items())


def _as_cell(value: object) -> Hashable:
    """A whole number keeps all its digits in a table, as a parcel's needs to."""
    if isinstance(value, float):
        return int(value) if value.is_integer() else value
    return value if isinstance(value, int) else str(value)


def _has_fractions(cells: Sequence[object]) -> bool:
    """Such a field is a measurement, and no name."""
    return any(isinstance(cell, float) and cell % 1 > 0 for cell in cells)


def _names(path: Path, layer: FeatureLayer, field: str | None, has_others: bool, needs_names: bool) -> list[Hashable]:
    count = len(layer.geometries)
    fields = {
        name.lower(): name for name, own in layer.fields.items() if any(_as_name(each) is not None for each in own)
    }
    if layer.is_in_pixels:
        del fields[UNIT]
    if field is not None:
        if field.lower() not in fields:
            raise ambiguous(path, f"its layer '{layer.name}' has no field {field!r}", "field", list(fields.values()))
        return [_as_name(value) for value in layer.fields[fields[field.lower()]]]
    texts = [key for key, name in fields.items() if any(isinstance(value, str) for value in layer.fields[name])]
    ids = [] if needs_names else [key for key in fields if _ID_FIELD.fullmatch(key)][:1]
    is_one_text_naming = len(texts) == 1 and not (ids and len(set(layer.fields[fields[texts[0]]])) < count)
    likely = (
        [key for key in _NAMING_FIELDS if key in fields][:1]
        or (texts if is_one_text_naming else ids)
        or texts
        or [key for key, name in fields.items() if needs_names or not _has_fractions(layer.fields[name])]
    )
    if has_others or (needs_names and not fields):
        return [layer.name] * count
    if len(likely) == 1:
        return _names(path, layer, likely[0], has_others, needs_names)
    if not needs_names:
        return list(range(1, count + 1))
    choices = list(fields.values())
    error = WhichFieldError(
        path, ambiguous(path, "has several fields that could name its shapes", "field", choices).cause
    )
    error.choices = choices
    raise error


def _as_name(value: Any) -> Hashable:
    """A whole number stays one, so that a map keeps it."""
    if isinstance(value, float):
        return None if np.isnan(value) else _as_name(int(value)) if value.is_integer() else f"{value:g}"
    if isinstance(value, int) and not isinstance(value, bool) and value >= 0:
        return value
    return None if value is None else str(value).strip() or None


def _outlines(geometry: Geometry | None) -> Iterator[Outline]:
    """A hole is joined to its polygon by a line that is gone over twice, and so encloses nothing."""
    if geometry is None or geometry.is_empty:
        return
    if hasattr(geometry, "geoms"):
        for part in geometry.geoms:
            yield from _outlines(part)
    elif geometry.geom_type == "Polygon":
        outer = list(geometry.exterior.coords)
        joined = outer + [point for hole in geometry.interiors for point in (*hole.coords, outer[0])]
        yield Outline(tuple((point[1], point[0]) for point in joined[:-1]))
    else:
        yield Outline(tuple((point[1], point[0]) for point in geometry.coords), float(len(geometry.coords) > 1))


def write_vector_marks(path: Path, marks: Marks, grid: GeoAttrs) -> None:
    """Save marks that are in the pixels of ``grid``, with a feature for each shape or connected part."""
    import shapely

    found = [(key, part) for key, region in marks.regions.items() for part in _geometries(region, marks)]
    if not found:
        raise FileError(path, "nothing is marked, so nothing is written")
    keys = [key for key, _ in found]
    matrix = matrix_of(grid if "transform" in grid else {"transform": IDENTITY})
    geometries = shapely.transform(
        [part for _, part in found], lambda points: points @ matrix[:2, :2].T + matrix[:2, 2]
    )
    fields: dict[str, list[Any]] = {"material": [class_title(marks.titles.get(key, key)) for key in keys]}
    if all(isinstance(key, int) for key in keys):
        fields[_NUMBER] = keys
    fields[_COLOR] = [hex_code(marks.colors[key]) if key in marks.colors else "" for key in keys]
    if "transform" not in grid:
        fields[UNIT] = [PIXELS] * len(keys)
    crs = as_wkt(grid["crs"]) if grid.keys() >= {"crs", "transform"} else None
    write_features(path, FeatureLayer(path.stem, crs, geometries, fields))


def _geometries(region: Sequence[Outline] | Patch, marks: Marks) -> Iterator[Geometry]:
    """Give them in columns and rows, counted from the first pixel's corner."""
    import shapely
    from rasterio import Affine, features

    if isinstance(region, Patch):
        flat = region.flattened()
        corner = Affine.translation(*flat.corner[::-1])
        parts = features.shapes(flat.mask.astype(np.uint8), flat.mask, transform=corner) if flat.mask.any() else ()
        yield from (shapely.geometry.shape(part) for part, _ in parts)
        return
    for outline in region:
        points = np.array(outline.points)[:, ::-1] + 0.5
        if len(points) == 1:
            yield shapely.Point(points[0])
        elif outline.width:
            yield from _geometries(outline.patch((*np.add(outline.frame, 1), *(marks.size or ()))), marks)
        else:
            pieces = shapely.get_parts(shapely.get_parts(shapely.make_valid(shapely.Polygon(points))))
            yield from (piece for piece in pieces if piece.geom_type == "Polygon")
