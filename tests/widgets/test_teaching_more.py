"""The loop of a run: see the worst file, correct it, and run again. And what a report on a map needs."""

import numpy as np
import pandas as pd
import pytest
from support import dock, press, settle, settle_all
from two_scenes import page, samples, saved_page, truth

import napari_hsin as hsin
from napari_hsin import steps
from napari_hsin.plugin import add_cube, analysis_of, run_step, save_analysis, undo

NAMED = hsin.make_cube(
    samples()[None].astype("u1"), classes=((1, "leaf", "#00aa00"), (2, "soil", "#aa5500"), (3, "water", "#0000ff"))
)


@pytest.fixture
def taught(viewer, tmp_path):
    viewer.open(saved_page(tmp_path / "taught.tif"), plugin="napari-hsin")
    return run_step(viewer, steps.Classify(NAMED))[0]


def listed(panel):
    names = panel.samples.names
    return [names.topLevelItem(line).text(0) for line in range(names.topLevelItemCount() - 1)]


def test_the_worst_file_is_corrected_and_the_run_is_then_right(viewer, qtbot, taught, model, tmp_path):
    for name, settings in {"a": {}, "b": {"strange": 0.5}, "c": {"strange": 0.4}}.items():
        saved_page(tmp_path / f"files/{name}.tif", 1, **settings)
    panel = dock(viewer, "Analysis")
    panel.repeat.settings.show(files=str(tmp_path / "files"), folder=str(tmp_path / "out"))
    assert "2 to check" in press(qtbot, panel, panel.repeat.run_button)
    assert [panel.repeat.table.item(row, 0).text() for row in range(3)] == ["b.tif", "c.tif", "a.tif"]
    assert "unlike anything" in press(qtbot, panel, panel.repeat.correct_button)

    materials = dock(viewer, "Map and unmix")
    settle_all(qtbot)
    assert listed(materials) == ["leaf", "soil", "water"]
    materials.samples.draw_button.click()
    materials.samples.layer.layer().add_rectangles([np.array([[4, 10], [14, 50]])])
    settle_all(qtbot)
    assert listed(materials) == ["leaf", "soil", "water", "Material 1"]
    mapped = materials.map.map_layer().data
    assert (np.mean(mapped[:22] == 4), np.mean(mapped[26:] == truth()[26:])) == pytest.approx((1, 1), abs=0.01)

    panel.parent().raise_()
    settle_all(qtbot)
    assert press(qtbot, panel, panel.repeat.run_button).startswith("3 written")
    shares = pd.read_csv(panel.repeat.report.tables["classify"])["share Material 1"]
    assert shares.tolist() == pytest.approx([0, 0.5, 0.4], abs=0.02)
    model.open(save_analysis(viewer, tmp_path / "a.hsin"), plugin="napari-hsin")
    assert np.mean(analysis_of(model).run(page(2))["classify"] == truth()) > 0.99


def test_a_taught_material_is_painted_by_its_name(viewer, qtbot, taught):
    add_cube(viewer, page(1, strange=0.2), name="second")
    panel = dock(viewer, "Map and unmix")
    press(qtbot, panel, panel.map.carry_button)
    settle_all(qtbot)
    panel.samples.paint_button.click()
    panel.samples.names.choose("water")
    panel.samples.layer.layer().brush_size = 8
    panel.samples.layer.layer().paint((4, 30), panel.samples.layer.layer().selected_label)
    settle_all(qtbot)
    assert listed(panel) == ["leaf", "soil", "water"]
    assert np.mean(panel.map.map_layer().data[:8] == 3) > 0.95
    assert np.mean(panel.map.map_layer().data[12:] == truth()[12:]) > 0.99


def test_matching_the_light_is_offered_where_it_helps(viewer, qtbot, taught, tmp_path):
    path = save_analysis(viewer, tmp_path / "a.hsin")
    panel = dock(viewer, "Analysis")
    panel.repeat.settings.show(files=str(saved_page(tmp_path / "dark.tif", 1, 0.5)), folder=str(tmp_path / "out"))
    press(qtbot, panel, panel.repeat.run_button)
    assert panel.repeat.match_button.isVisibleTo(panel.repeat)
    assert press(qtbot, panel, panel.repeat.match_button).startswith("1 written")
    assert not panel.match_button.isVisibleTo(panel)

    viewer.open(tmp_path / "dark.tif", plugin="napari-hsin")
    panel.carry(str(path))
    settle(qtbot, panel)
    assert "50% darker" in panel.status.text()
    assert panel.match_button.isVisibleTo(panel)
    assert "darker" not in press(qtbot, panel, panel.match_button)
    assert np.mean(analysis_of(viewer).run(tmp_path / "dark.tif")["classify"] == truth()) > 0.99
    undo(viewer)
    settle(qtbot, panel)
    assert panel.match_button.isVisibleTo(panel)


def test_named_points_give_areas_with_intervals(viewer, qtbot, taught, tmp_path):
    panel = dock(viewer, "Map and unmix")
    areas, actual = panel.areas, truth((14, 40))
    press(qtbot, panel, areas.place_button)
    for place in areas.points.layer().data.astype(int):
        areas.material.set_value(("leaf", "soil", "water")[actual[tuple(place)] - 1])
        areas.next_button.click()
    press(qtbot, panel, areas.run_button)
    areas.save(str(tmp_path / "areas.csv"))
    settle(qtbot, panel)
    table = pd.read_csv(tmp_path / "areas.csv")
    assert table["mapped area"].tolist() == [960] * 3
    assert (abs(table["estimated area"] - np.bincount(actual.ravel())[1:]) <= table["margin"] + 1e-6).all()
    assert table["margin"].max() < 150
    taught.fill((0, 0), 3)
    assert "no fair sample" in press(qtbot, panel, areas.run_button)


def test_change_starts_with_the_older_map_and_is_mapped(viewer, qtbot):
    panel = dock(viewer, "Map and unmix")
    maps = []
    for date, edges in (("2024-06-01", (30, 40)), ("2020-06-01", (20, 40))):
        scene = add_cube(viewer, page(edges=edges).assign_attrs(date=date), name=date)[0]
        maps += run_step(viewer, steps.Classify(NAMED.copy(data=truth(edges)[None].astype("u1"))), on=scene)[:1]
        settle_all(qtbot)
    assert (panel.change.after.layer(), panel.change.before.layer()) == tuple(maps)
    press(qtbot, panel, panel.change.map_button)
    change = viewer.layers[-1]
    assert np.mean(change.data != 1) == pytest.approx(1 / 6, abs=0.005)
    assert panel.change.after.layer() is maps[0]
