"""The Predict panel, on the synthetic seeds."""

import numpy as np
import pandas as pd
import pytest
from support import dock, layer_named, press, settle, settle_all

import napari_hsin as hsin
from napari_hsin import steps
from napari_hsin.plugin import add_cube, analysis_of, run_step, save_analysis, undo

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
