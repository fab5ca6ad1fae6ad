"""convert beside scikit-image and OpenCV, on 12 MP of 8-bit RGB, all to floats."""

from functools import partial

import cv2
import numpy as np
from skimage import color
from timing import compare, photograph, seconds

import napari_hsin as hsin

rgb = photograph()
for space, peer, code in [("hsv", color.rgb2hsv, cv2.COLOR_RGB2HSV), ("lab", color.rgb2lab, cv2.COLOR_RGB2Lab)]:
    ours = partial(hsin.convert, rgb, "rgb", space)
    compare(f"{space} / scikit-image", ours, partial(peer, rgb), repeat=3)
    mine, theirs = seconds(ours, lambda code=code: cv2.cvtColor(rgb * np.float32(1 / 255), code))
    print(f"{space} / OpenCV: {mine * 1e3:.1f} ms / {theirs * 1e3:.1f} ms = {mine / theirs:.2f}")
