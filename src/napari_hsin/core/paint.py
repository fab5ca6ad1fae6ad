"""Give pixels a new hue and saturation while keeping their intensity."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from .bands import Bands
from .compose import compose
from .hue_colors import polygon_position
from .jit import kernel
from .lazy import Array
from .tiles import kernel_dtype, read_only
from .tint import Tint

_KEEP, _SET, _SHIFT = range(3)


def _turn(tint: Tint, shown: bool) -> tuple[int, float]:
    """What happens to the hue, and the angle in radians that it is set to or turned by."""
    if tint.hue is None:
        return _KEEP, 0.0
    if tint.mode == "set" or tint.measured is None:
        return _SET, math.radians(tint.hue)
    return _SHIFT, math.radians(tint.hue - (tint.measured.shown_centre if shown else tint.measured.centre))


def paint_picture(picture: Bands, tints: Sequence[Tint], weights: Sequence[Array]) -> Array:
    """RGB(A) with each tint blended in by its uint8 weights. A later tint covers an earlier one."""
    brushes = []
    for tint in tints:
        kind, angle = _turn(tint, shown=True)
        direction = compose(float(tint.hue or 0), 1.0, 1.0) - 1
        saturation = -1 if tint.saturation is None else tint.saturation
        numbers = [*direction, math.cos(angle), math.sin(angle) / math.sqrt(3), saturation, tint.saturation_scale]
        brushes.append((kind, np.array([*numbers, picture.white_level])))

    def run(piece: Bands, *shares: np.ndarray) -> np.ndarray:
        source = np.ascontiguousarray(piece.data, kernel_dtype(piece.data.dtype)).reshape(-1, piece.data.shape[-1])
        result = source.copy()
        for (kind, brush), share in zip(brushes, shares, strict=True):
            flat = read_only(np.ascontiguousarray(share).reshape(-1))
            _paint(read_only(source), flat, kind, brush, source.dtype.kind != "f", result)
        return piece.off_nodata(result.reshape(piece.data.shape))

    data = picture.data
    return picture.map_pieces(run, *(share[..., None] for share in weights), dtype=data.dtype, channels=data.shape[-1])


@kernel
def _paint(source: Any, weights: Any, kind: int, brush: Any, whole: bool, result: Any) -> None:
    cosine, sine, wanted, scale, white = brush[3], brush[4], brush[5], brush[6], brush[7]
    for j in range(weights.size):
        if weights[j] == 0:
            continue
        r, g, b = np.float64(source[j, 0]), np.float64(source[j, 1]), np.float64(source[j, 2])
        level = (r + g + b) * (1 / 3)
        depth = level - min(r, g, b)  # I·S
        # The new colour is level + depth·(x, y, z), where the least of x, y and z is -1.
        x, y, z = brush[0], brush[1], brush[2]
        if depth > 1e-12 * level and kind != _SET:
            x, y, z = r - level, g - level, b - level
            x, y, z = cosine * x + sine * (z - y), cosine * y + sine * (x - z), cosine * z + sine * (y - x)
            unit = -1 / min(x, y, z)
            x, y, z = x * unit, y * unit, z * unit
        elif kind == _KEEP:
            continue
        if level <= 0:
            continue
        depth = min((depth if wanted < 0 else wanted * level) * scale, level)
        depth = min(depth, (max(white, r, g, b) - level) / max(x, y, z))
        share = weights[j] * (1 / 255)
        for channel, step in enumerate((x, y, z)):
            value = result[j, channel] + share * (level + depth * step - result[j, channel])
            result[j, channel] = np.rint(value) if whole else max(value, 0.0) if share == 1 else value


def paint_cube(view: Bands, tints: Sequence[Tint], weights: Sequence[Array]) -> Array:
    """All the bands, bands last, with the first harmonic of those in use turned."""
    shares = (share[..., None] for share in weights)
    bare = [(*_turn(tint, shown=False), tint.saturation, tint.saturation_scale) for tint in tints]
    return view.map_pieces(partial(_turn_spectra, bare), *shares, dtype=view.data.dtype, channels=view.data.shape[-1])


def _turn_spectra(brushes: Sequence[tuple[int, float, float | None, float]], piece: Bands, *shares: np.ndarray) -> Any:
    result, n = np.array(piece.data, order="C").reshape(-1, piece.data.shape[-1]), piece.count
    chosen = np.flatnonzero(np.any(shares, axis=0))
    spectra = result[np.ix_(chosen, piece.use)].astype(float)
    corners = np.exp(2j * np.pi * np.arange(n) / n)
    mean, harmonic = spectra.mean(axis=1, keepdims=True), (spectra * corners).sum(axis=1, keepdims=True)
    low = np.minimum(spectra.min(axis=1, keepdims=True), 0)
    high = np.maximum(spectra.max(axis=1, keepdims=True), piece.white_level)
    blended = spectra.copy()
    for (kind, angle, saturation, scale), share in zip(brushes, shares, strict=True):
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
