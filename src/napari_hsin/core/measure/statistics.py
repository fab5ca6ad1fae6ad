"""What regions of an image hold: mean spectra, and tables of their hue, saturation and intensity."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

import numpy as np

from ..choices import Method
from ..cube.bands import Bands, as_bands, as_picture, for_every_band
from ..engine.arrays import ImageLike
from ..hsin.decompose import HSIn, HSInInfo, decompose, decomposition_info, fit_for
from ..hsin.hue_meaning import hue_wavelength
from ..regions.masks import Name, as_labels, as_regions, laid_on
from ..regions.patch import Patch
from ..spectral.plane import Fit
from .tables import band_titles

PIXEL_COLUMNS = ("hue", "saturation", "intensity", "area")
_SUMMARY_COLUMNS = (
    "name",
    "pixels",
    "hue",
    "hue_spread",
    "saturation",
    "saturation_spread",
    "intensity",
    "intensity_spread",
    "area",
)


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


@dataclass(frozen=True, eq=False)
class RegionStatistics:
    """What the valid pixels of a region hold. A mean or a spread of no pixels is NaN.

    Attributes
    ----------
    name : hashable
        The region's label, or its key in the mapping of masks.
    pixels : int
        How many valid pixels it has.
    hue, hue_spread : float
        The circular mean and the circular standard deviation of the hues, in degrees. The latter is
        √(−2·ln R) radians, where R is the length of the mean of the hues' unit vectors.
    saturation, saturation_spread : float
        The mean and the standard deviation.
    intensity, intensity_spread : float
        The mean and the standard deviation.
    area : int
        The commonest area; 0 if no pixel has a hue.
    spectrum, spectrum_spread : ndarray
        The mean and the standard deviation of every band, NaN for those not in use.
    wavelengths : ndarray or None
        Of every band in nm, if they are known.
    hue_wavelength : float
        The wavelength that the mean hue stands for, as `hue_wavelength` gives it.

    Examples
    --------
    >>> (region,) = region_statistics([[[0, 0, 4], [0, 0, 8]]], {"sky": [[True, True]]})
    >>> region.name, region.pixels, round(region.hue), region.spectrum.tolist()
    ('sky', 2, 240, [0.0, 0.0, 6.0])
    """

    name: Hashable
    pixels: int
    hue: float
    hue_spread: float
    saturation: float
    saturation_spread: float
    intensity: float
    intensity_spread: float
    area: int
    spectrum: np.ndarray
    spectrum_spread: np.ndarray
    wavelengths: np.ndarray | None = None
    hue_wavelength: float = math.nan

    def row(self, spectra: bool = False) -> dict[str, Hashable]:
        """Give its line of a table.

        With ``spectra``, the hue's wavelength follows, then each band's mean and spread.
        """
        cells = {name: getattr(self, name) for name in _SUMMARY_COLUMNS}
        if spectra:
            cells["hue_wavelength"] = self.hue_wavelength
            for measure, values in (("mean", self.spectrum), ("spread", self.spectrum_spread)):
                cells |= {
                    f"{measure} {band}": float(value) for band, value in zip(self._band_titles(), values, strict=True)
                }
        return cells

    def _band_titles(self) -> list[str]:
        """Their wavelengths, if those tell them apart."""
        known = np.full(len(self.spectrum), np.nan) if self.wavelengths is None else self.wavelengths
        numbered = [f"band {number}" for number in range(1, len(known) + 1)]
        titles = [title if np.isnan(nm) else f"{nm:g} nm" for title, nm in zip(numbered, known, strict=True)]
        return titles if len(set(titles)) == len(titles) else numbered


#: `decompose` with its options.
_Split: TypeAlias = Callable[[Bands], HSIn]


def _valid_pixels(view: Bands, patch: Patch, split: _Split) -> Iterator[tuple[np.ndarray, np.ndarray, HSIn]]:
    """Yield, for each strip of a region, its valid pixels' indices, spectra and decomposition."""
    for window, block, mask in patch.strips(view):
        values = block.values()
        chosen = mask & ~np.isnan(values[..., 0])
        places = np.argwhere(chosen) + [part.start for part in window]
        pixels = replace(block, data=block.data[chosen], alpha=None)
        yield places, values[chosen], split(pixels)


def region_statistics(
    image: ImageLike | Bands,
    regions: Mapping[Name, ImageLike | Patch] | ImageLike,
    *,
    method: Method = "centroid",
    fit: Fit | None = None,
    channel_axis: int = -1,
) -> list[RegionStatistics]:
    """Compute the mean and the spread of the hue, saturation, intensity and spectrum of each region.

    Only the boxes around the regions are read, a strip at a time.

    Parameters
    ----------
    image : array or cube
        With at least three bands.
    regions : integer array, or mapping of boolean arrays
        Labels, of which each one above 0 is a region, or masks by name. They have the shape of the
        image, or of one frame of it.
    method : {"peak", "centroid", "fitted"}
        How hue and saturation are found.
    fit : Fit, optional
        For the fitted method. By default the whole image is fitted.
    channel_axis : int
        The band axis of a plain array.

    Returns
    -------
    list of RegionStatistics
        In the order of the labels, or of the mapping.

    Raises
    ------
    ValueError
        If there are no regions, they do not fit the image, or it has fewer than three bands.

    See Also
    --------
    pixel_rows : Lists every pixel.
    write_table : Saves rows.

    Examples
    --------
    >>> found = region_statistics([[[9, 1, 0], [9, 0, 1], [0, 0, 9]]], [[1, 1, 2]])
    >>> [(region.name, region.pixels, round(region.hue)) for region in found]
    [(1, 2, 0), (2, 1, 240)]
    """
    view = as_picture(image, channel_axis)
    view.require(3, "a table of hues")
    fit = fit_for(view, method, fit)
    split = partial(decompose, method=method, fit=fit)
    info = decomposition_info(view if fit is None else fit.own_bands(view), method, fit)
    if isinstance(regions, Mapping):
        patches = as_regions(regions, view.shape)
        totals = RegionTotals(len(patches), view.count)
        for region, patch in enumerate(patches.values()):
            for _, spectra, parts in _valid_pixels(view, patch, split):
                totals.add(np.full(len(spectra), region), spectra, parts)
        return [_summary(name, totals, region, view, info) for region, name in enumerate(patches)]

    # One pass for all labels, since the boxes of scattered classes each cover the whole image.
    labels = as_labels(laid_on(view, regions, "regions"), view.shape)
    numbers = np.unique(labels[labels > 0])
    totals = RegionTotals(len(numbers), view.count)
    marked = Patch.of(labels > 0, view.shape if labels.ndim > 1 else labels.shape)
    for places, spectra, parts in _valid_pixels(view, marked, split):
        totals.add(np.searchsorted(numbers, labels[tuple(places.T[-labels.ndim :])]), spectra, parts)
    return [_summary(int(number), totals, region, view, info) for region, number in enumerate(numbers)]


