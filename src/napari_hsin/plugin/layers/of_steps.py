"""The layers of any step. Each kind of result has a plain form, and some steps have a styled one of their own."""

from dataclasses import replace
from functools import singledispatch
from typing import Any, NamedTuple, cast

import numpy as np

from ... import steps
from ...core.choices import Method
from ...core.color.render import plan_rendering
from ...core.color.spaces import space_key
from ...core.cube.bands import as_bands
from ...core.cube.cube import is_cube
from ...core.cube.pyramid import IN_MEMORY_BYTES, level_steps, plane_level
from ...core.engine.arrays import Array
from ...core.engine.lazy import cost, is_lazy, load, new_axis, plane
from ...core.palette.packed import picture_view
from ...steps.pictures import grey_of
from ...steps.results import as_cube
from ...steps.step import Plan, Step
from ..viewer.inputs import Input
from ..viewer.layer_data import contrast_limits, picture_layer
from ..viewer.notes import LayerData, Notes, hole_notes
from . import enhanced, materials, scores
from .channels import channel_layers, converted_layer
from .cubes import cube_layers, rendering_layer
from .decompositions import decomposition_layers, decomposition_levels
from .maps import map_layers
from .palettes import Quantized, QuantizeOptions

RETINTED = "retint preview"


class StepLayers(NamedTuple):
    #: By their roles, from the bottom up.
    layers: dict[str, LayerData]
    #: Whatever else a panel shows of the result.
    details: Any = None


@singledispatch
def step_layers(step: Step, plan: Plan, source: Input) -> StepLayers:
    """Compute a small result, or make a lazy pyramid of a large one. Any thread may call it."""
    if step.makes == "map":
        return StepLayers(*map_layers(source, step, plan))
    result = step.apply(source.cube, plan)
    title = step.heading()
    if step.makes == "table":
        return StepLayers({}, result)
    if step.makes == "objects":
        return StepLayers({title: enhanced.plane_layer(source, [result], title, None, "labels")}, int(result.max()))
    if step.makes == "picture":
        notes: Notes = source.notes | hole_notes(source.bands)
        return StepLayers({title: picture_layer(_levels(result, rgb=True), source.title(title), source.place, notes)})
    if step.makes in ("values", "index"):
        levels = _levels(plane(result.data, 0, axis=-3) if is_cube(result) else result, rgb=False)
        limits = contrast_limits(as_bands(new_axis(levels[-1])).thinned(), (0.5, 99.5))
        notes = {"quantity": title, "has_colorbar": True}
        return StepLayers(
            {title: enhanced.plane_layer(source, levels, title, notes, contrast_limits=limits, colormap="viridis")}
        )
    layers = cube_layers(as_cube(step, plan, result, source.cube), source.title(title), source.place)
    return StepLayers({f"{title} {number}": layer for number, layer in enumerate(layers)})


def _levels(result: Array, rgb: bool) -> list[Array]:
    if not is_lazy(result) or cost(result) <= IN_MEMORY_BYTES:
        return [load(result)]
    return [plane_level(result, step, rgb) for step in level_steps(result.shape[: -1 if rgb else None], lazy=True)]


@step_layers.register
def _(step: steps.Decompose, plan: Plan, source: Input) -> StepLayers:
    levels = decomposition_levels(step.view(source.cube), cast("Method", step.method), plan)
    return StepLayers(decomposition_layers(levels, source.name, source.place))


@step_layers.register
def _(step: steps.RegionTable, plan: Plan, source: Input) -> StepLayers:
    return StepLayers({}, replace(step, wide=False).apply(source.cube, plan))  # the panel widens it


@step_layers.register
def _(step: steps.Components, plan: Plan, source: Input) -> StepLayers:
    return StepLayers(materials.component_layers(source, plan, step.within), materials.loadings_of(source, plan))


@step_layers.register
def _(step: steps.Unmix, plan: Plan, source: Input) -> StepLayers:
    found = materials.abundances(source, step, plan)
    return StepLayers(found.layers, found._replace(layers={}))


