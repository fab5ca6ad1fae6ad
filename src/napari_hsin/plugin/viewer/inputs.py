"""Layers as the cubes that the core works on."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import dask.array as da
import numpy as np
import xarray as xr
from napari.components import ViewerModel
from napari.layers import Image, Layer

from ...core.cube.attrs import CubeAttrs, geo_attrs
from ...core.cube.axes import stack_band_axis
from ...core.cube.bands import Bands, as_bands
from ...core.cube.cube import current_attrs, make_cube, set_wavelengths
from ...core.cube.scaling import Scaling, with_scaling
from ...core.engine.arrays import Array
from ...core.engine.lazy import as_array, from_source, is_lazy, move_axis, new_axis, regrid, strip_chunks, whole_along
from ...core.engine.windowed import ArraySource
from ...core.regions.window import Window
from ...core.wavelengths.units import from_names
from ...steps.captions import record
from ...steps.step import Fitted
from .notes import Notes, finest, noted_alpha, noted_attrs, notes_of, plane_of
from .placement import Placement


def cube_from_notes(data: Array, notes: Notes, rgb: bool, band_axis: int | None = None) -> xr.DataArray:
    """A layer's finest data as a cube. A plain two-dimensional image has one band."""
    data = as_array(data)
    if rgb:
        alpha = data[..., 3] if data.shape[-1] == 4 else noted_alpha(notes, data, -1)
        colors = data if data.shape[-1] == 3 else data[..., :3]
        return _labelled(move_axis(colors, -1, -3), notes, {"alpha": alpha}).assign_attrs(rgb=True)
    if data.ndim == 2 or notes.get("kind") == "plane":
        data = new_axis(data, -3)
        band_axis = -3
    elif band_axis is None:
        band_axis = default_band_axis(data.shape, notes)
    # What was noted of the bands does not hold for another axis, or once some of them have been cut away.
    if notes.get("kind") == "cube" and band_axis != (notes.get("band_axis") or 0):
        notes = notes | {"leading": None, "coords": {}, "scaling": None}
    coords = notes.get("coords", {})
    if any(len(values) != data.shape[band_axis] for values in coords.values()):
        coords = {}
    data = move_axis(data, band_axis, -3)
    return _labelled(data, notes, {**coords, "alpha": noted_alpha(notes, data, -3)})


def _labelled(data: Array, notes: Notes, coords: dict[str, Array | None]) -> xr.DataArray:
    leading = notes.get("leading")
    if leading is not None and len(leading) != data.ndim - 3:
        leading = None
    cube = make_cube(data, channel_axis=-3, leading=leading, coords=coords, **recorded_attrs(notes))
    if "origin" in notes:  # beside them lies a product's quality band
        cube.encoding["files"] = list(notes["origin"].files)
    return with_scaling(cube, _noted_scaling(notes, cube.sizes["band"]))


def recorded_attrs(notes: Notes) -> CubeAttrs:
    """Give a layer's attributes with the record of its steps, which an export keeps."""
    attrs = noted_attrs(notes)
    return attrs | {"steps": record(step for step, _ in notes["steps"])} if notes.get("steps") else attrs


def _noted_scaling(notes: Notes, count: int) -> Scaling | None:
    """Once bands have been cut away, it is known only if all had the same."""
    scaling = notes.get("scaling")
    if scaling is None or len(scaling.scale) == count:
        return scaling
    if len(set(zip(scaling.scale, scaling.offset, strict=True))) == 1:
        return scaling.of([0] * count)
    warnings.warn(
        f"the layer no longer has the bands of its scaling, so it is not applied: {scaling.describe()}", stacklevel=2
    )
    return None


def default_band_axis(shape: Sequence[int], notes: Notes) -> int:
    if notes.get("kind") == "cube":
        return notes.get("band_axis") or 0
    return stack_band_axis(shape)


def cube_of(layer: Image, band_axis: int | None = None) -> xr.DataArray:
    """Give an image layer as a cube, with the wavelengths, scaling, no-data and georeferencing that it was opened with.

    Parameters
    ----------
    layer : napari.layers.Image
    band_axis : int, optional
        The axis of the layer that holds the bands. By default it is the one that it was opened with, or else
        the last if that is plainly the shortest, or else the one before y and x.

    Returns
    -------
    xarray.DataArray
        It shares the layer's data.

    Raises
    ------
    ValueError
        If the layer does not hold real numbers.

    Examples
    --------
    >>> import numpy as np
    >>> cube_of(Image(np.ones((40, 50, 8)))).sizes["band"]
    8
    """
    return cube_from_notes(finest(layer), notes_of(layer), getattr(layer, "rgb", False), band_axis)


