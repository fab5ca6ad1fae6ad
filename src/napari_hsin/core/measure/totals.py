"""Running totals of many regions at once, over pixels that come in batches."""

import numpy as np

from ..hsin.decompose import HSIn


class RegionTotals:
    """Regions are numbered from 0. The columns are the bands, then saturation and intensity."""

    def __init__(self, regions: int, bands: int) -> None:
        self.pixels = np.zeros(regions, int)
        self._means = np.zeros((regions, bands + 2))
        self._squares = np.zeros((regions, bands + 2))
        #: The sum of the hues' unit vectors.
        self._directions = np.zeros(regions, complex)
        self._area_counts = np.zeros((regions, bands + 1), int)

    def add(self, regions: np.ndarray, spectra: np.ndarray, parts: HSIn) -> None:
        """``regions`` has the number of each pixel's."""
        if not regions.size:
            return
        np.add.at(self._area_counts, (regions, parts.area), 1)
        order = np.argsort(regions.astype(np.min_scalar_type(len(self.pixels))), kind="stable")
        starts = np.flatnonzero(np.diff(regions[order], prepend=-1))
        present = regions[order[starts]]
        counts = np.diff(starts, append=len(order))

        hues = np.radians(np.asarray(parts.hue)[order], dtype=float)
        self._directions[present] += np.add.reduceat(np.nan_to_num(np.exp(1j * hues)), starts)

        share = counts / (self.pixels[present] + counts)
        for column, values in enumerate([*spectra.T, parts.saturation, parts.intensity]):
            ordered = np.asarray(values)[order].astype(float)
            means = np.add.reduceat(ordered, starts) / counts
            squares = np.add.reduceat((ordered - np.repeat(means, counts)) ** 2, starts)
            # Chan's rule for joining two batches, which loses no digits to a large mean.
            step = means - self._means[present, column]
            self._squares[present, column] += squares + self.pixels[present] * share * step**2
            self._means[present, column] += share * step
        self.pixels[present] += counts

    def mean_and_spread(self, region: int) -> tuple[np.ndarray, np.ndarray]:
        if not self.pixels[region]:
            unknown = np.full(self._means.shape[1], np.nan)
            return unknown, unknown
        return self._means[region], np.sqrt(self._squares[region] / self.pixels[region])

    def hue_and_spread(self, region: int) -> tuple[float, float]:
        """The circular mean and standard deviation, in degrees."""
        with_hue = self._area_counts[region, 1:].sum()
        if not with_hue:
            return np.nan, np.nan
        mean = self._directions[region] / with_hue
        variance = abs(2 * np.log(np.clip(abs(mean), 1e-300, 1)))
        return float(np.angle(mean, deg=True).round(4) % 360), float(np.degrees(np.sqrt(variance)))

    def commonest_area(self, region: int) -> int:
        counts = self._area_counts[region, 1:]
        return int(counts.argmax()) + 1 if counts.any() else 0
