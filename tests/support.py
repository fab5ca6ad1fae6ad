"""Plain reference implementations and file makers that several test modules use."""

import base64
import gc
import io
from xml.etree import ElementTree

import dask.array as da
import numpy as np
import rasterio
from PIL import Image


def reference_hsin(bands, method, white=1.0):
    """The formulas as printed, in float64, on bands-last values."""
    c = np.maximum(np.asarray(bands, float), 0)
    n, total = c.shape[-1], c.sum(axis=-1)
    wedge, rise = 360 / n, c - c.min(axis=-1, keepdims=True)
    with np.errstate(all="ignore"):
        if method == "peak" or n == 3:
            pairs = c + np.roll(c, -1, axis=-1)
            area = np.where(pairs == pairs.max(axis=-1, keepdims=True), c, -1).argmax(axis=-1)
            lead = np.take_along_axis(rise, area[..., None], -1)[..., 0]
            spread = np.sqrt((n - 1) * (n * (rise**2).sum(-1) - rise.sum(-1) ** 2))
            phi = np.arccos(np.clip((n * lead - rise.sum(-1)) / spread, -1, 1))
            hue = (area + phi / np.arccos(-1 / (n - 1))) * wedge % 360
            saturation, grey = 1 - n * c.min(axis=-1) / total, rise.sum(-1) == 0
        else:
            z = rise @ np.exp(2j * np.pi * np.arange(n) / n) / total
            hue = np.round(np.angle(z, deg=True) / wedge, 10) % n
            area, hue = np.floor(hue), hue * wedge
            saturation = abs(z) * np.cos(np.radians(hue - (area + 0.5) * wedge)) / np.cos(np.pi / n)
            grey = ~(abs(z) > 1e-14)
    return (
        np.where(grey, np.nan, hue),
        np.where(grey, 0, saturation),
        total / n / white,
        np.where(grey, 0, area + 1),
    )


def hue_distance(a, b):
    return np.abs((np.asarray(a, float) - b + 180) % 360 - 180)


def box(shape, rows, columns):
    mask = np.zeros(shape[:2], bool)
    mask[slice(*rows), slice(*columns)] = True
    return mask


def unreadable(shape, dtype, chunks):
    """A dask array that fails if any of it is computed."""

    def fail(block):
        raise AssertionError("the data was computed")

    return da.zeros(shape, dtype=dtype, chunks=chunks).map_blocks(fail, meta=np.empty((0,) * len(shape), dtype))


def write_envi(folder, values, extra="", *, header="x.hdr", data="x.img", interleave="bsq", offset=0):
    codes = {"u1": 1, "i2": 2, "i4": 3, "f4": 4, "f8": 5, "c8": 6, "u2": 12, "u4": 13, "i8": 14, "u8": 15}
    order = {"bsq": (0, 1, 2), "bil": (1, 0, 2), "bip": (1, 2, 0)}[interleave]
    (folder / data).write_bytes(bytes(offset) + values.transpose(order).tobytes())
    bands, lines, samples = values.shape
    (folder / header).write_text(
        f"ENVI\nsamples = {samples}\nlines = {lines}\nbands = {bands}\nheader offset = {offset}\n"
        f"data type = {codes[values.dtype.str[1:]]}\ninterleave = {interleave}\n"
        f"byte order = {int(values.dtype.str[0] == '>')}\n{extra}",
        "utf-8",
    )
    return folder / header


UTM = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 380000, 0, -30, 5820000)}


def write_gdal(path, values, describe=None, driver="GTiff", **options):
    count, height, width = values.shape
    layout = {"driver": driver, "count": count, "height": height, "width": width, "dtype": values.dtype}
    with rasterio.open(path, "w", **layout, **(UTM | options)) as dataset:
        dataset.write(values)
        if describe:
            describe(dataset)
    return path


def dock(viewer, name):
    return viewer.window.add_plugin_dock_widget("napari-hsin", name)[1]


def without_drawing(viewer):
    """For tests that add hundreds of layers, whose shaders a virtual screen is slow to compile."""
    viewer.window._qt_viewer.canvas.native.hide()


def start_afresh(viewer):
    """For tests that clear a viewer many times, each time with a search for garbage among all that is not frozen."""
    viewer.layers.clear()
    gc.freeze()


def settle(qtbot, panel):
    """Wait for the panel's work, and return its status line."""
    qtbot.wait(30)
    qtbot.waitUntil(lambda: not is_busy(panel), timeout=120_000)
    return panel.status.text()


def settle_all(qtbot):
    """Wait for every panel that is open."""
    from qtpy.QtWidgets import QApplication

    from napari_hsin.widgets.base.panel import Panel

    def any_is_busy():
        windows = (window for window in QApplication.topLevelWidgets() if window.isVisible())
        return any(is_busy(panel) for window in windows for panel in window.findChildren(Panel))

    qtbot.wait(50)
    qtbot.waitUntil(lambda: not any_is_busy(), timeout=120_000)


def is_busy(panel):
    """Whether it works, or has put something off. On a slow machine one redraw outlasts any fixed wait."""
    from superqt.utils import QSignalDebouncer

    return panel.runner.busy or any(each._hasPendingEmission for each in panel.findChildren(QSignalDebouncer))


def press(qtbot, panel, button):
    button.click()
    return settle(qtbot, panel)


def lazy(array, chunks):
    return da.from_array(array, chunks)


def layer_named(viewer, start):
    (layer,) = (layer for layer in viewer.layers if layer.name.startswith(start))
    return layer


def svg_words(path):
    """The text elements of a figure, as one line."""
    return " ".join(text.text for text in ElementTree.parse(path).iterfind(".//{*}text"))


def svg_picture(path):
    """The RGBA pixels that a figure holds of its picture."""
    image = ElementTree.parse(path).find(".//{*}image[@id='picture']")
    encoded = image.get("{http://www.w3.org/1999/xlink}href").split(",")[1]
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(encoded))).convert("RGBA"))


def as_values(result):
    """The numbers of whatever a step makes."""
    if isinstance(result, list):
        return result
    return np.asarray(result.stack() if hasattr(result, "hue") else getattr(result, "to_image", lambda: result)())
