"""Work out what a node gives. A job is gathered from the layers on the GUI thread, and any thread may then do it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import xarray as xr
from napari.layers import Image, Labels, Layer, Shapes

from ...core.correct.taught import TaughtSample
from ...core.cube.pyramid import loaded_if_small
from ...core.engine.lazy import Once, from_source, is_lazy
from ...core.engine.quiet import ignoring, with_warnings
from ...core.engine.windowed import ArraySource
from ...core.regions.marks import Marks
from ...steps import Align, ChooseBands, Classify, Retint, SetPixelSize
from ...steps.captions import summary
from ...steps.executor import execute, is_checked, result_plane
from ...steps.loading import loaded_step
from ...steps.results import part_of
from ...steps.step import Fitted, Step, hearing_remarks
from ..layers.cubes import cube_layers
from ..layers.of_steps import StepLayers, step_layers
from ..viewer.inputs import Input
from ..viewer.marks import material_marks, region_marks
from ..viewer.notes import PREPARED, LayerData, Notes, state_notes
from ..viewer.references import reference_of
from .model import Link, Node, Ref

#: Gives a cube, or one plane of it by its name.
Planes = Callable[[str], xr.DataArray]
#: In the settings of these names, shapes with one name are one material. Elsewhere each is a region of its own.
_OF_MATERIALS = ("samples", "spectra", "target", "within")


@dataclass(frozen=True, eq=False)
class Computed:
    """What a node gives, or a scene's preparation as a whole."""

    #: Why there is nothing.
    error: Exception | None = None
    fitted: Fitted | None = None
    #: The scene in the place of the result, with all the steps so far.
    after: Input | None = None
    planes: Planes | None = None
    #: By their roles, from the bottom up.
    layers: Mapping[str, LayerData] = field(default_factory=dict)
    details: Any = None
    warnings: Sequence[str] = ()
    #: What preparing steps have to say. The words are asked for once the values have been computed.
    remarks: Sequence[Callable[[], str]] = ()
    taught: TaughtSample | None = None


class Job(NamedTuple):
    #: A node, or a scene whose prepared layers are to be made.
    owner: int
    signature: int
    work: Callable[[], Computed]
    #: Equal for the jobs of a node that have the same input.
    input: object = None

    def run(self) -> Computed:
        try:
            computed, warnings = with_warnings(self.work)
        except (ValueError, OSError, MemoryError) as error:
            return Computed(error.with_traceback(None))
        return replace(computed, warnings=[*warnings, *computed.warnings])


class Inputs(NamedTuple):
    """All that a node reads."""

    #: Where its cube lies, and the steps that have made that.
    place: Input
    cube: Callable[[], xr.DataArray]
    #: For each linked setting that is read from a layer, or from an earlier result.
    from_layers: Mapping[str, Callable[[], object]]
    from_results: Mapping[str, Callable[[], xr.DataArray]]
    #: What its layers keep of the scene.
    scene: Notes


def scene_planes(cube: xr.DataArray) -> Planes:
    """A small scene is computed once, for all the steps that read it."""
    held = Once(partial(_computed_quietly, cube))
    return lambda plane: part_of(held(), plane)


def _computed_quietly(cube: xr.DataArray) -> xr.DataArray:
    with ignoring(UserWarning):  # the remarks say the same
        return loaded_if_small(cube)


def as_lazy(cube: xr.DataArray) -> xr.DataArray:
    """Let steps on a cube in memory cost nothing until their values are needed."""
    return cube if is_lazy(cube.data) else cube.copy(deep=False, data=from_source(ArraySource(cube.data)))


def layer_reader(step: Step, name: str, link: Link, layer: Layer, place: Input) -> Callable[[], object]:
    """Read shapes, labels or a reference image as the value of a setting. The slow part is left for any thread."""
    if isinstance(step, Retint):
        from ..layers.retinting import request_of  # numba is slow to import

        request = request_of(layer, link.tints, place, link.point)
        return lambda: request
    if step.setting(name).option.reads == "image" and isinstance(layer, Image | Shapes):
        reference = reference_of(layer, place, link.point)
        return lambda: reference
    if not isinstance(layer, Shapes | Labels):
        raise ValueError(f"the {step.setting(name).label} must be shapes or labels, and '{layer.name}' is neither")
    if name == "favor" and isinstance(layer, Shapes) and not layer.nshapes:
        return lambda: None
    read = (material_marks if name in _OF_MATERIALS else region_marks)(layer, place, link.point)
    is_flat = isinstance(layer, Shapes) and layer.ndim == 2
    return (lambda: _on_every_frame(read())) if is_flat and step.marks_every_frame else read


def _on_every_frame(marks: Marks) -> Marks:
    regions = {
        key: tuple(replace(each, frame=()) for each in own) if isinstance(own, Sequence) else own
        for key, own in marks.regions.items()
    }
    return replace(marks, regions=regions)


