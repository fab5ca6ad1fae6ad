"""The layers that tell materials apart."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np
import xarray as xr
from napari.utils import Colormap

from ...core.color.key_colors import amount_limits
from ...core.color.own_colors import own_colors
from ...core.color.render import plan_rendering
from ...core.correct.noise import Noise, sample_tiles
from ...core.correct.place import crop
from ...core.cube.band_matching import BandList
from ...core.cube.bands import Bands, as_bands, for_every_band
from ...core.cube.library import Spectra
from ...core.engine.lazy import load
from ...core.identify.endmembers import alike_pair
from ...core.identify.unmix import RESIDUAL, Unmixer
from ...core.spectral.components import Components
from ...io.figures.content import Legend
from ...steps import Marks, Unmix
from ...steps.marks import Samples, union_of
from ...steps.results import StepOutput
from ..viewer.inputs import Input
from ..viewer.layer_data import contrast_limits, planes_by_level
from ..viewer.notes import LayerData, Notes, state_notes
from .cubes import cube_layers, rendering_layer
from .enhanced import plane_layer

_CONTRAST_PIXELS = 1 << 14


def _colors_of(samples: object, names: Sequence[Hashable], otherwise: np.ndarray) -> np.ndarray:
    """Give the colours that the materials were drawn in, if they were."""
    known = samples.colors if isinstance(samples, Marks) else {}
    return np.array([known[name] for name in names]) if known.keys() >= set(names) else otherwise


class Abundances(NamedTuple):
    layers: dict[str, LayerData]
    #: In the bands that were used.
    spectra: Spectra
    #: The same in every band of the image, with NaN for those that were not used.
    curves: np.ndarray
    colors: np.ndarray
    #: The root mean square of what is not explained, over that of the noise; NaN if that cannot be measured.
    over_noise: float
    #: That of what is not explained and is no noise, over that of the image.
    unexplained: float
    #: Two found spectra that are probably of one material.
    alike: tuple[str, ...]


def amount_role(place: int) -> str:
    return f"abundance {place}"


def ramp_to(color: np.ndarray) -> Colormap:
    return Colormap([[0, 0, 0, 1], [*color, 1]], name="#" + np.rint(255 * color).astype(np.uint8).tobytes().hex())


def abundances(source: Input, output: StepOutput) -> Abundances:
    """Make a layer for each material, which add up to one picture. A hidden one for the residual comes first."""
    step, unmixer, view = cast("Unmix", output.step), cast("Unmixer", output.plan), source.bands
    count = len(unmixer.names)
    marked = list(step.samples.regions) if isinstance(step.samples, Marks) else unmixer.names
    few = replace(view, use=unmixer.use).thinned(_CONTRAST_PIXELS)
    colors = own_colors(unmixer.mean_spectra, few.wavelengths)
    drawn = _colors_of(step.samples, marked, colors)
    colors = np.vstack([drawn, colors[len(drawn) :]]) if step.most is None or len(drawn) <= count else colors
    planes = planes_by_level(as_bands(output.result).data)[:count]
    planes += planes_by_level(as_bands(output.side_planes[RESIDUAL]).data)
    sample = np.nan_to_num(load(unmixer.apply(few, residual=True)).reshape(-1, count + 1))

    def layer(index: int, name: str, **style: object) -> LayerData:
        own = str(index + 1) if index < count else RESIDUAL
        notes: Notes = {"quantity": name, "group": source.title("Amounts"), "plane": own}
        return plane_layer(
            source, planes[index], name, notes, "image", contrast_limits=amount_limits(sample[:, index]), **style
        )

    layers = {RESIDUAL: layer(count, "Residual", visible=False)}
    for index, (name, color) in enumerate(zip(unmixer.names, colors, strict=True)):
        ramp = ramp_to(color)
        layers[amount_role(index)] = layer(index, name, colormap=ramp, blending="additive" if index else "opaque")
    curves = for_every_band(unmixer.mean_spectra, few)
    names = [unmixer.names[place] for place in unmixer.membership.argmax(axis=1)]
    own = for_every_band(unmixer.spectra, few) if few.wavelengths is None else unmixer.spectra
    alike = tuple(unmixer.names[i] for i in alike_pair(unmixer.spectra)) if step.count else ()
    left = float(np.mean(sample[:, -1] ** 2))
    noise = _noise_left(replace(view, use=unmixer.use), few, float(np.mean(np.count_nonzero(sample[:, :-1], axis=1))))
    strength = float(np.mean(np.nan_to_num(few.values()) ** 2)) or 1
    unexplained = math.sqrt(max(0, left - np.nan_to_num(noise)) / strength)
    spectra = Spectra(tuple(names), own, few.wavelengths, BandList.of(few).telling_names)
    return Abundances(layers, spectra, curves, colors, math.sqrt(left / noise), unexplained, alike)


def _noise_left(view: Bands, few: Bands, amounts: float) -> float:
    """Give the mean square that noise alone would leave. Each amount of a pixel takes up one band's share of it."""
    try:
        noise = Noise.of(sample_tiles(view))
    except ValueError:
        return math.nan
    return (
        float(np.mean(np.nan_to_num(noise.at(few.values(np.float64))))) * max(1 - amounts / view.count, 1e-3)
        or math.nan
    )


def loadings_of(source: Input, found: Components) -> np.ndarray | None:
    """Give a value for every band of the image; None for components that were learnt with other bands in use."""
    view = source.bands
    return for_every_band(found.loadings, view) if found.loadings.shape[-1] == view.count else None


def component_layers(
    source: Input, found: Components, cube: xr.DataArray, within: Samples | None = None
) -> dict[str, LayerData]:
    """A stack of the components, under the first three as red, green and blue."""
    layers = cube_layers(cube, source.title(found.method.upper()), source.place)
    if within is not None:  # the picture's contrast is for what was fitted to
        inside = as_bands(crop(cube, union_of(within, source.bands, "shapes").flattened()))
        layers[0][1]["contrast_limits"] = contrast_limits(inside.thinned(_CONTRAST_PIXELS), (0.1, 99.9))
        if len(layers) > 1:
            pair = state_notes(layers[0][1])["pair"]
            layers[1] = rendering_layer(as_bands(cube), plan_rendering(inside), "", source.place, pair)
    if len(layers) > 1:
        shares = [f"{name}, {share:.1%} of the variance" for name, share in zip(found.names, found.shares, strict=True)]
        state_notes(layers[1][1])["key"] = (
            Legend(list(zip(shares, np.eye(3), strict=False))) if len(shares) > 2 else None
        )
        layers[1][1]["name"], layers[0][1]["name"] = layers[0][1]["name"], source.title(f"{found.method.upper()} stack")
    return {f"{found.method} {number}": layer for number, layer in enumerate(layers)}
