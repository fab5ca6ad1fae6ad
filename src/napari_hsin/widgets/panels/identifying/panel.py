"""The panel that answers what a material is, and where there is more of it."""

import math
from typing import TypeGuard, cast

import napari
import numpy as np
from napari.layers import Labels, Layer, Shapes

from ....plugin.layers.sample_lists import DrawnMaterials, materials_of
from ....plugin.layers.shapes import add_shapes, start_drawing
from ....plugin.viewer.inputs import Input
from ....plugin.viewer.marks import MarksReader, material_marks
from ....plugin.viewer.notes import notes_of
from ....plugin.viewer.regions import current_frame
from ....plugin.work.lineage import is_of_another_scene
from ....steps import Absorption, Match
from ...base.controls import note
from ...base.figure_saver import FigureSaver
from ...base.forms import Form
from ...base.image_panel import ImagePanel
from ...base.layer_choice import has_bands, is_region_of_interest
from ...base.step_controls import StepControls, typed_settings
from ..mapping.samples import bands_layer
from .detect import DetectPage
from .library import LibraryChoice, LibraryPage
from .name import NamePage


class AbsorptionPage(Form):
    def __init__(self, panel: ImagePanel) -> None:
        super().__init__()
        self._panel = panel
        self.add(
            None, note("Maps the position, the depth and the width of the deepest dip between two wavelengths, in nm.")
        )
        self.settings = StepControls(typed_settings(Absorption), self)
        self.add_controls(*self.settings)
        self._offered = self.settings["wavelength_range"].value
        self.run_button = self.add(None, panel.button("Map the feature", self.run))

    def offer(self) -> None:
        """Start with all the scene's bands if the usual feature lies beyond them."""
        layer, usual = bands_layer(self._panel), Absorption().wavelength_range
        nm = None if layer is None else notes_of(layer).get("coords", {}).get("wavelength")
        if nm is not None and np.isfinite(nm).any() and self.settings["wavelength_range"].value == self._offered:
            low, high = math.floor(np.nanmin(nm)), math.ceil(np.nanmax(nm))
            self.settings.show(wavelength_range=usual if low < usual[0] and high > usual[1] else (low, high))
            self._offered = self.settings["wavelength_range"].value

    def run(self) -> None:
        self._panel.source()
        advice = "The Position and Width layers lie under Depth. They mean little where the dip is shallow."
        self._panel.run_step(Absorption(**self.settings.values()), lambda _: advice, layer=bands_layer(self._panel))


class IdentifyPanel(ImagePanel):
    title = "Identify"
    first_job = "unmix"

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer, has_bands)
        self.library = self.header.add("Library", LibraryChoice(self))
        self.marks = self.marks_choice(self._may_be_marks)
        self.draw_button = self.button("Draw", self.draw, "Mark a material to name, or to find more of.")
        self.draw_button.setFixedWidth(52)
        self.header.add_together("Marks", self.marks, self.draw_button)
        self.naming = NamePage(self, self.library, self._marked, self._marked_names)
        self.entries = LibraryPage(self, self.library, self._marked)
        self.detection = DetectPage(self, self.entries.chosen, self._marks_layer, self._marked_names)
        self.absorption = AbsorptionPage(self)
        self.pages = self.tabs(
            {"Name": self.naming, "Library": self.entries, "Detect": self.detection, "Absorption": self.absorption}
        )
        self.figure = FigureSaver(self, self.marks.layer)
        self.pin(self.figure)
        self._known_shapes = 0
        self._offer_soon = self.deferred(self._offer)
        self._rank_soon = self.deferred(self.naming.rank, 100)
        for signal in (self.image.changed, self.image.prepared):
            signal.connect(self.guarded(self._on_image))
        self.marks.changed.connect(self._on_marks)
        self._on_marks()
        self.on_results()
        self.on_theme()

    def _may_be_marks(self, layer: Layer) -> TypeGuard[Shapes | Labels]:
        return is_region_of_interest(layer) and notes_of(layer).get("made_by") in (None, self.title, "Materials")

    def draw(self) -> None:
        source, layer = self.source(), self.marks.layer()
        is_own = layer is not None and notes_of(layer).get("made_by") == self.title
        if not (isinstance(layer, Shapes) and is_own) or is_of_another_scene(self.viewer, layer, source.layer):
            layer = add_shapes(self.viewer, source, "To identify", self.title)
            self.marks.set_layer(layer)
        start_drawing(self.viewer, layer)
        self.say("Draw a shape on the material, and choose it in the list of the page.")

    def _marks_layer(self) -> Shapes | Labels:
        return self.marks.require("Nothing is marked: press Draw, or mark and name materials in the Materials panel.")

    def _marked(self, source: Input) -> MarksReader:
        return material_marks(self._marks_layer(), source, self.viewer.dims.point)

    def _marked_names(self) -> list[str]:
        layer = self.marks.layer()
        return [] if layer is None else [material.name for material in materials_of(layer).listed()]

    def _on_marks(self) -> None:
        self.ignore(self._on_marked)
        self._known_shapes = getattr(self.marks.layer(), "nshapes", 0)
        if (layer := self.marks.layer()) is not None:
            for signal in (layer.events.data, layer.events.features, getattr(layer.events, "paint", layer.events.name)):
                self.listen(signal, self._on_marked)
        self._offer_soon()

    def _on_marked(self) -> None:
        self._offer_soon()
        self._rank_soon()

    def _note_frames(self) -> None:
        layer = self.marks.layer()
        if not isinstance(layer, Shapes) or layer._is_creating:  # a change to the layer would end the shape
            return
        known, self._known_shapes = self._known_shapes, layer.nshapes
        is_drawn = layer.nshapes > known and layer.mode.startswith("add_")
        is_own = notes_of(layer).get("made_by") == self.title and self.image.layer() is not None
        if is_drawn and is_own and (frame := current_frame(self.source(), self.viewer.dims.point)):
            with self.workspace.changing("draw", joins=True):
                DrawnMaterials(layer).note_frame(known, frame)

    def _offer(self) -> None:
        self._note_frames()
        node = self.workspace.newest(bands_layer(self), Match)
        if node is not None and self.library.spectra is None:  # as after reopening
            self.library.keep("That of the map", cast("Match", node.step).library)
        self.naming.offer()
        self.detection.offer()
        self.absorption.offer()

    def _on_image(self) -> None:
        self.naming.reset()
        self.on_results()

    def on_results(self) -> None:
        self._offer()
        self.detection.show_scores()

    def on_theme(self) -> None:
        for plot in (self.naming.plot, self.entries.plot):
            plot.set_ink(self.color("text"))
