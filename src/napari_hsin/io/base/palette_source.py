"""Indexed pixels as the colours that they stand for."""

import numpy as np

from ...core.engine.tiles import Region
from ...core.engine.windowed import Picked, Source
from .scene import Scene


class Paletted(Source):
    """One band of indices as the colour bands that its palette gives."""

    def __init__(self, indices: Source, palette: np.ndarray) -> None:
        self.indices = indices
        self.palette = palette
        self.dtype = palette.dtype
        self.grain = indices.grain
        self.shape = (*indices.shape[:-3], palette.shape[1], *indices.shape[-2:])

    def read(self, window: Region) -> np.ndarray:
        indices = self.indices[(*window[:-3], 0, *window[-2:])]
        return np.moveaxis(self.palette[:, window[-3]].take(indices, axis=0, mode="clip"), -1, -3)


def apply_palette(scene: Scene, palette: np.ndarray) -> Scene:
    """A scene of indices as the picture that an RGBA palette makes of it."""
    grey_ramp = np.tile(np.arange(len(palette)), (3, 1))
    if np.array_equal(palette[:, :3].T, grey_ramp):
        return scene
    colors = Paletted(scene.source, palette)
    has_transparency = palette[:, 3].min() < 255
    scene.source = Picked(colors, [0, 1, 2])
    scene.alpha = Picked(colors, [3]) if has_transparency else None
    scene.attrs["rgb"] = True
    scene.attrs.pop("nodata", None)
    return scene
