"""The analysis that the flags of a step's command ask for."""

from __future__ import annotations

import sys
from argparse import Namespace
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ..core.engine.late import xr
from ..core.engine.quiet import ignoring
from ..io.files.errors import FileError, naming
from ..io.read import read_decomposition
from ..steps import Align, Calibrate, ChooseBands, Decompose, Step
from ..steps.analysis import Analysis
from ..steps.loading import loaded_step
from ..steps.preparing import preparing_kinds
from ..steps.results import StepOutput
from ..steps.step import hearing_remarks
from .flags import asked_step, given_settings
from .inputs import read_input
from .parser import PREPARE, command_named, step_commands


class Job:
    def __init__(self, options: Namespace) -> None:
        self._options = options
        #: Those of the references, which must be spared as the inputs are.
        self.files: list[Path] = []
        steps = [loaded_step(step, self._read, getattr(options, "field", None)) for step in _steps_of(options)]
        fit_from = getattr(options, "fit_from", None)
        self.analysis = Analysis(steps) if fit_from is None else self._fitted_on(fit_from, steps)
        self._has_marks = any(getattr(options, name, None) is not None for name in ("samples", "within"))
        self._has_marks |= steps[-1].pools_scenes

    def _read(self, path: Path) -> xr.DataArray:
        cube = read_input(path, self._options)
        self.files += map(Path, cube.encoding["files"])
        return cube

    def _fitted_on(self, path: Path, steps: list[Step]) -> Analysis:
        """A fitted decomposition lends its fit. Any other file is read as the inputs are."""
        *preparing, last = steps
        if isinstance(last, Decompose) and last.method != "fitted":
            raise ValueError(f"--fit-from is for --method fitted; got --method {last.method}")
        with suppress(ValueError), ignoring(UserWarning):
            info = read_decomposition(path).info
            if isinstance(last, Decompose) and info is not None and info.fit is not None and last.samples is None:
                return Analysis([*preparing, replace(last, fit_as=info.fit)])
        cube = self._read(path)
        if "decomposition" in cube.attrs:
            cause = "holds no fit" if self._options.__dict__.get("samples") is None else "--samples cannot change"
            raise FileError(path, f"is a decomposition that {cause}; give the image itself")
        with naming(path):
            learnt = self._fitted(Analysis(steps), cube)
        return replace(learnt, bands=None) if isinstance(last, Decompose) else learnt  # a fit finds its own bands

    def learn_from_first(self, inputs: list[Path]) -> None:
        """Samples are drawn on one file, and say nothing of the same pixels in the next."""
        if self._has_marks and len(inputs) > 1 and not self.analysis.is_fitted:
            with ignoring(UserWarning):  # it is warned of in its turn
                first = read_input(inputs[0], self._options)
            with naming(inputs[0]):
                self.analysis = self._fitted(self.analysis, first)
            if not self._options.quiet:
                print(f"The samples are taken from {inputs[0]}, for all the inputs.", file=sys.stderr)

    def _fitted(self, analysis: Analysis, cube: xr.DataArray) -> Analysis:
        with hearing_remarks() as remarks:
            learnt = analysis.fit(cube)
        for words in [] if self._options.quiet else remarks:
            print(words(), file=sys.stderr)
        return learnt

    def result(self, cube: xr.DataArray) -> StepOutput:
        return self.analysis.results(cube)[-1]


def _steps_of(options: Namespace) -> list[Step]:
    if options.command == PREPARE.name:
        if steps := [step for kind in preparing_kinds() if (step := asked_step(options, kind))]:
            return steps
        raise ValueError("no step is asked for; give some, such as --denoise. hsin prepare --help lists them")
    kind = step_commands()[options.command]
    if kind is Align:
        return [*filter(None, [asked_step(options, Calibrate)]), Align(**given_settings(options, Align, "align"))]
    first: list[type[Step]] = [
        Calibrate,
        Align,
        *([ChooseBands] if command_named(options.command).chooses_bands else []),
    ]
    own = given_settings(options, kind)
    if kind is Decompose and options.fit_from is not None:
        own.setdefault("method", "fitted")
    return [*(step for each in first if (step := asked_step(options, each))), kind(**own)]
