"""The controls of the Decompose page that prepare the scene: its white and dark, its alignment and its bands."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from napari.layers import Image
from qtpy.QtWidgets import QWidget

from ...plugin.viewer.preparation import can_be_prepared, preparation_of, raw_input
from ...plugin.work.doing import Doing, changed_from, prepare, step_in
from ...steps import Align, Calibrate, ChooseBands
from ...steps.options import Option
from ...steps.preparing import place_for
from ...steps.step import Fitted, Setting, Step
from ..base.data_choice import DataChoice
from ..base.image_panel import ImagePanel
from ..base.step_controls import StepControls

_ALIGN = Setting("align", Option("switch", "align the bands"), False, "Bring the bands into register, for every panel.")
Steps = Sequence[Step | Fitted]


class PreparationControls:
    """They show the chosen scene's own steps, and change those as soon as the user changes them."""

    def __init__(self, panel: ImagePanel, owner: QWidget, band_axis: Callable[[], int | None]) -> None:
        self._panel = panel
        self._band_axis = band_axis
        self.settings = StepControls([ChooseBands.setting("bands"), _ALIGN], owner)
        self.references = {name: DataChoice(panel, Calibrate.setting(name)) for name in ("white", "dark")}
        self._shown_bands: str | None = None
        apply = panel.guarded(self.apply)
        self.settings["bands"].native.editingFinished.connect(apply)
        self.settings["align"].native.clicked.connect(apply)
        for reference in self.references.values():
            reference.list.activated.connect(apply)

    def scene(self) -> Image | None:
        layer = self._panel.image.layer()
        return layer if layer is not None and can_be_prepared(layer) else None

    def show(self) -> None:
        steps = () if (scene := self.scene()) is None else preparation_of(scene).steps
        calibration, alignment, choice = (_first(steps, kind) for kind in (Calibrate, Align, ChooseBands))
        for name, reference in self.references.items():
            reference.show(getattr(calibration, name, None))
        self.settings.show(bands=getattr(choice, "bands", None), align=alignment is not None)
        self._shown_bands = self.settings.value("bands")

    def apply(self) -> None:
        if (scene := self.scene()) is not None and (doing := self._doing(scene, "")) is not None:
            self._panel.drive(doing, partial(self._panel.report, "Every panel now uses the scene so."), [scene])

    def preparing(self, spared: str) -> Doing[list[str]]:
        doing = None if (scene := self.scene()) is None else self._doing(scene, spared)
        return [] if doing is None else (yield from doing)

    def _doing(self, scene: Image, spared: str) -> Doing[list[str]] | None:
        """Give None if the scene is already as the controls say."""
        viewer = self._panel.viewer
        own = preparation_of(scene).steps
        axis = self._band_axis()
        has_new_axis = axis is not None and axis != raw_input(viewer, scene).band_axis
        source = raw_input(viewer, scene, axis)
        steps: Steps = [step for step, _ in own] if has_new_axis else own
        references = {name: reference.reader(source)() for name, reference in self.references.items()}
        if any(value is not getattr(_first(own, Calibrate), name, None) for name, value in references.items()):
            steps = _with(steps, Calibrate, references if any(v is not None for v in references.values()) else None)
        if self.settings.value("align") != (_first(own, Align) is not None):
            steps = _with(steps, Align, {} if self.settings.value("align") else None)
        if (bands := self.settings.value("bands")) != self._shown_bands:
            is_needed = bands or getattr(_first(own, ChooseBands), "without", None)
            steps = _with(steps, ChooseBands, {"bands": bands} if is_needed else None)
        if steps is own:
            return None
        return prepare(
            viewer, scene, steps, axis if has_new_axis else None, spared=lambda entry: entry.step.heading() == spared
        )


def _first(steps: Steps, kind: type[Step]) -> Step | None:
    return next((step for step in map(step_in, steps) if isinstance(step, kind) and step.enabled), None)


def _with(steps: Steps, kind: type[Step], values: dict | None) -> Steps:
    """Change, add or, without ``values``, remove the step of a kind."""
    plain = [step_in(step) for step in steps]
    own = _first(steps, kind) or next((step for step in plain if isinstance(step, kind)), None)
    if own is not None:
        return changed_from(steps, plain.index(own), [] if values is None else [replace(own, enabled=True, **values)])
    place = place_for(kind, plain)
    return changed_from(steps, place, [kind(**values or {})], end=place)
