import numpy as np
import pytest
from support import dock, layer_named, press, settle

import napari_hsin as hsin
from napari_hsin.plugin import add_cube


@pytest.fixture
def cube(random):
    return hsin.make_cube(random.integers(0, 99, (6, 40, 50), "u2"), wavelengths="landsat-etm", nodata=0)


@pytest.fixture
def panel(viewer, cube):
    add_cube(viewer, cube)
    return dock(viewer, "Enhance")


def test_equalizing(viewer, panel, qtbot, cube, astronaut):
    press(qtbot, panel, panel.equalize_button)
    np.testing.assert_array_equal(viewer.layers[-2].data, hsin.equalize(cube, adaptive=True))
    viewer.add_image(astronaut)
    panel.equalizing["adaptive"].value = False
    panel.equalizing["channel"].value = "Y"
    press(qtbot, panel, panel.equalize_button)
    np.testing.assert_array_equal(viewer.layers[-1].data, hsin.equalize(astronaut, "Y"))


def test_composites(viewer, panel, qtbot, cube):
    for kind, text, expected in [
        ("HSIn of all the bands", "", hsin.hsin_composite(cube, method="fitted")),
        ("SWIR", "", hsin.composite(cube, "SWIR")),
        ("three chosen bands", "4, 1, 2", hsin.composite(cube, bands=[3, 0, 1])),
    ]:
        panel.compositing["kind"].value = kind
        panel.compositing["bands"].value = text
        press(qtbot, panel, panel.composite_button)
        np.testing.assert_array_equal(viewer.layers[-1].data, expected)
    panel.compositing["bands"].value = "850, 660, 550"
    assert "need 'nm'" in press(qtbot, panel, panel.composite_button)


def test_indices_come_first_and_have_a_colour_bar_while_they_are_seen(viewer, panel, qtbot, cube, page):
    indices = panel.pages.currentWidget()
    values = cube.where(cube > 0).values.astype(float)
    for index, text, (a, b) in [("NDVI", "", (3, 2)), ("NBR", "", (3, 5)), ("Difference", "1650 560 nm", (4, 1))]:
        indices.settings["index"].value = index
        indices.settings["bands"].value = text
        press(qtbot, panel, indices.run_button)
        np.testing.assert_allclose(viewer.layers[-1].data, (values[a] - values[b]) / (values[a] + values[b]), atol=1e-6)
        assert [layer.name for layer in viewer.layers if layer.colorbar.visible] == [viewer.layers[-1].name]
    add_cube(viewer, page[:, :9, :9])
    indices.settings["index"].value = "NDVI"
    assert "needs a near-infrared band" in press(qtbot, panel, indices.run_button)


def test_pseudocolour_follows_its_controls(viewer, panel, qtbot, cube):
    page, band = panel.pseudocolor, cube[2:3]
    page.band.set_value(2)
    press(qtbot, panel, page.run_button)
    page.settings["thresholds"].value = "30, 60"
    page.settings["thresholds"].native.returnPressed.emit()
    page.swatches.current = 0
    page.picker.editor.hex.setText("#ff00ff")
    page.picker.editor.hex.editingFinished.emit()
    settle(qtbot, panel)
    slices, expected = layer_named(viewer, "Slices"), hsin.slice_intensity(band, [30, 60], ["f0f", "0f0", "f00"])
    np.testing.assert_array_equal(255 * slices.colormap.map(slices.data), expected.to_image())
    for tool, control, name, expected in [
        ("levels", "levels", "Fewer", hsin.reduce_levels(band, 3)),
        ("bit", "bit", "Bit", hsin.bit_plane(band, 3)),
        ("sinusoid", "cycles", "Sinusoid", hsin.sinusoid_colors(band, cycles=3)),
    ]:
        page.settings["tool"].value = tool
        press(qtbot, panel, page.run_button)
        page.settings[control].value = 3
        settle(qtbot, panel)
        np.testing.assert_array_equal(layer_named(viewer, name).data, expected)


def test_other_bands_and_duplicates_are_kept(viewer, panel, qtbot, cube):
    panel.compositing["kind"].value = "three chosen bands"
    for text in ("4, 3, 2", "6, 5, 1"):
        panel.compositing["bands"].value = text
        press(qtbot, panel, panel.composite_button)
    np.testing.assert_array_equal(layer_named(viewer, "Composite 4, 3, 2").data, hsin.composite(cube, bands=[3, 2, 1]))
    data, state, _ = viewer.layers[-1].as_layer_data_tuple()
    duplicate = viewer.add_image(data.copy(), **state | {"name": "kept"})
    for low in (20, 40):
        panel.compositing["black"].value = low
        press(qtbot, panel, panel.composite_button)
    np.testing.assert_array_equal(duplicate.data, hsin.composite(cube, bands=[5, 4, 0]))
    assert not np.array_equal(layer_named(viewer, "Composite 6, 5, 1").data, duplicate.data)
