"""The ``hsin`` commands that go through files. Each gives the exit status: 1 if any input failed, else 0."""

import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import cast

from ..batch.driver import Outcome, Task, over_files
from ..batch.register import warning_of_misalignment
from ..core.engine.checks import check_integer
from ..core.engine.late import xr
from ..io.files.listing import listing_once
from ..io.files.paths import stem_of
from ..io.read import cube_of_scene, open_scene
from ..io.results.indexed_images import write_indexed
from ..io.scenes.scene import Scene
from ..steps import Quantize
from ..steps.file import read_analysis
from ..steps.results import write_result
from ..steps.step import hearing_remarks
from .figures import Figures
from .info import info_lines
from .inputs import inputs_of, read_input, reading_of
from .job import Job
from .joining import join
from .outputs import Outputs
from .parser import command_named
from .terminal import plain_warnings, print_lines, progress_bar, tell


def run_command(options: Namespace) -> int:
    own = {"info": _describe, "run": _repeat, "colorways": _paint_colorways, "mosaic": join, "stack": join}
    with plain_warnings():
        return own.get(options.command, _do_step)(options)


def _over_inputs(inputs: list[Path], start: Callable[[Path], Task | Outcome], label: str, quiet: bool) -> int:
    outcomes = []
    with progress_bar(label, quiet):
        for outcome in over_files(inputs, start):
            tell(outcome, quiet)
            outcomes.append(outcome)
    failed = [str(outcome.path) for outcome in outcomes if outcome.status == "failed"]
    if len(inputs) > 1 and (failed or not quiet):
        counts = Counter(outcome.status for outcome in outcomes if outcome.status != "failed")
        parts = [f"{count} {status}" for status, count in counts.items()]
        print(", ".join(parts + [f"{len(failed)} failed: {', '.join(failed)}"] * bool(failed)), file=sys.stderr)
    return 1 if failed else 0


@listing_once()
def _describe(options: Namespace) -> int:
    def describe(path: Path) -> Outcome:
        lines = info_lines(read_input(path, options))
        print_lines(path, *(f"  {heading + ':':15}{text}" for heading, text in lines.items()))
        return Outcome(path, "described")

    return _over_inputs(inputs_of(options), describe, "info", quiet=True)


def _paint_colorways(options: Namespace) -> int:
    from ..io.results.colorways import write_colorways
    from ..io.results.recipes import read_recipe

    tints = read_recipe(options.recipe)
    which = check_integer("--tint", options.tint, 1, len(tints)) - 1
    folder = Path(options.output)
    folder.mkdir(parents=True, exist_ok=True)
    for path in inputs_of(options):
        sheet = folder / f"{stem_of(path)}_colorways.png"
        choices = {"which": which, "format": options.format, "overwrite": options.overwrite}
        with progress_bar(path.name, quiet=False):
            written = write_colorways(sheet, read_input(path, options), tints, options.colors, **choices)
        print_lines(*written)
    return 0


def _repeat(options: Namespace) -> int:
    from ..batch.repeat import run_analysis

    with progress_bar(options.analysis.name, options.quiet):
        report = run_analysis(
            read_analysis(options.analysis),
            options.inputs,
            options.output or ".",
            refit=options.refit,
            existing="replace" if options.overwrite else "keep" if options.skip_existing else "refuse",
            each=options.each,
            format=options.format,
            compress=options.compress,
            scheduler=options.scheduler,
            on_file=partial(tell, quiet=options.quiet),
            match_light=options.match_light,
            own_masks=options.own_masks,
            own_regions=options.own_regions,
            figure=options.figure,
            prepared=options.prepared,
            **reading_of(options).given(),
        )
    if not options.quiet:
        print_lines(report.page, *report.tables.values(), report.table, *report.sheets)
    if report.failed or report.to_check or not options.quiet:
        print(report, file=sys.stderr)
    return 1 if report.failed else 0


@listing_once()
def _do_step(options: Namespace) -> int:
    writer = _Writer(options, inputs_of(options))
    return _over_inputs(writer.inputs, writer.start, options.command, options.quiet)


class _Writer:
    """Writes the result of a step's command for each input."""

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

    def start(self, path: Path) -> Task | Outcome:
        if (target := self._outputs.claim(path)) is None:
            return Outcome(path, "skipped")
        scene = open_scene(path, reading_of(self._options))
        self._outputs.make_room(path, scene.all_files)
        if self._takes_pictures and scene.is_plain_picture:
            return Task(partial(self._write_palette_image, path, scene, target), is_light=True)
        return Task(partial(self._write, path, scene, target))

    def _write_palette_image(self, path: Path, scene: Scene, target: Path) -> Outcome:
        write_indexed(target, self._job.analysis.steps[0].run(cast("xr.DataArray", scene.to_picture())))
        return Outcome(path, "written", [target])

    def _write(self, path: Path, scene: Scene, target: Path) -> Outcome:
        options, cube = self._options, cube_of_scene(scene)
        figure = self._outputs.figure_beside(target)
        with warning_of_misalignment(cube, self._job.analysis.steps, "give --align"):
            with hearing_remarks() as remarks:
                made = self._job.result(cube)
            if not self._outputs.keeps(target):
                write_result(target, made, compress=options.compress, scheduler=options.scheduler)
            if figure is not None and not self._outputs.keeps(figure):
                self._figures.save(figure, made, path)
        for words in [] if options.quiet else remarks:
            print(words(), file=sys.stderr)
        return Outcome(path, "written", [target] if figure is None else [target, figure])
