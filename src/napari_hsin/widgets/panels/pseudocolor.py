"""The pseudocolour page. Once a layer is made, it follows the controls."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Literal

import numpy as np

from ...core.cube.bands import Bands, as_bands
from ...core.enhance.pseudocolor import PHASES, even_thresholds, slice_colors
from ...io.figures.content import describe_step
from ...plugin.layers import enhanced
from ...plugin.viewer.inputs import Input
from ...plugin.viewer.lineage import find_result
from ...plugin.viewer.notes import LayerData, band_notes
from ...plugin.viewer.seen import band_caption
from ..base.controls import Choice, parse_numbers
from ..base.forms import Controls, Form, slider, titled
from ..base.image_panel import ImagePanel
from ..views.color_editor import ColorPopup
from ..views.swatches import Swatches

Tool = Literal["slices", "sinusoid", "levels", "bit"]
_TOOL_TITLES = {
    "slices": "intensity slices",
    "sinusoid": "sinusoids",
    "levels": "fewer grey levels",
    "bit": "a bit plane",
}
_AUTOMATIC_THRESHOLDS = 4


@dataclass(frozen=True)
class PseudocolorSettings:
    """What the Pseudocolour page asks for.

    Parameters
    ----------
    tool
        How grey becomes colour.
    thresholds
        The grey values at which the colour changes, in rising order.
    cycles
        From the darkest grey to the brightest.
    r_phase, g_phase, b_phase
        Where the wave of this channel starts, in degrees.
    levels
        How many greys are left.
    bit
        0 is the lowest, which shows the noise.
    """

    tool: Annotated[Tool, titled(_TOOL_TITLES), {"label": "Show"}] = "slices"
    thresholds: str = ""
    cycles: Annotated[float, {"min": 0.1, "max": 20, "step": 0.1}] = 1
    r_phase: Annotated[int, slider(0, 360)] = int(PHASES[0])
    g_phase: Annotated[int, slider(0, 360)] = int(PHASES[1])
    b_phase: Annotated[int, slider(0, 360)] = int(PHASES[2])
    levels: Annotated[int, slider(2, 64)] = 4
    bit: Annotated[int, slider(0, 7)] = 7


_CONTROLS_OF: dict[Tool, tuple[str, ...]] = {
    "slices": ("thresholds",),
    "sinusoid": ("cycles", "r_phase", "g_phase", "b_phase"),
    "levels": ("levels",),
    "bit": ("bit",),
}


class PseudocolorPage(Form):
    def __init__(self, panel: ImagePanel) -> None:
        super().__init__()
        self._panel = panel
        self.band = self.add("Grey", Choice[int | None]())
        self.settings = settings = Controls(PseudocolorSettings, self)
        self.add_controls(*settings)
        settings["thresholds"].native.setPlaceholderText("automatic")
        self.swatches = self.add(None, Swatches())
        self.swatches.setFixedHeight(40)
        self.picker = ColorPopup(self)
        self.run_button = self.add(None, panel.button("Make", self.run))
        self._show_colors(slice_colors(_AUTOMATIC_THRESHOLDS + 1))

        for name in (*_CONTROLS_OF["sinusoid"], "levels", "bit"):
            settings[name].changed.connect(self._on_change)
        settings["thresholds"].native.returnPressed.connect(self._on_change)
        settings["tool"].changed.connect(self._show_rows)
        self.band.activated.connect(self._on_band)
        self.swatches.chosen.connect(self._edit_color)
        self.picker.editor.changed.connect(self._on_color)
        panel.image.changed.connect(self._on_image)
        self._show_rows()
        self._on_image()

    def _show_rows(self) -> None:
        chosen = self.settings.value().tool
        for tool, names in _CONTROLS_OF.items():
            for name in names:
                self.show_row(self.settings[name], tool == chosen)
        self.show_row(self.swatches, chosen == "slices")

    def _on_image(self) -> None:
        self.settings.show(thresholds="")
        if self._panel.image.layer() is None:
            return
        with self._panel.explaining():
            source = self._panel.source()
            count = source.cube.sizes["band"]
            coords = band_notes(source.cube)
            names = (
                ["red", "green", "blue"] if source.layer.rgb else [band_caption(coords, i, count) for i in range(count)]
            )
            bands = {name: index for index, name in enumerate(names)}
            self.band.set_options({"mean of the bands": None, **bands} if count > 1 else {"the image": 0})
            self.settings.limit("bit", 8 * source.cube.dtype.itemsize - 1)

    def _on_band(self) -> None:
        self.settings.show(thresholds="")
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
        if layer is not None and find_result(self._panel.viewer, layer, self.settings.value().tool) is not None:
            with self._panel.explaining():
                self.run(live=True)

    def run(self, live: bool = False) -> None:
        source = self._panel.source()
        settings = self.settings.value()
        band = self.band.value()
        view = as_bands(source.cube, bands=None if band is None else [band])
        if settings.tool == "slices" and not settings.thresholds.strip():
            self._panel.start(
                partial(even_thresholds, view, _AUTOMATIC_THRESHOLDS), self._use_thresholds, [source.layer]
            )
            return
        make = self._maker(source, view, settings)
        values = {name: getattr(settings, name) for name in _CONTROLS_OF[settings.tool]}
        step = describe_step(f"Pseudocolour by {_TOOL_TITLES[settings.tool]}", of=self.band.currentText(), **values)
        self._panel.make(
            source.layer, lambda: {settings.tool: make()}, step, "The layer now follows the controls.", live
        )

    def _maker(self, source: Input, view: Bands, settings: PseudocolorSettings) -> Callable[[], LayerData]:
        if settings.tool == "sinusoid":
            phases = [settings.r_phase, settings.g_phase, settings.b_phase]
            return partial(enhanced.sinusoid_layer, source, view, settings.cycles, phases)
        if settings.tool == "levels":
            return partial(enhanced.reduced_layer, source, view, settings.levels)
        if settings.tool == "bit":
            return partial(enhanced.bit_layer, source, view, settings.bit)
        cuts = parse_numbers(settings.thresholds, "Thresholds must be numbers, such as 50, 100, 200")
        if len(cuts) + 1 != len(self.swatches.colors):
            self._show_colors(slice_colors(len(cuts) + 1))
        return partial(enhanced.sliced_layer, source, view, cuts, self.swatches.colors.copy())

    def _use_thresholds(self, thresholds: list[float]) -> None:
        self.settings.show(thresholds=", ".join(f"{cut:.10g}" for cut in thresholds))
        self.run()
