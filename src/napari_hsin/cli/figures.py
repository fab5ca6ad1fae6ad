"""The figure that ``--figure`` saves beside a command's result."""

from __future__ import annotations

import shlex
from argparse import Namespace
from pathlib import Path

from ..io.results.samples import read_marks
from ..steps.results import StepOutput

#: The options that say where a result goes, and not what it is.
_NOT_SETTINGS = {
    *("command", "inputs", "each", "output", "format", "default_format"),
    *("overwrite", "skip_existing", "quiet", "compress", "scheduler"),
}


class Figures:
    def __init__(self, options: Namespace) -> None:
        if options.marks is not None and options.figure is None:
            raise ValueError("--marks is for a figure; give --figure png, svg or pdf too")
        self._options = options
        self._marks = None if options.marks is None else read_marks(options.marks, needs_names=False)

    def save(self, path: Path, made: StepOutput, source: Path) -> None:
        from ..batch.figures import write_result_figure

        name = source.resolve().name
        write_result_figure(path, made, name, self._marks, f"Command: “{command_line(self._options, name)}”.")


def command_line(options: Namespace, name: str) -> str:
    """The command that makes the same of one input, with its defaults spelt out, and files by their names alone."""
    words = ["hsin", options.command, name]
    for option, value in vars(options).items():
        flag = f"--{option.replace('_', '-')}"
        if option == "alpha":
            words += [] if value else ["--no-alpha"]
        elif option not in _NOT_SETTINGS and value is not None and value is not False and value != "":
            words += [flag] if value is True else [flag, _as_typed(value)]
    return shlex.join(words)


def _as_typed(value: object) -> str:
    if isinstance(value, tuple):
        return ",".join(map(str, value))
    return value.name if isinstance(value, Path) else str(value)
