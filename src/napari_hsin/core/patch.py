"""A mask that is stored as its bounding box, so that a small region of a huge image stays small."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .bands import Bands
from .lazy import Array, as_array, is_lazy, load
from .tiles import Region

_MOST_VALUES = 1 << 25


@dataclass(frozen=True, eq=False)
class Patch:
    #: The index in the image of the mask's first element. With fewer axes than the image, the mask
    #: applies to every frame.
    corner: tuple[int, ...]
    mask: np.ndarray

    @classmethod
    def of(cls, mask: "Array | Patch", shape: Sequence[int], name: str = "sample") -> "Patch":
        """Crop a boolean mask that has the shape of the image or of one frame of it."""
        if isinstance(mask, Patch):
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
        return cls(tuple(part.start for part in box), load(mask[tuple(box)]))

    @property
    def box(self) -> Region:
        return tuple(slice(start, start + size) for start, size in zip(self.corner, self.mask.shape, strict=True))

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
        return Patch(corner, self.mask[..., first[0] :: step, first[1] :: step])

    def spectra(self, view: Bands) -> np.ndarray:
        """The `Bands.values` under the mask, ``(pixel, band)``; evenly thinned if they would be very many."""
        if not self.mask.any():
            return np.empty((0, view.count))
        frames = tuple(slice(0, length) for length in view.shape[: len(view.shape) - self.mask.ndim])
        values = np.prod([part.stop for part in frames], dtype=float) * view.data.shape[-1]
        if self.mask.size * values <= _MOST_VALUES or self.mask.ndim < 2:
            block = view.window((*frames, *self.box))
            return block.values()[np.broadcast_to(self.mask, block.shape)]
        step = int(np.ceil(np.sqrt(np.count_nonzero(self.mask) * values / _MOST_VALUES)))
        rows, columns = self.box[-2:]
        strip = step * max(1, int(_MOST_VALUES * self.mask.shape[-2] / (self.mask.size * values)) * step)
        found = []
        for start in range(0, self.mask.shape[-2], strip):
            if (mask := self.mask[..., start : start + strip : step, ::step]).any():
                down = slice(rows.start + start, min(rows.start + start + strip, rows.stop), step)
                block = view.window((*frames, *self.box[:-2], down, slice(columns.start, columns.stop, step)))
                found.append(block.values()[np.broadcast_to(mask, block.shape)])
        return np.concatenate(found) if found else np.empty((0, view.count))
