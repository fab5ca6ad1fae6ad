"""Do a step in a viewer, and redo what follows from it.

Each function is a generator. It yields the slow parts, for any thread to compute, and touches layers in between.
A panel sends those parts to its worker, and `finish` computes them at once.
"""

from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar, cast

import xarray as xr
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from ...core.cube.pyramid import loaded_if_small
from ...core.engine.quiet import ignoring, with_warnings
from ...steps import Align, ChooseBands, Crop, Marks, Mask, MaskClouds, MatchBands, RegionTable, Threshold
from ...steps.analysis import Analysis
from ...steps.captions import summary
from ...steps.loading import loaded_step
from ...steps.step import Fitted, Plan, Step, hearing_remarks
from ..layers.cubes import cube_layers
from ..layers.of_steps import StepLayers, step_layers
from ..viewer.inputs import Input, partner
from ..viewer.lineage import PREPARED, scene_of, source_of
from ..viewer.marks import region_marks
from ..viewer.notes import LayerData, notes_of
from ..viewer.preparation import (
    Preparation,
    as_lazy,
    basis_of,
    preparation_of,
    prepared_input,
    raw_input,
    scene_changed,
    set_preparation,
)
from ..viewer.results import is_edited, remove_results, show, take_over
from .amount_names import NamedAmounts
from .entries import (
    Entry,
    entries_of,
    followers,
    has_current_regions,
    is_current,
    note_table,
    plane_name,
)
from .tables import hand_tables_on

T = TypeVar("T")
_CARRIED = ", as saved"
Doing = Generator[Callable[[], Any], Any, T]
#: Makes a step for an input, on the GUI thread. It may leave the slow part of that to a function for the worker.
StepMaker = Callable[[Input], Step | Fitted | Callable[[], Step]]


class Done(NamedTuple):
    fitted: Fitted
    source: Input
    #: In the order of their roles.
    layers: list[Layer]
    details: Any
    #: Whether it has taken the place of an earlier result.
    is_update: bool
    #: What the user should know: what a step remarked, and what could not be redone.
    remarks: list[str]


def finish(doing: Doing[T]) -> T:
    """Do all of it now, on this thread."""
    result = None
    try:
        while True:
            result = doing.send(result)()
    except StopIteration as stop:
        return stop.value


def do_step(
    viewer: ViewerModel,
    layer: Image,
    make: StepMaker,
    made_by: str,
    *,
    replacing: Entry | None = None,
    most_preparing: int | None = None,
) -> Doing[Done]:
    """Show a step's result in place of an earlier one of the same heading, and redo what was made from that."""
    source = prepared_input(viewer, layer, most_preparing)
    (fitted, made), warnings = yield partial(with_warnings, partial(_computed, make(source), source))
    done = yield from _shown(viewer, source, fitted, made, made_by, replacing)
    return done._replace(remarks=[*warnings, *done.remarks])


def _computed(given: Step | Fitted | Callable[[], Step], source: Input) -> tuple[Fitted, StepLayers]:
    if not isinstance(given, Fitted):
        step = loaded_step(given if isinstance(given, Step) else given())
        given = Fitted(step, step.fit(source.cube))
    summary(given.step)  # which is kept, so that the GUI thread need not draw the marks to describe them
    return given, step_layers(given.step, given.plan, source)


def _shown(
    viewer: ViewerModel, source: Input, fitted: Fitted, made: StepLayers, made_by: str, replacing: Entry | None
) -> Doing[Done]:
    steps = (*source.steps, fitted)
    if fitted.step.makes == "table":
        note_table(viewer, source.layer, steps, made_by, made.details, replacing)
        return Done(fitted, source, [], made.details, False, [])
    rivals = [
        entry
        for entry in followers(viewer, [source.layer])
        if entry.layers and (entry.serial == getattr(replacing, "serial", None) or _takes_place_of(fitted.step, entry))
    ]
    serial = rivals[0].serial if rivals else None
    names = NamedAmounts.of(rivals[0]) if rivals and fitted.step.makes == "amounts" else None
    earlier = [layer for entry in rivals for layer in entry.layers]
    by_role = {notes_of(layer)["result"]: layer for layer in earlier}
    layers = show(viewer, made.layers, source.layer, steps, made_by, serial=serial, details=made.details)
    heirs = {by_role[role]: layer for layer in layers if (role := notes_of(layer)["result"]) in by_role}
    hand_tables_on(heirs if names is None else heirs | names.heirs(layers, fitted, source))
    take_over(viewer, earlier, layers)
    remarks = [] if names is None else names.give_to(layers, fitted, source)
    remarks += yield from _redo(viewer, followers(viewer, layers))
    return Done(fitted, source, layers, made.details, bool(rivals), remarks)


def _takes_place_of(step: Step, entry: Entry) -> bool:
    return not entry.is_by_hand and (entry.step.heading(), entry.step.name) == (step.heading(), step.name)


