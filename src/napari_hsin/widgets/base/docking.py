"""Panels share one place in the window, as tabs, so that each has its full height."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDockWidget, QMainWindow, QWidget


def join_tabs(dock: QDockWidget, kind: type[QWidget]) -> None:
    """Put a dock in front of another on its side that holds a widget of this ``kind``."""
    window = dock.parent()
    if not isinstance(window, QMainWindow) or dock.isFloating():
        return
    for other in window.findChildren(QDockWidget, options=Qt.FindChildOption.FindDirectChildrenOnly):
        is_beside = not other.isFloating() and window.dockWidgetArea(other) == window.dockWidgetArea(dock)
        if other is not dock and is_beside and isinstance(other.widget(), kind) and not other.isHidden():
            window.tabifyDockWidget(other, dock)
            dock.show()
            dock.raise_()
            return
