"""The panel whose steps make the cube that all the others use."""

import weakref

import napari
from napari.layers import Layer
from qtpy.QtWidgets import QPushButton, QSizePolicy

from ....plugin.viewer.notes import is_result
from ....plugin.work.lineage import can_be_prepared
from ....steps.preparing import preparing_kinds
from ...base.forms import Form
from ...base.image_panel import ImagePanel
from ...base.step_list import StepList
from ..enhancing.formula import FormulaPage
from .spectrum import BeforeAndAfter

_NO_STEPS = "Add steps to clean the scene. Every other panel then uses it so, and your image stays as it is."


class PreparePanel(ImagePanel):
    title = "Prepare"

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer, can_be_prepared, "picture")
        #: The layers whose eyes Before has changed, with what they were.
        self._looks = weakref.WeakKeyDictionary[Layer, bool]()
        self.before_button = QPushButton("Before")
        self.before_button.setToolTip("Show the image as it was opened, while this is down.")
        self.before_button.setCheckable(True)
        self.before_button.setFixedWidth(64)
        self.steps = StepList(self, preparing_kinds(), _NO_STEPS, height=118, only_preparing=True)
        self.steps.top_row.layout().addWidget(self.before_button)
        self.spectrum = BeforeAndAfter(self)
        page = Form()
        page.add(None, self.steps).setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        page.add(None, self.spectrum).setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.formula = FormulaPage(self)
        self.pages = self.tabs({"Steps": page, "Formula": self.formula})

        self._refresh_soon = self.deferred(self._refresh)
        self.before_button.toggled.connect(self._show_before)
        self.image.changed.connect(self.steps.forget)
        self.listen(self.workspace.events.changing, self.on_leave)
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

    def on_results(self) -> None:
        if self.is_in_front:
            self.steps.refresh()

    def _refresh(self) -> None:
        self.before_button.setChecked(False)
        self.spectrum.forget()
        if not self.is_in_front:
            self.steps.forget()
            return
        self.steps.refresh()
        self.spectrum.look()
        self.formula.look()

    def _show_before(self, is_before: bool) -> None:
        for layer, was_visible in list(self._looks.items()):
            layer.visible = was_visible
        self._looks.clear()
        if is_before and (scene := self.image.layer()) is not None:
            for layer in self.viewer.layers:
                if self.workspace.scene_of(layer) is scene:
                    self._looks[layer] = layer.visible
                    layer.visible = not is_result(layer)
