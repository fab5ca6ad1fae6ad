"""What the ``hsin`` commands read, and how."""

from __future__ import annotations

import glob
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..core.cube.band_choice import parse_band_choice
from ..core.cube.bands import Bands, as_bands
from ..core.engine.late import xr
from ..io.base.errors import FileError, naming
from ..io.base.listing import listing_once
from ..io.base.scene import Options, Scene
from ..io.formats.envi.pairs import data_of, header_of
from ..io.products.opening import is_readable
from ..io.read import open_scene, read

if TYPE_CHECKING:
    from ..io.figures.results import Drawable, FigureKind


class Made(NamedTuple):
    """A job's result, for its figure."""

    result: Drawable
    kind: FigureKind | None = None
    title: str = ""


#: Writes the result for a cube to a path.
Job = Callable[["xr.DataArray", Path], Made]
PictureJob = Callable[["xr.DataArray | Bands", Path], Made]
_MOST_COLORS = 64


def open_input(path: Path, options: Namespace) -> Scene:
    choices = Options(options.variable, options.channel_axis, options.shape)
    scene = open_scene(path, options.wavelengths, choices, options.alpha)
    scene.drops_patchy = options.drop_patchy
    return scene


def read_input(path: Path, options: Namespace) -> xr.DataArray:
    with naming(path):
        return open_input(path, options).to_cube()


def chosen_bands(cube: xr.DataArray, options: Namespace) -> Bands:
    choice = parse_band_choice(options.bands, cube.sizes["band"])
    return choice.narrow(as_bands(cube, white_level=getattr(options, "white_level", None)))


def read_labels(path: Path) -> np.ndarray:
    """One band of whole numbers as it is. In a picture, the colours but black are numbered in ascending order."""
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


@listing_once()
def find_inputs(named: list[Path], *, each: bool) -> list[Path]:
    """Each image once, though both files of a pair are named."""
    paths: list[Path] = []
    for given in named:
        for path in _expand_wildcards(given):
            if each and path.is_dir():
                paths += [
                    item for item in sorted(path.iterdir()) if not item.name.startswith(".") and is_readable(item)
                ]
            else:
                paths.append(path)
    if not paths:
        raise ValueError(f"there is no image in {', '.join(map(str, named))}")
    one_path_an_image = {frozenset(own_files(path)): path for path in paths}
    return list(one_path_an_image.values())


def _expand_wildcards(given: Path) -> list[Path]:
    """Windows leaves this to the program. A name that matches nothing stays, and fails when it is read."""
    if given.exists():
        return [given]
    matches = sorted(map(Path, glob.glob(str(given))))
    return matches if matches else [given]


def own_files(path: Path) -> set[Path]:
    """The resolved path, and the other file of an ENVI pair."""
    partner = None
    with suppress(OSError, ValueError):
        if path.suffix.lower() == ".hdr":
            partner = data_of(path)
        elif path.is_file():
            partner = header_of(path)
    return {file.resolve() for file in (path, partner) if file is not None}
