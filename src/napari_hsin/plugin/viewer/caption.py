"""A line on the canvas that says which band and wavelength the slider is on."""

import weakref
from typing import Any

from .canvas_guard import guard_canvas
from .placement import finest
from .results import facts, unwrapped

_captions: weakref.WeakKeyDictionary[Any, "_Caption"] = weakref.WeakKeyDictionary()


def watch_bands(viewer: Any) -> None:
    """Keep the caption of ``viewer`` current from now on, or refresh it."""
    if viewer is not None:
        viewer = unwrapped(viewer)
        if viewer not in _captions:
            _captions[viewer] = _Caption(viewer)
            guard_canvas(viewer)
        _captions[viewer].update()


def describe_band(coords: dict[str, Any], index: int, count: int) -> str:
    parts = [f"Band {index + 1} of {count}"]
    if "band_name" in coords and (len(name := str(coords["band_name"][index])) <= 12 and not name[:1].isdigit()):
        parts.append(name)
    if "wavelength" in coords:
        parts.append(f"{coords['wavelength'][index]:.5g} nm")
    if "good" in coords and not coords["good"][index]:
        parts.append("not used")
    return " · ".join(parts)


class _Caption:
    def __init__(self, viewer: Any) -> None:
        self._viewer, self._shown = weakref.ref(viewer), ""
        layers = viewer.layers
        for signal in (viewer.dims.events.point, layers.events.inserted, layers.events.removed):
            signal.connect(self.update)
        layers.selection.events.active.connect(self.update)

    def update(self) -> None:
        if (viewer := self._viewer()) is None:
            return
        overlay = viewer.canvas.overlays.text
        if overlay.text not in ("", self._shown):
            return  # someone else is using it
        cubes = [layer for layer in viewer.layers if facts(layer).get("kind") == "cube"]
        active = viewer.layers.selection.active
        text = ""
        if cubes and viewer.dims.ndim >= (layer := active if active in cubes else cubes[-1]).ndim:
            axis = facts(layer).get("band_axis", 0)
            count, coords = finest(layer).shape[axis], facts(layer).get("coords", {})
            index = round(layer.world_to_data(viewer.dims.point)[axis])
            if 0 <= index < count and all(len(values) == count for values in coords.values()):
                text = describe_band(coords, index, count)
        if text != self._shown:
            overlay.text = self._shown = text
            overlay.visible = bool(text)
