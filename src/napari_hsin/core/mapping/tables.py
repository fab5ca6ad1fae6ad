"""Tables of a map: the area of each material, and what has changed between two."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from ..cube.attrs import CubeAttrs
from ..cube.bands import Bands, as_bands
from ..cube.cube import current_attrs, is_cube
from ..cube.holes import hole_mask
from ..engine.arrays import Array, ImageLike
from ..engine.late import xr
from ..engine.lazy import as_array, load_window, stream
from ..engine.tiles import Region
from ..regions.classes import class_names
from ..regions.masks import labels_on


def class_areas(labels: ImageLike, like: xr.DataArray | None = None) -> list[dict[str, float | str]]:
    """Measure how much of a map each material covers, as rows for `write_table`.

    Parameters
    ----------
    labels : integer array
        From `classify`. It is counted a block at a time.
    like : xarray.DataArray, optional
        The cube that it is a map of, which gives the size of a pixel.

    Returns
    -------
    list of dict
        For each number above 0: label, pixels, share, and if the pixel size is known, area and unit.
        The share is of all pixels, or of those that have data in ``like``.

    Raises
    ------
    ValueError
        If the labels are not integers, or do not have the pixels of ``like``.

    See Also
    --------
    classify : Makes a map.

    Examples
    --------
    >>> class_areas([[0, 3, 3, 3]])
    [{'label': 3, 'pixels': 3, 'share': 0.75}]
    """
    array = as_array(labels, "labels")
    if array.dtype.kind not in "iu":
        raise ValueError(f"labels must be integers; got {array.dtype}")
    counts = Counter[int]()

    def count(_: Region, block: np.ndarray) -> None:
        counts.update(count_numbers(block))

    holes = 0 if like is None else _count_unlabelled_holes(array, as_bands(like))
    stream(array, count)
    attrs = CubeAttrs() if like is None else current_attrs(like)
    rows: list[dict[str, float | str]] = []
    for number in sorted(number for number in counts if number > 0):
        rows.append({"label": number, "pixels": counts[number], "share": counts[number] / max(1, array.size - holes)})
        rows[-1] |= _area(counts[number], attrs)
    return rows


def _count_unlabelled_holes(labels: Array, view: Bands) -> int:
    if [length for length in labels.shape if length != 1] != [length for length in view.shape if length != 1]:
        raise ValueError(
            f"the labels have the shape {labels.shape}, but like has {view.shape}; give the map's own cube"
        )
    mask = hole_mask(view)
    counts = []

    def count(region: Region, block: np.ndarray) -> None:
        if mask is not None and (is_unlabelled := block <= 0).any():  # only then is the scene read
            counts.append(np.count_nonzero(is_unlabelled & (load_window(mask, region) == 0)))

    if mask is not None:
        stream(labels.reshape(view.shape), count)
    return int(sum(counts))


def count_numbers(labels: np.ndarray) -> dict[int, int]:
    if labels.dtype.kind == "u" and labels.dtype.itemsize <= 2:
        return {number: count for number, count in enumerate(np.bincount(labels.ravel()).tolist()) if count}
    return dict(zip(*(part.tolist() for part in np.unique(labels, return_counts=True)), strict=True))


def _area(pixels: int, attrs: CubeAttrs) -> dict[str, float | str]:
    size = attrs.get("pixel_size")
    if not size or "pixel_unit" not in attrs:
        return {}
    return {"area": pixels * size["y"] * size["x"], "unit": f"{attrs['pixel_unit']}²"}


def change_table(
    before: ImageLike,
    after: ImageLike,
    *,
    like: xr.DataArray | None = None,
    names: Sequence[str] | Mapping[int, str] | None = None,
) -> list[dict[str, float | str]]:
    """Count what each material of one map has become in another, as rows for `write_table`.

    Parameters
    ----------
    before, after : integer array or cube
        Maps from `classify`, or saved ones from `read`. Those are laid on each other by their georeferencing, and
        bring their own names, so their numbers need not agree.
    like : xarray.DataArray, optional
        The cube that ``before`` is a map of, which gives the size of a pixel.
    names : sequence or mapping of str, optional
        Of the numbers from 1, for maps that have none.

    Returns
    -------
    list of dict
        For each pair that occurs: before, after, pixels, its share of all that ``before`` had of that material, and if
        the pixel size is known, area and unit. Pixels that are 0 in either map are not counted.

    Raises
    ------
    ValueError
        If the maps do not cover one place.

    See Also
    --------
    class_areas : Measures one map.

    Examples
    --------
    >>> change_table([[1, 1, 2]], [[1, 2, 2]], names=["forest", "field"])[1]
    {'before': 'forest', 'after': 'field', 'pixels': 1, 'share': 0.5}
    """
    views = [as_bands(each if is_cube(each) else as_array(each)[..., None]) for each in (before, after)]
    first, second = (labels_on(views[0], view, name) for view, name in zip(views, ("before", "after"), strict=True))
    if first.shape != second.shape:
        raise ValueError(f"the maps must have one shape; got {first.shape} and {second.shape}")
    both = (first > 0) & (second > 0)
    base = int(second.max(initial=0)) + 1
    pairs = count_numbers(first[both].astype(np.int64) * base + second[both].astype(np.int64))
    totals = count_numbers(first[both])
    old, new = (class_names(view.attrs, names) for view in views)
    attrs = views[0].attrs if like is None else current_attrs(like)
    rows: list[dict[str, float | str]] = []
    for pair, pixels in pairs.items():
        was, now = divmod(pair, base)
        rows.append({"before": old.get(was, was), "after": new.get(now, now), "pixels": pixels})
        rows[-1] |= {"share": pixels / totals[was], **_area(pixels, attrs)}
    return rows
