import numpy as np
import pytest
from PIL import Image
from qtpy.QtCore import QPoint, Qt
from support import box, dock, hue_distance, layer_named, press, settle

import napari_hsin as hsin
from napari_hsin.plugin import add_cube
from napari_hsin.plugin.layers.wavelengths import set_layer_wavelengths
from napari_hsin.plugin.viewer.seen import seen_layers


def rectangle(rows, columns):
    """The corners of the shape that covers the pixels of `box`."""
    return np.array([[rows[0], columns[0]], [rows[0], columns[1]], [rows[1], columns[1]], [rows[1], columns[0]]]) - 0.5


SUIT = ((300, 400), (50, 110))


def preview(viewer):
    return layer_named(viewer, "Retint preview").data


def choose(choice, value):
    choice.set_value(value)
    choice.activated.emit(choice.currentIndex())


def by_hue(panel):
    panel.controls.settings["paint"].value = "hue"
    panel.controls.settings["scope"].value = ("image", 8)
    return panel


@pytest.fixture
def new_panel(viewer, qtbot, astronaut):
    viewer.add_image(astronaut, name="photo")
    panel = dock(viewer, "Retint")
    assert "Draw a shape" in settle(qtbot, panel)
    return panel


@pytest.fixture
def panel(new_panel):
    return by_hue(new_panel)


def painted(photo, color):
    return hsin.retint(photo, [hsin.Tint(box((512, 512), *SUIT), color=color, scope="object")])


def pick(panel, color):
    panel.controls.picker.editor.hex.setText(color)
    panel.controls.picker.editor.hex.editingFinished.emit()


def test_it_starts_on_painting_the_object_and_saves_it(viewer, new_panel, qtbot, astronaut, tmp_path):
    new_panel.samples.layer().add_rectangles(rectangle(*SUIT))
    settle(qtbot, new_panel)
    pick(new_panel, "#1b2a6b")
    assert settle(qtbot, new_panel) == ""
    np.testing.assert_array_equal(preview(viewer), painted(astronaut, "#1b2a6b"))
    new_panel.save_picture(str(tmp_path / "navy.png"))
    assert "Saved" in settle(qtbot, new_panel)
    np.testing.assert_array_equal(Image.open(tmp_path / "navy.png"), preview(viewer))
    for down in (True, False):
        new_panel.before_button.setChecked(down)
        assert layer_named(viewer, "Retint preview").visible is not down


def test_undo_and_redo_of_shapes_and_colours(viewer, new_panel, qtbot, astronaut):
    panel = new_panel
    shapes = panel.samples.layer()
    shapes.add_rectangles(rectangle(*SUIT))
    settle(qtbot, panel)
    first = preview(viewer).copy()
    pick(panel, "#106020")
    settle(qtbot, panel)
    press(qtbot, panel, panel.work_bar.undo_button)
    np.testing.assert_array_equal(preview(viewer), first)
    press(qtbot, panel, panel.work_bar.undo_button)
    assert (shapes.nshapes, len(viewer.layers)) == (0, 2)
    press(qtbot, panel, panel.work_bar.redo_button)
    press(qtbot, panel, panel.work_bar.redo_button)
    np.testing.assert_array_equal(preview(viewer), painted(astronaut, "#106020"))
    assert not panel.work_bar.redo_button.isEnabled()


def test_a_colour_is_taken_from_the_image(viewer, qtbot):
    picture = np.full((90, 90, 3), (20, 140, 60), np.uint8)
    picture[:, :20] = (200, 30, 30)
    viewer.add_image(picture)
    panel = dock(viewer, "Retint")
    settle(qtbot, panel)
    shapes = panel.samples.layer()
    shapes.add_rectangles(rectangle((30, 60), (4, 14)))
    settle(qtbot, panel)
    panel.controls.dropper_button.click()
    qtbot.mouseClick(viewer.window._qt_viewer.canvas.native, Qt.MouseButton.LeftButton)
    settle(qtbot, panel)
    assert shapes.features["color"].tolist() == ["#148c3c"]
    assert (shapes.mode, panel.controls.dropper_button.isChecked()) == ("add_rectangle", False)
    np.testing.assert_allclose(preview(viewer)[45, 8], (20, 140, 60), atol=1)


def test_draw_move_and_delete(viewer, panel, qtbot, astronaut):
    shapes = viewer.layers.selection.active
    assert shapes.mode == "add_rectangle"
    shapes.add_rectangles(rectangle(*SUIT))
    settle(qtbot, panel)
    panel.controls.hue.setValue(120)
    settle(qtbot, panel)
    np.testing.assert_array_equal(preview(viewer), hsin.retint(astronaut, [hsin.Tint(box((512, 512), *SUIT), 120)]))
    assert shapes.features["hue"].tolist() == [120]
    assert (shapes.edge_color.tolist(), shapes.face_color[0, 3]) == ([[0, 1, 0, 1]], 0)
    assert viewer.layers[-1] is viewer.layers.selection.active is shapes
    for rows, columns, message in [((20, 60), (310, 340), "grey"), ((600, 700), (0, 50), "covers no pixel")]:
        shapes.data = [rectangle(rows, columns)]
        assert message in settle(qtbot, panel)
    shapes.selected_data = {0}
    shapes.remove_selected()
    settle(qtbot, panel)
    assert [layer.name for layer in viewer.layers] == ["photo", "Retint shapes"]


