"""The table of regions, with their lab values and what is predicted for them."""

import math
from collections.abc import Hashable, Mapping, Sequence

import numpy as np
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QTableWidgetItem
from superqt.utils import signals_blocked

from ....core.predict.lab_values import Cell, LabValues, id_of
from ....io.spectra.cells import number_in
from ...base.controls import Table

_MEASURED = 1
_MOST_ROWS = 5000


class ValuesTable(Table):
    #: With the region, and what was typed for it.
    typed = Signal(object, str)

    def __init__(self) -> None:
        super().__init__()
        self.regions: list[Hashable] = []
        self.setEditTriggers(Table.EditTrigger.DoubleClicked | Table.EditTrigger.AnyKeyPressed)
        self.setToolTip("Click a cell under Measured, and type its value.")
        self.itemChanged.connect(self._on_typed)

    def show_values(
        self, regions: Sequence[Hashable], measured: Mapping[str, Cell], others: Mapping[str, Mapping[str, Cell]]
    ) -> None:
        """Cells go by `id_of` their regions. ``others`` are further columns."""
        self.regions = list(regions[:_MOST_ROWS])
        columns = {"Measured": measured, **others}
        rows = [
            {"Region": str(region)}
            | {title: _as_text(cells.get(id_of(region), "")) for title, cells in columns.items()}
            for region in self.regions
        ]
        with signals_blocked(self):
            self.show_rows(rows)
            for row, column in np.ndindex(self.rowCount(), self.columnCount()):
                if column != _MEASURED:
                    self.item(row, column).setFlags(Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsSelectable)

    def _on_typed(self, item: QTableWidgetItem) -> None:
        self.typed.emit(self.regions[item.row()], item.text())


def _as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else "" if math.isnan(cell) else f"{cell:.4g}"


def by_region(values: LabValues | None, title: str) -> dict[str, Cell]:
    return (
        dict(zip(map(id_of, values.ids), values.columns[title], strict=True))
        if values and title in values.columns
        else {}
    )


def with_typed(values: LabValues | None, title: str, region: Hashable, text: str) -> LabValues:
    """Give the values with that of one region, in place of all that it had."""
    if (number := number_in(text)) is None:
        raise ValueError(f"'{text}' is no number.")
    ids, columns = ((), {}) if values is None else (values.ids, dict(values.columns))
    if id_of(region) not in map(id_of, ids):
        ids, columns = (*ids, region), {other: (*cells, math.nan) for other, cells in columns.items()}
    before = columns.get(title, (math.nan,) * len(ids))
    typed = tuple(number if id_of(own) == id_of(region) else cell for own, cell in zip(ids, before, strict=True))
    return LabValues(ids, columns | {title: typed})
