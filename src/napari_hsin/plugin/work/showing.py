"""Decide which layers a viewer's work has, and what each shows."""

from __future__ import annotations

from collections.abc import Iterator

from napari.components import ViewerModel
from napari.layers import Layer

from ...steps import Crop, Mask, MaskClouds, ObjectMeans, Threshold
from ..viewer.inputs import Input, partner
from ..viewer.notes import KEY, notes_of
from .model import View, Work
from .results import Results
from .views import Views, Wanted


class Showing:
    def __init__(self, views: Views, results: Results) -> None:
        self._views = views
        self._results = results
        #: For each scene, as it was last shown: its signature, and what its steps had made of it.
        self._scenes: dict[int, tuple[int, Input | None]] = {}

    def take_over(self, other: Showing) -> None:
        self._scenes |= other._scenes

    def prepared(self, work: Work, scene: int) -> Input | None:
        computed = self._results.current(work, scene) or self._results.latest.get(scene)
        return computed.after if computed is not None and work.last_preparing(scene) else None

    def show(self, work: Work) -> list[Layer]:
        """Bring the layers in line with the work. Returns the scenes that have changed."""
        viewer = self._views.viewer()
        assert viewer is not None
        active = viewer.layers.selection.active
        known = {view.owner for view in self._views.shown}
        new = self._views.show(viewer.layers, dict(self._wanted(work)))
        for view in (view for view in reversed(new) if view.owner in work.sources and view.role):
            self._lay_on_scene(viewer, view)
        for view, shown in self._views.shown.items():
            if (node := work.by_id.get(view.owner)) is not None:
                _note_outdated(shown.layer, view.role in node.edits and work.has_outdated_edits(node))
        if active in viewer.layers and all(view.owner in known for view in new):
            viewer.layers.selection.active = active
        before, self._scenes = (
            self._scenes,
            {owner: (work.signatures[owner], self.prepared(work, owner)) for owner in work.sources},
        )
        changed = []
        for scene, (signature, prepared) in self._scenes.items():
            old_signature, old = before.get(scene, (None, None))
            layer = self._views.shown[View(scene)].layer
            if _hides_pixels(old) != _hides_pixels(prepared):
                for own in (layer, partner(viewer.layers, layer, "rendering") or layer):
                    own.visible = not _hides_pixels(prepared)
            changed += [layer] * (old is not prepared or old_signature not in (None, signature))
        return changed

    def _wanted(self, work: Work) -> Iterator[tuple[View, Wanted]]:
        """A result that is being made again shows the last that it gave. One that has failed has no layers."""
        for owner, source in work.sources.items():
            yield View(owner), Wanted(source.content, work.names[View(owner)], View(owner) not in work.closed)
        for owner in (*filter(work.last_preparing, work.sources), *work.by_id):
            node = work.by_id.get(owner)
            computed = self._results.current(work, owner) or self._results.latest.get(owner)
            layers = {} if computed is None or (node and not node.step.enabled) else computed.layers
            edits = {} if node is None else node.edits
            for role in dict.fromkeys([*layers, *edits]):
                view = View(owner, role)
                own_name = layers[role][1]["name"] if role in layers else edits[role].state["name"]
                is_open = view not in work.closed and (node is None or node.is_shown)
                yield view, Wanted(edits.get(role) or layers[role], work.names.get(view, own_name), is_open)

    def _lay_on_scene(self, viewer: ViewerModel, view: View) -> None:
        """The layers of a prepared scene lie just over it, and under its results."""
        scene = self._views.shown[View(view.owner)].layer
        own = [layer for layer in (scene, partner(viewer.layers, scene, "rendering")) if layer in viewer.layers]
        place = max(map(viewer.layers.index, own), default=-1) + 1
        viewer.layers.move(viewer.layers.index(self._views.shown[view].layer), place)


def _note_outdated(layer: Layer, is_outdated: bool) -> None:
    if notes_of(layer).get("is_outdated", False) != is_outdated:
        layer.metadata = layer.metadata | {KEY: notes_of(layer) | {"is_outdated": is_outdated}}


def _hides_pixels(prepared: Input | None) -> bool:
    """The scene's own layers would then show through, as if nothing had been done."""
    return prepared is not None and any(
        isinstance(step, Crop | Mask | MaskClouds | ObjectMeans | Threshold) for step, _ in prepared.steps
    )
