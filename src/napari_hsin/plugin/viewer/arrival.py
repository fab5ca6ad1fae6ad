"""Make room for a scene in a viewer that already shows another."""

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer
from pint import get_application_registry

from .notes import LayerData, state_data

#: napari's sliders count steps in 32 bits, from the finest pixel of all layers to the farthest edge.
_MOST_STEPS = 2**30
#: The share of the canvas that a scene takes.
_FILLED = 0.95


def bring_into_view(viewer: ViewerModel, layer: Layer, *, move_camera: bool) -> None:
    """Put the sliders on a band and a frame that the layer has."""
    first_axis = viewer.dims.ndim - layer.ndim
    for axis, (low, high) in enumerate(layer.extent.world.T, first_axis):
        slack = layer.extent.step[axis - first_axis] / 2
        if axis not in viewer.dims.displayed and not low - slack <= viewer.dims.point[axis] <= high + slack:
            viewer.dims.set_point(axis, low + 2 * slack * ((high - low) // (4 * slack)))
    if move_camera and list(viewer.dims.displayed) == [viewer.dims.ndim - 2, viewer.dims.ndim - 1]:
        _look_at(viewer, layer)


def _look_at(viewer: ViewerModel, layer: Layer) -> None:
    """napari's ``fit_to_view`` fails for a layer with fewer axes than the viewer, and ignores the others' units."""
    low, high = layer.extent.world[:, -2:]
    world_units = (viewer.layers.extent.units or layer.units)[-2:]
    to_world = np.array([(1 * own).m_as(unit) for own, unit in zip(layer.units[-2:], world_units, strict=True)])
    row, column = to_world * (low + high) / 2
    viewer.scene.camera.center = (0, row, column)
    viewer.scene.camera.zoom = _FILLED * np.min(viewer.canvas.size / (to_world * (high - low + layer.extent.step[-2:])))


def beside_others(viewer: ViewerModel | None, layers: list[LayerData]) -> list[LayerData]:
    """Without their units, if cells and countries cannot share one canvas. Their notes keep the pixel size."""
    present = [] if viewer is None else list(viewer.layers)
    lengths = [(layer.scale[-1], layer.extent.data[1, -1] + 1, layer.units[-1]) for layer in present]
    for layer in layers:
        _, state, _ = layer
        if "units" in state:
            lengths.append((state["scale"][-1], max(state_data(layer).shape), state["units"][-1]))
    pixels = [(get_application_registry().Quantity(abs(size), unit), count) for size, count, unit in lengths]
    metres = np.array([(size.m_as("m"), size.m_as("m") * count) for size, count in pixels if size.check("[length]")])
    if len(metres) and np.nanmax(metres[:, 1]) > _MOST_STEPS * metres[:, 0].min():
        for _, state, _ in layers:
            state.pop("units", None)
    return layers
