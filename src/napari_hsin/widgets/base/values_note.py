"""A line under an image chooser that says what makes the image's values physical, and how it has been prepared."""

from qtpy.QtWidgets import QLabel

from ...plugin.viewer.lineage import applied_to_values
from ...plugin.viewer.preparation import steps_before
from ...steps.captions import caption
from .layer_choice import LayerChoice


class ValuesNote(QLabel):
    """It takes no room for an image whose values are used as they are stored."""

    def __init__(self, image: LayerChoice) -> None:
        super().__init__()
        self.setWordWrap(True)
        self._image = image
        image.changed.connect(self._update)
        image.prepared.connect(self._update)
        self._update()

    def _update(self) -> None:
        layer = self._image.layer()
        applied = None if layer is None else applied_to_values(layer)
        steps = [] if layer is None else [step for step, _ in steps_before(self._image.viewer, layer)]
        lines = [f"Values: {applied}."] if applied else []
        lines += [f"Prepared: {', '.join(step.heading().lower() for step in steps)}."] if steps else []
        self.setText(" ".join(lines))
        self.setToolTip("\n".join(map(caption, steps)))
        self.setHidden(not lines)
