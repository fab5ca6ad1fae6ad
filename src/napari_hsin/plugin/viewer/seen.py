"""What the user sees on the canvas: the layers that make the picture, and the words for it."""

from collections.abc import Mapping
from typing import TypeGuard

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from .notes import finest, notes_of

_LONGEST_NAME = 12
_COVERING_BLENDINGS = ("translucent", "translucent_no_depth", "opaque")


def is_picture_layer(layer: Layer) -> TypeGuard[Image | Labels]:
    """Labels that the user paints are marks on the picture, as shapes are."""
    return isinstance(layer, Image) or (isinstance(layer, Labels) and bool(notes_of(layer)))


def seen_layers(viewer: ViewerModel) -> list[Image | Labels]:
    """List them from the top one down to the first that hides all below it."""
    seen: list[Image | Labels] = []
    for layer in reversed(viewer.layers):
        if not (is_picture_layer(layer) and layer.visible and layer.opacity > 0):
            continue
        if seen and footprint(layer) != footprint(seen[0]):
            break
        seen.append(layer)
        if covers(layer):
            break
    return seen


def footprint(layer: Image | Labels) -> tuple[object, ...]:
    """Equal for layers whose pixels lie on each other."""
    size = finest(layer).shape[layer.ndim - 2 : layer.ndim]
    return size, tuple(layer.scale[-2:]), tuple(layer.translate[-2:]), tuple(layer.units[-2:])


def covers(layer: Image | Labels) -> bool:
    if isinstance(layer, Labels) or layer.opacity < 1 or layer.blending not in _COVERING_BLENDINGS:
        return False
    return bool(layer.rgb or layer.colormap.colors[:, 3].min() == 1)


def band_caption(coords: Mapping[str, np.ndarray], index: int, count: int) -> str:
    parts = [f"Band {index + 1} of {count}"]
    name = str(coords["band_name"][index]) if "band_name" in coords else ""
    if 0 < len(name) <= _LONGEST_NAME and not name[0].isdigit():
        parts.append(name)
    if "wavelength" in coords and not np.isnan(coords["wavelength"][index]):
        parts.append(f"{coords['wavelength'][index]:.5g} nm")
    if "good" in coords and not coords["good"][index]:
        parts.append("not used")
    return " · ".join(parts)


def current_band(viewer: ViewerModel, stack: Layer) -> tuple[int, int]:
    """The band of a stack that the slider is on, which may lie beyond its last; and how many it has."""
    axis = notes_of(stack).get("band_axis") or 0
    return round(stack.world_to_data(viewer.dims.point)[axis]), finest(stack).shape[axis]


def caption_of(viewer: ViewerModel) -> str:
    """Empty for another plugin's layer, and where the layers lie side by side."""
    seen = seen_layers(viewer)
    if not seen or not notes_of(seen[0]) or viewer.canvas.grid.enabled or viewer.dims.ndim < seen[0].ndim:
        return ""
    notes = notes_of(seen[0])
    if notes.get("kind") == "cube":
        index, count = current_band(viewer, seen[0])
        coords = notes.get("coords", {})
        fits = 0 <= index < count and all(len(values) == count for values in coords.values())
        return band_caption(coords, index, count) if fits else ""
    is_group = len(seen) > 1 and "group" in notes and notes_of(seen[1]).get("group") == notes["group"]
    return (notes["group"] if is_group else seen[0].name) + " (out of date)" * notes.get("is_outdated", False)
