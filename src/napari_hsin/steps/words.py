"""The values of settings, in a few words."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..core.color.cie import DISPLAYS, Display
from ..core.color.look import Look
from ..core.correct.alignment import Alignment
from ..core.cube.cube import is_cube
from ..core.cube.library import Spectra
from ..core.mapping.classify import Classifier, Taught
from ..core.predict.lab_values import LabValues
from ..core.predict.samples import LabSamples
from ..core.regions.marks import Marks
from ..core.regions.patch import Patch
from ..core.retint.tint import Tint
from ..core.spectral.plane import Fit
from ..io.figures.content import describe_patches, describe_settings
from .conforming import LearntBands
from .options import FilesByName, ResultOf

_MOST_NAMED = 12
_MOST_NUMBERS = 8


def in_words(value: object) -> str:
    """Describe any setting's value in short."""
    match value:
        case str():
            return value
        case int() | float() | np.number():
            return f"{value:g}"
        case Path():
            return value.name
        case ResultOf():
            return f"each scene's {value.key}"
        case FilesByName():
            return f"each file's own, in {Path(value.folder).name}"
        case LabValues():
            return f"{len(value.ids)} rows of {_listed(list(value.columns))}"
        case LabSamples():
            return f"{len(value.regions)} samples of {_listed(list(dict.fromkeys(value.scans)))}"
        case Taught():
            return _listed([name for _, name, _ in value.classes])
        case Look():
            return f"from {value.limits[0]:g} to {value.limits[1]:g}"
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
    if array.dtype == object and not shape:
        return "as measured before"
    if len(shape) < 2 and array.size <= _MOST_NUMBERS:
        return ", ".join(map(in_words, np.ravel(array).tolist()))
    return f"{array.size} values" if len(shape) < 2 else f"an array of {' × '.join(map(str, shape))}"


def _listed(names: Sequence[Hashable]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(map(str, names[:_MOST_NAMED])) + more


def _marks_in_words(marks: Marks) -> str:
    names = [marks.titles.get(key, key) for key in marks.regions]
    if marks.layer and all(isinstance(name, int) for name in names) and (marks.size is None or len(names) == 1):
        names = [f"'{marks.layer}'"]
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
