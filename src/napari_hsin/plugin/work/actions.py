"""What panels and scripts ask of a viewer's work. Each is one change, which can be undone."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import cast

from napari.layers import Layer

from ...core.mapping.classify import Taught
from ...steps import MatchLight
from ...steps.analysis import Analysis
from ...steps.mapping import Classify
from ...steps.step import Fitted, Step
from ..layers.as_displayed import with_display
from ..viewer.naming import scene_notes
from ..viewer.notes import LayerData
from . import commands
from .analyses import as_analysis, as_node, repeatable, with_analysis
from .computing import as_lazy, noted
from .content import Content
from .linking import linked, with_layers
from .model import Node, Ref, View
from .origins import checked_origin
from .views import new_layer
from .workspace import Change, Workspace


def scene_id(workspace: Workspace, layer: Layer) -> int:
    return workspace.work.scene_of(workspace.ref_of(layer).owner)


def put_step(
    workspace: Workspace,
    layer: Layer,
    given: Step | Fitted,
    made_by: str,
    extras: frozenset[str] = frozenset(),
    *,
    is_new: bool = False,
) -> Node:
    """Do a step on a layer. Its settings may be layers, which it then follows.

    Unless it ``is_new``, a panel's step takes the place of its earlier one, if the user has not painted on that.
    """
    step = given.step if isinstance(given, Fitted) else given
    with workspace.changing(f"add {step.heading()}") as change:
        node = replace(_as_linked(workspace, layer, step, None), made_by=made_by, extras=extras)
        is_new |= made_by == commands.BY_SCRIPT or node.prepares
        own = None if is_new else commands.own_node(workspace.work, node)
        if own is None or own.edits:
            change.spared = own
            work = commands.with_new_node(workspace.work, node, is_last=made_by == commands.BY_SCRIPT)
        else:
            change.action, change.replaced = f"change {step.heading()}", own
            node = replace(own, made_by=made_by, extras=extras, step=node.step, links=node.links)
            work = commands.with_changed_node(workspace.work, node, node.step, node.links)
        if isinstance(given, Fitted):
            work = commands.as_learnt(work.with_node(replace(work.by_id[node.id], plan=given.plan)), [node.id])
        workspace.edit(work)
    return workspace.work.by_id.get(node.id, node)


def _as_linked(workspace: Workspace, layer: Layer | None, step: Step, before: Node | None) -> Node:
    work = workspace.work
    scene = cast("Node", before).scene if layer is None else scene_id(workspace, layer)
    on = cast("Node", before).input if layer is None else workspace.ref_of(layer)
    if step.makes == "cube" and on.owner != scene:
        raise ValueError(f"{type(step).__name__} prepares a scene, so it cannot work on a result")
    if layer is not None and step.of is None:
        step = with_display(step, workspace.input_of(layer), bool(work.last_preparing(on.owner)))
    if before is None:
        node = as_node(step, scene, repeatable(work, scene, ()), None if step.makes == "cube" else on)
    else:  # a link whose layer is not made at present stays
        node = Node(step, scene, on, {name: before.links[name] for name in step.linked_results()})
    return linked(work, node, workspace.ref_of, tuple(workspace.viewer.dims.point), before)


def step_of(workspace: Workspace, node: Node) -> Step:
    """Give a node's step with layers as the values of its linked settings, ready for `change_step`."""
    return with_layers(node, workspace.results.layer_at)


def change_step(workspace: Workspace, node: Node, step: Step, on: Layer | None = None) -> None:
    """Give a node other settings, and perhaps another layer to work on."""
    with workspace.changing(f"change {node.step.heading()}"):
        node = _present(workspace, node)
        new = _as_linked(workspace, on, step, node)
        workspace.edit(commands.with_changed_node(workspace.work, replace(node, input=new.input), new.step, new.links))


def remove_step(workspace: Workspace, node: Node) -> None:
    with workspace.changing(f"remove {node.step.heading()}"):
        workspace.edit(commands.without_node(workspace.work, _present(workspace, node)))


def set_preparing(workspace: Workspace, scene: Layer, node: Node | None, step: Step | None, made_by: str) -> None:
    """Add a preparing step, or change its ``node``, or without a ``step`` remove that."""
    if node is None and step is not None:
        put_step(workspace, scene, step, made_by)
    elif node is not None:
        remove_step(workspace, node) if step is None else change_step(workspace, node, step)


