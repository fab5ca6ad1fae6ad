"""The layers that show a step's result. Each kind of result has a plain style, and some steps have their own."""

from functools import singledispatch
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from napari.utils import Colormap

from ... import steps
from ...core.color.key_colors import INDEX_COLORS, index_limits
from ...core.color.render import plan_rendering
from ...core.color.spaces import space_key
from ...core.cube.bands import as_bands
from ...core.cube.cube import is_cube
from ...core.cube.pyramid import result_levels
from ...core.engine.arrays import Array
from ...core.engine.lazy import new_axis
from ...core.hsin.decompose import decomposition_info
from ...io.figures.content import HueWheel, Key, rendering_key
from ...steps.predicting import UNCERTAINTY, UNLIKE
from ...steps.results import StepOutput, as_cube
from ...steps.step import Result, Step
from ..viewer.inputs import Input
from ..viewer.layer_data import contrast_limits, picture_layer, planes_by_level
from ..viewer.notes import PALETTE_ERROR, LayerData, Notes, hole_notes
from . import materials, scores
from .channels import channel_layers
from .cubes import cube_layers, rendering_layer
from .decompositions import decomposition_layers
from .enhanced import plane_layer, sliced_layer
from .maps import map_layers
from .objects import object_layers
from .palettes import PALETTE, Quantized

_INDEX_COLORS = Colormap(list(INDEX_COLORS), name="brown to green")


#: A map of colour differences reaches at least this far, so that noise stays dark.
_PLAIN_DIFFERENCE = 5
_UNLIKE_COLORS = Colormap([[0, 0, 0, 0], [0.45, 0.45, 0.45, 1]], name="grey where unlike")


class Predicted(NamedTuple):
    #: Each region's own prediction.
    table: pd.DataFrame
    band_weights: np.ndarray
    #: Says how much of the map lies beyond the lab's values, if that is much.
    beyond: str


class StepLayers(NamedTuple):
    #: By their roles, from the bottom up.
    layers: dict[str, LayerData]
    #: Whatever else a panel shows of the result.
    details: Any = None


def step_layers(output: StepOutput, source: Input, extras: frozenset[str]) -> StepLayers:
    """Style a result, in the place of its ``source``. ``extras`` are the roles of layers that are made on request.

    Any thread may call it. A small result is computed, and a large one becomes a lazy pyramid.
    """
    if isinstance(output.step, steps.Quantize):
        quantized = Quantized.of(output)
        error = {PALETTE_ERROR: quantized.error_layer(source.name, source.place)} if PALETTE_ERROR in extras else {}
        return StepLayers({PALETTE: quantized.layer(source.name, source.place), **error}, quantized)
    return _styled(output.step, output, source)


@singledispatch
def _styled(step: Step, output: StepOutput, source: Input) -> StepLayers:
    result, title = output.result, step.heading()
    match step.makes:
        case "table":
            return StepLayers({}, result)
        case "map":
            return StepLayers(*map_layers(source, output))
        case "parts":
            return StepLayers(decomposition_layers(result, source.name, source.place))
        case "objects":
            are_numbered_anew = not isinstance(step, steps.GrowObjects)
            return StepLayers(object_layers(source, result, title, are_numbered_anew), int(result.max()))
        case "picture":
            return _picture(step, result, source)
        case "values" | "index":
            (levels,) = _planes(result)
            sample = as_bands(new_axis(levels[-1])).thinned()
            style: dict[str, Any] = {"contrast_limits": contrast_limits(sample, (0.5, 99.5)), "colormap": "viridis"}
            if step.makes == "index":
                style = {"contrast_limits": index_limits(sample.values()), "colormap": _INDEX_COLORS}
            notes: Notes = {"quantity": title, "has_colorbar": True}
            return StepLayers({title: plane_layer(source, levels, title, notes, **style)})
    layers = cube_layers(as_cube(*output[1:]), source.title(title), source.place)
    return StepLayers({f"{title} {number}": layer for number, layer in enumerate(layers)})


def _planes(result: Result) -> list[list[Array]]:
    return planes_by_level(as_bands(result).data if is_cube(result) else new_axis(result))


def _picture(step: Step, picture: Array, source: Input, key: Key | None = None) -> StepLayers:
    notes: Notes = source.notes | hole_notes(source.bands) | {"key": key}
    title = step.heading()
    return StepLayers({title: picture_layer(result_levels(picture), source.title(title), source.place, notes)})


@_styled.register
def _(step: steps.Composite, output: StepOutput, source: Input) -> StepLayers:
    return _picture(step, output.result, source, rendering_key(source.bands, step.rendering(source.bands)))


