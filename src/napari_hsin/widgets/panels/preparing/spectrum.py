"""The Prepare panel's plot: a spectrum before and after the steps, on which bands are dragged out."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....core.correct.noise import noisy_bands
from ....core.cube.band_choice import band_numbers, listed_bands
from ....core.cube.bands import Bands, as_bands, for_every_band
from ....core.engine.quiet import ignoring
from ....plugin.viewer.inputs import Input
from ....plugin.work import actions
from ....plugin.work.model import Node
from ....steps import Align, BinBands, ChooseBands, ResampleBands
from ...base.alignment_offer import AlignmentOffer
from ...base.controls import note
from ...base.forms import Form
from ...base.image_panel import ImagePanel
from ...base.jobs import Runner
from ...views.range_plot import RangePlot
from ...views.spectrum_plot import Curve, band_places

_MEAN_PIXELS = 4096
#: Spectra whose sizes differ by more than this factor are in other units.
_OTHER_UNIT = 3


class _Spectra(NamedTuple):
    before: np.ndarray
    after: np.ndarray


def _mean(view: Bands) -> np.ndarray:
    with ignoring(RuntimeWarning):
        return for_every_band(np.nanmean(view.thinned(_MEAN_PIXELS).values(float).reshape(-1, view.count), 0), view)


def _at(view: Bands, index: tuple[int, ...] | None) -> np.ndarray:
    if index is None:
        return np.full(view.data.shape[-1], np.nan)
    return for_every_band(view.window(tuple(slice(at, at + 1) for at in index)).values(float).ravel(), view)


def _noisy(view: Bands) -> list[int]:
    try:
        return noisy_bands(view)
    except ValueError:  # too small to tell
        return []


class BeforeAndAfter(Form):
    def __init__(self, panel: ImagePanel) -> None:
        super().__init__()
        self._panel = panel
        self.runner = Runner(self)
        #: The scene as it was opened, and as it is prepared.
        self._inputs: tuple[Input, Input] | None = None
        self._means: _Spectra | None = None
        self._noisy: list[int] = []
        self._pointed: tuple[int, ...] | None = None
        self.shown: _Spectra | None = None

        self.plot = self.add(None, RangePlot())
        self.plot.setMinimumHeight(150)
        self.legend = self.add(None, note())
        self.noisy_button = self.add(None, panel.button("", lambda: self._leave_out(self._noisy, [])))
        self.offer = self.add(None, AlignmentOffer("edges get false colours. Add the step that aligns them."))
        self.plot.dragged.connect(lambda low, high: self._on_plot(low, high))
        self.plot.clicked.connect(lambda place: self._on_plot(place, None))
        self.runner.failed.connect(panel.show_error)
        panel.listen(panel.viewer.cursor.events.position, self._on_pointer)
        self.forget()

    def forget(self) -> None:
        self.runner.cancel()
        self.offer.look_at(None)
        self._inputs = self._means = self._pointed = self.shown = None
        self.show_row(self.noisy_button, False)
        self.redraw()

    def look(self) -> None:
        if (scene := self._panel.image.layer()) is None:
            return
        self._inputs = self._panel.workspace.raw_input(scene), self._panel.input_of(scene)
        before, after = (source.bands for source in self._inputs)
        chosen = replace(before, use=np.setdiff1d(before.use, self._left_out()))
        if not any(isinstance(node.step, Align) for node in self._preparing()):
            self.offer.look_at(before)
        self.runner.submit(lambda: (_Spectra(_mean(before), _mean(after)), _noisy(chosen)), self._on_measured)

    def _on_measured(self, measured: tuple[_Spectra, list[int]]) -> None:
        self._means, self._noisy = measured
        self.noisy_button.setText(f"Leave out {len(self._noisy)} noisy band{'s' * (len(self._noisy) > 1)}")
        self.noisy_button.setToolTip(band_numbers(self._noisy))
        self.show_row(self.noisy_button, bool(self._noisy))
        self._show(self._means)

    def _on_pointer(self) -> None:
        self.point_at(self._panel.viewer.cursor.position)

    def point_at(self, position: tuple[float, ...]) -> None:
        """Show the pixel at a place in the world; off the image, the mean."""
        if self._inputs is None or self._means is None or not (self.isVisible() and self._panel.is_in_front):
            return
        if len(position) < self._inputs[0].layer.ndim:
            return
        before, after = (source.pixel_at(position) for source in self._inputs)
        if before == self._pointed:
            return
        self._pointed = before
        if before is None:
            self.runner.drop()
            self._show(self._means)
        else:
            first, second = (source.bands for source in self._inputs)
            self.runner.submit(lambda: _Spectra(_at(first, before), _at(second, after)), self._show, live=True)

    def _show(self, spectra: _Spectra) -> None:
        self.shown = spectra
        self.redraw()

    def redraw(self) -> None:
        self.plot.show_curves(None, [])
        self.plot.setVisible(self.shown is not None)
        self.legend.clear()
        if self._inputs is None or self.shown is None or self._means is None:
            return
        before, after = (source.bands for source in self._inputs)
        scaled = _on_scale_of(self.shown, self._means, after.attrs.get("signed", False))
        is_prepared = bool(self._inputs[1].steps)
        if is_prepared:
            faint = self._panel.color("warning")
            self.plot.add_curves(before, [Curve(self.shown.before if scaled is None else scaled, faint, dashed=True)])
        self.plot.add_curves(after, [Curve(self.shown.after, self._panel.color("text"))])
        self.plot.shade(_ranges(before, self._left_out()))
        where = "The mean" if self._pointed is None else f"Row {self._pointed[-2]}, column {self._pointed[-1]}"
        dashes = f"; dashed: before{'' if scaled is None else ', rescaled'}" if is_prepared else ""
        self.legend.setText(f"{where}{dashes}. Drag to leave bands out, and click them to take them back.")

    def _preparing(self) -> list[Node]:
        return [node for node in self._panel.workspace.preparing(self._panel.image.layer()) if node.step.enabled]

    def _choice(self) -> Node | None:
        """Find the step that leaves bands out."""
        return next((node for node in self._preparing() if isinstance(node.step, ChooseBands)), None)

    def _left_out(self) -> np.ndarray:
        without = None if (choice := self._choice()) is None else choice.step.values()["without"]
        if self._inputs is None or without is None:
            return np.empty(0, int)
        view = self._inputs[0].bands
        return listed_bands(without, view) if isinstance(without, str) else as_bands(view, bands=without).use

    def _on_plot(self, low: float, high: float | None) -> None:
        if self._inputs is None:
            return
        view = self._inputs[0].bands
        places = band_places(view)
        with self._panel.explaining():
            if high is not None:
                self._leave_out(np.flatnonzero((places >= low) & (places <= high)).tolist(), [])
            for start, end in _ranges(view, self._left_out()) if high is None else ():
                if start <= low <= end:
                    self._leave_out([], np.flatnonzero((places >= start) & (places <= end)).tolist())

    def _leave_out(self, more: list[int], fewer: list[int]) -> None:
        panel, workspace = self._panel, self._panel.workspace
        scene, choice = panel.image.require(panel.no_image), self._choice()
        view = workspace.raw_input(scene).bands
        before = self._preparing()[: self._preparing().index(choice)] if choice else []
        if any(isinstance(node.step, BinBands | ResampleBands) for node in before):
            raise ValueError("The bands are chosen after they were binned or resampled; type them in that step.")
        bands = np.setdiff1d(np.union1d(self._left_out(), more), fewer).astype(int)
        step = (choice.step if choice else ChooseBands()).with_settings(without=_in_words(view, bands) or None)
        with workspace.changing("choose the bands") as change:
            actions.set_preparing(workspace, scene, choice, step if step.given() else None, panel.title)
        panel.after(change, lambda: f"{len(bands)} of {view.data.shape[-1]} bands are left out.")


def _on_scale_of(shown: _Spectra, means: _Spectra, is_signed: bool) -> np.ndarray | None:
    """Bring the spectrum before to the size of that after, if the steps have changed the unit."""
    before, after = (values[np.isfinite(values)] for values in means)
    if not (before.any() and after.any()):
        return None
    if is_signed:
        return (shown.before - before.min()) * np.ptp(after) / (np.ptp(before) or 1) + after.min()
    ratio = np.abs(after).mean() / np.abs(before).mean()
    return None if 1 / _OTHER_UNIT < ratio < _OTHER_UNIT else shown.before * ratio


def _ranges(view: Bands, bands: np.ndarray) -> list[tuple[float, float]]:
    """Give the ends of each run of these bands along the plot, a little way towards their neighbours."""
    places = band_places(view)
    order = np.argsort(places)[: np.isfinite(places).sum()]
    ordered = places[order]
    edges = np.diff(np.isin(order, bands).astype(int), prepend=0, append=0)
    gaps = np.pad(np.diff(ordered), 1, "edge") if len(ordered) > 1 else np.ones(2)
    margins = np.minimum(gaps, np.median(gaps)) / 2
    runs = zip(np.flatnonzero(edges > 0), np.flatnonzero(edges < 0), strict=True)
    return [(ordered[start] - margins[start], ordered[end - 1] + margins[end]) for start, end in runs]


def _in_words(view: Bands, bands: np.ndarray) -> str:
    """Name them by wavelengths, if that is exact, since those mean the same in another file."""
    if view.wavelengths is None:
        return band_numbers(bands)
    words = ", ".join(f"{low:.0f}-{high:.0f} nm" for low, high in _ranges(view, bands))
    return words if set(listed_bands(words, view)) == set(bands) else band_numbers(bands)
