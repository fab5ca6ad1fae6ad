"""A colour picture of a cube."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..cube.attrs import CubeAttrs, geo_attrs
from ..cube.bands import Bands, as_bands, as_picture
from ..engine.arrays import Array, ImageLike
from ..engine.lazy import Once
from ..wavelengths.units import to_nanometres
from .cie import RGB_TO_XYZ, XYZ_TO_RGB, adaptation, encode_srgb, observer
from .light import illuminant_power
from .profiles import in_srgb

#: The value that renders as white, or "auto" to expose for the brightest pixels.
Exposure = float | Literal["auto"]

NATURAL_NM = (650.0, 550.0, 470.0)
_NATURAL_TOLERANCE_NM = 50
_VIOLET_END_NM = 380.0
_RED_END_NM = 780.0
#: A band centred this far beyond an end of the visible range still counts.
_MARGIN_NM = 10
_LEAST_VISIBLE_BANDS = 6
_WIDEST_GAP_NM = 60
_BRIGHT_PERCENTILE = 99.5
#: Linear light is rounded to a level from 0 to this, and then looked up in a table of the sRGB curve.
_TOP_LINEAR_LEVEL = 16383
#: Just over a half, so that a tie rounds up whatever the error in its last bits.
_ROUNDING = 0.5000001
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
        view = in_srgb(view) if self.name == "RGB" else view
        return replace(view, use=self.use).map_pieces(self._paint, dtype=np.uint8, channels=3)

    def picture(self, view: Bands) -> Bands:
        """The same with no-data as alpha 0."""
        alpha = replace(view, use=self.use).opacity() if view.may_have_holes else None
        return Bands(self.apply(view), np.arange(3), 255.0, alpha=alpha, attrs=CubeAttrs(**geo_attrs(view.attrs)))

    def _paint(self, piece: Bands) -> Array:
        low, high = self.limits()
        is_8_bit_rgb = self.name == "RGB" and piece.data.dtype == np.uint8 and piece.is_counts
        if is_8_bit_rgb and not piece.may_have_holes and (high == 255).all():
            return piece.picture()
        # float64, so that the order of the sums, which differs between layouts, cannot move a level.
        values = piece.values(np.float64).reshape(-1, len(self.use))
        top = _TOP_LINEAR_LEVEL if self.linear else 255
        scaled = np.nan_to_num((values @ self.weights - low) * (top / (high - low)), copy=False)
        levels = (np.clip(scaled, 0, top, out=scaled) + _ROUNDING).astype(np.uint16)
        return (_srgb_levels()[levels] if self.linear else levels).reshape(*piece.shape, 3)


@cache
def _srgb_levels() -> np.ndarray:
    return np.rint(255 * encode_srgb(np.arange(_TOP_LINEAR_LEVEL + 1) / _TOP_LINEAR_LEVEL)).astype(np.uint8)


def render(
    image: ImageLike | Bands,
    *,
    channel_axis: int = -1,
    wavelengths: ArrayLike | None = None,
    white_level: Exposure | None = None,
    illuminant: str | float = "D65",
    adapt: bool = False,
) -> Array:
    """Make a colour picture of a cube or an array.

    Bands that cover the visible range give *true colour*::

        XYZ = k · Σ value · illuminant · observer · spacing

    A broad-band sensor gives *natural colour* from its nearest bands, and anything else a stretched
    *false colour* composite. `plan_rendering` tells which.

    Parameters
    ----------
    image : array_like or xarray.DataArray
        An array or a cube, in memory or lazy.
    channel_axis : int, default -1
        The axis of an array that holds the bands. A cube knows its own.
    wavelengths : array_like, optional
        The centre of each band, in place of the image's own. The unit is inferred.
    white_level : float or "auto", optional
        The value that renders as white, or "auto" to expose for the brightest pixels. By default it is
        the image's own, unless the values plainly are on another scale.
    illuminant : str or float, default "D65"
        The light on the scene: a CIE name such as "D50" or "A", or a black body's temperature in kelvin,
        from 1000 to 40000. For true colour only.
    adapt : bool, default False
        Remove the illuminant's colour cast, which otherwise stays visible. For true colour only.

    Returns
    -------
    array
        uint8 sRGB, ``(..., y, x, 3)``. No-data is black.

    Raises
    ------
    ValueError
        If there is not one wavelength a band, the illuminant is unknown, or ``illuminant`` or ``adapt`` is
        set for bands that do not give true colour.

    See Also
    --------
    composite : Shows three bands of your choice.
    hsin_composite : Shows all the bands.

    Examples
    --------
    >>> render(np.full(31, 0.5), wavelengths=range(400, 701, 10))
    array([188, 188, 188], dtype=uint8)
    """
    if wavelengths is None:
        view = as_picture(image, channel_axis)
    else:
        view = as_bands(image, channel_axis)
        nm = to_nanometres(wavelengths)
        if nm.shape != view.data.shape[-1:]:
            raise ValueError(f"got {nm.size} wavelengths for {view.data.shape[-1]} bands")
        view = replace(view, all_wavelengths=nm, use=view.use[np.argsort(nm[view.use], kind="stable")])
    return plan_rendering(view, white_level=white_level, illuminant=illuminant, adapt=adapt).apply(view)


def plan_rendering(
    image: ImageLike | Bands,
    *,
    white_level: Exposure | None = None,
    illuminant: str | float = "D65",
    adapt: bool = False,
) -> Rendering:
    """Choose how `render` will show ``image``; the result's ``name`` says how."""
    view = as_bands(image, white_level=None if white_level == "auto" else white_level)
    view.require(1, "a rendering")
    nm = None if "transformed" in view.attrs else view.wavelengths
    if has_true_color(view):
        return _true_color(view, white_level, illuminant, adapt)
    if not is_daylight(illuminant) or adapt:
        has = "no wavelengths" if nm is None else f"{nm.size} bands from {nm[0]:g} to {nm[-1]:g} nm"
        raise ValueError(f"an illuminant needs narrow bands that cover 450-650 nm; this image has {has}")
    if view.is_rgb and "transformed" not in view.attrs:
        return Rendering("RGB", view.use, np.eye(3), _exposed_limits(view, np.eye(3), white_level))
    nearest = None if nm is None else _natural_bands(nm)
    if nearest is not None:
        return stretched("natural colour", view, view.use[nearest])
    if view.count == 1:
        return stretched("grey", view, view.use[[0, 0, 0]])
    return stretched("false colour", view, _false_color_bands(view))


