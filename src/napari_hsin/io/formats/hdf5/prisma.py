"""PRISMA, whose two spectrometers have a cube each, described by the attributes of the file."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ....core.cube.attrs import Transform
from ....core.engine.tiles import Region
from ....core.engine.windowed import Picked, Source, Transposed
from ...files.errors import FileError
from ...scenes.combined import Joined
from ...scenes.geo import map_attrs
from ...scenes.scene import Scene
from ...variables.variable import Variable
from .datasets import attributes_of

_CUBE = re.compile(r"HDFEOS/SWATHS/PRS_L\w+_HCO/Data Fields/(VNIR|SWIR)_Cube")
_DETECTORS = ("Vnir", "Swir")
#: Level 2 spreads the range from its stated least to its greatest value over this many steps.
_STEPS = 65535
_PROBED_BANDS = 12


class _Swath(Source):
    """255 where the sensor saw the ground. Outside, every band is 0; inside, only those that the air absorbs are."""

    def __init__(self, cube: Source) -> None:
        self.cube = cube
        self.shape = (1, *cube.shape[1:])
        self.dtype = np.dtype(np.uint8)

    def read(self, window: Region) -> np.ndarray:
        some_bands = slice(None, None, max(1, self.cube.shape[0] // _PROBED_BANDS))
        return np.where(self.cube[(some_bands, *window[1:])].any(axis=0, keepdims=True), 255, 0).astype(np.uint8)


def prisma_cubes(variables: Sequence[Variable]) -> list[Variable]:
    """The visible and the short-wave cube; nothing if the file is not PRISMA's."""
    cubes = {match[1]: v for v in variables if (match := _CUBE.fullmatch(v.name))}
    return [cubes["VNIR"], cubes["SWIR"]] if len(cubes) == 2 else []


def read_prisma(path: Path, *cubes: Variable) -> Scene:
    import h5py

    with h5py.File(path, "r") as file:
        attrs = attributes_of(file)
    centres, widths = (np.concatenate([attrs[f"List_{kind}_{part}"] for part in _DETECTORS]) for kind in ("Cw", "Fwhm"))
    joined = Joined([Transposed(cube.open(), (1, 0, 2)) for cube in cubes])
    if len(centres) != joined.shape[0]:
        raise FileError(path, f"lists {len(centres)} wavelengths for {joined.shape[0]} bands")
    # A band that was not recorded has the centre 0.
    recorded = np.flatnonzero(centres > 0)
    scene = Scene(path, Picked(joined, recorded.tolist()), sorts_overlaps=True)
    scene.alpha = _Swath(scene.source)
    scene.take_wavelengths(centres[recorded].tolist(), "nm", widths[recorded])
    counts = [cube.shape[1] for cube in cubes]
    scale, offset = np.repeat([_scale_and_offset(attrs, part) for part in _DETECTORS], counts, axis=0)[recorded].T
    scene.take_scaling(scale, offset, "the product's attributes")
    if "Epsg_Code" in attrs and "Product_ULcorner_easting" in attrs:
        scene.set_geo(map_attrs(str(int(attrs["Epsg_Code"])), _transform(attrs, *joined.shape[1:])))
    return scene


def _scale_and_offset(attrs: dict[str, Any], detector: str) -> tuple[float, float]:
    if f"L2Scale{detector}Max" in attrs:
        least, most = (float(attrs[f"L2Scale{detector}{end}"]) for end in ("Min", "Max"))
        return (most - least) / _STEPS, least
    return 1 / float(attrs[f"ScaleFactor_{detector}"]), -float(attrs[f"Offset_{detector}"])


def _transform(attrs: dict[str, Any], rows: int, columns: int) -> Transform:
    """The corners that it gives are the centres of pixels."""
    left, right, top, bottom = (
        float(attrs[f"Product_{corner}corner_{axis}"]) for axis in ("easting", "northing") for corner in ("UL", "LR")
    )
    width = (right - left) / max(1, columns - 1)
    height = (bottom - top) / max(1, rows - 1)
    return (width, 0.0, left - width / 2, 0.0, height, top - height / 2)
