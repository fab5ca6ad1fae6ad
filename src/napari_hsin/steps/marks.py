"""A step's samples, on the pixels of the cube that it is given."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

from ..core.regions.marks import Marks

if TYPE_CHECKING:
    from xarray import DataArray

    from ..core.cube.bands import Bands
    from ..core.engine.arrays import ImageLike
    from ..core.regions.patch import Patch

#: Marks, masks by name, or an image of labels in which 0 is unmarked.
Samples: TypeAlias = "Marks | Mapping[Hashable, ImageLike] | ImageLike"


def masks_in(samples: Samples, view: Bands) -> Mapping[Hashable, ImageLike | Patch] | ImageLike:
    """Give samples in a form that the core's functions take. Those of a whole scene are cut as ``view`` was."""
    from ..core.regions.laying import patches_on
    from ..core.regions.window import Window

    if isinstance(samples, Marks):
        return patches_on(view, samples)
    window = Window.of(view)
    if isinstance(samples, Mapping):
        return {name: window.cut(mask) for name, mask in samples.items()}
    return window.cut(samples)


def union_of(samples: Samples, view: Bands, name: str) -> Patch:
    from ..core.regions.masks import as_regions
    from ..core.regions.patch import Patch

    return Patch.union(list(as_regions(masks_in(samples, view), view.shape, name).values()))


def as_labels(marks: Samples, view: Bands, *, as_one: bool = False) -> Any:
    """Give marks or masks as an image with a number for each, the smallest on top; ``as_one``, 1 under them all."""
    import numpy as np

    from ..core.regions.masks import as_regions

    given = masks_in(marks, view)
    if not isinstance(marks, Marks | Mapping):
        return given
    labels = np.zeros(view.shape, np.uint32)
    patches = [union_of(marks, view, "shapes")] if as_one else as_regions(given, view.shape).values()
    overlaps = False
    for place, patch in enumerate(sorted(patches, key=lambda patch: -np.count_nonzero(patch.mask)), 1):
        overlaps |= bool(np.any(labels[(slice(None),) * (labels.ndim - patch.mask.ndim) + patch.box] * patch.mask))
        patch.paint(labels, place)
    if overlaps:
        warnings.warn("some regions overlap; in the picture, a pixel counts only for the smallest", stacklevel=2)
    return labels


def view_of(cube: DataArray) -> Bands:
    from ..core.cube.bands import as_bands

    return as_bands(cube)
