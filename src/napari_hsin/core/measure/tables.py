"""The numbers of any image for every region, frame and band."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..choices import AreaUnit
from ..cube.attrs import CubeAttrs
from ..cube.bands import Bands, as_bands
from ..cube.cube import is_cube
from ..engine.arrays import ImageLike
from ..engine.checks import check_choice
from ..engine.lazy import as_array, has_dims, load, new_axis
from ..regions.areas import PixelAreas
from ..regions.classes import class_names
from ..regions.maps import ClassMap
from ..regions.masks import as_labels, as_regions, laid_on
from ..regions.patch import Patch
from ..spectral.scene import Samples
from .objects import slice_spacing
from .totals import STATISTICS, Totals

if TYPE_CHECKING:
    import pandas as pd

#: A map is measured as a band for each class, whose title begins so; and in a column for the largest.
SHARE, LARGEST = "share ", "class"
_MOST_CLASSES = 256
#: Labels up to this are looked up in a table, however few pixels there are.
_DENSE_NUMBERS = 1 << 16
#: The hues of HSIn and of LCh.
_ANGLES = ("hue", "h")
_SIZES = ("pixels", "area", "volume")
#: The titles that tables get later, in a run or a panel.
_RESERVED = ("name", "item", "file", "status", "result", "note", "steps", "date", "count", "label", "share")


def frame_titles(view: Bands) -> list[str]:
    names = view.leading or [f"axis{axis}" for axis in range(len(view.shape) - 2)]
    return ["t" if name == "time" else name for name in names]


def band_titles(view: Bands) -> list[str]:
    """Give every band its name or its wavelength, if those tell the bands apart, and else its number from 1."""
    numbered = [f"band {number}" for number in range(1, view.data.shape[-1] + 1)]
    named = [] if view.all_names is None else list(map(str, view.all_names))
    named = named or (["red", "green", "blue"] if view.is_rgb and view.attrs.get("rgb", view.leading is None) else [])
    known = [] if view.all_wavelengths is None else zip(numbered, view.all_wavelengths, strict=True)
    by_wavelength = [title if np.isnan(nm) else f"{nm:g} nm" for title, nm in known]
    return next(titles for titles in (named, by_wavelength, numbered) if len(set(titles)) >= len(numbered))


def named_pieces(view: Bands, regions: Samples) -> tuple[list[Hashable], Iterator[tuple[Patch, Any]]]:
    """Give the regions' names, and patches with their place among those: one for all of it, or one for each pixel."""
    if isinstance(regions, Mapping):
        patches = as_regions(regions, view.shape)
        return list(patches), zip(patches.values(), range(len(patches)), strict=True)
    names = class_names(regions.attrs) if is_cube(regions) else {}  # type: ignore[arg-type]
    labels = as_labels(laid_on(view, regions, "regions"), view.shape)
    is_dense = labels.size and labels.min() >= 0 and labels.max() < max(labels.size, _DENSE_NUMBERS)
    numbers = _numbers_in(labels) if is_dense else np.unique(labels[labels > 0])
    titles = [names.get(int(number), int(number)) for number in numbers]
    # Classes of one name are one region.
    place_of = {title: place for place, title in enumerate(dict.fromkeys(titles))}
    own_places = np.array([place_of[title] for title in titles])
    by_number = np.zeros(int(labels.max()) + 1 if is_dense else 0, np.intp)
    if is_dense:
        by_number[numbers] = own_places
    marked = Patch.of(labels > 0, view.shape)

    def places(window: tuple[slice, ...]) -> np.ndarray:
        own = labels[window[-labels.ndim :]]
        return by_number.take(own.astype(np.intp)) if is_dense else own_places[np.searchsorted(numbers, own)]

    return list(place_of), iter([(marked, places)])


