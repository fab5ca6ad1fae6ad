"""Satellites' products, as band files or as one file with its metadata beside it."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from ...core.cube.scaling import Scaling
from ..files.errors import warn
from ..formats.registry import read_file
from ..scenes.classes import take_categories
from ..scenes.scene import Options, Scene
from ..scenes.stacking import check_stackable, stack
from .band_names import BandFiles, is_raster, warn_of_raw_counts
from .enmap import apply_enmap_metadata
from .landsat import landsat_from_mtl, landsat_from_names, landsat_scaling
from .named_stacks import apply_band_names, probed_values
from .nasa import correct_divisor, nasa_from_names, nasa_scaling
from .planet import apply_planet_metadata
from .sentinel2 import sentinel_band, sentinel_from_names, sentinel_scaling

#: With less, even the brightest byte would be nearly black.
_LEAST_SCALE_OF_BYTES = 2e-4
#: Neither radiance nor kelvin reaches this.
_MOST_RADIANCE = 1000
#: Gives a product's numbers, or says what is lacking.
_FindScaling = Callable[[BandFiles], Scaling | str]


def open_file(path: Path, options: Options) -> Scene:
    """Any one file. If it is part of a known product, with what that says of it."""
    scene = read_file(path, options)
    if scene.is_export:
        return scene
    take_categories(scene)
    apply_enmap_metadata(scene)
    apply_planet_metadata(scene)
    apply_band_names(scene)
    if scene.count == 1 and (known := _single_band(path)):
        _calibrate(scene, *known)
    elif scene.scaling is None and any(map(_single_band, scene.files[1:])) and _are_counts(_probed_floats(scene)):
        warn_of_raw_counts(path, "it gives its bands no scale; open their folder instead")
    return scene


def _single_band(file: Path) -> tuple[BandFiles, _FindScaling] | None:
    if not is_raster(file):
        return None
    if band := nasa_from_names([file], whole_folder=False):
        return band, _nasa_scaling
    if band := landsat_from_names([file], whole_folder=False):
        return band, landsat_scaling
    return (band, sentinel_scaling) if (band := sentinel_band(file)) else None


def _nasa_scaling(bands: BandFiles) -> Scaling:
    return nasa_scaling([band for _, band in bands])


def read_mtl(path: Path) -> Scene:
    return _read_landsat(path, landsat_from_mtl(path), mtl=path)


def read_satellite_bands(folder: Path, files: Sequence[Path], whole_folder: bool) -> Scene | None:
    """Give None if the files are not named like a satellite's."""
    files = list(filter(is_raster, files))
    if not files:
        return None
    if bands := nasa_from_names(files, whole_folder):
        return _read_bands(folder, bands, _nasa_scaling)
    if bands := landsat_from_names(files, whole_folder):
        return _read_landsat(folder, bands)
    return _read_bands(folder, bands, sentinel_scaling) if (bands := sentinel_from_names(files, whole_folder)) else None


def _read_bands(folder: Path, bands: BandFiles, find: _FindScaling) -> Scene:
    scene = _stack_bands(folder, bands, [read_file(file, Options()) for file, _ in bands], resample=True)
    _calibrate(scene, bands, find)
    return scene


def _read_landsat(path: Path, bands: BandFiles, mtl: Path | None = None) -> Scene:
    scenes = [read_file(file, Options()) for file, _ in bands]
    reflective = [scene for scene, (_, band) in zip(scenes, bands, strict=True) if band.reflective]
    check_stackable(reflective if reflective else scenes)
    # The thermal bands of old products are on a coarser grid.
    scene = _stack_bands(path, bands, scenes, resample=len(reflective) < len(scenes))
    _calibrate(scene, bands, partial(landsat_scaling, mtl=mtl))
    return scene


def _stack_bands(path: Path, known: BandFiles, scenes: Sequence[Scene], resample: bool) -> Scene:
    check_stackable(scenes, resample)
    scene = stack(path, scenes)
    bands = [band for _, band in known]
    scene.names = [band.name for band in bands]
    scene.take_sensor_bands(bands)
    return scene


def _calibrate(scene: Scene, bands: BandFiles, find: _FindScaling) -> None:
    """The files' own tags outrank the product's numbers."""
    if scene.source.dtype.kind == "u":
        scene.attrs.setdefault("nodata", 0.0)  # both missions fill with 0
    if find is _nasa_scaling:
        correct_divisor(scene)
    own = scene.scaling
    untagged = np.ones(scene.count, bool) if own is None else (own.scale == 1) & (own.offset == 0)
    if not untagged.any():
        return
    if not _are_counts(floats := _probed_floats(scene)):
        if floats is not None and floats.max(initial=0) > _MOST_RADIANCE:
            warn(scene.path, "its values are as high as counts, but not whole, so the product's scale is not applied")
        return
    found = find(bands)
    if isinstance(found, str):
        warn_of_raw_counts(scene.path, found)
    elif scene.source.dtype.itemsize == 1 and np.abs(found.scale).min() < _LEAST_SCALE_OF_BYTES:
        warn_of_raw_counts(scene.path, "the product's scale cannot be for 8-bit values, so it is not applied")
    elif own is None:
        scene.take_scaling(found.scale, found.offset, found.source)
    else:
        scale, offset = np.where(untagged, found.scale, own.scale), np.where(untagged, found.offset, own.offset)
        scene.take_scaling(scale, offset, found.source)


def _probed_floats(scene: Scene) -> np.ndarray | None:
    """Give None for a scene of integers, which is not read."""
    return probed_values(scene, [True] * scene.count) if scene.source.dtype.kind == "f" else None


def _are_counts(floats: np.ndarray | None) -> bool:
    """Floats are if a program has merely cast them."""
    return floats is None or bool(floats.max(initial=0) > 1 and (floats % 1 == 0).all())
