"""The Predict panel, on the synthetic seeds."""

import numpy as np
import pandas as pd
import pytest
from support import dock, layer_named, press, settle, settle_all

import napari_hsin as hsin
from napari_hsin import steps
from napari_hsin.plugin import add_cube, analysis_of, run_step, save_analysis, undo
from napari_hsin.plugin.work import actions

WET = "moisture (%)"


@pytest.fixture
def panel(viewer, qtbot, tmp_path, monkeypatch):
    monkeypatch.setenv("HSIN_CACHE", str(tmp_path))
    viewer.open_sample("napari-hsin", "seeds")
    run_step(viewer, steps.Objects(order="rows"))
    panel = dock(viewer, "Predict lab values (regression)")
    panel.settings.show(method="pls")
    panel.open(str(tmp_path / "synthetic seeds.csv"))
    return panel


def error_of(viewer):
    return analysis_of(viewer).plans[-1].rows()[0]["error"]


def test_a_mistyped_value_is_found_left_out_and_that_undone(viewer, qtbot, panel, model, tmp_path):
    panel.table.item(4, 1).setText("40,5")
    assert "have no lab value: 41" in press(qtbot, panel, panel.learn_button)
    assert error_of(viewer) > 2
    panel.plot.clicked.emit(4)
    assert panel.out_button.text() == "Leave 5 out"
    press(qtbot, panel, panel.out_button)
    assert error_of(viewer) < 0.4
    assert "on 39 samples" in panel.figures.text()
    truth = hsin.seed_tray()[1][5][WET]
    assert float(panel.table.item(4, 2).text()) == pytest.approx(truth, abs=0.8)
    panel.save(str(tmp_path / "t.csv"))
    settle(qtbot, panel)
    assert pd.read_csv(tmp_path / "t.csv").loc[4, ["measured", WET]].tolist() == pytest.approx([40.5, truth], abs=0.8)
    model.open(save_analysis(viewer, tmp_path / "a.hsin"), plugin="napari-hsin")
    np.testing.assert_array_equal(layer_named(model, WET).data, layer_named(viewer, WET).data)
    undo(viewer)
    settle(qtbot, panel)
    assert "on 40 samples" in panel.figures.text()


@pytest.mark.filterwarnings("ignore:These regions have no lab value")
def test_a_second_scan_adds_its_samples(viewer, qtbot, panel, tmp_path):
    press(qtbot, panel, panel.learn_button)
    cube, values = hsin.seed_tray(1)
    scene = add_cube(viewer, cube, name="second")[0]
    run_step(viewer, steps.Objects(order="rows"), on=scene)
    settle_all(qtbot)
    assert panel.table.item(0, 1).text() == ""
    pd.DataFrame(values).T.to_csv(tmp_path / "second.csv", index_label="id")
    panel.open(str(tmp_path / "second.csv"))
    panel.groups.set_value("scan")
    press(qtbot, panel, panel.learn_button)
    assert "on 80 samples" in panel.figures.text()
    assert len(set(analysis_of(viewer).plans[-1].samples.groups)) == 2
    panel.groups.set_value(None)
    press(qtbot, panel, panel.learn_button)
    assert len(set(analysis_of(viewer).plans[-1].samples.groups)) == 80

    with pytest.warns(UserWarning, match="The model of second has the samples of .* as they were"):
        run_step(viewer, steps.Calibrate(white=2), on=viewer.layers[0])
    panel.image.set_layer(scene)
    settle(qtbot, panel)
    assert "as they were" in panel.figures.text()


def test_the_days_of_an_earlier_scan_are_left_out_too(viewer, qtbot, tmp_path):
    panel = dock(viewer, "Predict lab values (regression)")
    panel.settings.show(method="pls")
    for seed, groups in enumerate([None, "day"]):
        cube, values = hsin.seed_tray(seed)
        run_step(viewer, steps.Objects(order="rows"), on=add_cube(viewer, cube, name=f"tray {seed}")[0])
        settle_all(qtbot)
        pd.DataFrame(values).T.assign(day=list("abcd") * 10).to_csv(tmp_path / "lab.csv", index_label="id")
        panel.open(str(tmp_path / "lab.csv"))
        panel.groups.set_value(groups)
        press(qtbot, panel, panel.learn_button)
    assert sorted(analysis_of(viewer).plans[-1].samples.groups) == sorted("abcd" * 20)


def test_new_numbers_of_the_objects_are_warned_of(viewer, qtbot, panel):
    press(qtbot, panel, panel.learn_button)
    found = panel.workspace.work.nodes[0]
    actions.change_step(panel.workspace, found, steps.Objects(order="columns"))
    assert "The regions have new numbers" in settle(qtbot, panel)


def test_typed_values_stay_with_their_shapes_and_are_saved_and_undone(viewer, qtbot, tmp_path):
    values = np.tile(np.arange(1, 9, dtype="f4").repeat(5) * [[[1]], [[0.5]], [[0.2]]], (1, 5, 1))
    viewer.open(hsin.write(tmp_path / "a.tif", hsin.make_cube(values)), plugin="napari-hsin")
    shapes = viewer.add_shapes([[[1, x], [3, x + 2]] for x in range(1, 40, 5)])
    panel = dock(viewer, "Predict lab values (regression)")
    panel.settings.show(method="pls")
    settle(qtbot, panel)

    def cells():
        settle(qtbot, panel)
        return [[panel.table.item(row, column).text() for column in (0, 1)] for row in range(panel.table.rowCount())]

    for row in range(8):
        panel.table.item(row, 1).setText(str(10 * row + 10))
        settle(qtbot, panel)
    press(qtbot, panel, panel.learn_button)
    undo(viewer)
    shapes.selected_data = {2}
    shapes.remove_selected()
    shapes.add_rectangles([[1, 11], [3, 13]])
    typed = [[str(number), str(10 * number)] for number in (1, 2, 4, 5, 6, 7, 8)]
    assert (cells()[:-1], cells()[-1][1]) == (typed, "")
    path = save_analysis(viewer, tmp_path / "a.hsin")
    viewer.layers.clear()
    viewer.open(path, plugin="napari-hsin")
    assert cells()[:-1] == typed
