"""A panel or a script gives layers as the values of a step's settings. In the work, those become links."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

from napari.layers import Layer

from ...core.regions.marks import Marks
from ...core.retint.tint import Tint
from ...steps import ResultOf
from ...steps.analysis import unique_keys
from ...steps.step import Step
from ..viewer.watcher import unwrapped
from .model import Link, Node, Ref, Work


class TintedLabels(NamedTuple):
    """Labels as the tints of a `Retint` step."""

    layer: Layer
    tints: Mapping[int, Tint]


def linked(
    work: Work, node: Node, ref_of: Callable[[Layer], Ref], point: tuple[float, ...], before: Node | None
) -> Node:
    """Give a node links in place of the layers in its step. A link that it had ``before`` stays on its frame."""
    own = work.nodes_of(node.scene)
    keys = dict(zip((each.id for each in own), unique_keys(each.step.key for each in own), strict=True))
    stand_ins: dict[str, object] = {}
    links: dict[int, Link] = {}
    for name, given in node.step.values().items():
        layer, tints = given if isinstance(given, TintedLabels) else (unwrapped(given), None)
        if not isinstance(layer, Layer):
            continue
        ref, earlier = ref_of(layer), None if before is None else before.links.get(name)
        is_made_anew = ref.owner in keys and node.step.setting(name).option.reads != "recipe"
        stand_ins[name] = (
            ResultOf(f"{keys[ref.owner]}.{ref.plane}".rstrip(".")) if is_made_anew else Marks({}, layer=layer.name)
        )
        links[id(stand_ins[name])] = Link(ref, earlier.point if earlier and earlier.ref == ref else point, tints)
    if not stand_ins:
        return node
    step = node.step.with_settings(**stand_ins)
    # A step may move a value to another of its settings, as Unmix does with marks that are given as its spectra.
    moved = {id(value): name for name, value in step.values().items()}
    named = {moved.get(id(value), name): links[id(value)] for name, value in stand_ins.items()}
    return replace(node, step=step, links={**node.links, **named})


def with_layers(node: Node, layer_at: Callable[[Ref], Layer | None]) -> Step:
    """Give a node's step with the layers that it is linked to, as a panel would have made it."""
    layers: dict[str, object] = {}
    for name, link in node.links.items():
        if (layer := layer_at(link.ref)) is not None:
            layers[name] = layer if link.tints is None else TintedLabels(layer, link.tints)
    return node.step.with_settings(**layers) if layers else node.step
