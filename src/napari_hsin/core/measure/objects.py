"""Number the objects of a mask."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import get_args

import numpy as np

from ..choices import ObjectOrder
from ..cube.bands import Bands, as_bands, float_dtype
from ..cube.cube import is_cube
from ..cube.scaling import without_scaling
from ..engine.arrays import ImageLike
from ..engine.checks import check_choice, check_integer, check_positive
from ..engine.doubts import Doubt
from ..engine.lazy import as_array, load
from ..engine.progress import reporter

#: Two parts are two objects if the neck between them is under this share of the narrower one's width.
_NECK = 0.85
#: In pixels. Outlines are ragged by so much.
_NECK_SLACK = 0.3
#: A hole of at most so many pixels makes no neck.
_PINHOLE = 9
#: Two classes whose means are fewer standard deviations of the noise apart are both noise, which gives 1.6.
_DISTINCT = 2.5
#: Noise alone hardly ever lies so many of them above its median.
_CLEAR = 5
_ROUNDING = 1e-4
#: More numbers on one picture could not be read.
MOST_NUMBERED = 1000


def split_objects(
    mask: ImageLike,
    *,
    separate: bool = True,
    fill: bool = False,
    least: int = 1,
    order: ObjectOrder = "scan",
    depth: float | None = None,
) -> np.ndarray:
    """Give each object of a mask a number, and separate those that touch.

    A connected part is cut at each neck that is narrower than the parts on both sides of it, by a watershed.

    Parameters
    ----------
    mask : boolean array, or cube of one band
        Such as ``ndvi > 0.5`` or ``labels == 2``. Each frame of a stack is done by itself, in memory.
    separate : bool, default True
        Without it, each connected part is one object.
    fill : bool, default False
        Count the holes in an object as part of it.
    least : int, default 1
        Objects of fewer pixels are left out.
    order : {"scan", "rows", "columns"}
        Number them by their topmost pixels; or as one reads a tray, row by row or column by column, even if it lies
        a little askew.
    depth : float, optional
        Take the axis before the rows as slices that lie so many pixels apart, and find the objects in 3-D.

    Returns
    -------
    ndarray
        0 outside the objects. They are numbered from 1, and on through the frames.

    Raises
    ------
    ValueError
        If the mask has no rows and columns, or has several bands.

    See Also
    --------
    region_table : Gives each object a row.

    Examples
    --------
    >>> split_objects([[1, 1, 0, 1]]).tolist()
    [[1, 1, 0, 2]]
    """
    from scipy import ndimage

    check_integer("least", least, 1, 1 << 62)
    check_choice("order", order, get_args(ObjectOrder))
    if is_cube(mask):
        if mask.sizes["band"] != 1:
            raise ValueError(f"mask must be one band; got {mask.sizes['band']}")
        view = as_bands(without_scaling(mask))
        mask = (view if mask.dtype == bool else view.physical()).data[..., 0]
    values = as_array(mask, "mask")
    spacing = (1.0, 1.0) if depth is None else (check_positive("depth", depth), 1.0, 1.0)
    if values.ndim < len(spacing):
        raise ValueError(f"mask must have {'slices, ' * bool(depth)}rows and columns; got the shape {values.shape}")
    result = np.zeros(values.shape, np.uint32)
    count, report = 0, reporter()
    for done, frame in enumerate(frames := list(np.ndindex(values.shape[: -len(spacing)]))):
        inside = np.abs(load(values[frame])) > 0
        parts = _parts(ndimage.binary_fill_holes(inside, axes=(-2, -1)) if fill else inside, separate, spacing)
        numbers, firsts, sizes = np.unique(parts[parts > 0], return_index=True, return_counts=True)
        kept = numbers[sizes >= least][np.argsort(firsts[sizes >= least])]
        kept = kept if order == "scan" or len(kept) < 2 else kept[_as_one_reads(parts, kept, order)]
        renumbered = np.zeros(parts.max(initial=0) + 1, np.uint32)
        renumbered[kept] = count + 1 + np.arange(len(kept))
        result[frame] = renumbered[parts]
        count += len(kept)
        report(done / len(frames))
    return result.astype(np.min_scalar_type(count))


def _as_one_reads(parts: np.ndarray, numbers: np.ndarray, order: ObjectOrder) -> np.ndarray:
    """The tray's tilt is that of the ways to the nearest neighbours. A gap of half an object begins a new line."""
    from scipy.spatial import KDTree

    places = np.nonzero(parts)
    own = parts[places]
    sizes = np.bincount(own)[numbers]
    centres = np.column_stack([np.bincount(own, axis)[numbers] / sizes for axis in places[-2:]])
    ways = (centres[KDTree(centres).query(centres, 2)[1][:, 1]] - centres) @ [1j, 1]
    tilt = np.angle(np.exp(4j * np.angle(ways)).sum()) / 4
    level = (centres @ [1j, 1]) * np.exp(-1j * tilt)
    across, along = (level.imag, level.real) if order == "rows" else (level.real, level.imag)
    ranked = np.argsort(across)
    lines = np.empty(len(numbers), int)
    gap = np.median(sizes) ** (1 / parts.ndim) / 2
    lines[ranked] = np.cumsum(np.diff(across[ranked], prepend=-np.inf) > gap)
    return np.lexsort((along, lines))


