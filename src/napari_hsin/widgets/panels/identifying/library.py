"""The library of the Identify panel: where it comes from, and the page on which it is searched and added to."""

import itertools
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import cast

import numpy as np
from qtpy.QtCore import QStringListModel, Signal
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QFileDialog, QLineEdit, QListView

from ....core.color.key_colors import distinct_colors
from ....core.cube.bands import as_bands
from ....core.cube.cube import make_cube
from ....core.cube.library import Spectra, joined
from ....core.engine.quiet import with_warnings
from ....core.identify.references import spectra_of
from ....core.regions.classes import class_title
from ....core.regions.patch import Patch
from ....datasets.libraries import sample_library
from ....io.results.spectra import read_spectra, write_spectra
from ....plugin.viewer.inputs import Input
from ....plugin.viewer.marks import MarksReader
from ....steps.marks import masks_in
from ...base.controls import Choice, file_name
from ...base.forms import Form
from ...base.image_panel import ImagePanel
from ...views.spectrum_plot import Curve, SpectrumPlot
from ..mapping.amounts import LIBRARIES

_FILE, _FOLDER, OWN = "Open a file…", "Open a folder…", "My own"
_SAMPLES: dict[str, Callable[[], Spectra]] = {
    "Pigments (synthetic)": partial(sample_library, "pigments"),
    "ColorChecker": partial(sample_library, "colorchecker"),
}
_MOST_DRAWN = 8


class LibraryChoice(Choice[str]):
    """The libraries that are open, the samples, and entries that open another."""

    changed = Signal()

    def __init__(self, panel: ImagePanel) -> None:
        super().__init__("A file, a folder or a zip of spectra, from a library or a spectrometer.")
        self._panel = panel
        self._opened: dict[str, Spectra] = {}
        self.title = ""
        self.setPlaceholderText("Choose one")
        self._list()
        self.activated.connect(panel.guarded(self._on_chosen))

    @property
    def spectra(self) -> Spectra | None:
        return self._opened.get(self.title)

    def require(self) -> Spectra:
        if self.spectra is None:
            raise ValueError("Choose a library at the top: one of yours, or a sample.")
        return self.spectra

    def _list(self) -> None:
        titles = list(dict.fromkeys([*self._opened, *_SAMPLES, _FILE, _FOLDER]))
        self.set_options(dict(zip(titles, titles, strict=True)), otherwise=-1)
        self.setCurrentIndex(titles.index(self.title) if self.title else -1)

    def _on_chosen(self) -> None:
        title = self.currentText()
        self._list()
        if title == _FILE:
            self.open(self._panel.ask_path("Open spectra", LIBRARIES))
        elif title == _FOLDER:
            self.open(QFileDialog.getExistingDirectory(self, "Open a folder of spectra"))
        else:
            self.choose(title)

    def choose(self, title: str) -> None:
        self._load(title, partial(self._opened.__getitem__, title) if title in self._opened else _SAMPLES[title])

    def open(self, path: str) -> None:
        if path:
            self._load(Path(path).name, partial(read_spectra, path))

    def _load(self, title: str, read: Callable[[], Spectra]) -> None:
        def done(heard: tuple[Spectra, list[str]]) -> None:
            self.keep(title, heard[0])
            self._panel.say(" ".join([f"{len(heard[0].names):,} spectra.", *heard[1]]), problem=bool(heard[1]))

        self._panel.start(partial(with_warnings, read), done)

    def keep(self, title: str, spectra: Spectra) -> None:
        self._opened[title], self.title = spectra, title
        self._list()
        self.changed.emit()

    def add_own(self, spectra: Spectra) -> tuple[str, ...]:
        """Add those that are not there yet, and give their names. One whose name is taken gets a number."""
        parts = [self._opened[OWN]] if OWN in self._opened else []
        added = []
        for place, name in enumerate(spectra.names):
            own = spectra[[place]]
            if not any(_is_in(own, part) for part in parts):
                taken = {each for part in parts for each in part.names}
                added.append(next(each for each in _numbered(name) if each not in taken))
                parts.append(replace(own, names=(added[-1],)))
        self.keep(OWN, joined(parts))
        return tuple(added)


