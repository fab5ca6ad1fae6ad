"""A layer's name, place and style as plain values, and back."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Layer
from napari.utils import Colormap, CyclicLabelColormap, DirectLabelColormap

from ..viewer.notes import LayerState
from ..viewer.restyling import style_in_group

_COMMON = ("name", "visible", "opacity", "blending")
PLACE = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")
#: For each kind of layer that can be stored, what is kept of it. No other keyword is ever taken from a file.
_OWN = {
    "image": ("contrast_limits", "gamma", "colormap", "interpolation2d", "rgb"),
    "labels": ("colormap", "features"),
    "shapes": ("shape_type", "edge_width", "edge_color", "face_color", "z_index", "features", "ndim"),
    "points": ("size", "symbol", "face_color", "border_color", "features", "ndim"),
}
#: These are fixed when a layer is made.
_OF_A_NEW_LAYER = ("rgb", "ndim", "shape_type", "features")


def kind_of(layer: Layer) -> str | None:
    """Give None for a layer that cannot be stored."""
    kind = type(layer).__name__.lower()
    return kind if kind in _OWN else None


def stored_state(layer: Layer, kind: str) -> dict[str, object]:
    state = layer.as_layer_data_tuple()[1] | {"colormap": getattr(layer, "colormap", None)} | style_in_group(layer)
    plain = {name: _plain(name, state[name]) for name in (*_COMMON, *PLACE, *_OWN[kind])}
    return {name: value for name, value in plain.items() if value is not None}


def _plain(name: str, value: Any) -> object:
    if name == "features":
        return {
            str(title): [None if pd.isna(cell) else cell for cell in column.tolist()] for title, column in value.items()
        }
    if name in ("units", "symbol"):
        return [str(each) for each in value]
    if isinstance(value, DirectLabelColormap):
        return {"labels": {label: np.asarray(color).tolist() for label, color in value.color_dict.items()}}
    if isinstance(value, CyclicLabelColormap):  # napari's own colours for labels
        return None
    if isinstance(value, Colormap):
        parts = {"colors": np.asarray(value.colors), "controls": np.asarray(value.controls)}
        return parts | {
            "name": value.name,
            "interpolation": str(value.interpolation),
            "nan_color": np.asarray(value.nan_color).tolist(),
        }
    if name == "blending":
        return str(value)
    return np.asarray(value).tolist() if isinstance(value, np.ndarray | list | tuple) else value


def layer_state(stored: Mapping[str, Any], kind: str) -> LayerState:
    """Give the keywords that make the layer again."""
    state = {name: stored[name] for name in (*_COMMON, *PLACE, *_OWN[kind]) if name in stored}
    for name in ("rotate", "affine", "edge_color", "face_color", "border_color", "size"):
        if name in state:
            state[name] = np.array(state[name], float)
    for name in ("shape_type", "edge_width", "z_index", "symbol"):
        if name in state:
            state[name] = list(state[name])
    if "features" in state:
        state["features"] = pd.DataFrame({title: _column(cells) for title, cells in state["features"].items()})
    if "colormap" in state:
        state["colormap"] = _colormap(state["colormap"])
    return {name: value for name, value in state.items() if name == "features" or np.size(value)}


def _column(cells: Sequence[object]) -> list[object]:
    """What is missing was stored as None. As NaN, it keeps a column of numbers numeric."""
    return [np.nan if cell is None else cell for cell in cells]


def _colormap(stored: Mapping[str, Any]) -> Colormap | DirectLabelColormap:
    if "labels" in stored:
        return DirectLabelColormap(color_dict={label: np.array(color) for label, color in stored["labels"].items()})
    return Colormap(**{name: stored[name] for name in ("colors", "controls", "name", "interpolation", "nan_color")})


def restyle(layer: Layer, state: LayerState) -> None:
    """Give a result that has been computed again the looks that it had."""
    for name, value in state.items():
        if name == "contrast_limits":
            low, high = layer.contrast_limits_range  # type: ignore[attr-defined]
            layer.contrast_limits_range = (min(low, value[0]), max(high, value[1]))  # type: ignore[attr-defined]
        if name not in _OF_A_NEW_LAYER:
            setattr(layer, name, value)
