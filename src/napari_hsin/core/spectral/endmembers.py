"""The purest spectra of a scene: the corners of the simplex that its mixtures fill."""

import numpy as np

from ..cube.bands import Bands, as_bands, for_every_band
from ..cube.library import Spectra
from ..cube.scaling import level
from ..engine.arrays import ImageLike
from ..engine.checks import check_integer
from ..engine.progress import reporter
from .algebra import cluster, cluster_means, leading_axes, nearest, toward_identity
from .scene import SceneSample

_PIXELS = 1 << 16
_MOST_VALUES = 1 << 22
MAX_MATERIALS = 32
#: Corners are chosen among the means of small clusters, since the outermost single pixels are noise.
_CLUSTERS_A_MATERIAL = 24
_MOST_CLUSTERS = 160
_LEAST_CLUSTER_SHARE = 0.001
#: A pixel's direction is trusted if it is so many times as strong as the noise. The brightest tenth always is.
_LEAST_SIGNAL = 8
_LEAST_PAIRS = 1000
_EXCHANGE_ROUNDS = 3
_ALIKE_SHARE = 1 / 3


def find_spectra(image: ImageLike | Bands, count: int, *, channel_axis: int = -1) -> Spectra:
    """Find the spectra of a given number of materials in a scene.

    Each material must fill some pixels nearly alone. One that is always mixed is found as its purest mixture.

    Parameters
    ----------
    image : array or cube
        An even sample of it is read.
    count : int
        How many materials or dyes there are: at most 32, and at most one a band.
    channel_axis : int
        The band axis of a plain array.

    Returns
    -------
    Spectra
        In the order of their mean wavelengths.

    Raises
    ------
    ValueError
        If the scene does not hold so many different spectra.

    See Also
    --------
    unmix : Maps their amounts.
    write_spectra : Saves them.

    Examples
    --------
    >>> find_spectra([[0, 1, 9], [4, 1, 5], [8, 1, 1]], 2).values.round()
    array([[8., 1., 1.],
           [0., 1., 9.]])
    """
    view = as_bands(image, channel_axis)
    check_integer("count", count, 1, min(MAX_MATERIALS, view.count))
    scene = SceneSample.of(view, "finding spectra", min(_PIXELS, _MOST_VALUES // view.data.shape[-1]))
    scene = _unclipped(scene, view)
    _, axes = leading_axes(scene.spectra.T @ scene.spectra, count)
    is_drowned = _is_drowned(scene, axes)
    candidates, sizes, axes = _candidates(scene, axes, is_drowned)
    corners = _outermost(_directions(candidates, axes), count)
    found = candidates[_best_explaining(candidates, sizes, corners, keep_apart=is_drowned)]
    found = found[np.argsort(found @ np.arange(view.count) / found.sum(axis=1))]
    if view.wavelengths is None:
        return Spectra(tuple(f"Material {number}" for number in range(1, count + 1)), for_every_band(found, view))
    peaks = view.wavelengths[found.argmax(axis=1)]
    return Spectra(tuple(f"Material {n} ({nm:.0f} nm)" for n, nm in enumerate(peaks, 1)), found, view.wavelengths)


def alike_pair(spectra: np.ndarray) -> tuple[int, ...]:
    """The two that are far closer in angle than the pairs usually are; nothing if none are."""
    directions = spectra / np.linalg.norm(spectra, axis=1, keepdims=True)
    first, second = np.triu_indices(len(directions), 1)
    angles = np.arccos(np.clip((directions @ directions.T)[first, second], -1, 1))
    if len(angles) < 2 or angles.min() >= _ALIKE_SHARE * np.median(angles):
        return ()
    return int(first[angles.argmin()]), int(second[angles.argmin()])


def _unclipped(scene: SceneSample, view: Bands) -> SceneSample:
    """A detector that is full flattens the peak of a spectrum."""
    kept = scene.spectra.max(axis=1) < view.white_level
    if not view.is_counts or kept.mean() < 0.5:
        return scene
    return SceneSample(scene.spectra[kept], scene.pairs[:, scene.pairs.max(axis=(0, 2), initial=0) < view.white_level])


def _candidates(scene: SceneSample, axes: np.ndarray, is_drowned: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean spectra of small clusters, their sizes, and the axes along which the materials differ."""
    count = axes.shape[1]
    sorted_by = averaged = scene.spectra
    if is_drowned:
        # A pixel's noise would choose its cluster and then show in the mean. Its neighbour's noise does not.
        sorted_by, averaged = np.concatenate(scene.pairs), np.concatenate(scene.pairs[::-1])
        noise = toward_identity(np.diag(np.var(sorted_by - averaged, axis=0)), 0.05, 0)
        _, axes = leading_axes(sorted_by.T @ averaged, count, noise)
    strengths = np.linalg.norm(sorted_by @ axes, axis=1)
    noise_level = level((scene.pairs[0] - scene.pairs[1]) @ axes[:, -1])
    strong = (strengths >= min(_LEAST_SIGNAL * noise_level, np.percentile(strengths, 90))) & averaged.any(axis=1)
    strong &= strengths > 0
    if not strong.any():
        return averaged[:0], np.zeros(0), axes
    directions = _directions(sorted_by[strong], axes)
    centres = cluster(directions, min(_CLUSTERS_A_MATERIAL * count, _MOST_CLUSTERS), rounds=4)
    members = nearest(directions, centres)
    sizes = np.bincount(members, minlength=len(centres))
    means = cluster_means(averaged[strong], members, np.zeros((len(centres), averaged.shape[1])))
    large = sizes >= max(1, _LEAST_CLUSTER_SHARE * strong.sum())
    kept = large if large.sum() >= count else sizes > 0
    return means[kept], sizes[kept], axes


def _is_drowned(scene: SceneSample, axes: np.ndarray) -> bool:
    """Whether neighbours are alike along the first axis, but mostly noise along the last."""
    if scene.pairs.shape[1] < _LEAST_PAIRS:
        return False
    first, second = scene.pairs @ axes[:, [0, -1]]
    clear, faint = np.var(first - second, axis=0) < np.var(first, axis=0) * [0.8, 1]
    return bool(clear and not faint)


def _directions(spectra: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Divide spectra over their sums, which keeps a mixture between its parts."""
    return spectra @ axes / spectra.sum(axis=1, keepdims=True)


def _outermost(points: np.ndarray, count: int) -> list[int]:
    """Pick them by successive projection: each in turn is the furthest from what those before it span."""
    chosen: list[int] = []
    left = points
    while len(chosen) < count:
        lengths = np.linalg.norm(left, axis=1)
        if not lengths.size or lengths.max() <= 1e-6 * np.linalg.norm(points, axis=1).max():
            raise ValueError(
                f"the scene has only {len(chosen)} spectra that are not mixtures of each other; asked for {count}"
            )
        chosen.append(int(lengths.argmax()))
        direction = left[chosen[-1]] / lengths.max()
        left = left - np.outer(left @ direction, direction)
    return chosen


def _best_explaining(spectra: np.ndarray, sizes: np.ndarray, chosen: list[int], keep_apart: bool) -> list[int]:
    """Exchange each for the one whose mixtures come nearest to all, so that no noisy dark cluster takes a place.

    ``keep_apart`` avoids two that are alike: in a noisy image, their amounts would be noise.
    """
    from .unmix_kernels import solve_pixels  # numba is slow to import

    lengths = np.linalg.norm(spectra, axis=1)
    cosines = spectra @ spectra.T / np.outer(lengths, lengths)
    importance = np.sqrt(sizes) * lengths

    def faults(trial: list[int]) -> tuple[bool, float]:
        products = np.ascontiguousarray(cosines[:, trial])
        amounts = np.empty_like(products)
        solve_pixels(cosines[np.ix_(trial, trial)] + 1e-12 * np.eye(len(trial)), products, False, amounts)
        unexplained = importance @ np.maximum(1 - (amounts * products).sum(axis=1), 0)
        return keep_apart and bool(alike_pair(spectra[trial])), float(unexplained)

    report = reporter()
    for step in range(_EXCHANGE_ROUNDS * len(chosen)):
        place = step % len(chosen)
        others = [other for other in range(len(spectra)) if other not in chosen]
        chosen = min([chosen, *([*chosen[:place], other, *chosen[place + 1 :]] for other in others)], key=faults)
        report(step / (_EXCHANGE_ROUNDS * len(chosen)))
    return chosen
