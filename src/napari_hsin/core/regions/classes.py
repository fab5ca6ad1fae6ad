"""The names and the colours of a map's numbers."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from ..cube.attrs import CubeAttrs


def class_title(name: Hashable) -> str:
    return name if isinstance(name, str) else f"Material {name}"


def class_numbers(names: Sequence[Hashable]) -> np.ndarray:
    """Labels keep their numbers. Names are counted from 1."""
    numbers = [int(name) for name in names if isinstance(name, int | np.integer) and name > 0]
    if len(numbers) < len(names):
        numbers = list(range(1, len(names) + 1))
    return np.array(numbers, np.min_scalar_type(max(numbers)))


def class_names(attrs: CubeAttrs, given: Sequence[Hashable] | Mapping[int, str] | None = None) -> dict[int, str]:
    """Give those that a saved map has, or else those that are given for the numbers from 1."""
    if "classes" in attrs:
        return {number: name for number, name, _ in attrs["classes"]}
    if isinstance(given, Mapping):
        return {int(number): str(name) for number, name in given.items()}
    names = [] if given is None else list(given)
    return dict(zip(class_numbers(names).tolist(), map(class_title, names), strict=True)) if names else {}
