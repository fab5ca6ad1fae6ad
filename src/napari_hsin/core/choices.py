"""The named choices of the functions. They import nothing heavy, so steps and the command can offer them."""

from typing import Literal

PolygonMethod = Literal["peak", "centroid"]
Method = Literal[PolygonMethod, "fitted"]
Gamut = Literal["desaturate", "spill"]
AlignMethod = Literal["local", "homography", "shift"]
SpectralTransform = Literal[
    "smooth", "derivative", "snv", "continuum", "absorbance", "second_derivative", "detrend", "msc"
]
Stripes = Literal["columns", "rows"]
ComponentMethod = Literal["pca", "mnf", "ica"]
Brightness = Literal["I", "V", "L*", "Y"]
By = Literal["hue", "spectrum"]
Scope = Literal["image", "connected", "object"]
Output = Literal["picture", "cube"]
PaletteMethod = Literal["best", "median-cut", "variance-cut", "popularity", "uniform"]
Metric = Literal["rgb", "lab"]
Dither = Literal["floyd-steinberg", "heckbert", "ordered"]

#: The endings of the files that hold any cube.
CUBE_FORMATS = ("tif", "ome.tif", "hdr", "zarr")
AreaUnit = Literal["um2", "mm2", "cm2", "m2", "ha", "km2"]
ObjectOrder = Literal["scan", "rows", "columns"]
RegressionMethod = Literal["auto", "pls"]
FrameMerge = Literal["median", "mean", "max", "min"]
MasterSpace = Literal["sRGB", "Adobe RGB", "ProPhoto RGB", "Rec. 2020"]
FIGURE_FORMATS = ("png", "tif", "svg", "pdf")
