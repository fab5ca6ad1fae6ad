"""The page that finds more of a material, or whatever stands out, and steps through the finds."""

from collections.abc import Callable
from functools import partial
from typing import Any, cast

import numpy as np
from napari.layers import Image
from qtpy.QtCore import Qt
from superqt import QLabeledDoubleSlider
from superqt.utils import signals_blocked

from ....core.cube.library import Spectra
from ....core.identify.detection import list_finds
from ....core.measure.tables import frame_titles
from ....io.results.tables import write_table
from ....plugin.layers.scores import set_threshold
from ....plugin.viewer.inputs import cube_of
from ....plugin.viewer.notes import notes_of
from ....plugin.viewer.regions import current_frame
from ....plugin.viewer.watcher import look_at_pixels
from ....steps import Anomalies, Detect
from ...base.controls import Choice, Table
from ...base.forms import Form
from ...base.image_panel import ImagePanel
from ...base.jobs import Runner
from ..mapping.samples import bands_layer

_FROM_LIBRARY = "the entry chosen on the Library page"
_MOST_SHOWN = 500
#: A find is shown with so many pixels round it.
_SURROUNDINGS = 30
_ADVICE = "Drag the threshold. Click a find, or use the arrow keys, to go to it."


class DetectPage(Form):
    def __init__(
        self,
        panel: ImagePanel,
        entry: Callable[[], Spectra | None],
        marked: Callable[[], Any],
        names: Callable[[], list[str]],
    ) -> None:
        super().__init__()
        self._panel = panel
        self._entry, self._marked, self._marked_names = entry, marked, names
        self._finds: list[dict[str, float]] = []
        self._shown: object = None
        self._frame: tuple[int, ...] = ()
        self.runner = Runner(self)
        self.target = self.add("More of", Choice[str]())
        self.detect_button = panel.button(
            "Detect it", self.detect, "It finds the material also where that fills part of a pixel."
        )
        self.anomalies_button = panel.button(
            "Find anomalies", self.find_anomalies, "Whatever stands out. It needs no target."
        )
        self.add_together(None, self.detect_button, self.anomalies_button)
        self.threshold = self.add("Threshold", QLabeledDoubleSlider(Qt.Orientation.Horizontal))
        self.table = self.add(None, Table())
        self.table.setSelectionBehavior(Table.SelectionBehavior.SelectRows)
        self.save_button = self.add(None, panel.button("Save the finds…", self.save))
        self._list_soon = panel.deferred(self._list, 120)
        self.threshold.valueChanged.connect(panel.guarded(self._on_threshold))
        self.table.currentCellChanged.connect(lambda line, *_: self.go_to(line))
        self.runner.failed.connect(panel.show_error)
        panel.listen(panel.viewer.dims.events.point, self._on_sliders)

    def offer(self) -> None:
        titles = [*self._marked_names(), _FROM_LIBRARY]
        is_unchosen = self.target.count() < 2
        self.target.set_options(dict(zip(titles, titles, strict=True)))
        if is_unchosen:
            self.target.setCurrentIndex(0)

    def detect(self) -> None:
        self._panel.source()
        self._panel.run_step(self._step(), lambda _: _ADVICE, layer=bands_layer(self._panel))

    def _step(self) -> Detect:
        name = self.target.value()
        if name == _FROM_LIBRARY:
            if (entry := self._entry()) is None:
                raise ValueError("Mark some of the material with Draw, or choose it on the Library page.")
            return Detect(entry)
        return Detect(samples=self._marked(), only=name)

    def find_anomalies(self) -> None:
        self._panel.source()
        self._panel.run_step(Anomalies(), lambda _: _ADVICE, layer=bands_layer(self._panel))

    def scores(self) -> Image | None:
        """Find the image's top layer of scores."""
        workspace, viewer = self._panel.workspace, self._panel.viewer
        nodes = workspace.nodes_on(bands_layer(self._panel))
        layers = [layer for node in nodes for layer in workspace.layers_of(node).values() if layer in viewer.layers]
        own = [layer for layer in layers if "score_range" in notes_of(layer)]
        return cast("Image | None", max(own, key=viewer.layers.index, default=None))

    def show_scores(self) -> None:
        layer = self.scores()
        self.threshold.setEnabled(layer is not None)
        if (shown := layer and notes_of(layer)["steps"]) is self._shown:
            return
        self._shown = shown
        if layer is not None:
            with signals_blocked(self.threshold):
                self.threshold.setRange(*notes_of(layer)["score_range"])
                self.threshold.setValue(layer.contrast_limits[0])
        self._list_soon()

    def _on_threshold(self) -> None:
        if (layer := self.scores()) is not None:
            set_threshold(layer, self.threshold.value())
            self._list_soon()

    def _on_sliders(self) -> None:
        if self._frame:
            self._list_soon()

    def _list(self) -> None:
        if (layer := self.scores()) is None:
            self._show_finds([])
            return
        source = self._panel.input_of(layer)
        self._frame = frame = current_frame(source, self._panel.viewer.dims.point)
        of_frame = dict(zip(frame_titles(source.bands), frame, strict=True))
        work = partial(list_finds, cube_of(layer)[frame], layer.contrast_limits[0])
        self.runner.submit(work, lambda finds: self._show_finds([of_frame | find for find in finds]))

    def _show_finds(self, finds: list[dict[str, float]]) -> None:
        self._finds = finds
        rows = [
            {"Find": str(number), "Score": f"{find['score']:.1f}", "Pixels": str(find["pixels"])}
            | {"Row, column": f"{find['row']}, {find['column']}"}
            for number, find in enumerate(finds[:_MOST_SHOWN], 1)
        ]
        with signals_blocked(self.table):
            self.table.show_rows(rows)
        self.save_button.setText(f"Save the {len(finds):,} finds…" if len(finds) > 1 else "Save the finds…")
        self.save_button.setEnabled(bool(finds))

    def go_to(self, line: int) -> None:
        if (layer := self.scores()) is not None and 0 <= line < len(self._finds):
            place = np.array([self._finds[line]["row"], self._finds[line]["column"]])
            look_at_pixels(self._panel.viewer, layer, place - _SURROUNDINGS, place + _SURROUNDINGS)

    def save(self, path: str | None = None) -> None:
        if path := path or self._panel.ask_path("Save the finds", "Table (*.csv)", save_as="finds"):
            self._panel.say(f"Saved {write_table(path, self._finds).name}.")
