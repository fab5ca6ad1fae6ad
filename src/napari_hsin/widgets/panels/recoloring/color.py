"""The colour panel: colour spaces, RGB displays, light sources and the colour editor."""

import re
from dataclasses import dataclass
from functools import partial
from typing import Annotated

import napari
import numpy as np
from magicgui.widgets.bases import ValueWidget
from qtpy.QtWidgets import QLineEdit

from ....core.color.cie import DISPLAYS, Display
from ....core.color.convert import color_temperature
from ....core.color.light import ILLUMINANTS
from ....core.color.spaces import SPACES
from ....core.engine.arrays import Array
from ....plugin.layers.channels import merged_layer
from ....plugin.viewer.inputs import layer_planes
from ....plugin.viewer.notes import notes_of
from ....plugin.viewer.placement import Placement
from ....steps import ConvertDisplay, Render, SplitChannels
from ....steps.pictures import ByHand
from ...base.controls import note
from ...base.figure_saver import FigureSaver
from ...base.forms import Controls, Form, titled
from ...base.image_panel import ImagePanel
from ...base.layer_choice import has_bands, is_grey
from ...views.color_editor import ColorEditor

_BLACK_BODY = "black body"


@dataclass(frozen=True)
class ColorSettings:
    """What the pages of the colour panel ask for.

    Parameters
    ----------
    space
        The colour space whose channels become layers.
    source_display
        The display that the picture was made for.
    target_display
        The display that is to show the same colours.
    keep_white
        Adapt from the white of the one display to that of the other.
    light
        A standard illuminant, or a glowing body at some temperature.
    temperature
        2700 K is a filament lamp, and 6500 K is like daylight.
    adapt
        Take away the colour cast of the light.
    """

    space: Annotated[str, titled({key: space.title for key, space in SPACES.items()})] = "lab"
    source_display: Annotated[str, {"choices": list(DISPLAYS), "label": "From"}] = "Adobe RGB"
    target_display: Annotated[str, {"choices": list(DISPLAYS), "label": "To"}] = "sRGB"
    keep_white: Annotated[bool, {"label": "Keep white white"}] = False
    light: Annotated[str, {"choices": [_BLACK_BODY, *ILLUMINANTS]}] = _BLACK_BODY
    temperature: Annotated[int, {"min": 1000, "max": 40000, "step": 200, "label": "Kelvin"}] = 3200
    adapt: Annotated[bool, {"label": "Keep white white, as the eye does"}] = False


