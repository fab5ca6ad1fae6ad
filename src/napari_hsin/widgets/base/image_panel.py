"""A panel of pages that all work on one chosen image."""

from collections.abc import Callable
from typing import TypeGuard

from napari.components import ViewerModel
from napari.layers import Image, Layer

from ...plugin.viewer.inputs import Input
from ...plugin.viewer.lineage import Following, find_result
from ...plugin.viewer.notes import LayerData
from ...plugin.viewer.results import bring_forward
from .forms import Form
from .layer_choice import LayerChoice, LayerT, is_image
from .panel import Panel
from .patchy_offer import PatchyOffer
from .values_note import ValuesNote


class ImagePanel(Panel):
    #: What it says when there is nothing to choose.
    no_image = "There is no image. Open one, or try File > Open Sample > HSIn."

    def __init__(
        self,
        viewer: ViewerModel,
        accepts: Callable[[Layer], TypeGuard[Image]] = is_image,
        following: Following = "bands",
        last: str | None = None,
    ) -> None:
        super().__init__(viewer)
        self.header = Form()
        self.image = self.header.add("Image", self.layer_choice(accepts, following=following, last=last))
        self.header.add(None, ValuesNote(self.image))
        self.patchy = self.header.add(None, PatchyOffer(self, self.image))
        self.body.addWidget(self.header)
        self.image.changed.connect(lambda: self.say(""))

    def marks_choice(
        self, accepts: Callable[[Layer], TypeGuard[LayerT]], *, first: str | None = None
    ) -> LayerChoice[LayerT]:
        """A list that never keeps one scene's shapes for the next. Without a ``first`` entry it follows new ones."""
        choice = self.layer_choice(accepts, first=first, following=None if first else "marks", waits=not first)
        choice.keep_to(self.image.layer())
        self.image.changed.connect(lambda: choice.keep_to(self.image.layer()))
        return choice

    def source(self) -> Input:
        return self.input_of(self.image.require(self.no_image))

    def make(
        self, source: Layer, work: Callable[[], dict[str, LayerData]], step: str, message: str = "", live: bool = False
    ) -> None:
        """Compute layers in the background, and put them on top as results of the layer ``source``."""

        def done(results: dict[str, LayerData]) -> None:
            verb = "Updated" if any(find_result(self.viewer, source, role) for role in results) else "Made"
            layers = self.show_results(results, source, step)
            for layer in layers:
                bring_forward(self.viewer, layer)
            self.say(message or f"{verb} '{layers[-1].name}'.")

        self.start(work, done, [source], live=live)
