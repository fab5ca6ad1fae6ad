"""Select objects by a sample of their colour, and recolour them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypedDict, Unpack, cast, get_args

from ..choices import By, Output, Scope
from ..color.profiles import in_srgb
from ..cube.bands import Bands, as_picture, float_dtype, with_values
from ..cube.cube import is_cube
from ..cube.scaling import as_stored
from ..engine.arrays import Array, ImageLike
from ..engine.checks import check_choice, check_integer
from ..engine.late import xr
from ..engine.lazy import move_axis
from ..spectral.matching import SpectrumRange
from .hue_range import HueRange
from .retinter import Retinter
from .selection_kernels import FULL
from .tint import Connectivity, Mask, Tint


class _SelectOptions(TypedDict, total=False):
    by: By
    tolerance: float
    softness: float
    scope: Scope
    connectivity: Connectivity
    within: Mask | None
    protect: Mask | None
    published: bool
    arc: tuple[float, float] | None
    measured: HueRange | None
    matched: SpectrumRange | None


class _MeasureOptions(TypedDict, total=False):
    white_level: float | None


def select(
    image: ImageLike | Bands, sample: Mask | None, *, channel_axis: int = -1, **options: Unpack[_SelectOptions]
) -> Array:
    """Weigh how much each pixel belongs to the object that a sample lies on.

    Parameters
    ----------
    image : array or cube
        With at least three bands. Four channels on the last axis of a plain array are RGBA;
        `make_cube` makes them four bands.
    sample : boolean array or None
        A mask on part of the object, with the shape of the image or of one frame of it. It may be
        None if ``arc``, ``measured`` or ``within`` is given.
    channel_axis : int
        The band axis of a plain array.
    **options
        Those of `Tint` that choose pixels: ``by``, ``tolerance``, ``softness``, ``scope``, ``connectivity``,
        ``within``, ``protect``, ``published``, ``arc``, ``measured`` and ``matched``.

    Returns
    -------
    ndarray or dask array
        A weight from 0 to 1 for each pixel. It is lazy if the image is.

    Raises
    ------
    ValueError
        If the sample is empty, or grey and selected by hue, a mask does not fit the image, or an option is not valid.

    See Also
    --------
    retint : Recolours what is selected.

    Examples
    --------
    >>> select([[[200, 30, 30], [100, 15, 15], [30, 30, 200]]], [[True, False, False]])
    array([[1., 1., 0.]], dtype=float32)
    """
    return selection_weights(image, Tint(sample, **options), channel_axis)


def selection_weights(image: ImageLike | Bands, tint: Tint, channel_axis: int = -1) -> Array:
    retinter = Retinter(in_srgb(as_picture(image, channel_axis)))
    return retinter.weights(retinter.measure(tint)).astype(float_dtype(retinter.view.data.dtype)) / FULL


def measure(
    image: ImageLike | Bands, tints: Sequence[Tint], *, channel_axis: int = -1, **options: Unpack[_MeasureOptions]
) -> list[Tint]:
    """Give the tints with what their samples say, ready for `write_recipe` and for other images.

    Parameters
    ----------
    image : array or cube
        The image that the samples lie on.
    tints : list of Tint
        The tints to measure. One that is measured already keeps its range.
    channel_axis : int
        The band axis of a plain array.
    **options
        ``white_level``, as in `retint`.

    Returns
    -------
    list of Tint
        Each with its range of hues in ``measured``, unless it recolours all of a region, and
        without its sample, unless its scope is "connected" or "object".

    Raises
    ------
    ValueError
        If a sample is empty or grey, a mask does not fit the image, a tint selects by nothing, or
        it was measured in another number of bands.

    See Also
    --------
    write_recipe : Saves the measured tints.

    Examples
    --------
    >>> import numpy as np
    >>> tints = measure(np.uint8([[[200, 30, 30], [90, 90, 90]]]), [Tint([[True, False]], hue=240)])
    >>> retint(np.uint8([[[100, 15, 15]]]), tints).tolist()
    [[[15, 15, 100]]]
    """
    listed = _listed(tints)
    retinter = Retinter(meant_view(image, listed, channel_axis, **options))
    return [retinter.measure(tint).portable() for tint in listed]


def retint(
    image: ImageLike | Bands,
    tints: Sequence[Tint],
    *,
    channel_axis: int = -1,
    output: Output = "picture",
    white_level: float | None = None,
) -> Array | xr.DataArray:
    """Recolour objects, keeping their shading.

    A new hue keeps the intensity, and is desaturated if it would leave the range. A new colour
    may be darker or lighter. Of lazy data, only the samples are read at once.

    Parameters
    ----------
    image : array or cube
        RGB, RGBA or more bands. Pixels are selected in all the bands.
    tints : list of Tint
        What to recolour, and how. Every tint is judged on the original, and a later one covers an earlier one.
    channel_axis : int
        The band axis of a plain array.
    output : {"picture", "cube"}
        "picture" paints on the image's colour rendering. "cube" returns the bands instead, with
        their first harmonic turned; a tint's hue is then the cube's own centroid hue. A tint's
        colour changes the bands that are rendered, as little as gives that colour.
    white_level : float, optional
        The value of white. By default the cube's own, else the integer type's maximum, else 1.

    Returns
    -------
    ndarray, dask array or cube
        An RGB(A) array comes back in its shape and dtype, and so does any image with
        ``output="cube"``. Otherwise it is a picture with its channels last: for more than three
        bands, that of `render`. A picture with a colour profile comes back in sRGB. It is lazy if the image is.

    Raises
    ------
    ValueError
        If a sample is empty or grey, a mask does not fit the image, a tint selects by nothing or
        was measured in another number of bands, or an option is not valid.

    See Also
    --------
    Tint : Says what to paint, and how.
    select : Gives the weights alone.

    References
    ----------
    Alonso Pérez, M. A. (2009). Espacios de color RGB, HSI y sus generalizaciones a n-dimensiones. Thesis, INAOE.

    Examples
    --------
    >>> import numpy as np
    >>> retint(np.uint8([[[200, 30, 30], [90, 90, 90]]]), [Tint([[True, False]], hue=240)]).tolist()
    [[[30, 30, 200], [90, 90, 90]]]
    """
    check_choice("output", output, get_args(Output))
    listed = _listed(tints)
    retinter = Retinter(meant_view(image, listed, channel_axis, white_level))
    return _result(retinter, [retinter.measure(tint) for tint in listed], image, output, channel_axis)


def in_each_color(
    image: ImageLike | Bands, tints: Sequence[Tint] | Tint, which: int, colors: Sequence[str], channel_axis: int = -1
) -> Iterator[Array]:
    """Paint one of the tints in each colour in turn. Every object is selected just once."""
    listed = _listed(tints)
    check_integer("which", which, 0, len(listed) - 1)
    listed[which] = replace(listed[which], color=colors[0], hue=None, saturation=None, saturation_scale=1.0)
    retinter = Retinter(meant_view(image, listed, channel_axis))
    retinter.previews = True
    measured = [retinter.measure(tint) for tint in listed]
    for color in colors:
        measured[which] = replace(measured[which], color=color)
        yield cast("Array", _result(retinter, measured, image, "picture", channel_axis))


def _result(
    retinter: Retinter, measured: Sequence[Tint], image: ImageLike | Bands, output: Output, channel_axis: int
) -> Array | xr.DataArray:
    if output == "picture" and (retinter.view.leading is not None or not retinter.view.is_rgb):
        return retinter.picture(measured)
    bands = retinter.cube(measured)
    if is_cube(image):
        return with_values(image, replace(retinter.view, data=bands))
    return move_axis(bands, -1, channel_axis)


def _listed(tints: Sequence[Tint] | Tint) -> list[Tint]:
    listed = [tints] if isinstance(tints, Tint) else list(tints)
    if not all(isinstance(tint, Tint) for tint in listed):
        raise ValueError(f"tints must be a list of Tint; got {', '.join(type(tint).__name__ for tint in listed)}")
    if any(tint.stored_values for tint in listed):
        return [replace(tint, stored_values=True) for tint in listed]
    return listed


def meant_view(
    image: ImageLike | Bands, tints: Sequence[Tint], channel_axis: int = -1, white_level: float | None = None
) -> Bands:
    """Give the image in sRGB or, if the tints are for stored values, without its scale and offset."""
    if not any(tint.stored_values for tint in tints):
        return in_srgb(as_picture(image, channel_axis, white_level=white_level))
    return as_picture(as_stored(image) if is_cube(image) else image, channel_axis, white_level=white_level)
