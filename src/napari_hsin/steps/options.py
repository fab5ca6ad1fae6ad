"""How a step declares its settings. A form, a flag, a caption and a check all follow from one declaration."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, dataclass, field
from typing import Any, Literal, TypedDict, Unpack, get_args

from ..core.engine.checks import check_choice, check_integer, check_number

#: "numbers" is a list of them. "data" is anything that is not typed, such as marks, an image or a palette.
OptionKind = Literal["switch", "choice", "integer", "number", "text", "numbers", "data"]
#: What a path in place of a setting's value is read as.
#: "image" is a reference for the scene's own bands, and "scene" any other image.
Reads = Literal["image", "scene", "labels", "spectra", "recipe", "palette", "alignment", "controls", "sheet"]


@dataclass(frozen=True)
class ResultOf:
    """An earlier result as the value of a setting. Each scene then gives its own.

    Parameters
    ----------
    key : str
        Of the result, as in ``of``: "objects", or for one plane "unmix.2".
    """

    key: str


@dataclass(frozen=True)
class FilesByName:
    """Shapes or labels that differ from scene to scene: each has its own file in a folder, named as it is.

    The name may go on with a word such as "mask", "cp_masks", "labels" or "RoiSet".

    Parameters
    ----------
    folder : str
    field : str, optional
        The field that names the shapes, in files from a GIS.
    """

    folder: str
    field: str | None = None


class Wording(TypedDict, total=False):
    """The optional parts of an `Option`."""

    label: str
    flags: tuple[str, ...]
    unset: str
    unit: str
    example: str
    in_form: bool
    is_band: bool
    takes_numbers: bool


@dataclass(frozen=True)
class Option:
    kind: OptionKind
    #: In forms and captions. By default it is the field's name.
    label: str = ""
    #: By default the field's name. An empty tuple keeps the setting off the command line.
    flags: tuple[str, ...] | None = None
    #: What None means, in words.
    unset: str = ""
    #: Follows a number in a caption.
    unit: str = ""
    #: Stands in an empty text field.
    example: str = ""
    in_form: bool = True
    #: Whether it is a band's index: from 0 in a script, and from 1 wherever it is typed or shown.
    is_band: bool = False
    #: Of text: whether what reads as a number, or as several with commas between, is that.
    takes_numbers: bool = False
    #: Each value with its title.
    choices: Mapping[object, str] = field(default_factory=dict)
    low: float = -math.inf
    high: float = math.inf
    reads: Reads | None = None

    def check(self, name: str, value: object) -> None:
        if self.kind == "choice":
            check_choice(name, value, self.choices)
        elif self.kind == "switch":
            check_choice(name, value, (False, True))
        elif self.kind == "integer":
            check_integer(name, value, int(self.low), int(self.high))
        elif self.kind == "number":
            check_number(name, value, self.low, self.high)


def numbers_or_text(typed: str) -> float | tuple[float, ...] | str:
    try:
        numbers = tuple(float(word) for word in typed.split(","))
    except ValueError:
        return typed.strip()
    return numbers[0] if len(numbers) == 1 else numbers


def _declared(default: object, option: Option) -> Any:
    return field(default=default, metadata={"option": option})


def switch(default: bool = False, **wording: Unpack[Wording]) -> Any:
    return _declared(default, Option("switch", **wording))


def choice(default: object, values: object, titles: Mapping[Any, str] | None = None, **wording: Unpack[Wording]) -> Any:
    """Declare one of the ``values``, which are a ``Literal`` or a list."""
    listed = get_args(values) or (values if isinstance(values, Iterable) else ())
    choices = {value: (titles or {}).get(value, str(value)) for value in listed}
    return _declared(default, Option("choice", choices=choices, **wording))


def integer(default: int | None, low: int, high: int, **wording: Unpack[Wording]) -> Any:
    return _declared(default, Option("integer", low=low, high=high, **wording))


def number(default: float | None, low: float = 0, high: float = 1e12, **wording: Unpack[Wording]) -> Any:
    return _declared(default, Option("number", low=low, high=high, **wording))


def text(default: object = None, reads: Reads | None = None, **wording: Unpack[Wording]) -> Any:
    return _declared(default, Option("text", reads=reads, **wording))


def numbers(default: tuple[float, ...] | None = None, **wording: Unpack[Wording]) -> Any:
    return _declared(default, Option("numbers", **wording))


def data(reads: Reads | None = None, *, required: bool = False, **wording: Unpack[Wording]) -> Any:
    """Declare something that is not typed. Only with ``reads`` can the command take it, as a file."""
    if reads is None:
        wording = Wording(flags=()) | wording
    return _declared(MISSING if required else None, Option("data", reads=reads, **wording))


def scripted(default: object = None, label: str = "") -> Any:
    """Declare a keyword of the step's function that has neither a control nor a flag."""
    return _declared(default, Option("data", label=label, flags=(), in_form=False))
