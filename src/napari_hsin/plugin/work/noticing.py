"""Turn what the user does to layers, with napari's own tools, into changes of the work."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace

from napari.components import ViewerModel
from napari.layers import Labels, Layer
from napari.utils.events import Event

from ..viewer.inputs import partner
from ..viewer.notes import KEY, notes_of
from ..viewer.seen import is_picture_layer
from .commands import without_unused
from .content import Content, values_of
from .looks import PLACE
from .model import Source, View, Work, new_number
from .views import Shown, Views

_CHANGES = {"data", "paint", "features", "edge_color", "face_color", "edge_width", "name", "metadata", *PLACE}
#: napari's own undo of painting tells nobody, and only has the layer drawn again.
_CHANGES_OF_LABELS = {*_CHANGES, "colormap", "labels_update", "set_data"}


def is_being_drawn(viewer: ViewerModel) -> bool:
    """Whether a shape or a stroke is half done. A change to the layers would end it."""
    return any(
        getattr(viewer.layers.selection.active, flag, False)
        for flag in ("_is_creating", "_is_moving", "_block_history")
    )


class Noticing:
    """It calls ``on_edit`` when a layer may have changed."""

    def __init__(self, views: Views, on_edit: Callable[[Event], None]) -> None:
        self._views = views
        self._on_edit = on_edit
        self.touched: set[Layer] = set()
        self._painted: set[Layer] = set()
        #: Shapes that napari is in the middle of adding, changing or removing.
        self._unfinished: set[Layer] = set()
        self._removed: list[View] = []

    def watch(self, layer: Layer) -> None:
        layer.events.connect(self._on_event)

    def on_removed(self, layer: Layer, place: int | None) -> None:
        layer.events.disconnect(self._on_event)
        for own in (self.touched, self._painted, self._unfinished):
            own.discard(layer)
        if (
            (view := self._views.view_of(layer)) is not None
            and self._views.shown[view].is_open
            and not self._views.is_showing
        ):
            self._views.note_closed(view, place)
            self._removed.append(view)

    def _on_event(self, event: Event) -> None:
        layer = event.source
        if event.type not in (_CHANGES_OF_LABELS if isinstance(layer, Labels) else _CHANGES) or self._views.is_showing:
            return
        self.touched.add(layer)
        if event.type == "paint":
            self._painted.add(layer)
        if event.type == "data":
            is_unfinished = str(getattr(event, "action", "")).endswith("ing")
            (self._unfinished.add if is_unfinished else self._unfinished.discard)(layer)
        if layer not in self._unfinished:
            self._on_edit(event)

    def with_edits(self, work: Work, layers: Iterable[Layer], is_current: Callable[[int], bool]) -> tuple[Work, str]:
        """Note what has changed in these layers. Returns what the user has done too; empty if nothing."""
        action = ""
        for layer in list(layers):
            if (view := self._views.view_of(layer)) is None or not work.has(view.owner):
                continue
            shown, is_painted = self._views.shown[view], layer in self._painted
            self.touched.discard(layer)
            self._painted.discard(layer)
            if layer.name != shown.name:
                action = f"rename '{shown.name}'"
                shown.name = shown.wanted_name = layer.name
                work = replace(work, names={**work.names, view: layer.name})
            before = shown.content
            if not view.role:
                last = shown.as_put_back or before
                if (now := Content.of(layer, last, is_painted=is_painted)) is not last:
                    shown.content, shown.as_put_back = now, None
                    work = work.with_source(view.owner, replace(work.sources[view.owner], content=now))
            elif view.owner in work.by_id and values_of(layer, before, is_painted) is not before.data:
                work = _with_edited_result(work, view, shown, is_painted, is_current(view.owner))
            action = action if shown.content is before else f"edit '{layer.name}'"
        return work, action

    def with_new_layer(self, work: Work, layer: Layer, viewer: ViewerModel) -> Work:
        """Make a source of it. A copy of a result is the user's own, and keeps only the record of its steps."""
        if "result" in notes_of(layer):
            layer.metadata = layer.metadata | {
                KEY: {name: note for name, note in notes_of(layer).items() if name != "result"}
            }
        under = (other for other in reversed(list(viewer.layers)[: viewer.layers.index(layer)]) if other.visible)
        picture = None if is_picture_layer(layer) else next(filter(is_picture_layer, under), None)
        stack = (
            partner([own.layer for own in self._views.shown.values()], layer, "cube")
            if notes_of(layer).get("kind") == "rendering"
            else None
        )
        source = Source(Content.of(layer), self._scene_of(work, picture), self._scene_of(work, stack))
        if (old := self._views.view_of(layer)) is not None:
            del self._views.shown[old]
        view = View(new_number())
        self._views.shown[view] = Shown(layer, source.content, layer.name, wanted_name=layer.name, is_open=True)
        return replace(work.with_source(view.owner, source), names={**work.names, view: layer.name})

    def _scene_of(self, work: Work, layer: Layer | None) -> int | None:
        view = self._views.view_of(layer)
        return work.scene_of(view.owner) if view and work.has(view.owner) else None

    def with_deletions(self, work: Work) -> tuple[Work, str]:
        """A step goes with its last layer, unless another step reads it. Returns what the user has done too."""
        removed, self._removed = [view for view in self._removed if work.has(view.owner)], []
        if not removed:
            return work, ""
        emptied = {view.owner for view in removed} - {
            view.owner for view, own in self._views.shown.items() if own.is_open
        }
        nodes = tuple(replace(node, is_shown=False) if node.id in emptied else node for node in work.nodes)
        work = replace(work, nodes=nodes, closed=work.closed | set(removed))
        what = f"'{self._views.shown[removed[0]].name}'" if len(removed) == 1 else f"{len(removed)} layers"
        return self.tidied(work), f"delete {what}"

    def tidied(self, work: Work) -> Work:
        present = (view for view, shown in self._views.shown.items() if shown.is_open or view in self._views.arriving)
        return without_unused(work, {work.scene_of(view.owner) for view in present if work.has(view.owner)})


def _with_edited_result(work: Work, view: View, shown: Shown, is_painted: bool, is_current: bool) -> Work:
    """Strokes that napari has undone leave a result as its step gave it."""
    node = work.by_id[view.owner]
    edits = {role: content for role, content in node.edits.items() if role != view.role}
    if shown.result is not None and values_of(shown.layer, shown.result[1], is_painted) is shown.result[1].data:
        shown.content = shown.result[1]
    else:
        shown.content = edits[view.role] = Content.of(shown.layer, shown.content, is_painted=is_painted)
    edited_for = node.edited_for if node.edits else work.signatures[node.id] if is_current else None
    return work.with_node(replace(node, edits=edits, edited_for=edited_for, is_painted=bool(edits)))
