"""Marked regions of an image, from labels or from named masks."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..cube.bands import Bands, as_bands, for_every_band
from ..cube.cube import is_cube
from ..engine.arrays import ImageLike
from ..engine.lazy import as_array, has_dims, load
from .patch import Patch, label_boxes
from .placing import placed_on

Name = TypeVar("Name", bound=Hashable)


def as_regions(
    regions: Mapping[Name, ImageLike | Patch] | ImageLike, shape: tuple[int, ...], name: str = "regions"
) -> dict[Hashable, Patch]:
    """Named patches from named masks, or from an array of labels."""
    patches: dict[Hashable, Patch]
    if isinstance(regions, Mapping):
        patches = {name: Patch.of(mask, shape, f"region {name!r}") for name, mask in regions.items()}
    else:
        labels = as_labels(regions, shape, name)
        patches = {
            label: Patch(tuple(part.start for part in box), labels[box] == label, shape[-2:])
            for label, box in label_boxes(labels).items()
        }
    if not patches:
        raise _none_marked(name)
    return patches


def regions_on(view: Bands, regions: Mapping[Name, ImageLike | Patch] | ImageLike, name: str) -> dict[Hashable, Patch]:
    """Do as `as_regions` does, with labels `laid_on` the image."""
    return as_regions(regions if isinstance(regions, Mapping) else laid_on(view, regions, name), view.shape, name)


def laid_on(view: Bands, labels: ImageLike, name: str) -> ImageLike:
    """Labels with named axes go by those, and a cube of them by its georeferencing."""
    if is_cube(labels):
        return labels_on(view, as_bands(labels), name)
    if has_dims(labels) and set(view.plane_dims) <= set(labels.dims):
        return labels.transpose(..., *view.plane_dims)
    return labels


def labels_on(view: Bands, labels: Bands, name: str) -> np.ndarray:
    """Lay one band of whole numbers on an image's pixels. Its no-data, and what it does not cover, is 0."""
    if labels.data.shape[-1] != 1:
        raise ValueError(f"{name} must be one band of labels; got {labels.data.shape[-1]} bands")
    placed = placed_on(view, replace(labels, scaling=None), name)

    def whole(piece: Bands) -> np.ndarray:
        values = np.nan_to_num(piece.values(np.float64)[..., 0])
        if (values % 1).any():
            raise ValueError(f"{name} must be whole numbers")
        return values

    dtype = labels.data.dtype if labels.data.dtype.kind in "iu" else np.int32
    return load(replace(placed, use=np.arange(1)).map_pieces(whole, dtype=dtype, channels=None))


def mean_spectra(
    view: Bands, regions: Mapping[Name, ImageLike | Patch] | ImageLike, name: str
) -> dict[Hashable, np.ndarray]:
    """Give each region's mean in every band, with NaN for the bands that are not in use."""
    means = {}
    for region, patch in regions_on(view, regions, name).items():
        spectra = patch.pixels(view).values(np.float64)
        if not len(spectra):
            raise ValueError(f"{region!r} of the {name} covers no pixel, or only no-data")
        means[region] = for_every_band(spectra.mean(axis=0), view)
    return means


def as_labels(regions: ImageLike, shape: tuple[int, ...], name: str = "regions") -> np.ndarray:
    """Give them in memory, and checked against the shape of the image."""
    labels = load(as_array(regions, name))
    fits = labels.ndim >= 1 and labels.shape == shape[len(shape) - labels.ndim :]
    if labels.dtype.kind == "f" or not fits:
        raise ValueError(f"{name} must be integer labels of the shape {shape}; got {labels.dtype} {labels.shape}")
    if not labels.max(initial=0) > 0:
        raise _none_marked(name)
    return labels


def _none_marked(name: str) -> ValueError:
    return ValueError(f"there are no {name}: draw a shape, or paint a label")