def _summary(name: Hashable, totals: RegionTotals, region: int, view: Bands, info: HSInInfo) -> RegionStatistics:
    mean, spread = totals.mean_and_spread(region)
    hue, hue_spread = totals.hue_and_spread(region)
    return RegionStatistics(
        name=name,
        pixels=int(totals.pixels[region]),
        hue=hue,
        hue_spread=hue_spread,
        saturation=float(mean[-2]),
        saturation_spread=float(spread[-2]),
        intensity=float(mean[-1]),
        intensity_spread=float(spread[-1]),
        area=totals.commonest_area(region),
        spectrum=for_every_band(mean[:-2], view),
        spectrum_spread=for_every_band(spread[:-2], view),
        wavelengths=view.all_wavelengths,
        hue_wavelength=float(hue_wavelength(hue, info)),
    )


def pixel_rows(
    image: ImageLike | Bands,
    regions: Mapping[Name, ImageLike | Patch] | ImageLike,
    *,
    method: Method = "centroid",
    fit: Fit | None = None,
    bands: bool = False,
    channel_axis: int = -1,
) -> Iterator[dict[str, Hashable]]:
    """Make one row of a table for every valid pixel of each region, ready for `write_table`.

    Parameters
    ----------
    image : array or cube
        With at least three bands.
    regions : integer array, or mapping of boolean arrays
        Labels, of which each one above 0 is a region, or masks by name. They have the shape of the
        image, or of one frame of it.
    method : {"peak", "centroid", "fitted"}
        How hue and saturation are found.
    fit : Fit, optional
        For the fitted method. By default the whole image is fitted.
    bands : bool, default False
        Add a column with the physical value of each band in use.
    channel_axis : int
        The band axis of a plain array.

    Yields
    ------
    dict
        region, row, column, hue, saturation, intensity and area. A stack's frame indices come before the row.

    Raises
    ------
    ValueError
        When the first row is asked for, if there are no regions, they do not fit the image, or it
        has fewer than three bands.

    See Also
    --------
    region_statistics : Sums a region up.

    Examples
    --------
    >>> list(pixel_rows([[[0.5, 0.5, 0.5], [0.75, 0, 0]]], [[0, 7]]))
    [{'region': 7, 'row': 0, 'column': 1, 'hue': 0.0, 'saturation': 1.0, 'intensity': 0.25, 'area': 1}]
    """
    view = as_picture(image, channel_axis)
    split = partial(decompose, method=method, fit=fit_for(view, method, fit))
    titles = ["region", *_axis_titles(view), *PIXEL_COLUMNS]
    titles += [f"value {title}" for title in np.array(band_titles(view))[view.use] if bands]
    for name, patch in as_regions(regions, view.shape).items():
        for places, spectra, parts in _valid_pixels(view, patch, split):
            columns = [np.asarray(column).tolist() for column in (*places.T, *parts, *(spectra.T if bands else ()))]
            for cells in zip(*columns, strict=True):
                yield dict(zip(titles, (name, *cells), strict=True))


def _axis_titles(view: Bands) -> list[str]:
    axes = len(view.shape)
    frames = view.leading if view.leading else [f"axis{i}" for i in range(axes - 2)]
    return [*frames, "row", "column"][-axes:]


def mean_spectrum(
    image: ImageLike | Bands, masks: Sequence[ImageLike | Patch], *, channel_axis: int = -1
) -> np.ndarray:
    """Compute the mean of the valid pixels under some masks, such as those on a white target.

    Parameters
    ----------
    image : array or cube
        With any number of bands.
    masks : list of boolean arrays
        Each has the shape of the image, or of one frame of it.
    channel_axis : int
        The band axis of a plain array.

    Returns
    -------
    ndarray
        A value for every band, NaN for those not in use. It suits `calibrate` as a reference.

    Raises
    ------
    ValueError
        If the masks cover no valid pixel.

    See Also
    --------
    region_statistics : Gives the spread and the hue too.

    Examples
    --------
    >>> mean_spectrum([[[1, 2, 3], [3, 4, 5], [9, 9, 9]]], [[[True, True, False]]]).tolist()
    [2.0, 3.0, 4.0]
    """
    view = as_bands(image, channel_axis)
    spectra = [Patch.of(mask, view.shape, "each of masks").pixels(view).values() for mask in masks]
    if not sum(map(len, spectra)):
        raise ValueError("the masks cover no valid pixel")
    return for_every_band(np.concatenate(spectra).mean(axis=0, dtype=float), view)
