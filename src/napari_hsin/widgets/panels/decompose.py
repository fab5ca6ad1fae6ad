"""The HSIn panel: decompose an image, and recompose it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, TypeGuard, cast

import napari
from napari.layers import Image, Labels, Layer, Shapes
from qtpy.QtCore import Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QListWidget, QListWidgetItem

from ...core.correct.calibrate import References
from ...core.cube.band_choice import parse_band_choice
from ...core.cube.bands import Bands, as_bands, for_every_band
from ...core.hsin.decompose import HSInInfo, Method, best_method
from ...core.spectral.components import COMPONENT_METHODS, ComponentMethod, Components, fit_components
from ...core.spectral.fitting import fit
from ...core.spectral.plane import Fit
from ...plugin.layers.decompositions import decomposition_layers, decomposition_levels
from ...plugin.layers.materials import MarkedMaterials, component_layers
from ...plugin.layers.prepared import Prepared
from ...plugin.viewer.inputs import Input, cube_of, default_band_axis, layer_input, stacked_input
from ...plugin.viewer.notes import LayerData, finest, notes_of
from ...plugin.viewer.references import reference_reader
from ...plugin.viewer.results import bring_forward, find_result, remove_outdated, show
from ..base.alignment_offer import AlignmentOffer
from ..base.controls import Choice, note
from ..base.forms import Controls, Form, titled
from ..base.layer_choice import has_bands, is_grey, marks_regions
from ..base.panel import Panel
from ..base.values_note import ValuesNote
from ..views.fit_key import FitKey
from ..views.polygon import ColorPolygon
from ..views.spectrum_plot import Curve, SpectrumPlot
from .recompose import RecomposePage

SEVERAL = "Several single-band layers…"
_HINTS: dict[Method | ComponentMethod, str] = {
    "fitted": "The scene places the bands: best for telling materials apart.",
    "centroid": "Every band counts, and a hue means the same in any scene.",
    "peak": "As published: finds the strongest pair of bands.",
    "pca": "Principal components: the axes of most variance.",
    "mnf": "Minimum noise fraction: the axes with least noise.",
    "ica": "Independent components: good for parting layers of writing.",
}
_METHOD_TITLES = {method: method.upper() for method in COMPONENT_METHODS}
_WHOLE_SCENE = "the whole scene"
_LOADING_COLORS = ("#f05050", "#30b040", "#5080ff")


@dataclass(frozen=True)
class DecomposeSettings:
    """What the Decompose page asks for.

    Parameters
    ----------
    method
        How the hue is found; or components, in place of hue, saturation and intensity.
    count
        How many components to make.
    bands
        Which bands to use: their numbers from 1, or a range of wavelengths.
    white_level
        The value that gives intensity 1.
    align
        Bring the bands into register first. The aligned bands become a layer too, for the other panels.
    """

    method: Annotated[Method | ComponentMethod, titled(_METHOD_TITLES, _HINTS)] = "fitted"
    count: Annotated[int, {"min": 1, "max": 99, "label": "Components"}] = 3
    bands: str = ""
    white_level: Annotated[float, {"max": 1e12, "step": 0.01}] = 0
    align: Annotated[bool, {"label": "Align the bands"}] = False


def _may_be_reference(layer: Layer) -> TypeGuard[Image | Shapes]:
    return has_bands(layer) or isinstance(layer, Shapes)


def _may_give_fit(layer: Layer) -> TypeGuard[Shapes | Labels | Image]:
    notes = notes_of(layer)
    is_fitted_hue = notes.get("part") == "hue" and notes["info"].fit is not None
    return is_fitted_hue or (marks_regions(layer) and "result" not in notes and "part" not in notes)


class HSInPanel(Panel):
    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer)
        self.settings = settings = Controls(DecomposeSettings, self)
        self.form = form = Form()
        self.image = form.add("Image", self.layer_choice(has_bands, last=SEVERAL, follow=True))
        form.add(None, ValuesNote(self.image))
        self.planes = form.add(None, QListWidget())
        self.planes.setFixedHeight(96)
        self.planes.setToolTip("Tick the layers that are the bands. The first band is the lowest in the layer list.")
        self._plane_layers: list[Image] = []
        #: Until the user picks a method, it follows the image.
        self._method_is_chosen = False
        self.axis = form.add("Band axis", Choice[int]())
        form.add_controls(settings["method"])
        self.hint = form.add(None, note())
        self.fit_to = form.add("Fit to", self.layer_choice(_may_give_fit, first=_WHOLE_SCENE))
        self.fit_to.setToolTip(
            "Shapes on two or more materials, to part those; or another image's Hue, to share its colours."
        )
        form.add_controls(settings["count"], settings["bands"], settings["white_level"])
        settings["bands"].native.setPlaceholderText("all, or 1-5, 7 or 450-700 nm")
        self.white = form.add("White reference", self.layer_choice(_may_be_reference, first="none"))
        self.white.setToolTip("An image of a white target, or a Shapes layer drawn on a white patch.")
        self.dark = form.add("Dark reference", self.layer_choice(_may_be_reference, first="none"))
        self.dark.setToolTip("An image taken with the shutter closed, or a Shapes layer drawn on a black patch.")
        self.offer = form.add(None, AlignmentOffer())
        form.add_controls(settings["align"])
        self.run_button = form.add(None, self.button("Decompose", self.run))
        self.legend = form.add(None, ColorPolygon())
        self.key = form.add(None, FitKey())
        self.loadings = form.add(None, SpectrumPlot())
        self.recompose = RecomposePage(self)
        self.pages = self.tabs({"Decompose": form, "Recompose": self.recompose})

        self.image.changed.connect(self._on_image)
        settings["method"].changed.connect(self._on_method)
        self.fit_to.setCurrentIndex(0)
        self.on_layers()
        self._on_image()
        self.on_theme()

    def on_theme(self) -> None:
        self.loadings.set_ink(self.color("text"))

    def release(self) -> None:
        super().release()
        self.offer.runner.cancel()

    def on_layers(self) -> None:
        ticked = self._ticked()
        self._plane_layers = [layer for layer in self.viewer.layers if is_grey(layer)]
        self.planes.clear()
        for layer in self._plane_layers:
            item = QListWidgetItem(layer.name, self.planes)
            item.setCheckState(Qt.CheckState.Checked if layer in ticked else Qt.CheckState.Unchecked)
        self._show_legend()
        self.recompose.offer()

    def _ticked(self) -> list[Image]:
        rows = [i for i in range(self.planes.count()) if self.planes.item(i).checkState() == Qt.CheckState.Checked]
        return [self._plane_layers[i] for i in rows]

    def _show_hint(self) -> None:
        method = self.settings.value().method
        self.hint.setText(_HINTS[method])
        self.form.show_row(self.fit_to, method == "fitted")
        self.form.show_row(self.settings["count"], method in COMPONENT_METHODS)
        self.form.show_row(self.settings["white_level"], method not in COMPONENT_METHODS)
        self._show_legend()

    def _on_image(self) -> None:
        layer = self.image.layer()
        white_box = self.settings["white_level"].native
        white_box.setSpecialValueText("automatic")
        self.offer.look_at(None)
        self.form.show_row(self.axis, layer is not None and not layer.rgb and notes_of(layer).get("kind") != "cube")
        self.say("" if layer is not None or self.planes.count() else "Open an image, or try File > Open Sample > HSIn.")
        if layer is not None:
            if not layer.rgb:
                shape = finest(layer).shape
                self.axis.set_options({f"axis {axis} ({length} bands)": axis for axis, length in enumerate(shape)})
                self.axis.set_value(default_band_axis(shape, notes_of(layer)))
            with self.explaining():
                view = as_bands(cube_of(layer))
                self.offer.look_at(view)
                white_box.setSpecialValueText(f"automatic ({view.white_level:g})")
                if not self._method_is_chosen:
                    self.settings.show(method=best_method(view))
        self.loadings.clear()
        self._show_hint()

    def _on_method(self) -> None:
        self._method_is_chosen = True
        self.loadings.clear()
        self._show_hint()

    def _show_legend(self) -> None:
        """Of the image's own decomposition, or else the last one that was opened from a file."""
        self.form.show_row(self.planes, self.image.layer() is None and self.planes.count() > 0)
        source = self.image.layer() or next(iter(self._ticked()), None)
        shown = None if source is None else find_result(self.viewer, source, "hue")
        if shown is None:
            hues = [layer for layer in self.viewer.layers if notes_of(layer).get("part") == "hue"]
            shown = next((layer for layer in reversed(hues) if "result" not in notes_of(layer)), None)
        notes = {} if shown is None else notes_of(shown)
        info = notes.get("info")
        of_components = self.settings.value().method in COMPONENT_METHODS
        is_fitted = info is not None and info.fit is not None
        self.legend.show_info(None if is_fitted else info)
        self.key.show_info(info, cloud=notes.get("cloud"))
        self.form.show_row(self.legend, not of_components and not is_fitted)
        self.form.show_row(self.key, not of_components and is_fitted)
        self.form.show_row(self.loadings, of_components)

    def _source(self) -> Input:
        if (layer := self.image.layer()) is not None:
            return layer_input(layer, self.axis.value(), self.viewer)
        if not self.planes.count():
            raise ValueError("There is no image to decompose. Open one, or try File > Open Sample > HSIn.")
        return stacked_input(self._ticked())

    def run(self) -> None:
        source = self._source()
        if self.image.layer() is None and not self._method_is_chosen:  # only now is it known how many are ticked
            self.settings.show(method=best_method(source.bands))
            self._show_hint()
        settings = self.settings.value()
        choice = parse_band_choice(settings.bands, source.cube.sizes["band"])
        view = choice.narrow(as_bands(source.cube, white_level=settings.white_level or None))
        white = self.white.layer()
        dark = self.dark.layer()
        calibrated = white is not None or dark is not None
        read_white = reference_reader(white, source, "white", self.viewer.dims.point)
        read_dark = reference_reader(dark, source, "dark", self.viewer.dims.point)

        used = [*(self._ticked() if self.image.layer() is None else [source.layer]), white, dark]

        def prepare() -> Prepared:
            references = References.fit(view, read_white(view), read_dark(view)) if calibrated else None
            return Prepared.aligned(source, view, references) if settings.align else Prepared(view, references)

        if settings.method in COMPONENT_METHODS:
            self._start_components(source, prepare, used)
            return
        view.require(3, "A decomposition")
        method = cast("Method", settings.method)
        make_fit = self._fit_maker(source) if method == "fitted" else lambda view: None

        def work() -> tuple[Prepared, dict[str, LayerData]]:
            ready = prepare()
            levels = decomposition_levels(ready.view, method, ready.references, make_fit(ready.reflectance))
            return ready, decomposition_layers(levels, source.name, source.place)

        self.start(work, lambda result: self._show(source.layer, *result), used)

    def _fit_maker(self, source: Input) -> Callable[[Bands], Fit | None]:
        """For the worker. None leaves it to fit the whole scene."""
        layer = self.fit_to.layer()
        if isinstance(layer, Shapes | Labels):
            marked = MarkedMaterials.of(layer, source, self.viewer.dims.point)
            return lambda view: fit(view, marked.patches(view.shape))
        known = None if layer is None else notes_of(layer)["info"].fit
        return lambda view: known

    def _start_components(self, source: Input, prepare: Callable[[], Prepared], used: Sequence[Layer | None]) -> None:
        settings = self.settings.value()

        def work() -> tuple[Prepared, Components, dict[str, LayerData]]:
            ready = prepare()
            view = ready.reflectance
            found = fit_components(view, cast("ComponentMethod", settings.method), settings.count)
            return ready, found, component_layers(source, view, found)

        def done(result: tuple[Prepared, Components, dict[str, LayerData]]) -> None:
            ready, found, layers = result
            view = ready.view
            show(self.viewer, ready.layers, source.layer)
            remove_outdated(self.viewer, source.layer, f"{found.method} ", layers)
            for layer in show(self.viewer, layers, source.layer):
                bring_forward(self.viewer, layer)
            colors = [QColor(name) for name in _LOADING_COLORS]
            curves = zip(for_every_band(found.loadings, view), colors, strict=False)
            self.loadings.show_curves(view, [Curve(*curve) for curve in curves])
            shares = ", ".join(
                f"{name} {share:.1%}" for name, share in zip(found.names[:6], found.shares, strict=False)
            )
            self.say(f"Variance: {shares}. The plot has their loadings, in red, green and blue. {ready.report}")

        self.start(work, done, used)

    def _show(self, source: Layer, ready: Prepared, results: dict[str, LayerData]) -> None:
        show(self.viewer, ready.layers, source)
        hue, saturation, intensity, area = show(self.viewer, results, source)
        for result in (hue, saturation, intensity, area):
            bring_forward(self.viewer, result, reveal=result is not area)
        self.viewer.layers.selection.active = hue
        self._show_legend()
        self.recompose.choose(hue, saturation, intensity)
        self.say(f"{_summary(notes_of(hue)['info'])} {ready.report}".strip())


def _summary(info: HSInInfo) -> str:
    span = f", {info.wavelengths[0]:.0f}-{info.wavelengths[-1]:.0f} nm" if info.wavelengths else ""
    return f"{info.bands} bands{span}. Saturation pales the hue; Intensity shades it. Alt-click an eye to see one."
