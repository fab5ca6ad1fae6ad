"""Repeat an analysis on many files."""

from __future__ import annotations

import hashlib
import json
import os
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

from ..core.choices import CUBE_FORMATS
from ..core.cube.pyramid import loaded_if_small
from ..core.engine.checks import check_choice
from ..core.engine.late import xr
from ..core.engine.quiet import ignoring
from ..io.files.atomic import write_bytes
from ..io.files.errors import FileError
from ..io.files.name_order import natural_order
from ..io.files.paths import PathLike, as_path
from ..io.read import cube_of_scene, open_scene, read
from ..io.results.tables import write_table
from ..io.scenes.origin import Origin, Reading, stamp_of
from ..io.write import written_paths
from ..steps.analysis import Analysis
from ..steps.loading import loaded_step
from ..steps.packing import packed
from ..steps.results import StepOutput, write_result
from .driver import Outcome, over_files
from .guard import InputGuard
from .inputs import find_scenes, stem_of
from .one_pass import OnePass
from .register import warning_of_misalignment
from .summary import Row, summary_rows
from .thumbnails import as_png, thumbnail, write_sheets

#: What to do with results that another analysis, or another program, has left under the same names.
Existing = Literal["refuse", "replace", "keep"]

TABLE = "summary.csv"
#: In the folder of the results. It has a note and the thumbnails of each file, so that a run can go on later.
_JOURNAL = ".hsin-run"


