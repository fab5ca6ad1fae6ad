"""Lay georeferenced scenes in their true places, and say where on the map the pointer is."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from ...core.cube.attrs import GeoAttrs
from ...core.regions.placing import is_same_crs, matrix_of, reprojected
from .notes import LayerData, LayerState, finest, noted_attrs, notes_of, state_data, state_notes
from .seen import seen_layers

#: A scene in another CRS that lies further from the first is of another place, and is not laid by it.
_FARTHEST_PIXELS = 100_000
#: A turn that moves no pixel by this share of its size.
_UNSEEN = 0.01


def _is_placed(attrs: GeoAttrs) -> bool:
    return "transform" in attrs and "crs" in attrs


def lay_beside(present: Sequence[Layer], layers: Sequence[LayerData]) -> None:
    """Place new layers by the first map that is there, since a map's own numbers would be too large for OpenGL.

    A plain image with the rows and columns of a scene, such as another program's mask, lies on that scene.
    """
    anchors = [layer for layer in present if _is_placed(noted_attrs(notes_of(layer)))]
    for layer in (layer for layer in layers if "scale" in layer[1]):
        attrs = noted_attrs(state_notes(layer[1]))
        if _is_placed(attrs) and anchors:
            same = (each for each in anchors if is_same_crs(noted_attrs(notes_of(each))["crs"], attrs["crs"]))
            _lay_by_ground(layer, next(same, anchors[0]))
        elif not attrs.keys() & {"transform", "pixel_size"}:
            _lay_by_size(layer, present)


def lay_on(layers: Sequence[LayerData], anchor: Layer, corner: Sequence[int]) -> None:
    """Put the layers of a scene that has no georeferencing on the pixels of another, from a row and a column on."""
    start = anchor.data_to_world([*[0] * (anchor.ndim - 2), *corner])[-2:]
    for _, state, _ in layers:
        if "scale" in state and not _is_placed(noted_attrs(state_notes(state))):
            _put(state, anchor, anchor.scale[-2:], np.array(start))


def _size_of(data: Any, is_rgb: bool) -> tuple[int, ...]:
    return tuple(data.shape[-3:-1] if is_rgb else data.shape[-2:])


def _lay_by_size(layer: LayerData, present: Sequence[Layer]) -> None:
    size, state = _size_of(state_data(layer), layer[1].get("rgb", False)), layer[1]
    scenes = (
        each for each in reversed(present) if isinstance(each, Image) and "pixel_size" in noted_attrs(notes_of(each))
    )
    if scene := next((each for each in scenes if _size_of(finest(each), each.rgb) == size), None):
        _put(state, scene, scene.scale[-2:], scene.translate[-2:])


def _put(state: LayerState, anchor: Layer, scale: np.ndarray, translate: np.ndarray) -> None:
    leading = list(state["scale"])[:-2]
    state["scale"], state["translate"] = [*leading, *scale], [*[0.0] * len(leading), *translate]
    state["units"] = (*state.get("units", ["pixel"] * len(state["scale"]))[:-2], *anchor.units[-2:])


def _lay_by_ground(layer: LayerData, anchor: Layer) -> None:
    """In another CRS, a scene is turned and stretched as a whole, to where its pixels lie on average."""
    state, size = layer[1], _size_of(state_data(layer), layer[1].get("rgb", False))
    own, other = noted_attrs(state_notes(state)), noted_attrs(notes_of(anchor))
    rows, columns = (grid.ravel() for grid in np.meshgrid(*(np.linspace(-0.5, length - 0.5, 3) for length in size)))
    x, y, _ = matrix_of(own) @ [columns + 0.5, rows + 0.5, np.ones(9)]
    with np.errstate(invalid="ignore"):
        there = np.linalg.inv(matrix_of(other)) @ [*reprojected(x, y, own["crs"], other["crs"]), np.ones(9)]
    if not is_same_crs(own["crs"], other["crs"]) and not np.abs(there).max() < _FARTHEST_PIXELS:
        return
    world = np.array([anchor.data_to_world([*[0] * (anchor.ndim - 2), *place])[-2:] for place in there[1::-1].T - 0.5])
    pixels = np.column_stack([rows, columns, np.ones(9)])
    fitted = np.linalg.lstsq(pixels, world)[0]
    steps, corner = fitted[:2].T, fitted[2]
    pixel = np.sqrt(abs(np.linalg.det(steps)))
    if (error := np.abs(pixels @ fitted - world).max() / pixel) > 1:
        cause = f"'{state['name']}' has another CRS than '{anchor.name}'"
        warnings.warn(f"{cause}, so it is shown up to {error:.0f} pixels off its ground", stacklevel=2)
    if np.abs(steps - np.diag(steps.diagonal())).max() * max(size) < _UNSEEN * pixel:
        _put(state, anchor, steps.diagonal(), corner)
        return
    _put(state, anchor, np.full(2, pixel), np.zeros(2))
    state["affine"] = np.eye(len(state["scale"]) + 1)
    state["affine"][-3:-1, -3:] = np.column_stack([steps / pixel, corner])


def name_apart(present: Sequence[Layer], layers: Sequence[LayerData]) -> None:
    """A scene that has the name of another gets its date, or else that of its folder."""
    if not layers or "origin" not in (notes := state_notes(layers[0][1])):
        return
    name, path = layers[0][1]["name"], Path(notes["origin"].paths[0])
    rivals = [notes_of(layer) for layer in present if layer.name == name and "origin" in notes_of(layer)]
    if rivals and rivals[0]["origin"].paths != notes["origin"].paths:
        date = noted_attrs(notes).get("date", "")[:10]
        own = date if date and date != noted_attrs(rivals[0]).get("date", "")[:10] else path.parent.name
        for _, state, _ in layers:
            state["name"] = state["name"].replace(name, f"{own} {name}", 1)


def place_in_words(viewer: ViewerModel) -> str:
    """Give the map coordinates of the pointer; empty if what is seen has none."""
    placed = [layer for layer in seen_layers(viewer) if _is_placed(noted_attrs(notes_of(layer)))]
    if not placed or len(viewer.cursor.position) < placed[0].ndim:
        return ""
    attrs = noted_attrs(notes_of(placed[0]))
    row, column = placed[0].world_to_data(viewer.cursor.position)[-2:]
    x, y, _ = matrix_of(attrs) @ [column + 0.5, row + 0.5, 1]
    if attrs["crs"].lstrip().upper().startswith("GEOG"):
        return f"{abs(y):.6f}° {'N' if y >= 0 else 'S'}, {abs(x):.6f}° {'E' if x >= 0 else 'W'}"
    return f"east {x:,.1f}, north {y:,.1f}"
