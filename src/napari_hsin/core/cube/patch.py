"""A mask that is stored as its bounding box, so that a small region of a huge image stays small."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from ..engine.arrays import Array
from ..engine.lazy import as_array, is_lazy, load
from ..engine.progress import reporter
from ..engine.tiles import Region
from .bands import Bands

_MOST_PIXELS, _MOST_VALUES, _STRIP_VALUES = 1 << 18, 1 << 24, 1 << 22


@dataclass(frozen=True, eq=False)
class Patch:
    #: The index in the image of the mask's first element. With fewer axes than the image, the mask
    #: applies to every frame.
    corner: tuple[int, ...]
    mask: np.ndarray
    #: The rows and columns of the image that it belongs to.
    extent: tuple[int, ...]

    @classmethod
    def of(cls, mask: "Array | Patch", shape: Sequence[int], name: str = "sample") -> "Patch":
        """Crop a boolean mask that has the shape of the image or of one frame of it."""
        if isinstance(mask, Patch):
            lead = zip(mask.box[-3::-1], shape[-3::-1], strict=False)
            if mask.extent != tuple(shape[-2:]) or len(mask.shape) > len(shape) or any(a.stop > n for a, n in lead):
                frames = " in a stack" if len(mask.shape) > 2 else ""
                raise ValueError(f"{name} belongs to an image of {mask.extent}{frames}; this one is {tuple(shape)}")
            return mask
        mask = as_array(mask, name)
        if mask.shape != tuple(shape[len(shape) - mask.ndim :]) or mask.ndim < min(2, len(shape)):
            raise ValueError(f"{name} must be a mask of the image's shape {tuple(shape)}; got the shape {mask.shape}")
        mask = mask if mask.dtype == bool else mask != 0
        box: list[slice] = []
        for axis in range(mask.ndim):
            inner = mask if is_lazy(mask) else mask[tuple(box)]
            hits = np.flatnonzero(load(inner.any(axis=tuple(a for a in range(mask.ndim) if a != axis))))
            box.append(slice(int(hits[0]), int(hits[-1]) + 1) if hits.size else slice(0, 0))
        return cls(tuple(part.start for part in box), load(mask[tuple(box)]), tuple(shape[-2:]))

    @classmethod
    def union(cls, patches: Sequence["Patch"]) -> "Patch":
        """Of at least one patch, all with as many axes."""
        filled = [patch for patch in patches if patch.mask.size] or patches[:1]
        if len(filled) == 1:
            return filled[0]
        axes = zip(*(patch.box for patch in filled), strict=True)
        box = tuple(slice(min(p.start for p in parts), max(p.stop for p in parts)) for parts in axes)
        mask = reduce(np.logical_or, (patch.within(box) for patch in filled))
        return cls(tuple(part.start for part in box), mask, filled[0].extent)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.mask.shape

    @property
    def box(self) -> Region:
        return tuple(slice(start, start + size) for start, size in zip(self.corner, self.shape, strict=True))

    def within(self, region: Region) -> np.ndarray:
        """The mask over a box of the image whose slices have explicit bounds."""
        parts = region[len(region) - self.mask.ndim :]
        result = np.zeros([part.stop - part.start for part in parts], bool)
        shared = [(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(parts, self.box, strict=True)]
        if all(start < stop for start, stop in shared):
            theirs, mine = (
                tuple(slice(start - b.start, stop - b.start) for (start, stop), b in zip(shared, box, strict=True))
                for box in (parts, self.box)
            )
            result[theirs] = self.mask[mine]
        return np.broadcast_to(result, [part.stop - part.start for part in region])

    def strided(self, step: int) -> "Patch":
        """The same patch on every ``step``-th row and column of the image."""
        first = [-start % step for start in self.corner[-2:]]
        corner = (*self.corner[:-2], *(-(-start // step) for start in self.corner[-2:]))
        extent = tuple(-(-length // step) for length in self.extent)
        return Patch(corner, self.mask[..., first[0] :: step, first[1] :: step], extent)

    def flattened(self) -> "Patch":
        """Its footprint, on every frame."""
        return Patch(self.corner[-2:], np.asarray(self.mask.any(axis=tuple(range(self.mask.ndim - 2)))), self.extent)

    def strips(self, view: Bands, step: int = 1) -> Iterator[tuple[Region, Bands, np.ndarray]]:
        """Pieces of the image under the patch, each in memory with its window and its mask."""
        frames = tuple(slice(0, length) for length in view.shape[: len(view.shape) - self.mask.ndim])
        if self.mask.ndim < 2:
            yield self.box, view.window(self.box), self.mask
            return
        rows, columns = self.box[-2:]
        row_values = self.mask[..., :1, :].size * math.prod(part.stop for part in frames) * view.data.shape[-1]
        height, report = step * max(1, _STRIP_VALUES * step // max(1, row_values)), reporter()
        for start in range(0, self.mask.shape[-2], height):
            if (mask := self.mask[..., start : start + height : step, ::step]).any():
                down = slice(rows.start + start, min(rows.start + start + height, rows.stop), step)
                window = (*frames, *self.box[:-2], down, slice(columns.start, columns.stop, step))
                yield window, (block := view.window(window)), np.broadcast_to(mask, block.shape)
            report(start / self.mask.shape[-2])

    def pixels(self, view: Bands) -> Bands:
        """The valid pixels under the mask as a list in memory; evenly thinned if they would be very many."""
        count = np.count_nonzero(self.mask) * math.prod(view.shape[: len(view.shape) - self.mask.ndim])
        step = math.ceil(math.sqrt(count / min(_MOST_PIXELS, _MOST_VALUES / view.data.shape[-1]))) or 1
        found = [np.empty((0, view.data.shape[-1]), view.data.dtype)]
        for _, block, mask in self.strips(view, step):
            found.append(block.data[mask & ~np.isnan(block.values()[..., 0])])
        return replace(view, data=np.concatenate(found), alpha=None)


def fill_polygon(points: np.ndarray, size: Any) -> np.ndarray:
    """The pixels whose centres lie in a polygon, by even-odd scan conversion.

    The time goes with the area, and not with area times corners.
    """
    crossings = np.zeros((size[0], size[1] + 1), np.uint8)
    points = points.round(3)
    for (y0, x0), (y1, x1) in zip(points, np.roll(points, -1, axis=0), strict=True):
        rows = np.arange(max(0, np.ceil(min(y0, y1))), min(size[0], np.ceil(max(y0, y1)))).astype(int)
        if rows.size:
            columns = np.ceil(x0 + (rows - y0) * (x1 - x0) / (y1 - y0))
            crossings[rows, np.clip(columns, 0, size[1]).astype(int)] ^= 1
    return np.bitwise_xor.accumulate(crossings, axis=1)[:, :-1].astype(bool)


def label_boxes(labels: np.ndarray) -> dict[int, Region]:
    """The box around each positive label."""
    from scipy import ndimage

    numbers = np.unique(labels[labels > 0])
    ranks = labels if numbers.max(initial=0) < 1 << 20 else np.searchsorted(numbers, labels, "right")
    boxes = [box for box in ndimage.find_objects(ranks.astype(np.int32)) if box is not None]
    return dict(zip(map(int, numbers), boxes, strict=True))
