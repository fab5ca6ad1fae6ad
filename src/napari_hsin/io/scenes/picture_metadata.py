"""What pictures of several formats say besides their pixels: a colour profile, a resolution, an orientation."""

import math

import numpy as np

from ...core.color.profiles import color_model, is_srgb, to_srgb
from ...core.cube.bands import nominal_white
from ...core.engine.tiles import Region
from ...core.engine.windowed import ArraySource, Source, Transposed
from ..files.errors import warn
from .scene import Scene

#: The orientations of EXIF and TIFF that exchange rows and columns, and those that then reverse each.
_SIDEWAYS = (5, 6, 7, 8)
_ROWS_REVERSED = (3, 4, 7, 8)
_COLUMNS_REVERSED = (2, 3, 6, 7)


def take_profile(scene: Scene, profile: bytes | None) -> None:
    """Keep the profile of a grey or RGB picture, unless it is as good as sRGB."""
    if not profile or scene.scaling is not None:
        return
    try:
        fits = {"rgb": 3, "gray": 1}.get(color_model(profile)) == scene.count
        if fits and not is_srgb(profile):
            scene.attrs["icc_profile"] = profile
    except ValueError as error:
        warn(scene.path, f"its colours are taken as sRGB: {error}")


def is_cmyk_profile(profile: bytes | None) -> bool:
    try:
        return profile is not None and color_model(profile) == "cmyk"
    except ValueError:
        return False


def take_resolution(scene: Scene, dpi: tuple[float, float] | None) -> None:
    """Take it along x and y. PNG counts whole pixels to a metre, so a number that is nearly whole is meant to be."""
    if dpi is not None and all(0 < float(value) < math.inf for value in dpi):
        across, down = (
            float(round(value) if abs(value - round(value)) < 0.02 < value / 50 else value) for value in dpi
        )
        scene.attrs["dpi"] = (across, down)


def turn_upright(scene: Scene, orientation: int | None) -> None:
    """A camera stores a portrait on its side, and says so."""
    if orientation not in range(2, 9):
        return

    scene.wrap_sources(lambda source: _turned(source, orientation))
    if orientation in _SIDEWAYS and "dpi" in scene.attrs:
        scene.attrs["dpi"] = scene.attrs["dpi"][::-1]


def upright(planes: np.ndarray, orientation: int | None) -> np.ndarray:
    """The same for an array whose last axes are y and x."""
    return np.ascontiguousarray(_turned(ArraySource(planes), orientation)[()])


def _turned(source: Source, orientation: int | None) -> Source:
    if orientation in _SIDEWAYS:
        source = Transposed(source, (*range(source.ndim - 2), source.ndim - 1, source.ndim - 2))
    return _Mirrored(source, orientation in _ROWS_REVERSED, orientation in _COLUMNS_REVERSED)


class _Mirrored(Source):
    def __init__(self, source: Source, rows: bool, columns: bool) -> None:
        self.source = source
        self.shape = source.shape
        self.dtype = source.dtype
        self.grain = source.grain
        self.reversed = (*[False] * (source.ndim - 2), rows, columns)

    def read(self, window: Region) -> np.ndarray:
        def stored(part: slice, length: int) -> slice:
            indices = range(length)[::-1][part]
            return slice(indices.start, indices.stop if indices.stop >= 0 else None, indices.step)

        axes = zip(window, self.shape, self.reversed, strict=True)
        return self.source[tuple(stored(part, length) if mirrored else part for part, length, mirrored in axes)]


class FromCmyk(Source):
    """The sRGB bands of ``(4, y, x)`` inks."""

    def __init__(self, inks: Source, profile: bytes) -> None:
        self.inks = inks
        self.profile = profile
        self.shape = (3, *inks.shape[1:])
        self.dtype = inks.dtype
        self.grain = None if inks.grain is None else (3, *inks.grain[1:])

    def read(self, window: Region) -> np.ndarray:
        inks = np.moveaxis(self.inks[(slice(0, 4), *window[1:])], 0, -1)
        return np.moveaxis(to_srgb(inks, self.profile), -1, 0)[window[0]]


class Unpremultiplied(Source):
    """Colours that are stored multiplied by their alpha, divided by it again."""

    def __init__(self, colors: Source, alpha: Source) -> None:
        self.colors = colors
        self.alpha = alpha
        self.shape = colors.shape
        self.dtype = colors.dtype
        self.grain = colors.grain

    def read(self, window: Region) -> np.ndarray:
        opaque = nominal_white(self.dtype)
        share = self.alpha[(*window[:-3], slice(0, 1), *window[-2:])] / opaque
        colors = self.colors[window] / np.where(share > 0, share, 1)
        return (colors if self.dtype.kind == "f" else np.minimum(np.rint(colors), opaque)).astype(self.dtype)
