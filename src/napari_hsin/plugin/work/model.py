"""A viewer's work as one value: what the user has brought and drawn, and the steps. It holds no layer."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.correct.taught import TaughtSample
from ...core.predict.lab_values import LabValues
from ...core.retint.tint import Tint
from ...steps.preparing import Crop, Mask
from ...steps.step import Fitted, Plan, Step
from ..viewer.notes import plane_name
from .content import Content

#: Gives ids and revisions, which are never the same in two viewers.
new_number = itertools.count(1).__next__


class View(NamedTuple):
    """Names one layer: a source's own, one that shows its prepared scene, or one of a node's."""

    owner: int
    role: str = ""


class Ref(NamedTuple):
    """What a step reads: a source or a node's result, whole or one plane of it."""

    owner: int
    plane: str = ""


@dataclass(frozen=True)
class Link:
    """Where the value of a setting comes from. It is read again whenever that changes."""

    ref: Ref
    #: Where the viewer's sliders stood, which gives flat shapes their frame.
    point: tuple[float, ...] = ()
    #: Of labels that are retinted: the tints that the user has set, and under 0 the one that the others start with.
    tints: Mapping[int, Tint] | None = None


@dataclass(frozen=True, eq=False)
class Source:
    """A layer that no step has made: a scene, a reference, shapes or labels."""

    content: Content
    #: Of shapes and labels: the scene that they were drawn on.
    drawn_on: int | None = None
    #: Of a rendering: its band stack.
    stack: int | None = None
    #: Of a plain image, if the user has chosen it.
    band_axis: int | None = None


@dataclass(frozen=True, eq=False)
class Node:
    """A step in its place in the work."""

    step: Step
    scene: int
    input: Ref
    links: Mapping[str, Link] = field(default_factory=dict)
    #: The panel that made it.
    made_by: str = ""
    id: int = field(default_factory=new_number)
    #: New whenever the user changes the step.
    revision: int = field(default_factory=new_number)
    plan: Plan = None
    #: Of the scene that the plan was learnt on, if the step's numbers depend on the light.
    taught: TaughtSample | None = None
    #: Of amounts: those of the bands that the plan's spectra are in.
    wavelengths: np.ndarray | None = None
    #: Its `Work.basis_of` when the plan was learnt. With another, it learns again.
    learnt_for: int | None = None
    #: Whether the plan was learnt on another scene. A crop or a mask of this one then leaves it as it is.
    is_carried: bool = False
    #: By their roles, the layers that the user has painted on. They are kept as they are, whatever else changes.
    edits: Mapping[str, Content] = field(default_factory=dict)
    #: The signature that it had when they were first painted on.
    edited_for: int | None = None
    #: Whether its step cannot be repeated, so that ``edits`` are all its layers.
    is_by_hand: bool = False
    #: Whether the user has painted on its layers.
    is_painted: bool = False
    #: False once it has no layer left, and stays only because another step reads it.
    is_shown: bool = True
    #: The roles of further layers that the user has asked for, such as a palette's error.
    extras: frozenset[str] = frozenset()

    @property
    def fitted(self) -> Fitted:
        return Fitted(self.step, self.plan)

    @property
    def prepares(self) -> bool:
        return self.step.makes == "cube"

    @property
    def chooses_place(self) -> bool:
        return isinstance(self.step, Crop | Mask)

    @property
    def refs(self) -> list[Ref]:
        return [self.input, *(link.ref for link in self.links.values())]

    def edit_of(self, plane: str) -> Content | None:
        return next((content for content in self.edits.values() if plane_name(content.notes) == plane), None)


