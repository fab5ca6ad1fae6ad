"""The figure that a command or a run saves beside a result."""

from __future__ import annotations

from pathlib import Path

from ..core.color.render import plan_rendering
from ..core.cube.bands import as_bands
from ..core.regions.laying import patches_on
from ..core.regions.marks import Marks
from ..io.figures.content import rendering_key
from ..io.figures.results import FigureKind, write_figure
from ..steps import Predict, Render
from ..steps.results import StepOutput
from ..steps.step import Kind

FIGURE_KINDS: dict[Kind, FigureKind] = {
    "map": "classes",
    "objects": "objects",
    "amounts": "amounts",
    "index": "index",
    "values": "values",
}


def write_result_figure(
    path: Path, made: StepOutput, scene_name: str, marks: Marks | None = None, settings: str = ""
) -> None:
    result, title, kind = made.result, made.step.heading(), made.step.makes
    if isinstance(made.step, Render):
        # Only true colour depends on the light. Any other picture is the cube's own, and needs its key.
        plan = plan_rendering(view := as_bands(made.cube))
        result, title = result if rendering_key(view, plan) is None else made.cube, plan.name.capitalize()
    elif isinstance(made.step, Predict):
        result, title = result[..., :1, :, :], made.plan.names[0]
    elif kind == "planes" and result.sizes["band"] < 3:
        result = result[..., :1, :, :]
    write_figure(
        path,
        result,
        source=made.result if kind == "cube" else made.cube,
        title=f"{title} · {scene_name}",
        kind=FIGURE_KINDS.get(kind, "picture" if kind in ("picture", "bands", "cube") else None),
        marks=None if marks is None else patches_on(as_bands(made.cube), marks),
        names=made.step.names(made.plan) or None,
        settings=settings,
    )
