"""Where an object is on every frame of a stack, from the few on which it is marked."""

import itertools
import math
import zlib
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..cube.bands import Bands
from ..engine.progress import reporter
from ..engine.tiles import Region
from ..engine.windowed import Source
from ..regions.patch import Patch
from .appearance import Appearance, fine_grid
from .following import Followed

Frame = tuple[int, ...]
#: The share of a pixel is kept in so many steps, which leaves a few kilobytes for a frame.
_STEPS = 7


def marked_frames(sample: Patch, shape: Sequence[int]) -> list[Frame]:
    """Give the frames on which a sample has a pixel. A flat one is on all of them."""
    is_marked = np.zeros(shape[:-2], bool)
    is_marked[(slice(None),) * (len(shape) - sample.mask.ndim) + sample.box[:-2]] = sample.mask.any(axis=(-2, -1))
    return [frame for frame in np.ndindex(is_marked.shape) if is_marked[frame]]


class Track(Source):
    """Each frame has the object as it was followed from the nearest marked one. Read as an array, it is a mask."""

    def __init__(
        self,
        view: Bands,
        appearance: Appearance,
        marked: Sequence[Frame],
        inside: Callable[[Frame, Region], np.ndarray],
        protect: Patch | None = None,
    ) -> None:
        """``inside`` gives the object on a grid of a marked frame. What is protected on the way stays out after."""
        self.shape, self.dtype = view.shape, np.dtype(bool)
        self.marked = marked
        self.grid = fine_grid(tuple(slice(0, length) for length in view.shape[-2:]))
        self._packed: dict[Frame, bytes] = {}
        report = reporter()

        def step(last: Followed, frame: Frame) -> Followed:
            found = last.on(appearance.picture(view, frame, self.grid)[0])
            is_local = protect is not None and protect.mask.ndim > 2 and frame in marked_frames(protect, view.shape)
            return found.without(protect.on_frame_grid(frame, self.grid)) if protect and is_local else found

        for start in marked:
            first = Followed.of(appearance.picture(view, start, self.grid)[0], inside(start, self.grid))
            self._size = first.depth.shape
            for frame, found in self._spread(step, start, start, first, 0):
                self._packed[frame] = zlib.compress(np.rint(_STEPS * found.shares).astype(np.uint8).tobytes())
                report(len(self._packed) / math.prod(view.shape[:-2]))

    def _spread(
        self, step: Callable[[Followed, Frame], Followed], start: Frame, frame: Frame, found: Followed, axis: int
    ) -> Iterator[tuple[Frame, Followed]]:
        """Go both ways along an axis, and from each frame on the way along the axes after it."""
        if axis == len(frame):
            yield frame, found
            return
        yield from self._spread(step, start, frame, found, axis + 1)
        for indices in (range(frame[axis] + 1, self.shape[axis]), range(frame[axis] - 1, -1, -1)):
            last = found
            for index in indices:
                onward = (*frame[:axis], index, *frame[axis + 1 :])
                if min(self.marked, key=lambda each: np.abs(np.subtract(each, onward)).sum()) != start:
                    break
                last = step(last, onward)
                yield from self._spread(step, start, onward, last, axis + 1)

    def shares(self, frame: Frame) -> np.ndarray:
        """Give the object's share of each pixel of the grid."""
        return np.frombuffer(zlib.decompress(self._packed[frame]), np.uint8).reshape(self._size) / np.float32(_STEPS)

    def read(self, window: Region) -> np.ndarray:
        *frames, rows, columns = (np.r_[part] for part in window)
        on_grid = np.ix_(rows // self.grid[0].step, columns // self.grid[1].step)
        masks = [self.shares(frame)[on_grid] > 0.5 for frame in itertools.product(*frames)]
        return np.reshape(masks, [len(indices) for indices in (*frames, rows, columns)])
