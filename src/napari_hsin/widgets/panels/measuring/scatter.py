"""The page that plots one column of the table against another, and selects objects in that plot."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Labels

from ....plugin.layers.enhanced import plane_layer
from ....plugin.viewer.notes import finest, notes_of, plane_of
from ....steps.pictures import ByHand
from ...base.controls import Choice, note
from ...base.forms import Form
from ...base.image_panel import ImagePanel
from ...views.scatter_plot import ScatterPlot

_MOST_LISTED = 30


class ScatterPage(Form):
    """``regions`` gives the layer that the table is of, and ``choose`` goes to a row of the table."""

    def __init__(self, panel: ImagePanel, regions: Callable[[], Any], choose: Callable[[int], None]) -> None:
        super().__init__()
        self._panel, self._regions = panel, regions
        self._table = pd.DataFrame()
        self.selected: list[Hashable] = []
        self.up, self.across = self.add("Up", Choice[str]()), self.add("Across", Choice[str]())
        self.plot = self.add(None, ScatterPlot("Press Measure on the Table page first."))
        self.words = self.add(None, note())
        self.layer_button = self.add(None, panel.button("Show them as a layer", self.make_layer))
        for choice in (self.up, self.across):
            choice.currentIndexChanged.connect(self._draw)
        self.plot.selected.connect(self._on_selected)
        self.plot.clicked.connect(choose)
        self.show_table(self._table)

    def show_table(self, table: pd.DataFrame) -> None:
        self._table = table
        columns = [title for title in table.select_dtypes("number") if title != "region"]
        first_mean = next((place for place, title in enumerate(columns) if title.startswith("mean ")), 0)
        self.across.set_options({title: title for title in columns})
        self.up.set_options({title: title for title in columns}, otherwise=first_mean)
        self._draw()

    def _draw(self) -> None:
        across, up = self.across.value(), self.up.value()
        if across is None or up is None:
            self.plot.show_points(np.empty(0), np.empty(0), "", "")
        else:
            self.plot.show_points(self._table[across].to_numpy(float), self._table[up].to_numpy(float), across, up)
        self._on_selected([])

    def _on_selected(self, rows: list[int]) -> None:
        self.selected = list(dict.fromkeys(self._table["region"].iloc[rows])) if rows else []
        listed = ", ".join(map(str, self.selected[:_MOST_LISTED])) + ", …" * (len(self.selected) > _MOST_LISTED)
        hint = "" if self._table.empty else "Drag a box round some points, or click one."
        self.words.setText(f"{len(self.selected)} of {self._table['region'].nunique()}: {listed}" if rows else hint)
        self.layer_button.setEnabled(bool(rows) and isinstance(self._regions(), Labels))

    def make_layer(self) -> None:
        layer, source = self._regions(), self._panel.source()
        numbers = np.asarray(plane_of(finest(layer), notes_of(layer)))
        chosen = np.where(np.isin(numbers, np.array(self.selected)), numbers, 0)
        result = plane_layer(source, [chosen], "Selected objects", {"are_objects": True}, "labels")
        step = ByHand("Selected objects", {"by": f"{self.up.value()} against {self.across.value()}"})
        self._panel.show_by_hand(source.layer, step, {"selected": result})
        layer.visible = False
