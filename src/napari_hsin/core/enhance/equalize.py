"""Histogram equalization and CLAHE of the intensity alone."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..choices import Brightness
from ..color.cie import RGB_TO_XYZ, SRGB
from ..color.spaces import transform
from ..cube.bands import Bands, as_picture, float_dtype, with_picture_white, with_values
from ..cube.cube import is_cube, is_scaled_plane, masked_white
from ..engine.arrays import Array, ImageLike
from ..engine.checks import check_choice, check_integer, check_number
from ..engine.late import xr
from ..engine.lazy import as_array, move_axis

#: Takes ``(band, pixel)`` values with white at 1, and gives 1 for white.
Measure = Callable[[np.ndarray], np.ndarray]

_BINS = 256
# The limits of the sample that histograms are made from.
_MOST_PIXELS = 1 << 21
_MOST_VALUES = 1 << 24
#: As both the levels and the curve, it changes nothing.
_IDENTITY = np.array([0.0, 1e30])
#: Brightnesses that are closer than this differ by rounding alone.
_ROUNDING = 1e-12
_SECANT_STEPS = 7


def _lightness(rgb: np.ndarray) -> np.ndarray:
    """L* / 100, at a third of the cost of all of Lab."""
    luminance = (RGB_TO_XYZ[1, :, None] * SRGB.decode(rgb)).sum(axis=0)
    return np.where(luminance > 216 / 24389, 1.16 * np.cbrt(luminance) - 0.16, 243.89 / 27 * luminance)


CHANNELS: dict[Brightness, Measure] = {
    "I": lambda values: values.mean(axis=0),
    "V": lambda values: values.max(axis=0),
    "L*": _lightness,
    "Y": lambda values: transform(values, "rgb", "yuv")[0],
}


def equalize(
    image: ImageLike,
    channel: Brightness = "I",
    *,
    adaptive: bool = False,
    clip_limit: float = 3.0,
    tiles: int = 8,
    channel_axis: int | None = -1,
) -> Array | xr.DataArray:
    """Spread one measure of brightness evenly, and leave the HSI hue as it is.

    Unless it is ``adaptive``, a brightness b becomes::

        (C(b) − C₀) / (N − C₀)

    where C(b) of the N pixels are no brighter than b, and C₀ are at the darkest level. Histograms are of at most two
    million evenly spread valid pixels.

    Parameters
    ----------
    image : array or cube
        A grey, RGB or RGBA picture, an image of other bands, or a stack. A two-dimensional array is grey.
    channel : {"I", "V", "L*", "Y"}
        The measure of brightness: I is the mean of the bands, V their maximum, L* the CIELAB lightness and Y the
        luma. L* and Y need an RGB picture.
    adaptive : bool
        Equalize each part of each frame by its own histogram (CLAHE).
    clip_limit : float
        In CLAHE, no level may count for more than this many times the average. At least 1.
    tiles : int
        In CLAHE, the number of parts along each side of a frame, from 1 to 64.
    channel_axis : int or None
        The axis of an array's bands. For a grey stack give None.

    Returns
    -------
    array or cube
        A cube for a cube; lazy if the image is. A picture keeps its shape, dtype and alpha; a colour that would leave
        the range is paled. Other bands are scaled spectrum by spectrum, and come back as floats with NaN for no-data.

    Raises
    ------
    ValueError
        If an argument is out of range, L* or Y is asked of an image that is not RGB, or CLAHE of one without rows
        and columns.

    See Also
    --------
    composite : Stretches each band by itself.

    References
    ----------
    Zuiderveld, K. (1994). Contrast limited adaptive histogram equalization. Graphics Gems IV, 474-485.

    Examples
    --------
    >>> equalize(np.uint8([[[20, 10, 0], [40, 20, 0], [60, 30, 0]]])).tolist()
    [[[0, 0, 0], [255, 128, 0], [255, 255, 255]]]
    """

    def equalized(view: Bands) -> Array:
        return Equalizer.fit(view, channel, clip_limit if adaptive else None, tiles).apply(view)

    if is_scaled_plane(image):
        band = image.expand_dims("band")
        return equalize(band, channel=channel, adaptive=adaptive, clip_limit=clip_limit, tiles=tiles)[0]
    if is_cube(image):
        view = with_picture_white(as_picture(image).plain())
        return as_equalized_cube(image, view, equalized(view))
    if channel_axis is None or (channel_axis == -1 and _is_grey_frame(np.shape(image))):
        view = with_picture_white(as_picture(as_array(image)[..., None], white_level=masked_white(image)))
        return equalized(view)[..., 0]
    view = with_picture_white(as_picture(image, channel_axis))
    return move_axis(equalized(view), -1, channel_axis)


def _is_grey_frame(shape: tuple[int, ...]) -> bool:
    """With up to four columns it is a list of colours instead."""
    return len(shape) == 2 and shape[-1] > 4


def as_equalized_cube(cube: xr.DataArray, view: Bands, bands_last: Array) -> xr.DataArray:
    """Give ``cube`` with the values that `Equalizer.apply` gave for its ``view``."""
    if _is_picture(view):
        return with_values(cube, replace(view, data=bands_last))
    return with_values(cube, replace(view, white_stated=True).holding(bands_last))


def _is_picture(view: Bands) -> bool:
    """A picture keeps its dtype and range; anything else becomes floats."""
    return view.is_rgb or (view.count == 1 and view.nodata is None)


def _shares_of_white(piece: Bands) -> np.ndarray:
    """``(band, pixel)``, with NaN for no-data."""
    values = piece.values(np.float64).reshape(-1, piece.count).T.copy()
    return np.maximum(values, 0) / piece.white_level


@dataclass(frozen=True, eq=False)
class Equalizer:
    """The curves of one image, which serve all its tiles and pyramid levels."""

    channel: Brightness
    #: Old levels, and the new level of each: one curve, or ``(frame, tile row, tile column, level)``.
    levels: np.ndarray
    curves: np.ndarray
    shape: tuple[int, ...]

    @classmethod
    def fit(cls, view: Bands, channel: Brightness, clip_limit: float | None, tiles: int) -> Equalizer:
        """With a ``clip_limit`` it is CLAHE; without, there is one curve for the whole image."""
        check_choice("channel", channel, CHANNELS)
        view.require(1, "equalization")
        if channel in ("L*", "Y") and not view.is_rgb:
            raise ValueError(f"{channel} needs an RGB picture; other images can have I or V equalized")
        most_pixels = min(_MOST_PIXELS, _MOST_VALUES // view.data.shape[-1])
        if clip_limit is None:
            brightness = CHANNELS[channel](_shares_of_white(view.thinned(most_pixels)))
            levels, curve = _global_curve(brightness)
            return cls(channel, levels, curve, view.shape)

        check_number("clip_limit", clip_limit, 1)
        check_integer("tiles", tiles, 1, 64)
        if len(view.shape) < 2:
            raise ValueError(f"CLAHE needs an image with rows and columns; got pixels of the shape {view.shape}")
        sample = _thinned_frames(view, most_pixels)
        brightness = CHANNELS[channel](_shares_of_white(sample)).reshape(-1, *sample.shape[-2:])
        levels = _bin_edges(brightness)
        return cls(channel, levels, _tile_curves(brightness, levels, clip_limit, tiles), view.shape)

    def apply(self, view: Bands) -> Array:
        """All the bands, bands last."""
        is_adaptive = self.curves.ndim > 1
        coordinates = _pixel_coordinates(view.shape) if is_adaptive else []
        dtype = view.data.dtype if _is_picture(view) else float_dtype(view.data.dtype)
        return view.map_pieces(self._equalize_piece, *coordinates, dtype=dtype, channels=view.data.shape[-1])

    def _equalize_piece(self, piece: Bands, *coordinates: np.ndarray) -> np.ndarray:
        shares = _shares_of_white(piece)
        holes = np.isnan(shares[0])
        shares[:, holes] = 0
        old = CHANNELS[self.channel](shares)
        new = self._between_tiles(old, coordinates) if coordinates else np.interp(old, self.levels, self.curves)
        if _is_picture(piece):
            return _stored_like(piece, _brightened(shares, new, self.channel), holes)
        gain = np.divide(new, old, np.ones_like(old), where=old > 0)
        gain[holes] = np.nan
        return piece.each_value() * gain.reshape(*piece.shape, 1)

    def _between_tiles(self, old: np.ndarray, coordinates: tuple[np.ndarray, ...]) -> np.ndarray:
        """New levels, interpolated between the curves of the four nearest tiles."""
        from scipy.ndimage import map_coordinates

        *frames, rows, columns = (along_axis.reshape(-1) for along_axis in coordinates)
        frame = np.ravel_multi_index(frames, self.shape[:-2]) if frames else 0
        height, width = self.shape[-2:]
        tiles_down, tiles_across = self.curves.shape[1:3]
        places = [
            np.broadcast_to(frame, old.shape),
            (rows + 0.5) / height * tiles_down - 0.5,
            (columns + 0.5) / width * tiles_across - 0.5,
            (old - self.levels[0]) / (self.levels[1] - self.levels[0]),
        ]
        return map_coordinates(self.curves, places, order=1, mode="nearest")


def _global_curve(brightness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The levels that occur, and the new level of each."""
    levels, counts = np.unique(brightness[~np.isnan(brightness)].round(12), return_counts=True)
    if len(levels) < 2:
        return _IDENTITY, _IDENTITY
    return levels, (np.cumsum(counts) - counts[0]) / counts[1:].sum()


