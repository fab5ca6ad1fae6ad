"""Find more of a known material, or whatever does not belong."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..cube.attrs import CubeAttrs
from ..cube.bands import Bands, as_bands
from ..cube.cube import current_attrs, is_cube
from ..cube.library import Spectra
from ..cube.neighborhoods import map_neighborhoods
from ..cube.scaling import level
from ..engine.arrays import Array, ImageLike
from ..engine.late import xr
from ..engine.lazy import as_array, load
from ..mapping.features import as_image
from ..regions.patch import Patch
from ..regions.placing import matrix_of
from ..spectral.algebra import covariance, leading_axes
from ..spectral.results import like_input
from ..spectral.scene import Samples, check_band_count, no_data_cause
from .references import spectra_of, warn_if_transformed

_SAMPLE_VALUES, _LEAST_PIXELS = 1 << 22, 1 << 14
#: One sample shows little of how a target varies. This share of the largest variance, along every axis, stands for it.
_RIDGE = 1e-4
#: Scores are averaged with neighbours that are alike along so many axes, and within so many standard deviations.
_GUIDE_AXES, _LIKE_SCORE = 3, 2.5
#: Neighbours are alike within so many times their usual squared distance.
_LIKE = 10
#: A pixel is compared with the median of those within this reach, along so many axes.
_BACKGROUND_REACH, _LOCAL_AXES = 7, 16
_SMOOTHING_REACH = 2
#: A library's target is brought to the scene's brightness if it is so many times stronger or weaker.
_OTHER_UNIT = 20


@dataclass(frozen=True, eq=False)
class Detector:
    """The spread of a scene's spectra, and what is sought among them."""

    use: np.ndarray
    mean: np.ndarray
    #: ``(band, axis)``, from the widest axis on. The scene's variance is 1 along each.
    whitening: np.ndarray
    #: A filter whose result has the variance 1 in the scene; None for anomalies.
    weights: np.ndarray | None
    #: The usual squared distance between neighbours along the first axes.
    roughness: float
    #: The score of the target itself.
    full_score: float = 0.0

    @classmethod
    def of(cls, view: Bands, target: np.ndarray | None = None) -> Detector:
        """``target`` is in the bands in use."""
        check_band_count(view, "detecting")
        rows = view.thinned(max(_LEAST_PIXELS, _SAMPLE_VALUES // view.data.shape[-1])).values(np.float64)
        pixels = rows[~np.isnan(rows[..., 0])].reshape(-1, view.count)
        if not len(pixels):
            raise ValueError(f"detecting needs valid pixels, and {no_data_cause(view)}")
        variances, axes = leading_axes(covariance(pixels), view.count)
        if not variances[0] > 0:
            raise ValueError("all of the image's pixels are alike, so nothing stands out")
        kept = variances > 1e-12 * variances[0]
        mean, whitening = pixels.mean(axis=0), axes[:, kept] / np.sqrt(variances[kept])
        guide = rows @ whitening[:, :_GUIDE_AXES]
        roughness = level((np.diff(np.atleast_2d(guide), axis=-2) ** 2).sum(axis=-1)) or 1.0
        if target is None:
            return cls(view.use, mean, whitening, None, roughness)
        along = (target - mean) @ axes / (variances + _RIDGE * variances[0])
        spread = np.sqrt(along**2 @ (variances + 1e-12 * variances[0]))
        if not spread > 0:
            raise ValueError("the target is the mean of the image, so it cannot be told from it")
        weights = axes @ along / spread
        return cls(view.use, mean, whitening, weights, roughness, float((target - mean) @ weights))

    @classmethod
    def of_target(cls, view: Bands, target: Spectra | Samples) -> Detector:
        if is_cube(target) and target.sizes["band"] > 1:
            target = as_bands(target).loaded().each_value().reshape(-1, target.sizes["band"]).mean(axis=0)
        is_given = isinstance(target, Spectra)
        if isinstance(target, Spectra):
            warn_if_transformed(view)
        elif isinstance(target, Mapping):
            target = spectra_of(view, target)
        elif isinstance(target, Patch) or np.ndim(target) > 1 or as_array(target, "target").dtype == bool:
            target = spectra_of(view, {"target": Patch.of(target, view.shape, "target")})
        else:
            target, is_given = Spectra(("target",), load(as_array(target, "target"))[None]), True
        if len(set(target.names)) > 1:
            raise ValueError(f"the target must be one material; choose one of {', '.join(target.names[:5])}")
        view, spectra = target.in_bands(view)
        return cls.of(view, _in_unit_of(view, spectra.mean(axis=0)) if is_given else spectra.mean(axis=0))

    def scores(self, image: ImageLike | Bands, channel_axis: int = -1) -> Array | xr.DataArray:
        view = as_bands(image, channel_axis)
        own = as_image(replace(view, use=self.use))
        if self.weights is None:
            planes = map_neighborhoods(own, self._oddness, _BACKGROUND_REACH + _SMOOTHING_REACH, dtype="f4", channels=1)
        else:
            planes = map_neighborhoods(own, self._likeness, 1, dtype="f4", channels=1)
        planes = planes if len(view.shape) > 1 else planes.reshape(*view.shape, 1)
        return like_input(image, view, planes, channel_axis, ["anomaly" if self.weights is None else "score"])

    def _likeness(self, tile: Bands) -> np.ndarray:
        centred = tile.values(np.float64) - self.mean
        scores = centred @ self.weights
        return self._along_edges(scores, centred @ self.whitening[:, :_GUIDE_AXES], 1, _LIKE_SCORE)[..., None]

    def _oddness(self, tile: Bands) -> np.ndarray:
        """A pixel is odd if it is unlike both the whole scene and what lies round it."""
        from .detection_kernels import median_down  # numba is slow to import

        white = ((tile.values(np.float64) - self.mean) @ self.whitening).astype(np.float32)
        background = white[..., :_LOCAL_AXES]
        for _ in range(2):
            result = np.empty((len(background) - 2 * _BACKGROUND_REACH, *background.shape[1:]), np.float32)
            median_down(np.ascontiguousarray(background).reshape(len(background), -1), result.reshape(len(result), -1))
            background = result.swapaxes(0, 1)
        inner = white[_BACKGROUND_REACH:-_BACKGROUND_REACH, _BACKGROUND_REACH:-_BACKGROUND_REACH]
        local = np.sqrt(((inner[..., :_LOCAL_AXES] - background) ** 2).mean(axis=-1))
        oddness = local * (inner**2).mean(axis=-1)
        return np.cbrt(self._along_edges(oddness, inner[..., :_GUIDE_AXES], _SMOOTHING_REACH, np.inf))[..., None]

    def _along_edges(self, scores: np.ndarray, guide: np.ndarray, reach: int, like_score: float) -> np.ndarray:
        """Average each score with those of like pixels within ``reach``, and cut that margin off."""
        height, width = (length - 2 * reach for length in scores.shape)
        places = np.dstack([guide / np.sqrt(_LIKE * self.roughness / reach), scores / like_score]).astype(np.float32)
        own = places[reach:-reach, reach:-reach]
        total, weights = np.zeros((2, height, width))
        for top, left in np.ndindex(2 * reach + 1, 2 * reach + 1):
            box = (slice(top, top + height), slice(left, left + width))
            apart = places[box] - own
            weight = np.nan_to_num(1 / (1 + np.einsum("yxi,yxi->yx", apart, apart)) ** 2)
            total += weight * np.nan_to_num(scores[box])
            weights += weight
        return total / np.where(weights > 0, weights, np.nan)


def _in_unit_of(view: Bands, target: np.ndarray) -> np.ndarray:
    ratio = np.abs(target).max() / (level(np.abs(view.sample()).max(axis=-1, initial=0)) or 1)
    if 1 / _OTHER_UNIT < ratio < _OTHER_UNIT or not ratio:
        return target
    is_reflectance = view.white_stated and np.abs(target).max() <= 1.2 and ratio < 1
    if not is_reflectance:
        cause = f"the target is {ratio:.3g} times the image's usual values, so it is in another unit"
        warnings.warn(f"{cause}; it is taken at their brightness", stacklevel=4)
    return target * view.white_level if is_reflectance else target / ratio


def detect(image: ImageLike | Bands, target: Spectra | Samples, *, channel_axis: int = -1) -> Array | xr.DataArray:
    """Score every pixel by how much of one material it holds, even where that fills only part of it.

    It is a matched filter, averaged over like neighbours. It suits a material that is rare in the scene.

    Parameters
    ----------
    image : array or cube
    target : mask, spectrum or Spectra
        A mask on some of the material; its values in the image's bands; or one entry of a library, as
        ``library["name"]`` gives.
    channel_axis : int, default -1
        The band axis of a plain array.

    Returns
    -------
    array or xarray.DataArray
        One plane in place of the bands, in standard deviations of the scene: higher is likelier. It is lazy if the
        image is.

    Raises
    ------
    ValueError
        If the target does not fit the image, or is several materials.

    See Also
    --------
    anomalies : Needs no target.
    list_finds : Lists the places above a threshold.

    References
    ----------
    Manolakis, D., Marden, D. and Shaw, G. A. (2003). Lincoln Laboratory Journal 14(1), 79-116.

    Examples
    --------
    >>> scene = np.random.default_rng(0).normal(5, 0.1, (20, 20, 4))
    >>> scene[3, 7] += [0.5, 0, 0, -0.5]
    >>> divmod(int(detect(scene, [7, 5, 5, 3]).argmax()), 20)
    (3, 7)
    """
    return Detector.of_target(as_bands(image, channel_axis), target).scores(image, channel_axis)


def anomalies(image: ImageLike | Bands, *, channel_axis: int = -1) -> Array | xr.DataArray:
    """Score every pixel by how unlike it is both the whole scene and what lies within 7 pixels of it.

    Parameters
    ----------
    image : array or cube
    channel_axis : int, default -1
        The band axis of a plain array.

    Returns
    -------
    array or xarray.DataArray
        One plane in place of the bands, which is near or under 1 for an ordinary pixel. It is lazy if the image is.

    Raises
    ------
    ValueError
        If the image has no valid pixels, or all are alike.

    See Also
    --------
    detect : Finds a known material.
    list_finds : Lists the places above a threshold.

    References
    ----------
    Reed, I. S. and Yu, X. (1990). IEEE Transactions on Acoustics, Speech, and Signal Processing 38(10), 1760-1770.

    Examples
    --------
    >>> scene = np.random.default_rng(0).normal(5, 0.1, (20, 20, 4))
    >>> scene[3, 7, 0] += 1
    >>> divmod(int(anomalies(scene).argmax()), 20)
    (3, 7)
    """
    return Detector.of(as_bands(image, channel_axis)).scores(image, channel_axis)


def list_finds(scores: ImageLike, threshold: float) -> list[dict[str, float]]:
    """List the connected places whose score is above a threshold, the highest first, as rows for `write_table`.

    Parameters
    ----------
    scores : array or cube
        One frame, from `detect` or `anomalies`.
    threshold : float

    Returns
    -------
    list of dict
        For each: the row and the column of its highest pixel, that score, its pixels, and if known its x and y.

    Raises
    ------
    ValueError
        If the scores are not one plane.

    See Also
    --------
    detect, anomalies : Give scores.

    Examples
    --------
    >>> list_finds([[0, 5, 7, 0, 4]], 3)[0]
    {'row': 0, 'column': 2, 'score': 7.0, 'pixels': 2}
    """
    from scipy import ndimage

    values = as_array(scores, "scores")
    values = values[..., 0] if values.ndim > 2 and values.shape[-1] == 1 and not is_cube(scores) else values
    if values.ndim < 2 or values.size != values.shape[-1] * values.shape[-2]:
        raise ValueError(f"scores must be one plane of one frame; got the shape {values.shape}")
    values = load(values).reshape(values.shape[-2:])
    parts, _ = ndimage.label(values > threshold, np.ones((3, 3)))
    places = np.flatnonzero(parts)
    places = places[np.argsort(-values.flat[places], kind="stable")]
    _, firsts, sizes = np.unique(parts.flat[places], return_index=True, return_counts=True)
    attrs = current_attrs(scores) if is_cube(scores) else CubeAttrs()
    rows = []
    for first, size in sorted(zip(firsts.tolist(), sizes.tolist(), strict=True)):
        row, column = divmod(int(places[first]), values.shape[1])
        rows.append({"row": row, "column": column, "score": float(values[row, column]), "pixels": size})
        if "transform" in attrs:
            rows[-1] |= dict(zip("xy", (matrix_of(attrs) @ [column + 0.5, row + 0.5, 1]).tolist(), strict=False))
    return rows
