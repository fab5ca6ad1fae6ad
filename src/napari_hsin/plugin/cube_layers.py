"""A cube as layers: its band stack and its colour rendering."""

import uuid
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..core.bands import Bands, as_bands, geo_attrs, invalid
from ..core.cube import band_values
from ..core.lazy import Array, load, move_axis, plane
from ..core.pyramid import level_steps, plane_level
from ..core.render import Rendering, plan_rendering
from .caption import watch_bands
from .placement import Placement
from .results import LayerData, by_level, hole_notes, is_large, layer_data, limits_of, pyramid_of, show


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


def shown_rendering(view: Bands, **light: Any) -> Rendering:
    """On screen, a cube that states no white level is exposed for its brightest pixels."""
    return plan_rendering(view, white_level=None if view.white_stated else "auto", **light)


def rendering_layer(view: Bands, name: str, place: Placement, pair: str | None = None, **light: Any) -> LayerData:
    """The colour rendering, named for what it is. ``pair`` ties it to its band stack."""
    plan = shown_rendering(view, **light)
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
    white = view.white_level
    if view.data.dtype != np.uint8 and not view.white_stated:
        brightest = float(load(replace(view, alpha=None).sample()).max(initial=0))
        white = brightest if brightest > 0 and not white / 15 < brightest <= white else white
    return layer_data(
        picture_levels(replace(view, use=np.arange(3)), Bands.picture),
        name,
        place,
        notes=notes,
        rgb=True,
        contrast_limits=(0, white),
    )