@dataclass(frozen=True, eq=False)
class Work:
    sources: Mapping[int, Source] = field(default_factory=dict)
    #: A node that prepares a scene feeds those of that scene after it.
    nodes: tuple[Node, ...] = ()
    #: The names that the user has given, or that the layers came with.
    names: Mapping[View, str] = field(default_factory=dict)
    #: The layers that the user has deleted, while a step still needs them or they are only part of a result.
    closed: frozenset[View] = frozenset()
    #: By their scenes, the lab values that have been opened or typed, and not yet learnt from.
    sheets: Mapping[int, LabValues] = field(default_factory=dict)
    #: New with each change by the user. What is learnt meanwhile leaves it as it is.
    revision: int = field(default_factory=new_number)

    @cached_property
    def by_id(self) -> dict[int, Node]:
        return {node.id: node for node in self.nodes}

    @property
    def is_worth_saving(self) -> bool:
        """Whether it has steps, lab values, a joined scene, or any shapes or labels."""
        marks = (own.content for own in self.sources.values() if own.content.kind in ("shapes", "labels"))
        is_joined = any("joined" in own.content.notes for own in self.sources.values())
        return bool(self.nodes or self.sheets) or is_joined or any(content.has_marks for content in marks)

    def has(self, owner: int) -> bool:
        return owner in self.sources or owner in self.by_id

    def with_node(self, node: Node) -> Work:
        """Put it in the place of the node of its id, or else last."""
        nodes = [node if own.id == node.id else own for own in self.nodes]
        return replace(self, nodes=(*nodes, *([] if node.id in self.by_id else [node])))

    def with_source(self, owner: int, source: Source) -> Work:
        return replace(self, sources={**self.sources, owner: source})

    def scene_of(self, owner: int) -> int:
        return self.by_id[owner].scene if owner in self.by_id else self.sources[owner].stack or owner

    def nodes_of(self, scene: int) -> list[Node]:
        """List a scene's steps in the order in which they are done."""
        return [node for node in self._in_order if node.scene == scene]

    def preparing(self, scene: int) -> list[Node]:
        return [node for node in self.nodes_of(scene) if node.prepares]

    def last_preparing(self, scene: int, before: Node | None = None) -> Node | None:
        """Find the step that gives the prepared scene, or the scene as a node gets it."""
        earlier = itertools.takewhile(lambda node: before is None or node.id != before.id, self.nodes_of(scene))
        return next((node for node in reversed(list(earlier)) if node.prepares and node.step.enabled), None)

    @cached_property
    def _in_order(self) -> list[Node]:
        """A result that a step reads comes before that step, as a map does before the mask that is taken from it."""
        ordered: dict[int, Node] = {}
        seen: set[int] = set()

        def visit(node: Node) -> None:
            if node.id not in seen:
                seen.add(node.id)
                for read in self._nodes_at(node.refs):
                    if read.scene == node.scene:
                        visit(read)
                ordered[node.id] = node

        for node in self.nodes:
            visit(node)
        return list(ordered.values())

    def _nodes_at(self, refs: Iterable[Ref]) -> Iterator[Node]:
        return (self.by_id[ref.owner] for ref in refs if ref.owner in self.by_id)

    def preparation_of(self, node: Node) -> list[Node]:
        """Find the last steps that have prepared the scenes which a node reads."""
        own = [self.last_preparing(node.scene, node)] if node.input.owner in self.sources else []
        others = (
            link.ref.owner for name, link in node.links.items() if node.step.setting(name).option.reads == "scene"
        )
        return [
            each for each in (*own, *(self.last_preparing(owner) for owner in others if owner != node.scene)) if each
        ]

    def needs(self, node: Node) -> list[Node]:
        return [*self.preparation_of(node), *self._nodes_at(node.refs)]

    def readers(self, owner: int) -> list[Node]:
        """List the nodes that read a source or a result, directly or through others."""
        found = {owner}
        for node in self.by_need:
            if any(ref.owner in found for ref in node.refs):
                found.add(node.id)
        return [node for node in self.by_need if node.id in found - {owner}]

    @cached_property
    def by_need(self) -> list[Node]:
        """List all the nodes, each after those that it needs."""
        ordered: dict[int, Node] = {}

        def visit(node: Node, waiting: tuple[int, ...]) -> None:
            if node.id in waiting:
                raise ValueError(f"{node.step.heading()} cannot use a layer that is made from its own result.")
            if node.id not in ordered:
                for needed in self.needs(node):
                    visit(needed, (*waiting, node.id))
                ordered[node.id] = node

        for node in self._in_order:
            visit(node, ())
        return list(ordered.values())

    @cached_property
    def signatures(self) -> dict[int, int]:
        """Give each source and node a number that changes when it does, or anything that it reads."""
        numbers = {owner: hash((own.content.version, own.band_axis)) for owner, own in self.sources.items()}
        for node in self.by_need:
            edits = [self.by_id[ref.owner].edit_of(ref.plane) if ref.owner in self.by_id else None for ref in node.refs]
            read = [
                edit.version if edit else (numbers[ref.owner], ref.plane)
                for ref, edit in zip(node.refs, edits, strict=True)
            ]
            numbers[node.id] = hash((node.revision, *read, *(numbers[each.id] for each in self.preparation_of(node))))
        return numbers

    def has_learnt(self, node: Node) -> bool:
        return node.learnt_for == self.basis_of(node)

    def basis_of(self, node: Node) -> int:
        """Give a number that changes when a node must learn anew."""
        if not node.is_carried:
            return self.signatures[node.id]
        earlier = itertools.takewhile(lambda each: each.id != node.id, self.nodes_of(node.scene))
        preparing = [each for each in earlier if each.prepares and not each.chooses_place]
        revisions = [each.revision for each in (node, *preparing, *self._nodes_at(node.refs))]
        sources = {ref.owner for each in (node, *preparing) for ref in each.refs} & self.sources.keys()
        return hash((*revisions, *(self.signatures[owner] for owner in sorted(sources))))

    def has_outdated_edits(self, node: Node) -> bool:
        """Whether what a node reads has changed since the user painted on its layers, or made them by hand."""
        return bool(node.edits) and node.edited_for != self.signatures[node.id]
