"""The cube: an ``xarray.DataArray`` with dims ``(..., "band", "y", "x")`` and what is known of its bands."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeGuard, cast

import numpy as np
from numpy.typing import ArrayLike

from ..engine.arrays import ImageLike
from ..engine.checks import check_integer
from ..engine.late import xr
from ..engine.lazy import as_array, has_dims, is_masked, move_axis
from ..wavelengths.lists import resolve_wavelengths
from .attrs import CubeAttrs
from .grid import OF_THE_GRID, for_grid, on_current_grid
from .scaling import has_coordinates, scaling_of, with_scaling, without_scaling
from .timing import CAPTURE, seconds_coordinate, with_current_time

#: A coordinate as xarray takes it: its dims and its values.
_Coordinate = tuple[str | tuple[str, ...], ImageLike]


def make_cube(
    image: ImageLike,
    *,
    channel_axis: int = 0,
    wavelengths: ArrayLike | str | None = None,
    leading: Sequence[str] | None = None,
    coords: Mapping[str, ImageLike | None] | None = None,
    **attrs: object,
) -> xr.DataArray:
    """Label an array as a cube, without copying it.

    Parameters
    ----------
    image : array_like
        The values, in memory or lazy, with a band axis and at least two image axes.
    channel_axis : int, default 0
        The axis that holds the bands.
    wavelengths : array_like or str, optional
        The centre of each band, in any form that `set_wavelengths` takes. The bands are sorted by it.
    leading : sequence of str, optional
        Names for the axes before the bands; by default "axis0", "axis1" and so on.
    coords : dict, optional
        May hold ``good``, ``fwhm``, ``band_name``, ``scale`` and ``offset`` (one a band) and ``alpha`` (one a pixel).
    **attrs
        Attributes of the cube, such as ``nodata`` and ``white_level``. Those that are None are left out.

    Returns
    -------
    xarray.DataArray
        The cube, with the dims ``(..., "band", "y", "x")``.

    Raises
    ------
    ValueError
        If the image has fewer than three axes or does not hold real numbers, or the wavelengths do not fit it.

    See Also
    --------
    read : Opens a file as a cube.
    set_wavelengths : Changes its wavelengths.

    Examples
    --------
    >>> make_cube(np.zeros((4, 5, 3)), channel_axis=-1, wavelengths=[450, 550, 650]).dims
    ('band', 'y', 'x')
    """
    data = as_array(image)
    if data.ndim < 3:
        raise ValueError(f"a cube needs a band axis and two image axes; got shape {data.shape}")
    data = move_axis(data, check_integer("channel_axis", channel_axis, -data.ndim, data.ndim - 1), -3)
    inherited = None
    if is_cube(image) and image.dims[channel_axis] == "band" and (inherited := scaling_of(image)):
        attrs = {"nodata": image.attrs.get("nodata"), **attrs}
        if set(inherited.dims) & set(image.dims[:-3]):  # its numbers run along frames, so those keep their names
            leading = [str(dim) for dim in image.dims[:-3]]
    if leading is None:
        leading = [f"axis{i}" for i in range(data.ndim - 3)]
    attrs = {"white_level": masked_white(image), **attrs}
    attrs = {name: value for name, value in attrs.items() if value is not None}
    coordinates = _coordinates({} if coords is None else coords, leading, band_count=data.shape[-3])
    if attrs.keys() & OF_THE_GRID:
        attrs = for_grid(attrs, data.shape[-2:])
        # From these, `current_attrs` tells how the cube has been cropped since.
        coordinates["row"] = ("y", np.arange(data.shape[-2]))
        coordinates["column"] = ("x", np.arange(data.shape[-1]))
    if "time" in leading and len(leading) == data.ndim - 3:
        coordinates |= seconds_coordinate(attrs.get("time_step"), data.shape[list(leading).index("time")])
    if len(leading) == 1 and len(cast("Sequence[object]", attrs.get("captures", ()))) == len(data):
        coordinates[CAPTURE] = (leading[0], np.arange(len(data)))
    cube = xr.DataArray(data, coordinates, (*leading, "band", "y", "x"), attrs=attrs)
    cube.name = None  # xarray would take the name of the dask graph
    cube = with_scaling(without_scaling(cube), scaling_of(cube) or inherited)
    if wavelengths is None:
        return cube
    cube = set_wavelengths(cube, wavelengths, sort=False)
    if "fwhm" in coordinates:
        cube = cube.assign_coords(fwhm=coordinates["fwhm"])
    return _by_wavelength(cube)


def _coordinates(
    given: Mapping[str, ImageLike | None], leading: Sequence[str], band_count: int
) -> dict[str, _Coordinate]:
    coordinates: dict[str, _Coordinate] = {"good": ("band", np.ones(band_count, bool))}
    for name, values in given.items():
        if values is None:
            continue
        if name == "alpha":
            coordinates[name] = ((*leading, "y", "x"), values)
        else:
            coordinates[name] = ("band", np.asarray(values))
    return coordinates


def set_wavelengths(
    cube: xr.DataArray, wavelengths: ArrayLike | str | None, *, unit: str | None = None, sort: bool = True
) -> xr.DataArray:
    """Give a cube with new band centres, its bands in ascending wavelength. The data is shared, not copied.

    Parameters
    ----------
    cube : xarray.DataArray
        The cube, which is left as it is.
    wavelengths : array_like, str or None
        One number a band in the cube's present order, or text: a sensor preset ("landsat-etm"), an evenly
        spaced range ("400-700") or a pasted list. None removes the wavelengths.
    unit : str, optional
        The unit of the numbers, such as "nm" or "um". It is inferred when it is not given.
    sort : bool, default True
        Put the bands in ascending wavelength. Otherwise they keep their order.

    Returns
    -------
    xarray.DataArray
        With the coordinate ``wavelength`` in nm, and ``fwhm`` if a preset or a list gives the widths.
        The thermal bands of a preset stop being ``good``. Bands that have its names, such as "B8A" or "NIR",
        get its wavelengths by those, whatever their order.

    Raises
    ------
    ValueError
        If there is not one positive wavelength a band, or the unit or the preset is unknown.

    See Also
    --------
    make_cube : Labels an array.

    Examples
    --------
    >>> set_wavelengths(make_cube(np.zeros((4, 2, 2))), "0.4-0.7 um").wavelength.values
    array([400., 500., 600., 700.])
    """
    if wavelengths is None:
        return cube.drop_vars(["wavelength", "fwhm"], errors="ignore")
    names = band_values(cube, "band_name")
    centres, widths, good = resolve_wavelengths(wavelengths, cube.sizes["band"], unit, names)
    cube = cube.drop_vars("fwhm", errors="ignore").assign_coords(wavelength=("band", centres))
    cube.attrs = {name: value for name, value in cube.attrs.items() if name not in ("rgb", "default_bands")}
    if widths is not None:
        cube = cube.assign_coords(fwhm=("band", widths))
    if good is not None:
        cube = cube.assign_coords(good=("band", good & np.asarray(cube.coords.get("good", True))))
    return _by_wavelength(cube) if sort else cube


def _by_wavelength(cube: xr.DataArray) -> xr.DataArray:
    centres = cube["wavelength"].values
    return (
        cube
        if np.all(np.diff(centres[~np.isnan(centres)]) >= 0)
        else cube.isel(band=np.argsort(centres, kind="stable"))
    )


def is_cube(image: object) -> TypeGuard[xr.DataArray]:
    return has_dims(image) and "band" in image.dims


def is_scaled_plane(image: object) -> TypeGuard[xr.DataArray]:
    """Whether it is one band of a cube, without the band axis but with its scale."""
    return has_dims(image) and "band" not in image.dims and has_coordinates(image)


def current_attrs(cube: xr.DataArray) -> CubeAttrs:
    """The attributes, with georeferencing and pixel size corrected for what has been done to the cube's grid."""
    attrs = cast("CubeAttrs", dict(cube.attrs))
    default_bands = attrs.get("default_bands")
    if default_bands and max(default_bands) >= cube.sizes.get("band", 0):
        del attrs["default_bands"]
    return on_current_grid(with_current_time(attrs, cube), cube)


def masked_white(image: ImageLike) -> float | None:
    """The white level of masked integers, which become floats."""
    return float(np.iinfo(image.dtype).max) if is_masked(image) and image.dtype.kind in "iu" else None


def band_values(cube: xr.DataArray, name: str) -> np.ndarray | None:
    """A coordinate along ``band``, or None."""
    return cube[name].values if name in cube.coords and cube[name].dims == ("band",) else None
