"""What a format's reader finds in a file, and the one way that becomes a cube."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ...core.cube.bands import invalid
from ...core.cube.cube import make_cube
from ...core.cube.wavelengths import from_names, to_nanometres, widths_to_nanometres
from ...core.engine.lazy import from_source, regrid
from ...core.engine.windowed import Picked, Source
from .errors import check_layout, warn

_PROBE_BYTES = 64 << 20


@dataclass(frozen=True)
class Options:
    """The choices that `read` takes where a file leaves them open."""

    variable: str | int | None = None
    channel_axis: int | None = None
    shape: tuple[int, int] | None = None


@dataclass
class Scene:
    path: Path
    #: ``(..., band, y, x)`` in the file's band order, like every per-band field here.
    source: Source
    leading: tuple[str, ...] = ()
    wavelengths: np.ndarray | None = None
    widths: np.ndarray | None = None
    names: list[str] | None = None
    good: np.ndarray | None = None
    #: One band, whose zeros are no-data.
    alpha: Source | None = None
    attrs: dict[str, Any] = field(default_factory=dict)
    #: The band files, if there are several.
    files: list[Path] = field(default_factory=list)
    #: Whether `write` made the file, so that its units need no second guess.
    is_export: bool = False
    _with_alpha: tuple[Source, list[str] | None] | None = None

    def __post_init__(self) -> None:
        check_layout(self.path, self.source.shape, self.source.dtype)

    @property
    def count(self) -> int:
        return self.source.shape[-3]

    def take_wavelengths(self, values: Sequence[Any], unit: str | None, widths: Any = None) -> None:
        """Keep a file's wavelength list if it is usable, and say why not otherwise."""
        try:
            if len(values) != self.count:
                raise ValueError(f"there are {len(values)} of them for {self.count} bands")
            self.wavelengths = to_nanometres(values, unit)
        except ValueError as error:
            warn(self.path, f"the wavelengths are ignored: {error}")
            return
        # Headers often keep a template's unit. No imager works below 20 nm, or in the far infrared by micrometres.
        numbers = np.array(values, float)
        as_nm, as_um = (np.allclose(self.wavelengths, factor * numbers) for factor in (1, 1000))
        too_short = as_nm and 0.2 <= numbers.min() <= numbers.max() < 20 and (numbers % 1).any()
        too_long = as_um and numbers.min() >= 200
        if (too_short or too_long) and not self.is_export:
            self.wavelengths = to_nanometres(values, taken := "micrometres" if as_nm else "nanometres")
            warn(self.path, f"its wavelengths of {numbers[0]:g}, … are said to be in {unit}, but are taken as {taken}")
        if widths is not None:
            self.widths = widths_to_nanometres(widths, values, self.wavelengths)

    def split_alpha(self, band: int) -> None:
        """Make a band that the file declares to be alpha the mask."""
        others = [i for i in range(self.count) if i != band]
        self._with_alpha = self.source, self.names
        self.alpha, self.source = Picked(self.source, [band]), Picked(self.source, others)
        if self.names:
            self.names = [self.names[i] for i in others]

    def join_alpha(self) -> None:
        """Undo `split_alpha`, for a file whose writer declared a real band to be alpha."""
        if self._with_alpha is not None:
            self.source, self.names = self._with_alpha
            self.alpha = self.wavelengths = self.widths = self.good = None
            if self.attrs.pop("rgb", None):
                self.attrs["default_bands"] = (0, 1, 2)

    def to_cube(self) -> xr.DataArray:
        if self.wavelengths is None and self.names:
            self.wavelengths = from_names(self.names)
            colours = color_bands(self.names)
            if self.wavelengths is None and colours and (self.count > 3 or colours != (0, 1, 2)):
                self.attrs |= {"default_bands": self.attrs.get("default_bands", colours)}
                self.attrs["rgb"] = False if self.count == 3 else None
        attrs = {name: value for name, value in self.attrs.items() if value is not None}
        if not 0 < attrs.get("white_level", 1) < np.inf:
            warn(self.path, f"its white level of {attrs.pop('white_level')} is ignored")
        good = np.ones(self.count, bool) if self.good is None else self.good
        if not good.any():
            warn(self.path, "every band is flagged bad; the flags are ignored")
            good = ~good
        if "decomposition" not in attrs:
            good = good & ~_empty_bands(self.source, attrs.get("nodata"), good)
        source, order = self.source, np.arange(self.count)
        if self.wavelengths is not None:
            attrs.pop("rgb", None)
            if not _in_order(self.wavelengths):
                order = np.argsort(self.wavelengths, kind="stable")
                source = Picked(source, order.tolist())
        if "default_bands" in attrs:
            attrs["default_bands"] = tuple(np.argsort(order)[list(attrs["default_bands"])].tolist())
        per_band = {
            "good": good,
            "wavelength": self.wavelengths,
            "fwhm": self.widths,
            "band_name": self.names,
        }
        coords = {name: np.asarray(values)[order] for name, values in per_band.items() if values is not None}
        data = from_source(source)
        if self.alpha is not None:
            coords["alpha"] = regrid(from_source(self.alpha), chunks=data.chunksize)[..., 0, :, :]
        cube = make_cube(data, channel_axis=-3, leading=self.leading, coords=coords, **attrs)
        cube.encoding["files"] = [str(file) for file in self.files or [self.path]]
        return cube


