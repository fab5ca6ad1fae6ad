"""What is found out to join scenes, and joining them by that without any search."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, cast

import numpy as np

from ..cube.attrs import GeoAttrs, geo_attrs
from ..cube.bands import Bands, float_dtype
from ..cube.cube import make_cube
from ..cube.scaling import with_scaling
from ..cube.timing import frame_dates
from ..engine.arrays import Array
from ..engine.late import xr
from ..engine.lazy import from_source, is_lazy
from ..measure.tables import band_titles
from ..regions.areas import METRES
from ..regions.placing import matrix_of, pixel_places
from .alike import may_be_classes, with_shared_bands
from .canvas import Canvas, Laid, OnTheGround
from .registering import Registration

#: These say where a scene's pixels lie.
_OF_THE_PLACE = ("crs", "transform", "pixel_size", "pixel_unit", "gcps", "gcp_crs", "rpcs", "dpi")
_OF_THE_VALUES = ("applied", "transformed", "signed", "not_reflectance", "icc_profile", "classes", "rgb")
_WHOLE_PIXEL = 1e-3
_MOST_IN_MEMORY = 1 << 28
#: A mosaic is refused if it would have so many times the pixels of its tiles.
_MOSTLY_EMPTY = 1000


@dataclass(frozen=True, eq=False)
class Registered:
    """One scene on the grid of another."""

    found: Registration
    grid: GeoAttrs

    def joined(self, views: Sequence[Bands], names: Sequence[str]) -> xr.DataArray:
        (view,) = with_shared_bands(views, names)
        if view.shape[-2:] != tuple(self.found.moving_size):
            raise ValueError(f"the registration is for {self.found.moving_size} pixels; got {view.shape[-2:]}")
        size = self.found.fixed_size
        laid = Laid(view, np.zeros(2, int), np.array(size), self.found.places, not may_be_classes(views[0]))
        attrs = _with_depth_of(view.attrs, _with_place(view.attrs, self.grid))
        return _cube([laid], views, size, attrs, blends=False)


@dataclass(frozen=True, eq=False)
class Stitched:
    #: The top left of each tile; None for one that is left out. With no list at all, they lie on their ground.
    corners: Sequence[np.ndarray | None] | None
    #: For each tile that is not left out, a factor for each band.
    gains: np.ndarray | None
    blends: bool

    def joined(self, views: Sequence[Bands], names: Sequence[str]) -> xr.DataArray:
        shared = with_shared_bands(views, names)
        if self.corners is None:
            laid, size, attrs = on_common_ground(shared)
        else:
            kept = [(view, corner) for view, corner in zip(shared, self.corners, strict=True) if corner is not None]
            first = np.min([corner for _, corner in kept], axis=0)
            laid = [Laid(view, corner - first, corner - first + view.shape[-2:]) for view, corner in kept]
            size = np.max([each.stop for each in laid], axis=0).tolist()
            sizes = {
                name: value for name, value in shared[0].attrs.items() if name in ("pixel_size", "pixel_unit", "dpi")
            }
            attrs = _with_place(shared[0].attrs, cast("GeoAttrs", sizes))
        if len({view.shape[:-2] for view in views}) > 1:
            raise ValueError("the tiles must have the same frames")
        if len({view.attrs.get("date") for view in views}) > 1:
            attrs.pop("date", None)
        gains = [None] * len(laid) if self.gains is None else self.gains
        laid = [replace(each, gain=gain) for each, gain in zip(laid, gains, strict=True)]
        return _cube(laid, views, size, attrs, self.blends)


@dataclass(frozen=True, eq=False)
class Stacked:
    along: Literal["band", "t"]

    def joined(self, views: Sequence[Bands], names: Sequence[str]) -> xr.DataArray:
        return _as_bands(views, names) if self.along == "band" else _as_series(views, names)


def _with_place(own: Any, grid: GeoAttrs) -> GeoAttrs:
    kept = {name: value for name, value in geo_attrs(own).items() if name not in _OF_THE_PLACE}
    return cast("GeoAttrs", kept | {name: value for name, value in grid.items() if name in _OF_THE_PLACE})


def _with_depth_of(own: GeoAttrs, attrs: GeoAttrs) -> GeoAttrs:
    """Slices keep their own spacing on another scene's rows and columns."""
    if "pixel_size" not in attrs:
        return attrs
    units = own.get("pixel_unit", ""), attrs.get("pixel_unit", "")
    factor = 1 if units[0] == units[1] else METRES.get(units[0], np.nan) / METRES.get(units[1], np.nan)
    sizes = {axis: factor * size for axis, size in own.get("pixel_size", {}).items() if np.isfinite(factor)}
    return attrs | {"pixel_size": sizes | {axis: attrs["pixel_size"][axis] for axis in "yx"}}


