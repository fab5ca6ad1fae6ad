"""Quantized pictures, their errors and their indices as layers."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer
from napari.utils import DirectLabelColormap

from ...core.cube.bands import Bands, as_bands
from ...core.cube.pyramid import band_level, is_large, level_steps
from ...core.engine.lazy import is_lazy, load, new_axis
from ...core.palette.indexed import Indexed, with_alpha
from ...core.palette.packed import pack, unpack
from ...io.figures.content import PaletteKey
from ...steps import Quantize
from ...steps.results import StepOutput
from ..viewer.layer_data import add_layers, contrast_limits, layer_data, picture_layer, pyramid_of
from ..viewer.notes import PALETTE_ERROR, LayerData, Notes
from ..viewer.placement import Placement

#: A large picture's palette and figures come from about so many of its pixels.
OVERVIEW_PIXELS = 1 << 20
PALETTE = "palette"
Rgba = tuple[int, ...]


@dataclass(frozen=True)
class Quantized:
    """A picture in its palette, with the levels in which it is shown."""

    #: The whole picture; lazy if that is large.
    indexed: Indexed
    #: The part that the figures are of, in memory.
    scored: Indexed
    levels: list[tuple[Bands, Indexed]]

    @classmethod
    def of(cls, output: StepOutput) -> Quantized:
        step, indexed = cast("Quantize", output.step), output.result
        picture = step.picture(output.cube)
        if not is_lazy(indexed.indices):
            return cls(indexed, indexed, [(picture, indexed)])
        views = [band_level(picture, each) for each in level_steps(picture.shape, lazy=True)]
        if len(picture.shape) == 2:
            views[-1] = views[-1].loaded()
        # Diffusion needs every row above a tile, so a view of part of the picture shows the ordered dither.
        for_tiles = replace(step, dither=step.dither and "ordered")
        levels = [(view, for_tiles.in_palette(view, output.plan)) for view in views]
        return cls(indexed, step.in_palette(overview(picture), output.plan), levels)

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
            {"kind": "plane", "quantity": "Distance in RGB", "plane": PALETTE_ERROR},
            contrast_limits=limits,
            colormap="inferno",
        )


def overview(picture: Bands) -> Bands:
    """A small picture as it is; of a large one about a megapixel, in memory."""
    return picture.thinned(OVERVIEW_PIXELS) if is_large(picture) else picture.loaded()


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

    def settings(self) -> dict[str, Any]:
        """Give them as the settings of a step."""
        return {"locked": list(self.locked) or None} if self.given is None else {"palette": self.given, "depth": 8}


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