class Report(NamedTuple):
    outcomes: list[Outcome]
    table: Path
    sheets: list[Path]

    @property
    def failed(self) -> list[Outcome]:
        return [outcome for outcome in self.outcomes if outcome.status == "failed"]

    def __str__(self) -> str:
        counts = Counter(outcome.status for outcome in self.outcomes)
        return ", ".join(f"{count} {status}" for status, count in counts.items())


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
    **reading: Any,
) -> Report:
    """Repeat an analysis on many files, and save its results, one table over them all, and a sheet of thumbnails.

    A file that fails is noted, and the others go on. Run again, it leaves out the files that are done.
    Large scenes are streamed. `watch` gives the progress, and can cancel.

    Parameters
    ----------
    analysis : Analysis
        One that is not fitted is fitted on the first file that opens.
    files : path or sequence of paths
        Scenes, or folders of them.
    folder : path
        For the results, which are named like ``page_unmix.tif``, and for ``summary.csv`` and ``thumbnails.png``.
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
    **reading
        Keywords of `read`. By default they are those that the analysis's own scene was opened with.

    Returns
    -------
    Report
        With ``outcomes``, those that ``failed``, and the paths of the ``table`` and the ``sheets``.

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
    if not any(step.enabled for step in analysis.steps):
        raise ValueError("the analysis has no steps to repeat")
    named = [as_path(file) for file in ([files] if isinstance(files, str | os.PathLike) else files)]
    run = _Run(analysis, as_path(folder), Reading(**reading), refit, existing, format, compress, scheduler)
    return run.over(find_scenes(named, run.reading, each=each), on_file or (lambda outcome: None))


@dataclass
class _Run:
    analysis: Analysis
    folder: Path
    reading: Reading
    refit: bool
    existing: Existing
    format: str | None
    compress: bool
    scheduler: str | None
    guard: InputGuard = field(init=False)
    #: The same for two runs that would write the same results.
    digest: str = ""

    def over(self, scenes: list[Path], on_file: Callable[[Outcome], object]) -> Report:
        scenes = self._without_own_outputs(scenes)
        self.guard = InputGuard(scenes)
        self._learn(scenes)
        (self.folder / _JOURNAL).mkdir(parents=True, exist_ok=True)
        stems = _unique_stems(scenes)
        stem_by_path = dict(zip(scenes, stems, strict=True))
        outcomes = []
        for outcome in over_files(scenes, lambda path: self._do(path, stem_by_path[path])):
            if outcome.status == "written":
                stem = stem_by_path[outcome.path]
                self._write_note(stem, self._note(stem) | {"messages": outcome.messages})
            outcomes.append(outcome)
            on_file(outcome)
        return self._report(outcomes, stems)

    def _without_own_outputs(self, scenes: list[Path]) -> list[Path]:
        """The results may lie among the inputs."""
        notes = [self._note(file.stem) for file in (self.folder / _JOURNAL).glob("*.json")]
        names = [name for note in notes for name in note.get("outputs", ())]
        own = {file.resolve() for name in names for file in written_paths(self.folder / name)} | {self.folder.resolve()}
        own |= {file.resolve() for file in self.folder.glob("thumbnails*.png")} if notes else set()
        return [scene for scene in scenes if scene.resolve() not in own] or scenes

    def _learn(self, scenes: list[Path]) -> None:
        self.analysis = replace(self.analysis, steps=[loaded_step(step) for step in self.analysis.steps])
        if not self.analysis.is_fitted and not self.refit:
            for path in scenes:
                try:
                    with ignoring(UserWarning):
                        cube = self._open(path)
                except (OSError, ValueError):
                    continue
                with ignoring(UserWarning):  # it is warned of in its turn
                    self.analysis = self.analysis.fit(cube)
                break
        settings = (self.analysis.steps, None if self.refit else self.analysis.plans, self.reading, self.format)
        self.digest = hashlib.sha256(packed((*settings, self.compress, bool(self.scheduler))).encode()).hexdigest()

    def _open(self, path: Path) -> xr.DataArray:
        """Open a file as the analysis's own scene was opened, unless it opens by itself and has wavelengths."""
        origin = self.analysis.origin or Origin((), Reading())
        learnt = replace(origin.reading, wavelengths=None, drop_patchy=False)
        try:
            scene = open_scene(path, replace(learnt, **self.reading.given()))
        except FileError:
            if not learnt.given():
                raise
            scene = open_scene(path, self.reading)
        self.guard.protect(scene.all_files)
        cube = cube_of_scene(scene)
        if "wavelength" not in cube.coords and origin.reading.wavelengths is not None:
            with suppress(ValueError):
                cube = cube_of_scene(open_scene(path, replace(origin.reading, **self.reading.given())))
        return cube

    def _do(self, path: Path, stem: str) -> Outcome:
        cube = self._open(path)
        earlier = self._note(stem)
        stamp = stamp_of(map(Path, cube.encoding["files"]))
        note: dict[str, Any] = {"analysis": self.digest, "source": [str(path.resolve()), *map(list, stamp)]}
        is_same_run = all(earlier.get(key) == value for key, value in note.items())
        outputs = [self.folder / name for name in earlier.get("outputs", ())]
        if is_same_run and "messages" in earlier and self.existing != "replace" and all(map(Path.exists, outputs)):
            return Outcome(path, "skipped", outputs, earlier["messages"])

        cube = loaded_if_small(cube) if self.scheduler is None else cube
        one_pass = OnePass()
        results = self.analysis.results(cube, refit=self.refit, share=None if self.scheduler else one_pass.share)
        outputs = [self.folder / f"{stem}_{made.key}.{self._ending(made)}" for made in results]
        self.guard.check(path, (file for output in outputs for file in written_paths(output)))
        are_outdated = earlier.get("analysis") == self.digest and earlier["source"][0] == note["source"][0]
        taken = [output for output in outputs if output.exists() and not are_outdated]
        if taken and self.existing == "keep":
            return Outcome(path, "skipped", taken, [f"{path}: its results are there from another run, and are kept"])
        if taken and self.existing == "refuse":
            raise FileError(path, f"{taken[0]} exists, from another run; overwrite it, or choose another folder")

        note["outputs"] = [output.name for output in outputs]
        self._write_note(stem, note)
        self._keep_thumbnail(stem, "scene", cube, "bands")
        with (
            warning_of_misalignment(cube, self.analysis.steps, "add a step that aligns them"),
            one_pass.computed(results, self.folder / stem) as ready,
        ):
            rows = [row for pair in zip(ready, outputs, strict=True) for row in self._save(stem, *pair)]
        pictured = ["scene", *(made.key for made in results if made.step.makes != "table")]
        self._write_note(stem, note | {"rows": rows, "thumbnails": pictured})
        return Outcome(path, "written", outputs)

    def _ending(self, made: StepOutput) -> str:
        has_frames = any(length > 1 for length in made.cube.shape[:-3])
        if made.step.makes == "table":
            return "csv"
        if made.step.makes == "indexed":
            return "tif" if has_frames or "transform" in made.cube.attrs else "png"
        return self.format or ("zarr" if self.scheduler else "ome.tif" if has_frames else "tif")

    def _save(self, stem: str, made: StepOutput, output: Path) -> list[Row]:
        write_result(output, made, compress=self.compress, scheduler=self.scheduler)
        saved = None
        if made.step.makes != "table":
            with ignoring(UserWarning):
                saved = read(output)
            self._keep_thumbnail(stem, made.key, saved, made.step.makes)
        return [{"result": made.key, **row} for row in summary_rows(made, saved)]

    def _keep_thumbnail(self, stem: str, key: str, cube: xr.DataArray, kind: Any) -> None:
        write_bytes(self._thumbnail_path(stem, key), as_png(thumbnail(cube, kind)))

    def _thumbnail_path(self, stem: str, key: str) -> Path:
        return self.folder / _JOURNAL / f"{stem}.{key}.png"

    def _note(self, stem: str) -> dict[str, Any]:
        with suppress(OSError, ValueError):
            return dict(json.loads((self.folder / _JOURNAL / f"{stem}.json").read_bytes()))
        return {}

    def _write_note(self, stem: str, note: dict[str, Any]) -> None:
        write_bytes(self.folder / _JOURNAL / f"{stem}.json", json.dumps(note).encode())

    def _report(self, outcomes: list[Outcome], stems: list[str]) -> Report:
        """The table and the sheets are of all that this analysis has done in the folder, in this run or before."""
        journal = sorted((self.folder / _JOURNAL).glob("*.json"), key=lambda file: natural_order(file.stem))
        notes = {file.stem: self._note(file.stem) for file in journal}
        finished = {stem: note for stem, note in notes.items() if "messages" in note}
        own = {stem: note for stem, note in finished.items() if note["analysis"] == self.digest}
        if finished and not own and (self.folder / TABLE).exists():  # it is of the results that are still there
            return Report(outcomes, self.folder / TABLE, sorted(self.folder.glob("thumbnails*.png")))
        earlier = {
            stem: Outcome(Path(note["source"][0]), "skipped", messages=note["messages"])
            for stem, note in own.items()
            if stem not in stems and all((self.folder / name).exists() for name in note["outputs"])
        }
        rows: list[Row] = []
        pictures = {}
        for stem, outcome in (earlier | dict(zip(stems, outcomes, strict=True))).items():
            note = {} if outcome.status == "failed" else own.get(stem, {})
            start = {"file": str(outcome.path), "status": "failed" if outcome.status == "failed" else "done"}
            messages = " ".join(message.removeprefix(f"{outcome.path}: ") for message in outcome.messages)
            rows += [start | row | {"note": messages} for row in note.get("rows") or [{}]]
            paths = {key: self._thumbnail_path(stem, key) for key in note.get("thumbnails", ())}
            if outcome.status == "failed" or paths:
                pictures[stem] = {key: path for key, path in paths.items() if path.exists()}
        titles = [*dict.fromkeys(title for row in rows for title in row if title != "note"), "note"]
        self.guard.check(self.folder, [self.folder / TABLE, self.folder / "thumbnails.png"])
        table = write_table(self.folder / TABLE, ({title: row.get(title, "") for title in titles} for row in rows))
        return Report(outcomes, table, write_sheets(self.folder, pictures))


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
