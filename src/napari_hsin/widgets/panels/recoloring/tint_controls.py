"""The controls of one tint."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Literal

import numpy as np
from qtpy.QtCore import Signal
from qtpy.QtGui import QColor, QIcon, QPixmap
from qtpy.QtWidgets import QPushButton
from superqt.utils import signals_blocked

from ....core.choices import By, Scope
from ....core.color.hex_codes import hex_code, parse_hex
from ....core.color.key_colors import wheel_colors
from ....core.color.spaces import transform
from ....core.retint.tint import Connectivity, Mode, Tint
from ....plugin.layers.tint_stores import FIRST_COLOR, FIRST_HUE, FIRST_TINT, TintChanges
from ...base.forms import Controls, Form, slider, titled
from ...views.color_editor import ColorPopup, GradientSlider, linked_box
from ...views.hue_histogram import HueHistogram

_SCOPE_TITLES = {
    ("object", 8): "the object under the shape",
    ("image", 8): "its colour, anywhere",
    ("connected", 8): "its colour, where connected",
    ("connected", 4): "connected, not by corners",
}
_Degrees = Annotated[float, {"max": 360, "step": 0.1}]
_FIRST_SATURATION = 0.5
_SWATCH_SIZE = (16, 16)
_PICKER_SATURATION = 0.75


@dataclass(frozen=True)
class TintSettings:
    """What the controls of a tint ask for, besides its colour or hue.

    Parameters
    ----------
    paint
        A colour may be darker or lighter. A hue alone keeps the intensity, as in the published method.
    mode
        Set gives one hue; shift keeps the object's variation.
    saturation_mode
        Whether the saturation stays, is set to the number beside this, or is multiplied by it.
    saturation
        Set: from 0, grey, to 1. Scale: a factor.
    arc_start
        The start of the arc of hues that is selected.
    arc_end
        The end of the arc.
    tolerance
        More takes more. By hue, it is degrees beyond the arc, and paler pixels come in too.
    softness
        How gradually the selection fades out. By hue, it is degrees.
    scope
        To stay inside a region, draw it and use it as a limit.
    published
        As published: every hue from the least to the greatest.
    by
        The whole spectrum also takes black, white and grey, and separates materials of one hue.
    """

    paint: Annotated[Literal["color", "hue"], titled({"color": "a colour", "hue": "hue only"})] = "color"
    mode: Mode = Tint.mode
    saturation_mode: Literal["keep", "set", "scale"] = "keep"
    saturation: Annotated[float, {"max": 10, "step": 0.05}] = 1
    arc_start: _Degrees = 0
    arc_end: _Degrees = 0
    tolerance: Annotated[int, slider(0, 60)] = round(Tint.tolerance)
    softness: Annotated[int, slider(0, 60)] = round(Tint.softness)
    scope: Annotated[tuple[Scope, Connectivity], titled(_SCOPE_TITLES) | {"label": "Select"}] = (
        FIRST_TINT.scope,
        FIRST_TINT.connectivity,
    )
    published: Annotated[bool, titled({False: "robust", True: "as published"})] = Tint.published
    by: By = Tint.by

    def changes_by(self, name: str) -> TintChanges:
        """What an edit of one control does to a tint."""
        sets_saturation = self.saturation_mode == "set"
        changes: dict[str, TintChanges] = {
            "mode": {"mode": self.mode},
            "saturation_mode": {"saturation": _FIRST_SATURATION if sets_saturation else None, "saturation_scale": 1.0},
            "saturation": {"saturation": self.saturation} if sets_saturation else {"saturation_scale": self.saturation},
            "arc_start": {"arc": (self.arc_start, self.arc_end)},
            "arc_end": {"arc": (self.arc_start, self.arc_end)},
            "tolerance": {"tolerance": self.tolerance},
            "softness": {"softness": self.softness},
            "scope": {"scope": self.scope[0], "connectivity": self.scope[1]},
            "published": {"published": self.published, "arc": None},
            "by": {"by": self.by, "arc": None},
        }
        return changes[name]


class TintControls(Form):
    #: The `TintChanges` that the user has made.
    edited = Signal(dict)

    def __init__(self) -> None:
        super().__init__()
        self.settings = settings = Controls(TintSettings, self)
        self.hue = GradientSlider(360)
        self.hue.set_colors(wheel_colors(np.linspace(0, 360, 7)))
        self.hue.setValue(FIRST_HUE)
        hue_box = linked_box(self.hue, "°")
        hue_box.setToolTip("The new hue.")
        self.pick_button = QPushButton("Pick colour…")
        self.picker = ColorPopup(self)
        self._color = FIRST_COLOR
        self.color_button = QPushButton()
        self.color_button.setToolTip("Choose the new colour.")
        self.dropper_button = QPushButton("From image")
        self.dropper_button.setToolTip("Then click on the colour that you want.")
        self.dropper_button.setCheckable(True)
        self.reset_button = QPushButton("↺")
        self.reset_button.setToolTip("Back to the arc that the sample gives.")
        self.reset_button.setFixedWidth(28)

        self.add_controls(settings["paint"])
        self._color_row = self.add_together("New colour", self.color_button, self.dropper_button)
        self._hue_rows = [
            self.add_together(None, self.hue, hue_box),
            self.add_together("New hue", settings["mode"], self.pick_button),
            self.add_together("Saturation", settings["saturation_mode"], settings["saturation"]),
        ]
        self.add_controls(settings["scope"])
        self._by_row = self.add_together("Select by", settings["by"], settings["published"])
        self.histogram = self.add(None, HueHistogram())
        self._arc_row = self.add_together("Arc (°)", settings["arc_start"], settings["arc_end"], self.reset_button)
        self.add_controls(settings["tolerance"], settings["softness"])

        for control in settings:
            control.changed.connect(partial(self._on_control, control.name))
        self.hue.valueChanged.connect(self._on_hue)
        self.color_button.clicked.connect(self._open_color_picker)
        self.pick_button.clicked.connect(self._open_picker)
        self.picker.editor.changed.connect(self._on_picked)
        self.histogram.dragged.connect(self._on_dragged)
        self.reset_button.clicked.connect(self._on_reset)

    def show_tint(self, tint: Tint, measured_arc: tuple[float, float] | None, by_color: bool = True) -> None:
        """Silently. ``by_color`` is False for a fill, which selects nothing by its colour."""
        hue = self.hue.value() if tint.hue is None else tint.hue
        self._show_color(tint)
        with signals_blocked(self):
            self.hue.setValue(round(hue if 0 <= hue <= 360 else hue % 360))
            self._show_saturation(tint)
            self._show_arc(tint, tint.arc or measured_arc)
        self.settings.show(
            mode=tint.mode,
            tolerance=round(tint.tolerance),
            softness=round(tint.softness),
            scope=(tint.scope, tint.connectivity if tint.scope == "connected" else 8),
            published=tint.published,
            by=tint.by,
        )
        by_hue = tint.by == "hue" and tint.scope != "object"
        self.show_row(self._by_row, tint.scope != "object")
        for widget in (self.histogram, self._arc_row):
            widget.setEnabled(by_color)
            self.show_row(widget, by_hue)
        for name in ("mode", "scope", "by"):
            self.settings[name].enabled = by_color
        self.settings["published"].enabled = by_color and by_hue
        for name in ("tolerance", "softness"):
            self.settings[name].enabled = by_color and not (by_hue and tint.published)

    def _show_color(self, tint: Tint) -> None:
        self.settings.show(paint="hue" if tint.color is None else "color")
        self.show_row(self._color_row, tint.color is not None)
        for row in self._hue_rows:
            self.show_row(row, tint.color is None)
        if isinstance(tint.color, str):
            self._color = tint.color
            swatch = QPixmap(*_SWATCH_SIZE)
            swatch.fill(QColor(tint.color))
            self.color_button.setIcon(QIcon(swatch))
            self.color_button.setText(tint.color)

    def _show_saturation(self, tint: Tint) -> None:
        if tint.saturation is not None:
            self.settings.limit("saturation", 1)
            self.settings.show(saturation_mode="set", saturation=tint.saturation)
        else:
            scales = tint.saturation_scale != 1 or self.settings.value().saturation_mode == "scale"
            self.settings.limit("saturation", max(10, tint.saturation_scale))
            self.settings.show(saturation_mode="scale" if scales else "keep", saturation=tint.saturation_scale)
        self.settings["saturation"].enabled = self.settings.value().saturation_mode != "keep"

    def _show_arc(self, tint: Tint, arc: tuple[float, float] | None) -> None:
        margins = (0, 0) if tint.published else (tint.tolerance, tint.softness)
        self.histogram.show_arc(arc, *margins)
        for name, end in zip(("arc_start", "arc_end"), arc or (0, 0), strict=True):
            self.settings[name].enabled = arc is not None
            if not self.settings[name].native.hasFocus() and abs(self.settings[name].value - end) > 1e-6:
                self.settings[name].value = end
        self.reset_button.setEnabled(tint.arc is not None)

    def _on_control(self, name: str) -> None:
        settings = self.settings.value()
        if name != "paint":
            self.edited.emit(settings.changes_by(name))
        else:
            self.edited.emit({"color": self._color} if settings.paint == "color" else {"hue": self.hue.value()})

    def _open_color_picker(self) -> None:
        self.picker.open_at(self.color_button, np.array(parse_hex(self._color)[:3]) / 255)

    def _on_hue(self, hue: int) -> None:
        self.edited.emit({"hue": hue})

    def _open_picker(self) -> None:
        settings = self.settings.value()
        saturation = settings.saturation if settings.saturation_mode == "set" else _PICKER_SATURATION
        rgb = transform(np.array([self.hue.value(), saturation, 1.0]), "hsi", "rgb")
        self.picker.open_at(self.pick_button, rgb / rgb.max())

    def _on_picked(self) -> None:
        if self.settings.value().paint == "color":
            self.edited.emit({"color": hex_code(self.picker.editor.rgb)})
            return
        hue, saturation, _ = transform(self.picker.editor.rgb, "rgb", "hsi").tolist()
        changes: TintChanges = {"hue": self.hue.value() if np.isnan(hue) else round(hue)}
        if self.settings.value().saturation_mode == "set":
            changes["saturation"] = round(saturation, 2)
        self.edited.emit(changes)

    def _on_dragged(self, start: float, end: float) -> None:
        for name in ("arc_start", "arc_end"):
            self.settings[name].native.clearFocus()
        self.edited.emit({"arc": (start, end)})

    def _on_reset(self) -> None:
        self.edited.emit({"arc": None})
