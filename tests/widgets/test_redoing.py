"""What holds when one panel changes what another has made, and when the work is reopened or repeated."""

import numpy as np
import pandas as pd
import pytest
from qtpy.QtCore import QPoint
from qtpy.QtWidgets import QMessageBox
from support import UTM, box, dock, layer_named, press, settle, settle_all

import napari_hsin as hsin
from napari_hsin import steps
from napari_hsin.plugin import add_cube, analysis_of, run_step, save_analysis
from napari_hsin.plugin.viewer.regions import current_frame
from napari_hsin.plugin.work.actions import apply_analysis
from napari_hsin.plugin.work.workspace import workspace_of

NM = [450, 550, 650, 750]
INK, PAPER, STAMP = [0.1, 0.1, 0.2, 0.6], [0.7, 0.8, 0.8, 0.8], [0.6, 0.1, 0.1, 0.1]


def sheet(ink_columns=10, east=380000):
    values = np.tile(np.float32(PAPER), (30, 40, 1))
    values[:, :ink_columns] = INK
    values[20:, 30:] = STAMP
    values += np.random.default_rng(0).normal(0, 0.002, values.shape).astype("f4")
    return hsin.make_cube(
        values, channel_axis=-1, wavelengths=NM, crs=UTM["crs"], transform=(30, 0, east, 0, -30, 5820000)
    )


def draw(page_or_panel, layer, *boxes):
    page_or_panel.draw_button.click()
    layer().add_rectangles([np.array(each) for each in boxes])
    return layer()


def pixels_shown(panel):
    return panel.regions._wide["pixels"].tolist()


@pytest.fixture
def measured(viewer, qtbot, tmp_path):
    """A map of ink and paper, and the scene measured by it."""
    viewer.open(hsin.write(tmp_path / "one.tif", sheet()[:, :20]), plugin="napari-hsin")
    materials = dock(viewer, "Map and unmix")
    draw(materials.samples, materials.samples.layer.layer, [[2, 2], [8, 8]], [[2, 20], [8, 26]])
    press(qtbot, materials, materials.map.map_button)
    panel = dock(viewer, "Measure")
    panel.regions.regions.set_layer(layer_named(viewer, "Materials"))
    press(qtbot, panel, panel.regions.measure_button)
    assert pixels_shown(panel) == [200, 600]
    return panel


def repeated_pixels(path, tmp_path):
    other = hsin.write(tmp_path / "two.tif", sheet(25)[:, :20])
    (rows,) = (rows for key, rows in hsin.read_analysis(path).run(other).items() if key.startswith("region_table"))
    return pd.DataFrame(rows).groupby("region", sort=False)["pixels"].first().tolist()


def test_a_renamed_and_painted_map_still_gives_each_file_its_own_regions(viewer, measured, model, tmp_path):
    layer = layer_named(viewer, "Materials")
    layer.name = "Ink map"
    layer.paint((15, 35), 1)
    path = save_analysis(viewer, tmp_path / "a.hsin")
    assert repeated_pixels(path, tmp_path) == [500, 300]
    model.open(path, plugin="napari-hsin")
    assert repeated_pixels(save_analysis(model, tmp_path / "b.hsin"), tmp_path) == [500, 300]


def test_a_table_follows_a_crop_and_its_layers_keep_their_looks(viewer, qtbot, measured):
    layer = layer_named(viewer, "Materials")
    layer.name, layer.opacity = "Ink map", 0.3
    dock(viewer, "Prepare")
    settle_all(qtbot)
    run_step(viewer, steps.Crop(box=(0, 10, 0, 30)))
    measured.parent().raise_()
    settle_all(qtbot)
    assert pixels_shown(measured) == [100, 200]
    assert measured.regions.regions.layer() is viewer.layers["Ink map"]
    assert viewer.layers["Ink map"].opacity == 0.3
    assert viewer.layers.index("Ink map") < viewer.layers.index("Material samples")


def test_a_table_is_there_after_reopening(viewer, qtbot, measured, tmp_path):
    path = save_analysis(viewer, tmp_path / "a.hsin")
    viewer.layers.clear()
    viewer.open(path, plugin="napari-hsin")
    qtbot.waitUntil(lambda: measured.regions.table.rowCount() == 2)
    assert pixels_shown(measured) == [200, 600]


def test_a_map_whose_layers_are_deleted_still_gives_its_table_the_regions(viewer, measured, tmp_path):
    viewer.layers.remove(layer_named(viewer, "Materials"))
    viewer.layers.remove(layer_named(viewer, "Confidence"))
    assert repeated_pixels(save_analysis(viewer, tmp_path / "a.hsin"), tmp_path) == [500, 300]


def test_two_tables_of_one_layer_are_both_kept_and_follow_their_shapes(viewer, qtbot, measured):
    plots = draw(measured.regions, measured.regions.regions.layer, [[1.5, 1.5], [4.5, 5.5]])
    press(qtbot, measured, measured.regions.measure_button)
    assert pixels_shown(measured) == [12]
    assert analysis_of(viewer, viewer.layers["one"]).keys[:3] == ["classify", "region_table", "region_table_2"]
    plots.data = [(plots.data[0] - 1.5) * 2 + 1.5]
    settle(qtbot, measured)
    assert pixels_shown(measured) == [48]


