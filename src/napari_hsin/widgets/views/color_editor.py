"""The one colour editor: linked RGB and HSV or HSI sliders, a hex field and a swatch."""

import re
from collections.abc import Sequence

import numpy as np
from qtpy.QtCore import QPoint, Qt, Signal
from qtpy.QtGui import QMouseEvent
from qtpy.QtWidgets import QFrame, QGridLayout, QLabel, QLineEdit, QSlider, QSpinBox, QStyle, QVBoxLayout, QWidget
from superqt.utils import signals_blocked

from ...core.color.hex_codes import hex_code
from ...core.color.spaces import SPACES, transform
from ..base.controls import Choice, note, row

_LISTED = ("hsl", "cmyk", "ycbcr", "xyz", "lab", "lch")
_STEPS = np.array([1, 100, 100])


class GradientSlider(QSlider):
    """A slider whose track shows the colours that it leads to."""

    def __init__(self, most: int) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self.setRange(0, most)
        self.setMinimumSize(60, 20)

    def set_colors(self, colors: np.ndarray) -> None:
        stops = ", ".join(f"stop:{i / (len(colors) - 1):.3f} {hex_code(color)}" for i, color in enumerate(colors))
        self.setStyleSheet(
            f"QSlider::groove:horizontal {{height: 14px; background: qlineargradient(x2:1, {stops})}}"
            "QSlider::sub-page:horizontal, QSlider::add-page:horizontal {background: transparent}"
            "QSlider::handle:horizontal {width: 6px; margin: -3px 0; border: 1px solid black; border-radius: 2px;"
            " background: white}"
        )

    def mousePressEvent(self, event: QMouseEvent) -> None:
        place = round(event.position().x()) - 4
        self.setValue(QStyle.sliderValueFromPosition(0, self.maximum(), place, self.width() - 8))
        super().mousePressEvent(event)


def linked_box(slider: QSlider, suffix: str = "") -> QSpinBox:
    box = QSpinBox()
    box.setRange(0, slider.maximum())
    box.setSuffix(suffix)
    box.setKeyboardTracking(False)
    box.setFixedWidth(88)
    box.valueChanged.connect(slider.setValue)
    slider.valueChanged.connect(box.setValue)
    return box


class ColorEditor(QWidget):
    """``rgb`` is the colour, from 0 to 1. ``changed`` is emitted when the user edits it."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.rgb, self._polar, self._showing = np.ones(3), np.array([0.0, 0.0, 1.0]), False
        self.swatch, self.hex, self.model = QLabel(), QLineEdit(), Choice({"HSV": "hsv", "HSI": "hsi"})
        self.model.setMinimumContentsLength(3)
        self.hex.setMinimumWidth(80)
        self.swatch.setFixedSize(48, 24)
        grid = QGridLayout(self)
        grid.setContentsMargins(4, 4, 4, 4)
        grid.setSpacing(3)
        grid.addWidget(row(self.swatch, self.hex, self.model), 0, 0, 1, 3)
        self.sliders = [GradientSlider(most) for most in (255, 255, 255, 360, 100, 100)]
        self._labels = [QLabel(name) for name in "RGBHSV"]
        for i, (label, slider) in enumerate(zip(self._labels, self.sliders, strict=True)):
            for column, widget in enumerate((label, slider, linked_box(slider, "   °%%"[i].strip()))):
                grid.addWidget(widget, i + 1, column)
            slider.valueChanged.connect(self._on_slider)
        self.readout = note()
        grid.addWidget(self.readout, 7, 0, 1, 3)
        grid.setRowStretch(8, 1)
        self.hex.editingFinished.connect(self._on_hex)
        self.model.currentIndexChanged.connect(self._on_model)
        self._show()

    def set_color(self, rgb: Sequence[float] | np.ndarray) -> None:
        """Silently. A grey keeps the hue that was there, and black the saturation too."""
        self.rgb = np.clip(np.array(rgb, float), 0, 1)
        hue, saturation, level = transform(self.rgb, "rgb", self.model.value())
        kept = self._polar
        self._polar = np.array([kept[0] if np.isnan(hue) else hue, saturation if level > 0 else kept[1], level])
        self._show()

    def _from_polar(self, polar: np.ndarray) -> np.ndarray:
        """Beyond the RGB cube, an HSI colour is desaturated."""
        rgb = transform(polar, self.model.value(), "rgb")
        over = np.maximum(rgb.max(axis=0), 1)
        return np.clip(polar[2] + (rgb - polar[2]) * (1 - polar[2] + 1e-12) / (over - polar[2] + 1e-12), 0, 1)

    def _on_slider(self, value: int) -> None:
        if self._showing:
            return
        index = self.sliders.index(self.sender())
        if index < 3:
            self.set_color(np.where(np.arange(3) == index, value / 255, self.rgb))
        else:
            self._polar[index - 3] = value / _STEPS[index - 3]
            self.rgb = self._from_polar(self._polar)
            self._show()
        self.changed.emit()

    def _on_model(self) -> None:
        self.set_color(self.rgb)

    def _on_hex(self) -> None:
        digits = self.hex.text().strip().removeprefix("#")
        digits = "".join(2 * digit for digit in digits) if len(digits) == 3 else digits
        if not re.fullmatch("[0-9a-fA-F]{6}", digits):
            self._show()
            self.readout.setText("A hex colour has 3 or 6 digits from 0 to f, as in #d9531e.")
        elif f"#{digits.lower()}" != hex_code(self.rgb):
            self.set_color(np.array(list(bytes.fromhex(digits))) / 255)
            self.changed.emit()

    def _show(self) -> None:
        self._showing = True
        for i, (slider, value) in enumerate(
            zip(self.sliders, [*(255 * self.rgb), *(_STEPS * self._polar)], strict=True)
        ):
            slider.setValue(round(value))
            track = np.repeat((self.rgb if i < 3 else self._polar)[:, None], 13, axis=1)
            track[i % 3] = np.linspace(0, 360 if i == 3 else 1, 13)
            if i == 3:
                track[1:] = [[1], [1 if self.model.value() == "hsv" else 0.45]]
            slider.set_colors((track if i < 3 else self._from_polar(track)).T)
        self._showing = False
        self._labels[5].setText(self.model.currentText()[2])
        with signals_blocked(self.hex):
            self.hex.setText(hex_code(self.rgb))
        self.swatch.setStyleSheet(f"background: {hex_code(self.rgb)}; border-radius: 2px")
        self.readout.setText("\n".join(describe_color(self.rgb, key) for key in _LISTED))


def describe_color(rgb: np.ndarray, key: str) -> str:
    space = SPACES[key]
    pairs = zip(transform(rgb, "rgb", key), space.channels.values(), strict=True)
    numbers = ["–" if np.isnan(value) else f"{value:z.{1 if span[1] > 2 else 3}f}" for value, span in pairs]
    return f"{space.title}  {', '.join(numbers)}"


class ColorPopup(QFrame):
    """The editor, dropping down from a control."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, Qt.WindowType.Popup)
        self.setFrameShape(QFrame.Shape.Box)
        self.editor = ColorEditor()
        QVBoxLayout(self).addWidget(self.editor)
        self.setFixedWidth(310)

    def open_at(self, control: QWidget, rgb: np.ndarray) -> None:
        self.editor.set_color(rgb)
        self.adjustSize()
        corner, screen = control.mapToGlobal(QPoint(control.width(), control.height())), control.screen().geometry()
        self.move(max(screen.left(), corner.x() - self.width()), min(corner.y(), screen.bottom() - self.height()))
        self.show()
