"""The page that ranks a library's entries for a pixel, a marked material or a found spectrum."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from qtpy.QtGui import QColor

from ....core.color.key_colors import distinct_colors
from ....core.cube.bands import Bands, for_every_band
from ....core.engine.quiet import with_warnings
from ....core.identify.naming import VERDICTS, Matcher
from ....plugin.viewer.inputs import Input
from ....plugin.viewer.marks import MarksReader
from ....steps import Match
from ...base.controls import Choice, Table, note
from ...base.forms import Form
from ...base.image_panel import Done, ImagePanel
from ...base.jobs import Runner
from ...base.step_controls import StepControls
from ...views.spectrum_plot import Curve, SpectrumPlot
from ..mapping.amounts import unmixed_spectra
from ..mapping.samples import bands_layer
from .library import LibraryChoice, marked_spectra

_POINTER = "the pixel under the pointer"
_RANKED, _DRAWN = 5, 3

#: Gives a spectrum in the bands that are compared. Any thread may call it.
_Subject = Callable[[Bands], np.ndarray]


class _Ranking(NamedTuple):
    matcher: Matcher
    view: Bands
    spectrum: np.ndarray
    rows: list[dict[str, Any]]


class NamePage(Form):
    def __init__(
        self,
        panel: ImagePanel,
        library: LibraryChoice,
        marked: Callable[[Input], MarksReader],
        names: Callable[[], list[str]],
    ) -> None:
        """``names`` lists the materials that are marked."""
        super().__init__()
        self._panel = panel
        self._library = library
        self._marked, self._marked_names = marked, names
        self._matcher: Matcher | None = None
        self._source: Input | None = None
        self._asked: tuple[int, ...] | None = None
        self.runner = Runner(self)
        self.subject = self.add("Name", Choice[tuple[str, str]]())
        self.plot = self.add(None, SpectrumPlot("Choose a library, and point at the image."))
        self.verdict = self.add(None, note())
        self.table = self.add(None, Table())
        self.table.setFixedHeight(24 + 20 * _RANKED)
        self.settings = StepControls([Match.setting("leave_unlike")], self, leave_unlike=True)
        self.add_controls(*self.settings)
        self.map_button = self.add(None, panel.button("Map the best matches", self.map))
        self.runner.failed.connect(panel.show_error)
        self.subject.activated.connect(panel.guarded(self.rank))
        library.changed.connect(panel.guarded(self.reset))
        panel.listen(panel.viewer.cursor.events.position, self._on_pointer)

    def reset(self) -> None:
        self.runner.cancel()
        self._matcher = self._source = self._asked = None
        self.plot.show_curves(None, [])
        self.table.show_rows([])
        self.verdict.clear()
        self.offer()
        self.rank()

    def offer(self) -> None:
        found = unmixed_spectra(self._panel)
        options = {_POINTER: ("pointer", "")} | {
            f"{name}, as marked": ("marked", name) for name in self._marked_names()
        }
        self.subject.set_options(
            options | {f"{name}, as unmixed": ("found", name) for name in (found.names if found else ())}
        )

    def rank(self) -> None:
        kind, name = self.subject.value() or ("pointer", "")
        if kind == "pointer" or self._library.spectra is None:
            return
        source, found = self._panel.source(), unmixed_spectra(self._panel)
        read = (
            partial(marked_spectra, source, self._marked(source))
            if kind == "marked" or found is None
            else lambda: found
        )
        self._submit(source, lambda view: read()[name].at_bands(view)[0])

    def _on_pointer(self) -> None:
        self.point_at(self._panel.viewer.cursor.position)

    def point_at(self, position: tuple[float, ...]) -> None:
        layer = self._panel.image.layer()
        is_wanted = self.subject.currentText() == _POINTER and self.isVisible() and self._panel.is_in_front
        if not is_wanted or layer is None or self._library.spectra is None or len(position) < layer.ndim:
            return
        with self._panel.explaining():
            source = self._source = self._source or self._panel.source()
            if (index := source.pixel_at(position)) is not None and index != self._asked:
                self._asked = index
                box = tuple(slice(place, place + 1) for place in index)
                self._submit(source, lambda view: view.window(box).values(np.float64).ravel())

    def _submit(self, source: Input, subject: _Subject) -> None:
        known, library = self._matcher, self._library.require()

        def rank() -> _Ranking:
            matcher = known or Matcher.of(source.bands, library)
            view = replace(source.bands, use=matcher.use)
            spectrum = subject(view)
            return _Ranking(matcher, view, spectrum, matcher.ranked(spectrum, _RANKED))

        if known is not None or not self.runner.busy:  # the first, which prepares the library, is left to finish
            self.runner.submit(partial(with_warnings, rank), self._show, live=True)

    def _show(self, heard: tuple[_Ranking, list[str]]) -> None:
        (matcher, view, spectrum, rows), warnings = heard
        if self._matcher is None:
            self._panel.say(" ".join(warnings))
        self._matcher = matcher
        curves = [Curve(for_every_band(spectrum, view), self._panel.color("text"))]
        for row, color in zip(rows, distinct_colors(_DRAWN), strict=False):
            entry = matcher.spectra[matcher.numbers.tolist().index(row["entry"])]
            scaled = entry * (entry @ spectrum) / (entry @ entry)
            curves.append(Curve(for_every_band(scaled, view), QColor.fromRgbF(*color), dashed=True, name=row["match"]))
        self.plot.show_curves(view, curves)
        self.table.show_rows(
            [{"Fit": row["verdict"], "Similarity": f"{row['similarity']:.3f}", "Entry": row["match"]} for row in rows]
        )
        is_close = rows and rows[0]["verdict"] != VERDICTS[-1]
        words = (
            f"A {rows[0]['verdict']} match: {rows[0]['match']}." if is_close else "Nothing in this library is close."
        )
        self.verdict.setText(words if rows else "There is no data here.")

    def map(self) -> None:
        step = Match(self._library.require(), **self.settings.values())
        self._panel.run_step(step, self._on_mapped, layer=bands_layer(self._panel))

    def _on_mapped(self, done: Done) -> str:
        areas = sorted(done.details, key=lambda row: -row["share"])
        commonest = ", ".join(f"{row['material']} {row['share']:.0%}" for row in areas[:3])
        return f"The commonest: {commonest}." if areas else "Nothing in this library is close to any pixel."
