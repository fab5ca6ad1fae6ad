"""The panel that answers which materials are where, and how much of each."""

import napari

from ...base.figure_saver import FigureSaver, top_shapes
from ...base.image_panel import ImagePanel
from ...base.layer_choice import has_bands
from .amounts import AmountsPage
from .areas import AreasPage
from .checks import AccuracyPage, ChangePage
from .map_page import MapPage
from .samples import MaterialSamples


class MaterialsPanel(ImagePanel):
    title = "Materials"
    first_job = "materials"

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer, has_bands)
        self.samples = MaterialSamples(self)
        self.body.addWidget(self.samples)
        self.map = MapPage(self, self.samples)
        self.amounts = AmountsPage(self, self.samples)
        self.accuracy = AccuracyPage(self, self.map)
        self.areas = AreasPage(self, self.map)
        self.change = ChangePage(self)
        self.pages = self.tabs(
            {
                "Map": self.map,
                "Unmix": self.amounts,
                "Accuracy": self.accuracy,
                "Change": self.change,
                "Areas": self.areas,
            }
        )
        self.figure = FigureSaver(self, lambda: self.samples.layer.layer() or top_shapes(self))
        self.pin(self.figure)
        self.image.changed.connect(self.guarded(self.on_results))
        self.on_results()
        self.on_theme()
        self.say(self.no_image if self.image.layer() is None else "Press Draw or Paint, and mark each material.")

    def on_theme(self) -> None:
        self.amounts.plot.set_ink(self.color("text"))

    def on_results(self) -> None:
        self.samples.follow_map()
        self.map.offer_other_maps()
        self.map.show_areas()
        self.amounts.show_spectra()
        self.accuracy.follow()
        self.areas.follow()
        self.change.follow()