def _false_color_bands(view: Bands) -> np.ndarray:
    suggested = view.attrs.get("default_bands", ())
    if len(suggested) == 3 and np.isin(suggested, view.use).all():
        return np.array(suggested)
    middles_of_thirds = (np.array([5, 3, 1]) * view.count) // 6
    return view.use[middles_of_thirds]


def stretched(name: str, view: Bands, bands: np.ndarray, percentiles: tuple[float, float] = (1, 99)) -> Rendering:
    """Three bands as red, green and blue, each stretched between its own percentiles."""

    def limits() -> tuple[np.ndarray, np.ndarray]:
        sample = replace(view, use=bands).sample()
        low, high = np.percentile(sample, percentiles, axis=0) if len(sample) else np.zeros((2, 3))
        # A band with no spread is shown against the white level instead.
        return np.where(high > low, low, 0), np.where(high > low, high, np.maximum(view.white_level, high))

    return Rendering(name, bands, np.eye(3), Once(limits))


def has_true_color(view: Bands) -> bool:
    return "transformed" not in view.attrs and view.wavelengths is not None and covers_visible(view.wavelengths)


def covers_visible(nm: np.ndarray) -> bool:
    """Whether ascending band centres are dense enough from blue to red for colorimetry."""
    visible = nm[(nm >= _VIOLET_END_NM) & (nm <= _RED_END_NM)]
    if visible.size < _LEAST_VISIBLE_BANDS:
        return False
    reaches_blue_and_red = visible[0] <= 455 and visible[-1] >= 645
    between_blue_and_red = (visible[1:] > 450) & (visible[:-1] < 650)
    return bool(reaches_blue_and_red and np.diff(visible)[between_blue_and_red].max() <= _WIDEST_GAP_NM)


