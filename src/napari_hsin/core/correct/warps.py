"""Where a band has each pixel of the reference band."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..engine.tiles import Region, read_only

_LEAST_NODE_SPACING = 24
_MOST_NODES = 80


def node_axes(shape: tuple[int, ...]) -> list[np.ndarray]:
    """The rows and the columns at which a warp of an image is known, from edge to edge."""
    return [np.linspace(0, length - 1, min(_MOST_NODES, 2 + length // _LEAST_NODE_SPACING)) for length in shape]


@dataclass(frozen=True, eq=False)
class Warp:
    """What the reference band shows at a place, this band shows at that place plus the offset."""

    shape: tuple[int, ...]
    #: ``(2, row, column)``: down and across, in pixels, at the `node_axes`. It is linear between them.
    offsets: np.ndarray

    @classmethod
    def of(cls, shape: tuple[int, ...], offsets_at: Callable[[np.ndarray], np.ndarray]) -> "Warp":
        """Make a warp from a function of ``(2, point)``."""
        nodes = np.array(np.meshgrid(*node_axes(shape), indexing="ij"))
        return cls(shape, offsets_at(nodes.reshape(2, -1)).reshape(nodes.shape))

    @classmethod
    def shifting(cls, shape: tuple[int, ...], shift: np.ndarray) -> "Warp":
        return cls.of(shape, lambda points: np.broadcast_to(shift[:, None], points.shape))

    @property
    def typical_shift(self) -> float:
        return float(np.median(np.hypot(*self.offsets)))

    def at(self, points: np.ndarray) -> np.ndarray:
        """The offsets of ``(2, point)``."""
        from scipy import ndimage  # slow to import

        nodes_a_pixel = (np.array(self.offsets.shape[1:]) - 1) / np.maximum(np.array(self.shape) - 1, 1)
        among_nodes = points * nodes_a_pixel[:, None]
        return np.array([ndimage.map_coordinates(part, among_nodes, order=1, mode="nearest") for part in self.offsets])

    def sample(
        self, values: np.ndarray, corner: Sequence[float], grid: Sequence[np.ndarray], *, step: int = 1, cubic: bool
    ) -> np.ndarray:
        """What the band has for the reference's rows and columns in ``grid``; NaN where it has nothing.

        ``values`` are floats: those of the band from the place ``corner`` on, ``step`` pixels apart.
        """
        from .resampling import resample  # numba is slow to import

        rows, columns = ((along - start) / step for along, start in zip(grid, corner, strict=True))
        down, across = (
            np.interp(along, nodes, np.arange(len(nodes)))
            for along, nodes in zip(grid, node_axes(self.shape), strict=True)
        )
        result = np.empty((len(rows), len(columns)), values.dtype)
        offsets = np.ascontiguousarray(self.offsets / step)
        resample(read_only(np.ascontiguousarray(values)), offsets, rows, columns, down, across, cubic, result)
        return result

    def covered_box(self) -> Region:
        """Rows and columns that the band has whole."""
        box = []
        for axis, nodes in enumerate(node_axes(self.shape)):
            places = np.moveaxis(self.offsets[axis], axis, -1) + nodes
            first = max(np.interp(-0.5, line, nodes) for line in places)
            last = min(np.interp(self.shape[axis] - 0.5, line, nodes) for line in places)
            box.append(slice(int(np.ceil(first)), int(np.floor(last)) + 1))
        return tuple(box)

    def then(self, onward: "Warp") -> "Warp":
        """Extend the warp to a third band, which ``onward`` places from this one."""
        return Warp.of(self.shape, lambda points: self.at(points) + onward.at(points + self.at(points)))
