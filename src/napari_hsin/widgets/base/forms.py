"""Forms whose controls magicgui makes from a typed dataclass: its fields, choices, defaults and docstring."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Generic, TypeVar, cast

from magicgui import magicgui
from magicgui.widgets import Container
from magicgui.widgets.bases import RangedWidget, ValueWidget
from qtpy.QtCore import QEvent, QObject
from qtpy.QtWidgets import (
    QAbstractSpinBox,
    QCheckBox,
    QComboBox,
    QDoubleSpinBox,
    QFormLayout,
    QLineEdit,
    QSizePolicy,
    QWidget,
)
from superqt.utils import signals_blocked

from .controls import never_widen, row

_DECIMALS = 6

Settings = TypeVar("Settings")
Field = TypeVar("Field", bound=QWidget)


def titled(titles: Mapping[Any, str], values: Iterable[object] = ()) -> dict[str, object]:
    """Options for a list of ``values``, by default those of ``titles``. One without a title stands for itself."""
    choices = [(titles.get(value, str(value)), value) for value in tuple(values) or titles]
    return {"widget_type": "ComboBox", "choices": choices, "nullable": False}


def slider(low: int, high: int, **options: object) -> dict[str, object]:
    return {"widget_type": "Slider", "min": low, "max": high, **options}


class ControlSet:
    """Some magicgui widgets by name. A `Form` lays them out."""

    def __init__(self, container: Container, owner: QWidget) -> None:
        self._gui = container
        self._gui.native.setParent(owner)  # emptied by the form, and deleted with its owner
        self._gui.native.hide()
        #: Emitted when any of them changes.
        self.changed = self._gui.changed
        for control in self:
            _keep_narrow(control.native)

    def __getitem__(self, name: str) -> ValueWidget:
        return self._gui[name]

    def __iter__(self) -> Iterator[ValueWidget]:
        return iter(self._gui)

    def show(self, **values: object) -> None:
        """Set some of them without a signal. A number beyond its control's range is shown as the nearest."""
        for name, value in values.items():
            control = self[name]
            if isinstance(control, RangedWidget) and isinstance(value, int | float):
                value = min(max(value, control.min), control.max)
            if control.value != value:  # or what the user is typing there would be wiped
                with control.changed.blocked():
                    control.value = value

    def limit(self, name: str, most: float) -> None:
        """Give a number another upper end."""
        if (control := cast("RangedWidget", self[name])).max != most:
            control.max = most


class Controls(ControlSet, Generic[Settings]):
    """The widgets for a dataclass of settings that belong to no step."""

    def __init__(self, declaration: type[Settings], owner: QWidget) -> None:
        super().__init__(magicgui(declaration, call_button=False, labels=False), owner)
        self._declaration = declaration

    def value(self) -> Settings:
        return self._declaration(**self._gui.asdict())


def _keep_narrow(control: QWidget) -> None:
    """Keep a long entry or a large number from widening the panel, and a half-typed one from starting a job."""
    if isinstance(control, QComboBox):
        never_widen(control)
    elif isinstance(control, QAbstractSpinBox):
        control.setKeyboardTracking(False)
        control.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        if isinstance(control, QDoubleSpinBox):
            _AnyDecimals(control)
        else:
            _WordForLeast(control)
    elif (readout := control.findChild(QAbstractSpinBox)) is not None:  # of a slider
        readout.setKeyboardTracking(False)
        readout.setStyleSheet(f"{readout.styleSheet()} min-width: 34px; max-width: 34px; padding: 0;")


class _AnyDecimals(QObject):
    """Qt ignores the digits that are typed beyond a box's decimals, and pads a number to them with zeros.

    magicgui has made the box, so its text cannot be overridden. It is trimmed just before it is painted.
    """

    def __init__(self, box: QDoubleSpinBox) -> None:
        super().__init__(box)
        box.setDecimals(_DECIMALS)
        box.findChild(QLineEdit).installEventFilter(self)

    def eventFilter(self, field: QLineEdit, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Paint and not field.isModified():
            trimmed = re.sub(r"(?:[.,]0+|([.,]\d*[1-9])0+)(?!\d)", r"\1", field.text(), count=1)
            if trimmed != field.text():
                with signals_blocked(field):
                    field.setText(trimmed)
        return False


class _WordForLeast(QObject):
    """magicgui's box for integers keeps a special text for its least value, but does not show it."""

    def __init__(self, box: QAbstractSpinBox) -> None:
        super().__init__(box)
        box.findChild(QLineEdit).installEventFilter(self)

    def eventFilter(self, field: QLineEdit, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Paint and (box := self.parent()).specialValueText():
            shown = box.specialValueText() if box.value() == box.minimum() and not box.hasFocus() else str(box.value())
            if shown != field.text() and (not box.hasFocus() or field.text() == box.specialValueText()):
                with signals_blocked(field):
                    field.setText(shown)
        return False


def _native(widget: QWidget | ValueWidget) -> QWidget:
    return widget.native if isinstance(widget, ValueWidget) else widget


class Form(QWidget):
    """Labelled rows that can be hidden, of magicgui's controls and of Qt's widgets alike."""

    def __init__(self) -> None:
        super().__init__()
        self.rows = QFormLayout(self)
        self.rows.setContentsMargins(0, 4, 0, 0)
        self.rows.setSpacing(4)
        self.rows.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)

    def add(self, label: str | None, widget: Field) -> Field:
        """Add one row, full width if there is no label."""
        if label is None:
            self.rows.addRow(widget)
        else:
            self.rows.addRow(label, widget)
        return widget

    def add_together(self, label: str | None, *widgets: QWidget | ValueWidget) -> QWidget:
        return self.add(label, row(*map(_native, widgets)))

    def add_controls(self, *controls: ValueWidget) -> None:
        """A row for each, with its own label."""
        for control in controls:
            label = control.label[0].upper() + control.label[1:]
            if isinstance(control.native, QCheckBox):
                control.native.setText(label)
            self.add(None if isinstance(control.native, QCheckBox) else label, control.native)

    def show_row(self, widget: QWidget | ValueWidget, visible: bool) -> None:
        self.rows.setRowVisible(_native(widget), visible)
