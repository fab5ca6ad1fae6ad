import colorsys

import numpy as np
import pytest
from support import dock, layer_named, press, settle

import napari_hsin as hsin
from napari_hsin.core.color.spaces import SPACES
from napari_hsin.plugin import add_cube


@pytest.fixture
def panel(viewer):
    return dock(viewer, "Colour spaces")


def test_every_space_splits_and_merges(viewer, panel, qtbot, astronaut):
    photo = viewer.add_image(astronaut[::8, ::8], scale=(2, 3))
    for key, space in SPACES.items():
        panel.settings["space"].value = key
        press(qtbot, panel, panel.split_button)
        channels = viewer.layers[1:]
        np.testing.assert_array_equal(np.dstack([c.data for c in channels]), hsin.convert(photo.data, "rgb", key))
        np.testing.assert_allclose([c.contrast_limits for c in channels], list(space.channels.values()), 1e-6)
        press(qtbot, panel, panel.merge_button)
        np.testing.assert_allclose(viewer.layers[-1].data, photo.data / 255, atol=1e-3)
        assert viewer.layers[-1].scale.tolist() == [2, 3]
        viewer.layers.selection = set(viewer.layers[1:])
        viewer.layers.remove_selected()  # this and the next split crash napari without the canvas guard


def test_displays_and_light(viewer, panel, qtbot, page):
    viewer.add_image(np.ones((9, 9)))
    assert "no colour image or cube" in press(qtbot, panel, panel.split_button)
    viewer.add_image(np.ones((40, 40, 3)))
    assert "narrow bands" in press(qtbot, panel, panel.render_button)
    add_cube(viewer, cube := page[:, ::8, ::8])
    press(qtbot, panel, panel.render_button)
    np.testing.assert_array_equal(layer_named(viewer, "3200 K").data, hsin.render(cube, illuminant=3200))
    press(qtbot, panel, panel.convert_button)
    expected = hsin.convert_display(hsin.render(cube), "Adobe RGB", "sRGB").clip(0, 1)
    np.testing.assert_allclose(layer_named(viewer, "Converted").data, expected, atol=1e-6)
    panel.displays[0].setText("1 2 3")
    assert "eight numbers" in press(qtbot, panel, panel.convert_button)


def test_the_editor_is_linked_and_keeps_the_hue_through_grey(panel, qtbot):
    editor = panel.editor
    red, green, blue, hue, saturation, value = editor.sliders
    editor.hex.setText("48c")
    editor.hex.editingFinished.emit()
    assert [slider.value() for slider in editor.sliders] == [68, 136, 204, 210, 67, 80]
    for slider, through, back in [(saturation, 0, 50), (value, 0, 80)]:
        slider.setValue(through)
        slider.setValue(back)
    np.testing.assert_allclose(editor.rgb, colorsys.hsv_to_rgb(210 / 360, 0.5, 0.8))
    editor.set_color([0.4, 0.4, 0.4])
    editor.settings["model"].value = "hsi"
    assert hue.value() == 210
    saturation.setValue(50)
    assert (red.value(), green.value(), blue.value(), editor.hex.text()) == (51, 102, 153, "#336699")
    editor.hex.setText("#fff")
    editor.hex.editingFinished.emit()
    settle(qtbot, panel)
    assert "Lab  100.0, 0.0, 0.0" in editor.readout.text()
    assert "650" in panel.temperature.text()
