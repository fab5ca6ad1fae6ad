"""A decomposition as four styled layers, and back."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from functools import partial
from typing import cast

import numpy as np
import xarray as xr
from napari.components import ViewerModel
from napari.layers import Image, Layer
from napari.utils import Colormap, DirectLabelColormap

from ...core.choices import Method
from ...core.cube.bands import Bands, as_bands
from ...core.cube.pyramid import IN_MEMORY_BYTES, level_steps, plane_level
from ...core.engine.lazy import is_lazy
from ...core.hsin.decompose import HSIn, HSInInfo, decompose
from ...core.hsin.hue_colors import Stretch, area_colors, hue_colors
from ...core.spectral.plane import Fit
from ...io.figures.content import decomposition_settings
from ...steps.pictures import ByHand
from ...steps.step import Fitted
from ..viewer.inputs import layer_input
from ..viewer.layer_data import class_colormap, layer_data, results_by_level
from ..viewer.notes import LayerData, Notes, Part, notes_of
from ..viewer.placement import Placement
from ..viewer.results import add_layers, show
from ..viewer.watcher import made_welcome, watch_viewer
from .cubes import cube_layers

# White where there is no saturation, and clear where there is most.
_VEIL = Colormap([[1, 1, 1, 1], [1, 1, 1, 0]], name="saturation veil")
_CLOUD_PIXELS = 3000


def hue_colormap(info: HSInInfo | None) -> Colormap:
    """Cyclic over 0-360°, and transparent where the hue is undefined."""
    colors = hue_colors(np.linspace(0, 360, 361), info)
    # napari keeps one colormap to a name, so each set of colours needs its own.
    name = "HSI hue" if info is None or info.rgb else f"HSIn hue {zlib.crc32(colors.tobytes()):08x}"
    return Colormap(colors, name=name, display_name=name[:8].strip(), nan_color="transparent")


def area_colormap(info: HSInInfo) -> DirectLabelColormap:
    return class_colormap(dict(enumerate(area_colors(info), 1)))


def decomposition_levels(view: Bands, method: Method, fit: Fit | None) -> list[HSIn]:
    """Make one computed decomposition, or a lazy pyramid of them for a large image."""
    return results_by_level(view, partial(decompose, method=method, fit=fit), HSIn.compute)


def _as_pyramid(parts: HSIn) -> list[HSIn]:
    stays_lazy = is_lazy(parts.hue) and parts.hue.nbytes * len(parts) > IN_MEMORY_BYTES
    if not stays_lazy:
        parts = parts.compute()
    steps = level_steps(parts.hue.shape, stays_lazy)
    return [HSIn(*(part if len(steps) == 1 else plane_level(part, step) for part in parts)) for step in steps]


def decomposition_layers(levels: Sequence[HSIn], name: str, place: Placement | None = None) -> dict[str, LayerData]:
    """List them from the bottom up.

    Together they make one picture: saturation pales the hue, and intensity shades it.
    """
    info = levels[0].info
    if info is None:
        raise ValueError("the decomposition has no info; make it with decompose, or attach one with with_info")
    if len(levels) == 1:
        levels = _as_pyramid(levels[0])
    place = place or Placement.from_attrs(info.attrs, info.leading or ("",) * (levels[0].hue.ndim - 2))
    stretch = Stretch.of(levels[-1].with_info(info))
    notes: Notes = {"kind": "plane", "info": info, "attrs": info.attrs, "leading": info.leading}
    if "steps" not in info.attrs:
        notes["steps"] = (_as_given(info),)
    notes["group"] = f"HSIn · {name}" if name else "HSIn"
    if info.fit is not None:
        notes["cloud"] = as_bands(np.stack(levels[-1][:2], axis=-1)).thinned(_CLOUD_PIXELS).sample()
    styles: dict[Part, dict[str, object]] = {
        "hue": {"contrast_limits": (0, 360), "colormap": hue_colormap(info)},
        "saturation": {"contrast_limits": (0, stretch.saturation), "colormap": _VEIL},
        "intensity": {
            "contrast_limits": (stretch.black, stretch.intensity),
            "gamma": stretch.gamma,
            "blending": "multiplicative",
        },
        "area": {"colormap": area_colormap(info), "visible": False},
    }
    return {
        part: layer_data(
            [getattr(level, part) for level in levels],
            f"{part.capitalize()} · {name}" if name else part.capitalize(),
            place,
            notes | {"part": part, "plane": part, "quantity": part.capitalize()},
            "labels" if part == "area" else "image",
            **style,
        )
        for part, style in styles.items()
    }


def add_decomposition(viewer: ViewerModel, parts: HSIn, *, source: Image | None = None, name: str = "") -> list[Layer]:
    """Add the Hue, Saturation, Intensity and Area layers.

    Parameters
    ----------
    viewer : napari.Viewer
    parts : HSIn
        From `decompose` or `read_decomposition`.
    source : napari.layers.Image, optional
        The layer that was decomposed. The new ones are aligned with it, and update its earlier ones.
    name : str
        What the layers' names end in; by default the name of ``source``.

    Returns
    -------
    list of layers
        The four, in that order.

    Raises
    ------
    ValueError
        If ``parts`` has no ``info``.

    Examples
    --------
    >>> [layer.name for layer in add_decomposition(ViewerModel(), decompose(np.ones((4, 5, 3))))]
    ['Hue', 'Saturation', 'Intensity', 'Area']
    """
    if source is None:
        return add_layers(viewer, made_welcome(viewer, list(decomposition_layers([parts], name).values())))
    watch_viewer(viewer)
    place = layer_input(source, viewer=viewer).place
    layers = decomposition_layers([parts], name or source.name, place)
    steps = (*notes_of(source).get("steps", ()), _as_given(cast("HSInInfo", parts.info)))
    return show(viewer, layers, source, steps, by_hand=True)


def _as_given(info: HSInInfo) -> Fitted:
    """Stand for a decomposition that a script has made, of whatever it chose."""
    return Fitted(ByHand("HSIn", decomposition_settings(info)), None)


def recomposed_layer(cube: xr.DataArray, place: Placement, as_picture: bool) -> dict[str, LayerData]:
    if as_picture and cube.sizes["band"] == 3 and "wavelength" not in cube.coords:
        cube = cube.assign_attrs(rgb=True)
    layers = cube_layers(cube, "Recomposed", place)
    return {"recomposed picture": layers[-1]} if as_picture else {"recomposed bands": layers[0]}
