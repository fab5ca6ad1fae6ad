"""Spectra against wavelength, with gaps at the bands that are not in use."""

import html
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QSize, Qt, Signal
from qtpy.QtGui import QColor, QMouseEvent
from qtpy.QtWidgets import QLabel, QPushButton, QVBoxLayout

from ...core.cube.bands import Bands
from ...io.figures.content import quantity_of
from ..base.controls import note

_MOST_NAMED, _MOST_READ = 10, 3
_LEGEND_LETTERS = 40
_LEAST_HEIGHT = 150
_LARGE_SIZE = QSize(800, 450)


class Curve(NamedTuple):
    #: A value for every band, NaN where there is none.
    values: np.ndarray
    color: QColor
    spread: np.ndarray | None = None
    dashed: bool = False
    #: For the legend.
    name: str = ""


def band_places(view: Bands) -> np.ndarray:
    """Give each band's place along a plot: its wavelength, or else its number from 1."""
    return np.arange(1.0, view.data.shape[-1] + 1) if view.wavelengths is None else np.asarray(view.all_wavelengths)


class _Plotted(NamedTuple):
    places: np.ndarray
    along: str
    #: Puts a place into words.
    pattern: str
    quantity: str
    is_rgb: bool
    curves: Sequence[Curve]


class SpectrumPlot(pg.PlotWidget):
    """The wheel zooms, a drag pans, and a double click shows all again."""

    #: The user has clicked at this band.
    picked = Signal(int)

    def __init__(self, hint: str = "") -> None:
        """``hint`` says what to do while it is empty."""
        super().__init__(background=None, enableMenu=False)
        self.getAxis("left").setWidth(62)
        self.getAxis("left").enableAutoSIPrefix(False)
        self.setToolTip("The wheel zooms, and a double click shows all.")
        self._legend = pg.LabelItem(justify="left", size="8pt")
        self.getPlotItem().layout.addItem(self._legend, 4, 0, 1, 3)
        self._places = np.empty(0)
        self._plotted: list[_Plotted] = []
        self.large: SpectrumPlot | None = None
        self.enlarge_button = QPushButton("↗", self)
        self.enlarge_button.setFixedSize(20, 18)
        self.enlarge_button.setStyleSheet("padding: 0")
        self.enlarge_button.setToolTip("Open it in a larger window.")
        self.enlarge_button.clicked.connect(lambda: self.enlarge())
        self.readout = QLabel(self)
        self.hint = note(hint)
        self.hint.setAlignment(Qt.AlignmentFlag.AlignCenter)
        QVBoxLayout(self).addWidget(self.hint)
        for label in (self.readout, self.hint):
            label.setStyleSheet("background: transparent")
            label.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.show_curves(None, [])

    @property
    def _curves(self) -> list[Curve]:
        return [curve for plotted in self._plotted for curve in plotted.curves]

    def sizeHint(self) -> QSize:
        return QSize(280, 220)

    def set_ink(self, ink: QColor) -> None:
        for side in ("left", "bottom"):
            self.getAxis(side).setPen(ink)
            self.getAxis(side).setTextPen(ink)
        self._legend.setAttr("color", ink)

    def show_curves(self, view: Bands | None, curves: Sequence[Curve]) -> None:
        self.clear()
        self.readout.clear()
        self._plotted = []
        if self.large is not None:
            self.large.show_curves(None, [])
        self._show_axes(False)
        self._show_legend()
        if view is not None:
            self.add_curves(view, curves)

    def _show_axes(self, are_shown: bool) -> None:
        for side in ("left", "bottom"):
            self.showAxis(side, are_shown)
        self.hint.setVisible(not are_shown)
        self.enlarge_button.setVisible(are_shown)

    def _show_legend(self) -> None:
        """It stands under the plot, where it hides no curve."""
        named = [curve for curve in self._curves if curve.name][:_MOST_NAMED]
        fitting = _LEGEND_LETTERS // (max((len(curve.name) for curve in named), default=0) + 3)
        across = max(fitting, 2 if len(named) > _MOST_READ else 1)
        letters = _LEGEND_LETTERS // across
        cells = [
            f'<td><font color="{curve.color.name()}">■</font> {html.escape(curve.name[:letters])}&nbsp;</td>'
            for curve in named
        ]
        rows = "".join(f"<tr>{''.join(cells[start : start + across])}</tr>" for start in range(0, len(cells), across))
        self._legend.setText(f"<table>{rows}</table>")
        self._legend.setVisible(bool(named))
        self.getPlotItem().layout.setRowFixedHeight(4, self._legend.itemRect().height() if named else 0)
        self.setMinimumHeight(_LEAST_HEIGHT + round(self._legend.itemRect().height()) * bool(named))

    def band_at(self, event: QMouseEvent) -> int | None:
        if not self._curves:
            return None
        place = self.getViewBox().mapSceneToView(self.mapToScene(event.position().toPoint())).x()
        return int(np.nanargmin(np.abs(self._places - place)))

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        super().mouseMoveEvent(event)
        if (band := self.band_at(event)) is not None:
            curves = self._plotted[-1].curves[:_MOST_READ]
            values = ", ".join(f"{curve.values[band]:.4g}" for curve in curves).replace("nan", "–")
            self.readout.setText(f"{self._plotted[-1].pattern.format(self._places[band])}: {values}")
            self.readout.adjustSize()
            self.readout.move(self.width() - self.readout.width() - 4, 0)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._pressed_at = event.position()
        super().mousePressEvent(event)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        super().mouseReleaseEvent(event)
        if event.position() == getattr(self, "_pressed_at", None) and (band := self.band_at(event)) is not None:
            self.picked.emit(band)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.enableAutoRange()

    def add_curves(self, view: Bands, curves: Sequence[Curve], quantity: str = "") -> None:
        across = ("band", "band {:.0f}") if view.wavelengths is None else ("wavelength (nm)", "{:.5g} nm")
        quantity = quantity or quantity_of(view).lower()
        self._add(_Plotted(band_places(view), *across, quantity, view.is_rgb, curves))

    def show_course(self, times: np.ndarray, along: str, quantity: str, curves: Sequence[Curve]) -> None:
        """Plot against the frames of a series."""
        self.show_curves(None, [])
        self._add(_Plotted(times, along, f"{along} {{:g}}", quantity, False, curves))

    def enlarge(self) -> None:
        """Show it in a window of its own too, which follows it."""
        if self.large is None:
            self.large = SpectrumPlot(self.hint.text())
            self.large.setParent(self, Qt.WindowType.Window)
            self.large.setWindowTitle("Spectra")
            self.large.resize(_LARGE_SIZE)
            self.large.setBackground(self.palette().window().color())
            self.large.set_ink(self.getAxis("left").textPen().color())
            self.large.enlarge_button.setFixedWidth(0)
            self.large.picked.connect(self.picked)
            for plotted in self._plotted:
                self.large._add(plotted)
        self.large.show()
        self.large.raise_()

    def _add(self, plotted: _Plotted) -> None:
        places, curves = plotted.places, plotted.curves
        if not curves:
            return
        if self.large is not None:
            self.large._add(plotted)
        if not np.array_equal(places, self._places, equal_nan=True):
            self.enableAutoRange()
        self._places = places
        self._plotted.append(plotted)
        self._show_axes(True)
        self._show_legend()
        self.getAxis("left").setLabel(html.escape(plotted.quantity))
        self.getAxis("bottom").setLabel(plotted.along)
        self.getAxis("bottom").setTicks([list(zip((1, 2, 3), "RGB", strict=True))] if plotted.is_rgb else None)
        order = np.argsort(places, kind="stable")
        drawn = np.flatnonzero(np.any([np.isfinite(curve.values[order]) for curve in curves], axis=0))
        order = order[drawn[0] : drawn[-1] + 1] if drawn.size else order  # a thermal band would stretch the axis
        for curve in curves:
            x = places[order]
            y = curve.values[order]
            if curve.spread is not None:
                self._shade(x, y, curve.spread[order], curve.color)
            pen = pg.mkPen(
                curve.color, width=1.5, style=Qt.PenStyle.DashLine if curve.dashed else Qt.PenStyle.SolidLine
            )
            self.addItem(pg.PlotCurveItem(x, y, pen=pen, connect="finite", antialias=True))
            # A band between two gaps has no line to show it.
            dotted = np.isfinite(y) & ((len(x) <= 32) | (np.isnan(np.roll(y, 1)) & np.isnan(np.roll(y, -1))))
            if len(curves) <= 16 and not curve.dashed:
                self.addItem(pg.ScatterPlotItem(x[dotted], y[dotted], size=4, pen=None, brush=curve.color))

    def _shade(self, x: np.ndarray, y: np.ndarray, spread: np.ndarray, color: QColor) -> None:
        brush = QColor(color.red(), color.green(), color.blue(), 55)
        for run in np.ma.clump_unmasked(np.ma.masked_invalid(y)):
            edges = [pg.PlotCurveItem(x[run], y[run] + sign * spread[run]) for sign in (-1, 1)]
            self.addItem(pg.FillBetweenItem(*edges, brush=brush))
