"""The purest spectra of a scene: the corners of the simplex that its mixtures fill."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from ..correct.noise import sample_tiles, valid_spectra
from ..cube.band_matching import BandList
from ..cube.bands import Bands, as_bands, for_every_band
from ..cube.library import Spectra
from ..cube.neighborhoods import box_mean
from ..cube.scaling import level
from ..engine.arrays import ImageLike
from ..engine.checks import check_integer
from ..engine.progress import reporter
from ..spectral.algebra import cluster, cluster_means, leading_axes, nearest
from ..spectral.scene import SceneSample

_PIXELS = 1 << 16
_MOST_VALUES = 1 << 22
MAX_MATERIALS = 32
#: Corners are chosen among the means of small clusters, since the outermost single pixels are noise.
_CLUSTERS_A_MATERIAL = 24
_MOST_CLUSTERS = 160
#: A pixel's direction is trusted if it is so many times as strong as the noise. The brightest tenth always is.
_LEAST_SIGNAL = 8
_LEAST_PAIRS = 1000
#: An image whose neighbours differ by this angle in radians is noisy, and is first averaged over squares of that side.
_NOISY_ANGLE, _SMOOTHING = 0.15, 5
#: A cluster counts by its energy, and by this power of its size, which gives a rare material a chance.
_SIZE_POWER = 0.75
_EXCHANGE_ROUNDS = 3
#: For all the corners together, so many other clusters are tried in a round.
_TRIALS = 800
#: A corner ends as the mean of the clusters that are at least this pure in it.
_PURE = 0.9
_ALIKE_SHARE = 1 / 4
#: A material counts if it cuts what is unexplained to this share, unless that is already under the angle in radians.
_WORTHWHILE, _NEGLIGIBLE = 0.7, 1e-3
_MOST_SUGGESTED = 16


def find_spectra(image: ImageLike | Bands, count: int | None = None, *, channel_axis: int = -1) -> Spectra:
    """Find the spectra of a scene's materials.

    Each material must fill some pixels nearly alone. One that is always mixed is found as its purest mixture.

    Parameters
    ----------
    image : array or cube
        An even sample of it is read.
    count : int, optional
        How many materials or dyes there are: at most 32, and at most one a band. By default it is the last number,
        up to 16, at which one more explained much more. That may be one or two off.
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
    return found_beside(view, np.empty((0, view.count)), count)


def found_beside(view: Bands, known: np.ndarray, count: int | None) -> Spectra:
    """Find the materials that some ``known`` spectra, in the bands in use, leave unexplained."""
    most = min(MAX_MATERIALS, view.count - len(known))
    if count is None:
        count = _Candidates.of(view, min(most, _MOST_SUGGESTED), known).suggested_count(min(most, _MOST_SUGGESTED))
    check_integer("count", count, 1, max(1, most))
    candidates = _Candidates.of(view, len(known) + count, known)
    found = candidates.settled(candidates.best_explaining(candidates.outermost(count)))
    found = found[np.argsort(found @ np.arange(view.count) / found.sum(axis=1))]
    names = [f"{'Unknown' if len(known) else 'Material'} {number}" for number in range(1, count + 1)]
    if view.wavelengths is None:
        every = np.arange(view.data.shape[-1])
        return Spectra(tuple(names), for_every_band(found, view), None, BandList.of(view, every).telling_names)
    peaks = view.wavelengths[found.argmax(axis=1)]
    return Spectra(
        tuple(f"{name} ({nm:.0f} nm)" for name, nm in zip(names, peaks, strict=True)), found, view.wavelengths
    )


def is_numbered(name: str) -> bool:
    """Whether it is only the name that a material gets until somebody gives it one."""
    return bool(re.fullmatch(r"(Material|Unknown) \d+( \(\d+ nm\))?", name))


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


def _is_noisy(scene: SceneSample) -> bool:
    """Whether the brighter pixels are as bright as their neighbours, and yet of quite another shape."""
    if scene.pairs.shape[1] < _LEAST_PAIRS:
        return False
    first, second = scene.pairs.sum(axis=2)
    is_bright = first + second >= np.median(first + second)
    angle = np.median(np.linalg.norm(_unit(scene.pairs[0][is_bright]) - _unit(scene.pairs[1][is_bright]), axis=1))
    return bool(np.var(first - second) < 0.8 * np.var(first) and angle > _NOISY_ANGLE)


def _smoothed(view: Bands) -> np.ndarray:
    """Give the brighter half of a sample, averaged over squares that have no clipped pixel."""
    tiles = [tile for tile in sample_tiles(view) if min(tile.shape[:2]) >= _SMOOTHING]
    top = view.white_level if view.is_counts else np.inf
    means = [box_mean(np.where(tile.max(axis=-1, keepdims=True) < top, tile, np.nan), _SMOOTHING) for tile in tiles]
    spectra = np.maximum(valid_spectra([np.empty((0, view.count)), *(each[::2, ::2] for each in means)]), 0)
    strengths = np.linalg.norm(spectra, axis=1)
    return spectra[strengths >= level(strengths)]


def _unit(rows: np.ndarray) -> np.ndarray:
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)


