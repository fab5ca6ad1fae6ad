"""Find how the light on one sample of spectra differs from that on another."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

_ROUNDS = 12
#: Of each sample's pixels, the share that is nearest to the other counts. The rest may be materials of its own.
_KEPT = 0.7
#: A gain, and then an offset too, are taken only if they leave so much less.
_GAIN_MUST_LEAVE, _OFFSET_MUST_LEAVE = 0.85, 0.92
#: Of many bands, the means of so many runs are compared.
_MOST_COLUMNS = 24
_SMALL_RIDGE = 1e-6


@dataclass(frozen=True, eq=False)
class LightChange:
    """``gain × values + offset`` brings a scene to the taught light."""

    gain: np.ndarray
    offset: np.ndarray
    #: The distance between the two samples as they are, over what is left of it.
    improvement: float = 1.0

    @classmethod
    def none(cls, count: int) -> LightChange:
        return cls(np.ones(count), np.zeros(count))

    @property
    def is_none(self) -> bool:
        return bool((self.gain == 1).all() and not self.offset.any())


def in_runs(count: int) -> np.ndarray:
    """Give ``(band, column)``, which takes the mean of each run of bands."""
    sizes = [len(run) for run in np.array_split(np.arange(count), min(count, _MOST_COLUMNS))]
    return np.repeat(np.eye(len(sizes)) / sizes, sizes, axis=0)


def nearest_both_ways(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, ...]:
    """Give, for each of the first, the place of its nearest among the second and the distance; then the reverse."""
    centre = second.mean(axis=0)
    first, second = ((rows - centre).astype(np.float32) for rows in (first, second))
    squares = first @ (-2 * second.T)
    squares += np.einsum("ij,ij->i", first, first)[:, None]
    squares += np.einsum("ij,ij->i", second, second)
    there, back = squares.argmin(axis=1), squares.argmin(axis=0)
    apart = (
        np.linalg.norm(own - other[places], axis=1)
        for own, other, places in ((first, second, there), (second, first, back))
    )
    return there, next(apart), back, next(apart)


class _Clouds:
    """Two samples, in units of the taught bands' spread. The light varies smoothly from band to band."""

    def __init__(self, new: np.ndarray, taught: np.ndarray) -> None:
        runs = in_runs(new.shape[1])
        spread = (taught @ runs).std(axis=0)
        self.unit = np.maximum(spread, 1e-3 * spread.max()) if spread.any() else np.ones(len(spread))
        self.new, self.taught = new @ runs / self.unit, taught @ runs / self.unit
        along = np.linspace(-1, 1, new.shape[1])
        self.curves = np.vander(along, min(3, max(1, len(along) - 1)), increasing=True)
        self._curves = runs.T @ self.curves
        #: Haze is in proportion to each band's own level.
        self.levels = np.abs(new).mean(axis=0)
        self._hazes = runs.T @ (self.curves * self.levels[:, None]) / self.unit[:, None]

    def corrected(self, terms: np.ndarray) -> np.ndarray:
        gains, offsets = np.split(terms, 2)
        return self.new * (self._curves @ gains) + self._hazes @ offsets

    def pairs(self, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """Pair the closest pixels both ways, and give their mean distance."""
        there, out, back, home = nearest_both_ways(self.corrected(terms), self.taught)
        own, other = (np.flatnonzero(apart <= np.quantile(apart, _KEPT)) for apart in (out, home))
        distance = (out[own].mean() + home[other].mean()) / 2
        return np.r_[own, back[other]], np.r_[there[own], other], float(distance)

    def refined(self, terms: np.ndarray, has_offset: bool) -> tuple[float, np.ndarray]:
        used = len(terms) if has_offset else len(terms) // 2
        for _ in range(_ROUNDS):
            own, other, _ = self.pairs(terms)
            new, taught = self.new[own], self.taught[other]
            design = np.concatenate(
                [new[:, :, None] * self._curves, np.broadcast_to(self._hazes, (len(own), *self._hazes.shape))], axis=2
            ).reshape(-1, len(terms))[:, :used]
            normal = design.T @ design
            ridge = _SMALL_RIDGE * (normal.trace() or 1) * np.eye(used)
            before, terms = terms, np.zeros(len(terms))
            terms[:used] = np.linalg.solve(normal + ridge, design.T @ taught.ravel() + ridge @ before[:used])
            if np.allclose(terms, before, atol=1e-4):
                break
        is_possible = (self.curves @ np.split(terms, 2)[0] > 0).all()
        return self.pairs(terms)[2] if is_possible else np.inf, terms

    def starts(self) -> list[np.ndarray]:
        """Give no change, and the gains that make the means agree, and the bright ends."""
        ratios = [np.ones(len(self.unit))]
        for new, taught in (
            (self.new.mean(0), self.taught.mean(0)),
            [np.quantile(own, 0.95, 0) for own in (self.new, self.taught)],
        ):
            if (new * taught > 0).all():
                ratios.append(taught / new)
        return [np.r_[np.linalg.lstsq(self._curves, own)[0], np.zeros(self._curves.shape[1])] for own in ratios]


def change_between(new: np.ndarray, taught: np.ndarray) -> LightChange:
    """Match two samples of ``(pixel, band)`` that hold the same materials, in any shares.

    Each pixel is paired with its nearest in the other sample, the light is fitted to the pairs, and that is repeated.
    """
    clouds = _Clouds(new, taught)
    starts = clouds.starts()
    as_it_is = clouds.pairs(starts[0])[2]
    if not as_it_is > 1e-6:
        return LightChange.none(new.shape[1])
    by_gain = min((clouds.refined(start, False) for start in starts), key=lambda found: found[0])
    by_both = min((clouds.refined(start, True) for start in (by_gain[1], *starts[:2])), key=lambda found: found[0])
    left, terms = by_both if by_both[0] < _OFFSET_MUST_LEAVE * by_gain[0] else by_gain
    if not left < _GAIN_MUST_LEAVE * as_it_is:
        return LightChange.none(new.shape[1])
    gains, offsets = np.split(terms, 2)
    return LightChange(clouds.curves @ gains, clouds.levels * (clouds.curves @ offsets), as_it_is / max(left, 1e-9))


def change_in_place(new: np.ndarray, taught: np.ndarray) -> LightChange | None:
    """Fit a line for each band to pixels of the same ground, leaving out those that have changed.

    It gives None if too few of them lie on any line.
    """
    kept = np.ones(len(new), bool)
    spread = np.maximum(taught.std(axis=0), 1e-12)
    for _ in range(_ROUNDS):
        gain = taught[kept].std(axis=0) / np.maximum(new[kept].std(axis=0), 1e-12)
        offset = taught[kept].mean(axis=0) - gain * new[kept].mean(axis=0)
        misfit = np.sqrt((((gain * new + offset - taught) / spread) ** 2).mean(axis=1))
        kept = misfit <= np.quantile(misfit, _KEPT)
    if misfit[kept].mean() > 1 / 4 or not gain.all():
        return None
    before = np.sqrt((((new - taught) / spread) ** 2).mean(axis=1))
    improvement = float(before[before <= np.quantile(before, _KEPT)].mean() / max(misfit[kept].mean(), 1e-9))
    return LightChange(gain, offset, improvement) if improvement > 1 / _GAIN_MUST_LEAVE else LightChange.none(len(gain))
