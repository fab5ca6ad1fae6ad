"""A line that says when a few bands' no-data blanks good pixels, with a button that leaves those bands out."""

from contextlib import suppress
from functools import partial

from napari.layers import Image
from qtpy.QtWidgets import QVBoxLayout, QWidget

from ...core.cube.bands import as_bands
from ...core.cube.patchy import Patchy
from ...plugin.layers.wavelengths import BandChange
from ...plugin.viewer.inputs import cube_of
from ...plugin.viewer.notes import LayerData, notes_of
from .controls import note
from .jobs import Runner
from .layer_choice import LayerChoice
from .panel import Panel


class PatchyOffer(QWidget):
    """It looks in the background, and takes no room unless it has something to say."""

    def __init__(self, panel: Panel, image: LayerChoice[Image]) -> None:
        super().__init__()
        self._panel = panel
        self._image = image
        self._patchy: Patchy | None = None
        self.runner = Runner(self)
        self.label = note()
        self.button = panel.button("Leave those bands out", self._leave_out)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.label)
        layout.addWidget(self.button)
        image.changed.connect(self._look)
        self._look()

    def _look(self) -> None:
        self.runner.cancel()
        self._show(None)
        layer = self._image.layer()
        if layer is not None and notes_of(layer).get("kind") == "cube" and "nodata" in notes_of(layer).get("attrs", {}):
            with suppress(ValueError):
                self.runner.submit(partial(Patchy.of, as_bands(cube_of(layer))), self._show)

    def _show(self, patchy: Patchy | None) -> None:
        self._patchy = patchy
        self.label.setText("" if patchy is None else f"⚠ A{patchy.describe()[1:]}.")
        self.setVisible(patchy is not None)

    def _leave_out(self) -> None:
        layer = self._image.require("There is no image.")
        if self._patchy is None:
            return
        change = BandChange.leaving_out(self._panel.viewer, layer, self._patchy.bands)

        def done(rendering: LayerData) -> None:
            change.apply(self._panel.viewer, rendering)
            self._look()
            message = "Those bands are no longer in use. The slider still shows them."
            self._panel.after(None, lambda: message)

        self._panel.start(change.render, done, [layer])