def _natural_bands(nm: np.ndarray) -> np.ndarray | None:
    nearest = np.abs(nm[:, None] - NATURAL_NM).argmin(axis=0)
    near_enough = np.all(np.abs(nm[nearest] - NATURAL_NM) <= _NATURAL_TOLERANCE_NM)
    return nearest if len(set(nearest)) == 3 and near_enough else None


def is_daylight(illuminant: str | float) -> bool:
    return str(illuminant).upper() == "D65"


def xyz_weights(nm: np.ndarray, widths: np.ndarray | None, illuminant: str | float = "D65") -> np.ndarray:
    """``(band, 3)`` weights from band values to XYZ, with Y = 1 for a flat spectrum of 1.

    The spectrum is taken to be linear between band centres and level beyond the ends. Known widths
    say how much each band has blurred it, and that blur is undone to first order.
    """
    every_nm = np.arange(_VIOLET_END_NM, _RED_END_NM + 1)
    grid = np.union1d(every_nm, nm[(nm > _VIOLET_END_NM) & (nm < _RED_END_NM)])
    spacing = np.gradient(grid)
    between = _interpolation(nm, grid)
    weights = between.onto_bands(observer(grid) * (illuminant_power(illuminant, grid) * spacing)[:, None])
    if widths is not None and nm.size <= _MOST_DEBLURRED_BANDS:
        centres = np.clip(nm, _VIOLET_END_NM, _RED_END_NM)
        widths_away = (grid - centres[:, None]) / widths[:, None]
        response = np.exp(-4 * np.log(2) * widths_away**2) * spacing  # a Gaussian of that full width at half maximum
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
    nm = view.all_wavelengths[view.use]
    use = view.use[(nm >= _VIOLET_END_NM - _MARGIN_NM) & (nm <= _RED_END_NM + _MARGIN_NM)]
    widths = None if view.all_widths is None else view.all_widths[use]
    return replace(view, use=use), xyz_weights(view.all_wavelengths[use], widths, illuminant)


def _true_color(view: Bands, white_level: Exposure | None, illuminant: str | float, adapt: bool) -> Rendering:
    view, weights = visible_weights(view, illuminant)
    if adapt or is_daylight(illuminant):
        weights = weights @ adaptation(weights.sum(axis=0), RGB_TO_XYZ.sum(axis=1)).T
    weights = weights @ XYZ_TO_RGB.T
    weights /= weights.sum(axis=0).max()  # under a tinted light, white just fits in its strongest channel
    return Rendering("true colour", view.use, weights, _exposed_limits(view, weights, white_level), linear=True)


def _exposed_limits(view: Bands, weights: np.ndarray, asked: Exposure | None) -> Once[tuple[np.ndarray, np.ndarray]]:
    return Once(lambda: (np.zeros(3), np.full(3, _exposure(view, weights, asked))))


def _exposure(view: Bands, weights: np.ndarray, asked: Exposure | None) -> float:
    """The value that becomes white, in scripts and on screen alike."""
    were_counts = asked is None and view.attrs.get("type_white") == view.white_level
    is_8_bit = view.white_level <= 255 and (view.is_counts or were_counts)
    if asked != "auto" and ((view.white_stated and not were_counts) or is_8_bit):
        return view.white_level
    sample = view.sample()
    bright = float(np.percentile((sample @ weights).max(axis=1), _BRIGHT_PERCENTILE)) if len(sample) else 0.0
    # Radiance in floats, or 12-bit counts in 16-bit integers, would come out white or black.
    if view.is_counts or were_counts:
        off_scale = bright < view.white_level / 15
    else:
        off_scale = not view.white_level / 100 <= bright <= 2 * view.white_level
    return bright if bright > 0 and (asked == "auto" or off_scale) else view.white_level
