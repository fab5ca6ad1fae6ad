"""What a window adds to its viewer's work: a worker, a keeper, and the keys for undo and redo."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

from napari.components import ViewerModel

from ...plugin.work.workspace import Workspace, workspace_of
from .follower import Follower
from .keeper import Keeper


class WindowWork(NamedTuple):
    follower: Follower
    keeper: Keeper


def window_work(viewer: ViewerModel) -> WindowWork:
    workspace = workspace_of(viewer)
    if not isinstance(workspace.window, WindowWork):
        window = getattr(getattr(workspace.viewer, "window", None), "_qt_window", None)
        workspace.window = WindowWork(Follower(workspace, window), Keeper(workspace, window))
        if window is not None:
            window.destroyed.connect(lambda: _leave(workspace))
        for keys, action in {"Control-Z": _undo, "Control-Shift-Z": _redo}.items():
            with suppress(ValueError):  # the user has given those keys another job
                workspace.viewer.bind_key(keys, action)
    return workspace.window


def _leave(workspace: Workspace) -> None:
    """The window is gone, though a script may go on with its viewer."""
    workspace.window = workspace.follow_soon = None
    workspace.events.disconnect()


def _undo(viewer: ViewerModel) -> None:
    """Undo the last change to the work."""
    workspace_of(viewer).undo()


def _redo(viewer: ViewerModel) -> None:
    """Redo the last change to the work."""
    workspace_of(viewer).redo()
