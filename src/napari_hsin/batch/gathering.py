"""What a run writes of all its files together: the tables, the sheets of thumbnails and the report."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from PIL import Image

from ..core.engine.doubts import Doubt
from ..io.files.name_order import natural_order
from ..io.report.page import Page, Picture, Section, Table, write_page
from ..io.report.pictures import data_uri
from ..io.results.tables import write_table
from .driver import Outcome
from .guard import InputGuard
from .record import Note, Record, stamp_in_words
from .summary import Row
from .thumbnails import OVERVIEW_SIDE, sheet_suffixes, write_sheets

#: A report has about so many pixels in all, and its first files have pictures of full size.
_REPORT_PIXELS = 100e6
_SHOWN_IN_FULL = 12
_LEAST_SIDE = 128


class _Written(NamedTuple):
    outcomes: list[Outcome]
    table: Path
    sheets: list[Path]


class Report(_Written):
    """What a run has done, and where."""

    #: The page for a browser.
    page: Path
    #: The tables with a row for each region, or of a map for each file, by the keys of their steps.
    tables: Mapping[str, Path]

    @property
    def failed(self) -> list[Outcome]:
        return [outcome for outcome in self.outcomes if outcome.status == "failed"]

    @property
    def to_check(self) -> list[Outcome]:
        """List the files whose results may be wrong, the worst first."""
        return sorted((outcome for outcome in self.outcomes if outcome.doubts), key=urgency)

    def __str__(self) -> str:
        counts = Counter("to check" if outcome.doubts else outcome.status for outcome in self.outcomes)
        return ", ".join(f"{count} {status}" for status, count in counts.items())


def urgency(outcome: Outcome) -> tuple[bool, float]:
    """Sorts the files that failed first, and then those in doubt."""
    return outcome.status != "failed", -max((doubt.severity for doubt in outcome.doubts), default=-1.0)


def _is_the_users(path: Path) -> bool:
    """Older versions kept no note of their tables, which are known by their heading."""
    if path.suffix != ".csv":
        return path.suffix == ".html"
    with path.open("rb") as file:
        return b"file,status" not in file.read(16)


@dataclass
class _Entry:
    outcome: Outcome
    #: What its results are called.
    stem: str
    #: None if the folder has no results of it by this analysis.
    note: Note | None
    findings: Mapping[str, Any]

    @property
    def status(self) -> str:
        if self.note is None:
            return "failed" if self.outcome.status == "failed" else "kept"
        return "check" if self.outcome.doubts else "done"

    def labelled(self, rows: Sequence[Row]) -> list[Row]:
        return [{"file": str(self.outcome.path), "status": self.status, **row} for row in rows]


class Gathering:
    """It covers all that this analysis has done in the folder, in this run or before."""

    def __init__(self, record: Record, outcomes: list[Outcome], stems: Mapping[Path, str]) -> None:
        self._record = record
        self._outcomes = outcomes
        sources = {str(outcome.path.resolve()) for outcome in outcomes}
        earlier = [note for note in record.own_notes() if note.source not in sources and record.is_done(note)]
        earlier.sort(key=lambda note: natural_order(note.stem))
        self._entries = [self._entry(_as_it_was(note), note.stem) for note in earlier]
        self._entries += [self._entry(outcome, stems[outcome.path]) for outcome in outcomes]

    def _entry(self, outcome: Outcome, stem: str) -> _Entry:
        note = self._record.note_of(str(outcome.path.resolve()))
        has_results = outcome.status != "failed" and note is not None and self._record.is_done(note)
        if note is None or not has_results or list(outcome.outputs) not in ([], self._record.paths(note)):
            return _Entry(outcome, stem, None, {})
        return _Entry(outcome, note.stem, note, self._record.findings(note))

    def write(self, page: Page, guard: InputGuard, may_replace: bool) -> Report:
        """``page`` has the title and the methods."""
        tables: dict[str, list[Row]] = {}
        for entry in self._entries:
            for key, rows in entry.findings.get("tables", {}).items():
                tables.setdefault(key, []).extend(entry.labelled(rows))
        tables = {key: rows for key, rows in tables.items() if rows}
        thumbnails = {entry.stem: self._thumbnails(entry) for entry in self._entries if entry.status != "kept"}
        names = ["summary{}.csv", "report{}.html", *(f"summary{{}}_{key}.csv" for key in tables)]
        names += [f"thumbnails{{}}{suffix}.png" for suffix in sheet_suffixes(len(thumbnails))]
        summary_path, page_path, *paths = every_path = self._free_paths(names, may_replace)
        guard.check(self._record.folder, every_path)
        self._record.begin(note := self._record.new_note(""), every_path)

        report = Report(self._outcomes, summary_path, paths[len(tables) :])
        report.page, report.tables = page_path, dict(zip(tables, paths, strict=False))
        summary = self._summary()
        written = {report.tables[key]: rows for key, rows in tables.items()} | {summary_path: summary}
        for path, rows in written.items():
            titles = sorted(dict.fromkeys(title for row in rows for title in row), key=lambda title: title == "note")
            write_table(path, ({title: row.get(title, "") for title in titles} for row in rows))
        write_sheets(report.sheets, thumbnails)
        stems = {str(entry.outcome.path): entry.stem for entry in self._entries}
        shown = [Table.of(path.name, [_briefly(row, stems) for row in rows]) for path, rows in written.items()]
        write_page(page_path, page._replace(sections=self._sections(), tables=shown))
        self._record.finish(note)
        return report

    def _free_paths(self, names: Sequence[str], may_replace: bool) -> list[Path]:
        """If a name is that of the user's own file, or of another analysis's, they all get a number."""
        record = self._record
        own = record.note_of("")

        def is_free(path: Path) -> bool:
            owner = record.owner_of(path.name)
            if not path.exists() or (own is not None and record.is_unchanged(own, path.name)):
                return True
            return may_replace and not (_is_the_users(path) if owner is None else owner.source)

        suffixes = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
        choices = ([record.folder / name.format(suffix) for name in names] for suffix in suffixes)
        return next(paths for paths in choices if all(map(is_free, paths)))

    def _summary(self) -> list[Row]:
        return [
            row | {"note": entry.outcome.in_words()}
            for entry in self._entries
            for row in entry.labelled(entry.findings.get("rows") or [{}])
        ]

    def _thumbnails(self, entry: _Entry) -> dict[str, Path]:
        keys = enumerate(picture["key"] for picture in entry.findings.get("pictures", ()))
        return {key: self._record.part(entry.note, f"{place}.small.png") for place, key in keys if entry.note}

    def _sections(self) -> list[Section]:
        count = sum(len(entry.findings.get("pictures", ())) for entry in self._entries)
        usual = max(_LEAST_SIDE, int((_REPORT_PIXELS / max(1, count)) ** 0.5))
        entries = sorted(self._entries, key=lambda entry: urgency(entry.outcome))
        sides = itertools.chain([OVERVIEW_SIDE] * _SHOWN_IN_FULL, itertools.repeat(usual))
        return [
            Section(entry.stem, entry.status, entry.outcome.in_words(), self._pictures(entry, side))
            for entry, side in zip(entries, sides, strict=False)
        ]

    def _pictures(self, entry: _Entry, side: int) -> Iterator[Picture]:
        for place, own in enumerate(entry.findings.get("pictures", ())):
            assert entry.note is not None
            with Image.open(self._record.part(entry.note, f"{place}.png")) as picture:
                yield Picture(own["title"], data_uri(picture, side, own["is_map"]), own["keys"])


def _briefly(row: Row, stems: Mapping[str, str]) -> Row:
    """A page goes to others, so it has no paths. It has each file's note beside its pictures."""
    return {title: stems[cell] if title == "file" else cell for title, cell in row.items() if title != "note"}


def _as_it_was(note: Note) -> Outcome:
    path, inputs = Path(note.source), [Path(file) for file in note.inputs]
    has_changed = all(file.exists() for file in inputs) and stamp_in_words(inputs) != note.state.stamp
    changed = [Doubt("it has changed since these numbers were made; run it again", 1.0)] * has_changed
    return Outcome(path, "skipped", messages=[*note.messages, *changed])
