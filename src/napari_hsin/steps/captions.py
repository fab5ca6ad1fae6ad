"""Steps in words, and as the record that exports carry."""

from __future__ import annotations

import json
import weakref
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.color.cie import DISPLAYS, Display
from ..core.correct.alignment import Alignment
from ..core.cube.cube import is_cube
from ..core.cube.library import Spectra
from ..core.cube.marks import Marks
from ..core.cube.patch import Patch
from ..core.retint.tint import Tint
from ..core.spectral.classify import Classifier
from ..core.spectral.plane import Fit
from ..io.figures.content import describe_patches, describe_settings, describe_step, recorded_steps
from ..io.results.tables import Cell
from .conforming import LearntBands
from .pictures import ByHand
from .step import Fitted, Setting, Step

_MOST_NAMED = 12
_MOST_NUMBERS = 8
#: Describing marks takes drawing them.
_summaries = weakref.WeakKeyDictionary[Step, dict[str, object]]()


def caption(step: Step) -> str:
    """Describe a step in a sentence, such as "HSIn (method: fitted; fit to: the whole scene)."."""
    return describe_step(step.heading(), **summary(step))


def settings_in_words(step: Step) -> str:
    """Describe them for a list, in which marks have their names and not their places."""
    marks = {setting.label: getattr(step, setting.name) for setting in step.settings()}
    named = {label: in_words(replace(own, size=None)) for label, own in marks.items() if isinstance(own, Marks)}
    return describe_settings(**{label: named.get(label, value) for label, value in summary(step).items()})


def summary(step: Step) -> dict[str, object]:
    """Give the settings that have an effect, by their labels, as text, numbers and switches."""
    if step not in _summaries:
        _summaries[step] = dict(step.details or {}) if isinstance(step, ByHand) else _summarized(step)
    return _summaries[step]


def _summarized(step: Step) -> dict[str, object]:
    used = [setting for setting in step.settings() if setting.name not in step.unused()]
    shown = {setting.label: _shown(setting, getattr(step, setting.name)) for setting in used}
    in_heading = {label for label, value in shown.items() if str(value).lower() in step.heading().lower().split()}
    return {label: value for label, value in shown.items() if label not in in_heading and not _is_blank(value)}


def _is_blank(value: object) -> bool:
    return value is None or value is False or value == ""


def _shown(setting: Setting, value: object) -> object:
    option = setting.option
    if value is None:
        return option.unset if option.kind == "data" else None
    if setting.name == "reflectance" and isinstance(value, int | float) and value == 1:
        return None
    if option.kind == "choice":
        return option.choices[value]
    if option.is_band and isinstance(value, int):
        return value + 1 if value >= 0 else f"{-value} from the end"
    if setting.name in ("bands", "without") and isinstance(value, Sequence) and not isinstance(value, str):
        return ", ".join(str(band + 1) if band >= 0 else f"{-band} from the end" for band in value)
    words = value.item() if isinstance(value, np.generic) else value
    words = words if isinstance(words, bool | int | float) and not option.unit else in_words(words)
    return f"{words} {option.unit}" if option.unit else words


def in_words(value: object) -> str:
    """Describe any setting's value in short."""
    match value:
        case str():
            return value
        case int() | float() | np.number():
            return f"{value:g}"
        case Path():
            return value.name
        case Marks():
            return _marks_in_words(value)
        case LearntBands():
            return f"{len(value.use)} bands"
        case Fit():
            return "that of another decomposition"
        case Alignment():
            return "that of another capture"
        case Spectra() | Classifier():
            return _listed(value.names)
        case Display():
            return next((name for name, known in DISPLAYS.items() if known == value), str(tuple(value)))
        case Tint():
            return _tint_in_words(value)
        case Mapping():
            return _listed(list(value))
        case [Tint(), *_]:
            return ", ".join(f"object {number} [{in_words(tint)}]" for number, tint in enumerate(value, 1))
    return _array_in_words(value)


def _array_in_words(value: object) -> str:
    if is_cube(value):
        files = value.encoding.get("files", ())
        name = value.name or (Path(files[0]).name if len(files) == 1 else None)
        return f"'{name}'" if name else f"an image of {value.sizes['band']} bands"
    array: Any = np.asarray(value) if not hasattr(value, "shape") else value
    shape = tuple(array.shape)
    if len(shape) < 2 and array.size <= _MOST_NUMBERS:
        return ", ".join(map(in_words, np.ravel(array).tolist()))
    return f"{array.size} values" if len(shape) < 2 else f"an array of {' × '.join(map(str, shape))}"


def _listed(names: Sequence[Hashable]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(map(str, names[:_MOST_NAMED])) + more


def _marks_in_words(marks: Marks) -> str:
    names = [marks.titles.get(key, key) for key in marks.regions]
    if marks.are_elsewhere:
        return f"{_listed(names)}, on another scene"
    if marks.size is None or marks.place is not None or len(names) > _MOST_NAMED:
        return _listed(names)
    frames = [each.frame for region in marks.regions.values() if isinstance(region, Sequence) for each in region]
    stack = np.max(frames, axis=0) + 1 if frames else ()
    return describe_patches(dict(zip(names, marks.patches((*stack, *marks.size)).values(), strict=True)))


def _tint_in_words(tint: Tint) -> str:
    brush = (
        {"colour": tint.color} if tint.color else {"hue": tint.hue, "mode": tint.mode, "saturation": tint.saturation}
    )
    sample: dict[Hashable, Patch] = {"a shape": tint.sample} if isinstance(tint.sample, Patch) else {}
    selector = {"by": tint.by, "scope": tint.scope, "tolerance": tint.tolerance, "softness": tint.softness}
    limits = {"limited": tint.within is not None, "partly_protected": tint.protect is not None}
    return describe_settings(sample=describe_patches(sample), **brush, **selector, **limits)


def with_steps(rows: Iterable[Mapping[str, Cell]], steps: Iterable[Fitted]) -> list[dict[str, Cell]]:
    """Add a column that says what had been done to the image that a table measures, if anything had."""
    words = " ".join(caption(step) for step, _ in steps)
    return [{**row, "steps": words} if words else dict(row) for row in rows]


def record(steps: Iterable[Step], earlier: str | None = None) -> str:
    """Give the JSON that an export carries. ``earlier`` is that of the file that the steps started from."""
    own = [{"step": type(step).__name__, "title": step.heading(), "settings": summary(step)} for step in steps]
    return json.dumps([*recorded_steps(earlier), *own])
