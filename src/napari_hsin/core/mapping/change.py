"""A map of what has changed between two."""

from __future__ import annotations

import itertools

import numpy as np

from ..color.key_colors import distinct_colors
from ..color.legend import as_classes
from ..cube.attrs import Classes, geo_attrs
from ..cube.cube import make_cube
from ..engine.arrays import ImageLike
from ..engine.late import xr
from ..engine.lazy import load
from ..regions.maps import ClassMap
from .tables import paired_numbers, shared_titles

_UNCHANGED = "unchanged"
_GREY = (0.75, 0.75, 0.75)
_MOST_CLASSES = 64


def _titles(maps: tuple[ClassMap, ClassMap]) -> list[dict[int, str]]:
    """Give the title of each number of both maps."""
    found = []
    for own, title in zip(maps, shared_titles(maps, None), strict=True):
        numbers = list(own.names) if own.has_names else load(np.unique(own.view.data)).tolist()
        if len(numbers) > _MOST_CLASSES:
            raise ValueError(f"a map of change is for maps of up to {_MOST_CLASSES} classes; one has {len(numbers)}")
        found.append({number: str(title(number)) for number in numbers if number > 0})
    return found


def _called(was: str, now: str) -> str:
    return _UNCHANGED if was == now else f"{was} to {now}"


def change_classes(before: ImageLike, after: ImageLike) -> Classes:
    """Give 1 to what is unchanged, and a number to each change that these maps' classes allow."""
    old, new = _titles((ClassMap.of(before, "before"), ClassMap.of(after, "after")))
    names = list(
        dict.fromkeys([_UNCHANGED, *itertools.starmap(_called, itertools.product(old.values(), new.values()))])
    )
    return as_classes(dict(enumerate(names, 1)), dict(enumerate([_GREY, *distinct_colors(len(names) - 1)], 1)))


def changes_as(before: ImageLike, after: ImageLike, classes: Classes) -> np.ndarray:
    """Give each pixel of ``after`` the number of its change among ``classes``."""
    maps = ClassMap.of(before, "before"), ClassMap.of(after, "after")
    second, first = paired_numbers(*maps[::-1])
    (old, new), numbers = _titles(maps), {name: number for number, name, _ in classes}
    if unknown := {_called(was, now) for was in old.values() for now in new.values()} - numbers.keys():
        raise ValueError(f"the maps allow the change '{min(unknown)}', which the taught ones did not; learn anew")
    changes = np.zeros(second.shape, np.min_scalar_type(len(classes)))
    for number, was in old.items():
        later = second[is_own := first == number]
        changes[is_own] = np.select([later == own for own in new], [numbers[_called(was, now)] for now in new.values()])
    return changes


def change_map(before: ImageLike, after: ImageLike) -> xr.DataArray:
    """Map what each material of one map has become in another.

    Parameters
    ----------
    before, after : integer array or cube
        Maps, as for `change_table`.

    Returns
    -------
    xarray.DataArray
        One band on the pixels of ``after``, for `write`. 1 is unchanged, 0 has no class in one of the maps, and its
        attribute ``classes`` names the other numbers, as in "forest to field".

    Raises
    ------
    ValueError
        If the maps do not cover one place, or have over 64 classes.

    See Also
    --------
    change_table : Counts the changes.

    Examples
    --------
    >>> changes = change_map([[1, 1, 2]], [[1, 2, 2]])
    >>> changes.values.tolist(), changes.attrs["classes"][1][:2]
    ([[[1, 2, 1]]], (2, '1 to 2'))
    """
    classes, view = change_classes(before, after), ClassMap.of(after, "after").view
    changes = changes_as(before, after, classes)[..., None]
    return make_cube(changes, channel_axis=-1, leading=view.leading, classes=classes, nodata=0, **geo_attrs(view.attrs))
