"""Mend the faults of a detector: dead and hot pixels, and the stripes of a line scanner."""

from __future__ import annotations

from functools import partial
from typing import get_args

import numpy as np

from ..choices import Stripes
from ..cube.band_choice import in_order
from ..cube.bands import Bands, as_bands, float_dtype
from ..cube.neighborhoods import map_neighborhoods
from ..engine.arrays import Array, ImageLike
from ..engine.checks import check_choice
from ..engine.late import xr
from ..engine.lazy import Once, from_source, is_lazy
from ..engine.quiet import ignoring
from ..engine.tiles import Region, ceil_div
from ..engine.windowed import Source
from .noise import sample_tiles, valid_spectra
from .physical import in_layout_of

#: A value is far from its neighbours at so many times their own spread.
_FAR = 5
#: A fault is of one band if the next bands are off by less than this share of it.
_SHARED = 1 / 4
#: A pixel that is 0 throughout is dead if six of its neighbours have light in this share of the bands.
_LIT_BANDS = 0.9
#: Stripes are what differs from the median of so many detectors.
_STRIPE_WINDOW = 21
_MOST_LINES = 512
_LEAST_LINES = 8
_MOST_STRIPE_VALUES = 1 << 24


def mend_pixels(image: ImageLike | Bands, *, channel_axis: int = -1) -> Array | xr.DataArray:
    """Give dead and hot pixels the median of their eight neighbours. Every other value stays as it is.

    A value is a fault if it is far from its neighbours in its band alone, which finds a line scanner's dead columns
    too. So is one that is 0 or no-data in its band alone, a line of pixels that are 0 in all bands, and a single
    pixel that is far from all its neighbours in all bands. A real speck that is so sharp is taken for one as well.

    Parameters
    ----------
    image : array or cube
        Its good bands are mended.
    channel_axis : int, default -1
        The band axis of a plain array.

    Returns
    -------
    array or xarray.DataArray
        Physical floats in the layout of ``image``, lazy if it is.

    Raises
    ------
    ValueError
        If the image has no rows and columns.

    See Also
    --------
    destripe : Evens out detectors that still work.

    Examples
    --------
    >>> image = np.full((5, 5, 3), 10.0)
    >>> image[2, 2, 1] = 255
    >>> float(mend_pixels(image).max())
    10.0
    """
    view = in_order(as_bands(image, channel_axis))
    usual = Once(partial(_usual_step, view))
    if not is_lazy(view.data):
        usual()
    data = map_neighborhoods(
        view, lambda tile: _mended(tile, usual()), 1, dtype=float_dtype(view.data.dtype), channels=view.data.shape[-1]
    )
    return in_layout_of(image, view.cleaned(data), channel_axis)


def _usual_step(view: Bands) -> np.ndarray:
    """Measure how much neighbours differ in each band, leaving out the largest hundredth."""
    steps = valid_spectra([np.abs(np.diff(tile, axis=0)) for tile in sample_tiles(view)])
    if not len(steps):
        return np.full(view.count, np.inf)
    return np.minimum(steps, np.percentile(steps, 99, axis=0)).mean(axis=0) + 1e-30


def _mended(tile: Bands, usual: np.ndarray) -> np.ndarray:
    every = tile.each_value()
    if tile.alpha is not None:
        every[tile.alpha == 0] = np.nan
    values = every[..., tile.use]
    own, result = values[1:-1, 1:-1], every[1:-1, 1:-1]
    height, width = own.shape[:2]
    around = np.stack([values[y : y + height, x : x + width] for y, x in np.ndindex(3, 3) if (y, x) != (1, 1)], -1)
    around.sort(axis=-1)  # NaN comes last
    known = 8 - np.isnan(around).sum(axis=-1, keepdims=True)

    def ranked(share: float) -> np.ndarray:
        return np.take_along_axis(around, np.rint(share * np.maximum(known - 1, 0)).astype(int), -1)[..., 0]

    median = (ranked(0.49) + ranked(0.51)) / 2
    reach = _FAR * (ranked(5 / 7) - ranked(2 / 7) + usual)
    off = np.abs(own - median)
    beside = np.pad(np.nan_to_num(off / usual), ((0, 0), (0, 0), (1, 1)), "reflect")
    is_alone = np.minimum(beside[..., :-2], beside[..., 2:]) < _SHARED * beside[..., 1:-1]
    zeros = tile.data[..., tile.use] == 0
    is_on_line = (zeros[:-2, 1:-1] & zeros[2:, 1:-1]) | (zeros[1:-1, :-2] & zeros[1:-1, 2:])
    is_lit = (ranked(2 / 7) > _FAR * usual) | (is_on_line & (2 * ranked(2 / 7) > ranked(1)))
    is_zero = zeros[1:-1, 1:-1] & is_lit
    is_missing = np.isnan(own) & (np.isnan(own).mean(axis=-1, keepdims=True) < 1 / 2) & (known[..., 0] > 4)
    is_speck = ((own > ranked(1) + reach) | (own < ranked(0) - reach)).mean(axis=-1, keepdims=True) > 1 / 2
    is_dead = (own == 0).all(axis=-1, keepdims=True) & ((ranked(2 / 7) > 0).mean(axis=-1, keepdims=True) > _LIT_BANDS)
    is_fault = (is_alone & ((off > reach) | is_zero)) | is_missing | is_speck | is_dead
    result[..., tile.use] = np.where(is_fault, median, own)
    return result


