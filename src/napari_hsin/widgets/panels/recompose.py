"""The way back: hue, saturation and intensity layers to bands or RGB."""

from functools import partial
from typing import Any

from ...plugin.layers.decompositions import recomposed_layers
from ...plugin.viewer.placement import Placement
from ...plugin.viewer.results import LayerData, bring_forward, facts, layer_planes, show
from ..base.controls import Choice, Form, is_image, note, number
from ..base.panel import Panel

_PARTS = ("hue", "saturation", "intensity")


class RecomposePage(Form):
    def __init__(self, panel: Panel) -> None:
        super().__init__()
        self._panel = panel
        grey = partial(panel.layer_choice, lambda layer: is_image(layer) and not layer.rgb, first=["none"])
        self.parts = [self.add(part.capitalize(), grey()) for part in _PARTS]
        self.output = self.add("Result", Choice({"Bands": False, "RGB picture": True}))
        self.count = self.add("Bands", number(3, 65535, 3))
        self.method = self.add("Method", Choice(["centroid", "peak"], "The method that made the hue."))
        gamuts = {"leave": None, "desaturate": "desaturate", "spill into other bands": "spill"}
        self.gamut = self.add("Above white", Choice(gamuts, "What to do where a band would be brighter than white."))
        self.run_button = self.add(None, panel.button("Recompose", self.run))
        self.add(
            None,
            note("Three bands come back exactly. More come back as another spectrum with the same H, S and I."),
        )
        self.parts[0].changed.connect(self._on_hue)

    def offer(self) -> None:
        """Fill the choices that are empty from the newest decomposition, or the chosen hue's."""
        hues = [layer for layer in self._panel.viewer.layers if facts(layer).get("part") == "hue"]
        if hues and self.parts[0].layer() is None:
            self.parts[0].set_layer(hues[-1])
        elif any(choice.layer() is None for choice in self.parts):
            self._on_hue()

    def choose(self, *layers: Any) -> None:
        for choice, layer in zip(self.parts, layers, strict=True):
            choice.set_layer(layer)
        self._on_hue()

    def _on_hue(self) -> None:
        hue = self.parts[0].layer()
        if hue is None or (info := facts(hue).get("info")) is None:
            return
        self.count.setValue(info.bands)
        self.method.set_value(info.method)
        self.output.set_value(info.rgb)
        for layer in self._panel.viewer.layers:
            if facts(layer).get("info") is info and (part := facts(layer)["part"]) in _PARTS and is_image(layer):
                choice = self.parts[_PARTS.index(part)]
                if facts(choice.layer() or hue).get("part") != part or facts(choice.layer()).get("info") is not info:
                    choice.refresh()
                    choice.set_layer(layer)

    def run(self) -> None:
        panel = self._panel
        layers = [choice.require(f"Choose a {part} layer.") for choice, part in zip(self.parts, _PARTS, strict=True)]
        planes, hue = layer_planes(layers), layers[0]
        place = Placement.of_result(hue)
        options = {
            "bands": int(self.count.value()),
            "method": self.method.value(),
            "gamut": self.gamut.value(),
        }
        info, as_rgb = facts(hue).get("info"), self.output.value()

        def done(results: dict[str, LayerData]) -> None:
            bring_forward(panel.viewer, layer := show(panel.viewer, results, hue)[-1])
            panel.say(f"Recomposed into '{layer.name}'.")

        panel.start(lambda: recomposed_layers(planes, info, place, as_rgb, **options), done, layers)
