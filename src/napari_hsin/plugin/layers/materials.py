"""Marked materials, and the layers that tell them apart."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np
import pandas as pd
import xarray as xr
from napari.layers import Labels, Shapes
from napari.utils import Colormap

from ...core.color.key_colors import amount_limits, distinct_colors, dye_colors
from ...core.cube.bands import Bands, for_every_band
from ...core.cube.patch import Patch
from ...core.engine.lazy import load, plane
from ...core.spectral.classify import Classifier, class_areas
from ...core.spectral.components import Components
from ...core.spectral.endmembers import alike_pair
from ...core.spectral.library import Spectra
from ...core.spectral.unmix import RESIDUAL, Unmixer
from ...io.figures.content import Legend, describe_patches
from ..viewer.inputs import Input
from ..viewer.layer_data import by_level, class_colormap
from ..viewer.notes import LayerData, Notes, state_notes
from ..viewer.regions import Outline, named_regions, outlines
from .cubes import cube_layers
from .enhanced import plane_layer

NAME = "name"
#: The feature that says on which frame of a stack a flat shape was drawn.
FRAME = "frame"
_CONTRAST_PIXELS = 1 << 14


@dataclass(frozen=True)
class MarkedMaterials:
    """The materials of a Shapes or Labels layer. It holds no shapes, so any thread may use it."""

    #: Gives each material's pixels in an image of some shape.
    patches: Callable[[Sequence[int]], Mapping[Hashable, Patch]]
    color_of: Callable[[Hashable], np.ndarray]

    @classmethod
    def of(cls, layer: Shapes | Labels, source: Input, point: Sequence[float] = ()) -> "MarkedMaterials":
        """Shapes with one name are one material."""
        if isinstance(layer, Labels):
            return cls(*named_regions(layer, source, point))
        if not layer.nshapes:
            raise ValueError("There are no samples yet: draw a shape on each material.")
        drawn = list(zip(shape_names(layer), _on_own_frames(layer, source, point), strict=True))
        colors = material_colors(layer)

        def patches(shape: Sequence[int]) -> dict[Hashable, Patch]:
            return {name: Patch.union([each.patch(shape) for own, each in drawn if own == name]) for name in colors}

        return cls(patches, lambda name: colors[str(name)])

    def describe(self, view: Bands) -> str:
        return describe_patches(self.patches(view.shape))


def _on_own_frames(layer: Shapes, source: Input, point: Sequence[float]) -> list[Outline]:
    drawn = outlines(layer, source, point)
    if FRAME not in layer.features or layer.ndim > 2:
        return drawn
    frames = [tuple(int(index) for index in str(text).split(",") if index.isdigit()) for text in layer.features[FRAME]]
    pairs = zip(drawn, frames, strict=True)
    return [replace(outline, frame=frame) if len(frame) == len(outline.frame) else outline for outline, frame in pairs]


def shape_names(layer: Shapes) -> list[str]:
    given = layer.features[NAME] if NAME in layer.features else [""] * layer.nshapes
    return [
        f"Material {number}" if pd.isna(name) or not str(name) else str(name) for number, name in enumerate(given, 1)
    ]


def material_colors(layer: Shapes) -> dict[str, np.ndarray]:
    """The colour of each one's first shape, if those tell them apart."""
    names = shape_names(layer)
    firsts = [names.index(name) for name in dict.fromkeys(names)]
    own = [colors[firsts, :3] for colors in (layer.edge_color, layer.face_color)]
    telling = (colors for colors in own if len(np.unique(colors, axis=0)) == len(firsts) > 1)
    return dict(zip(dict.fromkeys(names), next(telling, distinct_colors(len(firsts))), strict=True))


def _title(name: Hashable) -> str:
    return name if isinstance(name, str) else f"Material {name}"


