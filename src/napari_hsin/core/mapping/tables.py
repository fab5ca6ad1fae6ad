"""Tables of a map: the area of each material, and what has changed between two."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..choices import AreaUnit
from ..cube.bands import Bands, as_bands
from ..cube.cube import current_attrs, is_cube
from ..cube.holes import hole_mask
from ..engine.arrays import Array, ImageLike
from ..engine.late import xr
from ..engine.lazy import load_window, plane, stream
from ..engine.tiles import Region
from ..regions.areas import PixelAreas
from ..regions.classes import class_names, code_of
from ..regions.maps import ClassMap, spelt_as, warn_of_uncounted_zero
from ..regions.masks import labels_on


def class_areas(
    labels: ImageLike, like: xr.DataArray | None = None, *, area_unit: AreaUnit | None = None
) -> list[dict[str, float | str]]:
    """Measure how much of a map each material covers, as rows for `write_table`.

    Parameters
    ----------
    labels : integer array or cube
        From `classify`, or any program's map from `read`. Its declared no-data is no class, and if that is another
        number than 0, then 0 is one. It is counted a block at a time.
    like : xarray.DataArray, optional
        The cube that it is a map of, which gives the size of a pixel.
    area_unit : {"um2", "mm2", "cm2", "m2", "ha", "km2"}, optional
        By default it follows the pixel size. Areas on a map are true ones, whatever its projection.

    Returns
    -------
    list of dict
        For each class: label, pixels, share, and if the pixel size is known, area and unit.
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
    own = ClassMap.of(labels)
    warn_of_uncounted_zero(labels, "the map")
    array = plane(own.view.data, 0, axis=-1)
    sizes = PixelAreas.of(own.view.attrs if like is None else current_attrs(like), array.shape, area_unit)
    counts, areas = Counter[int](), Counter[int]()

    def count(region: Region, block: np.ndarray) -> None:
        counts.update(count_numbers(block))
        areas.update({} if sizes.are_even else _summed(block, sizes.within(*region[-2:])))

    if is_cube(labels) and "nodata" in labels.attrs and (like is None or like is labels):
        holes = None
    else:
        holes = 0 if like is None else _count_unlabelled_holes(array, as_bands(like))
    stream(array, count)
    total = max(1, array.size - (counts[0] if holes is None else holes))
    return [
        {"label": own.code(number), "pixels": counts[number], "share": counts[number] / total}
        | _area(counts[number], areas[number], sizes)
        for number in sorted((number for number in counts if number > 0), key=own.code)
    ]


def _summed(labels: np.ndarray, areas: np.ndarray) -> dict[int, Any]:
    numbers, places = np.unique(labels, return_inverse=True)
    sums = np.bincount(places.ravel(), np.broadcast_to(areas, labels.shape).ravel())
    return dict(zip(numbers.tolist(), sums.tolist(), strict=True))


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


def _area(pixels: int, summed: float, sizes: PixelAreas) -> dict[str, float | str]:
    if sizes.unit is None:
        return {}
    return {"area": pixels * float(sizes.sizes) if sizes.are_even else summed, "unit": sizes.unit}


def change_table(
    before: ImageLike,
    after: ImageLike,
    *,
    like: xr.DataArray | None = None,
    names: Sequence[str] | Mapping[int, str] | None = None,
    area_unit: AreaUnit | None = None,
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
    area_unit : str, optional
        As in `class_areas`.

    Returns
    -------
    list of dict
        For each pair that occurs: before, after, pixels, its share of all that ``before`` had of that material, and if
        the pixel size is known, area and unit. Pixels without a class in either map are not counted.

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
    maps = ClassMap.of(before, "before"), ClassMap.of(after, "after")
    warn_of_uncounted_zero(before, "the earlier map")
    warn_of_uncounted_zero(after, "the later map")
    first, second = paired_numbers(*maps)
    both = (first > 0) & (second > 0)
    numbers = [np.unique(each[both], return_inverse=True) for each in (first, second)]
    (was, was_at), (now, now_at) = numbers
    pairs = was_at * len(now) + now_at
    sizes = PixelAreas.of(maps[0].view.attrs if like is None else current_attrs(like), first.shape, area_unit)
    areas = (
        {}
        if sizes.are_even
        else _summed(pairs, np.broadcast_to(sizes.within(slice(None), slice(None)), both.shape)[both])
    )
    totals = np.bincount(was_at)
    old, new = shared_titles(maps, names)
    rows: list[dict[str, float | str]] = []
    for pair, pixels in count_numbers(pairs).items():
        row, column = divmod(pair, len(now))
        rows.append({"before": old(int(was[row])), "after": new(int(now[column])), "pixels": pixels})
        rows[-1] |= {"share": float(pixels / totals[row]), **_area(pixels, areas.get(pair, 0), sizes)}
    return rows


def paired_numbers(first: ClassMap, second: ClassMap) -> tuple[np.ndarray, np.ndarray]:
    """Give both maps in memory, on the pixels of the first."""
    before, after = (labels_on(first.view, own.view, name) for own, name in ((first, "before"), (second, "after")))
    if before.shape != after.shape:
        raise ValueError(f"the maps must have one shape; got {before.shape} and {after.shape}")
    return before, after


def shared_titles(
    maps: Sequence[ClassMap], given: Sequence[str] | Mapping[int, str] | None
) -> list[Callable[[int], int | str]]:
    """Give for each map what its numbers are called, so that a class has one title in all: its name, or its code."""
    named = [own for own in maps if own.has_names]
    by_code = class_names({}, given)
    if named and len(named) < len(maps) and not by_code:
        by_code = {named[0].code(number): name for number, name in named[0].names.items()}
        warnings.warn("only one map has names, so the other's numbers are taken to mean the same", stacklevel=3)

    def title(own: ClassMap, number: int) -> int | str:
        if own.has_names:
            name = own.names.get(number)
            return own.code(number) if name is None else spelt_as(name, named[0].names.values())
        code = code_of(own.names.get(number, number)) or 0
        return by_code.get(code, code)

    return [partial(title, own) for own in maps]
