"""A map without samples: the groups that a scene's pixels fall into."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..cube.bands import Bands, as_bands
from ..cube.neighborhoods import box_mean
from ..engine.arrays import Array, ImageLike
from ..engine.checks import check_integer
from ..engine.lazy import load, load_window, plane, regrid
from ..spectral.algebra import nearest
from ..spectral.space import BRIGHTNESS_WEIGHT
from .features import Features

MOST_CLUSTERS = 64
_STARTS = 6
#: Each cluster is marked in so many squares of this side, which are sought on an overview.
_SEEDS = 6
_SEED_SIDE = 7
_OVERVIEW_SIDE = 512


@dataclass(frozen=True, eq=False)
class Clusters:
    """It gives each pixel the number of the nearest centre, by its shape and, less so, its brightness."""

    features: Features
    #: From the largest cluster to the smallest.
    centres: np.ndarray

    @classmethod
    def of(cls, view: Bands, count: int) -> Clusters:
        from sklearn.cluster import KMeans  # slow to import

        check_integer("count", count, 2, MOST_CLUSTERS)
        features, scene = Features.of([view], neighborhood=False)
        places = _places(features, features.of_spectra(scene.spectra))
        if (distinct := len(np.unique(places, axis=0))) < count:
            raise ValueError(f"the image has only {distinct} different spectra, too few for {count} classes")
        found = KMeans(count, n_init=_STARTS, random_state=0).fit(places)
        return cls(features, found.cluster_centers_[np.argsort(-np.bincount(found.labels_), kind="stable")].round(9))

    def apply(self, view: Bands) -> Array:
        def numbers(rows: np.ndarray) -> np.ndarray:
            places = _places(self.features, rows.reshape(-1, rows.shape[-1]))
            return np.where(np.isnan(places[:, 0]), 0, nearest(places, self.centres) + 1).reshape(*rows.shape[:-1], 1)

        return plane(self.features.mapped(view, numbers, np.uint8, 1), 0, axis=-1)


def _places(features: Features, rows: np.ndarray) -> np.ndarray:
    return rows[:, : 1 + features.shape_count] * np.r_[BRIGHTNESS_WEIGHT / 2, np.ones(features.shape_count)]


def cluster(image: ImageLike | Bands, count: int, *, channel_axis: int = -1) -> Array:
    """Group the pixels into classes of alike spectra, without samples, by k-means.

    Spectra are compared mostly by their shape, so a material in shade tends to stay in its class.

    Parameters
    ----------
    image : array or cube
    count : int
        How many classes, from 2 to 64.
    channel_axis : int, default -1
        The band axis of a plain array.

    Returns
    -------
    ndarray or dask array
        As from `classify`, with the largest class as 1.

    Raises
    ------
    ValueError
        If the image has fewer different spectra than classes.

    See Also
    --------
    classify : Maps materials that you have marked.

    Examples
    --------
    >>> cluster([[[9, 1, 1], [4, 1, 0], [8, 1, 2], [0, 1, 3]]], 2)
    array([[1, 1, 1, 2]], dtype=uint8)
    """
    view = as_bands(image, channel_axis)
    return Clusters.of(view, count).apply(view)


def seeds_of(labels: Array, frame: tuple[int, ...]) -> np.ndarray:
    """Keep a few small, pure and scattered parts of each class in one frame, as samples that can be added to."""
    for index in frame:
        labels = plane(labels, index)
    step = 1 + max(labels.shape) // _OVERVIEW_SIDE
    overview = load(regrid(labels, [step, step]))
    seeds = np.zeros(labels.shape, np.uint8)
    rows, columns = np.mgrid[: overview.shape[0], : overview.shape[1]]
    for number in np.unique(overview[overview > 0]).tolist():
        own = overview == number
        purity = box_mean(np.pad(own, 2).astype(np.float32), 5) * own
        candidates = own & (purity >= np.median(purity[own]))
        distance = np.hypot(rows - rows[own].mean(), columns - columns[own].mean())
        distance = 1 / (1 + distance)
        for turn in range(_SEEDS):
            row, column = divmod(int(np.argmax(distance * candidates)), own.shape[1])
            box = tuple(
                slice(max(0, at * step - _SEED_SIDE // 2), at * step + _SEED_SIDE // 2 + 1) for at in (row, column)
            )
            seeds[box][load_window(labels, box) == number] = number
            away = np.hypot(rows - row, columns - column) + 1e-9
            distance = np.minimum(distance, away) if turn else away
    return seeds
