"""A cube as layers: its band stack and its colour rendering."""

import uuid
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ...core.color.render import plan_rendering
from ...core.cube.attrs import geo_attrs
from ...core.cube.bands import Bands, as_bands, invalid
from ...core.cube.cube import band_values
from ...core.cube.pyramid import is_large, level_steps, plane_level
from ...core.engine.arrays import Array
from ...core.engine.lazy import move_axis, plane
from ..viewer.caption import watch_bands
from ..viewer.placement import Placement
from ..viewer.results import LayerData, by_level, hole_notes, layer_data, limits_of, pyramid_of, show


def add_cube(viewer: Any, cube: xr.DataArray, *, name: str = "cube") -> list[Any]:
    """Add the layers that opening a file gives."""
    watch_bands(viewer)
    return show(viewer, dict(enumerate(cube_layers(cube, name))))  # type: ignore[arg-type]


def cube_layers(cube: xr.DataArray, name: str, place: Placement | None = None) -> list[LayerData]:
    """A picture or a single band gives one layer; anything else a band stack under its rendering."""
    view = as_bands(cube)
    large = is_large(view)
    if not large:
        view = view.loaded()
    place = place or Placement.from_attrs(view.attrs, view.leading or ())
    notes: dict[str, Any] = {"attrs": view.attrs, "leading": view.leading}
    if cube.attrs.get("rgb") and view.data.shape[-1] == 3:
        return [_picture(view, name, place, notes)]
    notes |= {"coords": band_notes(cube), "alpha": view.alpha}
    single = view.data.shape[-1] == 1
    # Bands come first, so that layers without them line up with the stack's other axes.
    stack = plane(view.data, 0, axis=-1) if single else move_axis(view.data, -1, 0)
    levels = [plane_level(stack, step) for step in level_steps(stack.shape, large)]
    sample = view.thinned(1 << 14).data[..., view.use]
    limits = limits_of(sample[~invalid(sample, view.nodata)], (0.1, 99.9))
    if single:
        return [layer_data(levels, name, place, notes=notes | {"kind": "plane"}, contrast_limits=limits)]
    notes |= {"kind": "cube", "pair": uuid.uuid4().hex}
    labels = ("band", *(view.leading or ()), "y", "x")
    return [
        layer_data(levels, name, place.with_bands(), notes=notes, contrast_limits=limits, axis_labels=labels),
        rendering_layer(view, name, place, notes["pair"]),
    ]


def band_notes(cube: xr.DataArray) -> dict[str, np.ndarray]:
    named = {key: band_values(cube, key) for key in ("good", "wavelength", "fwhm", "band_name")}
    return {key: values for key, values in named.items() if values is not None}


def rendering_layer(view: Bands, name: str, place: Placement, pair: str | None = None, **light: Any) -> LayerData:
    """The colour rendering, named for what it is. ``pair`` ties it to its band stack."""
    plan = plan_rendering(view, **light)
    notes = {
        "kind": "rendering",
        "pair": pair,
        "attrs": geo_attrs(view.attrs),
        "leading": view.leading,
        **hole_notes(replace(view, use=plan.use)),
    }
    return layer_data(picture_levels(view, plan.apply), f"{name} ({plan.name})", place, notes=notes, rgb=True)


def picture_levels(view: Bands, paint: Any) -> list[Array]:
    """``paint(view)`` as the levels of an RGB layer."""
    return pyramid_of(by_level(view, paint), rgb=True)


def _picture(view: Bands, name: str, place: Placement, notes: dict[str, Any]) -> LayerData:
    _, (white, _, _) = plan_rendering(replace(view, use=np.arange(3), all_wavelengths=None)).limits()
    return layer_data(
        picture_levels(replace(view, use=np.arange(3)), Bands.picture),
        name,
        place,
        notes=notes,
        rgb=True,
        contrast_limits=(0, white),
    )