def _redo(viewer: ViewerModel, entries: Sequence[Entry]) -> Doing[list[str]]:
    """One that cannot be redone keeps its layers, whose own steps still describe them."""
    problems = []
    for listed in entries:
        entry = _as_it_is_now(viewer, listed)
        if entry is None or entry.is_by_hand:
            continue
        if any(map(is_edited, entry.layers)):
            problems.append(f"{entry.step.heading()} was not redone, since you have edited it.")
            continue
        if not has_current_regions(viewer, entry) or (entry.steps_of_regions and is_current(viewer, entry)):
            continue  # a table is redone once, when both its values and its regions have been
        source = prepared_input(viewer, entry.source)
        outcome = yield partial(_or_error, partial(_computed, _with_regions_of_now(entry, source), source))
        if isinstance(outcome, ValueError):
            problems.append(f"{entry.step.heading()} could not be redone: {str(outcome).rstrip('.')}.")
        elif (now := _as_it_is_now(viewer, entry)) is not None and now.step is entry.step:
            fitted, made = outcome
            problems += (yield from _shown(viewer, source, fitted, made, entry.notes["made_by"], entry)).remarks
    return problems


def _with_regions_of_now(entry: Entry, source: Input) -> Step | Callable[[], Step]:
    step = entry.step
    return step if entry.regions is None else with_regions_in(cast("RegionTable", step), entry.regions, source)


def with_regions_in(step: RegionTable, layer: Layer, source: Input) -> Step | Callable[[], Step]:
    """Read anew the regions that a step has made. The user's own stay as they were measured, under their name now."""
    if isinstance(layer, Labels) and source_of(layer) is not None:
        read = region_marks(layer, source)
        return lambda: replace(step, regions=read())
    return replace(step, regions=replace(cast("Marks", step.regions), layer=layer.name))


def _as_it_is_now(viewer: ViewerModel, entry: Entry) -> Entry | None:
    """While other results were being redone, the user may have changed or deleted this one."""
    entries = followers(viewer, [entry.source]) if entry.source in viewer.layers else []
    return next((other for other in entries if other.serial == entry.serial), None)


def _or_error(work: Callable[[], T]) -> T | ValueError:
    try:
        return work()
    except ValueError as error:
        return error.with_traceback(None)


def prepare(
    viewer: ViewerModel,
    scene: Image,
    steps: Sequence[Step | Fitted],
    band_axis: int | None = None,
    *,
    spared: Callable[[Entry], bool] = lambda entry: False,
) -> Doing[list[str]]:
    """Give a scene these preparing steps, and redo its results but those that are ``spared``.

    A step that comes with its plan keeps it. If a step cannot apply, nothing changes. Returns what there is to say.
    """
    source = raw_input(viewer, scene, band_axis)
    fitted, cube, layers, remarks = yield partial(_prepared, source, steps)
    axis = preparation_of(scene).band_axis if band_axis is None else band_axis
    if (is_partial := _hides_pixels(fitted)) != _hides_pixels(preparation_of(scene).steps):
        for layer in (scene, partner(viewer, scene, "rendering") or scene):
            layer.visible = not is_partial
    set_preparation(scene, Preparation(fitted, axis))
    set_preparation(scene, Preparation(fitted, axis, cube, basis_of(scene)))
    _show_prepared(viewer, scene, layers, (*source.steps, *preparation_of(scene).enabled))
    scene_changed(layer=scene)
    results = {layer for entry in entries_of(viewer, scene) for layer in entry.layers}
    first_hand = [entry for entry in entries_of(viewer, scene) if entry.source not in results and not spared(entry)]
    return remarks + (yield from _redo(viewer, first_hand))


def _hides_pixels(steps: Sequence[Fitted]) -> bool:
    """The scene's own layers would then show through, as if nothing had been done."""
    return any(step.enabled and isinstance(step, Crop | Mask | MaskClouds | Threshold) for step, _ in steps)


def _prepared(
    source: Input, steps: Sequence[Step | Fitted]
) -> tuple[tuple[Fitted, ...], xr.DataArray, dict[str, LayerData], list[str]]:
    changing = [step for step in map(step_in, steps) if step.enabled and not isinstance(step, ChooseBands)]
    cube = as_lazy(source.cube) if changing else source.cube
    fitted = []
    with hearing_remarks() as heard, ignoring(UserWarning):  # the remarks say the same
        for given in steps:
            step = loaded_step(step_in(given))
            plan: Plan = given.plan if isinstance(given, Fitted) else step.fit(cube) if step.enabled else None
            fitted.append(given if isinstance(given, Fitted) else Fitted(step, plan))
            summary(step)
            cube = step.apply(cube, plan) if step.enabled else cube
        if not changing:
            return tuple(fitted), cube, {}, []
        cube = loaded_if_small(cube)
        remarks = [words().splitlines()[0] for words in heard] if cube.ndim == 3 else []
    title = "Aligned" if all(isinstance(step, Align) for step in changing) else "Prepared"
    layers = cube_layers(cube, source.title(title), source.holding(cube).place)
    return tuple(fitted), cube, dict(zip(PREPARED, layers, strict=False)), remarks


