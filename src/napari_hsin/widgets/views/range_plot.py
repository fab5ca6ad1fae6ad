"""A plot of spectra on which ranges of bands are dragged."""

from collections.abc import Iterable

import pyqtgraph as pg
from qtpy.QtCore import Signal
from qtpy.QtGui import QMouseEvent

from .spectrum_plot import SpectrumPlot

_SHADE = (230, 90, 70, 60)
#: A press that moves fewer screen pixels than this is a click.
_CLICK_SLACK = 3


class RangePlot(SpectrumPlot):
    #: With the two ends along the axis, the lower first.
    dragged = Signal(float, float)
    clicked = Signal(float)

    def __init__(self) -> None:
        super().__init__()
        self._start: float | None = None
        self._dragging: pg.LinearRegionItem | None = None

    def shade(self, ranges: Iterable[tuple[float, float]]) -> list[pg.LinearRegionItem]:
        items = [pg.LinearRegionItem(ends, brush=_SHADE, pen=pg.mkPen(None), movable=False) for ends in ranges]
        for item in items:
            self.addItem(item, ignoreBounds=True)
        return items

    def _place(self, x: float) -> float:
        return self.getViewBox().mapSceneToView(self.mapToScene(round(x), 0)).x()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._start = event.position().x()
        (self._dragging,) = self.shade([(self._place(self._start),) * 2])

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._start is not None and self._dragging is not None:
            self._dragging.setRegion((self._place(self._start), self._place(event.position().x())))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        start, end = self._start, event.position().x()
        if start is None:
            return
        self.removeItem(self._dragging)
        self._start = self._dragging = None
        if abs(end - start) < _CLICK_SLACK:
            self.clicked.emit(self._place(end))
        else:
            self.dragged.emit(*sorted(map(self._place, (start, end))))
