"""A line that tells the user when an image's bands are plainly out of register."""

from qtpy.QtWidgets import QLabel

from ...core.correct.glance import plain_misalignment
from ...core.cube.bands import Bands
from .jobs import Runner


class AlignmentOffer(QLabel):
    """It looks in the background, and takes no room unless it has something to say."""

    def __init__(self, consequence: str) -> None:
        super().__init__()
        self._consequence = consequence
        self.setWordWrap(True)
        self.runner = Runner(self)
        self.hide()

    def look_at(self, view: Bands | None) -> None:
        self.runner.cancel()
        self._show(None)
        if view is not None and not view.is_rgb:
            self.runner.submit(lambda: plain_misalignment(view), self._show)

    def _show(self, pixels: float | None) -> None:
        self.setText("" if pixels is None else f"⚠ The bands are about {pixels:.0f} px apart, so {self._consequence}")
        self.setVisible(pixels is not None)
