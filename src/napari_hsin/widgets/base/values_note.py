"""A line under an image chooser that says what makes the image's values physical."""

from qtpy.QtWidgets import QLabel

from ...plugin.viewer.notes import noted_attrs, notes_of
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
        notes = {} if layer is None else notes_of(layer)
        scaling = notes.get("scaling")
        good = notes.get("coords", {}).get("good")
        applied = noted_attrs(notes).get("applied") if scaling is None else scaling.describe(good)
        self.setText(f"Values: {applied}." if applied else "")
        self.setHidden(not applied)
