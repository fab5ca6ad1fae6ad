"""From sensor counts to reflectance, with white and dark references."""

from __future__ import annotations

import math
import warnings
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..cube.band_matching import band_order
from ..cube.bands import Bands, as_bands, float_dtype, for_every_band, nominal_white
from ..cube.cube import band_values, is_cube
from ..cube.library import Spectra
from ..cube.scaling import level, scaling_of, without_scaling
from ..engine.arrays import Array, ImageLike
from ..engine.late import xr
from ..engine.lazy import as_array, load
from ..engine.quiet import ignoring
from ..regions.masks import mean_spectra
from ..regions.patch import Patch
from ..regions.window import Window
from .physical import describe_values, in_layout_of

#: Certificates of white panels may exceed 1 a little.
_MOST_REFLECTANCE = 1.2

#: A panel's reflectance is taken to be known within this.
_PANEL_DOUBT = 0.05
#: A line scanner's white is alike in all its rows, to within this factor.
_UNEVEN_LINES = 1.1


def calibrate(
    image: ImageLike | Bands,
    *,
    white: ImageLike | None = None,
    dark: ImageLike | None = None,
    reflectance: ArrayLike | Spectra = 1.0,
    channel_axis: int = -1,
) -> Array | xr.DataArray:
    """Compute reflectance from sensor counts, with white and dark references.

    ::

        result = reflectance · (image − dark) / (white − dark)

    A reference is a number, one value a band, or an image with the bands on the same axis. An image
    of the same size applies pixel by pixel. One of the same width but another height is a push-broom
    capture and is averaged down its columns.

    For a cube with a scale and an offset, references may be stored counts or physical values. Their size tells which.

    Parameters
    ----------
    image : array_like or xarray.DataArray
        What the sensor recorded: an array or a cube, in memory or lazy.
    white : array_like, optional
        What the sensor records of a white target. Without it, the image's white level stands in.
    dark : array_like, optional
        What the sensor records without light. Without it, 0.
    reflectance : float, array_like or Spectra, default 1
        That of the white target itself, from 0 to 1: one number, one a band, or its measured spectrum.
    channel_axis : int, default -1
        The axis of an array that holds the bands. A cube knows its own.

    Returns
    -------
    array or xarray.DataArray
        Floats with 1 = white, in the layout of ``image``. No-data, and pixels where white is not above
        dark, become NaN; a cube's band in which white is nowhere above dark stops being ``good``.

    Raises
    ------
    ValueError
        If a reference does not fit the image, or white is nowhere above dark in one band of an array
        or in all the good bands of a cube.

    See Also
    --------
    empirical_line : Uses several panels.
    mean_spectrum : Measures a white patch.
    physical : Applies the scale and offset that a file states.

    Examples
    --------
    >>> calibrate([30, 60, 110], white=[110, 110, 210], dark=10)
    array([0.2, 0.5, 0.5], dtype=float32)
    """
    view = as_bands(image, channel_axis)
    scaling = scaling_of(image) if is_cube(image) and view.applied_scaling is not None else None
    if is_cube(image) and scaling is not None and any(_which_are_counts(view, white, dark, channel_axis)):
        # Numbers that vary over the image cannot be applied to references, but counts can be compared with counts.
        view = as_bands(without_scaling(image))
        white, dark = (without_scaling(given) if is_cube(given) else given for given in (white, dark))
    references = References.fit(view, white, dark, channel_axis)
    return references.of_panel(view, reflectance).calibrated(image, view, channel_axis)


