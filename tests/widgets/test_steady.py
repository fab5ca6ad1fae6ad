"""On a small laptop's screen, no panel is cut off, and no control moves."""

import threading

import numpy as np
import pytest
from qtpy.QtCore import QPoint, QTimer
from qtpy.QtWidgets import QAbstractButton, QComboBox, QTabWidget
from support import dock, layer_named, press, settle, svg_words, without_drawing

import napari_hsin as hsin
from napari_hsin import steps
from napari_hsin.core.engine.tiles import thread_count
from napari_hsin.plugin import add_cube, reader, run_step
from napari_hsin.plugin.viewer.progressive import _from_the_middle
from napari_hsin.steps.preparing import preparing_kinds
from napari_hsin.widgets.base.docking import MENU_NAMES
from napari_hsin.widgets.base.preferences import preferences


def landscape():
    """Forest at the left, and water at the right."""
    spectra = np.array([[0.03, 0.05, 0.03, 0.4], [0.05, 0.06, 0.03, 0.01]])
    values = np.repeat(spectra, 20, axis=0)[None].repeat(30, axis=0) + np.random.default_rng(0).normal(
        0, 0.001, (30, 40, 4)
    )
    return hsin.make_cube(values, channel_axis=-1, wavelengths=[480, 560, 660, 840], applied="a long account, " * 30)


def lay_out(qtbot):
    """Each turn of the events lays out one more level of widgets."""
    for _ in range(6):
        qtbot.wait(2)


def places_of(panel):
    controls = (each for kind in (QAbstractButton, QComboBox) for each in panel.findChildren(kind) if each.isVisible())
    return {each: each.mapTo(panel, QPoint()) for each in controls}


def assert_not_cut_off(panel):
    assert panel.scroll_area.widget().width() <= panel.scroll_area.viewport().width(), panel.title
    for control, place in places_of(panel).items():
        assert place.x() + control.width() <= panel.width(), panel.title


def test_no_message_or_progress_moves_a_control(viewer, qtbot):
    without_drawing(viewer)
    add_cube(viewer, landscape())
    for name in MENU_NAMES.values():
        panel = dock(viewer, name)
        settle(qtbot, panel)
        tabs = panel.findChild(QTabWidget)
        for page in range(tabs.count() if tabs else 1):
            tabs and tabs.setCurrentIndex(page)
            settle(qtbot, panel)
            panel.say("")
            lay_out(qtbot)
            before = places_of(panel)
            panel.say("A long message. " * 30, problem=True)
            panel._show_progress(0.5)
            lay_out(qtbot)
            assert panel.cancel_button.isVisible()
            assert before.items() <= places_of(panel).items(), (name, page)
            assert_not_cut_off(panel)
            panel._on_idle()
        assert viewer.window.geometry()[2:] == (1366, 768)


def test_the_form_of_every_preparing_step_fits(viewer, qtbot):
    add_cube(viewer, landscape())
    dock(viewer, "Measure")  # with two, their tabs take some of the width
    panel = dock(viewer, "Prepare")
    settle(qtbot, panel)
    for kind in (each for each in preparing_kinds() if not each.switch_flag or each.asks_first):
        panel.steps.draft(kind)
        lay_out(qtbot)
        assert_not_cut_off(panel)
        assert panel.steps.apply_button.visibleRegion().boundingRect() == panel.steps.apply_button.rect(), kind


def test_forest_starts_green_and_water_blue(viewer, qtbot):
    add_cube(viewer, landscape())
    panel = dock(viewer, "Map and unmix")
    panel.samples.draw()
    for left in (2, 30):
        viewer.layers.selection.active.add_rectangles([[2, left], [12, left + 7]])
        settle(qtbot, panel)
    press(qtbot, panel, panel.map.map_button)
    assert layer_named(viewer, "Materials").colormap.map(np.array([1, 2]))[:, :3].argmax(axis=1).tolist() == [1, 2]


def test_regions_of_forest_and_water_get_their_colours_too(viewer, qtbot):
    add_cube(viewer, landscape())
    shapes = viewer.add_shapes([[[2, 2], [12, 9]], [[2, 30], [12, 37]]])
    panel = dock(viewer, "Inspect")
    panel.regions.measure()
    settle(qtbot, panel)
    assert shapes.edge_color[:, :3].argmax(axis=1).tolist() == [1, 2]


