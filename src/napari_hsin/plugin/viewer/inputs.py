"""Layers as the cubes that the core works on."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ...core.cube.attrs import geo_attrs
from ...core.cube.axes import stack_band_axis
from ...core.cube.bands import Bands, as_bands
from ...core.cube.cube import make_cube, set_wavelengths
from ...core.cube.wavelengths import from_names
from ...core.engine.arrays import Array
from ...core.engine.lazy import as_array, from_source, is_lazy, move_axis, new_axis, regrid, strip_chunks, whole_along
from ...core.engine.windowed import ArraySource
from .placement import Placement, finest
from .results import facts, noted_alpha


def cube_from_state(data: Array, notes: dict[str, Any], rgb: bool, band_axis: int | None = None) -> xr.DataArray:
    """A layer's finest data and `facts` as a cube. A plain two-dimensional image has one band."""
    data, attrs = as_array(data), dict(notes.get("attrs", {}))
    leading = notes.get("leading")
    if rgb:
        alpha = data[..., 3] if data.shape[-1] == 4 else noted_alpha(notes, data, -1)
        leading = leading if leading is not None and len(leading) == data.ndim - 3 else None
        colours = data if data.shape[-1] == 3 else data[..., :3]
        return make_cube(colours, channel_axis=-1, leading=leading, coords={"alpha": alpha}, **attrs | {"rgb": True})
    coords = dict(notes.get("coords", {}))
    if data.ndim == 2 or notes.get("kind") == "plane":
        data, band_axis = new_axis(data, -3), -3
    elif band_axis is None:
        band_axis = default_band_axis(data.shape, notes)
    if notes.get("kind") == "cube" and band_axis != notes.get("band_axis", 0):
        leading, coords = None, {}
    if any(len(values) != data.shape[band_axis] for values in coords.values()):
        coords = {}
    data = move_axis(data, band_axis, -3)
    if (alpha := noted_alpha(notes, data, -3)) is not None:
        coords["alpha"] = alpha
    leading = leading if leading is not None and len(leading) == data.ndim - 3 else None
    return make_cube(data, channel_axis=-3, leading=leading, coords=coords, **attrs)


def default_band_axis(shape: Sequence[int], notes: dict[str, Any]) -> int:
    if notes.get("kind") == "cube":
        return int(notes.get("band_axis", 0))
    return stack_band_axis(shape)


def cube_of(layer: Any, band_axis: int | None = None) -> xr.DataArray:
    """An image layer as a cube, with the wavelengths, no-data and georeferencing that it was opened with."""
    return cube_from_state(finest(layer), facts(layer), layer.rgb, band_axis)


@dataclass(frozen=True)
class Input:
    """What a panel works on: one layer, or several single-band ones."""

    layer: Any
    name: str
    cube: xr.DataArray
    #: The axis of the layer that holds the bands; None for an RGB or single-band layer.
    band_axis: int | None
    place: Placement

    @property
    def bands(self) -> Bands:
        return as_bands(self.cube)

    @property
    def pixel_axes(self) -> list[int]:
        """The layer's axes that the cube's pixels run along."""
        return [axis for axis in range(self.layer.ndim) if axis != self.band_axis]

    @property
    def notes(self) -> dict[str, Any]:
        """The `facts` that a picture made from this input inherits."""
        return {
            "attrs": geo_attrs(self.cube.attrs),
            "leading": self.cube.dims[:-3],
        }


def layer_input(layer: Any, band_axis: int | None = None, viewer: Any = None) -> Input:
    if layer.rgb or layer.ndim == 2 or facts(layer).get("kind") == "plane":
        return Input(layer, layer.name, cube_of(layer), None, Placement.of(layer))
    if band_axis is None:
        band_axis = default_band_axis(finest(layer).shape, facts(layer))
    shown = (-2, -1) if viewer is None else tuple(axis - viewer.dims.ndim for axis in viewer.dims.displayed[-2:])
    return Input(layer, layer.name, cube_of(layer, band_axis), band_axis, Placement.of(layer, band_axis, shown))


def stacked_planes(arrays: Sequence[Array], axis: int) -> Array:
    """Arrays of one shape along a new axis, lazily, so that they are not copied."""
    chunks = strip_chunks((*arrays[0].shape, len(arrays)), arrays[0].dtype.itemsize, -1, None)[:-1]
    lazy = [regrid(a, chunks=chunks) if is_lazy(a) else from_source(ArraySource(a), chunks) for a in arrays]
    return whole_along(np.stack(lazy, axis=axis), axis)


def stacked_cube(planes: dict[str, Array], notes: dict[str, Any]) -> xr.DataArray:
    """Named single-band images as the bands of one lazy cube, with wavelengths if their names give them."""
    names, arrays = list(planes), [as_array(plane) for plane in planes.values()]
    for name, array in zip(names, arrays, strict=True):
        if array.shape != arrays[0].shape:
            raise ValueError(
                f"The bands must have one shape: '{names[0]}' is {arrays[0].shape}, but '{name}' is {array.shape}."
            )
    cube = make_cube(stacked_planes(arrays, -3), channel_axis=-3, coords={"band_name": names}, **notes.get("attrs", {}))
    return cube if (wavelengths := from_names(names)) is None else set_wavelengths(cube, wavelengths)


def stacked_input(layers: Sequence[Any]) -> Input:
    if not layers:
        raise ValueError("Tick the single-band layers to use as bands.")
    cube = stacked_cube({layer.name: finest(layer) for layer in layers}, facts(layers[0]))
    return Input(layers[0], layers[0].name, cube, None, Placement.of(layers[0]))


def partner(viewer: Any, layer: Any, kind: str) -> Any:
    """The "cube" layer that a rendering was made from, or the "rendering" of a cube layer."""
    if (pair := facts(layer).get("pair")) is None:
        return None
    same = (other for other in viewer.layers if facts(other).get("pair") == pair)
    return next((other for other in same if facts(other).get("kind") == kind), None)
