"""Put results into a viewer, so that a second run updates those of the first."""

from collections.abc import Collection, Iterable, Mapping

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer, Shapes

from .lineage import find_result, is_of_another_scene, note_source, steps_of
from .notes import KEY, LayerData, notes_of, state_notes

#: An update leaves these as the user has them.
_SET_ONCE = ("name", "metadata", "multiscale", "rgb", "visible", "opacity", "blending")


def add_layers(viewer: ViewerModel, layers: Iterable[LayerData]) -> list[Layer]:
    return [getattr(viewer, f"add_{kind}")(data, **state) for data, state, kind in layers]


def show(
    viewer: ViewerModel, results: Mapping[str, LayerData], source: Layer, step: str = "", made_by: str = ""
) -> list[Layer]:
    """Add a layer for each role, or update the one that ``source`` already has for it.

    ``step`` is a sentence that says how they were made from it.
    """
    steps = (*steps_of(viewer, source), *([step] if step else []))
    for role, (_, state, _) in results.items():
        state_notes(state).update({"result": role, "steps": steps, "made_by": made_by})
    return [_show_one(viewer, role, result, source) for role, result in results.items()]


def _show_one(viewer: ViewerModel, role: str, result: LayerData, source: Layer) -> Layer:
    existing = find_result(viewer, source, role)
    if existing is not None and _can_update(existing, result):
        _update(existing, result)
        return existing
    if existing is not None:
        viewer.layers.remove(existing)
    data, state, kind = result
    # Not by `add_image`, whose blending this is: the source must be known before the panels hear of the layer.
    layer = Layer.create(data, {"blending": "translucent_no_depth"} | state if kind == "image" else state, kind)
    note_source(layer, source)
    return viewer.add_layer(layer)


def _can_update(layer: Layer, result: LayerData) -> bool:
    data, state, _ = result
    if layer.multiscale != state["multiscale"] or getattr(layer, "rgb", False) != state.get("rgb", False):
        return False
    new = data if isinstance(data, list) else [data]
    old = list(layer.data) if layer.multiscale else [layer.data]
    return [(level.shape, level.dtype) for level in new] == [(level.shape, level.dtype) for level in old]


def _update(layer: Layer, result: LayerData) -> None:
    data, state, _ = result
    layer.metadata[KEY] = state_notes(state)
    layer.data = data
    for name, value in state.items():
        if name not in _SET_ONCE and not _same(getattr(layer, name), value):  # each change redraws
            setattr(layer, name, value)


def _same(old: object, new: object) -> bool:
    if not isinstance(new, np.ndarray | list | tuple | float | int):
        return False
    return np.array_equal(np.array(getattr(old, "affine_matrix", old), object), np.array(new, object))


def remove_results(viewer: ViewerModel, source: Layer, roles: Iterable[str]) -> None:
    for role in roles:
        if (layer := find_result(viewer, source, role)) is not None:
            viewer.layers.remove(layer)


def remove_outdated(viewer: ViewerModel, source: Layer, family: str, kept: Collection[str]) -> None:
    """Those results of ``source`` whose roles begin with ``family``, and that a new run has not made again."""
    roles = {notes_of(layer).get("result", "") for layer in viewer.layers}
    remove_results(viewer, source, [role for role in roles if role.startswith(family) and role not in kept])


def bring_forward(viewer: ViewerModel, layer: Layer, reveal: bool = True) -> None:
    """Put a layer on top, but for the shapes that are drawn on its scene."""
    if reveal:
        layer.visible = True
    shapes = [other for other in viewer.layers if isinstance(other, Shapes) and other.visible]
    over = (
        []
        if isinstance(layer, Shapes)
        else [other for other in shapes if not is_of_another_scene(viewer, other, layer)]
    )
    for moved in (layer, *over):
        viewer.layers.move(viewer.layers.index(moved), len(viewer.layers))
