"""A layer as the picture that the user sees, and as a palette image."""

from dataclasses import replace

import numpy as np
from napari.layers import Image
from napari.utils import Colormap

from ...core.color.profiles import in_srgb
from ...core.color.render import plan_rendering
from ...core.cube.attrs import CubeAttrs, geo_attrs
from ...core.cube.bands import Bands, as_bands, nominal_white
from ...core.engine.lazy import is_lazy, load, map_blocks, new_axis
from ...core.palette.indexed import MOST_COLORS, Indexed, trimmed
from ...core.palette.packed import pack_palette, picture_view, unpack
from ...core.palette.quantize import quantize
from ..viewer.inputs import cube_from_notes
from ..viewer.notes import LayerData, noted_alpha, noted_attrs, notes_of, plane_of, state_data, state_notes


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
    low, high = state.get("contrast_limits") or (0, nominal_white(data.dtype))
    gamma = state.get("gamma", 1)
    described = state.get("colormap") or {"colors": ["black", "white"]}
    colormap = Colormap(**described) if isinstance(described, dict) else described

    def paint(piece: Bands) -> np.ndarray:
        values = piece.values(np.float64)
        shades = np.clip((values - low) / (high - low), 0, 1) ** gamma
        if rgb:
            alpha = piece.data[..., 3:] / nominal_white(data.dtype) if data.shape[-1] == 4 else 1
            rgba = np.concatenate([shades, np.where(np.isnan(values[..., :1]), 0, alpha)], axis=-1)
        else:
            mapped = colormap.map(np.nan_to_num(shades).ravel())
            rgba = np.where(np.isnan(values), 0, np.reshape(mapped, (*piece.shape, 4)))
        return np.rint(255 * np.clip(np.nan_to_num(rgba), 0, 1))

    attrs = noted_attrs(notes)
    view = as_bands(data if rgb else new_axis(data), bands=range(3 if rgb else 1))
    view = replace(view, nodata=attrs.get("nodata"), alpha=noted_alpha(notes, view.data, -1))
    shown_as_stored = rgb and data.dtype == np.uint8 and (low, high, gamma) == (0, 255, 1) and not view.may_have_holes
    picture = data if shown_as_stored else view.map_pieces(paint, dtype="u1", channels=4)
    return replace(picture_view(picture, -1, None), attrs=CubeAttrs(**geo_attrs(attrs)))


def is_shown_plainly(layer: Image) -> bool:
    """Whether its `displayed_picture` follows from its values alone, with no contrast or colormap of the user's."""
    is_plain = (*layer.contrast_limits, layer.gamma) == (0, nominal_white(layer.dtype), 1)
    return notes_of(layer).get("kind") == "cube" or (layer.rgb and is_plain)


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
