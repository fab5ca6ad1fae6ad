"""Measured colour: CIE values straight from the spectra, and the difference between two captures."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..color.profiles import in_srgb
from ..color.render import has_true_color, is_daylight, plan_rendering, visible_weights
from ..color.spaces import CIE_SPACES, SPACES, WHITE, space_key, transform
from ..cube.bands import Bands, as_picture, float_dtype
from ..engine.arrays import Array, ImageLike
from ..engine.checks import check_choice
from ..engine.late import xr
from ..measure.tables import named_pieces, region_frames, region_means
from ..regions.placing import placed_on
from ..spectral.results import like_input
from ..spectral.scene import Samples

if TYPE_CHECKING:
    import pandas as pd

DIFFERENCE = "ΔE00"
#: Of two captures, one that is so many times brighter is stored on another scale, such as percent.
_OTHER_SCALE = 8


def from_xyz(xyz: np.ndarray, white: np.ndarray, space: str) -> np.ndarray:
    """Convert ``(3, ...)``. Lab, LCh and Luv are relative to the ``white`` of the light."""
    shaped = (3, *[1] * (xyz.ndim - 1))
    if space in ("lab", "lch"):
        return transform(xyz * (WHITE / white).reshape(shaped), "xyz", space)
    values = transform(xyz, "xyz", space)
    if space == "luv":
        moved = transform(WHITE, "xyz", "uvy") - transform(white, "xyz", "uvy")
        values[1:] += 13 * values[0] * moved.reshape(shaped)[:2]
    return values


def ciede2000(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Both are Lab, with the channels last."""
    from skimage.color import deltaE_ciede2000

    return deltaE_ciede2000(first, second)


def are_uncalibrated(view: Bands) -> bool:
    are_counts = view.is_counts and not view.white_stated
    return are_counts or view.attrs.get("type_white") == view.white_level or "not_reflectance" in view.attrs


def _shown_white(view: Bands) -> float:
    return float(plan_rendering(view).limits()[1][0])


@dataclass(frozen=True, eq=False)
class Colorimeter:
    """Reads XYZ from the pixels of one image."""

    view: Bands
    #: From its bands in use to XYZ; None for an sRGB picture.
    weights: np.ndarray | None
    white_level: float

    @classmethod
    def of(cls, view: Bands, illuminant: str | float = "D65", white_level: float | None = None) -> Colorimeter:
        if has_true_color(view):
            return cls(*visible_weights(view, illuminant), white_level or view.white_level)
        if not view.is_rgb or "transformed" in view.attrs:
            raise ValueError(
                "a colour is measured in a picture, or in narrow bands that cover 450-650 nm; "
                "give the bands their wavelengths, or calibrate the camera on a chart"
            )
        if not is_daylight(illuminant):
            raise ValueError("an RGB picture has its colours under D65 alone; calibrate the camera on a chart first")
        return cls(in_srgb(view, clipped=False), None, white_level or view.white_level)

    @classmethod
    def checked(cls, view: Bands, illuminant: str | float, white_level: float | None = None) -> Colorimeter:
        """It warns of values that are no reflectance, and takes their white as their picture does."""
        meter = cls.of(view, illuminant, white_level)
        white = white_level or _shown_white(view)
        if (meter.weights is not None and are_uncalibrated(view)) or white != view.white_level:
            words = (
                f"the values are no reflectance, so their colours are not measured ones ({white:g} is taken for white)"
            )
            warnings.warn(f"{words}; calibrate with a white reference or a chart", stacklevel=3)
        return replace(meter, white_level=white)

    def read(self, piece: Bands, space: str) -> np.ndarray:
        """Give ``(..., 3)`` for a piece of its view, with NaN for no-data."""
        values = piece.values(np.float64).reshape(-1, piece.count) / self.white_level
        if self.weights is None:
            colors = from_xyz(transform(values.T, "rgb", "xyz"), WHITE, space)
        else:
            colors = from_xyz((values @ self.weights).T, self.weights.sum(axis=0), space)
        return np.where(np.isnan(values[:, :1]), np.nan, colors.T).reshape(*piece.shape, 3)

    def planes(self, space: str) -> Array:
        bare = replace(self, view=replace(self.view, data=np.empty(0), alpha=None))  # it goes into a lazy graph
        dtype = float_dtype(self.view.data.dtype)
        return self.view.map_pieces(lambda piece: bare.read(piece, space), dtype=dtype, channels=3)


def measure_color(
    image: ImageLike | Bands,
    space: str = "lab",
    *,
    illuminant: str | float = "D65",
    white_level: float | None = None,
    channel_axis: int = -1,
) -> Array | xr.DataArray:
    """Compute each pixel's CIE colour straight from its spectrum, for the 2° observer. Nothing is clipped.

    Parameters
    ----------
    image : array or cube
        Reflectance in narrow bands that cover 450-650 nm, or an RGB picture. It warns if a cube is not calibrated.
    space : {"lab", "lch", "luv", "xyz", "xyy", "uvy"}
        The first three are relative to the white of the light. White has Y = 1.
    illuminant : str or float, default "D65"
        A CIE name such as "D50" or "A", or a temperature in kelvin. A picture has D65 alone.
    white_level : float, optional
        The value of a perfect white, in place of the image's own.
    channel_axis : int, default -1
        The band axis of a plain array.

    Returns
    -------
    array or xarray.DataArray
        Three bands, lazy if the image is.

    Raises
    ------
    ValueError
        If the bands do not give a colour.

    See Also
    --------
    fit_chart : Gives reflectance for any camera.

    Examples
    --------
    >>> from napari_hsin import make_cube
    >>> grey = make_cube(np.full((31, 1, 1), 0.184), wavelengths="400-700")
    >>> abs(measure_color(grey, illuminant="A").values.ravel().round()).tolist()
    [50.0, 0.0, 0.0]
    """
    check_choice("space", key := space_key(space), CIE_SPACES)
    view = as_picture(image, channel_axis, white_level=white_level)
    planes = Colorimeter.checked(view, illuminant).planes(key)
    return like_input(image, view, planes, channel_axis, list(SPACES[key].channels))


