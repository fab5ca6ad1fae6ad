"""Use a napari window as a person does: through its menus, and with the mouse."""

import itertools
import time
from collections.abc import Sequence

import napari
import numpy as np
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QAbstractButton, QApplication, QTabBar, QWidget

from napari_hsin.plugin.viewer.progressive import is_sharpening
from napari_hsin.widgets.base.docking import MENU_NAMES
from napari_hsin.widgets.base.jobs import Runner
from napari_hsin.widgets.base.panel import Panel

_LEFT = Qt.MouseButton.LeftButton
_QUIET_TURNS = 30


class Hands:
    def __init__(self, viewer: napari.Viewer) -> None:
        self.viewer = viewer
        self.window = viewer.window._qt_window

    @property
    def panel(self) -> Panel:
        """The one in front."""
        (panel,) = (panel for panel in self.window.findChildren(Panel) if panel.is_in_front)
        return panel

    def wait(self) -> None:
        quiet = 0
        while quiet < _QUIET_TURNS:
            QApplication.processEvents()
            time.sleep(0.01)
            is_busy = is_sharpening() or any(runner.busy for runner in self.window.findChildren(Runner))
            quiet = 0 if is_busy else quiet + 1

    def choose(self, *path: str) -> None:
        """An entry of the menus, by the first words of each step."""
        menu = self.window.menuBar()
        for words in path:
            (action,) = (action for action in menu.actions() if action.text().replace("&", "").startswith(words))
            menu = action.menu()
        action.trigger()
        self.wait()

    def open_sample(self, name: str) -> None:
        self.choose("File", "Open Sample", "HSIn", name)

    def open_panel(self, name: str) -> Panel:
        """From the menu, or by its tab if it is open already."""
        opened = [panel for panel in self.window.findChildren(Panel) if MENU_NAMES[panel.title].startswith(name)]
        if opened:
            opened[0].parent().raise_()
            self.wait()
        else:
            self.choose("Plugins", "HSIn", name)
        return self.panel

    def press(self, text: str) -> None:
        """A button or a checkbox of the panel, which must be in sight without scrolling."""
        buttons = self.panel.findChildren(QAbstractButton)
        (button,) = (button for button in buttons if button.text() == text and not button.visibleRegion().isEmpty())
        QTest.mouseClick(button, _LEFT, pos=QPoint(8, button.height() // 2))
        self.wait()

    def turn_to(self, page: str) -> None:
        bar = self.panel.findChild(QTabBar)
        index = [bar.tabText(index) for index in range(bar.count())].index(page)
        QTest.mouseClick(bar, _LEFT, pos=bar.tabRect(index).center())
        self.wait()

    def drag(self, widget: QWidget, points: Sequence[QPoint]) -> None:
        QTest.mousePress(widget, _LEFT, pos=points[0])
        for start, end in itertools.pairwise(points):
            for point in ((start + end) / 2, end):
                QTest.mouseMove(widget, point)
                QTest.qWait(20)
        QTest.mouseRelease(widget, _LEFT, pos=points[-1])
        self.wait()

    def draw(self, *corners: Sequence[float]) -> None:
        """Drag on the canvas, through rows and columns of the selected layer."""
        canvas = self.viewer.window._qt_viewer.canvas.native
        camera = self.viewer.scene.camera
        world = np.multiply(corners, self.viewer.layers.selection.active.scale[-2:])
        offsets = np.rint((world - camera.center[-2:]) * camera.zoom).astype(int).tolist()
        self.drag(canvas, [canvas.rect().center() + QPoint(across, down) for down, across in offsets])
