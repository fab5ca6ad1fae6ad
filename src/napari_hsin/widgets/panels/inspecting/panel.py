"""The inspector: one pixel, regions, and a plot of all the colours."""

from contextlib import suppress

import napari

from ....core.hsin.decompose import best_method
from ....steps import RegionStatistics
from ....steps.step import Fitted
from ...base.figure_saver import FigureSaver
from ...base.image_panel import ImagePanel
from ...base.step_controls import StepControls
from .method import Splitting, decomposition_of
from .pixel import PixelPage
from .plot import PlotPage
from .regions import RegionsPage


class InspectorPanel(ImagePanel):
    title = "Inspect"

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer)
        self.settings = StepControls([RegionStatistics.setting("method")], self)
        self.header.add_controls(self.settings["method"])
        self._splitting: Splitting | None = None
        self._followed: Fitted | None = None
        self.pixel = PixelPage(self, self.splitting)
        self.regions = RegionsPage(self, self.splitting)
        self.plotting = PlotPage(self, self.splitting)
        self.pages = self.tabs({"Pixel": self.pixel, "Regions": self.regions, "Plot": self.plotting})
        self.figure = FigureSaver(self, self.regions.regions.layer)
        self.pin(self.figure)

        self.image.changed.connect(self._on_image)
        self.image.prepared.connect(self._reset)
        self.settings["method"].changed.connect(self._reset)
        self.regions.measured.connect(lambda: self.figure.settings.show(spectra=True))
        self._on_image()
        self.on_theme()

    def on_theme(self) -> None:
        for plot in (self.pixel.plot, self.regions.plot):
            plot.set_ink(self.color("text"))
        self._reset()

    def on_return(self) -> None:
        self.on_results()
        self.plotting.draw_soon()

    def release(self) -> None:
        super().release()
        self._followed = None
        self._reset()

    def _on_image(self) -> None:
        self.ignore(self._reset)
        if (layer := self.image.layer()) is not None:
            self.listen(layer.events.data, self._reset)
            self.listen(layer.events.metadata, self._reset)
            with suppress(ValueError):
                self.settings.show(method=best_method(self.source().bands))
        self._followed = None
        self._reset()
        self.on_results()

    def splitting(self) -> Splitting:
        if self._splitting is None:
            self._splitting = Splitting.of(self.viewer, self.source(), self.settings.value("method"))
        return self._splitting

    def on_results(self) -> None:
        """Follow a new decomposition of the image."""
        self.regions.follow()
        self.plotting.show_lassos()
        shown = decomposition_of(self.viewer, self.image.layer())
        if shown is self._followed:
            return
        self._followed = shown
        if shown is not None:
            self.settings.show(method=shown.step.values()["method"])
        self._reset()

    def _reset(self) -> None:
        self._splitting = None
        self.say("")
        self.pixel.reset()
        self.regions.reset(self.settings.value("method"), self._followed is not None)
        self.plotting.reset()
