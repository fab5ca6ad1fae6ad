"""Spectra against wavelength, with gaps at the bands that are not in use."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QColor

from ...core.cube.bands import Bands


class Curve(NamedTuple):
    #: A value for every band, NaN where there is none.
    values: np.ndarray
    color: QColor
    spread: np.ndarray | None = None
    dashed: bool = False


def band_places(view: Bands) -> np.ndarray:
    """Give each band's place along a plot: its wavelength, or else its number from 1."""
    return np.arange(1.0, view.data.shape[-1] + 1) if view.wavelengths is None else np.asarray(view.all_wavelengths)


class SpectrumPlot(pg.PlotWidget):
    def __init__(self) -> None:
        super().__init__(background=None, enableMenu=False)
        self.setMinimumHeight(150)
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.getAxis("left").setWidth(54)

    def sizeHint(self) -> QSize:
        return QSize(280, 220)

    def set_ink(self, ink: QColor) -> None:
        for side in ("left", "bottom"):
            self.getAxis(side).setPen(ink)
            self.getAxis(side).setTextPen(ink)

    def show_curves(self, view: Bands | None, curves: Sequence[Curve]) -> None:
        self.clear()
        if view is not None:
            self.add_curves(view, curves)

    def add_curves(self, view: Bands, curves: Sequence[Curve]) -> None:
        axis = self.getAxis("bottom")
        places = band_places(view)
        axis.setLabel("band" if view.wavelengths is None else "wavelength (nm)")
        axis.setTicks([list(zip((1, 2, 3), "RGB", strict=True))] if view.is_rgb else None)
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
