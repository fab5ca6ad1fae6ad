"""retint beside scikit-image's HSV round trip, and the delay of the panel's preview. Needs a display."""

import time

import napari
import numpy as np
from qtpy.QtCore import QEventLoop
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication
from skimage.color import hsv2rgb, rgb2hsv
from timing import compare, photograph, seconds, verdict

import napari_hsin as hsin

rgb = photograph()
sample = np.zeros(rgb.shape[:2], bool)
sample[300:400, 50:110] = True


def with_scikit_image():
    hsv = rgb2hsv(rgb)
    hsv[..., 0][(hsv[..., 0] > 0.02) & (hsv[..., 0] < 0.06)] = 2 / 3
    return hsv2rgb(hsv)


compare("retint 12 MP / scikit-image", lambda: hsin.retint(rgb, [hsin.Tint(sample, 240)]), with_scikit_image, 0.1, 3)

viewer = napari.Viewer()
viewer.add_image(rgb)
viewer.add_shapes([[[300, 50], [400, 110]]])
panel = viewer.window.add_plugin_dock_widget("napari-hsin", "Retint")[1]
while len(viewer.layers) < 3:
    QApplication.processEvents()
preview, arrivals, delays = viewer.layers[1], [], []
preview.events.data.connect(lambda: arrivals.append(time.perf_counter()))
for hue in range(10, 170, 10):
    QTest.qWait(500)  # until napari has drawn the last one
    arrivals.clear()
    start = time.perf_counter()
    panel.controls.hue.setValue(hue)
    while not arrivals:
        QApplication.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)
    delays.append(arrivals[0] - start)

delay, (copy,) = np.median(delays[1:]), seconds(rgb.copy)
print(
    f"hue change to new preview data, 12 MP: {delay * 1e3:.0f} ms = {delay / copy:.1f} copies of the image "
    f"(target at most 100 ms: {verdict(delay <= 0.1)})"
)
viewer.close()
