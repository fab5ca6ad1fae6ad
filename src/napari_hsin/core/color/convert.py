"""Conversion between colour spaces, and between RGB displays."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..cube.bands import Bands, as_bands, as_picture, float_dtype
from ..engine.arrays import Array
from ..engine.checks import check_choice
from ..engine.lazy import move_axis
from ..engine.quiet import ignoring
from ..engine.tiles import Region, read_only, regions, run_tasks
from .cie import DISPLAYS, Display, adaptation, white_xyz
from .light import colour_science
from .spaces import HUE, SPACES, space_key, transform


def convert(
    image: Array, source: str, target: str, *, channel_axis: int = -1, white_level: float | None = None
) -> Array:
    """From one colour space to another, as floats with the channels where they were (last, for a cube).

    The spaces are rgb (sRGB), linear-rgb, hsi, hsv, hsl, cmy, cmyk, cmyk-undivided, yiq, yuv, ycbcr,
    xyz, xyy, uvy (u′v′Y), lab, lch and luv. Hues are in degrees, and NaN for a grey. L* runs to 100,
    YCbCr has its 8-bit studio range, and white is D65 with Y = 1. Nothing is clipped.

    Integer RGB and CMY(K) are divided by ``white_level``, by default their type's maximum. NaN,
    no-data and fully transparent pixels give NaN; alpha is not returned.

    >>> convert([1.0, 0.0, 0.0], "rgb", "lab").round(2)
    array([53.24, 80.09, 67.2 ])
    """
    source, target = space_key(source, "source"), space_key(target, "target")
    view = color_view(image, source, channel_axis, white_level)
    count, dtype = len(SPACES[target].channels), float_dtype(view.data.dtype)
    if source == "rgb" and target in ("hsv", "lab") and view.data.dtype == np.uint8 and view.white_level == 255:
        result = view.map_blocks(partial(_compiled, target), dtype=dtype, channels=3)
    else:
        formula = partial(transform, source=source, target=target)
        result = view.map_pieces(partial(_by_formula, formula, source, target), dtype=dtype, channels=count)
    return _like(result, view, channel_axis)


def color_view(image: Array, space: str = "rgb", channel_axis: int = -1, white_level: float | None = None) -> Bands:
    """An image that must have the channels of ``space``."""
    count = len(SPACES[space].channels)
    view = (as_picture if count == 3 else as_bands)(image, channel_axis, white_level=white_level)
    if view.count != count or view.all_wavelengths is not None:
        found = f"{view.count} bands: render it first" if view.leading is not None and view.count > 2 else view.count
        raise ValueError(f"{SPACES[space].title} needs {count} colour channels; the image has {found}")
    return view


def _like(result: Array, view: Bands, channel_axis: int) -> Array:
    return result if view.leading is not None else move_axis(result, -1, channel_axis)


def _by_formula(formula: Callable[[np.ndarray], np.ndarray], source: str, target: str, piece: Bands) -> np.ndarray:
    stored = piece.data[..., piece.use]
    hues = [i for i, span in enumerate(SPACES[source].channels.values()) if span == HUE]
    # A hue that is NaN is a grey, and not a hole.
    whole = replace(piece, use=np.delete(piece.use, hues)).values()
    values = np.array(np.moveaxis(stored, -1, 0), float, order="C").reshape(piece.count, -1)
    values[:, holes := np.isnan(whole[..., 0]).reshape(-1)] = 0
    with np.errstate(invalid="ignore", over="ignore"):
        result = formula(values / piece.white_level if SPACES[source].scaled else values)
        result = result.astype(float_dtype(stored.dtype))
    for channel, span in zip(result, SPACES[target].channels.values(), strict=True):
        if span == HUE:
            channel[channel == 360] = 0  # by rounding
    result[:, holes] = np.nan
    return result.T.reshape(*piece.shape, len(result))


def _compiled(target: str, view: Bands) -> np.ndarray:
    from .convert_kernels import to_hsv, to_lab  # numba is slow to import

    result = np.empty((*view.shape, 3), np.float32)

    def fill(region: Region) -> None:
        piece = view.window(region)
        rgb = replace(piece, alpha=None).picture().reshape(-1)
        (to_hsv if target == "hsv" else to_lab)(read_only(rgb), result[region].reshape(-1))
        if piece.alpha is not None or piece.nodata is not None:
            result[region][np.isnan(piece.values()[..., 0])] = np.nan

    run_tasks(fill, regions(view.shape, 1 << 18))
    return result


def convert_display(
    image: Array,
    source: Display | str,
    target: Display | str,
    *,
    adapt: bool = False,
    channel_axis: int = -1,
    white_level: float | None = None,
) -> Array:
    """The RGB, with 1 = white, that shows on ``target`` what ``image`` shows on ``source``: M₂⁻¹·M₁.

    Each is a `Display` or a name such as "sRGB" or "Adobe RGB". With ``adapt``, white stays white
    (Bradford). Colours outside the target's gamut come out below 0 or above 1.

    >>> convert_display([1.0, 0.0, 0.0], "sRGB", "Display P3").round(3)
    array([0.917, 0.2  , 0.139])
    """
    first, second = _display("source", source), _display("target", target)
    between = adaptation(white_xyz(first.white), white_xyz(second.white)) if adapt else np.eye(3)
    # Rounded, since a steep gamma would turn a residue of 1e-17 into a visible number.
    matrix = np.linalg.solve(second.matrix, between @ first.matrix).round(14)

    def formula(rgb: np.ndarray) -> np.ndarray:
        return second.encode((matrix[..., None] * first.decode(rgb)).sum(axis=1))

    view = color_view(image, "rgb", channel_axis, white_level)
    run = partial(_by_formula, formula, "rgb", "rgb")
    return _like(view.map_pieces(run, dtype=float_dtype(view.data.dtype), channels=3), view, channel_axis)


def _display(name: str, given: Display | str) -> Display:
    if isinstance(given, str):
        check_choice(name, given, DISPLAYS)
        return DISPLAYS[given]
    return Display(*given)


def color_temperature(color: Array, space: str = "rgb") -> Array:
    """The correlated colour temperature in kelvin of colours, channels last, by Ohno's method.

    It is NaN for black, outside 1000-100000 K, and further than 0.05 in uv from a black body's
    colours, where the CIE holds it to have no meaning.

    >>> round(float(color_temperature([1.0, 1.0, 1.0])), -1)
    6500.0
    """

    def kelvin(piece: Bands) -> np.ndarray:
        u, v, luminance = piece.data.reshape(-1, 3).astype(float).T
        result, lit = np.full(u.shape, np.nan), (luminance > 0) & (v > 0.3) & (v < 0.62) & (u > 0.12)
        if lit.any():
            ohno = colour_science().temperature.uv_to_CCT_Ohno2013
            with ignoring(Warning):  # of colours beyond its table, which become NaN here
                found, distance = np.reshape(ohno(np.column_stack([u[lit], v[lit] / 1.5])), (-1, 2)).T
            result[lit] = np.where((np.abs(distance) <= 0.05) & (found >= 1000) & (found <= 1e5), found, np.nan)
        return result.reshape(piece.shape)

    view = as_bands(convert(color, space, "uvy"))
    return view.map_blocks(kelvin, dtype=float, channels=None)
