"""Calibrate a camera on a colour chart, so that its values become reflectance."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..color.cie import decode_srgb
from ..color.profiles import profile_of, to_srgb
from ..color.render import has_true_color, xyz_weights
from ..cube.attrs import geo_attrs
from ..cube.band_matching import BandList, with_learnt_bands
from ..cube.bands import Bands, as_picture, float_dtype
from ..cube.cube import make_cube
from ..cube.library import Spectra
from ..engine.arrays import Array, ImageLike
from ..engine.late import xr
from ..engine.lazy import move_axis
from .chart import COLORCHECKER, Patches, chart_spectra, checked_shape, corners_of, patch_squares
from .measured import DIFFERENCE, ciede2000, from_xyz

if TYPE_CHECKING:
    import pandas as pd

#: As a share of the trace. Without it, the fit would suit the chart's own pigments and no others.
_RIDGE = 1e-4
#: A mean error above this is warned of.
_POOR = 3.0
#: Another laying of the grid is taken if its error is under this share.
_CLEARLY_BETTER = 0.5
#: The light is uneven if it varies by the first factor, and allowing for that leaves under the second of the misfit.
_UNEVEN, _EXPLAINED = 1.15, 0.8
_MOST_CLIPPED_SHARE = 1 / 3


@dataclass(frozen=True, eq=False)
class Camera:
    """What `fit_chart` has learnt of a camera under one light.

    Parameters
    ----------
    matrix : ndarray
        From the camera's bands to reflectance. Its last row is added, for the stray light.
    is_encoded : bool
        Whether a picture's values have the curve of sRGB, which is undone first.
    band_names, band_wavelengths
        Of the camera's bands, by which they are found in another image.
    chart : Spectra
        The true spectra of the patches. Their wavelengths are those of the result.
    shape : tuple of int
        The chart's rows and columns.
    left_out : ndarray
        The spectrum that each patch gets from a fit to the others.
    doubts : tuple of str
        What `fit_chart` has warned of.
    is_picture : bool
        Whether values are taken as shares of white in sRGB, whatever depth and profile an image has.

    Examples
    --------
    >>> chart = Spectra(("grey",), np.full((1, 31), 0.5), np.arange(400, 701, 10))
    >>> Camera(np.ones((4, 31)), False, None, None, chart, (1, 1), chart.values).errors.tolist()
    [0.0]
    """

    matrix: np.ndarray
    is_encoded: bool
    band_names: tuple[str, ...] | None
    band_wavelengths: np.ndarray | None
    chart: Spectra
    shape: tuple[int, int]
    left_out: np.ndarray
    doubts: tuple[str, ...] = ()
    is_picture: bool = False

    def colors(self) -> tuple[np.ndarray, np.ndarray]:
        """Give the patches' true Lab under D65, and that which each gets when it is left out."""
        return _lab(self.chart.values, self.chart), _lab(self.left_out, self.chart)

    @property
    def errors(self) -> np.ndarray:
        """CIEDE2000 of each patch, when it is left out of the fit."""
        return ciede2000(*self.colors())

    def table(self) -> pd.DataFrame:
        """Give a row for each patch, with its error and both its colours."""
        import pandas as pd

        titles = [f"{which} {name}" for which in ("true", "measured") for name in ("L*", "a*", "b*")]
        columns = dict(zip(titles, np.hstack(self.colors()).T, strict=True))
        return pd.DataFrame({"patch": self.chart.names, DIFFERENCE: self.errors, **columns})

    def __str__(self) -> str:
        errors = self.errors
        worst = f"at most {errors.max():.1f} ({self.chart.names[errors.argmax()]})"
        return (
            f"A patch that is left out of the fit is off by {DIFFERENCE} {errors.mean():.1f} on average, and {worst}."
        )

    def apply(self, image: ImageLike | Bands, *, channel_axis: int = -1) -> Array | xr.DataArray:
        """Give the reflectance of an image by the same camera, in the same light. It is lazy if the image is."""
        learnt = BandList(self.band_names, self.band_wavelengths)
        view = with_learnt_bands(
            as_picture(image, channel_axis), learnt, len(self.matrix) - 1, "the chart's calibration"
        )
        matrix, is_picture, is_encoded = self.matrix, self.is_picture, self.is_encoded

        def run(piece: Bands) -> np.ndarray:
            values = _linear(piece.values(np.float64), piece, is_picture, is_encoded)
            return (values.reshape(-1, piece.count) @ matrix[:-1] + matrix[-1]).reshape(*piece.shape, matrix.shape[1])

        spectra = view.map_pieces(run, dtype=float_dtype(view.data.dtype), channels=matrix.shape[1])
        if view.leading is None:
            return move_axis(spectra, -1, channel_axis)
        own = {"wavelengths": self.chart.wavelengths, "white_level": 1.0, "rgb": False}
        return make_cube(spectra, channel_axis=-1, leading=view.leading, **own, **geo_attrs(view.attrs))  # type: ignore[arg-type]


