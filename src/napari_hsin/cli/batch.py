"""Run an ``hsin`` command over many inputs: name the outputs, guard what exists, and carry on past failures."""

import glob
import os
import re
import sys
import warnings
from argparse import Namespace
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal

from tqdm import tqdm

from ..core.engine.progress import watch
from ..io.base.errors import FileError
from ..io.base.paths import as_path
from ..io.formats.envi.pairs import data_of, header_of
from ..io.formats.zarr_store import is_zarr
from ..io.products.opening import is_readable
from ..io.write import written_paths
from .commands import COMMANDS, info_lines
from .corrections import Corrections
from .inputs import read_input

#: What became of an input that did not fail.
Outcome = Literal["described", "written", "skipped"]
_SETTINGS_IN_FILES = ("recipe", "palette", "wavelengths", "fit_from", "samples", "spectra")


def run_batch(options: Namespace) -> int:
    """The exit status: 1 if any input failed, else 0."""
    inputs = _find_inputs(options)
    writer = None
    if options.command != "info":
        writer = _Writer(options, inputs)
        inputs = writer.inputs

    outcomes = Counter[Outcome]()
    failed = []
    for number, path in enumerate(inputs, 1):
        try:
            with _plain_warnings():
                if writer is None:
                    outcome = _print_info(path, options)
                else:
                    outcome = writer.run(path, label=f"{number}/{len(inputs)} {path.name}")
            outcomes[outcome] += 1
        except BrokenPipeError:
            raise
        except Exception as error:
            _print_failure(path, error)
            failed.append(path)

    reports_success = writer is not None and not options.quiet
    if len(inputs) > 1 and (failed or reports_success):
        _print_summary(outcomes, failed)
    return 1 if failed else 0


def _print_info(path: Path, options: Namespace) -> Outcome:
    lines = info_lines(read_input(path, options))
    print(path)
    for heading, text in lines.items():
        print(f"  {heading + ':':15}{text}")
    return "described"


def _print_failure(path: Path, error: Exception) -> None:
    expected = isinstance(error, OSError | ValueError)
    message = str(error) if expected else f"{type(error).__name__}: {error}"
    if str(path) not in message:
        message = f"{path}: {message}"
    print(f"hsin: {message}", file=sys.stderr)


def _print_summary(outcomes: Counter[Outcome], failed: list[Path]) -> None:
    parts = [f"{count} {outcome}" for outcome, count in outcomes.items()]
    if failed:
        parts.append(f"{len(failed)} failed: {', '.join(map(str, failed))}")
    print(", ".join(parts), file=sys.stderr)


@contextmanager
def _plain_warnings() -> Iterator[None]:
    with warnings.catch_warnings(action="always", category=UserWarning):
        warnings.showwarning = lambda message, *_: tqdm.write(f"hsin: warning: {message}", sys.stderr)
        yield


@contextmanager
def _progress_bar(label: str, quiet: bool) -> Iterator[None]:
    bar = tqdm(
        desc=label,
        total=1,
        delay=0.5,
        leave=False,
        disable=quiet,
        bar_format="{l_bar}{bar}| {elapsed}",
        mininterval=0.2 if sys.stderr.isatty() else 5,
    )
    with bar, watch(lambda fraction: bar.update(fraction - bar.n)):
        yield


def _find_inputs(options: Namespace) -> list[Path]:
    """Each image once, though both files of a pair are named."""
    paths: list[Path] = []
    for given in options.inputs:
        for path in _expand_wildcards(given):
            if options.each and path.is_dir():
                paths += [
                    item for item in sorted(path.iterdir()) if not item.name.startswith(".") and is_readable(item)
                ]
            else:
                paths.append(path)
    if not paths:
        raise ValueError(f"there is no image in {', '.join(map(str, options.inputs))}")
    one_path_an_image = {frozenset(_own_files(path)): path for path in paths}
    return list(one_path_an_image.values())


def _expand_wildcards(given: Path) -> list[Path]:
    """Windows leaves this to the program. A name that matches nothing stays, and fails when it is read."""
    if given.exists():
        return [given]
    matches = sorted(map(Path, glob.glob(str(given))))
    return matches if matches else [given]


def _own_files(path: Path) -> set[Path]:
    """The resolved path, and the other file of an ENVI pair."""
    partner = None
    with suppress(OSError, ValueError):
        if path.suffix.lower() == ".hdr":
            partner = data_of(path)
        elif path.is_file():
            partner = header_of(path)
    return {file.resolve() for file in (path, partner) if file is not None}