def _numbers_in(labels: np.ndarray) -> np.ndarray:
    is_there = np.zeros(int(labels.max()) + 1, bool)
    is_there[labels.astype(np.intp, copy=False)] = True
    return np.flatnonzero(is_there[1:]) + 1


def _measured_view(image: ImageLike | Bands, regions: Samples, channel_axis: int) -> Bands:
    """A plain array that has just the shape of the regions is one band."""
    if isinstance(image, Bands):
        return image
    if has_dims(image):
        is_plane = "band" not in image.dims and image.dims[-2:] == ("y", "x")
        return as_bands(image.expand_dims("band", -3) if is_plane else image, channel_axis)
    array = as_array(image)
    first = next(iter(regions.values()), None) if isinstance(regions, Mapping) else regions
    shape = first.extent if isinstance(first, Patch) else np.shape(first)  # type: ignore[arg-type]
    is_plane = array.ndim == 2 or (channel_axis == -1 and array.shape[-2:] == shape[-2:] != array.shape[-3:-1])
    return as_bands(new_axis(array)) if is_plane else as_bands(array, channel_axis)


def region_table(
    image: ImageLike | Bands,
    regions: Samples,
    *,
    wide: bool = False,
    area_unit: AreaUnit | None = None,
    statistics: str | Sequence[str] | None = None,
    volumes: bool = False,
    channel_axis: int = -1,
) -> pd.DataFrame:
    """Measure every band of any image in each region, on every frame.

    Only the regions' boxes are read, a strip at a time.

    Parameters
    ----------
    image : array or cube
        Bands, amounts, or one value a pixel such as NDVI. Physical values are measured, and no-data is left out.
        A band called "hue" has the mean and the spread of angles, and no ends or sum. A cube that is a map gives each
        class's share of the pixels that have one, and the largest as "class".
    regions : integer array or cube, or mapping of boolean arrays
        Labels, as from `split_objects` or `classify`, or masks by name, as from `read_samples`. Those of one frame
        are measured on every frame.
    wide : bool, default False
        Give one row for each region and frame, with columns such as "mean NDVI".
    area_unit : {"um2", "mm2", "cm2", "m2", "ha", "km2"}, optional
        By default it follows the pixel size. Areas on a map are true ones, whatever its projection.
    statistics : str or sequence of str, optional
        Some of "mean", "std", "min", "max" and "sum". By default the table has them all.
    volumes : bool, default False
        Measure a region through all the slices of a stack at once, with its volume in place of its area.
    channel_axis : int, default -1
        The band axis of a plain array.

    Returns
    -------
    pandas.DataFrame
        A row for each region, frame and band, with the columns region; t and z, from 0, if there are such axes; band,
        pixels, area, mean, std, min, max and sum. Then come the unit of the area, and the seconds and the date if they
        are known.

    Raises
    ------
    ValueError
        If there are no regions, or they do not fit the image.

    See Also
    --------
    region_statistics : Gives the hue, the saturation and the intensity.
    split_objects : Makes a region of each object.

    Examples
    --------
    >>> region_table([[1.0, 3.0, 8.0]], [[1, 1, 2]])[["region", "pixels", "mean"]].values.tolist()
    [[1.0, 2.0, 2.0], [2.0, 1.0, 8.0]]
    """
    view = _measured_view(image, regions, channel_axis)
    if len(view.shape) < 2:
        raise ValueError(f"a table of regions needs rows and columns; got pixels of the shape {view.shape}")
    unwanted = unwanted_statistics(statistics)
    view = _as_shares(view) if (is_map := "classes" in view.attrs) else replace(view, use=np.sort(view.use))
    names, pieces = named_pieces(view, regions)
    frames = view.shape[: -3 if volumes and slice_spacing(view) else -2]
    sizes = PixelAreas.of(view.attrs, view.shape, area_unit)
    table = _as_table(view, names, frames, _totalled(view, pieces, len(names), frames, sizes), sizes)
    table = _with_largest(table) if is_map else table.drop(columns=unwanted)
    return widened(table) if wide else table


