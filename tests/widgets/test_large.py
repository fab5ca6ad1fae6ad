"""A scene too large to compute: every panel must read only what it shows."""

import threading

import numpy as np
import pytest
from support import dock, layer_named, press, settle

import napari_hsin as hsin
from napari_hsin.core.color.hex_codes import parse_hex
from napari_hsin.core.engine.lazy import from_source
from napari_hsin.core.engine.windowed import Source
from napari_hsin.plugin import add_cube
from napari_hsin.plugin.layers.tint_stores import FIRST_COLOR
from napari_hsin.plugin.viewer.progressive import is_sharpening

SIDE = 32768


class Checkerboard(Source):
    """16 GiB of two spectra, whose hues lie either side of 0°, with a third in one corner."""

    shape, dtype, pixels_read = (8, SIDE, SIDE), np.dtype("u2"), 0
    spectra = (30000 + 20000 * np.cos(np.arange(8)[:, None] * np.pi / 4 - [0.2, -0.2, 2])).astype("u2")

    def read(self, window):
        rows, columns = np.ogrid[window[1:]]
        self.pixels_read += rows.size * columns.size
        return self.spectra[window[0]][:, np.where((rows < 9000) & (columns < 9000), 2, (rows // 3 + columns // 3) % 2)]


@pytest.fixture
def source(viewer):
    board = Checkerboard()
    add_cube(viewer, hsin.make_cube(from_source(board), wavelengths="420-700"))
    yield board
    assert board.pixels_read < SIDE**2 / 10


def test_the_decomposition_is_a_pyramid_of_true_values(viewer, qtbot, source):
    panel = dock(viewer, "Decompose")
    press(qtbot, panel, panel.decompose.run_button)
    expected = hsin.decompose(source.spectra.T, method="fitted", fit=panel.decompose.key.info.fit)
    for name, values in (("Hue", expected.hue), ("Area", expected.area)):
        levels = layer_named(viewer, name).data
        assert (len(levels), levels[0].shape) == (6, (SIDE, SIDE))
        for level in levels[2], levels[-1]:
            assert set(np.unique(np.asarray(level[-50:, -50:]))) == set(values[:2])


def test_the_retint_preview(viewer, qtbot, source):
    viewer.add_shapes([[[100, 100], [200, 200]]])
    panel = dock(viewer, "Retint")
    assert settle(qtbot, panel) == ""
    levels = layer_named(viewer, "Retint preview").data
    for level in levels[0], levels[-1]:
        np.testing.assert_allclose(np.asarray(level[9, 9]), parse_hex(FIRST_COLOR)[:3], atol=1)
        kept = hsin.decompose(np.asarray(level[-9, -9])).hue
        assert kept == hsin.decompose(np.asarray(viewer.layers[1].data[-1 if level is levels[-1] else 0][-9, -9])).hue


@pytest.mark.parametrize(
    ("name", "button"),
    [
        ("Palette", None),
        ("Colour spaces", "split_button"),
        ("Enhance", "equalize_button"),
        ("Enhance", "composite_button"),
    ],
)
def test_the_other_panels(viewer, qtbot, source, name, button):
    panel = dock(viewer, name)
    if button:
        getattr(panel, button).click()
    settle(qtbot, panel)
    assert len(viewer.layers) > 2
    assert viewer.layers[-1].data[0].shape[:2] == (SIDE, SIDE)
    assert max(viewer.layers[-1].data[-1].shape) == 1024


def test_a_small_picture_of_a_large_cube_counts_as_large(viewer, qtbot):
    board = Checkerboard()
    board.shape = (8, 8192, 8192)
    add_cube(viewer, hsin.make_cube(from_source(board), wavelengths="420-700"))
    panel = dock(viewer, "Palette")
    panel.image.set_layer(viewer.layers[1])
    panel.preview()
    settle(qtbot, panel)
    assert viewer.layers[-1].name == "Palette · cube"
    assert board.pixels_read < 8192**2 / 2


def test_zooming_in_does_not_wait_for_the_pixels_and_then_shows_the_real_ones(viewer, qtbot, source, monkeypatch):
    picture = layer_named(viewer, "cube (")
    threads, read = set(), Checkerboard.read
    viewer.layers[0].visible = False
    qtbot.waitUntil(lambda: not is_sharpening())
    monkeypatch.setattr(Checkerboard, "read", lambda *given: threads.add(threading.current_thread()) or read(*given))
    viewer.scene.camera.center, viewer.scene.camera.zoom = (20000, 20000), 8
    qtbot.waitUntil(lambda: picture.data_level == 0 and bool(threads) and not is_sharpening(), timeout=60_000)
    assert threading.main_thread() not in threads
    for column in (20000, 20003):
        expected = np.asarray(picture.data[0][20000, column])
        np.testing.assert_array_equal(picture.get_value((20000, column))[1], expected)
