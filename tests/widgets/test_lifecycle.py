"""What every panel must survive."""

import gc
import threading
import weakref

import numpy as np
import pytest
from qtpy.QtCore import QCoreApplication, QEvent
from qtpy.QtWidgets import QPushButton, QTabWidget
from support import dock, press, settle

import napari_hsin as hsin
from napari_hsin.plugin import add_cube
from napari_hsin.plugin.work.workspace import workspace_of
from napari_hsin.widgets.base.forms import ControlSet, Form

PANELS = [
    "Decompose",
    "Map and unmix",
    "Identify and detect",
    "NDVI and formulas",
    "Measure",
    "Retint",
    "Palette",
    "Inspect",
    "Colour spaces",
    "Enhance",
    "Open, wavelengths, export",
    "Analysis",
    "Prepare",
]


def press_everything(qtbot, panel):
    for button in panel.findChildren(QPushButton):
        if not button.text().endswith("…") and button.parent() not in (
            panel.work_bar,
            panel.recovery.restore_button.parent(),
        ):
            press(qtbot, panel, button)


def collect(qtbot):
    qtbot.wait(20)
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    gc.collect()


@pytest.mark.parametrize("name", PANELS)
def test_layers_change_under_it(viewer, qtbot, page, name):
    panel = dock(viewer, name)
    press_everything(qtbot, panel)
    add_cube(viewer, page[:, ::6, ::6])
    viewer.add_shapes([[[29, 27], [33, 31]]])
    press_everything(qtbot, panel)
    for theme in ("light", "dark"):
        viewer.theme = theme
    for tabs in [*panel.findChildren(QTabWidget), None]:
        for index in range(tabs.count() if tabs else 1):
            if tabs:
                tabs.setCurrentIndex(index)
            settle(qtbot, panel)
            assert panel.scroll_area.widget().width() <= panel.scroll_area.viewport().width()
            assert panel.scroll_area.verticalScrollBar().maximum() == 0
    assert (viewer.window.geometry()[2], viewer.window.geometry()[3]) == (1366, 768)
    layers = [weakref.ref(layer) for layer in viewer.layers]
    for number, layer in enumerate(viewer.layers):
        layer.name = f"renamed {number}"
    viewer.layers.reverse()
    press_everything(qtbot, panel)
    del layer
    for _ in range(len(viewer.layers)):
        if viewer.layers:
            viewer.layers.pop(0)
        settle(qtbot, panel)
    viewer.layers.clear()
    press_everything(qtbot, panel)
    workspace_of(viewer).forget_history()
    collect(qtbot)
    assert [ref().name for ref in layers if ref() is not None] == []


@pytest.mark.parametrize("name", PANELS)
def test_twenty_openings_leave_nothing_behind(viewer, qtbot, astronaut, name):
    photo = viewer.add_image(astronaut[::8, ::8])

    def census():
        layers = viewer.layers
        signals = [layers.events.inserted, layers.selection.events.active, viewer.cursor.events.position, photo.events]
        return len(layers), len(viewer.mouse_drag_callbacks), [len(signal.callbacks) for signal in signals]

    panels, first = [], None
    for _ in range(20):
        panels.append(weakref.ref(panel := dock(viewer, name)))
        settle(qtbot, panel)
        viewer.window.remove_dock_widget(panel)
        first = first or census()
    del panel
    collect(qtbot)
    collect(qtbot)
    assert census() == first
    assert sum(ref() is not None for ref in panels) == 0


def test_closing_the_viewer_stops_the_work(viewer, qtbot):
    steps, started = [], threading.Event()

    def slow(block):
        started.set()
        steps.append(threading.Event().wait(0.02))
        return block

    panel, cube = dock(viewer, "Decompose"), hsin.make_cube(np.ones((4, 2000, 8))).chunk(y=1)
    panel.start(hsin.decompose(cube.data.map_blocks(slow, meta=cube.data._meta), channel_axis=0).compute, pytest.fail)
    assert started.wait(60)
    viewer.close()
    collect(qtbot)
    qtbot.waitUntil(lambda: all(thread.name != "hsin-job" for thread in threading.enumerate()), timeout=60_000)
    assert len(steps) < 2000


@pytest.mark.parametrize("name", PANELS)
def test_every_declared_control_is_on_the_panel_with_its_tooltip(viewer, name):
    panel = dock(viewer, name)
    owners = [panel, *panel.findChildren(Form)]
    declared = [control for owner in owners for x in vars(owner).values() if isinstance(x, ControlSet) for control in x]
    assert declared
    for control in declared:
        assert control.tooltip
        assert any(form.isAncestorOf(control.native) for form in owners[1:])
