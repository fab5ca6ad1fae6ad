"""The way back: hue, saturation and intensity layers to bands or RGB."""

from dataclasses import dataclass
from typing import Annotated

from napari.layers import Layer

from ...core.choices import Gamut, Method
from ...core.hsin.compose import GAMUTS
from ...core.hsin.decompose import MAX_BANDS
from ...io.figures.content import describe_step
from ...plugin.layers.decompositions import recomposed_cube, recomposed_layer
from ...plugin.viewer.inputs import layer_planes
from ...plugin.viewer.notes import LayerData, notes_of
from ...plugin.viewer.placement import Placement
from ...plugin.viewer.results import bring_forward
from ..base.controls import note
from ..base.forms import Controls, Form, titled
from ..base.layer_choice import is_grey
from ..base.panel import Panel

_PARTS = ("hue", "saturation", "intensity")
_GAMUT_TITLES = {None: "leave", "spill": "spill into other bands"}


@dataclass(frozen=True)
class RecomposeSettings:
    """What the Recompose page asks for.

    Parameters
    ----------
    as_picture
        The bands themselves, or their colour picture.
    bands
        How many bands to make.
    method
        The method that made the hue.
    gamut
        What to do where a band would be brighter than white.
    """

    as_picture: Annotated[bool, titled({False: "Bands", True: "RGB picture"}), {"label": "Result"}] = False
    bands: Annotated[int, {"min": 3, "max": MAX_BANDS}] = 3
    method: Method = "centroid"
    gamut: Annotated[Gamut | None, titled(_GAMUT_TITLES, GAMUTS), {"label": "Above white"}] = None


class RecomposePage(Form):
    def __init__(self, panel: Panel) -> None:
        super().__init__()
        self._panel = panel
        self.parts = [self.add(part.capitalize(), panel.layer_choice(is_grey, first="none")) for part in _PARTS]
        self.settings = Controls(RecomposeSettings, self)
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
        settings = self.settings.value()
        step = describe_step("Recomposed", bands=settings.bands, method=settings.method, above_white=settings.gamut)

        def work() -> dict[str, LayerData]:
            cube = recomposed_cube(planes, info, settings.bands, settings.method, settings.gamut)
            return recomposed_layer(cube, place, settings.as_picture)

        def done(results: dict[str, LayerData]) -> None:
            (layer,) = panel.show_results(results, hue, step)
            bring_forward(panel.viewer, layer)
            panel.say(f"Recomposed into '{layer.name}'.")

        panel.start(work, done, layers)