def test_plots_are_measured_on_the_same_ground_of_a_shifted_scene(viewer, qtbot, tmp_path):
    viewer.open(hsin.write(tmp_path / "one.tif", sheet()), plugin="napari-hsin")
    panel = dock(viewer, "Measure")
    draw(panel.regions, panel.regions.regions.layer, [[21.5, 31.5], [25.5, 36.5]])
    press(qtbot, panel, panel.regions.measure_button)
    analysis = hsin.read_analysis(save_analysis(viewer, tmp_path / "a.hsin"))
    part = sheet()[:, 5:, 12:]
    for scene in (sheet(), hsin.read(hsin.write(tmp_path / "part.tif", part))):
        table = pd.DataFrame(analysis.run(scene)["region_table"])
        np.testing.assert_allclose(table["mean"], sheet().values[:, 22:26, 32:37].mean(axis=(1, 2)), rtol=1e-6)
    with pytest.raises(ValueError, match="lies elsewhere"):
        analysis.run(sheet(east=390000))
    assert "Outline(" in analysis.script()


def test_a_row_of_a_series_goes_to_its_frame(viewer, qtbot):
    add_cube(viewer, hsin.make_cube(np.ones((4, 3, 20, 20), "f4"), channel_axis=1, leading=["time"]))
    panel = dock(viewer, "Measure")
    draw(panel.regions, panel.regions.regions.layer, [[2, 2], [9, 9]])
    press(qtbot, panel, panel.regions.measure_button)
    panel.regions.table.setCurrentCell(3, 0)
    assert current_frame(panel.source(), viewer.dims.point) == (3,)


def test_painting_on_a_map_changes_its_areas_and_removing_it_asks(viewer, qtbot, measured, monkeypatch):
    materials = dock(viewer, "Map and unmix")
    layer = layer_named(viewer, "Materials")
    layer.brush_size = 3
    layer.paint((15, 35), 1)
    settle_all(qtbot)
    assert [row["pixels"] for row in materials.map._areas] == np.bincount(layer.data.ravel())[1:].tolist() != [200, 600]
    panel = dock(viewer, "Analysis")
    settle_all(qtbot)
    panel.steps.list.setCurrentRow(0)
    for answer, stays in ((QMessageBox.StandardButton.No, True), (QMessageBox.StandardButton.Yes, False)):
        monkeypatch.setattr(QMessageBox, "question", lambda *_, answer=answer: answer)
        panel.steps.remove()
        assert (layer in viewer.layers) == stays
    assert not analysis_of(viewer, viewer.layers["one"]).steps


def test_an_opened_truth_does_not_become_the_samples(viewer, qtbot, measured, tmp_path):
    materials = dock(viewer, "Map and unmix")
    materials.parent().raise_()
    settle_all(qtbot)
    hsin.write_samples(tmp_path / "truth.gpkg", {"ink": box((20, 40), (10, 15), (2, 6))}, like=sheet()[:, :20])
    viewer.open(tmp_path / "truth.gpkg", plugin="napari-hsin")
    settle_all(qtbot)
    assert materials.samples.layer.layer().name == "Material samples"


def test_a_name_stays_with_its_spectrum_when_more_materials_are_found(viewer, qtbot):
    add_cube(viewer, sheet())
    panel = dock(viewer, "Map and unmix")

    def unmix(count):
        panel.amounts.settings["count"].value = count
        press(qtbot, panel, panel.amounts.unmix_button)
        return [layer for layer in viewer.layers if layer.metadata.get("hsin", {}).get("group") and layer.visible]

    max(unmix(2), key=lambda layer: np.squeeze(layer.data)[5, 5]).name = "ink"
    layers = unmix(3)
    assert max(layers, key=lambda layer: np.squeeze(layer.data)[5, 5]).name.startswith("ink")
    assert [layer.blending for layer in layers] == ["opaque", "additive", "additive"]


def test_own_spectra_of_one_name_are_all_kept(viewer):
    library = dock(viewer, "Identify and detect").library
    for values in (INK, PAPER, INK):
        library.add_own(hsin.Spectra(("Material 1",), np.array([values]), np.array(NM, float)))
    assert library.spectra.names == ("Material 1", "Material 1 (2)")


def test_a_reopened_palette_is_left_as_it_is_and_gives_the_panel_its_settings(viewer, qtbot, astronaut, tmp_path):
    viewer.add_image(astronaut[::8, ::8], name="photo")
    panel = dock(viewer, "Palette")
    panel.settings["colors"].value, panel.settings["dither"].value = 9, "floyd-steinberg"
    draw(panel, panel.kept.layer, [[5, 5], [15, 15]])
    settle_all(qtbot)
    before = np.array(layer_named(viewer, "Palette").data)
    path = save_analysis(viewer, tmp_path / "a.hsin")
    viewer.window.remove_dock_widget(panel)
    viewer.layers.clear()
    viewer.open(path, plugin="napari-hsin")
    panel = dock(viewer, "Palette")
    settle_all(qtbot)
    assert panel.settings.values("colors", "dither") == {"colors": 9, "dither": "floyd-steinberg"}
    assert panel.kept.layer().name == "Colours to keep"
    press(qtbot, panel, panel.button("", panel.preview))
    np.testing.assert_array_equal(layer_named(viewer, "Palette").data, before)


