"""The sums from which a table's statistics come."""

from dataclasses import replace

import numpy as np

from ..cube.bands import Bands
from ..engine.tiles import kernel_dtype, read_only, run_tasks, thread_count

STATISTICS = ("mean", "std", "min", "max", "sum")
#: Fewer values than this are not worth a thread.
_LEAST_SHARED = 1 << 19


class Totals:
    """For each of some groups, and each band in use. The bands that are ``angles`` are summed as directions."""

    def __init__(self, groups: int, bands: int, angles: np.ndarray) -> None:
        self._angles = angles
        self._directions = np.zeros((groups, len(angles)), complex)
        self._sums = np.zeros((bands, groups, 6))
        #: Its last entry is for the pixels of no group.
        self._is_marked = np.zeros(groups + 1, bool)
        self.area = np.zeros((groups, bands))

    @property
    def count(self) -> np.ndarray:
        return self._sums[..., 0].T

    @property
    def is_marked(self) -> np.ndarray:
        return self._is_marked[:-1]

    def add(self, block: Bands, groups: np.ndarray, areas: np.ndarray | None) -> None:
        """``groups`` has -1 for the pixels that do not count. ``areas`` are those of the pixels, if they differ."""
        from .kernels import add_to_groups  # numba is slow to import

        groups = np.ascontiguousarray(groups, np.intp).reshape(-1)
        self._is_marked[groups] = True

        def add_bands(places: np.ndarray) -> None:
            planes = _planes(block, block.use[places])
            add_to_groups(read_only(planes), read_only(groups), self._sums[places[0] : places[-1] + 1])
            for place, plane in zip(places, planes, strict=True) if areas is not None or len(self._angles) else ():
                counts = (groups >= 0) & ~np.isnan(plane)
                if areas is not None:
                    np.add.at(self.area[:, place], groups[counts], areas.reshape(-1)[counts])
                for angle in np.flatnonzero(self._angles == place):
                    turns = np.exp(1j * np.radians(plane[counts], dtype=float))
                    np.add.at(self._directions[:, angle], groups[counts], turns)

        parts = min(block.count, thread_count() if block.data.size > _LEAST_SHARED else 1)
        every = np.arange(block.count)
        run_tasks(add_bands, np.array_split(every, parts)) if parts > 1 else add_bands(every)

    def statistics(self) -> dict[str, np.ndarray]:
        count, first, total, squares, least, most = np.where(self._sums[..., :1] > 0, self._sums, np.nan).T
        offset = total / count
        mean, spread = first + offset, np.sqrt(np.maximum(squares / count - offset**2, 0))
        found = dict(zip(STATISTICS, (mean, spread, least, most, first * count + total), strict=True))
        usual = self._directions * (1 / count[:, self._angles])
        for column in found.values():
            column[:, self._angles] = np.nan
        mean[:, self._angles] = np.angle(usual, deg=True) % 360
        spread[:, self._angles] = np.degrees(np.sqrt(-2 * np.log(np.clip(np.abs(usual), 1e-300, 1))))
        return found


def _planes(block: Bands, bands: np.ndarray) -> np.ndarray:
    """Give ``(band, pixel)``: as it is stored if that is all there is to know, and else physical with NaN."""
    is_run = np.array_equal(bands, np.arange(bands[0], bands[0] + len(bands)))
    values = np.asarray(block.data)[..., slice(bands[0], bands[-1] + 1) if is_run else bands]
    if block.may_have_holes or block.scaling is not None:
        values = replace(block, data=values, scaling=block.scaling and block.scaling.of(bands)).each_value(np.float64)
    if block.alpha is not None:
        values[np.asarray(block.alpha) == 0] = np.nan
    return np.ascontiguousarray(np.moveaxis(values, -1, 0), kernel_dtype(values.dtype)).reshape(len(bands), -1)
