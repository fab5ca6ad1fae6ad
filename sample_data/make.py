"""Write the small synthetic files in this folder: the initial of the manuscript sample, in three formats."""

from pathlib import Path

from PIL import Image

import napari_hsin as hsin
from napari_hsin.datasets.manuscript import manuscript

here = Path(__file__).parent
initial = manuscript()[:, 130:410:3, 130:386:3]
hsin.write(here / "initial.hdr", initial)
hsin.write(here / "initial_geotiff.tif", initial)
(here / "initial_bands").mkdir(exist_ok=True)
for band in initial:
    Image.fromarray(band.values).save(here / "initial_bands" / f"initial_{float(band.wavelength):.0f}nm.png")