def step_in(item: Step | Fitted) -> Step:
    return item.step if isinstance(item, Fitted) else item


def _show_prepared(viewer: ViewerModel, scene: Layer, layers: dict[str, LayerData], steps: tuple[Fitted, ...]) -> None:
    """They lie just over the scene, and under its results."""
    active = viewer.layers.selection.active
    remove_results(viewer, scene, [role for role in PREPARED if role not in layers])
    below = max([scene, partner(viewer, scene, "rendering") or scene], key=viewer.layers.index)
    for layer in show(viewer, layers, scene, steps):
        viewer.layers.move(viewer.layers.index(layer), viewer.layers.index(below) + 1)
        below = layer
    if active in viewer.layers and layers:
        viewer.layers.selection.active = active


def changed_from(
    steps: Sequence[Step | Fitted], place: int, new: Sequence[Step], end: int | None = None
) -> list[Step | Fitted]:
    """Put ``new`` in place of the steps from ``place`` up to ``end``. Those after them are to learn again."""
    return [*steps[:place], *new, *map(step_in, steps[place + 1 if end is None else end :])]


def redo_scene(viewer: ViewerModel, layer: Layer) -> Doing[list[str]]:
    """Redo all the steps of a scene whose own values or wavelengths have changed."""
    scene = cast("Image", scene_of(viewer, layer))
    steps = [step for step, _ in preparation_of(scene).steps]
    if scene is not layer or not (steps or entries_of(viewer, scene)):
        return []
    return (yield from prepare(viewer, scene, steps))


def apply_analysis(viewer: ViewerModel, scene: Image, analysis: Analysis, *, is_own: bool = False) -> Doing[list[str]]:
    """Put a scene through an analysis, with what that has learnt. Unless the scene ``is_own``, it was on another."""
    cube = raw_input(viewer, scene).cube
    analysis = analysis if analysis.is_fitted else (yield partial(analysis.fit, cube))
    conformed = yield partial(analysis.conformed, as_lazy(cube))
    steps = analysis.steps if is_own else [_carried(step) for step in analysis.steps]
    fitted = [Fitted(*pair) for pair in zip(steps, analysis.plans or (), strict=True)]
    matching = (
        [] if analysis.bands is None or _same_bands(cube, conformed) else [Fitted(MatchBands(analysis.bands), None)]
    )
    preparing = [*matching, *(each for each in fitted if each.step.makes == "cube")]
    headings = {step.heading() for step in steps}
    said = yield from prepare(viewer, scene, preparing, spared=lambda entry: entry.step.heading() in headings)
    remarks = [] if is_own else said
    layers_of: dict[str, Sequence[Layer]] = {"": [scene, partner(viewer, scene, "rendering") or scene]}
    count = len(matching)
    for key, each in zip(analysis.keys, fitted, strict=True):
        if each.step.makes == "cube" or not each.step.enabled:
            count += each.step.enabled
            continue
        of, _, plane = (each.step.of or "").partition(".")
        source = cast("Image | None", next((each for each in layers_of.get(of, ()) if plane_name(each) == plane), None))
        if source is None:
            remarks.append(f"{each.step.heading()} is left out, since no layer is its input, {each.step.of}.")
            continue
        is_second = key != each.step.key and each.step.name is None
        named = each._replace(step=replace(each.step, name=key)) if is_second else each
        if isinstance(each.step, RegionTable) and each.step.regions_from is not None:
            regions = cast("Labels", layers_of[each.step.regions_from][0])
            marks = yield region_marks(regions, prepared_input(viewer, source))
            named = Fitted(replace(each.step, regions=marks, regions_from=None), None)
        done = yield from do_step(viewer, source, lambda _, named=named: named, "", most_preparing=count)  # type: ignore[misc]
        layers_of[key] = done.layers
    return remarks


def _same_bands(cube: xr.DataArray, other: xr.DataArray) -> bool:
    coordinates = [name for name in ("good", "wavelength") if name in other.coords]
    is_same_size = cube.shape == other.shape and cube.dtype == other.dtype
    return is_same_size and all(
        name in cube.coords and cube[name].variable.equals(other[name].variable) for name in coordinates
    )


def _carried(step: Step) -> Step:
    """Places stay, under a name that no layer here has. What lay under any other marks is not on this scene."""

    def carried(own: Marks) -> Marks:
        if step.marks_places:
            return replace(own, layer=own.layer.removesuffix(_CARRIED) + _CARRIED)
        return replace(own, are_elsewhere=True)

    marks = {name: carried(value) for name, value in step.values().items() if isinstance(value, Marks)}
    return replace(step, **marks) if marks else step  # type: ignore[arg-type]