def destripe(image: ImageLike | Bands, along: Stripes = "columns", *, channel_axis: int = -1) -> Array | xr.DataArray:
    """Even out the detectors of a line scanner, each of which draws a stripe along the whole image.

    Each gets a gain or an offset in each band. Only as much is corrected as the two halves of the image agree on, so
    an image without stripes stays nearly as it is. A real line that is thin, straight and as long is removed too.

    Parameters
    ----------
    image : array or cube
        As it was scanned, since stripes that have been turned onto a map no longer follow the pixels.
    along : {"columns", "rows"}
        Which way the stripes run.
    channel_axis : int, default -1
        The band axis of a plain array.

    Returns
    -------
    array or xarray.DataArray
        Physical floats in the layout of ``image``, lazy if it is.

    Raises
    ------
    ValueError
        If the image is under 8 pixels wide or high.

    See Also
    --------
    calibrate : Removes stripes exactly, given white and dark scans.

    Examples
    --------
    >>> image = np.ones((20, 30, 2))
    >>> image[:, 11, 0] = 1.2
    >>> float(destripe(image).max().round(6))
    1.0
    """
    check_choice("along", along, get_args(Stripes))
    view = as_bands(image, channel_axis)
    if len(view.shape) < 2 or min(view.shape[-2:]) < _LEAST_LINES:
        raise ValueError(f"destriping needs at least {_LEAST_LINES} rows and columns; got {view.shape}")
    total = view.data.shape[-1]
    corrections = _Corrections(view, -2 if along == "columns" else -3)
    data = view.map_pieces(
        lambda piece, own: piece.each_value() * own[..., :total] - own[..., total:],
        from_source(corrections) if is_lazy(view.data) else corrections[:],
        dtype=corrections.dtype,
        channels=total,
    )
    return in_layout_of(image, view.cleaned(data), channel_axis)


class _Corrections(Source):
    """For every pixel, the gain in each band and then the offset in each. ``axis`` runs across the stripes."""

    def __init__(self, view: Bands, axis: int) -> None:
        self.shape = (*view.shape, 2 * view.data.shape[-1])
        self.dtype = float_dtype(view.data.dtype)
        self.axis = axis
        self.table = Once(partial(_corrections, view, axis))

    @property
    def cost(self) -> float:
        return 0

    def read(self, window: Region) -> np.ndarray:
        own = self.table()[window[self.axis], window[-1]].astype(self.dtype)
        shape = [len(range(part.stop)[part]) for part in window]
        return np.broadcast_to(own if self.axis == -2 else own[:, None], shape)


def _corrections(view: Bands, axis: int) -> np.ndarray:
    detectors, total = view.data.shape[axis], view.data.shape[-1]
    along = len(view.shape) - (2 if axis == -2 else 1)
    frames = int(np.prod(view.shape[:-2]))
    wanted = np.clip(_MOST_STRIPE_VALUES // (detectors * total * frames), _LEAST_LINES, _MOST_LINES)
    window = [slice(0, length, 1) for length in view.shape]
    window[along] = slice(0, view.shape[along], ceil_div(view.shape[along], int(wanted)))
    lines = np.moveaxis(view.window(tuple(window)).values(), axis, -2).reshape(-1, detectors, view.count)
    with ignoring(RuntimeWarning):
        offsets, offset_trust = _stripes(lines)
        logs, gain_trust = _stripes(np.log(np.where(lines > 0, lines, np.nan)))
    table = np.hstack([np.ones((detectors, total)), np.zeros((detectors, total))])
    is_gain = gain_trust >= offset_trust
    table[:, view.use] = np.where(is_gain, np.exp(-gain_trust * logs), 1)
    table[:, total + view.use] = np.where(is_gain, 0, offset_trust * offsets)
    return table


def _stripes(lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give ``(detector, band)``, and for each band the share of that which is no chance."""
    from scipy.ndimage import median_filter

    def of(part: np.ndarray) -> np.ndarray:
        steps = np.diff(part, axis=1)
        medians = (np.nanmedian if np.isnan(steps).any() else np.median)(steps, axis=0)
        profile = np.pad(np.nan_to_num(medians), ((1, 0), (0, 0))).cumsum(axis=0)
        return profile - median_filter(profile, (_STRIPE_WINDOW, 1), mode="nearest")  # so a slope at the border is none

    first, second = map(of, np.array_split(lines, 2))
    shared = (first * second).sum(axis=0) / (((first + second) ** 2).sum(axis=0) / 4 + 1e-30)
    return of(lines), shared.clip(0, 1)
