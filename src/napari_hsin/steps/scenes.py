"""Whatever a script gives as a scene, as a cube."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from typing import TypeAlias, TypeGuard

import numpy as np

from ..core.cube.cube import is_cube, make_cube
from ..core.engine.arrays import ImageLike
from ..core.engine.late import xr
from ..core.engine.lazy import as_array
from ..io.read import read

SceneLike: TypeAlias = "ImageLike | str | PathLike[str]"


def as_scene(scene: SceneLike) -> xr.DataArray:
    if isinstance(scene, str | PathLike):
        return read(scene)
    return scene.transpose(..., "band", "y", "x") if is_cube(scene) else make_cube(scene, channel_axis=-1)


def is_list_of_scenes(given: object) -> TypeGuard[Sequence[SceneLike]]:
    """Nested lists of numbers are one scene."""
    if not isinstance(given, list | tuple) or not given:
        return False
    return all(isinstance(each, str | PathLike) or len(getattr(each, "shape", ())) > 2 for each in given)


def as_layer(image: ImageLike) -> xr.DataArray:
    """Do as `as_scene` does, but take a plain array of two axes as one band."""
    return make_cube(as_array(image)[None]) if np.ndim(image) == 2 else as_scene(image)
