"""Telling objects apart in the window."""

import numpy as np
import pandas as pd
import pytest
from napari.utils import Colormap
from qtpy.QtCore import QPoint, Qt
from support import dock, layer_named, press, settle, settle_all, svg_words
from trays import MOULDY, tray

import napari_hsin as hsin
from napari_hsin import steps
from napari_hsin.plugin import add_cube, analysis_of, cube_of, run_step, save_analysis, undo, write_viewer_figure


@pytest.fixture
def panel(viewer, tmp_path):
    viewer.open(hsin.write(tmp_path / "tray.tif", tray(6)[0]), plugin="napari-hsin")
    panel = dock(viewer, "Measure")
    panel.objects.settings.show(order="rows")
    return panel


def test_objects_have_their_numbers_on_the_canvas_and_in_figures(viewer, qtbot, panel, model, tmp_path):
    press(qtbot, panel, panel.objects.run_button)
    model.open(save_analysis(viewer, tmp_path / "a.hsin"), plugin="napari-hsin")
    for numbers in (viewer.layers[-1], model.layers[-1]):
        assert numbers.text.values.tolist() == [str(number) for number in range(1, 13)]
        assert tray(6)[1][tuple(numbers.data.astype(int).T)].tolist() == list(range(1, 13))
    assert "12" in svg_words(write_viewer_figure(tmp_path / "a.svg", viewer)).split()


def test_objects_are_found_before_snv_and_measured_after_it(viewer, qtbot, panel, tmp_path):
    run_step(viewer, steps.TransformSpectra("snv"))
    settle_all(qtbot)
    assert "before that step" in press(qtbot, panel, panel.objects.run_button)
    panel.objects.stage.setCurrentIndex(1)
    assert press(qtbot, panel, panel.objects.run_button).startswith("12 objects")
    press(qtbot, panel, panel.regions.measure_button)
    rows = pd.DataFrame(analysis_of(viewer).run(tray(-4, seed=2)[0])["region_table"])
    assert rows.groupby("region")["mean"].mean().tolist() == pytest.approx([0] * 12, abs=1e-4)
    assert rows["length"].tolist() == pytest.approx([24] * 240, abs=1.5)


def test_a_box_in_the_plot_selects_objects(viewer, qtbot, panel):
    run_step(viewer, steps.Index(wavelengths=(870, 687)))
    panel.objects.layer.set_layer(viewer.layers["tray"])
    press(qtbot, panel, panel.objects.run_button)
    press(qtbot, panel, panel.regions.measure_button)
    panel.pages.setCurrentWidget(page := panel.scatter)
    settle_all(qtbot)
    places = page.plot.on_screen()[np.subtract(MOULDY, 1)]
    corners = [QPoint(*corner.astype(int).tolist()) for corner in (places.min(axis=0) - 4, places.max(axis=0) + 4)]
    qtbot.mousePress(page.plot.viewport(), Qt.MouseButton.LeftButton, pos=corners[0])
    qtbot.mouseRelease(page.plot.viewport(), Qt.MouseButton.LeftButton, pos=corners[1])
    assert page.selected == list(MOULDY)
    press(qtbot, panel, page.layer_button)
    assert np.unique(layer_named(viewer, "Selected").data).tolist() == [0, *MOULDY]


def test_objects_are_classified_whole_and_counted(viewer, qtbot, panel, tmp_path):
    press(qtbot, panel, panel.objects.run_button)
    press(qtbot, panel, panel.cells.means_button)
    truth = tray(6)[1]
    run_step(viewer, steps.Classify({"sound": truth == 1, "mouldy": truth == 3}))
    settle_all(qtbot)
    panel.regions.regions.set_layer(layer_named(viewer, "Objects"))
    panel.regions.settings.show(wide=True, statistics="mean")
    assert press(qtbot, panel, panel.regions.measure_button) == "12 regions: 8 sound, 4 mouldy."
    panel.regions.save(str(tmp_path / "t.csv"))
    settle(qtbot, panel)
    table = pd.read_csv(tmp_path / "t.csv")
    assert table.query("`class` == 'mouldy'")["region"].tolist() == list(MOULDY)
    assert len(table.columns) < 40


def test_rings_follow_their_nuclei(viewer, qtbot, panel):
    press(qtbot, panel, panel.objects.run_button)
    panel.cells.settings.show(distance=2.0, ring=True)
    press(qtbot, panel, panel.cells.grow_button)
    np.testing.assert_array_equal(layer_named(viewer, "Rings ·").data, hsin.grow_objects(tray(6)[1], 2, ring=True))
    undo(viewer)
    assert not [layer for layer in viewer.layers if "Rings" in layer.name]


def test_a_dye_keeps_its_colour_when_it_is_unmixed_again(viewer, qtbot):
    spectra = np.array([[9, 3, 1, 0.0], [0, 1, 9, 2], [0, 0, 2, 9]])
    values = np.random.default_rng(0).normal(spectra[np.tile(np.arange(30) // 10, (20, 1))], 0.05)
    hsin.plugin.add_cube(viewer, hsin.make_cube(values, channel_axis=-1))
    panel = dock(viewer, "Map and unmix")

    def color_at(column):
        amounts = [layer for layer in viewer.layers if layer.ndim == 2 and layer.visible and not layer.rgb]
        return max(amounts, key=lambda layer: layer.data[0, column])

    panel.amounts.settings.show(count=2)
    press(qtbot, panel, panel.amounts.unmix_button)
    color_at(0).colormap = Colormap([[0, 0, 0, 1], [0.5, 0.25, 1, 1]], name="own")
    panel.amounts.settings.show(count=3)
    press(qtbot, panel, panel.amounts.unmix_button)
    colors = [tuple(color_at(column).colormap.colors[-1, :3]) for column in (0, 10, 20)]
    assert colors[0] == (0.5, 0.25, 1)
    assert len(set(colors)) == 3


def test_a_mask_holds_for_every_slice_and_a_row_leads_to_its_objects_slice(viewer, qtbot):
    values = np.zeros((8, 3, 40, 40), "f4")
    values[1:4, :, 5:12, 5:12] = values[4:7, :, 25:32, 25:32] = 1
    sizes = {"z": 2.0, "y": 0.5, "x": 0.5}
    add_cube(viewer, hsin.make_cube(values, channel_axis=1, leading=["z"], pixel_size=sizes, pixel_unit="um"))
    prepare = dock(viewer, "Prepare")
    prepare.steps.kinds.set_value(steps.Mask)
    prepare.steps.kinds.activated.emit(prepare.steps.kinds.currentIndex())
    settle(qtbot, prepare)
    (choice := prepare.steps.editor.layers["keep"]).draw()
    choice.list.layer().add_rectangles(np.array([[20, 20], [38, 38]]))
    press(qtbot, prepare, prepare.steps.apply_button)
    panel = dock(viewer, "Measure")
    panel.objects.settings.show(low=0.5)
    assert press(qtbot, panel, panel.objects.run_button).startswith("1 object")
    press(qtbot, panel, panel.regions.measure_button)
    assert {row["volume"] for row in analysis_of(viewer).run(cube_of(viewer.layers[0]))["region_table"]} == {73.5}
    panel.regions.table.setCurrentCell(0, 0)
    assert viewer.dims.current_step[1] == 5
