"""Stitching: how its time grows with the tiles, and the memory of a mosaic of 4 GiB."""

import tempfile
from pathlib import Path

import numpy as np
from scipy import ndimage
from timing import compare, run_command

import napari_hsin as hsin

RANDOM = np.random.default_rng(0)


def stitching(count: int):
    ground = ndimage.gaussian_filter(RANDOM.random((count * 400 + 112,) * 2, "f4"), 2)
    corners = np.array([(400 * row, 400 * column) for row, column in np.ndindex(count, count)])
    tiles = [ground[y : y + 512, x : x + 512] for y, x in corners]
    rough = corners + RANDOM.integers(-20, 21, corners.shape)
    return lambda: hsin.mosaic(tiles, rough)


compare("144 tiles over 36", stitching(12), stitching(6), repeat=1)

with tempfile.TemporaryDirectory() as folder:
    values = RANDOM.integers(1, 4000, (32, 2048, 2048), "u2")
    for row, column in np.ndindex(4, 4):
        place = (10, 0, 5e5 + 20480 * column, 0, -10, 58e5 - 20480 * row)
        hsin.write(f"{folder}/{row}_{column}.tif", hsin.make_cube(values, crs="EPSG:32630", transform=place))
    seconds, mebibytes = run_command("mosaic", *sorted(Path(folder).iterdir()), "-o", f"{folder}/whole.tif")
    print(f"Writing a mosaic of 4 GiB: {seconds:.1f} s, {mebibytes:.0f} MiB")
