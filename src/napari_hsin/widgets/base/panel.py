"""What every panel has: a scrolling body, a status line, a worker, and ties to the viewer that end with it."""

import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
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
    QFileDialog,
    QFrame,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)
from superqt.utils import QSignalDebouncer

from ...plugin.viewer.inputs import Input
from ...plugin.viewer.lineage import Following, scene_of, unwrapped
from ...plugin.viewer.notes import LayerData
from ...plugin.viewer.preparation import prepared_input, scene_changed
from ...plugin.viewer.results import results_changed, show
from ...plugin.viewer.watcher import end_band_view, watch_viewer
from ...plugin.work.doing import Doing
from ...steps.step import Fitted
from .controls import note, row
from .docking import is_joining_tabs, join_tabs
from .jobs import Runner
from .layer_choice import LayerChoice, LayerT
from .warm_up import warm_up

T = TypeVar("T")
Slot = Callable[..., None]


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
        self._listeners: list[tuple[Emitter, Slot]] = []
        self._choices: list[LayerChoice] = []
        self._needed: list[Layer] = []
        #: Behind another tab, a panel follows nothing and starts nothing.
        self.is_in_front = True
        self._missed_selection = False
        #: The layer that was selected when it last went behind another tab.
        self._last_active: weakref.ref[Layer] | None = None
        #: After a deletion napari selects a neighbour, which is no wish of the user's.
        self._is_deleting = False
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
        self.status.setMinimumHeight(2 * self.fontMetrics().lineSpacing())  # so that the buttons over it stay put
        self.bar = QProgressBar()
        self.bar.setTextVisible(False)
        self.cancel_button = self.button("Cancel", self.cancel)
        self._progress = row(self.bar, self.cancel_button)
        self._progress.hide()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 2, 6, 2)
        layout.setSpacing(2)
        layout.addWidget(self.scroll_area, 1)
        layout.addWidget(self._progress)
        layout.addWidget(self.status)
        self.setMinimumWidth(self.sizeHint().width())

        self.runner = Runner(self)
        self.runner.progressed.connect(self._show_progress)
        self.runner.idle.connect(self._on_idle)
        self.runner.failed.connect(self.show_error)
        events = self.viewer.layers.events
        for signal in (events.inserted, events.removed, events.reordered, events.renamed):
            self.listen(signal, self._on_layers)
        self.listen(events.removing, self._on_deleting)
        self.listen(events.inserting, self._end_deleting)
        self.listen(self.viewer.layers.selection.events.active, self._on_active)
        self.listen(self.viewer.events.theme, self.on_theme)
        self.listen(scene_changed, self._on_scene)
        self.listen(results_changed, self._on_results)
        listeners = self._listeners
        self.destroyed.connect(lambda: _disconnect(listeners))
        watch_viewer(self.viewer)
        warm_up(self.first_job)

    def sizeHint(self) -> QSize:
        return QSize(330, 640)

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
        return prepared_input(self.viewer, layer)

    def show_results(
        self, results: Mapping[str, LayerData], source: Layer, steps: tuple[Fitted, ...], *, by_hand: bool = False
    ) -> list[Layer]:
        """Show layers that the panel has computed itself. ``steps`` made them, from the scene on."""
        if results:
            end_band_view(self.viewer)
        return show(self.viewer, results, source, steps, self.title, by_hand=by_hand)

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
        self.layout().insertWidget(1, widget)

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

    def drive(
        self, doing: Doing[T], done: Callable[[T], None], needs: Sequence[Layer | None] = (), *, live: bool = False
    ) -> None:
        """Give each slow part of ``doing`` to the worker. Once the first is done, no newer request drops the rest."""

        def advance(result: object, is_first: bool = False) -> None:
            try:
                work = doing.send(result)
            except StopIteration as stop:
                done(stop.value)
            else:
                self.start(work, advance, needs, live=live, after=not is_first)

        advance(None, is_first=True)

    def report(self, text: str, remarks: Sequence[str]) -> None:
        """Say what has been done, with what the steps have remarked."""
        self.say(" ".join([text, *remarks]).strip(), problem=any("redone" in remark for remark in remarks))

    def cancel(self, message: str = "Cancelled.") -> None:
        self.runner.cancel()
        self._on_idle()
        self.say(message)

    def ask_path(self, title: str, filters: str, *, save_as: str | None = None) -> str:
        """A file to open or, with a suggested name, to save; empty if the user backs out."""
        if save_as is None:
            return QFileDialog.getOpenFileName(self, title, "", filters)[0]
        dialog = QFileDialog(self, title, "", filters)
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.selectFile(save_as)

        def use_ending(chosen: str) -> None:
            dialog.setDefaultSuffix(chosen.split("*.")[1].split()[0].rstrip(")"))

        use_ending(filters)
        dialog.filterSelected.connect(use_ending)
        path = dialog.selectedFiles()[0] if dialog.exec() else ""
        dialog.deleteLater()
        return path

    def on_layers(self) -> None:
        """Layers were added, removed, moved or renamed."""

    def on_results(self) -> None:
        """A result has been made or updated, by any panel."""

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
        self._needed = []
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
        self._is_deleting = True
        self._end_deleting_soon()

    def _end_deleting(self) -> None:
        self._is_deleting = False

    def _on_layers(self) -> None:
        gone = [layer.name for layer in self._needed if layer not in self.viewer.layers]
        if gone:
            self.cancel()
        for choice in self._choices:
            choice.refresh()
        with self.explaining():
            self.on_layers()
        if gone:
            self.say(f"Stopped: the layer '{gone[0]}' was deleted.", problem=True)

    def _on_scene(self, event: Event) -> None:
        for choice in self._choices:
            if (layer := choice.layer()) is not None and scene_of(self.viewer, layer) is event.layer:
                choice.prepared.emit()

    def _on_results(self) -> None:
        with self.explaining():
            self.on_results()

    def _on_active(self) -> None:
        if self._is_deleting:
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
