"""A picture as the channels of a colour space, each in its own styled layer, and back."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from napari.utils import Colormap

from ...core.color.convert import convert
from ...core.color.spaces import HUE, SPACES, transform
from ...core.cube.bands import Bands, nominal_white
from ...core.engine.arrays import Array
from ..viewer.inputs import Input, stacked_planes
from ..viewer.layer_data import by_level, layer_data, picture_layer, planes_by_level, pyramid_of
from ..viewer.notes import LayerData, Notes, noted_attrs
from ..viewer.placement import Placement

_INKS = {"C": "cyan", "M": "magenta", "Y": "yellow", "K": "black"}
#: The channels that run from one colour through grey to another.
_OPPONENTS = {"yiq": (1, 2), "yuv": (1, 2), "ycbcr": (1, 2), "lab": (1, 2), "luv": (1, 2), "xyy": (0, 1), "uvy": (0, 1)}
_VIVID_RED = (0.95, 0.25, 0.25)
_GREY = (0.6, 0.6, 0.6)
_COLORMAP_STEPS = 121


def _colormap(key: str, index: int) -> Colormap | str:
    name, span = list(SPACES[key].channels.items())[index]
    if key.endswith("rgb"):
        return ("red", "green", "blue")[index]
    if key.startswith("cmy"):
        return Colormap(["white", _INKS[name]], name=f"{_INKS[name]} ink")
    if span != HUE and index not in _OPPONENTS.get(key, ()):
        return "gray"
    # The colours that the channel itself runs through.
    start = np.array(_VIVID_RED if span == HUE else _GREY)
    sweep = np.repeat(transform(start, "rgb", key)[:, None], _COLORMAP_STEPS, axis=1)
    sweep[index] = np.linspace(*span, _COLORMAP_STEPS)
    colors = np.clip(transform(sweep, key, "rgb").T, 0, 1)
    return Colormap(colors, name=f"{SPACES[key].title} {name}", nan_color="transparent")


def _blending(key: str, index: int) -> str:
    """Lights add up, and inks multiply, so that their layers together are the picture."""
    if index and key.endswith("rgb"):
        return "additive"
    return "multiplicative" if index and key.startswith("cmy") else "translucent"


def channel_layers(source: Input, key: str, channels_last: Array) -> dict[str, LayerData]:
    planes = planes_by_level(channels_last)
    space = SPACES[key]
    return {
        f"{key} {index}": layer_data(
            pyramid_of(planes[index]),
            source.title(f"{channel} of {space.title}"),
            source.place,
            source.notes
            | {
                "kind": "plane",
                "space": key,
                "channel": index,
                "plane": str(index + 1),
                "quantity": channel,
                "group": source.title(space.title),
            },
            contrast_limits=span,
            colormap=_colormap(key, index),
            blending=_blending(key, index),
        )
        for index, (channel, span) in enumerate(space.channels.items())
    }


def merged_layer(planes: Sequence[Array], key: str, place: Placement, notes: Notes) -> LayerData:
    """Channels as an RGB picture from 0 to 1. ``notes`` are those of one of them."""
    stacked = stacked_planes(planes, -1)
    white = nominal_white(stacked.dtype) if SPACES[key].scaled else 1.0
    view = Bands(stacked, np.arange(len(planes)), white)
    levels = by_level(view, lambda level: convert(level, key, "rgb").clip(0, 1))
    inherited: Notes = {"attrs": noted_attrs(notes), "leading": notes.get("leading")}
    return picture_layer(levels, f"Merged {SPACES[key].title}", place, inherited)
