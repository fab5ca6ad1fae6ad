"""Let a mask or a table take the shapes of each scene from a file of that scene's name."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike

from ..io.files.errors import FileError
from ..io.files.paths import as_path
from .options import FilesByName
from .packing import packed
from .step import Step


def marks_of(step: Step, what: str) -> list[str]:
    """If a step is a "mask" or a "table", as asked, list its settings that hold shapes or labels."""
    from .preparing import Mask

    is_such = step.enabled and (isinstance(step, Mask) if what == "mask" else step.makes == "table")
    given = [each.name for each in step.settings() if each.option.reads == "labels" and is_such]
    return [name for name in given if getattr(step, name) is not None and name not in step.linked_results()]


def with_marks_by_name(
    steps: Sequence[Step], masks: str | PathLike[str] | None, regions: str | PathLike[str] | None
) -> list[Step]:
    """Let the masks, or the tables, take each scene's own shapes or labels from a folder."""
    steps = list(steps)
    for folder, what in ((masks, "mask"), (regions, "table")):
        if folder is None:
            continue
        if not as_path(folder).is_dir():
            raise FileError(as_path(folder), f"is no folder; give the one that has each file's own {what}")
        own = [(place, name) for place, step in enumerate(steps) for name in marks_of(step, what)]
        if not own:
            raise ValueError(f"the analysis has no {what} of shapes or labels, whose place each file's own could take")
        if len({packed(getattr(steps[place], name)) for place, name in own}) > 1:
            raise ValueError(f"the analysis has several {what}s of different shapes; each file's own can be just one")
        for place, name in own:
            steps[place] = steps[place].with_settings(**{name: FilesByName(str(as_path(folder).absolute()), None)})
    return steps
