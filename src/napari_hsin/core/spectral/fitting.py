"""Let a scene choose where its bands sit: the plane in which its spectra, each over its sum, differ most."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..cube.band_matching import BandList
from ..cube.bands import Bands, as_bands
from ..engine.arrays import ImageLike
from ..engine.blas import plain_algebra
from ..engine.progress import watch
from ..engine.tiles import run_tasks
from .algebra import covariance, leading_axes, toward_identity, weighted_mean
from .plane import Fit
from .scene import Samples, SceneSample, marked_spectra
from .uncrowding import uncrowded

#: How far the measured noise is mixed with noise that is the same in every band. Edges spoil the measurement.
_NOISE_SHRINKAGE = 0.6
#: More values of a scene with very many bands would hardly move its plane.
_SAMPLE_VALUES = 1 << 19
#: The plane is chosen among so many of the scene's least noisy axes.
_CANDIDATE_AXES = 4
#: An axis is scaled by its variance plus so many times its noise, so that one of mere noise stays pale.
_CALM = 4
#: A pixel further out than so many spreads counts only as if it were there.
_OUTLYING = 3
#: Pixels count by their sparseness to this power, so that a small material is not lost in a large one.
_RARITY_POWER = 0.6
_RARITY_NEIGHBORS = 12
_RARITY_LANDMARKS = 384
#: The distances of so many pixels stay in the processor's cache.
_RARITY_PIECE = 256
#: Spectra that differ by less than this share are the same.
_LEAST_DIFFERENCE = 1e-3
#: Marked materials lie about so far from the centre, where colours are full.
_MARKED_RADIUS = 1.3


class _Shapes(NamedTuple):
    """A scene's spectra without their brightness."""

    #: Each spectrum over its sum.
    shares: np.ndarray
    #: The square root of that sum, which is about how bright it is shown.
    brightness: np.ndarray
    #: Less for dark pixels, whose shares are noisy.
    trust: np.ndarray
    spread: np.ndarray
    noise: np.ndarray

    @classmethod
    def of(cls, sample: SceneSample) -> _Shapes:
        spectra = sample.spectra[sample.spectra.any(axis=1)]
        if not len(spectra):
            spectra = np.ones_like(sample.spectra[:1])
        totals = spectra.sum(axis=1)
        usual = np.median(totals)
        first, second = sample.pairs
        darker = np.minimum(first.sum(axis=1), second.sum(axis=1))
        shares, brightness = _shares(spectra), np.sqrt(totals / usual)
        trust = np.minimum(brightness, 1)
        steps = _shares(first) - _shares(second), np.sqrt(np.minimum(darker / usual, 1))
        with watch(None):
            spread, noise = run_tasks(lambda weighted: covariance(*weighted), [(shares, trust), steps])
        return cls(shares, brightness, trust, spread, noise / 2)

    @property
    def least_variance(self) -> float:
        return _LEAST_DIFFERENCE**2 / self.shares.shape[1] ** 2


def _shares(spectra: np.ndarray) -> np.ndarray:
    totals = spectra.sum(axis=1, keepdims=True)
    return spectra / np.where(totals > 0, totals, 1)


