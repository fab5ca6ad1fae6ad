"""Do one step. Scripts, commands and panels all get their results here."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ..core.engine.late import xr
from .captions import record
from .loading import loaded_step
from .results import StepOutput, as_cube, part_of, with_record
from .step import Fitted, Plan, Step


def execute(
    given: Step | Fitted,
    cube: xr.DataArray,
    result_named: Callable[[str], xr.DataArray],
    *,
    key: str = "",
    only_learning: bool = False,
    with_side_planes: bool = False,
    others: Sequence[Callable[[str], xr.DataArray]] = (),
) -> StepOutput:
    """Apply a step to a cube. One that comes without its plan first learns from that cube.

    ``result_named`` gives the earlier results that the step's settings refer to, such as "objects" or "unmix.2".
    ``others`` give those of further scenes to learn from.
    """
    declared = loaded_step(given.step if isinstance(given, Fitted) else given)
    linked = {setting: result_named(name) for setting, name in declared.linked_results().items()}
    step = declared.with_settings(**linked) if linked else declared
    side_planes: dict[str, xr.DataArray] = {}
    if step.makes == "indexed" and not isinstance(given, Fitted) and not only_learning:
        plan, result = step.fit_and_apply(cube)
    else:
        plan = given.plan if isinstance(given, Fitted) else _learnt(declared, step, cube, others)
        if only_learning:
            result = None
        elif with_side_planes:
            result, side_planes = step.apply_with_side_planes(cube, plan)
        else:
            result = step.apply(cube, plan)
    steps = record([declared], cube.attrs.get("steps"))
    output = StepOutput(key or step.key, step, plan, with_record(result, steps), cube.assign_attrs(steps=steps))
    output.side_planes, output.linked = side_planes, declared.linked_results()
    return output


def _learnt(declared: Step, step: Step, cube: xr.DataArray, others: Sequence[Callable[[str], xr.DataArray]]) -> Plan:
    if others and step.pools_scenes:
        linked = declared.linked_results().items()
        step = step.with_settings(
            **{name: [getattr(step, name), *(own(key) for own in others)] for name, key in linked}
        )
    return step.fit_on_all([cube, *(named(declared.of or "") for named in others)])


def result_plane(output: StepOutput, plane: str = "") -> xr.DataArray:
    """Give a result, or one plane of it, as the cube that a later step works on."""
    if plane in output.side_planes:
        return output.side_planes[plane].assign_attrs(steps=output.cube.attrs["steps"])
    return part_of(as_cube(*output[1:]), plane)


def is_checked(fitted: Fitted, preparing: Sequence[Fitted]) -> bool:
    """Whether the scene that a step gets is checked against the taught one, after the ``preparing`` steps."""
    if fitted.step.makes == "cube":
        return fitted.step.passes_on_light()
    makes_numbers = fitted.step.makes not in ("picture", "indexed", "bands")
    return makes_numbers and any(step.depends_on_light(plan) for step, plan in (*preparing, fitted))
