"""What runs have done in a folder of results. It lets a run go on later, and keeps its tables true."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from ..core.engine.doubts import Doubt
from ..io.files.atomic import write_bytes
from ..io.scenes.origin import files_within, fingerprint_of, stamp_of
from ..io.write import written_paths

JOURNAL = ".hsin-run"


@dataclass
class State:
    """What some files or folders held at one time."""

    stamp: str = ""
    fingerprint: str = ""

    @classmethod
    def of(cls, paths: Iterable[Path]) -> State:
        paths = list(paths)
        return cls(stamp_in_words(paths), fingerprint_of(paths))

    def is_that_of(self, paths: list[Path]) -> bool:
        """A copy counts as the same."""
        try:
            return self.stamp == stamp_in_words(paths) or self.fingerprint == fingerprint_of(paths)
        except OSError:
            return False


def stamp_in_words(paths: Iterable[Path]) -> str:
    return _hashed(repr(stamp_of(files_within(paths))))


def _hashed(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogateescape")).hexdigest()[:20]


@dataclass
class Note:
    """What one analysis has made of one file; or, with no ``source``, of them all."""

    analysis: str
    source: str
    #: What the names of its outputs begin with.
    stem: str = ""
    inputs: list[str] = field(default_factory=list)
    state: State = field(default_factory=State)
    #: By their names. A state is empty while the file is being written.
    outputs: dict[str, State] = field(default_factory=dict)
    #: Each with its severity, if it is a doubt. None until the file is done.
    heard: list[tuple[str, float | None]] | None = None
    #: What was asked for that changes no number, such as figures.
    extras: str = ""
    #: The outputs of earlier runs on this file that the last did not ask for.
    left: dict[str, State] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return _hashed(self.analysis + self.source)

    @property
    def messages(self) -> list[str]:
        return [words if severity is None else Doubt(words, severity) for words, severity in self.heard or ()]


class Record:
    def __init__(self, folder: Path, analysis: str) -> None:
        self.folder = folder
        self._analysis = analysis
        self._notes = {note.name: note for note in _notes_in(folder)}
        self._owners = {name.lower(): note for note in self._notes.values() for name in note.outputs}

    def new_note(self, source: str, stem: str = "") -> Note:
        return Note(self._analysis, source, stem)

    def note_of(self, source: str) -> Note | None:
        return self._notes.get(self.new_note(source).name)

    def own_notes(self) -> list[Note]:
        return [note for note in self._notes.values() if note.analysis == self._analysis and note.source]

    def before_moving(self, state: State) -> list[Note]:
        """Find the notes of a file from before it was moved or renamed."""
        same = (note for note in self.own_notes() if note.state.fingerprint == state.fingerprint)
        return [note for note in same if not any(Path(file).exists() for file in note.inputs[:1])]

    def owner_of(self, name: str) -> Note | None:
        return self._owners.get(name.lower())

    def paths(self, note: Note) -> list[Path]:
        return [self.folder / name for name in note.outputs]

    def is_unchanged(self, note: Note, name: str) -> bool:
        """Whether an output is as the run left it, so that replacing it loses nobody's work."""
        state = (note.left | note.outputs).get(name)
        return state is not None and (not state.stamp or state.is_that_of(self._files(name)))

    def is_done(self, note: Note) -> bool:
        return note.heard is not None and all(
            file.exists() for path in self.paths(note) for file in written_paths(path)
        )

    def begin(self, note: Note, outputs: Iterable[Path]) -> None:
        """Claim the outputs. What had written them before is no longer there."""
        note.outputs = {output.name: State() for output in outputs}
        if (own := self.note_of(note.source)) is not None:
            note.left = {name: state for name, state in (own.left | own.outputs).items() if name not in note.outputs}
        for earlier in filter(None, (self.note_of(note.source), *map(self.owner_of, note.outputs))):
            self.forget(earlier, but_for=note.outputs)
        self._keep(note)

    def finish(self, note: Note, messages: Iterable[str] = ()) -> None:
        note.outputs = {name: State.of(self._files(name)) for name in note.outputs}
        note.heard = [(str(message), getattr(message, "severity", None)) for message in messages]
        self._keep(note)

    def _files(self, name: str) -> list[Path]:
        path = self.folder / name
        return [path, *(file for file in written_paths(path) if file != path and file.exists())]

    def _keep(self, note: Note) -> None:
        self._notes[note.name] = note
        self._owners |= {name.lower(): note for name in note.outputs}
        (self.folder / JOURNAL).mkdir(parents=True, exist_ok=True)
        write_bytes(self.folder / JOURNAL / f"{note.name}.json", json.dumps(asdict(note)).encode())

    def forget(self, note: Note, but_for: Collection[str] = ()) -> None:
        """Its outputs stay listed, so that none is ever taken for a scene; ``but_for`` those that another claims."""
        if self._notes.pop(note.name, None) is not None:
            if left := [name for name in note.outputs if name not in but_for]:
                listing = json.dumps({"outputs": left})
                write_bytes(self.folder / JOURNAL / f"left-{_hashed(listing)}.json", listing.encode())
            for name in note.outputs:
                self._owners.pop(name.lower(), None)
            for file in (self.folder / JOURNAL).glob(f"{note.name}.*"):
                file.unlink()

    def part(self, note: Note, name: str) -> Path:
        """Give the place of something large that belongs to a note, such as a picture."""
        return self.folder / JOURNAL / f"{note.name}.{name}"

    def keep_findings(self, note: Note, findings: dict[str, Any]) -> None:
        write_bytes(self.part(note, "findings"), json.dumps(findings).encode())

    def findings(self, note: Note) -> dict[str, Any]:
        return dict(json.loads(self.part(note, "findings").read_bytes()))


def _stored_notes(folder: Path) -> Iterator[dict[str, Any]]:
    for file in (folder / JOURNAL).glob("*.json"):
        with suppress(OSError, ValueError, TypeError):
            yield dict(json.loads(file.read_bytes()))


def _notes_in(folder: Path) -> Iterator[Note]:
    """A note of another version is passed over, so its results count as those of another run."""
    for stored in _stored_notes(folder):
        with suppress(KeyError, TypeError, AttributeError):
            outputs = {name: State(**state) for name, state in stored["outputs"].items()}
            left = {name: State(**state) for name, state in stored.get("left", {}).items()}
            stored.update(state=State(**stored["state"]), outputs=outputs, left=left)
            yield Note(**stored)


def outputs_in(folder: Path) -> set[Path]:
    """List all that runs have written, since results may lie among the inputs."""
    names = [name for stored in _stored_notes(folder) for name in stored.get("outputs", ())]
    sheets = folder.glob("thumbnails*.png") if names else ()
    return {file.resolve() for file in (*sheets, *(file for name in names for file in written_paths(folder / name)))}
