"""Find the bands that hold nothing, and those that are patchy, at little cost."""

import math

import numpy as np

from ...core.cube.bands import invalid
from ...core.cube.patchy import LEAST_BANDS, Patchy
from ...core.engine.tiles import Region
from ...core.engine.windowed import Source

#: About how much is read to find the bands that are empty.
_PROBE_BYTES = 64 << 20
#: The first look for them is at so many frames along each axis, and at so many pixels of one row.
_GLANCE_FRAMES = 4
_GLANCE_PIXELS = 256


def empty_bands(source: Source, nodata: float | None, wanted: np.ndarray) -> np.ndarray:
    """Which bands hold nothing but no-data.

    One row usually clears every band. Those still in doubt are read whole in a small image, and on
    evenly spaced rows in a large one.
    """
    no_bands = np.zeros(wanted.size, bool)
    if wanted.size == 1 or (nodata is None and source.dtype.kind != "f"):
        return no_bands
    empty = wanted.astype(bool)
    for frames, rows, columns in (_glance(source), _survey(source, _PROBE_BYTES)):
        doubted = np.flatnonzero(empty)
        if doubted.size == 0:
            break
        bands = slice(doubted[0], doubted[-1] + 1)
        blank = invalid(source[(*frames, bands, rows, columns)], nodata)
        empty[bands] &= np.moveaxis(blank, -3, 0).reshape(blank.shape[-3], -1).all(axis=1)
    return empty if np.any(wanted & ~empty) else no_bands


def survey_patchy(source: Source, nodata: float | None, good: np.ndarray, thorough: bool) -> Patchy | None:
    """Look on evenly spaced rows: just enough of them to warn, or so many as to find the rarely patchy bands too."""
    if nodata is None or good.sum() < LEAST_BANDS:
        return None
    frames, rows, columns = _survey(source, _PROBE_BYTES if thorough else _PROBE_BYTES // 16)
    return Patchy.among(np.moveaxis(source[(*frames, slice(None), rows, columns)], -3, -1), nodata, good)


def _glance(source: Source) -> tuple[Region, slice, slice]:
    """A few frames, their middle row, and its middle columns."""
    height, width = source.shape[-2:]
    frames = tuple(slice(None, None, math.ceil(length / _GLANCE_FRAMES)) for length in source.shape[:-3])
    row = height // 2
    column = width // 2
    reach = _GLANCE_PIXELS // 2
    return frames, slice(row, row + 1), slice(max(0, column - reach), column + reach)


def _survey(source: Source, budget: int) -> tuple[Region, slice, slice]:
    """All frames, as many rows as can be afforded, and all columns."""
    frames = tuple(slice(None) for _ in source.shape[:-3])
    height = source.shape[-2]
    row_bytes = source.dtype.itemsize * math.prod(source.shape) // height
    affordable_rows = max(1, budget // row_bytes)
    step = math.ceil(height / affordable_rows)
    if not source.grain or step == 1:
        return frames, slice(None, None, step), slice(None)
    strip_bytes = source.grain[-2] * row_bytes  # each row costs a whole tile or strip
    step = max(step, math.ceil(height * strip_bytes / (8 * budget)))
    return frames, slice(height // 16, None, step), slice(None)
