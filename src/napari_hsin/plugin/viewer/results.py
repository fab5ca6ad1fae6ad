"""Put results into a viewer, so that a second run updates those of the first."""

import itertools
import weakref
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Layer, Shapes
from napari.utils.events import Event, EventEmitter

from ...steps.step import Fitted
from .lineage import describe_scene, find_result, is_of_another_scene, note_source, scene_of, source_of
from .notes import KEY, LayerData, Notes, notes_of, state_notes
from .preparation import basis_of
from .seen import is_picture_layer

#: An update leaves these as the user has them.
_SET_ONCE = ("name", "metadata", "multiscale", "rgb", "visible", "opacity", "blending")
#: Emitted when a result has been made, updated or, if it is a table, removed.
results_changed = EventEmitter(type_name="results_changed")

_serials = itertools.count(1)
_edited = weakref.WeakSet[Layer]()


def add_layers(viewer: ViewerModel, layers: Iterable[LayerData]) -> list[Layer]:
    return [getattr(viewer, f"add_{kind}")(data, **state) for data, state, kind in layers]


def show(
    viewer: ViewerModel,
    results: Mapping[str, LayerData],
    source: Layer,
    steps: tuple[Fitted, ...],
    made_by: str = "",
    *,
    by_hand: bool = False,
    serial: int | None = None,
    details: object = None,
) -> list[Layer]:
    """Add a layer for each role, or update the one that ``source`` already has for it.

    ``steps`` made them, from the scene on. They keep the place among its steps of the layers that they update.
    """
    if serial is None:
        updated = (layer for role in results if (layer := find_result(viewer, source, role)) is not None)
        serial = next((notes_of(layer)["serial"] for layer in updated), None) or next_serial()
    shared: Notes = {"steps": steps, "made_by": made_by, "serial": serial, "by_hand": by_hand}
    shared |= {"scene": describe_scene(viewer, source), "basis": basis_of(scene_of(viewer, source)), "details": details}
    for role, (_, state, _) in results.items():
        state_notes(state).update(shared | {"result": role})
    layers = [_show_one(viewer, role, result, source) for role, result in results.items()]
    results_changed()
    return layers


def next_serial() -> int:
    return next(_serials)


def is_edited(layer: Layer) -> bool:
    """Whether the user has changed the values of a result."""
    return layer in _edited


def _on_edit(event: Event) -> None:
    _edited.add(event.source)


def _show_one(viewer: ViewerModel, role: str, result: LayerData, source: Layer) -> Layer:
    existing = find_result(viewer, source, role)
    if existing is not None and _can_update(existing, result):
        _update(existing, result)
        _edited.discard(existing)
        return existing
    data, state, kind = result
    # Not by `add_image`, whose blending this is: the source must be known before the panels hear of the layer.
    layer = Layer.create(data, {"blending": "translucent_no_depth"} | state if kind == "image" else state, kind)
    note_source(layer, source)
    layer.events.data.connect(_on_edit)
    if isinstance(layer, Labels):
        layer.events.paint.connect(_on_edit)
    if existing is None:
        return viewer.add_layer(layer)
    for child in [other for other in viewer.layers if source_of(other) is existing]:
        note_source(child, layer)
    layer.name, layer.visible, layer.opacity = existing.name, existing.visible, existing.opacity
    place, active = viewer.layers.index(existing), viewer.layers.selection.active
    viewer.layers.remove(existing)
    viewer.layers.insert(place, layer)
    if active in viewer.layers:
        viewer.layers.selection.active = active
    return layer


def take_over(viewer: ViewerModel, earlier: Sequence[Layer], layers: Sequence[Layer]) -> None:
    """Remove those of a result's ``earlier`` layers that it has no more, and put the others in their place."""
    outdated = [layer for layer in earlier if layer not in layers and layer in viewer.layers]
    if outdated:
        lowest = min(viewer.layers.index(layer) for layer in (*outdated, *layers))
        is_shown = any(layer.visible for layer in earlier)
        for place, layer in enumerate(layers, lowest):
            viewer.layers.move(viewer.layers.index(layer), place)
            layer.visible &= is_shown
    for layer in outdated:
        viewer.layers.remove(layer)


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


def _is_marks(layer: Layer) -> bool:
    return isinstance(layer, Shapes | Labels) and not is_picture_layer(layer)


def bring_forward(viewer: ViewerModel, layer: Layer, reveal: bool = True) -> None:
    """Put a layer on top, but for what is drawn or painted on its scene."""
    if reveal:
        layer.visible = True
    marks = [other for other in viewer.layers if _is_marks(other) and other.visible]
    over = [] if _is_marks(layer) else [other for other in marks if not is_of_another_scene(viewer, other, layer)]
    for moved in (layer, *over):
        viewer.layers.move(viewer.layers.index(moved), len(viewer.layers))
