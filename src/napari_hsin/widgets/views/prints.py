"""Small pictures with their titles, in rows."""

from collections.abc import Sequence

from PIL import Image, ImageOps
from qtpy.QtCore import QSize, Signal
from qtpy.QtGui import QIcon, QImage, QPixmap
from qtpy.QtWidgets import QListWidget, QListWidgetItem


class Prints(QListWidget):
    clicked_at = Signal(int)

    def __init__(self, side: int) -> None:
        super().__init__()
        self.setViewMode(QListWidget.ViewMode.IconMode)
        self.setMovement(QListWidget.Movement.Static)
        self.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.setIconSize(QSize(side, side))
        self.itemClicked.connect(self._on_click)

    def _on_click(self, item: QListWidgetItem) -> None:
        self.clicked_at.emit(self.row(item))

    def show_prints(self, titles: Sequence[str], pictures: Sequence[Image.Image]) -> None:
        self.clear()
        side = self.iconSize().width()
        for title, picture in zip(titles, pictures, strict=True):
            fitted = ImageOps.contain(picture.convert("RGBA"), (side, side))
            pixmap = QPixmap.fromImage(QImage(fitted.tobytes(), *fitted.size, QImage.Format.Format_RGBA8888).copy())
            icon = QIcon(pixmap)
            icon.addPixmap(pixmap, QIcon.Mode.Selected)  # or Qt would tint it
            QListWidgetItem(icon, title, self)
