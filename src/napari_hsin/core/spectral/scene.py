"""What the methods here learn from: an even sample of a scene, and the pixels that someone has marked."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from ..cube.bands import Bands
from ..engine.arrays import ImageLike
from ..regions.masks import Name, regions_on
from ..regions.patch import Patch

#: The statistics of more bands than this take minutes.
MAX_BANDS = 2048
_MOST_PIXELS = 1 << 14
_LEAST_PIXELS = 1 << 12
_MOST_VALUES = 1 << 21
#: An image whose negative values have this share of all its magnitude is noise round 0, or a difference.
_MOST_NEGATIVE_SHARE = 0.4

#: A label image in which 0 is unmarked, or a mask for each name.
Samples: TypeAlias = Mapping[Name, ImageLike | Patch] | ImageLike


class SceneSample(NamedTuple):
    """Valid spectra, ``(pixel, band)``, with negative values as 0."""

    spectra: np.ndarray
    #: ``(2, pair, band)``: neighbours along a row. Their differences are mostly noise.
    pairs: np.ndarray

    @classmethod
    def of(cls, view: Bands, purpose: str, most: int | None = None, values: int = _MOST_VALUES) -> "SceneSample":
        """The same pixels however the data is held."""
        check_band_count(view, purpose)
        view.require_light(purpose)
        if most is None:
            most = int(np.clip(values // view.data.shape[-1], _LEAST_PIXELS, _MOST_PIXELS))
        pairs = _neighbors(view, most)
        if (negative := pairs[pairs < 0]).size and -negative.sum() > _MOST_NEGATIVE_SHARE * np.nansum(np.abs(pairs)):
            raise ValueError(f"{purpose} needs amounts of light, and about half of the values or more are negative")
        pairs = np.maximum(pairs, 0)
        valid = ~np.isnan(pairs[..., 0])
        # Every pixel of a small image is the first of a pair. Of a large one, the second would add little.
        spectra = pairs[0][valid[0]] if valid[0].any() else pairs[1][valid[1]]
        if not len(spectra):
            raise ValueError(f"{purpose} needs valid pixels, and {no_data_cause(view)}")
        has_rows = len(view.shape) > 1
        return cls(spectra, pairs[:, valid.all(axis=0) & has_rows])


def no_data_cause(view: Bands) -> str:
    """Give the cause, for an image in which no valid pixel is found."""
    few = view.thinned(_LEAST_PIXELS).each_value().reshape(-1, view.data.shape[-1])
    empty = [band + 1 for band in view.use if np.isnan(few[:, band]).all()]
    if 0 < len(empty) < view.count:
        return f"band {empty[0]} (counted from 1) has only no-data; leave it out"
    return "an even sample of the image has only no-data"


def check_band_count(view: Bands, purpose: str) -> None:
    view.require(1, purpose)
    if view.count > MAX_BANDS:
        raise ValueError(f"{purpose} takes at most {MAX_BANDS} bands; got {view.count}. Choose some of them")


def _neighbors(view: Bands, most: int) -> np.ndarray:
    """``(2, pixel, band)``, read in one pass. The last pixel of a row is its own neighbour."""
    if not view.shape or 0 in view.shape:
        return np.stack([view.loaded().values(np.float64).reshape(-1, view.count)] * 2)
    *others, across = view.thinning_steps(most)
    rows = view.strided([*others, 1])
    firsts = np.arange(0, view.shape[-1], across)
    columns = np.minimum(np.column_stack([firsts, firsts + 1]).ravel(), view.shape[-1] - 1)
    picked = replace(
        rows, data=rows.data[..., columns, :], alpha=None if rows.alpha is None else rows.alpha[..., columns]
    )
    return picked.loaded().values(np.float64).reshape(-1, 2, view.count).swapaxes(0, 1)


def marked_spectra(view: Bands, samples: Samples) -> dict[Hashable, np.ndarray]:
    """The valid spectra of each marked material, ``(pixel, band)``."""
    groups = {
        name: patch.pixels(view).values(np.float64) for name, patch in regions_on(view, samples, "samples").items()
    }
    for name, spectra in groups.items():
        if not len(spectra):
            raise ValueError(f"the sample {name!r} is empty: it covers no pixel, or only no-data")
    return groups
