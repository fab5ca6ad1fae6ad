"""Equalized, pseudocoloured and composite images as layers."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
from napari.utils import Colormap

from ...core.cube.bands import Bands
from ...core.engine.arrays import Array
from ...core.engine.lazy import load
from ...core.enhance import pseudocolor
from ...core.enhance.composites import hsin_painter, normalized_difference, plan_composite
from ...core.enhance.equalize import Brightness, Equalizer, as_equalized_cube
from ...core.hsin.decompose import Method
from ...core.measure.diagrams import Diagram
from ..viewer.inputs import Input
from ..viewer.layer_data import by_level, layer_data, picture_layer, pyramid_of
from ..viewer.notes import LayerData, Notes, hole_notes
from .cubes import cube_layers
from .palettes import palette_colormap

_INDEX_COLORS = Colormap(["#8c510a", "#d8b365", "#f5f5f5", "#5ab4ac", "#01665e"], name="brown to green")
_LEAST_INDEX_REACH = 0.05


def sinusoid_colormap(cycles: float = 1.0, phases: Sequence[float] = pseudocolor.PHASES) -> Colormap:
    """`sinusoid_colors` for any image layer.

    Parameters
    ----------
    cycles : float
        How often the colours repeat between the contrast limits.
    phases : three floats
        Of red, green and blue, in degrees.

    Returns
    -------
    napari.utils.Colormap

    Raises
    ------
    ValueError
        If there are not three phases.

    Examples
    --------
    >>> sinusoid_colormap(2).name
    'sinusoid 2 0/120/240'
    """
    colors = pseudocolor.sinusoid_colors(np.linspace(0, 1, 512), cycles=cycles, phases=phases)
    return Colormap(colors, name=f"sinusoid {cycles:g} {'/'.join(f'{phase:g}' for phase in phases)}")


def plane_layer(
    source: Input,
    levels: Sequence[Array],
    title: str,
    notes: Notes | None = None,
    kind: Literal["image", "labels"] = "image",
    **style: object,
) -> LayerData:
    """A result without bands, in the place of its source."""
    notes = source.notes | {"kind": "plane"} | (notes or {})
    return layer_data(pyramid_of(levels), source.title(title), source.place, notes, kind, **style)


def _picture(source: Input, view: Bands, paint: Callable[[Bands], Array], title: str) -> LayerData:
    return picture_layer(by_level(view, paint), source.title(title), source.place, source.notes | hole_notes(view))


def equalized_layers(source: Input, channel: Brightness, clip_limit: float | None, tiles: int) -> list[LayerData]:
    """With no ``clip_limit``, of the whole histogram."""
    view = source.bands.plain()
    bands = Equalizer.fit(view, channel, clip_limit, tiles).apply(view)
    cube = as_equalized_cube(source.cube, view, bands).assign_attrs(white_level=view.white_level)
    method = "Equalized" if clip_limit is None else "CLAHE"
    return cube_layers(cube, source.title(f"{method} {channel}"), source.place)


def sliced_layer(source: Input, view: Bands, thresholds: Sequence[float], colors: np.ndarray) -> LayerData:
    sliced = partial(pseudocolor.slice_intensity, thresholds=thresholds, colors=colors)
    palette = sliced(view.thinned(1)).palette
    levels = by_level(view, lambda level: sliced(level).indices)
    notes: Notes = {"entries": len(palette)}
    return plane_layer(source, levels, "Slices", notes, "labels", colormap=palette_colormap(palette), opacity=1)


def sinusoid_layer(source: Input, view: Bands, cycles: float, phases: Sequence[float]) -> LayerData:
    levels = by_level(view, pseudocolor.grey_values)
    limits = pseudocolor.value_range(view)
    return plane_layer(source, levels, "Sinusoid", colormap=sinusoid_colormap(cycles, phases), contrast_limits=limits)


def reduced_layer(source: Input, view: Bands, count: int) -> LayerData:
    limits = pseudocolor.value_range(view)
    levels = by_level(view, partial(pseudocolor.reduce_levels, levels=count, limits=limits))
    return plane_layer(source, levels, "Fewer levels", contrast_limits=limits)


def bit_layer(source: Input, view: Bands, bit: int) -> LayerData:
    levels = by_level(view, partial(pseudocolor.bit_plane, bit=bit))
    return plane_layer(source, levels, "Bit plane", hole_notes(view), contrast_limits=(0, 1))


def composite_layer(source: Input, title: str, chosen: np.ndarray, percentiles: tuple[float, float]) -> LayerData:
    plan = plan_composite(source.bands, chosen, percentiles)
    return _picture(source, replace(source.bands, use=chosen), plan.apply, title)


def index_layer(source: Input, title: str, chosen: np.ndarray) -> LayerData:
    ratio = partial(normalized_difference, bands=chosen.tolist())
    reach = float(np.nanmax(np.abs(load(ratio(source.bands.thinned()))), initial=_LEAST_INDEX_REACH))
    levels = by_level(source.bands, ratio)
    return plane_layer(source, levels, title, colormap=_INDEX_COLORS, contrast_limits=(-reach, reach))


def hsin_composite_layer(source: Input, method: Method) -> LayerData:
    return _picture(source, source.bands, hsin_painter(source.bands, method), "HSIn composite")


def highlight_layer(source: Input, diagram: Diagram, polygon: Sequence[tuple[float, float]]) -> LayerData:
    """The pixels that lie inside a polygon of a diagram."""
    levels = by_level(diagram.view, partial(diagram.inside, polygon))
    return plane_layer(source, levels, "Highlight", kind="labels", colormap={None: "transparent", 1: "#00ffb0"})
