"""Work off the GUI thread: one job at a time, the newest request winning."""

import threading
import time
from collections.abc import Callable
from typing import Generic, TypeVar

from qtpy.QtCore import QObject, QTimer, Signal

from ...core.engine.progress import watch

_STALE_SECONDS = 0.15
#: A live job shows no progress for so long, since drawing the bar would slow it down.
_UNSEEN_SECONDS = 1.0
_POLL_MILLISECONDS = 4
T = TypeVar("T")


class _CancelledError(Exception):
    pass


class _Job(Generic[T]):
    """Holds nothing of Qt's, so its thread can outlive the panel."""

    def __init__(self, work: Callable[[], T], kept: bool, live: bool) -> None:
        self.work: Callable[[], T] | None = work
        #: Whether newer requests leave it alone.
        self.kept = kept
        self.live = live
        self.cancelled = False
        self.fraction = 0.0
        self.started = 0.0
        self.result: T
        self.error: Exception | None = None
        self.thread = threading.Thread(target=self._run, name="hsin-job")

    def _report(self, fraction: float) -> None:
        if self.cancelled or not threading.main_thread().is_alive():
            raise _CancelledError
        self.fraction = fraction

    def _run(self) -> None:
        work = self.work
        self.work = None  # and with it whatever it kept alive
        assert work is not None
        try:
            with watch(self._report):
                self.result = work()
        except Exception as error:
            self.error = error


class Runner(QObject):
    """The GUI thread polls the job, so that no other thread ever touches a Qt object."""

    progressed = Signal(float)
    idle = Signal()
    failed = Signal(object)

    def __init__(self, parent: QObject, waits_for: Callable[[], bool] = bool) -> None:
        """``waits_for`` says whether other work is going on that its owner waits for."""
        super().__init__(parent)
        self._waits_for = waits_for
        # The running job first, then those that wait for it.
        self._queue: list[tuple[_Job, Callable[[], None]]] = []
        self._timer = QTimer(self)
        self._timer.setInterval(_POLL_MILLISECONDS)
        self._timer.timeout.connect(self._poll)
        queue = self._queue
        self.destroyed.connect(lambda: _abandon(queue))

    @property
    def is_running(self) -> bool:
        return bool(self._queue)

    @property
    def busy(self) -> bool:
        return self.is_running or self._waits_for()

    def submit(
        self, work: Callable[[], T], done: Callable[[T], None], *, live: bool = False, after: bool = False
    ) -> None:
        """Run ``work`` on a thread, then ``done(result)`` here. Earlier requests are dropped.

        A ``live`` request lets a job that has only just started finish, so that a preview keeps
        moving while a slider is dragged. One with ``after``, such as a save, waits its turn: it drops
        no other request, and no other drops it.
        """
        if not after:
            self.drop(running=not live)
        job = _Job(work, after, live)
        self._queue.append((job, lambda: done(job.result)))
        if len(self._queue) == 1:
            self._start()

    def drop(self, running: bool = True) -> None:
        """Forget the requests that a newer one may replace."""
        self._queue[1:] = [entry for entry in self._queue[1:] if entry[0].kept]
        if self._queue and running and not self._queue[0][0].kept:
            self._queue[0][0].cancelled = True

    def cancel(self) -> None:
        del self._queue[1:]
        for job, _ in self._queue:
            job.cancelled = True

    def _start(self) -> None:
        job = self._queue[0][0]
        job.started = time.perf_counter()
        job.thread.start()
        self._timer.start()

    def _poll(self) -> None:
        job, deliver = self._queue[0]
        if job.thread.is_alive():
            if (seconds := time.perf_counter() - job.started) > _STALE_SECONDS:
                job.cancelled |= not job.kept and any(not later.kept for later, _ in self._queue[1:])
                if not self._queue[-1][0].cancelled and (not job.live or seconds > _UNSEEN_SECONDS):
                    self.progressed.emit(job.fraction)
            return
        del self._queue[0]
        if self._queue:
            self._start()
        else:
            self._timer.stop()
            self.idle.emit()
        if job.cancelled:
            return
        if job.error is not None:
            self.failed.emit(job.error)
        else:
            deliver()


def _abandon(queue: list[tuple[_Job, Callable[[], None]]]) -> None:
    for job, _ in queue:
        job.cancelled = True
    queue.clear()
