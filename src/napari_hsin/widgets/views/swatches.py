"""A palette as a grid of swatches, each with its share of the picture."""

import math

import numpy as np
from qtpy.QtCore import QEvent, QRectF, Qt, Signal
from qtpy.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen
from qtpy.QtWidgets import QToolTip, QWidget

from ...core.color.hex_codes import hex_code


class Swatches(QWidget):
    chosen = Signal()
    double_clicked = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.setFixedHeight(168)
        self.colors = np.zeros((0, 3), np.uint8)
        self.shares = np.zeros(0)
        self.locked = np.zeros(0, bool)
        self.current: int | None = None

    def show_palette(self, colors: np.ndarray, counts: np.ndarray, locked: np.ndarray) -> None:
        self.colors = colors
        self.shares = counts / max(1, counts.sum())
        self.locked = locked
        self.current = self.current if self.current is not None and self.current < len(colors) else None
        self.update()

    def caption(self, index: int) -> str:
        color = self.colors[index]
        name = "transparent" if len(color) == 4 and not color[3] else hex_code(color / 255)
        return f"{index}: {name}" + (f", {self.shares[index]:.2%}" if self.shares.any() else "")

    def cell(self, index: int) -> QRectF:
        columns = max(1, min(len(self.colors), math.ceil(math.sqrt(len(self.colors) * self.width() / self.height()))))
        width = self.width() / columns
        height = self.height() / max(1, math.ceil(len(self.colors) / columns))
        return QRectF(index % columns * width, index // columns * height, width, height)

    def _at(self, x: float, y: float) -> int | None:
        return next((index for index in range(len(self.colors)) if self.cell(index).contains(x, y)), None)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.current = self._at(event.position().x(), event.position().y())
        self.update()
        self.chosen.emit()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if self.current is not None:
            self.double_clicked.emit()

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.ToolTip and (index := self._at(event.pos().x(), event.pos().y())) is not None:
            QToolTip.showText(event.globalPos(), self.caption(index), self)
            return True
        return super().event(event)

    def paintEvent(self, event: QPaintEvent) -> None:
        painter = QPainter(self)
        font = painter.font()
        font.setPixelSize(10)
        painter.setFont(font)
        for index, color in enumerate(self.colors.tolist()):
            cell = self.cell(index).adjusted(0, 0, -1, -1)
            ink = QColor("black" if np.dot(color[:3], [3, 6, 1]) > 1280 else "white")
            painter.fillRect(cell, QColor(128, 128, 128) if len(color) == 4 else QColor(*color))
            painter.fillRect(cell, QColor(*color))
            painter.setPen(ink)
            if self.shares.any() and cell.width() > 30:
                painter.drawText(cell, Qt.AlignmentFlag.AlignCenter, f"{self.shares[index]:.1%}")
            elif self.shares.any():
                length = cell.width() * self.shares[index] / self.shares.max()
                painter.fillRect(QRectF(cell.left(), cell.bottom() - 2, length, 2), ink)
            if self.locked[index]:
                painter.fillRect(QRectF(cell.right() - 8, cell.top() + 5, 7, 5), ink)
                painter.drawRect(QRectF(cell.right() - 7, cell.top() + 2, 4, 4))
            if index == self.current:
                painter.setPen(QPen(ink, 2))
                painter.drawRect(cell.adjusted(1, 1, -1, -1))
        painter.end()
