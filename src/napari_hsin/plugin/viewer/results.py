"""Layer data for results, and putting it into a viewer so that a second run updates the first."""

import uuid
import weakref
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from ...core.cube.bands import Bands, invalid
from ...core.cube.holes import hole_mask
from ...core.cube.pyramid import band_level, is_large, level_steps, plane_level
from ...core.engine.arrays import Array
from ...core.engine.lazy import as_array, is_lazy, load, new_axis
from ..writer_choice import prefer_own_writers
from .placement import KEY, Placement, finest

LayerData = tuple[Any, dict[str, Any], str]
_SET_ONCE = ("name", "metadata", "multiscale", "rgb", "visible", "opacity", "blending")
T = TypeVar("T")
_tokens: weakref.WeakKeyDictionary[Any, str] = weakref.WeakKeyDictionary()
# Not among the facts, which napari copies to a duplicate: a duplicate is the user's to keep.
_results: weakref.WeakKeyDictionary[Any, tuple[str, str]] = weakref.WeakKeyDictionary()


def facts(layer: Any) -> dict[str, Any]:
    """What this plugin has noted on a layer."""
    return layer.metadata.get(KEY, {})


def state_facts(state: dict[str, Any]) -> dict[str, Any]:
    """The same from the state that a writer is given."""
    return (state.get("metadata") or {}).get(KEY, {})


def state_data(data: Any, state: dict[str, Any]) -> Array:
    """The finest level of the data that a writer is given."""
    return data[0] if state.get("multiscale") else data


def plane_of(data: Any, notes: dict[str, Any]) -> Array:
    """A result layer's data without the band axis that `Placement` may have kept."""
    data, axis = as_array(data), notes.get("kept_axis")
    return data if axis is None or data.shape[axis] != 1 else data.squeeze(axis)


def layer_planes(layers: Sequence[Any]) -> list[Array]:
    """`plane_of` each of some layers, which must have one shape."""
    planes = [plane_of(finest(layer), facts(layer)) for layer in layers]
    if len({plane.shape for plane in planes}) > 1:
        shapes = ", ".join(f"'{layer.name}' is {plane.shape}" for layer, plane in zip(layers, planes, strict=True))
        raise ValueError(f"The layers must have one shape: {shapes}.")
    return planes


def token(layer: Any) -> str:
    """A name for a layer that survives renaming, and does not keep it alive."""
    return _tokens.setdefault(unwrapped(layer), uuid.uuid4().hex)


def unwrapped(thing: Any) -> Any:
    """A viewer or layer itself, where napari has handed a plugin a short-lived proxy."""
    return getattr(thing, "__wrapped__", thing)


def hole_notes(view: Bands) -> dict[str, Array]:
    """The `facts` that keep an image's no-data in a result that shows it as black, so that it covers the bands."""
    return {} if (alpha := hole_mask(view)) is None else {"alpha": alpha}


def noted_alpha(notes: dict[str, Any], data: Array, band_axis: int) -> Array | None:
    """A layer's mask of valid pixels, if it still fits its data, which may have a kept axis of length 1."""
    alpha, shape = notes.get("alpha"), tuple(np.delete(data.shape, band_axis).tolist())
    if alpha is None or [n for n in alpha.shape if n > 1] != [n for n in shape if n > 1]:
        return None
    alpha = alpha if is_lazy(data) else load(alpha)
    return alpha if alpha.shape == shape else alpha.reshape(shape)


def by_level(view: Bands, function: Callable[[Bands], T], finish: Callable[[T], T] = load) -> list[T]:  # type: ignore[assignment]
    """``function`` of a small image, computed; of a large one, a lazy pyramid with its top computed."""
    if not is_large(view):
        return [finish(function(view))]
    levels = [function(band_level(view, step)) for step in level_steps(view.shape, lazy=True)]
    if len(view.shape) == 2:
        levels[-1] = finish(levels[-1])
    return levels


def pyramid_of(levels: Sequence[Array], rgb: bool = False) -> list[Array]:
    """Levels as they are; or, for one large array in memory, strided views of it."""
    if len(levels) > 1 or is_lazy(levels[0]):
        return list(levels)
    return [plane_level(levels[0], step, rgb) for step in level_steps(levels[0].shape[: levels[0].ndim - rgb])]