@dataclass(frozen=True, eq=False)
class _Candidates:
    """The mean spectra of small clusters. Known spectra come first, and have the size 0."""

    spectra: np.ndarray
    sizes: np.ndarray
    #: The spectra with their bands weighted, at unit length, and how much each counts.
    directions: np.ndarray
    importance: np.ndarray
    is_noisy: bool

    @classmethod
    def of(cls, view: Bands, count: int, known: np.ndarray) -> _Candidates:
        scene = SceneSample.of(view, "finding spectra", min(_PIXELS, _MOST_VALUES // view.data.shape[-1]))
        scene = _unclipped(scene, view)
        _, axes = leading_axes(scene.spectra.T @ scene.spectra, count + 2)
        pixels = _smoothed(view) if _is_noisy(scene) else scene.spectra[:0]
        if not (is_noisy := len(pixels) >= _LEAST_PAIRS):
            strengths = np.linalg.norm(scene.spectra, axis=1)
            noise = level((scene.pairs[0] - scene.pairs[1]) @ axes[:, :count][:, -1])
            pixels = scene.spectra[strengths >= min(_LEAST_SIGNAL * noise, np.percentile(strengths, 90))]
        pixels = pixels[pixels.any(axis=1)]
        if not len(pixels):
            raise _too_few(0, count)
        places = _unit(pixels @ axes)
        members = nearest(places, cluster(places, min(_CLUSTERS_A_MATERIAL * count, _MOST_CLUSTERS), rounds=4))
        sizes = np.bincount(members)
        spectra = np.vstack([known, cluster_means(pixels, members, np.zeros((len(sizes), view.count)))[sizes > 0]])
        sizes = np.r_[np.zeros(len(known)), sizes[sizes > 0]]
        # In a noisy image, each band's noise is taken to be that of its photons.
        mean = spectra[len(known) :].mean(axis=0)
        weighted = spectra / np.sqrt(mean + mean.max() / 100) if is_noisy else spectra
        return cls(spectra, sizes, _unit(weighted), sizes**_SIZE_POWER * (weighted**2).sum(axis=1), is_noisy)

    @property
    def known(self) -> list[int]:
        return np.flatnonzero(self.sizes == 0).tolist()

    def amounts(self, chosen: list[int]) -> np.ndarray:
        from .unmix_kernels import solve_pixels  # numba is slow to import

        corners = self.directions[[*self.known, *chosen]]
        amounts = np.zeros((len(self.directions), len(corners)))
        if len(corners):
            solve_pixels(
                corners @ corners.T + 1e-12 * np.eye(len(corners)), self.directions @ corners.T, False, amounts
            )
        return amounts

    def residuals(self, chosen: list[int]) -> np.ndarray:
        return self.directions - self.amounts(chosen) @ self.directions[[*self.known, *chosen]]

    def unexplained(self, chosen: list[int]) -> float:
        """Give the typical angle, in radians, between a cluster and the nearest mixture of these."""
        return float(np.sqrt(self.importance @ (self.residuals(chosen) ** 2).sum(axis=1) / self.importance.sum()))

    def outermost(self, count: int) -> list[int]:
        """Pick them by successive projection: each in turn is the furthest from what those before it span."""
        points = self.spectra / np.maximum(self.spectra.sum(axis=1, keepdims=True), 1e-300)
        left, chosen = points, []
        for turn in range(len(self.known) + count):
            lengths = np.linalg.norm(left, axis=1)
            chosen.append(turn if turn < len(self.known) else int(lengths.argmax()))
            if lengths[chosen[-1]] > 1e-6 * np.linalg.norm(points, axis=1).max():
                direction = left[chosen[-1]] / lengths[chosen[-1]]
                left = left - np.outer(left @ direction, direction)
            elif turn >= len(self.known):
                raise _too_few(turn - len(self.known), count)
        return chosen[len(self.known) :]

    def promising(self, chosen: list[int], count: int) -> list[int]:
        """List the clusters that point most along what the others have left over."""
        residuals = self.residuals(chosen)
        gains = self.importance @ np.maximum(residuals @ _unit(residuals).T, 0) ** 2
        return [place for place in np.argsort(-gains).tolist() if self.sizes[place] and place not in chosen][:count]

    def best_explaining(self, chosen: list[int], trials: int = _TRIALS) -> list[int]:
        """Exchange each for the one whose mixtures come nearest to all, so that no noisy dark cluster takes a place."""

        def faults(trial: list[int]) -> tuple[bool, float]:
            """In a noisy image, the amounts of two that are alike would be noise."""
            return self.is_noisy and bool(alike_pair(self.directions[trial])), self.unexplained(trial)

        report, count = reporter(), len(chosen)
        for turn in range(_EXCHANGE_ROUNDS):
            before = set(chosen)
            for place in range(count):
                others = chosen[1:]
                tried = [chosen[0], *self.promising(others, max(4, trials // count**2))]
                chosen = min(([*others, each] for each in tried), key=faults)
                report((turn + place / count) / _EXCHANGE_ROUNDS)
            if set(chosen) == before:
                break
        return chosen

    def settled(self, chosen: list[int]) -> np.ndarray:
        """The outermost cluster of a material is an odd specimen of it."""
        amounts = self.amounts(chosen)
        is_pure = amounts[:, len(self.known) :] > _PURE * amounts.sum(axis=1, keepdims=True)
        weights = is_pure * self.sizes[:, None] * (not self.is_noisy)
        weights[chosen, range(len(chosen))] = self.sizes[chosen]
        return weights.T @ self.spectra / weights.sum(axis=0)[:, None]

    def suggested_count(self, most: int) -> int:
        chosen: list[int] = []
        suggested, before = 1, np.inf
        while len(chosen) < most and before > _NEGLIGIBLE and (new := self.promising(chosen, 1)):
            chosen = self.best_explaining([*chosen, *new], _TRIALS // 4)
            if (now := self.unexplained(chosen)) < _WORTHWHILE * before:
                suggested = len(chosen)
            before = now
        return suggested


def _too_few(found: int, count: int) -> ValueError:
    return ValueError(f"the scene has only {found} spectra that are not mixtures of each other; asked for {count}")
