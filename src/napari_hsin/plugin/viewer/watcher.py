"""Keeps a viewer's canvas telling the truth as its layers and sliders change."""

import re
import weakref
from contextlib import suppress
from typing import TypeVar, cast

import numpy as np
from napari.components import ViewerModel
from napari.components.overlays import TextOverlay
from napari.layers import Layer
from napari.utils.events import Event
from pint import get_application_registry

from .band_view import BandView
from .notes import LayerData, notes_of, state_data, state_notes
from .on_the_map import lay_beside, name_apart, place_in_words
from .progressive import sharpened, shows
from .restyling import restyle_groups, show_colorbars
from .seen import caption_of, footprint, seen_layers

T = TypeVar("T")
# napari holds its listeners weakly, so each viewer's watcher lives here.
_watchers: weakref.WeakKeyDictionary[ViewerModel, "_Watcher"] = weakref.WeakKeyDictionary()
#: The events of a layer that change what is seen.
_LOOKS = ("visible", "name", "opacity", "metadata")
#: napari's sliders count steps in 32 bits, from the finest pixel of all layers to the farthest edge.
_MOST_STEPS = 2**30
#: The share of the canvas that a scene takes.
_FILLED = 0.95


def unwrapped(thing: T) -> T:
    """A viewer or layer itself, where napari has handed a plugin a short-lived proxy."""
    return getattr(thing, "__wrapped__", thing)


