"""What regions of an image hold: mean spectra, and tables of their hue, saturation and intensity."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..cube.bands import Bands, as_bands, as_picture
from ..cube.patch import Patch, label_boxes
from ..engine.arrays import Array, ImageLike
from ..engine.lazy import as_array, load
from ..hsin.decompose import HSIn, decompose
from ..retint.hue_range import mean_hue

PIXEL_COLUMNS = ("hue", "saturation", "intensity", "area")


@dataclass(frozen=True, eq=False)
class RegionStatistics:
    """Over the valid pixels of a region. Each spread is a standard deviation; for hue, the circular one."""

    name: Any
    pixels: int
    hue: float
    hue_spread: float
    saturation: float
    saturation_spread: float
    intensity: float
    intensity_spread: float
    #: The commonest area; 0 if no pixel has a hue.
    area: int
    #: A value for every band, NaN for those not in use.
    spectrum: np.ndarray
    spectrum_spread: np.ndarray

    def row(self) -> dict[str, Any]:
        """Its line of a table."""
        return {name: value for name, value in vars(self).items() if not name.startswith("spectrum")}


def as_regions(regions: Mapping[Any, Any] | Array, shape: tuple[int, ...]) -> dict[Any, Patch]:
    """Named patches from named masks, or from an array of labels."""
    if isinstance(regions, Mapping):
        found = {name: Patch.of(mask, shape, f"region {name!r}") for name, mask in regions.items()}
    else:
        labels = load(as_array(regions, "regions"))
        if labels.dtype.kind == "f" or labels.ndim < 1 or labels.shape != shape[len(shape) - labels.ndim :]:
            raise ValueError(f"regions must be integer labels of the shape {shape}; got {labels.dtype} {labels.shape}")
        boxes = label_boxes(labels).items()
        found = {n: Patch(tuple(part.start for part in box), labels[box] == n, shape[-2:]) for n, box in boxes}
    if not found:
        raise ValueError("there are no regions: draw a shape, or paint a label")
    return found


def _valid_pixels(view: Bands, patch: Patch, method: str) -> Iterator[tuple[np.ndarray, np.ndarray, HSIn]]:
    """For each strip of a region, its valid pixels' indices, spectra and decomposition."""
    for window, block, mask in patch.strips(view):
        values = block.values()
        chosen = mask & ~np.isnan(values[..., 0])
        places = np.argwhere(chosen) + [part.start for part in window]
        yield places, values[chosen], decompose(replace(block, data=block.data[chosen], alpha=None), method=method)


def region_statistics(
    image: Array, regions: Mapping[Any, Any] | Array, *, method: str = "centroid", channel_axis: int = -1
) -> list[RegionStatistics]:
    """For each of ``regions``, an array of labels or a mapping from names to boolean masks.

    Only the boxes around the regions are read, a strip at a time.

    >>> found = region_statistics([[[9, 1, 0], [9, 0, 1], [0, 0, 9]]], [[1, 1, 2]])
    >>> [(region.name, region.pixels, round(region.hue)) for region in found]
    [(1, 2, 0), (2, 1, 240)]
    """
    view = as_picture(image, channel_axis)
    view.require(3, "a table of hues")
    return [_summarise(name, view, patch, method) for name, patch in as_regions(regions, view.shape).items()]


def _summarise(name: Any, view: Bands, patch: Patch, method: str) -> RegionStatistics:
    count, mean, squares = 0, np.zeros(view.count + 2), np.zeros(view.count + 2)
    areas, directions, weights = np.zeros(view.count + 1, int), [], []
    for _, spectra, parts in _valid_pixels(view, patch, method):
        if len(values := np.column_stack([spectra, parts.saturation, parts.intensity]).astype(float)):
            step, share = values.mean(axis=0) - mean, len(values) / (count + len(values))
            squares += len(values) * values.var(axis=0) + count * share * step**2
            count, mean = count + len(values), mean + share * step
            areas += np.bincount(parts.area, minlength=len(areas))
            direction, length = mean_hue(parts.hue)
            directions.append(direction)
            weights.append(np.nan_to_num(length) * np.count_nonzero(parts.area))
    mean, spread = (mean, np.sqrt(squares / count)) if count else np.full((2, len(mean)), np.nan)
    hue, agreement = mean_hue(np.array(directions), np.array(weights))
    length = min(agreement * sum(weights) / max(1, areas[1:].sum()), 1.0)
    spectrum = np.full((2, view.data.shape[-1]), np.nan)
    spectrum[:, view.use] = mean[:-2], spread[:-2]
    numbers = [
        hue,
        np.degrees(np.sqrt(abs(2 * np.log(max(length, 1e-300))))),
        mean[-2],
        spread[-2],
        mean[-1],
        spread[-1],
    ]
    area = int(areas[1:].argmax()) + 1 if areas[1:].any() else 0
    return RegionStatistics(name, count, *map(float, numbers), area, *spectrum)  # type: ignore[call-arg, arg-type]


def pixel_rows(
    image: Array, regions: Mapping[Any, Any] | Array, *, method: str = "centroid", channel_axis: int = -1
) -> Iterator[dict[str, Any]]:
    """One row for every valid pixel of each region: region, row, column, hue, saturation, intensity, area.

    A stack's frame indices come before the row.
    """
    view = as_picture(image, channel_axis)
    frames = view.leading or [f"axis{i}" for i in range(len(view.shape) - 2)]
    titles = ["region", *[*frames, "row", "column"][-len(view.shape) :], *PIXEL_COLUMNS]
    for name, patch in as_regions(regions, view.shape).items():
        for places, _, parts in _valid_pixels(view, patch, method):
            for cells in zip(*places.T.tolist(), *(part.tolist() for part in parts), strict=True):
                yield dict(zip(titles, (name, *cells), strict=True))


def mean_spectrum(
    image: ImageLike | Bands, masks: Sequence[ImageLike | Patch], *, channel_axis: int = -1
) -> np.ndarray:
    """The mean of the valid pixels under some masks, such as those on a white target.

    Parameters
    ----------
    image : array or cube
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

    Examples
    --------
    >>> mean_spectrum([[[1, 2, 3], [3, 4, 5], [9, 9, 9]]], [[[True, True, False]]]).tolist()
    [2.0, 3.0, 4.0]
    """
    view = as_bands(image, channel_axis)
    spectra = [Patch.of(mask, view.shape, "each of masks").pixels(view).values() for mask in masks]
    if not sum(map(len, spectra)):
        raise ValueError("the masks cover no valid pixel")
    spectrum = np.full(view.data.shape[-1], np.nan)
    spectrum[view.use] = np.concatenate(spectra).mean(axis=0, dtype=float)
    return spectrum
