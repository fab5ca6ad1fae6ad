"""The key to a fitted decomposition: each band's arrow over the scene's pixels."""

import math

import numpy as np
from qtpy.QtCore import QEvent, QPointF, QRectF, QSize, Qt
from qtpy.QtGui import QColor, QConicalGradient, QMouseEvent, QPainter, QPaintEvent, QPen, QPolygonF, QRadialGradient
from qtpy.QtWidgets import QSizePolicy, QWidget

from ...core.hsin.decompose import HSInInfo
from ...core.hsin.hue_colors import FITTED_VIVID, band_angles, corner_labels, hue_colors, labelled_bands
from ...core.hsin.hue_meaning import describe_hue

_MOST_LABELS = 10
#: The share of the height that the spectrum takes.
_CURVE_SHARE = 0.3
_HINT = "Point at a hue to see its spectrum."


class FitKey(QWidget):
    """A disc of hue and saturation, and under it the spectrum of the place that is pointed at."""

    def __init__(self, with_spectrum: bool = True) -> None:
        super().__init__()
        self.info: HSInInfo | None = None
        self._cloud = np.empty((0, 2))
        #: A hue and a saturation.
        self.marker: tuple[float, float] | None = None
        #: The saturation that is shown as full.
        self.full_at = FITTED_VIVID
        self._with_spectrum = with_spectrum
        self.setMouseTracking(with_spectrum)
        self.setToolTip(
            "More of a band moves a pixel along its arrow. The dashed curve is the scene's typical spectrum."
        )
        self.setMinimumHeight(170 if with_spectrum else 110)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

    def sizeHint(self) -> QSize:
        return QSize(200, 260 if self._with_spectrum else 190)

    def show_info(
        self, info: HSInInfo | None, marker: tuple[float, float] | None = None, cloud: np.ndarray | None = None
    ) -> None:
        """``cloud`` has a row of hue and saturation for some of the scene's pixels."""
        self.info = info
        self.marker = marker
        self._cloud = np.empty((0, 2)) if cloud is None else cloud
        self.update()

    def pointed_spectrum(self) -> np.ndarray | None:
        if self.info is None or self.info.fit is None or self.marker is None:
            return None
        return self.info.fit.spectra(*self.marker)

    def _disc(self) -> tuple[QPointF, float]:
        height = self.height() * (1 - _CURVE_SHARE * self._with_spectrum)
        return QPointF(self.width() / 2, height / 2), max(10, min(self.width() / 2 - 34, height / 2 - 15, 130))

    def at(self, hue: float, saturation: float) -> QPointF:
        centre, radius = self._disc()
        return centre + QPointF(math.cos(math.radians(hue)), -math.sin(math.radians(hue))) * radius * float(saturation)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        centre, radius = self._disc()
        away = QPointF(event.pos()) - centre
        saturation = math.hypot(away.x(), away.y()) / radius
        # Beyond the scene's own pixels there is no telling what a spectrum would be.
        self.marker = (
            (math.degrees(math.atan2(-away.y(), away.x())) % 360, min(saturation, 0.85)) if saturation < 1.1 else None
        )
        self.update()

    def leaveEvent(self, event: QEvent) -> None:
        if self._with_spectrum:
            self.marker = None
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.info is None or self.info.fit is None:
            return
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        font = painter.font()
        font.setPixelSize(10)
        painter.setFont(font)
        self._paint_disc(painter, self.info)
        self._paint_arrows(painter, self.info, np.abs(self.info.fit.weights))
        if self.marker is not None and math.isfinite(self.marker[1]):
            painter.setPen(QPen(QColor("black"), 2))
            painter.setBrush(QColor("white"))
            painter.drawEllipse(self.at(float(np.nan_to_num(self.marker[0])), self.marker[1]), 4, 4)
        if self._with_spectrum:
            self._paint_spectrum(painter, self.info, self.info.fit.spectra(0, 0))
        painter.end()

    def _paint_disc(self, painter: QPainter, info: HSInInfo) -> None:
        centre, radius = self._disc()
        wheel = QConicalGradient(centre, 0)
        for step, color in enumerate(hue_colors(np.linspace(0, 360, 73), info)):
            wheel.setColorAt(step / 72, QColor.fromRgbF(*color))
        fade = QRadialGradient(centre, radius * self.full_at)
        fade.setColorAt(0, QColor(235, 235, 235))
        fade.setColorAt(1, QColor(235, 235, 235, 0))
        painter.setPen(Qt.PenStyle.NoPen)
        for brush in (wheel, fade):
            painter.setBrush(brush)
            painter.drawEllipse(centre, radius, radius)
        painter.setPen(QPen(QColor(0, 0, 0, 70), 1.6))
        painter.drawPoints(QPolygonF([self.at(hue, saturation) for hue, saturation in self._cloud.tolist()]))

    def _paint_arrows(self, painter: QPainter, info: HSInInfo, lengths: np.ndarray) -> None:
        """The longest reaches the rim."""
        centre, radius = self._disc()
        angles = band_angles(info)
        lengths = lengths / (lengths.max() or 1)
        labels = corner_labels(info)
        named = labelled_bands(info, _MOST_LABELS)
        painter.setPen(QPen(QColor(255, 255, 255, 200 if info.bands <= 40 else 90), 1))
        for band in range(info.bands):
            painter.drawLine(centre, self.at(angles[band], lengths[band]))
        for band in named:
            tip = self.at(angles[band], lengths[band])
            painter.setPen(QPen(QColor(0, 0, 0, 110), 1, Qt.PenStyle.DotLine))
            painter.drawLine(tip, self.at(angles[band], 1))
            painter.setPen(QPen(QColor(20, 20, 20), 1.2))
            painter.drawLine(centre, tip)
            for side in (-25, 25):
                painter.drawLine(tip, tip + (self.at(angles[band] + 180 + side, 6 / radius) - centre))
            turn = math.radians(angles[band])
            width = painter.fontMetrics().horizontalAdvance(labels[band]) + 2
            place = self.at(angles[band], 1 + 3 / radius) + QPointF(math.cos(turn) * width / 2, -6 * math.sin(turn))
            painter.setPen(self.palette().windowText().color())
            painter.drawText(
                QRectF(place.x() - width / 2, place.y() - 7, width, 14), Qt.AlignmentFlag.AlignCenter, labels[band]
            )

    def _paint_spectrum(self, painter: QPainter, info: HSInInfo, typical: np.ndarray) -> None:
        """Against the scene's typical one, which is dashed."""
        top = self.height() * (1 - _CURVE_SHARE)
        box = QRectF(8, top + 2, self.width() - 16, self.height() - top - 16)
        pointed = self.pointed_spectrum()
        places = np.array(info.wavelengths or range(1, info.bands + 1), float)
        across = box.left() + box.width() * (places - places.min()) / (np.ptp(places) or 1)
        highest = max(1.5 * typical.max(), 0 if pointed is None else pointed.max())
        ink = self.palette().windowText().color()

        def draw(values: np.ndarray, pen: QPen) -> None:
            painter.setPen(pen)
            painter.drawPolyline(
                QPolygonF(
                    [QPointF(*xy) for xy in zip(across, box.bottom() - box.height() * values / highest, strict=True)]
                )
            )

        draw(typical, QPen(ink, 1, Qt.PenStyle.DashLine))
        if pointed is not None and self.marker is not None:
            draw(pointed, QPen(QColor.fromRgbF(*hue_colors(np.array(self.marker[0]), info)), 2))
        painter.setPen(ink)
        line = QRectF(box.left(), box.bottom(), box.width(), 14)
        unit = " nm" if info.wavelengths else ""
        painter.drawText(line, Qt.AlignmentFlag.AlignLeft, f"{places.min():.0f}")
        painter.drawText(line, Qt.AlignmentFlag.AlignRight, f"{places.max():.0f}{unit}")
        painter.drawText(
            line,
            Qt.AlignmentFlag.AlignHCenter,
            _HINT if self.marker is None else describe_hue(self.marker[0], info),
        )
