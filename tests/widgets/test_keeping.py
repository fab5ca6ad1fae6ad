"""No work is lost: not by a slip, not on quitting, and not in a crash."""

from pathlib import Path

import napari
import numpy as np
import pandas as pd
import pytest
from qtpy.QtCore import Qt
from qtpy.QtGui import QCloseEvent
from qtpy.QtWidgets import QMessageBox
from support import box, dock, layer_named, press, settle

import napari_hsin as hsin
from napari_hsin import steps
from napari_hsin.plugin import add_cube, analysis_of, redo, run_step, save_analysis, undo
from napari_hsin.plugin.work.workspace import workspace_of
from napari_hsin.widgets.base import keeper

LEAF, SOIL = [0.04, 0.1, 0.05, 0.5], [0.15, 0.2, 0.25, 0.3]
BUTTONS = QMessageBox.StandardButton


def field(left=4):
    """Soil, with one square plant."""
    values = np.tile(np.float32(SOIL), (30, 40, 1))
    values[8:20, left : left + 12] = LEAF
    values += np.random.default_rng(0).normal(0, 0.001, values.shape).astype("f4")
    return hsin.make_cube(values, channel_axis=-1, wavelengths=[480, 560, 660, 840])


@pytest.fixture
def opened(viewer, tmp_path, monkeypatch):
    monkeypatch.setattr(keeper, "_folder_of_copies", lambda: tmp_path / "unsaved")
    return viewer.open(hsin.write(tmp_path / "field.tif", field()), plugin="napari-hsin")


@pytest.fixture
def mapped(viewer, qtbot, opened):
    panel = dock(viewer, "Map and unmix")
    panel.samples.draw_button.click()
    panel.samples.layer.layer().add_rectangles([np.array([[10, 6], [17, 13]]), np.array([[2, 25], [9, 35]])])
    press(qtbot, panel, panel.map.map_button)
    return panel


def kinds(analysis):
    return [type(step).__name__ for step in analysis.steps]


def test_the_steps_outlast_the_raw_layer(viewer, opened, tmp_path):
    run_step(viewer, steps.BinBands(2))
    run_step(viewer, steps.Cluster(2))
    for layer in opened:
        viewer.layers.remove(layer)
    assert kinds(hsin.read_analysis(save_analysis(viewer, tmp_path / "a.hsin"))) == ["BinBands", "Cluster"]


def test_objects_outlast_unmixing_again_and_each_file_gets_its_own(viewer, qtbot, mapped):
    mapped.amounts.settings["count"].value = 2
    press(qtbot, mapped, mapped.amounts.unmix_button)
    leaf = next(layer for layer in viewer.layers if layer.name.startswith("Material ") and layer.data[12, 8] > 0.5)
    run_step(viewer, steps.RegionTable(run_step(viewer, steps.Objects(0.5), on=leaf)[0]))
    mapped.amounts.settings["sum_to_one"].value = True
    press(qtbot, mapped, mapped.amounts.unmix_button)
    rows = analysis_of(viewer).run(field(left=24))["region_table"]
    assert [row["mean"] for row in rows] == pytest.approx(LEAF, abs=0.002)


def test_a_table_stays_with_its_map_when_an_earlier_one_goes(model):
    add_cube(model, field())
    first, second = (run_step(model, steps.Cluster(count))[0] for count in (3, 2))
    run_step(model, steps.RegionTable(second, wide=True))
    model.layers.remove(first)
    assert [row["pixels"] for row in analysis_of(model).run(field())["region_table"]] == [1056, 144]


def test_a_mask_by_an_index_is_found_anew_in_each_file(viewer, opened):
    (ndvi,) = run_step(viewer, steps.Index("NDVI"))
    run_step(viewer, steps.Threshold(low=0.5, layer=ndvi))
    other = analysis_of(viewer).run(field(left=24))["index"]
    np.testing.assert_array_equal(np.isfinite(other), box((30, 40), (8, 20), (24, 36)))


def test_the_areas_follow_napari_s_undo_of_a_fill(viewer, qtbot, mapped, tmp_path):
    layer = mapped.map.map_layer()
    layer.fill((0, 0), 1)
    settle(qtbot, mapped)
    layer.undo()
    qtbot.waitUntil(lambda: mapped.map.table.rowCount() == 2)
    mapped.map.save_areas(tmp_path / "areas.csv")
    settle(qtbot, mapped)
    assert pd.read_csv(tmp_path / "areas.csv")["pixels"].tolist() == [144, 1056]


def test_a_retint_keeps_the_white_of_its_layer(viewer, astronaut):
    picture = astronaut[::8, ::8].astype("f4")
    viewer.add_image(picture, rgb=True, contrast_limits=(0, 255))
    tints = [hsin.Tint(box(picture.shape, (37, 42), (7, 14)), 240)]
    run_step(viewer, steps.Retint(tints))
    repeated = analysis_of(viewer).run(hsin.make_cube(picture, channel_axis=-1, rgb=True))["retint"]
    np.testing.assert_allclose(repeated, hsin.retint(picture, tints, white_level=255), atol=0.01)


def test_mapping_again_leaves_a_painted_map_alone(viewer, qtbot, mapped):
    painted = mapped.map.map_layer()
    painted.paint((25, 30), 1)
    strokes = painted.data.copy()
    assert "stays beside it" in press(qtbot, mapped, mapped.map.map_button)
    np.testing.assert_array_equal(painted.data, strokes)
    assert painted in viewer.layers
    assert mapped.map.map_layer().data[25, 30] == 2


