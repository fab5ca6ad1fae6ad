"""Where each object is, what shape it has, and of which class it is."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..choices import AreaUnit
from ..cube.attrs import GeoAttrs
from ..cube.bands import Bands, as_bands
from ..engine.arrays import ImageLike
from ..engine.late import xr
from ..regions.areas import PixelAreas, true_sides
from ..regions.maps import ClassMap
from ..regions.masks import labels_on
from ..regions.placing import matrix_of
from ..spectral.scene import Samples
from .following import numbers_of
from .objects import slice_spacing
from .tables import LARGEST, SHARE, frame_titles, named_pieces, region_table

if TYPE_CHECKING:
    import pandas as pd


def object_table(
    objects: ImageLike,
    like: xr.DataArray | Bands | None = None,
    classes: ImageLike | None = None,
    *,
    area_unit: AreaUnit | None = None,
) -> pd.DataFrame:
    """Give each object a row, with its place, its size and its shape.

    Parameters
    ----------
    objects : integer array or cube
        As from `split_objects`.
    like : cube, optional
        The scene, which gives a plain array the size of its pixels and the names of its axes.
    classes : integer array or cube, optional
        A map of the same pixels, or of the same ground.
    area_unit : {"um2", "mm2", "cm2", "m2", "ha", "km2"}, optional
        By default it follows the pixel size.

    Returns
    -------
    pandas.DataFrame
        The columns are region, and t in a series; y and x, which are the distance of its centre from that of the first
        pixel; pixels and area; length and width, which are its extents along and across its longer axis; and
        roundness, its area over that of a circle of its length. Lengths are in the "length unit".
        Through slices an object has one row, with z, depth and volume, and the rest is of its outline from above.
        A map adds each class's share, and the largest as "class".

    Raises
    ------
    ValueError
        If ``like`` or ``classes`` has other pixels.

    See Also
    --------
    region_table : Measures the bands in each object.

    Examples
    --------
    >>> object_table([[1, 1, 1, 0, 2]])[["region", "x", "length", "width"]].values.tolist()
    [[1.0, 1.0, 3.0, 1.0], [2.0, 4.0, 1.0, 1.0]]
    """
    numbers, own = numbers_of(objects)
    view = own if like is None else as_bands(like)
    if "transform" in own.attrs and "transform" in view.attrs:
        numbers = labels_on(view, replace(own, data=numbers[..., None]), "objects")
    if view.shape != numbers.shape or numbers.ndim < 2:
        raise ValueError(f"the objects have the pixels {numbers.shape}, and the scene {view.shape}")
    places = np.nonzero(numbers)
    table, keys = _shapes(numbers[places].astype(int), places, view, area_unit), _keys(view)
    return table if classes is None or table.empty else table.merge(_shares(classes, numbers, view, keys), "left", keys)


def region_shapes(view: Bands, regions: Samples) -> pd.DataFrame:
    """Do as `object_table` does, for regions that may overlap, under the names that `region_table` gives them."""
    import pandas as pd

    names, pieces = named_pieces(view, regions)
    found = []
    for patch, place in pieces:
        box = (*(slice(0, count) for count in view.shape[: -patch.mask.ndim]), *patch.box)
        mask = patch.within(box)
        own = np.broadcast_to(place(box) if callable(place) else place, mask.shape)[mask]
        found.append(np.column_stack([own, np.argwhere(mask) + np.array([part.start for part in box])]))
    numbers, *places = np.vstack(found).T
    table = _shapes(numbers, places, view, None)
    return table.assign(region=pd.Series(names).take(table["region"]).to_numpy())


def frame_of_row(row: pd.Series, view: Bands) -> list[int]:
    """Find the frame that a row of a table is of; for an object in 3-D, its middle slice. Empty if it has none."""
    frame = [float(row.get(title, np.nan)) for title in frame_titles(view)]
    if "depth" in row and slice_spacing(view) and "pixel_unit" in view.attrs:
        frame[-1] /= view.attrs.get("pixel_size", {}).get("z", 1.0)
    return list(map(round, frame)) if np.isfinite(frame).all() else []


def _keys(view: Bands) -> list[str]:
    return ["region", *frame_titles(view)[: None if slice_spacing(view) is None else -1]]


def _shapes(numbers: np.ndarray, places: Sequence[np.ndarray], view: Bands, area_unit: AreaUnit | None) -> pd.DataFrame:
    """Each pixel of an object is given by the object's number, and by its place along each axis."""
    import pandas as pd

    has_depth, keys = slice_spacing(view) is not None, _keys(view)
    titles = [*frame_titles(view), "row", "column"]
    pixels = pd.DataFrame({"region": numbers, **dict(zip(titles, places, strict=True))})
    outlines = pixels.drop_duplicates([*keys, "row", "column"]) if has_depth else pixels
    areas = PixelAreas.of(view.attrs, view.shape, area_unit)
    sizes = view.attrs.get("pixel_size", {}) if "pixel_unit" in view.attrs else {}
    table = _in_the_plane(outlines, keys, areas, view.attrs, (sizes.get("y", 1.0), sizes.get("x", 1.0)))
    if has_depth:
        slices, step = pixels.groupby(keys)["z"], sizes.get("z", np.nan if sizes else 1.0)
        table = table.assign(z=slices.mean() * step, depth=(slices.max() - slices.min() + 1) * step)
        table = table.assign(pixels=slices.size(), volume=slices.size() * step * sizes.get("y", 1) * sizes.get("x", 1))
    if "transform" in view.attrs:
        table["map x"], table["map y"] = matrix_of(view.attrs)[:2] @ np.vstack(
            [table["column"] + 0.5, table["row"] + 0.5, np.ones(len(table))]
        )
    length_unit = "m" if not areas.are_even else view.attrs["pixel_unit"] if sizes else "pixels"
    return table.assign(**{"unit": areas.unit or "pixels", "length unit": length_unit}).reset_index()


