"""A colour picture of a cube."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ..cube.attrs import geo_attrs
from ..cube.bands import Bands, as_bands, as_picture
from ..cube.wavelengths import to_nanometres
from ..engine.arrays import Array
from ..engine.lazy import Once
from .cie import RGB_TO_XYZ, XYZ_TO_RGB, adaptation, encode_srgb, observer
from .light import illuminant_power

NATURAL_NM = (650.0, 550.0, 470.0)
_LEVELS = 16383
#: Undoing the blur costs the square of the number of bands, and so many bands have next to none.
_MOST_DEBLURRED_BANDS = 2048


@dataclass(frozen=True, eq=False)
class Rendering:
    """How to turn spectra into a picture. One plan serves every tile and pyramid level of an image."""

    #: "true colour", "natural colour", "false colour", "grey" or "RGB".
    name: str
    use: np.ndarray
    #: From the bands in ``use`` to red, green and blue.
    weights: np.ndarray
    #: The values of red, green and blue that become black, and those that become white.
    limits: Once[tuple[np.ndarray, np.ndarray]]
    linear: bool = False

    def apply(self, view: Bands) -> Array:
        """uint8 sRGB ``(..., 3)``; no-data is black."""
        return replace(view, use=self.use).map_pieces(self._paint, dtype=np.uint8, channels=3)

    def picture(self, view: Bands) -> Bands:
        """The same with no-data as alpha 0."""
        alpha = replace(view, use=self.use).opacity() if view.may_have_holes else None
        return Bands(self.apply(view), np.arange(3), 255.0, alpha=alpha, attrs=geo_attrs(view.attrs))

    def _paint(self, piece: Bands) -> np.ndarray:
        low, high = self.limits()
        if self.name == "RGB" and piece.data.dtype == np.uint8 and not piece.may_have_holes and (high == 255).all():
            return piece.picture()
        # float64, so that the order of the sums, which differs between layouts, cannot move a level.
        values = piece.values(np.float64).reshape(-1, len(self.use))
        top = _LEVELS if self.linear else 255
        scaled = np.nan_to_num((values @ self.weights - low) * (top / (high - low)), copy=False)
        levels = (np.clip(scaled, 0, top, out=scaled) + 0.5000001).astype(np.uint16)
        return (_srgb_levels()[levels] if self.linear else levels).reshape(*piece.shape, 3)


@cache
def _srgb_levels() -> np.ndarray:
    return np.rint(255 * encode_srgb(np.arange(_LEVELS + 1) / _LEVELS)).astype(np.uint8)


def render(
    image: Array,
    *,
    channel_axis: int = -1,
    wavelengths: Sequence[float] | None = None,
    white_level: float | str | None = None,
    illuminant: str | float = "D65",
    adapt: bool = False,
) -> Array:
    """A uint8 sRGB picture, ``(..., y, x, 3)``, of a cube or an array.

    Bands that cover the visible range give *true colour*: XYZ = k·Σ value·illuminant·observer·spacing.
    A broad-band sensor gives *natural colour* from its nearest bands, and anything else a stretched
    *false colour* composite. `plan_rendering` tells which. No-data is black.

    ``white_level`` is the value that renders as white, or ``"auto"`` to expose for the brightest
    pixels. By default it is the image's own, unless the values plainly are on another scale.
    ``illuminant`` is a CIE name or a black body's temperature in kelvin; its colour cast stays
    visible unless ``adapt`` is set.

    >>> render(np.full(31, 0.5), wavelengths=range(400, 701, 10))
    array([188, 188, 188], dtype=uint8)
    """
    if wavelengths is None:
        view = as_picture(image, channel_axis)
    else:
        view, nm = as_bands(image, channel_axis), to_nanometres(wavelengths)
        if nm.shape != view.data.shape[-1:]:
            raise ValueError(f"got {nm.size} wavelengths for {view.data.shape[-1]} bands")
        view = replace(view, all_wavelengths=nm, use=view.use[np.argsort(nm[view.use], kind="stable")])
    return plan_rendering(view, white_level=white_level, illuminant=illuminant, adapt=adapt).apply(view)


def plan_rendering(
    image: Array,
    *,
    white_level: float | str | None = None,
    illuminant: str | float = "D65",
    adapt: bool = False,
) -> Rendering:
    """Choose how `render` will show ``image``; the result's ``name`` says how."""
    view = as_bands(image, white_level=None if white_level == "auto" else white_level)  # type: ignore[arg-type]
    view.require(1, "a rendering")
    nm = view.wavelengths
    if nm is not None and covers_visible(nm):
        return _true_colour(view, white_level, illuminant, adapt)
    if illuminant != "D65" or adapt:
        has = "no wavelengths" if nm is None else f"{nm.size} bands from {nm[0]:g} to {nm[-1]:g} nm"
        raise ValueError(f"an illuminant needs narrow bands that cover 450-650 nm; this image has {has}")
    if view.is_rgb:
        limits = Once(lambda: (np.zeros(3), np.full(3, _exposure(view, np.eye(3), white_level))))
        return Rendering("RGB", view.use, np.eye(3), limits)
    if nm is not None and (nearest := _natural_bands(nm)) is not None:
        return stretched("natural colour", view, view.use[nearest])
    if view.count == 1:
        return stretched("grey", view, view.use[[0, 0, 0]])
    chosen = view.attrs.get("default_bands", ())
    if len(chosen) != 3 or not np.isin(chosen, view.use).all():
        chosen = view.use[(np.array([5, 3, 1]) * view.count) // 6]
    return stretched("false colour", view, np.array(chosen))


def stretched(name: str, view: Bands, bands: np.ndarray, percentiles: tuple[float, float] = (1, 99)) -> Rendering:
    """Three bands as red, green and blue, each stretched between its own percentiles."""

    def limits() -> tuple[np.ndarray, np.ndarray]:
        sample = replace(view, use=bands).sample()
        low, high = np.percentile(sample, percentiles, axis=0) if len(sample) else np.zeros((2, 3))
        # A band with no spread is shown against the white level instead.
        return np.where(high > low, low, 0), np.where(high > low, high, np.maximum(view.white_level, high))

    return Rendering(name, bands, np.eye(3), Once(limits))


def covers_visible(nm: np.ndarray) -> bool:
    """Whether ascending band centres are dense enough from blue to red for colorimetry."""
    visible = nm[(nm >= 380) & (nm <= 780)]
    if visible.size < 6 or visible[0] > 455 or visible[-1] < 645:
        return False
    return bool(np.diff(visible)[(visible[1:] > 450) & (visible[:-1] < 650)].max() <= 60)


def _natural_bands(nm: np.ndarray) -> np.ndarray | None:
    nearest = np.abs(nm[:, None] - NATURAL_NM).argmin(axis=0)
    return nearest if len(set(nearest)) == 3 and np.all(np.abs(nm[nearest] - NATURAL_NM) <= 50) else None


def xyz_weights(nm: np.ndarray, widths: np.ndarray | None, illuminant: str | float = "D65") -> np.ndarray:
    """``(band, 3)`` weights from band values to XYZ, with Y = 1 for a flat spectrum of 1.

    The spectrum is taken to be linear between band centres and level beyond the ends. Known widths
    say how much each band has blurred it, and that blur is undone to first order.
    """
    grid = np.union1d(np.arange(380.0, 781), nm[(nm > 380) & (nm < 780)])
    spacing = np.gradient(grid)
    between = _interpolation(nm, grid)
    weights = between.onto_bands(observer(grid) * (illuminant_power(illuminant, grid) * spacing)[:, None])
    if widths is not None and nm.size <= _MOST_DEBLURRED_BANDS:
        exponent = -4 * np.log(2) * ((grid - np.clip(nm, 380, 780)[:, None]) / widths[:, None]) ** 2
        response = np.exp(exponent) * spacing
        response /= response.sum(axis=1, keepdims=True)
        weights = 2 * weights - between.onto_bands(response.T @ weights)
    return weights / weights[:, 1].sum()


class _Interpolation(NamedTuple):
    """Linear interpolation from bands to a grid: each grid point lies between two neighbouring bands."""

    bands: int
    lower: np.ndarray
    upper: np.ndarray
    upper_share: np.ndarray

    def onto_bands(self, on_grid: np.ndarray) -> np.ndarray:
        """Weights of the grid points as the weights of the bands that those are interpolated from."""
        weights = np.zeros((self.bands, on_grid.shape[1]))
        np.add.at(weights, self.lower, on_grid * (1 - self.upper_share[:, None]))
        np.add.at(weights, self.upper, on_grid * self.upper_share[:, None])
        return weights


def _interpolation(nm: np.ndarray, grid: np.ndarray) -> _Interpolation:
    place = np.interp(grid, nm, np.arange(nm.size))
    lower = np.floor(place).astype(np.intp)
    return _Interpolation(nm.size, lower, np.minimum(lower + 1, nm.size - 1), place - lower)


def visible_weights(view: Bands, illuminant: str | float = "D65") -> tuple[Bands, np.ndarray]:
    """The bands of a cube that the eye sees, and their `xyz_weights`."""
    assert view.all_wavelengths is not None
    use = view.use[(view.all_wavelengths[view.use] >= 370) & (view.all_wavelengths[view.use] <= 790)]
    widths = None if view.all_widths is None else view.all_widths[use]
    return replace(view, use=use), xyz_weights(view.all_wavelengths[use], widths, illuminant)


def _true_colour(view: Bands, white_level: float | str | None, illuminant: str | float, adapt: bool) -> Rendering:
    view, weights = visible_weights(view, illuminant)
    if adapt or illuminant == "D65":
        weights = weights @ adaptation(weights.sum(axis=0), RGB_TO_XYZ.sum(axis=1)).T
    weights = weights @ XYZ_TO_RGB.T
    weights /= weights.sum(axis=0).max()  # under a tinted light, white just fits in its strongest channel
    limits = Once(lambda: (np.zeros(3), np.full(3, _exposure(view, weights, white_level))))
    return Rendering("true colour", view.use, weights, limits, linear=True)


def _exposure(view: Bands, weights: np.ndarray, asked: float | str | None) -> float:
    """The value that becomes white, in scripts and on screen alike."""
    if asked != "auto" and (view.white_stated or (view.white_level <= 255 and view.data.dtype.kind != "f")):
        return view.white_level
    sample = view.sample()
    bright = float(np.percentile((sample @ weights).max(axis=1), 99.5)) if len(sample) else 0.0
    # Radiance in floats, or 12-bit counts in 16-bit integers, would come out white or black.
    if view.data.dtype.kind == "f":
        off_scale = not view.white_level / 100 <= bright <= 2 * view.white_level
    else:
        off_scale = bright < view.white_level / 15
    return bright if bright > 0 and (asked == "auto" or off_scale) else view.white_level
