"""Single planes as layers: pseudocolour, and the classes that are drawn in a plot."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import reduce
from typing import Literal, NamedTuple

import numpy as np
from napari.utils import Colormap

from ...core.color.key_colors import distinct_colors
from ...core.cube.bands import Bands
from ...core.engine.arrays import Array
from ...core.engine.lazy import new_axis
from ...core.enhance import pseudocolor
from ...core.measure.diagrams import Diagram
from ...core.palette.indexed import Indexed
from ..viewer.inputs import Input
from ..viewer.layer_data import by_level, class_colormap, layer_data, planes_by_level, pyramid_of
from ..viewer.notes import LayerData, Notes
from .palettes import palette_colormap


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


def sliced_layer(source: Input, sliced: Indexed, thresholds: Sequence[float]) -> LayerData:
    cuts = [f"{cut:.6g}" for cut in thresholds]
    names = [f"below {cuts[0]}", *(f"{low} to {high}" for low, high in itertools.pairwise(cuts)), f"from {cuts[-1]}"]
    notes: Notes = {"entries": len(sliced.palette), "classes": dict(enumerate(names))}
    (levels,) = planes_by_level(new_axis(sliced.indices))
    return plane_layer(source, levels, "Slices", notes, "labels", colormap=palette_colormap(sliced.palette), opacity=1)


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
        source,
        by_level(source.bands, label),
        "Classes",
        {"classes": names, "lassos": tuple(lassos)},
        "labels",
        colormap=colormap,
    )
