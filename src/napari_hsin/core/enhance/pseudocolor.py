"""Colour for a grey image: slices, sinusoids, fewer levels and bit planes.

Each function takes an array of grey values, or a cube, which stands for the mean of its good bands.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..color.key_colors import wheel_colors
from ..cube.attrs import geo_attrs
from ..cube.bands import Bands, as_bands, float_dtype
from ..cube.cube import is_cube, is_scaled_plane
from ..engine.arrays import Array, ImageLike
from ..engine.checks import check_integer, check_number
from ..engine.lazy import as_array
from ..palette.indexed import MOST_COLORS, Colors, Indexed, as_palette, padded, trimmed, with_alpha

PHASES = (0.0, 120.0, 240.0)
#: There is one slice more than thresholds, and one entry is kept for no-data.
_MOST_THRESHOLDS = MOST_COLORS - 2
_RANGE_SAMPLE_PIXELS = 1 << 20


def _grey_view(image: ImageLike | Bands) -> Bands:
    if is_scaled_plane(image):
        image = image.expand_dims("band")
    elif not isinstance(image, Bands) and not is_cube(image):
        image = as_array(image)[..., None]
    view = as_bands(image)
    view.require(1, "a grey image")
    return view


def _grey(piece: Bands) -> np.ndarray:
    return piece.values(np.float64).mean(axis=-1)


def grey_values(image: ImageLike | Bands) -> Array:
    """Give the greys as floats, with NaN for no-data."""
    view = _grey_view(image)
    return view.map_pieces(_grey, dtype=float_dtype(view.data.dtype), channels=None)


def value_range(image: ImageLike | Bands, limits: tuple[float, float] | None = None) -> tuple[float, float]:
    """Give ``limits``, checked; by default the least and greatest of an even sample of the valid values."""
    if limits is not None:
        if check_number("limits", limits[0]) >= check_number("limits", limits[1]):
            raise ValueError(f"limits must be a low value and a higher one; got {limits}")
        return limits
    sample = _grey(_grey_view(image).thinned(_RANGE_SAMPLE_PIXELS))
    sample = sample[~np.isnan(sample)]
    if not sample.size:
        return 0.0, 1.0
    low = float(sample.min())
    high = float(sample.max())
    return (low, high) if high > low else (low, low + 1)


def even_thresholds(image: ImageLike | Bands, count: int) -> list[float]:
    """Up to ``count`` round numbers that cut an image into slices of about equal area."""
    sample = _grey(_grey_view(image).thinned())
    low, high = value_range(image)
    sample = sample[sample > low]
    cuts = np.quantile(sample, np.arange(1, count + 1) / (count + 1)) if sample.size else np.array([high])
    spread = np.ptp(cuts)
    if spread == 0:
        spread = high - low
    decimals = 2 - int(np.floor(np.log10(spread)))  # three significant digits of the spread
    return np.unique(np.round(cuts, decimals)).tolist()


def slice_colors(count: int) -> np.ndarray:
    """Give colours from blue to red."""
    return as_palette(wheel_colors(np.linspace(240, 0, count)))


def slice_intensity(
    image: ImageLike | Bands, thresholds: Sequence[float], colors: Colors | Indexed | None = None
) -> Indexed:
    """Give one colour to each interval between thresholds.

    Parameters
    ----------
    image : array or cube
        Grey values. A cube stands for the mean of its good bands.
    thresholds : sequence of float
        From 1 to 254 ascending values at which the colour changes. Each belongs to the interval above it.
    colors : array or list of hex codes, optional
        A colour for each interval, so one more than there are thresholds. By default they run from blue to red.

    Returns
    -------
    Indexed
        The interval of each pixel, and the colours. Where the image can have no-data, a last, transparent entry
        takes it.

    Raises
    ------
    ValueError
        If the thresholds are not 1 to 254 ascending numbers, or the number of colours does not fit them.

    See Also
    --------
    sinusoid_colors : Colours greys smoothly.

    Examples
    --------
    >>> slice_intensity([0, 10, 99], [10, 50], ["00f", "0f0", "f00"]).indices.tolist()
    [0, 1, 2]
    """
    cuts = np.array([check_number("each threshold", cut) for cut in thresholds])
    view = _grey_view(image)
    if not 1 <= len(cuts) <= _MOST_THRESHOLDS or np.any(np.diff(cuts) <= 0):
        raise ValueError(f"thresholds must be 1 to {_MOST_THRESHOLDS} ascending numbers; got {cuts.tolist()}")
    slice_count = len(cuts) + 1
    palette = with_alpha(slice_colors(slice_count) if colors is None else as_palette(colors, "colors"))
    if len(palette) != slice_count:
        raise ValueError(f"{len(cuts)} thresholds need {slice_count} colors; got {len(palette)}")
    if view.may_have_holes:
        palette = padded(palette, slice_count + 1)
    if not view.is_counts:
        # Rounded as the values are, so that a float32 0.7 is not below the threshold 0.7.
        cuts = cuts.astype(float_dtype(view.data.dtype))

    def slice_numbers(piece: Bands) -> np.ndarray:
        grey = _grey(piece)
        return np.where(np.isnan(grey), slice_count, np.searchsorted(cuts, grey, "right"))

    indices = view.map_pieces(slice_numbers, dtype=np.uint8, channels=None)
    return Indexed(indices, trimmed(palette), geo_attrs(view.attrs))


def sinusoid_colors(
    image: ImageLike | Bands,
    *,
    cycles: float = 1.0,
    phases: Sequence[float] = PHASES,
    limits: tuple[float, float] | None = None,
) -> Array:
    """Colour grey values by three sine waves.

    With g running from 0 to 1 over ``limits``, each of red, green and blue is::

        (1 + sin(360°·cycles·g + phase)) / 2

    Parameters
    ----------
    image : array or cube
        Grey values. A cube stands for the mean of its good bands.
    cycles : float
        How many times the colours go round between the limits.
    phases : sequence of float
        The phases of red, green and blue, in degrees.
    limits : (float, float), optional
        The values at which the waves start and end. By default the least and greatest of an even sample of the image.

    Returns
    -------
    array
        RGB from 0 to 1 on a new last axis, with NaN for no-data; lazy if the image is.

    Raises
    ------
    ValueError
        If there are not three phases, a number is not finite, or the limits do not ascend.

    See Also
    --------
    slice_intensity : Colours ranges of grey.

    Examples
    --------
    >>> sinusoid_colors([0.25], limits=(0, 1)).round(2)
    array([[1.  , 0.25, 0.25]])
    """
    low, high = value_range(image, limits)
    view = _grey_view(image)
    whole_angle = 2 * np.pi * check_number("cycles", cycles)
    shifts = np.radians([check_number("a phase", phase) for phase in phases])
    if len(shifts) != 3:
        raise ValueError(f"phases must be three angles, for red, green and blue; got {len(shifts)}")

    def paint(piece: Bands) -> np.ndarray:
        position = np.clip((_grey(piece)[..., None] - low) / (high - low), 0, 1)
        return (1 + np.sin(whole_angle * position + shifts)) / 2

    return view.map_pieces(paint, dtype=float_dtype(view.data.dtype), channels=3)


def reduce_levels(image: ImageLike | Bands, levels: int, *, limits: tuple[float, float] | None = None) -> Array:
    """Show equal intervals of grey values as a few greys, from the low limit to the high one.

    A value v becomes::

        low + k·(high − low) / (levels − 1),   k = ⌊levels·(v − low) / (high − low)⌋

    with k kept from 0 to levels − 1.

    Parameters
    ----------
    image : array or cube
        Grey values. A cube stands for the mean of its good bands.
    levels : int
        The number of greys, from 2 to 65536.
    limits : (float, float), optional
        The darkest and the lightest grey. By default the least and greatest of an even sample of the image.

    Returns
    -------
    array
        Floats in the image's units, with NaN for no-data; lazy if the image is.

    Raises
    ------
    ValueError
        If ``levels`` is out of range, or the limits do not ascend.

    See Also
    --------
    quantize : Reduces colours.

    Examples
    --------
    >>> reduce_levels([0, 100, 130, 255], 2).tolist()
    [0.0, 0.0, 255.0, 255.0]
    """
    count = check_integer("levels", levels, 2, 65536)
    low, high = value_range(image, limits)
    view = _grey_view(image)

    def reduce(piece: Bands) -> np.ndarray:
        interval = np.clip(np.floor((_grey(piece) - low) * count / (high - low)), 0, count - 1)
        return low + interval * (high - low) / (count - 1)

    return view.map_pieces(reduce, dtype=float_dtype(view.data.dtype), channels=None)


def bit_plane(image: ImageLike | Bands, bit: int) -> Array:
    """Take one bit of every value: ``(value >> bit) & 1``.

    Parameters
    ----------
    image : array or cube
        One band of integers.
    bit : int
        Which bit, counted from 0 for the least significant.

    Returns
    -------
    array
        uint8 zeros and ones; lazy if the image is. No-data gives 0.

    Raises
    ------
    ValueError
        If the image is not one band of integers, or its type has no such bit.

    See Also
    --------
    reduce_levels : Keeps the highest bits together.

    Examples
    --------
    >>> bit_plane([4, 5, 6], 1).tolist()
    [0, 0, 1]
    """
    view = _grey_view(image)
    if view.data.dtype.kind not in "iu" or view.count != 1:
        raise ValueError(f"bit planes need one band of integers; got {view.count} of {view.data.dtype}")
    shift = check_integer("bit", bit, 0, 8 * view.data.dtype.itemsize - 1)

    def plane(piece: Bands) -> np.ndarray:
        bits = (piece.data[..., piece.use[0]] >> shift) & 1
        return np.where(np.isnan(_grey(piece)), 0, bits)

    return view.map_pieces(plane, dtype=np.uint8, channels=None)
