"""A form for any step, with its values filled in."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from qtpy.QtWidgets import QWidget

from ...plugin.viewer.inputs import Input
from ...steps.step import Setting, Step
from .data_choice import DataChoice
from .forms import Form
from .image_panel import ImagePanel
from .step_controls import StepControls, typed_settings


class StepEditor(Form):
    """A setting that the user leaves alone stays exactly as it is, even where its control cannot show that."""

    def __init__(self, panel: ImagePanel, kind: type[Step]) -> None:
        super().__init__()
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
        self.settings.changed.connect(self._show_rows)

    def _add_choice(self, panel: ImagePanel, setting: Setting, shapes_name: str) -> None:
        self.layers[setting.name] = choice = DataChoice(panel, setting, shapes_name)
        buttons = [panel.button("Draw", choice.draw, "Draw shapes for it.")] if choice.takes_shapes else []
        for button in buttons:
            button.setFixedWidth(52)
        self._rows[setting.name] = self.add_together(setting.label.capitalize(), choice.list, *buttons)

    def show_step(self, step: Step) -> None:
        self._step = step
        values = step.values()
        self.settings.show(**{control.name: values[control.name] for control in self.settings})
        self._shown = {control.name: control.value for control in self.settings}
        for name, choice in self.layers.items():
            choice.show(values[name])
        self._show_rows()

    def forget(self) -> None:
        """Let go of the step, and of the images that it holds."""
        self._step = None
        for choice in self.layers.values():
            choice.show(None)

    def _typed(self) -> dict[str, object]:
        changed = [control.name for control in self.settings if control.value != self._shown[control.name]]
        return {name: self.settings.value(name) for name in changed}

    def _unused(self) -> set[str]:
        """A typed choice may rule out the layer that the step has had, as another method does the samples."""
        assert self._step is not None
        for cleared in ({}, dict.fromkeys(self.layers)):
            with suppress(ValueError):
                return replace(self._step, **cleared | self._typed()).unused()  # type: ignore[arg-type]
        return self._step.unused()

    def _show_rows(self) -> None:
        unused = self._unused()
        for control in self.settings:
            self.show_row(control, control.name not in unused)
        for name, row in self._rows.items():
            self.show_row(row, name not in unused)

    def step_for(self, source: Input) -> Callable[[], Step]:
        """Read the form now, and leave the slow part of that to the function that is returned."""
        assert self._step is not None
        step, typed, unused = self._step, self._typed(), self._unused()
        readers = {name: choice.reader(source) for name, choice in self.layers.items() if name not in unused}
        cleared = dict.fromkeys(unused & self.layers.keys())
        return lambda: replace(step, **cleared | typed | {name: read() for name, read in readers.items()})  # type: ignore[arg-type]
