"""A number that is typed is the number that is used."""

import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QAbstractSpinBox, QDoubleSpinBox
from support import dock, press, settle, write_envi

import napari_hsin as hsin
from napari_hsin.plugin import add_cube, cube_of


def type_into(qtbot, box, text):
    box.selectAll()
    for letter in text:
        qtbot.keyClick(box, letter)
        qtbot.wait(1)


@pytest.mark.parametrize("name", ["Decompose", "Enhance", "Colour spaces", "Retint", "Palette"])
def test_every_number_field(viewer, qtbot, page, name):
    add_cube(viewer, page[:, 175:215, 165:205])
    panel = dock(viewer, name)
    if name == "Retint":
        settle(qtbot, panel)
        panel.controls.settings["by"].value = "hue"
        panel.samples.layer().add_rectangles([[2, 2], [9, 9]])
        settle(qtbot, panel)
        panel.controls.settings["paint"].value = "hue"
        panel.controls.settings["saturation_mode"].value = "scale"
    boxes = panel.findChildren(QAbstractSpinBox)
    assert boxes
    settle(qtbot, panel)
    for box in boxes:
        candidates = ["0.125", "12.25"] if isinstance(box, QDoubleSpinBox) else ["1250", "125", "16", "5"]
        text = next(text for text in candidates if box.minimum() <= float(text) <= box.maximum())
        for widget in (box, box.parent(), box.parent().parent()):
            widget.setEnabled(True)
        if box.isEnabled():
            type_into(qtbot, box, text)
            qtbot.keyClick(box, Qt.Key.Key_Return)
            settle(qtbot, panel)
            assert box.value() == float(text), box.toolTip()
    settle(qtbot, panel)


def test_a_number_is_shown_without_padding(viewer, qtbot, astronaut):
    viewer.add_image(astronaut[::8, ::8])
    panel = dock(viewer, "Palette")
    panel.settings["dither"].value = "ordered"
    for value, text in ((0.25, "0.25"), (1, "1"), (0.105, "0.105")):
        panel.settings["strength"].value = value
        settle(qtbot, panel)
        assert (panel.settings["strength"].native.text(), panel.settings["strength"].value) == (text, value)


def test_a_palette_is_saved_with_the_colours_just_typed(viewer, qtbot, astronaut, tmp_path):
    viewer.add_image(astronaut[::4, ::4])
    panel = dock(viewer, "Palette")
    settle(qtbot, panel)
    box = panel.settings["colors"].native.findChild(QAbstractSpinBox)
    type_into(qtbot, box, "16")
    qtbot.keyClick(box, Qt.Key.Key_Return)
    panel.save(str(tmp_path / "x.png"))
    qtbot.waitUntil((tmp_path / "x.png").exists, timeout=60_000)
    assert len(np.unique(hsin.read_indexed(tmp_path / "x.png").indices)) == 16


def test_patchy_bands_are_left_out_by_a_button(viewer, qtbot, tmp_path, random):
    values = random.integers(100, 900, (40, 20, 20), "u2")
    values[38, :5] = 0
    with pytest.warns(UserWarning, match="band 39"):
        stack, _ = viewer.open(write_envi(tmp_path, values, "data ignore value = 0"), plugin="napari-hsin")
    panel = dock(viewer, "Decompose")
    qtbot.waitUntil(panel.patchy.isVisible)
    press(qtbot, panel, panel.patchy.button)
    assert np.isfinite(hsin.decompose(cube_of(stack)).intensity).all()
    assert not panel.patchy.isVisible()