def test_opening_a_panel_starts_none_of_those_behind_it(viewer, qtbot):
    for name in ("Retint", "Palette", "Analysis"):
        dock(viewer, name)
        settle_all(qtbot)
    add_cube(viewer, sheet())
    before = list(viewer.layers)
    for name in ("Decompose", "Measure"):
        dock(viewer, name)
        qtbot.wait(150)
    assert not any(panel.runner.busy for panel in viewer.window.dock_widgets.values())
    assert list(viewer.layers) == before


def test_a_map_that_is_painted_after_measuring_reopens_with_its_new_numbers(viewer, qtbot, measured, tmp_path):
    layer = layer_named(viewer, "Materials")
    layer.paint((15, 35), 1)
    pixels = np.bincount(layer.data.ravel())[1:].tolist()
    path = save_analysis(viewer, tmp_path / "a.hsin")
    viewer.layers.clear()
    viewer.open(path, plugin="napari-hsin")
    qtbot.waitUntil(lambda: measured.regions.table.rowCount() == 2)
    assert pixels_shown(measured) == pixels != [200, 600]


@pytest.mark.parametrize("change", [lambda own: own.paint((20, 20), 1), lambda own: setattr(own, "translate", (5, 25))])
def test_a_table_that_is_saved_at_once_is_of_the_labels_as_they_are_now(viewer, qtbot, tmp_path, change):
    values = viewer.add_image(sheet().values[0]).data
    labels = viewer.add_labels(box((30, 40), (2, 5), (2, 6)).astype("u1"))
    panel = dock(viewer, "Measure")
    press(qtbot, panel, panel.regions.measure_button)
    change(labels)
    panel.regions.save(tmp_path / "table.csv")
    settle(qtbot, panel)
    inside = np.roll(labels.data, labels.translate.astype(int), (0, 1)) > 0
    assert pd.read_csv(tmp_path / "table.csv")["mean"].tolist() == pytest.approx([values[inside].mean()])


def test_an_applied_table_leaves_the_scenes_own_alone(viewer, qtbot):
    add_cube(viewer, sheet(), name="one")
    panel = dock(viewer, "Measure")
    draw(panel.regions, panel.regions.regions.layer, [[2, 2], [9, 9]])
    press(qtbot, panel, panel.regions.measure_button)
    other = steps.Marks({"far": (steps.Outline(((20, 30), (20, 35), (25, 35))),)}, size=(30, 40), layer="Regions")
    apply_analysis(workspace_of(viewer), viewer.layers["one"], hsin.Analysis([steps.RegionTable(other)]))
    regions = [list(step.regions.regions) for step in analysis_of(viewer, viewer.layers["one"]).steps]
    assert regions == [["far"], [1]]
    assert dock(viewer, "Map and unmix").samples.layer.layer() is None


def test_amounts_of_a_crop_keep_their_place_and_their_tables(viewer, qtbot, tmp_path):
    add_cube(viewer, sheet(), name="one")
    run_step(viewer, steps.Crop(box=(5, 30, 5, 40)))
    materials = dock(viewer, "Map and unmix")
    materials.amounts.settings["count"].value = 2
    press(qtbot, materials, materials.amounts.unmix_button)
    layer_named(viewer, "Material 1").save(str(tmp_path / "amount.tif"))
    assert hsin.read(tmp_path / "amount.tif").attrs["transform"] == (30, 0, 380150, 0, -30, 5819850)
    panel = dock(viewer, "Measure")
    draw(panel.regions, panel.regions.regions.layer, [[7, 7], [12, 12]])
    press(qtbot, panel, panel.regions.measure_button)
    materials.amounts.settings["count"].value = 3
    said = press(qtbot, materials, materials.amounts.unmix_button)
    assert "Table could not be made: no spectrum is now like that of Material" in said
    assert sum(node.step.makes == "table" for node in workspace_of(viewer).work.nodes) == 3


def test_before_ends_when_prepare_is_left(viewer, qtbot):
    add_cube(viewer, sheet(), name="one")
    panel = dock(viewer, "Prepare")
    run_step(viewer, steps.Flatten())
    settle_all(qtbot)
    panel.before_button.click()
    assert not viewer.layers[-1].visible
    dock(viewer, "Inspect")
    qtbot.waitUntil(lambda: viewer.layers[-1].visible)


def test_the_place_on_the_map_outlasts_naparis_own_hints(viewer, qtbot):
    add_cube(viewer, sheet())
    canvas = viewer.window._qt_viewer.canvas.native
    for step in range(3):
        qtbot.mouseMove(canvas, canvas.rect().center() + QPoint(step, 0))
        qtbot.wait(100)
    viewer.help = "a hint"
    assert viewer.help.startswith("east 380,")
    assert "east 380," in viewer.window._qt_window.statusBar()._help.text()
