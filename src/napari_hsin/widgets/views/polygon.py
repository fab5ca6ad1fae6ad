"""The colour polygon: which band each hue angle means."""

import math

import numpy as np
from qtpy.QtCore import QPointF, QRectF, QSize, Qt
from qtpy.QtGui import QColor, QConicalGradient, QPainter, QPaintEvent, QPen, QPolygonF, QRadialGradient
from qtpy.QtWidgets import QSizePolicy, QWidget

from ...core.hsin.decompose import HSInInfo
from ...core.hsin.hue_colors import corner_labels, hue_colors, labelled_bands, polygon_position


class ColorPolygon(QWidget):
    """A legend for the Hue and Area layers, which can also mark one pixel's place."""

    def __init__(self) -> None:
        super().__init__()
        self.info: HSInInfo | None = None
        self.marker: tuple[float, float] | None = None
        self.setMinimumHeight(130)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.setToolTip("Hue runs anticlockwise from 0° on the right. Each corner is a band; each wedge is an area.")

    def sizeHint(self) -> QSize:
        return QSize(200, 190)

    def show_info(self, info: HSInInfo | None, marker: tuple[float, float] | None = None) -> None:
        """``marker`` is a hue and a saturation."""
        self.info = info
        self.marker = marker
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.info is None:
            return
        count = self.info.bands
        labels = corner_labels(self.info)
        centre = QPointF(self.width() / 2, self.height() / 2)
        radius = min(self.width() / 2 - 62, self.height() / 2 - 20, 110)

        def at(degrees: float, reach: float) -> QPointF:
            return centre + QPointF(math.cos(math.radians(degrees)), -math.sin(math.radians(degrees))) * reach

        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        wheel = QConicalGradient(centre, 0)
        fade = QRadialGradient(centre, radius * math.cos(math.pi / count))
        for step, color in enumerate(hue_colors(np.linspace(0, 360, 73), self.info)):
            wheel.setColorAt(step / 72, QColor.fromRgbF(*color))
        fade.setColorAt(0, QColor(225, 225, 225))
        fade.setColorAt(1, QColor(225, 225, 225, 0))
        corners = [at(360 * k / count, radius) for k in range(count)]
        painter.setPen(Qt.PenStyle.NoPen)
        for brush in (wheel, fade):
            painter.setBrush(brush)
            painter.drawPolygon(QPolygonF(corners))
        painter.setPen(QColor(0, 0, 0, 45))
        for corner in corners if count <= 36 else []:
            painter.drawLine(centre, corner)

        painter.setPen(self.palette().windowText().color())
        font = painter.font()
        font.setPixelSize(10)
        painter.setFont(font)
        for k in labelled_bands(self.info, 16 if radius > 70 and count <= 16 else 8):
            text = labels[k] + (" nm" if k == 0 and self.info.wavelengths else "") + (", 0°" if k == 0 else "")
            width = painter.fontMetrics().horizontalAdvance(text) + 2
            cosine = math.cos(2 * math.pi * k / count)
            place = at(360 * k / count, radius + 3) + QPointF(
                cosine * width / 2, -7 * math.sin(2 * math.pi * k / count)
            )
            painter.drawText(
                QRectF(place.x() - width / 2, place.y() - 7, width, 14), Qt.AlignmentFlag.AlignCenter, text
            )

        if self.marker is not None and math.isfinite(self.marker[1]):
            x, y = polygon_position(np.array(self.marker[0]), np.array(self.marker[1]), count)
            painter.setPen(QPen(QColor("black"), 2))
            painter.setBrush(QColor("white"))
            painter.drawEllipse(centre + QPointF(float(x), -float(y)) * radius, 4, 4)
        painter.end()
