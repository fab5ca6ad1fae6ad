"""File > Save Selected Layers."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from ..core.hsin.decompose import HSIn
from ..core.palette.indexed import Indexed
from ..io.base.record import PARTS
from ..io.formats.registry import write_endings
from ..io.results.indexed_images import SUFFIXES as INDEXED_SUFFIXES
from ..io.results.indexed_images import write_indexed
from ..io.write import write
from .layers.as_displayed import image_indexed, labels_indexed
from .viewer.inputs import cube_from_state, stacked_cube
from .viewer.results import LayerData, plane_of, state_data, state_facts
from .writer_choice import hand_on, picked_by_ending, suits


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


def write_cube(path: str, data: Any, state: dict[str, Any] | None = None) -> list[str]:
    layers = _listed(data, state, "image")
    is_plain_tiff = re.search(r"(?<!\.ome)\.tiff?$", str(path), re.IGNORECASE)
    if is_plain_tiff and suits("write_palette_image", layers):
        return write_palette_image(path, layers)
    return write_layers(path, layers)


def write_layers(path: str, layers: Sequence[LayerData]) -> list[str]:
    return _save(
        "write_layers", path, layers, (".tif", *write_endings()), lambda target: write(target, exportable(layers))
    )


def write_palette_image(path: str, data: Any, state: dict[str, Any] | None = None) -> list[str]:
    return _save_indexed(path, _listed(data, state, "image"), image_indexed)


def write_palette_labels(path: str, data: Any, state: dict[str, Any] | None = None) -> list[str]:
    return _save_indexed(path, _listed(data, state, "labels"), labels_indexed)


def _listed(data: Any, state: dict[str, Any] | None, kind: str) -> list[LayerData]:
    """napari gives a writer a list of layers; a program may give one layer's data and state."""
    return list(data) if state is None else [(data, state, kind)]


def _save_indexed(path: str, layers: Sequence[LayerData], to_indexed: Callable[..., Indexed]) -> list[str]:
    def save(target: str) -> Path:
        if len(layers) > 1:
            raise ValueError("A palette image is made of one layer; select just that one.")
        return write_indexed(target, to_indexed(*layers[0][:2]))

    return _save("write_palette", path, layers, INDEXED_SUFFIXES, save)


def _save(
    command: str, path: str, layers: Sequence[LayerData], endings: Sequence[str], save: Callable[[str], Path]
) -> list[str]:
    if picked_by_ending() and not suits(command, layers):
        if (written := hand_on(path, layers)) is None:
            raise ValueError(f"No writer found for {path!r}")  # what npe2 itself would have raised
        return written
    ending = Path(path).suffix.lower()
    # In the Save dialog, the name that was typed need not fit the writer that it started on.
    if ending and ending not in endings and (written := hand_on(path, layers)) is not None:
        return written
    try:
        return [str(save(path if ending else f"{path}{endings[0]}"))]
    except ValueError as error:
        # napari takes a ValueError to mean that there is no writer, and drops its message.
        raise OSError(str(error)) from error
