"""Argument checks whose errors show the bad value and the valid ones."""

import math
import reprlib
from collections.abc import Collection
from numbers import Integral, Real

_MOST_SHOWN_BITS = 128


def shown(value: object) -> str:
    """A value for a message, cut short if it is long."""
    if isinstance(value, int) and value.bit_length() > _MOST_SHOWN_BITS:
        return f"a number of {math.floor(math.log10(abs(value))) + 1} digits"
    return reprlib.repr(value)


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    if value not in list(choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}")


def check_number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    try:
        number = float(value) if isinstance(value, Real) else math.nan
    except OverflowError:
        number = math.inf
    if not math.isfinite(number) or not low <= number <= high:
        raise ValueError(f"{name} must be a finite number{_limits_in_words(low, high)}; got {shown(value)}")
    return number


def _limits_in_words(low: float, high: float) -> str:
    if low == -math.inf:
        return ""
    return f" from {low:g} to {high:g}" if high < math.inf else f" of at least {low:g}"


def check_positive(name: str, value: object) -> float:
    number = check_number(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be greater than 0; got {value!r}")
    return number


def check_integer(name: str, value: object, low: int, high: int) -> int:
    if not isinstance(value, Integral) or not low <= int(value) <= high:
        raise ValueError(f"{name} must be a whole number from {low} to {high}; got {shown(value)}")
    return int(value)


def counted(count: int, what: str) -> str:
    return f"{count:,} {what}{'s' * (count != 1)}"
