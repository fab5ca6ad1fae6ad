"""A panel of pages that all work on one chosen image."""

from collections.abc import Callable
from typing import TypeGuard

from napari.components import ViewerModel
from napari.layers import Image, Layer

from ...core.spectral.unmix import RESIDUAL
from ...plugin.layers.maps import CONFIDENCE
from ...plugin.viewer.inputs import Input
from ...plugin.viewer.lineage import Following, find_result
from ...plugin.viewer.notes import LayerData, notes_of
from ...plugin.viewer.results import bring_forward
from ...plugin.viewer.watcher import end_band_view
from ...plugin.work.doing import Doing, Done, StepMaker, do_step
from ...steps.pictures import ByHand
from ...steps.step import Fitted
from .forms import Form
from .layer_choice import LayerChoice, LayerT, is_image
from .panel import Panel
from .patchy_offer import PatchyOffer
from .values_note import ValuesNote

#: The layers that stay hidden until the user opens their eye.
_HIDDEN_ROLES = ("area", RESIDUAL, CONFIDENCE)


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
        self,
        accepts: Callable[[Layer], TypeGuard[LayerT]],
        *,
        first: str | None = None,
        shuns: Callable[[Layer], bool] | None = None,
    ) -> LayerChoice[LayerT]:
        """A list that never keeps one scene's shapes for the next. Without a ``first`` entry it follows new ones."""
        choice = self.layer_choice(
            accepts, first=first, following=None if first else "marks", waits=not first, shuns=shuns
        )
        choice.keep_to(self.image.layer())
        self.image.changed.connect(lambda: choice.keep_to(self.image.layer()))
        return choice

    def source(self, least_bands: int = 0) -> Input:
        """Give the chosen image. A panel that makes it of several layers first sees that there are so many."""
        return self.input_of(self.image.require(self.no_image))

    def preparing(self, spared: str) -> Doing[list[str]]:
        """Bring the scene's preparation in line with the controls, and redo its results but the one so headed."""
        yield from ()
        return []

    def run_step(
        self,
        make: StepMaker,
        done: Callable[[Done], str] | None = None,
        *,
        heading: str = "",
        layer: Image | None = None,
        live: bool = False,
    ) -> None:
        """Do a step on the chosen image, or on ``layer``, and put its result on top.

        ``done`` may arrange the layers, and gives the message. ``heading`` is that of the result that it replaces.
        """
        layer = layer or self.source().layer

        def doing() -> Doing[Done]:
            remarks = yield from self.preparing(heading)
            made = yield from do_step(self.viewer, layer, make, self.title)
            return made._replace(remarks=[*remarks, *made.remarks])

        def finish(made: Done) -> None:
            end_band_view(self.viewer)
            for result in made.layers:
                bring_forward(self.viewer, result, reveal=notes_of(result)["result"] not in _HIDDEN_ROLES)
            self.report(done(made) if done else _made(made.layers, made.is_update), made.remarks)

        self.drive(doing(), finish, [layer], live=live)

    def make_by_hand(self, source: Input, work: Callable[[], dict[str, LayerData]], step: ByHand) -> None:
        """Compute layers that no step could repeat, and put them on top."""

        def done(results: dict[str, LayerData]) -> None:
            is_update = any(find_result(self.viewer, source.layer, role) for role in results)
            layers = self.show_results(results, source.layer, (*source.steps, Fitted(step, None)))
            for layer in layers:
                bring_forward(self.viewer, layer)
            self.say(_made(layers, is_update))

        self.start(work, done, [source.layer])


def _made(layers: list[Layer], is_update: bool) -> str:
    return f"{'Updated' if is_update else 'Made'} '{layers[-1].name}'."
