"""Colour for a grey image: slices, sinusoids, fewer levels and bit planes.

Each function takes an array of grey values, or a cube, which stands for the mean of its good bands.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..cube.attrs import geo_attrs
from ..cube.bands import Bands, as_bands, float_dtype
from ..engine.arrays import Array
from ..engine.checks import check_integer, check_number
from ..engine.lazy import as_array
from ..hsin.hue_colors import wheel_colors
from ..palette.indexed import Indexed, as_palette, trimmed, with_alpha

PHASES = (0.0, 120.0, 240.0)


def _view(image: Array) -> Bands:
    has_bands = isinstance(image, Bands) or "band" in getattr(image, "dims", ())
    view = as_bands(image if has_bands else as_array(image)[..., None])
    view.require(1, "a grey image")
    return view


def _mean(piece: Bands) -> np.ndarray:
    return piece.values(np.float64).mean(axis=-1)


def grey_values(image: Array) -> Array:
    """As floats, with NaN for no-data."""
    view = _view(image)
    return view.map_pieces(_mean, dtype=float_dtype(view.data.dtype), channels=None)


def value_range(image: Array, limits: tuple[float, float] | None = None) -> tuple[float, float]:
    """``limits``, checked; by default the least and greatest of an even sample of the valid values."""
    if limits is None:
        sample = _mean(_view(image).thinned(1 << 20))
        sample = sample[~np.isnan(sample)]
        low, high = (float(sample.min()), float(sample.max())) if sample.size else (0.0, 1.0)
        return low, high if high > low else low + 1
    if not check_number("limits", limits[0]) < check_number("limits", limits[1]):
        raise ValueError(f"limits must be a low value and a higher one; got {limits}")
    return limits


def even_thresholds(image: Array, count: int) -> list[float]:
    """Up to ``count`` round numbers that cut an image into slices of about equal area."""
    sample, (low, high) = _mean(_view(image).thinned()), value_range(image)
    sample = sample[sample > low]
    cuts = np.quantile(sample, np.arange(1, count + 1) / (count + 1)) if sample.size else [high]
    return np.unique(np.round(cuts, 2 - int(np.floor(np.log10(np.ptp(cuts) or high - low))))).tolist()


def slice_colors(count: int) -> np.ndarray:
    """From blue to red."""
    return as_palette(wheel_colors(np.linspace(240, 0, count)))


def slice_intensity(image: Array, thresholds: Sequence[float], colors: Any = None) -> Indexed:
    """One colour for each interval between ascending thresholds; a threshold belongs to the one above it.

    Where the image can have no-data, a last, transparent entry takes it.

    >>> slice_intensity([0, 10, 99], [10, 50], ["00f", "0f0", "f00"]).indices.tolist()
    [0, 1, 2]
    """
    cuts, view = np.array([check_number("each threshold", cut) for cut in thresholds]), _view(image)
    if not 1 <= len(cuts) <= 254 or np.any(np.diff(cuts) <= 0):
        raise ValueError(f"thresholds must be 1 to 254 ascending numbers; got {cuts.tolist()}")
    palette = with_alpha(slice_colors(len(cuts) + 1) if colors is None else as_palette(colors, "colors"))
    if len(palette) != len(cuts) + 1:
        raise ValueError(f"{len(cuts)} thresholds need {len(cuts) + 1} colors; got {len(palette)}")
    if view.data.dtype.kind == "f":
        cuts = cuts.astype(float_dtype(view.data.dtype))

    def classes(piece: Bands) -> np.ndarray:
        return np.where(np.isnan(grey := _mean(piece)), len(cuts) + 1, np.searchsorted(cuts, grey, "right"))

    attrs = geo_attrs(view.attrs)
    palette = trimmed(np.pad(palette, ((0, int(view.may_have_holes)), (0, 0))))
    return Indexed(view.map_pieces(classes, dtype=np.uint8, channels=None), palette, attrs)


def sinusoid_colors(
    image: Array,
    *,
    cycles: float = 1.0,
    phases: Sequence[float] = PHASES,
    limits: tuple[float, float] | None = None,
) -> Array:
    """RGB from 0 to 1 as (1 + sin(360°·cycles·g + phase)) / 2, where g runs from 0 to 1 over ``limits``.

    >>> sinusoid_colors([0.25], limits=(0, 1)).round(2)
    array([[1.  , 0.25, 0.25]])
    """
    (low, high), view = value_range(image, limits), _view(image)
    turn, shifts = 2 * np.pi * check_number("cycles", cycles), np.radians([check_number("a phase", p) for p in phases])
    if len(shifts) != 3:
        raise ValueError(f"phases must be three angles, for red, green and blue; got {len(shifts)}")

    def paint(piece: Bands) -> np.ndarray:
        return (1 + np.sin(turn * np.clip((_mean(piece)[..., None] - low) / (high - low), 0, 1) + shifts)) / 2

    return view.map_pieces(paint, dtype=float_dtype(view.data.dtype), channels=3)


def reduce_levels(image: Array, levels: int, *, limits: tuple[float, float] | None = None) -> Array:
    """Equal intervals of ``limits``, shown as ``levels`` greys from its low end to its high end.

    >>> reduce_levels([0, 100, 130, 255], 2).tolist()
    [0.0, 0.0, 255.0, 255.0]
    """
    count, (low, high), view = check_integer("levels", levels, 2, 65536), value_range(image, limits), _view(image)

    def reduce(piece: Bands) -> np.ndarray:
        steps = np.clip(np.floor((_mean(piece) - low) * count / (high - low)), 0, count - 1)
        return low + steps * (high - low) / (count - 1)

    return view.map_pieces(reduce, dtype=float_dtype(view.data.dtype), channels=None)


def bit_plane(image: Array, bit: int) -> Array:
    """``(value >> bit) & 1`` of one integer band, as uint8. No-data gives 0.

    >>> bit_plane([4, 5, 6], 1).tolist()
    [0, 0, 1]
    """
    view = _view(image)
    if view.data.dtype.kind not in "iu" or view.count != 1:
        raise ValueError(f"bit planes need one band of integers; got {view.count} of {view.data.dtype}")
    shift = check_integer("bit", bit, 0, 8 * view.data.dtype.itemsize - 1)

    def plane(piece: Bands) -> np.ndarray:
        return (piece.data[..., piece.use[0]] >> shift & 1) * ~np.isnan(_mean(piece))

    return view.map_pieces(plane, dtype=np.uint8, channels=None)
