"""A layer as the picture that the user sees, and as a palette image."""

from dataclasses import replace

import numpy as np
import xarray as xr
from napari.layers import Image
from napari.utils import Colormap

from ...core.color.look import Look
from ...core.color.profiles import in_srgb
from ...core.color.render import plan_rendering
from ...core.cube.attrs import CubeAttrs, geo_attrs
from ...core.cube.bands import Bands, as_bands, nominal_white
from ...core.cube.pyramid import is_large
from ...core.engine.arrays import Array
from ...core.engine.lazy import is_lazy, load, map_blocks
from ...core.palette.indexed import MOST_COLORS, Indexed, trimmed
from ...core.palette.packed import pack_palette, picture_view, unpack
from ...core.palette.quantize import quantize
from ...steps import Quantize, Retint, Step
from ..viewer.inputs import Input, cube_from_notes
from ..viewer.notes import LayerData, LayerState, Notes, noted_attrs, plane_of, state_data, state_notes
from .palettes import OVERVIEW_PIXELS


def displayed_picture(layer: LayerData) -> Bands:
    """uint8 RGB(A) of an image layer, through its contrast limits, gamma and colormap; of a cube, its rendering.

    It is lazy where the layer is.
    """
    state = layer[1]
    notes = state_notes(state)
    data = plane_of(state_data(layer), notes)
    if notes.get("kind") == "cube":
        cube = as_bands(cube_from_notes(data, notes, rgb=False))
        return plan_rendering(cube).picture(cube)
    rgb = state.get("rgb", False)
    view = replace(as_bands(cube_from_notes(data, notes, rgb) if rgb else _one_band(data, notes)), scaling=None)
    look = look_of(state, data.dtype)
    is_as_stored = rgb and data.dtype == np.uint8 and _is_plain(look, data.dtype) and not view.may_have_holes
    picture = picture_view(data, -1, None) if is_as_stored else look.picture(view)
    return replace(picture, attrs=CubeAttrs(**geo_attrs(noted_attrs(notes))))


def _one_band(data: Array, notes: Notes) -> xr.DataArray:
    return cube_from_notes(data, notes | {"kind": "plane"}, rgb=False)


def look_of(state: LayerState, dtype: np.dtype) -> Look:
    low, high = state.get("contrast_limits") or (0, nominal_white(dtype))
    look = Look((float(low), float(high)), float(state.get("gamma", 1)))
    if state.get("rgb", False):
        return look
    described = state.get("colormap") or {"colors": ["black", "white"]}
    colormap = Colormap(**described) if isinstance(described, dict) else described
    return replace(look, colors=np.array(colormap.colors), places=np.array(colormap.controls))


def _is_plain(look: Look, dtype: np.dtype) -> bool:
    return (*look.limits, look.gamma) == (0, nominal_white(dtype), 1)


def with_display(step: Step, source: Input, is_prepared: bool = False) -> Step:
    """Write into a step what it needs of how its layer is shown, so that it does the same in a script."""
    layer, view = source.layer, source.bands
    if not isinstance(layer, Image) or not isinstance(step, Retint | Quantize) or step.white_level is not None:
        return step
    if isinstance(step, Retint):
        has_no_white = layer.rgb and not view.is_counts and not view.white_stated and layer.contrast_limits[1] > 1
        return replace(step, white_level=float(layer.contrast_limits[1])) if has_no_white else step
    step = replace(step, from_pixels=OVERVIEW_PIXELS) if is_large(view) and step.from_pixels is None else step
    look = look_of(layer.as_layer_data_tuple()[1], layer.dtype)
    has_bands = not layer.rgb and view.data.shape[-1] > 1
    is_as_stored = is_prepared or has_bands or (layer.rgb and _is_plain(look, layer.dtype))
    return step if is_as_stored or step.look is not None else replace(step, look=look)


def stored_picture(layer: LayerData) -> Bands | None:
    """The values of an RGB or grey layer of 8 or 16 bits, in sRGB; None for any other layer."""
    state = layer[1]
    notes = state_notes(state)
    data = plane_of(state_data(layer), notes)
    rgb = state.get("rgb", False)
    if data.dtype not in (np.uint8, np.uint16) or not (rgb or notes.get("kind") == "plane"):
        return None
    return in_srgb(as_bands(cube_from_notes(data, notes, rgb)))


def own_indexed(layer: LayerData) -> Indexed | None:
    """What a quantized layer was made from, unless its pixels have been edited since."""
    notes = state_notes(layer[1])
    indexed = notes.get("indexed")
    if indexed is None:
        return None
    data = plane_of(state_data(layer), notes)
    return indexed if is_lazy(data) or np.array_equal(data, indexed.to_image()) else None


def image_indexed(layer: LayerData) -> Indexed:
    return own_indexed(layer) or quantize(displayed_picture(layer), dither="floyd-steinberg")


def labels_indexed(layer: LayerData) -> Indexed:
    """A Labels layer in exactly its colours. Indices that were opened from a file keep their numbers."""
    notes = state_notes(layer[1])
    attrs = geo_attrs(noted_attrs(notes))
    labels = plane_of(state_data(layer), notes)
    present = load(np.unique(labels))

    def colors_of(numbers: np.ndarray) -> np.ndarray:
        numbers = numbers.view(np.uint8) if numbers.dtype == bool else numbers
        return np.rint(255 * layer[1]["colormap"].map(numbers)).astype(np.uint8)

    entries = notes.get("entries", 0)
    if present[0] >= 0 and present[-1] < entries:
        return Indexed(labels, trimmed(colors_of(np.arange(entries, dtype=labels.dtype))), attrs)
    packed, index_of = np.unique(pack_palette(colors_of(present)), return_inverse=True)
    if len(packed) > MOST_COLORS:
        raise ValueError(f"The layer shows {len(packed)} colours, and a palette image holds at most {MOST_COLORS}.")

    def look_up(block: np.ndarray) -> np.ndarray:
        return index_of.astype(np.uint8)[np.searchsorted(present, block[..., 0])]

    indices = map_blocks(look_up, labels[..., None], dtype=np.uint8, channels=None)
    return Indexed(indices, trimmed(unpack(packed)), attrs)
