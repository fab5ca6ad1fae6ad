"""Equalized, pseudocoloured and composite images as layers."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from napari.utils import Colormap

from ...core.cube.bands import Bands
from ...core.engine.lazy import load
from ...core.enhance import pseudocolor
from ...core.enhance.composites import hsin_stretch, normalized_difference, paint_hsin, plan_composite
from ...core.enhance.equalize import Equalizer, as_equalized_cube
from ..viewer.inputs import Input
from ..viewer.results import LayerData, by_level, hole_notes, layer_data, picture_layer, pyramid_of
from .cubes import cube_layers
from .palettes import palette_colormap

_INDEX_COLORS = Colormap(["#8c510a", "#d8b365", "#f5f5f5", "#5ab4ac", "#01665e"], name="brown to green")


def sinusoid_colormap(cycles: float = 1.0, phases: Sequence[float] = pseudocolor.PHASES) -> Colormap:
    """`sinusoid_colors` for any image layer."""
    colors = pseudocolor.sinusoid_colors(np.linspace(0, 1, 512), cycles=cycles, phases=phases)
    return Colormap(colors, name=f"sinusoid {cycles:g} {'/'.join(f'{phase:g}' for phase in phases)}")


def _plane(source: Input, view: Bands, function: Any, title: str, kind: str = "image", **style: Any) -> LayerData:
    notes = source.notes | {"kind": "plane"} | style.pop("notes", {})
    return layer_data(
        pyramid_of(by_level(view, function)), f"{title} · {source.name}", source.place, kind, notes, **style
    )


def _picture(source: Input, view: Bands, paint: Any, title: str) -> LayerData:
    notes = source.notes | hole_notes(view)
    return picture_layer(by_level(view, paint), f"{title} · {source.name}", source.place, notes)


def equalized_layers(source: Input, channel: str, clip_limit: float | None, tiles: int) -> list[LayerData]:
    view, title = source.bands, f"{'Equalized' if clip_limit is None else 'CLAHE'} {channel} · {source.name}"
    bands = Equalizer.fit(view, channel, clip_limit, tiles).apply(view)
    cube = as_equalized_cube(source.cube, view, bands)
    return cube_layers(cube.assign_attrs(white_level=view.white_level), title, source.place)


def sliced_layer(source: Input, view: Bands, thresholds: Sequence[float], colors: np.ndarray) -> LayerData:
    sliced = partial(pseudocolor.slice_intensity, thresholds=thresholds, colors=colors)
    palette = sliced(view.thinned(1)).palette
    style = {"colormap": palette_colormap(palette), "opacity": 1, "notes": {"entries": len(palette)}}
    return _plane(source, view, lambda level: sliced(level).indices, "Slices", "labels", **style)


def sinusoid_layer(source: Input, view: Bands, cycles: float, phases: Sequence[float]) -> LayerData:
    style = {"colormap": sinusoid_colormap(cycles, phases), "contrast_limits": pseudocolor.value_range(view)}
    return _plane(source, view, pseudocolor.grey_values, "Sinusoid", **style)


def reduced_layer(source: Input, view: Bands, levels: int) -> LayerData:
    limits = pseudocolor.value_range(view)
    reduce = partial(pseudocolor.reduce_levels, levels=levels, limits=limits)
    return _plane(source, view, reduce, "Fewer levels", contrast_limits=limits)


def bit_layer(source: Input, view: Bands, bit: int) -> LayerData:
    plane = partial(pseudocolor.bit_plane, bit=bit)
    return _plane(source, view, plane, "Bit plane", contrast_limits=(0, 1), notes=hole_notes(view))


def composite_layer(source: Input, title: str, chosen: np.ndarray, percentiles: tuple[float, float]) -> LayerData:
    plan = plan_composite(source.bands, chosen, percentiles)
    return _picture(source, replace(source.bands, use=chosen), plan.apply, title)


def index_layer(source: Input, title: str, chosen: np.ndarray) -> LayerData:
    ratio = partial(normalized_difference, bands=chosen.tolist())
    reach = float(np.nanmax(np.abs(load(ratio(source.bands.thinned()))), initial=0.05))
    return _plane(source, source.bands, ratio, title, colormap=_INDEX_COLORS, contrast_limits=(-reach, reach))


def hsin_composite_layer(source: Input, method: str) -> LayerData:
    paint = partial(paint_hsin, method=method, stretch=hsin_stretch(source.bands, method))
    return _picture(source, source.bands, paint, "HSIn composite")
