"""The names and the colours of a Labels layer's numbers."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from napari.layers import Labels

from ...core.color.legend import as_classes, colors_of
from ...core.cube.attrs import Classes
from .layer_data import class_colormap
from .notes import KEY, LayerState, notes_of, state_notes

#: napari shows this feature under the pointer.
_MATERIAL = "material"


def names_in(state: LayerState) -> dict[int, str]:
    """Give them from the state that a writer is given."""
    features = pd.DataFrame(state.get("features"))
    if {"index", _MATERIAL} <= set(features):
        return dict(zip(map(int, features["index"]), map(str, features[_MATERIAL]), strict=True))
    return dict(state_notes(state).get("classes", {}))


def label_names(layer: Labels) -> dict[int, str]:
    return names_in({"features": layer.features, "metadata": layer.metadata})


def name_labels(layer: Labels, names: Mapping[int, str]) -> None:
    if "classes" in notes_of(layer):
        layer.metadata[KEY] = notes_of(layer) | {"classes": dict(names)}
    layer.features = _features(names)


def _features(names: Mapping[int, str]) -> dict[str, list[int] | list[str]]:
    return {"index": list(names), _MATERIAL: list(names.values())}


def map_style(classes: Classes, dims_rest: bool = False) -> LayerState:
    """Give the keywords of a layer with these classes."""
    names = {number: name for number, name, _ in classes}
    return {"colormap": class_colormap(colors_of(classes), dims_rest), "features": _features(names)}


def classes_in(state: LayerState) -> Classes:
    """Give them as they are seen."""
    names = {number: name for number, name in names_in(state).items() if number > 0}
    return as_classes(names, {number: np.asarray(state["colormap"].map(number), float).ravel()[:3] for number in names})
