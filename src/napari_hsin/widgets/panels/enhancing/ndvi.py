"""The panel for NDVI, the other indices, and formulas of bands."""

from functools import partial

import napari

from ...base.figure_saver import FigureSaver, top_shapes
from ...base.image_panel import ImagePanel
from .formula import FormulaPage
from .indices import IndexPage


class IndexPanel(ImagePanel):
    title = "NDVI"

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer)
        self.indices = IndexPage(self)
        self.formula = FormulaPage(self)
        self.pages = self.tabs({"NDVI and its kin": self.indices, "More, and formulas": self.formula})
        self.figure = FigureSaver(self, partial(top_shapes, self))
        self.pin(self.figure)
        for signal in (self.image.changed, self.image.prepared):
            signal.connect(self.guarded(self.formula.look))
        self.guarded(self.formula.look)()
