"""Which pixels a tint takes, as byte weights."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import ndimage

from ..cube.bands import Bands
from ..engine.arrays import Array
from ..engine.late import da
from ..engine.lazy import from_source, is_lazy, map_blocks
from ..engine.tiles import Region, read_only, regions, run_tasks, serial
from ..engine.windowed import Source
from ..hsin.decompose import HSIn
from ..regions.patch import Patch
from ..spectral.matching import SpectrumRange
from .appearance import Appearance
from .hue_range import HueRange, arc_width
from .selection_kernels import FRINGE, FULL, STRONG, despeckle, rate_pixels, settle
from .tint import Connectivity, Selector, Tint
from .tracks import Track, marked_frames

_TASK_PIXELS = 1 << 19
_STRIP_ROWS = 256
#: A highlight is at most so many `crease_radius` across.
_HIGHLIGHT_RADII = 8
#: In a selection by spectrum, so much more tolerance doubles the distance that is taken.
_DOUBLING_TOLERANCE = 16
#: And each unit of softness fades it over this share of that distance.
_FADE_A_DEGREE = 0.04


def with_highlights(weights: Array, intensity: Array, widest: int) -> Array:
    """uint8 weights with each hole filled that is brighter than its rim, and at most ``widest`` across."""
    fill = partial(_filled, widest=widest)
    if not is_lazy(weights):
        return fill(weights, np.asarray(intensity))
    depth = {axis: min(widest + 2, weights.shape[axis]) for axis in (weights.ndim - 2, weights.ndim - 1)}
    return da.map_overlap(fill, weights, intensity, depth=depth, boundary="none", meta=weights._meta)


def _filled(weights: np.ndarray, intensity: np.ndarray, widest: int) -> np.ndarray:
    result = weights.copy()
    for frame in np.ndindex(weights.shape[:-2]):
        holes, count = ndimage.label(weights[frame] < FULL)
        small = np.zeros(count + 1, bool)
        for number, box in enumerate(ndimage.find_objects(holes), 1):
            sides = zip(box, holes.shape, strict=True)
            small[number] = all(
                0 < part.start < part.stop < end and part.stop - part.start <= widest for part, end in sides
            )
        y, x = np.nonzero(small[holes])
        numbers = holes[y, x]
        rim_light = np.zeros(count + 1)
        rim_length = np.zeros(count + 1)
        for neighbor in ((y - 1, x), (y + 1, x), (y, x - 1), (y, x + 1)):
            on_rim = holes[neighbor] == 0
            rim_light += np.bincount(numbers[on_rim], intensity[frame][neighbor][on_rim], count + 1)
            rim_length += np.bincount(numbers[on_rim], minlength=count + 1)
        light = np.bincount(numbers, intensity[frame][y, x], count + 1)
        bright = (light * rim_length > rim_light * np.bincount(numbers, minlength=count + 1))[numbers]
        result[frame][y[bright], x[bright]] = FULL
    return result


def crease_radius(shape: Sequence[int]) -> int:
    """Half the side of the box in which an object must surround a crease."""
    return int(np.clip(max(shape[-2:], default=1) // 48, 4, 32))


def _speck_radius(radius: int) -> int:
    return 3 + radius // 10


def by_hue(parts: HSIn, selector: Selector, radius: int) -> Array:
    """uint8 weights, where 255 is full weight. ``radius`` is the `crease_radius`."""
    if selector.measured is None:
        return _all_or_nothing(~np.isnan(parts.intensity))
    weights = _by_color(parts, selector, selector.measured, radius)
    if selector.with_highlights and not selector.published and weights.ndim >= 2:
        return with_highlights(weights, parts.intensity, _HIGHLIGHT_RADII * radius)
    return weights


def by_spectrum(view: Bands, selector: Selector, matched: SpectrumRange) -> Array:
    """Half weight lies on the border between the material and its rivals, which the tolerance moves."""
    border = 2 ** ((selector.tolerance - Tint.tolerance) / _DOUBLING_TOLERANCE)
    fade = max(selector.softness * _FADE_A_DEGREE, 1e-9)

    def weigh(piece: Bands) -> np.ndarray:
        weights = np.clip(0.5 + (1 - matched.unlikeness(piece) / border) / fade, 0, 1)
        return np.rint(FULL * np.nan_to_num(weights))

    return view.map_pieces(weigh, dtype=np.uint8, channels=None)


def restricted(view: Bands, weights: Array, selector: Selector) -> Array:
    """Restrict a selection by its limit, its protected region and its scope."""
    if (mask := allowed(selector, weights)) is not None:
        weights = weights * mask
    if selector.scope == "connected" and selector.measured is not None:
        return _keep_connected(view, weights, selector)
    return weights


def allowed(selector: Selector, like: Array) -> Array | None:
    """The pixels inside its limit and outside its protected region; None if that is all of them."""
    inside = None if selector.within is None else _mask_like(selector.within, like)
    if selector.protect is None:
        return inside
    unprotected = ~_mask_like(selector.protect, like)
    return unprotected if inside is None else inside & unprotected


def _all_or_nothing(taken: Array) -> Array:
    return taken.astype(np.uint8) * np.uint8(FULL)


def _by_color(parts: HSIn, selector: Selector, measured: HueRange, radius: int) -> Array:
    start, end = (measured.start, measured.end) if selector.arc is None else selector.arc
    if selector.published:
        from_start = parts.hue >= start
        up_to_end = parts.hue <= end
        return _all_or_nothing(from_start & up_to_end if start <= end else from_start | up_to_end)
    half_width = arc_width(start, end) / 2
    middle = (start + half_width) % 360
    reach = half_width + selector.tolerance + 1e-3  # so that rounding loses no hue of the sample
    pale = measured.saturation * 1.1 / (1 + selector.tolerance / 40)  # more tolerance also admits paler pixels
    limits = np.array([middle, half_width, reach, selector.softness, pale, measured.intensity], np.float32)
    planes = (part[..., None] for part in parts[:3])
    ratings = map_blocks(partial(_rate, limits), *planes, dtype=np.uint8, channels=4)
    if selector.softness == 0:
        return _all_or_nothing(ratings[..., 0] >= STRONG)
    has_rows_and_columns = ratings.ndim >= 3
    return _with_neighbors(ratings, radius) if has_rows_and_columns else ratings[..., 0]


def _rate(limits: np.ndarray, *planes: np.ndarray) -> np.ndarray:
    """The four planes of `rate_pixels`, along the last axis."""
    hue, saturation, intensity = (read_only(np.ascontiguousarray(plane).reshape(-1)) for plane in planes)
    ratings = np.empty((4, hue.size), np.uint8)

    def fill(region: Region) -> None:
        rate_pixels(hue[region], saturation[region], intensity[region], limits, tuple(row[region] for row in ratings))

    run_tasks(fill, regions(hue.shape, _TASK_PIXELS))
    return np.moveaxis(ratings.reshape(4, *planes[0].shape[:-1]), 0, -1)


def _with_neighbors(ratings: Array, radius: int) -> Array:
    """The weights once each pixel's surroundings are taken into account."""
    if not is_lazy(ratings):
        return _settle(ratings, radius)[..., 0]

    def run(block: np.ndarray) -> np.ndarray:
        with serial():
            return _settle(block, radius)

    margin = max(radius, FRINGE) + _speck_radius(radius)
    depth = {axis: min(margin, ratings.shape[axis]) for axis in (ratings.ndim - 3, ratings.ndim - 2)}
    return ratings.map_overlap(run, depth=depth, boundary="none", meta=ratings._meta)[..., 0]


