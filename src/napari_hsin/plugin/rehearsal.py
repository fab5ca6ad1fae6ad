"""The process that warms the compiler up: for napari's own shapes and labels, and then for each job."""

import os
import sys

import numpy as np
from napari.layers import Labels, Shapes

from ..datasets.rehearsal import rehearse
from .viewer.layer_data import class_colormap

_LOW_PRIORITY = 10


def rehearse_layers() -> None:
    for dtype in (np.uint16, np.uint8):
        Labels(np.ones((8, 8), dtype), colormap=class_colormap({1: np.ones(3)}))
    shapes = Shapes(ndim=2)
    shapes.add_rectangles([[1, 1], [6, 6]])
    shapes.add_polygons([[1, 1], [9, 9], [3, 20], [4, 9]])


if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(_LOW_PRIORITY)
    rehearse_layers()
    rehearse(sys.argv[1])
