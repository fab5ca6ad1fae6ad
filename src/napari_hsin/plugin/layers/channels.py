"""A picture as the channels of a colour space, each in its own styled layer, and back."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from napari.utils import Colormap

from ...core.color.convert import convert
from ...core.color.render import plan_rendering
from ...core.color.spaces import HUE, SPACES, space_key, transform
from ...core.cube.bands import Bands
from ...core.engine.arrays import Array
from ...core.engine.lazy import plane
from ..viewer.inputs import Input, layer_input, stacked_planes
from ..viewer.placement import Placement
from ..viewer.results import LayerData, by_level, layer_data, picture_layer, pyramid_of, show

_INKS = {"C": "cyan", "M": "magenta", "Y": "yellow", "K": "black"}
_OPPONENTS = {"yiq": (1, 2), "yuv": (1, 2), "ycbcr": (1, 2), "lab": (1, 2), "luv": (1, 2), "xyy": (0, 1), "uvy": (0, 1)}


def color_levels(view: Bands, function: Any) -> list[Array]:
    """`by_level` of ``function(rgb)``, where a cube stands for its rendering."""
    if view.is_rgb:
        return by_level(view, function)
    if view.count < 3:
        raise ValueError("This needs a colour image or a cube, and the layer is grey.")
    plan = plan_rendering(view)
    return by_level(view, lambda level: function(plan.picture(level)))


def _style(key: str, index: int) -> dict[str, Any]:
    name, span = list(SPACES[key].channels.items())[index]
    if key.endswith("rgb"):
        return {"colormap": ("red", "green", "blue")[index], "blending": "additive" if index else "translucent"}
    if key.startswith("cmy"):
        ink = Colormap(["white", _INKS[name]], name=f"{_INKS[name]} ink")
        return {"colormap": ink, "blending": "multiplicative" if index else "translucent"}
    if span != HUE and index not in _OPPONENTS.get(key, ()):
        return {"colormap": "gray"}
    # The colours that the channel itself runs through, from a vivid red for a hue and from grey for an axis.
    start = np.array([0.95, 0.25, 0.25] if span == HUE else [0.6, 0.6, 0.6])
    sweep = np.repeat(transform(start, "rgb", key)[:, None], 121, axis=1)
    sweep[index] = np.linspace(*span, 121)
    colors = np.clip(transform(sweep, key, "rgb").T, 0, 1)
    return {"colormap": Colormap(colors, name=f"{SPACES[key].title} {name}", nan_color="transparent")}


def channel_layers(source: Input, key: str) -> dict[str, LayerData]:
    levels = color_levels(source.bands, partial(convert, source="rgb", target=key))
    layers, space = {}, SPACES[key]
    for index, (channel, span) in enumerate(space.channels.items()):
        planes = pyramid_of([plane(level, index, axis=-1) for level in levels])
        notes = source.notes | {"kind": "plane", "space": key, "channel": index}
        title = f"{channel} of {space.title} · {source.name}"
        layers[f"{key} {index}"] = layer_data(
            planes, title, source.place, notes=notes, contrast_limits=span, **_style(key, index)
        )
    return layers


def add_channels(viewer: Any, layer: Any, space: str) -> list[Any]:
    """Split an image layer into the channels of a colour space."""
    return show(viewer, channel_layers(layer_input(layer, viewer=viewer), space_key(space)), layer)


def merged_layer(planes: Sequence[Array], key: str, place: Placement, notes: dict[str, Any]) -> LayerData:
    """Channels as an RGB picture from 0 to 1."""
    view = Bands(stacked_planes(planes, -1), np.arange(len(planes)), 1.0)
    if SPACES[key].scaled and view.data.dtype.kind in "iu":
        view = replace(view, white_level=float(np.iinfo(view.data.dtype).max))
    levels = by_level(view, lambda level: np.clip(convert(level, key, "rgb"), 0, 1))
    return picture_layer(levels, f"Merged {SPACES[key].title}", place, notes)
