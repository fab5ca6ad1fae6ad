"""What the uncompressed formats share: one array of bands and mask, filled into a file block by block."""

import math
import os
from contextlib import suppress
from pathlib import Path

import numpy as np
import xarray as xr

from ...core.cube.cube import band_values
from ...core.engine.arrays import Array
from ...core.engine.lazy import stream
from ...core.engine.tiles import Region
from .masks import alpha_as


def fill(path: Path, offset: int, data: Array, dtype: np.dtype) -> None:
    """Write ``data`` in C order into an existing file, from ``offset`` on."""
    strides = [dtype.itemsize * math.prod(data.shape[axis + 1 :]) for axis in range(data.ndim)]

    def put(region: Region, values: np.ndarray) -> None:
        cut_axes = [axis for axis in range(data.ndim) if values.shape[axis] != data.shape[axis]]
        start = offset + sum(part.start * stride for part, stride in zip(region, strides, strict=True))
        for index in np.ndindex(values.shape[: max(cut_axes, default=0)]):
            file.seek(start + sum(i * stride for i, stride in zip(index, strides, strict=False)))
            file.write(np.ascontiguousarray(values[index], dtype).data)

    with path.open("r+b") as file:
        stream(data, put)


def bands_and_alpha(cube: xr.DataArray) -> Array:
    """The values, with the mask, if there is one, as a last band."""
    if "alpha" not in cube.coords:
        return cube.data
    alpha = alpha_as(cube["alpha"].data, cube.dtype)
    return np.concatenate([cube.data, alpha[..., None, :, :]], axis=-3)


def printable_names(cube: xr.DataArray) -> list[str] | None:
    """The band names as XML and text headers can hold them."""
    if (names := band_values(cube, "band_name")) is None:
        return None
    spaced = ("".join(letter if letter.isprintable() else " " for letter in name) for name in names)
    return [" ".join(name.split()) or f"band {number}" for number, name in enumerate(spaced, 1)]


def remove_sidecars(path: Path) -> None:
    """What GDAL noted of the file that was here before would override the new one."""
    for ending in (".aux.xml", ".ovr", ".msk"):
        if os.path.isfile(sidecar := f"{path}{ending}"):
            with suppress(FileNotFoundError):
                os.unlink(sidecar)
