"""The names and the colours of a map's classes, as a cube keeps them."""

from __future__ import annotations

from collections.abc import Hashable, Mapping

import numpy as np

from ..cube.attrs import Classes
from ..regions.marks import Marks
from ..regions.masks import as_regions
from .hex_codes import Color, color_code, parse_hex
from .key_colors import class_colors


def as_classes(names: Mapping[int, str], colors: Mapping[int, Color] | None = None) -> Classes:
    """A class without a colour gets the usual one of its number."""
    return tuple(
        (int(number), str(name), color_code((colors or {}).get(number, class_colors(number)), "each of colors"))
        for number, name in sorted(names.items())
    )


def colors_of(classes: Classes) -> dict[int, np.ndarray]:
    """Give red, green and blue from 0 to 1."""
    return {number: np.array(parse_hex(code)[:3]) / 255 for number, _, code in classes}


def label_marks(labels: np.ndarray, classes: Classes = ()) -> Marks:
    """Give the regions of an image of labels, with the names and colours of those that are among ``classes``."""
    regions = as_regions(labels, labels.shape, "labels")
    colors: dict[Hashable, tuple[float, ...]] = {
        number: tuple(color.tolist()) for number, color in colors_of(classes).items() if number in regions
    }
    titles: dict[Hashable, str] = {number: name for number, name, _ in classes if number in regions}
    return Marks(regions, colors, labels.shape[-2:], titles=titles)
