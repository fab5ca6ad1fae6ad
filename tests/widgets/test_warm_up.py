import subprocess
import sys

from napari_hsin.widgets.base import warm_up

FIRST_CLICKS = """
import numpy as np, napari_hsin as hsin
from napari.components import ViewerModel
from napari_hsin.plugin import add_decomposition
from numba.core import event
from skimage.data import astronaut
from napari_hsin.core.hsin import uncompiled
from napari_hsin.datasets.manuscript import manuscript

uncompiled.retire()
sample = np.zeros((512, 512), bool)
sample[300:340, 60:110] = True
page = manuscript()[:, :512, :512]
with event.install_recorder("numba:compile") as compiled:
    for image in (astronaut(), page):
        add_decomposition(ViewerModel(), hsin.decompose(image, method="fitted"))
        hsin.quantize(image, dither="floyd-steinberg")
        hsin.retint(image, [hsin.Tint(sample, color="red", scope="object"), hsin.Tint(sample, 90, by="spectrum")])
    hsin.unmix(page, 4)
    ViewerModel().add_shapes(ndim=2).add_rectangles([[0, 0], [5, 5]])
    hsin.convert(astronaut(), "rgb", "lab")
print(*{entry.data["dispatcher"].__name__ for _, entry in compiled.buffer})
"""


def test_after_the_warm_up_nothing_is_left_to_compile(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(warm_up, "_started", [])
    warm_up.warm_up("palette")
    warm_up.warm_up("retint")
    (process,) = warm_up._started
    assert process.wait() == 0
    clicks = subprocess.run([sys.executable, "-c", FIRST_CLICKS], capture_output=True, text=True, check=True)
    assert clicks.stdout.split() == []
