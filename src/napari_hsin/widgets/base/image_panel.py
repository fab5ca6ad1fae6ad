"""A panel of pages that all work on one chosen image."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeGuard

from napari.components import ViewerModel
from napari.layers import Image, Layer
from qtpy.QtCore import Qt

from ...plugin.viewer.inputs import Input
from ...plugin.viewer.notes import LayerData
from ...plugin.work import actions, commands
from ...plugin.work.lineage import Following
from ...plugin.work.model import Node
from ...plugin.work.workspace import Change
from ...steps import Objects
from ...steps.step import Fitted, Step
from .forms import Form
from .layer_choice import LayerChoice, LayerT, is_image
from .panel import Panel
from .patchy_offer import PatchyOffer
from .values_note import ValuesNote


class Done(NamedTuple):
    node: Node
    #: From the bottom up.
    layers: list[Layer]
    details: Any


class ImagePanel(Panel):
    #: What it says when there is nothing to choose.
    no_image = "There is no image. Open one, or try File > Open Sample > HSIn hyperspectral."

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
        self.patchy = PatchyOffer(self, self.image)
        self.pin(self.patchy)
        self.body.addWidget(self.header)
        self.image.changed.connect(lambda: self.say(""))
        #: The last change, while the result that it has replaced can be brought back beside the new one.
        self._replacing: Change | None = None
        self.both_button = self.button("Keep both", self.keep_both, "Bring the result before back, beside this one.")
        self.both_button.setStyleSheet("QPushButton {padding: 4px}")
        self.both_button.hide()
        self.footer.insertWidget(1, self.both_button, 0, Qt.AlignmentFlag.AlignBottom)
        self.listen(self.workspace.events.changed, self._offer_both)

    def main_scene(self) -> Layer | None:
        return self.image.layer()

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

    def prepare(self) -> None:
        """Bring the scene's preparation in line with the panel's controls, if it has any for that."""

    def run_step(
        self,
        step: Step | Fitted,
        done: Callable[[Done], str] | None = None,
        *,
        layer: Layer | None = None,
        control: Hashable = None,
        before: Node | None = None,
    ) -> None:
        """Do a step on the chosen image, or on ``layer``, and put its result on top. Its settings may be layers.

        ``done`` may arrange the layers, and gives the message. A ``control`` is one that the result follows live.
        The step may be done ``before`` one that prepares the scene.
        """
        workspace, layer = self.workspace, layer or self.source().layer
        with workspace.changing(
            f"add {(step.step if isinstance(step, Fitted) else step).heading()}", control=control
        ) as change:
            self.prepare()
            added = actions.put_step(workspace, layer, step, self.title)
            if isinstance(added.step, Objects) and not any(node.prepares for node in workspace.work.readers(added.id)):
                workspace.edit(commands.with_node_before(workspace.work, added, before))

        def finish() -> str:
            node = workspace.work.by_id.get(added.id)
            if node is None or node.revision != added.revision:  # it has been changed or removed meanwhile
                return ""
            self.show_on_top(node)
            made = Done(node, list(workspace.layers_of(node).values()), workspace.details(node))
            self._replacing = change if change.replaced is not None and control is None else None
            self._offer_both()
            words = done(made) if done else f"{'Updated' if change.replaced else 'Made'} '{made.layers[-1].name}'."
            return "The one that you have painted on stays beside it. " * (change.spared is not None) + words

        self.after(change, finish, live=control is not None)

    def _offer_both(self) -> None:
        if self._replacing is not None and self._replacing.revision != self.workspace.work.revision:
            self._replacing = None
        self.both_button.setVisible(self._replacing is not None)

    def keep_both(self) -> None:
        if self._replacing is not None:
            beside = actions.keep_both(self.workspace, self._replacing)

            def done() -> str:
                self.show_on_top(beside)
                return "Both are there. The button now changes the newer one."

            self.after(None, done)

    def make_by_hand(self, source: Input, work: Callable[[], dict[str, LayerData]], step: Step) -> None:
        """Compute layers that no step could repeat, and put them on top."""

        def done(results: dict[str, LayerData]) -> None:
            self.say(f"Made '{self.show_by_hand(source.layer, step, results)[-1].name}'.")

        self.start(work, done, [source.layer])
