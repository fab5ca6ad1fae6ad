"""What places look like to the eye, from the colour picture that a scene already has."""

from collections.abc import Iterable
from typing import cast

import numpy as np
from napari.layers import Image, Layer

from ...core.color.render import plan_rendering
from ...core.cube.bands import Bands
from ...core.engine.lazy import is_lazy
from ...core.regions.marks import Outline
from .inputs import Input, partner

_MOST_PLACES = 500
_GREEN_RED_INFRARED, _NEAR_NM = (550, 660, 830), 70
_PLANTS, _WATER = np.array([0.1, 0.5, 0.3]), np.array([0.1, 0.4, 0.7])


def look_within(layers: Iterable[Layer], source: Input, outline: Outline) -> np.ndarray | None:
    corners = np.array(outline.points)
    return look_at(layers, source, np.random.default_rng(0).dirichlet(np.ones(len(corners)), 100) @ corners)


def look_at(layers: Iterable[Layer], source: Input, places: np.ndarray) -> np.ndarray | None:
    """Give the median sRGB of ``(n, 2)`` rows and columns; None if the scene has no picture in its own colours."""
    shown = source.layer if getattr(source.layer, "rgb", False) else partner(layers, source.layer, "rendering")
    if not len(places):
        return None
    kind = plan_rendering(source.bands).name
    is_landscape = kind == "natural colour" or "transform" in source.bands.attrs
    if is_landscape and (cover := _cover_at(source.bands, places[len(places) // 2])) is not None:
        return cover
    if shown is None or kind in ("false colour", "grey"):
        return None
    picture = shown.data[-1] if shown.multiscale else shown.data
    if is_lazy(picture) or picture.ndim != 3:
        return None
    scene = source.layer.level_shapes[0][-3:-1] if source.layer is shown else source.layer.level_shapes[0][-2:]
    few = (places[:: 1 + len(places) // _MOST_PLACES] + source.corner) * np.divide(picture.shape[:2], scene)
    rows, columns = np.clip(few, 0, np.subtract(picture.shape[:2], 1)).astype(int).T
    return np.clip(np.median(picture[rows, columns, :3], axis=0) / cast("Image", shown).contrast_limits[1], 0, 1)


def _cover_at(view: Bands, place: np.ndarray) -> np.ndarray | None:
    """From above, forest and water are both nearly black. The near infrared tells them apart."""
    if view.wavelengths is None:
        return None
    apart = np.abs(view.wavelengths[:, None] - _GREEN_RED_INFRARED)
    if apart.min(axis=0).max() > _NEAR_NM:
        return None
    middle = np.clip(place, 0, np.subtract(view.shape[-2:], 1)).astype(int).tolist()
    box = tuple(slice(max(0, at - 2), min(at + 3, end)) for at, end in zip(middle, view.shape[-2:], strict=True))
    spectra = view.frame_window((0,) * (len(view.shape) - 2), box).values()
    green, red, infrared = np.nansum(spectra, axis=(0, 1))[apart.argmin(axis=0)]
    return _PLANTS if infrared > 1.5 * red else _WATER if 1.5 * infrared < green else None
