"""Telling materials apart in the Decompose, Inspect and Retint panels."""

import numpy as np
import pytest
from mixtures import LABELS, NM, SAMPLES, SPECTRA, field_cube
from qtpy.QtTest import QTest
from support import dock, layer_named, press, settle

import napari_hsin as hsin
from napari_hsin.plugin import add_cube

CUBE = field_cube(pixel_size={"y": 30, "x": 30}, pixel_unit="m")
#: The shapes that cover `SAMPLES`, in pixels.
BOXES = [[[top - 0.5, left - 0.5], [top + 4.5, left + 4.5]] for top in (8, 32) for left in (10, 44)]


@pytest.fixture
def panel(viewer):
    add_cube(viewer, CUBE)
    return dock(viewer, "Decompose")


def draw(qtbot, panel, boxes):
    panel.materials.samples.draw_button.click()
    for box in boxes:
        panel.materials.samples.layer.layer().add_rectangles(box)
        settle(qtbot, panel)
    return panel.materials.samples.layer.layer()


def test_named_shapes_give_a_map_in_their_colours_with_areas(viewer, panel, qtbot, tmp_path):
    assert "press Draw" in press(qtbot, panel, panel.materials.map_button)
    shapes = draw(qtbot, panel, BOXES)
    for row, name in {0: "ink", 3: "ink"}.items():
        panel.materials.samples.names.item(row).setText(name)
        settle(qtbot, panel)
    press(qtbot, panel, panel.materials.map_button)
    labels = layer_named(viewer, "Materials")
    assert np.mean(labels.data == np.array([0, 1, 2, 3, 1])[LABELS]) > 0.99
    np.testing.assert_allclose(labels.colormap.map(np.array([1, 2, 3, 1])), shapes.edge_color, atol=1e-6)
    assert [panel.materials.table.item(0, column).text() for column in range(3)] == ["ink", "50.0%", "1.38 km²"]
    assert viewer.layers.selection.active is shapes
    panel.materials.save_areas(tmp_path / "areas.csv")
    assert "Material 2,2,768,0.25,691200,m²" in (tmp_path / "areas.csv").read_text("utf-8-sig")


def test_a_sample_stays_on_its_frame_and_with_its_image(viewer, panel, qtbot):
    first = draw(qtbot, panel, BOXES[:1])
    stack, _ = add_cube(viewer, hsin.make_cube(np.stack([CUBE, CUBE[:, ::-1]]), channel_axis=1), name="frames")
    panel.image.set_layer(stack)
    viewer.dims.set_point(1, 0)
    assert draw(qtbot, panel, BOXES) is not first
    viewer.dims.set_point(1, 1)
    press(qtbot, panel, panel.materials.map_button)
    assert np.mean(layer_named(viewer, "Materials").data[0] == LABELS) > 0.99


def test_amounts_from_samples_the_scene_and_a_file_replace_each_other(viewer, panel, qtbot, tmp_path):
    def amounts():
        return [
            layer for layer in viewer.layers if layer.metadata.get("hsin", {}).get("result", "").startswith("abund")
        ]

    press(qtbot, panel, panel.amounts.unmix_button)
    np.testing.assert_allclose([layer.data for layer in amounts()], hsin.unmix(CUBE, 3), atol=1e-6)
    assert not layer_named(viewer, "Residual").visible
    draw(qtbot, panel, BOXES)
    panel.amounts.settings["sum_to_one"].value = True
    press(qtbot, panel, panel.amounts.unmix_button)
    np.testing.assert_allclose(
        [layer.data for layer in amounts()], hsin.unmix(CUBE, SAMPLES, sum_to_one=True), atol=1e-6
    )
    panel.amounts.save_spectra(tmp_path / "own.csv")
    assert hsin.read_spectra(tmp_path / "own.csv").values.shape == (4, 12)
    panel.amounts.unmix(hsin.write_spectra(tmp_path / "x.csv", hsin.Spectra(("a", "b"), SPECTRA[:2], NM)))
    settle(qtbot, panel)
    assert [layer.name for layer in amounts()] == ["a · cube", "b · cube"]


