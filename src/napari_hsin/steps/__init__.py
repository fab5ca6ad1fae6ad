"""A class for each operation, with its function's arguments. An `Analysis` is a list of them.

Importing them imports nothing heavy.
"""

from .marks import Marks, Outline
from .materials import Classify, Components, Decompose, Index, Recompose, RegionStatistics, Select, Unmix
from .pictures import (
    BitPlane,
    Composite,
    ConvertDisplay,
    Equalize,
    HueComposite,
    ReduceLevels,
    Render,
    SinusoidColors,
    SliceIntensity,
    SplitChannels,
)
from .preparing import Align, Calibrate, ChooseBands, MatchBands
from .recoloring import Quantize, Retint
from .step import Step

#: As its panel is called.
Palette = Quantize


def unpacked(text: str) -> object:
    """Give back a mask or an array that a script holds as text."""
    from .packing import unpacked

    return unpacked(text)


__all__ = [
    "Align",
    "BitPlane",
    "Calibrate",
    "ChooseBands",
    "Classify",
    "Components",
    "Composite",
    "ConvertDisplay",
    "Decompose",
    "Equalize",
    "HueComposite",
    "Index",
    "Marks",
    "MatchBands",
    "Outline",
    "Palette",
    "Quantize",
    "Recompose",
    "ReduceLevels",
    "RegionStatistics",
    "Render",
    "Retint",
    "Select",
    "SinusoidColors",
    "SliceIntensity",
    "SplitChannels",
    "Step",
    "Unmix",
    "unpacked",
]
