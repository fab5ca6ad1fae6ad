"""A decomposition as four styled layers, and back."""

import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from napari.utils import Colormap, DirectLabelColormap

from ...core.correct.calibrate import References
from ...core.cube.bands import Bands
from ...core.cube.cube import make_cube
from ...core.cube.pyramid import IN_MEMORY_BYTES, level_steps, plane_level
from ...core.engine.lazy import from_source, is_lazy, strip_chunks
from ...core.engine.windowed import ArraySource
from ...core.hsin.decompose import HSIn, HSInInfo, decompose
from ...core.hsin.hue_colors import Stretch, hue_colors
from ..viewer.inputs import layer_input
from ..viewer.placement import Placement
from ..viewer.results import LayerData, by_level, layer_data, show
from .cubes import cube_layers

# White where there is no saturation, and clear where there is most.
_VEIL = Colormap([[1, 1, 1, 1], [1, 1, 1, 0]], name="saturation veil")


def hue_colormap(info: HSInInfo | None) -> Colormap:
    """Cyclic over 0-360°, and transparent where the hue is undefined."""
    colors = hue_colors(np.linspace(0, 360, 361), info)
    # napari keeps one colormap to a name, so each set of colours needs its own.
    name = "HSI hue" if info is None or info.rgb else f"HSIn hue {zlib.crc32(colors.tobytes()):08x}"
    return Colormap(colors, name=name, display_name=name[:8].strip(), nan_color="transparent")


def area_colormap(info: HSInInfo) -> DirectLabelColormap:
    colors = hue_colors((np.arange(info.bands) + 0.5) * 360 / info.bands, info)
    opaque: dict[int | None, np.ndarray] = {area: np.append(color, 1.0) for area, color in enumerate(colors, 1)}
    return DirectLabelColormap(color_dict={None: np.zeros(4), 0: np.zeros(4), **opaque})


def decomposition_levels(view: Bands, method: str, references: References | None = None) -> list[HSIn]:
    """One computed decomposition, or a lazy pyramid of them for a large image."""
    if references is None:
        return by_level(view, lambda level: decompose(level, method=method), HSIn.compute)
    if not is_lazy(view.data):  # so that the reflectance exists a block at a time
        view = replace(view, data=from_source(ArraySource(view.data), strip_chunks(view.data.shape, 4, -1, None)))
    return by_level(view, lambda level: decompose(references.apply(level), method=method), HSIn.compute)


def decomposition_layers(levels: Sequence[HSIn], name: str, place: Placement | None = None) -> dict[str, LayerData]:
    """From the bottom up. Together they make one picture: saturation pales the hue, and intensity shades it."""
    if (info := levels[0].info) is None:
        raise ValueError("the decomposition has no info; make it with decompose, or attach one with with_info")
    if len(levels) == 1:
        lazy = is_lazy(levels[0].hue) and levels[0].hue.nbytes * 4 > IN_MEMORY_BYTES
        parts = levels[0] if lazy else levels[0].compute()
        steps = level_steps(parts.hue.shape, lazy)
        levels = [HSIn(*(part if len(steps) == 1 else plane_level(part, step) for part in parts)) for step in steps]
    place = place or Placement.from_attrs(info.attrs, info.leading or ("",) * (levels[0].hue.ndim - 2))
    stretch = Stretch.of(levels[-1])
    styles: dict[str, dict[str, Any]] = {
        "hue": {"contrast_limits": (0, 360), "colormap": hue_colormap(info)},
        "saturation": {"contrast_limits": (0, stretch.saturation), "colormap": _VEIL},
        "intensity": {
            "contrast_limits": (0, stretch.intensity),
            "gamma": stretch.gamma,
            "blending": "multiplicative",
        },
        "area": {"colormap": area_colormap(info), "visible": False},
    }
    notes = {
        "kind": "plane",
        "info": info,
        "attrs": info.attrs,
        "leading": info.leading,
    }
    return {
        part: layer_data(
            [getattr(level, part) for level in levels],
            f"{part.capitalize()} · {name}" if name else part.capitalize(),
            place,
            "labels" if part == "area" else "image",
            notes | {"part": part},
            **style,
        )
        for part, style in styles.items()
    }


def add_decomposition(viewer: Any, parts: HSIn, *, source: Any = None, name: str = "") -> list[Any]:
    """Add the Hue, Saturation, Intensity and Area layers.

    With ``source``, an image layer, they are aligned with it and update its earlier ones.
    """
    place = None if source is None else layer_input(source, viewer=viewer).place
    return show(viewer, decomposition_layers([parts], name or (source.name if source else ""), place), source)


def recomposed_layers(
    planes: Sequence[Any], info: HSInInfo | None, place: Placement, as_rgb: bool, **options: Any
) -> dict[str, LayerData]:
    """`compose` of hue, saturation and intensity, as a band stack or as an RGB picture."""
    from ...core.hsin.compose import compose

    count = options["bands"]
    known = info is not None and info.bands == count
    if planes[0].size * count * 4 > IN_MEMORY_BYTES:
        chunks = strip_chunks((*planes[0].shape, count), 4, -1, None)[:-1]
        planes = [plane if is_lazy(plane) else from_source(ArraySource(plane), chunks) for plane in planes]
    wavelengths = info.wavelengths if info is not None and known else None
    attrs = {"white_level": 1.0, **(info.attrs if info else {})}
    cube = make_cube(compose(*planes, **options), channel_axis=-1, wavelengths=wavelengths, **attrs)
    if as_rgb and count == 3 and wavelengths is None:
        return {"recomposed picture": cube_layers(cube.assign_attrs(rgb=True), "Recomposed", place)[0]}
    stack, picture = cube_layers(cube, "Recomposed", place)
    return {"recomposed picture": picture} if as_rgb else {"recomposed bands": stack}
