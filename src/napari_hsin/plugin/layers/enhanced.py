"""Equalized, pseudocoloured and composite images as layers."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial, reduce
from typing import Literal, NamedTuple

import numpy as np
from napari.utils import Colormap

from ...core.choices import Brightness, Method
from ...core.color.key_colors import INDEX_COLORS, distinct_colors, index_limits
from ...core.color.render import Rendering
from ...core.cube.bands import Bands
from ...core.engine.arrays import Array
from ...core.engine.lazy import load
from ...core.enhance import pseudocolor
from ...core.enhance.composites import hsin_painter, normalized_difference
from ...core.enhance.equalize import Equalizer, as_equalized_cube
from ...core.hsin.decompose import decomposition_info
from ...core.measure.diagrams import Diagram
from ...core.palette.indexed import Colors
from ...core.spectral.plane import Fit
from ...io.figures.content import HueWheel, Key, rendering_key
from ..viewer.inputs import Input
from ..viewer.layer_data import by_level, class_colormap, layer_data, picture_layer, pyramid_of
from ..viewer.notes import LayerData, Notes, hole_notes
from .cubes import cube_layers
from .palettes import palette_colormap

_INDEX_COLORS = Colormap(list(INDEX_COLORS), name="brown to green")


def sinusoid_colormap(cycles: float = 1.0, phases: Sequence[float] = pseudocolor.PHASES) -> Colormap:
    """Make a colormap that colours any image layer as `sinusoid_colors` does.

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


def _picture(source: Input, view: Bands, paint: Callable[[Bands], Array], title: str, key: Key | None) -> LayerData:
    notes = source.notes | hole_notes(view) | {"key": key}
    return picture_layer(by_level(view, paint), source.title(title), source.place, notes)


def equalized_layers(source: Input, channel: Brightness, clip_limit: float | None, tiles: int) -> list[LayerData]:
    """With no ``clip_limit``, equalize the whole histogram."""
    view = source.bands.plain()
    bands = Equalizer.fit(view, channel, clip_limit, tiles).apply(view)
    cube = as_equalized_cube(source.cube, view, bands).assign_attrs(white_level=view.white_level)
    method = "Equalized" if clip_limit is None else "CLAHE"
    return cube_layers(cube, source.title(f"{method} {channel}"), source.place)


def sliced_layer(source: Input, view: Bands, thresholds: Sequence[float], colors: Colors | None) -> LayerData:
    sliced = partial(pseudocolor.slice_intensity, thresholds=thresholds, colors=colors)
    palette = sliced(view.thinned(1)).palette
    levels = by_level(view, lambda level: sliced(level).indices)
    cuts = [f"{cut:.6g}" for cut in thresholds]
    names = [f"below {cuts[0]}", *(f"{low} to {high}" for low, high in itertools.pairwise(cuts)), f"from {cuts[-1]}"]
    notes: Notes = {"entries": len(palette), "classes": dict(enumerate(names))}
    return plane_layer(source, levels, "Slices", notes, "labels", colormap=palette_colormap(palette), opacity=1)


def sinusoid_layer(
    source: Input, view: Bands, cycles: float, phases: Sequence[float], limits: tuple[float, float]
) -> LayerData:
    levels = by_level(view, pseudocolor.grey_values)
    return plane_layer(source, levels, "Sinusoid", colormap=sinusoid_colormap(cycles, phases), contrast_limits=limits)


def reduced_layer(source: Input, view: Bands, count: int, limits: tuple[float, float]) -> LayerData:
    levels = by_level(view, partial(pseudocolor.reduce_levels, levels=count, limits=limits))
    return plane_layer(source, levels, "Fewer levels", contrast_limits=limits)


def bit_layer(source: Input, view: Bands, bit: int) -> LayerData:
    levels = by_level(view, partial(pseudocolor.bit_plane, bit=bit))
    return plane_layer(source, levels, "Bit plane", hole_notes(view), contrast_limits=(0, 1))


def composite_layer(source: Input, title: str, plan: Rendering) -> LayerData:
    return _picture(source, replace(source.bands, use=plan.use), plan.apply, title, rendering_key(source.bands, plan))


def index_layer(source: Input, title: str, chosen: list[int]) -> LayerData:
    ratio = partial(normalized_difference, bands=chosen)
    limits = index_limits(load(ratio(source.bands.thinned())))
    levels = by_level(source.bands, ratio)
    return plane_layer(
        source, levels, title, {"quantity": title, "has_colorbar": True}, colormap=_INDEX_COLORS, contrast_limits=limits
    )


def hsin_composite_layer(source: Input, method: Method, fit: Fit | None) -> LayerData:
    view = source.bands
    key = HueWheel(decomposition_info(view, method, fit))
    return _picture(source, view, hsin_painter(view, method, fit), "HSIn composite", key)


class Lasso(NamedTuple):
    """A polygon in a diagram of an image's colours."""

    diagram: Diagram
    corners: Sequence[tuple[float, float]]


def classes_layer(source: Input, lassos: Sequence[Lasso]) -> LayerData:
    """Each pixel has the number of the last lasso that it lies in."""

    def label(level: Bands) -> Array:
        inside = [diagram.inside(corners, level) for diagram, corners in lassos]
        numbered = (np.where(mask, np.uint16(number), np.uint16(0)) for number, mask in enumerate(inside, 1))
        return reduce(np.maximum, numbered)

    names = {number: f"Class {number}" for number in range(1, len(lassos) + 1)}
    colormap = class_colormap(dict(zip(names, distinct_colors(len(names)), strict=True)), dims_rest=True)
    return plane_layer(
        source, by_level(source.bands, label), "Classes", {"classes": names}, "labels", colormap=colormap
    )