def color_bands(names: Sequence[str]) -> tuple[int, ...] | None:
    """The places of the one red, one green and one blue among band names."""
    words = [re.findall("[a-z]+", re.sub("red[_ -]edge", "", name.lower())) for name in names]
    places = [[i for i, found in enumerate(words) if colour in found] for colour in ("red", "green", "blue")]
    order = tuple(place[0] for place in places if len(place) == 1)
    return order if len(set(order)) == 3 else None


def _in_order(nm: np.ndarray) -> bool:
    """Ascending, but for the few short steps back where the detectors of a spectrometer overlap.

    Those stay as the instrument recorded them; every computation takes the bands by wavelength anyway.
    """
    back = -np.diff(nm)[np.diff(nm) < 0]
    return not back.size or (back.size <= min(3, nm.size // 32) and bool(back.max() < 0.1 * np.ptp(nm)))


def _empty_bands(source: Source, nodata: float | None, wanted: np.ndarray) -> np.ndarray:
    """Which bands hold nothing but no-data.

    One row usually clears every band. Those still in doubt are read whole in a small image, and on
    evenly spaced rows in a large one.
    """
    empty = np.zeros(wanted.size, bool)
    if wanted.size == 1 or (nodata is None and source.dtype.kind != "f"):
        return empty
    lead = tuple(slice(None, None, -(-length // 4)) for length in source.shape[:-3])
    height, width = source.shape[-2:]
    row_bytes = source.dtype.itemsize * math.prod(source.shape) // height
    rows = slice(None, None, -(-height // max(1, _PROBE_BYTES // row_bytes)))
    if source.grain and rows.step > 1:  # each row costs a whole tile or strip
        rows = slice(
            height // 16,
            None,
            max(rows.step, -(-height * source.grain[-2] * row_bytes // (8 * _PROBE_BYTES))),
        )
    middle = (slice(height // 2, height // 2 + 1), slice(max(0, width // 2 - 128), width // 2 + 128))
    empty[:] = wanted
    for frames, box in ((lead, middle), ((slice(None),) * len(lead), (rows, slice(None)))):
        if (doubted := np.flatnonzero(empty)).size:
            span = slice(doubted[0], doubted[-1] + 1)
            blank = invalid(source[(*frames, span, *box)], nodata)
            empty[span] &= np.moveaxis(blank, -3, 0).reshape(blank.shape[-3], -1).all(axis=1)
    return empty if np.any(wanted & ~empty) else np.zeros(wanted.size, bool)
