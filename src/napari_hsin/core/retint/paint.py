"""Give pixels a new hue and saturation while keeping their intensity."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..cube.bands import Bands
from ..engine.arrays import Array
from ..engine.jit import inline, kernel
from ..engine.lazy import new_axis
from ..engine.tiles import Region, kernel_dtype, read_only, regions, run_tasks
from ..hsin.compose import compose
from ..hsin.hue_colors import polygon_position
from .tint import Brush

_KEEP, _SET, _SHIFT = range(3)
_BATCH = 128
_ONE, _TWO = np.uint64(1), np.uint64(2)  # unsigned indices need no check for wrapping round


def _turn(brush: Brush, shown: bool) -> tuple[int, float]:
    """What happens to the hue, and the angle in radians that it is set to or turned by."""
    if brush.hue is None:
        return _KEEP, 0.0
    if brush.shift_from is None:
        return _SET, math.radians(brush.hue)
    return _SHIFT, math.radians(brush.hue - (brush.shift_from.shown_centre if shown else brush.shift_from.centre))


def paint_picture(picture: Bands, brushes: Sequence[Brush], weights: Sequence[Array]) -> Array:
    """RGB(A) with each brush blended in by its uint8 weights. A later brush covers an earlier one."""
    strokes = []
    for brush in brushes:
        kind, angle = _turn(brush, shown=True)
        direction = compose(float(brush.hue or 0), 1.0, 1.0) - 1
        saturation = -1 if brush.saturation is None else brush.saturation
        numbers = [*direction, math.cos(angle), math.sin(angle) / math.sqrt(3), saturation, brush.saturation_scale]
        strokes.append((kind, np.array([*numbers, picture.white_level])))

    def run(block: Bands, *shares: np.ndarray) -> np.ndarray:
        result = np.empty(block.data.shape, kernel_dtype(block.data.dtype))

        def fill(region: Region) -> None:
            source = np.ascontiguousarray(block.data[region], result.dtype)
            result[region] = source
            pixels = (read_only(source.reshape(-1)), result[region].reshape(-1), result.shape[-1])
            for (kind, settings), share in zip(strokes, shares, strict=True):
                flat = read_only(np.ascontiguousarray(share[region]).reshape(-1))
                _paint(*pixels, flat, kind, settings, result.dtype.kind != "f")

        run_tasks(fill, regions(block.shape, 1 << 18))
        return block.off_nodata(result.astype(block.data.dtype, copy=False))

    data = picture.data
    return picture.map_blocks(run, *map(new_axis, weights), dtype=data.dtype, channels=data.shape[-1])


@kernel
def _paint(source: Any, result: Any, channels: int, weights: Any, kind: int, settings: Any, whole: bool) -> None:
    """The selected pixels are gathered into rows, so that the arithmetic on them is vectorised."""
    places, rows, step = np.empty(_BATCH, np.uint64), np.zeros(3 * _BATCH), np.uint64(channels)
    for start in range(0, weights.size, _BATCH):
        run, found = weights[start : start + _BATCH], 0
        for j in range(run.size):
            found |= run[j]
        if not found:
            continue
        count = 0
        for j in range(run.size):
            places[np.uint64(count)] = start + j
            count += run[j] != 0
        for i in range(count):
            at = places[i] * step
            rows[i], rows[_BATCH + i], rows[2 * _BATCH + i] = source[at], source[at + _ONE], source[at + _TWO]
        _recolour(rows, kind, settings)
        for i in range(count):
            at, share = places[i] * step, weights[places[i]]
            r, g, b = rows[i], rows[_BATCH + i], rows[2 * _BATCH + i]
            if r != r:
                continue
            if share != 255:
                part = share * (1 / 255)
                r, g, b = _mix(result[at], r, part), _mix(result[at + _ONE], g, part), _mix(result[at + _TWO], b, part)
            elif not whole:
                r, g, b = max(r, 0.0), max(g, 0.0), max(b, 0.0)
            if whole:
                r, g, b = np.rint(r), np.rint(g), np.rint(b)
            result[at], result[at + _ONE], result[at + _TWO] = r, g, b


@inline
def _mix(old: Any, new: float, share: float) -> float:
    return old + share * (new - old)


@kernel
def _recolour(rows: Any, kind: int, settings: Any) -> None:
    """Rows of red, green and blue, in place. Red becomes NaN where a pixel is to stay as it is."""
    x0, y0, z0, cosine, sine = settings[0], settings[1], settings[2], settings[3], settings[4]
    wanted, scale, white = settings[5], settings[6], settings[7]
    for j in range(_BATCH):
        r, g, b = rows[j], rows[_BATCH + j], rows[2 * _BATCH + j]
        level = (r + g + b) * (1 / 3)
        depth = level - min(r, g, b)  # I·S
        # The new colour is level + depth·(x, y, z), where the least of x, y and z is -1.
        x, y, z = r - level, g - level, b - level
        x, y, z = cosine * x + sine * (z - y), cosine * y + sine * (x - z), cosine * z + sine * (y - x)
        unit, turned = -1 / min(x, y, z), (depth > 1e-12 * level) & (kind != _SET)
        x, y, z = x * unit if turned else x0, y * unit if turned else y0, z * unit if turned else z0
        depth = min((depth if wanted < 0 else wanted * level) * scale, level)
        depth = min(depth, (max(white, r, g, b) - level) / max(x, y, z))
        rows[j] = level + depth * x if (level > 0) & (turned | (kind != _KEEP)) else math.nan
        rows[_BATCH + j], rows[2 * _BATCH + j] = level + depth * y, level + depth * z


def paint_cube(view: Bands, brushes: Sequence[Brush], weights: Sequence[Array]) -> Array:
    """All the bands, bands last, with the first harmonic of those in use turned."""
    shares = (share[..., None] for share in weights)
    bare = [(*_turn(brush, shown=False), brush.saturation, brush.saturation_scale) for brush in brushes]
    return view.map_pieces(partial(_turn_spectra, bare), *shares, dtype=view.data.dtype, channels=view.data.shape[-1])


def _turn_spectra(strokes: Sequence[tuple[int, float, float | None, float]], piece: Bands, *shares: np.ndarray) -> Any:
    result, n = np.array(piece.data, order="C").reshape(-1, piece.data.shape[-1]), piece.count
    chosen = np.flatnonzero(np.any(shares, axis=0))
    spectra = result[np.ix_(chosen, piece.use)].astype(float)
    corners = np.exp(2j * np.pi * np.arange(n) / n)
    mean, harmonic = spectra.mean(axis=1, keepdims=True), (spectra * corners).sum(axis=1, keepdims=True)
    low = np.minimum(spectra.min(axis=1, keepdims=True), 0)
    high = np.maximum(spectra.max(axis=1, keepdims=True), piece.white_level)
    blended = spectra.copy()
    for (kind, angle, saturation, scale), share in zip(strokes, shares, strict=True):
        phase = np.full(mean.shape, angle) if kind == _SET else np.angle(harmonic) + angle
        size = np.abs(harmonic)
        if saturation is not None:
            size = np.hypot(*polygon_position(np.degrees(phase) % 360, np.array(saturation), n)) * n * mean
        swing = spectra - mean + 2 / n * ((scale * size * np.exp(1j * phase) - harmonic) * corners.conj()).real
        # Out of range, the whole spectrum is drawn towards its mean, which keeps hue and intensity.
        room = np.divide(np.where(swing > 0, high, low) - mean, swing, np.ones_like(swing), where=swing != 0)
        turned = mean + swing * np.clip(room.min(axis=1, keepdims=True), 0, 1)
        blended += share.reshape(-1, 1)[chosen] / 255 * (np.clip(turned, low, high) - blended)
    result[np.ix_(chosen, piece.use)] = blended if result.dtype.kind == "f" else np.rint(blended)
    return piece.off_nodata(result.reshape(piece.data.shape))
