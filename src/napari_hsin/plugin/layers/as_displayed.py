"""A layer as the picture that the user sees, and as a palette image."""

from dataclasses import replace
from typing import Any

import numpy as np
from napari.utils import Colormap

from ...core.color.render import plan_rendering
from ...core.cube.attrs import geo_attrs
from ...core.cube.bands import Bands, as_bands, nominal_white
from ...core.engine.arrays import Array
from ...core.engine.lazy import as_array, is_lazy, load, map_blocks, new_axis
from ...core.palette.indexed import MOST_COLORS, Indexed, trimmed
from ...core.palette.packed import pack_palette, picture_view, unpack
from ...core.palette.quantize import quantize
from ..viewer.inputs import cube_from_state
from ..viewer.results import noted_alpha, plane_of, state_data, state_facts


def _attrs(notes: dict[str, Any]) -> dict[str, Any]:
    return geo_attrs(notes.get("attrs", {}))


def seen_picture(data: Any, state: dict[str, Any]) -> Bands:
    """uint8 RGB(A) of an image layer, through its contrast limits, gamma and colormap; of a cube, its rendering.

    Lazy where the layer is. ``data`` and ``state`` are from ``as_layer_data_tuple``.
    """
    notes, rgb = state_facts(state), state.get("rgb", False)
    data = plane_of(state_data(data, state), notes)
    if notes.get("kind") == "cube":
        cube = as_bands(cube_from_state(data, notes, False))
        return plan_rendering(cube).picture(cube)
    (low, high), gamma = state.get("contrast_limits") or (0, nominal_white(data.dtype)), state.get("gamma", 1)
    described = state.get("colormap") or {"colors": ["black", "white"]}
    colormap = Colormap(**described) if isinstance(described, dict) else described

    def paint(piece: Bands) -> np.ndarray:
        values = piece.values(np.float64)
        shades = np.clip((values - low) / (high - low), 0, 1) ** gamma
        if rgb:
            alpha = piece.data[..., 3:] / nominal_white(data.dtype) if data.shape[-1] == 4 else 1
            rgba = np.concatenate([shades, np.where(np.isnan(values[..., :1]), 0, alpha)], axis=-1)
        else:
            rgba = np.where(
                np.isnan(values), 0, np.reshape(colormap.map(np.nan_to_num(shades).ravel()), (*piece.shape, 4))
            )
        return np.rint(255 * np.clip(np.nan_to_num(rgba), 0, 1))

    view = as_bands(data if rgb else new_axis(data), bands=range(3 if rgb else 1))
    view = replace(view, nodata=notes.get("attrs", {}).get("nodata"), alpha=noted_alpha(notes, view.data, -1))
    as_stored = rgb and data.dtype == np.uint8 and (low, high, gamma) == (0, 255, 1) and not view.may_have_holes
    seen = data if as_stored else view.map_pieces(paint, dtype="u1", channels=4)
    return replace(picture_view(seen, -1, None), attrs=_attrs(notes))


def own_indexed(data: Any, state: dict[str, Any]) -> Indexed | None:
    """What a quantized layer was made from, unless its pixels have been edited since."""
    notes = state_facts(state)
    if (indexed := notes.get("indexed")) is None:
        return None
    data = plane_of(state_data(data, state), notes)
    return indexed if is_lazy(data) or np.array_equal(data, indexed.to_image()) else None


def labels_indexed(data: Any, state: dict[str, Any]) -> Indexed:
    """A Labels layer in exactly its colours. Indices that were opened from a file keep their numbers."""
    notes, colormap = state_facts(state), state["colormap"]
    labels = as_array(plane_of(state_data(data, state), notes))
    present = load(np.unique(labels))
    if (count := notes.get("entries", 0)) > present[-1] >= present[0] >= 0:
        return Indexed(labels, trimmed(_colors(colormap, np.arange(count, dtype=labels.dtype))), _attrs(notes))
    packed, index_of = np.unique(pack_palette(_colors(colormap, present)), return_inverse=True)
    if len(packed) > MOST_COLORS:
        raise ValueError(f"The layer shows {len(packed)} colours, and a palette image holds at most {MOST_COLORS}.")

    def look_up(block: np.ndarray) -> np.ndarray:
        return index_of.astype(np.uint8)[np.searchsorted(present, block[..., 0])]

    indices: Array = map_blocks(look_up, labels[..., None], dtype=np.uint8, channels=None)
    return Indexed(indices, trimmed(unpack(packed)), _attrs(notes))


def _colors(colormap: Any, labels: np.ndarray) -> np.ndarray:
    return np.rint(255 * colormap.map(labels.view(np.uint8) if labels.dtype == bool else labels)).astype(np.uint8)


def image_indexed(data: Any, state: dict[str, Any]) -> Indexed:
    return own_indexed(data, state) or quantize(seen_picture(data, state), dither="floyd-steinberg")
