"""A step's settings as flags, and back."""

import argparse
from collections.abc import Callable
from dataclasses import MISSING
from functools import partial
from pathlib import Path
from typing import Any

from ..steps.options import Option, numbers_or_text
from ..steps.step import Setting, Step

_TYPES: dict[str, Callable[[str], object]] = {"integer": int, "number": float, "data": Path}
_METAVARS = {"integer": "N", "number": "VALUE", "data": "FILE", "text": "TEXT", "numbers": "A,B"}


def add_preparing_flags(group: "argparse._ActionsContainer", kind: type[Step]) -> None:
    """Any of them asks for the step."""
    if kind.switch_flag:
        group.add_argument(f"--{kind.switch_flag}", action="store_true", help=kind.purpose().partition(". ")[0])
    add_flags(group, kind, kind.switch_flag or "", is_optional=True)


def asked_step(options: argparse.Namespace, kind: type[Step]) -> Step | None:
    """Make a preparing step, if any of its flags was given."""
    given = given_settings(options, kind, kind.switch_flag or "")
    return kind(**given) if given or getattr(options, (kind.switch_flag or "").replace("-", "_"), False) else None


def add_flags(
    group: "argparse._ActionsContainer",
    kind: type[Step],
    prefix: str = "",
    short: bool = False,
    is_optional: bool = False,
) -> None:
    """Add a flag for each setting.

    With a ``prefix`` such as "align", --method is --align-method, or if ``short`` either of the two.
    """
    for setting in _flagged(kind):
        flags = list(_flags_of(setting))
        if prefix:
            flags = [f"--{prefix}-{flags[-1][2:]}", *(flags if short else [])]
        group.add_argument(
            *flags, dest=_destination(setting, prefix), **_keywords(setting, is_optional or bool(prefix))
        )


def given_settings(options: argparse.Namespace, kind: type[Step], prefix: str = "") -> dict[str, Any]:
    """Give the keywords of a step for those of its flags that were given."""
    given = {}
    for setting in _flagged(kind):
        value = getattr(options, _destination(setting, prefix), None)
        if value is None or value is False or value == "":
            continue
        if setting.option.is_band:
            if value < 1:
                raise ValueError(f"the {setting.label} is counted from 1; got {value}")
            value -= 1
        given[setting.name] = _flag_word(setting) if _is_word_switch(setting) else value
    return given


def _flags_of(setting: Setting) -> tuple[str, ...]:
    return (f"--{setting.name.replace('_', '-')}",) if setting.option.flags is None else setting.option.flags


def _flagged(kind: type[Step]) -> list[Setting]:
    return [setting for setting in kind.settings() if _flags_of(setting)]


def _flag_word(setting: Setting) -> str:
    return _flags_of(setting)[-1].lstrip("-")


def _destination(setting: Setting, prefix: str) -> str:
    return f"{prefix}-{_flag_word(setting)}".strip("-").replace("-", "_")


def _is_word_switch(setting: Setting) -> bool:
    """Whether its flag is one of its choices, as --cube is."""
    return _flag_word(setting) in setting.option.choices


def _keywords(setting: Setting, is_optional: bool) -> dict[str, Any]:
    option = setting.option
    words = setting.help.partition(" A script may")[0].replace("%", "%%")
    if option.kind == "switch" or _is_word_switch(setting):
        return {"action": "store_true", "help": words}
    has_default = setting.default not in (None, MISSING, "")
    keywords: dict[str, Any] = {"help": f"{words} (default: {setting.default})" if has_default else words}
    keywords |= {
        "required": setting.default is MISSING,
        "default": setting.default if has_default and not is_optional else None,
    }
    if option.kind == "choice":
        return keywords | {"choices": list(option.choices)}
    parse = _numbers if option.kind == "numbers" else _TYPES.get(option.kind, partial(_typed, option))
    parse = partial(_typed, option) if option.takes_numbers else parse
    return keywords | {"type": parse, "metavar": "BAND" if option.is_band else _METAVARS[option.kind]}


def _numbers(text: str) -> tuple[float, ...]:
    return tuple(float(word) for word in text.split(","))


def _typed(option: Option, text: str) -> object:
    value = numbers_or_text(text) if option.takes_numbers else text
    return Path(value) if option.reads and isinstance(value, str) else value
