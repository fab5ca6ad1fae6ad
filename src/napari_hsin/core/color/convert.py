"""Conversion between colour spaces, and between RGB displays."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..cube.bands import Bands, as_bands, as_picture, float_dtype
from ..engine.arrays import Array, ImageLike
from ..engine.checks import check_choice
from ..engine.lazy import move_axis
from ..engine.quiet import ignoring
from ..engine.tiles import Region, read_only, regions, run_tasks
from .cie import DISPLAYS, Display, adaptation, white_xyz
from .light import colour_science
from .profiles import in_srgb
from .spaces import HUE, SPACES, Formula, space_key, transform

_COMPILED_TARGETS = ("hsv", "lab")
_COMPILED_PIECE_PIXELS = 1 << 18
_LOWEST_KELVIN = 1000
_HIGHEST_KELVIN = 100_000
#: In uv, from the colours of black bodies.
_FURTHEST_FROM_LOCUS = 0.05
#: v′ of CIE 1976 over v of CIE 1960.
_V_PRIME_PER_V = 1.5


def convert(
    image: ImageLike | Bands, source: str, target: str, *, channel_axis: int = -1, white_level: float | None = None
) -> Array:
    """Convert colours from one colour space to another.

    The spaces are rgb (sRGB), linear-rgb, hsi, hsv, hsl, cmy, cmyk, cmyk-undivided, yiq, yuv, ycbcr,
    xyz, xyy, uvy (u′v′Y), lab, lch and luv. Hues are in degrees, and NaN for a grey. L* runs to 100,
    YCbCr has its 8-bit studio range, and white is D65 with Y = 1. Nothing is clipped.

    Parameters
    ----------
    image : array_like or xarray.DataArray
        The colours, in memory or lazy. A fourth channel after three, on the last axis of an array, is alpha.
    source : str
        The colour space that the image is in, spelt in any case.
    target : str
        The colour space to convert to, spelt in any case.
    channel_axis : int, default -1
        The axis of an array that holds the channels.
    white_level : float, optional
        The value that RGB and CMY(K) are divided by. By default it is the image's own: the maximum of an
        integer type, or 1 for floats.

    Returns
    -------
    array
        Floats, with the channels where they were (last, for a cube). NaN, no-data and fully transparent
        pixels give NaN; alpha is not returned.

    Raises
    ------
    ValueError
        If a space is unknown, or the image does not have the channels of ``source``.

    See Also
    --------
    convert_display : Goes from one display to another.

    Examples
    --------
    >>> convert([1.0, 0.0, 0.0], "rgb", "lab").round(2)
    array([53.24, 80.09, 67.2 ])
    """
    source = space_key(source, "source")
    target = space_key(target, "target")
    view = color_view(image, source, channel_axis, white_level)
    if source == "rgb":
        view = in_srgb(view, clipped=False)
    dtype = float_dtype(view.data.dtype)
    count = len(SPACES[target].channels)
    is_8_bit_rgb = source == "rgb" and view.data.dtype == np.uint8 and view.white_level == 255
    if is_8_bit_rgb and target in _COMPILED_TARGETS:
        result = view.map_blocks(partial(_by_kernel, target), dtype=dtype, channels=count)
    else:
        formula = partial(transform, source=source, target=target)
        result = view.map_pieces(partial(_by_formula, formula, source, target), dtype=dtype, channels=count)
    return _in_given_layout(result, view, channel_axis)


def color_view(
    image: ImageLike | Bands, space: str = "rgb", channel_axis: int = -1, white_level: float | None = None
) -> Bands:
    """An image that must have the channels of ``space``."""
    count = len(SPACES[space].channels)
    as_view = as_picture if count == 3 else as_bands
    view = as_view(image, channel_axis, white_level=white_level)
    if view.count != count or view.all_wavelengths is not None:
        advice = " bands: render it first" if view.leading is not None and view.count > 2 else ""
        raise ValueError(f"{SPACES[space].title} needs {count} colour channels; the image has {view.count}{advice}")
    return view.plain()


def _in_given_layout(result: Array, view: Bands, channel_axis: int) -> Array:
    return result if view.leading is not None else move_axis(result, -1, channel_axis)


def _hue_channels(space: str) -> list[int]:
    return [i for i, span in enumerate(SPACES[space].channels.values()) if span == HUE]


def _by_formula(formula: Formula, source: str, target: str, piece: Bands) -> np.ndarray:
    stored = piece.data[..., piece.use]
    # A hue that is NaN is a grey, and not a hole.
    without_hue = replace(piece, use=np.delete(piece.use, _hue_channels(source)))
    holes = np.isnan(without_hue.values()[..., 0]).reshape(-1)
    values = np.array(np.moveaxis(stored, -1, 0), float, order="C").reshape(piece.count, -1)
    values[:, holes] = 0
    with np.errstate(invalid="ignore", over="ignore"):
        result = formula(values / piece.white_level if SPACES[source].scaled else values)
        result = result.astype(float_dtype(stored.dtype))
    for channel in _hue_channels(target):
        hue = result[channel]
        hue[hue == 360] = 0  # by rounding
    result[:, holes] = np.nan
    return result.T.reshape(*piece.shape, len(result))


def _by_kernel(target: str, view: Bands) -> np.ndarray:
    from .convert_kernels import to_hsv, to_lab  # numba is slow to import

    kernel = to_hsv if target == "hsv" else to_lab
    result = np.empty((*view.shape, 3), np.float32)

    def fill(region: Region) -> None:
        piece = view.window(region)
        rgb = replace(piece, alpha=None).picture().reshape(-1)
        kernel(read_only(rgb), result[region].reshape(-1))
        if piece.may_have_holes:
            result[region][np.isnan(piece.values()[..., 0])] = np.nan

    run_tasks(fill, regions(view.shape, _COMPILED_PIECE_PIXELS))
    return result


def convert_display(
    image: ImageLike | Bands,
    source: Display | str,
    target: Display | str,
    *,
    adapt: bool = False,
    channel_axis: int = -1,
    white_level: float | None = None,
) -> Array:
    """Compute the RGB that shows on one display what an image shows on another.

    With M₁ and M₂ the matrices from linear RGB to XYZ of ``source`` and ``target``::

        linear RGB₂ = M₂⁻¹ · M₁ · linear RGB₁

    Parameters
    ----------
    image : array_like or xarray.DataArray
        RGB colours, in memory or lazy.
    source : Display or str
        The display that the image was made for: a `Display`, or "sRGB", "Display P3", "Adobe RGB",
        "Rec. 2020", "ProPhoto RGB" or "NTSC 1953".
    target : Display or str
        The display to show it on, given in the same way.
    adapt : bool, default False
        Keep white white when the displays' whites differ, by Bradford adaptation.
    channel_axis : int, default -1
        The axis of an array that holds the channels.
    white_level : float, optional
        The value of white in the image. By default it is the image's own.

    Returns
    -------
    array
        Floats with 1 = white. Colours outside the target's gamut come out below 0 or above 1.

    Raises
    ------
    ValueError
        If a display is unknown or impossible, or the image is not RGB.

    See Also
    --------
    Display : Describes a display.

    Examples
    --------
    >>> convert_display([1.0, 0.0, 0.0], "sRGB", "Display P3").round(3)
    array([0.917, 0.2  , 0.139])
    """
    old = _display("source", source)
    new = _display("target", target)
    between = adaptation(white_xyz(old.white), white_xyz(new.white)) if adapt else np.eye(3)
    # Rounded, since a steep gamma would turn a residue of 1e-17 into a visible number.
    matrix = np.linalg.solve(new.matrix, between @ old.matrix).round(14)

    def formula(rgb: np.ndarray) -> np.ndarray:
        linear = (matrix[..., None] * old.decode(rgb)).sum(axis=1)
        return new.encode(linear)

    view = color_view(image, "rgb", channel_axis, white_level)
    result = view.map_pieces(
        partial(_by_formula, formula, "rgb", "rgb"), dtype=float_dtype(view.data.dtype), channels=3
    )
    return _in_given_layout(result, view, channel_axis)


def _display(name: str, given: Display | str) -> Display:
    if isinstance(given, str):
        check_choice(name, given, DISPLAYS)
        return DISPLAYS[given]
    return Display(*given)


def color_temperature(color: ImageLike | Bands, space: str = "rgb") -> Array:
    """Compute the correlated colour temperature of colours, by Ohno's method.

    Parameters
    ----------
    color : array_like
        One colour or an image, with the channels last.
    space : str, default "rgb"
        The colour space that the colours are in: any that `convert` knows.

    Returns
    -------
    array
        Kelvin, one value a colour. It is NaN for black, outside 1000-100000 K, and further than 0.05 in uv
        from a black body's colours, where the CIE holds it to have no meaning.

    Raises
    ------
    ValueError
        If the space is unknown, or the colours do not have its channels.

    See Also
    --------
    convert : Gives chromaticities.

    References
    ----------
    Ohno, Y. (2014). Practical use and calculation of CCT and Duv. LEUKOS 10(1), 47-55.

    Examples
    --------
    >>> round(float(color_temperature([1.0, 1.0, 1.0])), -1)
    6500.0
    """
    view = as_bands(convert(color, space, "uvy"))
    return view.map_blocks(_kelvin, dtype=float, channels=None)


def _kelvin(uvy: Bands) -> np.ndarray:
    u, v, luminance = uvy.data.reshape(-1, 3).astype(float).T
    result = np.full(u.shape, np.nan)
    # A loose box in u′v′ around the colours that have a temperature.
    likely = (luminance > 0) & (v > 0.3) & (v < 0.62) & (u > 0.12)
    if likely.any():
        ohno = colour_science().temperature.uv_to_CCT_Ohno2013
        uv = np.column_stack([u[likely], v[likely] / _V_PRIME_PER_V])
        with ignoring(Warning):  # of colours beyond its table, which become NaN here
            kelvin, distance = np.reshape(ohno(uv), (-1, 2)).T
        valid = (np.abs(distance) <= _FURTHEST_FROM_LOCUS) & (kelvin >= _LOWEST_KELVIN) & (kelvin <= _HIGHEST_KELVIN)
        result[likely] = np.where(valid, kelvin, np.nan)
    return result.reshape(uvy.shape)
