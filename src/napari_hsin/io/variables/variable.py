"""A named array in a file."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core.engine.windowed import ArraySource, Source


@dataclass
class Variable:
    """A named array in a file, of which nothing is read until it is opened."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    open: Callable[[], Source]
    dims: tuple[str, ...] = ()
    #: Whatever the file holds.
    attrs: dict[str, Any] = field(default_factory=dict)

    @property
    def short_name(self) -> str:
        """Give the name without its group, and in lower case."""
        return self.name.rsplit("/", 1)[-1].lower()

    @property
    def rank(self) -> int:
        """The number of axes that are longer than 1."""
        return len([length for length in self.shape if length > 1])

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def vector(self) -> np.ndarray:
        return self.open()[()].ravel()

    def attr(self, *names: str) -> Any:
        """The first of these attributes that it has, whatever their case; else None."""
        lowered = {name.lower(): value for name, value in self.attrs.items()}
        return next((lowered[name] for name in names if name in lowered), None)

    def numbers(self, name: str) -> list[float]:
        """An attribute's numbers; none if it is missing or is something else."""
        value = self.attr(name)
        try:
            # Through text, so that a float32 such as 0.0001 does not become 0.000099999997.
            return [] if value is None else [float(str(number)) for number in np.ravel(value)]
        except ValueError:
            return []


def in_memory(name: str, values: np.ndarray) -> Variable:
    return Variable(name, values.shape, values.dtype, lambda: ArraySource(values))
