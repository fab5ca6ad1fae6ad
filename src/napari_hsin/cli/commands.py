"""What each ``hsin`` command does with one cube."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np

from ..core.color.profiles import profile_name, profile_of
from ..core.color.render import plan_rendering, render
from ..core.correct.physical import describe_values
from ..core.cube.bands import Bands, as_bands
from ..core.cube.cube import band_values
from ..core.engine.arrays import Array
from ..core.engine.late import xr
from ..core.engine.quiet import ignoring
from ..core.hsin.decompose import Method, decompose, decomposition_info
from ..core.spectral.fitting import fit
from ..core.spectral.plane import Fit
from ..io.base.errors import FileError, naming
from ..io.figures.content import rendering_key
from ..io.read import read_decomposition
from ..io.results.pictures import write_picture_of
from ..io.write import write
from .corrections import Corrections
from .inputs import Job, Made, PictureJob, chosen_bands, read_input, read_labels
from .materials import classify_job, components_job, index_job, select_job, unmix_job
from .outputs import writing

_MOST_LISTED_WAVELENGTHS = 16
_MOST_LISTED_NAMES = 13
_CONTROLS = {"gcps": "ground control points", "rpcs": "RPCs"}


class Command(NamedTuple):
    #: What it adds to an input's name.
    tag: str
    make_job: Callable[[Namespace], Job]
    #: Whether its job is a `PictureJob`, which also takes a plain picture.
    takes_pictures: bool = False


def info_lines(cube: xr.DataArray) -> dict[str, str]:
    """What ``hsin info`` says of a cube, by heading."""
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


def _align_job(options: Namespace) -> Job:
    def job(cube: xr.DataArray, path: Path) -> Made:
        write(path, cube, **writing(options))
        return Made(cube, "picture", "Aligned")

    return job


def _decompose_job(options: Namespace) -> Job:
    asks_for_fit = options.fit_from is not None or options.samples is not None
    method: Method = options.method or ("fitted" if asks_for_fit else "peak")
    if asks_for_fit and method != "fitted":
        raise ValueError(f"--fit-from and --samples are for --method fitted; got --method {method}")
    samples = None if options.samples is None else read_labels(options.samples)
    shared = None if options.fit_from is None else _fit_from(options.fit_from, samples, options)

    def job(cube: xr.DataArray, path: Path) -> Made:
        view = chosen_bands(cube, options)
        own = fit(view, samples) if shared is None and samples is not None else shared
        parts = decompose(view, method=method, fit=own)
        write(path, parts, **writing(options))
        return Made(parts, title="HSIn")

    return job


def _fit_from(path: Path, samples: np.ndarray | None, options: Namespace) -> Fit:
    """The one that a result holds, or else that of an image which is read as the inputs are."""
    with suppress(ValueError), ignoring(UserWarning):
        info = read_decomposition(path).info
        if info is not None and info.fit is not None and samples is None:
            return info.fit
    cube = read_input(path, options)
    if "decomposition" in cube.attrs:
        cause = "holds no fit" if samples is None else "has its fit already, so --samples cannot change it"
        raise FileError(path, f"is a decomposition that {cause}; give the image itself")
    with naming(path):
        return Corrections(options).apply(cube, lambda corrected: fit(chosen_bands(corrected, options), samples))


def _render_job(options: Namespace) -> Job:
    def job(cube: xr.DataArray, path: Path) -> Made:
        picture = render(cube, illuminant=options.illuminant, adapt=options.adapt, white_level=options.white_level)
        write_picture_of(path, picture, cube, **writing(options))
        view = as_bands(cube)
        plan = plan_rendering(view)
        # Only true colour depends on the light. Any other picture is the cube's own, and needs its key.
        return Made(picture if rendering_key(view, plan) is None else cube, "picture", plan.name.capitalize())

    return job


def _retint_job(options: Namespace) -> Job:
    from ..core.retint.retint import retint
    from ..io.results.recipes import read_recipe

    tints = read_recipe(options.recipe)

    def job(cube: xr.DataArray, path: Path) -> Made:
        if options.cube:
            retinted = cast("xr.DataArray", retint(cube, tints, output="cube"))
            write(path, retinted, **writing(options))
            return Made(retinted, "picture", "Retinted")
        picture = cast("Array", retint(cube, tints))
        write_picture_of(path, picture, cube, **writing(options))
        return Made(picture, "picture", "Retinted")

    return job


def _quantize_job(options: Namespace) -> PictureJob:
    from ..core.palette.quantize import quantize
    from ..io.results.indexed_images import write_indexed
    from ..io.results.palettes import read_palette

    palette = None if options.palette is None else read_palette(options.palette)

    def job(image: xr.DataArray | Bands, path: Path) -> Made:
        indexed = quantize(
            image,
            options.colors,
            method=options.method,
            metric=options.metric,
            dither=options.dither,
            strength=options.strength,
            palette=palette,
            refine=options.refine,
            depth=options.depth,
            white_level=options.white_level,
        )
        write_indexed(path, indexed)
        return Made(indexed, title="Palette")

    return job


COMMANDS = {
    "align": Command("aligned", _align_job),
    "decompose": Command("hsin", _decompose_job),
    "components": Command("components", components_job),
    "classify": Command("materials", classify_job),
    "unmix": Command("amounts", unmix_job),
    "select": Command("selection", select_job),
    "index": Command("index", index_job),
    "render": Command("rgb", _render_job),
    "retint": Command("retinted", _retint_job),
    "quantize": Command("palette", _quantize_job, takes_pictures=True),
}
