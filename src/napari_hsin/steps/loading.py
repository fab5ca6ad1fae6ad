"""Read the files that are given in place of a step's images, marks, spectra, recipes and palettes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TypeVar, cast, get_args

from ..core.engine.late import xr
from ..io.files.errors import naming
from ..io.files.paths import as_path
from ..io.read import read
from .options import Reads
from .step import Step

StepT = TypeVar("StepT", bound=Step)
ImageReader = Callable[[Path], "xr.DataArray"]


def loaded_step(step: StepT, read_image: ImageReader = read, field: str | None = None) -> StepT:
    """Give the step with what each of its paths holds. ``field`` names the shapes in a file of a GIS."""
    loaded = {
        setting.name: _load(setting.option.reads, as_path(value), step, read_image, field)
        for setting in step.settings()
        if setting.option.reads is not None and isinstance(value := getattr(step, setting.name), str | PathLike)
    }
    return replace(step, **loaded) if loaded else step  # type: ignore[arg-type]


def _load(reads: Reads, path: Path, step: Step, read_image: ImageReader, field: str | None) -> object:
    """The readers are imported late, since some of them import the compiler."""
    match reads:
        case "image" | "scene":
            return read_image(path)
        case "labels":
            from ..io.results.samples import read_marks

            return read_marks(path, field, needs_names=not step.marks_places)
        case "spectra":
            from ..datasets.libraries import SampleLibrary, sample_library
            from ..io.results.spectra import read_spectra

            is_sample = str(path) in get_args(SampleLibrary) and not path.exists()
            return sample_library(cast("SampleLibrary", str(path))) if is_sample else read_spectra(path)
        case "recipe":
            from ..io.results.recipes import read_recipe

            return read_recipe(path)
        case "palette":
            from ..io.results.palettes import read_palette

            return read_palette(path)
        case "alignment":
            from ..core.correct.alignment import find_alignment

            capture = read_image(path)
            with naming(path):
                return find_alignment(capture, step.values()["reference"], method=step.values()["method"])
