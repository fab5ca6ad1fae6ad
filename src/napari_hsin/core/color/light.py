"""Light sources: standard illuminants and colour temperature."""

import warnings
from functools import cache
from types import ModuleType

import numpy as np

from ..engine.checks import check_choice, check_number
from .cie import daylight

ILLUMINANTS = ("D65", "D50", "D55", "D75", "A", "C", "E", "FL2", "FL7", "FL11", "LED-B3")
#: c₂ of Planck's law, in nm·K.
_SECOND_RADIATION_CONSTANT = 1.4388e7


@cache
def colour_science() -> ModuleType:
    """colour-science, without its import-time side effects. Slow: never call it on the GUI thread."""
    with warnings.catch_warnings(action="ignore"), np.printoptions():
        import colour
    return colour


def illuminant_power(illuminant: str | float, nm: np.ndarray) -> np.ndarray:
    """The relative power of a CIE illuminant, or of a black body at a temperature in kelvin."""
    if not isinstance(illuminant, str):
        kelvin = check_number("a colour temperature", illuminant, 1000, 40000)
        return (560 / nm) ** 5 / np.expm1(_SECOND_RADIATION_CONSTANT / (nm * kelvin))
    if illuminant.upper() == "D65":
        return daylight(nm)
    known = colour_science().SDS_ILLUMINANTS
    if illuminant not in known:
        check_choice("illuminant", illuminant, ILLUMINANTS)
    return np.interp(nm, known[illuminant].wavelengths, known[illuminant].values)
