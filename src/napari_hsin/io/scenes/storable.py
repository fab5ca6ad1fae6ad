"""A cube in the one form that every writer takes, or the reason why it could not be read back."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable, Iterable
from typing import cast

import numpy as np

from ...core.color.profiles import profile_of
from ...core.cube.attrs import CubeAttrs, Transform
from ...core.cube.bands import as_bands, nominal_white, stored_nodata, with_values
from ...core.cube.cube import band_values
from ...core.cube.scaling import has_coordinates, without_scaling
from ...core.engine.checks import check_integer, check_number, check_positive
from ...core.engine.late import xr
from ...core.engine.tiles import kernel_dtype
from ...core.wavelengths.units import with_gaps_to_nanometres
from .geo import as_wkt


def storable(cube: xr.DataArray) -> xr.DataArray:
    """Give the cube with a type that files have, and its attributes as plain numbers and text."""
    for axis in cube.dims[:-3]:
        _check_word("the name of an axis", axis)
    wavelengths = band_values(cube, "wavelength")
    if wavelengths is not None:
        with_gaps_to_nanometres(wavelengths, "nm")  # refuses what a reader would
    names = band_values(cube, "band_name")
    if names is not None:
        cube = cube.assign_coords(band_name=("band", [str(name) for name in names]))
    cube = _with_storable_scaling(cube).copy(deep=False)
    cube.attrs = _plain_attrs(cube)
    return as_type(cube, kernel_dtype(cube.dtype))


def _with_storable_scaling(cube: xr.DataArray) -> xr.DataArray:
    """Files hold one scale and offset a band. Where they vary over the image, the physical values are stored."""
    if not has_coordinates(cube):
        return cube
    view = as_bands(cube)
    if view.scaling is None:
        return without_scaling(with_values(cube, view))
    # As always applying, so that no writer need judge the values again.
    return without_scaling(cube).assign_coords(
        scale=("band", view.scaling.scale, {"source": view.scaling.source}), offset=("band", view.scaling.offset)
    )


def stored_attrs(cube: xr.DataArray) -> CubeAttrs:
    """The attributes of a cube that has come from `storable`."""
    return cast("CubeAttrs", cube.attrs)


def as_type(cube: xr.DataArray, dtype: np.dtype) -> xr.DataArray:
    """The same values in a wider type, with the white level that the old type implied."""
    if dtype == cube.dtype:
        return cube
    wider = cube.copy(deep=False, data=cube.data.astype(dtype))
    if nominal_white(dtype) != nominal_white(cube.dtype) and not has_coordinates(cube):
        wider.attrs.setdefault("white_level", nominal_white(cube.dtype))
    return wider


def _plain_attrs(cube: xr.DataArray) -> CubeAttrs:
    attrs = {name: value for name, value in cube.attrs.items() if value is not None}
    if "crs" in attrs:
        attrs["crs"] = as_wkt(attrs["crs"])
    if "transform" in attrs:
        attrs["transform"] = _transform(attrs["transform"])
    if "white_level" in attrs:
        attrs["white_level"] = check_positive("white_level", attrs["white_level"])
    if "nodata" in attrs:
        nodata = _nodata(attrs.pop("nodata"), cube.dtype)
        if nodata is not None:
            attrs["nodata"] = nodata
    if "default_bands" in attrs:
        last = cube.sizes["band"] - 1
        attrs["default_bands"] = tuple(
            check_integer("each of default_bands", band, 0, last) for band in attrs["default_bands"]
        )
    if "classes" in attrs and not (attrs["classes"] and cube.sizes["band"] == 1 and cube.dtype.kind in "iu"):
        del attrs["classes"]
    if "dpi" in attrs:
        attrs["dpi"] = tuple(check_positive("each of dpi", dpi) for dpi in np.broadcast_to(attrs["dpi"], 2).tolist())
    if "icc_profile" in attrs and profile_of(as_bands(cube)) is None:
        del attrs["icc_profile"]
    for axis, size in attrs.get("pixel_size", {}).items():
        _check_word("the name of an axis", axis)
        check_positive(f"pixel_size {axis}", size)
    if attrs.get("pixel_unit"):
        _check_word("pixel_unit", attrs["pixel_unit"])
    return cast("CubeAttrs", attrs)


def _transform(given: Iterable[float]) -> Transform:
    numbers = tuple(check_number("each number of transform", number) for number in tuple(given)[:6])
    if len(numbers) != 6:
        raise ValueError(f"transform must be six numbers; got {len(numbers)}")
    return numbers


def _nodata(given: float, dtype: np.dtype) -> float | None:
    """The value as the data holds it; None if no value of this type can equal it."""
    held = stored_nodata(given, dtype)
    if dtype.kind == "f":
        return float(given) if dtype.itemsize >= 4 and math.isfinite(held) else held
    limits = np.iinfo(kernel_dtype(dtype))
    return held if limits.min <= held <= limits.max else None


def _check_word(what: str, text: Hashable) -> None:
    if not isinstance(text, str) or not re.fullmatch(r"[\w°%]+([ ./()-]+[\w°%]+)*\)?", text):
        raise ValueError(f"{what} must be words of letters and digits to be stored; got {text!r}")
