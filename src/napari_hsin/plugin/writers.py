"""File > Save Selected Layers."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from ..core.decompose import HSIn
from ..io.indexed_files import write_indexed
from ..io.record import PARTS
from ..io.write import write
from .inputs import cube_from_state, stacked_cube
from .results import LayerData, plane_of, state_data, state_facts
from .seen import image_indexed, labels_indexed


def _cube(data: Any, state: dict[str, Any]) -> xr.DataArray:
    return cube_from_state(state_data(data, state), state_facts(state), state.get("rgb", False))


def exportable(layers: Sequence[LayerData]) -> xr.DataArray | HSIn:
    """The one thing that some layers make: a decomposition, a cube, or single bands as a cube."""
    parts = [(state_facts(state), state_data(data, state)) for data, state, _ in layers if "part" in state_facts(state)]
    if parts and len(layers) > 1:
        planes = {notes["part"]: plane_of(data, notes) for notes, data in parts}
        if len(layers) != 4 or len(planes) != 4 or any(notes["info"] != parts[0][0]["info"] for notes, _ in parts):
            raise ValueError(
                "To save a decomposition, select its Hue, Saturation, Intensity and Area layers, and no others."
            )
        return HSIn(*(planes[name] for name in PARTS)).with_info(parts[0][0]["info"])
    # A rendering comes back by itself when its cube is opened.
    cubes = {state_facts(state).get("pair") for _, state, _ in layers if state_facts(state).get("kind") == "cube"} - {
        None
    }
    kept = [
        x for x in layers if state_facts(x[1]).get("kind") != "rendering" or state_facts(x[1]).get("pair") not in cubes
    ]
    if any(kind != "image" for *_, kind in kept):
        raise ValueError("Only image layers can be saved as a cube.")
    if len(kept) == 1:
        return _cube(*kept[0][:2])
    if any(state.get("rgb") or state_facts(state).get("kind") == "cube" for _, state, _ in kept):
        raise ValueError("Several layers are saved as the bands of one cube, so each must be a single band.")
    return stacked_cube({state["name"]: state_data(data, state) for data, state, _ in kept}, state_facts(kept[0][1]))


def write_cube(path: str, data: Any, state: dict[str, Any]) -> list[str]:
    if "indexed" in state_facts(state) and re.search(r"(?<!\.ome)\.tiff?$", str(path), re.IGNORECASE):
        return write_palette_image(path, data, state)
    return write_layers(path, [(data, state, "image")])


def write_layers(path: str, layers: Sequence[LayerData]) -> list[str]:
    return _saved(lambda: write(path, exportable(layers)))


def write_palette_image(path: str, data: Any, state: dict[str, Any]) -> list[str]:
    return _saved(lambda: write_indexed(path, image_indexed(data, state)))


def write_palette_labels(path: str, data: Any, state: dict[str, Any]) -> list[str]:
    return _saved(lambda: write_indexed(path, labels_indexed(data, state)))


def _saved(save: Callable[[], Path]) -> list[str]:
    try:
        return [str(save())]
    except ValueError as error:
        # napari takes a ValueError to mean that there is no writer, and drops its message.
        raise OSError(str(error)) from error
