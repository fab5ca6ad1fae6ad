"""A mask that is stored as its bounding box, so that a small region of a huge image stays small."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..cube.bands import Bands
from ..engine.arrays import Array, ImageLike
from ..engine.lazy import as_array, is_lazy, load
from ..engine.progress import reporter
from ..engine.tiles import Region, ceil_div, overlap, relative_to

_MOST_PIXELS = 1 << 18
_MOST_VALUES = 1 << 24
_STRIP_VALUES = 1 << 22
#: SciPy lists a box for every number up to the highest label, so labels this high are renumbered first.
_HIGH_LABEL = 1 << 20
_ELLIPSE_CORNERS = 180


@dataclass(frozen=True, eq=False)
class Patch:
    """The part of a mask inside its bounding box, and where that lies in the image."""

    #: The index in the image of the mask's first element. With fewer axes than the image, the mask
    #: applies to every frame.
    corner: tuple[int, ...]
    mask: np.ndarray
    #: The rows and columns of the image that it belongs to.
    extent: tuple[int, ...]

    @classmethod
    def of(cls, mask: "ImageLike | Patch", shape: Sequence[int], name: str = "sample") -> "Patch":
        """Crop a boolean mask that has the shape of the image or of one frame of it."""
        if isinstance(mask, Patch):
            mask._check_fits(shape, name)
            return mask
        values = as_array(mask, name)
        if values.shape != tuple(shape[len(shape) - values.ndim :]) or values.ndim < min(2, len(shape)):
            raise ValueError(f"{name} must be a mask of the image's shape {tuple(shape)}; got the shape {values.shape}")
        inside = values if values.dtype == bool else values != 0
        box = _bounding_box(inside)
        return cls(tuple(part.start for part in box), load(inside[box]), tuple(shape[-2:]))

    @classmethod
    def empty(cls, shape: Sequence[int]) -> "Patch":
        return cls((0, 0), np.zeros((0, 0), bool), tuple(shape[-2:]))

    def _check_fits(self, shape: Sequence[int], name: str) -> None:
        frame_axes = zip(reversed(self.box[:-2]), reversed(shape[:-2]), strict=False)
        beyond_last_frame = any(part.stop > length for part, length in frame_axes)
        if self.extent != tuple(shape[-2:]) or len(self.shape) > len(shape) or beyond_last_frame:
            last = ", ".join(str(part.stop - 1) for part in self.box[:-2])
            frames = f" in a stack, on its frame {last}" if last else ""
            raise ValueError(f"{name} belongs to an image of {self.extent}{frames}; this one is {tuple(shape)}")

    @classmethod
    def union(cls, patches: Sequence["Patch"]) -> "Patch":
        """Make the union of at least one patch, all with as many axes."""
        filled = [patch for patch in patches if patch.mask.size]
        if not filled:
            return patches[0]
        if len(filled) == 1:
            return filled[0]
        axes = zip(*(patch.box for patch in filled), strict=True)
        box = tuple(slice(min(part.start for part in parts), max(part.stop for part in parts)) for parts in axes)
        mask = np.zeros([part.stop - part.start for part in box], bool)
        for patch in filled:
            mask[relative_to(box, patch.box)] |= patch.mask
        return cls(tuple(part.start for part in box), mask, filled[0].extent)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.mask.shape

    @property
    def box(self) -> Region:
        return tuple(slice(start, start + size) for start, size in zip(self.corner, self.shape, strict=True))

    def within(self, region: Region) -> np.ndarray:
        """The mask over a box of the image whose slices have explicit bounds."""
        box = region[len(region) - self.mask.ndim :]
        result = np.zeros([part.stop - part.start for part in box], bool)
        if (shared := overlap(box, self.box)) is not None:
            result[relative_to(box, shared)] = self.mask[relative_to(self.box, shared)]
        return np.broadcast_to(result, [part.stop - part.start for part in region])

    def on_grid(self, window: Region) -> np.ndarray:
        """`within`, for slices that have steps too."""
        axes = window[len(window) - self.mask.ndim :]
        wanted = [
            np.arange(part.start, part.stop, part.step) - start for part, start in zip(axes, self.corner, strict=True)
        ]
        inside = [(indices >= 0) & (indices < length) for indices, length in zip(wanted, self.shape, strict=True)]
        result = np.zeros([len(indices) for indices in wanted], bool)
        result[np.ix_(*inside)] = self.mask[
            np.ix_(*(indices[kept] for indices, kept in zip(wanted, inside, strict=True)))
        ]
        return np.broadcast_to(result, [len(range(part.stop)[part]) for part in window])

    def on_frame_grid(self, frame: Sequence[int], grid: Region) -> np.ndarray:
        """`on_grid`, for the rows and columns of one frame."""
        return self.on_grid((*(slice(index, index + 1, 1) for index in frame), *grid))[(0,) * len(frame)].copy()

    def of_frame(self, frame: Sequence[int]) -> "Patch":
        """Give its part on one frame of a stack, as a flat one."""
        box = tuple(slice(part.start, part.stop, 1) for part in self.box[-2:])
        return Patch(self.corner[-2:], self.on_frame_grid(frame, box), self.extent).tight()

    def strided(self, step: int) -> "Patch":
        """The same patch on every ``step``-th row and column of the image."""
        first_row, first_column = (-start % step for start in self.corner[-2:])
        corner = (*self.corner[:-2], *(ceil_div(start, step) for start in self.corner[-2:]))
        extent = tuple(ceil_div(length, step) for length in self.extent)
        return Patch(corner, self.mask[..., first_row::step, first_column::step], extent)

    def tight(self) -> "Patch":
        """Give it without any empty margin."""
        box = _bounding_box(self.mask)
        corner = tuple(start + part.start for start, part in zip(self.corner, box, strict=True))
        return Patch(corner, self.mask[box], self.extent)

    def moved(self, rows: int, columns: int, extent: Sequence[int]) -> "Patch":
        """Give its part in an image of ``extent``, in which it lies so many rows and columns further on."""
        moved = replace(self, corner=(*self.corner[:-2], self.corner[-2] + rows, self.corner[-1] + columns))
        inside = overlap(moved.box[-2:], tuple(slice(0, length) for length in extent)) or (slice(0, 0),) * 2
        box = (*moved.box[:-2], *inside)
        return Patch(tuple(part.start for part in box), np.array(moved.within(box)), tuple(extent))

    def paint(self, labels: np.ndarray, number: int) -> None:
        """Set its pixels in an array of its image's shape."""
        np.copyto(labels[(slice(None),) * (labels.ndim - self.mask.ndim) + self.box], number, "unsafe", self.mask)

    def on_frame(self, frame: Sequence[int]) -> "Patch":
        """Put a flat one on just one frame of a stack."""
        return Patch((*frame, *self.corner), self.mask.reshape((1,) * len(frame) + self.shape), self.extent)

    def flattened(self) -> "Patch":
        """Give its footprint, on every frame."""
        frame_axes = tuple(range(self.mask.ndim - 2))
        return Patch(self.corner[-2:], np.asarray(self.mask.any(axis=frame_axes)), self.extent)

    def _repeats(self, view: Bands) -> tuple[int, ...]:
        """The lengths of the image's first axes, which the mask lacks and so applies all along."""
        return view.shape[: len(view.shape) - self.mask.ndim]

    def strips(self, view: Bands, step: int = 1) -> Iterator[tuple[Region, Bands, np.ndarray]]:
        """Pieces of the image under the patch, each in memory with its window and its mask."""
        if self.mask.ndim < 2:
            yield self.box, view.window(self.box), self.mask
            return
        repeats = self._repeats(view)
        frames = (*(slice(0, length) for length in repeats), *self.box[:-2])
        rows, columns = self.box[-2:]
        row_values = self.mask[..., :1, :].size * math.prod(repeats) * view.data.shape[-1]
        rows_read = max(1, _STRIP_VALUES * step // max(1, row_values))
        height = step * rows_read
        report = reporter()
        for start in range(0, self.mask.shape[-2], height):
            mask = self.mask[..., start : start + height : step, ::step]
            if mask.any():
                top = rows.start + start
                bottom = min(top + height, rows.stop)
                window = (*frames, slice(top, bottom, step), slice(columns.start, columns.stop, step))
                block = view.window(window)
                yield window, block, np.broadcast_to(mask, block.shape)
            report(start / self.mask.shape[-2])

    def pixels(self, view: Bands) -> Bands:
        """The valid pixels under the mask as a list in memory; evenly thinned if they would be very many."""
        count = np.count_nonzero(self.mask) * math.prod(self._repeats(view))
        most = min(_MOST_PIXELS, _MOST_VALUES / view.data.shape[-1])
        step = max(1, math.ceil(math.sqrt(count / most)))
        found = [np.empty((0, view.data.shape[-1]), view.data.dtype)]
        for _, block, mask in self.strips(view, step):
            found.append(block.data[mask & ~np.isnan(block.values()[..., 0])])
        return replace(view, data=np.concatenate(found), alpha=None)


def _bounding_box(mask: Array) -> Region:
    box: list[slice] = []
    for axis in range(mask.ndim):
        searched = mask if is_lazy(mask) else mask[tuple(box)]
        other_axes = tuple(other for other in range(mask.ndim) if other != axis)
        hits = np.flatnonzero(load(np.any(searched, axis=other_axes)))
        box.append(slice(int(hits[0]), int(hits[-1]) + 1) if hits.size else slice(0, 0))
    return tuple(box)


def fill_polygon(points: np.ndarray, size: Sequence[int] | np.ndarray) -> np.ndarray:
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

    if labels.max(initial=0) < _HIGH_LABEL:
        boxes = ndimage.find_objects(labels.astype(np.int32, copy=False)) if labels.size else []
        return {number: box for number, box in enumerate(boxes, 1) if box is not None}
    numbers = np.unique(labels[labels > 0])
    return dict(zip(map(int, numbers), ndimage.find_objects(np.searchsorted(numbers, labels, "right")), strict=True))


def outline_patch(
    corners: Sequence[Sequence[float]], width: float, frame: Sequence[int], shape: Sequence[int]
) -> Patch:
    """Find the pixels under a closed shape or, if it has a ``width``, a line. ``shape`` includes the frames."""
    points = np.array(corners)
    if len(points) == 1:
        points, width = pixel_square(points[0]), 0
    low = np.clip(np.floor(points.min(axis=0) - width), 0, shape[-2:]).astype(int)
    high = np.clip(np.ceil(points.max(axis=0) + width) + 1, 0, shape[-2:]).astype(int)
    on_stack = all(0 <= index < length for index, length in zip(frame, shape, strict=False))
    size = high - low if on_stack else np.zeros(2, int)
    mask = _stroke(points - low, width, size) if width and size.all() else fill_polygon(points - low, size)
    return Patch((*frame, *low.tolist()), mask.reshape((1,) * len(frame) + mask.shape), tuple(shape[-2:]))


def ellipse_in(box: np.ndarray) -> np.ndarray:
    """napari stores an ellipse as the four corners of its box."""
    turn = np.linspace(0, 2 * np.pi, _ELLIPSE_CORNERS, endpoint=False)[:, None]
    return box.mean(axis=0) + (np.cos(turn) * (box[1] - box[0]) + np.sin(turn) * (box[3] - box[0])) / 2


def pixel_square(point: np.ndarray) -> np.ndarray:
    """Give the corners of the pixel that a point lies in."""
    return np.floor(point + 0.5) + np.array([[-0.5, -0.5], [-0.5, 0.5], [0.5, 0.5], [0.5, -0.5]])


def _stroke(points: np.ndarray, width: float, size: np.ndarray) -> np.ndarray:
    from PIL import Image, ImageDraw

    canvas = Image.new("1", tuple(size[::-1]))
    path = [tuple(point) for point in np.rint(points)[:, ::-1].tolist()]
    ImageDraw.Draw(canvas).line(path, 1, max(1, round(width)), "curve")
    return np.array(canvas)
