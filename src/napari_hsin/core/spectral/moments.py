"""The mean and the covariance of all the pixels of an image, in one pass on every processor."""

import numpy as np

from ..cube.bands import Bands
from ..engine.late import da
from ..engine.lazy import is_lazy
from ..engine.progress import reporter, watch
from ..engine.tiles import Region, regions, run_tasks, thread_count

#: The values that one task reads, and those that are multiplied at a time, which stay in the processor's cache.
_BLOCK_VALUES = 1 << 23
_PIECE_VALUES = 1 << 19


class Moments:
    """The mean and covariance of rows that come in batches. A batch is multiplied in its own type, about its mean."""

    def __init__(self, bands: int) -> None:
        self.count = 0
        self.mean = np.zeros(bands)
        self._scatter = np.zeros((bands, bands))

    def add(self, values: np.ndarray) -> None:
        """This overwrites ``values``."""
        rows = values.reshape(-1, len(self.mean))
        if (is_missing := np.isnan(rows[:, 0])).any():
            rows = rows[~is_missing]
        if len(rows):
            shares = np.full(len(rows), 1 / len(rows), rows.dtype)
            rough = rows[0] + (rows[:: 1 + len(rows) // 64] - rows[0]).mean(axis=0)
            rows -= rough
            rest = (shares @ rows).astype(float)
            self._join(len(rows), rough + rest, rows.T @ rows, rest)

    @np.errstate(invalid="ignore")
    def merge(self, other: "Moments") -> None:
        if other.count:
            self._join(other.count, other.mean, other._scatter, np.zeros_like(other.mean))

    def _join(self, count: int, mean: np.ndarray, scatter: np.ndarray, offset: np.ndarray) -> None:
        """``scatter`` is about a point that lies ``offset`` from the batch's ``mean``."""
        share, step = count / (self.count + count), mean - self.mean
        self._scatter += scatter
        # Two outer products, which BLAS makes together in a fraction of NumPy's time.
        self._scatter += np.array([self.count * share * step, -count * offset]).T @ np.array([step, offset])
        self.mean += share * step
        self.count += count

    def covariance(self) -> np.ndarray:
        return self._scatter / (self.count - 1)


def moments_of(view: Bands, dtype: np.dtype, with_noise: bool) -> tuple[Moments, Moments]:
    """Sum the moments of every pixel, and of its difference from the one below and to the right."""
    with_noise = with_noise and len(view.shape) >= 2

    def widened(region: Region) -> Region:
        return (*region[:-2], *(slice(part.start, part.stop + 1) for part in region[-2:])) if with_noise else region

    @np.errstate(over="ignore", invalid="ignore")
    def of_block(block: Region) -> tuple[Moments, Moments]:
        signal, differences = Moments(view.count), Moments(view.count)
        loaded = view.window(widened(block))
        shape = [part.stop - part.start for part in block]
        for piece in regions(shape, max(16 * view.count, _PIECE_VALUES // view.data.shape[-1])):
            values = loaded.window(widened(piece)).values(dtype)
            if with_noise:
                differences.add(values[..., :-1, :-1, :] - values[..., 1:, 1:, :])
            signal.add(values[tuple(slice(part.stop - part.start) for part in piece)])
        return signal, differences

    totals = Moments(view.count), Moments(view.count)
    blocks, report = _blocks(view), reporter()
    # A few at a time, since each has a matrix that may be large.
    for start in range(0, len(blocks), batch := 8 * thread_count()):
        with watch(lambda share, start=start: report(min(1, (start + share * batch) / len(blocks)))):  # type: ignore[misc]
            for own in run_tasks(of_block, blocks[start : start + batch]):
                for total, part in zip(totals, own, strict=True):
                    total.merge(part)
    return totals


def _blocks(view: Bands) -> list[Region]:
    """List the blocks in which lazy data is read."""
    if is_lazy(view.data):
        return [block[:-1] for block in da.core.slices_from_chunks(view.data.chunks)]
    return regions(view.shape, max(1, _BLOCK_VALUES // view.data.shape[-1]))