def test_roles_and_pooling(viewer, panel, qtbot, astronaut):
    boxes = [SUIT, ((150, 172), (48, 60)), ((400, 512), (0, 512)), ((20, 60), (310, 340))]
    shapes = panel.samples.layer()
    for corners, role, number in zip(boxes, ["sample", "sample", "protect", "fill"], [1, 1, 0, None], strict=True):
        shapes.add_rectangles(rectangle(*corners))
        settle(qtbot, panel)
        panel.settings["role"].value = role
        settle(qtbot, panel)
        if number is not None:
            choose(panel.object, number)
    assert settle(qtbot, panel) == ""
    suit, flag, hem, wall = (box((512, 512), *corners) for corners in boxes)
    tints = [hsin.Tint(suit | flag, 240, protect=hem), hsin.Tint(within=wall, hue=240, saturation=0.5, protect=hem)]
    np.testing.assert_array_equal(preview(viewer), hsin.retint(astronaut, tints))
    press(qtbot, panel, panel.labels_button)
    assert layer_named(viewer, "Selection").data[[350, 160, 450, 30], [80, 55, 100, 320]].tolist() == [1, 1, 0, 2]


def test_controls_mask_and_recipe(viewer, panel, qtbot, astronaut, tmp_path):
    panel.samples.layer().add_rectangles(rectangle(*SUIT))
    settle(qtbot, panel)
    controls, histogram = panel.controls, panel.controls.histogram
    controls.settings["mode"].value = "shift"
    controls.settings["saturation_mode"].value = "scale"
    controls.settings["saturation"].value = 0.5
    controls.settings["scope"].value = ("connected", 4)
    controls.picker.editor.hex.setText("#00c000")
    controls.picker.editor.hex.editingFinished.emit()
    controls.settings["arc_start"].value = 358
    qtbot.mouseClick(histogram, Qt.MouseButton.LeftButton, pos=QPoint(round(histogram.x_of(25)), 30))
    panel.settings["show_mask"].value = True
    settle(qtbot, panel)
    assert histogram.counts.argmax() in (13, 14)
    assert histogram.arc == pytest.approx((358, 25), abs=0.5)
    options = {"arc": histogram.arc, "scope": "connected", "connectivity": 4}
    tint = hsin.Tint(box((512, 512), *SUIT), 120, mode="shift", saturation_scale=0.5, **options)
    np.testing.assert_allclose(
        layer_named(viewer, "Retint mask").data / 255, hsin.select(astronaut, tint.sample, **options)
    )
    panel.save_recipe(tmp_path / "r.json")
    controls.hue.setValue(10)  # a change just after it does not drop the save
    settle(qtbot, panel)
    panel.load_recipe(tmp_path / "r.json")
    panel.settings["show_mask"].value = False
    press(qtbot, panel, panel.picture_button)
    for data in (preview(viewer), layer_named(viewer, "Retinted").data):
        np.testing.assert_array_equal(data, hsin.retint(astronaut, [tint]))


@pytest.mark.parametrize("kind", ["rectangle", "ellipse", "polygon", "path", "labels"])
def test_over_a_transformed_band_stack(viewer, qtbot, kind):
    angles = np.arange(8)[:, None, None] * np.pi / 4
    spot = box((60, 80), (10, 30), (40, 70))
    image = viewer.add_image(0.5 + 0.2 * np.cos(angles - 2 * spot), scale=(1, 2, 3), translate=(0, 50, -9), rotate=30)
    corners = np.array([image.data_to_world((3, *corner)) for corner in rectangle((14, 26), (46, 64))])
    panel = dock(viewer, "Retint")
    settle(qtbot, panel)
    if kind == "labels":
        labels = viewer.add_labels(np.zeros((8, 300, 400), "u1"), translate=(0, 0, -100))
        panel.samples.set_layer(labels)
        settle(qtbot, panel)
        labels.paint(labels.world_to_data(corners.mean(axis=0)), 7)
    else:
        viewer.add_shapes([corners], shape_type=kind)
    assert settle(qtbot, panel) == ""
    press(qtbot, panel, panel.labels_button)
    selection = layer_named(viewer, "Selection")
    np.testing.assert_array_equal(selection.data, spot * (7 if kind == "labels" else 1))
    np.testing.assert_allclose(selection.data_to_world((5, 6)), image.data_to_world((0, 5, 6))[1:], 1e-6)


