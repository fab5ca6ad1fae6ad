"""What each ``hsin`` command does with one cube."""

from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

import numpy as np
import xarray as xr

from .core.bands import Bands, as_bands, parse_band_choice
from .core.cube import band_values
from .core.decompose import decompose
from .core.lazy import Array
from .core.render import plan_rendering, render
from .io.write import PICTURE_SUFFIXES, write, write_picture

#: Writes the result for a cube to a path.
Job = Callable[[xr.DataArray, Path], object]


def describe(cube: xr.DataArray) -> dict[str, str]:
    view, attrs = as_bands(cube), cube.attrs
    lines = {
        "size": ", ".join(f"{dim} {length}" for dim, length in cube.sizes.items()),
        "type": f"{cube.dtype}, white level {view.white_level:g}",
        "bands in use": f"{view.count} of {cube.sizes['band']}",
    }
    if (nm := view.all_wavelengths) is not None:
        lines["wavelengths"] = (
            ", ".join(f"{x:g}" for x in nm) if len(nm) <= 16 else f"{nm[0]:g} to {nm[-1]:g}"
        ) + " nm"
    if (names := band_values(cube, "band_name")) is not None:
        lines["band names"] = ", ".join([*names[:13], *["…"] * (len(names) > 13)])
    if view.nodata is not None or view.alpha is not None:
        lines["no-data"] = "an alpha mask" if view.nodata is None else f"{view.nodata:g}"
    if sizes := attrs.get("pixel_size"):
        lines["pixel size"] = (
            ", ".join(f"{axis} {size:g}" for axis, size in sizes.items()) + f" {attrs.get('pixel_unit') or ''}"
        )
    if '"' in attrs.get("crs", ""):
        lines["map"] = attrs["crs"].split('"')[1]
    if made := attrs.get("decomposition"):
        lines["decomposition"] = f"{made['method']}, of {made['bands']} bands, white level {made['white_level']:g}"
    elif view.count:
        lines["renders as"] = plan_rendering(view).name
    return lines


def _decompose(options: Namespace) -> Job:
    def job(cube: xr.DataArray, path: Path) -> None:
        choice = parse_band_choice(options.bands, cube.sizes["band"])
        parts = decompose(cube, method=options.method, white_level=options.white_level, **choice)
        write(path, parts, scheduler=options.scheduler)

    return job


def _write_picture(path: Path, picture: Array, cube: xr.DataArray, scheduler: str | None) -> None:
    """A map's no-data becomes transparent, so that it does not cover its neighbours."""
    view, is_map = as_bands(cube), "transform" in cube.attrs and path.suffix.lower() not in PICTURE_SUFFIXES
    if is_map and picture.shape[-1] == 3 and (view.nodata is not None or view.alpha is not None):
        picture = Bands(picture, np.arange(3), 255.0, alpha=plan_rendering(view).picture(view).alpha).picture()
    write_picture(path, picture, like=cube, scheduler=scheduler)


def _render(options: Namespace) -> Job:
    light = {name: getattr(options, name) for name in ("illuminant", "adapt", "white_level")}
    return lambda cube, path: _write_picture(path, render(cube, **light), cube, options.scheduler)


def _retint(options: Namespace) -> Job:
    from .core.retint import retint
    from .io.recipe import read_recipe

    tints, scheduler = read_recipe(options.recipe), options.scheduler
    if options.cube:
        return lambda cube, path: write(path, retint(cube, tints, output="cube"), scheduler=scheduler)
    return lambda cube, path: _write_picture(path, retint(cube, tints), cube, scheduler)


def _quantize(options: Namespace) -> Job:
    from .core.quantize import quantize
    from .io.indexed_files import write_indexed
    from .io.palette_files import read_palette

    names = ("colors", "method", "metric", "dither", "strength", "refine", "depth", "white_level")
    settings = {name: getattr(options, name) for name in names}
    settings["palette"] = options.palette and read_palette(options.palette)
    return lambda cube, path: write_indexed(
        path, quantize(cube, **settings), duration=max(10, cube.attrs.get("duration", 100))
    )


#: For each command, what it adds to an input's name, and how its job is made from the options.
COMMANDS: dict[str, tuple[str, Callable[[Namespace], Job]]] = {
    "decompose": ("hsin", _decompose),
    "render": ("rgb", _render),
    "retint": ("retinted", _retint),
    "quantize": ("palette", _quantize),
}
