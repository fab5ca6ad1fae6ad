"""Name each input's result, and never write over an input or another's result."""

import os
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path

from ..batch.guard import InputGuard
from ..io.files.errors import FileError
from ..io.files.paths import as_path, stem_of, without_ending
from ..io.formats.envi.pairs import own_files
from ..io.write import written_paths


def _setting_files(options: Namespace) -> list[Path]:
    settings = [options.wavelengths, *(value for value in vars(options).values() if isinstance(value, Path))]
    return [Path(setting) for setting in settings if setting and os.path.exists(setting)]


def _means_folder(output: Path, as_typed: str) -> bool:
    if not output.suffix or as_typed.endswith(("/", os.sep)):
        return True
    return output.is_dir() and output.suffix.lower() != ".zarr"


class Outputs:
    def __init__(self, options: Namespace, tag: str, inputs: list[Path]) -> None:
        self._options = options
        self._tag = tag
        output = options.output if options.output else "."
        self._output = as_path(output)
        self._into_folder = _means_folder(self._output, output)
        if not self._into_folder:
            self._check_output_file(len(inputs))
        elif options.skip_existing:
            inputs = self._without_own_results(inputs)
        self.inputs = inputs
        self._input_of_target: dict[Path, Path] = {}
        self.guard = InputGuard([*inputs, *_setting_files(options)])

    def claim(self, path: Path) -> Path | None:
        """Find where the result of an input goes; None if it is there already, and is to stay."""
        target = self._target(path)
        earlier = self._input_of_target.setdefault(target, path)
        if earlier != path:
            raise FileError(path, f"would be written to {target}, as {earlier} is; run it with another --output")
        self.guard.check(path, self._written_paths(self._target(path)))
        if self._options.skip_existing and self.keeps(target):
            figure = self.figure_beside(target)
            return None if figure is None or figure.exists() else target
        outputs = written_paths(target) if self._options.skip_existing else self._written_paths(target)
        taken = [output for output in outputs if output.exists()]
        if taken and not self._options.overwrite:
            raise FileError(path, f"{taken[0]} exists; give --overwrite to replace it, or --skip-existing")
        return target

    def keeps(self, target: Path) -> bool:
        """Whether it is there already, and is to stay."""
        return self._options.skip_existing and all(output.exists() for output in written_paths(target))

    def figure_beside(self, target: Path) -> Path | None:
        ending = self._options.figure
        return None if ending is None else target.with_name(f"{without_ending(target.name)}_figure.{ending}")

    def _written_paths(self, target: Path) -> list[Path]:
        figure = self.figure_beside(target)
        return [*written_paths(target), *([] if figure is None else [figure])]

    def make_room(self, path: Path, files: Iterable[Path]) -> None:
        """Make room for the result of an input, once it is known which ``files`` that is made of."""
        self.guard.protect(files)
        self.guard.check(path, self._written_paths(self._target(path)))
        if self._into_folder:
            self._output.mkdir(parents=True, exist_ok=True)

    def _check_output_file(self, input_count: int) -> None:
        ending = self._options.format
        if input_count > 1:
            raise ValueError(f"{input_count} inputs need a folder for --output; got the file {self._output}")
        if ending and not self._output.name.lower().endswith(f".{ending}"):
            raise ValueError(f"--format {ending} does not agree with the name {self._output}")

    def _without_own_results(self, inputs: list[Path]) -> list[Path]:
        """Run again on a folder, a command finds its own results among the inputs."""
        results = {output.resolve() for path in inputs for output in self._written_paths(self._target(path))}
        return [path for path in inputs if own_files(path).isdisjoint(results)]

    def _target(self, path: Path) -> Path:
        if not self._into_folder:
            return self._output
        return self._output / f"{stem_of(path)}_{self._tag}.{self._ending()}"

    def _ending(self) -> str:
        if self._options.format:
            return self._options.format
        return "zarr" if self._options.scheduler else self._options.default_format
