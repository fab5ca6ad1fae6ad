"""What the makers' formats share."""

import importlib
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType

from ....core.engine.windowed import Source
from ...files.errors import FileError, ambiguous
from ...scenes.axes import arrange
from ...scenes.scene import Options, Scene

_AXIS_NAMES = {"T": "time", "Z": "z", "Y": "y", "X": "x", "C": "channel", "P": "position", "M": "mosaic"}


def library(name: str, path: Path) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if error.name != name:
            raise
        raise FileError(
            path, f'needs the package {name}; install it with: pip install "napari-hsin[microscopy]"'
        ) from None


def choose_image(path: Path, names: Sequence[str], wanted: str | int | None) -> int:
    """Choose it by its name, or its number from 0."""
    if not names:
        raise FileError(path, "holds no image")
    if wanted is None and len(names) == 1:
        return 0
    for number, name in enumerate(names):
        if wanted is not None and str(wanted) in (name, str(number)):
            return number
    choices = [f"{number} ({name})" for number, name in enumerate(names)]
    raise ambiguous(path, "holds several images" if wanted is None else f"has no image {wanted!r}", "variable", choices)


def scene_of(path: Path, source: Source, axes: Sequence[str], band_axes: Sequence[str], options: Options) -> Scene:
    """``axes`` are the maker's letters. The first of ``band_axes`` that it has holds the bands."""
    band = options.channel_axis
    if band is None:
        band = next((axes.index(letter) for letter in band_axes if letter in axes), None)
    return arrange(path, source, band, [_AXIS_NAMES.get(letter, "") for letter in axes])
