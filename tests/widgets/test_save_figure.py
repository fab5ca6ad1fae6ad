"""Save figure gives what the canvas shows."""

import numpy as np
import pytest
from mixtures import LABELS, field_cube
from support import dock, layer_named, press, settle, svg_picture, svg_words

import napari_hsin as hsin
from napari_hsin.plugin import add_cube, add_decomposition, write_viewer_figure
from napari_hsin.plugin.layers.figures import figures_of

CUBE = field_cube(pixel_size={"y": 30, "x": 30}, pixel_unit="m")


def saved(qtbot, panel, path):
    panel.figure.save(path)
    assert settle(qtbot, panel) == f"Saved {path}."
    return svg_picture(path), svg_words(path)


@pytest.mark.parametrize(
    ("name", "button", "words"),
    [
        ("Decompose", lambda panel: panel.decompose.run_button, ["method: fitted", "whole scene", "Bands in nm"]),
        ("Map and unmix", lambda panel: panel.amounts.unmix_button, ["Amounts", "Material 3", "3 materials"]),
        ("Enhance", lambda panel: panel.composite_button, ["HSIn composite", "Bands in nm"]),
        ("Enhance", lambda panel: panel.equalize_button, ["CLAHE", "clip limit: 3"]),
        ("Colour spaces", lambda panel: panel.split_button, ["Split into Lab", "b*"]),
        ("Palette", lambda panel: panel.compare_button, ["colors: 64", "The 64 colours"]),
    ],
)
def test_the_figure_is_the_canvas_with_its_key_and_settings(viewer, qtbot, tmp_path, name, button, words):
    add_cube(viewer, CUBE, name="fields")
    panel = dock(viewer, name)
    settle(qtbot, panel)
    press(qtbot, panel, button(panel))
    picture, text = saved(qtbot, panel, tmp_path / "a.svg")
    viewer.canvas.overlays.text.visible = False
    assert np.abs(viewer.export_figure(flash=False).astype(int) - picture).mean() < 1.5
    assert [part for part in [*words, "Image: fields", "500 m"] if part not in text] == []


def test_a_map_has_its_legend_and_its_samples_spectra(viewer, qtbot, tmp_path):
    add_cube(viewer, CUBE)
    panel = dock(viewer, "Map and unmix")
    panel.figure.settings["spectra"].value = True
    assert "no shapes" in press(qtbot, panel, panel.figure.button)
    panel.samples.draw()
    shapes = viewer.layers.selection.active
    shapes.add_rectangles([[[7.5, 9.5], [12.5, 14.5]], [[31.5, 9.5], [36.5, 14.5]]])
    settle(qtbot, panel)
    panel.samples.names.topLevelItem(0).setText(0, "ink")
    panel.map.settings["leave_unlike"].value = True
    press(qtbot, panel, panel.map.map_button)
    picture, text = saved(qtbot, panel, tmp_path / "a.svg")
    labels = layer_named(viewer, "Materials").data
    assert np.unique(picture[labels == 1], axis=0).tolist() == [[*np.rint(255 * shapes.face_color[0, :3]), 255]]
    assert not np.ptp(picture[labels == 0][:, :3], axis=1).any()
    assert "ink in [8:13, 10:15]" in text
    assert "Wavelength (nm)" in text


def test_retint_says_what_it_painted(viewer, qtbot, astronaut, tmp_path):
    viewer.add_image(astronaut[::4, ::4])
    panel = dock(viewer, "Retint")
    settle(qtbot, panel)
    panel.samples.layer().add_rectangles([[75, 12], [100, 27]])
    settle(qtbot, panel)
    picture, text = saved(qtbot, panel, tmp_path / "a.svg")
    np.testing.assert_array_equal(picture[..., :3], layer_named(viewer, "Retint preview").data)
    assert "colour: #2a52be" in text
    panel.samples.layer().selected_data = {0}
    panel.samples.layer().opacity = 0.5
    assert settle(qtbot, panel).startswith("Saved")
    panel.controls.edited.emit({"color": "red"})
    assert settle(qtbot, panel) == ""


