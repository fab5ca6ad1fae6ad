"""Go through many files, for a command and for a repeat alike: with progress, and on past those that fail."""

from __future__ import annotations

import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple, TypeVar

from ..core.engine.doubts import Doubt
from ..core.engine.progress import reporter, watch
from ..core.engine.tiles import serial, thread_count
from ..io.files.errors import failure_message, with_path

T = TypeVar("T")
Status = Literal["written", "check", "skipped", "failed", "described"]
_MOST_SIDE_BY_SIDE = 8


class Outcome(NamedTuple):
    """What became of one file. One whose results are written, but may be wrong, has the status "check"."""

    path: Path
    status: Status
    outputs: Sequence[Path] = ()
    #: Why it failed, or what was warned of.
    messages: Sequence[str] = ()

    @property
    def doubts(self) -> list[Doubt]:
        return [message for message in self.messages if isinstance(message, Doubt)]

    def in_words(self) -> str:
        """Give its messages without the file's name."""
        return " ".join(message.removeprefix(f"{self.path}: ") for message in self.messages)


class Task(NamedTuple):
    """What is left to do for a file once it has been opened."""

    finish: Callable[[], Outcome]
    #: Whether it keeps about one processor busy, as a small picture does, so that others can be done beside it.
    is_light: bool = False


def over_files(paths: Sequence[Path], start: Callable[[Path], Task | Outcome]) -> Iterator[Outcome]:
    """Give the outcome of each file in order, with what was warned of meanwhile. `watch` can cancel."""
    threads = max(1, min(thread_count(), _MOST_SIDE_BY_SIDE, len(paths)))
    attempts = _Attempts(len(paths))
    waiting = deque[tuple[_Attempt, Callable[[], Outcome]]]()
    with attempts.hearing_warnings(), ThreadPoolExecutor(threads, "hsin") as pool:
        for number, path in enumerate(paths):
            attempt = _Attempt(path, number, [])
            task = attempts.guarded(attempt, partial(start, path))
            task = task if isinstance(task, Task) else Task(partial(Outcome, *task))
            is_beside = task.is_light and threads > 1
            finish = pool.submit(attempts.beside, attempt, task.finish).result if is_beside else task.finish
            waiting.append((attempt, finish))
            while len(waiting) > (threads if is_beside else 0):
                yield attempts.finished(*waiting.popleft())
        while waiting:
            yield attempts.finished(*waiting.popleft())


class _Attempt(NamedTuple):
    path: Path
    number: int
    warnings: list[object]


class _Attempts:
    """Gives each file its own warnings, its failure and its part of the progress."""

    def __init__(self, total: int) -> None:
        self._total = total
        self._report = reporter()
        #: What the watcher of the progress has raised, in order to cancel.
        self._cancellation: Exception | None = None
        self._in_front = _Attempt(Path(), 0, [])
        self._beside = threading.local()

    @contextmanager
    def hearing_warnings(self) -> Iterator[None]:
        def hear(message: object, *_: object) -> None:
            getattr(self._beside, "attempt", self._in_front).warnings.append(message)

        with warnings.catch_warnings(action="always", category=UserWarning):
            vars(warnings)["showwarning"] = hear
            yield

    def guarded(self, attempt: _Attempt, work: Callable[[], T]) -> T | Outcome:
        self._in_front = attempt
        self._advance(attempt.number, 0)
        try:
            with watch(partial(self._advance, attempt.number)):
                return work()
        except BrokenPipeError:
            raise
        except Exception as error:
            if self._cancellation is not None:
                raise self._cancellation from None
            attempt.warnings.clear()
            return Outcome(attempt.path, "failed", messages=[failure_message(attempt.path, error)])

    def beside(self, attempt: _Attempt, finish: Callable[[], Outcome]) -> Outcome:
        self._beside.attempt = attempt
        with serial():  # each processor has a file already
            return finish()

    def finished(self, attempt: _Attempt, finish: Callable[[], Outcome]) -> Outcome:
        outcome = self.guarded(attempt, finish)
        heard = (_as_message(attempt.path, warning) for warning in attempt.warnings)
        outcome = outcome._replace(messages=list(dict.fromkeys([*outcome.messages, *heard])))
        return outcome._replace(status="check") if outcome.status == "written" and outcome.doubts else outcome

    def _advance(self, number: int, fraction: float) -> None:
        try:
            self._report((number + fraction) / self._total)
        except Exception as error:
            self._cancellation = error
            raise


def _as_message(path: Path, warning: object) -> str:
    words, (given, *_) = with_path(path, str(warning)), getattr(warning, "args", None) or [None]
    return Doubt(words, given.severity) if isinstance(given, Doubt) else words
