"""Points, which a click or a dragged box selects."""

import html

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QPointF, QRect, QSize, Qt, Signal
from qtpy.QtGui import QColor, QMouseEvent
from qtpy.QtWidgets import QRubberBand, QVBoxLayout

from ..base.controls import note

_USUAL, _SELECTED, _LEFT_OUT = "#56b4e9", "#ff8c1a", "#888888"
#: In screen pixels: a shorter drag is a click, and a click further from every point hits none.
_SLACK, _REACH = 4, 10


class ScatterPlot(pg.PlotWidget):
    clicked = Signal(int)
    selected = Signal(list)

    def __init__(self, hint: str) -> None:
        super().__init__(background=None, enableMenu=False)
        self.setMinimumHeight(170)
        self.setMouseEnabled(False, False)
        self._points = np.empty((0, 2))
        self._colors = np.empty(0, object)
        self._start = QPointF()
        self._box = QRubberBand(QRubberBand.Shape.Rectangle, self)
        self._dots = pg.ScatterPlotItem(size=7, pen=None)
        self._diagonal = pg.InfiniteLine(angle=45, pen=pg.mkPen(_LEFT_OUT))
        self.addItem(self._diagonal, ignoreBounds=True)
        self.addItem(self._dots)
        self._hint = note(hint)
        self._hint.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._hint.setStyleSheet("background: transparent")
        QVBoxLayout(self).addWidget(self._hint)
        self.show_points(np.empty(0), np.empty(0), "", "")

    def sizeHint(self) -> QSize:
        return QSize(280, 240)

    def set_ink(self, ink: QColor) -> None:
        for side in ("left", "bottom"):
            self.getAxis(side).setPen(ink)
            self.getAxis(side).setTextPen(ink)

    def show_points(
        self, x: np.ndarray, y: np.ndarray, across: str, up: str, left_out: np.ndarray | None = None
    ) -> None:
        """With ``left_out``, which says which are grey, both axes are of one quantity, and there is a diagonal."""
        self._points = np.column_stack([x, y])
        self._colors = np.where(np.zeros(len(x), bool) if left_out is None else left_out, _LEFT_OUT, _USUAL)
        for side, title in (("bottom", across), ("left", up)):
            self.getAxis(side).enableAutoSIPrefix(False)
            self.getAxis(side).setLabel(html.escape(title))
            self.showAxis(side, bool(len(x)))
        self._hint.setVisible(not len(x))
        self._diagonal.setVisible(left_out is not None and bool(len(x)))
        self.mark([])
        self.enableAutoRange()

    def mark(self, rows: list[int]) -> None:
        colors = self._colors.copy()
        colors[rows] = _SELECTED
        brushes = {color: pg.mkBrush(color) for color in (_USUAL, _SELECTED, _LEFT_OUT)}
        is_known = np.isfinite(self._points).all(axis=1)
        self._dots.setData(pos=self._points[is_known], brush=[brushes[color] for color in colors[is_known]])

    def on_screen(self) -> np.ndarray:
        """Give the place of each point in the widget."""
        origin, unit = (self.getViewBox().mapViewToScene(QPointF(each, each)) for each in (0, 1))
        return self._points * [unit.x() - origin.x(), unit.y() - origin.y()] + [origin.x(), origin.y()]

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._start = event.position()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if event.buttons():
            self._box.setGeometry(QRect(self._start.toPoint(), event.position().toPoint()).normalized())
            self._box.show()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._box.hide()
        places = self.on_screen()
        corners = np.array([[each.x(), each.y()] for each in (self._start, event.position())])
        if np.ptp(corners, axis=0).max() >= _SLACK:
            rows = np.flatnonzero(((places >= corners.min(axis=0)) & (places <= corners.max(axis=0))).all(axis=1))
        else:
            away = np.linalg.norm(places - corners[1], axis=1)
            rows = np.argsort(away)[: int((away < _REACH).any())]
        self.mark(rows.tolist())
        self.selected.emit(rows.tolist())
        if len(rows) == 1:
            self.clicked.emit(int(rows[0]))
