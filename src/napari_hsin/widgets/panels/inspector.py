"""The inspector: one pixel, regions, and a plot of all the colours."""

from contextlib import suppress
from dataclasses import dataclass

import napari

from ...core.choices import Method
from ...core.hsin.decompose import best_method
from ...core.spectral.plane import Fit
from ...plugin.viewer.notes import notes_of
from ..base.figure_saver import FigureSaver
from ..base.forms import Controls
from ..base.image_panel import ImagePanel
from .inspect_method import Splitting, hue_layer_of
from .inspect_pixel import PixelPage
from .inspect_plot import PlotPage
from .inspect_regions import RegionsPage


@dataclass(frozen=True)
class InspectSettings:
    """What the inspector asks for.

    Parameters
    ----------
    method
        How the hue is found.
    """

    method: Method = "centroid"


class InspectorPanel(ImagePanel):
    title = "Inspect"

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer)
        self.settings = Controls(InspectSettings, self)
        self.header.add_controls(self.settings["method"])
        self._splitting: Splitting | None = None
        self._shown_fit: Fit | None = None
        self.pixel = PixelPage(self, self.splitting)
        self.regions = RegionsPage(self, self.splitting)
        self.plotting = PlotPage(self, self.splitting)
        self.pages = self.tabs({"Pixel": self.pixel, "Regions": self.regions, "Plot": self.plotting})
        self.figure = FigureSaver(self, self.regions.regions.layer)
        self.pin(self.figure)

        self.image.changed.connect(self._on_image)
        self.settings["method"].changed.connect(self._reset)
        self.regions.measured.connect(lambda: self.figure.settings.show(spectra=True))
        self._on_image()
        self.on_theme()

    def on_theme(self) -> None:
        for plot in (self.pixel.plot, self.regions.plot):
            plot.set_ink(self.color("text"))
        self._reset()

    def on_return(self) -> None:
        self.on_layers()
        self.plotting.draw_soon()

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
        self.plotting.on_layers()
        layer = self.image.layer()
        hue = None if layer is None else hue_layer_of(self.viewer, layer)
        shown = None if hue is None else notes_of(hue)["info"].fit
        if shown is not self._shown_fit:
            self._shown_fit = shown
            self._reset()

    def _reset(self) -> None:
        self._splitting = None
        self.say("")
        self.pixel.reset()
        self.regions.reset()
        self.plotting.reset()