def unwanted_statistics(wanted: str | Sequence[str] | None) -> list[str]:
    wanted = re.findall(r"\w+", wanted.lower()) if isinstance(wanted, str) else wanted
    for name in wanted or ():
        check_choice("each of the statistics", name, STATISTICS)
    return [name for name in STATISTICS if wanted and name not in wanted]


def _totalled(
    view: Bands, pieces: Iterable[tuple[Patch, Any]], count: int, frames: tuple[int, ...], sizes: PixelAreas
) -> Totals:
    """Each of ``count`` regions has a group for each of the ``frames``, which are the first axes."""
    frame_count = math.prod(frames)
    numbered = np.arange(frame_count).reshape(*frames, *[1] * (len(view.shape) - len(frames)))
    totals = Totals(
        count * frame_count, view.count, np.flatnonzero(np.isin(np.array(band_titles(view))[view.use], _ANGLES))
    )
    for patch, place in pieces:
        for window, block, mask in patch.strips(view):
            groups = (place(window) if callable(place) else place) * frame_count + numbered[window[: len(frames)]]
            areas = None if sizes.are_even else np.broadcast_to(sizes.within(*window[-2:]), mask.shape)
            totals.add(block, np.where(mask, groups, -1), areas)
    return totals


def region_frames(view: Bands, regions: Samples) -> dict[str, list[int | str]]:
    """Give for each axis of a stack the frame that each region of `region_means` lies on, or "several", or "all"."""
    if not (frames := view.shape[:-2]) or (not isinstance(regions, Mapping) and not np.any(regions)):
        return {}
    names, pieces = named_pieces(view, regions)
    counts = _totalled(view, pieces, len(names), frames, PixelAreas.of({}, view.shape)).count
    is_there = counts.any(axis=-1).reshape(len(names), *frames)

    def called(is_on: np.ndarray) -> int | str:
        return int(is_on.argmax()) if is_on.sum() == 1 else "all" if is_on.all() else "several" * bool(is_on.any())

    return {
        title: [called(np.moveaxis(own, axis, 0).reshape(frames[axis], -1).max(axis=1)) for own in is_there]
        for axis, title in enumerate(frame_titles(view))
    }


def region_means(view: Bands, regions: Samples) -> np.ndarray:
    """Give ``(region, band in use)``, over all the frames. Labels are in the order of their numbers."""
    if not isinstance(regions, Mapping) and not np.any(regions):
        return np.empty((0, view.count))
    names, pieces = named_pieces(view, regions)
    return _totalled(view, pieces, len(names), (), PixelAreas.of({}, view.shape)).statistics()["mean"]


def _as_shares(view: Bands) -> Bands:
    """Give a map as a band for each class, which is 1 where that is."""
    mapped = ClassMap.of(view)
    names = mapped.names
    if not 0 < len(names) <= _MOST_CLASSES:
        present = [number for number in load(np.unique(mapped.view.data)).tolist() if number > 0]
        names = {number: names.get(number, str(number)) for number in present or [1]}
    if len(names) > _MOST_CLASSES:
        raise ValueError(f"a map of up to {_MOST_CLASSES} classes can be measured; this has {len(names)}")
    titles = list(dict.fromkeys(names.values()))

    def shares(piece: Bands) -> np.ndarray:
        own = [np.isin(piece.data, [number for number in names if names[number] == title]) for title in titles]
        return np.where(piece.data > 0, np.concatenate(own, axis=-1), np.nan)

    data = mapped.view.map_pieces(shares, dtype=np.float32, channels=len(titles))
    band_names = np.array([SHARE + title for title in titles])
    return Bands(data, np.arange(len(titles)), 1.0, attrs=view.attrs, leading=view.leading, all_names=band_names)


