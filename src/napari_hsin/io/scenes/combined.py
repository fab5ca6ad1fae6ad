"""Sources that are made of several others, or that reinterpret one."""

import math
from collections.abc import Sequence

import numpy as np

from ...core.engine.tiles import Region
from ...core.engine.windowed import Source, View
from ..files.sources import window_shape


class Joined(Source):
    """Sources of one size, with their bands one after another."""

    def __init__(self, parts: Sequence[Source]) -> None:
        self.parts = list(parts)
        self.starts = np.cumsum([0, *(part.shape[-3] for part in parts)]).tolist()
        self.shape = (*parts[0].shape[:-3], self.starts[-1], *parts[0].shape[-2:])
        self.grain = parts[0].grain
        self.dtype = np.result_type(*(part.dtype for part in parts))

    def read(self, window: Region) -> np.ndarray:
        *frames, bands, rows, columns = window
        wanted = np.r_[bands]
        pieces = []
        for part, start in zip(self.parts, self.starts, strict=False):
            own = (wanted[(wanted >= start) & (wanted < start + part.shape[-3])] - start).tolist()
            if own:
                pieces.append(part[(*frames, slice(own[0], own[-1] + 1, bands.step), rows, columns)])
        return np.concatenate(pieces, axis=-3, dtype=self.dtype)


class Frames(Source):
    """Sources of one shape along a new first axis."""

    def __init__(self, frames: Sequence[Source]) -> None:
        self.frames = list(frames)
        self.shape = (len(frames), *frames[0].shape)
        self.dtype = np.result_type(*(frame.dtype for frame in frames))
        if frames[0].grain:
            self.grain = (1, *frames[0].grain)

    def read(self, window: Region) -> np.ndarray:
        return np.array([frame.read(window[1:]) for frame in self.frames[window[0]]], self.dtype)


class Unsigned(View):
    """Signed integers whose bits mean unsigned ones."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.shape = source.shape
        self.grain = source.grain
        self.dtype = np.dtype(f"u{source.dtype.itemsize}")

    def read(self, window: Region) -> np.ndarray:
        return self.source.read(window).view(self.dtype)


class Marked(View):
    """This source reads with ``nodata`` in place of the ``others`` that mark it too, and of what lies outside the
    ``valid`` range.
    """

    def __init__(
        self, source: Source, nodata: float, others: Sequence[float], valid: tuple[float, float] = (-math.inf, math.inf)
    ) -> None:
        self.source = source
        self.shape = source.shape
        self.grain = source.grain
        self.dtype = source.dtype
        self.nodata = nodata
        self.others = others
        self.valid = valid

    def read(self, window: Region) -> np.ndarray:
        values = self.source.read(window)
        low, high = self.valid
        missing = (values < low) | (values > high)
        for marker in self.others:
            missing |= values == marker
        return np.where(missing, self.dtype.type(self.nodata), values)


class Stacked(Source):
    """Single-band sources as the bands of one. A coarser band is repeated onto the finest grid.

    Where the bands' own ``markers`` of no-data differ, each becomes ``nodata``, and a value that happened to be
    that is moved by one step.
    """

    def __init__(self, bands: Sequence[Source], markers: Sequence[float | None], nodata: float | None) -> None:
        self.bands = list(bands)
        self.markers = list(markers)
        self.nodata = nodata
        finest = max(bands, key=lambda band: band.shape[-1])
        self.shape = (*finest.shape[:-3], len(bands), *finest.shape[-2:])
        self.grain = finest.grain
        self.dtype = np.result_type(*(band.dtype for band in bands))

    def read(self, window: Region) -> np.ndarray:
        *frames, bands, rows, columns = window
        result = np.empty(window_shape(window), self.dtype)
        for plane, band, marker in zip(np.moveaxis(result, -3, 0), self.bands[bands], self.markers[bands], strict=True):
            plane[...] = self._read_band(band, frames, rows, columns)
            if marker is not None and marker != self.nodata and not math.isnan(marker):
                missing = plane == marker
                plane[plane == self.nodata] = self._beside_nodata()
                plane[missing] = self.nodata
        return result

    def _beside_nodata(self) -> float:
        assert self.nodata is not None, "some band has a marker"
        if self.dtype.kind == "f":
            return np.nextafter(self.dtype.type(self.nodata), self.dtype.type(math.inf))
        return self.nodata + (-1 if self.nodata == np.iinfo(self.dtype).max else 1)

    def _read_band(self, band: Source, frames: Sequence[slice], rows: slice, columns: slice) -> np.ndarray:
        if band.shape[-2:] == self.shape[-2:]:
            return band[(*frames, 0, rows, columns)]
        y = _coarse_indices(rows, self.shape[-2], band.shape[-2])
        x = _coarse_indices(columns, self.shape[-1], band.shape[-1])
        values = band[(*frames, 0, slice(y[0], y[-1] + 1), slice(x[0], x[-1] + 1))]
        return values[..., (y - y[0])[:, None], x - x[0]]


def _coarse_indices(part: slice, fine_length: int, coarse_length: int) -> np.ndarray:
    """The coarse pixel that holds the centre of each fine one."""
    doubled_centres = 2 * np.arange(part.start, part.stop, part.step) + 1
    return doubled_centres * coarse_length // (2 * fine_length)
