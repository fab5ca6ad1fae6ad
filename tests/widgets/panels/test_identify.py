"""The Identify panel, and what the Unmix page says of its materials."""

import colorsys

import numpy as np
import pytest
from mixtures import LABELS, NM, SPECTRA, field_cube
from support import dock, layer_named, press, settle

import napari_hsin as hsin
from napari_hsin.plugin import add_cube, save_analysis

LIBRARY = hsin.Spectra(("wet sand", "dry sand", "moss"), SPECTRA[:3], NM)


@pytest.fixture
def panel(viewer, qtbot, tmp_path):
    add_cube(viewer, field_cube())
    panel = dock(viewer, "Identify and detect")
    panel.library.open(str(hsin.write_spectra(tmp_path / "soils.csv", LIBRARY)))
    assert settle(qtbot, panel) == "3 spectra."
    return panel


def draw(qtbot, panel, box):
    panel.draw_button.click()
    panel.marks.layer().add_rectangles(box)
    settle(qtbot, panel)


def test_the_pointer_gets_the_best_matches_or_is_told_that_none_is_close(viewer, panel, qtbot):
    viewer.cursor.position = (0, 10, 46)
    qtbot.waitUntil(lambda: panel.naming.verdict.text() == "A good match: dry sand.")
    assert panel.naming.table.rowCount() == 3
    press(qtbot, panel, panel.naming.map_button)
    assert np.mean(layer_named(viewer, "Matches").data[LABELS < 4] == LABELS[LABELS < 4]) > 0.98
    panel.library.keep("falling", hsin.Spectra(LIBRARY.names, SPECTRA[:3, ::-1], NM))
    viewer.cursor.position = (0, 34, 46)
    qtbot.waitUntil(lambda: panel.naming.verdict.text() == "Nothing in this library is close.")


def test_a_library_is_searched_and_built_from_marks(viewer, panel, qtbot, tmp_path):
    panel.entries.search.setText("SAND d")
    assert panel.entries.entries.model().stringList() == ["wet sand", "dry sand"]
    panel.entries.search.clear()
    draw(qtbot, panel, [[31.5, 9.5], [36.5, 14.5]])
    panel.naming.subject.setCurrentIndex(1)
    panel.naming.rank()
    qtbot.waitUntil(lambda: "moss" in panel.naming.verdict.text())
    press(qtbot, panel, panel.entries.add_button)
    panel.entries.save(tmp_path / "own.csv")
    settle(qtbot, panel)
    np.testing.assert_allclose(
        hsin.read_spectra(tmp_path / "own.csv").values[0], field_cube()[:, 32:37, 10:15].mean(("y", "x")), rtol=1e-5
    )


def test_finds_follow_the_threshold_and_are_gone_to(viewer, qtbot, random, model, tmp_path):
    values = random.normal(5, 0.1, (6, 200, 200))
    values[:2, 20:23, 30:33] += 3
    values[:2, 150:153, 160:163] += 1.5
    add_cube(viewer, hsin.make_cube(values))
    panel = dock(viewer, "Identify and detect")
    page = panel.detection
    assert "Mark some" in press(qtbot, panel, page.detect_button)
    draw(qtbot, panel, [[19.5, 29.5], [22.5, 32.5]])
    press(qtbot, panel, page.detect_button)
    for share, count in ((0.3, 2), (0.8, 1)):
        page.threshold.setValue(share * page.threshold.maximum())
        qtbot.waitUntil(lambda count=count: page.table.rowCount() == count)
    page.table.setCurrentCell(0, 0)
    assert viewer.scene.camera.center[-2:] == pytest.approx((21, 31), abs=1)
    model.open(save_analysis(viewer, tmp_path / "a.hsin"), plugin="napari-hsin")
    assert layer_named(model, "Detected").contrast_limits == layer_named(viewer, "Detected").contrast_limits


def test_an_absorption_gives_three_layers(viewer, panel, qtbot):
    panel.absorption.settings["wavelength_range"].value = f"{NM[0]}, {NM[-1]}"
    press(qtbot, panel, panel.absorption.run_button)
    for name, expected in zip(
        ("Position", "Depth", "Width"), hsin.absorption(field_cube(), (NM[0], NM[-1])), strict=True
    ):
        np.testing.assert_array_equal(layer_named(viewer, name).data, expected)


def test_pigments_keep_their_colours_and_renamed_layers_their_names(viewer, qtbot, random, tmp_path):
    pigments = hsin.sample_library("pigments")[["vermilion", "malachite"]]
    values = random.dirichlet([1, 1], (40, 40)) @ pigments.values + random.normal(0, 0.05, (40, 40, 16))
    add_cube(viewer, hsin.make_cube(values, channel_axis=-1, wavelengths=pigments.wavelengths))
    panel = dock(viewer, "Map and unmix")
    panel.amounts.unmix(hsin.write_spectra(tmp_path / "in.csv", pigments))
    assert "about the noise" in settle(qtbot, panel)
    red, green = (colorsys.rgb_to_hsv(*layer_named(viewer, name).colormap.colors[-1, :3])[0] for name in pigments.names)
    assert (min(red, 1 - red), green) == pytest.approx((0, 0.38), abs=0.08)
    layer_named(viewer, "vermilion").name = "cinnabar"
    panel.amounts.save_spectra(tmp_path / "out.csv")
    assert hsin.read_spectra(tmp_path / "out.csv").names == ("cinnabar", "malachite")
    analysis = hsin.read_analysis(save_analysis(viewer, tmp_path / "a.hsin"))
    assert analysis.plans[0].names == ("cinnabar", "malachite")
    panel.amounts.unmix(hsin.write_spectra(tmp_path / "in.csv", pigments["malachite"]))
    assert "times the noise" in settle(qtbot, panel)


def test_marks_stay_on_the_slices_that_they_were_drawn_on(viewer, qtbot):
    values = np.broadcast_to(SPECTRA[:, :, None, None], (*SPECTRA.shape, 20, 20))
    add_cube(viewer, hsin.make_cube(values, channel_axis=1, leading=["z"], wavelengths=NM))
    panel = dock(viewer, "Identify and detect")
    for z in (1, 3):
        viewer.dims.set_current_step(1, z)
        draw(qtbot, panel, [[2, 2], [8, 8]])
    viewer.dims.set_current_step(1, 0)
    press(qtbot, panel, panel.entries.add_button)
    np.testing.assert_allclose(panel.library.spectra.values, SPECTRA[[1, 3]], 1e-6)
