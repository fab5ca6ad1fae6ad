"""A chart's patches: each true colour, with the measured one and its error in the middle."""

import numpy as np
from qtpy.QtCore import QRectF, Qt
from qtpy.QtGui import QColor, QPainter, QPaintEvent
from qtpy.QtWidgets import QWidget

from ...core.color.spaces import transform
from ...core.colorimetry.camera import Camera


class ChartSwatches(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setFixedHeight(190)
        self.setToolTip(
            "Outside is the true colour. Inside is what a fit to the other patches measures, with its error."
        )
        self._shape = (1, 1)
        self.cells: list[tuple[QColor, QColor, float]] = []

    def show_camera(self, camera: Camera | None) -> None:
        self.cells = []
        if camera is not None:
            true, measured = (np.clip(transform(lab.T, "lab", "rgb").T, 0, 1).tolist() for lab in camera.colors())
            self._shape = camera.shape
            self.cells = [
                (QColor.fromRgbF(*own), QColor.fromRgbF(*seen), error)
                for own, seen, error in zip(true, measured, camera.errors.tolist(), strict=True)
            ]
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        painter = QPainter(self)
        height, width = self.height() / self._shape[0], self.width() / self._shape[1]
        for place, (true, measured, error) in enumerate(self.cells):
            row, column = divmod(place, self._shape[1])
            cell = QRectF(column * width, row * height, width - 1, height - 1)
            painter.fillRect(cell, true)
            painter.fillRect(cell.adjusted(width / 5, height / 5, -width / 5, -height / 5), measured)
            if width > 28:
                painter.setPen(QColor("black" if measured.lightnessF() > 0.45 else "white"))
                painter.drawText(cell, Qt.AlignmentFlag.AlignCenter, f"{error:.1f}")
        painter.end()
