"""Principal components, the minimum noise fraction, and independent components."""

from __future__ import annotations

from dataclasses import dataclass
from typing import get_args

import numpy as np

from ..choices import ComponentMethod
from ..cube.band_matching import BandList, with_learnt_bands
from ..cube.bands import Bands, as_bands, float_dtype
from ..cube.cube import is_cube
from ..engine.arrays import Array, ImageLike
from ..engine.blas import plain_algebra
from ..engine.checks import check_choice, check_integer
from ..engine.late import xr
from ..engine.progress import reporter
from .algebra import leading_axes, toward_identity
from .moments import Moments, moments_of
from .results import like_input
from .scene import check_band_count, no_data_cause

COMPONENT_METHODS: tuple[ComponentMethod, ...] = get_args(ComponentMethod)
_PREFIXES = {"pca": "PC", "mnf": "MNF", "ica": "IC"}
_MOST_EXACT_VALUES = 1 << 24
_LEAST_FLOAT32_SHARE = 1e-6
#: Added to the noise, as a share of it, so that a constant or a repeated band does not make it singular.
_RIDGE = 1e-9
_ICA_ROUNDS = 300
_ICA_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Components:
    """The axes that `fit_components` found. A pixel's components are ``(spectrum − mean) @ loadings.T``.

    Attributes
    ----------
    method : {"pca", "mnf", "ica"}
    mean : ndarray
        The scene's mean spectrum, over the bands in use by wavelength.
    loadings : ndarray
        ``(component, band)``.
    shares : ndarray
        Each component's share of the variance. For MNF, of the variance in units of the noise.
    wavelengths : ndarray or None
        Of the bands, in nm, if they are known.
    band_names : tuple of str or None
        Without wavelengths, another image's bands are found by these.
    Examples
    --------
    >>> fit_components([[0, 0], [3, 4]], count=1).loadings.round(3)
    array([[0.6, 0.8]])
    """

    method: ComponentMethod
    mean: np.ndarray
    loadings: np.ndarray
    shares: np.ndarray
    wavelengths: np.ndarray | None = None
    band_names: tuple[str, ...] | None = None

    @property
    def names(self) -> list[str]:
        """Such as "PC 1"."""
        return [f"{_PREFIXES[self.method]} {number}" for number in range(1, len(self.shares) + 1)]

    def apply(self, view: ImageLike | Bands, *, channel_axis: int = -1) -> Array | xr.DataArray:
        """The components of any image with the same bands, in the form that `components` gives them."""
        bands = as_bands(view, channel_axis)
        result = like_input(view, bands, self.project(bands), channel_axis, self.names)
        if not is_cube(result):
            return result
        result = result.assign_coords(variance_share=("band", self.shares)).assign_attrs(loadings=self.loadings)
        return result.assign_attrs(default_bands=(0, 1, 2)) if len(self.shares) >= 3 else result

    def project(self, view: Bands) -> Array:
        """The components of every pixel, on the last axis."""

        dtype = _working_dtype(view)
        mean, axes = self.mean.astype(dtype), np.ascontiguousarray(self.loadings.T, dtype)

        def project(piece: Bands) -> np.ndarray:
            values = piece.values(dtype).reshape(-1, len(mean))
            values -= mean
            return (values @ axes).reshape(*piece.shape, -1)

        view = with_learnt_bands(view, BandList(self.band_names, self.wavelengths), len(self.mean), "the transform")
        return view.map_pieces(project, dtype=float_dtype(view.data.dtype), channels=len(self.shares))


def components(
    image: ImageLike | Bands, method: ComponentMethod = "pca", count: int = 3, *, channel_axis: int = -1
) -> Array | xr.DataArray:
    """Compute the leading principal, least noisy or independent components of an image.

    Parameters
    ----------
    image : array or cube
        With at most 2048 bands. It is read once, a block at a time, for its statistics.
    method : {"pca", "mnf", "ica"}
        "pca" goes by variance. "mnf" goes by variance over noise, which is taken from the differences of
        diagonal neighbours. "ica" turns the principal components until they are least Gaussian, by FastICA.
    count : int
        How many to make, up to the number of bands.
    channel_axis : int
        The band axis of a plain array.

    Returns
    -------
    array or xarray.DataArray
        Floats with the components in place of the bands, NaN for no-data; lazy if the image is. A cube
        has the coordinate ``variance_share`` and the attribute ``loadings``. For an array, `fit_components`
        gives those.

    Raises
    ------
    ValueError
        If an option is not valid, there are fewer than two valid pixels, or MNF finds no neighbours.

    See Also
    --------
    fit_components : Gives axes that other scenes can share.

    References
    ----------
    Green, A. A. et al. (1988). IEEE Transactions on Geoscience and Remote Sensing 26(1), 65-74, for MNF.
    Hyvärinen, A. (1999). IEEE Transactions on Neural Networks 10(3), 626-634, for FastICA.

    Examples
    --------
    >>> components([[0.0, 0], [3, 4]], count=1)
    array([[-2.5],
           [ 2.5]])
    """
    found = fit_components(image, method, count, channel_axis=channel_axis)
    return found.apply(image, channel_axis=channel_axis)


