"""A decomposition as four styled layers, and back."""

from __future__ import annotations

import zlib

import numpy as np
import xarray as xr
from napari.utils import Colormap, DirectLabelColormap

from ...core.cube.bands import as_bands
from ...core.cube.pyramid import result_levels
from ...core.engine.lazy import is_lazy, move_axis
from ...core.hsin.decompose import HSIn, HSInInfo
from ...core.hsin.hue_colors import Stretch, area_colors, hue_colors
from ...io.figures.content import decomposition_settings
from ...steps.pictures import ByHand
from ...steps.step import Fitted
from ..viewer.layer_data import class_colormap, layer_data, pyramid_of
from ..viewer.notes import LayerData, Notes, Part
from ..viewer.placement import Placement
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


def _as_pyramid(parts: HSIn) -> list[HSIn]:
    if is_lazy(parts.hue):
        levels = result_levels(move_axis(parts.stack(), 0, -1))
        parts, *coarser = (HSIn.from_stack(move_axis(level, -1, 0), parts.info) for level in levels)
        if coarser or is_lazy(parts.hue):
            return [parts, *coarser]
    return [HSIn(*own) for own in zip(*(pyramid_of([part]) for part in parts), strict=True)]


def decomposition_layers(parts: HSIn, name: str, place: Placement | None = None) -> dict[str, LayerData]:
    """Make the layers of hue, saturation, intensity and area, from the bottom up.

    Together they make one picture: saturation pales the hue, and intensity shades it.
    """
    info = parts.info
    if info is None:
        raise ValueError("the decomposition has no info; make it with decompose, or attach one with with_info")
    levels = _as_pyramid(parts)
    place = place or Placement.from_attrs(info.attrs, info.leading or ("",) * (levels[0].hue.ndim - 2))
    stretch = Stretch.of(levels[-1].with_info(info))
    notes: Notes = {"kind": "plane", "info": info, "attrs": info.attrs, "leading": info.leading}
    if "steps" not in info.attrs:
        notes["steps"] = (as_given(info),)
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


def as_given(info: HSInInfo) -> Fitted:
    """Stand for a decomposition that a script has made, of whatever it chose."""
    return Fitted(ByHand("HSIn", decomposition_settings(info)), None)


def recomposed_layer(cube: xr.DataArray, place: Placement, as_picture: bool) -> dict[str, LayerData]:
    if as_picture and cube.sizes["band"] == 3 and "wavelength" not in cube.coords:
        cube = cube.assign_attrs(rgb=True)
    layers = cube_layers(cube, "Recomposed", place)
    return {"recomposed picture": layers[-1]} if as_picture else {"recomposed bands": layers[0]}