def test_a_material_keeps_its_colour_if_a_shape_follows_its_new_name_at_once(viewer, qtbot):
    add_cube(viewer, landscape())
    panel = dock(viewer, "Map and unmix")
    panel.samples.draw()
    shapes = viewer.layers.selection.active
    shapes.add_rectangles([[2, 2], [12, 9]])
    settle(qtbot, panel)
    panel.samples.names.topLevelItem(0).setText(0, "forest")
    shapes.add_rectangles([[2, 30], [12, 37]])
    settle(qtbot, panel)
    assert shapes.face_color[:, :3].argmax(axis=1).tolist() == [1, 2]


def test_a_dark_frame_is_a_file_and_the_white_is_named(viewer, qtbot, tmp_path, monkeypatch):
    cube = landscape().drop_attrs()
    add_cube(viewer, cube)
    panel = dock(viewer, "Prepare")
    panel.steps.draft(steps.Calibrate)
    monkeypatch.setattr(panel, "ask_path", lambda *_: str(hsin.write(tmp_path / "dark.tif", cube * 0 + 0.005)))
    panel.steps.editor.layers["dark"].browse()
    panel.steps.editor.layers["white"].draw()
    viewer.layers.selection.active.add_rectangles([[2, 2], [20, 15]])
    press(qtbot, panel, panel.steps.apply_button)
    assert "white reference: 'White reference'" in panel.steps.list.item(0).text()
    assert not any("dark" in layer.name for layer in viewer.layers)
    assert viewer.layers["Prepared · cube"].data[3, :, 25:].mean() == pytest.approx(0.005 / 0.395, abs=0.001)


def test_transformed_spectra_have_no_true_colour(model, page):
    add_cube(model, page[:, ::8, ::8])
    run_step(model, steps.TransformSpectra("snv"))
    assert model.layers[-1].name.endswith("(false colour)")


def test_the_window_goes_on_while_a_file_is_read(viewer, tmp_path, monkeypatch):
    has_turned, read = threading.Event(), reader.read
    monkeypatch.setattr(reader, "read", lambda *given: has_turned.wait(20) and read(*given))
    QTimer.singleShot(0, has_turned.set)
    assert len(viewer.open(hsin.write(tmp_path / "a.tif", landscape()), plugin="napari-hsin")) == 2


def test_the_middle_of_a_view_is_sharpened_first():
    tiles = _from_the_middle((1000, 1600, 3))
    assert tiles[0] == (slice(333, 666), slice(640, 960), slice(0, 3))
    assert sum(np.ones((1000, 1600, 3))[tile].size for tile in tiles) == 4_800_000


def test_naparis_preferences_limit_the_threads(display, model, monkeypatch):
    monkeypatch.delenv("HSIN_NUM_THREADS", raising=False)
    monkeypatch.setattr(preferences(), "threads", 37)
    assert thread_count() == 37


def test_a_figures_names_stand_apart_and_its_axis_has_a_quantity(tmp_path):
    from matplotlib.figure import Figure

    from napari_hsin.core.regions.patch import Patch
    from napari_hsin.io.figures.annotations import draw_marks
    from napari_hsin.io.figures.content import Mark

    axes = Figure(figsize=(4, 4)).add_axes((0, 0, 1, 1), xlim=(0, 400), ylim=(400, 0))
    patches = [Patch((100 + 2 * place, 50), np.ones((2, 9), bool), (400, 400)) for place in range(5)]
    draw_marks(axes, [Mark(f"pigment {place}", np.zeros(3), own, None, None) for place, own in enumerate(patches)])
    axes.figure.draw_without_rendering()
    boxes = [text.get_bbox_patch().get_window_extent() for text in axes.texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 5
    cube = hsin.calibrate(landscape(), white=1.0)
    figure = hsin.write_figure(tmp_path / "a.svg", cube, source=cube, marks=np.eye(30, 40, dtype=int))
    assert "Reflectance (mean ± SD)" in svg_words(figure)