class ColorPanel(ImagePanel):
    title = "Colour spaces"
    first_job = "convert"
    no_image = "There is no colour image or cube. Open one, or try File > Open Sample > HSIn hyperspectral."

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer, has_bands, "picture")
        self.settings = Controls(ColorSettings, self)
        self.pages = self.tabs(
            {
                "Spaces": self._spaces_page(),
                "Display": self._display_page(),
                "Light": self._light_page(),
                "Editor": self._editor_page(),
            }
        )
        self.figure = FigureSaver(self)
        self.pin(self.figure)
        self._on_space()

    def _spaces_page(self) -> Form:
        self._spaces = form = Form()
        form.add_controls(self.settings["space"])
        self.split_button = form.add(None, self.button("Split into channels", self.split))
        form.add(None, note("The way back, from these layers:"))
        self.channels = [form.add("?", self.layer_choice(is_grey, first="none")) for _ in range(4)]
        self.merge_button = form.add(None, self.button("Merge into RGB", self.merge))
        self.settings["space"].changed.connect(self._on_space)
        return form

    def _on_space(self) -> None:
        names = list(SPACES[self.settings.value().space].channels)
        for index, choice in enumerate(self.channels):
            name = names[index] if index < len(names) else ""
            self._spaces.show_row(choice, bool(name))
            self._spaces.rows.labelForField(choice).setText(name)
            choice.set_value("none")
        self.on_layers()

    def on_layers(self) -> None:
        """The newest channel layers of the space are the ones offered for merging."""
        space = self.settings.value().space
        channels = [layer for layer in self.viewer.layers if is_grey(layer) and notes_of(layer).get("space") == space]
        for index, layer in {notes_of(layer)["channel"]: layer for layer in channels}.items():
            chosen = self.channels[index].layer()
            if chosen is None or "space" in notes_of(chosen):
                self.channels[index].set_layer(layer)

    def split(self) -> None:
        message = "Split. The grid button, at the bottom left, shows the channels side by side."
        self.run_step(SplitChannels(self.settings.value().space), lambda _: message)

    def merge(self) -> None:
        space = self.settings.value().space
        pairs = zip(self.channels, SPACES[space].channels, strict=False)
        layers = [choice.require(f"Choose a layer for {name}.") for choice, name in pairs]
        merged = partial(merged_layer, layer_planes(layers), space, Placement.of_result(layers[0]), notes_of(layers[0]))
        step = ByHand(f"Merged from {SPACES[space].title}")
        self.make_by_hand(self.input_of(layers[0]), lambda: {"merged": merged()}, step)

    def _display_page(self) -> Form:
        form = Form()
        self.displays = [DisplayNumbers(self.settings[name]) for name in ("source_display", "target_display")]
        for numbers in self.displays:
            form.add_controls(numbers.preset)
            form.add(None, numbers)
        form.add_controls(self.settings["keep_white"])
        self.convert_button = form.add(None, self.button("Convert", self.convert_display))
        form.add(None, note("The numbers are x and y of red, green, blue and white, then a gamma or srgb."))
        return form

    def convert_display(self) -> None:
        first, second = (numbers.display() for numbers in self.displays)
        message = "Converted. Colours beyond the new display's gamut are clipped."
        self.run_step(ConvertDisplay(first, second, self.settings.value().keep_white), lambda _: message)

    def _light_page(self) -> Form:
        form = Form()
        form.add_controls(self.settings["light"], self.settings["temperature"], self.settings["adapt"])
        self.render_button = form.add(None, self.button("Render", self.relight))
        form.add(None, note("For a cube of narrow bands from blue to red. Pigments that match in daylight may differ."))
        self.settings["light"].changed.connect(self._on_light)
        return form

    def _on_light(self, light: str) -> None:
        self.settings["temperature"].enabled = light == _BLACK_BODY

    def relight(self) -> None:
        settings = self.settings.value()
        illuminant = settings.temperature if settings.light == _BLACK_BODY else settings.light
        self.run_step(Render(illuminant, settings.adapt))

    def _editor_page(self) -> Form:
        form = Form()
        self.editor = form.add(None, ColorEditor())
        self.temperature = form.add(None, note())
        self.editor.set_color([0.85, 0.33, 0.12])
        self.editor.changed.connect(self._on_color)
        return form

    def _on_color(self) -> None:
        def done(kelvin: Array) -> None:
            known = f"{kelvin:.0f} K" if np.isfinite(kelvin) else "none, too far from white"
            self.temperature.setText(f"Colour temperature: {known}")

        self.start(partial(color_temperature, self.editor.rgb), done, live=True)


class DisplayNumbers(QLineEdit):
    """The numbers of a named display, which can be edited."""

    def __init__(self, preset: ValueWidget) -> None:
        super().__init__()
        self.preset = preset
        preset.native.activated.connect(self._fill)
        self._fill()

    def _fill(self) -> None:
        display = DISPLAYS[self.preset.value]
        points = [f"{x:g} {y:g}".replace("0.", ".") for x, y in display[:4]]
        self.setText(", ".join([*points, str(display.gamma)]))

    def display(self) -> Display:
        *coordinates, gamma = re.split(r"[\s,;]+", self.text().strip())
        try:
            red, green, blue, white = ((x, y) for x, y in np.array(coordinates, float).reshape(4, 2).tolist())
            return Display(red, green, blue, white, "srgb" if gamma.lower() == "srgb" else float(gamma))
        except ValueError:
            raise ValueError(f"A display is eight numbers and a gamma or srgb; got '{self.text()}'.") from None
