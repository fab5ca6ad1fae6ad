"""What every panel has: a scrolling body, a status line, a worker, and ties to the viewer that end with it."""

import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from html import escape
from typing import Protocol, TypeGuard, TypeVar

from napari.components import ViewerModel
from napari.layers import Image, Layer
from napari.utils.events import Event
from napari.utils.theme import get_theme
from qtpy.QtCore import QEvent, QSize, Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import (
    QAbstractSpinBox,
    QApplication,
    QDockWidget,
    QFrame,
    QHBoxLayout,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)
from superqt.utils import QSignalDebouncer

from ...core.identify.unmix import RESIDUAL
from ...plugin.viewer.inputs import Input
from ...plugin.viewer.notes import LayerData, notes_of
from ...plugin.viewer.watcher import end_band_view, unwrapped, watch_viewer
from ...plugin.work import actions
from ...plugin.work.lineage import Following, bring_forward
from ...plugin.work.model import Node
from ...plugin.work.workspace import Change, Report, workspace_of
from ...steps.mapping import CONFIDENCE
from ...steps.predicting import UNCERTAINTY
from ...steps.step import Step
from .controls import ask_path, note, row
from .docking import is_joining_tabs, join_tabs
from .jobs import Runner
from .layer_choice import LayerChoice, LayerT
from .preferences import preferences
from .status import StatusArea, keep_its_room
from .warm_up import warm_up
from .window_work import window_work
from .work_bar import RecoveryOffer, WorkBar

T = TypeVar("T")
Slot = Callable[..., None]
#: The layers that stay hidden until the user opens their eye.
_HIDDEN_ROLES = ("area", RESIDUAL, CONFIDENCE, UNCERTAINTY)


class Emitter(Protocol):
    """An event of napari's."""

    def connect(self, slot: Slot, /) -> object: ...

    def disconnect(self, slot: Slot, /) -> object: ...


