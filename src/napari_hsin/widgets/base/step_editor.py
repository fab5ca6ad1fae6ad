"""A form for any step, with its values filled in."""

from contextlib import suppress
from dataclasses import MISSING
from typing import Any

from qtpy.QtWidgets import QWidget

from ...steps.step import Setting, Step
from .data_choice import DataChoice
from .forms import Form
from .image_panel import ImagePanel
from .step_controls import StepControls, typed_settings


def has_whole_form(kind: type[Step]) -> bool:
    """Whether a form has all that a new step of a kind needs."""
    is_asked = all(setting.option.in_form for setting in kind.settings() if setting.default is MISSING)
    return is_asked and not kind.makes_new_scene


class StepEditor(Form):
    """A setting that the user leaves alone stays exactly as it is, even where its control cannot show that."""

    def __init__(self, panel: ImagePanel, kind: type[Step]) -> None:
        super().__init__()
        self.kind = kind
        self._step: Step | None = None
        self._shown: dict[str, object] = {}
        self.settings = StepControls(typed_settings(kind), self)
        self.layers: dict[str, DataChoice] = {}
        self._rows: dict[str, QWidget] = {}
        for setting in (setting for setting in kind.settings() if setting.option.in_form):
            if setting.option.kind == "data":
                self._add_choice(panel, setting, kind.__name__ if setting.label == "shapes" else "")
            else:
                self.add_controls(self.settings[setting.name])
        self._first = self.settings.values()
        self.settings.changed.connect(self._show_rows)

    def _add_choice(self, panel: ImagePanel, setting: Setting, shapes_name: str) -> None:
        self.layers[setting.name] = choice = DataChoice(panel, setting, shapes_name)
        buttons = [panel.button("Draw", choice.draw, "Draw shapes for it.")] if choice.takes_shapes else []
        buttons += [panel.button("File…", choice.browse)] if choice.takes_files else []
        choice.list.setMinimumWidth(72)
        for button in buttons:
            button.setFixedWidth(52 if len(buttons) == 1 else 40)
            button.setStyleSheet("QPushButton {padding: 4px 0}")
        self._rows[setting.name] = self.add_together(setting.label.capitalize(), choice.list, *buttons)

    def show_step(self, step: Step | None) -> None:
        """Without a step, it shows the defaults for a new one."""
        self._step = step
        values = self._first if step is None else step.values()
        self.settings.show(**{control.name: values[control.name] for control in self.settings})
        self._shown = {control.name: control.value for control in self.settings}
        for name, choice in self.layers.items():
            choice.show(values.get(name))
        self._show_rows()

    def _typed(self) -> dict[str, Any]:
        changed = [control.name for control in self.settings if control.value != self._shown[control.name]]
        return {name: self.settings.value(name) for name in changed}

    def _with(self, values: dict[str, Any]) -> Step:
        return self.kind(**values) if self._step is None else self._step.with_settings(**values)

    def _unused(self) -> set[str]:
        """A typed choice may rule out the layer that the step has had, as another method does the samples."""
        for cleared in ({}, dict.fromkeys(self.layers)):
            with suppress(ValueError, TypeError):
                unused = self._with(cleared | self._typed()).unused()
                return unused if self._step is not None else unused - self.layers.keys()
        return set() if self._step is None else self._step.unused()

    def _show_rows(self) -> None:
        unused = self._unused()
        for control in self.settings:
            self.show_row(control, control.name not in unused)
        for name, row in self._rows.items():
            self.show_row(row, name not in unused)

    def step(self) -> Step:
        """Give the step that the form now stands for. Its settings may be layers."""
        unused = self._unused()
        chosen = {name: None if name in unused else choice.value() for name, choice in self.layers.items()}
        for setting in map(self.kind.setting, chosen):
            if setting.default is MISSING and chosen[setting.name] is None:
                raise ValueError(f"Choose the {setting.label} first.")
        return self._with(self._typed() | chosen)