def _laid_on(grid: GeoAttrs, view: Bands) -> Laid:
    height, width = view.shape[-2:]
    rim = np.array(np.meshgrid(np.linspace(-0.5, height - 0.5, 9), np.linspace(-0.5, width - 0.5, 9))).reshape(2, -1)
    there = np.array(pixel_places(view.attrs, grid, *rim))
    if not np.isfinite(there).all():
        raise ValueError("the scenes lie too far apart for the CRS of the first")
    start = np.floor(there.min(axis=1) + 0.5 + _WHOLE_PIXEL).astype(int)
    if np.abs(there - rim - start[:, None]).max() < _WHOLE_PIXEL:
        return Laid(view, start, start + view.shape[-2:])
    return Laid(
        view,
        start,
        np.ceil(there.max(axis=1) + 0.5 - _WHOLE_PIXEL).astype(int),
        OnTheGround(grid, geo_attrs(view.attrs)),
    )


def on_common_ground(views: Sequence[Bands]) -> tuple[list[Laid], list[int], GeoAttrs]:
    """Lay georeferenced scenes on the first one's grid, which is extended to hold them all."""
    attrs = geo_attrs(views[0].attrs)
    top, left = np.min([_laid_on(attrs, view).start for view in views], axis=0)
    matrix = matrix_of(attrs) @ [[1, 0, left], [0, 1, top], [0, 0, 1]]
    attrs = attrs | {"transform": tuple(matrix[:2].ravel().tolist())}
    laid = [_laid_on(attrs, view) for view in views]
    size = np.max([each.stop for each in laid], axis=0).tolist()
    if size[0] * size[1] > _MOSTLY_EMPTY * sum(view.shape[-2] * view.shape[-1] for view in views):
        raise ValueError(f"the scenes lie so far apart that their mosaic would have {size[0]:,} by {size[1]:,} pixels")
    return laid, size, attrs


def _on_first_grid(view: Bands, first: Bands, name: str) -> Laid:
    size = np.array(first.shape[-2:])
    if "transform" not in view.attrs or "transform" not in first.attrs:
        if view.shape[-2:] != first.shape[-2:]:
            raise ValueError(
                f"{name} has {view.shape[-2:]} pixels and the first scene {first.shape[-2:]}; register it on that first"
            )
        return Laid(view, 0 * size, size)
    if bool(view.attrs.get("crs")) != bool(first.attrs.get("crs")):
        warnings.warn(f"only one of {name} and the first scene has a CRS; they are taken to share it", stacklevel=2)
    laid = _laid_on(geo_attrs(first.attrs), view)
    if ((laid.stop <= 0) | (laid.start >= size)).any():
        raise ValueError(f"{name} lies elsewhere on the map, and has no overlap with the first scene")
    return laid


def _is_stored_alike(laid: Sequence[Laid]) -> bool:
    """Whether the result can hold the very numbers of the files."""

    def storage(view: Bands) -> str:
        scaling = view.scaling and view.scaling.of(view.use)
        return repr((view.data.dtype, view.nodata, scaling and np.array([scaling.scale, scaling.offset]).tolist()))

    are_whole = all(each.gain is None and not each.is_interpolated for each in laid)
    return are_whole and len({storage(each.view) for each in laid}) == 1


def _has_gaps(laid: Sequence[Laid], size: Sequence[int]) -> bool:
    import shapely

    if any(each.places is not None or each.view.alpha is not None for each in laid):
        return True
    return not shapely.union_all([shapely.box(*each.start, *each.stop) for each in laid]).covers(
        shapely.box(0, 0, *size)
    )


def _values(laid: Sequence[Laid], size: Sequence[int], blends: bool, as_stored: bool, is_large: bool = False) -> Array:
    first = laid[0].view
    if as_stored:
        dtype, gap = first.data.dtype.newbyteorder("="), first.nodata
        laid = [replace(each, view=replace(each.view, scaling=None)) for each in laid]
    else:
        types = [np.result_type(each.view.data.dtype, float_dtype(each.view.data.dtype)) for each in laid]
        dtype, gap = np.result_type(*types), None
    canvas = Canvas(laid, size, dtype, np.nan if gap is None else gap, blends)
    is_large |= any(is_lazy(each.view.data) for each in laid) or canvas.cost > _MOST_IN_MEMORY
    return from_source(canvas) if is_large else canvas[()]


def _can_be_as_stored(laid: Sequence[Laid], size: Sequence[int], each_alone: bool) -> bool:
    first = laid[0].view
    has_marker = first.data.dtype.kind == "f" or first.nodata is not None
    parts = [[each] for each in laid] if each_alone else [laid]
    return _is_stored_alike(laid) and (has_marker or not any(_has_gaps(part, size) for part in parts))


def _cube(
    laid: Sequence[Laid], views: Sequence[Bands], size: Sequence[int], attrs: GeoAttrs, blends: bool
) -> xr.DataArray:
    as_stored = not blends and _can_be_as_stored(laid, size, each_alone=False)
    return labelled_cube(_values(laid, size, blends, as_stored), laid, views, laid[0].view.leading, attrs, as_stored)