def fit(
    image: ImageLike | Bands,
    samples: Samples | None = None,
    *,
    channel_axis: int = -1,
    bands: Sequence[int] | None = None,
    wavelength_range: tuple[float, float] | None = None,
) -> Fit:
    """Find where the bands should sit so that a scene's materials get hues far apart.

    Give the result to `decompose` or `hsin_composite` for other images with the same bands, and they
    share its colours.

    Parameters
    ----------
    image : array or cube
        With 3 to 2048 bands. An even sample of it is read.
    samples : integer array, or mapping of boolean arrays, optional
        Two or more marked materials, as labels in which 0 is unmarked, or as masks by name. The fit then
        separates those, however little of the scene they cover.
    channel_axis : int
        The band axis of a plain array.
    bands : sequence of int, optional
        The bands to use, counted from 0. By default all the good ones.
    wavelength_range : (float, float), optional
        Use only the bands from one wavelength to the other, in nm.

    Returns
    -------
    Fit

    Raises
    ------
    ValueError
        If there are too few or too many bands, no valid pixels, or samples of fewer than two materials.

    See Also
    --------
    decompose : Uses a fit.
    components : Finds axes that keep brightness too.

    Examples
    --------
    >>> from napari_hsin import decompose
    >>> scene = np.repeat([[[5.0, 5, 6, 7], [5, 5, 7, 6]]], 20, axis=1)
    >>> hue = decompose(scene, method="fitted", fit=fit(scene)).hue
    >>> round(abs(hue[0, 0] - hue[0, -1]))
    180
    """
    view = as_bands(image, channel_axis, bands=bands, wavelength_range=wavelength_range)
    view.require(3, "a fit")
    with plain_algebra:
        sample = SceneSample.of(view, "a fit", values=_SAMPLE_VALUES)
        shapes = _Shapes.of(sample)
        if samples is None:
            axes, centre = _scene_plane(shapes)
        else:
            axes, centre = _separating_plane(shapes, list(marked_spectra(view, samples).values()))
        weights = _oriented((axes - centre) @ [1, 1j], shapes)
        typical, slopes = _likeliest(weights, shapes)
    return Fit(
        tuple(weights.tolist()),
        tuple(typical.tolist()),
        tuple(slopes.tolist()),
        shading_limits(sample.spectra.mean(axis=1) / view.white_level),
        None if view.wavelengths is None else tuple(view.wavelengths.tolist()),
        BandList.of(view).names_to_keep,
    )


def shading_limits(intensity: np.ndarray) -> tuple[float, float, float]:
    """Give the values just under the darkest of a scene, its median, and just under its brightest."""
    lit = intensity[intensity > 0].astype(float)
    dark, median, bright = np.percentile(lit, [1, 50, 95]).tolist() if lit.size else (0.0, 0.5, 1.0)
    return 0.85 * dark, median, bright


def _scene_plane(shapes: _Shapes) -> tuple[np.ndarray, np.ndarray]:
    """``(band, 2)`` axes, and the centre along them."""
    noise = toward_identity(shapes.noise, _NOISE_SHRINKAGE, shapes.least_variance)
    count = min(_CANDIDATE_AXES, len(noise) - 1)
    _, candidates = leading_axes(shapes.spread, count, noise)
    places = shapes.shares @ candidates
    wanted = weights = shapes.trust * _rarity(places[:, :2], shapes.brightness)
    for _ in range(2):
        # Intensity is shown anyway, so the plane goes to what that does not tell.
        _, turn = leading_axes(_apart_from(places, shapes.brightness, weights), 2)
        axes = candidates @ turn
        spread = covariance(places @ turn, weights) + _CALM * axes.T @ shapes.noise @ axes
        plane = turn @ _whitening(spread + shapes.least_variance * len(noise) * axes.T @ axes)
        centre = weighted_mean(places @ plane, weights)
        distances = np.linalg.norm(places @ plane - centre, axis=1)
        weights = wanted * (_OUTLYING / np.maximum(distances, _OUTLYING)) ** 2
    plane, centre = uncrowded(places, shapes.brightness, plane, centre)
    return candidates @ plane, centre


