import numpy as np
import pandas as pd
import pytest
from qtpy.QtCore import Qt
from support import box, dock, layer_named, press, settle

import napari_hsin as hsin
from napari_hsin import steps
from napari_hsin.plugin import add_cube, run_step


@pytest.fixture
def cube(page):
    return page.assign_coords(good=("band", np.arange(16) != 7)).assign_attrs(pixel_size={"y": 2, "x": 2})


@pytest.fixture
def panel(viewer, cube):
    add_cube(viewer, cube)
    inspector = dock(viewer, "Inspect")
    assert inspector.settings["method"].value == "fitted"
    inspector.settings["method"].value = "centroid"
    return inspector


def test_pointing_and_clicking(viewer, panel, qtbot, cube):
    viewer.cursor.position = (3, 400, 360)
    qtbot.waitUntil(lambda: "Row 200, column 180" in panel.pixel.readout.text(), timeout=60_000)
    parts = hsin.decompose(cube[:, 200, 180], method="centroid")
    assert (
        f"H {parts.hue:.1f}°, near {hsin.hue_wavelength(parts.hue, parts.info):.0f} nm\nS {parts.saturation:.3f}"
        in panel.pixel.readout.text()
    )
    np.testing.assert_allclose(panel.pixel.polygon.marker, parts[:2])
    nm, values = panel.pixel.plot.listDataItems()[0].getData()
    np.testing.assert_array_equal([nm, values], [cube.wavelength, cube[:, 200, 180].where(cube.good)])
    panel.pixel.inspect((0, 1210, 900), keep=True)
    qtbot.waitUntil(lambda: "Colour temperature" in panel.pixel.readout.text(), timeout=60_000)
    assert panel.pixel.kept.place == (605, 450)


def test_regions_and_their_tables(viewer, panel, qtbot, cube, tmp_path):
    page = panel.regions
    assert "no shapes or labels" in press(qtbot, panel, page.measure_button)
    shapes = viewer.add_shapes(
        [[[349, 329], [399, 369]], [[-90, -90], [-50, -50]]], features={"name": ["=blue", "off"]}
    )
    assert "No valid pixel lies in off" in press(qtbot, panel, page.measure_button)
    (expected,) = hsin.region_statistics(cube, box((720, 960), (175, 200), (165, 185)))
    np.testing.assert_allclose(page.plot.listDataItems()[0].getData()[1], expected.spectrum)
    page.export_table(tmp_path / "a.csv")
    page.export_pixels(tmp_path / "b.csv")
    settle(qtbot, panel)
    assert f"'=blue,500,{expected.hue:.7g}," in (tmp_path / "a.csv").read_text("utf-8-sig")
    assert len((tmp_path / "b.csv").read_bytes().splitlines()) == 501
    shapes.data = [np.array([[349, 329], [369, 369]])]
    page.export_table(tmp_path / "a.csv")
    settle(qtbot, panel)
    assert page.table.item(0, 1).text() == (tmp_path / "a.csv").read_text().splitlines()[1].split(",")[1] == "200"
    viewer.layers.remove(shapes)
    labels = viewer.add_labels(9 * box((720, 960), (175, 200), (165, 185)), scale=(2, 2))
    press(qtbot, panel, page.measure_button)
    assert [page.table.item(0, column).text() for column in (0, 1)] == ["9", "500"]
    assert page.plot.listDataItems()[0].opts["pen"].color().getRgbF() == pytest.approx(labels.get_color(9), abs=1e-3)


def test_shapes_are_numbered_and_coloured_like_their_curves(viewer, panel, qtbot):
    page = panel.regions
    page.draw_button.click()
    shapes = viewer.layers.selection.active
    for count, top in enumerate((100, 200, 300), 1):
        shapes.add_rectangles([[top, 50], [top + 20, 70]])
        press(qtbot, panel, page.measure_button)
        curves = [item.opts["pen"].color().getRgbF() for item in page.plot.listDataItems()[::2]]
        np.testing.assert_allclose(shapes.face_color[:, :3], np.array(curves)[:, :3], atol=1e-3)
        assert np.linalg.norm(shapes.edge_color - curves, axis=1).min() > 0.4  # to be seen on a map in that colour
        assert len(np.unique(shapes.edge_color, axis=0)) == count
    assert shapes.text.values.tolist() == ["1", "2", "3"]