def labelled_cube(
    values: Array,
    laid: Sequence[Laid],
    views: Sequence[Bands],
    leading: Sequence[str] | None,
    place: GeoAttrs,
    as_stored: bool,
) -> xr.DataArray:
    """A band is in use if it is so in all the ``views``, which are the scenes as they were given."""
    first = laid[0].view
    shown = first if as_stored else first.cleaned(first.data)
    kept = (*_OF_THE_VALUES, "white_level", "type_white", "nodata")
    attrs = {name: value for name, value in shown.attrs.items() if name in kept}
    own = (np.isin(each.view.use, view.use) for each, view in zip(laid, views, strict=False))
    coords = {"good": np.all(list(own), axis=0), "fwhm": first.all_widths, "band_name": first.all_names}
    coords = {name: known if known is None or name == "good" else known[first.use] for name, known in coords.items()}
    cube = make_cube(values, channel_axis=-3, leading=leading, coords=coords, **attrs, **place)  # type: ignore[arg-type]
    if first.all_wavelengths is not None:
        cube = cube.assign_coords(wavelength=("band", first.all_wavelengths[first.use]))
    return with_scaling(cube, first.scaling.of(first.use)) if as_stored and first.scaling else cube


def _as_series(views: Sequence[Bands], names: Sequence[str]) -> xr.DataArray:
    if any(len(view.shape) > 2 and view.leading != ("time",) for view in views):
        raise ValueError("only single scenes and series can be joined in time")
    shared = with_shared_bands(views, names)
    laid = [_on_first_grid(view, views[0], name) for view, name in zip(shared, names, strict=True)]
    size = views[0].shape[-2:]
    as_stored = _can_be_as_stored(laid, size, each_alone=True)
    is_large = len(laid) * size[0] * size[1] * shared[0].count * 4 > _MOST_IN_MEMORY
    frames: list[Array] = []
    captures: list[tuple[str, str]] = []
    for each, name in zip(laid, names, strict=True):
        own, attrs = _values([each], size, False, as_stored, is_large), each.view.attrs
        frames += list(own) if own.ndim > 3 else [own]
        count = len(own) if own.ndim > 3 else 1
        captures += attrs.get("captures") or [(name, date) for date in frame_dates(attrs, count)]
    order = sorted(range(len(frames)), key=lambda frame: captures[frame][1] * all(date for _, date in captures))
    place = _with_place({}, views[0].attrs)
    place["captures"] = tuple(captures[frame] for frame in order)
    return labelled_cube(np.stack([frames[frame] for frame in order]), laid, views, ["time"], place, as_stored)


def _as_bands(views: Sequence[Bands], names: Sequence[str]) -> xr.DataArray:
    first, size = views[0], views[0].shape[-2:]
    if any(view.shape[:-2] not in ((), first.shape[:-2]) for view in views):
        raise ValueError("a scene that is joined as further bands must have the frames of the first, or none")
    whole = [replace(view, use=np.arange(view.data.shape[-1])) for view in views]
    is_large = sum(view.count for view in whole) * np.prod(first.shape) * 4 > _MOST_IN_MEMORY
    parts = [
        _values([_on_first_grid(view, first, name)], size, False, False, bool(is_large))
        for view, name in zip(whole, names, strict=True)
    ]
    values = np.concatenate([np.broadcast_to(part, (*first.shape[:-2], *part.shape[-3:])) for part in parts], axis=-3)

    def gathered(attribute: str) -> np.ndarray | None:
        own = [getattr(view, attribute) for view in whole]
        filled = [
            np.full(view.count, np.nan) if known is None else known for known, view in zip(own, whole, strict=True)
        ]
        return None if all(known is None for known in own) else np.concatenate(filled)

    good = np.concatenate([np.isin(each.use, view.use) for each, view in zip(whole, views, strict=True)])
    coords = {"good": good, "fwhm": gathered("all_widths"), "band_name": np.array(_band_names(whole, names))}
    whites = {view.white_level for view in views}
    attrs = {"white_level": whites.pop() if len(whites) == 1 and first.white_level != 1 else None, "rgb": False}
    cube = make_cube(values, channel_axis=-3, leading=first.leading, coords=coords, **attrs, **geo_attrs(first.attrs))
    return cube if (nm := gathered("all_wavelengths")) is None else cube.assign_coords(wavelength=("band", nm))


def _band_names(views: Sequence[Bands], names: Sequence[str]) -> list[str]:
    """A band keeps its title. If it has none, or another has the same, it gets its scene's name."""
    titles = [band_titles(view) for view in views]
    every = list(itertools.chain(*titles))
    return [
        name
        if own == ["band 1"]
        else f"{name} {title}"
        if every.count(title) > 1 or title.startswith("band ")
        else title
        for own, name in zip(titles, names, strict=True)
        for title in own
    ]
