import threading

import numpy as np
import pytest
from napari.utils._proxies import PublicOnlyProxy
from qtpy.QtCore import Qt
from support import dock, layer_named, press, reference_hsin, settle

import napari_hsin as hsin
from napari_hsin.plugin import add_cube, add_decomposition
from napari_hsin.plugin.viewer.inputs import cube_of
from napari_hsin.widgets.demo import open_demo
from napari_hsin.widgets.panels.decomposing.panel import SEVERAL, HSInPanel


@pytest.fixture
def panel(viewer):
    return dock(viewer, "Decompose")


def test_the_demo_is_fitted_and_the_centroid_shows_blue_as_blue(viewer, qtbot, pigments):
    panel = open_demo(viewer)
    assert "16 bands, 418-717 nm" in settle(qtbot, panel)
    assert panel.decompose.key.info.method == "fitted"
    panel.decompose.settings["method"].value = "centroid"
    press(qtbot, panel, panel.decompose.run_button)
    assert (layer_named(viewer, "Hue").contrast_limits, panel.decompose.legend.info.bands) == ([0, 360], 16)
    zoom = viewer.scene.camera.zoom
    viewer.reset_view()
    assert zoom == pytest.approx(viewer.scene.camera.zoom, 0.05)
    shown = viewer.export_figure(flash=False)[..., :3].astype(int)
    assert shown.shape == (720, 960, 3)
    for name, channel in (("ultramarine", 2), ("malachite", 1), ("vermilion", 0)):
        assert np.median(shown[pigments[name]], axis=0).argmax() == channel


def test_results_are_aligned_and_updated(viewer, panel, qtbot, random):
    values = random.integers(0, 999, (6, 10, 12), "u2")
    affine = np.eye(4)
    affine[1:3, 1:] = [[0.6, -0.8, 5], [0.8, 0.6, 7]]
    source = viewer.add_image(
        values, scale=(1, 2, 3), translate=(0, 4, 5), rotate=20, affine=affine, units=("px", "mm", "mm")
    )
    press(qtbot, panel, panel.decompose.run_button)
    layers = list(viewer.layers)
    panel.decompose.settings["method"].value = "peak"
    panel.decompose.preparation.settings["bands"].value = "1-3, 6"
    panel.decompose.settings["white_level"].value = 1000
    layer_named(viewer, "Area").name = "Area, renamed"
    press(qtbot, panel, panel.decompose.run_button)
    assert list(viewer.layers) == layers
    expected = reference_hsin(np.moveaxis(values[[0, 1, 2, 5]], 0, -1), "peak", 1000)
    for layer, values in zip(layers[1:], expected, strict=True):
        np.testing.assert_allclose(layer.data, values, 1e-4, 1e-4)
        np.testing.assert_allclose(layer.data_to_world((3, 4)), source.data_to_world((0, 3, 4))[1:], 1e-6)
        assert layer.units == source.units[1:]


def test_time_stays_with_time(viewer, panel, qtbot, random):
    values = random.random((3, 5, 8, 9))
    viewer.add_image(values)
    press(qtbot, panel, panel.decompose.run_button)
    for band in (0, 4):
        assert layer_named(viewer, "Intensity").get_value((2, band, 1, 1), world=True) is not None
        viewer.dims.set_point((0, 1), (2, band))
        assert layer_named(viewer, "Intensity").get_value((2, band, 1, 1), world=True) == pytest.approx(
            values[2, :, 1, 1].mean()
        )
    panel.axis.set_value(0)
    press(qtbot, panel, panel.decompose.run_button)
    np.testing.assert_allclose(layer_named(viewer, "Intensity").data, values.mean(axis=0))


def test_rgba_and_the_way_back(viewer, panel, qtbot, astronaut):
    rgba = np.dstack([astronaut, np.full((512, 512), 255, "u1")])
    rgba[0, 0, 3] = 0
    viewer.add_image(rgba)
    press(qtbot, panel, panel.decompose.run_button)
    assert np.isnan(layer_named(viewer, "Intensity").data[0, 0])
    layer_named(viewer, "Hue").data = (layer_named(viewer, "Hue").data + 120) % 360
    press(qtbot, panel, panel.recompose.run_button)
    np.testing.assert_array_equal(
        np.rint(layer_named(viewer, "Recomposed").data * 255)[1:], np.roll(astronaut, 1, -1)[1:]
    )


def test_recomposing_a_cube(viewer, panel, qtbot, page):
    add_cube(viewer, page[:, 150:180, 150:180])
    press(qtbot, panel, panel.decompose.run_button)
    press(qtbot, panel, panel.recompose.run_button)
    np.testing.assert_allclose(
        layer_named(viewer, "Recomposed").data.mean(axis=0), layer_named(viewer, "Intensity").data, 1e-5
    )
    again = HSInPanel(viewer)
    qtbot.addWidget(again)
    assert [choice.layer() for choice in again.recompose.parts] == list(viewer.layers[2:5])
    again.release()
    viewer.layers.remove(layer_named(viewer, "Saturation"))
    assert press(qtbot, panel, panel.recompose.run_button) == "Choose a saturation layer."


