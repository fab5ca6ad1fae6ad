"""Objects that come of others: followed through frames, grown into cells, and filled with their mean spectra."""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np

from ..correct.physical import in_layout_of
from ..cube.bands import Bands, as_bands, float_dtype
from ..cube.cube import is_cube
from ..engine.arrays import Array, ImageLike
from ..engine.checks import check_number
from ..engine.late import xr
from ..engine.lazy import as_array, load, new_axis
from ..regions.maps import ClassMap
from ..regions.masks import as_labels, laid_on
from ..regions.patch import label_boxes
from ..regions.placing import placed_on
from .objects import slice_spacing
from .tables import region_means


def numbers_of(objects: ImageLike) -> tuple[np.ndarray, Bands]:
    """Give the labels of an array or a cube, in memory, with its view."""
    mapped = ClassMap.of(objects, "objects")
    numbers = np.maximum(load(mapped.view.data)[..., 0], 0)
    if mapped.zero is not None:  # among objects, 0 is the background whatever the no-data is
        numbers[numbers == mapped.zero] = 0
    return numbers, mapped.view


def _as_given(objects: ImageLike, numbers: np.ndarray) -> np.ndarray | xr.DataArray:
    numbers = numbers.astype(np.min_scalar_type(numbers.max(initial=0)))
    if not is_cube(objects):
        return numbers
    return objects.copy(data=np.expand_dims(numbers, objects.dims.index("band"))).assign_attrs(nodata=0)


def link_objects(objects: ImageLike) -> np.ndarray | xr.DataArray:
    """Give an object one number through the frames or the slices of a stack.

    An object keeps the number of one in the frame before if each overlaps the other more than any third.
    So when one divides, its larger part keeps the number, and the other gets a new one. When two touch, the number
    of the larger goes on, and the other ends. One that is missing in a frame, or has moved clear of itself, comes back
    under a new number. A warning counts the divisions and the merges.

    Parameters
    ----------
    objects : integer array or cube
        As `split_objects` gives them. They are linked along the first axis.

    Returns
    -------
    ndarray or xarray.DataArray
        Numbered from 1, as they first appear.

    Raises
    ------
    ValueError
        If there are no frames.

    See Also
    --------
    split_objects : With ``depth``, it cuts touching objects apart in 3-D, which is better for slices.

    Examples
    --------
    >>> link_objects([[[1, 0, 2]], [[0, 0, 3]]]).tolist()
    [[[1, 0, 2]], [[0, 0, 2]]]
    """
    numbers, _ = numbers_of(objects)
    if numbers.ndim < 3:
        raise ValueError(f"linking needs objects in several frames or slices; got the shape {numbers.shape}")
    linked = np.zeros(numbers.shape, np.uint32)
    count = divisions = merges = 0
    for place, frame in enumerate(numbers):
        before = linked[max(place - 1, 0)]
        is_both = (before > 0) & (frame > 0)
        pairs, overlaps = np.unique(_paired(before[is_both], frame[is_both]), return_counts=True)
        ranked = [divmod(pair, 1 << 32) for pair in pairs[np.argsort(overlaps, kind="stable")].tolist()]
        became, came_from = dict(ranked), {new: old for old, new in ranked}
        kept = {new: old for new, old in came_from.items() if became[old] == new}
        divisions, merges = divisions + len(came_from) - len(kept), merges + len(became) - len(kept)
        own, places = np.unique(frame[frame > 0], return_inverse=True)
        renumbered = np.array([kept.get(number, 0) for number in own.tolist()], int)
        renumbered[renumbered == 0] = count + 1 + np.arange(len(own) - len(kept))
        count += len(own) - len(kept)
        linked[place][frame > 0] = renumbered[places]
    if divisions or merges:
        warnings.warn(
            f"{divisions} objects split off from another, and have new numbers; "
            f"{merges} ran into another, and their numbers end there",
            stacklevel=2,
        )
    return _as_given(objects, linked)


