"""The page that splits an image into hue, saturation and intensity, or into components."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeGuard, cast

import numpy as np
from napari.layers import Image, Labels, Layer, Shapes
from qtpy.QtCore import Qt, Signal
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QLabel, QPushButton, QSizePolicy, QSlider

from ....core.choices import ComponentMethod, Method
from ....core.cube.band_choice import parse_band_choice
from ....core.cube.bands import Bands
from ....core.hsin.decompose import HSInInfo, best_method
from ....core.hsin.hue_colors import FITTED_VIVID
from ....core.spectral.components import COMPONENT_METHODS
from ....plugin.layers.sample_lists import materials_of
from ....plugin.viewer.inputs import Input
from ....plugin.viewer.marks import marks_in_view
from ....plugin.viewer.notes import notes_of
from ....steps import Components, Decompose
from ....steps.options import Option
from ....steps.step import Setting
from ...base.alignment_offer import AlignmentOffer
from ...base.controls import note
from ...base.forms import Form
from ...base.image_panel import Done, ImagePanel
from ...base.layer_choice import is_region_of_interest
from ...base.step_controls import StepControls
from ...views.fit_key import FitKey
from ...views.polygon import ColorPolygon
from ...views.spectrum_plot import Curve, SpectrumPlot
from .preparation import PreparationControls

_HINTS: dict[Method | ComponentMethod, str] = {
    "fitted": "Colours are chosen to tell this scene's materials apart.",
    "centroid": "Every band counts, and a hue means the same in any scene.",
    "peak": "As published: finds the strongest pair of bands.",
    "pca": "Principal components: the axes of most variance.",
    "mnf": "Minimum noise fraction: the axes with least noise.",
    "ica": "Independent components: good for separating layers of writing.",
}
_METHOD = Setting(
    "method",
    Option("choice", choices={method: method.upper() if method in COMPONENT_METHODS else method for method in _HINTS}),
    "fitted",
    "How the hue is found; or components, in place of hue, saturation and intensity.",
)
#: In percent of the most vivid.
_CALMEST, _STARTING_VIVID = 25, 70
_WHOLE_SCENE = "the whole scene"
_LOADING_COLORS = ("#f05050", "#30b040", "#5080ff")


def _may_give_fit(layer: Layer) -> TypeGuard[Shapes | Labels | Image]:
    notes = notes_of(layer)
    is_fitted_hue = notes.get("part") == "hue" and notes["info"].fit is not None
    return is_fitted_hue or is_region_of_interest(layer)


class DecomposePage(Form):
    #: With the Hue, Saturation and Intensity layers that it has made.
    decomposed = Signal(list)

    def __init__(self, panel: ImagePanel, band_axis: Callable[[], int | None]) -> None:
        super().__init__()
        self._panel = panel
        #: Until the user picks a method, it follows the image.
        self._method_is_chosen = False
        self.settings = settings = StepControls(
            [_METHOD, Components.setting("count"), Decompose.setting("white_level")], self
        )
        self.preparation = PreparationControls(panel, self, band_axis)
        self.add_controls(settings["method"])
        self.hint = self.add(None, note())
        self.fit_to = self.add("Fit to", panel.marks_choice(_may_give_fit, first=_WHOLE_SCENE))
        self.fit_to.setToolTip(
            "One region, to spread the colours over it; two or more materials, to separate those; "
            "or another image's Hue, to share its colours."
        )
        self.add_controls(settings["count"])
        self.more_button = self.add(None, QPushButton())
        self.more_button.setCheckable(True)
        self._more = self.add(None, self._more_form())
        self.more_button.toggled.connect(self._show_more)
        self._show_more(False)
        self.offer = self.add(None, AlignmentOffer("edges get false hues."))
        self.add_controls(self.preparation.settings["align"])
        self.run_button = panel.button("Decompose", self.run)
        self.view_button = panel.button("Fit to the view", partial(self.run, in_view=True), "Zoom in first.")
        self.add_together(None, self.run_button, self.view_button)
        self.vivid = QSlider(Qt.Orientation.Horizontal)
        self.vivid.setRange(_CALMEST, 100)
        self.vivid.setValue(_STARTING_VIVID)
        self.vivid.valueChanged.connect(lambda: self._show_vivid())
        self._vivid_row = self.add_together(None, QLabel("Calm"), self.vivid, QLabel("Vivid"))
        self.legend = self.add(None, ColorPolygon())
        self.key = self.add(None, FitKey())
        self.loadings = self.add(None, SpectrumPlot())
        settings["method"].changed.connect(self._on_method)
        panel.image.prepared.connect(self._on_prepared)

    def _more_form(self) -> Form:
        form = Form()
        form.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        form.add_controls(self.preparation.settings["bands"], self.settings["white_level"])
        self.white = form.add("White reference", self.preparation.references["white"].list)
        self.dark = form.add("Dark reference", self.preparation.references["dark"].list)
        return form

    def _show_more(self, shown: bool) -> None:
        self.more_button.setText(f"Bands, white and dark  {'▾' if shown else '▸'}")
        self.show_row(self._more, shown)

    def look_at(self, view: Bands | None) -> None:
        """The panel has another image, which is shown here as its steps have prepared it."""
        automatic = "automatic" if view is None else f"automatic ({view.white_level:g})"
        self.settings["white_level"].native.setSpecialValueText(automatic)
        self.offer.look_at(view)
        self._suggest_method(view)

    def _on_prepared(self) -> None:
        with self._panel.explaining():
            view = self._panel.source().bands
            self.settings["white_level"].native.setSpecialValueText(f"automatic ({view.white_level:g})")
            self.offer.look_at(view)

    def _suggest_method(self, view: Bands | None) -> None:
        if view is not None and not self._method_is_chosen:
            self.settings.show(method=best_method(view))
        self._show_hint()

    def _on_method(self) -> None:
        self._method_is_chosen = True
        self._show_hint()

    def _show_hint(self) -> None:
        method = self.settings.value("method")
        is_scene = self._panel.image.layer() is None or self.preparation.scene() is not None
        for control in (self.white, self.dark):
            self._more.show_row(control, is_scene)
        self._more.show_row(self.preparation.settings["bands"], is_scene or method not in COMPONENT_METHODS)
        self.show_row(self.preparation.settings["align"], is_scene)
        self.hint.setText(_HINTS[method])
        self.show_row(self.fit_to, method in ("fitted", *COMPONENT_METHODS))
        self.view_button.setEnabled(method in ("fitted", *COMPONENT_METHODS))
        self.show_row(self.settings["count"], method in COMPONENT_METHODS)
        self._more.show_row(self.settings["white_level"], method not in COMPONENT_METHODS)
        self.show_key()

    def _layer(self, part: str) -> Layer | None:
        """Find a layer of the image's newest decomposition."""
        workspace = self._panel.workspace
        own = (workspace.layers_of(node).get(part) for node in reversed(workspace.nodes_on(self._panel.image.layer())))
        return next(filter(None, own), None)

    def show_key(self) -> None:
        """Show the key of the image's own decomposition, or else the last one that was opened from a file."""
        viewer = self._panel.viewer
        source = self._panel.image.layer()
        shown = self._layer("hue")
        if shown is None:
            hues = [layer for layer in viewer.layers if notes_of(layer).get("part") == "hue"]
            shown = next((layer for layer in reversed(hues) if "result" not in notes_of(layer)), None)
        notes = {} if shown is None else notes_of(shown)
        info = notes.get("info")
        of_components = self.settings.value("method") in COMPONENT_METHODS
        is_fitted = info is not None and info.fit is not None
        self.legend.show_info(None if is_fitted else info)
        self.key.show_info(info, cloud=notes.get("cloud"))
        self.show_row(self.legend, not of_components and not is_fitted)
        self.show_row(self.key, not of_components and is_fitted)
        self.show_row(self._vivid_row, not of_components and is_fitted)
        self.show_row(self.loadings, of_components)
        self._show_vivid(only_if_new=True)
        if of_components:
            self._show_loadings(source)

    def _show_vivid(self, only_if_new: bool = False) -> None:
        """A Saturation layer whose contrast the user has set keeps that, until the slider is moved."""
        layer = cast("Image | None", self._layer("saturation"))
        if layer is None or notes_of(layer)["info"].fit is None:
            return
        if not only_if_new or np.isclose(layer.contrast_limits[1], FITTED_VIVID):
            full_at = FITTED_VIVID * 100 / self.vivid.value()
            layer.contrast_limits_range = (0, max(1, full_at))
            layer.contrast_limits = (0, full_at)
        self.key.full_at = layer.contrast_limits[1]
        self.key.update()

    def _show_loadings(self, source: Image | None) -> None:
        workspace, method = self._panel.workspace, self.settings.value("method")
        nodes = [node for node in workspace.nodes_on(source, Components) if node.step.heading().lower() == method]
        if source is None or not nodes or (loadings := workspace.details(nodes[-1])) is None:
            self.loadings.show_curves(None, [])
            return
        view = self._panel.input_of(source).bands
        curves = zip(loadings, map(QColor, _LOADING_COLORS), strict=False)
        self.loadings.show_curves(view, [Curve(*curve) for curve in curves if len(curve[0]) == view.data.shape[-1]])

    def run(self, in_view: bool = False) -> None:
        # This stacks ticked layers, after which the method suits their number.
        source = self._panel.source(2 if self.settings.value("method") in COMPONENT_METHODS else 3)
        if self.settings.value("method") in COMPONENT_METHODS:
            step = Components(**self.settings.values("method", "count"), within=self._marks(in_view, source))
            self._panel.run_step(step, _describe_components)
        else:
            self._panel.run_step(self._decomposition(in_view, source), self._arrange)

    def _marks(self, in_view: bool, source: Input) -> Any:
        layer = self.fit_to.layer()
        return marks_in_view(self._panel.viewer, source) if in_view else None if isinstance(layer, Image) else layer

    def _decomposition(self, in_view: bool, source: Input) -> Decompose:
        step = partial(Decompose, **self.settings.values("method", "white_level"))
        if self.preparation.scene() is None and (typed := self.preparation.settings.value("bands")):
            chosen = parse_band_choice(typed, source.cube.sizes["band"]).narrow(source.bands)
            step = partial(step, bands=chosen.use.tolist())
        if self.settings.value("method") != "fitted":
            return step()
        if isinstance(layer := self.fit_to.layer(), Image) and not in_view:
            return step(fit_as=notes_of(layer)["info"].fit)
        marks = self._marks(in_view, source)
        are_materials = isinstance(marks, Shapes | Labels) and len(materials_of(marks).listed()) > 1
        return step(samples=marks) if are_materials else step(within=marks)

    def _arrange(self, done: Done) -> str:
        hue, saturation, intensity, _ = done.layers
        self._panel.viewer.layers.selection.active = hue
        self.decomposed.emit([hue, saturation, intensity])
        return _summary(notes_of(hue)["info"])


def _describe_components(done: Done) -> str:
    found = done.node.plan
    shares = ", ".join(f"{name} {share:.1%}" for name, share in zip(found.names[:6], found.shares, strict=False))
    return f"Variance: {shares}. The plot has their loadings, in red, green and blue."


def _summary(info: HSInInfo) -> str:
    span = f", {info.wavelengths[0]:.0f}-{info.wavelengths[-1]:.0f} nm" if info.wavelengths else ""
    return f"{info.bands} bands{span}. Pixels of one colour have alike spectra."
