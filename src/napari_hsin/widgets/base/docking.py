"""The panels as tabs of one dock, in the order of the work."""

import itertools
from contextvars import ContextVar

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDockWidget, QMainWindow, QTabBar, QTabWidget, QWidget

#: For each panel's title, its name in the menu.
MENU_NAMES = {
    "Open, wavelengths, export": "Open, wavelengths, export",
    "Join": "Join scenes (register, stitch, stack)",
    "Prepare": "Prepare",
    "Decompose": "Decompose",
    "Materials": "Map and unmix",
    "Identify": "Identify and detect",
    "NDVI": "NDVI and formulas",
    "Measure": "Measure",
    "Predict": "Predict lab values (regression)",
    "Inspect": "Inspect",
    "Enhance": "Enhance",
    "Colorimetry": "Colorimetry (chart, Lab, difference)",
    "Colour spaces": "Colour spaces",
    "Retint": "Retint",
    "Palette": "Palette",
    "Analysis": "Analysis",
}
_SHORTER = {"Open, wavelengths, export": "Files", "Colour spaces": "Colour"}


_joining = ContextVar("joining", default=False)


def is_joining_tabs() -> bool:
    return _joining.get()


def join_tabs(dock: QDockWidget, kind: type[QWidget]) -> None:
    """Put a dock in front of the others on its side that hold a widget of this ``kind``.

    Their tabs stand upright along the window's edge, which has room for all their titles.
    """
    window = dock.parent()
    if not isinstance(window, QMainWindow) or dock.isFloating():
        return
    area = window.dockWidgetArea(dock)
    docks = window.findChildren(QDockWidget, options=Qt.FindChildOption.FindDirectChildrenOnly)
    beside = [each for each in docks if not each.isFloating() and window.dockWidgetArea(each) == area]
    ours = [each for each in beside if isinstance(each.widget(), kind) and (each is dock or not each.isHidden())]
    if len(ours) < 2:
        return
    if area == Qt.DockWidgetArea.RightDockWidgetArea:
        window.setTabPosition(area, QTabWidget.TabPosition.East)
    token = _joining.set(True)
    window.tabifyDockWidget(next(each for each in ours if each is not dock), dock)
    ours.sort(key=lambda each: list(MENU_NAMES).index(each.widget().title))
    for before, after in itertools.pairwise(ours[ours.index(dock) :]):
        window.addDockWidget(area, after)  # only a dock that joins anew becomes the last tab
        window.tabifyDockWidget(before, after)
    _joining.reset(token)
    for each in ours:
        each.setWindowTitle(_SHORTER.get(each.widget().title, each.widget().title))
    for bar in window.findChildren(QTabBar, options=Qt.FindChildOption.FindDirectChildrenOnly):
        bar.setElideMode(Qt.TextElideMode.ElideNone)
        bar.setUsesScrollButtons(True)
    dock.show()
    dock.raise_()
