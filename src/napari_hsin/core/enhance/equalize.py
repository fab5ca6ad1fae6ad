"""Histogram equalization and CLAHE of the intensity alone."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..color.cie import RGB_TO_XYZ, SRGB
from ..color.spaces import transform
from ..cube.bands import Bands, as_picture, float_dtype, with_picture_white
from ..cube.cube import masked_white
from ..engine.arrays import Array
from ..engine.checks import check_choice, check_integer, check_number
from ..engine.lazy import as_array, move_axis

Brightness = Literal["I", "V", "L*", "Y"]
Measure = Callable[[np.ndarray], np.ndarray]


def _lightness(rgb: np.ndarray) -> np.ndarray:
    """L* / 100, at a third of the cost of all of Lab."""
    luminance = (RGB_TO_XYZ[1, :, None] * SRGB.decode(rgb)).sum(axis=0)
    return np.where(luminance > 216 / 24389, 1.16 * np.cbrt(luminance) - 0.16, 243.89 / 27 * luminance)


#: Each takes ``(band, pixel)`` values with white at 1, and gives 1 for white.
CHANNELS: dict[Brightness, Measure] = {
    "I": lambda values: values.mean(axis=0),
    "V": lambda values: values.max(axis=0),
    "L*": _lightness,
    "Y": lambda values: transform(values, "rgb", "yuv")[0],
}
_BINS, _MOST_PIXELS, _MOST_VALUES = 256, 1 << 21, 1 << 24


def equalize(
    image: Array,
    channel: str = "I",
    *,
    adaptive: bool = False,
    clip_limit: float = 3.0,
    tiles: int = 8,
    channel_axis: int | None = -1,
) -> Array:
    """Spread one measure of brightness evenly, "I", "V", "L*" or "Y", and leave the HSI hue as it is.

    ``adaptive`` is CLAHE on ``tiles`` by ``tiles`` parts of each frame, where no level may count
    for more than ``clip_limit`` times the average.

    A picture keeps its shape, dtype and alpha; a colour that would leave the range is paled. Other
    bands are scaled spectrum by spectrum, and come back as floats with NaN for no-data. A two-dimensional
    array is grey; for a grey stack give ``channel_axis=None``.

    Histograms are of at most two million evenly spread valid pixels.

    >>> equalize(np.uint8([[[20, 10, 0], [40, 20, 0], [60, 30, 0]]])).tolist()
    [[[0, 0, 0], [255, 128, 0], [255, 255, 255]]]
    """
    if "band" in getattr(image, "dims", ()):
        view = as_picture(image)
    elif channel_axis is None or (len(shape := np.shape(image)) == 2 and shape[-1] > 4 and channel_axis == -1):
        view, channel_axis = as_picture(as_array(image)[..., None], white_level=masked_white(image)), None
    else:
        view = as_picture(image, channel_axis)
    view = with_picture_white(view)
    result = Equalizer.fit(view, channel, clip_limit if adaptive else None, tiles).apply(view)
    if view.leading is not None:
        return as_equalized_cube(image, view, result)
    return result[..., 0] if channel_axis is None else move_axis(result, -1, channel_axis)


def as_equalized_cube(cube: Array, view: Bands, bands_last: Array) -> Array:
    result = cube.copy(data=move_axis(bands_last, -1, cube.dims.index("band")), deep=False)
    if not _keeps_type(view):
        result.attrs = {name: value for name, value in cube.attrs.items() if name != "nodata"}
        result.attrs["white_level"] = view.white_level
    return result


def _keeps_type(view: Bands) -> bool:
    return view.is_rgb or (view.count == 1 and view.nodata is None)


def _shares(piece: Bands) -> np.ndarray:
    return np.maximum(piece.values(np.float64).reshape(-1, piece.count).T.copy(), 0) / piece.white_level


@dataclass(frozen=True, eq=False)
class Equalizer:
    """The curves of one image, which serve all its tiles and pyramid levels."""

    channel: str
    #: Old levels, and the new level of each: one curve, or ``(frame, tile row, tile column, level)``.
    levels: np.ndarray
    curves: np.ndarray
    shape: tuple[int, ...]

    @classmethod
    def fit(cls, view: Bands, channel: str, clip_limit: float | None, tiles: int) -> "Equalizer":
        check_choice("channel", channel, CHANNELS)
        view.require(1, "equalization")
        if channel in ("L*", "Y") and not view.is_rgb:
            raise ValueError(f"{channel} needs an RGB picture; other images can have I or V equalized")
        most = min(_MOST_PIXELS, _MOST_VALUES // view.data.shape[-1])
        if clip_limit is None:
            found = CHANNELS[channel](_shares(view.thinned(most)))
            levels, counts = np.unique(found[~np.isnan(found)].round(12), return_counts=True)
            if len(levels) < 2:
                return cls(channel, np.array([0.0, 1e30]), np.array([0.0, 1e30]), view.shape)
            return cls(channel, levels, (np.cumsum(counts) - counts[0]) / counts[1:].sum(), view.shape)
        check_number("clip_limit", clip_limit, 1)
        check_integer("tiles", tiles, 1, 64)
        if len(view.shape) < 2:
            raise ValueError(f"CLAHE needs an image with rows and columns; got pixels of the shape {view.shape}")
        step = math.ceil(math.sqrt(math.prod(view.shape) / most))
        sample = view.strided([*[1] * (len(view.shape) - 2), step, step]).loaded()
        found = CHANNELS[channel](_shares(sample)).reshape(-1, *sample.shape[-2:])
        low, high = (np.nanmin(found), np.nanmax(found)) if np.isfinite(found).any() else (0, 1)
        levels = np.linspace(low, high, _BINS + 1) if high > low else np.linspace(0, max(1, high), _BINS + 1)
        return cls(channel, levels, _tile_curves(found, levels, clip_limit, tiles), view.shape)

    def apply(self, view: Bands) -> Array:
        """All the bands, bands last."""
        places = np.ogrid[tuple(slice(length) for length in view.shape)] if self.curves.ndim > 1 else ()
        others = [np.broadcast_to(place, view.shape)[..., None] for place in places]
        dtype = view.data.dtype if _keeps_type(view) else float_dtype(view.data.dtype)
        return view.map_pieces(self._piece, *others, dtype=dtype, channels=view.data.shape[-1])

    def _piece(self, piece: Bands, *places: np.ndarray) -> np.ndarray:
        shares, measure = _shares(piece), CHANNELS[self.channel]
        holes = np.isnan(shares[0])
        shares[:, holes] = 0
        old = measure(shares)
        new = self._local(old, places) if places else np.interp(old, self.levels, self.curves)
        if _keeps_type(piece):
            result = np.array(piece.data, order="C").reshape(-1, piece.data.shape[-1])
            values = _brightened(shares, new, measure, self.channel == "L*").T[~holes] * piece.white_level
            result[np.ix_(~holes, piece.use)] = values if result.dtype.kind == "f" else np.rint(values)
            return piece.off_nodata(result.reshape(piece.data.shape))
        gain = np.where(holes, np.nan, np.divide(new, old, np.ones_like(old), where=old > 0))
        every = replace(piece, data=piece.data[..., None], use=np.arange(1), alpha=None).values()[..., 0]
        return every * gain.reshape(*piece.shape, 1)

    def _local(self, old: np.ndarray, places: tuple[np.ndarray, ...]) -> np.ndarray:
        """Between the curves of the four nearest tiles."""
        *frames, rows, columns = (place.reshape(-1) for place in places)
        frame = np.ravel_multi_index(frames, self.shape[:-2]) if frames else 0
        spots = [
            (rows + 0.5) / self.shape[-2] * self.curves.shape[1] - 0.5,
            (columns + 0.5) / self.shape[-1] * self.curves.shape[2] - 0.5,
            (old - self.levels[0]) / (self.levels[1] - self.levels[0]),
        ]
        from scipy.ndimage import map_coordinates

        return map_coordinates(self.curves, [np.broadcast_to(frame, old.shape), *spots], order=1, mode="nearest")


def _tile_curves(found: np.ndarray, levels: np.ndarray, clip_limit: float, tiles: int) -> np.ndarray:
    frames, height, width = found.shape
    down, across = min(tiles, height), min(tiles, width)
    frame, row, column = np.ogrid[:frames, :height, :width]
    tile, valid = (frame * down + row * down // height) * across + column * across // width, ~np.isnan(found)
    bins = np.minimum((found[valid] - levels[0]) / (levels[1] - levels[0]), _BINS - 1).astype(int)
    counts = np.bincount(tile[valid] * _BINS + bins, minlength=frames * down * across * _BINS)
    counts = counts.reshape(frames, down, across, _BINS)
    # A tile with no valid pixel takes its frame's histogram, so that it does not distort its neighbours.
    counts = np.where(counts.any(axis=-1, keepdims=True), counts, counts.sum(axis=(1, 2), keepdims=True))
    shares = np.minimum(counts / np.maximum(1, counts.sum(axis=-1, keepdims=True)), clip_limit / _BINS)
    shares += (1 - shares.sum(axis=-1, keepdims=True)) / _BINS
    return np.concatenate([np.zeros_like(shares[..., :1]), np.cumsum(shares, axis=-1)], axis=-1)


def _brightened(shares: np.ndarray, wanted: np.ndarray, measure: Measure, curved: bool) -> np.ndarray:
    """Along the path that keeps the hue: from black to the brightest such colour, and on to white."""
    peak = shares.max(axis=0)
    vivid = np.divide(shares, peak, np.ones_like(shares), where=peak > 0)
    middle = measure(vivid)
    upper = wanted > middle + 1e-12
    start, end = np.where(upper, vivid, 0), np.where(upper, 1, vivid)
    low, span = np.where(upper, middle, 0), np.maximum(np.where(upper, 1 - middle, middle), 1e-12)
    along = np.clip((wanted - low) / span, 0, 1)
    before, reached = np.zeros_like(along), low
    for _ in range(7 if curved else 0):  # the secant method
        now = measure(start + along * (end - start))
        slope = np.divide(along - before, now - reached, np.zeros_like(now), where=np.abs(now - reached) > 1e-12)
        before, reached, along = along, now, np.clip(along + (wanted - now) * slope, 0, 1)
    along = along.round(10)
    return start * (1 - along) + along * end
