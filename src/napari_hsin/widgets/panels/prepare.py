"""The panel whose steps make the cube that all the others use."""

import weakref
from typing import Any

import napari
from napari.layers import Layer
from qtpy.QtWidgets import QPushButton, QSizePolicy

from ... import steps
from ...plugin.viewer.inputs import partner
from ...plugin.viewer.lineage import scene_of, source_of
from ...plugin.viewer.preparation import can_be_prepared, preparation_of
from ...steps import Step
from ..base.controls import Choice
from ..base.forms import Form
from ..base.image_panel import ImagePanel
from ..base.step_list import StepList
from .prepare_formula import FormulaPage
from .prepare_spectrum import BeforeAndAfter

_ADD = "Add a step…"
_KINDS: dict[str, type[Step]] = {
    "Bands: leave some out": steps.ChooseBands,
    "Bands: bin": steps.BinBands,
    "Bands: resample to a sensor": steps.ResampleBands,
    "Place: crop": steps.Crop,
    "Place: mask by shapes or labels": steps.Mask,
    "Place: mask by a threshold": steps.Threshold,
    "Place: mask the product's clouds": steps.MaskClouds,
    "Place: align the bands": steps.Align,
    "Light: white and dark references": steps.Calibrate,
    "Light: several panels (empirical line)": steps.EmpiricalLine,
    "Light: flatten": steps.Flatten,
    "Light: subtract a background": steps.SubtractBackground,
    "Noise: denoise": steps.Denoise,
    "Noise: mend dead pixels": steps.MendPixels,
    "Noise: remove stripes": steps.Destripe,
    "Spectra: smooth, derivative, SNV, continuum": steps.TransformSpectra,
}
_NO_STEPS = "Add steps to clean the scene. Every other panel then uses it so, and your image stays as it is."


class PreparePanel(ImagePanel):
    title = "Prepare"

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer, can_be_prepared, "picture")
        #: The layers whose eyes Before has changed, with what they were.
        self._looks = weakref.WeakKeyDictionary[Layer, bool]()
        self.kinds = Choice[type[Step] | None]("It goes where it is best done. The arrows then move it.")
        self.kinds.set_options({_ADD: None, **_KINDS})
        self.kinds.setMaxVisibleItems(len(_KINDS) + 1)
        self.kinds.view().setMinimumWidth(self.kinds.view().sizeHintForColumn(0) + 16)
        self.before_button = QPushButton("Before")
        self.before_button.setToolTip("Show the image as it was opened, while this is down.")
        self.before_button.setCheckable(True)
        self.before_button.setFixedWidth(64)
        self.steps = StepList(self, lambda scene: preparation_of(scene).steps, _NO_STEPS, height=118)
        self.spectrum = BeforeAndAfter(self, self.steps)
        page = Form()
        page.add_together(None, self.kinds, self.before_button)
        page.add(None, self.steps).setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        page.add(None, self.spectrum).setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.formula = FormulaPage(self)
        self.pages = self.tabs({"Steps": page, "Formula": self.formula})

        self._refresh_soon = self.deferred(self._refresh)
        self.kinds.activated.connect(self.guarded(self._on_kind))
        self.before_button.toggled.connect(self._show_before)
        self.image.changed.connect(self.steps.forget)
        self.runner.idle.connect(self.guarded(self.steps.refresh))
        for signal in (self.image.changed, self.image.prepared):
            signal.connect(self._refresh_soon)
        self.on_theme()
        self._refresh_soon()

    def on_theme(self) -> None:
        self.spectrum.plot.set_ink(self.color("text"))
        self.spectrum.redraw()

    def on_return(self) -> None:
        self._refresh_soon()

    def on_leave(self) -> None:
        self.before_button.setChecked(False)

    def release(self) -> None:
        super().release()
        self.steps.forget()
        self.spectrum.forget()

    def drive(self, *arguments: Any, **keywords: Any) -> None:
        self.before_button.setChecked(False)
        super().drive(*arguments, **keywords)

    def _refresh(self) -> None:
        self.before_button.setChecked(False)
        self.spectrum.forget()
        if not self.is_in_front:
            self.steps.forget()
            return
        self.steps.refresh()
        self.spectrum.look()
        self.formula.look()

    def _on_kind(self) -> None:
        kind = self.kinds.value()
        self.kinds.setCurrentIndex(0)
        if kind is not None:
            self.add(kind)

    def add(self, kind: type[Step]) -> None:
        """A step that works as it is is done at once. Any other shows its form first."""
        self.source()
        self.say("")
        self.steps.draft(kind())
        if kind.switch_flag and kind is not steps.TransformSpectra:
            self.steps.apply()

    def _show_before(self, is_before: bool) -> None:
        for layer, was_visible in list(self._looks.items()):
            layer.visible = was_visible
        self._looks.clear()
        if is_before and (scene := self.image.layer()) is not None:
            own = [scene, partner(self.viewer, scene, "rendering")]
            for layer in self.viewer.layers:
                if layer in own or (source_of(layer) is not None and scene_of(self.viewer, layer) is scene):
                    self._looks[layer] = layer.visible
                    layer.visible = layer in own
