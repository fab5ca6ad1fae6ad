"""The controls of one tint."""

from typing import Any

import numpy as np
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QPushButton

from ...core.color.spaces import transform
from ...core.hsin.hue_colors import wheel_colors
from ...core.retint.tint import Tint
from ..base.controls import Choice, Form, number, slider
from ..views.color_editor import ColorPopup, GradientSlider, linked_box
from ..views.hue_histogram import HueHistogram

_SCOPES = {
    "whole image": ("image", 8),
    "connected to the sample": ("connected", 8),
    "connected, not by corners": ("connected", 4),
}


class TintControls(Form):
    #: The fields of the tint that the user has changed.
    edited = Signal(dict)

    def __init__(self) -> None:
        super().__init__()
        self._showing = False
        self.hue = GradientSlider(360)
        self.hue.set_colors(wheel_colors(np.linspace(0, 360, 7)))
        self.add(None, self.hue, hue_box := linked_box(self.hue, "°"))
        hue_box.setToolTip("The new hue.")
        self.mode = Choice({"set": "set", "shift": "shift"}, "Set gives one hue; shift keeps the object's variation.")
        self.pick_button, self.picker = QPushButton("Pick colour…"), ColorPopup(self)
        self.add("New hue", self.mode, self.pick_button)
        self.saturation_mode = Choice(["keep", "set", "scale"])
        self.saturation = number(0, 10, 1, decimals=2, tip="Set: from 0, grey, to 1. Scale: a factor.")
        self.add("Saturation", self.saturation_mode, self.saturation)
        self.histogram = self.add(None, HueHistogram())
        self.ends = [number(0, 360, 0, decimals=1, tip=f"The {end} of the arc.") for end in ("start", "end")]
        self.reset_button = QPushButton("↺")
        self.reset_button.setToolTip("Back to the arc that the sample gives.")
        self.reset_button.setFixedWidth(28)
        arc = self.add("Arc (°)", *self.ends, self.reset_button)
        self.tolerance = self.add("Tolerance", slider(0, 60, 0, "Degrees beyond the arc; paler pixels come in too."))
        self.softness = self.add("Softness", slider(0, 60, 0, "Degrees over which the selection fades out."))
        self.scope = self.add("Scope", Choice(_SCOPES, "To stay inside a region, draw it and use it as a limit."))
        presets = {"robust": False, "as published": True}
        self.preset = self.add("Method", Choice(presets, "As published: every hue from the least to the greatest."))
        self._by_colour = (self.histogram, arc, self.tolerance, self.softness, self.scope, self.preset)

        self.hue.valueChanged.connect(self._on_hue)
        self.mode.currentIndexChanged.connect(self._on_hue)
        self.pick_button.clicked.connect(self._open_picker)
        self.picker.editor.changed.connect(self._on_picked)
        self.saturation_mode.currentIndexChanged.connect(self._on_saturation_mode)
        self.saturation.valueChanged.connect(self._on_saturation)
        self.histogram.dragged.connect(self._on_dragged)
        self.reset_button.clicked.connect(self._on_reset)
        for end in self.ends:
            end.valueChanged.connect(self._on_typed)
        for signal in (self.tolerance.valueChanged, self.softness.valueChanged):
            signal.connect(self._on_margins)
        self.scope.currentIndexChanged.connect(self._on_scope)
        self.preset.currentIndexChanged.connect(self._on_preset)

    def show_tint(self, tint: Tint, arc: tuple[float, float] | None, by_color: bool = True) -> None:
        """Silently. ``arc`` is the measured one, if that is known."""
        self._showing = True
        self.hue.setValue(round(tint.hue or 0) if 0 <= (tint.hue or 0) <= 360 else round((tint.hue or 0) % 360))
        self.mode.set_value(tint.mode)
        scaled = tint.saturation_scale != 1 or self.saturation_mode.value() == "scale"
        self.saturation_mode.set_value("set" if tint.saturation is not None else "scale" if scaled else "keep")
        self.saturation.setMaximum(10 if tint.saturation is None else 1)
        self.saturation.setValue(tint.saturation_scale if tint.saturation is None else tint.saturation)
        self.saturation.setEnabled(self.saturation_mode.value() != "keep")
        self.tolerance.setValue(round(tint.tolerance))
        self.softness.setValue(round(tint.softness))
        self.scope.set_value((tint.scope, tint.connectivity if tint.scope == "connected" else 8))
        self.preset.set_value(tint.published)
        arc = tint.arc or arc
        self.histogram.show_arc(arc, *(() if tint.published else (tint.tolerance, tint.softness)))
        for box, end in zip(self.ends, arc or (0, 0), strict=True):
            box.setEnabled(arc is not None)
            if not box.hasFocus():
                box.setValue(end)
        self.reset_button.setEnabled(tint.arc is not None)
        for control in self._by_colour:
            control.setEnabled(by_color and not (tint.published and control in (self.tolerance, self.softness)))
        self.mode.setEnabled(by_color)
        self._showing = False

    def _emit(self, **changes: Any) -> None:
        if not self._showing:
            self.edited.emit(changes)

    def _on_hue(self) -> None:
        self._emit(hue=self.hue.value(), mode=self.mode.value())

    def _open_picker(self) -> None:
        saturation = self.saturation.value() if self.saturation_mode.value() == "set" else 0.75
        rgb = transform(np.array([self.hue.value(), saturation, 1.0]), "hsi", "rgb")
        self.picker.open_at(self.pick_button, rgb / rgb.max())

    def _on_picked(self) -> None:
        hue, saturation, _ = transform(self.picker.editor.rgb, "rgb", "hsi").tolist()
        changes = {"saturation": round(saturation, 2)} if self.saturation_mode.value() == "set" else {}
        self._emit(hue=self.hue.value() if np.isnan(hue) else round(hue), **changes)

    def _on_saturation_mode(self) -> None:
        self._emit(saturation=0.5 if self.saturation_mode.value() == "set" else None, saturation_scale=1.0)

    def _on_saturation(self, value: float) -> None:
        self._emit(**{"saturation" if self.saturation_mode.value() == "set" else "saturation_scale": value})

    def _on_dragged(self, start: float, end: float) -> None:
        for box in self.ends:
            box.clearFocus()
        self._emit(arc=(start, end))

    def _on_typed(self) -> None:
        self._emit(arc=(self.ends[0].value(), self.ends[1].value()))

    def _on_reset(self) -> None:
        self._emit(arc=None)

    def _on_margins(self) -> None:
        self._emit(tolerance=self.tolerance.value(), softness=self.softness.value())

    def _on_scope(self) -> None:
        self._emit(scope=self.scope.value()[0], connectivity=self.scope.value()[1])

    def _on_preset(self) -> None:
        self._emit(published=self.preset.value(), arc=None)