def empirical_line(
    image: ImageLike | Bands,
    panels: Mapping[Hashable, ImageLike] | ImageLike,
    reflectance: ArrayLike | Spectra,
    *,
    channel_axis: int = -1,
) -> Array | xr.DataArray:
    """Compute reflectance by a straight line, in each band, through panels that lie in the scene.

    Unlike one white panel, several also measure the haze or stray light that is added to every pixel.

    Parameters
    ----------
    image : array or cube
    panels : integer array, or mapping of boolean arrays
        Two or more, as labels or as masks by name.
    reflectance : array_like or Spectra
        For each panel in turn, a number from 0 to 1, or one a band. `Spectra` go by their names, if those are the
        panels'.
    channel_axis : int, default -1
        The band axis of a plain array.

    Returns
    -------
    array or xarray.DataArray
        As from `calibrate`.

    Raises
    ------
    ValueError
        If there are fewer than two panels, not one reflectance for each, or the brighter is not the more reflective.

    See Also
    --------
    calibrate : Uses a white and a dark reference.

    References
    ----------
    Smith, G. M. and Milton, E. J. (1999). International Journal of Remote Sensing 20(13), 2653-2662.

    Examples
    --------
    >>> empirical_line([[[30.0], [110.0], [70.0]]], [[1, 2, 0]], [0.1, 0.9]).ravel()
    array([0.1, 0.9, 0.5])
    """
    view = as_bands(image, channel_axis)
    return References.through(view, panels, reflectance).calibrated(image, view, channel_axis)


@dataclass(frozen=True, eq=False)
class References:
    """White and dark in memory, bands last, in shapes that broadcast against one image."""

    white: np.ndarray
    dark: np.ndarray
    #: The bands in which white is above dark somewhere.
    usable: np.ndarray

    @classmethod
    def fit(cls, view: Bands, white: ImageLike | None, dark: ImageLike | None, channel_axis: int = -1) -> References:
        high = _reference("white", _usual_white(view) if white is None else white, view, channel_axis)
        low = _reference("dark", 0 if dark is None else dark, view, channel_axis)
        if scaling := view.scaling or view.applied_scaling:
            are_counts = _which_are_counts(view, white, dark, channel_axis)
            high, low = (
                scaling.apply(part.copy()) if raw else part for part, raw in zip((high, low), are_counts, strict=True)
            )
        usable = np.asarray((high > low).reshape(-1, view.data.shape[-1]).any(axis=0))
        # A cube can mark a band as no longer good; a plain array cannot.
        enough = usable.all() if view.leading is None else usable[view.use].any()
        if not enough:
            number = view.use[~usable[view.use]][0] + 1
            raise ValueError(f"the white reference is not brighter than the dark one in band {number}")
        return cls(high, low, usable)

    @classmethod
    def through(
        cls, view: Bands, panels: Mapping[Hashable, ImageLike | Patch] | ImageLike, reflectance: ArrayLike | Spectra
    ) -> References:
        """Find the values that a perfect white and a perfect black would have, by least squares."""
        measured = mean_spectra(view, panels, "panels")
        if len(measured) < 2:
            raise ValueError("an empirical line needs two or more panels; for one, use a white reference")
        known = _reflectances(view, reflectance, list(measured))
        values = np.array(list(measured.values()))
        spread = known - known.mean(axis=0)
        with np.errstate(invalid="ignore", divide="ignore"):
            slope = (spread * values).sum(axis=0) / (spread**2).sum(axis=0)
        dark = values.mean(axis=0) - slope * known.mean(axis=0)
        usable = slope > 0
        own, seen = known[:, view.use], values[:, view.use]
        is_swapped = (own[:, None] - own > _PANEL_DOUBT) & (seen[:, None] < seen)
        bands = np.isfinite(own[0]).sum()
        if 2 * usable[view.use].sum() <= bands or 2 * is_swapped.sum(axis=-1).max() > bands:
            raise ValueError("the brighter panels must have the higher reflectances; give those in the panels' order")
        judged = view.use[usable[view.use]]
        errors = np.median(np.abs((values - dark)[:, judged] / slope[judged] - known[:, judged]), axis=1)
        if errors.max() > _PANEL_DOUBT:
            cause = f"the panel {list(measured)[errors.argmax()]!r} lies {errors.max():.2f} off the line of the panels"
            warnings.warn(f"{cause}; one may be saturated, shaded, or given the wrong reflectance", stacklevel=2)
        return cls(dark + slope, dark, usable)

    def of_panel(self, view: Bands, reflectance: ArrayLike | Spectra) -> References:
        """Allow for a white target that is not perfectly white."""
        given = reflectance if isinstance(reflectance, Spectra) else np.asarray(reflectance)[None]
        (known,) = _reflectances(view, given, ["white"])
        if (known == 1).all():
            return self
        if (known <= 0).any():
            raise ValueError("the white reference's reflectance must be above 0")
        white = self.dark + (self.white - self.dark) / known.astype(self.white.dtype)
        return replace(self, white=white, usable=self.usable & np.isfinite(known))

    def calibrated(self, image: ImageLike | Bands, view: Bands, channel_axis: int = -1) -> Array | xr.DataArray:
        result = in_layout_of(image, self.apply(view), channel_axis)
        if not is_cube(result):
            return result
        result.attrs.pop("not_reflectance", None)
        good = band_values(result, "good")
        return result.assign_coords(good=("band", self.usable if good is None else good & self.usable))

    def apply(self, view: Bands) -> Bands:
        """The image, or a level of its pyramid, as reflectance."""

        def scale(piece: Bands, span: np.ndarray, dark: np.ndarray) -> np.ndarray:
            values = piece.each_value()
            values -= dark
            values /= span
            return values

        data = view.map_pieces(
            scale,
            _spread_over(view, np.where(self.white > self.dark, self.white - self.dark, np.nan)),
            _spread_over(view, self.dark),
            dtype=float_dtype(view.data.dtype),
            channels=view.data.shape[-1],
        )
        use = view.use[self.usable[view.use]]
        return replace(view, use=use, white_level=1.0, white_stated=True, applied_scaling=None).holding(data)


