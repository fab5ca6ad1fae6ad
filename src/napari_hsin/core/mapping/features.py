"""What a map is made from: the shape and the brightness of each pixel, and of the like pixels around it."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import DTypeLike

from ..cube.band_matching import BandList, learnt_by_name
from ..cube.bands import Bands
from ..cube.neighborhoods import map_neighborhoods
from ..cube.scaling import Scaling, level
from ..engine.arrays import Array
from ..engine.lazy import new_axis, plane
from ..spectral.algebra import covariance, leading_axes, toward_identity
from ..spectral.scene import SceneSample, check_band_count

#: The shape is kept in so many runs of bands, and along so many axes of least noise; the values in so many runs.
_SHAPE_BINS = 16
_AXES = 8
_VALUE_BINS = 8
_NOISE_RIDGE = 0.1
#: Each smoothing takes neighbours at the next of these distances. The first and the last are kept.
_STEPS = (1, 2, 4)
#: Neighbours are alike within so many times their usual squared distance.
_LIKE = 5
#: A spectrum this much weaker than the usual one has hardly any shape.
_DARK_SHARE = 0.01
_MANY_NEGATIVE = 0.2
#: Wavelengths that differ by less than this share are the same.
_SAME_WAVELENGTH = 0.005


@dataclass(frozen=True, eq=False)
class Features:
    """A pixel has its log brightness, `shape_count` of its shape, some others, and last those of its neighbourhood."""

    #: The bands of the scene that these were made for: how many, those in use, their wavelengths, and white.
    total: int
    use: np.ndarray
    wavelengths: np.ndarray | None
    white_level: float
    #: Added to each band in use, to make light of values such as decibels or components.
    offset: np.ndarray
    dark: float
    #: ``(band, axis)``, with the bins first.
    of_shape: np.ndarray
    #: What makes the noise of the log brightness 1, as that along the axes is.
    brightness_scale: float
    #: The squared distance within which neighbours are alike; 0 where they are not looked at.
    like_distance: float
    #: Of the bands in use, if they have any.
    band_names: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        count = len(self.use)
        if self.of_shape.shape != (count, min(count, _SHAPE_BINS) + min(count, _AXES)) or self.offset.shape != (count,):
            raise ValueError("is damaged: the features of a map do not fit its bands")

    @classmethod
    def of(cls, views: Sequence[Bands], neighborhood: bool) -> tuple[Features, SceneSample]:
        """Make them to suit some scenes. The sample that comes with them has their offset."""
        first = views[0]
        check_band_count(first, "classifying")
        count = first.count
        axes = np.zeros((count, min(count, _SHAPE_BINS) + min(count, _AXES)))
        bands = first.data.shape[-1], first.use, first.wavelengths, first.white_level
        blank = cls(*bands, _offset_to_positive(first), 1.0, axes, 1.0, 0.0, BandList.of(first).names_to_keep)
        samples = [SceneSample.of(blank.own_bands(view), "classifying") for view in views]
        scene = SceneSample(np.vstack([each.spectra for each in samples]), np.hstack([each.pairs for each in samples]))
        dark = _DARK_SHARE * (level(np.linalg.norm(scene.spectra, axis=1)) or 1)

        def split(spectra: np.ndarray) -> np.ndarray:
            lengths = np.sqrt(np.einsum("ij,ij->i", spectra, spectra) + dark**2)[:, None]
            return np.hstack([np.log(lengths), spectra / lengths])

        steps = split(scene.pairs[0]) - split(scene.pairs[1])
        noise = covariance(steps) / 2
        signal = covariance(split(scene.spectra)[:, 1:])
        _, axes = leading_axes(signal, _AXES, toward_identity(noise[1:, 1:], _NOISE_RIDGE, 1e-10))
        scale = 1 / np.sqrt(noise[0, 0] + 1e-8)
        like = _LIKE * level((steps[:, 0] * scale) ** 2 + ((steps[:, 1:] @ axes) ** 2).sum(axis=1))
        of_shape = np.hstack([_bins(count, _SHAPE_BINS) ** 0.5, axes]).astype(np.float32)
        learnt = replace(blank, dark=dark, of_shape=of_shape, brightness_scale=float(scale))
        return replace(learnt, like_distance=like if neighborhood else 0.0), scene

    @property
    def shape_count(self) -> int:
        return min(len(self.use), _SHAPE_BINS)

    @property
    def own_count(self) -> int:
        """How many a pixel has by itself."""
        return 1 + self.of_shape.shape[1] + min(len(self.use), _VALUE_BINS)

    @property
    def count(self) -> int:
        return self.own_count + (2 * (1 + self.of_shape.shape[1] - self.shape_count) if self.like_distance else 0)

    @property
    def reach(self) -> int:
        return sum(_STEPS) if self.like_distance else 0

    def own_bands(self, view: Bands) -> Bands:
        """Give an image the bands in use that these were made for, with their offset."""
        total, nm = view.data.shape[-1], view.all_wavelengths
        if self.wavelengths is not None and view.wavelengths is not None and nm is not None:
            use = view.use
            if not np.array_equal(view.wavelengths, self.wavelengths):
                use = np.nanargmin(np.abs(nm[:, None] - self.wavelengths), axis=0)
            if not np.allclose(nm[use], self.wavelengths, _SAME_WAVELENGTH):
                lacking = self.wavelengths[np.abs(nm[use] / self.wavelengths - 1).argmax()]
                raise ValueError(
                    f"the map was learnt with a band at {lacking:g} nm, which the image lacks; resample it"
                )
        elif (named := learnt_by_name(view, BandList(self.band_names, self.wavelengths), "the map")) is not None:
            use = named
        elif total != self.total:
            raise ValueError(f"the map was learnt from {self.total} bands, and the image has {total}")
        else:
            use = self.use
        if not 1 / 2 < view.white_level / self.white_level < 2:
            cause = f"the map was learnt at a white level of {self.white_level:g}, and the image's is"
            warnings.warn(f"{cause} {view.white_level:g}, so its values may be in another unit", stacklevel=3)
        view = replace(view, use=use, attrs=view.attrs | {"signed": False})
        if not self.offset.any():
            return view
        own = view.scaling or Scaling(np.ones(total), np.zeros(total))
        return replace(view, scaling=replace(own, offset=own.offset + np.bincount(use, self.offset, total)))

    def of_spectra(self, spectra: np.ndarray) -> np.ndarray:
        """Give the first `own_count`, of ``(pixel, band)`` that have the offset."""
        from .kernels import project  # numba is slow to import

        result = np.empty((self.own_count, len(spectra)), np.float32)
        of_values = (_bins(len(self.use), _VALUE_BINS) / self.dark).astype(np.float32)
        by_band = spectra.flags.f_contiguous
        values = np.ravel(spectra, "F" if by_band else "C").astype(np.float32, copy=False)
        project(values, by_band, self.of_shape, of_values, self.dark, result)
        return result.T

    def of_tile(self, tile: Bands) -> np.ndarray:
        """Give ``(y, x, feature)`` of a tile from `own_bands` that has a margin of `reach`."""
        from .kernels import smooth_along_edges

        own = self.of_spectra(tile.values(np.float32).reshape(-1, tile.count)).T.reshape(-1, *tile.shape)
        if not self.like_distance:
            return np.moveaxis(own, 0, -1)
        axes = own[1 + self.shape_count : 1 + self.of_shape.shape[1]]
        levels = [np.concatenate([own[:1] * np.float32(self.brightness_scale), axes])]
        for step in _STEPS:
            count, height, width = levels[-1].shape
            levels.append(np.empty((count, height - 2 * step, width - 2 * step), np.float32))
            smooth_along_edges(levels[-2], step, np.float32(self.like_distance), levels[-1])
        near = self.reach - _STEPS[0]
        inner = own[:, self.reach : -self.reach, self.reach : -self.reach]
        return np.moveaxis(np.concatenate([inner, levels[1][:, near:-near, near:-near], levels[-1]]), 0, -1)

    def mapped(
        self, view: Bands, function: Callable[[np.ndarray], np.ndarray], dtype: DTypeLike, channels: int
    ) -> Array:
        """Apply a function of ``(y, x, feature)`` to a whole image, lazily if that is lazy."""
        own = self.own_bands(as_image(view))
        result = map_neighborhoods(
            own, lambda tile: function(self.of_tile(tile)), self.reach, dtype=dtype, channels=channels
        )
        for _ in range(len(own.shape) - len(view.shape)):
            result = plane(result, 0)
        return result


def as_image(view: Bands) -> Bands:
    """Take a list of spectra as an image of one row."""
    while len(view.shape) < 2:
        view = replace(view, data=new_axis(view.data, 0), alpha=None if view.alpha is None else new_axis(view.alpha, 0))
    return view


def _bins(count: int, most: int) -> np.ndarray:
    """Give ``(band, bin)``, which takes the mean of each run of bands."""
    sizes = [len(run) for run in np.array_split(np.arange(count), min(count, most))]
    return np.repeat(np.eye(len(sizes)) / sizes, sizes, axis=0)


def _offset_to_positive(view: Bands) -> np.ndarray:
    """Give zeros, unless many values are negative."""
    if not view.is_counts or view.data.dtype.kind == "i":
        sample = view.thinned(4096).values().reshape(-1, view.count)
        sample = sample[~np.isnan(sample[:, 0])]
        if np.count_nonzero(sample < 0) > _MANY_NEGATIVE * sample.size:
            return (np.ptp(sample, axis=0).max() / 2 - sample.min(axis=0)).astype(float)
    return np.zeros(view.count)
