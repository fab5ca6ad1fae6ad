"""A diagram of an image's colours, in which the user draws round a region."""

from collections.abc import Mapping, Sequence

import numpy as np
from qtpy.QtCore import QPointF, QRectF, QSize, Qt, Signal
from qtpy.QtGui import QColor, QImage, QMouseEvent, QPainter, QPaintEvent, QPen, QPolygonF
from qtpy.QtWidgets import QSizePolicy, QWidget

from ...core.color.key_colors import class_colors
from ...core.hsin.hue_colors import band_angles, corner_labels, labelled_bands
from ...core.measure.diagrams import Diagram

_MARKED_NM = np.array([460.0, 480, 500, 520, 560, 600, 700])


def density_picture(diagram: Diagram, on_light: bool) -> np.ndarray:
    """RGBA, top row first: each cell in its own colour, and the more opaque the fuller it is."""
    from scipy.ndimage import maximum_filter

    counts = diagram.density(200)
    counts = np.maximum(counts, maximum_filter(counts, 3) / 4)  # a pure material fills one cell, too small to see
    weight = np.log1p(counts) / np.log1p(max(1.0, counts.max()))
    opacity = np.where(counts > 0, np.minimum(0.15 + 1.5 * weight, 1), 0)
    rgba = np.dstack([(0.7 if on_light else 1) * diagram.backdrop(200), opacity])
    return np.rint(255 * rgba[::-1]).astype(np.uint8)


class DensityPlot(QWidget):
    #: The corners of the region, in the diagram's coordinates.
    selected = Signal(list)

    def __init__(self) -> None:
        super().__init__()
        self.diagram: Diagram | None = None
        self._picture = QImage()
        self._lasso: list[tuple[float, float]] = []
        self._kept: Mapping[int, Sequence[tuple[float, float]]] = {}
        self.setMinimumHeight(200)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.setCursor(Qt.CursorShape.CrossCursor)

    def sizeHint(self) -> QSize:
        return QSize(300, 320)

    def show_diagram(self, diagram: Diagram | None, rgba: np.ndarray | None = None) -> None:
        self.diagram = diagram
        self._lasso = []
        if rgba is not None:
            self._picture = QImage(rgba.tobytes(), len(rgba), len(rgba), QImage.Format.Format_RGBA8888).copy()
        self.update()

    def show_lassos(self, kept: Mapping[int, Sequence[tuple[float, float]]]) -> None:
        """Show them by the numbers of their classes."""
        self._kept = kept
        self.update()

    def _frame(self) -> QRectF:
        side = min(self.width(), self.height()) - 44
        return QRectF((self.width() - side) / 2, 20, side, side)

    def at(self, x: float, y: float) -> QPointF:
        assert self.diagram is not None
        (left, bottom, side) = self.diagram.square
        frame = self._frame()
        return frame.bottomLeft() + QPointF(float(x - left), float(bottom - y)) * (frame.width() / side)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._lasso = []
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self.diagram is not None:
            (left, bottom, side) = self.diagram.square
            frame = self._frame()
            offset = (event.position() - frame.bottomLeft()) * (side / frame.width())
            self._lasso.append((left + offset.x(), bottom - offset.y()))
            self.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        corners, self._lasso = self._lasso, []
        self.update()
        if len(set(corners)) > 2 and np.ptp(corners, axis=0).all():
            self.selected.emit(corners)

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.diagram is None:
            return
        painter = QPainter(self)
        ink = self.palette().windowText().color()
        painter.setRenderHints(QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform)
        font = painter.font()
        font.setPixelSize(10)
        painter.setFont(font)
        painter.drawImage(self._frame(), self._picture)
        faint = QColor(ink.red(), ink.green(), ink.blue(), 70)
        painter.setPen(faint)
        labels = (self._draw_rings if self.diagram.kind == "polar" else self._draw_locus)(painter, self.diagram)
        painter.setPen(ink)
        for place, text in labels:
            painter.drawText(QRectF(place.x() - 30, place.y() - 7, 60, 14), Qt.AlignmentFlag.AlignCenter, text)
        for number, corners in self._kept.items():
            outline = self._polygon(corners)
            painter.setPen(QPen(QColor.fromRgbF(*class_colors(number)), 2))
            painter.drawPolygon(outline)
            painter.setPen(ink)
            painter.drawText(outline.boundingRect().topLeft(), str(number))
        painter.setPen(QPen(ink, 1.5, Qt.PenStyle.DashLine))
        painter.drawPolygon(self._polygon(self._lasso))
        painter.end()

    def _polygon(self, points: np.ndarray | Sequence[tuple[float, float]]) -> QPolygonF:
        return QPolygonF([self.at(x, y) for x, y in points])

    def _draw_rings(self, painter: QPainter, diagram: Diagram) -> list[tuple[QPointF, str]]:
        centre = self.at(0, 0)
        reach = diagram.square[2] / 2.04
        labels = []
        radius = self.at(reach, 0).x() - centre.x()
        for share in (0.5, 1.0):
            painter.drawEllipse(centre, share * radius, share * radius)
            labels.append((centre + QPointF(0.36, -0.93) * (share * radius - 9), f"S {share * reach:g}"))
        names = corner_labels(diagram.info)
        angles = np.radians(band_angles(diagram.info))
        for k in labelled_bands(diagram.info, 8):
            outward = QPointF(np.cos(angles[k]), -np.sin(angles[k]))
            painter.drawLine(centre, centre + outward * radius)
            labels.append((centre + outward * (radius + 13), names[k]))
        return labels

    def _draw_locus(self, painter: QPainter, diagram: Diagram) -> list[tuple[QPointF, str]]:
        ticks = np.arange(0, diagram.square[2] - 0.05, 0.2)
        labels = []
        for tick in ticks:
            painter.drawLine(self.at(tick, 0), self.at(tick, ticks[-1]))
            painter.drawLine(self.at(0, tick), self.at(ticks[-1], tick))
            labels += [
                (self.at(tick, 0) + QPointF(0, 10), f"{tick:.1f}"),
                (self.at(0, tick) - QPointF(16, 0), f"{tick:.1f}"),
            ]
        painter.setPen(self.palette().windowText().color())
        painter.drawPolygon(self._polygon(diagram.locus(np.arange(400.0, 701, 5))))
        painter.drawPolygon(self._polygon(triangle := diagram.srgb_triangle()))
        for nm, point in zip(_MARKED_NM, diagram.locus(_MARKED_NM), strict=True):
            painter.drawEllipse(self.at(*point), 1.5, 1.5)
            labels.append((self.at(*point) + QPointF(13, -6), f"{nm:.0f}"))
        return [*labels, (self.at(*(triangle[0] + triangle[2]) / 2) + QPointF(14, 8), "sRGB")]
