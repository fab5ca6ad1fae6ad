"""The one colour editor: linked RGB and HSV or HSI sliders, a hex field and a swatch."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from qtpy.QtCore import QPoint, Qt, Signal
from qtpy.QtGui import QMouseEvent
from qtpy.QtWidgets import QFrame, QGridLayout, QLabel, QLineEdit, QSlider, QSpinBox, QStyle, QVBoxLayout, QWidget
from superqt.utils import signals_blocked

from ...core.color.hex_codes import hex_code, parse_hex
from ...core.color.spaces import SPACES, transform
from ..base.controls import note, row
from ..base.forms import Controls, titled

_LISTED = ("hsl", "cmyk", "ycbcr", "xyz", "lab", "lch")
#: Slider steps to a unit of hue, saturation and level.
_STEPS = np.array([1, 100, 100])
_TRACK_COLORS = 13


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


@dataclass(frozen=True)
class EditorSettings:
    """How the colour editor shows a colour.

    Parameters
    ----------
    model
        What the last three sliders are.
    """

    model: Annotated[Literal["hsv", "hsi"], titled({"hsv": "HSV", "hsi": "HSI"})] = "hsv"


class ColorEditor(QWidget):
    """``rgb`` is the colour, from 0 to 1. ``changed`` is emitted when the user edits it."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.rgb = np.ones(3)
        #: Hue, saturation and value or intensity. Kept apart, since a grey does not say its hue.
        self._polar = np.array([0.0, 0.0, 1.0])
        self.swatch = QLabel()
        self.swatch.setFixedSize(48, 24)
        self.hex = QLineEdit()
        self.hex.setMinimumWidth(80)
        self.settings = Controls(EditorSettings, self)
        self.sliders = [GradientSlider(most) for most in (255, 255, 255, 360, 100, 100)]
        self._labels = [QLabel(name) for name in "RGBHSV"]
        self._boxes = [
            linked_box(s, suffix) for s, suffix in zip(self.sliders, ("", "", "", "°", "%", "%"), strict=True)
        ]
        self.readout = note()

        grid = QGridLayout(self)
        grid.setContentsMargins(4, 4, 4, 4)
        grid.setSpacing(3)
        grid.addWidget(row(self.swatch, self.hex, self.settings["model"].native), 0, 0, 1, 3)
        for line, widgets in enumerate(zip(self._labels, self.sliders, self._boxes, strict=True), 1):
            for column, widget in enumerate(widgets):
                grid.addWidget(widget, line, column)
        grid.addWidget(self.readout, 7, 0, 1, 3)
        grid.setRowStretch(8, 1)

        for control in self.sliders:
            control.valueChanged.connect(self._on_slider)
        self.hex.editingFinished.connect(self._on_hex)
        self.settings.changed.connect(self._on_model)
        self._show()

    def set_color(self, rgb: Sequence[float] | np.ndarray) -> None:
        """Silently. A grey keeps the hue that was there, and black the saturation too."""
        self.rgb = np.clip(np.array(rgb, float), 0, 1)
        hue, saturation, level = transform(self.rgb, "rgb", self.settings.value().model)
        old_hue, old_saturation, _ = self._polar
        self._polar = np.array([old_hue if np.isnan(hue) else hue, saturation if level > 0 else old_saturation, level])
        self._show()

    def _from_polar(self, polar: np.ndarray) -> np.ndarray:
        """Beyond the RGB cube, an HSI colour is desaturated."""
        rgb = transform(polar, self.settings.value().model, "rgb")
        grey = polar[2]
        brightest = np.maximum(rgb.max(axis=0), 1)
        return np.clip(grey + (rgb - grey) * (1 - grey + 1e-12) / (brightest - grey + 1e-12), 0, 1)

    def _on_slider(self, value: int) -> None:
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
        try:
            rgb = np.array(parse_hex(self.hex.text())[:3]) / 255
        except ValueError as error:
            self._show()
            self.readout.setText(f"{error}.")
            return
        if hex_code(rgb) != hex_code(self.rgb):
            self.set_color(rgb)
            self.changed.emit()

    def _track(self, index: int) -> np.ndarray:
        """The colours that a slider leads to, from its left to its right."""
        is_rgb = index < 3
        track = np.repeat((self.rgb if is_rgb else self._polar)[:, None], _TRACK_COLORS, axis=1)
        track[index % 3] = np.linspace(0, 360 if index == 3 else 1, _TRACK_COLORS)
        if index == 3:  # every hue at its most vivid
            track[1] = 1
            track[2] = 1 if self.settings.value().model == "hsv" else 0.45
        return (track if is_rgb else self._from_polar(track)).T

    def _show(self) -> None:
        for index, value in enumerate([*(255 * self.rgb), *(_STEPS * self._polar)]):
            for control in (self.sliders[index], self._boxes[index]):
                with signals_blocked(control):
                    control.setValue(round(value))
            self.sliders[index].set_colors(self._track(index))
        self._labels[5].setText(self.settings.value().model[2].upper())
        self.hex.setText(hex_code(self.rgb))
        self.swatch.setStyleSheet(f"background: {hex_code(self.rgb)}; border-radius: 2px")
        self.readout.setText("\n".join(_in_space(self.rgb, key) for key in _LISTED))


def _in_space(rgb: np.ndarray, key: str) -> str:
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
        corner = control.mapToGlobal(QPoint(control.width(), control.height()))
        screen = control.screen().geometry()
        self.move(max(screen.left(), corner.x() - self.width()), min(corner.y(), screen.bottom() - self.height()))
        self.show()
