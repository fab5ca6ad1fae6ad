"""What a format's reader finds in a file, and the one way that becomes a cube."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from ...core.cube.attrs import CubeAttrs, GeoAttrs
from ...core.cube.band_choice import band_numbers
from ...core.cube.bands import Bands
from ...core.cube.cube import make_cube
from ...core.cube.scaling import Scaling, with_scaling
from ...core.engine.arrays import Array
from ...core.engine.late import xr
from ...core.engine.lazy import from_source, regrid
from ...core.engine.windowed import Picked, Source
from ...core.wavelengths.sensors import Band
from ...core.wavelengths.units import from_names, widths_to_nanometres, with_gaps_to_nanometres
from ..files.errors import check_layout, warn
from .band_roles import quality_bands, transmitted_bands
from .empty_bands import empty_bands, survey_patchy
from .origin import Origin

#: How many there are in each unit of time.
_SECONDS = {
    **dict.fromkeys(("µs", "us", "microsecond"), 1e-6),
    **dict.fromkeys(("ms", "msec", "millisecond"), 1e-3),
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1),
    **dict.fromkeys(("min", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86400),
}
_USUAL_FILLS = (-999, -9999, -28672, -32767, -32768, -99999)
_SMALL_PICTURE_BYTES = 1 << 26
_OF_PLAIN_PICTURES = {"rgb", "dpi", "icc_profile"}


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
    scaling: Scaling | None = None
    #: One band, whose zeros are no-data.
    alpha: Source | None = None
    #: What is not known is left out; no value is None.
    attrs: CubeAttrs = field(default_factory=CubeAttrs)
    #: The band files, if there are several.
    files: list[Path] = field(default_factory=list)
    #: Whether `write` made the file, so that its units need no second guess.
    is_export: bool = False
    #: Whether bands are sorted even where a spectrometer's detectors merely overlap.
    sorts_overlaps: bool = False
    #: Whether the few bands whose no-data would blank pixels that the others have are left out.
    drops_patchy: bool = False
    origin: Origin | None = None
    #: The source, names and scaling from before `split_alpha`.
    _with_alpha: tuple[Source, list[str] | None, Scaling | None] | None = None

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
        self, values: Sequence[float | str | None], unit: str | None, widths: ArrayLike | None = None
    ) -> None:
        """Keep a file's wavelength list if it is usable, and say why not otherwise. None, 0 or NaN is a gap in it."""
        try:
            if len(values) != self.count:
                raise ValueError(f"there are {len(values)} of them for {self.count} bands")
            numbers = _with_gaps(values)
            known = ~np.isnan(numbers)
            if 2 * known.sum() <= (known | ~self._not_spectral()).sum() and not self.is_export:
                raise ValueError(f"only {known.sum()} of {self.count} bands have a positive one")
            self.wavelengths = with_gaps_to_nanometres(numbers, unit)
        except ValueError as error:
            warn(self.path, f"the wavelengths are ignored: {error}")
            return
        meant = _corrected_unit(numbers[known], self.wavelengths[known])
        if meant is not None and not self.is_export:
            self.wavelengths = with_gaps_to_nanometres(numbers, meant)
            first = numbers[known][0]
            warn(self.path, f"its wavelengths of {first:g}, … are said to be in {unit}, but are taken as {meant}")
        if widths is not None:
            self.widths = widths_to_nanometres(widths, numbers, self.wavelengths)
        self._warn_of_gaps()

    def _warn_of_gaps(self) -> None:
        assert self.wavelengths is not None
        unexplained = np.isnan(self.wavelengths) & ~self._not_spectral()
        if unexplained.any() and not self.is_export:
            warn(
                self.path,
                f"bands without a wavelength are kept, but not used: {band_numbers(np.flatnonzero(unexplained))}",
            )

    def take_sensor_bands(self, bands: Sequence[Band | None]) -> None:
        """The nominal centres and widths. A band that is thermal, or is not the sensor's, is not good."""
        self.good = np.array([band is not None and band.reflective for band in bands])
        self.wavelengths = np.array([np.nan if band is None else band.centre for band in bands], float)
        self.widths = np.array([np.nan if band is None else band.width for band in bands], float)

    def take_channel_wavelengths(self, nm: Sequence[float | None], widths: ArrayLike | None = None) -> None:
        """Take those of a microscope's channels, where one for transmitted light has none.

        That one is kept, but not good.
        """
        centres = np.array([centre if centre else np.nan for centre in nm], float)
        lacking = np.isnan(centres)
        if len(centres) != self.count or lacking.all():
            return
        if not lacking.any():
            self.take_wavelengths(centres.tolist(), "nm", widths)
            return
        is_odd_one_out = lacking.sum() == 1 and self.count > 3
        if is_odd_one_out or self.is_export or self._not_spectral()[lacking].all():
            self.wavelengths = with_gaps_to_nanometres(centres, "nm")

    def _not_spectral(self) -> np.ndarray:
        return self._quality() | transmitted_bands(self.names or [""] * self.count)

    def _quality(self) -> np.ndarray:
        if not self.names or self.is_export:  # an export says itself which of its bands are good
            return np.zeros(self.count, bool)
        return quality_bands(self.names, is_map="transform" in self.attrs)

    def set_pixel_size(self, sizes: dict[str, float], unit: str) -> None:
        """Take those of the sizes that are known and belong to an axis, if y and x are among them."""
        kept = {axis: sizes[axis] for axis in (*self.leading, "y", "x") if sizes.get(axis, 0) > 0}
        if {"y", "x"} <= kept.keys():
            self.set_geo({"pixel_size": kept, "pixel_unit": unit})

    def take_time(self, date: object = None, step: object = None, unit: str = "s") -> None:
        """Take those that are usable: when it was taken, and the time between the frames of a series."""
        with suppress(ValueError):
            self.attrs["date"] = datetime.fromisoformat(str(date).strip()).isoformat().removesuffix("T00:00:00")
        with suppress(ValueError, KeyError):
            seconds = float(str(step)) * _SECONDS[unit]
            if "time" in self.leading and 0 < seconds < math.inf:
                self.attrs["time_step"] = seconds

    def take_significant_bits(self, bits: int) -> None:
        """Where a detector fills fewer bits than the stored type has, its white is lower."""
        if self.source.dtype.kind == "u" and 0 < bits < 8 * self.source.dtype.itemsize:
            self.attrs["white_level"] = float(2**bits - 1)

    def take_scaling(self, scale: ArrayLike, offset: ArrayLike, source: str) -> None:
        """Take one number, or one a band.

        They replace any that it had, and outrank a white level of the stored values.
        """
        try:
            scaling = Scaling.of_bands(self.count, scale, offset, source)
        except ValueError as error:
            warn(self.path, f"the scales and offsets from {source} are ignored, so these are raw counts: {error}")
            return
        if scaling is not None:
            self.set_scaling(scaling)

    def set_scaling(self, scaling: Scaling) -> None:
        white = self.attrs.get("white_level")
        is_same_white = white is not None and scaling.dims == ("band",) and scaling.white(white) == 1
        self.scaling = scaling if is_same_white else replace(scaling, stored_white=self.attrs.pop("white_level", None))

    def state_white_of_scale(self) -> None:
        """A scale that all bands share is also a white level, for programs that know only of that."""
        factor = None if self.scaling is None else self.scaling.factor
        if self.scaling is not None and factor is not None and factor < 1 / 2:
            self.attrs["white_level"] = float(f"{1 / factor:.7g}")
            self.scaling = replace(self.scaling, stored_white=None)

    def split_alpha(self, band: int) -> None:
        """Make a band that the file declares to be alpha the mask."""
        others = [i for i in range(self.count) if i != band]
        self._with_alpha = (self.source, self.names, self.scaling)
        if self.scaling is not None:
            self.scaling = self.scaling.of(others)
        self.alpha = Picked(self.source, [band])
        self.source = Picked(self.source, others)
        if self.names:
            self.names = [self.names[i] for i in others]

    def wrap_sources(self, wrap: Callable[[Source], Source]) -> None:
        """Put ``wrap(source)`` in the place of every source that the cube may come to read."""
        self.source = wrap(self.source)
        if self.alpha is not None:
            self.alpha = wrap(self.alpha)
        if self._with_alpha is not None:
            source, names, scaling = self._with_alpha
            self._with_alpha = (wrap(source), names, scaling)

    def join_alpha(self) -> None:
        """Undo `split_alpha`, for a file whose writer declared a real band to be alpha."""
        if self._with_alpha is None:
            return
        self.source, self.names, self.scaling = self._with_alpha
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
        self._find_undeclared_fill()
        order = self._band_order()
        attrs = self._cube_attrs(order)
        per_band = {
            "good": self._without_patchy(self._good_bands(), order),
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
        if self.scaling is not None:
            cube = with_scaling(cube, self.scaling.of(order) if is_reordered else self.scaling)
        cube.encoding["files"] = [str(file) for file in self.all_files]
        return cube

    @property
    def all_files(self) -> list[Path]:
        return self.files if self.files else [self.path]

    @property
    def is_plain_picture(self) -> bool:
        """Whether it is one small frame of RGB bytes, of which nothing is said that changes what they mean."""
        per_band = (self.wavelengths, self.names, self.good, self.scaling)
        is_rgb_bytes = self.attrs.get("rgb", False) and self.count == 3 and self.source.dtype == np.uint8
        is_small = not self.leading and math.prod(self.source.shape) <= _SMALL_PICTURE_BYTES
        is_plain = self.attrs.keys() <= _OF_PLAIN_PICTURES and all(values is None for values in per_band)
        return is_rgb_bytes and is_small and is_plain

    def to_picture(self) -> Bands:
        """A plain picture in memory. Unlike a cube, it needs neither xarray nor dask, which are slow to import."""
        alpha = None if self.alpha is None else self.alpha[0]
        return Bands(np.moveaxis(self.source[:], 0, -1), np.arange(3), 255.0, alpha=alpha, attrs=self.attrs, leading=())

    def _find_undeclared_fill(self) -> None:
        """Some programs fill the edges of a map with a usual marker of no-data, and do not say so."""
        if (
            "nodata" in self.attrs
            or self.is_export
            or self.source.dtype.kind not in "if"
            or "transform" not in self.attrs
        ):
            return
        last = self.source.shape[-2] - 1
        values = self.source[(*[0] * len(self.leading), 0, slice(None, None, max(1, last // 2)))]
        lowest = np.float64(np.nanmin(values, initial=0))
        is_usual = lowest in _USUAL_FILLS or lowest == np.finfo(np.float32).min
        if is_usual and not ((values > lowest) & (values < lowest / 2)).any():
            self.attrs["nodata"] = float(lowest)
            warn(self.path, f"it declares no value for no-data, and its {lowest:g} is taken to be one")

    def _interpret_names(self) -> None:
        """Where the file lists no wavelengths, the band names may give them, or at least the colours."""
        if self.wavelengths is not None or not self.names:
            return
        if not self.is_export:  # which would have listed any wavelengths that it had
            self._take_wavelengths_in_names(self.names)
        colors = color_bands(self.names)
        is_plain_rgb = self.count <= 3 and colors == (0, 1, 2)
        if self.wavelengths is not None or colors is None or is_plain_rgb:
            return
        self.attrs.setdefault("default_bands", colors)
        if self.count == 3:
            self.attrs["rgb"] = False
        else:
            self.attrs.pop("rgb", None)

    def _take_wavelengths_in_names(self, names: list[str]) -> None:
        """Take those of all the bands that may be spectral; failing that, of those that state one, if they are most."""
        spectral = ~self._not_spectral()
        stating = np.array([from_names([name]) is not None for name in names])
        for chosen in (spectral if spectral.any() else ~spectral, stating):
            found = from_names(np.array(names)[chosen].tolist()) if 2 * chosen.sum() > spectral.sum() else None
            if found is not None:
                self.wavelengths = np.full(self.count, np.nan)
                self.wavelengths[chosen] = found
                self._warn_of_gaps()
                return

    def _band_order(self) -> np.ndarray:
        if self.wavelengths is None:
            return np.arange(self.count)
        if not self.sorts_overlaps and _in_order(self.wavelengths[~np.isnan(self.wavelengths)]):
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
        good = good & ~(self._quality() if self.wavelengths is None else np.isnan(self.wavelengths))
        if "decomposition" in self.attrs:
            return good
        return good & ~empty_bands(self.source, self.attrs.get("nodata"), good)

    def _without_patchy(self, good: np.ndarray, order: np.ndarray) -> np.ndarray:
        """Drop the patchy bands if that is asked for, and else warn of them."""
        nodata = self.attrs.get("nodata")
        patchy = survey_patchy(self.source, nodata, good, thorough=self.drops_patchy)
        if patchy is None:
            return good
        if self.drops_patchy:
            return good & ~patchy.bands
        advice = "drop_patchy=True, --drop-patchy or the button in the panels leaves such bands out"
        warn(self.path, f"{patchy._replace(bands=patchy.bands[order]).describe()}; {advice}")
        return good


def _with_gaps(values: Sequence[float | str | None]) -> np.ndarray:
    try:
        numbers = np.array([np.nan if value in (None, "") else value for value in values], float)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"wavelengths must be numbers: {error}") from None
    return np.where(numbers == 0, np.nan, numbers)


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
