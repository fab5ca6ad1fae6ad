"""Run an ``hsin`` command over many inputs: show its progress, and carry on past failures."""

import sys
import warnings
from argparse import Namespace
from collections import Counter, deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple, NoReturn, cast

from ..batch.register import warning_of_misalignment
from ..core.engine.late import xr
from ..core.engine.progress import watch
from ..core.engine.tiles import serial, thread_count
from ..io.files.errors import failure_message
from ..io.files.listing import listing_once
from ..io.read import cube_of_scene, open_scene
from ..io.results.indexed_images import write_indexed
from ..io.scenes.scene import Scene
from ..steps import Quantize
from ..steps.results import write_result
from ..steps.step import hearing_remarks
from .figures import Figures
from .info import info_lines
from .inputs import inputs_of, read_input, reading_of
from .job import Job
from .outputs import Outputs
from .parser import command_named

#: What became of an input that did not fail.
Outcome = Literal["described", "written", "skipped"]
_MOST_SIDE_BY_SIDE = 8


def run_batch(options: Namespace) -> int:
    """The exit status: 1 if any input failed, else 0."""
    with plain_warnings(), listing_once():
        inputs = inputs_of(options)
        writer = None if options.command == "info" else _Writer(options, inputs)
        tally = _Tally()
        if writer is None:
            for path in inputs:
                tally.run(path, partial(_print_info, path, options))
        else:
            inputs = writer.inputs
            _write_all(writer, tally)
    reports_success = writer is not None and not options.quiet
    if len(inputs) > 1 and (tally.failed or reports_success):
        tally.print_summary()
    return 1 if tally.failed else 0


class _Tally:
    """What became of each input. A failure is printed, and does not stop the others."""

    def __init__(self) -> None:
        self.outcomes = Counter[Outcome]()
        self.failed: list[Path] = []

    def run(self, path: Path, work: Callable[[], Outcome]) -> None:
        try:
            self.outcomes[work()] += 1
        except BrokenPipeError:
            raise
        except Exception as error:
            _print_failure(path, error)
            self.failed.append(path)

    def print_summary(self) -> None:
        parts = [f"{count} {outcome}" for outcome, count in self.outcomes.items()]
        if self.failed:
            parts.append(f"{len(self.failed)} failed: {', '.join(map(str, self.failed))}")
        print(", ".join(parts), file=sys.stderr)


def _write_all(writer: "_Writer", tally: _Tally) -> None:
    """Write them in order.

    Small pictures are done side by side, since much of the work on one runs on one processor.
    """
    inputs = writer.inputs
    threads = min(thread_count(), _MOST_SIDE_BY_SIDE, len(inputs))
    waiting = deque[tuple[Path, Callable[[], Outcome]]]()
    with ThreadPoolExecutor(max(1, threads), "hsin") as pool:
        for number, path in enumerate(inputs, 1):
            started = writer.start(path, f"{number}/{len(inputs)} {path.name}", pool if threads > 1 else None)
            waiting.append((path, started.finish))
            while len(waiting) > (threads if started.is_running else 0):
                tally.run(*waiting.popleft())
        while waiting:
            tally.run(*waiting.popleft())


def _print_info(path: Path, options: Namespace) -> Outcome:
    lines = info_lines(read_input(path, options))
    print(path)
    for heading, text in lines.items():
        print(f"  {heading + ':':15}{text}")
    return "described"


def _print_failure(path: Path, error: Exception) -> None:
    print(f"hsin: {failure_message(path, error)}", file=sys.stderr)


@contextmanager
def plain_warnings() -> Iterator[None]:
    with warnings.catch_warnings(action="always", category=UserWarning):
        warnings.showwarning = lambda message, *_: _print_warning(message)
        yield


def _print_warning(message: object) -> None:
    from tqdm import tqdm

    tqdm.write(f"hsin: warning: {message}", sys.stderr)


@contextmanager
def progress_bar(label: str, quiet: bool) -> Iterator[None]:
    if quiet:
        yield
        return
    from tqdm import tqdm

    bar = tqdm(
        desc=label,
        total=1,
        delay=0.5,
        leave=False,
        bar_format="{l_bar}{bar}| {elapsed}",
        mininterval=0.2 if sys.stderr.isatty() else 5,
    )
    with bar, watch(lambda fraction: bar.update(fraction - bar.n)):
        yield


class _Started(NamedTuple):
    #: Does what is left of the work on an input, or raises what went wrong with it.
    finish: Callable[[], Outcome]
    is_running: bool = False


def _raise(error: Exception) -> NoReturn:
    raise error


class _Writer:
    """Runs a command's job on each input."""

    def __init__(self, options: Namespace, inputs: list[Path]) -> None:
        self._options = options
        self._outputs = Outputs(options, command_named(options.command).tag, inputs)
        self.inputs = self._outputs.inputs
        self._job = Job(options)
        self._job.learn_from_first(self.inputs)
        self._outputs.guard.protect(self._job.files)
        self._figures = Figures(options)
        analysis = self._job.analysis
        only_quantizes = isinstance(analysis.steps[0], Quantize) and not analysis.is_fitted
        self._takes_pictures = only_quantizes and options.figure is None

    def start(self, path: Path, label: str, pool: Executor | None) -> _Started:
        try:
            target = self._outputs.claim(path)
            if target is None:
                return _Started(lambda: "skipped")
            scene = open_scene(path, reading_of(self._options))
            self._outputs.make_room(path, scene.all_files)
        except Exception as error:
            return _Started(partial(_raise, error))
        if pool is not None and self._is_picture_job(scene):
            running = pool.submit(serial()(self._write), path, scene, target)  # each processor has a picture already
            return _Started(partial(self._finish, running.result, target, label), is_running=True)
        return _Started(partial(self._finish, partial(self._write, path, scene, target), target, label))

    def _is_picture_job(self, scene: Scene) -> bool:
        return self._takes_pictures and scene.is_plain_picture

    def _write(self, path: Path, scene: Scene, target: Path) -> None:
        if self._is_picture_job(scene):
            write_indexed(target, self._job.analysis.steps[0].run(cast("xr.DataArray", scene.to_picture())))
            return
        cube = cube_of_scene(scene)
        with warning_of_misalignment(cube, self._job.analysis.steps, f"{path}: ", "give --align"):
            self._write_result(path, cube, target)

    def _write_result(self, path: Path, cube: "xr.DataArray", target: Path) -> None:
        options = self._options
        with hearing_remarks() as remarks:
            made = self._job.result(cube)
        if not self._outputs.keeps(target):
            write_result(target, made, compress=options.compress, scheduler=options.scheduler)
        if (figure := self._outputs.figure_beside(target)) is not None and not self._outputs.keeps(figure):
            self._figures.save(figure, made, path)
        for words in [] if options.quiet else remarks:
            print(words(), file=sys.stderr)

    def _finish(self, work: Callable[[], None], target: Path, label: str) -> Outcome:
        with progress_bar(label, self._options.quiet):
            work()
        if not self._options.quiet:
            print(*filter(None, [target, self._outputs.figure_beside(target)]), sep="\n", flush=True)
        return "written"