def bring_into_view(viewer: ViewerModel, layer: Layer, *, move_camera: bool) -> None:
    """Put the sliders on a band and a frame that the layer has."""
    first_axis = viewer.dims.ndim - layer.ndim
    for axis, (low, high) in enumerate(layer.extent.world.T, first_axis):
        slack = layer.extent.step[axis - first_axis] / 2
        if axis not in viewer.dims.displayed and not low - slack <= viewer.dims.point[axis] <= high + slack:
            viewer.dims.set_point(axis, low + 2 * slack * ((high - low) // (4 * slack)))
    if move_camera and list(viewer.dims.displayed) == [viewer.dims.ndim - 2, viewer.dims.ndim - 1]:
        _look_at(viewer, layer, *layer.extent.world[:, -2:])


def look_at_pixels(viewer: ViewerModel, layer: Layer, first: np.ndarray, last: np.ndarray) -> None:
    """Fill the canvas with the box between two rows and columns of a layer."""
    corners = np.array([layer.data_to_world([*[0] * (layer.ndim - 2), *place])[-2:] for place in (first, last)])
    _look_at(viewer, layer, corners.min(axis=0), corners.max(axis=0))


def _look_at(viewer: ViewerModel, layer: Layer, low: np.ndarray, high: np.ndarray) -> None:
    """napari's ``fit_to_view`` fails for a layer with fewer axes than the viewer, and ignores the others' units."""
    world_units = (viewer.layers.extent.units or layer.units)[-2:]
    to_world = np.array([(1 * own).m_as(unit) for own, unit in zip(layer.units[-2:], world_units, strict=True)])
    row, column = to_world * (low + high) / 2
    viewer.scene.camera.center = (0, row, column)
    viewer.scene.camera.zoom = _FILLED * np.min(viewer.canvas.size / (to_world * (high - low + layer.extent.step[-2:])))


def beside_others(viewer: ViewerModel | None, layers: list[LayerData]) -> list[LayerData]:
    """Give the layers without their units, if cells and countries cannot share one canvas.

    Their notes keep the pixel size.
    """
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


def guard_canvas(viewer: ViewerModel) -> None:
    """Keep napari from crashing when several layers are deleted at once, as the four of a decomposition often are.

    After a removal, napari 0.9 runs its pending OpenGL commands in whichever context is current. If that
    is not the canvas's, the next layer to be drawn can bring the process down.
    """
    alive = weakref.ref(viewer)

    def make_current(event: Event) -> None:
        # A viewer without a window has no canvas, and that of a closed one is gone.
        with suppress(AttributeError, RuntimeError):
            alive().window._qt_viewer.canvas.native.makeCurrent()  # type: ignore[union-attr]

    viewer.layers.events.removing.connect(make_current)


def watch_viewer(viewer: ViewerModel | None) -> None:
    """Watch a viewer from now on, or bring its watcher up to date."""
    if viewer is None:
        return
    viewer = unwrapped(viewer)
    if viewer not in _watchers:
        _watchers[viewer] = _Watcher(viewer)
        guard_canvas(viewer)
    _watchers[viewer].refresh()


def made_welcome(viewer: ViewerModel | None, layers: list[LayerData]) -> list[LayerData]:
    """The layers of a scene, and the viewer, ready for them to be added."""
    watch_viewer(viewer)
    if viewer is not None:
        lay_beside(viewer.layers, layers)
        name_apart(viewer.layers, layers)
        layers = [_as_labels(layer) if _is_mask_of_a_scene(layer) else layer for layer in layers]
    return beside_others(viewer, layers)


def _is_mask_of_a_scene(layer: LayerData) -> bool:
    """Cellpose and its kin save their objects as a plain image, with such a word in its name."""
    notes, is_laid = state_notes(layer[1]), "translate" in layer[1]
    is_whole = notes.get("kind") == "plane" and layer[2] == "image" and state_data(layer).dtype.kind in "iu"
    return (
        is_laid and is_whole and re.search(r"(?<![a-z])(masks?|labels?)(?![a-z])", layer[1]["name"].lower()) is not None
    )


def _as_labels(layer: LayerData) -> LayerData:
    data, state, _ = layer
    own = {name: value for name, value in state.items() if name not in ("contrast_limits", "rgb")}
    return np.array(data) if isinstance(data, np.ndarray) else data, own, "labels"


def end_band_view(viewer: ViewerModel) -> None:
    """Bring back the layers that were hidden to show a band."""
    _watchers[unwrapped(viewer)].band_view.end()


class _Watcher:
    def __init__(self, viewer: ViewerModel) -> None:
        self.band_view = BandView()
        self._viewer = weakref.ref(viewer)
        self._caption = self._place = ""
        #: Of the picture that is seen.
        self._footprint: object = None
        self._sliders = (viewer.dims.range, viewer.dims.point)
        #: While layers come and go, the sliders move without the user.
        self._is_changing = False
        events = viewer.layers.events
        for signal in (events.inserting, events.removing):
            signal.connect(self._on_changing)
        for signal in (events.inserted, events.moved):
            signal.connect(self._on_arrival, position="last")
        events.removed.connect(self._on_removed, position="last")
        events.connect(self._on_layer_event)
        viewer.layers.selection.events.active.connect(self._on_active)
        viewer.dims.events.point.connect(self._on_sliders)
        viewer.cursor.events.position.connect(self._on_pointer)
        viewer.events.help.connect(self._on_help, position="last")
        sharpened.connect(self._on_sharpened)
        viewer.canvas.grid.events.enabled.connect(self.refresh)

    def refresh(self) -> None:
        if (viewer := self._viewer()) is None:
            return
        restyle_groups(viewer)
        seen = seen_layers(viewer)
        show_colorbars(viewer, seen)
        if seen and not self._is_changing:
            self._footprint = footprint(seen[0])
        self._sliders = (viewer.dims.range, viewer.dims.point)
        self._show_caption(viewer)

    def _show_caption(self, viewer: ViewerModel) -> None:
        overlay = cast("TextOverlay", viewer.canvas.overlays.text)
        if overlay.text not in ("", self._caption):
            return  # someone else is using it
        text = caption_of(viewer)
        if text != self._caption:
            overlay.text = self._caption = text
            overlay.visible = bool(text)

    def _on_sharpened(self, event: Event) -> None:
        for layer in () if (viewer := self._viewer()) is None else viewer.layers:
            if shows(layer, event.pyramid):
                layer.refresh(extent=False)

    def _on_pointer(self) -> None:
        """The place stands at the right of the status bar, before napari's own hints."""
        if (viewer := self._viewer()) is not None:
            hints = viewer.help.removeprefix(self._place)
            self._place = f"{place}    " if (place := place_in_words(viewer)) else ""
            viewer.help = self._place + hints

    def _on_help(self) -> None:
        """napari writes its hints anew after each move of the pointer."""
        if (viewer := self._viewer()) is not None and not viewer.help.startswith(self._place):
            viewer.help = self._place + viewer.help

    def _on_changing(self) -> None:
        self._is_changing = True

    def _on_removed(self) -> None:
        self._is_changing = False
        self.refresh()

    def _on_arrival(self, event: Event) -> None:
        if (viewer := self._viewer()) is None:
            return
        self._is_changing = True
        layer = event.value
        is_ours = notes_of(layer) or (layer.source.sample or ("",))[0] == "napari-hsin"
        seen = seen_layers(viewer)
        if is_ours and layer in seen and len(viewer.layers) > 1:
            bring_into_view(viewer, layer, move_camera=footprint(layer) != self._footprint)
        self._is_changing = False
        self.refresh()

    def _on_layer_event(self, event: Event) -> None:
        if event.type in _LOOKS:
            self.refresh()

    def _on_active(self) -> None:
        if (viewer := self._viewer()) is not None and not self._is_changing:
            self.band_view.on_selected(viewer.layers.selection.active)

    def _on_sliders(self) -> None:
        if (viewer := self._viewer()) is None:
            return
        ranges, point = self._sliders
        self._sliders = (viewer.dims.range, viewer.dims.point)
        if ranges == viewer.dims.range and not self._is_changing:
            self.band_view.show_band(viewer, np.flatnonzero(np.subtract(point, viewer.dims.point)).tolist())
        self._show_caption(viewer)
