"""Run an ``hsin`` command over many inputs: name the outputs, guard what exists, and carry on past failures."""

import glob
import os
import re
import sys
import warnings
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import xarray as xr
from tqdm import tqdm

from ..core.engine.progress import watch
from ..io.base.errors import FileError
from ..io.base.paths import as_path
from ..io.formats.envi.pairs import data_of, header_of
from ..io.formats.zarr_store import is_zarr
from ..io.read import is_readable, read
from ..io.write import written_paths
from .commands import COMMANDS, Job, info_lines


def run_batch(options: Namespace) -> int:
    inputs, failed, outcomes = _inputs(options), [], Counter[str]()
    writer = None if options.command == "info" else _Writer(options, inputs)
    inputs = inputs if writer is None else writer.inputs
    for number, path in enumerate(inputs, 1):
        try:
            with _plain_warnings():
                label = f"{number}/{len(inputs)} {path.name}"
                outcomes[_print_info(path, options) if writer is None else writer.run(path, label)] += 1
        except BrokenPipeError:
            raise
        except Exception as error:
            expected = isinstance(error, OSError | ValueError)
            cause = str(error) if expected else f"{type(error).__name__}: {error}"
            print(f"hsin: {cause if str(path) in cause else f'{path}: {cause}'}", file=sys.stderr)
            failed.append(str(path))
    if len(inputs) > 1 and (failed or (writer is not None and not options.quiet)):
        counts = ", ".join(f"{count} {outcome}" for outcome, count in (outcomes + Counter(failed=len(failed))).items())
        print(counts + (f": {', '.join(failed)}" if failed else ""), file=sys.stderr)
    return int(bool(failed))


@contextmanager
def _plain_warnings() -> Iterator[None]:
    with warnings.catch_warnings(action="always", category=UserWarning):
        warnings.showwarning = lambda message, *_: tqdm.write(f"hsin: warning: {message}", sys.stderr)
        yield


def _inputs(options: Namespace) -> list[Path]:
    """Each image once, though both files of a pair are named."""
    paths: list[Path] = []
    for given in options.inputs:
        # Windows leaves wildcards to the program.
        for path in [given] if given.exists() else sorted(map(Path, glob.glob(str(given)))) or [given]:
            if options.each and path.is_dir():
                paths += [item for item in sorted(path.iterdir()) if item.name[0] != "." and is_readable(item)]
            else:
                paths.append(path)
    if not paths:
        raise ValueError(f"there is no image in {', '.join(map(str, options.inputs))}")
    return list({frozenset(_own_files(path)): path for path in paths}.values())


def _own_files(path: Path) -> set[Path]:
    partner = None
    with suppress(OSError, ValueError):
        partner = data_of(path) if path.suffix.lower() == ".hdr" else header_of(path) if path.is_file() else None
    return {path.resolve(), (partner or path).resolve()}


def _holds(output: Path, file: Path) -> bool:
    """By identity, since a file system may ignore the case of names."""
    places = [file, *file.parents] if output.is_dir() else [file]
    return any(
        place.name.lower() == output.name.lower() and place.exists() and place.samefile(output) for place in places
    )


def _read(path: Path, options: Namespace) -> xr.DataArray:
    return read(
        path, **{name: getattr(options, name) for name in ("wavelengths", "variable", "channel_axis", "shape", "alpha")}
    )


def _print_info(path: Path, options: Namespace) -> str:
    print(path, *(f"  {name + ':':15}{text}" for name, text in info_lines(_read(path, options)).items()), sep="\n")
    return "described"


class _Writer:
    def __init__(self, options: Namespace, inputs: list[Path]) -> None:
        self.options, (self._tag, make_job) = options, COMMANDS[options.command]
        self._job: Job = make_job(options)
        self._made: dict[Path, Path] = {}
        self._output = output = as_path(options.output or ".")
        is_folder = (output.is_dir() and output.suffix.lower() != ".zarr") or not output.suffix
        self._into_folder = is_folder or str(options.output).endswith(("/", os.sep))
        if not self._into_folder and len(inputs) > 1:
            raise ValueError(f"{len(inputs)} inputs need a folder for --output; got the file {output}")
        if not self._into_folder and options.format and not output.name.lower().endswith(f".{options.format}"):
            raise ValueError(f"--format {options.format} does not agree with the name {output}")
        # Run again on a folder, it finds its own results among the inputs.
        results = {self._target(path).resolve() for path in inputs if options.skip_existing and self._into_folder}
        self.inputs = [path for path in inputs if not _own_files(path) & results]
        settings = [getattr(options, name, None) for name in ("recipe", "palette", "wavelengths")]
        setting_files = [Path(file) for file in settings if file and os.path.isfile(file)]
        self._protected = set().union(*map(_own_files, [*self.inputs, *setting_files]))

    def _target(self, path: Path) -> Path:
        if not self._into_folder:
            return self._output
        name = Path(os.path.abspath(path)).name
        stem = name if path.is_dir() and path.suffix != ".zarr" else re.sub(r"(\.ome)?\.\w+$", "", name)
        ending = self.options.format or ("zarr" if self.options.scheduler else self.options.default_format)
        return self._output / f"{stem}_{self._tag}.{ending}"

    def _spare_inputs(self, path: Path, outputs: tuple[Path, ...]) -> None:
        for output in outputs:
            target = output.resolve()
            if target in self._protected or (target.exists() and any(_holds(target, f) for f in self._protected)):
                raise FileError(path, f"{output} is or holds an input, and inputs are never replaced")
            if any(folder in self._protected and is_zarr(folder) for folder in target.parents):
                raise FileError(path, f"{output} lies inside an input, and inputs are never changed")

    def run(self, path: Path, label: str) -> str:
        options, target = self.options, self._target(path)
        if (earlier := self._made.setdefault(target, path)) != path:
            raise FileError(path, f"would be written to {target}, as {earlier} is; run it with another --output")
        files = written_paths(target)
        self._spare_inputs(path, files)
        if options.skip_existing and all(file.exists() for file in files):
            return "skipped"
        if not options.overwrite and (taken := [file for file in files if file.exists()]):
            raise FileError(path, f"{taken[0]} exists; give --overwrite to replace it, or --skip-existing")
        cube = _read(path, options)
        self._protected.update(*(_own_files(Path(file)) for file in cube.encoding["files"]))
        self._spare_inputs(path, files)
        if self._into_folder:
            self._output.mkdir(parents=True, exist_ok=True)
        style = {"bar_format": "{l_bar}{bar}| {elapsed}", "mininterval": 0.2 if sys.stderr.isatty() else 5}
        bar = tqdm(desc=label, total=1, delay=0.5, leave=False, disable=options.quiet, **style)
        with bar, watch(lambda fraction: bar.update(fraction - bar.n)):
            self._job(cube, target)
        if not options.quiet:
            print(target, flush=True)
        return "written"
