"""Compute all the results of a large scene in one pass over it, so that it is read and prepared just once."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ..core.engine.arrays import Array
from ..core.engine.late import xr
from ..core.engine.lazy import cost, from_source, is_lazy, load_window
from ..core.engine.pieces import load_in_pieces
from ..core.engine.progress import reporter, watch
from ..core.engine.tiles import Region, run_tasks, thread_count
from ..core.engine.windowed import Source
from ..io.files.atomic import scratch_beside
from ..io.files.sources import RawSource
from ..io.rasters.raw_writing import put_block
from ..steps.results import StepOutput, as_cube

_STRIP_BYTES = 128 << 20
#: So many rows around a strip are held with it, for the steps that look at a pixel's neighbours.
_MARGIN = 8
#: Results of these kinds are written as cubes.
_OF_CUBES = ("parts", "planes", "amounts", "values", "index", "map", "bands")


class _Held(Source):
    """A lazy cube, of which a strip of rows may be in memory. What is read from that strip costs nothing."""

    def __init__(self, data: Array) -> None:
        self._data = data
        self.shape, self.dtype = data.shape, data.dtype
        self._frame: Region = ()
        self._rows = range(0)
        self._strip = np.empty((self.shape[-3], 0, self.shape[-1]), self.dtype)

    @property
    def cost(self) -> float:
        return cost(self._data)

    def hold(self, frame: Region, rows: range) -> None:
        """Rows that were held already are not read again."""
        kept = len(range(rows.start, self._rows.stop)) if frame == self._frame and rows.start in self._rows else 0
        bands, room, width = self._strip.shape
        strip = self._strip if room >= len(rows) else np.empty((bands, len(rows), width), self.dtype)
        for band, before in zip(strip, self._strip, strict=True):  # all at once, NumPy would copy them twice
            band[:kept] = before[len(self._rows) - kept : len(self._rows)]
        self._frame, self._rows, self._strip = frame, range(0), strip

        def fill(part: np.ndarray) -> None:
            first, last = int(part[0]), int(part[-1]) + 1
            window = (*frame, slice(None), slice(rows.start + first, rows.start + last), slice(None))
            strip[:, first:last] = load_window(self._data, window)[(0,) * len(frame)]

        run_tasks(fill, [part for part in np.array_split(np.arange(kept, len(rows)), 2 * thread_count()) if part.size])
        self._rows = rows

    def read(self, window: Region) -> np.ndarray:
        *frame, bands, rows, columns = window
        is_held = [(part.start, part.stop) for part in frame] == [(part.start, part.stop) for part in self._frame]
        if not (is_held and rows.start in self._rows and rows.stop - 1 in self._rows):
            return load_window(self._data, window)
        own = slice(rows.start - self._rows.start, rows.stop - self._rows.start, rows.step)
        return self._strip[bands, own, columns][(None,) * len(frame)]


class OnePass:
    def __init__(self) -> None:
        self._held: _Held | None = None

    def share(self, cube: xr.DataArray) -> xr.DataArray:
        """Give the cube from which results are to be made."""
        if not is_lazy(cube.data):
            return cube
        self._held = _Held(cube.data)
        return cube.copy(deep=False, data=from_source(self._held, cube.data.chunks))

    def computed(self, results: Sequence[StepOutput], beside: Path) -> Generator[StepOutput, None, None]:
        """Give each result with its values waiting in a hidden file, which is gone once the next is asked for."""
        held = self._held
        cubes = {made.key: as_cube(*made[1:]) for made in results if made.step.makes in _OF_CUBES}
        lazy = {key: cube for key, cube in cubes.items() if is_lazy(cube.data) and held and _is_like(cube, held)}
        with ExitStack() as scratch:
            paths = {}
            if held is not None and len(lazy) > 1:
                paths = {key: scratch.enter_context(scratch_beside(beside)) for key in lazy}
                _fill(held, [(paths[key], cube.data) for key, cube in lazy.items()])
            for made in results:
                if made.key not in paths:
                    yield made
                    continue
                cube, path = lazy[made.key], paths[made.key]
                waiting = from_source(RawSource(path, cube.shape, cube.dtype))
                yield made._replace(result=cube.copy(deep=False, data=waiting))
                path.unlink()


def _is_like(cube: xr.DataArray, held: _Held) -> bool:
    return cube.shape[:-3] + cube.shape[-2:] == held.shape[:-3] + held.shape[-2:]


def _fill(held: _Held, targets: Sequence[tuple[Path, Array]]) -> None:
    *frames, bands, height, width = held.shape
    rows = max(2 * _MARGIN, _STRIP_BYTES // (bands * width * held.dtype.itemsize) - 2 * _MARGIN)
    strips = [(frame, top) for frame in np.ndindex(*frames) for top in range(0, height, rows)]
    report = reporter()
    # One strip is written while the next is computed.
    with ThreadPoolExecutor(1, "hsin") as writer:
        written: list[Future[None]] = []
        for done, (place, top) in enumerate(strips):
            report(done / len(strips))
            frame, bottom = tuple(slice(index, index + 1) for index in place), min(top + rows, height)
            with watch(None):
                held.hold(frame, range(max(0, top - _MARGIN), min(bottom + _MARGIN, height)))
                while written:
                    written.pop().result()
                for path, data in targets:
                    region = (*frame, slice(0, data.shape[-3]), slice(top, bottom), slice(0, width))
                    written.append(writer.submit(_put, path, data.shape, region, load_in_pieces(data, region, axis=-1)))
        for last in written:
            last.result()
    held.hold((), range(0))


def _put(path: Path, shape: Sequence[int], region: Region, values: np.ndarray) -> None:
    with path.open("r+b") as file:
        put_block(file, 0, shape, region, values)
