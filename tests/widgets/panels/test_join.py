"""The Join panel."""

import shutil

import numpy as np
import pytest
from skimage import data
from support import dock, layer_named, press, settle_all

import napari_hsin as hsin
from napari_hsin import steps
from napari_hsin.core.joining import searching, stitching
from napari_hsin.plugin import cube_of, run_step, save_analysis, undo
from napari_hsin.plugin.work.reopening import reopened_layers
from napari_hsin.widgets.base.docking import MENU_NAMES

PICTURE = data.astronaut()[::2, ::2].astype("f4") / 255


def saved(path, values):
    path.parent.mkdir(parents=True, exist_ok=True)
    return hsin.write(path, hsin.make_cube(values, channel_axis=-1, wavelengths=[450, 550, 650]))


def values_of(layer):
    return np.moveaxis(cube_of(layer).values, -3, -1)


@pytest.fixture
def panel(viewer):
    return dock(viewer, "Join scenes (register, stitch, stack)")


def test_a_job_on_joined_scenes_reopens_elsewhere_without_a_search(viewer, qtbot, panel, model, tmp_path, monkeypatch):
    folder = tmp_path / "job"
    panel.stitch.scenes.add_files([str(saved(folder / f"t{x}.tif", PICTURE[:, x : x + 150])) for x in (106, 0)])
    press(qtbot, panel, panel.stitch.run_button)
    np.testing.assert_allclose(values_of(viewer.layers["mosaic"]), PICTURE, atol=1e-5)
    after = viewer.open(saved(folder / "after.tif", 2 * PICTURE[7:, 3:]), plugin="napari-hsin")[0]
    run_step(viewer, steps.Calibrate(white=2.0), on=after)
    assert "Turned by" in press(qtbot, panel, panel.register.run_button)
    laid = viewer.layers["after on mosaic"]
    assert np.nanmean(abs(values_of(laid) - PICTURE)) < 0.003
    press(qtbot, panel, panel.register.check_button)
    assert np.corrcoef(layer_named(viewer, "Checkerboard").data.ravel(), PICTURE.mean(axis=-1).ravel())[0, 1] > 0.9
    viewer.layers.remove(layer_named(viewer, "Checkerboard"))
    clusters = run_step(viewer, steps.Cluster(3), on=laid)[0]

    assert save_analysis(viewer, folder / "a.hsin").stat().st_size < 100_000
    monkeypatch.setattr(searching, "Search", None)
    monkeypatch.setattr(stitching, "tile_corners", None)
    for place in ("moved", "again"):
        model.layers.clear()
        model.open((folder := shutil.move(folder, tmp_path / place)) / "a.hsin", plugin="napari-hsin")
        np.testing.assert_array_equal(values_of(model.layers[laid.name]), values_of(laid))
        np.testing.assert_array_equal(model.layers[clusters.name].data, clusters.data)
        assert save_analysis(model, folder / "a.hsin").stat().st_size < 100_000


def test_points_that_are_clicked_lay_a_scene(viewer, qtbot, panel, tmp_path):
    for name, values in (("fixed", PICTURE), ("detail", np.rot90(data.astronaut()[100:300, 100:300] / 255))):
        viewer.open(saved(tmp_path / f"{name}.tif", values), plugin="napari-hsin")
    places = ([[199, 0], [0, 0], [1, 198]], [[50, 50], [50, 150], [150, 150]])
    for button, own in zip(panel.register.click_buttons, places, strict=True):
        button.click()
        for place in own:
            viewer.layers.selection.active.add(place)
    assert viewer.layers.selection.active.text.values.tolist() == ["1", "2", "3"]
    press(qtbot, panel, panel.register.run_button)
    assert np.nanmean(abs(values_of(viewer.layers["detail on fixed"]) - PICTURE)) < 0.02


def test_masked_dates_are_stacked_and_merged_and_that_undone(viewer, qtbot, panel, tmp_path):
    for place, rows in enumerate((slice(0, 100), slice(120, 200))):
        cloudy = PICTURE.copy()
        cloudy[rows] = 5
        scene = viewer.open(saved(tmp_path / f"d{place}.tif", cloudy), plugin="napari-hsin")[0]
        run_step(viewer, steps.Threshold(high=2), on=scene)
    panel.stack.settings.show(along="t")
    press(qtbot, panel, panel.stack.run_button)
    settle_all(qtbot)
    press(qtbot, panel, panel.merge.run_button)
    np.testing.assert_allclose(values_of(viewer.layers["median of series"]), PICTURE, atol=1e-6)
    undo(viewer)
    assert "median of series" not in viewer.layers


def test_a_joined_scene_lies_on_a_cropped_one_and_its_parts_are_not_overwritten(viewer, qtbot, panel, tmp_path):
    first, second = (viewer.open(saved(tmp_path / f"{name}.tif", PICTURE), plugin="napari-hsin")[0] for name in "ab")
    run_step(viewer, steps.Crop(box=(30, 200, 40, 220)), on=first)
    settle_all(qtbot)
    panel.register.moving.set_layer(second)
    panel.register.fixed.set_layer(first)
    press(qtbot, panel, panel.register.run_button)
    joined = viewer.layers["b on a"]
    np.testing.assert_allclose(joined.data_to_world((0, 0, 0))[-2:], (30, 40))
    viewer.layers.remove(second)
    colorimetry = dock(viewer, MENU_NAMES["Colorimetry"])
    colorimetry.image.set_layer(joined)
    with pytest.raises(ValueError, match="an open scene's own file"):
        colorimetry.save_tiff(str(tmp_path / "b.tif"))


def test_files_of_one_name_are_told_apart_after_their_folder_is_renamed(viewer, qtbot, panel, tmp_path):
    tiles = [saved(tmp_path / f"data/{x}/tile.tif", PICTURE[:, x : x + 150]) for x in (106, 0)]
    panel.stitch.scenes.add_files(list(map(str, tiles)))
    press(qtbot, panel, panel.stitch.run_button)
    path = save_analysis(viewer, tmp_path / "a.hsin")
    (tmp_path / "data").rename(tmp_path / "renamed")
    asked = []
    layers = reopened_layers(path, lambda lost: asked.append(lost) or tmp_path / f"renamed/{lost.parent.name}/tile.tif")
    assert len(asked) == 1
    np.testing.assert_allclose(values_of(layers[0]), PICTURE, atol=1e-5)

    (tmp_path / "renamed/0").rename(tmp_path / "renamed/other")
    folders = {"106": "106", "0": "other"}
    layers = reopened_layers(path, lambda lost: tmp_path / f"renamed/{folders[lost.parent.name]}/tile.tif")
    np.testing.assert_allclose(values_of(layers[0]), PICTURE, atol=1e-5)
