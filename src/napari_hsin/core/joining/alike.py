"""Give several scenes the same bands, or the same classes."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..color.legend import as_classes, colors_of
from ..cube.band_matching import BandList, nearest_places, places_by_name
from ..cube.bands import Bands
from ..engine.tiles import ceil_div
from ..regions.areas import METRES
from ..regions.maps import ClassMap

#: One band of whole numbers is taken for classes if a sample has no more of them.
_MOST_CLASSES = 32
#: With more, it is taken for objects if in so many rows that share of the pixels is just like the next.
_PROBED_ROWS, _FLAT_SHARE = 64, 2 / 3
#: And a number may lie in so many runs of a row on average. The greys of an enlarged picture recur more often.
_RUNS_OF_A_NUMBER = 1.25
#: Values whose white levels differ by more than this are in other units.
_SAME_WHITE = 1.5
#: Pixels whose widths differ by more than this share are of another size.
_SAME_PIXEL = 0.02


def is_map(view: Bands) -> bool:
    return "classes" in view.attrs and view.data.shape[-1] == 1


def may_be_classes(view: Bands) -> bool:
    is_numbers = view.data.shape[-1] == 1 and view.is_counts
    return is_map(view) or (is_numbers and (len(np.unique(view.sample())) <= _MOST_CLASSES or _is_in_patches(view)))


def _is_in_patches(view: Bands) -> bool:
    """The commonest value does not count, since the blank ground of a picture is flat too."""
    *frames, height, width = view.shape
    box = slice(0, height, ceil_div(height, _PROBED_ROWS)), slice(0, width, 1)
    rows = np.asarray(view.frame_window([count // 2 for count in frames], box).data)[..., 0]
    values, counts = np.unique(rows, return_counts=True)
    ground = values[counts.argmax()]
    is_like_next = (rows[:, :-1] == rows[:, 1:])[rows[:, :-1] != ground]
    runs = [row[np.diff(row, prepend=~row[0]) != 0] for row in rows]
    runs = [row[row != ground] for row in runs]
    is_each_once = sum(map(len, runs)) < _RUNS_OF_A_NUMBER * sum(len(np.unique(row)) for row in runs)
    return bool(is_each_once and is_like_next.sum() > _FLAT_SHARE * is_like_next.size)


def with_shared_bands(views: Sequence[Bands], names: Sequence[str]) -> list[Bands]:
    """Put the bands in use that all have, in the order of the first. Maps get the same numbers for the same names."""
    if any(map(is_map, views)):
        if not all(map(is_map, views)):
            raise ValueError("a map cannot be joined with an image, except as a further band")
        return _with_shared_classes([ClassMap.of(view).view for view in views])
    places = np.array([_places_in(view, views[0], name) for view, name in zip(views, names, strict=True)])
    is_shared = (places >= 0).all(axis=0)
    if not is_shared.any():
        raise ValueError("the scenes have no bands in common; join them as further bands, or resample them first")
    if any(view.data.shape[-1] > is_shared.sum() for view in views):
        warnings.warn(f"only the {is_shared.sum()} bands that all the scenes have are kept", stacklevel=3)
    _warn_of_other_pixels(views, names)
    is_mixed = len({view.white_stated for view in views}) > 1
    whites = [_apparent_white(view) if is_mixed else view.white_level for view in views]
    if max(whites) > _SAME_WHITE * min(whites):
        warnings.warn(
            f"the scenes have white levels from {min(whites):g} to {max(whites):g}, so their units may differ",
            stacklevel=3,
        )
    return [replace(view, use=own[is_shared]) for view, own in zip(views, places, strict=True)]


def _apparent_white(view: Bands) -> float:
    """Counts that are stored as floats lie far above their nominal white."""
    sample = np.empty(0) if view.white_stated or view.is_counts else view.sample()
    return max(view.white_level, float(np.median(sample)) if sample.size else 0)


def _warn_of_other_pixels(views: Sequence[Bands], names: Sequence[str]) -> None:
    """Only scenes that are not georeferenced are laid pixel on pixel."""

    def width(view: Bands) -> float:
        own = view.attrs.get("pixel_size", {}).get("x", np.nan)
        return np.nan if "transform" in view.attrs else own * METRES.get(view.attrs.get("pixel_unit", ""), np.nan)

    for view, name in zip(views, names, strict=True):
        if abs((ratio := width(view) / width(views[0])) - 1) > _SAME_PIXEL:
            cause = f"the pixels of {name} are {ratio:.3g} times as wide as the first scene's"
            warnings.warn(f"{cause}, so its sizes will be wrong; register it on that first", stacklevel=4)
            return


def _places_in(view: Bands, first: Bands, name: str) -> np.ndarray:
    """Find each band of the first scene in another; -1 if it lacks it."""
    own, wanted = (BandList.of(each, np.arange(each.data.shape[-1])) for each in (view, first))
    count = first.data.shape[-1]
    nm, wanted_nm = view.all_wavelengths, first.all_wavelengths
    if nm is not None and wanted_nm is not None and np.array_equal(nm, wanted_nm, equal_nan=True):
        return np.arange(count)
    if nm is not None and wanted_nm is not None and np.isfinite(nm).all() and np.isfinite(wanted_nm).all():
        order, own_order = np.argsort(wanted_nm, kind="stable"), np.argsort(nm, kind="stable")
        places, lacking = nearest_places(wanted_nm[order], nm[own_order])
        return np.where(lacking, -1, own_order[places])[np.argsort(order)]
    refusal = "the scenes have no bands in common: one has {wanted}, and another {offered}"
    if (named := places_by_name(wanted, own, refusal)) is not None:
        return named
    if view.data.shape[-1] != count:
        raise ValueError(
            f"{name} has {view.data.shape[-1]} bands and the first scene {count}, with none known in common"
        )
    if count == 1 and own.names and wanted.names and own.names[0].casefold() != wanted.names[0].casefold():
        warnings.warn(f"the band '{own}' of {name} is taken for the first scene's '{wanted}'", stacklevel=4)
    return np.arange(count)


def _with_shared_classes(views: Sequence[Bands]) -> list[Bands]:
    numbers: dict[str, int] = {}
    colors: dict[int, np.ndarray] = {}
    for classes in (view.attrs["classes"] for view in views):
        for number, title, _ in classes:
            free = max(numbers.values()) + 1 if number in numbers.values() else number
            colors.setdefault(numbers.setdefault(title, free), colors_of(classes)[number])
    shared = as_classes({number: title for title, number in numbers.items()}, colors)
    dtype = np.result_type(np.min_scalar_type(max(numbers.values(), default=0)), *(view.data.dtype for view in views))

    def renumbered(view: Bands) -> Bands:
        changes = {own: numbers[title] for own, title, _ in view.attrs["classes"] if own != numbers[title]}

        def change(piece: Bands) -> np.ndarray:
            old = np.asarray(piece.data).astype(dtype)
            return (
                np.select([old == own for own in changes], list(map(dtype.type, changes.values())), old)
                if changes
                else old
            )

        data = view.map_pieces(change, dtype=dtype, channels=1)
        return replace(view, data=data, nodata=0, attrs=view.attrs | {"classes": shared, "nodata": 0})

    return [renumbered(view) for view in views]