def compute_node(node: Node, has_learnt: bool, inputs: Inputs, earlier: Computed | None) -> Computed:
    """``earlier`` is what the preparing step before it gave; or what the node itself gave of the same input."""
    if isinstance(node.step, Retint) and node.step.output == "picture":
        return _retinted(node, has_learnt, inputs, earlier)
    read = {name: reader() for name, reader in inputs.from_layers.items()}
    step = loaded_step(node.step.with_settings(**read) if read else node.step)
    keys = {key: inputs.from_results[name] for name, key in step.linked_results().items()}
    run = partial(execute, node.fitted if has_learnt else step, result_named=lambda key: keys[key]())
    summary(step)  # which is kept, so that the GUI thread need not draw the marks to describe them
    if node.prepares:
        with hearing_remarks() as remarks:
            output = run(inputs.place.cube if isinstance(step, ChooseBands) else as_lazy(inputs.place.cube))
        fitted = Fitted(step, output.plan)
        after = replace(inputs.place.holding(output.result), steps=(*inputs.place.steps, fitted))
        said = [*(earlier.remarks if earlier else ()), *remarks]
        computed = Computed(None, fitted, after, scene_planes(output.result), remarks=said)
        return _checked(computed, node, has_learnt, inputs.place) if is_checked(fitted, ()) else computed
    source = replace(inputs.place, cube=inputs.cube())
    output = run(source.cube, with_side_planes=True)
    styled = step_layers(output, source, node.extras)
    fitted = Fitted(step, output.plan)
    computed = _result(node, fitted, inputs, partial(result_plane, output), styled)
    has_sample = node.input == Ref(node.scene) and (step.passes_on_light() or is_checked(fitted, source.steps))
    return _checked(computed, node, has_learnt, source) if has_sample else computed


def _checked(computed: Computed, node: Node, has_learnt: bool, source: Input) -> Computed:
    """Check a scene against the sample that a step has; or take one of it, as the step learns."""
    step = node.step
    if has_learnt and node.taught is not None:
        node.taught.check(source.bands)
        return replace(computed, taught=node.taught)
    before = step.taught.sample if isinstance(step, Classify) and step.taught else None
    own = TaughtSample.of(source.bands)
    return replace(computed, taught=own if before is None else before.joined(own))


def _retinted(node: Node, has_learnt: bool, inputs: Inputs, earlier: Computed | None) -> Computed:
    """The preview reuses the selections that a change of colour leaves alone, so that it follows a slider."""
    from ..layers.retinting import previewed  # numba is slow to import

    source = replace(inputs.place, cube=inputs.cube())
    request: Any = inputs.from_layers["tints"]() if "tints" in inputs.from_layers else None
    given = node.fitted if has_learnt else loaded_step(node.step)
    fitted, styled = previewed(given, request, source, node.extras, getattr(earlier, "details", None))
    summary(fitted.step)
    output = Once(lambda: execute(fitted, source.cube, lambda _: source.cube))
    return _result(node, fitted, inputs, lambda plane: result_plane(output(), plane), styled)


def _result(node: Node, fitted: Fitted, inputs: Inputs, planes: Planes, styled: StepLayers) -> Computed:
    after = replace(inputs.place, steps=(*inputs.place.steps, fitted))
    layers = noted(styled.layers, after.steps, inputs.scene, node.made_by)
    return Computed(None, fitted, after, planes, layers, styled.details)


def compute_prepared(last: Computed, own_steps: int, scene: Notes) -> Computed:
    """Make the layers of a prepared scene. Bands that are only left out need none."""
    assert last.after is not None
    assert last.planes is not None
    changing = [step for step, _ in last.after.steps[own_steps:] if not isinstance(step, ChooseBands | SetPixelSize)]
    after = replace(last.after, cube=last.planes(""))
    title = "Aligned" if all(isinstance(step, Align) for step in changing) else "Prepared"
    with ignoring(UserWarning):
        layers = cube_layers(after.cube, after.title(title), after.place) if changing else []
        said = [words().splitlines()[0] for words in last.remarks] if after.cube.ndim == 3 else []
    shown = noted(dict(zip(PREPARED, layers, strict=False)), after.steps, scene, "")
    return Computed(after=after, layers=shown, details=said)


def noted(
    layers: Mapping[str, LayerData], steps: tuple[Fitted, ...], scene: Notes, made_by: str
) -> Mapping[str, LayerData]:
    """Note in each layer its role and how it was made, for its caption and its exports."""
    shared: Notes = {"steps": steps, "made_by": made_by, **scene}
    for role, (_, state, _) in layers.items():
        state_notes(state).update(shared | {"result": role})
    return layers
