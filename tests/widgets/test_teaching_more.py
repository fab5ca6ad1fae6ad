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


def test_named_points_follow_a_material_that_is_renamed(viewer, qtbot):
    add_cube(viewer, page())
    panel = dock(viewer, "Map and unmix")
    panel.samples.draw_button.click()
    for x in (6, 26, 46):
        panel.samples.layer.layer().add_rectangles([[[12, x], [24, x + 9]]])
        settle(qtbot, panel)
    press(qtbot, panel, panel.map.map_button)
    press(qtbot, panel, panel.areas.place_button)
    for place in panel.areas.points.layer().data.astype(int)[:30]:
        panel.areas.material.set_value(f"Material {truth()[tuple(place)]}")
        panel.areas.next_button.click()
    panel.samples.names.topLevelItem(0).setText(0, "forest")
    settle(qtbot, panel)
    press(qtbot, panel, panel.areas.run_button)
    assert [(row["material"], round(row["estimated area"])) for row in panel.areas._rows] == [
        ("forest", 960),
        ("Material 2", 960),
        ("Material 3", 960),
    ]


def test_a_table_of_accuracy_or_change_is_never_of_another_layer(viewer, qtbot, taught):
    panel = dock(viewer, "Map and unmix")
    first, second = (viewer.add_labels(truth(edges)) for edges in ((20, 40), (30, 40)))
    panel.accuracy.truth.set_layer(first)
    press(qtbot, panel, panel.accuracy.run_button)
    assert panel.accuracy.table.rowCount() == 3
    panel.accuracy.truth.set_layer(second)
    assert panel.accuracy.table.rowCount() == 0


@pytest.mark.parametrize("crops_first", [False, True])
def test_a_carried_map_outlasts_a_crop_of_its_scene(viewer, qtbot, taught, model, tmp_path, crops_first):
    scene = add_cube(viewer, page(1), name="second")[0]
    crop = steps.Crop(box=(0, 30, 0, 30))
    for step in [steps.Flatten(), crop] if crops_first else []:
        run_step(viewer, step, on=scene)
    panel = dock(viewer, "Map and unmix")
    said = press(qtbot, panel, panel.map.carry_button)
    assert ("have given way: Flattened." in said) == crops_first
    if not crops_first:
        run_step(viewer, crop, on=scene)
    settle(qtbot, panel)
    np.testing.assert_array_equal(panel.map.map_layer().data, truth()[:30, :30])
    name = panel.map.map_layer().name
    model.open(save_analysis(viewer, tmp_path / "a.hsin"), plugin="napari-hsin")
    run_step(model, steps.Mask(truth() == 1), on=model.layers["second"])
    np.testing.assert_array_equal(model.layers[name].data, (truth() == 1)[:30, :30])


def test_areas_and_finds_of_a_series_say_which_frames_they_are_of(viewer, qtbot):
    frames = np.stack([page(seed).values for seed in range(2)])
    frames[0, ::2, 25, 30] = frames[1, ::2, 7, 9] = 2
    add_cube(viewer, hsin.make_cube(frames, channel_axis=1, leading=["time"]))
    run_step(viewer, steps.Classify(samples()))
    materials = dock(viewer, "Map and unmix")
    settle(qtbot, materials)
    assert materials.map.table.horizontalHeaderItem(2).text().endswith("in 2 frames")
    panel = dock(viewer, "Identify and detect")
    press(qtbot, panel, panel.detection.anomalies_button)
    for frame, place in enumerate([(25, 30), (7, 9)]):
        viewer.dims.set_point(1, frame)
        settle(qtbot, panel)
        qtbot.waitUntil(lambda: not panel.detection.runner.busy)
        assert [panel.detection._finds[0][title] for title in ("t", "row", "column")] == [frame, *place]


def test_crops_from_other_corners_are_warned_of():
    first, second = (hsin.crop(page(), (0, 30, x, x + 30)) for x in (5, 10))
    with pytest.warns(UserWarning, match="was cropped at"):
        hsin.band_math("other.band1 - band1", first, other=second)
