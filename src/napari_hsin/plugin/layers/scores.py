"""The layers of detections and of absorption features."""

from collections.abc import Sequence

import numpy as np
from napari.layers import Image
from napari.utils import Colormap

from ...core.cube.bands import as_bands
from ...core.engine.arrays import Array
from ...core.engine.lazy import new_axis
from ..viewer.inputs import Input
from ..viewer.layer_data import contrast_limits
from ..viewer.notes import LayerData, Notes
from .enhanced import plane_layer

#: What lies under the lower contrast limit is clear, so that limit is the threshold.
_ABOVE = Colormap([[1, 0, 1, 0], [1, 0, 1, 1], [1, 1, 0, 1]], controls=[0, 1e-3, 1], name="above the threshold")
_FIRST_PERCENTILE = 99.5
_FEATURE_LAYERS = (
    ("position", "Position (nm)", "turbo"),
    ("depth", "Depth", "magma"),
    ("width", "Width (nm)", "viridis"),
)


def _limits(levels: Sequence[Array], percentiles: tuple[float, float]) -> tuple[float, float]:
    return contrast_limits(as_bands(new_axis(levels[-1])).thinned(1 << 20), percentiles)


def score_layer(source: Input, levels: Sequence[Array], title: str, full_score: float) -> LayerData:
    """The threshold starts at half of the target's own score, if that takes more than the highest few pixels."""
    notes: Notes = {"quantity": "Score", "has_colorbar": True, "score_range": _limits(levels, (50, 100))}
    low, high = _limits(levels, (_FIRST_PERCENTILE, 100))
    limits = (min(low, full_score / 2 or low), high)
    return plane_layer(source, levels, title, notes, contrast_limits=limits, colormap=_ABOVE)


def set_threshold(layer: Image, threshold: float) -> None:
    top = max(float(layer.contrast_limits[1]), float(np.nextafter(np.float32(threshold), np.inf)))
    layer.contrast_limits = (threshold, top)


def absorption_layers(source: Input, planes: Sequence[Sequence[Array]]) -> dict[str, LayerData]:
    """The depth is on top, since it says where the others mean anything."""
    layers = {}
    for place in (2, 0, 1):
        name, quantity, colormap = _FEATURE_LAYERS[place]
        notes: Notes = {"quantity": quantity, "has_colorbar": True, "plane": name}
        style = {"contrast_limits": _limits(planes[place], (1, 99.5)), "colormap": colormap}
        layers[f"absorption {name}"] = plane_layer(source, planes[place], name.capitalize(), notes, "image", **style)
    return layers
