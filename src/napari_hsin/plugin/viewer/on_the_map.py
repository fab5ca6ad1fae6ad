"""Lay georeferenced scenes in their true places, and say where on the map the pointer is."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from ...core.cube.attrs import GeoAttrs
from ...core.regions.placing import is_same_crs, matrix_of
from .notes import LayerData, noted_attrs, notes_of, state_notes
from .seen import seen_layers


def _is_placed(attrs: GeoAttrs) -> bool:
    return "transform" in attrs and "crs" in attrs


def lay_beside(present: Sequence[Layer], layers: Sequence[LayerData]) -> None:
    """Place new layers by the first that is there in their CRS. A map's own numbers would be too large for OpenGL."""
    anchors = [layer for layer in present if _is_placed(noted_attrs(notes_of(layer)))]
    for _, state, _ in layers:
        attrs = noted_attrs(state_notes(state))
        same = (each for each in anchors if is_same_crs(noted_attrs(notes_of(each))["crs"], attrs["crs"]))
        if not _is_placed(attrs) or "scale" not in state or (anchor := next(same, None)) is None:
            continue
        (across, skew, left), (shear, down, top), _ = np.linalg.solve(
            matrix_of(noted_attrs(notes_of(anchor))), matrix_of(attrs)
        )
        if abs(skew) + abs(shear) < 1e-9:
            first_pixel = np.array([top + down / 2, left + across / 2]) - 0.5
            leading = list(state["scale"])[:-2]
            state["scale"] = [*leading, *(anchor.scale[-2:] * (down, across))]
            state["translate"] = [*[0.0] * len(leading), *(anchor.translate[-2:] + anchor.scale[-2:] * first_pixel)]
            state["units"] = (*state.get("units", ["pixel"] * len(state["scale"]))[:-2], *anchor.units[-2:])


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