def test_a_band_of_a_frame_has_a_bar_in_physical_units_and_clear_holes(model, tmp_path):
    values = np.stack([np.stack([1000 * LABELS * (band + frame + 1) for band in range(4)]) for frame in range(3)])
    values[2, :, :5] = 0
    cube = hsin.make_cube(values.astype("u2"), channel_axis=1, nodata=0)
    stack, _ = add_cube(model, cube.assign_coords(scale=("band", [1, 1, 1, 1e-4]), offset=("band", [0, 0, 0, 7.0])))
    model.dims.set_current_step([0, 1], [3, 2])
    stack.contrast_limits = (0, 30000)
    path = write_viewer_figure(tmp_path / "a.svg", model)
    picture = svg_picture(path)
    np.testing.assert_allclose(picture[5:, :, 0], values[2, 3, 5:] * 255 / 30000, atol=1)
    assert not picture[:5, :, 3].any()
    assert "7 8 9 10" in svg_words(path)
    assert "Band 4 of 4" in svg_words(path)
    assert "the 3rd frame" in svg_words(path)


def test_there_is_no_figure_of_nothing(model, tmp_path):
    with pytest.raises(ValueError, match="no visible image"):
        write_viewer_figure(tmp_path / "a.png", model)


def test_spectra_are_of_the_frame_that_is_shown(model):
    add_cube(model, hsin.make_cube(np.ones((3, 4, 9, 9)) * np.reshape([1, 2, 9], (3, 1, 1, 1)), channel_axis=1))
    model.dims.set_current_step(1, 0)
    flat = model.add_labels(np.eye(9, dtype=int))
    elsewhere = model.add_shapes([[[2, 1, 1], [2, 1, 5], [2, 5, 5], [2, 5, 1]]])
    flat.visible = False
    marks = [figures_of(model, layer, False, ())[0].find_spectra().marks[0] for layer in (flat, elsewhere)]
    assert [(mark.name, mark.spectrum[0]) for mark in marks] == [("1", 1), ("1 (another frame)", 9)]


def test_the_figure_has_the_axes_that_are_on_screen_and_their_true_size(model, random, tmp_path):
    values = random.random((40, 60, 8))
    model.add_image(values, contrast_limits=(0, 1), units="um", affine=np.diag([5, 5, 1, 1.0]))
    model.dims.order = (2, 0, 1)
    model.dims.set_point(2, 6)
    path = write_viewer_figure(tmp_path / "a.svg", model)
    np.testing.assert_allclose(svg_picture(path)[..., 0], 255 * values[..., 6], atol=1)
    assert "50 µm" in svg_words(path)


def test_a_stretched_hue_has_a_bar_in_place_of_the_wheel(model, tmp_path):
    hue, *_ = add_decomposition(model, hsin.decompose(CUBE))
    hue.contrast_limits = (90, 200)
    words = svg_words(write_viewer_figure(tmp_path / "a.svg", model))
    assert "Bands in nm" not in words
    assert "Hue from 90 to 200" in words
    assert "method: peak" in words


def test_the_users_own_layers_are_drawn_or_named(model, tmp_path):
    for color in ("red", "green"):
        model.add_image(np.ones((9, 9)), contrast_limits=(0, 1), colormap=color, blending="additive", opacity=0.4)
    model.add_labels(np.eye(9, dtype=int), colormap={None: "transparent", 1: "blue"}, opacity=1)
    path = write_viewer_figure(tmp_path / "a.svg", model)
    assert svg_picture(path)[0, :2, :3].tolist() == [[0, 0, 255], [102, 102, 0]]
    assert "Label 1" in svg_words(path)
    model.add_image(np.eye(3), opacity=0.5)
    with pytest.warns(UserWarning, match="leaves out 'Image'"):
        write_viewer_figure(path, model)


@pytest.mark.parametrize("name", ["Decompose", "Inspect", "Enhance", "Colour spaces", "Palette"])
def test_the_button_stays_in_sight_when_the_panel_scrolls(viewer, qtbot, name):
    add_cube(viewer, CUBE)
    panel = dock(viewer, name)
    panel.body.addSpacing(900)
    settle(qtbot, panel)
    assert panel.scroll_area.verticalScrollBar().maximum() > 0
    assert panel.figure.button.visibleRegion().boundingRect() == panel.figure.button.rect()
