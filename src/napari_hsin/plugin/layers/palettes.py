"""Quantized pictures, their errors and their indices as layers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.utils import DirectLabelColormap

from ...core.cube.bands import Bands
from ...core.cube.pyramid import band_level, is_large, level_steps
from ...core.engine.arrays import Array
from ...core.engine.lazy import load
from ...core.palette.indexed import Indexed, with_alpha
from ...core.palette.packed import pack, unpack
from ...core.palette.quantize import quantize
from ..viewer.placement import Placement
from ..viewer.results import LayerData, contrast, layer_data, picture_layer, pyramid_of, show


@dataclass(frozen=True)
class Quantized:
    """A picture's preview. A large picture is judged by the top of its pyramid."""

    picture: Bands
    #: The whole picture; lazy if that is large.
    indexed: Indexed
    #: The part that the figures are of, in memory.
    judged: Indexed
    levels: list[tuple[Bands, Indexed]]

    @classmethod
    def of(cls, picture: Bands, **options: Any) -> "Quantized":
        if not is_large(picture):
            indexed = quantize(picture, **options)
            return cls(picture, indexed, indexed, [(picture, indexed)])
        judged = quantize(overview(picture), **options)
        same: dict[str, Any] = {name: options[name] for name in ("metric", "dither", "strength")} | {
            "palette": judged.palette
        }
        # Diffusion needs every row above a tile, so a view of part of the picture shows the ordered dither.
        tiled: dict[str, Any] = same | {"dither": same["dither"] and "ordered"}
        views = [band_level(picture, step) for step in level_steps(picture.shape, lazy=True)]
        views[-1] = views[-1].loaded() if len(picture.shape) == 2 else views[-1]
        return cls(picture, quantize(picture, **same), judged, [(view, quantize(view, **tiled)) for view in views])

    def layer(self, name: str, place: Placement) -> LayerData:
        levels, notes = [found.to_image() for _, found in self.levels], {"attrs": self.indexed.attrs}
        return picture_layer(levels, f"Palette · {name}", place, notes | {"indexed": self.indexed})

    def error_layer(self, name: str, place: Placement) -> LayerData:
        """Each pixel's distance in RGB from its palette colour."""

        def distance(piece: Bands, shown: np.ndarray) -> np.ndarray:
            original = unpack(pack(piece))
            return np.linalg.norm(original[..., :3] - shown[..., :3].astype("f4"), axis=-1) * (original[..., 3] > 0)

        levels: list[Array] = pyramid_of(
            [view.map_pieces(distance, found.to_image(), dtype="f4", channels=None) for view, found in self.levels]
        )
        style: dict[str, Any] = {"contrast_limits": (0, max(1.0, contrast(levels[-1])[1])), "colormap": "inferno"}
        return layer_data(levels, f"Palette error · {name}", place, notes={"kind": "plane"}, **style)


def overview(picture: Bands) -> Bands:
    """About a megapixel of a picture, in memory."""
    return picture.thinned(1 << 20)


def palette_colormap(palette: np.ndarray) -> DirectLabelColormap:
    colors: dict[int | None, Any] = dict(enumerate(with_alpha(palette) / 255))
    return DirectLabelColormap(color_dict=colors | {None: np.zeros(4)})


def indices_layer(indexed: Indexed, name: str) -> LayerData:
    colormap = palette_colormap(indexed.palette)
    notes = {"kind": "plane", "entries": len(indexed.palette), "attrs": indexed.attrs}
    place = Placement.from_attrs(indexed.attrs, ("",) * (indexed.indices.ndim - 2))
    return layer_data([load(indexed.indices)], name, place, "labels", notes, colormap=colormap, opacity=1)


def add_indexed(viewer: Any, indexed: Indexed, *, name: str = "indices") -> Any:
    """Add indices as a Labels layer in the colours of their palette."""
    return show(viewer, {"indices": indices_layer(indexed, name)})[0]