def _thinned_frames(view: Bands, most_pixels: int) -> Bands:
    """Every frame, in memory, with fewer rows and columns."""
    step = math.ceil(math.sqrt(math.prod(view.shape) / most_pixels))
    frame_steps = [1] * (len(view.shape) - 2)
    return view.strided([*frame_steps, step, step]).loaded()


def _bin_edges(brightness: np.ndarray) -> np.ndarray:
    if not np.isfinite(brightness).any():
        return np.linspace(0, 1, _BINS + 1)
    low = np.nanmin(brightness)
    high = np.nanmax(brightness)
    if high > low:
        return np.linspace(low, high, _BINS + 1)
    return np.linspace(0, max(1, high), _BINS + 1)


def _tile_histograms(brightness: np.ndarray, levels: np.ndarray, tiles: int) -> np.ndarray:
    """``(frame, tile row, tile column, bin)``."""
    frames, height, width = brightness.shape
    down = min(tiles, height)
    across = min(tiles, width)
    frame, row, column = np.ogrid[:frames, :height, :width]
    tile_row = row * down // height
    tile_column = column * across // width
    tile = (frame * down + tile_row) * across + tile_column
    valid = ~np.isnan(brightness)
    bins = np.minimum((brightness[valid] - levels[0]) / (levels[1] - levels[0]), _BINS - 1).astype(int)
    counts = np.bincount(tile[valid] * _BINS + bins, minlength=frames * down * across * _BINS)
    return counts.reshape(frames, down, across, _BINS)


