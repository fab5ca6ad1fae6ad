"""The page that splits an image into hue, saturation and intensity, or into components."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, TypeGuard, cast

from napari.layers import Image, Labels, Layer, Shapes
from qtpy.QtCore import Signal
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QPushButton, QSizePolicy

from ...core.choices import ComponentMethod, Method
from ...core.correct.calibrate import References
from ...core.cube.band_choice import parse_band_choice
from ...core.cube.bands import Bands, as_bands, for_every_band
from ...core.hsin.decompose import HSInInfo, best_method
from ...core.spectral.components import COMPONENT_METHODS, Components, fit_components
from ...core.spectral.fitting import fit
from ...core.spectral.plane import Fit
from ...io.figures.content import describe_step
from ...plugin.layers.decompositions import decomposition_layers, decomposition_levels
from ...plugin.layers.materials import MarkedMaterials, component_layers
from ...plugin.layers.prepared import Prepared
from ...plugin.viewer.inputs import Input
from ...plugin.viewer.lineage import find_result
from ...plugin.viewer.notes import LayerData, notes_of
from ...plugin.viewer.references import reference_reader
from ...plugin.viewer.results import bring_forward, remove_outdated
from ..base.alignment_offer import AlignmentOffer
from ..base.controls import note
from ..base.forms import Controls, Form, titled
from ..base.image_panel import ImagePanel
from ..base.layer_choice import has_bands, is_region_of_interest
from ..views.fit_key import FitKey
from ..views.polygon import ColorPolygon
from ..views.spectrum_plot import Curve, SpectrumPlot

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
    return is_fitted_hue or is_region_of_interest(layer)


class DecomposePage(Form):
    #: With the Hue, Saturation and Intensity layers that it has made.
    decomposed = Signal(list)

    def __init__(self, panel: ImagePanel, source_layers: Callable[[], list[Image]]) -> None:
        super().__init__()
        self._panel = panel
        self._source_layers = source_layers
        #: Until the user picks a method, it follows the image.
        self._method_is_chosen = False
        self.settings = settings = Controls(DecomposeSettings, self)
        self.add_controls(settings["method"])
        self.hint = self.add(None, note())
        self.fit_to = self.add("Fit to", panel.marks_choice(_may_give_fit, first=_WHOLE_SCENE))
        self.fit_to.setToolTip(
            "Shapes on two or more materials, to part those; or another image's Hue, to share its colours."
        )
        self.add_controls(settings["count"])
        self.more_button = self.add(None, QPushButton())
        self.more_button.setCheckable(True)
        self._more = self.add(None, self._more_form())
        self.more_button.toggled.connect(self._show_more)
        self._show_more(False)
        self.offer = self.add(None, AlignmentOffer("edges get false hues."))
        self.add_controls(settings["align"])
        self.run_button = self.add(None, panel.button("Decompose", self.run))
        self.legend = self.add(None, ColorPolygon())
        self.key = self.add(None, FitKey())
        self.loadings = self.add(None, SpectrumPlot())
        settings["method"].changed.connect(self._on_method)

    def _more_form(self) -> Form:
        form = Form()
        form.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        form.add_controls(self.settings["bands"], self.settings["white_level"])
        self.settings["bands"].native.setPlaceholderText("all, or 1-5, 7 or 450-700 nm")
        self.white = form.add("White reference", self._panel.marks_choice(_may_be_reference, first="none"))
        self.white.setToolTip("An image of a white target, or a Shapes layer drawn on a white patch.")
        self.dark = form.add("Dark reference", self._panel.marks_choice(_may_be_reference, first="none"))
        self.dark.setToolTip("An image taken with the shutter closed, or a Shapes layer drawn on a black patch.")
        return form

    def _show_more(self, shown: bool) -> None:
        self.more_button.setText(f"Bands, white and dark  {'▾' if shown else '▸'}")
        self.show_row(self._more, shown)

    def look_at(self, view: Bands | None) -> None:
        """The panel has another image."""
        automatic = "automatic" if view is None else f"automatic ({view.white_level:g})"
        self.settings["white_level"].native.setSpecialValueText(automatic)
        self.offer.look_at(view)
        self.loadings.clear()
        self._suggest_method(view)

    def _suggest_method(self, view: Bands | None) -> None:
        if view is not None and not self._method_is_chosen:
            self.settings.show(method=best_method(view))
        self._show_hint()

    def _on_method(self) -> None:
        self._method_is_chosen = True
        self.loadings.clear()
        self._show_hint()

    def _show_hint(self) -> None:
        method = self.settings.value().method
        self.hint.setText(_HINTS[method])
        self.show_row(self.fit_to, method == "fitted")
        self.show_row(self.settings["count"], method in COMPONENT_METHODS)
        self._more.show_row(self.settings["white_level"], method not in COMPONENT_METHODS)
        self.show_key()

    def show_key(self) -> None:
        """Of the image's own decomposition, or else the last one that was opened from a file."""
        viewer = self._panel.viewer
        source = next(iter(self._source_layers()), None)
        shown = None if source is None else find_result(viewer, source, "hue")
        if shown is None:
            hues = [layer for layer in viewer.layers if notes_of(layer).get("part") == "hue"]
            shown = next((layer for layer in reversed(hues) if "result" not in notes_of(layer)), None)
        notes = {} if shown is None else notes_of(shown)
        info = notes.get("info")
        of_components = self.settings.value().method in COMPONENT_METHODS
        is_fitted = info is not None and info.fit is not None
        self.legend.show_info(None if is_fitted else info)
        self.key.show_info(info, cloud=notes.get("cloud"))
        self.show_row(self.legend, not of_components and not is_fitted)
        self.show_row(self.key, not of_components and is_fitted)
        self.show_row(self.loadings, of_components)

    def run(self) -> None:
        panel = self._panel
        source = panel.source()
        if panel.image.layer() is None:  # only now is it known how many are ticked
            self._suggest_method(source.bands)
        settings = self.settings.value()
        choice = parse_band_choice(settings.bands, source.cube.sizes["band"])
        view = choice.narrow(as_bands(source.cube, white_level=settings.white_level or None))
        white = self.white.layer()
        dark = self.dark.layer()
        calibrated = white is not None or dark is not None
        read_white = reference_reader(white, source, "white", panel.viewer.dims.point)
        read_dark = reference_reader(dark, source, "dark", panel.viewer.dims.point)
        used = [*self._source_layers(), white, dark]
        preparation = {
            "bands": settings.bands or f"all {view.count}",
            "white_reference": self._describe(white, source),
            "dark_reference": self._describe(dark, source),
            "bands_aligned": settings.align,
        }

        def prepare() -> Prepared:
            references = References.fit(view, read_white(view), read_dark(view)) if calibrated else None
            return Prepared.aligned(source, view, references) if settings.align else Prepared(view, references)

        if settings.method in COMPONENT_METHODS:
            step = describe_step(settings.method.upper(), components=settings.count, **preparation)
            self._start_components(source, prepare, used, step)
            return
        view.require(3, "A decomposition")
        method = cast("Method", settings.method)
        make_fit = self._fit_maker(source) if method == "fitted" else lambda view: None
        fit_to = (self._describe(self.fit_to.layer(), source) or _WHOLE_SCENE) if method == "fitted" else None
        step = describe_step(
            "HSIn", method=method, fit_to=fit_to, white_level=settings.white_level or None, **preparation
        )

        def work() -> tuple[Prepared, dict[str, LayerData]]:
            ready = prepare()
            levels = decomposition_levels(ready.view, method, ready.references, make_fit(ready.reflectance))
            return ready, decomposition_layers(levels, source.name, source.place)

        panel.start(work, lambda result: self._show(source.layer, *result, step), used)

    def _describe(self, layer: Layer | None, source: Input) -> str | None:
        """Shapes by where they lie, and any other layer by its name."""
        if isinstance(layer, Shapes) and layer.nshapes:
            return MarkedMaterials.of(layer, source, self._panel.viewer.dims.point).describe(source.bands)
        return None if layer is None else f"'{layer.name}'"

    def _fit_maker(self, source: Input) -> Callable[[Bands], Fit | None]:
        """For the worker. None leaves it to fit the whole scene."""
        layer = self.fit_to.layer()
        if isinstance(layer, Shapes | Labels):
            marked = MarkedMaterials.of(layer, source, self._panel.viewer.dims.point)
            return lambda view: fit(view, marked.patches(view.shape))
        known = None if layer is None else notes_of(layer)["info"].fit
        return lambda view: known

    def _start_components(
        self, source: Input, prepare: Callable[[], Prepared], used: Sequence[Layer | None], step: str
    ) -> None:
        settings = self.settings.value()

        def work() -> tuple[Prepared, Components, dict[str, LayerData]]:
            ready = prepare()
            view = ready.reflectance
            found = fit_components(view, cast("ComponentMethod", settings.method), settings.count)
            return ready, found, component_layers(source, view, found)

        def done(result: tuple[Prepared, Components, dict[str, LayerData]]) -> None:
            ready, found, layers = result
            view = ready.view
            self._show_aligned(source.layer, ready)
            remove_outdated(self._panel.viewer, source.layer, f"{found.method} ", layers)
            for layer in self._panel.show_results(layers, source.layer, step):
                bring_forward(self._panel.viewer, layer)
            colors = [QColor(name) for name in _LOADING_COLORS]
            curves = zip(for_every_band(found.loadings, view), colors, strict=False)
            self.loadings.show_curves(view, [Curve(*curve) for curve in curves])
            shares = ", ".join(
                f"{name} {share:.1%}" for name, share in zip(found.names[:6], found.shares, strict=False)
            )
            self._panel.say(f"Variance: {shares}. The plot has their loadings, in red, green and blue. {ready.report}")

        self._panel.start(work, done, used)

    def _show_aligned(self, source: Layer, ready: Prepared) -> None:
        self._panel.show_results(ready.layers, source, "Bands aligned by the local method.")

    def _show(self, source: Layer, ready: Prepared, results: dict[str, LayerData], step: str) -> None:
        self._show_aligned(source, ready)
        hue, saturation, intensity, area = self._panel.show_results(results, source, step)
        for result in (hue, saturation, intensity, area):
            bring_forward(self._panel.viewer, result, reveal=result is not area)
        self._panel.viewer.layers.selection.active = hue
        self.show_key()
        self.decomposed.emit([hue, saturation, intensity])
        self._panel.say(f"{_summary(notes_of(hue)['info'])} {ready.report}".strip())


def _summary(info: HSInInfo) -> str:
    span = f", {info.wavelengths[0]:.0f}-{info.wavelengths[-1]:.0f} nm" if info.wavelengths else ""
    return f"{info.bands} bands{span}. Pixels of one colour have alike spectra."
