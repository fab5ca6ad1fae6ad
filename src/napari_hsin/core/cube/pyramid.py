"""Coarser copies of a large image, for display.

A level takes every 2nd, 4th, … pixel of the source, and is processed like the source. Nothing is
averaged, so hues and areas stay true at every level, and a level reads only the pixels that it shows.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from ..engine.arrays import Array
from ..engine.late import xr
from ..engine.lazy import cost, is_lazy, load, regrid
from ..engine.windowed import IN_MEMORY_BYTES
from .bands import Bands

#: An image with a longer side is shown as a pyramid, whose top level is at most `TOP_SIDE` long.
LARGE_SIDE = 4096
TOP_SIDE = 1024
_TILE_VALUES = 1 << 23
_TILE_BYTES = 1 << 25
#: The side of a tile is a multiple of this.
_LEAST_TILE_SIDE = 64
_MOST_TILE_SIDE = 512


def is_large(view: Bands) -> bool:
    return is_lazy(view.data) and cost(view.data) > IN_MEMORY_BYTES


def loaded_if_small(cube: xr.DataArray) -> xr.DataArray:
    """Compute a lazy cube that fits in memory, so that all who use it share the work."""
    if not is_lazy(cube.data) or cost(cube.data) > IN_MEMORY_BYTES:
        return cube
    lazy_coords = {name: coord.variable for name, coord in cube.coords.items() if is_lazy(coord.data)}
    coords = {name: coord.copy(data=load(coord.data)) for name, coord in lazy_coords.items()}
    return cube.copy(deep=False, data=load(cube.data)).assign_coords(coords)


def level_steps(shape: Sequence[int], lazy: bool = False) -> list[int]:
    """1, 2, 4, … for a large image; just 1 for a small one. Lazy data counts as large sooner."""
    steps = [1]
    longest = max(shape[-2:])
    shortest = min(shape[-2:])
    if longest > (TOP_SIDE if lazy else LARGE_SIDE):
        while longest > TOP_SIDE * steps[-1] and shortest >= 4 * steps[-1]:
            steps.append(2 * steps[-1])
    return steps


def band_level(view: Bands, step: int) -> Bands:
    """Give one level of an image, in square tiles of whole spectra if it is lazy."""
    side = _tile_side(_TILE_VALUES // view.data.shape[-1])
    frames = [1] * (len(view.shape) - 2)
    return replace(view.strided([*frames, step, step], [*frames, side, side]), step=step)


def _tile_side(most_pixels: int) -> int:
    side = math.isqrt(most_pixels)
    return max(_LEAST_TILE_SIDE, min(_MOST_TILE_SIDE, side - side % _LEAST_TILE_SIDE))


def result_levels(channels_last: Array) -> list[Array]:
    """Give a small result computed, and a large one as a lazy pyramid whose top is computed.

    The tiles are so small that the bands which one is computed from fit in memory.
    """
    if not is_lazy(channels_last) or cost(channels_last) <= IN_MEMORY_BYTES:
        return [load(channels_last)]
    shape = channels_last.shape[:-1]
    side = _tile_side(int(_TILE_BYTES * math.prod(shape) / cost(channels_last)))
    frames = [1] * (len(shape) - 2)
    steps = level_steps(shape, lazy=True)
    levels = [regrid(channels_last, [*frames, step, step, 1], [*frames, side, side, -1]) for step in steps]
    return levels if frames else [*levels[:-1], load(levels[-1])]


def plane_level(array: Array, step: int, rgb: bool = False) -> Array:
    """Give one level of an array whose last axes are y and x, or y, x and colour."""
    if rgb:
        frames = [1] * (array.ndim - 3)
        return regrid(array, [*frames, step, step, 1], [*frames, TOP_SIDE, TOP_SIDE, -1])
    frames = [1] * (array.ndim - 2)
    return regrid(array, [*frames, step, step], [*frames, TOP_SIDE, TOP_SIDE])