def _tile_curves(brightness: np.ndarray, levels: np.ndarray, clip_limit: float, tiles: int) -> np.ndarray:
    counts = _tile_histograms(brightness, levels, tiles)
    # A tile with no valid pixel takes its frame's histogram, so that it does not distort its neighbours.
    counts = np.where(counts.any(axis=-1, keepdims=True), counts, counts.sum(axis=(1, 2), keepdims=True))
    shares = counts / np.maximum(1, counts.sum(axis=-1, keepdims=True))
    shares = np.minimum(shares, clip_limit / _BINS)
    clipped_off = 1 - shares.sum(axis=-1, keepdims=True)
    shares += clipped_off / _BINS
    return np.concatenate([np.zeros_like(shares[..., :1]), np.cumsum(shares, axis=-1)], axis=-1)


def _pixel_coordinates(shape: tuple[int, ...]) -> list[np.ndarray]:
    """Give each pixel's index along each axis, as one-band images that take no memory."""
    return [np.broadcast_to(along_axis, shape)[..., None] for along_axis in np.indices(shape, sparse=True)]


def _stored_like(piece: Bands, shares: np.ndarray, holes: np.ndarray) -> np.ndarray:
    """A copy of the piece's data, with ``shares`` of white in the bands in use, except at ``holes``."""
    result = np.array(piece.data, order="C").reshape(-1, piece.data.shape[-1])
    values = shares.T[~holes] * piece.white_level
    result[np.ix_(~holes, piece.use)] = values if result.dtype.kind == "f" else np.rint(values)
    return piece.off_nodata(result.reshape(piece.data.shape))


def _brightened(shares: np.ndarray, wanted: np.ndarray, channel: Brightness) -> np.ndarray:
    """Move colours along the path that keeps the hue: from black to the brightest such colour, and on to white."""
    measure = CHANNELS[channel]
    peak = shares.max(axis=0)
    vivid = np.divide(shares, peak, np.ones_like(shares), where=peak > 0)
    vivid_level = measure(vivid)

    # The leg of the path on which each pixel ends up, and how far along it.
    paled = wanted > vivid_level + _ROUNDING
    start = np.where(paled, vivid, 0)
    end = np.where(paled, 1, vivid)
    start_level = np.where(paled, vivid_level, 0)
    rise = np.maximum(np.where(paled, 1 - vivid_level, vivid_level), _ROUNDING)
    along = np.clip((wanted - start_level) / rise, 0, 1)

    if channel == "L*":
        # It alone is not linear along a leg, so the secant method corrects the guess.
        last_along = np.zeros_like(along)
        last_level = start_level
        for _ in range(_SECANT_STEPS):
            level = measure(start + along * (end - start))
            change = level - last_level
            slope = np.divide(along - last_along, change, np.zeros_like(level), where=np.abs(change) > _ROUNDING)
            last_along = along
            last_level = level
            along = np.clip(along + (wanted - level) * slope, 0, 1)
    along = along.round(10)
    return start * (1 - along) + along * end
