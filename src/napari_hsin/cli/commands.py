"""What each ``hsin`` command does with one cube."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from ..core.color.render import plan_rendering, render
from ..core.cube.band_choice import parse_band_choice
from ..core.cube.bands import Bands, as_bands
from ..core.cube.cube import band_values
from ..core.cube.holes import hole_mask
from ..core.engine.arrays import Array
from ..core.hsin.decompose import decompose
from ..io.write import write, write_picture

#: Writes the result for a cube to a path.
Job = Callable[[xr.DataArray, Path], object]


def info_lines(cube: xr.DataArray) -> dict[str, str]:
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
        view = choice.narrow(as_bands(cube, white_level=options.white_level))
        parts = decompose(view, method=options.method)
        write(path, parts, scheduler=options.scheduler)

    return job


def _write_picture(path: Path, picture: Array, cube: xr.DataArray, scheduler: str | None) -> None:
    """No-data becomes transparent in every format that can hold that, so that a map does not cover its neighbours."""
    if picture.shape[-1] == 3 and path.suffix.lower() not in (".jpg", ".jpeg"):
        view = as_bands(cube)
        alpha = hole_mask(replace(view, use=plan_rendering(view).use))
        picture = Bands(picture, np.arange(3), 255.0, alpha=alpha).picture()
    write_picture(path, picture, like=cube, scheduler=scheduler)


def _render(options: Namespace) -> Job:
    light = {name: getattr(options, name) for name in ("illuminant", "adapt", "white_level")}
    return lambda cube, path: _write_picture(path, render(cube, **light), cube, options.scheduler)


def _retint(options: Namespace) -> Job:
    from ..core.retint.retint import retint
    from ..io.results.recipes import read_recipe

    tints, scheduler = read_recipe(options.recipe), options.scheduler
    if options.cube:
        return lambda cube, path: write(path, retint(cube, tints, output="cube"), scheduler=scheduler)
    return lambda cube, path: _write_picture(path, retint(cube, tints), cube, scheduler)


def _quantize(options: Namespace) -> Job:
    from ..core.palette.quantize import quantize
    from ..io.results.indexed_images import write_indexed
    from ..io.results.palettes import read_palette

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
