"""A line on the canvas that says which band and wavelength the slider is on."""

import weakref
from collections.abc import Mapping
from typing import cast

import numpy as np
from napari.components import ViewerModel
from napari.components.overlays import TextOverlay

from .canvas_guard import guard_canvas
from .notes import finest, notes_of
from .results import unwrapped

# napari holds its listeners weakly, so each viewer's caption lives here.
_captions: weakref.WeakKeyDictionary[ViewerModel, "_Caption"] = weakref.WeakKeyDictionary()
_LONGEST_NAME = 12


def watch_bands(viewer: ViewerModel | None) -> None:
    """Keep the caption of ``viewer`` current from now on, or refresh it."""
    if viewer is None:
        return
    viewer = unwrapped(viewer)
    if viewer not in _captions:
        _captions[viewer] = _Caption(viewer)
        guard_canvas(viewer)
    _captions[viewer].update()


def band_caption(coords: Mapping[str, np.ndarray], index: int, count: int) -> str:
    parts = [f"Band {index + 1} of {count}"]
    name = str(coords["band_name"][index]) if "band_name" in coords else ""
    if 0 < len(name) <= _LONGEST_NAME and not name[0].isdigit():
        parts.append(name)
    if "wavelength" in coords and not np.isnan(coords["wavelength"][index]):
        parts.append(f"{coords['wavelength'][index]:.5g} nm")
    if "good" in coords and not coords["good"][index]:
        parts.append("not used")
    return " · ".join(parts)


def _caption_for(viewer: ViewerModel) -> str:
    """Of the selected band stack, or else the top one."""
    stacks = [layer for layer in viewer.layers if notes_of(layer).get("kind") == "cube"]
    if not stacks:
        return ""
    active = viewer.layers.selection.active
    layer = active if active is not None and active in stacks else stacks[-1]
    if viewer.dims.ndim < layer.ndim:
        return ""
    axis = notes_of(layer).get("band_axis") or 0
    coords = notes_of(layer).get("coords", {})
    count = finest(layer).shape[axis]
    index = round(layer.world_to_data(viewer.dims.point)[axis])
    if 0 <= index < count and all(len(values) == count for values in coords.values()):
        return band_caption(coords, index, count)
    return ""


class _Caption:
    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = weakref.ref(viewer)
        self._shown = ""
        layers = viewer.layers
        for signal in (viewer.dims.events.point, layers.events.inserted, layers.events.removed):
            signal.connect(self.update)
        layers.selection.events.active.connect(self.update)

    def update(self) -> None:
        if (viewer := self._viewer()) is None:
            return
        overlay = cast("TextOverlay", viewer.canvas.overlays.text)
        if overlay.text not in ("", self._shown):
            return  # someone else is using it
        text = _caption_for(viewer)
        if text != self._shown:
            overlay.text = self._shown = text
            overlay.visible = bool(text)
