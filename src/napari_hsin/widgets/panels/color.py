"""The colour panel: colour spaces, RGB displays, light sources and the colour editor."""

import re
from functools import partial
from typing import Any

import napari
import numpy as np
from qtpy.QtWidgets import QCheckBox, QLineEdit

from ...core.color.cie import DISPLAYS, Display
from ...core.color.convert import color_temperature, convert_display
from ...core.color.light import ILLUMINANTS
from ...core.color.spaces import SPACES
from ...plugin.layers.channels import channel_layers, color_levels, merged_layer
from ...plugin.layers.cubes import rendering_layer
from ...plugin.viewer.placement import Placement
from ...plugin.viewer.results import facts, layer_planes, picture_layer
from ..base.controls import Choice, Form, is_image, note, number
from ..base.image_panel import ImagePanel
from ..views.color_editor import ColorEditor

_BLACK_BODY = "black body"


class ColourPanel(ImagePanel):
    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer)
        pages = {"Spaces": self._spaces_page(), "Display": self._display_page(), "Light": self._light_page()}
        self.pages = self.tabs(pages | {"Editor": self._editor_page()})
        self._on_space()

    def _spaces_page(self) -> Form:
        self._spaces = form = Form()
        self.space = form.add("Space", Choice({space.title: key for key, space in SPACES.items()}))
        self.space.set_value("lab")
        self.split_button = form.add(None, self.button("Split into channels", self.split))
        form.add(None, note("The way back, from these layers:"))
        grey = partial(self.layer_choice, lambda layer: is_image(layer) and not layer.rgb, first=["none"])
        self.channels = [form.add("?", grey()) for _ in range(4)]
        self.merge_button = form.add(None, self.button("Merge into RGB", self.merge))
        self.space.currentIndexChanged.connect(self._on_space)
        return form

    def _on_space(self) -> None:
        names = list(SPACES[self.space.value()].channels)
        for index, choice in enumerate(self.channels):
            self._spaces.show_row(choice, index < len(names))
            self._spaces.rows.labelForField(choice).setText(names[index] if index < len(names) else "")
            choice.set_value("none")
        self.on_layers()

    def on_layers(self) -> None:
        """The newest channel layers of the space are the ones offered for merging."""
        offered = {facts(x)["channel"]: x for x in self.viewer.layers if facts(x).get("space") == self.space.value()}
        for index, layer in offered.items():
            if (chosen := self.channels[index].layer()) is None or "space" in facts(chosen):
                self.channels[index].set_layer(layer)

    def split(self) -> None:
        source, key = self.source(), self.space.value()
        message = "Split. The grid button, at the bottom left, shows the channels side by side."
        self.make(source.layer, lambda: channel_layers(source, key), message)

    def merge(self) -> None:
        key = self.space.value()
        pairs = zip(self.channels, SPACES[key].channels, strict=False)
        layers = [choice.require(f"Choose a layer for {name}.") for choice, name in pairs]
        planes, place = layer_planes(layers), Placement.of_result(layers[0])
        notes: dict[str, Any] = {
            name: facts(layers[0])[name] for name in ("attrs", "leading") if name in facts(layers[0])
        }
        self.make(layers[0], lambda: {"merged": merged_layer(planes, key, place, notes)})

    def _display_page(self) -> Form:
        form = Form()
        self.displays = [DisplayChoice(form, label, name) for label, name in (("From", "Adobe RGB"), ("To", "sRGB"))]
        self.keep_white = form.add(None, QCheckBox("Keep white white"))
        self.convert_button = form.add(None, self.button("Convert", self.convert_display))
        form.add(None, note("The numbers are x and y of red, green, blue and white, then a gamma or srgb."))
        return form

    def convert_display(self) -> None:
        source, (first, second) = self.source(), (choice.value() for choice in self.displays)
        run = partial(convert_display, source=first, target=second, adapt=self.keep_white.isChecked())

        def work() -> dict[str, Any]:
            levels = color_levels(source.bands, lambda rgb: np.clip(run(rgb), 0, 1))
            return {"display": picture_layer(levels, f"Converted · {source.name}", source.place, source.notes)}

        self.make(source.layer, work, "Converted. Colours beyond the new display's gamut are clipped.")

    def _light_page(self) -> Form:
        form = Form()
        self.illuminant = form.add("Light", Choice([_BLACK_BODY, *ILLUMINANTS]))
        self.kelvin = form.add("Temperature", number(1000, 40000, 3200, suffix=" K"))
        self.kelvin.setSingleStep(200)
        self.adapt = form.add(None, QCheckBox("Keep white white, as the eye does"))
        self.render_button = form.add(None, self.button("Render", self.relight))
        form.add(None, note("For a cube of narrow bands from blue to red. Pigments that match in daylight may part."))
        self.illuminant.currentIndexChanged.connect(self._on_illuminant)
        return form

    def _on_illuminant(self) -> None:
        self.kelvin.setEnabled(self.illuminant.value() == _BLACK_BODY)

    def relight(self) -> None:
        source, light = self.source(), self.kelvin.value() if self.kelvin.isEnabled() else self.illuminant.value()
        name = f"{light if isinstance(light, str) else f'{light:g} K'} · {source.name}"
        options = {"illuminant": light, "adapt": self.adapt.isChecked()}
        self.make(
            source.layer, lambda: {f"light {light}": rendering_layer(source.bands, name, source.place, **options)}
        )

    def _editor_page(self) -> Form:
        form = Form()
        self.editor, self.temperature = form.add(None, ColorEditor()), form.add(None, note())
        self.editor.set_color([0.85, 0.33, 0.12])
        self.editor.changed.connect(self._on_color)
        return form

    def _on_color(self) -> None:
        def done(kelvin: np.ndarray) -> None:
            known = f"{kelvin:.0f} K" if np.isfinite(kelvin) else "none, too far from white"
            self.temperature.setText(f"Colour temperature: {known}")

        self.start(partial(color_temperature, self.editor.rgb), done, live=True)


class DisplayChoice:
    """A named display, whose numbers can be edited."""

    def __init__(self, form: Form, label: str, name: str) -> None:
        self.preset, self.numbers = form.add(label, Choice(list(DISPLAYS))), form.add(None, QLineEdit())
        self.preset.set_value(name)
        self.preset.activated.connect(self._fill)
        self._fill()

    def _fill(self) -> None:
        *points, gamma = DISPLAYS[self.preset.value()]
        self.numbers.setText(", ".join([*(f"{x:g} {y:g}".replace("0.", ".") for x, y in points), str(gamma)]))

    def value(self) -> Display:
        words = re.split(r"[\s,;]+", self.numbers.text().strip())
        try:
            red, green, blue, white = (tuple(pair) for pair in np.array(words[:-1], float).reshape(4, 2).tolist())
            return Display(red, green, blue, white, "srgb" if words[-1].lower() == "srgb" else float(words[-1]))
        except ValueError:
            raise ValueError(f"A display is eight numbers and a gamma or srgb; got '{self.numbers.text()}'.") from None
