"""The Colorimetry panel."""

import numpy as np
import pandas as pd
import pytest
from support import dock, layer_named, press, settle

import napari_hsin as hsin
from napari_hsin.core.colorimetry.chart import colorchecker
from napari_hsin.plugin import add_cube, analysis_of, save_analysis, undo
from napari_hsin.widgets.base.docking import MENU_NAMES

CHART = colorchecker()


def scene(spectra, wavelengths=None):
    values = np.kron(spectra.reshape(4, 6, -1), np.ones((20, 20, 1))).astype("f4")
    return hsin.make_cube(values, channel_axis=-1, wavelengths=wavelengths)


@pytest.fixture
def panel(viewer):
    return dock(viewer, "Colorimetry (chart, Lab, difference)")


def test_a_clicked_chart_gives_lab_that_is_saved_and_repeated(viewer, qtbot, panel, model, tmp_path):
    counts = scene(3000 * CHART.values[:, 2:33:3] + 90)
    viewer.open(hsin.write(tmp_path / "counts.tif", counts), plugin="napari-hsin")
    panel.chart.click_button.click()
    for place in [(70, 110), (70, 10), (10, 10), (10, 110)]:
        panel.chart.click(place)
    assert viewer.layers["Chart"].nshapes == 24
    press(qtbot, panel, panel.chart.run_button)
    assert "upside down" in panel.chart.report.text()
    assert max(error for *_, error in panel.chart.swatches.cells) < 2
    panel.light.set_value("D50")
    press(qtbot, panel, panel.lab_button)
    assert layer_named(viewer, "a* of Lab").data[50, 50] == pytest.approx(53.4, abs=1.5)  # X-Rite's, for red
    panel.save_tiff(str(tmp_path / "master.tif"))
    assert "Saved" in settle(qtbot, panel)
    assert hsin.read(tmp_path / "master.tif").dtype == np.uint16

    repeated = analysis_of(viewer).run(counts)["split_channels"]
    np.testing.assert_allclose(repeated[1], layer_named(viewer, "a* of Lab").data, atol=1e-3)
    model.open(save_analysis(viewer, tmp_path / "a.hsin"), plugin="napari-hsin")
    np.testing.assert_allclose(repeated[1], layer_named(model, "a* of Lab").data, atol=1e-3)
    undo(viewer)
    undo(viewer)
    settle(qtbot, panel)
    assert not panel.chart.swatches.cells


def test_two_captures_are_compared_by_pixel_and_by_region(viewer, qtbot, panel, tmp_path):
    before, after = (scene(each, CHART.wavelengths) for each in (CHART.values, 0.8 * CHART.values + 0.1))
    add_cube(viewer, before, name="before")
    add_cube(viewer, after, name="after")
    settle(qtbot, panel)
    panel.draw()
    viewer.layers["Regions"].add_rectangles([[2, 2], [15, 15]])
    assert "median" in press(qtbot, panel, panel.compare_button)
    expected = hsin.color_difference(before, after).values[0]
    np.testing.assert_allclose(layer_named(viewer, "Colour difference").data, expected, atol=1e-4)
    panel.save(str(tmp_path / "t.csv"))
    settle(qtbot, panel)
    (row,) = pd.read_csv(tmp_path / "t.csv").to_dict("records")
    assert row["ΔE00"] == pytest.approx(expected[5, 5], abs=1e-3)
    assert row["ΔL*"] > 5

    panel.light.set_value("A")
    press(qtbot, panel, panel.compare_button)
    viewer.window.remove_dock_widget(panel)
    viewer.layers.selection.active = viewer.layers["after"]
    panel = dock(viewer, MENU_NAMES["Colorimetry"])
    assert (panel.light.value(), panel.regions.layer().name, panel.table.rowCount()) == ("A", "Regions", 1)
    panel.regions.setCurrentIndex(0)
    press(qtbot, panel, panel.compare_button)
    assert (panel.table.rowCount(), panel.save_button.isEnabled()) == (0, False)
