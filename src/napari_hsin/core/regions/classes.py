"""The names and the colours of a map's numbers."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from ..cube.attrs import CubeAttrs

#: The titles of a field of codes, the likeliest first.
_CODE_FIELDS = (r"number|code|value|(class|c|mc|lc)_?(id|code|value|no|num)", "class")


def class_title(name: Hashable) -> str:
    return name if isinstance(name, str) else f"Material {name}"


class CodedName(str):
    """The name of a class, with the number that its file gives it."""

    code = 0

    @classmethod
    def of(cls, name: str, code: int) -> CodedName:
        coded = cls(name)
        coded.code = code
        return coded


def code_of(name: object) -> int | None:
    """Give the number that a class has by itself: as a label, as digits in text, or beside its name in a file."""
    if isinstance(name, CodedName):
        return name.code
    is_number = isinstance(name, int | np.integer) or (isinstance(name, str) and name.isascii() and name.isdigit())
    return int(str(name)) if is_number and not isinstance(name, bool) else None


def class_numbers(names: Sequence[Hashable]) -> np.ndarray:
    """Classes keep their codes. If any has none, or has 0, they are all counted from 1."""
    numbers = [code for name in names if (code := code_of(name)) and 0 < code < 1 << 32]
    if len(set(numbers)) < len(names):
        numbers = list(range(1, len(names) + 1))
    return np.array(numbers, np.min_scalar_type(max(numbers)))


def codes_in(names: Sequence[Hashable], fields: Mapping[str, Sequence[object]]) -> dict[Hashable, int]:
    """Find the field of some shapes that gives each of their classes a code of its own; empty if none does.

    A class that was drawn since, and so has no code, gets the next free one.
    """
    likely = (*_CODE_FIELDS, "id") if len(set(names)) < len(names) else _CODE_FIELDS  # or else it is each shape's own
    for title in (title for own in likely for title in fields if re.fullmatch(own, str(title), re.IGNORECASE)):
        codes = [
            code_of(int(cell) if isinstance(cell, float) and cell.is_integer() else cell) for cell in fields[title]
        ]
        pairs = dict.fromkeys((name, code) for name, code in zip(names, codes, strict=True) if code is not None)
        found: dict[Hashable, int] = dict(list(pairs))
        if found and len(pairs) == len(found) == len(set(found.values()) - {0}):
            lacking = [name for name in dict.fromkeys(names) if name not in found]
            return found | {name: code for code, name in enumerate(lacking, max(found.values()) + 1)}
    return {}


def class_names(attrs: CubeAttrs, given: Sequence[Hashable] | Mapping[int, str] | None = None) -> dict[int, str]:
    """Give those that a saved map has, or else those that are given for the numbers from 1."""
    if "classes" in attrs:
        return {number: name for number, name, _ in attrs["classes"]}
    if isinstance(given, Mapping):
        return {int(number): str(name) for number, name in given.items()}
    names = [] if given is None else list(given)
    return dict(zip(class_numbers(names).tolist(), map(class_title, names), strict=True)) if names else {}