def centres_of(objects: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the number of each object in each frame, and its centre as ``(object, axis)``."""
    places = np.nonzero(objects)
    shape = (*objects.shape[:-2], int(objects.max(initial=0)) + 1)
    keys, groups = np.unique(np.ravel_multi_index((*places[:-2], objects[places]), shape), return_inverse=True)
    return keys % shape[-1], np.column_stack([np.bincount(groups, axis) / np.bincount(groups) for axis in places])


def in_range(view: Bands, band: int | None, low: float | None, high: float | None, smooth: float = 0) -> np.ndarray:
    """Find the pixels whose ``band``, or whose mean, is between the ends. With none, they are those that stand out.

    The values are first blurred by ``smooth`` pixels. Ends that are equal name a class, whose outline is smoothed.
    """
    if band is not None:
        view = replace(view, use=np.array([check_integer("band", band, 0, view.data.shape[-1] - 1)]))
    if view.count > 1 and (sample := view.sample()).size and np.ptp(sample.mean(axis=1)) < _ROUNDING * np.ptp(sample):
        raise ValueError(
            "the mean of the bands is the same everywhere, as after SNV; "
            "choose a band, or find the objects on the scene as it was before that step"
        )
    dtype = float_dtype(view.data.dtype)
    values = load(view.map_pieces(lambda piece: piece.values(dtype).mean(axis=-1), dtype=dtype, channels=None))
    if low is not None and low == high:
        return _blurred((values == low).astype(np.float32), smooth) > 0.5
    blurred = _blurred(values, smooth)
    if low is not None or high is not None:
        return (blurred >= (-np.inf if low is None else low)) & (blurred <= (np.inf if high is None else high))
    inside = np.empty(values.shape, bool)
    for frame in np.ndindex(values.shape[: -3 if slice_spacing(view) else -2]):
        inside[frame] = blurred[frame] > _threshold(values[frame], blurred[frame], smooth)
    return inside


def slice_spacing(view: Bands) -> float | None:
    """Give the distance between the slices of a stack, in pixels; None if it has no depth."""
    if not view.leading or view.leading[-1] != "z" or view.shape[-3] == 1:
        return None
    sizes = view.attrs.get("pixel_size", {})
    return sizes["z"] / sizes["x"] if {"z", "x"} <= sizes.keys() else 1.0


def _threshold(values: np.ndarray, blurred: np.ndarray, smooth: float) -> float:
    """Otsu's method cuts any values in two. If it has only cut the noise, the threshold is put clear above that."""
    from skimage.filters import threshold_otsu

    valid = blurred[np.isfinite(blurred)]
    if not valid.size:
        return np.inf
    otsu = float(threshold_otsu(valid))
    steps = np.abs(values[..., 2:] - values[..., :-2])  # the next pixel may share its noise
    noise = np.sqrt(np.pi) / 2 * steps[np.isfinite(steps)].mean() if np.isfinite(steps).any() else 0
    noise /= max(1, 2 * np.sqrt(np.pi) * smooth)
    if not (valid > otsu).any() or valid[valid > otsu].mean() - valid[valid <= otsu].mean() > _DISTINCT * noise:
        return otsu
    Doubt("little or nothing in it stands out from the noise; if it has faint objects, smooth more", 0.1).warn()
    return float(np.median(valid) + _CLEAR * noise)


def _blurred(values: np.ndarray, radius: float) -> np.ndarray:
    """No-data stays so, and adds nothing to its neighbours."""
    from scipy import ndimage

    if not radius:
        return values
    blur = partial(ndimage.gaussian_filter, sigma=radius, axes=(-2, -1))
    is_valid = np.isfinite(values)
    weights = blur(is_valid.astype(values.dtype))
    return np.divide(blur(np.where(is_valid, values, 0)), weights, out=np.full_like(values, np.nan), where=is_valid)


def _parts(mask: np.ndarray, separate: bool, spacing: tuple[float, ...]) -> np.ndarray:
    from scipy import ndimage
    from skimage.segmentation import watershed

    from .kernels import clear_peaks  # numba is slow to import

    corners_too = np.ones((3,) * mask.ndim)
    if not separate or not mask.any():
        return ndimage.label(mask, corners_too)[0]
    (box,) = ndimage.find_objects(mask.view(np.uint8))
    solid = _without_pinholes(np.pad(mask[box], 1))
    if mask.ndim == 3:  # an object that the first or the last slice cuts is no thinner for that
        solid[0], solid[-1] = solid[1] * (box[0].start == 0), solid[-2] * (box[0].stop == len(mask))
    width = ndimage.gaussian_filter(ndimage.distance_transform_edt(solid, spacing), 0.7 / np.array(spacing))
    solid = np.pad(solid[(slice(1, -1),) * mask.ndim], 1)
    places = np.flatnonzero(solid)
    steps = (np.argwhere(corners_too) - 1) @ np.array(solid.strides)
    downwards = places[np.argsort(-width.ravel()[places], kind="stable")]
    peaks = np.flatnonzero(clear_peaks(width.ravel(), downwards, steps, _NECK, _NECK_SLACK))
    cores = np.zeros(solid.shape, np.int32)
    cores.flat[peaks] = np.arange(1, len(peaks) + 1)
    parts = np.zeros(mask.shape, np.int32)
    parts[box] = watershed(-width, cores, mask=solid, connectivity=mask.ndim)[(slice(1, -1),) * mask.ndim]
    return parts * mask


def _without_pinholes(mask: np.ndarray) -> np.ndarray:
    """Fill the specks that a threshold has left out of an object, each of which would make necks in it."""
    from scipy import ndimage

    in_plane = np.zeros((3,) * mask.ndim, bool)
    in_plane[(1,) * (mask.ndim - 2)] = ndimage.generate_binary_structure(2, 1)
    holes, _ = ndimage.label(~mask, in_plane)
    is_pinhole = np.bincount(holes.ravel()) <= _PINHOLE
    is_pinhole[holes[..., 0, 0]] = False
    return mask | is_pinhole[holes]
