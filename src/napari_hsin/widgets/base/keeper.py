"""See that no work in a window is lost: mark it while it is unsaved, ask on quitting, and keep a copy for a crash."""

from __future__ import annotations

import threading
import time
import uuid
from contextlib import suppress
from pathlib import Path

from napari.settings import get_settings
from qtpy.QtCore import QEvent, QLockFile, QObject, QTimer, Signal
from qtpy.QtWidgets import QMessageBox, QWidget

from ...plugin.work.reopening import Finder, reopened_layers
from ...plugin.work.saving import Snapshot, save_analysis
from ...plugin.work.workspace import Workspace
from ...steps.file import ENDING
from .controls import ask_path
from .jobs import Runner
from .preferences import preferences

ANALYSIS_FILES = f"Analysis (*{ENDING})"
#: The copy is written so long after a change, or later if writing would then take more than a twentieth of the time.
_COPY_SECONDS = 3
_TIMES_THE_WRITING = 20


def _folder_of_copies() -> Path | None:
    """They lie beside napari's own settings, if it keeps any."""
    settings = get_settings().config_path
    return None if settings is None else Path(settings).parent / "hsin-unsaved"


def _lock_of(copy: Path) -> QLockFile:
    """A copy whose lock can be taken is of a napari that is no longer running."""
    lock = QLockFile(f"{copy}.lock")
    lock.setStaleLockTime(0)
    return lock


class Keeper(QObject):
    #: The work that is left from a crash has been restored or discarded, or the copy could not be written.
    changed = Signal()

    def __init__(self, workspace: Workspace, window: QWidget | None) -> None:
        super().__init__(window)
        self._workspace = workspace
        self._window = window
        self.runner = Runner(self)
        self.problem = ""
        self._folder = _folder_of_copies()
        #: Its own copies, the one that it writes last, and those that a crash has left, the newest last.
        self._copies: dict[Path, QLockFile] = {}
        self.left_over: dict[Path, QLockFile] = {}
        self._copied: int | None = None
        self._is_wanted = threading.Event()
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.setInterval(1000 * _COPY_SECONDS)
        self._timer.timeout.connect(self.write_copy)
        self.runner.failed.connect(self._on_failed)
        self._find_left_over()
        workspace.events.changed.connect(self._on_changed)
        if window is not None:
            window.installEventFilter(self)

    def _on_changed(self) -> None:
        workspace = self._workspace
        if not workspace.is_unsaved:
            self._remove_copies()
        elif self._copied != workspace.work.revision and not self._timer.isActive():
            self._timer.start()
        if self._window is not None:
            name = [] if workspace.path is None else [workspace.path.name]
            self._window.setWindowTitle(
                " — ".join([workspace.viewer.title, *name, *["unsaved"] * workspace.is_unsaved])
            )

    def write_copy(self) -> None:
        workspace = self._workspace
        if self._folder is None or not workspace.is_unsaved or not workspace.viewer.layers:
            return
        if not preferences().keep_copy:
            return
        if self.runner.busy or workspace.next_signature() is not None:
            self._timer.start()
            return
        snapshot, stands_for, folder, is_wanted = Snapshot.of(workspace), workspace.path, self._folder, self._is_wanted
        copy, started = folder / f"{uuid.uuid4().hex}{ENDING}", time.monotonic()
        with suppress(OSError):  # writing fails too, and says so
            folder.mkdir(parents=True, exist_ok=True)
        self._copies[copy] = _lock_of(copy)
        self._copies[copy].tryLock(0)
        is_wanted.set()

        def write() -> None:
            snapshot.write(copy, stands_for)
            if not is_wanted.is_set():
                copy.unlink(missing_ok=True)

        def done(_: None) -> None:
            self._copied = snapshot.work.revision
            _remove({path: self._copies.pop(path) for path in list(self._copies) if path != copy})
            self._timer.setInterval(round(1000 * max(_COPY_SECONDS, _TIMES_THE_WRITING * (time.monotonic() - started))))
            self._on_changed()

        self.runner.submit(write, done)

    def _on_failed(self, error: Exception) -> None:
        self.problem = f"No copy of the work could be kept against a crash, so save it often: {error}"
        self._folder = None
        self.changed.emit()

    def _remove_copies(self) -> None:
        self._timer.stop()
        self._is_wanted.clear()
        self._copied = None
        _remove(self._copies)

    def _find_left_over(self) -> None:
        copies = [] if self._folder is None else self._folder.glob(f"[!.]*{ENDING}")
        for copy in sorted(copies, key=lambda path: path.stat().st_mtime):
            if (lock := _lock_of(copy)).tryLock(0):
                self.left_over[copy] = lock

    def restore(self, find: Finder) -> None:
        """Bring back the newest work that a crash has left. Its copy stays until there is a newer one."""
        copy = next(reversed(self.left_over))
        layers = reopened_layers(copy, find, is_recovered=True)
        for layer in layers:
            self._workspace.viewer.add_layer(layer)
        self._copies[copy] = self.left_over.pop(copy)
        self.changed.emit()

    def discard(self) -> None:
        _remove(dict([self.left_over.popitem()]))
        self.changed.emit()

    def eventFilter(self, window: QObject, event: QEvent) -> bool:
        if event.type() != QEvent.Type.Close or not self._workspace.is_unsaved:
            return False
        if self._may_quit():
            self._remove_copies()
            return False
        event.ignore()
        return True

    def _may_quit(self) -> bool:
        buttons = QMessageBox.StandardButton
        question = "The steps and marks in this window have changes that are not saved. Save them?"
        choices = buttons.Save | buttons.Discard | buttons.Cancel
        answer = QMessageBox.question(self._window, "Unsaved work", question, choices, buttons.Save)
        if answer != buttons.Save:
            return answer == buttons.Discard
        path = self._workspace.path or ask_path(self._window, "Save the analysis", ANALYSIS_FILES, save_as="analysis")
        try:
            return bool(path and save_analysis(self._workspace.viewer, path))
        except (ValueError, OSError) as error:
            QMessageBox.warning(self._window, "The work is not saved", str(error))
            return False


def _remove(copies: dict[Path, QLockFile]) -> None:
    for path, lock in copies.items():
        with suppress(OSError):
            path.unlink()
        lock.unlock()
    copies.clear()