def _rarity(places: np.ndarray, brightness: np.ndarray) -> np.ndarray:
    """Judge it from each pixel's distance to its nearest neighbours among a few."""
    points = np.column_stack([places / (places[:, 0].std() or 1), brightness / (2 * brightness.std() or 1)])
    points = (points - points.mean(axis=0)).astype(np.float32)
    landmarks = points[np.random.default_rng(0).permutation(len(points))[:_RARITY_LANDMARKS]]
    rank = min(_RARITY_NEIGHBORS, len(landmarks) - 1)
    # A pixel's own square is the same for every landmark, so it is added after the ranking.
    doubled = np.vstack([-2 * landmarks.T, (landmarks**2).sum(axis=1)])
    pieces = np.array_split(np.column_stack([points, np.ones_like(points[:, 0])]), len(points) // _RARITY_PIECE + 1)
    ranked = np.concatenate([np.partition(piece @ doubled, rank, axis=1)[:, rank] for piece in pieces])
    reach = np.sqrt(np.maximum(ranked + (points**2).sum(axis=1), 0))
    return np.clip(reach, 0.05, max(0.05, float(np.percentile(reach, 95)))) ** _RARITY_POWER


def _apart_from(places: np.ndarray, known: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The covariance that is left once most of what ``known`` predicts is taken away."""
    joint = covariance(np.column_stack([places, known]), weights)
    shared = joint[-1, :-1]
    return joint[:-1, :-1] - 0.98 * np.outer(shared, shared) / (joint[-1, -1] + _LEAST_DIFFERENCE**2)


def _whitening(spread: np.ndarray) -> np.ndarray:
    variances, axes = np.linalg.eigh(spread)
    return axes / np.sqrt(variances)


def _separating_plane(shapes: _Shapes, marked: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Find it by regularised discriminant analysis. Two materials give one axis, and the scene the other."""
    if len(marked) < 2:
        raise ValueError("a fit needs samples of at least two materials to separate; got one")
    groups = [_shares(np.maximum(spectra, 0)) for spectra in marked]
    means = np.array([group.mean(axis=0) for group in groups])
    scatter = (np.mean([covariance(group) for group in groups], axis=0) + shapes.noise) / 2
    within = toward_identity(scatter, _NOISE_SHRINKAGE / 2, shapes.least_variance)
    between = covariance(means)
    _, axes = leading_axes(between, 2, within)
    spread = between + scatter
    if len(groups) == 2:
        scene = shapes.spread
        # Across the first axis only, where the two materials are in one place.
        across = np.eye(len(scene)) - np.outer(axes[:, 0], within @ axes[:, 0])
        axes[:, 1] = leading_axes(across.T @ scene @ across + across.T @ within @ across, 1, within)[1][:, 0]
        spreads = np.diag([axes[:, 0] @ spread @ axes[:, 0], _CALM * axes[:, 1] @ (scene + scatter) @ axes[:, 1]])
    else:
        spreads = 2 * axes.T @ spread @ axes
    axes = _MARKED_RADIUS * axes @ _whitening(spreads + shapes.least_variance * len(within) * axes.T @ axes)
    return axes, means.mean(axis=0) @ axes


def _placed(shares: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Give ``shares @ weights``, without making all the shares complex."""
    return shares @ weights.real + 1j * (shares @ weights.imag)


def _oriented(weights: np.ndarray, shapes: _Shapes) -> np.ndarray:
    """Turned, and mirrored if need be, to lie closest to the fixed corners, so that like scenes get like colours."""
    places = _placed(shapes.shares, weights)
    places = places - np.average(places, weights=shapes.trust)
    places = shapes.trust * places * 2 / np.maximum(np.abs(places), 2)
    on_polygon = _placed(shapes.shares, np.exp(2j * np.pi * np.arange(len(weights)) / len(weights)))
    on_polygon = on_polygon - np.average(on_polygon, weights=shapes.trust)
    straight = places.conj() @ on_polygon
    mirrored = places @ on_polygon
    if abs(mirrored) > abs(straight) * (1 + 1e-6):
        return weights.conj() * np.exp(1j * np.angle(mirrored))
    return weights * np.exp(1j * np.angle(straight))


def _likeliest(weights: np.ndarray, shapes: _Shapes) -> tuple[np.ndarray, np.ndarray]:
    """The regression of a spectrum on its place: its value at the centre, and its slopes."""
    count = len(weights)
    axes = np.column_stack([weights.real, weights.imag])
    same_sum = np.eye(count) - 1 / count
    spread = shapes.spread + shapes.least_variance * same_sum
    slopes = spread @ axes @ np.linalg.pinv(axes.T @ spread @ axes)
    mean = weighted_mean(shapes.shares, shapes.trust)
    return mean - slopes @ (mean @ axes), slopes @ [1, 1j]
