"""A picture as the channels of a colour space, each in its own styled layer, and back."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer
from napari.utils import Colormap

from ...core.color.cie import Display
from ...core.color.convert import convert, convert_display
from ...core.color.render import plan_rendering
from ...core.color.spaces import HUE, SPACES, space_key, transform
from ...core.cube.bands import Bands, nominal_white
from ...core.engine.arrays import Array
from ...core.engine.lazy import plane
from ...steps import SplitChannels
from ...steps.step import Fitted
from ..viewer.inputs import Input, stacked_planes
from ..viewer.layer_data import by_level, layer_data, picture_layer, pyramid_of
from ..viewer.notes import LayerData, Notes, noted_attrs
from ..viewer.placement import Placement
from ..viewer.preparation import prepared_input
from ..viewer.results import show

_INKS = {"C": "cyan", "M": "magenta", "Y": "yellow", "K": "black"}
#: The channels that run from one colour through grey to another.
_OPPONENTS = {"yiq": (1, 2), "yuv": (1, 2), "ycbcr": (1, 2), "lab": (1, 2), "luv": (1, 2), "xyy": (0, 1), "uvy": (0, 1)}
_VIVID_RED = (0.95, 0.25, 0.25)
_GREY = (0.6, 0.6, 0.6)
_COLORMAP_STEPS = 121


def color_levels(view: Bands, function: Callable[[Bands], Array]) -> list[Array]:
    """`by_level` of ``function(rgb)``, where a cube stands for its rendering."""
    if view.is_rgb:
        return by_level(view, function)
    if view.count < 3:
        raise ValueError("This needs a colour image or a cube, and the layer is grey.")
    plan = plan_rendering(view)
    return by_level(view, lambda level: function(plan.picture(level)))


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


def channel_layers(source: Input, key: str) -> dict[str, LayerData]:
    levels = color_levels(source.bands, partial(convert, source="rgb", target=key))
    space = SPACES[key]
    return {
        f"{key} {index}": layer_data(
            pyramid_of([plane(level, index, axis=-1) for level in levels]),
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


def add_channels(viewer: ViewerModel, layer: Image, space: str) -> list[Layer]:
    """Split an image layer into the channels of a colour space.

    Parameters
    ----------
    viewer : napari.Viewer
    layer : napari.layers.Image
        A picture, or a band stack, which stands for its rendering.
    space : str
        One of those of `convert`.

    Returns
    -------
    list of layers
        One a channel. A second call updates them.

    Raises
    ------
    ValueError
        If the layer is grey, or the space is unknown.

    Examples
    --------
    >>> viewer = ViewerModel()
    >>> photo = viewer.add_image(np.ones((40, 40, 3)), name="photo")
    >>> add_channels(viewer, photo, "lab")[0].name
    'L* of Lab · photo'
    """
    source = replace(prepared_input(viewer, layer), name=layer.name)
    steps = (*source.steps, Fitted(SplitChannels(space), None))
    return show(viewer, channel_layers(source, space_key(space)), layer, steps)


def merged_layer(planes: Sequence[Array], key: str, place: Placement, notes: Notes) -> LayerData:
    """Channels as an RGB picture from 0 to 1. ``notes`` are those of one of them."""
    stacked = stacked_planes(planes, -1)
    white = nominal_white(stacked.dtype) if SPACES[key].scaled else 1.0
    view = Bands(stacked, np.arange(len(planes)), white)
    levels = by_level(view, lambda level: convert(level, key, "rgb").clip(0, 1))
    inherited: Notes = {"attrs": noted_attrs(notes), "leading": notes.get("leading")}
    return picture_layer(levels, f"Merged {SPACES[key].title}", place, inherited)


def converted_layer(source: Input, first: Display | str, second: Display | str, adapt: bool) -> LayerData:
    """The picture for another display, clipped to its gamut."""
    levels = color_levels(source.bands, lambda rgb: convert_display(rgb, first, second, adapt=adapt).clip(0, 1))
    return picture_layer(levels, source.title("Converted"), source.place, source.notes)
