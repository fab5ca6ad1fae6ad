"""A class for each operation, with its function's arguments. An `Analysis` is a list of them.

Importing them imports nothing heavy.
"""

from ..core.regions.marks import Marks, Outline
from .colorimetry import Chart, ColorDifference, ColorDifferenceTable, RenderMaster
from .decomposing import Components, Decompose, Recompose
from .joining import MergeFrames, Mosaic, Register, Stack
from .mapping import Change, Classify, Cluster
from .materials import Select, Unmix
from .measuring import BandMath, Index, RegionStatistics, RegionTable
from .naming import Absorption, Anomalies, Detect, Match
from .objects import GrowObjects, LinkObjects, ObjectMeans, Objects, ObjectTable
from .options import FilesByName, ResultOf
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
from .predicting import Predict
from .preparing import (
    Align,
    BinBands,
    Calibrate,
    ChooseBands,
    Crop,
    Denoise,
    Destripe,
    EmpiricalLine,
    Flatten,
    Mask,
    MaskClouds,
    MatchBands,
    MatchLight,
    MendPixels,
    ResampleBands,
    SetPixelSize,
    SubtractBackground,
    Threshold,
    TransformSpectra,
)
from .recoloring import Quantize, Retint
from .step import Step

#: As its panel is called.
Palette = Quantize


def unpacked(text: str) -> object:
    """Give back a mask or an array that a script holds as text."""
    from .packing import unpacked

    return unpacked(text)


__all__ = [
    "Absorption",
    "Align",
    "Anomalies",
    "BandMath",
    "BinBands",
    "BitPlane",
    "Calibrate",
    "Change",
    "Chart",
    "ChooseBands",
    "Classify",
    "Cluster",
    "ColorDifference",
    "ColorDifferenceTable",
    "Components",
    "Composite",
    "ConvertDisplay",
    "Crop",
    "Decompose",
    "Denoise",
    "Destripe",
    "Detect",
    "EmpiricalLine",
    "Equalize",
    "FilesByName",
    "Flatten",
    "GrowObjects",
    "HueComposite",
    "Index",
    "LinkObjects",
    "Marks",
    "Mask",
    "MaskClouds",
    "Match",
    "MatchBands",
    "MatchLight",
    "MendPixels",
    "MergeFrames",
    "Mosaic",
    "ObjectMeans",
    "ObjectTable",
    "Objects",
    "Outline",
    "Palette",
    "Predict",
    "Quantize",
    "Recompose",
    "ReduceLevels",
    "RegionStatistics",
    "RegionTable",
    "Register",
    "Render",
    "RenderMaster",
    "ResampleBands",
    "ResultOf",
    "Retint",
    "Select",
    "SetPixelSize",
    "SinusoidColors",
    "SliceIntensity",
    "SplitChannels",
    "Stack",
    "Step",
    "SubtractBackground",
    "Threshold",
    "TransformSpectra",
    "Unmix",
    "unpacked",
]
