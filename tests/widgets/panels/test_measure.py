"""The Measure panel."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from mixtures import field_cube
from qtpy.QtCore import Qt
from support import box, dock, layer_named, press, settle, settle_all

import napari_hsin as hsin
from napari_hsin import steps
from napari_hsin.plugin import add_cube, run_step, save_analysis, undo
from napari_hsin.plugin.work.workspace import workspace_of


def tray(count):
    values = np.full((3, 30, 80), 0.1, np.float32)
    for seed in range(count):
        values[:, 10:16, 15 * seed + 5 : 15 * seed + 11] = [[[0.5]], [[0.2]], [[0.6 + seed / 10]]]
    return hsin.make_cube(values, wavelengths=[550, 660, 840])


@pytest.fixture
def seeds(viewer, qtbot, tmp_path):
    viewer.open(hsin.write(tmp_path / "tray.tif", tray(3)), plugin="napari-hsin")
    indices = dock(viewer, "NDVI and formulas")
    press(qtbot, indices, indices.indices.run_button)
    panel = dock(viewer, "Measure")
    panel.objects.layer.set_layer(layer_named(viewer, "NDVI"))
    assert press(qtbot, panel, panel.objects.run_button).startswith("3 objects")
    press(qtbot, panel, panel.regions.measure_button)
    return panel


def test_each_object_gets_its_ndvi_and_its_spectrum(seeds, qtbot, tmp_path):
    seeds.regions.settings["wide"].value = True
    seeds.regions.save(tmp_path / "seeds.csv")
    settle(qtbot, seeds)
    table = pd.read_csv(tmp_path / "seeds.csv")
    np.testing.assert_allclose(table["mean 840 nm"], [0.6, 0.7, 0.8], rtol=1e-6)
    np.testing.assert_allclose(table["mean NDVI"], [0.4 / 0.8, 0.5 / 0.9, 0.6 / 1.0], rtol=1e-5)


def test_a_row_and_its_object_select_each_other(viewer, seeds):
    page = seeds.regions
    page.table.setCurrentCell(1, 0)
    assert layer_named(viewer, "Objects").selected_label == 2
    np.testing.assert_allclose(page.plot.listDataItems()[0].getData()[1], [0.5, 0.2, 0.7], rtol=1e-6)
    page.select_at((0, 12, 37))
    assert page.table.currentRow() == 2


def test_the_table_is_repeated_on_the_objects_of_another_file_and_reopens(viewer, seeds, model, tmp_path):
    path = save_analysis(viewer, tmp_path / "seeds.hsin")
    hsin.run_analysis(hsin.read_analysis(path), hsin.write(tmp_path / "next.tif", tray(5)), tmp_path / "out")
    summary = pd.read_csv(tmp_path / "out/summary.csv")
    np.testing.assert_allclose(summary["mean"][summary["band"] == "840 nm"], [0.6, 0.7, 0.8, 0.9, 1], rtol=1e-6)
    model.open(path, plugin="napari-hsin")
    np.testing.assert_array_equal(layer_named(model, "Objects").data, layer_named(viewer, "Objects").data)


def test_a_shape_on_a_series_gives_a_time_course(viewer, qtbot):
    values = np.ones((4, 3, 20, 20), np.float32) * np.arange(1, 5, dtype=np.float32)[:, None, None, None]
    add_cube(viewer, hsin.make_cube(values, channel_axis=1, leading=["time"]).assign_attrs(time_step=10.0))
    panel = dock(viewer, "Measure")
    assert "no regions" in press(qtbot, panel, panel.regions.measure_button)
    panel.regions.draw_button.click()
    panel.regions.regions.layer().add_rectangles([[2, 2], [9, 9]])
    press(qtbot, panel, panel.regions.measure_button)
    np.testing.assert_array_equal(panel.regions.plot.listDataItems()[0].getData(), [[0, 10, 20, 30], [1, 2, 3, 4]])


def test_amounts_are_exported_together(viewer, qtbot, tmp_path):
    add_cube(viewer, field_cube())
    panel = dock(viewer, "Map and unmix")
    panel.amounts.settings["count"].value = 3
    press(qtbot, panel, panel.amounts.unmix_button)
    files = dock(viewer, "Open, wavelengths, export")
    files.exported.set_layer(second := layer_named(viewer, "Material 2"))
    files.export(tmp_path / "amounts.ome.tif")
    settle(qtbot, files)
    saved = hsin.read(tmp_path / "amounts.ome.tif")
    assert [name[:10] for name in saved["band_name"].values] == ["Material 1", "Material 2", "Material 3"]
    np.testing.assert_allclose(saved[1], np.squeeze(second.data))
    channel = tifffile.xml2dict(tifffile.tiffcomment(tmp_path / "amounts.ome.tif"))["OME"]["Image"]["Pixels"][
        "Channel"
    ][1]
    color = list(channel["Color"].to_bytes(4, "big", signed=True))
    np.testing.assert_allclose(color, 255 * second.colormap.colors[-1], atol=1)


def test_rows_select_no_shape_once_the_shapes_have_changed(viewer, qtbot):
    add_cube(viewer, field_cube())
    panel = dock(viewer, "Measure")
    panel.regions.draw_button.click()
    shapes = panel.regions.regions.layer()
    shapes.add_rectangles([[[2, at], [9, at + 5]] for at in (2, 20, 40)])
    press(qtbot, panel, panel.regions.measure_button)
    panel.regions.table.setCurrentCell(0, 0)
    assert set(shapes.selected_data) == {0}
    shapes.remove_selected()
    panel.regions.table.setCurrentCell(2, 0)
    assert not shapes.selected_data
    settle(qtbot, panel)
    assert panel.regions.table.rowCount() == 2


@pytest.mark.parametrize("is_labels", [False, True])
def test_marks_are_read_where_they_lie_after_a_crop_and_a_further_step(model, is_labels):
    scene = add_cube(model, tray(3))[0]
    run_step(model, steps.Crop(box=(4, 30, 12, 80)))
    run_step(model, steps.ChooseBands("1,3"))
    corners = [[9.5, 19.5], [15.5, 25.5]]
    marks = (
        model.add_labels(box((30, 80), (10, 16), (20, 26)).astype("u1")) if is_labels else model.add_shapes([corners])
    )
    run_step(model, steps.RegionTable(marks), on=scene)
    workspace = workspace_of(model)
    assert [row["mean"] for row in workspace.details(workspace.work.nodes[-1])] == pytest.approx([0.5, 0.7])


def tick(page, layers):
    for line, layer in enumerate(page._layers):
        page.layers.item(line).setCheckState(Qt.CheckState.Checked if layer in layers else Qt.CheckState.Unchecked)


def test_reopening_shows_the_last_table_with_a_column_for_each_ticked_layer(viewer, qtbot, tmp_path):
    scene = viewer.open(hsin.write(tmp_path / "tray.tif", tray(3)), plugin="napari-hsin")[0]
    twins = [run_step(viewer, steps.Index(bands), on=scene)[0] for bands in ("3,2", "3,2")]
    first, second = (viewer.add_shapes([[[11, x], [14, x + 3]]], name=f"at {x}") for x in (6, 21))
    panel = dock(viewer, "Measure")
    panel.image.set_layer(scene)
    settle(qtbot, panel)
    for regions, layers in ((first, [scene, *twins]), (second, twins), (first, twins)):
        panel.regions.regions.set_layer(regions)
        tick(panel.regions, layers)
        press(qtbot, panel, panel.regions.measure_button)
    path = save_analysis(viewer, tmp_path / "a.hsin")
    viewer.layers.clear()
    viewer.open(path, plugin="napari-hsin")
    settle_all(qtbot)
    np.testing.assert_allclose(panel.regions._wide.filter(regex="^mean"), [[0.5, 0.5]], 1e-6)


def test_objects_stay_those_of_their_material_when_another_is_deleted(viewer, qtbot):
    add_cube(viewer, tray(2))
    materials = dock(viewer, "Map and unmix")
    materials.samples.draw_button.click()
    for corner in ([11, 6], [11, 21], [22, 40]):
        materials.samples.layer.layer().add_rectangles([[corner, np.add(corner, 3)]])
        settle(qtbot, materials)
    materials.map.settings["pixelwise"].value = True
    press(qtbot, materials, materials.map.map_button)
    objects, *_ = run_step(viewer, steps.Objects(low=3, high=3, join=True), on=materials.map.map_layer())
    ground = objects.data.copy()

    def delete(line):
        materials.samples.names.setCurrentItem(materials.samples.names.topLevelItem(line))
        materials.samples.delete()
        return settle(qtbot, materials)

    delete(0)
    np.testing.assert_array_equal(objects.data, ground)
    assert "took Material 3, which the map no longer has" in delete(1)
    assert not objects.data.any()
    undo(viewer)
    settle(qtbot, materials)
    np.testing.assert_array_equal(objects.data, ground)
