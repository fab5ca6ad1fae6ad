"""Steps in words, and as the record that exports carry."""

from __future__ import annotations

import json
import weakref
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..core.regions.marks import Marks
from ..io.figures.content import describe_settings, describe_step, recorded_steps
from ..io.results.tables import Cell
from .pictures import ByHand
from .step import Fitted, Setting, Step
from .words import in_words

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
    if option.kind == "data" and isinstance(value, int | float | str) and value == setting.default:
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


def with_steps(rows: Iterable[Mapping[str, Cell]], steps: Iterable[Fitted]) -> list[dict[str, Cell]]:
    """Add a column that says what had been done to the image that a table measures, if anything had."""
    words = " ".join(caption(step) for step, _ in steps)
    return [{**row, "steps": words} if words else dict(row) for row in rows]


def record(steps: Iterable[Step], earlier: str | None = None) -> str:
    """Give the JSON that an export carries. ``earlier`` is that of the file that the steps started from."""
    own = [{"step": type(step).__name__, "title": step.heading(), "settings": summary(step)} for step in steps]
    return json.dumps([*recorded_steps(earlier), *own])
