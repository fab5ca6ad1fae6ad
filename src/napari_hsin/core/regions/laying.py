"""Lay marks on the pixels of an image, whether they were drawn on it or come from a map."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from ..cube.attrs import GeoAttrs, Transform, map_place
from ..cube.bands import Bands, as_bands
from .classes import class_title
from .marks import Marks, Outline
from .masks import as_regions, labels_on
from .patch import Patch
from .placing import is_same_grid, matrix_of, reprojected
from .window import Window

#: A grid whose rows and columns are a map's own y and x.
MAP_GRID = (1, 0, -0.5, 0, 1, -0.5)
_UNPLACED: GeoAttrs = {"transform": (1, 0, 0, 0, 1, 0)}
_MOST_NAMED = 8


def patches_on(view: Bands, marks: Marks) -> dict[Hashable, Patch]:
    """Those of a whole scene are cut as ``view`` was."""
    window = Window.of(view)
    marks = laid_on(view, marks)
    if window.size == window.scene or tuple(marks.size or ()) == window.size:
        return marks.patches(view.shape)
    whole = marks.patches((*view.shape[:-2], *window.scene))
    return {name: patch.moved(-window.corner[0], -window.corner[1], window.size) for name, patch in whole.items()}


def laid_on(view: Bands, marks: Marks) -> Marks:
    """Give marks from a map in an image's pixels. Those that miss it are named in a warning, and left out."""
    if marks.place is None or marks.are_elsewhere:
        return marks
    name = f"'{marks.layer}'" if marks.layer else "the samples"
    is_placed = "transform" in view.attrs
    if marks.size is not None and (not is_placed or _is_of_its_scene(view, marks.place, marks.size)):
        return replace(marks, place=None)
    if not is_placed and "crs" in marks.place:
        raise ValueError(f"{name} has places on a map, and the image has no georeferencing to find them by")
    size = view.shape[-2:] if is_placed else Window.of(view).scene
    if all(isinstance(region, Sequence) for region in marks.regions.values()):
        if "crs" in view.attrs and "crs" not in marks.place:
            warnings.warn(f"{name} has no CRS, and is taken to be in that of the image", stacklevel=2)
        regions, missing = _outlines_on(view.attrs if is_placed else _UNPLACED, size, marks, marks.place)
    else:
        regions, missing = _labels_on(view, marks, name)
    if not regions:
        raise ValueError(f"{name} lies elsewhere, and covers none of the image")
    if missing:
        more = f" and {len(missing) - _MOST_NAMED} more" if len(missing) > _MOST_NAMED else ""
        warnings.warn(f"of {name}, these miss the image: {', '.join(missing[:_MOST_NAMED])}{more}", stacklevel=2)
    return replace(marks, regions=regions, size=size, place=None)


def scene_place(view: Bands) -> GeoAttrs | None:
    """Give the grid of the scene that an image was cropped from, in which marks are kept."""
    if (place := map_place(view.attrs)) is None:
        return None
    top, left = Window.of(view).corner
    uncropped = matrix_of(place) @ [[1, 0, -left], [0, 1, -top], [0, 0, 1]]
    return place | {"transform": cast("Transform", tuple(uncropped[:2].ravel().tolist()))}


def _is_of_its_scene(view: Bands, place: GeoAttrs, size: tuple[int, ...]) -> bool:
    """Whether a grid is the image's own, or that of the scene which it was cropped from."""
    grids = [(view.attrs, view.shape), (scene_place(view) or {}, Window.of(view).scene)]
    return any(is_same_grid(grid, place, shape, size) for grid, shape in grids)


_Laid = tuple[dict[Hashable, Sequence[Outline] | Patch], list[str]]


def _outlines_on(grid: GeoAttrs, size: tuple[int, ...], marks: Marks, place: GeoAttrs) -> _Laid:
    outlines = [(key, each) for key, own in marks.regions.items() if isinstance(own, Sequence) for each in own]
    rows, columns = np.vstack([each.points for _, each in outlines]).T
    x, y, _ = matrix_of(place) @ [columns + 0.5, rows + 0.5, np.ones(len(rows))]
    x, y = reprojected(x, y, place.get("crs"), grid.get("crs"))
    with np.errstate(invalid="ignore"):
        points = (np.linalg.inv(matrix_of(grid)) @ [x, y, np.ones(len(x))])[1::-1].T - 0.5
    kept: dict[Hashable, list[Outline]] = {key: [] for key in marks.regions}
    ends = np.cumsum([len(each.points) for _, each in outlines])
    for (key, outline), own in zip(outlines, np.split(points, ends[:-1]), strict=True):
        kept[key] += _if_it_covers(replace(outline, points=tuple(map(tuple, own.tolist()))), size)
    missing: list[str] = []
    for key, region in marks.regions.items():
        title = class_title(marks.titles.get(key, key))
        if isinstance(region, Sequence) and (lost := len(region) - len(kept[key])):
            missing.append(f"{lost} of the {len(region)} of {title}" if kept[key] else title)
    return {key: tuple(own) for key, own in kept.items() if own}, missing


def _if_it_covers(outline: Outline, size: tuple[int, ...]) -> list[Outline]:
    """A shape that is too small or too thin to hold a pixel's centre stands for the pixels that it lies in."""
    points = np.array(outline.points)
    if not np.isfinite(points).all():
        return []
    middle = replace(outline, points=(tuple(points.mean(axis=0).tolist()),), width=0)
    tried = [outline, middle] if np.ptp(points, axis=0).max() < 2 else [outline]
    if ((points >= -0.5) & (points < np.subtract(size, 0.5))).all():
        tried.append(replace(outline, width=1))
    return [each for each in tried if replace(each, frame=()).patch(size).mask.any()][:1]


def _labels_on(view: Bands, marks: Marks, name: str) -> _Laid:
    assert marks.size is not None
    keys = list(marks.regions)
    labels = np.zeros(marks.size, np.min_scalar_type(len(keys)))
    for number, patch in enumerate(marks.patches(marks.size).values(), 1):
        patch.flattened().paint(labels, number)
    placed = labels_on(view, replace(as_bands(labels[..., None]), attrs={**(marks.place or {})}), name)
    if not placed.any():
        return {}, []
    if marks.layer:
        warnings.warn(f"{name} is on another grid than the image, and is placed by its georeferencing", stacklevel=3)
    found = as_regions(placed, placed.shape)
    regions: dict[Hashable, Sequence[Outline] | Patch] = {
        key: found[number] for number, key in enumerate(keys, 1) if number in found
    }
    return regions, [class_title(marks.titles.get(key, key)) for key in keys if key not in regions]
