"""The cube: an ``xarray.DataArray`` with dims ``(..., "band", "y", "x")`` and what is known of its bands."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..engine.arrays import Array
from ..engine.lazy import as_array, is_masked, move_axis
from .wavelengths import resolve_wavelengths


def make_cube(
    image: Array,
    *,
    channel_axis: int = 0,
    wavelengths: Any = None,
    leading: Sequence[str] | None = None,
    coords: dict[str, Any] | None = None,
    **attrs: Any,
) -> xr.DataArray:
    """Label an array as a cube, without copying it.

    ``wavelengths`` is as for `set_wavelengths`. ``leading`` names the axes before the bands.
    ``coords`` may hold ``good``, ``fwhm`` and ``band_name`` (one a band) and ``alpha`` (one a pixel).
    Other keywords become attributes, such as ``nodata`` and ``white_level``.

    >>> make_cube(np.zeros((4, 5, 3)), channel_axis=-1, wavelengths=[450, 550, 650]).dims
    ('band', 'y', 'x')
    """
    data = as_array(image)
    if data.ndim < 3:
        raise ValueError(f"a cube needs a band axis and two image axes; got shape {data.shape}")
    data = move_axis(data, channel_axis, -3)
    if leading is None:
        leading = [f"axis{i}" for i in range(data.ndim - 3)]
    labels: dict[str, Any] = {"good": ("band", np.ones(data.shape[-3], bool))}
    for name, values in (coords or {}).items():
        if values is not None:
            labels[name] = ((*leading, "y", "x"), values) if name == "alpha" else ("band", np.asarray(values))
    known = {name: value for name, value in ({"white_level": masked_white(image)} | attrs).items() if value is not None}
    if known.keys() & {"transform", "pixel_size"}:
        labels |= {"row": ("y", np.arange(data.shape[-2])), "column": ("x", np.arange(data.shape[-1]))}
    cube = xr.DataArray(data, labels, (*leading, "band", "y", "x"), attrs=known)
    cube.name = None  # xarray would take the name of the dask graph
    if wavelengths is None:
        return cube
    cube = set_wavelengths(cube, wavelengths, sort=False)
    return _by_wavelength(cube.assign_coords(fwhm=labels["fwhm"]) if "fwhm" in labels else cube)


def set_wavelengths(
    cube: xr.DataArray, wavelengths: Any, *, unit: str | None = None, sort: bool = True
) -> xr.DataArray:
    """A cube with new band centres, its bands in ascending wavelength. The data is shared, not copied.

    ``wavelengths`` is one number a band in the cube's present order, or text: a sensor preset
    (``"landsat-etm"``), an evenly spaced range (``"400-700"``) or a pasted list. ``unit`` is
    inferred when it is not given. ``None`` removes the wavelengths. ``sort=False`` keeps the order.

    >>> set_wavelengths(make_cube(np.zeros((4, 2, 2))), "0.4-0.7 um").wavelength.values
    array([400., 500., 600., 700.])
    """
    if wavelengths is None:
        return cube.drop_vars(["wavelength", "fwhm"], errors="ignore")
    centres, widths, good = resolve_wavelengths(wavelengths, cube.sizes["band"], unit)
    cube = cube.drop_vars("fwhm", errors="ignore").assign_coords(wavelength=("band", centres))
    cube.attrs = {name: value for name, value in cube.attrs.items() if name not in ("rgb", "default_bands")}
    if widths is not None:
        cube = cube.assign_coords(fwhm=("band", widths))
    if good is not None:
        cube = cube.assign_coords(good=("band", good & np.asarray(cube.coords.get("good", True))))
    return _by_wavelength(cube) if sort else cube


def _by_wavelength(cube: xr.DataArray) -> xr.DataArray:
    centres = cube["wavelength"].values
    return cube if np.all(np.diff(centres) >= 0) else cube.isel(band=np.argsort(centres, kind="stable"))


def current_attrs(cube: xr.DataArray) -> dict[str, Any]:
    """The attributes, with georeferencing and pixel size corrected for any cropping or striding of the cube."""
    attrs = dict(cube.attrs)
    if max(attrs.get("default_bands") or [-1]) >= cube.sizes.get("band", 0):
        del attrs["default_bands"]
    if not all(name in cube.coords and cube[name].ndim == 1 and cube[name].size for name in ("row", "column")):
        return attrs
    rows, columns = cube["row"].values, cube["column"].values
    steps = [set(np.diff(kept).tolist()) or {1} for kept in (rows, columns)]
    if len(steps[0]) > 1 or len(steps[1]) > 1 or [dim for dim in cube.dims if dim in ("y", "x")] != ["y", "x"]:
        return {name: value for name, value in attrs.items() if name not in ("transform", "pixel_size")}
    down, across = steps[0].pop(), steps[1].pop()
    if "transform" in attrs:
        a, b, c, d, e, f = attrs["transform"]
        top, left = float(rows[0] + (1 - down) / 2), float(columns[0] + (1 - across) / 2)
        attrs["transform"] = (
            a * across,
            b * down,
            c + a * left + b * top,
            d * across,
            e * down,
            f + d * left + e * top,
        )
    if size := attrs.get("pixel_size"):
        attrs["pixel_size"] = size | {"y": size["y"] * abs(down), "x": size["x"] * abs(across)}
    return attrs


def masked_white(image: Array) -> float | None:
    """The white level of masked integers, which become floats."""
    return float(np.iinfo(image.dtype).max) if is_masked(image) and image.dtype.kind in "iu" else None


def band_values(cube: xr.DataArray, name: str) -> np.ndarray | None:
    """A coordinate along ``band``, or None."""
    return cube[name].values if name in cube.coords and cube[name].dims == ("band",) else None
