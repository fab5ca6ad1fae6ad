"""Give pixels a new hue and saturation while keeping their intensity."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..cube.bands import Bands
from ..engine.arrays import Array
from ..engine.jit import inline, kernel
from ..engine.lazy import new_axis
from ..engine.tiles import Region, kernel_dtype, read_only, regions, run_tasks
from ..hsin.compose import compose
from ..hsin.hue_colors import polygon_position
from .selection_kernels import FULL
from .tint import Brush

# What happens to the hue.
_KEEP, _SET, _SHIFT = range(3)
_BATCH = 128
_TASK_PIXELS = 1 << 18
# Where green and blue lie after red. Unsigned indices need no check for wrapping round.
_GREEN = np.uint64(1)
_BLUE = np.uint64(2)
_SAME_SATURATION = -1


class _Stroke(NamedTuple):
    """A brush in plain numbers."""

    #: _KEEP, _SET or _SHIFT.
    action: int
    #: In radians: the hue that is set, or the turn.
    angle: float
    saturation: float | None
    saturation_scale: float


def _stroke(brush: Brush, *, shown: bool) -> _Stroke:
    """``shown`` says that the hue is that of the colour rendering, and not that of the bands."""
    if brush.hue is None:
        action = _KEEP
        degrees = 0.0
    elif brush.shift_from is None:
        action = _SET
        degrees = brush.hue
    else:
        action = _SHIFT
        degrees = brush.hue - (brush.shift_from.shown_centre if shown else brush.shift_from.centre)
    return _Stroke(action, math.radians(degrees), brush.saturation, brush.saturation_scale)


def _picture_settings(brush: Brush, white_level: float) -> tuple[int, np.ndarray]:
    """The ``action`` and the ``settings`` of `_recolor`."""
    stroke = _stroke(brush, shown=True)
    hue = 0.0 if brush.hue is None else float(brush.hue)
    direction = compose(hue, 1.0, 1.0) - 1
    cosine = math.cos(stroke.angle)
    sine = math.sin(stroke.angle) / math.sqrt(3)  # for a turn about the grey axis, (1, 1, 1)/√3
    saturation = _SAME_SATURATION if stroke.saturation is None else stroke.saturation
    return stroke.action, np.array([*direction, cosine, sine, saturation, stroke.saturation_scale, white_level])


def paint_picture(picture: Bands, brushes: Sequence[Brush], weights: Sequence[Array]) -> Array:
    """RGB(A) with each brush blended in by its uint8 weights. A later brush covers an earlier one."""
    strokes = [_picture_settings(brush, picture.white_level) for brush in brushes]

    def run(block: Bands, *shares: np.ndarray) -> np.ndarray:
        result = np.empty(block.data.shape, kernel_dtype(block.data.dtype))
        channels = result.shape[-1]
        integers = result.dtype.kind != "f"

        def fill(region: Region) -> None:
            source = np.ascontiguousarray(block.data[region], result.dtype)
            result[region] = source
            flat_source = read_only(source.reshape(-1))
            flat_result = result[region].reshape(-1)
            for (action, settings), share in zip(strokes, shares, strict=True):
                flat_share = read_only(np.ascontiguousarray(share[region]).reshape(-1))
                _paint(flat_source, flat_result, channels, flat_share, action, settings, integers)

        run_tasks(fill, regions(block.shape, _TASK_PIXELS))
        return block.off_nodata(result.astype(block.data.dtype, copy=False))

    data = picture.data
    return picture.map_blocks(run, *map(new_axis, weights), dtype=data.dtype, channels=data.shape[-1])


@kernel
def _paint(
    source: np.ndarray,
    result: np.ndarray,
    channels: int,
    weights: np.ndarray,
    action: int,
    settings: np.ndarray,
    integers: bool,
) -> None:
    """The selected pixels are gathered into rows, so that the arithmetic on them is vectorised."""
    places = np.empty(_BATCH, np.uint64)
    rows = np.zeros(3 * _BATCH)
    step = np.uint64(channels)
    for start in range(0, weights.size, _BATCH):
        batch = weights[start : start + _BATCH]
        found = 0
        for j in range(batch.size):
            found |= batch[j]
        if not found:
            continue
        count = 0
        for j in range(batch.size):
            # Without a branch: the place of a pixel that is not selected is overwritten by the next.
            places[np.uint64(count)] = start + j
            count += int(batch[j] != 0)
        for i in range(count):
            at = places[i] * step
            rows[i] = source[at]
            rows[_BATCH + i] = source[at + _GREEN]
            rows[2 * _BATCH + i] = source[at + _BLUE]
        _recolor(rows, action, settings)
        for i in range(count):
            at = places[i] * step
            weight = weights[places[i]]
            r = rows[i]
            g = rows[_BATCH + i]
            b = rows[2 * _BATCH + i]
            if math.isnan(r):
                continue
            if weight != FULL:
                share = weight * (1 / FULL)
                r = _mix(result[at], r, share)
                g = _mix(result[at + _GREEN], g, share)
                b = _mix(result[at + _BLUE], b, share)
            elif not integers:
                r = max(r, 0.0)
                g = max(g, 0.0)
                b = max(b, 0.0)
            if integers:
                r = np.rint(r)
                g = np.rint(g)
                b = np.rint(b)
            result[at] = r
            result[at + _GREEN] = g
            result[at + _BLUE] = b


@inline
def _mix(old: float, new: float, share: float) -> float:
    return old + share * (new - old)


@kernel
def _recolor(rows: np.ndarray, action: int, settings: np.ndarray) -> None:
    """Rows of red, green and blue, in place. Red becomes NaN where a pixel is to stay as it is."""
    set_x = settings[0]
    set_y = settings[1]
    set_z = settings[2]
    cosine = settings[3]
    sine = settings[4]
    saturation = settings[5]
    scale = settings[6]
    white = settings[7]
    for j in range(_BATCH):
        r = rows[j]
        g = rows[_BATCH + j]
        b = rows[2 * _BATCH + j]
        level = (r + g + b) * (1 / 3)
        depth = level - min(r, g, b)  # I·S
        # The new colour is level + depth·(x, y, z), where the least of x, y and z is -1.
        old_x = r - level
        old_y = g - level
        old_z = b - level
        x = cosine * old_x + sine * (old_z - old_y)
        y = cosine * old_y + sine * (old_x - old_z)
        z = cosine * old_z + sine * (old_y - old_x)
        unit = -1 / min(x, y, z)
        turned = (depth > 1e-12 * level) & (action != _SET)
        x = x * unit if turned else set_x
        y = y * unit if turned else set_y
        z = z * unit if turned else set_z
        depth = min((depth if saturation < 0 else saturation * level) * scale, level)
        depth = min(depth, (max(white, r, g, b) - level) / max(x, y, z))
        changes = (level > 0) & (turned | (action != _KEEP))
        rows[j] = level + depth * x if changes else math.nan
        rows[_BATCH + j] = level + depth * y
        rows[2 * _BATCH + j] = level + depth * z


def paint_cube(view: Bands, brushes: Sequence[Brush], weights: Sequence[Array]) -> Array:
    """All the bands, bands last, with the first harmonic of those in use turned."""
    shares = (share[..., None] for share in weights)
    paint = partial(_paint_piece, [_stroke(brush, shown=False) for brush in brushes])
    return view.map_pieces(paint, *shares, dtype=view.data.dtype, channels=view.data.shape[-1])


def _paint_piece(strokes: Sequence[_Stroke], piece: Bands, *shares: np.ndarray) -> np.ndarray:
    result = np.array(piece.data, order="C").reshape(-1, piece.data.shape[-1])
    chosen = np.flatnonzero(np.any(shares, axis=0))
    cells = np.ix_(chosen, piece.use)
    spectra = result[cells].astype(float)
    scaling = None if piece.scaling is None else piece.scaling.of(piece.use)
    if scaling is not None:
        scaling.apply(spectra)
    blended = spectra.copy()
    for turned, share in zip(_turned_spectra(spectra, strokes, piece.white_level), shares, strict=True):
        blended += share.reshape(-1, 1)[chosen] / FULL * (turned - blended)
    if scaling is not None:
        blended = within_type(scaling.undo(blended), result.dtype)
    result[cells] = blended if result.dtype.kind == "f" else np.rint(blended)
    return piece.off_nodata(result.reshape(piece.data.shape))


def within_type(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    return np.clip(values, np.iinfo(dtype).min, np.iinfo(dtype).max) if dtype.kind in "iu" else values


def _turned_spectra(spectra: np.ndarray, strokes: Sequence[_Stroke], white_level: float) -> Iterator[np.ndarray]:
    """What each stroke makes of ``(pixel, band)`` at full weight."""
    n = spectra.shape[1]
    corners = np.exp(2j * np.pi * np.arange(n) / n)
    mean = spectra.mean(axis=1, keepdims=True)
    harmonic = (spectra * corners).sum(axis=1, keepdims=True)
    low = np.minimum(spectra.min(axis=1, keepdims=True), 0)
    high = np.maximum(spectra.max(axis=1, keepdims=True), white_level)
    for stroke in strokes:
        phase = np.full(mean.shape, stroke.angle) if stroke.action == _SET else np.angle(harmonic) + stroke.angle
        if stroke.saturation is None:
            size = np.abs(harmonic)
        else:
            x, y = polygon_position(np.degrees(phase) % 360, np.array(stroke.saturation), n)
            size = np.hypot(x, y) * n * mean
        change = stroke.saturation_scale * size * np.exp(1j * phase) - harmonic
        swing = spectra - mean + 2 / n * (change * corners.conj()).real
        # Out of range, the whole spectrum is drawn towards its mean, which keeps hue and intensity.
        limit = np.where(swing > 0, high, low)
        room = np.divide(limit - mean, swing, np.ones_like(swing), where=swing != 0)
        turned = mean + swing * np.clip(room.min(axis=1, keepdims=True), 0, 1)
        yield np.clip(turned, low, high)
