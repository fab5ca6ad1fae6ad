"""Indexed pixels as the colours that they stand for."""

import numpy as np

from ...core.engine.tiles import Region
from ...core.engine.windowed import Picked, Source
from .scene import Scene


class Paletted(Source):
    """One band of indices as the colour bands that its palette gives."""

    def __init__(self, indices: Source, palette: np.ndarray) -> None:
        self.indices, self.palette, self.dtype, self.grain = indices, palette, palette.dtype, indices.grain
        self.shape = (*indices.shape[:-3], palette.shape[1], *indices.shape[-2:])

    def read(self, window: Region) -> np.ndarray:
        indices = self.indices[(*window[:-3], 0, *window[-2:])]
        return np.moveaxis(self.palette[:, window[-3]].take(indices, axis=0, mode="clip"), -1, -3)


def apply_palette(scene: Scene, palette: np.ndarray) -> Scene:
    """A scene of indices as the picture that an RGBA palette makes of it."""
    if np.array_equal(palette[:, :3].T, np.tile(np.arange(len(palette)), (3, 1))):
        return scene
    colours = Paletted(scene.source, palette)
    scene.source, scene.alpha = (
        Picked(colours, [0, 1, 2]),
        Picked(colours, [3]) if palette[:, 3].min() < 255 else None,
    )
    scene.attrs |= {"rgb": True, "nodata": None}
    return scene
