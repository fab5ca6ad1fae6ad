"""The picture of a cube, saved with the cube's transparency."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.color.render import plan_rendering
from ...core.cube.bands import Bands, as_bands, nominal_white
from ...core.cube.holes import hole_mask
from ...core.engine.arrays import Array
from ...core.engine.late import xr
from ...core.engine.lazy import is_lazy, load
from ..formats.pictures.writing import JPEG_SUFFIXES
from ..write import write_picture


def write_picture_of(
    path: Path, picture: Array, cube: xr.DataArray, *, compress: bool = False, scheduler: str | None = None
) -> Path:
    """No-data becomes transparent in every format that can hold that, so that a map does not cover its neighbours."""
    if picture.shape[-1] == 3 and path.suffix.lower() not in JPEG_SUFFIXES:
        view = as_bands(cube)
        alpha = hole_mask(replace(view, use=plan_rendering(view).use))
        if view.alpha is not None and picture.dtype == np.uint8:
            alpha = _partial_alpha(view.alpha, alpha)
        picture = Bands(picture, use=np.arange(3), white_level=255.0, alpha=alpha).picture()
    return write_picture(path, picture, like=cube, compress=compress, scheduler=scheduler)


def _partial_alpha(alpha: Array, mask: Array | None) -> Array | None:
    """uint8, from an image's own alpha and the mask of its holes. An alpha that is only 0 and 1 is a mask too."""
    if alpha.dtype.kind not in "uf" or is_lazy(mask):
        return mask
    values = load(alpha)
    if values.max() <= 1 and values.dtype.kind == "u":
        return mask
    levels = np.rint(255 * np.clip(np.nan_to_num(values / np.float32(nominal_white(alpha.dtype))), 0, 1)).astype(
        np.uint8
    )
    levels = levels if mask is None else np.minimum(levels, mask)
    return None if levels.min() == 255 else levels
