"""Give a band stack in the viewer new wavelengths, or take some of its bands out of use."""

from __future__ import annotations

import uuid
from collections.abc import Callable

import numpy as np
import xarray as xr
from napari.components import ViewerModel
from napari.layers import Image, Layer
from numpy.typing import ArrayLike

from ...core.color.render import plan_rendering
from ...core.cube.bands import as_bands
from ...core.cube.cube import set_wavelengths
from ..viewer.inputs import layer_input, partner
from ..viewer.layer_data import add_layers
from ..viewer.notes import KEY, LayerData, band_notes, notes_of
from ..viewer.watcher import watch_viewer
from ..work.workspace import workspace_of
from .cubes import rendering_layer


class BandChange:
    """It has three stages, so that a panel can do the slow one, `render`, in its worker."""

    def __init__(self, viewer: ViewerModel, layer: Image, change: Callable[[xr.DataArray], xr.DataArray]) -> None:
        self._source = layer_input(layer, viewer=viewer)
        if self._source.band_axis is None:
            raise ValueError(f"the layer '{layer.name}' is not a stack of bands, so it can have no wavelengths")
        self._cube = change(self._source.cube)
        self._pair = notes_of(layer).get("pair") or uuid.uuid4().hex

    @classmethod
    def to_wavelengths(cls, viewer: ViewerModel, layer: Image, wavelengths: ArrayLike | str | None) -> BandChange:
        return cls(viewer, layer, lambda cube: set_wavelengths(cube, wavelengths, sort=False))

    @classmethod
    def leaving_out(cls, viewer: ViewerModel, layer: Image, unused: np.ndarray) -> BandChange:
        return cls(viewer, layer, lambda cube: cube.assign_coords(good=cube["good"] & ~unused))

    def render(self) -> LayerData:
        view = as_bands(self._cube)
        return rendering_layer(view, plan_rendering(view), self._source.name, self._source.place, self._pair)

    def apply(self, viewer: ViewerModel, rendering: LayerData) -> Layer:
        with workspace_of(viewer).changing("change the bands"):
            return self._apply(viewer, rendering)

    def _apply(self, viewer: ViewerModel, rendering: LayerData) -> Layer:
        layer = self._source.layer
        if (old := partner(viewer.layers, layer, "rendering")) is not None:
            viewer.layers.remove(old)
        notes = notes_of(layer) | {
            "kind": "cube",
            "pair": self._pair,
            "band_axis": self._source.band_axis,
            "coords": band_notes(self._cube),
            "attrs": as_bands(self._cube).attrs,
        }
        layer.metadata = layer.metadata | {KEY: notes}  # assigned, so that napari tells the panels
        (shown,) = add_layers(viewer, [rendering])
        watch_viewer(viewer)
        return shown


def set_layer_wavelengths(viewer: ViewerModel, layer: Image, wavelengths: ArrayLike | str | None) -> Layer:
    """Note the wavelengths of a band stack, and render it anew with them. Its data stays as it is.

    Parameters
    ----------
    viewer : napari.Viewer
    layer : napari.layers.Image
    wavelengths : list of numbers, str or None
        As for `set_wavelengths`, in the order of the layer's slider. None removes them.

    Returns
    -------
    napari.layers.Image
        The new rendering, which replaces any old one.

    Raises
    ------
    ValueError
        If the layer has no band axis, or the wavelengths do not fit it.

    Examples
    --------
    >>> viewer = ViewerModel()
    >>> stack = viewer.add_image(np.ones((6, 30, 30)), name="scene")
    >>> set_layer_wavelengths(viewer, stack, "landsat-etm").name
    'scene (natural colour)'
    """
    change = BandChange.to_wavelengths(viewer, layer, wavelengths)
    return change.apply(viewer, change.render())
