"""The Save figure button, which every panel with a result has."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated

from napari.layers import Labels, Shapes
from qtpy.QtWidgets import QHBoxLayout, QWidget

from ...plugin.layers.figures import figures_of, save_figures
from ...plugin.work.lineage import is_of_another_scene
from .controls import file_name
from .forms import Controls
from .image_panel import ImagePanel
from .panel import Panel

_FORMATS = "PNG (*.png);;PDF (*.pdf);;SVG (*.svg);;TIFF (*.tif)"
_TIP = "What the canvas shows, at full resolution, with its key, a scale bar and the settings."


@dataclass(frozen=True)
class FigureSettings:
    """What a figure may have besides the picture.

    Parameters
    ----------
    spectra
        Outline the shapes, and plot their mean spectra.
    in_view
        Just the part that is in view. Select several layers in the list to have them side by side.
    """

    spectra: Annotated[bool, {"text": "spectra"}] = False
    in_view: Annotated[bool, {"text": "in view"}] = False


class FigureSaver(QWidget):
    """``marks`` gives the regions whose spectra it offers to add. Without it, it is just the button."""

    def __init__(self, panel: Panel, marks: Callable[[], Shapes | Labels | None] | None = None) -> None:
        super().__init__()
        self._panel = panel
        self._marks = marks
        self.settings = Controls(FigureSettings, self)
        self.button = panel.button("Save figure…", self.save, _TIP)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.button, 1)
        layout.addWidget(self.settings["in_view"].native)
        if marks is not None:
            layout.addWidget(self.settings["spectra"].native)
        if isinstance(panel, ImagePanel):
            panel.image.changed.connect(lambda: self.settings.show(spectra=False))

    def save(self, path: str | None = None) -> None:
        self._panel.when_settled(partial(self._save, path))

    def _save(self, path: str | None) -> None:
        panel = self._panel
        marks = None
        if self._marks is not None and self.settings.value().spectra:
            marks = self._marks()
            if marks is None or (isinstance(marks, Shapes) and not marks.nshapes):
                raise ValueError("There are no shapes to take spectra from. Draw some, or untick 'spectra'.")
        selected = [layer for layer in panel.viewer.layers if layer in panel.viewer.layers.selection]
        figures = figures_of(panel.viewer, marks, self.settings.value().in_view, selected if len(selected) > 1 else ())
        if target := path or panel.ask_path("Save the figure", _FORMATS, save_as=file_name(figures[0].title)):
            panel.start(partial(save_figures, target, figures), lambda saved: panel.say(f"Saved {saved}."), after=True)


def top_shapes(panel: ImagePanel) -> Shapes | None:
    """Find the top one of those that are drawn on the panel's scene."""
    image = panel.image.layer()
    drawn = (layer for layer in reversed(panel.viewer.layers) if isinstance(layer, Shapes) and layer.nshapes)
    return next((layer for layer in drawn if not is_of_another_scene(panel.viewer, layer, image)), None)
