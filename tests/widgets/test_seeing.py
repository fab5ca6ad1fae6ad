"""Fitting to a part, the contact sheet, plots, scenes on a map, and the tabs."""

import numpy as np
import pytest
from mixtures import LABELS, field_cube
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QTabBar
from support import dock, hue_distance, layer_named, press, settle, settle_all

import napari_hsin as hsin
from napari_hsin.plugin import add_cube, cube_of
from napari_hsin.widgets.base.docking import MENU_NAMES


def test_a_fit_to_the_view_is_the_fit_of_that_crop(viewer, qtbot, random):
    values = np.kron(random.random((6, 6, 8)), np.ones((1, 40, 40))) + random.normal(1, 0.01, (6, 240, 320))
    add_cube(viewer, cube := hsin.make_cube(values))
    panel = dock(viewer, "Decompose")
    settle_all(qtbot)
    height, width = viewer.canvas.size
    viewer.scene.camera.center, viewer.scene.camera.zoom = (99.5, 139.5), height / 80
    press(qtbot, panel, panel.decompose.view_button)
    reach = round(40 * width / height)
    expected = hsin.decompose(cube, method="fitted", fit=hsin.fit(cube[:, 60:140, 140 - reach : 140 + reach])).hue
    shown = np.squeeze(layer_named(viewer, "Hue").data)
    assert np.median(hue_distance(shown, expected)) < 2
    assert np.median(hue_distance(shown, hsin.decompose(cube, method="fitted").hue)) > 10


def test_components_within_a_region_are_those_of_its_pixels():
    cube = field_cube()
    within = hsin.steps.Components("pca", 2, within=LABELS <= 2).fit(cube)
    np.testing.assert_allclose(within.loadings, hsin.fit_components(cube[:, :24], "pca", 2).loadings, atol=1e-4)


def test_calmer_colours_are_paler_and_leave_the_values(viewer, qtbot):
    add_cube(viewer, field_cube())
    panel = dock(viewer, "Decompose")
    press(qtbot, panel, panel.decompose.run_button)
    layer = layer_named(viewer, "Saturation")
    values, ends = np.array(layer.data), {}
    for vivid in (100, 50):
        panel.decompose.vivid.setValue(vivid)
        ends[vivid] = layer.contrast_limits[1]
    assert ends[50] == pytest.approx(2 * ends[100])
    np.testing.assert_array_equal(layer.data, values)
    vivid, calm = (hsin.hsin_composite(field_cube(), method="fitted", vivid=each) for each in (1, 0.4))
    assert np.ptp(np.asarray(calm), axis=-1).mean() < 0.7 * np.ptp(np.asarray(vivid), axis=-1).mean()


def test_a_click_on_the_contact_sheet_opens_that_component(viewer, qtbot):
    add_cube(viewer, field_cube())
    panel = dock(viewer, "Decompose")
    press(qtbot, panel, panel.contact.make_button)
    sheet = panel.contact.sheet
    assert sheet.item(0).text() == "Fitted"
    sheet.itemClicked.emit(*sheet.findItems("PC 6", Qt.MatchFlag.MatchExactly))
    assert settle(qtbot, panel) == "This is PC 6."
    assert viewer.canvas.overlays["text"].text.endswith("PC 6")
    expected = hsin.components(field_cube(), "pca", 6)[5]
    np.testing.assert_allclose(cube_of(layer_named(viewer, "PCA stack"))[5], expected, atol=1e-4)


def test_spectra_are_pinned_and_a_click_on_the_plot_goes_to_its_band(viewer, qtbot):
    add_cube(viewer, field_cube())
    page = dock(viewer, "Inspect").pixel
    qtbot.waitUntil(page.plot.hint.isVisible)
    for count, place in enumerate([(0, 5, 5), (0, 40, 50)], 1):
        page.inspect(place, keep=True)
        qtbot.waitUntil(lambda count=count: len(page.pinned) == count, timeout=60_000)
    qtbot.wait(100)
    at = page.plot.mapFromScene(page.plot.getViewBox().mapViewToScene(page.plot.getViewBox().viewRect().center()))
    at.setX(page.plot.mapFromScene(page.plot.getViewBox().mapViewToScene(type(at)(769, 0).toPointF())).x())
    qtbot.mouseClick(page.plot.viewport(), Qt.MouseButton.LeftButton, pos=at)
    assert viewer.dims.current_step[0] == 8
    page.unpin_button.click()
    assert not page.pinned
    assert not page.plot.getAxis("left").isVisible()


def test_a_coarse_crop_lies_on_its_scene_and_dates_differ_in_name(viewer, tmp_path):
    cube = field_cube(crs="EPSG:32633", transform=(10, 0, 500_000, 0, -10, 4_000_000))
    for folder, scene in (("may", cube), ("june", cube[:, 10:30:2, 20:60:2])):
        (tmp_path / folder).mkdir()
        viewer.open(hsin.write(tmp_path / folder / "field.tif", scene), plugin="napari-hsin")
    whole, crop = viewer.layers["field"], viewer.layers["june field"]
    np.testing.assert_allclose(crop.data_to_world((0, 3, 4))[-2:], whole.data_to_world((0, 16, 28))[-2:])


def test_the_pointer_shows_map_coordinates(viewer):
    stack, *_ = add_cube(viewer, field_cube(crs="EPSG:32633", transform=(10, 0, 500_000, 0, -10, 4_000_000)))
    viewer.cursor.position = stack.data_to_world((0, 16, 28))
    assert viewer.help.startswith("east 500,285.0, north 3,999,835.0")


def test_the_tabs_are_in_the_order_of_the_work_and_all_legible(viewer, qtbot, random):
    for name in random.permutation(list(MENU_NAMES.values())):
        panel = dock(viewer, str(name))
        qtbot.wait(30)
        qtbot.waitUntil(lambda panel=panel: panel.is_in_front and panel.height() > 640)
    bars = viewer.window._qt_window.findChildren(QTabBar, options=Qt.FindChildOption.FindDirectChildrenOnly)
    (bar,) = (bar for bar in bars if bar.isVisible())
    titles = [bar.tabText(place) for place in range(bar.count())]
    assert titles[:8] == ["Files", "Join", "Prepare", "Decompose", "Materials", "Identify", "NDVI", "Measure"]
    assert len(titles) == len(MENU_NAMES)
    assert bar.tabRect(bar.count() - 1).bottom() <= bar.height()
    assert [each for each in viewer.window.dock_widgets.values() if each.is_in_front] == [panel]


def test_inspect_does_not_draw_on_the_white_reference(viewer, qtbot):
    add_cube(viewer, field_cube())
    white = viewer.add_shapes([[[2, 2], [2, 8], [8, 8], [8, 2]]], name="White")
    panel = dock(viewer, "Decompose")
    panel.decompose.white.set_layer(white)
    press(qtbot, panel, panel.decompose.run_button)
    page = dock(viewer, "Inspect").regions
    page.regions.set_layer(white)
    page.draw_button.click()
    assert page.regions.layer() is not white
    assert viewer.layers.selection.active is page.regions.layer()