def test_several_layers(viewer, panel, qtbot, random):
    planes = random.random((3, 6, 7))
    for name, plane in zip(("600 nm", "400 nm", "500 nm", "odd"), [*planes, np.ones((2, 2))], strict=True):
        viewer.add_image(plane, name=name)
    assert panel.image.value() == SEVERAL

    def run(*rows):
        for row in range(4):
            panel.planes.item(row).setCheckState(Qt.CheckState.Checked if row in rows else Qt.CheckState.Unchecked)
        return press(qtbot, panel, panel.decompose.run_button)

    assert "at least 3 bands; got 2" in run(0, 1)
    assert "'odd' is (2, 2)" in run(0, 1, 3)
    run(0, 1, 2)
    np.testing.assert_allclose(
        layer_named(viewer, "Hue").data, reference_hsin(np.moveaxis(planes[[1, 2, 0]], 0, -1), "peak")[0]
    )


def test_references(viewer, panel, qtbot):
    values = np.ones((4, 20, 20)) * np.array([110, 210, 310, 410])[:, None, None]
    values[:, 10:] = (values[:, 10:] - 10) / 2 + 10
    dark, small = (
        viewer.add_image(np.full_like(values, 10), scale=(1, 2, 2)),
        viewer.add_image(np.ones((4, 3, 3))),
    )
    viewer.add_image(values, scale=(1, 2, 2))
    panel.decompose.white.set_layer(patch := viewer.add_shapes(ndim=2))
    assert "draw a shape on the white patch" in press(qtbot, panel, panel.decompose.run_button)
    patch.add_rectangles([[2, 2], [16, 30]])
    panel.decompose.dark.set_layer(dark)
    press(qtbot, panel, panel.decompose.run_button)
    np.testing.assert_allclose(layer_named(viewer, "Intensity").data[[0, 19], 0], [1, 0.5])
    assert not layer_named(viewer, "Saturation").data.any()
    panel.decompose.dark.set_layer(small)
    assert "dark reference has the size (3, 3)" in press(qtbot, panel, panel.decompose.run_button)


@pytest.mark.parametrize("how", ["cancel", "delete"])
def test_stopping_mid_run(viewer, panel, qtbot, how):
    gate = threading.Event()
    source = viewer.add_image(np.ones((4, 8, 8)), name="slow")
    panel.start(lambda: gate.wait(30), lambda result: pytest.fail("a stopped job delivered"), [source])
    qtbot.waitUntil(panel.cancel_button.isVisible)
    panel.cancel_button.click() if how == "cancel" else viewer.layers.remove(source)
    gate.set()
    assert settle(qtbot, panel) == {"cancel": "Cancelled.", "delete": "Stopped: the layer 'slow' was deleted."}[how]


def test_nothing_to_do(panel, qtbot):
    assert "no image" in press(qtbot, panel, panel.decompose.run_button)
    assert "Choose a hue layer" in press(qtbot, panel, panel.recompose.run_button)


def test_the_files_panel(viewer, qtbot, tmp_path, random):
    values = random.random((10, 11, 12))
    np.save(tmp_path / "x.npy", values)
    panel = dock(viewer, "Open, wavelengths, export")
    panel.opening["path"].value = str(tmp_path / "x.npy")
    assert "channel_axis" in press(qtbot, panel, panel.open_button)
    panel.opening["band_axis"].value = 0
    press(qtbot, panel, panel.open_button)
    panel.labelling["wavelengths"].value = "400, 500"
    assert "2 wavelengths for 10 bands" in press(qtbot, panel, panel.apply_button)
    panel.labelling["wavelengths"].value = "700-400"
    press(qtbot, panel, panel.apply_button)
    assert [layer.name for layer in viewer.layers] == ["x", "x (true colour)"]
    panel.export(tmp_path / "x.hdr")
    settle(qtbot, panel)
    np.testing.assert_array_equal(hsin.read(tmp_path / "x.hdr"), values[::-1])


def test_another_plugin_updates_results_through_its_proxy(viewer, astronaut):
    proxy = PublicOnlyProxy(viewer)
    proxy.add_image(astronaut)
    for method in ("peak", "centroid"):
        add_decomposition(proxy, hsin.decompose(astronaut, method=method), source=proxy.layers[0])
    assert len(viewer.layers) == 5


def test_bands_out_of_register_are_noticed_and_aligned(viewer, qtbot, page):
    shifted = page[::4].copy()
    shifted[0] = np.roll(shifted[0], 6, axis=1)
    add_cube(viewer, shifted)
    panel = dock(viewer, "Decompose")
    qtbot.waitUntil(lambda: "about 6 px apart" in panel.decompose.offer.text(), timeout=60_000)
    panel.decompose.preparation.settings["align"].value = True
    panel.decompose.settings["method"].value = "centroid"
    assert "were up to 6.0 px apart" in press(qtbot, panel, panel.decompose.run_button)
    wanted = hsin.decompose(page[::4], method="centroid").saturation
    unaligned = hsin.decompose(shifted, method="centroid").saturation
    after, before = (
        np.abs(each - wanted)[:, :-10].mean() for each in (layer_named(viewer, "Saturation").data, unaligned)
    )
    assert after < before / 4
    np.testing.assert_array_equal(cube_of(viewer.layers[2])[1], shifted[1])