def _setting_files(options: Namespace) -> list[Path]:
    settings = [getattr(options, name, None) for name in _SETTINGS_IN_FILES]
    return [Path(setting) for setting in settings if setting and os.path.exists(setting)]


def _is_or_holds(output: Path, file: Path) -> bool:
    """By identity, since a file system may ignore the case of names."""
    places = [file, *file.parents] if output.is_dir() else [file]
    namesakes = (place for place in places if place.name.lower() == output.name.lower())
    return any(place.exists() and place.samefile(output) for place in namesakes)


def _means_folder(output: Path, as_typed: str) -> bool:
    if not output.suffix or as_typed.endswith(("/", os.sep)):
        return True
    return output.is_dir() and output.suffix.lower() != ".zarr"


def _stem(path: Path) -> str:
    """The name without its format's ending. A folder of band files has none."""
    name = Path(os.path.abspath(path)).name
    if path.is_dir() and path.suffix != ".zarr":
        return name
    return re.sub(r"(\.ome|\.tar)?\.\w+$", "", name)


class _Writer:
    """Runs a command's job on one input at a time, and never writes over an input or another's result."""

    def __init__(self, options: Namespace, inputs: list[Path]) -> None:
        command = COMMANDS[options.command]
        self._options = options
        self._tag = command.tag
        output = options.output if options.output else "."
        self._output = as_path(output)
        self._into_folder = _means_folder(self._output, output)
        if not self._into_folder:
            self._check_output_file(len(inputs))
        elif options.skip_existing:
            inputs = self._without_own_results(inputs)
        self.inputs = inputs
        self._input_of_target: dict[Path, Path] = {}
        self._protected: set[Path] = set()
        self._protect([*inputs, *_setting_files(options)])
        with _plain_warnings():
            self._job = command.make_job(options)
            self._corrections = Corrections(options)
        self._protect(self._corrections.files)

    def run(self, path: Path, label: str) -> Outcome:
        options = self._options
        target = self._target(path)
        earlier = self._input_of_target.setdefault(target, path)
        if earlier != path:
            raise FileError(path, f"would be written to {target}, as {earlier} is; run it with another --output")
        outputs = written_paths(target)
        self._check_inputs_are_spared(path, outputs)
        taken = [output for output in outputs if output.exists()]
        if options.skip_existing and len(taken) == len(outputs):
            return "skipped"
        if taken and not options.overwrite:
            raise FileError(path, f"{taken[0]} exists; give --overwrite to replace it, or --skip-existing")

        cube = read_input(path, options)
        # Only now is it known which files the image is made of.
        self._protect(map(Path, cube.encoding["files"]))
        self._check_inputs_are_spared(path, outputs)
        if self._into_folder:
            self._output.mkdir(parents=True, exist_ok=True)
        with _progress_bar(label, options.quiet):
            self._corrections.apply(cube, lambda corrected: self._job(corrected, target))
        if not options.quiet:
            print(target, flush=True)
        return "written"

    def _check_output_file(self, input_count: int) -> None:
        ending = self._options.format
        if input_count > 1:
            raise ValueError(f"{input_count} inputs need a folder for --output; got the file {self._output}")
        if ending and not self._output.name.lower().endswith(f".{ending}"):
            raise ValueError(f"--format {ending} does not agree with the name {self._output}")

    def _without_own_results(self, inputs: list[Path]) -> list[Path]:
        """Run again on a folder, a command finds its own results among the inputs."""
        results = {self._target(path).resolve() for path in inputs}
        return [path for path in inputs if _own_files(path).isdisjoint(results)]

    def _target(self, path: Path) -> Path:
        if not self._into_folder:
            return self._output
        return self._output / f"{_stem(path)}_{self._tag}.{self._ending()}"

    def _ending(self) -> str:
        if self._options.format:
            return self._options.format
        return "zarr" if self._options.scheduler else self._options.default_format

    def _protect(self, paths: Iterable[Path]) -> None:
        for path in paths:
            self._protected |= _own_files(path)

    def _check_inputs_are_spared(self, path: Path, outputs: tuple[Path, ...]) -> None:
        for output in outputs:
            target = output.resolve()
            holds_input = target.exists() and any(_is_or_holds(target, file) for file in self._protected)
            if target in self._protected or holds_input:
                raise FileError(path, f"{output} is or holds an input, and inputs are never replaced")
            if any(folder in self._protected and is_zarr(folder) for folder in target.parents):
                raise FileError(path, f"{output} lies inside an input, and inputs are never changed")
