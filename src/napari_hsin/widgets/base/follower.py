"""Work a viewer's results out in the background, whichever panel or tool has changed them."""

from __future__ import annotations

from functools import partial

from qtpy.QtCore import QObject, QTimer

from ...plugin.work.computing import Computed, Job
from ...plugin.work.noticing import is_being_drawn
from ...plugin.work.workspace import Workspace
from .jobs import Runner

#: While a shape or a stroke is half done, it looks again so often.
_DRAWING_MILLISECONDS = 40


class Follower(QObject):
    def __init__(self, workspace: Workspace, parent: QObject | None) -> None:
        super().__init__(parent)
        self._workspace = workspace
        self.runner = Runner(self)
        self._submitted: Job | None = None
        self._finished: list[tuple[Job, Computed]] = []
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._follow)
        self.runner.failed.connect(self._on_fault)
        workspace.follow_soon = self.follow_soon

    @property
    def busy(self) -> bool:
        return self._timer.isActive() or self.runner.busy

    def follow_soon(self) -> None:
        self._timer.start(0)

    def cancel(self) -> None:
        self.runner.cancel()
        self._submitted = None
        self._workspace.cancel()
        self._workspace.conclude()

    def _follow(self) -> None:
        workspace = self._workspace
        if workspace.views.viewer() is None:
            return
        if is_being_drawn(workspace.viewer):
            self._timer.start(_DRAWING_MILLISECONDS)
            return
        workspace.notice()
        while self._finished:
            workspace.deliver(*self._finished.pop(0))
        if (signature := workspace.next_signature()) is None:
            self.runner.drop()
            self._submitted = None
            if workspace.has_news:
                workspace.conclude()
        elif self._submitted is None or self._submitted.signature != signature or not self.runner.busy:
            self._submitted = job = workspace.next_job()
            assert job is not None
            self.runner.submit(job.run, partial(self._on_done, job), live=True)

    def _on_done(self, job: Job, computed: Computed) -> None:
        self._finished.append((job, computed))
        self._follow()

    def _on_fault(self, error: Exception) -> None:
        """A fault of ours ends the job as a wrong choice would. napari then shows the traceback."""
        if self._submitted is not None and not self.runner.busy:
            self._on_done(self._submitted, Computed(ValueError(f"of a fault in napari-hsin ({error!r})")))
        raise error
