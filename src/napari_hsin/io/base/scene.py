"""What a format's reader finds in a file, and the one way that becomes a cube."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import cast

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...core.cube.attrs import CubeAttrs, GeoAttrs
from ...core.cube.bands import invalid
from ...core.cube.cube import make_cube
from ...core.cube.wavelengths import from_names, to_nanometres, widths_to_nanometres
from ...core.engine.arrays import Array
from ...core.engine.lazy import from_source, regrid
from ...core.engine.tiles import Region
from ...core.engine.windowed import Picked, Source
from .errors import check_layout, warn

#: About how much is read to find the bands that are empty.
_PROBE_BYTES = 64 << 20
#: The first look for them is at so many frames along each axis, and at so many pixels of one row.
_GLANCE_FRAMES = 4
_GLANCE_PIXELS = 256


@dataclass(frozen=True)
class Options:
    """The choices that `read` takes where a file leaves them open."""

    variable: str | int | None = None
    channel_axis: int | None = None
    shape: tuple[int, int] | None = None


@dataclass
class Scene:
    """An opened image. A reader fills in what its file says, and `to_cube` makes the cube of it."""

    path: Path
    #: ``(..., band, y, x)`` in the file's band order, like every per-band field here.
    source: Source
    #: The names of the axes before the bands.
    leading: tuple[str, ...] = ()
    #: In nanometres, like the widths.
    wavelengths: np.ndarray | None = None
    widths: np.ndarray | None = None
    names: list[str] | None = None
    good: np.ndarray | None = None
    #: One band, whose zeros are no-data.
    alpha: Source | None = None
    #: What is not known is left out; no value is None.
    attrs: CubeAttrs = field(default_factory=CubeAttrs)
    #: The band files, if there are several.
    files: list[Path] = field(default_factory=list)
    #: Whether `write` made the file, so that its units need no second guess.
    is_export: bool = False
    #: The source and the names from before `split_alpha`.
    _with_alpha: tuple[Source, list[str] | None] | None = None

    def __post_init__(self) -> None:
        check_layout(self.path, self.source.shape, self.source.dtype)

    @property
    def count(self) -> int:
        """The number of bands."""
        return self.source.shape[-3]

    def set_geo(self, geo: GeoAttrs) -> None:
        """Take these attributes in place of any of the same names."""
        self.attrs.update(cast("CubeAttrs", geo))

    def take_wavelengths(
        self, values: Sequence[float] | Sequence[str], unit: str | None, widths: ArrayLike | None = None
    ) -> None:
        """Keep a file's wavelength list if it is usable, and say why not otherwise."""
        try:
            if len(values) != self.count:
                raise ValueError(f"there are {len(values)} of them for {self.count} bands")
            self.wavelengths = to_nanometres(values, unit)
        except ValueError as error:
            warn(self.path, f"the wavelengths are ignored: {error}")
            return
        numbers = np.array(values, float)
        meant = _corrected_unit(numbers, self.wavelengths)
        if meant is not None and not self.is_export:
            self.wavelengths = to_nanometres(values, meant)
            warn(self.path, f"its wavelengths of {numbers[0]:g}, … are said to be in {unit}, but are taken as {meant}")
        if widths is not None:
            self.widths = widths_to_nanometres(widths, values, self.wavelengths)

    def split_alpha(self, band: int) -> None:
        """Make a band that the file declares to be alpha the mask."""
        others = [i for i in range(self.count) if i != band]
        self._with_alpha = (self.source, self.names)
        self.alpha = Picked(self.source, [band])
        self.source = Picked(self.source, others)
        if self.names:
            self.names = [self.names[i] for i in others]

    def join_alpha(self) -> None:
        """Undo `split_alpha`, for a file whose writer declared a real band to be alpha."""
        if self._with_alpha is None:
            return
        self.source, self.names = self._with_alpha
        self.alpha = None
        self.wavelengths = None
        self.widths = None
        self.good = None
        was_rgb = self.attrs.pop("rgb", False)
        if was_rgb:
            self.attrs["default_bands"] = (0, 1, 2)

    def to_cube(self) -> xr.DataArray:
        """A lazy cube with its bands by wavelength."""
        self._interpret_names()
        order = self._band_order()
        attrs = self._cube_attrs(order)
        per_band = {
            "good": self._good_bands(),
            "wavelength": self.wavelengths,
            "fwhm": self.widths,
            "band_name": self.names,
        }
        coords: dict[str, Array] = {
            name: np.asarray(values)[order] for name, values in per_band.items() if values is not None
        }
        is_reordered = not np.array_equal(order, np.arange(self.count))
        data = from_source(Picked(self.source, order.tolist()) if is_reordered else self.source)
        if self.alpha is not None:
            chunks = [int(length) for length in data.chunksize]
            coords["alpha"] = regrid(from_source(self.alpha), chunks=chunks)[..., 0, :, :]
        cube = make_cube(data, channel_axis=-3, leading=self.leading, coords=coords, **attrs)
        files = self.files if self.files else [self.path]
        cube.encoding["files"] = [str(file) for file in files]
        return cube

    def _interpret_names(self) -> None:
        """Where the file lists no wavelengths, the band names may give them, or at least the colours."""
        if self.wavelengths is not None or not self.names:
            return
        self.wavelengths = from_names(self.names)
        colors = color_bands(self.names)
        is_plain_rgb = self.count <= 3 and colors == (0, 1, 2)
        if self.wavelengths is not None or colors is None or is_plain_rgb:
            return
        self.attrs.setdefault("default_bands", colors)
        if self.count == 3:
            self.attrs["rgb"] = False
        else:
            self.attrs.pop("rgb", None)

    def _band_order(self) -> np.ndarray:
        if self.wavelengths is None or _in_order(self.wavelengths):
            return np.arange(self.count)
        return np.argsort(self.wavelengths, kind="stable")

    def _cube_attrs(self, order: np.ndarray) -> CubeAttrs:
        attrs = self.attrs.copy()
        if not 0 < attrs.get("white_level", 1) < np.inf:
            warn(self.path, f"its white level of {attrs['white_level']} is ignored")
            del attrs["white_level"]
        if self.wavelengths is not None:
            attrs.pop("rgb", None)
        if "default_bands" in attrs:
            new_places = np.argsort(order)
            attrs["default_bands"] = tuple(new_places[list(attrs["default_bands"])].tolist())
        return attrs

    def _good_bands(self) -> np.ndarray:
        good = np.ones(self.count, bool) if self.good is None else self.good
        if not good.any():
            warn(self.path, "every band is flagged bad; the flags are ignored")
            good = ~good
        if "decomposition" in self.attrs:
            return good
        return good & ~_empty_bands(self.source, self.attrs.get("nodata"), good)