@step_layers.register
def _(step: steps.Index, plan: Plan, source: Input) -> StepLayers:
    return StepLayers({step.heading(): enhanced.index_layer(source, step.heading(), step.chosen(source.bands))})


@step_layers.register
def _(step: steps.Composite, plan: Plan, source: Input) -> StepLayers:
    return StepLayers({step.heading(): enhanced.composite_layer(source, step.heading(), step.rendering(source.bands))})


@step_layers.register
def _(step: steps.HueComposite, plan: Plan, source: Input) -> StepLayers:
    return StepLayers({step.title: enhanced.hsin_composite_layer(source, step.method, plan)})


@step_layers.register
def _(step: steps.Equalize, plan: Plan, source: Input) -> StepLayers:
    layers = enhanced.equalized_layers(source, step.channel, step.clip_limit if step.adaptive else None, step.tiles)
    return StepLayers({f"{step.heading()} {number}": layer for number, layer in enumerate(layers)})


@step_layers.register
def _(step: steps.SliceIntensity, plan: Plan, source: Input) -> StepLayers:
    return StepLayers({step.title: enhanced.sliced_layer(source, grey_of(source.cube, step.band), plan, step.colors)})


@step_layers.register
def _(step: steps.SinusoidColors, plan: Plan, source: Input) -> StepLayers:
    grey = grey_of(source.cube, step.band)
    return StepLayers({step.title: enhanced.sinusoid_layer(source, grey, step.cycles, step.phases, plan)})


@step_layers.register
def _(step: steps.ReduceLevels, plan: Plan, source: Input) -> StepLayers:
    return StepLayers({step.title: enhanced.reduced_layer(source, grey_of(source.cube, step.band), step.levels, plan)})


@step_layers.register
def _(step: steps.BitPlane, plan: Plan, source: Input) -> StepLayers:
    return StepLayers({step.title: enhanced.bit_layer(source, grey_of(source.cube, step.band), step.bit)})


@step_layers.register
def _(step: steps.SplitChannels, plan: Plan, source: Input) -> StepLayers:
    return StepLayers(channel_layers(source, space_key(step.space)))


@step_layers.register
def _(step: steps.ConvertDisplay, plan: Plan, source: Input) -> StepLayers:
    return StepLayers({step.title: converted_layer(source, step.source, step.target, step.adapt)})


@step_layers.register
def _(step: steps.Render, plan: Plan, source: Input) -> StepLayers:
    rendering = plan_rendering(source.bands, **step.values())
    return StepLayers(
        {step.heading(): rendering_layer(source.bands, rendering, source.title(step.light), source.place)}
    )


@step_layers.register
def _(step: steps.Retint, plan: Plan, source: Input) -> StepLayers:
    from .retinting import RetintSession  # numba is slow to import

    if step.output == "cube":
        return step_layers.dispatch(Step)(step, plan, source)
    return StepLayers({RETINTED: RetintSession(source, plan).painted(plan)})


@step_layers.register
def _(step: steps.Quantize, plan: Plan, source: Input) -> StepLayers:
    options = cast("QuantizeOptions", step.mapping(np.asarray(plan)))
    view = as_bands(source.cube, white_level=step.white_level)
    result = Quantized.of(picture_view(view, -1, None), options)
    return StepLayers({"palette": result.layer(source.name, source.place)})


@step_layers.register
def _(step: steps.Absorption, plan: Plan, source: Input) -> StepLayers:
    result = step.apply(source.cube, plan).data
    planes = load(result) if cost(result) <= IN_MEMORY_BYTES else result
    return StepLayers(scores.absorption_layers(source, [_levels(plane(planes, n, axis=-3), False) for n in range(3)]))


@step_layers.register(steps.Detect)
@step_layers.register(steps.Anomalies)
def _(step: Step, plan: Plan, source: Input) -> StepLayers:
    levels = _levels(plane(step.apply(source.cube, plan).data, 0, axis=-3), rgb=False)
    return StepLayers({step.title: scores.score_layer(source, levels, step.title, plan.full_score)})
