"""Number the objects of a mask."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ..cube.bands import Bands, as_bands, float_dtype
from ..cube.cube import is_cube
from ..cube.scaling import without_scaling
from ..engine.arrays import ImageLike
from ..engine.checks import check_integer
from ..engine.lazy import as_array, load
from ..engine.progress import reporter

#: Two parts are two objects if the neck between them is under this share of the narrower one's width.
_NECK = 0.85
#: A hole of at most so many pixels makes no neck.
_PINHOLE = 9


def split_objects(mask: ImageLike, *, separate: bool = True, fill: bool = False, least: int = 1) -> np.ndarray:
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

    Returns
    -------
    ndarray
        0 outside the objects. They are numbered from 1 along the rows, and on through the frames.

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
    if is_cube(mask):
        if mask.sizes["band"] != 1:
            raise ValueError(f"mask must be one band; got {mask.sizes['band']}")
        view = as_bands(without_scaling(mask))
        mask = (view if mask.dtype == bool else view.physical()).data[..., 0]
    values = as_array(mask, "mask")
    if values.ndim < 2:
        raise ValueError(f"mask must have rows and columns; got the shape {values.shape}")
    result = np.zeros(values.shape, np.uint32)
    count, report = 0, reporter()
    for done, frame in enumerate(frames := list(np.ndindex(values.shape[:-2]))):
        inside = np.abs(load(values[frame])) > 0
        parts = _parts(ndimage.binary_fill_holes(inside) if fill else inside, separate)
        numbers, firsts, sizes = np.unique(parts[parts > 0], return_index=True, return_counts=True)
        kept = numbers[sizes >= least][np.argsort(firsts[sizes >= least])]
        renumbered = np.zeros(parts.max(initial=0) + 1, np.uint32)
        renumbered[kept] = count + 1 + np.arange(len(kept))
        result[frame] = renumbered[parts]
        count += len(kept)
        report(done / len(frames))
    return result.astype(np.min_scalar_type(count))


def in_range(view: Bands, band: int | None, low: float | None, high: float | None, smooth: float = 0) -> np.ndarray:
    """Find the pixels whose ``band``, or whose mean, is between the ends. With none, ``low`` is Otsu's.

    The values are first blurred by ``smooth`` pixels. Ends that are equal name a class, whose outline is smoothed.
    """
    from skimage.filters import threshold_otsu

    if band is not None:
        view = replace(view, use=np.array([check_integer("band", band, 0, view.data.shape[-1] - 1)]))
    dtype = float_dtype(view.data.dtype)
    values = load(view.map_pieces(lambda piece: piece.values(dtype).mean(axis=-1), dtype=dtype, channels=None))
    if low is not None and low == high:
        return _blurred((values == low).astype(np.float32), smooth) > 0.5
    values = _blurred(values, smooth)
    if low is None and high is None:
        valid = values[np.isfinite(values)]
        return values > (threshold_otsu(valid) if valid.size else np.inf)
    return (values >= (-np.inf if low is None else low)) & (values <= (np.inf if high is None else high))


def _blurred(values: np.ndarray, radius: float) -> np.ndarray:
    """No-data stays so, and adds nothing to its neighbours."""
    from scipy import ndimage

    if not radius:
        return values
    blur = partial(ndimage.gaussian_filter, sigma=radius, axes=(-2, -1))
    is_valid = np.isfinite(values)
    weights = blur(is_valid.astype(values.dtype))
    return np.divide(blur(np.where(is_valid, values, 0)), weights, out=np.full_like(values, np.nan), where=is_valid)


def _parts(mask: np.ndarray, separate: bool) -> np.ndarray:
    from scipy import ndimage
    from skimage.morphology import local_maxima, reconstruction
    from skimage.segmentation import watershed

    corners_too = np.ones((3, 3))
    parts, _ = ndimage.label(mask, corners_too)
    if not separate:
        return parts
    count = 0
    result = np.zeros_like(parts)
    for number, box in enumerate(ndimage.find_objects(parts), 1):
        own = np.pad(parts[box] == number, 1)
        solid = own | _pinholes(own)
        width = ndimage.gaussian_filter(ndimage.distance_transform_edt(solid), 0.7) * solid
        cores, found = ndimage.label(
            local_maxima(reconstruction(np.maximum(_NECK * width - 0.3, 0), width)), corners_too
        )
        pieces = watershed(-width, cores, mask=solid, connectivity=2) if found > 1 else own
        result[box] += np.where(own, pieces + count, 0)[1:-1, 1:-1].astype(result.dtype)
        count += max(found, 1)
    return result


def _pinholes(own: np.ndarray) -> np.ndarray:
    """Find the specks that a threshold has left out of an object, each of which would make necks in it."""
    from scipy import ndimage

    holes, _ = ndimage.label(ndimage.binary_fill_holes(own) & ~own)
    return (np.bincount(holes.ravel()) <= _PINHOLE)[holes] & (holes > 0)