def layer_data(
    levels: Sequence[Array], name: str, place: Placement, kind: str = "image", notes: Any = None, **style: Any
) -> LayerData:
    """One array, or a pyramid, as a layer data tuple with ``notes`` as its `facts`."""
    prefer_own_writers()
    data = [place.fit(level) for level in levels]
    options = {
        "name": name,
        "multiscale": len(data) > 1,
        "metadata": {KEY: {"kept_axis": place.kept_axis, **(notes or {})}},
    }
    if kind == "image":
        options["rgb"] = style.pop("rgb", False)
        if options["rgb"]:
            full = np.iinfo(data[0].dtype).max if data[0].dtype.kind in "iu" else 1
            style.setdefault("contrast_limits", (0, full))
    return (data if len(data) > 1 else data[0]), options | place.options | style, kind


def picture_layer(levels: Sequence[Array], name: str, place: Placement, notes: Any) -> LayerData:
    return layer_data(pyramid_of(levels, rgb=True), name, place, notes=notes, rgb=True)


def contrast(array: Array, nodata: float | None = None, percentiles: Any = (0.5, 99.5)) -> tuple[float, float]:
    """Finite limits from an even sample of the valid values."""
    sample = Bands(new_axis(array), np.arange(1), 1.0).thinned().data
    return limits_of(sample[~invalid(sample, nodata)], percentiles)


def limits_of(values: np.ndarray, percentiles: Any = (0.5, 99.5)) -> tuple[float, float]:
    if not values.size:
        return 0.0, 1.0
    for ends in (percentiles, (0, 100)):
        low, high = np.percentile(values.astype(float), ends)
        if high > low:
            return float(low), float(high)
    return min(0.0, float(low)), float(high) if high > 0 else 1.0


def find_result(viewer: Any, source: Any, role: str) -> Any:
    """The layer that holds the result ``role`` of ``source``, if it is still there."""
    wanted = (token(source), role)
    return next((layer for layer in viewer.layers if _results.get(unwrapped(layer)) == wanted), None)


def show(viewer: Any, results: dict[str, LayerData], source: Any = None) -> list[Any]:
    """Add a layer for each role, or update the one that ``source`` already has for it."""
    layers = []
    for role, (data, options, kind) in results.items():
        existing = None if source is None else find_result(viewer, source, role)
        if source is not None:
            options["metadata"][KEY]["result"] = role
        if existing is not None and _can_update(existing, data, options):
            existing.metadata[KEY] = options["metadata"][KEY]
            existing.data = data
            for name, value in options.items():
                if name not in _SET_ONCE and not _same(getattr(existing, name), value):  # each change redraws
                    setattr(existing, name, value)
            layers.append(existing)
            continue
        if existing is not None:
            viewer.layers.remove(existing)
        layers.append(getattr(viewer, f"add_{kind}")(data, **options))
        if source is not None:
            _results[unwrapped(layers[-1])] = (token(source), role)
    return layers


def remove_results(viewer: Any, source: Any, roles: Iterable[str]) -> None:
    for role in roles:
        if (layer := find_result(viewer, source, role)) is not None:
            viewer.layers.remove(layer)


def _same(old: Any, new: Any) -> bool:
    plain = isinstance(new, np.ndarray | list | tuple | float | int)
    return plain and np.array_equal(np.array(getattr(old, "affine_matrix", old), object), np.array(new, object))


def _can_update(layer: Any, data: Array, options: dict[str, Any]) -> bool:
    if layer.multiscale != options["multiscale"] or getattr(layer, "rgb", False) != options.get("rgb", False):
        return False
    new = data if layer.multiscale else [data]
    old = list(layer.data) if layer.multiscale else [layer.data]
    return [(level.shape, level.dtype) for level in new] == [(level.shape, level.dtype) for level in old]


def bring_forward(viewer: Any, layer: Any, reveal: bool = True) -> None:
    """Put a result on top."""
    if reveal:
        layer.visible = True
    viewer.layers.move(viewer.layers.index(layer), len(viewer.layers))