def _numbered(name: str) -> Iterator[str]:
    return itertools.chain([name], (f"{name} ({number})" for number in itertools.count(2)))


def _is_in(spectrum: Spectra, library: Spectra) -> bool:
    known = spectrum.values[~np.isnan(spectrum.values)]
    namesakes = (
        row for name, row in zip(library.names, library.values, strict=True) if name.startswith(spectrum.names[0])
    )
    return any(np.array_equal(row[~np.isnan(row)], known) for row in namesakes)


def marked_spectra(source: Input, read: MarksReader) -> Spectra:
    marks = read()
    masks = cast("Mapping[Hashable, Patch]", masks_in(marks, source.bands))
    return spectra_of(source.bands, {class_title(marks.titles.get(key, key)): mask for key, mask in masks.items()})


class LibraryPage(Form):
    def __init__(self, panel: ImagePanel, library: LibraryChoice, marked: Callable[[Input], MarksReader]) -> None:
        super().__init__()
        self._panel = panel
        self._library = library
        self._marked = marked
        self._places: list[int] = []
        self.search = self.add(None, QLineEdit())
        self.search.setPlaceholderText("Search by name")
        self._names = QStringListModel(self)
        self.entries = self.add(None, QListView())
        self.entries.setModel(self._names)
        self.entries.setUniformItemSizes(True)
        self.entries.setEditTriggers(QListView.EditTrigger.NoEditTriggers)
        self.entries.setSelectionMode(QListView.SelectionMode.ExtendedSelection)
        self.plot = self.add(None, SpectrumPlot("Choose entries to see them."))
        self.add_button = panel.button("Add the marked", self.add_marked, f"Put their mean spectra into '{OWN}'.")
        self.add_together(
            None, self.add_button, panel.button("Save…", self.save, "Save the listed spectra as a table.")
        )
        self.search.textChanged.connect(lambda: self._list())
        library.changed.connect(self._list)
        self.entries.selectionModel().selectionChanged.connect(lambda: self._draw())

    def _list(self) -> None:
        spectra = self._library.spectra
        self._places = [] if spectra is None else spectra.places_of(self.search.text())
        self._names.setStringList([] if spectra is None else [spectra.names[place] for place in self._places])
        self._draw()

    def chosen(self) -> Spectra | None:
        places = [self._places[index.row()] for index in self.entries.selectionModel().selectedRows()]
        return self._library.require()[places] if places else None

    def _draw(self) -> None:
        if (chosen := self.chosen()) is None:
            self.plot.show_curves(None, [])
            return
        bands = make_cube(np.zeros((chosen.values.shape[1], 1, 1)))
        view = replace(as_bands(bands), all_wavelengths=chosen.wavelengths)
        drawn = zip(chosen.values, distinct_colors(_MOST_DRAWN), chosen.names, strict=False)
        self.plot.show_curves(
            view, [Curve(values, QColor.fromRgbF(*color), name=name) for values, color, name in drawn]
        )

    def add_marked(self) -> None:
        source = self._panel.source()

        def done(spectra: Spectra) -> None:
            added = ", ".join(self._library.add_own(spectra)[:6])
            self._panel.say(f"Added {added}. Save the library to keep it." if added else "They are there already.")

        self._panel.start(partial(marked_spectra, source, self._marked(source)), done, [source.layer])

    def save(self, path: str | None = None) -> None:
        spectra = self._library.require()
        if not self._places:
            raise ValueError("No spectrum has those words in its name.")
        if path := path or self._panel.ask_path(
            "Save the library", "Table (*.csv)", save_as=file_name(self._library.title)
        ):
            write = partial(write_spectra, path, spectra[self._places])
            self._panel.start(write, lambda saved: self._panel.say(f"Saved {saved.name}."), after=True)
