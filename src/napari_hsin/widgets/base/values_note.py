"""A line under an image chooser that says what makes the image's values physical, and how it has been prepared."""

from html import escape

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QSizePolicy
from superqt import QElidingLabel

from ...plugin.viewer.naming import applied_to_values
from ...plugin.viewer.notes import is_result
from ...plugin.work.workspace import workspace_of
from ...steps.captions import caption
from .layer_choice import LayerChoice


class ValuesNote(QElidingLabel):
    """It is always one line, so that nothing moves when it changes. Its tooltip has the rest."""

    def __init__(self, image: LayerChoice) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self._image = image
        image.changed.connect(self._update)
        image.prepared.connect(self._update)
        self._update()

    def _update(self) -> None:
        layer = self._image.layer()
        applied = None if layer is None else applied_to_values(layer)
        nodes = [] if layer is None or is_result(layer) else workspace_of(self._image.viewer).preparing(layer)
        steps = [node.step for node in nodes if node.step.enabled]
        lines = [f"Prepared: {', '.join(step.heading().lower() for step in steps)}."] if steps else []
        lines += [f"Values: {applied}."] if applied else []
        self.setText(" ".join(lines) or "Values as stored.")
        self.setToolTip("".join(f"<p>{escape(line)}</p>" for line in (*lines[bool(steps) :], *map(caption, steps))))
