"""A cube's mask as a band of the cube's own type, and back."""

from __future__ import annotations

import numpy as np

from ...core.cube.bands import invalid, nominal_white
from ...core.engine.arrays import Array
from ...core.engine.late import xr
from ...core.engine.tiles import Region
from ...core.engine.windowed import Source


def opaque_value(dtype: np.dtype) -> int:
    """What GDAL takes for opaque in an alpha band: the maximum of an 8- or 16-bit integer, else 255."""
    return int(nominal_white(dtype)) if dtype.kind in "iu" and dtype.itemsize <= 2 else 255


def _rescaled(alpha: Array, old_opaque: float, new_opaque: float) -> Array:
    """Nothing that is visible is rounded to transparent."""
    scaled = np.rint(alpha.astype(np.float32) * (new_opaque / old_opaque))
    return np.where(alpha > 0, np.clip(scaled, 1, new_opaque), 0)


def alpha_as(alpha: Array, dtype: np.dtype) -> Array:
    """A mask on the scale of an alpha band of ``dtype``."""
    if alpha.dtype == dtype:
        return alpha
    return _rescaled(alpha, nominal_white(alpha.dtype), opaque_value(dtype)).astype(dtype)


class ByteAlpha(Source):
    """The inverse of `alpha_as`, as uint8."""

    def __init__(self, stored: Source, opaque: float) -> None:
        self.stored = stored
        self.opaque = opaque
        self.shape = stored.shape
        self.grain = stored.grain
        self.dtype = np.dtype(np.uint8)

    def read(self, window: Region) -> np.ndarray:
        return _rescaled(self.stored.read(window), self.opaque, 255).astype(np.uint8)


def valid_pixels(cube: xr.DataArray) -> Array:
    """What GDAL's mask is to be. A mask hides the no-data value from GDAL, so it must cover that too."""
    valid = cube["alpha"].data > 0
    nodata = cube.attrs.get("nodata")
    if nodata is None:
        return valid
    return valid & ~invalid(cube.data, nodata).all(axis=-3)