def _reflectances(view: Bands, given: ArrayLike | Spectra, panels: Sequence[Hashable]) -> np.ndarray:
    """Give ``(panel, band)``, with NaN in the bands that a measured spectrum does not cover."""
    if isinstance(given, Spectra):
        covered, values = given.in_bands(view)
        is_by_name = set(panels) <= set(given.names)
        known = for_every_band(values[[given.names.index(name) for name in panels]] if is_by_name else values, covered)
    else:
        known = np.array(given, float, ndmin=1)
        known = known[:, None] if known.ndim == 1 else known
    if len(known) != len(panels) or known.ndim != 2 or known.shape[1] not in (1, view.data.shape[-1]):
        raise ValueError(
            f"reflectance must be one number or one spectrum of {view.data.shape[-1]} bands for each panel; "
            f"got {len(known)} of {known.shape[-1]} values for {len(panels)}"
        )
    if not 0 <= np.nanmin(known) <= np.nanmax(known) <= _MOST_REFLECTANCE:
        raise ValueError(f"reflectance must be from 0 to 1, and not in percent; got up to {np.nanmax(known):g}")
    return np.broadcast_to(known, (len(panels), view.data.shape[-1]))


def _is_bare(reference: ImageLike | None) -> bool:
    """Whether it is given, and does not say itself what its values mean."""
    return reference is not None and not (is_cube(reference) and describe_values(reference))


def _usual_white(view: Bands) -> float | np.ndarray:
    """Radiance has no white of its own, so there the most that can be stored stands in."""
    if view.scaling is None or view.white_stated or level(view.sample()) <= view.white_level:
        return view.white_level
    return view.scaling.apply(np.full(view.data.shape[-1], nominal_white(view.data.dtype)))


def _which_are_counts(
    view: Bands, white: ImageLike | None, dark: ImageLike | None, channel_axis: int
) -> tuple[bool, bool]:
    """Tell which are counts, among the references of a scaled image. Two bare ones are in the same units."""
    scaling = view.scaling or view.applied_scaling
    sample = view.sample()
    if scaling is None or not len(sample):
        return False, False
    bright = np.percentile(sample, 99, axis=0)

    def by_band(name: str, reference: ImageLike) -> np.ndarray:
        values = _reference(name, reference, view, channel_axis)
        return np.array([level(values[..., band]) for band in view.use])

    def is_whole(levels: np.ndarray) -> bool:
        return bool((levels % 1 == 0).all() and levels.max() > 1)

    if white is not None and _is_bare(white):
        levels = by_band("white", white)
        as_counts = _mismatch(levels, scaling.of(view.use).undo(bright))
        are_counts = as_counts <= _mismatch(levels, bright) or (is_whole(levels) and levels.min() > 1)
        return are_counts, are_counts and _is_bare(dark)
    if dark is None or not _is_bare(dark):
        return False, False
    levels = by_band("dark", dark)
    return False, is_whole(levels) or level(levels) > level(bright)


