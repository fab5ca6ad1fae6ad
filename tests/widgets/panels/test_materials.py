"""Telling materials apart in the Materials, Decompose, Inspect and Retint panels."""

import numpy as np
import pytest
from mixtures import LABELS, NM, SAMPLES, SPECTRA, field_cube
from qtpy.QtCore import Qt
from qtpy.QtGui import QColor
from qtpy.QtTest import QTest
from sklearn.metrics import adjusted_rand_score
from support import dock, layer_named, press, settle, write_gdal

import napari_hsin as hsin
from napari_hsin.plugin import add_cube

CUBE = field_cube(pixel_size={"y": 30, "x": 30}, pixel_unit="m")
#: The shapes that cover `SAMPLES`, in pixels.
BOXES = [[[top - 0.5, left - 0.5], [top + 4.5, left + 4.5]] for top in (8, 32) for left in (10, 44)]


@pytest.fixture
def panel(viewer):
    add_cube(viewer, CUBE)
    return dock(viewer, "Map and unmix")


def draw(qtbot, panel, boxes):
    panel.samples.draw_button.click()
    for box in boxes:
        panel.samples.layer.layer().add_rectangles(box)
        settle(qtbot, panel)
    return panel.samples.layer.layer()


def test_named_shapes_give_a_map_in_their_colours_with_areas(viewer, panel, qtbot, tmp_path):
    assert "press Draw" in press(qtbot, panel, panel.map.map_button)
    shapes = draw(qtbot, panel, BOXES)
    for row, name in {0: "ink", 3: "ink"}.items():
        panel.samples.names.topLevelItem(row).setText(0, name)
        settle(qtbot, panel)
    press(qtbot, panel, panel.map.map_button)
    labels = layer_named(viewer, "Materials")
    assert np.mean(labels.data == np.array([0, 1, 2, 3, 1])[LABELS]) > 0.99
    colors = labels.colormap.map(np.array([1, 2, 3, 1]))[:, :3]
    np.testing.assert_allclose(colors, shapes.face_color[:, :3], atol=1e-6)
    assert np.linalg.norm(colors - shapes.edge_color[:, :3], axis=1).min() > 0.4
    assert [panel.map.table.item(0, column).text() for column in range(3)] == ["ink", "50.0%", "1.38 km²"]
    assert viewer.layers.selection.active is shapes
    panel.map.save_areas(tmp_path / "areas.csv")
    assert "Material 2,2,768,0.25,691200,m²" in (tmp_path / "areas.csv").read_text("utf-8-sig")


def test_a_sample_stays_on_its_frame_and_with_its_image(viewer, panel, qtbot):
    first = draw(qtbot, panel, BOXES[:1])
    stack, _ = add_cube(viewer, hsin.make_cube(np.stack([CUBE, CUBE[:, ::-1]]), channel_axis=1), name="frames")
    panel.image.set_layer(stack)
    viewer.dims.set_point(1, 0)
    assert draw(qtbot, panel, BOXES) is not first
    viewer.dims.set_point(1, 1)
    press(qtbot, panel, panel.map.map_button)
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
    assert np.abs(shown - hsin.hsin_composite(field_cube(), method="fitted", vivid=0.7)).mean() < 2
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
    panel = dock(viewer, "Map and unmix")
    draw(qtbot, panel, BOXES)
    press(qtbot, panel, panel.map.map_button)
    assert sum(float(panel.map.table.item(row, 1).text()[:-1]) for row in range(4)) == pytest.approx(100, abs=0.2)


def names_of(panel):
    names = panel.samples.names
    return [names.topLevelItem(line).text(0) for line in range(names.topLevelItemCount() - 1)]


def paint(qtbot, panel, places):
    press(qtbot, panel, panel.samples.paint_button)
    layer = panel.samples.layer.layer()
    layer.brush_size = 7
    for place in places:
        panel.samples.names.choose()
        layer.paint(place, layer.selected_label)
        settle(qtbot, panel)
    return layer


def marked(qtbot, panel, tool):
    return draw(qtbot, panel, BOXES) if tool == "draw" else paint(qtbot, panel, np.mean(BOXES, axis=1))


