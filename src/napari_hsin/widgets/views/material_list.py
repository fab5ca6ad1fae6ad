"""The list in which materials are chosen and named."""

from collections.abc import Sequence

from qtpy.QtCore import Qt, Signal
from qtpy.QtGui import QColor, QKeyEvent
from qtpy.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem
from superqt.utils import signals_blocked

from ...plugin.layers.sample_lists import Material

_NEW = "New material"
_COLOR = Qt.ItemDataRole.DecorationRole


class MaterialList(QTreeWidget):
    """Its last line stands for a material that is yet to be marked, and is chosen when no other is."""

    deleted = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._shown: Sequence[Material] | None = None
        self.setColumnCount(2)
        self.setHeaderHidden(True)
        self.setRootIsDecorated(False)
        self.header().setStretchLastSection(False)
        self.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.header().setSectionResizeMode(1, QHeaderView.ResizeMode.ResizeToContents)
        self.setSelectionMode(QTreeWidget.SelectionMode.ExtendedSelection)
        self.setEditTriggers(QTreeWidget.EditTrigger.NoEditTriggers)
        self.setFixedHeight(104)
        self.setToolTip("What you mark next is of the chosen material. Double-click one to name it.")
        self.itemDoubleClicked.connect(lambda item: self.editItem(item, 0) if item in self._items() else None)

    def show_materials(self, materials: Sequence[Material]) -> None:
        """The chosen lines stay chosen, also where one has just been renamed."""
        if materials == self._shown and [item.text(0) for item in self._items()] == [each.name for each in materials]:
            return
        self._shown = materials
        chosen = self.chosen()
        with signals_blocked(self):
            self.clear()
            for material in materials:
                item = QTreeWidgetItem(self, [material.name, material.amount])
                item.setFlags(item.flags() | Qt.ItemFlag.ItemIsEditable)
                item.setData(0, _COLOR, QColor.fromRgbF(*material.color))
            new = QTreeWidgetItem(self, [_NEW])
            font = new.font(0)
            font.setItalic(True)
            new.setFont(0, font)
            self.choose(*chosen)

    def _items(self) -> list[QTreeWidgetItem]:
        return [self.topLevelItem(line) for line in range(self.topLevelItemCount() - 1)]

    def chosen(self) -> list[str]:
        return [item.text(0).strip() for item in self._items() if item.isSelected()]

    def choose(self, *names: str) -> None:
        items = [item for item in self._items() if item.text(0) in names]
        items = items or [self.topLevelItem(self.topLevelItemCount() - 1)]
        self.setCurrentItem(items[0])
        for item in items:
            item.setSelected(True)

    def color_of(self, name: str) -> QColor:
        return next(item.data(0, _COLOR) for item in self._items() if item.text(0) == name)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """napari would take the key, and delete the last shape."""
        if event.key() in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace):
            self.deleted.emit()
        else:
            super().keyPressEvent(event)
