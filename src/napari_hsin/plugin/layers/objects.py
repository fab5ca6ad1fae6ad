"""Objects as layers: their labels, and a number on each."""

import numpy as np

from ...core.measure.objects import MOST_NUMBERED, centres_of
from ..viewer.inputs import Input
from ..viewer.notes import KEY, LayerData
from .enhanced import plane_layer

#: The role of the layer of numbers, and the feature that holds them.
NUMBERS = "numbers"


def object_layers(source: Input, objects: np.ndarray, title: str, with_numbers: bool) -> dict[str, LayerData]:
    layers = {title: plane_layer(source, [objects], title, {"are_objects": True}, "labels")}
    numbers, centres = centres_of(np.asarray(source.place.fit(objects)))
    if with_numbers and 0 < len(set(numbers.tolist())) <= MOST_NUMBERED:
        state = {
            "name": source.title(f"Numbers of {title.lower()}"),
            "metadata": {KEY: {"plane": NUMBERS}},
            "features": {NUMBERS: numbers},
            "text": {"string": f"{{{NUMBERS}}}", "color": "white", "size": 9},
            "size": max(3, np.sqrt(np.count_nonzero(objects) / len(numbers))),
            "face_color": "transparent",
            "border_color": "transparent",
        }
        layers[NUMBERS] = (centres, state | source.place.options, "points")
    return layers
