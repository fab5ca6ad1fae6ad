"""The foot of a panel, whose height never changes, so that no control moves under the pointer."""

from qtpy.QtCore import QEvent, Qt
from qtpy.QtWidgets import QFrame, QLabel, QScrollArea, QSizePolicy, QWidget

_LINES = 3


class StatusArea(QScrollArea):
    """A longer message scrolls."""

    def __init__(self, label: QLabel) -> None:
        super().__init__()
        self._label = label
        label.setAlignment(Qt.AlignmentFlag.AlignTop)
        label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        label.setWordWrap(True)  # which makes its height follow its width again
        self.setWidget(label)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

    def event(self, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.Show, QEvent.Type.FontChange):  # the theme sets the font late
            self.setFixedHeight(_LINES * self._label.fontMetrics().lineSpacing() + 6)
        return super().event(event)


def keep_its_room(widget: QWidget) -> None:
    """Hide it, and leave its place empty."""
    policy = widget.sizePolicy()
    policy.setRetainSizeWhenHidden(True)
    widget.setSizePolicy(policy)
    widget.hide()
