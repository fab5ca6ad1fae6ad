"""Make the manual's first picture: two real scenes as they are usually shown, by PCA, and by HSIn."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import napari_hsin as hsin
from napari_hsin.plugin.samples import fetch

TARGET = Path(sys.argv[1] if sys.argv[1:] else Path(__file__).resolve().parents[1] / "docs/images/why.webp")
SCENES = {
    "Olinda, Landsat 7, 6 bands": hsin.read(fetch("olinda"), wavelengths="landsat-etm"),
    "Cells, 28 bands": hsin.read(fetch("cells")),
}
VIEWS = {
    "In colour": hsin.render,
    "PCA": lambda cube: hsin.composite(hsin.components(cube, "pca", 3), bands=[0, 1, 2]),
    "HSIn": lambda cube: hsin.hsin_composite(cube, method="fitted"),
}

figure = Figure((10, 6.8), dpi=120, layout="constrained")
for row, (name, cube) in zip(figure.subplots(len(SCENES), len(VIEWS)), SCENES.items(), strict=True):
    for axes, (title, view) in zip(row, VIEWS.items(), strict=True):
        axes.imshow(np.asarray(view(cube)))
        axes.set(xticks=[], yticks=[], title=title if axes.get_subplotspec().is_first_row() else "")
    row[0].set_ylabel(name)
figure.savefig(TARGET, pil_kwargs={"quality": 88})
print(TARGET)