def _paired(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return (first.astype(np.int64) << 32) + second.astype(np.int64)


def grow_objects(
    objects: ImageLike, distance: float, *, within: ImageLike | None = None, ring: bool = False
) -> np.ndarray | xr.DataArray:
    """Grow each object by a distance, as a cell from its nucleus. Where two meet they stop, and keep their numbers.

    Parameters
    ----------
    objects : integer array or cube
        Each frame is grown by itself. The slices of a cube grow into each other too.
    distance : float
        In pixels.
    within : array or cube, optional
        They grow only through the pixels where this is above 0, and never jump a gap in it.
    ring : bool, default False
        Leave the objects themselves out, which gives a cell less its nucleus.

    Returns
    -------
    ndarray or xarray.DataArray

    Raises
    ------
    ValueError
        If the distance is negative, or ``within`` has other pixels.

    See Also
    --------
    region_table : Measures them.

    Examples
    --------
    >>> grow_objects([[0, 1, 0, 0, 0, 0, 2]], 1).tolist()
    [[1, 1, 1, 0, 0, 2, 2]]
    """
    from scipy import ndimage
    from skimage.segmentation import watershed

    check_number("distance", distance, 0)
    numbers, view = numbers_of(objects)
    allowed = np.broadcast_to(True if within is None else _allowed(view, within), numbers.shape)
    spacing = (*filter(None, [slice_spacing(view)]), 1, 1)
    grown = np.zeros_like(numbers)
    for frame in (frame for frame in np.ndindex(numbers.shape[: -len(spacing)]) if numbers[frame].any()):
        own = numbers[frame]
        away, nearest = ndimage.distance_transform_edt(own == 0, spacing, return_indices=True)
        reach = (away <= distance) & (allowed[frame] | (own > 0))
        freely = own[tuple(nearest)] * reach
        grown[frame] = freely if within is None else watershed(away, own, mask=reach)
        # Where a gap holds one object back, another may have flooded its reach, however far that is.
        strays = set(np.unique(grown[frame][grown[frame] != freely]).tolist()) - {0}
        for number, box in label_boxes(grown[frame]).items() if strays else ():
            if number in strays:
                part = grown[frame][box]
                part[(part == number) & (ndimage.distance_transform_edt(own[box] != number, spacing) > distance)] = 0
    return _as_given(objects, grown * (numbers == 0) if ring else grown)


def _allowed(view: Bands, within: ImageLike) -> np.ndarray:
    if is_cube(within):
        values = placed_on(view, as_bands(within), "within").loaded().values()[..., 0]
    else:
        values = load(as_array(within, "within"))
    if values.shape != view.shape[len(view.shape) - values.ndim :]:
        raise ValueError(f"within has the pixels {values.shape}, and the objects {view.shape}")
    return values > 0


def object_means(image: ImageLike | Bands, objects: ImageLike, *, channel_axis: int = -1) -> Array | xr.DataArray:
    """Fill each object with its mean spectrum, so that whatever works on pixels works on whole objects.

    Parameters
    ----------
    image : array or cube
    objects : integer array or cube
        In a series, an object has its own mean in each frame. Through slices it has one.
    channel_axis : int, default -1
        The band axis of a plain array.

    Returns
    -------
    array or xarray.DataArray
        Physical floats in the layout of ``image``, and NaN outside the objects and for no-data. It is lazy if the
        image is, but the objects' pixels are read at once.

    Raises
    ------
    ValueError
        If the objects do not fit the image.

    See Also
    --------
    classify, cluster : Then give each object one class.

    Examples
    --------
    >>> object_means([[[1.0], [3.0], [8.0]]], [[1, 1, 0]])[0, :, 0].tolist()
    [2.0, 2.0, nan]
    """
    view = as_bands(image, channel_axis)
    numbers = np.broadcast_to(as_labels(laid_on(view, objects, "objects"), view.shape), view.shape)
    frames = view.shape[: -3 if slice_spacing(view) else -2]
    starts = np.arange(np.prod(frames, dtype=int)).reshape(*frames, *[1] * (numbers.ndim - len(frames)))
    is_object = numbers > 0
    groups = np.zeros(view.shape, np.int32)
    groups[is_object] = np.unique((starts * (int(numbers.max()) + 1) + numbers)[is_object], return_inverse=True)[1] + 1
    dtype, total = float_dtype(view.data.dtype), view.data.shape[-1]
    means = np.vstack([np.full(total, np.nan), region_means(replace(view, use=np.arange(total)), groups)]).astype(dtype)

    def filled(piece: Bands, own: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(piece.physical().data), np.nan, means[own[..., 0]])

    data = view.map_pieces(filled, new_axis(groups), dtype=dtype, channels=total)
    return in_layout_of(image, view.cleaned(data), channel_axis)
