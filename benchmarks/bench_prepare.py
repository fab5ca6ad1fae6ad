"""Tables, flattening and denoising of a cube of 2000 x 2000 x 16. Words on the command line choose rows."""

import sys
from functools import partial

import numpy as np
from timing import compare

import napari_hsin as hsin
from napari_hsin.datasets.manuscript import manuscript

random = np.random.default_rng(0)
cube = random.poisson(np.tile(manuscript().values, (1, 3, 3))[:, :2000, :2000] / 8).astype(np.uint16)
plots = 1 + np.arange(10_000, dtype=np.int32).reshape(100, 100).repeat(20, axis=0).repeat(20, axis=1)
calibrate = partial(hsin.calibrate, cube, white=5000, dark=10, channel_axis=0)


def bincounts() -> None:
    for band in cube.reshape(16, -1):
        np.bincount(plots.ravel(), band)
        np.bincount(plots.ravel(), band.astype(float) ** 2)


ROWS = {
    "region_table, 10,000 plots / two bincounts a band": (
        partial(hsin.region_table, cube, plots, channel_axis=0),
        bincounts,
    ),
    "flatten / calibrate": (partial(hsin.flatten, cube, channel_axis=0), calibrate),
    "denoise / calibrate": (partial(hsin.denoise, cube, channel_axis=0), calibrate),
}

if __name__ == "__main__":
    for label, (ours, peer) in ROWS.items():
        if any(word in label for word in sys.argv[1:] or [""]):
            compare(label, ours, peer, repeat=7)