def test_the_fitted_layers_look_like_the_composite_and_the_key_gives_spectra(viewer, qtbot):
    add_cube(viewer, field_cube())
    panel = dock(viewer, "Decompose")
    press(qtbot, panel, panel.decompose.run_button)
    viewer.canvas.overlays.text.visible = False
    shown = viewer.export_figure(flash=False)[..., :3].astype(int)
    assert np.abs(shown - hsin.hsin_composite(field_cube(), method="fitted")).mean() < 2
    hue, saturation = (float(layer_named(viewer, name).data[10, 12]) for name in ("Hue", "Saturation"))
    QTest.mouseMove(panel.decompose.key, panel.decompose.key.at(hue, saturation).toPoint())
    qtbot.waitUntil(lambda: panel.decompose.key.marker is not None)
    panel.decompose.key.grab()
    assert (
        np.abs(panel.decompose.key.pointed_spectrum() - SPECTRA / SPECTRA.mean(axis=1, keepdims=True))
        .sum(axis=1)
        .argmin()
        == 0
    )
    press(qtbot, panel, panel.recompose.run_button)
    assert np.abs(layer_named(viewer, "Recomposed").data - field_cube().values).mean() < 0.01


def test_the_fit_may_part_shapes_or_come_from_another_image(viewer, qtbot):
    add_cube(viewer, field_cube(), name="first")
    panel = dock(viewer, "Decompose")
    panel.decompose.fit_to.set_layer(viewer.add_shapes(BOXES[:2]))
    press(qtbot, panel, panel.decompose.run_button)
    fit = hsin.fit(field_cube(), SAMPLES * (SAMPLES < 3))
    assert panel.decompose.key.info.fit == fit
    panel.decompose.fit_to.set_layer(layer_named(viewer, "Hue · first"))
    stack, _ = add_cube(viewer, field_cube()[:, 20:], name="second")
    panel.image.set_layer(stack)
    press(qtbot, panel, panel.decompose.run_button)
    np.testing.assert_array_equal(
        layer_named(viewer, "Hue · second").data, layer_named(viewer, "Hue · first").data[20:]
    )

    inspector = dock(viewer, "Inspect")
    inspector.image.set_layer(stack)
    assert inspector.splitting().fit() == fit


def test_components_are_offered_beside_the_methods(viewer, qtbot):
    add_cube(viewer, field_cube())
    panel = dock(viewer, "Decompose")
    panel.decompose.settings["method"].value = "mnf"
    panel.decompose.settings["count"].value = 4
    wanted = hsin.components(field_cube(), "mnf", 4)
    assert f"MNF 1 {wanted.variance_share.values[0]:.1%}" in press(qtbot, panel, panel.decompose.run_button)
    np.testing.assert_allclose(viewer.layers["MNF stack · cube"].data, wanted)


def test_retint_selects_a_cube_by_spectrum(viewer, qtbot):
    add_cube(viewer, field_cube())
    panel = dock(viewer, "Retint")
    settle(qtbot, panel)
    panel.samples.layer().add_rectangles(BOXES[2])
    settle(qtbot, panel)
    assert panel.controls.settings["by"].value == "spectrum"
    press(qtbot, panel, panel.labels_button)
    assert np.mean(layer_named(viewer, "Selection").data == (LABELS == 3)) > 0.99


def test_shares_are_of_the_pixels_that_have_data(viewer, qtbot):
    cube = field_cube().copy()
    cube[:, :, 56:] = np.nan
    add_cube(viewer, cube)
    panel = dock(viewer, "Decompose")
    draw(qtbot, panel, BOXES)
    press(qtbot, panel, panel.materials.map_button)
    assert sum(float(panel.materials.table.item(row, 1).text()[:-1]) for row in range(4)) == pytest.approx(100, abs=0.2)
