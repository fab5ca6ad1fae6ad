"""Small controls that the panels share."""

import re
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import (
    QComboBox,
    QDoubleSpinBox,
    QFormLayout,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QSizePolicy,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)
from superqt import QLabeledSlider
from superqt.utils import signals_blocked

from ...plugin.viewer.inputs import partner
from ...plugin.viewer.results import facts


def is_kind(layer: Any, *kinds: str) -> bool:
    return any(base.__name__ in kinds for base in type(layer).__mro__)


def is_image(layer: Any) -> bool:
    return is_kind(layer, "Image")


def has_bands(layer: Any) -> bool:
    return is_image(layer) and (layer.rgb or (layer.ndim > 2 and facts(layer).get("kind") != "plane"))


class Choice(QComboBox):
    """A combo box of labelled values that never forces its panel wider."""

    def __init__(self, options: Mapping[str, Any] | Iterable[str] = (), tip: str = "") -> None:
        super().__init__()
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(5)
        self.setToolTip(tip)
        self._values: list[Any] = []
        self.set_options(options)

    def set_options(self, options: Mapping[str, Any] | Iterable[str]) -> None:
        """Silently, and keeping the value if it is still offered."""
        labelled = options if isinstance(options, Mapping) else {name: name for name in options}
        before, self._values = self._current(), list(labelled.values())
        if list(labelled) == [self.itemText(i) for i in range(self.count())] and self._current() == before:
            return  # an open list stays open
        with signals_blocked(self):
            self.clear()
            self.addItems(list(labelled))
            self.setCurrentIndex(self._values.index(before) if before in self._values else 0)

    def _current(self) -> Any:
        return self._values[self.currentIndex()] if 0 <= self.currentIndex() < len(self._values) else None

    def value(self) -> Any:
        return self._current()

    def set_value(self, value: Any) -> None:
        self.setCurrentIndex(self._values.index(value))


class LayerChoice(Choice):
    """The viewer's layers that pass a test. ``first`` and ``last`` are entries that stand for no layer.

    With ``follow``, it goes to the layer that the user opens or selects; a rendering stands for its cube.
    """

    changed = Signal()

    def __init__(
        self,
        viewer: Any,
        accepts: Callable[[Any], bool],
        *,
        first: Iterable[str] = (),
        last: Iterable[str] = (),
        follow: bool = False,
    ) -> None:
        super().__init__()
        self._viewer, self._accepts, self._follow = viewer, accepts, follow
        self._first, self._last = ({name: name for name in names} for names in (first, last))
        self.refresh()
        sources = [layer for layer in viewer.layers if accepts(layer) and "result" not in facts(layer)]
        if follow and sources:
            self.follow(sources[-1])
            self.follow(viewer.layers.selection.active)
        self.currentIndexChanged.connect(self.changed)

    def refresh(self) -> None:
        before = self._current()
        layers = [layer for layer in reversed(self._viewer.layers) if self._accepts(layer)]
        layers.sort(key=lambda layer: "result" in facts(layer))
        options: dict[str, Any] = {layer.name: weakref.ref(layer) for layer in layers}
        self.set_options(self._first | options | self._last)
        if self._current() != before:
            self.changed.emit()

    def follow(self, layer: Any) -> None:
        if not self._follow or layer is None or "result" in facts(layer):
            return
        cube = partner(self._viewer, layer, "cube")
        for candidate in (cube, layer):
            if candidate is not None and weakref.ref(candidate) in self._values:
                self.set_layer(candidate)
                return

    def layer(self) -> Any:
        value = self._current()
        return value() if isinstance(value, weakref.ref) else None

    def set_layer(self, layer: Any) -> None:
        self.set_value(weakref.ref(layer))

    def require(self, message: str) -> Any:
        if (layer := self.layer()) is None:
            raise ValueError(message)
        return layer


class Form(QWidget):
    """Labelled rows that can be hidden."""

    def __init__(self) -> None:
        super().__init__()
        self.rows = QFormLayout(self)
        self.rows.setContentsMargins(0, 4, 0, 0)
        self.rows.setSpacing(4)
        self.rows.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)

    def add(self, label: str | None, *widgets: QWidget) -> Any:
        """One row, full width if there is no label. Returns its field."""
        field = widgets[0] if len(widgets) == 1 else row(*widgets)
        if label is None:
            self.rows.addRow(field)
        else:
            self.rows.addRow(label, field)
        return field

    def show_row(self, field: QWidget, visible: bool) -> None:
        self.rows.setRowVisible(field, bool(visible))


class Table(QTableWidget):
    """Read-only rows of text."""

    def __init__(self) -> None:
        super().__init__()
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(20)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.horizontalHeader().setStretchLastSection(True)
        self.horizontalHeader().setMinimumSectionSize(20)
        self.setStyleSheet("QHeaderView::section {padding: 2px 0}")

    def show_rows(self, rows: Sequence[Mapping[str, str]]) -> None:
        self.setRowCount(len(rows))
        self.setColumnCount(len(rows[0]) if rows else 0)
        self.setHorizontalHeaderLabels(list(rows[0]) if rows else [])
        for line, cells in enumerate(rows):
            for column, text in enumerate(cells.values()):
                self.setItem(line, column, QTableWidgetItem(text))


def parse_numbers(text: str, complaint: str) -> list[float]:
    try:
        return [float(word) for word in re.split(r"[\s,;]+", text.strip(" ,;"))]
    except ValueError:
        raise ValueError(f"{complaint}; got '{text.strip()}'.") from None


def row(*widgets: QWidget) -> QWidget:
    holder = QWidget()
    layout = QHBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for widget in widgets:
        layout.addWidget(widget, 0 if isinstance(widget, QLabel) else 1)
    return holder


def note(text: str = "") -> QLabel:
    """Wrapped plain text."""
    label = QLabel(text)
    label.setWordWrap(True)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
    policy = label.sizePolicy()
    policy.setHeightForWidth(True)
    label.setSizePolicy(policy)
    return label


def number(low: float, high: float, value: float, *, decimals: int = 0, suffix: str = "", tip: str = "") -> Any:
    box = QDoubleSpinBox()
    box.setDecimals(decimals)
    box.setRange(low, high)
    box.setValue(value)
    box.setSuffix(suffix)
    box.setToolTip(tip)
    box.setKeyboardTracking(False)
    box.setSingleStep(10.0 ** -max(0, decimals - 1))
    box.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
    return box


def slider(low: int, high: int, value: int, tip: str = "") -> Any:
    control = QLabeledSlider(Qt.Orientation.Horizontal)
    control.setRange(low, high)
    control.setValue(value)
    control.setToolTip(tip)
    return control