def _in_the_plane(
    pixels: pd.DataFrame, keys: list[str], areas: PixelAreas, attrs: GeoAttrs, stated: tuple[float, float]
) -> pd.DataFrame:
    groups = pixels.groupby(keys)
    centres, group, count = groups[["row", "column"]].mean(), groups.ngroup().to_numpy(), groups.size()
    each: Any = areas.sizes
    sides = np.tile(stated, (len(count), 1))
    if not areas.are_even and len(count):
        each = [areas.within(slice(y, y + 1), slice(x, x + 1))[0, 0] for y, x in centres.to_numpy(int).tolist()]
        sides = true_sides(attrs, *centres.to_numpy().T)
    high, wide = sides.T
    offsets = ((pixels[["row", "column"]].to_numpy() - centres.to_numpy()[group]) * sides[group]) @ [1j, 1]
    squares = offsets**2
    turn = np.exp(-0.5j * np.arctan2(np.bincount(group, squares.imag).round(6), np.bincount(group, squares.real)))
    level = offsets * turn[group]
    reaches = pixels.assign(along=level.real, across=level.imag).groupby(keys)[["along", "across"]]
    of_a_pixel = np.hypot(turn.real[:, None] * sides[:, ::-1], turn.imag[:, None] * sides)
    extents = (reaches.max() - reaches.min()).to_numpy() + of_a_pixel
    length, width = extents.max(axis=1), extents.min(axis=1)
    table = count.to_frame("pixels").assign(y=centres["row"] * high, x=centres["column"] * wide)
    roundness = np.minimum(4 * count * high * wide / (np.pi * length**2), 1)
    return table[["y", "x", "pixels"]].assign(
        area=count * each, length=length, width=width, roundness=roundness, **centres
    )


def _shares(classes: ImageLike, numbers: np.ndarray, view: Bands, keys: list[str]) -> pd.DataFrame:
    mapped = ClassMap.of(classes, "classes").view
    if "transform" in mapped.attrs and "transform" in view.attrs:
        mapped = replace(mapped, data=labels_on(view, mapped, "the map")[..., None])
    if mapped.shape != numbers.shape:
        raise ValueError(f"the objects have the pixels {numbers.shape}, and the map {mapped.shape}")
    as_map = replace(mapped, leading=view.leading, attrs=view.attrs | {"classes": mapped.attrs.get("classes", ())})
    shares = region_table(as_map, numbers, wide=True, volumes=True)
    return shares[[*keys, *(title for title in shares if title.startswith(SHARE)), LARGEST]]