def material_map(
    source: Input, marked: MarkedMaterials, leave_unlike: bool
) -> tuple[LayerData, list[dict[str, float | str]]]:
    """The Labels layer, and the area of each material."""
    view = source.bands
    samples = marked.patches(view.shape)
    classifier = Classifier.of(view, samples, leave_unlike)
    levels = by_level(view, classifier.apply)
    names = dict(zip(classifier.numbers.tolist(), samples, strict=True))
    colormap = class_colormap({number: marked.color_of(name) for number, name in names.items()}, dims_rest=True)
    titles = {number: _title(name) for number, name in names.items()}
    features = {"index": list(titles), "material": list(titles.values())}
    layer = plane_layer(
        source, levels, "Materials", {"classes": titles}, "labels", colormap=colormap, opacity=0.75, features=features
    )
    areas = class_areas(levels[0], source.cube)
    return layer, [{"material": _title(names[int(row["label"])]), **row} for row in areas]


class Abundances(NamedTuple):
    layers: dict[str, LayerData]
    #: In the bands that were used.
    spectra: Spectra
    #: The same in every band of the image, with NaN for those that were not used.
    curves: np.ndarray
    colors: np.ndarray
    #: The root mean square of what is not explained, over that of the image.
    unexplained: float
    #: Two found spectra that are probably of one material.
    alike: tuple[str, ...]


def abundances(source: Input, materials: MarkedMaterials | Spectra | int, sum_to_one: bool) -> Abundances:
    """A layer for each material, which add up to one picture. A hidden one for the residual comes first."""
    view = source.bands
    given = materials.patches(view.shape) if isinstance(materials, MarkedMaterials) else materials
    unmixer = Unmixer.of(view, given, sum_to_one)
    count = len(unmixer.names)
    if isinstance(materials, MarkedMaterials) and isinstance(given, Mapping):
        colors = np.array([materials.color_of(name)[:3] for name in given])
    else:
        colors = dye_colors(count)
    levels = by_level(view, partial(unmixer.apply, residual=True))
    few = replace(view, use=unmixer.use).thinned(_CONTRAST_PIXELS)
    sample = np.nan_to_num(load(unmixer.apply(few, residual=True)).reshape(-1, count + 1))

    def layer(index: int, name: str, **style: object) -> LayerData:
        planes = [plane(level, index, axis=-1) for level in levels]
        notes: Notes = {"quantity": name, "group": source.title("Amounts")}
        return plane_layer(
            source, planes, name, notes, "image", contrast_limits=amount_limits(sample[:, index]), **style
        )

    layers = {RESIDUAL: layer(count, "Residual", visible=False)}
    for index, (name, color) in enumerate(zip(unmixer.names, colors, strict=True)):
        ramp = Colormap([[0, 0, 0, 1], [*color, 1]], name="#" + np.rint(255 * color).astype(np.uint8).tobytes().hex())
        layers[f"abundance {index} {name}"] = layer(
            index, name, colormap=ramp, blending="additive" if index else "opaque"
        )
    curves = for_every_band(unmixer.spectra, few)
    spectra = Spectra(unmixer.names, curves if few.wavelengths is None else unmixer.spectra, few.wavelengths)
    alike = tuple(unmixer.names[i] for i in alike_pair(unmixer.spectra)) if isinstance(materials, int) else ()
    strength = float(np.mean(np.nan_to_num(few.values()) ** 2)) or 1
    return Abundances(
        layers,
        spectra,
        curves,
        colors,
        math.sqrt(np.mean(sample[:, -1] ** 2) / strength),
        alike,
    )


def component_layers(source: Input, view: Bands, found: Components) -> dict[str, LayerData]:
    """A stack of the components, under the first three as red, green and blue."""
    cube = cast("xr.DataArray", found.apply(view))
    layers = cube_layers(cube, source.title(found.method.upper()), source.place)
    if len(layers) > 1:
        shares = [f"{name}, {share:.1%} of the variance" for name, share in zip(found.names, found.shares, strict=True)]
        state_notes(layers[1][1])["key"] = (
            Legend(list(zip(shares, np.eye(3), strict=False))) if len(shares) > 2 else None
        )
        layers[1][1]["name"], layers[0][1]["name"] = layers[0][1]["name"], source.title(f"{found.method.upper()} stack")
    return {f"{found.method} {number}": layer for number, layer in enumerate(layers)}