def _mismatch(reference: np.ndarray, bright: np.ndarray) -> float:
    """How unlike an image's brightest values a white reference is: across the bands, and less so overall."""
    comparable = (reference > 0) & (bright > 0)
    ratios = np.log(reference[comparable] / bright[comparable])
    return float(ratios.var() + ratios.mean() ** 2 / 4) if ratios.size else math.inf


def _spread_over(level: Bands, reference: np.ndarray) -> np.ndarray:
    if reference.ndim >= 3:
        reference = reference[..., :: level.step, :: level.step, :]
    return np.broadcast_to(reference, level.data.shape)


def _loaded(name: str, given: ImageLike, view: Bands, channel_axis: int) -> np.ndarray:
    """A reference as floats in memory, bands last, with NaN for no-data."""
    dtype = float_dtype(view.data.dtype)
    array = as_array(given, name)
    if array.ndim == 0:
        return np.full(view.data.shape[-1], load(array).astype(dtype))
    if array.ndim == 1 and not is_cube(given):
        return load(array).astype(dtype)
    laid_out_as_cube = view.leading is not None and array.ndim > 2
    reference = as_bands(given, -3 if laid_out_as_cube else channel_axis).oriented_like(view)
    values = reference.loaded().each_value().astype(dtype, copy=False)
    if values.shape[-1] != view.data.shape[-1]:
        return values
    return values[..., band_order(view, reference.all_wavelengths, reference.all_names, f"the {name} reference")]


def _reference(name: str, given: ImageLike, view: Bands, channel_axis: int) -> np.ndarray:
    """A reference in memory, bands last, in a shape that broadcasts against the image."""
    values = _loaded(name, given, view, channel_axis)
    total = view.data.shape[-1]
    if values.shape[-1] != total:
        raise ValueError(f"the {name} reference has {values.shape[-1]} bands, but the image has {total}")
    fitted = _on_the_rows(name, values, Window.of(view)) if values.ndim == 3 and len(view.shape) > 1 else values
    pairs = zip(fitted.shape[::-1], view.data.shape[::-1], strict=False)
    if fitted.ndim > view.data.ndim or any(length not in (1, needed) for length, needed in pairs):
        raise ValueError(
            f"the {name} reference has the size {values.shape[:-1]}, but the image has {view.shape}: "
            "it needs the same size, the same width, or one value a band"
        )
    return fitted


def _on_the_rows(name: str, values: np.ndarray, window: Window) -> np.ndarray:
    """Cut a reference as its scene was cropped. One of another height is a line scanner's."""
    if values.shape[:2] == window.size:
        return values
    if values.shape[:2] == window.scene:
        return values[window.box]
    values = values[:, window.box[1]] if values.shape[1] == window.scene[1] else values
    if len(values) == window.size[0]:
        return values
    with ignoring(RuntimeWarning):
        least, most = np.nanquantile(np.nanmean(values, axis=(1, 2)), [0.05, 0.95])
        by_chance = 5 * np.nanstd(values[0]) / np.sqrt(values[0].size)
        line = np.nanmean(values, axis=0, keepdims=True)
    if name == "white" and most - by_chance > _UNEVEN_LINES * least > 0:
        cause = "the white reference has another height than the image, so it is averaged as a line scanner's"
        warnings.warn(f"{cause}; but its rows differ by {most / least - 1:.0%}, as a whole frame's do", stacklevel=2)
    return line
