"""Arrays as the data and keywords of a layer."""

import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Literal

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer
from napari.utils import DirectLabelColormap

from ...core.cube.bands import Bands, invalid, nominal_white
from ...core.cube.pyramid import band_level, is_large, level_steps, plane_level, result_levels
from ...core.engine.arrays import Array
from ...core.engine.lazy import is_lazy, load, plane
from ..writer_choice import prefer_own_writers
from .notes import KEY, LayerData, LayerState, Notes
from .placement import Placement
from .progressive import progressive

_NO_CLASS = (0.45, 0.45, 0.45, 1.0)


def by_level(view: Bands, function: Callable[[Bands], Array]) -> list[Array]:
    """Give ``function`` of a small image, computed; of a large one, a lazy pyramid with its top computed."""
    if not is_large(view):
        return [load(function(view))]
    levels = [function(band_level(view, step)) for step in level_steps(view.shape, lazy=True)]
    return [*levels[:-1], load(levels[-1])] if len(view.shape) == 2 else levels


def planes_by_level(channels_last: Array) -> list[list[Array]]:
    """Give the levels of each channel of a result. All the channels are computed together."""
    levels = result_levels(channels_last)
    return [[plane(level, index, axis=-1) for level in levels] for index in range(channels_last.shape[-1])]


def add_layers(viewer: ViewerModel, layers: Iterable[LayerData]) -> list[Layer]:
    return [getattr(viewer, f"add_{kind}")(data, **state) for data, state, kind in layers]


def pyramid_of(levels: Sequence[Array], rgb: bool = False) -> list[Array]:
    """Levels as they are; or, for one large array in memory, strided views of it."""
    full = levels[0]
    if len(levels) > 1 or is_lazy(full):
        return list(levels)
    return [plane_level(full, step, rgb) for step in level_steps(full.shape[:-1] if rgb else full.shape)]


def layer_data(
    levels: Sequence[Array],
    name: str,
    place: Placement,
    notes: Notes,
    kind: Literal["image", "labels"] = "image",
    **style: object,
) -> LayerData:
    """Take one array, or a pyramid. ``style`` has further keywords of the layer."""
    prefer_own_writers()
    data = progressive([place.fit(level) for level in levels])
    state: LayerState = {
        "name": name,
        "multiscale": len(data) > 1,
        "metadata": {KEY: {"kept_axis": place.kept_axis, **notes}},
    }
    if kind == "image":
        state["rgb"] = False
    is_in_background = threading.current_thread() is not threading.main_thread()
    if is_in_background and isinstance(colormap := style.get("colormap"), DirectLabelColormap):
        colormap.map(np.zeros(1, data[0].dtype))  # napari compiles this in each process, else while the window waits
    if style.get("rgb"):
        state["contrast_limits"] = (0, nominal_white(data[0].dtype))
    return (data if len(data) > 1 else data[0]), state | place.options | style, kind


def picture_layer(levels: Sequence[Array], name: str, place: Placement, notes: Notes, **style: object) -> LayerData:
    return layer_data(pyramid_of(levels, rgb=True), name, place, notes, "image", rgb=True, **style)


def contrast_limits(view: Bands, percentiles: tuple[float, float]) -> tuple[float, float]:
    """Finite, distinct limits from the valid stored values of a small image in memory."""
    values = np.asarray(view.data)[..., view.use]
    values = values[~invalid(values, view.nodata)].astype(float)
    if not values.size:
        return 0.0, 1.0
    for ends in (percentiles, (0, 100)):
        low, high = np.percentile(values, ends)
        if high > low:
            return float(low), float(high)
    return min(0.0, float(low)), float(high) if high > 0 else 1.0


def class_colormap(colors: Mapping[int, np.ndarray], dims_rest: bool = False) -> DirectLabelColormap:
    """Pixels of no class are clear; or grey, so that the colours under them are not taken for classes."""
    opaque: dict[int | None, np.ndarray] = {number: np.append(color[:3], 1) for number, color in colors.items()}
    return DirectLabelColormap(
        color_dict={None: np.zeros(4), 0: np.array(_NO_CLASS) if dims_rest else np.zeros(4), **opaque}
    )