def fit_components(
    image: ImageLike | Bands, method: ComponentMethod = "pca", count: int = 3, *, channel_axis: int = -1
) -> Components:
    """Find the loadings and the shares of the variance of what `components` computes.

    Parameters
    ----------
    image : array or cube
    method : {"pca", "mnf", "ica"}
    count : int
    channel_axis : int
        All as for `components`.

    Returns
    -------
    Components

    Raises
    ------
    ValueError
        As `components` does.

    See Also
    --------
    components : Finds and applies them in one call.

    Examples
    --------
    >>> fit_components([[0, 0], [3, 4]], count=2).shares.round(6)
    array([1., 0.])
    """
    check_choice("method", method, COMPONENT_METHODS)
    view = as_bands(image, channel_axis)
    check_band_count(view, "finding components")
    check_integer("count", count, 1, view.count)
    with plain_algebra:
        return _found_in(view, method, count)


def _found_in(view: Bands, method: ComponentMethod, count: int) -> Components:
    signal, differences = _moments(view, count, with_noise=method == "mnf")
    if not signal.count:
        raise ValueError(f"finding components needs valid pixels, and {no_data_cause(view)}")
    if signal.count < 2:
        raise ValueError(f"finding components needs at least two valid pixels; got {signal.count}")
    spread = signal.covariance()
    noise = _noise(differences, spread) if method == "mnf" else None
    variances, axes = leading_axes(spread, view.count, noise)
    total = variances.sum() or 1
    variances, axes = variances[:count], axes[:, :count]
    if method == "ica":
        variances, axes = _independent(view.sample() - signal.mean, variances, axes)
    else:
        axes = axes * np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(count)])
    return Components(method, signal.mean, axes.T, variances / total, view.wavelengths, BandList.of(view).names_to_keep)


def _working_dtype(view: Bands) -> np.dtype:
    """float32 is twice as fast, and its rounding averages out over the pieces of a large image."""
    return float_dtype(view.data.dtype) if view.data.size > _MOST_EXACT_VALUES else np.dtype(np.float64)


def _moments(view: Bands, count: int, with_noise: bool) -> tuple[Moments, Moments]:
    """They are summed again in float64 if float32 overflows, or would blur a weak axis that matters."""
    dtype = _working_dtype(view)
    signal, differences = moments_of(view, dtype, with_noise)
    judged, weakest = (differences, view.count) if with_noise else (signal, count)
    if dtype == np.float32 and judged.count > 1:
        is_finite = np.isfinite(signal.covariance()).all() and np.isfinite(judged.covariance()).all()
        variances = np.linalg.eigvalsh(judged.covariance()) if is_finite else None
        if variances is None or variances[-weakest] < _LEAST_FLOAT32_SHARE * variances[-1]:
            return moments_of(view, np.dtype(np.float64), with_noise)
    return signal, differences


def _noise(differences: Moments, spread: np.ndarray) -> np.ndarray:
    if differences.count < 2:
        raise ValueError("MNF needs an image with valid neighbouring pixels, from which it measures the noise")
    least = _RIDGE**1.5 * np.trace(spread) or 1
    # With fewer differences than bands, the noise would be 0 along most axes.
    share = _RIDGE if differences.count > 2 * len(spread) else 0.5
    return toward_identity(differences.covariance() / 2, share, least)


def _independent(centred: np.ndarray, variances: np.ndarray, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Symmetric FastICA with log cosh. The components have a variance of 1, and their long tail upward."""
    count = int((variances > _RIDGE * variances[0]).sum())
    if count < len(variances) or not len(centred):
        raise ValueError(
            f"the image varies along only {count} axes, so it has no {len(variances)} independent components"
        )
    whitening = axes / np.sqrt(variances)
    white = centred @ whitening
    turn = _orthogonal(np.eye(count) + 0.1 * np.random.default_rng(0).normal(size=(count, count)))
    report = reporter()
    for done in range(_ICA_ROUNDS):
        pulled = np.tanh(white @ turn)
        before, turn = turn, _orthogonal(white.T @ pulled / len(white) - turn * (1 - pulled**2).mean(axis=0))
        report(done / _ICA_ROUNDS)
        if 1 - np.abs((before * turn).sum(axis=0)).min() < _ICA_TOLERANCE:
            break
    turn = turn * np.where(((white @ turn) ** 3).mean(axis=0) < 0, -1, 1)
    explained = variances @ turn**2
    order = np.argsort(-explained)
    return explained[order], whitening @ turn[:, order]


def _orthogonal(matrix: np.ndarray) -> np.ndarray:
    left, _, right = np.linalg.svd(matrix)
    return left @ right
