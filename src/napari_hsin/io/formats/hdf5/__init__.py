"""HDF5 and NetCDF, and the products of imaging spectrometers that have a layout of their own in them."""

from pathlib import Path

from ...scenes.format import Format
from ...scenes.scene import Options, Scene
from ...variables.reading import scene_from
from .classic import CLASSIC_SIGNATURES, classic_variables, is_classic
from .datasets import hdf5_variables
from .neon import apply_neon_metadata
from .pace import read_pace
from .prisma import prisma_cubes, read_prisma


def read_hdf5(path: Path, options: Options) -> Scene:
    if is_classic(path):
        return scene_from(path, classic_variables(path), options)
    variables = hdf5_variables(path)
    if options.variable is None and (cubes := prisma_cubes(variables)):
        return read_prisma(path, *cubes)
    if options.variable is None and (joined := read_pace(path, variables)):
        return joined
    scene = scene_from(path, variables, options)
    apply_neon_metadata(scene, variables)
    return scene


FORMATS = (
    Format(
        "HDF5, NetCDF", (".h5", ".hdf5", ".he5", ".hdf", ".nc", ".nc4"), read_hdf5, (b"\x89HDF", *CLASSIC_SIGNATURES)
    ),
)
