"""Which pixels a tint takes, as byte weights."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..cube.patch import Patch
from ..engine.arrays import Array
from ..engine.lazy import from_source, is_lazy, map_blocks
from ..engine.tiles import Region, read_only, regions, run_tasks, serial
from ..engine.windowed import Source
from ..hsin.decompose import HSIn
from .hue_range import arc_width
from .selection_kernels import FRINGE, STRONG, despeckle, rate_pixels, settle
from .tint import Selector


def crease_radius(shape: Sequence[int]) -> int:
    """Half the side of the box in which an object must surround a crease."""
    return int(np.clip(max(shape[-2:], default=1) // 48, 4, 32))


def _speck_radius(radius: int) -> int:
    return 3 + radius // 10


def selection(parts: HSIn, selector: Selector, radius: int) -> Array:
    """uint8 weights, where 255 is full weight."""
    if selector.measured is not None:
        weights = _by_colour(parts, selector, radius)
    else:
        weights = (parts.intensity == parts.intensity).astype(np.uint8) * np.uint8(255)
    for patch, wanted in ((selector.within, True), (selector.protect, False)):
        if patch is not None:
            inside = _mask_like(patch, weights)
            weights = weights * (inside if wanted else ~inside)
    if selector.scope == "connected" and selector.measured is not None:
        if selector.sample is None or weights.ndim < 2:
            raise ValueError("scope='connected' needs an image, and a sample for the regions to be connected to")
        connect = partial(_connected, seeds=selector.sample.flattened(), connectivity=selector.connectivity)
        if not is_lazy(weights):
            return connect(weights)
        frames = weights.rechunk((*[1] * (weights.ndim - 2), -1, -1))
        weights = frames.map_blocks(connect, meta=weights._meta).rechunk(weights.chunks)
    return weights


def _by_colour(parts: HSIn, selector: Selector, radius: int) -> Array:
    assert selector.measured is not None
    start, end = selector.arc or (selector.measured.start, selector.measured.end)
    if selector.published:
        hue = parts.hue
        taken = (hue >= start) & (hue <= end) if start <= end else (hue >= start) | (hue <= end)
        return taken.astype(np.uint8) * np.uint8(255)
    half = arc_width(start, end) / 2
    reach = half + selector.tolerance + 1e-3  # so that rounding loses no hue of the sample
    pale = selector.measured.saturation * 1.1 / (1 + selector.tolerance / 40)  # more tolerance also admits paler pixels
    limits = np.array([(start + half) % 360, half, reach, selector.softness, pale, selector.measured.intensity])
    planes = (part[..., None] for part in parts[:3])
    judged = map_blocks(partial(_judge, limits.astype(np.float32)), *planes, dtype=np.uint8, channels=4)
    if selector.softness == 0:
        return (judged[..., 0] >= STRONG) * np.uint8(255)
    if judged.ndim < 3:
        return judged[..., 0]
    if not is_lazy(judged):
        return _settle(judged, radius)[..., 0]

    def run(block: np.ndarray) -> np.ndarray:
        with serial():
            return _settle(block, radius)

    reach = max(radius, FRINGE) + _speck_radius(radius)
    depth = {axis: min(reach, judged.shape[axis]) for axis in (judged.ndim - 3, judged.ndim - 2)}
    return judged.map_overlap(run, depth=depth, boundary="none", meta=judged._meta)[..., 0]


def _judge(limits: np.ndarray, *planes: np.ndarray) -> np.ndarray:
    flat = [read_only(np.ascontiguousarray(plane).reshape(-1)) for plane in planes]
    result = np.empty((4, flat[0].size), np.uint8)
    pieces = regions(flat[0].shape, 1 << 19)
    run_tasks(lambda at: rate_pixels(*(part[at] for part in flat), limits, tuple(row[at] for row in result)), pieces)
    return np.moveaxis(result.reshape(4, *planes[0].shape[:-1]), 0, -1)


def _settle(judged: np.ndarray, radius: int) -> np.ndarray:
    """The weights, repeated along the last axis to keep the shape."""
    strict, typical, loose, score = np.ascontiguousarray(np.moveaxis(judged, -1, 0))
    (clean, weights), height = (np.empty_like(strict) for _ in range(2)), strict.shape[-2]
    rows = [(top, min(top + 256, height)) for top in range(0, height, 256)]
    strips = [(frame, span) for frame in np.ndindex(strict.shape[:-2]) for span in rows]

    def run(kernel: Any, planes: Sequence[np.ndarray], reach: int, result: np.ndarray) -> None:
        run_tasks(lambda at: kernel(*(plane[at[0]] for plane in planes), reach, *at[1], result[at[0]]), strips)

    run(despeckle, (strict, typical), _speck_radius(radius), clean)
    run(settle, (clean, loose, score), radius, weights)
    return np.broadcast_to(weights[..., None], judged.shape)


def _connected(weights: np.ndarray, seeds: Patch, connectivity: int) -> np.ndarray:
    """In each frame, the firmly selected regions that the seeds touch, with their soft edges."""
    from scipy import ndimage

    structure = ndimage.generate_binary_structure(2, 1 if connectivity == 4 else 2)

    def reached(mask: np.ndarray, start: np.ndarray) -> np.ndarray:
        labels, count = ndimage.label(mask, structure)
        wanted = np.zeros(count + 1, bool)
        wanted[labels[start & mask]] = True
        return wanted[labels]

    result, start = np.zeros_like(weights), seeds.within(tuple(slice(0, length) for length in weights.shape[-2:]))
    for frame in np.ndindex(weights.shape[:-2]):
        strong = weights[frame] >= STRONG
        core = reached(strong, start)
        result[frame] = weights[frame] * reached(core | ((weights[frame] > 0) & ~strong), core)
    return result


class _PatchSource(Source):
    def __init__(self, patch: Patch, shape: Sequence[int]) -> None:
        self.patch, self.shape, self.dtype = patch, tuple(shape), np.dtype(bool)

    def read(self, window: Region) -> np.ndarray:
        return self.patch.within(window)[tuple(slice(None, None, part.step) for part in window)]


def _mask_like(patch: Patch, array: Array) -> Array:
    source = _PatchSource(patch, array.shape)
    return from_source(source, array.chunks) if is_lazy(array) else source[()]
