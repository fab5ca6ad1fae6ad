"""File > Save Selected Layers."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from ..core.decompose import HSIn
from ..io.record import PARTS
from ..io.write import write
from .hsin_layers import plane_of
from .inputs import cube_from_state, stacked_cube
from .results import KEY, LayerData


def _finest(data: Any, state: dict[str, Any]) -> Any:
    return data[0] if state.get("multiscale") else data


def _notes(state: dict[str, Any]) -> dict[str, Any]:
    return state.get("metadata", {}).get(KEY, {})


def _cube(data: Any, state: dict[str, Any]) -> xr.DataArray:
    return cube_from_state(_finest(data, state), _notes(state), state.get("rgb", False))


def exportable(layers: Sequence[LayerData]) -> xr.DataArray | HSIn:
    """The one thing that some layers make: a decomposition, a cube, or single bands as a cube."""
    parts = [(_notes(state), _finest(data, state)) for data, state, _ in layers if "part" in _notes(state)]
    if parts and len(layers) > 1:
        planes = {notes["part"]: plane_of(data, notes) for notes, data in parts}
        if len(layers) != 4 or len(planes) != 4 or any(notes["info"] != parts[0][0]["info"] for notes, _ in parts):
            raise ValueError(
                "To save a decomposition, select its Hue, Saturation, Intensity and Area layers, and no others."
            )
        return HSIn(*(planes[name] for name in PARTS)).with_info(parts[0][0]["info"])
    # A rendering comes back by itself when its cube is opened.
    cubes = {_notes(state).get("pair") for _, state, _ in layers if _notes(state).get("kind") == "cube"} - {None}
    kept = [x for x in layers if _notes(x[1]).get("kind") != "rendering" or _notes(x[1]).get("pair") not in cubes]
    if any(kind != "image" for *_, kind in kept):
        raise ValueError("Only image layers can be saved as a cube.")
    if len(kept) == 1:
        return _cube(*kept[0][:2])
    if any(state.get("rgb") or _notes(state).get("kind") == "cube" for _, state, _ in kept):
        raise ValueError("Several layers are saved as the bands of one cube, so each must be a single band.")
    return stacked_cube({state["name"]: _finest(data, state) for data, state, _ in kept}, _notes(kept[0][1]))


def write_cube(path: str, data: Any, state: dict[str, Any]) -> list[str]:
    return write_layers(path, [(data, state, "image")])


def write_layers(path: str, layers: Sequence[LayerData]) -> list[str]:
    return [str(write(path, exportable(layers)))]
