"""decompose beside a plain copy of the cube, and beside OpenCV's RGB to HSV."""

from functools import partial

import cv2
import numpy as np
from timing import compare, photograph

import napari_hsin as hsin

first = np.random.default_rng(0).integers(0, 38160, (16, 2048, 2048), np.uint16)
last = np.ascontiguousarray(np.moveaxis(first, 0, -1))
for name, cube, axis in [("first", first, 0), ("last", last, -1)]:
    for method in ("peak", "centroid"):
        ours = partial(hsin.decompose, cube, channel_axis=axis, method=method)
        compare(f"bands {name}, {method} / cube.copy()", ours, cube.copy, repeat=15)

rgb = photograph()
compare(
    "12 MP RGB / OpenCV", partial(hsin.decompose, rgb), lambda: cv2.cvtColor(rgb.astype(np.float32), cv2.COLOR_RGB2HSV)
)