@dataclass(frozen=True)
class Input:
    """What a panel works on: one layer, or several single-band ones."""

    layer: Image
    name: str
    cube: xr.DataArray
    #: The axis of the layer that holds the bands; None for an RGB or single-band layer.
    band_axis: int | None
    place: Placement
    #: Those that have made ``cube`` of its scene.
    steps: tuple[Fitted, ...] = ()
    #: The row and the column of the layer at which ``cube`` begins, once a step has cropped it.
    corner: tuple[int, ...] = (0, 0)

    @property
    def bands(self) -> Bands:
        return as_bands(self.cube)

    @property
    def pixel_axes(self) -> list[int]:
        """The layer's axes that the cube's pixels run along."""
        return [axis for axis in range(self.layer.ndim) if axis != self.band_axis]

    @property
    def notes(self) -> Notes:
        """What a picture made from this input inherits."""
        return {"attrs": geo_attrs(current_attrs(self.cube)), "leading": tuple(map(str, self.cube.dims[:-3]))}

    def holding(self, cube: xr.DataArray) -> Input:
        """Give it with a cube that steps have made of its own, and that may cover only part of the layer."""
        before, after = (Window.of(as_bands(each)).corner for each in (self.cube, cube))
        moved = np.subtract(after, before).tolist()
        return replace(
            self, cube=cube, corner=tuple(np.add(self.corner, moved).tolist()), place=self.place.moved(*moved)
        )

    def pixel_at(self, position: Sequence[float]) -> tuple[int, ...] | None:
        """Give the index in the cube of a place in the world; None if it lies outside."""
        index = np.rint(self.layer.world_to_data(position))[self.pixel_axes].astype(int)
        index[-2:] -= self.corner
        lengths = (*self.cube.shape[:-3], *self.cube.shape[-2:])
        return tuple(index.tolist()) if ((index >= 0) & (index < lengths)).all() else None

    def title(self, result: str) -> str:
        """The name of a result's layer."""
        return f"{result} · {self.name}"


def layer_input(layer: Image, band_axis: int | None = None, viewer: ViewerModel | None = None) -> Input:
    if layer.ndim == 2 or notes_of(layer).get("kind") == "plane" or layer.rgb:
        return Input(layer, layer.name, cube_of(layer), None, Placement.of(layer))
    if band_axis is None:
        band_axis = default_band_axis(finest(layer).shape, notes_of(layer))
    shown = (-2, -1) if viewer is None else tuple(axis - viewer.dims.ndim for axis in viewer.dims.displayed[-2:])
    return Input(layer, layer.name, cube_of(layer, band_axis), band_axis, Placement.of(layer, band_axis, shown))


def layer_planes(layers: Sequence[Layer]) -> list[Array]:
    """The data of layers without bands, which must have one shape."""
    planes = [plane_of(finest(layer), notes_of(layer)) for layer in layers]
    if len({plane.shape for plane in planes}) > 1:
        shapes = ", ".join(f"'{layer.name}' is {plane.shape}" for layer, plane in zip(layers, planes, strict=True))
        raise ValueError(f"The layers must have one shape: {shapes}.")
    return planes


def stacked_planes(arrays: Sequence[Array], axis: int) -> Array:
    """Arrays of one shape along a new axis, lazily, so that they are not copied."""
    chunks = strip_chunks((*arrays[0].shape, len(arrays)), arrays[0].dtype.itemsize, -1, None)[:-1]
    lazy = [regrid(a, chunks=chunks) if is_lazy(a) else from_source(ArraySource(a), chunks) for a in arrays]
    return whole_along(da.stack(lazy, axis=axis), axis)


def stacked_cube(planes: Mapping[str, Array], notes: Sequence[Notes]) -> xr.DataArray:
    """Named single-band images as the bands of one lazy cube, with wavelengths if their names give them."""
    names = list(planes)
    arrays = [as_array(plane) for plane in planes.values()]
    for name, array in zip(names, arrays, strict=True):
        if array.shape != arrays[0].shape:
            raise ValueError(
                f"The bands must have one shape: '{names[0]}' is {arrays[0].shape}, but '{name}' is {array.shape}."
            )
    cube = make_cube(
        stacked_planes(arrays, -3), channel_axis=-3, coords={"band_name": names}, **recorded_attrs(notes[0])
    )
    cube = with_scaling(cube, Scaling.joined([_noted_scaling(noted, 1) for noted in notes]))
    are_results = any("quantity" in noted for noted in notes)
    wavelengths = None if are_results else from_names(names)
    return cube if wavelengths is None else set_wavelengths(cube, wavelengths)


def stacked_layers(layers: Sequence[Image]) -> xr.DataArray:
    if not layers:
        raise ValueError("Tick the single-band layers to use as bands.")
    return stacked_cube({layer.name: finest(layer) for layer in layers}, [notes_of(layer) for layer in layers])


def partner(layers: Iterable[Layer], layer: Layer, kind: Literal["cube", "rendering"]) -> Layer | None:
    """The band stack that a rendering was made from, or the rendering of a band stack."""
    pair = notes_of(layer).get("pair")
    paired = (other for other in layers if pair is not None and notes_of(other).get("pair") == pair)
    return next((other for other in paired if notes_of(other).get("kind") == kind), None)
