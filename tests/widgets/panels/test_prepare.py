import numpy as np
import pytest
from qtpy.QtCore import QPointF, Qt
from qtpy.QtTest import QTest
from support import box, dock, layer_named, press, settle, settle_all

import napari_hsin as hsin
from napari_hsin import steps
from napari_hsin.plugin import add_cube, cube_of, save_analysis
from napari_hsin.plugin.viewer.seen import seen_layers


@pytest.fixture
def scene(page, random):
    small = page[:, ::8, ::8]
    noisy = small.values + random.normal(0, 300, small.shape)
    noisy[3] = random.normal(100, 300, small.shape[1:])
    return hsin.make_cube(noisy, wavelengths=small.wavelength.values, pixel_size={"y": 2, "x": 2}, pixel_unit="mm")


@pytest.fixture
def panel(viewer, qtbot, scene):
    add_cube(viewer, scene)
    panel = dock(viewer, "Prepare")
    qtbot.waitUntil(lambda: panel.spectrum.shown is not None, timeout=60_000)
    return panel


def add(qtbot, panel, kind):
    panel.steps.kinds.set_value(kind)
    panel.steps.kinds.activated.emit(panel.steps.kinds.currentIndex())
    return settle(qtbot, panel)


def draw(qtbot, panel, kind, setting, corners):
    add(qtbot, panel, kind)
    choice = panel.steps.editor.layers[setting]
    choice.draw()
    choice.list.layer().add_rectangles(np.array(corners) - 0.5)
    return press(qtbot, panel, panel.steps.apply_button)


def headings(panel):
    return [panel.steps.list.item(row).text().partition("\n")[0][3:] for row in range(panel.steps.list.count())]


def test_before_and_after_for_the_picture_and_the_pointer(viewer, qtbot, panel, scene):
    assert add(qtbot, panel, steps.Denoise) == "Denoised."
    clean = hsin.denoise(scene)
    np.testing.assert_allclose(viewer.layers["Prepared · cube"].data, clean, atol=1)

    def is_shown():
        panel.spectrum.point_at(viewer.layers["cube"].data_to_world((0, 10, 30)))
        return "Row 10, column 30" in panel.spectrum.legend.text() and not panel.spectrum.runner.busy

    qtbot.waitUntil(is_shown, timeout=60_000)
    np.testing.assert_allclose(panel.spectrum.shown, [scene[:, 10, 30], clean[:, 10, 30]], atol=1)
    for name in ("cube (true colour)", "Prepared · cube (true colour)"):
        panel.before_button.click()
        assert seen_layers(viewer)[0].name == name


def test_bands_are_dragged_out_and_clicked_back_and_noisy_ones_are_offered(qtbot, panel, scene):
    def left_out():
        settle(qtbot, panel)
        qtbot.waitUntil(lambda: panel.spectrum.shown is not None, timeout=60_000)
        settle_all(qtbot)
        return np.flatnonzero(~panel.source().cube.good.values).tolist()

    def at(band):
        plot = panel.spectrum.plot
        point = plot.getViewBox().mapViewToScene(QPointF(np.interp(band, np.arange(16), scene.wavelength), 0))
        return plot.mapFromScene(QPointF(point.x(), 50))

    assert left_out() == []
    assert panel.spectrum.noisy_button.text() == "Leave out 1 noisy band"
    panel.spectrum.noisy_button.click()
    assert left_out() == [3]
    canvas = panel.spectrum.plot.viewport()
    QTest.mousePress(canvas, Qt.MouseButton.LeftButton, pos=at(9.5))
    QTest.mouseRelease(canvas, Qt.MouseButton.LeftButton, pos=at(12.5))
    assert left_out() == [3, 10, 11, 12]
    QTest.mouseClick(canvas, Qt.MouseButton.LeftButton, pos=at(11))
    assert left_out() == [3]


def test_a_crop_lies_on_its_scene_and_later_shapes_and_a_restart_agree(viewer, qtbot, panel, scene, model, tmp_path):
    draw(qtbot, panel, steps.Mask, "keep", [[15, 25], [50, 70]])
    draw(qtbot, panel, steps.Crop, "region", [[10, 20], [60, 100]])
    assert headings(panel) == ["Cropped", "Masked"]
    expected = hsin.mask(scene, box((90, 120), (15, 50), (25, 70)))[:, 10:60, 20:100]
    assert not viewer.layers["cube"].visible

    inspector = dock(viewer, "Inspect")
    settle_all(qtbot)
    inspector.parent().raise_()
    qtbot.waitUntil(lambda: inspector.is_in_front)
    inspector.pixel.inspect(viewer.layers["cube"].data_to_world((0, 30, 40)), keep=True)
    qtbot.waitUntil(lambda: inspector.pixel.kept is not None, timeout=60_000)
    assert "Row 30, column 40" in inspector.pixel.readout.text()
    np.testing.assert_allclose(inspector.pixel.kept.spectrum, scene[:, 30, 40])

    model.open(save_analysis(viewer, tmp_path / "a.hsin"), plugin="napari-hsin")
    for each in (viewer, model):
        prepared = each.layers["Prepared · cube"]
        np.testing.assert_array_equal(prepared.data, expected)
        np.testing.assert_allclose(prepared.data_to_world((0, 0, 0)), each.layers["cube"].data_to_world((0, 10, 20)))
    np.testing.assert_array_equal(hsin.read_analysis(tmp_path / "a.hsin").prepare(scene), expected)


def test_a_step_that_cannot_apply_says_why_and_changes_nothing(viewer, qtbot, panel):
    assert "has no QA_PIXEL" in add(qtbot, panel, steps.MaskClouds)
    add(qtbot, panel, steps.SubtractBackground)
    assert press(qtbot, panel, panel.steps.apply_button) == "Draw a shape on the background"
    assert (headings(panel), len(viewer.layers)) == ([], 2)


def test_a_formula_and_a_threshold_on_its_layer(viewer, qtbot, panel, scene):
    field = panel.formula.settings["formula"]
    field.value = "red / gren"
    assert "did you mean green" in press(qtbot, panel, panel.formula.run_button)
    assert field.native.selectedText() == "gren"
    field.value = "red / green"
    press(qtbot, panel, panel.formula.run_button)
    ratio = hsin.band_math("red / green", scene).values[0]
    np.testing.assert_allclose(layer_named(viewer, "red / green").data, ratio)

    add(qtbot, panel, steps.Threshold)
    panel.steps.editor.layers["layer"].list.set_layer(layer_named(viewer, "red / green"))
    panel.steps.editor.settings["low"].value = "1.2"
    press(qtbot, panel, panel.steps.apply_button)
    np.testing.assert_array_equal(np.isfinite(cube_of(viewer.layers["Prepared · cube"])[0]), ratio >= 1.2)


def test_steps_are_moved_and_a_hue_is_refused_after_a_derivative(viewer, qtbot, panel, scene):
    decompose = dock(viewer, "Decompose")
    press(qtbot, decompose, decompose.decompose.run_button)
    panel.parent().raise_()
    add(qtbot, panel, steps.BinBands)
    add(qtbot, panel, steps.TransformSpectra)
    panel.steps.editor.settings.show(method="derivative", window=3)
    assert "HSIn could not be made: a fit needs amounts of light" in press(qtbot, panel, panel.steps.apply_button)
    press(qtbot, panel, panel.steps.earlier_button)
    assert headings(panel) == ["Derivative", "Binned"]
    expected = hsin.bin_bands(hsin.transform_spectra(scene, "derivative", window=3))
    np.testing.assert_allclose(viewer.layers["Prepared · cube"].data, expected)
