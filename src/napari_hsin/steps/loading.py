"""Read the files that are given in place of a step's images, marks, spectra, recipes and palettes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TypeVar

import numpy as np

from ..core.cube.bands import as_bands
from ..core.engine.late import xr
from ..io.files.errors import FileError, naming
from ..io.files.paths import as_path
from ..io.read import read
from .options import Reads
from .step import Step

StepT = TypeVar("StepT", bound=Step)
ImageReader = Callable[[Path], "xr.DataArray"]

_MOST_COLORS = 64


def loaded_step(step: StepT, read_image: ImageReader = read) -> StepT:
    """Give the step with what each of its paths holds."""
    loaded = {
        setting.name: _load(setting.option.reads, as_path(value), step, read_image)
        for setting in step.settings()
        if setting.option.reads is not None and isinstance(value := getattr(step, setting.name), str | PathLike)
    }
    return replace(step, **loaded) if loaded else step  # type: ignore[arg-type]


def _load(reads: Reads, path: Path, step: Step, read_image: ImageReader) -> object:
    """The readers are imported late, since some of them import the compiler."""
    match reads:
        case "image" | "scene":
            return read_image(path)
        case "labels":
            return read_labels(path)
        case "spectra":
            from ..io.results.spectra import read_spectra

            return read_spectra(path)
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


def read_labels(path: Path) -> np.ndarray:
    """Read one band of whole numbers as it is. In a picture, the colours but black are numbered in ascending order."""
    view = as_bands(read(path)).loaded()
    values = np.nan_to_num(replace(view, scaling=None).values(np.float64))
    if not (view.count == 1 or view.is_rgb) or (values % 1).any() or (values < 0).any():
        raise FileError(path, "is not an image of labels: one band of whole numbers, or a picture in a few colours")
    if (values == values[..., :1]).all():
        return values[..., 0].astype(np.int64)
    black_first = np.vstack([np.zeros(3), values.reshape(-1, 3)])
    colors, numbers = np.unique(black_first, axis=0, return_inverse=True)
    if len(colors) > _MOST_COLORS:
        raise FileError(path, f"has {len(colors)} colours, so it is not an image of labels; save it without smoothing")
    return numbers.ravel()[1:].reshape(view.shape)