def test_a_sample_stays_on_its_frame(viewer, qtbot):
    frames = np.full((3, 40, 40, 3), 120, np.uint8)
    frames[1, :20], frames[2, 20:] = [200, 30, 30], [200, 30, 30]
    viewer.add_image(frames, rgb=True)
    panel = by_hue(dock(viewer, "Retint"))
    settle(qtbot, panel)
    panel.samples.layer().add_rectangles(rectangle((2, 12), (2, 12)))
    settle(qtbot, panel)
    viewer.dims.set_point(0, 2)
    panel.controls.hue.setValue(120)
    assert settle(qtbot, panel) == ""
    assert preview(viewer)[2, 30, 30].tolist() == [30, 200, 30]


def test_a_cube_is_retinted_in_its_bands(viewer, qtbot, page, pigments):
    add_cube(viewer, page)
    panel = dock(viewer, "Retint")
    settle(qtbot, panel)
    panel.samples.set_layer(viewer.add_labels(pigments["azurite"].astype("u1")))
    settle(qtbot, panel)
    panel.controls.hue.setValue(120)
    press(qtbot, panel, panel.cube_button)
    for picture in (preview(viewer), viewer.layers[-2].data):
        assert hue_distance(np.median(hsin.decompose(picture[pigments["azurite"]]).hue), 120) < 45
    assert viewer.layers[-3].data.shape == page.shape


def test_the_sample_opens_retinted(viewer, qtbot):
    viewer.open_sample("napari-hsin", "astronaut_shapes")
    assert settle(qtbot, dock(viewer, "Retint")) == ""
    assert hue_distance(hsin.decompose(preview(viewer)[[350, 160], [80, 55]]).hue, [215, 140]).max() < 2
    assert len(viewer.layers) == 3


def test_an_outline_does_not_hide_a_small_shape(viewer, panel, qtbot):
    shapes = viewer.layers.selection.active
    shapes.add(
        [rectangle((300, 324), (50, 60)), [[330, 60], [340, 70]]], shape_type=["rectangle", "path"], edge_width=20
    )
    settle(qtbot, panel)
    assert shapes.edge_width == [2, 20]


def test_the_chosen_image_has_the_preview_on_top(viewer, panel, qtbot, astronaut):
    photo = panel.image.layer()
    shapes = panel.samples.layer()
    shapes.add_rectangles(rectangle(*SUIT))
    settle(qtbot, panel)
    other = viewer.add_image(astronaut[..., ::-1], name="other")
    for layer in (other, photo, other):
        panel.image.set_layer(layer)
        settle(qtbot, panel)
        panel.samples.set_layer(shapes)
        settle(qtbot, panel)
        previews = [x.name for x in viewer.layers if x.visible and "preview" in x.name]
        assert previews == [seen_layers(viewer)[0].name] == [f"Retint preview · {layer.name}"]
    other.translate = (900, 900)
    assert "covers no pixel" in settle(qtbot, panel)
    assert "Retint preview · other" not in viewer.layers


def test_new_wavelengths_reach_the_preview(viewer, qtbot, page):
    stack = viewer.add_image(page.values[:, 100:300, 100:300])
    panel = dock(viewer, "Retint")
    settle(qtbot, panel)
    panel.samples.layer().add_rectangles(rectangle((75, 100), (65, 85)))
    settle(qtbot, panel)
    rendering = set_layer_wavelengths(viewer, stack, "camera-16")
    settle(qtbot, panel)
    np.testing.assert_array_equal(preview(viewer)[30, 30], rendering.data[30, 30])


def test_colourways_are_shown_chosen_and_saved(viewer, qtbot, astronaut, tmp_path):
    viewer.add_image(astronaut[::4, ::4])
    panel = dock(viewer, "Retint")
    settle(qtbot, panel)
    panel.samples.layer().add_rectangles([[75, 15], [85, 28]])
    settle(qtbot, panel)
    panel.colorways.colors.setText("navy, gold")
    press(qtbot, panel, panel.colorways_button)
    prints = panel.colorways.prints
    assert [prints.item(place).text() for place in range(prints.count())] == ["navy  #000080", "gold  #ffd700"]
    prints.itemClicked.emit(prints.item(1))
    settle(qtbot, panel)
    panel.colorways.save(tmp_path / "suit.png")
    settle(qtbot, panel)
    saved = hsin.read(tmp_path / "suit_02_gold.png").transpose(..., "band")
    np.testing.assert_array_equal(saved, layer_named(viewer, "Retint preview").data)


def test_a_shape_on_one_frame_follows_a_pan(viewer, qtbot, astronaut):
    clip = np.stack([astronaut[::4, ::4][:, 12 - 4 * frame :][:, :110] for frame in range(4)])
    viewer.add_image(clip)
    viewer.dims.set_current_step(0, 0)
    panel = dock(viewer, "Retint")
    settle(qtbot, panel)
    panel.samples.layer().add_rectangles([[75, 3], [85, 16]])
    settle(qtbot, panel)
    changed = np.abs(np.asarray(layer_named(viewer, "Retint preview").data, int) - clip).sum(axis=-1) > 60
    assert changed[0].sum() > 500
    assert np.mean(changed[0, :, :-12] == changed[3, :, 12:]) > 0.97
