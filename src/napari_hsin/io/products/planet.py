"""PlanetScope: one GeoTIFF, whose name says what it holds."""

import re

import numpy as np

from ...core.wavelengths.sensors import SENSORS
from ..files.errors import warn
from ..files.listing import starting_with
from ..files.text import read_xml
from ..scenes.scene import Scene

_IMAGE = re.compile(r"(?P<product>.+_(?:[13][AB]|BGRN)_Analytic(?:MS)?)(?P<tools>(?:_\w+)?)\.tiff?", re.IGNORECASE)
_REFLECTANCE_SCALE = 1e-4
#: To W / (m² sr µm).
_RADIANCE_SCALE = 0.01
_FOUR_BANDS = ["Blue", "Green", "Red", "NIR"]


def apply_planet_metadata(scene: Scene) -> None:
    """Nothing, unless the scene's file is named like Planet's."""
    named = _IMAGE.fullmatch(scene.path.name)
    if named is None or scene.source.dtype != np.uint16 or "_dn" in named["tools"].lower():
        return
    if scene.count == len(_FOUR_BANDS) - 1:  # its near-infrared band is often declared to be alpha
        scene.join_alpha()
    superdove = SENSORS["superdove"]
    if scene.count == len(superdove) and scene.wavelengths is None:
        scene.take_wavelengths([band.centre for band in superdove], "nm", [band.width for band in superdove])
        scene.names = scene.names or [band.name for band in superdove]
    elif scene.count == len(_FOUR_BANDS):  # whose wavelengths differ between generations of the satellites
        scene.names = scene.names or _FOUR_BANDS
        scene.attrs.pop("default_bands", None)
    scene.attrs.setdefault("nodata", 0.0)
    if scene.scaling is not None:
        return
    tools = named["tools"].lower().split("_")
    if "sr" in tools or "toar" in tools:  # reflectance at the surface, or above the atmosphere
        scene.take_scaling(_REFLECTANCE_SCALE, 0, "the product's name")
    elif coefficients := _reflectance_coefficients(scene, named["product"]):
        scene.take_scaling(coefficients, 0, "the product's metadata (reflectance)")
    else:
        scene.take_scaling(_RADIANCE_SCALE, 0, "the product's name (radiance)")
        warn(scene.path, "its metadata.xml is not beside it, so its values are radiance and not reflectance")


def _reflectance_coefficients(scene: Scene, product: str) -> list[str]:
    for xml in (file for file in starting_with(scene.path.parent, product) if file.match("*_metadata*.xml")):
        listed = [entry.text or "" for entry in read_xml(xml).findall(".//{*}reflectanceCoefficient")]
        if len(listed) == scene.count:
            return listed
    return []
