"""A panel of pages that all work on one chosen image."""

from collections.abc import Callable

from napari.components import ViewerModel
from napari.layers import Layer

from ...plugin.viewer.inputs import Input, layer_input
from ...plugin.viewer.notes import LayerData
from ...plugin.viewer.results import bring_forward, find_result, show
from .forms import Form
from .layer_choice import is_image
from .panel import Panel
from .values_note import ValuesNote


class ImagePanel(Panel):
    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(viewer)
        self.header = Form()
        self.image = self.header.add("Image", self.layer_choice(is_image, follow=True))
        self.header.add(None, ValuesNote(self.image))
        self.body.addWidget(self.header)

    def source(self) -> Input:
        layer = self.image.require("There is no image. Open one, or try File > Open Sample > HSIn.")
        return layer_input(layer, viewer=self.viewer)

    def make(
        self, source: Layer, work: Callable[[], dict[str, LayerData]], message: str = "", live: bool = False
    ) -> None:
        """Compute layers in the background, and put them on top as results of the layer ``source``."""

        def done(results: dict[str, LayerData]) -> None:
            verb = "Updated" if any(find_result(self.viewer, source, role) for role in results) else "Made"
            layers = show(self.viewer, results, source)
            for layer in layers:
                bring_forward(self.viewer, layer)
            self.say(message or f"{verb} '{layers[-1].name}'.")

        self.start(work, done, [source], live=live)
