"""Repeat an analysis on many files."""

from __future__ import annotations

import hashlib
import itertools
import os
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from ..core.choices import CUBE_FORMATS, FIGURE_FORMATS
from ..core.cube.pyramid import loaded_if_small
from ..core.engine.checks import check_choice
from ..core.engine.late import xr
from ..core.engine.progress import watch
from ..core.engine.quiet import ignoring
from ..io.files.errors import FileError
from ..io.files.paths import PathLike, as_path, stem_of
from ..io.report.page import Page
from ..io.scenes.origin import Reading
from ..io.write import written_paths
from ..steps.analysis import Analysis
from ..steps.loading import loaded_step, own_files
from ..steps.methods_text import described
from ..steps.own_marks import with_marks_by_name
from ..steps.packing import packed
from .driver import Outcome, over_files
from .gathering import Gathering, Report
from .guard import InputGuard
from .inputs import companions_of, find_scenes, open_as_taught
from .record import Note, Record, State, outputs_in
from .register import warning_of_misalignment
from .saving import Saving, SceneResults

#: What to do with results that another analysis, or another program, has left under the same names.
Existing = Literal["refuse", "replace", "keep"]


def run_analysis(
    analysis: Analysis,
    files: PathLike | Sequence[PathLike],
    folder: PathLike,
    *,
    refit: bool = False,
    existing: Existing = "refuse",
    each: bool = False,
    format: str | None = None,
    compress: bool = False,
    scheduler: str | None = None,
    on_file: Callable[[Outcome], object] | None = None,
    match_light: bool = False,
    own_masks: PathLike | None = None,
    own_regions: PathLike | None = None,
    figure: str | None = None,
    prepared: bool = False,
    **reading: Any,
) -> Report:
    """Repeat an analysis on many files, and save its results, tables over them all, and a report for a browser.

    A file that fails is noted, and the others go on. One that is unlike the taught scene gets the status "check",
    with the reason. Run again, it leaves out the files that are done.
    Large scenes are streamed. `watch` gives the progress, and can cancel.

    Parameters
    ----------
    analysis : Analysis
        One that is not fitted is fitted on the first file that opens.
    files : path or sequence of paths
        Scenes, or folders of them.
    folder : path
        For the results, which are named like ``page_unmix.tif``, and for ``summary.csv``, ``report.html`` and
        ``thumbnails.png``. If others have left files of those names, the run's own get a number.
    refit : bool, default False
        Learn anew from each file. Colours, classes and components then differ from one to the next.
    existing : {"refuse", "replace", "keep"}
        What to do with a file whose results are there from something else. "replace" also redoes those that are done.
    each : bool, default False
        Take what is in a folder as separate scenes, even if it could be the bands of one.
    format : {"tif", "ome.tif", "hdr", "zarr"}, optional
        By default GeoTIFF, or OME-TIFF for a scene with frames.
    compress, scheduler
        As in `write`.
    on_file : callable, optional
        Is given the outcome of each file: its ``path``, ``status``, ``outputs`` and ``messages``.
    match_light : bool, default False
        Bring each file to the light of the taught scene, as `match_light` does.
    own_masks, own_regions : path, optional
        A folder that has shapes or labels under each file's name. They take the place of those of the analysis's
        mask, or of its tables.
    figure : {"png", "tif", "svg", "pdf"}, optional
        Also save a figure of each result.
    prepared : bool, default False
        Also save each cube as the preparing steps leave it.
    **reading
        Keywords of `read`. By default they are those that the analysis's own scene was opened with.

    Returns
    -------
    Report
        With ``outcomes``, those that ``failed``, those ``to_check`` with the worst first, and the paths of the
        ``table``, the ``page``, the ``sheets`` and the gathered ``tables``.

    Raises
    ------
    ValueError
        If there are no steps or no files.

    See Also
    --------
    Analysis.run : Gives the results of one scene, and writes nothing.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> from napari_hsin import steps
    >>> with tempfile.TemporaryDirectory() as top:
    ...     np.save(f"{top}/page.npy", np.ones((20, 30, 4)))
    ...     print(run_analysis(Analysis([steps.Decompose()]), f"{top}/page.npy", f"{top}/results"))
    1 written
    """
    check_choice("existing", existing, ("refuse", "replace", "keep"))
    check_choice("format", format, (None, *CUBE_FORMATS))
    check_choice("figure", figure, (None, *FIGURE_FORMATS))
    if match_light and refit:
        raise ValueError("matching the light serves what was learnt on another scene, so it cannot go with refit")
    if not any(step.enabled for step in analysis.steps):
        raise ValueError("the analysis has no steps to repeat")
    named = [as_path(file) for file in ([files] if isinstance(files, str | os.PathLike) else files)]
    steps = with_marks_by_name([loaded_step(step) for step in analysis.steps], own_masks, own_regions)
    saving = Saving(format, compress, scheduler, figure, prepared)
    run = _Run(
        replace(analysis, steps=steps), as_path(folder), Reading(**reading), refit, match_light, existing, saving
    )
    return run.over(find_scenes(named, run.reading, each=each), on_file or (lambda outcome: None))