def test_the_table_holds_the_spectra_and_their_spread(viewer, panel, qtbot, cube, tmp_path):
    viewer.add_shapes([[[349, 329], [399, 369]]])
    panel.regions.export_table(tmp_path / "a.csv")
    settle(qtbot, panel)
    row = pd.read_csv(tmp_path / "a.csv").iloc[0]
    pixels = cube[:, 175:200, 165:185].where(cube.good).values
    titles = [f"{nm:g} nm" for nm in cube.wavelength.values]
    np.testing.assert_allclose(
        [row[f"mean {title}"] for title in titles], pixels.mean(axis=(1, 2), dtype=float), rtol=1e-6
    )
    np.testing.assert_allclose(
        [row[f"spread {title}"] for title in titles], pixels.std(axis=(1, 2), dtype=float), rtol=1e-5
    )


def test_each_lasso_in_the_plot_is_kept_as_a_class(viewer, panel, qtbot, pigments):
    page = panel.plotting
    panel.pages.setCurrentWidget(page)
    for kind in ("xy", "uv", "polar"):
        page.settings["plot"].value = kind
        settle(qtbot, panel)
        assert page.plot.diagram.kind == kind
        page.plot.repaint()
    for lasso in ([(0.3, -0.15), (0.8, -0.15), (0.8, 0.15), (0.3, 0.1)], [(0.15, 0.2), (0.7, 0.3), (0.2, 0.7)]):
        corners = [page.plot.at(*corner).toPoint() for corner in lasso]
        qtbot.mousePress(page.plot, Qt.MouseButton.LeftButton, pos=corners[0])
        for corner in corners:
            qtbot.mouseMove(page.plot, corner)
        qtbot.mouseRelease(page.plot, Qt.MouseButton.LeftButton, pos=corners[-1])
        settle(qtbot, panel)
    qtbot.mouseClick(page.plot, Qt.MouseButton.LeftButton)
    page.plot.repaint()
    classes = layer_named(viewer, "Classes")
    assert np.mean(classes.data[pigments["ultramarine"]] == 1) > 0.99
    assert np.mean(classes.data[pigments["azurite"]] == 2) > 0.99
    assert panel.regions.regions.layer() is classes
    press(qtbot, panel, page.undo_button)
    assert np.unique(classes.data).tolist() == [0, 1]
    press(qtbot, panel, page.clear_button)
    assert len(viewer.layers) == 2


def test_measuring_keeps_the_users_own_text_and_colours(viewer, panel, qtbot):
    boxes = [[[top, 50], [top + 20, 70]] for top in (100, 200, 300)]
    shapes = viewer.add_shapes(boxes, text=["a", "a", "b"], edge_color=["red", "red", "blue"])
    before = shapes.edge_color.copy()
    press(qtbot, panel, panel.regions.measure_button)
    assert shapes.text.values.tolist() == ["a", "a", "b"]
    np.testing.assert_array_equal(shapes.edge_color, before)


def test_objects_are_measured_and_their_table_outlasts_a_crop(viewer, panel, qtbot):
    objects = run_step(viewer, steps.Objects(least=500))[0]
    panel.regions.regions.set_layer(objects)
    press(qtbot, panel, panel.regions.measure_button)
    assert panel.regions.table.rowCount() == objects.data.max()
    run_step(viewer, steps.Crop(box=(100, 500, 100, 500)))
    settle(qtbot, panel)
    assert panel.regions.table.rowCount() == layer_named(viewer, "Objects").data.max()


def test_shapes_on_a_crop_have_their_spectra_in_a_figure_and_are_not_retints(viewer, panel, qtbot, tmp_path):
    run_step(viewer, steps.Crop(box=(100, 300, 100, 300)))
    panel.regions.draw_button.click()
    panel.regions.regions.layer().add_rectangles([[120, 120], [150, 150]])
    press(qtbot, panel, panel.regions.measure_button)
    panel.figure.save(str(tmp_path / "a.png"))
    assert settle(qtbot, panel).startswith("Saved")
    assert dock(viewer, "Retint").samples.layer() is None
