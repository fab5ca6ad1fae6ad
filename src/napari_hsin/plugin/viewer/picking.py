"""Take a colour from what the viewer shows."""

from collections.abc import Sequence

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ...core.color.hex_codes import hex_code
from ...core.engine.lazy import as_array, load_window
from .notes import finest

#: The median of the pixels up to this far from the pointer is taken, so that noise does not choose.
_REACH = 1


def color_at(viewer: ViewerModel, position: Sequence[float]) -> str | None:
    """Give the hex code of the top colour picture that is visible at a place in the world; None if there is none."""
    for layer in reversed(viewer.layers):
        if not (isinstance(layer, Image) and layer.rgb and layer.visible):
            continue
        data = as_array(finest(layer))
        index = np.rint(layer.world_to_data(position)).astype(int)
        if np.all((index >= 0) & (index < data.shape[:-1])):
            reaches = [0] * (len(index) - 2) + [_REACH] * 2
            box = [slice(max(0, i - reach), i + reach + 1) for i, reach in zip(index.tolist(), reaches, strict=True)]
            pixels = load_window(data, (*box, slice(0, 3))).reshape(-1, 3)
            low, high = layer.contrast_limits
            shares = np.clip((np.median(np.nan_to_num(pixels), axis=0) - low) / (high - low), 0, 1)
            return hex_code(shares**layer.gamma)
    return None