def _settle(ratings: np.ndarray, radius: int) -> np.ndarray:
    """The weights, repeated along the last axis to keep the shape."""
    strict, typical, loose, score = np.ascontiguousarray(np.moveaxis(ratings, -1, 0))
    clean = _by_strips(despeckle, (strict, typical), _speck_radius(radius))
    weights = _by_strips(settle, (clean, loose, score), radius)
    return np.broadcast_to(weights[..., None], ratings.shape)


def _by_strips(kernel: Callable[..., None], planes: Sequence[np.ndarray], radius: int) -> np.ndarray:
    """The weights that a kernel writes, a strip of a frame at a time."""
    weights = np.empty_like(planes[0])
    height = weights.shape[-2]

    def fill(strip: tuple[tuple[int, ...], int]) -> None:
        frame, top = strip
        bottom = min(top + _STRIP_ROWS, height)
        kernel(*(plane[frame] for plane in planes), radius, top, bottom, weights[frame])

    frames = np.ndindex(weights.shape[:-2])
    run_tasks(fill, [(frame, top) for frame in frames for top in range(0, height, _STRIP_ROWS)])
    return weights


def _keep_connected(view: Bands, weights: Array, selector: Selector) -> Array:
    """A sample that is on some frames alone is followed to the others."""
    sample = selector.sample
    if sample is None or weights.ndim < 2:
        raise ValueError("scope='connected' needs an image, and a sample for the regions to be connected to")
    seeds: Source = _PatchSource(sample, weights.shape)
    if 0 < len(marked := marked_frames(sample, view.shape)) < math.prod(view.shape[:-2]):
        seeds = Track(view, Appearance.of(view), marked, sample.on_frame_grid)
    connect = partial(_connected, connectivity=selector.connectivity)
    if not is_lazy(weights):
        return connect(weights, seeds[()])
    frames = weights.rechunk((1,) * (weights.ndim - 2) + (-1, -1))
    return frames.map_blocks(connect, from_source(seeds, frames.chunks), meta=weights._meta).rechunk(weights.chunks)


def _connected(weights: np.ndarray, seeds: np.ndarray, connectivity: Connectivity) -> np.ndarray:
    """Keep, in each frame, the firmly selected regions that the seeds touch, with their soft edges."""
    structure = ndimage.generate_binary_structure(2, 1 if connectivity == 4 else 2)

    def reached(mask: np.ndarray, start: np.ndarray) -> np.ndarray:
        labels, count = ndimage.label(mask, structure)
        wanted = np.zeros(count + 1, bool)
        wanted[labels[start & mask]] = True
        return wanted[labels]

    result = np.zeros_like(weights)
    for frame in np.ndindex(weights.shape[:-2]):
        strong = weights[frame] >= STRONG
        soft = (weights[frame] > 0) & ~strong
        core = reached(strong, seeds[frame])
        result[frame] = weights[frame] * reached(core | soft, core)
    return result


class _PatchSource(Source):
    def __init__(self, patch: Patch, shape: Sequence[int]) -> None:
        self.patch = patch
        self.shape = tuple(shape)
        self.dtype = np.dtype(bool)

    def read(self, window: Region) -> np.ndarray:
        return self.patch.on_grid(window)


def _mask_like(patch: Patch, array: Array) -> Array:
    source = _PatchSource(patch, array.shape)
    return from_source(source, array.chunks) if is_lazy(array) else source[()]