def _with_largest(table: pd.DataFrame) -> pd.DataFrame:
    titles = table["band"].unique()
    shares = table["mean"].to_numpy().reshape(-1, len(titles))
    largest = [titles[row.argmax()].removeprefix(SHARE) if row.max() > 0 else "" for row in shares]
    return table.drop(columns=list(STATISTICS[1:])).assign(**{LARGEST: np.repeat(largest, len(titles))})


def _as_table(
    view: Bands, names: list[Hashable], frames: tuple[int, ...], totals: Totals, sizes: PixelAreas
) -> pd.DataFrame:
    """A region that misses the image still has its rows."""
    import pandas as pd

    is_marked = totals.is_marked.reshape(len(names), -1)
    kept = np.flatnonzero(is_marked | ~is_marked.any(axis=1, keepdims=True))
    region, *frame = np.unravel_index(kept.repeat(view.count), (len(names), *frames))
    pixels = totals.count[kept].ravel().astype(int)
    table = pd.DataFrame(
        {"region": pd.Series(names).take(region).to_numpy(), **dict(zip(frame_titles(view), frame, strict=False))}
        | {"band": np.tile(np.array(band_titles(view), object)[view.use], len(kept)), "pixels": pixels}
        | {"area": pixels * sizes.sizes if sizes.are_even else totals.area[kept].ravel()}
        | {name: values[kept].ravel() for name, values in totals.statistics().items()}
        | {"unit": sizes.unit or "pixels"}
    )
    if len(frames) < len(view.shape) - 2:
        table = _with_volumes(table, view.attrs)
    if "t" in table and "time_step" in view.attrs:
        table["seconds"] = table["t"] * view.attrs["time_step"]
    if len(frame) == 1 and len(captures := view.attrs.get("captures", ())) == view.shape[0]:
        table["capture"], times = np.array(captures)[frame[0]].T
        return table.assign(date=times) if any(times) else table
    return table.assign(date=view.attrs["date"]) if "date" in view.attrs else table


def _with_volumes(table: pd.DataFrame, attrs: CubeAttrs) -> pd.DataFrame:
    sizes = attrs.get("pixel_size", {})
    is_known = "pixel_unit" in attrs and {"z", "y", "x"} <= sizes.keys()
    each, unit = (sizes["z"] * sizes["y"] * sizes["x"], f"{attrs['pixel_unit']}³") if is_known else (1, "pixels")
    return table.assign(area=table["pixels"] * each, unit=unit).rename(columns={"area": "volume"})


def with_fields(table: pd.DataFrame, fields: Mapping[Hashable, Mapping[str, Any]]) -> pd.DataFrame:
    """Add the regions' own fields. One whose title the table has already is called "field …"."""
    titles = dict.fromkeys(title for own in fields.values() for title in own)
    columns = {title: [fields.get(region, {}).get(title) for region in table["region"]] for title in titles}
    regions = list(map(str, table["region"]))
    return table.assign(
        **{
            f"field {title}" if title in table or title in _RESERVED else title: cells
            for title, cells in columns.items()
            if list(map(str, cells)) != regions
        }
    )


def widened(table: pd.DataFrame) -> pd.DataFrame:
    """Put the bands side by side. A region's pixels and area are the most that any band has."""
    keys = list(table.columns[: table.columns.get_loc("band")])
    shared = [name for name in table.columns if name not in (*keys, "band", *STATISTICS)]
    groups = table.groupby(keys, sort=False)
    result = groups[shared].first().assign(**groups[[name for name in _SIZES if name in table]].max())
    statistics = [name for name in STATISTICS if name in table]
    bands = [
        own.set_index(keys)[["mean"]].set_axis([band], axis=1)
        if LARGEST in own and str(band).startswith(SHARE)
        else own.set_index(keys)[statistics].add_suffix(f" {band}")
        for band, own in table.groupby("band", sort=False)
    ]
    return result.join(bands).copy().reset_index()  # the copy gathers what pandas would warn of as fragments
