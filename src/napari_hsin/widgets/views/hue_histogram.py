"""The hues of a sample and the selected arc, whose ends can be dragged."""

import numpy as np
from qtpy.QtCore import QPointF, QRectF, Qt, Signal
from qtpy.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen, QPolygonF
from qtpy.QtWidgets import QWidget

from ...core.hsin.decompose import HSInInfo
from ...core.hsin.hue_colors import hue_colors
from ...core.retint.hue_range import arc_width


class HueHistogram(QWidget):
    """Shows the part of the circle around the arc, so that an arc across 0° stays in one piece."""

    dragged = Signal(float, float)

    def __init__(self) -> None:
        super().__init__()
        self.setFixedHeight(96)
        self.setToolTip("The sample's hues, and the weight that each hue gets. Drag either end of the arc.")
        self.setCursor(Qt.CursorShape.SizeHorCursor)
        self.counts = np.zeros(360)
        self.info: HSInInfo | None = None
        self.arc: tuple[float, float] | None = None
        self._margins = (0.0, 0.0)
        self._left = 0.0
        self._span = 360.0
        self._held: int | None = None

    def show_sample(self, counts: np.ndarray, info: HSInInfo | None) -> None:
        self.counts = counts
        self.info = info
        self.update()

    def show_arc(self, arc: tuple[float, float] | None, tolerance: float = 0, softness: float = 0) -> None:
        self.arc = arc
        self._margins = (tolerance, softness)
        if arc is not None and self._held is None:
            self._span = min(360.0, max(120.0, 1.5 * arc_width(*arc) + 2 * (tolerance + softness)))
            self._left = arc[0] + (arc_width(*arc) - self._span) / 2
        self.update()

    def x_of(self, hue: float) -> float:
        return (hue - self._left) % 360 / self._span * self.width()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self.arc is not None:
            self._held = int(np.argmin([abs(self.x_of(end) - event.position().x()) for end in self.arc]))
            self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self.arc is not None and self._held is not None:
            other = self.x_of(self.arc[1 - self._held])
            x = np.clip(event.position().x(), *((other + 1, self.width() - 1) if self._held else (0, other - 1)))
            ends = list(self.arc)
            ends[self._held] = round(float(self._left + x / self.width() * self._span) % 360, 1)
            self.dragged.emit(*ends)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._held = None
        self.show_arc(self.arc, *self._margins)

    def paintEvent(self, event: QPaintEvent) -> None:
        painter = QPainter(self)
        floor = self.height() - 18
        scale = self.width() / self._span
        ink = self.palette().windowText().color()
        painter.fillRect(QRectF(0, 0, self.width(), floor), QColor(128, 128, 128, 30))
        font = painter.font()
        font.setPixelSize(10)
        painter.setFont(font)
        painter.setPen(ink)
        degrees = np.arange(int(np.floor(self._left)), int(self._left + self._span) + 1)
        heights = np.sqrt(self.counts[degrees % 360] / max(1, self.counts.max())) * (floor - 8)
        for degree, height, color in zip(degrees, heights, hue_colors(degrees % 360 + 0.5, self.info), strict=True):
            x = float(degree - self._left) * scale
            painter.fillRect(QRectF(x, floor - height, scale + 1, height + 5), QColor.fromRgbF(*color))
            if degree % (30 if self._span < 200 else 60) == 0 and 12 < x < self.width() - 12:
                painter.drawText(QRectF(x - 20, floor + 5, 40, 13), Qt.AlignmentFlag.AlignCenter, f"{degree % 360}°")
        if self.arc is not None:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            start = self.x_of(self.arc[0])
            end = start + arc_width(*self.arc) * scale
            (tolerance, softness) = np.multiply(self._margins, scale)
            across = (start - tolerance - softness, start - tolerance, end + tolerance, end + tolerance + softness)
            painter.setBrush(QColor(128, 128, 128, 60))
            painter.drawPolygon(QPolygonF([QPointF(*at) for at in zip(across, (floor, 4, 4, floor), strict=True)]))
            painter.setPen(QPen(ink, 2))
            painter.setBrush(ink)
            for x in (start, end):
                painter.drawLine(QPointF(x, 4), QPointF(x, floor))
                painter.drawEllipse(QPointF(x, 4), 2.5, 2.5)
        painter.end()