@dataclass
class _Run:
    analysis: Analysis
    folder: Path
    reading: Reading
    refit: bool
    match_light: bool
    existing: Existing
    saving: Saving
    guard: InputGuard = field(init=False)
    record: Record = field(init=False)
    #: The resolved paths of its files.
    sources: set[str] = field(init=False)

    def over(self, scenes: list[Path], on_file: Callable[[Outcome], object]) -> Report:
        written = outputs_in(self.folder) | {self.folder.resolve()}
        scenes = [scene for scene in scenes if scene.resolve() not in written] or scenes
        self.guard, self.sources = InputGuard(scenes), {str(scene.resolve()) for scene in scenes}
        self._learn(scenes)
        self.record = Record(self.folder, self._digest())
        stems = dict(zip(scenes, _unique_stems(scenes), strict=True))
        outcomes: list[Outcome] = []
        try:
            for outcome in over_files(scenes, lambda path: self._do(path, stems[path])):
                if outcome.status in ("written", "check") and (note := self._note_of(outcome.path)):
                    self.record.finish(note, outcome.messages)
                outcomes.append(outcome)
                on_file(outcome)
        except BaseException:
            with watch(None), suppress(OSError, ValueError):  # the tables must be of the results that are there now
                if outcomes:
                    self._gather(outcomes, stems)
            raise
        return self._gather(outcomes, stems)

    def _learn(self, scenes: list[Path]) -> None:
        for path in scenes if not self.analysis.is_fitted and not self.refit else ():
            with ignoring(UserWarning):  # it is warned of in its turn
                try:
                    cube = self._open(path)
                except (OSError, ValueError):
                    continue
                self.analysis = self.analysis.fit(cube)
            break
        if self.match_light:
            self.analysis = self.analysis.with_light_matched()

    def _digest(self) -> str:
        """It is the same for two runs that would write the same results."""
        analysis, origin = self.analysis, self.analysis.origin
        learnt = None if self.refit else (analysis.plans, analysis.bands, analysis.taught)
        opening = origin and (origin.reading, origin.wavelengths, origin.good)
        saving = self.saving.format, bool(self.saving.scheduler)
        return hashlib.sha256(packed((analysis.steps, learnt, opening, self.reading, *saving)).encode()).hexdigest()

    def _open(self, path: Path) -> xr.DataArray:
        cube = open_as_taught(path, self.analysis.origin, self.reading)
        self.guard.protect(map(Path, cube.encoding["files"]))
        return cube

    def _note_of(self, path: Path) -> Note | None:
        return self.record.note_of(str(path.resolve()))

    def _do(self, path: Path, stem: str) -> Outcome:
        cube, record = self._open(path), self.record
        marks = [file for step in self.analysis.steps for file in own_files(step, path).values()]
        self.guard.protect(marks)
        files = [*map(Path, cube.encoding["files"]), *marks]
        inputs = list(dict.fromkeys(each.absolute() for file in files for each in (file, *companions_of(file))))
        state, earlier = State.of(inputs), self._note_of(path)
        extras = repr((self.saving.compress, self.saving.figure, self.saving.prepared))
        is_same = earlier is not None and (earlier.state, earlier.extras) == (state, extras)
        if earlier is not None and is_same and record.is_done(earlier) and self.existing != "replace":
            return Outcome(path, "skipped", record.paths(earlier), earlier.messages)

        moved = [] if earlier else record.before_moving(state)
        earlier = earlier or next((note for note in moved if Path(note.source).name == path.name), None)
        cube = loaded_if_small(cube) if self.saving.scheduler is None else cube
        results = SceneResults(self.analysis.for_scene(cube, path), cube, self.refit, self.saving)
        note = record.new_note(str(path.resolve()), self._free_stem(path, stem, earlier, state, results))
        outputs = [self.folder / name for name in results.names(note.stem)]
        self.guard.check(path, (file for output in outputs for file in written_paths(output)))
        taken = [
            each for each in outputs if each.exists() and not (earlier and record.is_unchanged(earlier, each.name))
        ]
        if taken and self.existing == "keep":
            if earlier is not None:
                record.forget(earlier)
            return Outcome(path, "skipped", taken, [f"{path}: its results are there from another run, and are kept"])
        if taken and self.existing == "refuse":
            raise FileError(path, f"{taken[0]} exists, from another run; overwrite it, or choose another folder")

        note.inputs, note.state, note.extras = list(map(str, inputs)), state, extras
        if moved and earlier is None:  # it was renamed, and is one scene still
            record.forget(moved[0])
        record.begin(note, outputs)
        with warning_of_misalignment(cube, self.analysis.steps, "add a step that aligns them"):
            results.save(record, note)
        return Outcome(path, "written", outputs)

    def _free_stem(self, path: Path, stem: str, earlier: Note | None, state: State, results: SceneResults) -> str:
        """No result may get the name of one of another file in this run; or before, unless those may be replaced."""
        stem = earlier.stem if earlier else stem
        before = self.record.own_notes() if self.existing == "refuse" else []
        unlike = {
            note.source
            for note in before
            if note.state.fingerprint != state.fingerprint and os.path.exists(note.source)
        }
        others = (self.sources | unlike) - {str(path.resolve())}
        for free in itertools.chain([stem], (f"{stem}_{number}" for number in itertools.count(2))):
            owners = filter(None, map(self.record.owner_of, results.names(free)))
            if not any(owner.source in others and owner is not earlier for owner in owners):
                break
        return free

    def _gather(self, outcomes: list[Outcome], stems: dict[Path, str]) -> Report:
        origin = self.analysis.origin
        taught_on = f"from {Path(origin.paths[0]).name}" if origin and origin.paths else "from the taught scene"
        learning = "anew from each file." if self.refit else f"{taught_on} was applied unchanged to each file."
        introduction = f"The steps learnt {learning}" if self.refit else f"What the steps had learnt {learning}"
        page = Page(self.folder.resolve().name, introduction, described(self.analysis), (), ())
        return Gathering(self.record, outcomes, stems).write(page, self.guard, self.existing == "replace")


def _unique_stems(scenes: Sequence[Path]) -> list[str]:
    """Scenes of one name are told apart by their folders, or else by their endings, or else by a number."""
    stems = [stem_of(path) for path in scenes]
    for longer in (
        lambda path, stem, _: f"{path.resolve().parent.name}_{stem}",
        lambda path, stem, _: f"{stem}_{path.suffix.lstrip('.')}",
        lambda _, stem, number: f"{stem}_{number}",
    ):
        counts = Counter(stem.lower() for stem in stems)
        numbered = enumerate(zip(scenes, stems, strict=True), 1)
        stems = [longer(path, stem, number) if counts[stem.lower()] > 1 else stem for number, (path, stem) in numbered]
    return stems
