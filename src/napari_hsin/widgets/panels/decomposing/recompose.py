"""The way back: hue, saturation and intensity layers to bands or RGB."""

from napari.layers import Layer

from ....core.hsin.compose import composed_cube
from ....plugin.layers.decompositions import recomposed_layer
from ....plugin.viewer.inputs import layer_planes
from ....plugin.viewer.notes import LayerData, notes_of
from ....plugin.viewer.placement import Placement
from ....steps import Recompose
from ....steps.options import Option
from ....steps.step import Setting
from ...base.controls import note
from ...base.forms import Form
from ...base.layer_choice import is_grey
from ...base.panel import Panel
from ...base.step_controls import StepControls, typed_settings

_PARTS = ("hue", "saturation", "intensity")
_RESULT = Setting(
    "as_picture",
    Option("choice", "result", choices={False: "Bands", True: "RGB picture"}),
    False,
    "The bands themselves, or their colour picture.",
)


class RecomposePage(Form):
    def __init__(self, panel: Panel) -> None:
        super().__init__()
        self._panel = panel
        self.parts = [self.add(part.capitalize(), panel.layer_choice(is_grey, first="none")) for part in _PARTS]
        self.settings = StepControls([_RESULT, *typed_settings(Recompose)], self)
        self.add_controls(*self.settings)
        self.run_button = self.add(None, panel.button("Recompose", self.run))
        self.add(
            None, note("Three bands come back exactly. More come back as another spectrum with the same H, S and I.")
        )
        self.parts[0].changed.connect(self._on_hue)

    def offer(self) -> None:
        """Fill the choices that are empty from the newest decomposition, or the chosen hue's."""
        hues = [layer for layer in self._panel.viewer.layers if is_grey(layer) and notes_of(layer).get("part") == "hue"]
        if hues and self.parts[0].layer() is None:
            self.parts[0].set_layer(hues[-1])
        elif any(choice.layer() is None for choice in self.parts):
            self._on_hue()

    def choose(self, *layers: Layer) -> None:
        for choice, layer in zip(self.parts, layers, strict=True):
            if is_grey(layer):
                choice.set_layer(layer)
        self._on_hue()

    def _on_hue(self) -> None:
        """Take the settings, and the other two layers, from the hue's own decomposition."""
        hue = self.parts[0].layer()
        if hue is None or (info := notes_of(hue).get("info")) is None:
            return
        self.settings.show(bands=info.bands, method=info.method, as_picture=info.rgb)
        siblings = [
            layer for layer in self._panel.viewer.layers if is_grey(layer) and notes_of(layer).get("info") is info
        ]
        for part, choice in zip(_PARTS, self.parts, strict=True):
            fitting = [layer for layer in siblings if notes_of(layer)["part"] == part]
            if fitting and choice.layer() not in fitting:
                choice.refresh()
                choice.set_layer(fitting[0])

    def run(self) -> None:
        panel = self._panel
        layers = [choice.require(f"Choose a {part} layer.") for choice, part in zip(self.parts, _PARTS, strict=True)]
        planes = layer_planes(layers)
        hue = layers[0]
        place = Placement.of_result(hue)
        info = notes_of(hue).get("info")
        as_picture = self.settings.value("as_picture")
        step = Recompose(**self.settings.values("bands", "method", "gamut"))

        def work() -> dict[str, LayerData]:
            return recomposed_layer(composed_cube(planes, info, step.bands, step.method, step.gamut), place, as_picture)

        def done(results: dict[str, LayerData]) -> None:
            (layer,) = panel.show_by_hand(hue, step, results)
            panel.say(f"Recomposed into '{layer.name}'.")

        panel.start(work, done, layers)
