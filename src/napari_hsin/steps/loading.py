"""Read the files that are given in place of a step's images, marks, spectra, recipes and palettes."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TypeVar, cast, get_args

from ..core.engine.late import xr
from ..io.files.errors import FileError, naming
from ..io.files.paths import as_path, stem_of
from ..io.formats.envi.pairs import own_files as files_of
from ..io.formats.zarr_store import is_zarr
from ..io.products.opening import is_readable
from ..io.read import read
from .options import FilesByName, Reads
from .step import Step

StepT = TypeVar("StepT", bound=Step)
ImageReader = Callable[[Path], "xr.DataArray"]
#: What may follow a scene's name in that of its own shapes or labels.
_OF_MARKS = r"([\W_]+(cp|masks?|labels?|seg|rois?|roiset|regions|plots|polygons|samples|objects|annotations))*"


def loaded_step(step: StepT, read_image: ImageReader = read, field: str | None = None) -> StepT:
    """Give the step with what each of its paths holds. ``field`` names the shapes in a file of a GIS."""
    loaded = {
        setting.name: _load(setting.option.reads, as_path(value), step, read_image, field)
        for setting in step.settings()
        if setting.option.reads is not None and isinstance(value := getattr(step, setting.name), str | PathLike)
    }
    return replace(step, **loaded) if loaded else step  # type: ignore[arg-type]


def own_files(step: Step, scene: Path | None) -> dict[str, Path]:
    """Find a scene's own file for each setting that is given as `FilesByName`."""
    from ..io.vectors.features import holds_shapes

    found = {}
    for name, given in step.values().items():
        if not (isinstance(given, FilesByName) and step.enabled):
            continue
        if scene is None:
            raise ValueError(f"its {step.setting(name).label} go by its file's name, and it has no file")
        stem = stem_of(scene)
        named = (
            file
            for file in Path(given.folder).iterdir()
            if re.fullmatch(re.escape(stem) + _OF_MARKS, stem_of(file), re.IGNORECASE)
        )
        usable = [file for file in named if holds_shapes(file) or file.suffix.lower() == ".csv" or is_readable(file)]
        files = sorted(
            {frozenset(files_of(file)): file for file in usable if file.resolve() != scene.resolve()}.values()
        )
        if len(files) != 1:
            cause = f"has several, {' and '.join(file.name for file in files)}" if files else "has none"
            raise FileError(scene, f"needs one file of its name in {given.folder}, which {cause}")
        found[name] = files[0]
    return found


def with_own_files(step: Step, scene: Path | None) -> Step:
    """Give the step with a scene's own shapes or labels."""
    for name, path in own_files(step, scene).items():
        step = step.with_settings(**{name: _load("labels", path, step, read, getattr(step, name).field)})
    return step


def _load(reads: Reads, path: Path, step: Step, read_image: ImageReader, field: str | None) -> object:
    """The readers are imported late, since some of them import the compiler."""
    match reads:
        case "image" | "scene":
            return read_image(path)
        case "labels" if path.is_dir() and not is_zarr(path):
            return FilesByName(str(path.absolute()), field)
        case "labels":
            from ..io.results.samples import read_marks

            return read_marks(path, field, needs_names=not step.marks_places)
        case "spectra" if str(path).lower() == "colorchecker" and not path.exists():
            return str(path)
        case "spectra":
            from ..datasets.libraries import SampleLibrary, sample_library
            from ..io.results.spectra import read_spectra

            is_sample = str(path) in get_args(SampleLibrary) and not path.exists()
            return sample_library(cast("SampleLibrary", str(path))) if is_sample else read_spectra(path)
        case "controls":
            from ..core.identify.controls import control_spectra

            listed = sorted(file for file in path.iterdir() if is_readable(file) and not file.name.startswith("."))
            files = {frozenset(files_of(file)): file for file in listed}.values()
            with naming(path):
                return control_spectra({stem_of(file): read_image(file) for file in files})
        case "sheet":
            from ..io.results.lab_sheets import read_sheet

            return read_sheet(path)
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
