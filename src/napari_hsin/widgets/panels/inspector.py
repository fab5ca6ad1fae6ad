"""The inspector: one pixel, regions, and a plot of all the colours."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Annotated, get_args

import napari
import numpy as np

from ...core.hsin.decompose import Method, best_method
from ...core.measure.diagrams import Diagram, DiagramKind
from ...core.spectral.plane import Fit
from ...plugin.layers.enhanced import highlight_layer
from ...plugin.viewer.notes import notes_of
from ...plugin.viewer.results import find_result, remove_results
from ..base.controls import note
from ..base.forms import Controls, Form, titled
from ..base.image_panel import ImagePanel
from ..views.density_plot import DensityPlot, density_picture
from .inspect_method import Splitting
from .inspect_pixel import PixelPage
from .inspect_regions import RegionsPage

_DIAGRAM_TITLES = {"polar": "hue and saturation", "xy": "CIE 1931 xy", "uv": "CIE 1976 u′v′"}


@dataclass(frozen=True)
class InspectSettings:
    """What the inspector asks for.

    Parameters
    ----------
    method
        How the hue is found.
    plot
        The plane in which the pixels are plotted. The CIE diagrams need visible bands.
    """

    method: Method = "centroid"
    plot: Annotated[DiagramKind, titled(_DIAGRAM_TITLES, get_args(DiagramKind))] = "polar"


class InspectorPanel(ImagePanel):
    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer)
        self.settings = Controls(InspectSettings, self)
        self.header.add_controls(self.settings["method"])
        self._splitting: Splitting | None = None
        self._shown_fit: Fit | None = None
        self.pixel = PixelPage(self, self.splitting)
        self.regions = RegionsPage(self, self.splitting)
        self._plot_page = Form()
        self._plot_page.add_controls(self.settings["plot"])
        self.plot = self._plot_page.add(None, DensityPlot())
        self._plot_page.add(None, note("Drag round part of the plot to highlight those pixels. A click clears it."))
        self.pages = self.tabs({"Pixel": self.pixel, "Regions": self.regions, "Plot": self._plot_page})

        self._replot = self.deferred(self._draw_plot)
        self.image.changed.connect(self._on_image)
        self.settings["method"].changed.connect(self._reset)
        self.settings["plot"].changed.connect(self._reset_plot)
        self.pages.currentChanged.connect(self._replot)
        self.plot.selected.connect(self.highlight)
        self._on_image()
        self.on_theme()

    def on_theme(self) -> None:
        for plot in (self.pixel.plot, self.regions.plot):
            plot.set_ink(self.color("text"))
        self._reset()

    def release(self) -> None:
        super().release()
        self._reset()

    def _on_image(self) -> None:
        self.ignore(self._reset)
        if (layer := self.image.layer()) is not None:
            self.listen(layer.events.data, self._reset)
            self.listen(layer.events.metadata, self._reset)
            with suppress(ValueError):
                self.settings.show(method=best_method(self.source().bands))
        self._reset()

    def splitting(self) -> Splitting:
        if self._splitting is None:
            self._splitting = Splitting.of(self.viewer, self.source(), self.settings.value().method)
        return self._splitting

    def on_layers(self) -> None:
        """Follow a new fit of the image."""
        layer = self.image.layer()
        hue = None if layer is None else find_result(self.viewer, layer, "hue")
        shown = None if hue is None else notes_of(hue)["info"].fit
        if shown is not self._shown_fit:
            self._shown_fit = shown
            self._reset()

    def _reset(self) -> None:
        self._splitting = None
        self.say("")
        self.pixel.reset()
        self.regions.reset()
        self._reset_plot()

    def _reset_plot(self) -> None:
        self.runner.drop()
        self.plot.show_diagram(None)
        self._replot()

    def _draw_plot(self) -> None:
        if self.pages.currentWidget() is not self._plot_page or self.plot.diagram is not None:
            return
        source = self.source()
        settings = self.settings.value()
        splitting = self.splitting()
        is_light = self.is_light()
        unfitted = Diagram(source.bands, settings.plot, settings.method)

        def work() -> tuple[Diagram, np.ndarray]:
            diagram = replace(unfitted, fit=splitting.fit())
            return diagram, density_picture(diagram, is_light)

        def done(result: tuple[Diagram, np.ndarray]) -> None:
            self.plot.show_diagram(*result)
            self.say("")

        self.start(work, done, [source.layer])

    def highlight(self, polygon: list[tuple[float, float]]) -> None:
        with self.explaining():
            source = self.source()
            diagram = self.plot.diagram
            if polygon and diagram is not None:
                self.make(source.layer, lambda: {"highlight": highlight_layer(source, diagram, polygon)})
            else:
                remove_results(self.viewer, source.layer, ["highlight"])