@_styled.register
def _(step: steps.HueComposite, output: StepOutput, source: Input) -> StepLayers:
    return _picture(step, output.result, source, HueWheel(decomposition_info(source.bands, step.method, output.plan)))


@_styled.register
def _(step: steps.Render, output: StepOutput, source: Input) -> StepLayers:
    plan = plan_rendering(source.bands, illuminant=step.illuminant, adapt=step.adapt)
    layer = rendering_layer(source.bands, plan, source.title(step.light), source.place, picture=output.result)
    return StepLayers({step.heading(): layer})


@_styled.register
def _(step: steps.Components, output: StepOutput, source: Input) -> StepLayers:
    layers = materials.component_layers(source, output.plan, output.result, step.within)
    return StepLayers(layers, materials.loadings_of(source, output.plan))


@_styled.register
def _(step: steps.Unmix, output: StepOutput, source: Input) -> StepLayers:
    found = materials.abundances(source, output)
    return StepLayers(found.layers, found._replace(layers={}))


@_styled.register
def _(step: steps.SliceIntensity, output: StepOutput, source: Input) -> StepLayers:
    return StepLayers({step.title: sliced_layer(source, output.result, output.plan)})


@_styled.register(steps.ReduceLevels)
@_styled.register(steps.BitPlane)
def _(step: Step, output: StepOutput, source: Input) -> StepLayers:
    (levels,) = _planes(output.result)
    limits = output.plan or (0, 1)
    return StepLayers(
        {step.title: plane_layer(source, levels, step.title, hole_notes(source.bands), contrast_limits=limits)}
    )


@_styled.register
def _(step: steps.SplitChannels, output: StepOutput, source: Input) -> StepLayers:
    return StepLayers(channel_layers(source, space_key(step.space), as_bands(output.result).data))


@_styled.register
def _(step: steps.ColorDifference, output: StepOutput, source: Input) -> StepLayers:
    (levels,) = _planes(output.result)
    sample = as_bands(new_axis(levels[-1])).sample()
    limits = (0, max(_PLAIN_DIFFERENCE, np.percentile(sample, 99.5) if sample.size else 0))
    notes: Notes = {"quantity": "Colour difference (ΔE00)", "has_colorbar": True}
    layer = plane_layer(source, levels, step.title, notes, contrast_limits=limits, colormap="magma")
    return StepLayers({step.title: layer}, sample)


@_styled.register
def _(step: steps.Absorption, output: StepOutput, source: Input) -> StepLayers:
    return StepLayers(scores.absorption_layers(source, _planes(output.result)))


@_styled.register(steps.Detect)
@_styled.register(steps.Anomalies)
def _(step: Step, output: StepOutput, source: Input) -> StepLayers:
    (levels,) = _planes(output.result)
    return StepLayers({step.title: scores.score_layer(source, levels, step.title, output.plan.full_score)})


@_styled.register
def _(step: steps.Predict, output: StepOutput, source: Input) -> StepLayers:
    layers, model = {}, output.plan
    values, margins = _planes(output.result), _planes(output.side_planes[UNCERTAINTY])
    for place, (quantity, levels, margin) in enumerate(zip(model.quantities, values, margins, strict=True), 1):
        notes: Notes = {
            "quantity": f"± {quantity.name}",
            "has_colorbar": True,
            "plane": UNCERTAINTY + f" {place}" * (place > 1),
        }
        limits = contrast_limits(as_bands(new_axis(margin[-1])).thinned(), (0, 99.5))
        style: dict[str, Any] = {"contrast_limits": limits, "colormap": "magma", "visible": False}
        layers[f"{UNCERTAINTY} {place}"] = plane_layer(source, margin, notes["quantity"], notes, **style)
        notes = {"quantity": quantity.name, "has_colorbar": True, "plane": str(place) * (len(values) > 1)}
        style = {"contrast_limits": (np.nanmin(quantity.measured), np.nanmax(quantity.measured)), "colormap": "viridis"}
        layers[f"quantity {place}"] = plane_layer(source, levels, quantity.name, notes, **style)
    notes = {"quantity": "Unlike the samples", "plane": UNLIKE}
    style = {"contrast_limits": (0, 1), "colormap": _UNLIKE_COLORS}
    unlike = plane_layer(source, _planes(output.side_planes[UNLIKE])[0], notes["quantity"], notes, **style)
    beyond = [
        each.beyond(as_bands(new_axis(own[-1])).sample()) for each, own in zip(model.quantities, values, strict=True)
    ]
    details = Predicted(step.table(source.cube, model), model.band_weights(), " ".join(filter(None, beyond)))
    return StepLayers({UNLIKE: unlike, **layers}, details)
