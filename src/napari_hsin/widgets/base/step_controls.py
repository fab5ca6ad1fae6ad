"""The controls for a step, which follow from the declarations of its settings."""

from collections.abc import Collection, Iterable, Sequence
from numbers import Real
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Container, FloatSpinBox, LineEdit, Slider, SpinBox
from magicgui.widgets.bases import ValueWidget
from qtpy.QtWidgets import QFileDialog, QLineEdit, QStyle, QWidget

from ...steps.options import numbers_or_text
from ...steps.step import Setting, Step
from ...steps.words import in_words
from .controls import parse_numbers
from .forms import ControlSet

#: A number whose range is no wider steps by hundredths.
_NARROW_RANGE = 2


def typed_settings(kind: type[Step]) -> list[Setting]:
    """List the settings that a form has a plain control for."""
    return [setting for setting in kind.settings() if setting.option.in_form and setting.option.kind != "data"]


class StepControls(ControlSet):
    """``starting`` gives values to begin with in place of the defaults."""

    def __init__(
        self, settings: Iterable[Setting], owner: QWidget, sliders: Collection[str] = (), **starting: object
    ) -> None:
        self._settings = {setting.name: setting for setting in settings}
        controls = [_control(setting, setting.name in sliders) for setting in self._settings.values()]
        super().__init__(Container(widgets=controls, labels=False), owner)
        self.show(**{name: _first_value(setting) for name, setting in self._settings.items()} | starting)

    def value(self, name: str) -> Any:
        """Give one setting as its step takes it."""
        return _as_value(self._settings[name], self[name].value)

    def values(self, *names: str) -> dict[str, Any]:
        return {name: self.value(name) for name in names or self._settings}

    def show(self, **values: object) -> None:
        """Set some of them, from values as their step has them."""
        super().show(**{name: _as_shown(self._settings[name], value) for name, value in values.items()})


def _first_value(setting: Setting) -> object:
    """Give its default or, where the step works that out and the list has no entry for it, the first choice."""
    option = setting.option
    is_worked_out = option.kind == "choice" and setting.default is None and not option.unset
    return next(iter(option.choices)) if is_worked_out else setting.default


def _control(setting: Setting, is_slider: bool) -> ValueWidget:
    option = setting.option
    common: dict[str, Any] = {"name": setting.name, "label": setting.label, "tooltip": setting.help}
    if option.kind == "switch":
        return CheckBox(**common)
    if option.kind == "choice":
        titles = ({None: option.unset} if option.unset else {}) | dict(option.choices)
        return ComboBox(choices=[(title, value) for value, title in titles.items()], nullable=False, **common)
    if option.kind in ("text", "numbers"):
        text = LineEdit(**common)
        text.native.setPlaceholderText(option.example)
        if option.reads:
            _offer_files(text.native, setting.label)
        return text
    low = _lowest(setting)
    if option.kind == "number":
        step = 0.01 if option.high - low <= _NARROW_RANGE or setting.default is None else 0.1
        number: ValueWidget = FloatSpinBox(value=low, min=low, max=option.high, step=step, **common)
    else:
        number = (Slider if is_slider else SpinBox)(value=int(low), min=int(low), max=int(option.high), **common)
    if setting.default is None:
        number.native.setSpecialValueText(option.unset or "none")
    return number


def _offer_files(field: QLineEdit, label: str) -> None:
    def choose() -> None:
        field.setText(QFileDialog.getOpenFileName(field, f"A file for the {label}")[0] or field.text())

    icon = field.style().standardIcon(QStyle.StandardPixmap.SP_DirOpenIcon)
    field.addAction(icon, QLineEdit.ActionPosition.TrailingPosition).triggered.connect(choose)


def _lowest(setting: Setting) -> float:
    """Give the lower end of a number's control, which stands for None if that is the default."""
    option = setting.option
    if option.is_band:
        return 0 if setting.default is None else 1
    return option.low - (setting.default is None and option.kind == "integer")


def _as_shown(setting: Setting, value: Any) -> object:
    option = setting.option
    if option.kind in ("integer", "number"):
        return _lowest(setting) if value is None else value + option.is_band
    if option.kind not in ("text", "numbers") or isinstance(value, str):
        return value
    if value is None:
        return ""
    numbers = value if isinstance(value, Sequence) else [value]
    if not all(isinstance(number, Real) for number in numbers):
        return in_words(value)
    are_bands = option.kind == "text" and not option.takes_numbers and isinstance(value, Sequence)
    return ", ".join(f"{number + are_bands:.10g}" for number in numbers)


def _as_value(setting: Setting, shown: Any) -> object:
    option = setting.option
    if option.kind in ("integer", "number"):
        return None if setting.default is None and shown == _lowest(setting) else shown - option.is_band
    if option.kind not in ("text", "numbers"):
        return shown
    if not shown.strip():
        return None if setting.default is None else ""
    if option.kind == "numbers":
        return tuple(parse_numbers(shown, f"{setting.label.capitalize()} must be numbers, with commas between them"))
    return numbers_or_text(shown) if option.takes_numbers else shown.strip()
