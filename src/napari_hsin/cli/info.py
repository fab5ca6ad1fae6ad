"""What ``hsin info`` says of a cube."""

from __future__ import annotations

import numpy as np

from ..core.color.profiles import profile_name, profile_of
from ..core.color.render import plan_rendering
from ..core.correct.physical import describe_values
from ..core.cube.bands import as_bands
from ..core.cube.cube import band_values
from ..core.engine.late import xr
from ..core.hsin.decompose import decomposition_info
from ..io.figures.content import describe_record

_MOST_LISTED_WAVELENGTHS = 16
_MOST_LISTED_NAMES = 13
_CONTROLS = {"gcps": "ground control points", "rpcs": "RPCs"}


def info_lines(cube: xr.DataArray) -> dict[str, str]:
    """Give each line by its heading."""
    view = as_bands(cube)
    attrs = cube.attrs
    lines = {
        "size": ", ".join(f"{dim} {length}" for dim, length in cube.sizes.items()),
        "type": f"{cube.dtype}, white level {decomposition_info(view, 'peak').white_level:g}",
        "bands in use": f"{view.count} of {cube.sizes['band']}",
    }
    if applied := describe_values(cube):
        lines["values"] = applied
    if view.all_wavelengths is not None:
        lines["wavelengths"] = _wavelengths_text(view.all_wavelengths[~np.isnan(view.all_wavelengths)])
    if (names := band_values(cube, "band_name")) is not None:
        lines["band names"] = _names_text(names)
    if profile := profile_of(view):
        lines["colour profile"] = profile_name(profile)
    if "dpi" in attrs:
        lines["resolution"] = "{:g} x {:g} dpi".format(*attrs["dpi"])
    if view.nodata is not None:
        lines["no-data"] = f"{view.nodata:g}"
    elif view.alpha is not None:
        lines["no-data"] = "an alpha mask"
    if sizes := attrs.get("pixel_size"):
        lines["pixel size"] = _pixel_size_text(sizes, attrs.get("pixel_unit"))
    if '"' in attrs.get("crs", ""):
        lines["map"] = attrs["crs"].split('"')[1]  # WKT gives the name first
    if controls := [name for key, name in _CONTROLS.items() if key in attrs]:
        lines["placed by"] = " and ".join(controls)
    if steps := describe_record(attrs.get("steps")):
        lines["made by"] = " ".join(steps)
    if made := attrs.get("decomposition"):
        lines["decomposition"] = f"{made['method']}, of {made['bands']} bands, white level {made['white_level']:g}"
    elif view.count:
        lines["renders as"] = plan_rendering(view).name
    return lines


def _wavelengths_text(wavelengths: np.ndarray) -> str:
    if len(wavelengths) > _MOST_LISTED_WAVELENGTHS:
        return f"{wavelengths[0]:g} to {wavelengths[-1]:g} nm"
    return ", ".join(f"{nm:g}" for nm in wavelengths) + " nm"


def _names_text(names: np.ndarray) -> str:
    listed = ", ".join(names[:_MOST_LISTED_NAMES])
    return f"{listed}, …" if len(names) > _MOST_LISTED_NAMES else listed


def _pixel_size_text(sizes: dict[str, float], unit: str | None) -> str:
    listed = ", ".join(f"{axis} {size:g}" for axis, size in sizes.items())
    return f"{listed} {'' if unit is None else unit}"
