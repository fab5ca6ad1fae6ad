"""How a layer looks can depend on which others are seen."""

import weakref
from collections.abc import Sequence

from napari.components import ViewerModel
from napari.layers import Image, Layer

from .notes import Notes, notes_of

#: For the layers that are now shown plainly, the property that was changed and what it was.
_styles_in_group: weakref.WeakKeyDictionary[Layer, tuple[str, object]] = weakref.WeakKeyDictionary()
#: The layers with a colour bar that were seen when last looked at.
_barred = weakref.WeakSet[Layer]()


def show_colorbars(viewer: ViewerModel, seen: Sequence[Layer]) -> None:
    """napari would keep a bar on the canvas when its layer is covered, where it reads as another's."""
    for layer in viewer.layers:
        is_seen = layer in seen
        if isinstance(layer, Image) and notes_of(layer).get("has_colorbar") and is_seen != (layer in _barred):
            (_barred.add if is_seen else _barred.discard)(layer)
            layer.colorbar.visible = is_seen


def restyle_groups(viewer: ViewerModel) -> None:
    """Some layers are made to lie over others: Saturation and Intensity over their Hue, and one dye over the next.

    Without those they would mix with whatever is under them, or vanish on a white canvas. So they are shown plainly.
    """
    below: list[Layer] = []
    for layer in viewer.layers:
        notes = notes_of(layer)
        if "group" not in notes or not layer.visible:
            continue
        is_alone = viewer.canvas.grid.enabled or not any(_is_base_for(notes_of(other), notes) for other in below)
        below.append(layer)
        if is_alone and layer not in _styles_in_group and (style := _plain_style(layer)):
            name, plain = style
            _styles_in_group[layer] = (name, getattr(layer, name))
            setattr(layer, name, plain)
        elif not is_alone and layer in _styles_in_group:
            setattr(layer, *_styles_in_group.pop(layer))


def style_in_group(layer: Layer) -> dict[str, object]:
    """Give the property that a layer has given up in order to be shown alone, if it has."""
    return dict([_styles_in_group[layer]]) if layer in _styles_in_group else {}


def _is_base_for(lower: Notes, upper: Notes) -> bool:
    if "part" in upper:
        return lower.get("part") == "hue" and lower["info"] is upper["info"]
    return lower["group"] == upper["group"]


def _plain_style(layer: Layer) -> tuple[str, str] | None:
    """The property that must change, and its value."""
    if notes_of(layer).get("part") == "saturation":
        return "colormap", "gray"
    return ("blending", "translucent") if layer.blending in ("additive", "multiplicative") else None
