"""What the nodes of a viewer's work give, and which of that is still to be worked out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import cast

import xarray as xr
from napari.layers import Image, Labels, Layer

from ..viewer.inputs import Input, cube_of, layer_input
from ..viewer.naming import scene_notes, short_name
from ..viewer.notes import ONLY_OF_PANELS, Notes, notes_of, plane_name
from .amount_names import LOST
from .computing import Computed, Inputs, Job, compute_node, compute_prepared, layer_reader, scene_planes
from .model import Link, Node, Ref, View, Work
from .views import Views


class Results:
    """A result is known by the signature of its node, so one that is out of date is never taken for current."""

    def __init__(self, views: Views) -> None:
        self._views = views
        self.by_signature: dict[int, Computed] = {}
        #: The last that each node or scene has given, current or not.
        self.latest: dict[int, Computed] = {}
        self._input_then: dict[int, object] = {}

    def current(self, work: Work, owner: int) -> Computed | None:
        """Give what a node gives, or a scene's preparation; None while that is still to be worked out."""
        return self.by_signature.get(signature_of(work, owner))

    def problem(self, work: Work, node: Node) -> str | None:
        computed = self.current(work, node.id)
        return None if computed is None or computed.error is None else error_in_words(computed.error)

    def waiting(self, work: Work) -> list[int]:
        """List the nodes and scenes that are still to be worked out, each after those that it needs."""
        owners = []
        for node in work.by_need:
            owners += [node.id] * (node.step.enabled and not node.is_by_hand)
            owners += [node.scene] * (node.prepares and node is work.last_preparing(node.scene))
        return [owner for owner in owners if self.current(work, owner) is None]

    def keep(self, job: Job, computed: Computed) -> None:
        self.by_signature[job.signature] = self.latest[job.owner] = computed
        self._input_then[job.owner] = job.input

    def take_over(self, other: Results) -> None:
        self.by_signature |= other.by_signature
        self.latest |= other.latest

    def forget_others(self, work: Work) -> None:
        owners = [*work.by_id, *(scene for scene in work.sources if work.last_preparing(scene))]
        self.latest = {owner: own for owner in owners if (own := self.current(work, owner)) is not None}
        self.by_signature = {signature_of(work, owner): own for owner, own in self.latest.items()}

    def layer_at(self, ref: Ref) -> Layer | None:
        """Find the layer that shows a source or a plane, also if the user has deleted it."""
        if (source := self._views.shown.get(View(ref.owner))) is not None:
            return source.layer
        own = (shown.layer for view, shown in self._views.shown.items() if view.owner == ref.owner)
        return next((layer for layer in own if plane_name(notes_of(layer)) == ref.plane), None)

    def raw_input(self, work: Work, layer: Layer, owner: int) -> Input:
        """Give a layer's own values. Its results get the short name of its scene."""
        scene = work.scene_of(owner)
        name = work.names[View(scene)]
        others = [work.names[View(other)] for other, own in work.sources.items() if other != scene and not own.stack]
        rivals = [other for other in others if short_name(other) == short_name(name)]
        axis = work.sources[owner].band_axis if owner in work.sources and layer is self.layer_at(Ref(owner)) else None
        source = layer_input(cast("Image", layer), axis, self._views.viewer())
        return replace(source, name=short_name(name, rivals), steps=notes_of(layer).get("steps", ()))

    def job(self, work: Work, owner: int) -> Job:
        signature, node = signature_of(work, owner), work.by_id.get(owner)
        scene = self._views.shown[View(work.scene_of(owner))].layer
        try:
            if node is None:
                last = self._given_by(work, cast("Node", work.last_preparing(owner)))
                own_steps = len(notes_of(scene).get("steps", ()))
                return Job(owner, signature, partial(compute_prepared, last, own_steps, scene_notes(scene)))
            inputs = self._inputs(work, node, scene_notes(scene))
        except ValueError as error:
            failed = Computed(error.with_traceback(None))
            return Job(owner, signature, lambda: failed)
        if node.prepares:
            before = work.last_preparing(node.scene, node)
            earlier = None if before is None else self.current(work, before.id)
        else:
            earlier = self.latest.get(owner) if self._input_then.get(owner) == _input_signature(work, node) else None
        compute = partial(compute_node, node, work.has_learnt(node), inputs, earlier)
        return Job(owner, signature, compute, _input_signature(work, node))

    def _inputs(self, work: Work, node: Node, scene: Notes) -> Inputs:
        place, cube = self._read(work, node.input, work.last_preparing(node.scene, node))
        from_layers: dict[str, Callable[[], object]] = {}
        from_results: dict[str, Callable[[], xr.DataArray]] = {}
        for name, link in node.links.items():
            if name in node.step.linked_results() and self._is_as_computed(work, link.ref):
                from_results[name] = self._read(work, link.ref, None)[1]
            elif name in node.step.linked_results():
                from_results[name] = cast("Callable[[], xr.DataArray]", self._reader(work, node, name, link, place))
            elif not work.has_learnt(node):
                from_layers[name] = self._reader(work, node, name, link, place)
        return Inputs(place, cube, from_layers, from_results, scene)

    def _reader(self, work: Work, node: Node, name: str, link: Link, place: Input) -> Callable[[], object]:
        layer = self._layer_of(work, link.ref)
        if node.step.setting(name).option.reads != "scene":
            return layer_reader(node.step, name, link, layer, place)
        is_other_scene = link.ref.owner in work.sources and link.ref.owner != node.scene
        _, cube = self._read(work, link.ref, work.last_preparing(link.ref.owner) if is_other_scene else None)
        title = layer.name
        return lambda: cube().rename(title)

    def _is_as_computed(self, work: Work, ref: Ref) -> bool:
        node = work.by_id.get(ref.owner)
        return node is not None and node.edit_of(ref.plane) is None and ref.plane not in ONLY_OF_PANELS

    def _read(self, work: Work, ref: Ref, prepared_by: Node | None) -> tuple[Input, Callable[[], xr.DataArray]]:
        """Give where a scene or a result lies, and a function that gives its values."""
        if ref.owner in work.sources and prepared_by is None:
            raw = self.raw_input(work, self._layer_of(work, ref), ref.owner)
            return raw, partial(scene_planes(raw.cube), ref.plane)
        if ref.owner in work.by_id and not self._is_as_computed(work, ref):
            layer = self._layer_of(work, ref)
            own = self.raw_input(work, layer, ref.owner)
            if isinstance(layer, Labels):  # which the user may go on painting meanwhile
                own = replace(own, cube=cube_of(cast("Image", layer)).copy())
            return own, lambda: own.cube
        if ref.plane.startswith(LOST):
            raise ValueError(f"no spectrum is now like that of {ref.plane.removeprefix(LOST)}; choose another layer")
        computed = self._given_by(work, work.by_id.get(ref.owner) or cast("Node", prepared_by))
        assert computed.after is not None
        assert computed.planes is not None
        return computed.after, partial(computed.planes, ref.plane)

    def _layer_of(self, work: Work, ref: Ref) -> Layer:
        if ref.owner in work.by_id and work.by_id[ref.owner].edit_of(ref.plane) is None:
            self._given_by(work, work.by_id[ref.owner])
        if (layer := self.layer_at(ref)) is None:
            raise ValueError("the layer that it reads is no longer made; choose another")
        return layer

    def _given_by(self, work: Work, node: Node) -> Computed:
        computed = self.current(work, node.id)
        if computed is None or computed.error is not None:
            cause = "is switched off" if computed is None else "could not be made"
            raise ValueError(f"it needs {node.step.heading()}, which {cause}")
        return computed


def signature_of(work: Work, owner: int) -> int:
    """That of a scene is of its prepared values."""
    last = work.last_preparing(owner) if owner in work.sources else None
    return hash((owner, work.signatures[owner if last is None else last.id]))


def _input_signature(work: Work, node: Node) -> object:
    maker = work.by_id.get(node.input.owner)
    edit = maker and maker.edit_of(node.input.plane)
    preparation = [work.signatures[each.id] for each in work.preparation_of(node)]
    return node.input, work.signatures[node.input.owner], edit and edit.version, preparation


def error_in_words(error: Exception) -> str:
    return "there is not enough memory for this" if isinstance(error, MemoryError) else str(error).rstrip(".")
