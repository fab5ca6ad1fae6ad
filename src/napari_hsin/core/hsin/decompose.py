"""Split any number of bands into hue, saturation, intensity and area."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Self, get_args

import numpy as np

from ..cube.attrs import GeoAttrs, geo_attrs
from ..cube.bands import Bands, as_bands, float_dtype, stored_nodata
from ..engine.arrays import Array
from ..engine.checks import check_choice
from ..engine.lazy import is_lazy, load, move_axis, plane
from ..engine.tiles import kernel_dtype, run_spectra

Method = Literal["peak", "centroid"]
METHODS: tuple[Method, ...] = get_args(Method)
MAX_BANDS = 65535


@dataclass(frozen=True)
class HSInInfo:
    """How a decomposition was made: what it takes to colour it, store it and invert it."""

    method: str
    bands: int
    white_level: float
    wavelengths: tuple[float, ...] | None = None
    #: Whether the bands were a picture's red, green and blue.
    rgb: bool = False
    #: The names of the axes before y and x, and the source's pixel size and georeferencing.
    leading: tuple[str, ...] | None = None
    attrs: GeoAttrs = field(default_factory=GeoAttrs)


class _Parts(NamedTuple):
    hue: Array
    saturation: Array
    intensity: Array
    area: Array


class HSIn(_Parts):
    """A named tuple of hue (degrees), saturation, intensity and area (from 1), with ``info`` beside it."""

    info: HSInInfo | None = None
    #: The lazy array that the parts were cut from, and their names then: assigning into one renames it.
    _stacked: tuple[Array, list[str]] | None = None

    def with_info(self, info: HSInInfo | None) -> Self:
        """The same four arrays with another ``info``."""
        parts = type(self)(*self)
        parts.info = info
        return parts

    def _replace(self, **fields: Array) -> Self:
        return super()._replace(**fields).with_info(self.info)

    def compute(self) -> "HSIn":
        """All four parts in memory, from one pass over lazy data."""
        if not any(map(is_lazy, self)):
            return self
        return HSIn.from_stack(load(self.stack()), self.info)

    def stack(self) -> Array:
        """The four parts as one float array, along a new first axis."""
        if self._stacked is not None and self._stacked[1] == [part.name for part in self]:
            return self._stacked[0]
        return np.stack([part.astype(float_dtype(self.hue.dtype)) for part in self])

    @classmethod
    def from_stack(cls, stacked: Array, info: HSInInfo | None) -> Self:
        """The inverse of `stack`."""
        parts = cls(*(plane(stacked, i, stacked.dtype if i < 3 else np.uint16) for i in range(4))).with_info(info)
        parts._stacked = (stacked, [part.name for part in parts]) if is_lazy(stacked) else None
        return parts


def decompose(
    image: Array,
    *,
    channel_axis: int = -1,
    method: str = "peak",
    white_level: float | None = None,
    bands: Sequence[int] | None = None,
    wavelength_range: tuple[float, float] | None = None,
) -> HSIn:
    """Hue, saturation, intensity and area of every pixel of an array or a cube.

    Band k of n sits at the angle (k − 1)·360°/n, and I = mean(C) / white_level.

    ``method="peak"``: the area a is the pair of neighbouring bands with the largest sum, the hue is
    the angle from band a scaled to that wedge, and S = 1 − n·min(C)/ΣC. ``method="centroid"``: the
    hue is the direction of the bands' centre of mass on the polygon, and S is its distance from the
    centre over the distance to the edge. Both are textbook HSI for three bands.

    A pixel with no hue (all bands equal) gives H = NaN, S = 0 and area 0. NaN, infinity or no-data
    in a band in use gives NaN for H, S and I and area 0. Negative values count as 0.

    ``white_level`` defaults to the cube's own, else the integer type's maximum, else 1. ``bands``
    (indices from 0) and ``wavelength_range`` (nm, inclusive) narrow the default of all good bands.
    Lazy input gives dask arrays; ``.compute()`` on the result loads all four in one pass.

    >>> [round(float(part), 4) for part in decompose([0.8, 0.6, 0.7, 0.5])]
    [32.2536, 0.2308, 0.65, 1.0]
    """
    check_choice("method", method, METHODS)
    view = as_bands(image, channel_axis, white_level=white_level, bands=bands, wavelength_range=wavelength_range)
    view.require(3, "a decomposition")
    if view.count > MAX_BANDS:
        raise ValueError(f"a decomposition takes at most {MAX_BANDS} bands; got {view.count}")
    info = decomposition_info(view, method)
    dtype = float_dtype(view.data.dtype)
    if not is_lazy(view.data):
        parts = [np.empty(view.shape, kind) for kind in (dtype, dtype, dtype, np.uint16)]
        _fill(view.loaded(), method, parts)
        return HSIn(*parts).with_info(info)

    def stacked(block: Bands) -> np.ndarray:
        result, area = np.empty((4, *block.shape), dtype), np.empty(block.shape, np.uint16)
        _fill(block, method, [result[0, ...], result[1, ...], result[2, ...], area])
        result[3] = area
        return np.moveaxis(result, 0, -1)

    return HSIn.from_stack(move_axis(view.map_blocks(stacked, dtype=dtype, channels=4), -1, 0), info)


def decomposition_info(view: Bands, method: str) -> HSInInfo:
    return HSInInfo(
        method,
        view.count,
        view.white_level,
        None if view.wavelengths is None else tuple(view.wavelengths.tolist()),
        view.is_rgb,
        view.leading,
        geo_attrs(view.attrs),
    )


def _fill(view: Bands, method: str, parts: list[np.ndarray]) -> None:
    from .kernels import STATE, TILE, decompose_pixels  # numba is slow to import

    stored, n = kernel_dtype(view.data.dtype), view.count
    # float32 holds the pair sums of 16-bit values exactly; anything wider is compared in float64.
    work = np.float32 if stored.kind in "iu" and stored.itemsize <= 2 and n <= 256 else np.float64
    angles = 2 * np.pi * np.arange(n) / n
    nodata = stored_nodata(view.nodata, view.data.dtype)
    settings = (
        np.array(view.use, np.intp),
        np.column_stack([np.cos(angles), np.sin(angles)]),
        method == "peak" or n == 3,
        stored.kind != "u" or not np.isnan(nodata),
        nodata,
        view.white_level,
    )
    flat = [part.reshape(-1) for part in parts]

    def run(blocks: np.ndarray, first: int, pixels: slice) -> None:
        scratch = np.zeros(STATE + n * TILE + 16, work)
        aligned = scratch[-scratch.ctypes.data % 64 // scratch.itemsize :]
        decompose_pixels(blocks, first, settings, aligned, tuple(part[pixels] for part in flat))

    run_spectra(run, view.data)
    if view.alpha is not None:
        for part, fill in zip(parts, (np.nan, np.nan, np.nan, 0), strict=True):
            part[view.alpha == 0] = fill