class Panel(QWidget):
    #: Its key in `MENU_NAMES`.
    title = ""
    #: The job of the rehearsal whose compiled code it needs first.
    first_job = "decompose"

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self.viewer = unwrapped(viewer)
        self.workspace = workspace_of(self.viewer)
        self.follower, self.keeper = window_work(self.viewer)
        #: The changes whose results it waits for, each with what it does then.
        self._awaited: list[tuple[Change | None, Callable[[], str | None]]] = []
        #: The problem that it has last told of without being asked.
        self._told = ""
        self._listeners: list[tuple[Emitter, Slot]] = []
        self._choices: list[LayerChoice] = []
        self._needed: list[Layer] = []
        #: Behind another tab, a panel follows nothing and starts nothing.
        self.is_in_front = True
        self._missed_selection = False
        #: The layer that was selected when it last went behind another tab.
        self._last_active: weakref.ref[Layer] | None = None
        #: After a deletion napari selects a neighbour, which is no wish of the user's.
        self.is_deleting = False
        self._end_deleting_soon = self.deferred(self._end_deleting)
        self._raise_soon = self.deferred(lambda: self.parent().raise_())
        self._join_tabs_soon = self.deferred(lambda: join_tabs(self.parent(), Panel))

        body = QWidget()
        self.body = QVBoxLayout(body)
        self.body.setContentsMargins(0, 0, 0, 0)
        self.body.setSpacing(4)
        self.scroll_area = QScrollArea()
        self.scroll_area.setWidget(body)
        self.scroll_area.setWidgetResizable(True)
        self.scroll_area.setFrameShape(QFrame.Shape.NoFrame)
        self.scroll_area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

        self.status = note()
        self.bar = QProgressBar()
        self.bar.setTextVisible(False)
        self.cancel_button = self.button("Cancel", self.cancel)
        self._progress = row(self.bar, self.cancel_button)
        self._progress.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        keep_its_room(self._progress)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 2, 6, 2)
        layout.setSpacing(2)
        self.work_bar = WorkBar(self)
        self.recovery = RecoveryOffer(self)
        self.footer = QHBoxLayout()
        self.footer.addWidget(self._progress, 1)
        self.footer.addWidget(self.work_bar, 0, Qt.AlignmentFlag.AlignBottom)
        layout.addWidget(self.recovery)
        layout.addWidget(self.scroll_area, 1)
        layout.addWidget(StatusArea(self.status))
        layout.addLayout(self.footer)
        self.setMinimumWidth(self.sizeHint().width())

        follower = self.follower
        self.runner = Runner(self, waits_for=lambda: follower.busy)
        self.runner.progressed.connect(self._show_progress)
        self.follower.runner.progressed.connect(self._show_progress)
        self.runner.idle.connect(self._on_idle)
        self.runner.failed.connect(self.show_error)
        events = self.viewer.layers.events
        for signal in (events.inserted, events.removed, events.reordered, events.renamed):
            self.listen(signal, self._on_layers)
        self.listen(events.removing, self._on_deleting)
        self.listen(events.inserting, self._end_deleting)
        self.listen(self.viewer.layers.selection.events.active, self._on_active)
        self.listen(self.viewer.events.theme, self.on_theme)
        self._results_soon = self.deferred(self._on_results)
        self.listen(self.workspace.events.prepared, self._on_scene)
        self.listen(self.workspace.events.changed, self._results_soon)
        self.listen(self.workspace.events.settled, self._on_settled)
        listeners = self._listeners
        self.destroyed.connect(lambda: _disconnect(listeners))
        watch_viewer(self.viewer)
        if preferences().compile_ahead:
            warm_up(self.first_job)

    def sizeHint(self) -> QSize:
        return QSize(345, 640)

    def listen(self, signal: Emitter, method: Slot) -> None:
        """Connect to a napari event until `ignore` is called or the panel closes."""
        signal.connect(method)
        self._listeners.append((signal, method))

    def ignore(self, method: Slot) -> None:
        _disconnect([pair for pair in self._listeners if pair[1] == method])
        self._listeners[:] = [pair for pair in self._listeners if pair[1] != method]

    def layer_choice(
        self,
        accepts: Callable[[Layer], TypeGuard[LayerT]],
        *,
        first: str | None = None,
        last: str | None = None,
        following: Following | None = None,
        waits: bool = False,
        shuns: Callable[[Layer], bool] | None = None,
    ) -> LayerChoice[LayerT]:
        choice = LayerChoice(
            self.viewer, accepts, self.title, first=first, last=last, following=following, waits=waits, shuns=shuns
        )
        self._choices.append(choice)
        return choice

    def input_of(self, layer: Image) -> Input:
        """Give a layer's values as the steps of its scene have prepared them."""
        return self.workspace.input_of(layer)

    def main_scene(self) -> Layer | None:
        """Give the scene whose steps a saved analysis is to repeat, if the panel has one."""
        return None

    def after(self, change: Change | None, done: Callable[[], str | None], *, live: bool = False) -> None:
        """Once the results have followed a change, say what ``done`` gives; or else why the change was taken back."""
        if not live:
            self.say("Working…")
        self._awaited.append((change, done))
        self.follower.follow_soon()
        self.workspace.expect_news()

    def when_settled(self, action: Callable[[], None]) -> None:
        """Do something that must not see a result which is out of date, such as saving it."""
        self.workspace.notice(everything=True)
        if self.workspace.next_signature() is None:
            self._on_results()
            action()
        else:
            self.after(None, action)

    def show_on_top(self, node: Node) -> None:
        end_band_view(self.viewer)
        for layer in self.workspace.layers_of(node).values():
            bring_forward(self.viewer, layer, reveal=notes_of(layer)["result"].split()[0] not in _HIDDEN_ROLES)

    def show_by_hand(self, layer: Layer, step: Step, results: Mapping[str, LayerData]) -> list[Layer]:
        """Put layers on top that the panel has made of a layer, and that no step could make again."""
        node = actions.put_by_hand(self.workspace, layer, step, results, self.title)
        self.show_on_top(node)
        return list(self.workspace.layers_of(node).values())

    def button(self, text: str, action: Callable[[], object], tip: str = "") -> QPushButton:
        button = QPushButton(text)
        button.setToolTip(tip)
        button.clicked.connect(_finish_typing)
        button.clicked.connect(self.guarded(action))
        return button

    def tabs(self, pages: dict[str, QWidget]) -> QTabWidget:
        tabs = QTabWidget()
        for title, page in pages.items():
            page.layout().setContentsMargins(4, 6, 4, 4)
            tabs.addTab(page, title)
        self.body.addWidget(tabs, 1)
        return tabs

    def pin(self, widget: QWidget) -> None:
        """Put it under the body, where it stays in sight when that scrolls."""
        self.layout().insertWidget(self.layout().count() - 2, widget)

    def stack_up(self, *parts: QWidget) -> None:
        for part in parts:
            self.body.addWidget(part)
        self.body.addStretch()

    def deferred(self, action: Callable[[], object], milliseconds: int = 0) -> Slot:
        """A slot that runs ``action`` once, however often it was called, when napari has finished its change."""
        debouncer = QSignalDebouncer(parent=self)
        debouncer.setTimeout(milliseconds)
        debouncer.triggered.connect(self.guarded(action))
        return lambda *_: debouncer.throttle()

    def guarded(self, action: Callable[[], object]) -> Callable[..., None]:
        """A slot that ignores its signal's arguments, and shows a wrong choice as a message."""

        def slot(*_: object) -> None:
            with self.explaining():
                action()

        return slot

    @contextmanager
    def explaining(self) -> Iterator[None]:
        try:
            yield
        except (ValueError, OSError, MemoryError) as error:
            self.show_error(error)

    def say(self, text: str, *, problem: bool = False) -> None:
        self.status.setText(text)
        self.status.setToolTip(text and f"<p>{escape(text)}</p>")
        self.status.setStyleSheet(f"color: {'#a01010' if self.is_light() else '#ffa090'}" if problem else "")

    def is_light(self) -> bool:
        return self.color("background").lightness() > 127

    def color(self, role: str) -> QColor:
        """A colour of the viewer's theme, such as "text" or "background"."""
        return QColor(*getattr(get_theme(self.viewer.theme), role).as_rgb_tuple()[:3])

    def start(
        self,
        work: Callable[[], T],
        done: Callable[[T], None],
        needs: Sequence[Layer | None] = (),
        *,
        live: bool = False,
        after: bool = False,
    ) -> None:
        """Run ``work`` in the background, then ``done(result)``, unless a layer that it ``needs`` goes first.

        ``live`` and ``after`` are as for `Runner.submit`.
        """
        self._needed = [layer for layer in needs if layer is not None]
        if not live:
            self.say("Working…")

        def finish(result: T) -> None:
            with self.explaining():
                done(result)

        self.runner.submit(work, finish, live=live, after=after)

    def _on_settled(self, event: Event) -> None:
        report: Report = event.report
        awaited, self._awaited = self._awaited, []
        if not self.runner.is_running:
            self._progress.hide()
        self._on_results()
        if report.problems or (self._told and self.status.text() == self._told):
            self._told = " ".join(report.problems)
            self.say(self._told, problem=True)
        for change, done in awaited:
            if change is not None and change.error is not None:
                self.show_error(change.error)
                continue
            with self.explaining():
                if (words := done()) is not None:
                    said = [words, *report.warnings, *report.remarks, *report.problems]
                    self.say(" ".join(said).strip(), problem=bool(report.problems))
                    self._told = self.status.text() if report.problems else ""

    def cancel(self, message: str = "Cancelled.") -> None:
        self.runner.cancel()
        self._awaited = []
        if self.follower.runner.busy:
            self.follower.cancel()
        self._on_idle()
        self.say(message)

    def ask_path(self, title: str, filters: str, *, save_as: str | None = None) -> str:
        return ask_path(self, title, filters, save_as=save_as)

    def on_layers(self) -> None:
        """Layers were added, removed, moved or renamed."""

    def on_results(self) -> None:
        """The work or its results have changed, by any panel or tool."""

    def on_return(self) -> None:
        """Its tab has come to the front again."""

    def on_leave(self) -> None:
        """Its tab is going behind another."""

    def on_theme(self) -> None:
        self.update()

    def release(self) -> None:
        """Stop working and let go of the viewer."""
        for runner in self.findChildren(Runner):
            runner.cancel()
        self._needed, self._awaited = [], []
        for debouncer in self.findChildren(QSignalDebouncer):
            debouncer.blockSignals(True)
        _disconnect(self._listeners)

    def event(self, event: QEvent) -> bool:
        # napari closes a panel by taking it out of its dock, and leaves the rest to Python.
        if event.type() == QEvent.Type.ParentChange and self.parent() is None:
            self.release()
            self.deleteLater()
        elif event.type() == QEvent.Type.ParentChange and isinstance(self.parent(), QDockWidget):
            # Set only now, since napari 0.9.0 holds whatever it docks to its hinted height.
            self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
            self.parent().visibilityChanged.connect(self._on_front)
            self.parent().toggleViewAction().toggled.connect(self._on_toggled)
            self._join_tabs_soon()
        return super().event(event)

    def _on_toggled(self, is_shown: bool) -> None:
        """Brought back from the menu, it would otherwise stay behind the other tabs."""
        if is_shown:
            self._raise_soon()

    def _on_front(self, is_in_front: bool) -> None:
        if is_in_front and is_joining_tabs() and not self.is_in_front:
            return  # each tab is on top for a moment while they are put in order
        active = self.viewer.layers.selection.active
        has_returned = is_in_front and not self.is_in_front and bool(self._listeners)
        if self.is_in_front and not is_in_front:
            self._last_active = None if active is None else weakref.ref(active)
            self.on_leave()
        self.is_in_front = is_in_front
        if not has_returned:
            return
        if self._missed_selection:
            self._missed_selection = False
            for choice in self._choices:
                choice.catch_up(is_new=self._last_active is None or self._last_active() is not active)
        with self.explaining():
            self.on_return()

    def _on_deleting(self) -> None:
        self.is_deleting = True
        self._end_deleting_soon()

    def _end_deleting(self) -> None:
        self.is_deleting = False

    def _on_layers(self) -> None:
        gone = [layer.name for layer in self._needed if layer not in self.workspace.layers()]
        if gone:
            self.runner.cancel()
            self._on_idle()
        for choice in self._choices:
            choice.refresh()
        with self.explaining():
            self.on_layers()
        if gone:
            self.say(f"Stopped: the layer '{gone[0]}' was deleted.", problem=True)

    def _on_scene(self, event: Event) -> None:
        for choice in self._choices:
            if (layer := choice.layer()) is not None and self.workspace.scene_of(layer) is event.layer:
                choice.prepared.emit()

    def _on_results(self) -> None:
        for choice in self._choices:
            choice.refresh()
        with self.explaining():
            self.on_results()

    def _on_active(self) -> None:
        if self.is_deleting:
            return
        if not self.is_in_front:
            self._missed_selection = True
            return
        for choice in self._choices:
            choice.refresh()
            choice.follow(self.viewer.layers.selection.active)

    def _show_progress(self, fraction: float) -> None:
        self.bar.setRange(0, 100 if 0 < fraction < 1 else 0)
        self.bar.setValue(round(100 * fraction))
        self._progress.show()

    def _on_idle(self) -> None:
        self._needed = []
        self._progress.hide()

    def show_error(self, error: Exception) -> None:
        text = "There is not enough memory for this." if isinstance(error, MemoryError) else str(error)
        first = text.split(" ", 1)[0]
        self.say(text[0].upper() + text[1:] if first.isalpha() else text, problem=True)
        if not isinstance(error, ValueError | OSError | MemoryError):
            raise error  # a fault of ours, not a wrong choice: let napari show the traceback


def _finish_typing() -> None:
    """On macOS a button takes no focus, so a click on it would leave a typed number unread."""
    if isinstance(box := QApplication.focusWidget(), QAbstractSpinBox):
        box.clearFocus()


def _disconnect(listeners: list[tuple[Emitter, Slot]]) -> None:
    for signal, method in listeners:
        signal.disconnect(method)
    listeners.clear()
