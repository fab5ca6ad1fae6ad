"""What the ``hsin`` commands read besides their inputs, and how."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from ..core.cube.band_choice import parse_band_choice
from ..core.cube.bands import Bands, as_bands
from ..io.base.errors import FileError
from ..io.read import read

#: Writes the result for a cube to a path.
Job = Callable[[xr.DataArray, Path], None]
_MOST_COLORS = 64


def read_input(path: Path, options: Namespace) -> xr.DataArray:
    return read(
        path,
        wavelengths=options.wavelengths,
        variable=options.variable,
        channel_axis=options.channel_axis,
        shape=options.shape,
        alpha=options.alpha,
    )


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
