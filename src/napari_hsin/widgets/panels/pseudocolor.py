"""The pseudocolour page. Once a layer is made, it follows the controls."""

from functools import partial
from typing import Any

import numpy as np
from qtpy.QtWidgets import QLineEdit

from ...core.cube.bands import as_bands
from ...core.enhance.pseudocolor import PHASES, even_thresholds, slice_colors
from ...plugin.layers import enhanced
from ...plugin.layers.cubes import band_notes
from ...plugin.viewer.caption import describe_band
from ...plugin.viewer.results import find_result
from ..base.controls import Choice, Form, number, parse_numbers, slider
from ..base.image_panel import ImagePanel
from ..views.color_editor import ColorPopup
from ..views.swatches import Swatches

_TOOLS = {"intensity slices": "slices", "sinusoids": "sinusoid", "fewer grey levels": "levels", "a bit plane": "bit"}


class PseudocolorPage(Form):
    def __init__(self, panel: ImagePanel) -> None:
        super().__init__()
        self._panel = panel
        self.band, self.tool = self.add("Grey", Choice()), self.add("Show", Choice(_TOOLS))
        self.thresholds = self.add("Thresholds", QLineEdit())
        self.thresholds.setPlaceholderText("automatic")
        self.swatches, self.picker = self.add(None, Swatches()), ColorPopup(self)
        self.swatches.setFixedHeight(40)
        self.cycles = self.add("Cycles", number(0.1, 20, 1, decimals=2, tip="From the darkest grey to the brightest."))
        self.phases = [
            self.add(f"{name} phase", slider(0, 360, int(phase))) for name, phase in zip("RGB", PHASES, strict=True)
        ]
        self.levels, self.bit = self.add("Levels", slider(2, 64, 4)), self.add("Bit", slider(0, 7, 7))
        self.run_button = self.add(None, panel.button("Make", self.run))
        self._rows = {
            "slices": [self.thresholds, self.swatches],
            "sinusoid": [self.cycles, *self.phases],
            "levels": [self.levels],
            "bit": [self.bit],
        }
        self._show_colors(slice_colors(5))
        changed = panel.guarded(self._on_change)
        for control in (self.cycles, *self.phases, self.levels, self.bit):
            control.valueChanged.connect(changed)
        self.thresholds.returnPressed.connect(changed)
        self.band.activated.connect(panel.guarded(self._on_band))
        self.tool.currentIndexChanged.connect(self._show_rows)
        self.swatches.chosen.connect(self._edit_color)
        self.picker.editor.changed.connect(panel.guarded(self._on_color))
        panel.image.changed.connect(panel.guarded(self._on_image))
        self._show_rows()
        panel.guarded(self._on_image)()

    def _show_rows(self) -> None:
        for tool, controls in self._rows.items():
            for control in controls:
                self.show_row(control, tool == self.tool.value())

    def _on_image(self) -> None:
        self.thresholds.clear()
        if self._panel.image.layer() is not None:
            source = self._panel.source()
            count, coords = source.cube.sizes["band"], band_notes(source.cube)
            names = (
                ["red", "green", "blue"]
                if source.layer.rgb
                else [describe_band(coords, i, count) for i in range(count)]
            )
            bands = {name: index for index, name in enumerate(names)}
            self.band.set_options({"mean of the bands": None, **bands} if count > 1 else {"the image": 0})
            self.bit.setMaximum(8 * source.cube.dtype.itemsize - 1)

    def _on_band(self) -> None:
        self.thresholds.clear()
        self._on_change()

    def _show_colors(self, colors: np.ndarray) -> None:
        self.swatches.show_palette(colors, np.zeros(len(colors)), np.zeros(len(colors), bool))

    def _edit_color(self) -> None:
        if self.swatches.current is not None:
            self.picker.open_at(self.swatches, self.swatches.colors[self.swatches.current] / 255)

    def _on_color(self) -> None:
        self.swatches.colors[self.swatches.current] = np.rint(255 * self.picker.editor.rgb)
        self.swatches.update()
        self._on_change()

    def _on_change(self) -> None:
        layer = self._panel.image.layer()
        if layer is not None and find_result(self._panel.viewer, layer, self.tool.value()) is not None:
            self.run(live=True)

    def run(self, live: bool = False) -> None:
        panel, tool, band = self._panel, self.tool.value(), self.band.value()
        source = panel.source()
        view = as_bands(source.cube, bands=None if band is None else [band])
        if tool == "slices" and not self.thresholds.text().strip():
            panel.start(partial(even_thresholds, view, 4), self._use_thresholds, [source.layer])
            return
        make: Any
        if tool == "slices":
            cuts = parse_numbers(self.thresholds.text(), "Thresholds must be numbers, such as 50, 100, 200")
            if len(cuts) + 1 != len(self.swatches.colors):
                self._show_colors(slice_colors(len(cuts) + 1))
            make = partial(enhanced.sliced_layer, source, view, cuts, self.swatches.colors.copy())
        elif tool == "sinusoid":
            phases = [control.value() for control in self.phases]
            make = partial(enhanced.sinusoid_layer, source, view, self.cycles.value(), phases)
        elif tool == "levels":
            make = partial(enhanced.reduced_layer, source, view, self.levels.value())
        else:
            make = partial(enhanced.bit_layer, source, view, self.bit.value())
        panel.make(source.layer, lambda: {tool: make()}, "The layer now follows the controls.", live)

    def _use_thresholds(self, thresholds: list[float]) -> None:
        self.thresholds.setText(", ".join(f"{cut:.10g}" for cut in thresholds))
        self.run()
