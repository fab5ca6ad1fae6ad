"""The loops of `kernels` in NumPy: many times slower, but with no wait for the compiler. The results are the same."""

import math

import numpy as np

from . import formulas
from .formulas import Parts, Real, Settings, Value

_PIECE_PIXELS = 1 << 15
#: A process decomposes so many values in all before it turns to the compiler. They take about as long as loading it.
_MOST_VALUES = 1 << 25
#: A call costs at least as much as so many values.
_LEAST_VALUES = 1 << 16
_values_left = _MOST_VALUES


def takes_on(values: int) -> bool:
    """Whether a job of so many values is done sooner here."""
    global _values_left
    _values_left -= max(values, _LEAST_VALUES)
    return _values_left >= 0


def retire() -> None:
    """Leave all further jobs to the compiler."""
    global _values_left
    _values_left = 0


def fill(blocks: np.ndarray, first: int, settings: Settings, real: Real, results: tuple[np.ndarray, ...]) -> None:
    """Do what `kernels.fill` does."""
    for start in range(0, results[0].size, _PIECE_PIXELS):
        pieces = [result[start : start + _PIECE_PIXELS] for result in results]
        bands = _load(blocks, first + start, pieces[0].size)[settings.use].astype(real)
        with np.errstate(all="ignore"):
            _fill_piece(bands, settings, real, pieces)


def _load(blocks: np.ndarray, first: int, count: int) -> np.ndarray:
    """``(band, pixel)``."""
    _, total, inner = blocks.shape
    outer, skipped = divmod(first, inner)
    lines = blocks[outer : (first + count - 1) // inner + 1]
    if len(lines) > 2:
        return lines.transpose(1, 0, 2).reshape(total, -1)[:, skipped : skipped + count]
    head = lines[0, :, skipped : skipped + count]
    return np.hstack([head, lines[-1, :, : count - head.shape[1]]])


def _fill_piece(bands: np.ndarray, settings: Settings, real: Real, results: list[np.ndarray]) -> None:
    precise = results[0].itemsize == 8
    known = np.ones(bands.shape[1], bool)
    if settings.screen:
        scales, offsets = settings.gains.astype(real).T[..., None]
        bands, usable = formulas.screened(bands, real(settings.nodata), scales, offsets, real)
        known = usable.all(axis=0)
    if settings.areas.size:
        hue, saturation, area, total = _fitted(bands, settings, precise, real)
    elif len(bands) == 3 and not precise:
        hue, saturation, area, total = formulas.three_bands(bands[0], bands[1], bands[2], real)
    elif settings.peak:
        hue, saturation, area, total = _peak(bands, precise, real)
    else:
        hue, saturation, area, total = _centroid(bands, settings.corners, precise, real)
    parts = (
        np.minimum(hue, real(settings.last_hue)),
        saturation,
        total / real(len(bands) * settings.white_level),
        area,
    )
    for result, part, missing in zip(results, parts, (np.nan, np.nan, np.nan, 0), strict=True):
        result[:] = np.where(known, part, missing)


def _angles(y: Value, x: Value, precise: bool, real: Real) -> Value:
    return formulas.atan2(y, x) if precise else formulas.fast_atan2(y, x, real)


def _peak(bands: np.ndarray, precise: bool, real: Real) -> Parts:
    n = len(bands)
    leader = (bands[0] + bands[1], bands[0], real(0))
    for k in range(1, n):
        leader = formulas.challenge(leader, bands[k], bands[(k + 1) % n], real(k))
    best, first, index = leader
    low = bands.min(axis=0)
    unit = np.maximum(best - low - low, np.finfo(real).tiny)
    per_unit = real(1) / unit
    others = np.zeros_like(low)
    squares = np.zeros_like(low)
    for k, band in enumerate(bands):
        rise = np.where(index == k, real(0), (band - low) * per_unit)
        others += rise
        squares += rise * rise
    lead = first - low
    angles = _angles(*formulas.peak_legs(others, squares, lead * per_unit, n, real), precise, real)
    wedges = angles * real(1 / math.acos(-1 / (n - 1)))
    return formulas.peak_parts(wedges, index, others * unit + lead, low, n, real)


def _moments(rises: np.ndarray, corners: np.ndarray, real: Real) -> np.ndarray:
    """Their sum, x and y."""
    moments = np.zeros((3, rises.shape[1]), real)
    for k in range(0, len(rises), 4):
        four = tuple(rises[(k + i) % len(rises)] for i in range(4))
        moments += formulas.weighted(four, tuple(corners[k : k + 4, :, None].astype(real)))
    return moments


def _centroid(bands: np.ndarray, corners: np.ndarray, precise: bool, real: Real) -> Parts:
    n = len(bands)
    low = bands.min(axis=0)
    above_first, x, y = _moments(bands - bands[0], corners, real)
    error = np.finfo(real).eps * real((2 + math.sqrt(n)) / 4)
    parts, is_uneven, sure = formulas.centroid_parts((x, y, above_first), bands[0], low, n, error, real)
    doubted = np.flatnonzero(is_uneven & (precise | ~sure))
    floor = low[doubted].astype(float)
    exact = np.zeros((3, doubted.size))
    for band, corner in zip(bands[:, doubted], corners, strict=False):
        exact += (band - floor) * corner[:, None]
    better = formulas.exact_centroid_parts(exact[1], exact[2], exact[0], floor, n)
    for part, values in zip(parts[:3], better, strict=False):
        part[doubted] = values
    return parts


def _fitted(bands: np.ndarray, settings: Settings, precise: bool, real: Real) -> Parts:
    total, x, y = _moments(bands, settings.corners, real)
    hue, saturation, has_hue, _ = formulas.fitted_parts(_angles(y, x, precise, real), x, y, total, real)
    nearest_arrows = settings.areas[np.searchsorted(settings.borders, np.nan_to_num(hue), side="right")]
    return hue, saturation, has_hue * nearest_arrows, total
