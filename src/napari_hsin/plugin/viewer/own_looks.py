"""What places look like to the eye, from the colour picture that a scene already has."""

from collections.abc import Iterable
from typing import cast

import numpy as np
from napari.layers import Image, Layer

from ...core.color.render import plan_rendering
from ...core.engine.lazy import is_lazy
from .inputs import Input, partner

_MOST_PLACES = 500


def look_of(layers: Iterable[Layer], source: Input, places: np.ndarray) -> np.ndarray | None:
    """Give the median sRGB of ``(n, 2)`` rows and columns; None if the scene has no picture in its own colours."""
    shown = source.layer if getattr(source.layer, "rgb", False) else partner(layers, source.layer, "rendering")
    if shown is None or not len(places) or plan_rendering(source.bands).name in ("false colour", "grey"):
        return None
    picture = shown.data[-1] if shown.multiscale else shown.data
    if is_lazy(picture) or picture.ndim != 3:
        return None
    scene = source.layer.level_shapes[0][-3:-1] if source.layer is shown else source.layer.level_shapes[0][-2:]
    few = (places[:: 1 + len(places) // _MOST_PLACES] + source.corner) * np.divide(picture.shape[:2], scene)
    rows, columns = np.clip(few, 0, np.subtract(picture.shape[:2], 1)).astype(int).T
    return np.clip(np.median(picture[rows, columns, :3], axis=0) / cast("Image", shown).contrast_limits[1], 0, 1)
