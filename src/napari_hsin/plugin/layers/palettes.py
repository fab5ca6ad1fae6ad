"""Quantized pictures, their errors and their indices as layers."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import TypedDict

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer
from napari.utils import DirectLabelColormap

from ...core.choices import Dither, Metric, PaletteMethod
from ...core.cube.bands import Bands, as_bands
from ...core.cube.patch import Patch
from ...core.cube.pyramid import band_level, is_large, level_steps
from ...core.engine.lazy import load, new_axis
from ...core.palette.indexed import Indexed, with_alpha
from ...core.palette.packed import pack, unpack
from ...core.palette.quantize import quantize
from ...io.figures.content import PaletteKey
from ..viewer.layer_data import contrast_limits, layer_data, picture_layer, pyramid_of
from ..viewer.notes import LayerData, Notes
from ..viewer.placement import Placement
from ..viewer.results import add_layers

_OVERVIEW_PIXELS = 1 << 20
Rgba = tuple[int, ...]


class QuantizeOptions(TypedDict, total=False):
    """Keywords of `quantize`."""

    colors: int
    method: PaletteMethod
    metric: Metric
    dither: Dither | None
    strength: float
    refine: bool
    depth: int
    locked: list[Rgba]
    palette: np.ndarray


@dataclass(frozen=True)
class Quantized:
    """A picture's preview. A large picture's palette and figures come from its `overview`."""

    #: The whole picture; lazy if that is large.
    indexed: Indexed
    #: The part that the figures are of, in memory.
    scored: Indexed
    levels: list[tuple[Bands, Indexed]]

    @classmethod
    def of(cls, picture: Bands, options: QuantizeOptions, favor: Patch | None = None) -> Quantized:
        if not is_large(picture):
            indexed = quantize(picture, favor=favor, **options)
            return cls(indexed, indexed, [(picture, indexed)])
        steps = picture.thinning_steps(_OVERVIEW_PIXELS)
        grid = tuple(slice(0, length, step) for length, step in zip(picture.shape, steps, strict=True))
        scored = quantize(overview(picture), favor=favor and favor.on_grid(grid), **options)
        redraw = partial(quantize, palette=scored.palette, metric=options["metric"], strength=options["strength"])
        views = [band_level(picture, step) for step in level_steps(picture.shape, lazy=True)]
        if len(picture.shape) == 2:
            views[-1] = views[-1].loaded()
        # Diffusion needs every row above a tile, so a view of part of the picture shows the ordered dither.
        tile_dither: Dither | None = None if options["dither"] is None else "ordered"
        levels = [(view, redraw(view, dither=tile_dither)) for view in views]
        return cls(redraw(picture, dither=options["dither"]), scored, levels)

    def layer(self, name: str, place: Placement) -> LayerData:
        levels = [indexed.to_image() for _, indexed in self.levels]
        return picture_layer(
            levels,
            f"Palette · {name}",
            place,
            {"attrs": self.indexed.attrs, "indexed": self.indexed, "key": PaletteKey(self.indexed.palette)},
        )

    def error_layer(self, name: str, place: Placement) -> LayerData:
        """Show each pixel's distance in RGB from its palette colour."""

        def distance(piece: Bands, shown: np.ndarray) -> np.ndarray:
            original = unpack(pack(piece))
            return np.where(
                original[..., 3], np.linalg.norm(original[..., :3] - shown[..., :3].astype("f4"), axis=-1), 0
            )

        levels = pyramid_of(
            [view.map_pieces(distance, indexed.to_image(), dtype="f4", channels=None) for view, indexed in self.levels]
        )
        _, worst = contrast_limits(as_bands(new_axis(levels[-1])).thinned(), (0.5, 99.5))
        limits = (0, max(1.0, worst))
        return layer_data(
            levels,
            f"Palette error · {name}",
            place,
            {"kind": "plane", "quantity": "Distance in RGB"},
            contrast_limits=limits,
            colormap="inferno",
        )


def overview(picture: Bands) -> Bands:
    """A small picture as it is; of a large one about a megapixel, in memory."""
    return picture.thinned(_OVERVIEW_PIXELS) if is_large(picture) else picture


@dataclass
class PaletteEdits:
    """What the user has done to a palette by hand."""

    locked: list[Rgba] = field(default_factory=list)
    #: A loaded palette, which is used in place of a chosen one.
    given: np.ndarray | None = None

    def lock(self, color: Rgba, locked: bool = True) -> None:
        self.locked = [other for other in self.locked if other != color]
        if locked:
            self.locked.append(color)

    def is_fixed(self, color: Rgba) -> bool:
        return self.given is not None or color in self.locked

    def applied_to(self, options: QuantizeOptions) -> QuantizeOptions:
        if self.given is None:
            return options | {"locked": list(self.locked)}
        return options | {"palette": self.given, "depth": 8}


def palette_colormap(palette: np.ndarray) -> DirectLabelColormap:
    colors: dict[int | None, np.ndarray] = dict(enumerate(with_alpha(palette) / 255))
    return DirectLabelColormap(color_dict=colors | {None: np.zeros(4)})


def add_indexed(viewer: ViewerModel, indexed: Indexed, *, name: str = "indices") -> Layer:
    """Add indices as a Labels layer in the colours of their palette.

    Parameters
    ----------
    viewer : napari.Viewer
    indexed : Indexed
        From `quantize`, `slice_intensity` or `read_indexed`. Lazy indices are loaded.
    name : str
        Of the layer.

    Returns
    -------
    napari.layers.Labels
        Saved as a palette image, it keeps its numbers.

    Examples
    --------
    >>> add_indexed(ViewerModel(), Indexed([[0, 1]], ["f00", "00f"])).get_color(1).tolist()
    [0.0, 0.0, 1.0, 1.0]
    """
    notes: Notes = {"kind": "plane", "entries": len(indexed.palette), "attrs": indexed.attrs}
    place = Placement.from_attrs(indexed.attrs, ("",) * (indexed.indices.ndim - 2))
    colormap = palette_colormap(indexed.palette)
    layer = layer_data([load(indexed.indices)], name, place, notes, "labels", colormap=colormap, opacity=1)
    return add_layers(viewer, [layer])[0]