def color_bands(names: Sequence[str]) -> tuple[int, ...] | None:
    """The places of the one red, one green and one blue among band names."""
    words = [re.findall("[a-z]+", re.sub("red[_ -]edge", "", name.lower())) for name in names]
    places = [[i for i, found in enumerate(words) if color in found] for color in ("red", "green", "blue")]
    order = tuple(place[0] for place in places if len(place) == 1)
    return order if len(set(order)) == 3 else None


def _corrected_unit(numbers: np.ndarray, nm: np.ndarray) -> str | None:
    """The unit of ``numbers``, if the stated one, which makes ``nm`` of them, cannot be meant.

    Headers often keep a template's unit. No imager works below 20 nm, or in the far infrared by micrometres.
    """
    has_fractions = (numbers % 1).any()
    if np.allclose(nm, numbers) and 0.2 <= numbers.min() <= numbers.max() < 20 and has_fractions:
        return "micrometres"
    if np.allclose(nm, 1000 * numbers) and numbers.min() >= 200:
        return "nanometres"
    return None


def _in_order(nm: np.ndarray) -> bool:
    """Ascending, but for the few short steps back where the detectors of a spectrometer overlap.

    Those stay as the instrument recorded them; every computation takes the bands by wavelength anyway.
    """
    steps = np.diff(nm)
    steps_back = -steps[steps < 0]
    if steps_back.size == 0:
        return True
    are_few = steps_back.size <= min(3, nm.size // 32)
    are_short = bool(steps_back.max() < 0.1 * np.ptp(nm))
    return are_few and are_short


def _empty_bands(source: Source, nodata: float | None, wanted: np.ndarray) -> np.ndarray:
    """Which bands hold nothing but no-data.

    One row usually clears every band. Those still in doubt are read whole in a small image, and on
    evenly spaced rows in a large one.
    """
    no_bands = np.zeros(wanted.size, bool)
    if wanted.size == 1 or (nodata is None and source.dtype.kind != "f"):
        return no_bands
    empty = wanted.astype(bool)
    for frames, rows, columns in (_glance(source), _survey(source)):
        doubted = np.flatnonzero(empty)
        if doubted.size == 0:
            break
        bands = slice(doubted[0], doubted[-1] + 1)
        blank = invalid(source[(*frames, bands, rows, columns)], nodata)
        empty[bands] &= np.moveaxis(blank, -3, 0).reshape(blank.shape[-3], -1).all(axis=1)
    return empty if np.any(wanted & ~empty) else no_bands


def _glance(source: Source) -> tuple[Region, slice, slice]:
    """A few frames, their middle row, and its middle columns."""
    height, width = source.shape[-2:]
    frames = tuple(slice(None, None, math.ceil(length / _GLANCE_FRAMES)) for length in source.shape[:-3])
    row = height // 2
    column = width // 2
    reach = _GLANCE_PIXELS // 2
    return frames, slice(row, row + 1), slice(max(0, column - reach), column + reach)


def _survey(source: Source) -> tuple[Region, slice, slice]:
    """All frames, as many rows as can be afforded, and all columns."""
    frames = tuple(slice(None) for _ in source.shape[:-3])
    height = source.shape[-2]
    row_bytes = source.dtype.itemsize * math.prod(source.shape) // height
    affordable_rows = max(1, _PROBE_BYTES // row_bytes)
    step = math.ceil(height / affordable_rows)
    if not source.grain or step == 1:
        return frames, slice(None, None, step), slice(None)
    strip_bytes = source.grain[-2] * row_bytes  # each row costs a whole tile or strip
    step = max(step, math.ceil(height * strip_bytes / (8 * _PROBE_BYTES)))
    return frames, slice(height // 16, None, step), slice(None)