def test_objects_that_were_edited_are_measured_after_a_crop_is_switched_off(viewer, qtbot, opened):
    run_step(viewer, steps.Crop(box=(2, 28, 2, 30)))
    objects, _ = run_step(viewer, steps.Objects(0.4, band=3))
    objects.brush_size = 3
    objects.paint((10, 6), 0)
    prepare = dock(viewer, "Prepare")
    settle(qtbot, prepare)
    prepare.steps.list.item(0).setCheckState(Qt.CheckState.Unchecked)
    panel = dock(viewer, "Measure")
    panel.regions.regions.set_layer(objects)
    assert "1 region" in press(qtbot, panel, panel.regions.measure_button)
    assert panel.regions._long["pixels"].iloc[0] == np.count_nonzero(objects.data) < 144


@pytest.mark.parametrize("slip", ["delete", "merge"])
def test_a_material_that_is_deleted_or_merged_comes_back(viewer, qtbot, mapped, slip):
    before = mapped.map.map_layer().data.copy()
    listed = mapped.samples.names.topLevelItemCount()
    mapped.samples.names.selectAll()
    getattr(mapped.samples, slip)()
    settle(qtbot, mapped)
    assert mapped.samples.names.topLevelItemCount() < listed
    assert "Undone" in press(qtbot, mapped, mapped.work_bar.undo_button)
    assert mapped.samples.names.topLevelItemCount() == listed
    np.testing.assert_array_equal(mapped.map.map_layer().data, before)


def test_the_keys_undo_and_redo(viewer, qtbot, mapped):
    viewer.layers.remove(samples := mapped.samples.layer.layer())
    viewer.layers.selection.clear()
    canvas, control = viewer.window._qt_viewer.canvas.native, Qt.KeyboardModifier.ControlModifier
    qtbot.keyClick(canvas, Qt.Key.Key_Z, control)
    qtbot.waitUntil(lambda: samples in viewer.layers)
    viewer.layers.selection.clear()
    qtbot.keyClick(canvas, Qt.Key.Key_Z, control | Qt.KeyboardModifier.ShiftModifier)
    qtbot.waitUntil(lambda: samples not in viewer.layers)


def test_a_second_press_changes_the_result_or_keeps_both(viewer, qtbot, opened):
    panel = dock(viewer, "Decompose")
    for method in ("peak", "centroid"):
        panel.decompose.settings["method"].value = method
        press(qtbot, panel, panel.decompose.run_button)
    assert [step.method for step in analysis_of(viewer).steps] == ["centroid"]
    press(qtbot, panel, panel.both_button)
    assert [step.method for step in analysis_of(viewer).steps] == ["peak", "centroid"]


def test_a_script_needs_no_window_and_a_step_that_fails_changes_nothing(model):
    add_cube(model, field())
    (clusters,) = run_step(model, steps.Cluster(2))
    with pytest.raises(ValueError, match="SWIR|swir|1600|band"):
        run_step(model, steps.Index("NBR"))
    assert (undo(model), kinds(analysis_of(model)), clusters in model.layers) == (True, [], False)
    assert (redo(model), kinds(analysis_of(model)), redo(model)) == (True, ["Cluster"], False)


def test_unsaved_work_is_marked_and_save_goes_to_the_file_that_was_opened(viewer, qtbot, mapped, tmp_path):
    title = viewer.window._qt_window.windowTitle
    assert title().endswith("unsaved")
    path = save_analysis(viewer, tmp_path / "work.hsin")
    viewer.layers.clear()
    viewer.open(path, plugin="napari-hsin")
    settle(qtbot, mapped)
    assert title().endswith("work.hsin")
    run_step(viewer, steps.Cluster(2))
    assert title().endswith("work.hsin — unsaved")
    undo(viewer)
    assert title().endswith("work.hsin")
    redo(viewer)
    press(qtbot, mapped, mapped.work_bar.save_button)
    assert kinds(hsin.read_analysis(path)) == ["Classify", "Cluster"]
    assert title().endswith("work.hsin")


@pytest.mark.parametrize("answer", [BUTTONS.Cancel, BUTTONS.Discard, BUTTONS.Save])
def test_quitting_asks(viewer, qtbot, mapped, tmp_path, monkeypatch, answer):
    path = save_analysis(viewer, tmp_path / "work.hsin")
    run_step(viewer, steps.Cluster(2))
    monkeypatch.setattr(QMessageBox, "question", lambda *_: answer)
    window = viewer.window._qt_window
    assert mapped.keeper.eventFilter(window, QCloseEvent()) == (answer == BUTTONS.Cancel)
    if answer == BUTTONS.Cancel:
        assert not window.windowHandle().close()
    assert ("Cluster" in kinds(hsin.read_analysis(path))) == (answer == BUTTONS.Save)


def test_the_next_start_offers_what_a_crash_has_left(viewer, qtbot, mapped, tmp_path):
    expected = mapped.map.map_layer().data.copy()
    qtbot.waitUntil(lambda: any(Path(tmp_path, "unsaved").glob("[!.]*.hsin")), timeout=60_000)
    later = napari.Viewer()
    try:
        assert not keeper.Keeper(workspace_of(later), None).left_over  # the first is still running
        for lock in mapped.keeper._copies.values():
            lock.unlock()
        panel = dock(later, "Prepare")
        assert panel.recovery.isVisibleTo(panel)
        press(qtbot, panel, panel.recovery.restore_button)
        np.testing.assert_array_equal(layer_named(later, "Materials").data, expected)
        assert workspace_of(later).is_unsaved
    finally:
        later.close()
