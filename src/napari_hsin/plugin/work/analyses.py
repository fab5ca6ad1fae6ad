"""A scene's nodes as an `Analysis`, and an analysis as nodes."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

import xarray as xr

from ...core.correct.taught import TaughtSample
from ...core.regions.marks import Marks
from ...steps import MatchBands, ResultOf
from ...steps.analysis import Analysis, unique_keys
from ...steps.conforming import LearntBands
from ...steps.step import Step
from ..viewer.notes import ONLY_OF_PANELS
from .amount_names import names_of_amounts
from .commands import as_learnt
from .model import Link, Node, Ref, Work


def repeatable(work: Work, scene: int, failed: Collection[int]) -> dict[str, Node]:
    """Give, by their keys, the steps of a scene that can be done on another."""
    nodes: dict[int, Node] = {}
    for node in work.nodes_of(scene):
        read = [ref for ref in node.refs if ref.owner in work.by_id and work.scene_of(ref.owner) == scene]
        is_possible = all(ref.owner in nodes and ref.plane not in ONLY_OF_PANELS for ref in read)
        if is_possible and not node.is_by_hand and node.id not in failed:
            nodes[node.id] = node
    return dict(zip(unique_keys(node.step.key for node in nodes.values()), nodes.values(), strict=True))


def as_analysis(work: Work, nodes: Mapping[str, Node], cube: xr.DataArray) -> Analysis:
    """Gather nodes that have learnt. ``cube`` is their scene as it was opened."""
    keys = {node.id: key for key, node in nodes.items()}

    def name_of(ref: Ref) -> str:
        return f"{keys.get(ref.owner, '')}.{ref.plane}".rstrip(".")

    steps, plans = [], []
    for node in nodes.values():
        results = {name: ResultOf(name_of(link.ref)) for name, link in node.links.items() if link.ref.owner in keys}
        steps.append(node.step.with_settings(**results, of=name_of(node.input) or None))
        has_names = node.step.makes == "amounts" and node.plan is not None
        plans.append(replace(node.plan, names=names_of_amounts(work, node)) if has_names else node.plan)
    analysis = Analysis(steps, plans, LearntBands.of(cube))
    if (place := analysis.first_checked()) is None:
        return analysis
    first, *later = list(nodes.values())[place:]
    checked = [first, *itertools.takewhile(lambda node: not node.prepares, later)]
    samples = [node.taught for node in checked if node.taught is not None and node.taught.spectra.size]
    return replace(analysis, taught=max(samples, key=lambda sample: len(sample.spectra), default=None))


def as_node(step: Step, scene: int, keyed: Mapping[str, Node], on: Ref | None = None) -> Node:
    """Make a node of a step that names earlier results by their keys."""

    if step.makes_new_scene:
        raise ValueError(
            f"{type(step).__name__} makes a new scene; in a viewer, use Join scenes, or add_cube its result"
        )

    def ref_of(name: str) -> Ref:
        key, _, plane = name.partition(".")
        if key and key not in keyed:
            raise ValueError(f"no step makes {key!r}; the scene has {', '.join(map(repr, keyed)) or 'no steps'}")
        return Ref(keyed[key].id if key else scene, plane)

    links = {setting: Link(ref_of(name)) for setting, name in step.linked_results().items()}
    return Node(replace(step, of=None), scene, ref_of(step.of) if step.of else on or Ref(scene), links)


def with_analysis(
    work: Work, scene: int, analysis: Analysis, cube: xr.DataArray, path: Path | None, *, is_own: bool
) -> Work:
    """Put a scene through an analysis, with what that has learnt. Unless the scene ``is_own``, that was on another.

    Its preparation takes the place of the scene's, except for a crop or a mask that it has none of. So do
    its results, but for those that something else depends on.
    """
    keyed: dict[str, Node] = {}
    if analysis.bands is not None and not _has_same_bands(cube, analysis.conformed(cube)):
        keyed[""] = Node(MatchBands(analysis.bands), scene, Ref(scene))
    plans = analysis.plans or [None] * len(analysis.steps)
    onward = analysis.steps[analysis.first_checked() or 0 :]
    checked = [*onward[:1], *itertools.takewhile(lambda step: step.makes != "cube", onward[1:])]
    samples = dict.fromkeys(checked, analysis.taught)
    own_steps = analysis.for_scene(cube, path).steps
    for key, given, step, plan in zip(analysis.keys, analysis.steps, own_steps, plans, strict=True):
        taught = samples.get(given) or (None if is_own else TaughtSample.unknown())
        node = as_node(step if is_own else _carried(step), scene, keyed)
        is_carried = not (is_own or node.prepares or plan is None)
        keyed[key] = replace(node, plan=plan, taught=taught, is_carried=is_carried)
    headings = {step.heading() for step in analysis.steps if step.makes != "table"}

    def gives_way(node: Node) -> bool:
        is_replaced = node.step.heading() in headings and not node.edits and not work.readers(node.id)
        return node.scene == scene and (node.prepares or is_replaced)

    new, kinds = list(keyed.values()), set(map(type, analysis.steps))
    kept = [node for node in work.preparing(scene) if node.chooses_place and type(node.step) not in kinds]
    kept = [node for node in kept if not any(ref.owner in work.by_id for ref in node.refs)]
    end = max((place for place, node in enumerate(new, 1) if node.prepares), default=0)
    work = replace(work, nodes=(*new[:end], *kept, *new[end:], *(node for node in work.nodes if not gives_way(node))))
    return as_learnt(work, {node.id for node in keyed.values()}) if analysis.is_fitted else work


def _has_same_bands(cube: xr.DataArray, other: xr.DataArray) -> bool:
    coordinates = [name for name in ("good", "wavelength", "band_name") if name in other.coords]
    is_same_size = cube.shape == other.shape and cube.dtype == other.dtype
    return is_same_size and all(
        name in cube.coords and cube[name].variable.equals(other[name].variable) for name in coordinates
    )


def _carried(step: Step) -> Step:
    """Places stay where they are. What lay under any other marks is not on this scene."""
    marks = {name: replace(own, are_elsewhere=True) for name, own in step.values().items() if isinstance(own, Marks)}
    return (step.with_settings(**marks) if marks and not step.marks_places else step).carried()
