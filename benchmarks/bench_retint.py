"""Retinting beside scikit-image, objects beside OpenCV's GrabCut, and the delay of the preview. Needs a display."""

import time

import cv2
import napari
import numpy as np
from PIL import Image
from qtpy.QtCore import QEventLoop
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication
from scipy import ndimage
from skimage.color import hsv2rgb, rgb2hsv
from skimage.data import astronaut
from skimage.transform import SimilarityTransform, warp
from timing import DATA, compare, photograph, seconds

import napari_hsin as hsin

GRABCUT_SIDE = 256


def with_scikit_image(photo: np.ndarray) -> np.ndarray:
    hsv = rgb2hsv(photo)
    hsv[..., 0][(hsv[..., 0] > 0.02) & (hsv[..., 0] < 0.06)] = 2 / 3
    return hsv2rgb(hsv)


def resized(values: np.ndarray, size: tuple[int, int], method: Image.Resampling) -> np.ndarray:
    return np.array(Image.fromarray(values).resize(size, method))


def grabcut(photo: np.ndarray, sample: np.ndarray) -> np.ndarray:
    """Five rounds, on a small copy."""
    size = sample.shape[::-1]
    small = tuple(round(length * GRABCUT_SIDE / max(size)) for length in size)
    marks = np.uint8(np.where(resized(sample, small, Image.Resampling.NEAREST), cv2.GC_FGD, cv2.GC_PR_BGD))
    cv2.setRNGSeed(0)
    cv2.grabCut(resized(photo, small, Image.Resampling.BOX), marks, None, None, None, 5, cv2.GC_INIT_WITH_MASK)
    return resized(np.isin(marks, (cv2.GC_FGD, cv2.GC_PR_FGD)), size, Image.Resampling.NEAREST)


def object_under(photo: np.ndarray, sample: np.ndarray) -> np.ndarray:
    return hsin.select(photo, sample, scope="object") > 0.5


def inner_square(inside: np.ndarray) -> np.ndarray:
    depth = ndimage.distance_transform_cdt(np.pad(inside, 1))[1:-1, 1:-1]
    rows, columns = np.indices(inside.shape)
    row, column = divmod(depth.argmax(), inside.shape[1])
    return np.maximum(abs(rows - row), abs(columns - column)) <= max(2, int(0.8 * depth.max()))


def score_objects() -> None:
    overlaps = []
    times = []
    for path in sorted(DATA.glob("truth/photos/*_mask.png")):
        photo = np.asarray(Image.open(next(path.parent.glob(path.name.replace("_mask.png", ".*")))).convert("RGB"))
        marks = np.asarray(Image.open(path).convert("L"))
        sample = inner_square(marks == 255)
        for select in (object_under, grabcut):
            start = time.perf_counter()
            chosen = select(photo, sample) & (marks != 128)
            times.append(time.perf_counter() - start)
            overlaps.append((chosen & (marks == 255)).sum() / (chosen | (marks == 255)).sum())
    if overlaps:
        print(f"{len(overlaps) // 2} objects, intersection over union: ", end="")
        print(f"{np.mean(overlaps[::2]):.3f}, GrabCut {np.mean(overlaps[1::2]):.3f}")
        print(f"  time / GrabCut's: {np.median(times[::2]) / np.median(times[1::2]):.2f}")


def score_following() -> None:
    """The camera pans, turns and nears over twelve synthetic frames."""
    overlaps = []
    for path in sorted(DATA.glob("truth/photos/*_mask.png"))[::4]:
        photo = Image.open(next(path.parent.glob(path.name.replace("_mask.png", ".*")))).convert("RGB")
        photo.thumbnail((320, 320))
        marks = resized(np.asarray(Image.open(path).convert("L")), photo.size, Image.Resampling.NEAREST)
        moves = [
            SimilarityTransform(scale=1 - k / 100, rotation=k / 100, translation=(9 * k, 2 * k)) for k in range(12)
        ]
        clip = np.uint8([warp(np.asarray(photo), move, mode="edge", preserve_range=True) for move in moves])
        truth = np.array([warp(marks, move, order=0, cval=128) for move in moves])
        sample = np.zeros(truth.shape, bool)
        sample[0] = inner_square(marks == 255)
        chosen = object_under(clip, sample) & (truth != 128)
        overlaps.append((chosen & (truth == 255)).sum(axis=(1, 2)) / (chosen | (truth == 255)).sum(axis=(1, 2)))
    if overlaps:
        print("followed, on the first and the last frame:", np.mean(overlaps, axis=0)[[0, -1]].round(3))


def preview_delay(photo: np.ndarray, box: list[list[int]]) -> float:
    """The median seconds from a change of colour until the preview has the pixels that it shows."""
    viewer = napari.Viewer()
    viewer.add_image(photo)
    viewer.add_shapes([box])
    panel = viewer.window.add_plugin_dock_widget("napari-hsin", "Retint")[1]
    while len(viewer.layers) < 3:
        QApplication.processEvents()
    arrivals = []
    delays = []
    viewer.layers[1].events.data.connect(lambda: arrivals.append(time.perf_counter()))
    for red in range(10, 170, 10):
        QTest.qWait(500)  # until napari has drawn the last one
        arrivals.clear()
        start = time.perf_counter()
        panel.controls.edited.emit({"color": f"#{red:02x}4090"})
        while not arrivals:
            QApplication.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)
        delays.append(arrivals[0] - start)
    viewer.close()
    return float(np.median(delays[1:]))


tiled = photograph()
patch = np.zeros(tiled.shape[:2], bool)
patch[300:400, 50:110] = True
by_hue = [hsin.Tint(patch, 240)]
compare(
    "a new hue, 12 MP / scikit-image", lambda: hsin.retint(tiled, by_hue), lambda: with_scikit_image(tiled), repeat=3
)

enlarged = resized(astronaut(), (4000, 3000), Image.Resampling.BICUBIC)
suit = np.zeros_like(patch)
suit[1760:2340, 390:860] = True
ours, theirs = seconds(lambda: object_under(enlarged, suit), lambda: grabcut(enlarged, suit), repeat=3)
print(f"an object, 12 MP / GrabCut: {ours:.2f} s / {theirs:.2f} s = {ours / theirs:.2f}")
score_objects()
score_following()

delay = preview_delay(enlarged, [[1760, 390], [2340, 860]])
(copy,) = seconds(enlarged.copy)
print(f"a new colour in the preview, 12 MP: {delay * 1e3:.0f} ms = {delay / copy:.1f} copies of the image")
