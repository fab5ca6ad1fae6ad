"""Save the results of one file of a run, and note what the run's tables and its report need of them."""

from __future__ import annotations

from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ..core.engine.late import xr
from ..core.engine.quiet import ignoring
from ..io.files.atomic import write_bytes
from ..io.read import read
from ..io.report.pictures import page_key
from ..steps.analysis import PREPARED, Analysis
from ..steps.results import StepOutput, write_result
from ..steps.step import Kind
from .figures import write_result_figure
from .one_pass import OnePass
from .record import Note, Record
from .side_by_side import classes_side_by_side, counts_by_class, joined_tables
from .summary import summary_rows
from .thumbnails import as_png, overview, thumbnail


class Saving(NamedTuple):
    """As in `run_analysis`."""

    format: str | None
    compress: bool
    scheduler: str | None
    figure: str | None
    prepared: bool


class SceneResults:
    """Those of a large scene are computed only when they are saved."""

    def __init__(self, analysis: Analysis, cube: xr.DataArray, refit: bool, saving: Saving) -> None:
        self._cube, self._saving = cube, saving
        self._one_pass = OnePass()
        self._results = analysis.results(cube, refit=refit, share=None if saving.scheduler else self._one_pass.share)
        preparing = [step for step in analysis.steps if step.enabled and step.makes == "cube"]
        if saving.prepared and preparing and all(made.key != PREPARED for made in self._results):
            prepared = (replace(analysis, plans=None) if refit else analysis).prepare(cube)
            self._results.append(StepOutput(PREPARED, preparing[-1], None, prepared, prepared))

    def names(self, stem: str) -> list[str]:
        figures = [self._figure_name(stem, made) for made in self._results]
        return [*(self._name(stem, made) for made in self._results), *filter(None, figures)]

    def _name(self, stem: str, made: StepOutput) -> str:
        has_frames = any(length > 1 for length in made.cube.shape[:-3])
        ending = self._saving.format or ("zarr" if self._saving.scheduler else "ome.tif" if has_frames else "tif")
        if made.step.makes == "indexed":
            ending = "tif" if has_frames or "transform" in made.cube.attrs else "png"
        return f"{stem}_{made.key}.{'csv' if made.step.makes == 'table' else ending}"

    def _figure_name(self, stem: str, made: StepOutput) -> str | None:
        is_wanted = self._saving.figure is not None and made.step.makes != "table"
        return f"{stem}_{made.key}.figure.{self._saving.figure}" if is_wanted else None

    def save(self, record: Record, note: Note) -> None:
        findings: dict[str, Any] = {"rows": [], "tables": joined_tables(self._results), "pictures": []}

        def keep_picture(key: str, title: str, cube: xr.DataArray, kind: Kind) -> None:
            picture, keys = overview(cube, kind, title)
            place, is_map = len(findings["pictures"]), kind in ("map", "objects", "indexed")
            write_bytes(record.part(note, f"{place}.png"), as_png(picture))
            write_bytes(record.part(note, f"{place}.small.png"), as_png(thumbnail(picture, is_map)))
            findings["pictures"].append({"key": key, "title": title, "is_map": is_map, "keys": [*map(page_key, keys)]})

        keep_picture("scene", "Scene", self._cube, "bands")
        with closing(self._one_pass.computed(self._results, record.folder / note.stem)) as ready:
            for own, made in zip(self._results, ready, strict=True):
                saved = self._write(record.folder / self._name(note.stem, made), made)
                rows = summary_rows(made, saved)
                findings["rows"] += [{"result": made.key, **row} for row in rows]
                if made.step.makes == "map":
                    findings["tables"][made.key] = [classes_side_by_side(rows)]
                if saved is not None:
                    keep_picture(made.key, _title(made), saved, made.step.makes)
                if (figure := self._figure_name(note.stem, made)) is not None:
                    write_result_figure(record.folder / figure, own, Path(note.source).name)
        for key, rows in list(findings["tables"].items()):
            if counts := counts_by_class(rows):
                findings["tables"][f"{key}_counts"] = [{f"count {name}": count for name, count in counts.items()}]
                findings["rows"] += [
                    {"result": f"{key}_counts", "item": name, "count": counts[name]} for name in counts
                ]
        record.keep_findings(note, findings)

    def _write(self, path: Path, made: StepOutput) -> xr.DataArray | None:
        """Give an image back as it was written."""
        write_result(path, made, compress=self._saving.compress, scheduler=self._saving.scheduler)
        with ignoring(UserWarning):
            return None if made.step.makes == "table" else read(path)


def _title(made: StepOutput) -> str:
    if made.step.makes == "cube":
        return "Prepared"
    return made.step.name or made.step.heading() + made.key.removeprefix(made.step.key).replace("_", " ")