@pytest.mark.parametrize("tool", ["draw", "paint"])
def test_the_map_follows_as_materials_are_named_recoloured_merged_and_deleted(viewer, panel, qtbot, tool):
    layer = marked(qtbot, panel, tool)
    press(qtbot, panel, panel.map.map_button)
    labels, samples = layer_named(viewer, "Materials"), panel.samples
    samples.names.topLevelItem(0).setText(0, "ink")
    settle(qtbot, panel)
    samples.names.choose("ink")
    samples.recolor(QColor("red"))
    settle(qtbot, panel)
    np.testing.assert_allclose(labels.colormap.map(labels.data[10, 12]), [1, 0, 0, 1])
    samples.names.choose("Material 3", "Material 4")
    press(qtbot, panel, samples.merge_button)
    assert names_of(panel) == ["ink", "Material 2", "Material 3"]
    assert np.mean(labels.data == LABELS.clip(0, 3)) > 0.99
    samples.names.choose("Material 2")
    QTest.keyClick(samples.names, Qt.Key.Key_Delete)
    settle(qtbot, panel)
    assert names_of(panel) == list(labels.features["material"]) == ["ink", "Material 3"]
    assert viewer.layers[-1] is layer


def test_a_shape_goes_to_the_chosen_material_and_the_brush_takes_over_the_shapes(viewer, panel, qtbot):
    shapes = draw(qtbot, panel, BOXES[:2])
    panel.samples.names.choose("Material 1")
    draw(qtbot, panel, [[[31.5, 9.5], [33.5, 11.5]]])
    assert list(shapes.features["name"]) == ["Material 1", "Material 2", "Material 1"]
    layer = paint(qtbot, panel, [(34, 46)])
    assert [layer.data[place] for place in [(10, 12), (10, 46), (32, 10), (34, 46)]] == [1, 2, 1, 3]
    assert not shapes.visible


def test_a_small_sample_is_pointed_out_and_doubt_lies_where_nothing_is_marked(viewer, panel, qtbot):
    draw(qtbot, panel, [*BOXES[:2], [[31.5, 9.5], [33.5, 11.5]]])
    assert "Too few pixels to trust: Material 3 (4)" in press(qtbot, panel, panel.map.map_button)
    panel.map.doubt.click()
    confidence = layer_named(viewer, "Confidence")
    assert confidence.visible
    assert confidence.data[LABELS == 4].mean() < confidence.data[LABELS == 1].mean() - 10


def test_accuracy_is_unknown_from_one_shape_each_and_known_from_truth(viewer, panel, qtbot, tmp_path):
    shapes = draw(qtbot, panel, BOXES)
    press(qtbot, panel, panel.map.map_button)
    assert "cannot be known" in press(qtbot, panel, panel.accuracy.run_button)
    panel.accuracy.truth.set_layer(shapes)
    assert "cannot judge" in press(qtbot, panel, panel.accuracy.run_button)
    panel.accuracy.truth.set_layer(viewer.add_labels(LABELS.clip(0, 3), scale=(30, 30), units="m"))
    press(qtbot, panel, panel.accuracy.run_button)
    assert "75.0% right" in panel.accuracy.summary.text()
    panel.accuracy.save(tmp_path / "accuracy.csv")
    assert "Material 3,1536,0.5,1," in (tmp_path / "accuracy.csv").read_text("utf-8-sig")


def test_found_classes_become_samples(viewer, panel, qtbot):
    panel.map.settings["count"].value = 4
    press(qtbot, panel, panel.map.cluster_button)
    assert names_of(panel) == ["Class 1", "Class 2", "Class 3", "Class 4"]
    assert adjusted_rand_score(LABELS.ravel(), layer_named(viewer, "Materials").data.ravel()) > 0.99


def test_samples_and_maps_go_to_a_gis_and_come_back(viewer, qtbot, tmp_path):
    cube = hsin.read(write_gdal(tmp_path / "scene.tif", CUBE.values))
    add_cube(viewer, cube)
    panel = dock(viewer, "Map and unmix")
    viewer.open(
        hsin.write_samples(tmp_path / "s.geojson", {n: k == SAMPLES for k, n in enumerate("abcd", 1)}, cube),
        plugin="napari-hsin",
    )
    press(qtbot, panel, panel.map.map_button)
    labels = layer_named(viewer, "Materials")
    assert names_of(panel) == list("abcd")
    panel.samples.save(tmp_path / "back.gpkg")
    panel.map.save_map(tmp_path / "map.hdr")
    settle(qtbot, panel)
    np.testing.assert_array_equal(hsin.read_samples(tmp_path / "back.gpkg", cube)["c"], SAMPLES == 3)
    labels.save(str(tmp_path / "map.tif"))
    for name in ("map.hdr", "map.tif"):
        (again,) = viewer.open(tmp_path / name, plugin="napari-hsin")
        np.testing.assert_array_equal(again.data, labels.data)
        np.testing.assert_allclose(again.get_color(2), labels.get_color(2))
        assert list(again.features["material"]) == list("abcd")
    again.data[:2, :5] = 4
    panel.change.before.set_layer(labels)
    panel.change.after.set_layer(again)
    press(qtbot, panel, panel.change.run_button)
    assert [panel.change.table.item(0, column).text() for column in (0, 1, 3)] == ["a", "d", "9,000 m²"]
