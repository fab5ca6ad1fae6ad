"""The purest spectra of a scene: the corners of the simplex that its mixtures fill."""

import numpy as np

from ..cube.bands import Bands, as_bands, for_every_band
from ..cube.scaling import level
from ..engine.arrays import ImageLike
from ..engine.checks import check_integer
from .algebra import cluster, cluster_means, leading_axes, nearest
from .library import Spectra
from .scene import SceneSample

_PIXELS = 1 << 16
_MOST_VALUES = 1 << 22
MAX_MATERIALS = 32
#: Corners are chosen among the means of small clusters, since the outermost single pixels are noise.
_CLUSTERS_A_MATERIAL = 16
_LEAST_CLUSTER_SHARE = 0.002
#: A pixel's direction is trusted if it is so many times as strong as the noise. The brightest tenth always is.
_LEAST_SIGNAL = 12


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

    Examples
    --------
    >>> find_spectra([[0, 1, 9], [4, 1, 5], [8, 1, 1]], 2).values.round()
    array([[8., 1., 1.],
           [0., 1., 9.]])
    """
    view = as_bands(image, channel_axis)
    check_integer("count", count, 1, min(MAX_MATERIALS, view.count))
    scene = SceneSample.of(view, "finding spectra", min(_PIXELS, _MOST_VALUES // view.data.shape[-1]))
    spectra = _unclipped(scene.spectra, view)
    _, axes = leading_axes(spectra.T @ spectra, count)
    strengths = np.linalg.norm(spectra @ axes, axis=1)
    noise = level(np.linalg.norm((scene.pairs[0] - scene.pairs[1]) @ axes[:, -1:], axis=1))
    strong = spectra[(strengths >= min(_LEAST_SIGNAL * noise, np.percentile(strengths, 90))) & (strengths > 0)]
    candidates = _cluster_spectra(strong, axes, _CLUSTERS_A_MATERIAL * count) if len(strong) else strong
    corners = _corners(_directions(candidates, axes), count)
    found = candidates[corners]
    found = found[np.argsort(found @ np.arange(view.count) / found.sum(axis=1))]
    if view.wavelengths is None:
        return Spectra(tuple(f"Material {number}" for number in range(1, count + 1)), for_every_band(found, view))
    peaks = view.wavelengths[found.argmax(axis=1)]
    return Spectra(tuple(f"Material {n} ({nm:.0f} nm)" for n, nm in enumerate(peaks, 1)), found, view.wavelengths)


def _unclipped(spectra: np.ndarray, view: Bands) -> np.ndarray:
    """A detector that is full flattens the peak of a spectrum."""
    kept = spectra[spectra.max(axis=1) < view.white_level] if view.is_counts else spectra
    return kept if 2 * len(kept) > len(spectra) else spectra


def _directions(spectra: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Over their sums, which keeps a mixture between its parts."""
    return spectra @ axes / spectra.sum(axis=1, keepdims=True)


def _cluster_spectra(spectra: np.ndarray, axes: np.ndarray, count: int) -> np.ndarray:
    directions = _directions(spectra, axes)
    centres = cluster(directions, count, rounds=4)
    members = nearest(directions, centres)
    sizes = np.bincount(members, minlength=len(centres))
    means = cluster_means(spectra, members, np.zeros((len(centres), spectra.shape[1])))
    large = sizes >= max(1, _LEAST_CLUSTER_SHARE * len(spectra))
    return means[large if large.sum() >= axes.shape[1] else sizes > 0]


def _corners(points: np.ndarray, count: int) -> list[int]:
    """By successive projection, and then exchanging any corner for a point that makes the simplex larger."""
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
    while True:
        gains = np.abs(points @ np.linalg.inv(points[chosen]))
        point, corner = np.unravel_index(gains.argmax(), gains.shape)
        if gains[point, corner] <= 1 + 1e-6:
            return chosen
        chosen[corner] = int(point)
