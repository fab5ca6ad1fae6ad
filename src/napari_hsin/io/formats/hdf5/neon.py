"""The reflectance tiles and flight lines of NEON's airborne spectrometer."""

from collections.abc import Sequence

import numpy as np

from ....core.cube.attrs import Transform
from ....core.engine.windowed import Sliceable
from ...scenes.geo import map_attrs
from ...scenes.scene import Scene
from ...variables.variable import Variable
from .datasets import attributes_of

_IMAGE = "/Reflectance/Reflectance_Data"
#: Ranges in which water vapour leaves no signal.
_BAD_WINDOWS = ("Band_Window_1_Nanometers", "Band_Window_2_Nanometers")


def apply_neon_metadata(scene: Scene, variables: Sequence[Variable]) -> None:
    """Apply its place on the map and its bad bands, if the file is NEON's. The rest follows the usual conventions."""
    import h5py

    image = next((v for v in variables if v.name.endswith(_IMAGE)), None)
    if image is None or image.shape[:2] != scene.source.shape[-2:]:
        return
    with h5py.File(scene.path, "r") as file:
        group = file[image.name].parent
        attrs = attributes_of(group)
        texts = {name: _text(dataset) for name, dataset in group.get("Metadata/Coordinate_System", {}).items()}
    if "Map_Info" in texts:
        crs = texts.get("EPSG Code", texts.get("Coordinate_System_String"))
        scene.set_geo(map_attrs(crs, _transform(texts["Map_Info"])))
    if scene.wavelengths is not None:
        windows = [attrs[name] for name in _BAD_WINDOWS if name in attrs]
        scene.good = np.array([not any(low <= nm <= high for low, high in windows) for nm in scene.wavelengths])


def _text(dataset: Sliceable) -> str:
    value = np.ravel(dataset[()])[0]
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)


def _transform(map_info: str) -> Transform:
    """Make it from ENVI's list: a projection, a pixel counted from 1, its easting and northing, and the pixel size."""
    column, row, east, north, width, height = map(float, map_info.split(",")[1:7])
    return (width, 0.0, east - (column - 1) * width, 0.0, -height, north + (row - 1) * height)