def _both_in_lab(before: Bands, after: Bands, illuminant: str | float) -> tuple[Bands, Bands]:
    """Both lie on the pixels of ``after``. Captures that are stored alike share one white, or fading would be lost."""
    before = before.oriented_like(after)
    if before.shape[:-2] not in ((), after.shape[:-2]):
        raise ValueError(f"the earlier capture must have the frames of the later, or none; got {before.shape}")
    if before.shape[-2:] != after.shape[-2:] and not all("transform" in each.attrs for each in (before, after)):
        raise ValueError(f"the captures have {before.shape[-2:]} and {after.shape[-2:]} pixels; register them first")
    first = Colorimeter.checked(before, illuminant)
    are_alike = before.white_level == after.white_level and before.is_rgb == after.is_rgb
    are_alike &= 1 / _OTHER_SCALE < _shown_white(after) / first.white_level < _OTHER_SCALE
    second = Colorimeter.checked(after, illuminant, first.white_level if are_alike else None)
    own, later = (Bands(meter.planes("lab"), np.arange(3), 1.0, attrs=meter.view.attrs) for meter in (first, second))
    own, later = (each.holding(each.data) for each in (own, later))
    laid = placed_on(later, own, "the earlier capture")
    return replace(laid, data=np.broadcast_to(laid.data, later.data.shape)), later


def _differences(before: Bands, after: Bands) -> Array:
    def run(piece: Bands, earlier: np.ndarray) -> np.ndarray:
        return ciede2000(earlier.astype(float), piece.data.astype(float))[..., None]

    return after.map_pieces(run, before.data, dtype=after.data.dtype, channels=1)


def color_difference(
    before: ImageLike | Bands, after: ImageLike | Bands, *, illuminant: str | float = "D65", channel_axis: int = -1
) -> Array | xr.DataArray:
    """Map the change of colour between two captures, as CIEDE2000. A change of about 1 can just be seen.

    Parameters
    ----------
    before, after : array or cube
        As for `measure_color`. Their bands may differ. They must be in register, or both be georeferenced.
    illuminant : str or float, default "D65"
        The light under which they are compared.
    channel_axis : int, default -1
        The band axis of plain arrays.

    Returns
    -------
    array or xarray.DataArray
        On the pixels of ``after``: a cube of one band, or for an array a value for each pixel. It is lazy if either is.

    Raises
    ------
    ValueError
        If their bands do not give a colour, or their sizes differ.

    See Also
    --------
    color_difference_table : Compares regions.
    register : Lays one capture on the other.

    Examples
    --------
    >>> color_difference(np.zeros((1, 1, 3)), np.ones((1, 1, 3))).round().tolist()
    [[100.0]]
    """
    view = as_picture(after, channel_axis)
    planes = _differences(*_both_in_lab(as_picture(before, channel_axis), view, illuminant))
    return planes[..., 0] if view.leading is None else like_input(after, view, planes, channel_axis, [DIFFERENCE])


def color_difference_table(
    before: ImageLike | Bands,
    after: ImageLike | Bands,
    regions: Samples,
    *,
    illuminant: str | float = "D65",
    channel_axis: int = -1,
) -> pd.DataFrame:
    """Compare the mean colour of each region in two captures.

    Parameters
    ----------
    before, after, illuminant, channel_axis
        As in `color_difference`.
    regions : array or mapping
        Labels on the pixels of ``after``, or masks by name.

    Returns
    -------
    pandas.DataFrame
        For each region: ``ΔE00`` between its mean colours, the changes of L*, a* and b*, those three before and after,
        and ``pixel ΔE00``, the mean of the map, which noise and misfit make larger.

    Raises
    ------
    ValueError
        As `color_difference` does.

    See Also
    --------
    color_difference : Maps the change.

    Examples
    --------
    >>> table = color_difference_table(np.ones((2, 2, 3)), np.zeros((2, 2, 3)), np.ones((2, 2), int))
    >>> table["ΔL*"].round().tolist()
    [-100.0]
    """
    import pandas as pd

    view = as_picture(after, channel_axis)
    first, second = _both_in_lab(as_picture(before, channel_axis), view, illuminant)
    change = _differences(first, second)
    every = np.concatenate([first.data + 0 * change, second.data + 0 * change, change], axis=-1)  # NaN where either is
    means = region_means(replace(second, data=every, use=np.arange(7)), regions)
    old, new, channels = means[:, :3], means[:, 3:6], list(SPACES["lab"].channels)
    titles = [pattern.format(name) for pattern in ("Δ{}", "{} before", "{} after") for name in channels]
    table = pd.DataFrame(np.column_stack([ciede2000(old, new), new - old, means]))
    table.columns = [DIFFERENCE, *titles, f"pixel {DIFFERENCE}"]
    table.insert(0, "region", named_pieces(view, regions)[0] if len(means) else [])
    return table.assign(**region_frames(view, regions), light=str(illuminant))
