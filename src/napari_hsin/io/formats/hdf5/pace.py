"""PACE's Level 1B, which has a cube for each of its three detectors."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...scenes.combined import Joined
from ...scenes.scene import Options, Scene
from ...variables.reading import scene_from
from ...variables.variable import Variable

_CUBES = ("rhot_blue", "rhot_red", "rhot_swir")


def read_pace(path: Path, variables: Sequence[Variable]) -> Scene | None:
    """The cubes as one. None if the file is not PACE's."""
    names = [name for name in _CUBES if any(variable.short_name == name for variable in variables)]
    parts = [scene_from(path, variables, Options(name, channel_axis=0)) for name in names]
    wavelengths = [part.wavelengths for part in parts if part.wavelengths is not None and part.scaling is None]
    if not 1 < len(parts) == len(wavelengths):
        return None
    joined = Joined([part.source for part in parts])
    return Scene(path, joined, wavelengths=np.concatenate(wavelengths), attrs=parts[0].attrs, sorts_overlaps=True)
