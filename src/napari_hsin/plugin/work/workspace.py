"""The owner of a viewer's work. Every change goes through it, and the layers follow."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, cast

from napari.components import ViewerModel
from napari.layers import Labels, Layer
from napari.utils.events import EmitterGroup, Event

from ...steps.results import PICTURE, part_of
from ...steps.step import Fitted, Step
from ..viewer.inputs import Input
from ..viewer.label_names import label_names
from ..viewer.notes import notes_of, plane_name
from ..viewer.watcher import unwrapped
from . import commands
from .amount_names import keep_colors, same_materials, with_materials_followed
from .computing import Computed, Job, as_lazy
from .consequences import prediction_problems, with_classes_followed
from .history import History
from .model import Node, Ref, View, Work, new_number
from .noticing import Noticing, is_being_drawn
from .results import Results, error_in_words, signature_of
from .showing import Showing
from .views import Views

#: The attribute in which reopened layers carry their work to whichever viewer napari adds them to.
CARRIED = "_hsin_workspace"
#: The oldest changes are forgotten while the deleted layers that undo could bring back take more memory.
_MOST_CLOSED_BYTES = 1 << 30

# napari holds its listeners weakly, so each viewer's workspace lives here.
_workspaces = weakref.WeakKeyDictionary[ViewerModel, "Workspace"]()


def workspace_of(viewer: ViewerModel) -> Workspace:
    viewer = unwrapped(viewer)
    if viewer not in _workspaces:
        _workspaces[viewer] = Workspace(viewer)
        _workspaces[viewer].take_stock()
    return _workspaces[viewer]


class Saved(NamedTuple):
    """The file that the work was opened from, or last saved to."""

    path: Path | None = None
    revision: int | None = None
    sources: frozenset[int] = frozenset()


@dataclass(eq=False)
class Change:
    """One change by the user. If a step that it has added or changed cannot be done, it is taken back."""

    before: History
    #: What the Undo button calls it.
    action: str
    #: Whether it is undone together with the change before it.
    joins: bool = False
    #: The earlier step of a panel, which it has changed, or has left alone because the user had painted on it.
    replaced: Node | None = None
    spared: Node | None = None
    revision: int | None = None
    #: The nodes, and the scenes, that must come out well.
    tried: set[int] = field(default_factory=set)
    error: Exception | None = None


class Report(NamedTuple):
    """What there is to say once the results have followed a change."""

    remarks: list[str]
    warnings: list[str]
    #: A sentence for each result that could not be made, or was left as the user had painted it.
    problems: list[str]


class Workspace:
    """It has these events.

    ``changing``, before a panel, a script or undo changes the work. ``changed``, after any change to it or a result.
    ``prepared``, with the ``layer`` of a scene that has other values now. ``restored``, after undo and redo.
    ``settled``, with a ``report``, once no result is waiting.
    """

    def __init__(self, viewer: ViewerModel) -> None:
        self.history = History()
        self.views = Views(viewer)
        self.results = Results(self.views)
        self.saved = Saved()
        self.events = EmitterGroup(source=self, changing=None, changed=None, settled=None, prepared=None, restored=None)
        #: If a window works the results out in the background, what tells it to. Else that is done at once.
        self.follow_soon: Callable[[], None] | None = None
        #: Whatever that window keeps of its own.
        self.window: object = None
        self._noticing = Noticing(self.views, self._on_edit)
        self._showing = Showing(self.views, self.results)
        self._draft: Work | None = None
        self._changes: list[Change] = []
        self._report = Report([], [], [])
        self._concluded = self.work
        self._has_news = False
        self._batches = 0
        self._is_following = False
        events = viewer.layers.events
        events.inserted.connect(self._on_inserted, position="first")
        events.removed.connect(self._on_removed, position="first")
        events.removing.connect(self._before_removal, position="first")
        events.begin_batch.connect(self._on_batch, position="first")
        events.end_batch.connect(self._on_batch, position="first")

    @property
    def viewer(self) -> ViewerModel:
        return cast("ViewerModel", self.views.viewer())

    @property
    def work(self) -> Work:
        return self.history.work if self._draft is None else self._draft

    # Layers as views of the work

    def view_of(self, layer: Layer | None) -> View | None:
        view = self.views.view_of(unwrapped(layer))
        return view if view is not None and self.work.has(view.owner) else None

    def ref_of(self, layer: Layer) -> Ref:
        """The layers of a prepared scene stand for that scene, and a rendering for the picture of its band stack."""
        if (view := self.view_of(layer)) is None:
            raise ValueError(f"The layer '{layer.name}' is not in this viewer.")
        if view.owner in self.work.by_id:
            return Ref(view.owner, plane_name(notes_of(layer)))
        scene = self.work.scene_of(view.owner)
        return Ref(scene, plane_name(notes_of(layer)) if view != View(scene) else "")

    def node_of(self, layer: Layer) -> Node | None:
        view = self.view_of(layer)
        return view and self.work.by_id.get(view.owner)

    def scene_of(self, layer: Layer) -> Layer:
        view = self.view_of(layer)
        return layer if view is None else self.views.shown[View(self.work.scene_of(view.owner))].layer

    def layers(self) -> list[Layer]:
        """List the viewer's layers, and before them the deleted ones of scenes whose results are still there."""
        scenes = dict.fromkeys(node.scene for node in self.work.nodes if View(node.scene) in self.work.closed)
        return [*(self.views.shown[View(scene)].layer for scene in scenes), *self.viewer.layers]

    def layers_of(self, node: Node | None) -> dict[str, Layer]:
        """Give those that are in the viewer, by their roles, from the bottom up."""
        if node is None:
            return {}
        roles = [*getattr(self.results.latest.get(node.id), "layers", ()), *node.edits]
        shown = ((role, self.views.shown.get(View(node.id, role))) for role in roles)
        return {role: own.layer for role, own in shown if own is not None and own.is_open}

    def nodes_on(self, layer: Layer | None, kind: type[Step] = Step) -> list[Node]:
        """List the steps of a kind that have made results of a layer, the newest last."""
        ref = None if layer is None or self.view_of(layer) is None else self.ref_of(layer)
        own = (node for node in self.work.nodes if node.input == ref and isinstance(node.step, kind))
        return [node for node in own if node.is_shown and node.step.enabled and not node.prepares]

    def newest(self, layer: Layer | None, kind: type[Step]) -> Node | None:
        """Find the last result of a kind that a step has made of a layer."""
        made = (node for node in reversed(self.nodes_on(layer, kind)) if not node.is_by_hand)
        return next(made, None)

    def details(self, node: Node | None) -> Any:
        """Give what a panel shows of a result besides its layers; None if that is out of date."""
        return getattr(node and self.results.current(self.work, node.id), "details", None)

    def steps_before(self, node: Node) -> tuple[Fitted, ...]:
        """List the steps that have made what a node works on."""
        after = getattr(self.results.current(self.work, node.id), "after", None)
        return () if after is None else after.steps[:-1]

    def preparing(self, layer: Layer | None) -> list[Node]:
        """List the steps that prepare the scene of a layer."""
        view = self.view_of(layer)
        return [] if view is None else self.work.preparing(self.work.scene_of(view.owner))

    def raw_input(self, layer: Layer) -> Input:
        view = self.view_of(layer)
        return self.results.raw_input(self.work, layer, view.owner if view else self.ref_of(layer).owner)

    def input_of(self, layer: Layer) -> Input:
        """Give a scene as its steps have last prepared it. A result stays as it is."""
        source, view = self.raw_input(layer), cast("View", self.view_of(layer))
        prepared = None if view.role else self._showing.prepared(self.work, self.work.scene_of(view.owner))
        if prepared is None:
            return source
        cube = prepared.cube if prepared.layer is layer else part_of(as_lazy(prepared.cube), PICTURE)
        return replace(source.holding(cube), steps=prepared.steps)

    @property
    def path(self) -> Path | None:
        """The file that Save goes to. It is none once all that the file held has been closed."""
        return self.saved.path if self.saved.sources & self.work.sources.keys() else None

    @property
    def is_unsaved(self) -> bool:
        return self.work.revision != self.saved.revision and self.work.is_worth_saving

    def note_saved(self, saved: Saved) -> None:
        self.saved = saved
        self.events.changed()

    def content_of(self, layer: Layer) -> object:
        """Give something that is the very same for as long as a layer's values are."""
        view = self.view_of(layer)
        return view and self.views.shown[view].content

    # Changes

    @contextmanager
    def changing(
        self, action: str, *, joins: bool = False, control: Hashable = None, follows: bool = True
    ) -> Iterator[Change]:
        """Make one change of all that is done inside, to the work and to the layers.

        ``action`` names it for the Undo button. ``joins`` and ``control`` are as in `History.changed`.
        Without ``follows``, the caller has the results worked out.
        """
        if self._draft is not None:
            yield self._changes[-1]
            return
        self.events.changing()
        self.notice(everything=control is None)
        self._changes.append(change := Change(self.history, action, joins))
        self._draft = before = self.work
        try:
            yield change
        except BaseException:
            self._draft = replace(self._draft, nodes=before.nodes)
            raise
        finally:
            self.notice()
            work, self._draft = self._draft, None
            if work is not before:
                self._commit(self._noticing.tidied(work), change.action, joins=change.joins, control=control)
                change.revision, change.tried = self.work.revision, commands.tried_in(self.work, before)
            if follows:
                self.follow()

    def edit(self, work: Work) -> None:
        """Change the work, inside `changing`."""
        assert self._draft is not None
        work.signatures  # noqa: B018  it refuses a step that reads its own result
        self._draft = work

    def add_marks(self, marks: Layer, image: Layer) -> None:
        """Add shapes or labels that belong to the scene of an image."""
        with self.changing(f"add '{marks.name}'"):
            self.viewer.add_layer(marks)
            owner, scene = self.ref_of(marks).owner, self.work.scene_of(self.ref_of(image).owner)
            self.edit(self.work.with_source(owner, replace(self.work.sources[owner], drawn_on=scene)))

    def touch(self, layer: Layer) -> None:
        """Say that a layer has been changed in a way that napari tells nobody of."""
        self._noticing.touched.add(layer)

    def notice(self, *, everything: bool = False) -> None:
        """Take in what the user has done to the layers. With ``everything``, also what no event has told of."""
        if self.views.is_showing:
            return
        layers = list(self.viewer.layers) if everything else self._noticing.touched
        work, action = self._noticing.with_edits(self.work, layers, self._is_current)
        self._commit(work, action)
        if not self._batches:
            self._commit(*self._noticing.with_deletions(self.work))

    def undo(self) -> bool:
        return self._go(-1)

    def redo(self) -> bool:
        return self._go(1)

    def _go(self, by: int) -> bool:
        self.notice(everything=True)
        if (self.history.to_undo if by < 0 else self.history.to_redo) is None:
            return False
        self.events.changing()
        self.history = self.history.moved(by)
        self._show()
        self.events.restored()
        self.follow()
        return True

    def forget_history(self) -> None:
        self.history = History(self.history.states[self.history.present :][:1])
        self._forget_layers()

    def _commit(self, work: Work, action: str, *, joins: bool = False, control: Hashable = None) -> None:
        if action and self._draft is not None:
            self._draft = work
        elif action:
            self.history = self.history.changed(
                replace(work, revision=new_number()), action, joins=joins, control=control
            )
            self._forget_layers()
            self.events.changed()
            if self.follow_soon is not None:
                self.follow_soon()

    def _forget_layers(self) -> None:
        while True:
            works = [state.work for state in self.history.states]
            self.views.keep_only({owner for work in works for owner in (*work.sources, *work.by_id)})
            if self.history.present < 2 or self.views.closed_bytes() <= _MOST_CLOSED_BYTES:
                return
            self.history = self.history.without_oldest()

    def _is_current(self, owner: int) -> bool:
        return self.results.current(self.work, owner) is not None

    # What napari tells of

    def take_stock(self) -> None:
        """Begin with the layers that the viewer has already."""
        for layer in list(self.viewer.layers):
            self._take(layer)
        self.forget_history()
        for view in self.views.arriving.copy():  # they have been deleted since their file was opened
            self.views.arriving.remove(view)
            self.views.shown[view].is_open = True
            self._noticing.on_removed(self.views.shown[view].layer, None)
        self.notice(everything=True)

    def _on_inserted(self, event: Event) -> None:
        if self.views.is_showing:
            self._noticing.watch(event.value)
        else:
            self.notice()
            self._take(event.value)

    def _take(self, layer: Layer) -> None:
        self._noticing.watch(layer)
        if (carried := getattr(layer, CARRIED, None)) is not None:
            self._join(carried)
        view = self.view_of(layer)
        if view in self.views.arriving:
            self.views.arriving.remove(view)
            self.views.shown[view].is_open, self.views.shown[view].name = True, layer.name
        elif view is not None:  # a script has put back what it took out
            self.views.shown[view].is_open = True
            work = replace(self.work, closed=self.work.closed - {view})
            node = work.by_id.get(view.owner)
            self._commit(work.with_node(replace(node, is_shown=True)) if node else work, f"add '{layer.name}'")
        else:
            work = self._noticing.with_new_layer(self.work, layer, self.viewer)
            self._commit(work, f"add '{layer.name}'", joins=_belongs_with(layer, self.viewer))

    def _join(self, carried: Workspace) -> None:
        """Take over reopened work, whose layers napari is adding one by one."""
        is_alone = not self.work.is_worth_saving and self.path is None
        for view, shown in carried.views.shown.items():
            if vars(shown.layer).pop(CARRIED, None) is not None:
                self.views.arriving.add(view)
            self.views.shown[view] = replace(shown, is_open=False)
        self.results.take_over(carried.results)
        self._showing.take_over(carried._showing)
        self._commit(commands.joined(self.work, carried.work), "open the analysis")
        is_saved = is_alone and not carried.is_unsaved
        self.saved = carried.saved._replace(revision=self.work.revision if is_saved else None) if is_alone else Saved()

    def _before_removal(self) -> None:
        self.notice()

    def _on_removed(self, event: Event) -> None:
        self._noticing.on_removed(event.value, event.index)
        self.notice()

    def _on_batch(self, event: Event) -> None:
        self._batches += 1 if event.type == "begin_batch" else -1
        self.notice()

    def _on_edit(self, event: Event) -> None:
        if self._draft is not None or self._batches or self._is_following:
            return
        if self.follow_soon is not None:
            self.follow_soon()
        elif event.type == "paint" or not is_being_drawn(self.viewer):
            before = self.work
            self.notice()
            if self.work is not before:
                self.settle()

    # Working the results out

    def follow(self) -> None:
        """Bring the layers in line with the work: in the background if there is a window for that, and else now."""
        if self.follow_soon is not None:
            self._show()
            self.follow_soon()
        else:
            self.settle()

    def settle(self) -> Report:
        """Work out all that is waiting, on this thread."""
        self._is_following = True
        try:
            while (job := self.next_job()) is not None:
                self.deliver(job, job.run())
        finally:
            self._is_following = False
        return self.conclude()

    def next_signature(self) -> int | None:
        """Give that of the next job; None if nothing is waiting."""
        waiting = self.results.waiting(self.work)
        return signature_of(self.work, waiting[0]) if waiting else None

    @property
    def has_news(self) -> bool:
        return self._has_news or bool(self._changes) or self.work is not self._concluded

    def expect_news(self) -> None:
        """Have ``settled`` emitted even if nothing changes."""
        self._has_news = True

    def next_job(self) -> Job | None:
        waiting = self.results.waiting(self.work)
        return self.results.job(self.work, waiting[0]) if waiting else None

    def deliver(self, job: Job, computed: Computed) -> None:
        """Take what a job has given. The user may have changed its step meanwhile, or removed it."""
        self.notice()
        if not self.work.has(job.owner) or self.results.by_signature.get(job.signature) is not None:
            return
        self.results.keep(job, computed)
        if self.results.current(self.work, job.owner) is computed:
            self._take_in(job.owner, computed)
        self._show()

    def _take_in(self, owner: int, computed: Computed) -> None:
        node = self.work.by_id.get(owner)
        title = "The prepared scene" if node is None else node.step.heading()
        if computed.error is not None:
            for change in (change for change in self._changes if owner in change.tried):
                change.error = change.error or computed.error
            if not self._take_back(lambda change: owner in change.tried):
                self._report.problems.append(f"{title} could not be made: {error_in_words(computed.error)}.")
            return
        self._report.warnings.extend(computed.warnings)
        if node is None:
            self._report.remarks.extend(computed.details)
        elif not self.work.has_learnt(node):
            self._note_learnt(node, computed)
        elif node.taught is not computed.taught:
            self.history = self.history.amended(self.work.with_node(replace(node, taught=computed.taught)))

    def _note_learnt(self, node: Node, computed: Computed) -> None:
        assert computed.fitted is not None
        work, (step, plan) = self.work, computed.fitted
        nm = computed.details.spectra.wavelengths if step.makes == "amounts" else None
        if step.makes == "amounts" and node.plan is not None:
            places = same_materials(node.plan, plan, node.wavelengths, nm)
            work, remarks = with_materials_followed(work, node, places)
            if step.values()["samples"] is None:  # which have colours of their own
                keep_colors(self.layers_of(node), computed.details, computed.layers, places)
            self._report.remarks.extend(remarks)
        if step.makes == "map" and node.plan is not None:
            shown = (label_names(layer) for layer in self.layers_of(node).values() if isinstance(layer, Labels))
            work, problems = with_classes_followed(work, node, next(shown, {}), step.names(plan))
            self._report.problems.extend(problems)
        learnt = replace(
            node, step=step, plan=plan, wavelengths=nm, learnt_for=work.signatures[node.id], is_carried=False
        )
        self.history = self.history.amended(work.with_node(replace(learnt, taught=computed.taught)))
        self._report.problems.extend(prediction_problems(self.work, node))

    def _take_back(self, is_at_fault: Callable[[Change], bool]) -> bool:
        """Take back the last change, unless the user has done more since."""
        last = next((change for change in self._changes if change.revision == self.work.revision), None)
        if last is None or not is_at_fault(last):
            return False
        self.history = last.before
        self._show()
        self.events.restored()
        return True

    def cancel(self) -> None:
        """Take back a step that is being worked out. Results that were only following say that they are missing."""
        cancelled = ValueError("it was cancelled")
        for change in self._changes:
            change.error = change.error or cancelled
        self._take_back(lambda change: bool(change.tried))
        while (job := self.next_job()) is not None:
            self.deliver(job, Computed(cancelled))

    def conclude(self) -> Report:
        """Tell the panels that nothing is waiting."""
        self._show()
        self.results.forget_others(self.work)
        report, self._report = self._report, Report([], [], [])
        before, self._concluded = self._concluded, self.work
        for node in filter(self.work.has_outdated_edits, self.work.nodes):
            if node.id in before.by_id and not before.has_outdated_edits(before.by_id[node.id]):
                how = "painted" if node.is_painted else "made"
                report.problems.append(f"{node.step.heading()} stays as you have {how} it, and is now out of date.")
        self._changes.clear()
        self._has_news = False
        self.events.settled(report=report)
        return report

    def _show(self) -> None:
        for scene in self._showing.show(self.work):
            self.events.prepared(layer=scene)
        self.events.changed()


def _belongs_with(layer: Layer, viewer: ViewerModel) -> bool:
    """Whether it came out of one file with the layer under it, as a rendering does with its band stack."""
    place = viewer.layers.index(layer)
    own, under = notes_of(layer), notes_of(viewer.layers[place - 1]) if place else {}
    return any(own.get(name) is not None and own.get(name) == under.get(name) for name in ("pair", "group"))
