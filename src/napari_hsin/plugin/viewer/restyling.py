"""How a layer looks can depend on which others are seen."""

import weakref
from collections.abc import Sequence

from napari.components import ViewerModel
from napari.layers import Image, Layer

from .notes import notes_of

#: For each part, the property that changes and its value.
_ALONE = {"saturation": ("colormap", "gray"), "intensity": ("blending", "translucent")}
#: What that property was, for the layers that are now shown alone.
_styles_over_hue: weakref.WeakKeyDictionary[Layer, object] = weakref.WeakKeyDictionary()
#: The layers with a colour bar that were seen when last looked at.
_barred = weakref.WeakSet[Layer]()


def show_colorbars(viewer: ViewerModel, seen: Sequence[Layer]) -> None:
    """napari would keep a bar on the canvas when its layer is covered, where it reads as another's."""
    for layer in viewer.layers:
        is_seen = layer in seen
        if isinstance(layer, Image) and notes_of(layer).get("has_colorbar") and is_seen != (layer in _barred):
            (_barred.add if is_seen else _barred.discard)(layer)
            layer.colorbar.visible = is_seen


def restyle_parts(viewer: ViewerModel) -> None:
    """Saturation and Intensity are made to lie over their Hue. Without it, each is shown as a plain grey image."""
    hues = [layer for layer in viewer.layers if notes_of(layer).get("part") == "hue" and layer.visible]
    for layer in viewer.layers:
        notes = notes_of(layer)
        if notes.get("part") not in _ALONE or not layer.visible:
            continue
        name, alone = _ALONE[notes["part"]]
        has_hue = any(notes_of(hue).get("info") is notes.get("info") for hue in hues)
        is_alone = viewer.canvas.grid.enabled or not has_hue
        if is_alone and layer not in _styles_over_hue:
            _styles_over_hue[layer] = getattr(layer, name)
            setattr(layer, name, alone)
        elif not is_alone and layer in _styles_over_hue:
            setattr(layer, name, _styles_over_hue.pop(layer))
