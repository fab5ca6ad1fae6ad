"""The inspector's page for a plot of all the colours, in which each lasso becomes a class."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, get_args

import numpy as np
from qtpy.QtGui import QShowEvent

from ....core.measure.diagrams import Diagram, DiagramKind
from ....plugin.layers.enhanced import Lasso, classes_layer
from ....plugin.viewer.notes import CLASSES
from ....plugin.work import actions
from ....plugin.work.model import Node
from ....steps.pictures import ByHand
from ...base.controls import note
from ...base.forms import Controls, Form, slider, titled
from ...base.image_panel import ImagePanel
from ...views.density_plot import DensityPlot, density_picture
from .method import Splitting

_DIAGRAM_TITLES = {"polar": "hue and saturation", "xy": "CIE 1931 xy", "uv": "CIE 1976 u′v′"}


@dataclass(frozen=True)
class PlotSettings:
    """What the Plot page asks for.

    Parameters
    ----------
    plot
        The plane in which the pixels are plotted. The CIE diagrams need visible bands.
    darkest
        Leave out this percentage of the pixels, the darkest, whose colours are mostly noise.
    """

    plot: Annotated[DiagramKind, titled(_DIAGRAM_TITLES, get_args(DiagramKind))] = "polar"
    darkest: Annotated[int, slider(0, 99, label="Hide darkest %")] = 0


class PlotPage(Form):
    def __init__(self, panel: ImagePanel, splitting: Callable[[], Splitting]) -> None:
        super().__init__()
        self._panel = panel
        self._splitting = splitting
        #: The lassos whose classes are being worked out.
        self._waiting: list[Lasso] = []
        self.settings = Controls(PlotSettings, self)
        self.add_controls(*self.settings)
        self.plot = self.add(None, DensityPlot())
        self.add(None, note("Drag round part of the plot. Its pixels become a class, and each further lasso another."))
        self.undo_button = panel.button("Remove the last", lambda: self._keep(self._own()[:-1]))
        self.clear_button = panel.button("Remove all", lambda: self._keep([]))
        self.add_together(None, self.undo_button, self.clear_button)
        self.draw_soon = panel.deferred(self._draw)
        self.settings.changed.connect(self.reset)
        self.plot.selected.connect(self.add_class)

    def showEvent(self, event: QShowEvent) -> None:
        self.draw_soon()

    def reset(self) -> None:
        self._panel.runner.drop()
        self.plot.show_diagram(None)
        self.show_lassos()
        self.draw_soon()

    def _draw(self) -> None:
        panel = self._panel
        if not (self.isVisible() and panel.is_in_front) or self.plot.diagram is not None:
            return
        source = panel.source()
        splitting = self._splitting()
        is_light = panel.is_light()
        settings = self.settings.value()
        unfitted = Diagram(splitting.view, settings.plot, splitting.method, darkest=settings.darkest / 100)

        def work() -> tuple[Diagram, np.ndarray]:
            diagram = replace(unfitted, fit=splitting.fit())
            return diagram, density_picture(diagram, is_light)

        def done(result: tuple[Diagram, np.ndarray]) -> None:
            self.plot.show_diagram(*result)
            self.show_lassos()
            panel.say("")

        panel.start(work, done, [source.layer])

    def _node(self) -> Node | None:
        nodes = self._panel.workspace.nodes_on(self._panel.image.layer())
        return next((node for node in reversed(nodes) if CLASSES in node.edits), None)

    def _own(self) -> list[Lasso]:
        """Give the lassos of the chosen image, which its Classes layer keeps."""
        if self._waiting and self._panel.runner.is_running:
            return self._waiting
        self._waiting, node = [], self._node()
        return [] if node is None else list(node.edits[CLASSES].notes.get("lassos", ()))

    def add_class(self, corners: list[tuple[float, float]]) -> None:
        if self.plot.diagram is not None:
            with self._panel.explaining():
                self._keep([*self._own(), Lasso(self.plot.diagram, corners)])

    def _keep(self, lassos: list[Lasso]) -> None:
        source = self._panel.source()
        self._waiting = lassos
        if not lassos:
            self._panel.runner.drop()
            if (node := self._node()) is not None:
                actions.remove_step(self._panel.workspace, node)
            return
        plots = dict.fromkeys(_describe(lasso.diagram) for lasso in lassos)
        step = ByHand("Classes", {"drawn in the plot of": " and of ".join(plots)})
        self._panel.make_by_hand(source, lambda: {CLASSES: classes_layer(source, lassos)}, step)
        self.show_lassos()

    def show_lassos(self) -> None:
        """Show those that were drawn in this plot."""
        lassos = self._own()
        shown = self.plot.diagram
        self.plot.show_lassos(
            {
                number: lasso.corners
                for number, lasso in enumerate(lassos, 1)
                if shown is not None and (_describe(lasso.diagram), lasso.diagram.fit) == (_describe(shown), shown.fit)
            }
        )
        for button in (self.undo_button, self.clear_button):
            button.setEnabled(bool(lassos))


def _describe(diagram: Diagram) -> str:
    title = _DIAGRAM_TITLES[diagram.kind]
    return f"{title} by the {diagram.method} method" if diagram.kind == "polar" else title
