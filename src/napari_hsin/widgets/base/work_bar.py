"""The controls for the work as a whole, which every panel has: undo, redo, save, and what a crash has left."""

from __future__ import annotations

from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from napari.layers import Layer
from qtpy.QtCore import Qt
from qtpy.QtGui import QKeySequence, QShortcut
from qtpy.QtWidgets import QHBoxLayout, QVBoxLayout, QWidget

from ...plugin.work.saving import Snapshot
from ...plugin.work.workspace import Saved
from .controls import ask_for_moved, file_name, note, row
from .keeper import ANALYSIS_FILES

if TYPE_CHECKING:
    from .panel import Panel


class WorkBar(QWidget):
    def __init__(self, panel: Panel) -> None:
        super().__init__()
        self._panel = panel
        self.undo_button = panel.button("↶", partial(self._go, -1))
        self.redo_button = panel.button("↷", partial(self._go, 1))
        self.save_button = panel.button("Save", self.save)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        for button, width in ((self.undo_button, 24), (self.redo_button, 24), (self.save_button, 46)):
            button.setFixedWidth(width)
            button.setStyleSheet("QPushButton {padding: 4px 0}")
            layout.addWidget(button)
        for keys, button in (("Ctrl+Z", self.undo_button), ("Ctrl+Shift+Z", self.redo_button)):
            shortcut = QShortcut(QKeySequence(keys), panel)
            shortcut.setContext(Qt.ShortcutContext.WidgetWithChildrenShortcut)
            shortcut.activated.connect(button.click)
        panel.listen(panel.workspace.events.changed, self._show)
        self._show()

    def _show(self) -> None:
        workspace = self._panel.workspace
        for button, verb, keys, action in (
            (self.undo_button, "Undo", "Ctrl+Z", workspace.history.to_undo),
            (self.redo_button, "Redo", "Ctrl+Shift+Z", workspace.history.to_redo),
        ):
            button.setEnabled(action is not None)
            button.setToolTip(f"Nothing to {verb.lower()}" if action is None else f"{verb}: {action} ({keys})")
        where = "in one file" if workspace.path is None else f"to {workspace.path}"
        self.save_button.setEnabled(workspace.is_unsaved)
        self.save_button.setText("Save•" if workspace.is_unsaved else "Save")
        self.save_button.setToolTip(f"Save all the layers, shapes and steps {where}.")

    def _go(self, by: int) -> None:
        panel, workspace = self._panel, self._panel.workspace
        workspace.notice(everything=True)
        action = workspace.history.to_undo if by < 0 else workspace.history.to_redo
        if workspace.undo() if by < 0 else workspace.redo():
            panel.after(None, lambda: f"{'Undone' if by < 0 else 'Redone'}: {action}.")

    def save(self) -> None:
        """Save to the file that the work came from, or else ask for one."""
        self.save_as(self._panel.workspace.path)

    def save_as(self, path: str | Path | None = None) -> None:
        panel, workspace = self._panel, self._panel.workspace
        scene: Layer | None = panel.main_scene()
        name = "analysis" if scene is None else file_name(scene.name)
        if not (target := path or panel.ask_path("Save the analysis", ANALYSIS_FILES, save_as=name)):
            return

        def write() -> None:
            snapshot = Snapshot.of(workspace, scene)
            panel.start(partial(snapshot.write, Path(target)), partial(done, snapshot.lacking), after=True)

        def done(lacking: str, saved: Saved) -> None:
            workspace.note_saved(saved)
            panel.say(f"Saved {saved.path}. {lacking}".strip(), problem=bool(lacking))

        panel.when_settled(write)


class RecoveryOffer(QWidget):
    """It takes no room unless a crash has left unsaved work."""

    def __init__(self, panel: Panel) -> None:
        super().__init__()
        self._panel = panel
        self.label = note()
        self.restore_button = panel.button("Restore it", lambda: panel.keeper.restore(ask_for_moved))
        self.discard_button = panel.button("Discard it", panel.keeper.discard)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 4)
        layout.addWidget(self.label)
        layout.addWidget(row(self.restore_button, self.discard_button))
        panel.keeper.changed.connect(self._show)
        self._show()

    def _show(self) -> None:
        keeper = self._panel.keeper
        self.setHidden(not keeper.left_over)
        if keeper.left_over:
            when = datetime.fromtimestamp(next(reversed(keeper.left_over)).stat().st_mtime)
            self.label.setText(f"⚠ napari ended with work that was not saved. It is kept as of {when:%d %B, %H:%M}.")
        if keeper.problem:
            self._panel.say(keeper.problem, problem=True)
