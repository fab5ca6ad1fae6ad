"""The foot of a panel, whose height never changes, so that no control moves under the pointer."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFrame, QLabel, QScrollArea, QWidget

_LINES = 3


def status_area(label: QLabel) -> QScrollArea:
    """A longer message scrolls."""
    label.setAlignment(Qt.AlignmentFlag.AlignTop)
    area = QScrollArea()
    area.setWidget(label)
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setFixedHeight(_LINES * label.fontMetrics().lineSpacing() + 4)
    return area


def keep_its_room(widget: QWidget) -> None:
    """Hide it, and leave its place empty."""
    policy = widget.sizePolicy()
    policy.setRetainSizeWhenHidden(True)
    widget.setSizePolicy(policy)
    widget.hide()
