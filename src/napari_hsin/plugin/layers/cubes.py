"""A cube as layers: its band stack and its colour rendering."""

from __future__ import annotations

import uuid
from dataclasses import replace

import numpy as np
import xarray as xr
from napari.components import ViewerModel
from napari.layers import Layer

from ...core.color.profiles import in_srgb, profile_name, profile_of
from ...core.color.render import Rendering, plan_rendering
from ...core.cube.attrs import geo_attrs
from ...core.cube.bands import Bands, as_bands
from ...core.cube.pyramid import band_level, is_large, level_steps, plane_level, result_levels
from ...core.engine.arrays import Array
from ...core.engine.lazy import load, move_axis, plane
from ...core.engine.windowed import IN_MEMORY_BYTES
from ...core.regions.maps import ClassMap
from ...io.figures.content import rendering_key
from ...io.scenes.origin import Origin
from ..viewer.label_names import map_style
from ..viewer.layer_data import add_layers, by_level, contrast_limits, layer_data, picture_layer
from ..viewer.notes import LayerData, Notes, band_notes, hole_notes, state_notes
from ..viewer.placement import Placement
from ..viewer.watcher import made_welcome

_CONTRAST_SAMPLE = 1 << 14


def add_cube(viewer: ViewerModel, cube: xr.DataArray, *, name: str = "cube") -> list[Layer]:
    """Add the layers that opening a file gives.

    Parameters
    ----------
    viewer : napari.Viewer
    cube : xarray.DataArray
        From `read` or `make_cube`.
    name : str
        Of the layers.

    Returns
    -------
    list of layers
        The band stack and its colour rendering; for a picture or a single band, just that one layer.

    Raises
    ------
    ValueError
        If the cube has no band in use.

    Examples
    --------
    >>> from napari_hsin import make_cube
    >>> [layer.name for layer in add_cube(ViewerModel(), make_cube(np.ones((31, 4, 5)), wavelengths="cave"))]
    ['cube', 'cube (true colour)']
    """
    return add_layers(viewer, made_welcome(viewer, cube_layers(cube, name)))


def cube_layers(
    cube: xr.DataArray, name: str, place: Placement | None = None, with_rendering: bool = True
) -> list[LayerData]:
    """A picture or a single band gives one layer; anything else a band stack under its rendering."""
    layers = _cube_layers(cube, name, place, with_rendering)
    if (origin := Origin.of(cube)) is not None:
        state_notes(layers[0][1])["origin"] = origin
    return layers


def _cube_layers(cube: xr.DataArray, name: str, place: Placement | None, with_rendering: bool) -> list[LayerData]:
    view = as_bands(cube)
    if "classes" in view.attrs and view.data.shape[-1] == 1 and view.data.dtype.kind in "iu":
        view = ClassMap.of(view).view  # napari draws 0 as no class
    large = is_large(view)
    if not large:
        view = view.loaded()
    if view.is_rgb and (profile := profile_of(view)):  # napari shows every picture as sRGB
        view = in_srgb(view)
        view.attrs["applied"] = f"converted to sRGB from the profile {profile_name(profile)}"
    is_computed = large and Origin.of(cube) is None
    place = place or Placement.from_attrs(view.attrs, view.leading or ())
    if cube.attrs.get("rgb") and view.data.shape[-1] == 3:
        return [_picture(view, name, place)]
    notes = _value_notes(view) | {"coords": band_notes(cube), "alpha": view.alpha}
    single = view.data.shape[-1] == 1
    # Bands come first, so that layers without them line up with the stack's other axes.
    stack = plane(view.data, 0, axis=-1) if single else move_axis(view.data, -1, 0)
    levels = [plane_level(stack, step) for step in level_steps(stack.shape, large)]
    if len(levels) > 1 and is_computed and levels[-1].nbytes <= IN_MEMORY_BYTES:
        top = load(band_level(view, 2 ** (len(levels) - 1)).data)  # all its bands in one pass
        levels[-1] = top[..., 0] if single else np.moveaxis(top, -1, 0)
    if single and (classes := view.attrs.get("classes")) and stack.dtype.kind in "iu":
        notes |= {"kind": "plane", "classes": {number: title for number, title, _ in classes}}
        own = levels if large else [np.array(level) for level in levels]  # which the user may paint in
        return [layer_data(own, name, place, notes, "labels", opacity=0.75, **map_style(classes))]
    limits = contrast_limits(view.thinned(_CONTRAST_SAMPLE), (0.1, 99.9))
    if single:
        return [layer_data(levels, name, place, notes | {"kind": "plane"}, contrast_limits=limits)]
    pair = uuid.uuid4().hex
    notes |= {"kind": "cube", "pair": pair}
    labels = ("band", *(view.leading or ()), "y", "x")
    bands = layer_data(levels, name, place.with_bands(), notes, contrast_limits=limits, axis_labels=labels)
    return [bands, rendering_layer(view, plan_rendering(view), name, place, pair)] if with_rendering else [bands]


def rendering_layer(
    view: Bands, plan: Rendering, name: str, place: Placement, pair: str | None = None, picture: Array | None = None
) -> LayerData:
    """The colour rendering, named for what it is. ``pair`` ties it to its band stack.

    A ``picture`` is what the plan has given already.
    """
    notes: Notes = {"kind": "rendering", "pair": pair, "attrs": geo_attrs(view.attrs), "leading": view.leading}
    notes |= hole_notes(replace(view, use=plan.use))
    notes["key"] = rendering_key(view, plan)
    levels = by_level(view, plan.apply) if picture is None else result_levels(picture)
    return picture_layer(levels, f"{name} ({plan.name})", place, notes)


def _value_notes(view: Bands) -> Notes:
    return {"attrs": view.attrs, "leading": view.leading, "scaling": view.scaling}


def _picture(view: Bands, name: str, place: Placement) -> LayerData:
    """Take the picture's values, unless the bands are scaled unalike, shown up to the white that `render` takes."""
    if view.scaling is not None and view.scaling.factor is None:
        view = view.physical()
    notes = _value_notes(view)
    view = replace(view.plain(), use=np.arange(3), all_wavelengths=None)
    _, whites = plan_rendering(view).limits()
    return picture_layer(by_level(view, Bands.picture), name, place, notes, contrast_limits=(0, float(whites[0])))
