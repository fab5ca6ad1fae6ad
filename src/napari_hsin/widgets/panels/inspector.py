"""The inspector: one pixel, regions, and a plot of all the colours."""

from functools import partial
from typing import Any

import napari

from ...core.measure.diagrams import Diagram
from ...plugin.viewer.results import by_level, layer_data, pyramid_of, remove_results
from ..base.controls import Choice, Form, note
from ..base.image_panel import ImagePanel
from ..views.density_plot import DensityPlot, density_picture
from .inspect_pixel import PixelPage
from .inspect_regions import RegionsPage

_DIAGRAMS = {"hue and saturation": "polar", "CIE 1931 xy": "xy", "CIE 1976 u′v′": "uv"}


class InspectorPanel(ImagePanel):
    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer)
        self.method = self.header.add("Method", Choice(["centroid", "peak"]))
        self.pixel, self.regions, self._plot_page = PixelPage(self), RegionsPage(self), Form()
        self.kind = self._plot_page.add("Plot", Choice(_DIAGRAMS))
        self.plot = self._plot_page.add(None, DensityPlot())
        self._plot_page.add(None, note("Drag round part of the plot to highlight those pixels. A click clears it."))
        self.pages = self.tabs({"Pixel": self.pixel, "Regions": self.regions, "Plot": self._plot_page})

        self._replot = self.deferred(self._draw_plot)
        self.image.changed.connect(self._on_image)
        self.method.currentIndexChanged.connect(self._reset)
        self.kind.currentIndexChanged.connect(self._reset_plot)
        self.pages.currentChanged.connect(self._on_page)
        self.plot.selected.connect(self.highlight)
        self._on_image()
        self.on_theme()

    def on_theme(self) -> None:
        for page in (self.pixel, self.regions):
            page.plot.set_ink(self.color("text"))
        self._reset()

    def release(self) -> None:
        super().release()
        self._reset()

    def _on_image(self) -> None:
        self.ignore(self._reset)
        if (layer := self.image.layer()) is not None:
            self.listen(layer.events.data, self._reset)
        self._reset()

    def _reset(self) -> None:
        self.say("")
        self.pixel.reset()
        self.regions.reset()
        self._reset_plot()

    def _reset_plot(self) -> None:
        self.runner.drop()
        self.plot.show_diagram(None)
        self._replot.start()

    def _on_page(self) -> None:
        self._replot.start()

    def _draw_plot(self) -> None:
        if self.pages.currentWidget() is self._plot_page and self.plot.diagram is None:
            source = self.source()
            diagram = Diagram(source.bands, self.kind.value(), self.method.value())

            def done(rgba: Any) -> None:
                self.plot.show_diagram(diagram, rgba)
                self.say("")

            self.start(partial(density_picture, diagram, self.is_light()), done, [source.layer])

    def highlight(self, polygon: list[tuple[float, float]]) -> None:
        with self.explaining():
            source, diagram = self.source(), self.plot.diagram
            if not polygon or diagram is None:
                remove_results(self.viewer, source.layer, ["highlight"])
                return

            def work() -> dict[str, Any]:
                levels = pyramid_of(by_level(diagram.view, partial(diagram.inside, polygon)))
                style = {"colormap": {None: "transparent", 1: "#00ffb0"}, "notes": source.notes | {"kind": "plane"}}
                return {"highlight": layer_data(levels, f"Highlight · {source.name}", source.place, "labels", **style)}

            self.make(source.layer, work)
