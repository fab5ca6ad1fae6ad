"""The pseudocolour page. Once a layer is made, it follows the controls."""

from itertools import chain

import numpy as np

from ....core.enhance.pseudocolor import PHASES, slice_colors
from ....plugin.viewer.notes import band_notes
from ....plugin.viewer.seen import band_caption
from ....steps import BitPlane, ReduceLevels, SinusoidColors, SliceIntensity
from ....steps.options import Option
from ....steps.pictures import AUTOMATIC_THRESHOLDS
from ....steps.step import Setting, Step
from ...base.controls import Choice
from ...base.forms import Form
from ...base.image_panel import Done, ImagePanel
from ...base.step_controls import StepControls
from ...views.color_editor import ColorPopup
from ...views.swatches import Swatches

_TOOLS: dict[str, type[Step]] = {
    "slices": SliceIntensity,
    "sinusoid": SinusoidColors,
    "levels": ReduceLevels,
    "bit": BitPlane,
}
_TOOL_TITLES = ("intensity slices", "sinusoids", "fewer grey levels", "a bit plane")
_TOOL = Setting(
    "tool",
    Option("choice", "show", choices=dict(zip(_TOOLS, _TOOL_TITLES, strict=True))),
    "slices",
    "How grey becomes colour.",
)
_PHASES = [
    Setting(f"{channel}_phase", Option("integer", low=0, high=360), int(phase), "Where this wave starts, in degrees.")
    for channel, phase in zip("rgb", PHASES, strict=True)
]
_SETTINGS_OF = {
    "slices": [SliceIntensity.setting("thresholds")],
    "sinusoid": [SinusoidColors.setting("cycles"), *_PHASES],
    "levels": [ReduceLevels.setting("levels")],
    "bit": [BitPlane.setting("bit")],
}
_SLIDERS = ("r_phase", "g_phase", "b_phase", "levels", "bit")


class PseudocolorPage(Form):
    def __init__(self, panel: ImagePanel) -> None:
        super().__init__()
        self._panel = panel
        self.band = self.add("Grey", Choice[int | None]())
        self.settings = settings = StepControls([_TOOL, *chain(*_SETTINGS_OF.values())], self, _SLIDERS)
        self.add_controls(*settings)
        self.swatches = self.add(None, Swatches())
        self.swatches.setFixedHeight(40)
        self.picker = ColorPopup(self)
        self.run_button = self.add(None, panel.button("Make", self.run))
        self._show_colors(slice_colors(AUTOMATIC_THRESHOLDS + 1))

        for name in ("cycles", *_SLIDERS):
            settings[name].changed.connect(self._on_change)
        settings["thresholds"].native.returnPressed.connect(self._on_change)
        settings["tool"].changed.connect(self._show_rows)
        self.band.activated.connect(self._on_band)
        self.swatches.chosen.connect(self._edit_color)
        self.picker.editor.changed.connect(self._on_color)
        panel.image.changed.connect(self._on_image)
        panel.image.prepared.connect(self._on_image)
        self._show_rows()
        self._on_image()

    def _show_rows(self) -> None:
        chosen = self.settings.value("tool")
        for tool, settings in _SETTINGS_OF.items():
            for setting in settings:
                self.show_row(self.settings[setting.name], tool == chosen)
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
        if self._panel.workspace.newest(self._panel.image.layer(), _TOOLS[self.settings.value("tool")]):
            with self._panel.explaining():
                self.run(live=True)

    def run(self, live: bool = False) -> None:
        self._panel.run_step(self._step(), self._on_made, control="pseudocolour" if live else None)

    def _step(self) -> Step:
        tool = self.settings.value("tool")
        values = self.settings.values(*(setting.name for setting in _SETTINGS_OF[tool]))
        if tool == "sinusoid":
            values["phases"] = tuple(values.pop(phase.name) for phase in _PHASES)
        if tool == "slices":
            count = 1 + (AUTOMATIC_THRESHOLDS if values["thresholds"] is None else len(values["thresholds"]))
            if count != len(self.swatches.colors):
                self._show_colors(slice_colors(count))
            is_usual = np.array_equal(self.swatches.colors, slice_colors(count))
            values["colors"] = None if is_usual else self.swatches.colors.copy()
        values["band"] = self.band.value()
        return _TOOLS[tool](**values)

    def _on_made(self, done: Done) -> str:
        step, plan = done.node.fitted
        if isinstance(step, SliceIntensity) and step.thresholds is None:
            self.settings.show(thresholds=plan)
        return "The layer now follows the controls."