def keep_both(workspace: Workspace, change: Change) -> Node:
    """Bring back the result that a change has replaced, and put the new one beside it."""
    assert change.replaced is not None
    with workspace.changing(f"keep both {change.replaced.step.heading()}"):
        node = _present(workspace, change.replaced)
        work, beside = commands.with_earlier_beside(workspace.work, change.before.work, node)
        workspace.edit(work)
    return beside


def _present(workspace: Workspace, node: Node) -> Node:
    if node.id not in workspace.work.by_id:
        raise ValueError(f"{node.step.heading()} has been removed meanwhile.")
    return workspace.work.by_id[node.id]


def put_by_hand(
    workspace: Workspace, layer: Layer, step: Step, results: Mapping[str, LayerData], made_by: str, is_new: bool = False
) -> Node:
    """Show layers that no step could make again. Unless it ``is_new``, they update the last of that heading."""
    with workspace.changing(f"add {step.heading()}"):
        work, steps = workspace.work, (*workspace.input_of(layer).steps, Fitted(step, None))
        results = noted(results, steps, scene_notes(workspace.scene_of(layer)), made_by)
        node = Node(step, scene_id(workspace, layer), workspace.ref_of(layer), made_by=made_by, is_by_hand=True)
        own = None if is_new else commands.own_node(work, node)
        node = node if own is None or own.edits.keys() != results.keys() or own.is_painted else replace(node, id=own.id)
        node = replace(node, edits={role: Content.of(new_layer(data)) for role, data in results.items()})
        work = replace(work.with_node(node), closed=work.closed - {View(node.id, role) for role in results})
        workspace.edit(work.with_node(replace(node, edited_for=work.signatures[node.id])))
    return workspace.work.by_id[node.id]


def apply_analysis(workspace: Workspace, scene: Layer, analysis: Analysis, *, is_own: bool = False) -> str:
    """Put a scene through an analysis, with what that has learnt. Unless the scene ``is_own``, it was on another.

    Returns a sentence on the preparation that the scene has lost by that, if any.
    """
    with workspace.changing("apply the analysis"):
        owner, cube = scene_id(workspace, scene), as_lazy(workspace.raw_input(scene).cube)
        origin = workspace.work.sources[owner].content.notes.get("origin")
        path = Path(origin.paths[0]) if origin and origin.paths else None
        before = workspace.work.preparing(owner)
        workspace.edit(with_analysis(workspace.work, owner, analysis, cube, path, is_own=is_own))
    lost = ", ".join(node.step.heading() for node in before if node.id not in workspace.work.by_id)
    return lost and f"The scene's own steps have given way: {lost}."


def match_light(workspace: Workspace, scene: Layer, matched: Analysis) -> None:
    """Add an analysis's step that matches the light. The scene's other steps keep what they have learnt."""
    work, owner = workspace.work, scene_id(workspace, scene)
    step, plan = next(each for each in map(Fitted, matched.steps, matched.plans or ()) if type(each.step) is MatchLight)
    node = Node(step, owner, Ref(owner), plan=plan)
    learnt = [each.id for each in work.nodes_of(owner) if work.has_learnt(each) and not each.links]
    workspace.edit(commands.as_learnt(commands.with_new_node(work, node, is_last=True), [node.id, *learnt]))


def taught_map(node: Node | None) -> Taught | None:
    """Give what a map has learnt on other scenes, to which samples on its own are added."""
    if node is None or not isinstance(node.step, Classify):
        return None
    if "samples" in node.links or node.plan is None:
        return node.step.taught
    return Taught(node.plan, node.step.classes(node.plan), node.taught)


def repeatable_nodes(workspace: Workspace, scene: Layer) -> dict[str, Node]:
    work = workspace.work
    failed = [node.id for node in work.nodes if workspace.results.problem(work, node)]
    return repeatable(work, scene_id(workspace, scene), failed)


def left_out(workspace: Workspace, scene: Layer) -> str:
    """Say which of a scene's steps cannot be repeated; empty if all can."""
    kept = repeatable_nodes(workspace, scene).values()
    others = [node.step.heading() for node in workspace.work.nodes_of(scene_id(workspace, scene)) if node not in kept]
    return f"Left out, as made by hand or failed: {', '.join(others)}." if others else ""


def scene_analysis(workspace: Workspace, scene: Layer, *, with_origin: bool = True) -> Analysis:
    """Gather the steps of a scene that can be repeated, with what they have learnt. Nothing may be waiting."""
    cube = workspace.raw_input(scene).cube
    analysis = as_analysis(workspace.work, repeatable_nodes(workspace, scene), cube)
    content = workspace.work.sources[scene_id(workspace, scene)].content
    return replace(analysis, origin=checked_origin(content, cube)) if with_origin else analysis
