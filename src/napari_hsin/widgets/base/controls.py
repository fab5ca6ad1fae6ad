"""Small controls that the panels share."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Generic, TypeVar

from qtpy.QtCore import Qt, QThread
from qtpy.QtWidgets import (
    QApplication,
    QComboBox,
    QFileDialog,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QSizePolicy,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)
from superqt.utils import signals_blocked

T = TypeVar("T")
#: Each unit of area, with the next larger one and how many it holds.
_LARGER_UNITS = {"m²": ("km²", 1e6), "um²": ("mm²", 1e6), "nm²": ("um²", 1e6)}


def never_widen(box: QComboBox) -> None:
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(5)


class Choice(QComboBox, Generic[T]):
    """A list whose entries follow the viewer, such as its layers or the bands of one."""

    def __init__(self, tip: str = "") -> None:
        super().__init__()
        never_widen(self)
        self.setToolTip(tip)
        self._values: list[T] = []

    def set_options(self, options: Mapping[str, T], otherwise: int = 0) -> None:
        """Silently, and keeping the value if it is still offered. ``otherwise`` is an index, or -1 for no value."""
        before = self.value()
        self._values = list(options.values())
        if list(options) == [self.itemText(i) for i in range(self.count())] and self.value() == before:
            return  # an open list stays open
        with signals_blocked(self):
            self.clear()
            self.addItems(list(options))
            self.setCurrentIndex(self._values.index(before) if before in self._values else otherwise)

    def value(self) -> T | None:
        return self._values[self.currentIndex()] if 0 <= self.currentIndex() < len(self._values) else None

    def set_value(self, value: T) -> None:
        self.setCurrentIndex(self._values.index(value))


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


def file_name(title: str) -> str:
    """Make a name to suggest in a dialog: without what a file system may refuse, or take for an ending."""
    return " ".join(re.findall(r"\w+", title))


def area_in_words(row: Mapping[str, Any]) -> dict[str, str]:
    """Give the column for a row's area or, without one, for its pixels."""
    if "volume" in row:
        return {"Volume": f"{row['volume']:,.4g} {row['unit'].replace('um', 'µm')}"}
    if "area" not in row:
        return {"Pixels": f"{row['pixels']:,}"}
    area, unit = float(row["area"]), str(row["unit"])
    larger, factor = _LARGER_UNITS.get(unit, (unit, math.inf))
    if area >= factor / 10:
        area, unit = area / factor, larger
    return {"Area": f"{area:,.{2 if area < 100 else 0}f} {unit.replace('um', 'µm')}"}


def ask_path(parent: QWidget | None, title: str, filters: str, *, save_as: str | None = None) -> str:
    """A file to open or, with a suggested name, to save; empty if the user backs out."""
    if save_as is None:
        return QFileDialog.getOpenFileName(parent, title, "", filters)[0]
    dialog = QFileDialog(parent, title, "", filters)
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.selectFile(save_as)

    def use_ending(chosen: str) -> None:
        dialog.setDefaultSuffix(chosen.split("*.")[1].split()[0].rstrip(")"))

    use_ending(filters)
    dialog.filterSelected.connect(use_ending)
    path = dialog.selectedFiles()[0] if dialog.exec() else ""
    dialog.deleteLater()
    return path


def ask_for_moved(missing: Path) -> Path | None:
    """Ask where an image of an analysis is now. Outside Qt's loop, as in a script, nobody may be there to answer."""
    if QApplication.instance() is None or not QThread.currentThread().loopLevel():
        return None
    title = f"{missing.name} has been moved. Where is it now?"
    window = QApplication.activeWindow()
    is_folder = missing.suffix.lower() in ("", ".zarr", ".safe")
    found = (
        QFileDialog.getExistingDirectory(window, title) if is_folder else QFileDialog.getOpenFileName(window, title)[0]
    )
    return Path(found) if found else None
