"""A line under an image chooser that says what makes the image's values physical."""

from qtpy.QtWidgets import QLabel

from ...plugin.viewer.lineage import applied_to_values
from .layer_choice import LayerChoice


class ValuesNote(QLabel):
    """It takes no room for an image whose values are used as they are stored."""

    def __init__(self, image: LayerChoice) -> None:
        super().__init__()
        self.setWordWrap(True)
        self._image = image
        image.changed.connect(self._update)
        self._update()

    def _update(self) -> None:
        layer = self._image.layer()
        applied = None if layer is None else applied_to_values(layer)
        self.setText(f"Values: {applied}." if applied else "")
        self.setHidden(not applied)
