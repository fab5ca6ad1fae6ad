"""What the attributes of the CF conventions say of an array's values: their sign, no-data and packing."""

import math

import numpy as np

from ...core.cube.bands import stored_nodata
from ..scenes.combined import Marked, Unsigned
from ..scenes.scene import Scene
from .variable import Variable

_NODATA_ATTRIBUTES = ("_fillvalue", "missing_value", "nodata", "data_ignore_value")
#: Set by the readers of NetCDF, where what was never written holds a fill value even if no attribute names one.
IS_NETCDF = "_hsin_netcdf"
#: NetCDF's own, by type. Bytes have too few values to spare one.
_DEFAULT_FILLS = {
    "i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295,
    "f4": 9.969209968386869e36, "f8": 9.969209968386869e36,
}  # fmt: skip
#: As a ``scale_factor`` without an offset, these are what producers outside CF, such as NEON, divide by.
_DIVISORS = (100, 1000, 10_000, 100_000)


def apply_packing(scene: Scene, image: Variable) -> None:
    signed_type = scene.source.dtype
    if str(image.attr("_unsigned")).lower() == "true" and signed_type.kind == "i":
        scene.source = Unsigned(scene.source)
    dtype = scene.source.dtype

    def as_held(number: float) -> float:
        return number + 2 ** (8 * dtype.itemsize) if number < 0 and dtype != signed_type else number

    scale, offset = _packing(image)
    markers = [stored_nodata(as_held(marker), dtype) if dtype.kind != "f" else marker for marker in _markers(image)]
    low, high = _valid_range(image, scale, offset)
    _mark_nodata(scene, markers, (as_held(low) if math.isfinite(low) else low, as_held(high)))
    scene.take_scaling(scale, offset, "the array's attributes")
    scene.state_white_of_scale()


def _packing(image: Variable) -> tuple[float, float]:
    scale = next(iter(image.numbers("scale_factor")), 1.0)
    offset = next(iter(image.numbers("add_offset")), 0.0)
    follows_cf = image.attr(IS_NETCDF, "_array_dimensions") and "scale_factor" in image.attrs
    return (1 / scale if scale in _DIVISORS and not offset and not follows_cf else scale), offset


def _markers(image: Variable) -> list[float]:
    markers = [marker for name in _NODATA_ATTRIBUTES for marker in image.numbers(name)]
    if image.attr(IS_NETCDF) and image.attr("_fillvalue") is None and image.dtype.str[1:] in _DEFAULT_FILLS:
        markers.append(_DEFAULT_FILLS[image.dtype.str[1:]])
    return markers


def _valid_range(image: Variable, scale: float, offset: float) -> tuple[float, float]:
    """Give it in stored values. A range in floats beside integers is meant for the unpacked ones."""
    ends = image.numbers("valid_range")
    if len(ends) != 2:
        ends = [next(iter(image.numbers("valid_min")), -math.inf), next(iter(image.numbers("valid_max")), math.inf)]
    given_type = np.asarray(image.attr("valid_range", "valid_min", "valid_max")).dtype
    if (
        given_type.kind == "f"
        and image.dtype.kind in "iu"
        and scale
        and not _could_be_counts(ends, image, scale, offset)
    ):
        ends = sorted(float(np.rint((end - offset) / scale)) for end in ends)
    return ends[0], ends[1]


def _could_be_counts(ends: list[float], image: Variable, scale: float, offset: float) -> bool:
    """Whether they lie beyond all that the stored type can unpack to."""
    limits = np.iinfo(image.dtype)
    reach = (limits.max - limits.min) * abs(scale) + abs(offset)
    return any(2 * reach < abs(end) < math.inf for end in ends)


def _mark_nodata(scene: Scene, markers: list[float], valid: tuple[float, float]) -> None:
    """A cube has one no-data value, so the others, and what is out of range, are read as that."""
    dtype = scene.source.dtype
    if dtype.kind == "b":
        return
    least, most = (-math.inf, math.inf) if dtype.kind == "f" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    numbers = [marker for marker in dict.fromkeys(markers) if least <= marker <= most]
    has_range = valid[0] < valid[1] and (valid[0] > least or valid[1] < most)
    if has_range and not numbers:
        numbers = [math.nan if dtype.kind == "f" else float(least if valid[0] > least else most)]
    if numbers:
        scene.attrs["nodata"] = numbers[0]
    elif markers and dtype.kind == "f":
        scene.attrs["nodata"] = math.nan
    if has_range or len(numbers) > 1:
        scene.source = Marked(scene.source, numbers[0], numbers[1:], valid if has_range else (least, most))
