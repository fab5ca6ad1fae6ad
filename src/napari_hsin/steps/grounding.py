"""Tie a step's marks to the ground of the scene that they were made on."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.color.legend import label_marks
from ..core.cube.attrs import GeoAttrs
from ..core.cube.cube import is_cube
from ..core.regions.marks import Marks
from ..core.regions.patch import Patch
from .step import Step


def on_the_ground(step: Step, place: GeoAttrs, size: tuple[int, ...]) -> Step:
    """Give the step with its shapes, masks and labels as marks that are laid on any scene by its georeferencing."""
    placed = {}
    for setting in step.settings():
        value = getattr(step, setting.name)
        marks = (
            value if isinstance(value, Marks) else _as_marks(value, size) if setting.option.reads == "labels" else None
        )
        if marks is not None and marks.place is None and marks.is_flat:
            placed[setting.name] = replace(marks, place=place, size=marks.size or size)
    return step.with_settings(**placed) if placed else step


def _as_marks(value: Any, size: tuple[int, ...]) -> Marks | None:
    """Give None for what has a place of its own, or is not in the pixels of that scene."""
    if isinstance(value, Mapping):
        are_flat = all(tuple(getattr(mask, "extent", np.shape(mask))) == tuple(size) for mask in value.values())
        return Marks({name: Patch.of(mask, size) for name, mask in value.items()}) if are_flat else None
    attrs = getattr(value, "attrs", {})
    plane = value[0] if is_cube(value) and value.shape[:-2] == (1,) else value
    if getattr(plane, "shape", None) != tuple(size) or plane.dtype.kind == "f" or "transform" in attrs:
        return None
    return label_marks(np.asarray(plane), attrs.get("classes", ()))
