"""Keeps a viewer's canvas telling the truth as its layers and sliders change."""

import weakref
from typing import cast

import numpy as np
from napari.components import ViewerModel
from napari.components.overlays import TextOverlay
from napari.utils.events import Event

from .arrival import beside_others, bring_into_view
from .band_view import BandView
from .canvas_guard import guard_canvas
from .lineage import note_drawn_on, unwrapped
from .notes import LayerData, notes_of
from .restyling import restyle_groups, show_colorbars
from .seen import caption_of, footprint, is_picture_layer, seen_layers

# napari holds its listeners weakly, so each viewer's watcher lives here.
_watchers: weakref.WeakKeyDictionary[ViewerModel, "_Watcher"] = weakref.WeakKeyDictionary()
#: The events of a layer that change what is seen.
_LOOKS = ("visible", "name", "opacity", "metadata")


def watch_viewer(viewer: ViewerModel | None) -> None:
    """From now on; or bring it up to date."""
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
    return beside_others(viewer, layers)


def end_band_view(viewer: ViewerModel) -> None:
    """Bring back the layers that were hidden to show a band."""
    _watchers[unwrapped(viewer)].band_view.end()


class _Watcher:
    def __init__(self, viewer: ViewerModel) -> None:
        self.band_view = BandView()
        self._viewer = weakref.ref(viewer)
        self._caption = ""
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
        if event.type == "inserted" and seen and not is_picture_layer(layer):
            note_drawn_on(viewer, layer, seen[0])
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