def _linear(values: np.ndarray, view: Bands, is_picture: bool, is_encoded: bool) -> np.ndarray:
    if not is_picture:
        return values
    shares = values / view.white_level
    if (profile := profile_of(view)) is not None:
        shares = np.where(np.isnan(shares), np.nan, to_srgb(np.nan_to_num(shares).astype(np.float32), profile))
    return decode_srgb(shares) if is_encoded else shares


def _lab(spectra: np.ndarray, chart: Spectra) -> np.ndarray:
    weights = xyz_weights(np.asarray(chart.wavelengths), None)
    return from_xyz((spectra @ weights).T, weights.sum(axis=0), "lab").T


def _fit(seen: np.ndarray, true: np.ndarray, is_used: np.ndarray, is_by_band: bool) -> tuple[np.ndarray, np.ndarray]:
    """Give the matrix, and each patch's spectrum by the others."""
    if not is_by_band:
        return _ridge_fit(seen, true, is_used)
    fits = [_ridge_fit(own[:, None], wanted[:, None], is_used) for own, wanted in zip(seen.T, true.T, strict=True)]
    gains, offsets = np.hstack([line for line, _ in fits])
    return np.vstack([np.diag(gains), offsets]), np.hstack([left_out for _, left_out in fits])


def _ridge_fit(seen: np.ndarray, true: np.ndarray, is_used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Dark patches weigh more, as they do to the eye."""
    seen = np.column_stack([seen, np.ones(len(seen))])
    weights = true.mean(axis=1) ** (-2 / 3) * is_used
    scale = np.sqrt(np.mean(seen[is_used] ** 2, axis=0)) + 1e-300
    rows = seen / scale * weights[:, None]
    moments = rows.T @ rows
    inverse = np.linalg.solve(moments + (_RIDGE * np.trace(moments) + 1e-300) * np.eye(len(moments)), rows.T)
    matrix = inverse @ (true * weights[:, None]) / scale[:, None]
    leverage = np.einsum("pb,bp->p", rows, inverse)[:, None]
    return matrix, true + (seen @ matrix - true) / (1 - leverage)


def _usable(is_clipped: np.ndarray) -> np.ndarray:
    """Clipped patches are left out of the fit, unless too few would remain."""
    return ~is_clipped | (is_clipped.mean() > _MOST_CLIPPED_SHARE)


class _Trial(NamedTuple):
    error: float
    camera: Camera
    seen: np.ndarray
    is_clipped: np.ndarray


def _best_trial(view: Bands, squares: Sequence[np.ndarray], chart: Spectra, shape: tuple[int, int]) -> _Trial:
    """A picture may be linear, as from a raw file, or encoded."""
    patches, bands, trials = Patches.of(view, squares), BandList.of(view), []
    is_by_band = shape[0] == 1
    for is_encoded in (False, True)[: 1 + view.is_rgb]:
        seen = _linear(patches.means, view, view.is_rgb, is_encoded)
        matrix, left_out = _fit(seen, chart.values, _usable(patches.is_clipped), is_by_band)
        camera = Camera(
            matrix, is_encoded, bands.names_to_keep, view.wavelengths, chart, shape, left_out, (), view.is_rgb
        )
        trials.append(_Trial(float(camera.errors.mean()), camera, seen, patches.is_clipped))
    return min(trials, key=lambda trial: trial.error)


def _other_layings(
    view: Bands, corners: np.ndarray, chart: Spectra, shape: tuple[int, int]
) -> Iterator[tuple[str, _Trial]]:
    turns = {"upside down": [2, 3, 0, 1], "on its right side": [1, 2, 3, 0], "on its left side": [3, 0, 1, 2]}
    mirrored = ([0, 3, 2, 1], [1, 0, 3, 2], [2, 1, 0, 3], [3, 2, 1, 0])
    layings = [*turns.items(), *(("mirrored, or clicked the other way round", own) for own in mirrored)]
    for words, order in layings if shape[0] > 1 else [("upside down", [1, 0])]:
        try:
            yield words, _best_trial(view, list(patch_squares(corners[order], shape)), chart, shape)
        except ValueError:  # a patch of that grid has no valid pixel
            continue


def _unevenness(trial: _Trial) -> float:
    """Find the slope of the light that fits best. Give its brightest over its darkest; 1 if it explains little."""
    from scipy.optimize import least_squares

    chart, shape = trial.camera.chart, trial.camera.shape
    places = np.array(list(np.ndindex(*shape))) / np.subtract(shape, 1) - 0.5
    is_used = _usable(trial.is_clipped)

    def misfit(slopes: np.ndarray) -> np.ndarray:
        left_out = _fit(trial.seen / np.exp(places @ slopes)[:, None], chart.values, is_used, False)[1]
        return (_lab(left_out, chart) - _lab(chart.values, chart))[is_used, 0]

    found = least_squares(misfit, np.zeros(2), bounds=(-2, 2))
    explains = np.linalg.norm(found.fun) < _EXPLAINED * np.linalg.norm(misfit(np.zeros(2)))
    return float(np.exp(np.abs(found.x).sum())) if explains else 1.0


def _doubts(trial: _Trial) -> Iterator[str]:
    if trial.is_clipped.any():
        names = np.array(trial.camera.chart.names)[trial.is_clipped]
        listed = ", ".join(names[:6]) + ", …" * (len(names) > 6)
        yield f"these patches are clipped, so colours as bright are wrong: {listed}; expose less"
    if trial.camera.shape[0] > 1 and (factor := _unevenness(trial)) > _UNEVEN:
        yield f"the chart is unevenly lit, by a factor of about {factor:.1f}; calibrate with a white reference first"
    if trial.error > _POOR:
        yield f"the calibration is poor ({DIFFERENCE} {trial.error:.1f}), so do not rely on its colours"


def _in_own_bands(view: Bands, chart: Spectra) -> tuple[Bands, Spectra]:
    """One row, such as of greys, says too little of colour to mix bands. So each is calibrated by itself."""
    if not has_true_color(view):
        raise ValueError("one row of patches calibrates only narrow bands that cover 450-650 nm; use a whole chart")
    view, values = chart.in_bands(view)
    return view, Spectra(chart.names, values, view.wavelengths)


def camera_of(view: Bands, squares: Sequence[np.ndarray], chart: str | Spectra, shape: Sequence[int]) -> Camera:
    """Do as `fit_chart` does, with an outline in each patch."""
    view.require(3, "calibrating on a chart")
    spectra, shape = chart_spectra(chart, shape), checked_shape(shape)
    if shape[0] == 1:
        view, spectra = _in_own_bands(view, spectra)
    trial, doubts = _best_trial(view, squares, spectra, shape), []
    if trial.error > _POOR:
        others = _other_layings(view, corners_of(squares, shape), spectra, shape)
        words, other = min(others, key=lambda each: each[1].error, default=("", trial))
        if other.error < _CLEARLY_BETTER * trial.error:
            trial, doubts = other, [f"the chart is {words}, and is read so"]
    doubts += _doubts(trial)
    for words in doubts:
        warnings.warn(words, stacklevel=3)
    return replace(trial.camera, doubts=tuple(doubts))


def fit_chart(
    image: ImageLike | Bands,
    corners: ArrayLike,
    chart: str | Spectra = COLORCHECKER,
    shape: Sequence[int] = (4, 6),
    *,
    channel_axis: int = -1,
) -> Camera:
    """Learn from a colour chart how an LED, filter or RGB camera's values become reflectance.

    It warns of a chart that is upside down, clipped or unevenly lit, and of a poor fit. Printing the result gives
    its error.

    Parameters
    ----------
    image : array or cube
        It shows the chart. Take the dark frame away first, and divide by a white one if the light is uneven.
    corners : array
        The (row, column) of the centres of the four corner patches, clockwise from the first. On a ColorChecker those
        are dark skin, bluish green, black and white.
    chart : "colorchecker" or Spectra
        The reflectance of the patches, in reading order.
    shape : (int, int), default (4, 6)
        The rows and the columns of patches. One row, such as the (1, 6) greys of a ColorChecker, calibrates each
        narrow band by itself; ``corners`` are then its first and its last patch.
    channel_axis : int, default -1
        The band axis of a plain array.

    Returns
    -------
    Camera

    Raises
    ------
    ValueError
        If the corners do not go round a chart in the image, or the spectra do not fit the shape.

    See Also
    --------
    measure_color : Gives Lab of the reflectance.

    Examples
    --------
    >>> from napari_hsin.core.colorimetry.chart import colorchecker
    >>> capture = np.kron(900 * colorchecker().values[:, 2:33:3].reshape(4, 6, 11), np.ones((10, 10, 1)))
    >>> camera = fit_chart(capture, [(5, 5), (5, 55), (35, 55), (35, 5)])
    >>> bool(camera.errors.mean() < 1), camera.apply(capture).shape
    (True, (40, 60, 36))
    """
    return camera_of(as_picture(image, channel_axis), list(patch_squares(corners, shape)), chart, shape)
