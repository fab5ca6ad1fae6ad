"""One band of a compressed TIFF beside all of them, and compressed exports beside plain ones."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import rasterio
import rasterio.shutil
import tifffile
from timing import compare, write_large_cube

import napari_hsin as hsin

with tempfile.TemporaryDirectory() as scratch:
    folder = Path(scratch)
    values = np.random.default_rng(0).integers(0, 4096, (200, 512, 512), np.uint16)
    for name, options in {"pages": {}, "planes": {"planarconfig": "separate", "tile": (256, 256)}}.items():
        tifffile.imwrite(folder / f"{name}.tif", values, photometric="minisblack", compression="zlib", **options)
        cube = hsin.read(folder / f"{name}.tif")
        compare(f"one of 200 {name} / all", lambda cube=cube: cube[100].values, cube.compute, repeat=3)

    cube = hsin.read(write_large_cube(folder, 2048, 2048, "bsq"))
    for ending in ("tif", "ome.tif"):
        packed, plain = folder / f"packed.{ending}", folder / f"plain.{ending}"
        writers = partial(hsin.write, packed, cube, compress=True), partial(hsin.write, plain, cube)
        compare(f"{ending}, compressed / plain", *writers, repeat=1)
        print(f"  size: {packed.stat().st_size / plain.stat().st_size:.2f}")

    def with_gdal() -> None:
        options = {"blocksize": 256, "compress": "DEFLATE", "level": 3, "predictor": "YES"}
        with rasterio.Env(GDAL_NUM_THREADS="ALL_CPUS"):
            rasterio.shutil.copy(
                folder / "cube.img", folder / "gdal.tif", driver="COG", overview_resampling="AVERAGE", **options
            )

    ours = partial(hsin.write, folder / "packed.tif", cube, compress=True)
    compare("cloud-optimised / GDAL's COG driver", ours, with_gdal, repeat=3)
