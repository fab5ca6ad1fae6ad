"""Where each object is, what shape it has, and of which class it is."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..choices import AreaUnit
from ..cube.bands import Bands, as_bands
from ..engine.arrays import ImageLike
from ..engine.late import xr
from ..regions.areas import PixelAreas
from ..regions.placing import matrix_of
from .following import numbers_of
from .objects import slice_spacing
from .tables import LARGEST, SHARE, frame_titles, region_table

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
        A map of the same pixels.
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
    import pandas as pd

    numbers, own = numbers_of(objects)
    view = own if like is None else as_bands(like)
    if view.shape != numbers.shape or numbers.ndim < 2:
        raise ValueError(f"the objects have the pixels {numbers.shape}, and the scene {view.shape}")
    has_depth = slice_spacing(view) is not None
    keys = ["region", *frame_titles(view)[: -1 if has_depth else None]]
    places = np.nonzero(numbers)
    titles = [*frame_titles(view), "row", "column"]
    pixels = pd.DataFrame({"region": numbers[places].astype(int), **dict(zip(titles, places, strict=True))})
    outlines = pixels.drop_duplicates([*keys, "row", "column"]) if has_depth else pixels
    areas = PixelAreas.of(view.attrs, view.shape, area_unit)
    sizes = view.attrs.get("pixel_size", {}) if "pixel_unit" in view.attrs else {}
    table = _in_the_plane(outlines, keys, areas, (sizes.get("y", 1.0), sizes.get("x", 1.0)))
    if has_depth:
        slices, step = pixels.groupby(keys)["z"], sizes.get("z", np.nan if sizes else 1.0)
        table = table.assign(z=slices.mean() * step, depth=(slices.max() - slices.min() + 1) * step)
        table = table.assign(pixels=slices.size(), volume=slices.size() * step * sizes.get("y", 1) * sizes.get("x", 1))
    if "transform" in view.attrs:
        table["map x"], table["map y"] = matrix_of(view.attrs)[:2] @ np.vstack(
            [table["column"] + 0.5, table["row"] + 0.5, np.ones(len(table))]
        )
    units = {"unit": areas.unit or "pixels", "length unit": view.attrs["pixel_unit"] if sizes else "pixels"}
    table = table.assign(**units).reset_index()
    return table if classes is None or table.empty else table.merge(_shares(classes, numbers, view, keys), "left", keys)


def _in_the_plane(pixels: pd.DataFrame, keys: list[str], areas: PixelAreas, size: tuple[float, float]) -> pd.DataFrame:
    groups = pixels.groupby(keys)
    centres, group, count = groups[["row", "column"]].mean(), groups.ngroup().to_numpy(), groups.size()
    offsets = (pixels[["row", "column"]].to_numpy() - centres.to_numpy()[group]) @ [1j * size[0], size[1]]
    squares = offsets**2
    turn = np.exp(-0.5j * np.arctan2(np.bincount(group, squares.imag).round(6), np.bincount(group, squares.real)))
    level = offsets * turn[group]
    reaches = pixels.assign(along=level.real, across=level.imag).groupby(keys)[["along", "across"]]
    extents = (reaches.max() - reaches.min()).to_numpy() + np.sqrt(size[0] * size[1])
    length, width = extents.max(axis=1), extents.min(axis=1)
    each: Any = areas.sizes
    if not areas.are_even:
        each = [areas.within(slice(y, y + 1), slice(x, x + 1))[0, 0] for y, x in centres.to_numpy(int).tolist()]
    table = count.to_frame("pixels").assign(y=centres["row"] * size[0], x=centres["column"] * size[1])
    roundness = np.minimum(4 * count * size[0] * size[1] / (np.pi * length**2), 1)
    return table[["y", "x", "pixels"]].assign(
        area=count * each, length=length, width=width, roundness=roundness, **centres
    )


def _shares(classes: ImageLike, numbers: np.ndarray, view: Bands, keys: list[str]) -> pd.DataFrame:
    from ..regions.maps import ClassMap

    mapped = ClassMap.of(classes, "classes").view
    if mapped.shape != numbers.shape:
        raise ValueError(f"the objects have the pixels {numbers.shape}, and the map {mapped.shape}")
    as_map = replace(mapped, leading=view.leading, attrs=view.attrs | {"classes": mapped.attrs.get("classes", ())})
    shares = region_table(as_map, numbers, wide=True, volumes=True)
    return shares[[*keys, *(title for title in shares if title.startswith(SHARE)), LARGEST]]
