"""The values that a file's stored numbers stand for."""

from __future__ import annotations

from ..cube.bands import Bands, as_bands, with_values
from ..cube.cube import band_values, is_cube, is_scaled_plane
from ..cube.scaling import scaling_of
from ..engine.arrays import Array, ImageLike
from ..engine.late import xr
from ..engine.lazy import move_axis


def physical(image: ImageLike | Bands, *, channel_axis: int = -1) -> Array | xr.DataArray:
    """Give the physical values of an image, such as reflectance: ``stored × scale + offset``, band by band.

    Every other function already works on these. This one is for computing with them yourself.

    Parameters
    ----------
    image : array_like or xarray.DataArray
        A cube has its numbers in the coordinates ``scale`` and ``offset``. Without them, and for a plain
        array, the values stay as they are.
    channel_axis : int, default -1
        The axis of an array that holds the bands. A cube knows its own.

    Returns
    -------
    array or xarray.DataArray
        Floats in the layout of ``image``, lazy if it is, with NaN for no-data. A cube keeps its wavelengths
        and its georeferencing, and loses ``scale`` and ``offset``.

    Raises
    ------
    ValueError
        If the image does not hold real numbers, or a scale is 0 or not finite.

    See Also
    --------
    calibrate : Uses references that you have captured.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_hsin import make_cube
    >>> counts = np.uint16([[[2000]], [[6000]]])
    >>> cube = make_cube(counts, coords={"scale": [1e-4, 1e-4], "offset": [-0.1, -0.1]})
    >>> physical(cube).values.ravel().round(3)
    array([0.1, 0.5], dtype=float32)
    """
    if is_scaled_plane(image):
        return physical(image.expand_dims("band"))[0]
    return in_layout_of(image, as_bands(image, channel_axis).physical(), channel_axis)


def in_layout_of(image: ImageLike | Bands, view: Bands, channel_axis: int) -> Array | xr.DataArray:
    """Give the data of a view that was made from ``image``: a cube for a cube, and else with the same band axis."""
    return with_values(image, view) if is_cube(image) else move_axis(view.data, -1, channel_axis)


def describe_values(cube: xr.DataArray) -> str | None:
    """What is, or has been, applied to a cube's stored values, and from where."""
    scaling = scaling_of(cube)
    return cube.attrs.get("applied") if scaling is None else scaling.describe(band_values(cube, "good"))
