"""The changes that can be made to a viewer's work. Each takes a `Work`, and gives another."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from ...steps import ResultOf
from ...steps.preparing import place_for
from ...steps.step import Step
from .model import Link, Node, Ref, View, Work, new_number

#: A script's steps have this as their panel, so that no panel takes them for its own.
BY_SCRIPT = "script"


def with_new_node(work: Work, node: Node, *, is_last: bool = False) -> Work:
    """Add a step. One that prepares the scene goes where it is best done, unless it ``is_last`` or reads a result."""
    if not node.prepares:
        return work.with_node(node)
    work, node = _with_own_copies(work, node)
    preparing = work.preparing(node.scene)
    is_last |= any(link.ref.owner in work.by_id for link in node.links.values())
    before = preparing[: None if is_last else place_for(type(node.step), [each.step for each in preparing])]
    place = work.nodes.index(before[-1]) + 1 if before else 0
    return replace(work, nodes=(*work.nodes[:place], node, *work.nodes[place:]))


def with_changed_node(work: Work, node: Node, step: Step, links: Mapping[str, Link]) -> Work:
    """Give a step other settings. What was painted on its layers goes, and those that were deleted come back."""
    changed = replace(node, step=step, links=links, revision=new_number(), edits={}, is_painted=False, is_shown=True)
    if node.prepares:
        work, changed = _with_own_copies(work, changed)
    closed = frozenset(view for view in work.closed if view.owner != node.id)
    return replace(work.with_node(changed), closed=closed)


def _with_own_copies(work: Work, node: Node) -> tuple[Work, Node]:
    """Give a mask its own copy of an index that it is taken from, so that the index's layer is masked too."""
    links = dict(node.links)
    for name, link in node.links.items():
        read = work.by_id.get(link.ref.owner)
        if read is None or read.input != Ref(node.scene) or read.step.makes not in ("index", "values"):
            continue
        if read.is_shown and not read.edits:
            step = replace(read.step, name=f"{read.step.key} for {node.step.key}")
            copy = replace(read, step=step, id=new_number(), is_shown=False)
            work, links[name] = work.with_node(copy), replace(link, ref=link.ref._replace(owner=copy.id))
            node = replace(node, step=node.step.with_settings(**{name: ResultOf(step.key)}))
    return work, replace(node, links=links)


def without_node(work: Work, node: Node) -> Work:
    """Remove a step, with those that read its result. A scene's other steps do without a preparing one."""
    gone = {node.id, *(each.id for each in work.readers(node.id))}
    return replace(work, nodes=tuple(each for each in work.nodes if each.id not in gone))


def with_node_before(work: Work, node: Node, preparing: Node | None) -> Work:
    """Let a step work on the scene as it is before one of the steps that prepare it, or else after them all."""
    nodes = [each for each in work.nodes if each.id != node.id]
    if preparing is None and work.last_preparing(node.scene, node) is work.last_preparing(node.scene):
        return work
    place = len(nodes) if preparing is None else [each.id for each in nodes].index(preparing.id)
    return replace(work, nodes=(*nodes[:place], work.by_id[node.id], *nodes[place:]))


def with_swapped(work: Work, first: int, second: int) -> Work:
    other = {first: work.by_id[second], second: work.by_id[first]}
    return replace(work, nodes=tuple(other.get(node.id, node) for node in work.nodes))


def with_earlier_beside(work: Work, earlier: Work, node: Node) -> tuple[Work, Node]:
    """Give a node back its ``earlier`` step, and what read that. Its present step becomes a new node."""
    beside = replace(node, id=new_number())
    for own in (earlier.by_id[node.id], *earlier.readers(node.id)):
        work = work.with_node(own)
    names = {view: name for view, name in work.names.items() if view.owner != node.id}
    names |= {view: name for view, name in earlier.names.items() if view.owner == node.id}
    return replace(work.with_node(beside), names=names), beside


def own_node(work: Work, wanted: Node) -> Node | None:
    """Find the step that a panel's second press changes: its last one of that heading, on the same layer."""

    def identity(node: Node) -> tuple[object, ...]:
        regions = node.links.get("regions")
        return node.input, node.step.heading(), node.is_by_hand, regions and regions.ref

    same = (node for node in reversed(work.nodes) if identity(node) == identity(wanted))
    return next((node for node in same if node.is_shown and node.made_by != BY_SCRIPT), None)


def without_unused(work: Work, in_sight: Collection[int]) -> Work:
    """Drop what the user has deleted, unless a step needs it. ``in_sight`` are the scenes that have a layer left."""
    while True:
        needed = {ref.owner for node in work.nodes for ref in node.refs if ref.owner != node.scene}
        scenes = {*in_sight, *(work.scene_of(owner) for owner in _read_from_outside(work))}
        nodes = [node for node in work.nodes if node.scene in scenes and (node.is_shown or node.id in needed)]
        if len(nodes) == len(work.nodes):
            break
        work = replace(work, nodes=tuple(nodes))
    needed |= {node.scene for node in work.nodes}
    kept = {owner: own for owner, own in work.sources.items() if owner in needed or View(owner) not in work.closed}
    sources = {owner: own if own.stack in (None, *kept) else replace(own, stack=None) for owner, own in kept.items()}
    work = replace(work, sources=sources, sheets={scene: own for scene, own in work.sheets.items() if scene in sources})
    names = {view: name for view, name in work.names.items() if work.has(view.owner)}
    return replace(work, names=names, closed=frozenset(view for view in work.closed if work.has(view.owner)))


def _read_from_outside(work: Work) -> set[int]:
    return {ref.owner for node in work.nodes for ref in node.refs if work.scene_of(ref.owner) != node.scene}


def as_learnt(work: Work, ids: Collection[int]) -> Work:
    """Let nodes keep the plans that they came with, until something that they read changes."""
    nodes = [replace(node, learnt_for=work.basis_of(node)) if node.id in ids else node for node in work.nodes]
    return replace(work, nodes=tuple(nodes))


def tried_in(work: Work, before: Work) -> set[int]:
    """Give the nodes that a change has added or altered. If it has altered a scene's preparation, that is all of it."""

    def revisions(nodes: Iterable[Node]) -> list[tuple[int, int]]:
        return [(node.id, node.revision) for node in nodes]

    scenes = [scene for scene in work.sources if revisions(work.preparing(scene)) != revisions(before.preparing(scene))]
    altered = {owner for owner, _ in set(revisions(work.nodes)) - set(revisions(before.nodes))}
    return {*altered, *scenes, *(node.id for scene in scenes for node in work.preparing(scene))}


def joined(work: Work, other: Work) -> Work:
    sources, names = {**work.sources, **other.sources}, {**work.names, **other.names}
    return Work(
        sources, (*work.nodes, *other.nodes), names, work.closed | other.closed, {**work.sheets, **other.sheets}
    )
