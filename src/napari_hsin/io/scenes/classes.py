"""A map's classes in the fields that ENVI and GDAL have for them."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ...core.color.hex_codes import parse_hex
from ...core.color.legend import as_classes
from ...core.cube.attrs import Classes
from ..files.atomic import write_bytes
from ..files.text import read_xml
from .scene import Scene

#: These formats list every number up to the highest. Beyond this one, only our own record has the classes.
MOST_LISTED = 65535
_UNCLASSIFIED = "Unclassified"


def listed(classes: Classes) -> tuple[list[str], np.ndarray]:
    """Give a name and a colour in bytes for every number from 0."""
    count = 1 + max(number for number, _, _ in classes)
    names, colors = [_UNCLASSIFIED, *[""] * (count - 1)], np.zeros((count, 3), np.uint8)
    for number, name, code in classes:
        names[number] = " ".join("".join(letter if letter.isprintable() else " " for letter in name).split())
        colors[number] = parse_hex(code)[:3]
    return names, colors


def can_be_listed(classes: Classes | None) -> bool:
    return bool(classes) and max(number for number, _, _ in classes or ()) <= MOST_LISTED


def from_lists(names: Sequence[str], colors: Sequence[Sequence[int]]) -> Classes:
    named = {number: name.strip() for number, name in enumerate(names) if number and name.strip()}
    return as_classes(named, dict(enumerate(colors)))


def of_color_table(scene: Scene, palette: np.ndarray) -> Classes:
    """Give the classes of a map with a colour table; none if it is a picture in a palette.

    A map has names for its numbers. Or it is georeferenced, with few colours, and no-data or unused numbers.
    """
    names = dict(enumerate(read_categories(scene.path)))
    colors = [tuple(color) for color in palette[:, :3].tolist()]
    ((filler, times),) = Counter(colors).most_common(1)
    coded = [number for number, color in enumerate(colors) if color != filler or names.get(number)]
    is_sparse = 0 < len(coded) < times and ("nodata" in scene.attrs or len(coded) < coded[-1] - 1)
    if not any(names.values()) and not ("transform" in scene.attrs and is_sparse):
        return ()
    kept = [number for number in coded if number != scene.attrs.get("nodata")]
    return as_classes({number: names.get(number) or str(number) for number in kept}, dict(enumerate(palette[:, :3])))


def take_categories(scene: Scene) -> None:
    """GDAL's class names make a band of whole numbers a map, also without a colour table."""
    if scene.count == 1 and scene.source.dtype.kind in "iu" and "classes" not in scene.attrs:
        no_class = scene.attrs.get("nodata", 0)
        names = {number: name for number, name in enumerate(read_categories(scene.path)) if name and number != no_class}
        if names:
            scene.attrs["classes"] = as_classes(names)


def write_categories(path: Path, classes: Classes) -> None:
    """A TIFF has no tag for the names. GDAL, and so QGIS, looks for them in a file beside it."""
    root = ElementTree.Element("PAMDataset")
    categories = ElementTree.SubElement(ElementTree.SubElement(root, "PAMRasterBand", band="1"), "CategoryNames")
    for name in listed(classes)[0]:
        ElementTree.SubElement(categories, "Category").text = name
    write_bytes(Path(f"{path}.aux.xml"), ElementTree.tostring(root, "unicode").encode())


def read_categories(path: Path) -> list[str]:
    if not os.path.isfile(sidecar := f"{path}.aux.xml"):
        return []
    return [each.text or "" for each in read_xml(Path(sidecar)).iterfind("PAMRasterBand[1]/CategoryNames/Category")]
