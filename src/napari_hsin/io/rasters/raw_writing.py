"""What the uncompressed formats share: one array of bands and mask, filled into a file block by block."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ...core.cube.cube import band_values
from ...core.engine.arrays import Array
from ...core.engine.late import xr
from ...core.engine.lazy import stream
from ...core.engine.tiles import Region
from ..scenes.masks import alpha_as

#: ENVI's names for the numbers that each band has, which GDAL's tags share, and their coordinates in a cube.
_BAND_FIELDS = {"wavelength": "wavelength", "fwhm": "fwhm", "bbl": "good"}


def fill(path: Path, offset: int, data: Array, dtype: np.dtype) -> None:
    """Write ``data`` in C order into an existing file, from ``offset`` on."""
    with path.open("r+b") as file:
        stream(
            data, lambda region, values: put_block(file, offset, data.shape, region, values.astype(dtype, copy=False))
        )


def put_block(file: BinaryIO, offset: int, shape: Sequence[int], region: Region, values: np.ndarray) -> None:
    """Write a box of an array of ``shape``, which lies in C order from ``offset`` on."""
    strides = [values.itemsize * math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    cut_axes = [axis for axis, length in enumerate(shape) if values.shape[axis] != length]
    start = offset + sum(part.start * stride for part, stride in zip(region, strides, strict=True))
    # From the last axis that is cut on, the values lie together in the file.
    for index in np.ndindex(values.shape[: max(cut_axes, default=0)]):
        file.seek(start + sum(i * stride for i, stride in zip(index, strides, strict=False)))
        file.write(np.ascontiguousarray(values[index]).data)


def bands_and_alpha(cube: xr.DataArray) -> Array:
    """The values, with the mask, if there is one, as a last band."""
    if "alpha" not in cube.coords:
        return cube.data
    alpha = alpha_as(cube["alpha"].data, cube.dtype)
    return np.concatenate([cube.data, alpha[..., None, :, :]], axis=-3)


def band_numbers(cube: xr.DataArray) -> dict[str, np.ndarray]:
    """Give those of "wavelength", "fwhm" and "bbl" that a cube has."""
    found = {field: band_values(cube, coordinate) for field, coordinate in _BAND_FIELDS.items()}
    return {field: values for field, values in found.items() if values is not None}


def printable_names(cube: xr.DataArray) -> list[str] | None:
    """The band names as XML and text headers can hold them."""
    names = band_values(cube, "band_name")
    if names is None:
        return None
    printable = [_printable(name) for name in names]
    return [name if name else f"band {number}" for number, name in enumerate(printable, 1)]


def _printable(name: str) -> str:
    spaced = "".join(letter if letter.isprintable() else " " for letter in name)
    return " ".join(spaced.split())


def remove_sidecars(path: Path) -> None:
    """What GDAL noted of the file that was here before would override the new one."""
    for ending in (".aux.xml", ".ovr", ".msk"):
        sidecar = f"{path}{ending}"
        if os.path.isfile(sidecar):
            with suppress(FileNotFoundError):
                os.unlink(sidecar)
