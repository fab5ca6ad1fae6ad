"""File > Save Selected Layers."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import cast, get_args

import napari
import numpy as np
import xarray as xr

from ..core.color.hex_codes import hex_code
from ..core.cube.attrs import geo_attrs
from ..core.engine.arrays import Array
from ..core.hsin.decompose import HSIn
from ..core.palette.indexed import Indexed
from ..io.formats.pictures.writing import PICTURE_SUFFIXES, save_picture
from ..io.formats.registry import write_endings
from ..io.results.indexed_images import SUFFIXES as INDEXED_ENDINGS
from ..io.results.indexed_images import write_indexed
from ..io.vectors.features import VECTOR_ENDINGS
from ..io.write import write
from ..steps.results import with_record
from .layers.as_displayed import displayed_picture, image_indexed, labels_indexed, stored_picture
from .layers.maps import map_cube
from .viewer.inputs import cube_from_notes, recorded_attrs, stacked_cube
from .viewer.notes import LayerData, LayerState, Part, plane_of, state_data, state_notes
from .writer_choice import (
    can_tell_who_chose,
    hand_on,
    have_metadata,
    is_map,
    is_palette_result,
    is_picture_with_metadata,
    picked_by_ending,
)

#: napari gives a writer a list of layers; a program may give one layer's data, and then its state.
_Saved = Sequence[LayerData] | Array


def exportable(layers: Sequence[LayerData]) -> xr.DataArray | HSIn:
    """The one thing that some layers make: a decomposition, a cube, or single bands as a cube."""
    if len(layers) > 1 and any("part" in state_notes(state) for _, state, _ in layers):
        return _decomposition(layers)
    if is_map(layers):
        return map_cube(layers[0])
    layers = _without_renderings(layers)
    if any(kind != "image" for *_, kind in layers):
        raise ValueError("Only image layers can be saved as a cube.")
    first_state = layers[0][1]
    if len(layers) == 1:
        return cube_from_notes(state_data(layers[0]), state_notes(first_state), first_state.get("rgb", False))
    if any(state.get("rgb") or state_notes(state).get("kind") == "cube" for _, state, _ in layers):
        raise ValueError("Several layers are saved as the bands of one cube, so each must be a single band.")
    names = [state["name"] for _, state, _ in layers]
    short = [name.rpartition(" · ")[0] or name for name in names]
    are_amounts = all("group" in state_notes(state) for _, state, _ in layers) and len(set(short)) == len(short)
    planes = dict(zip(short if are_amounts else names, map(state_data, layers), strict=True))
    cube = stacked_cube(planes, [state_notes(state) for _, state, _ in layers])
    if not are_amounts:
        return cube
    return cube.assign_attrs(
        band_colors=tuple(hex_code(np.asarray(state["colormap"]["colors"])[-1][:3]) for _, state, _ in layers)
    )


def _decomposition(layers: Sequence[LayerData]) -> HSIn:
    notes = [state_notes(state) for _, state, _ in layers]
    planes = {each.get("part"): plane_of(state_data(layer), each) for layer, each in zip(layers, notes, strict=True)}
    info = notes[0].get("info")
    if len(layers) != 4 or planes.keys() != set(get_args(Part)) or any(each["info"] != info for each in notes):
        raise ValueError(
            "To save a decomposition, select its Hue, Saturation, Intensity and Area layers, and no others."
        )
    parts = HSIn(*(planes[part] for part in get_args(Part))).with_info(info)
    record = recorded_attrs(notes[0]).get("steps")
    return parts if record is None else with_record(parts, record)


def _without_renderings(layers: Sequence[LayerData]) -> list[LayerData]:
    """A rendering comes back by itself when its cube is opened."""
    notes = [state_notes(state) for _, state, _ in layers]
    stacks = {each.get("pair") for each in notes if each.get("kind") == "cube"} - {None}
    pairs = zip(layers, notes, strict=True)
    return [layer for layer, each in pairs if each.get("kind") != "rendering" or each.get("pair") not in stacks]


def write_cube(path: str, data: _Saved, state: LayerState | None = None) -> list[str]:
    layers = _listed(data, state, "image")
    is_plain_tiff = re.search(r"(?<!\.ome)\.tiff?$", str(path), re.IGNORECASE)
    if is_plain_tiff and is_palette_result(layers):
        return write_palette_image(path, layers)
    return write_layers(path, layers)


def write_layers(path: str, layers: Sequence[LayerData]) -> list[str]:
    endings = (".tif", *write_endings())
    return _save(path, layers, have_metadata, endings, lambda target: write(target, exportable(layers)))


def write_full_color(path: str, data: _Saved, state: LayerState | None = None) -> list[str]:
    layers = _listed(data, state, "image")

    def save(target: str) -> Path:
        if Path(target).suffix.lower() == ".gif":
            return write_indexed(target, image_indexed(layers[0]))
        view = stored_picture(layers[0]) or displayed_picture(layers[0])
        save_picture(Path(target), view.picture(), geo_attrs(view.attrs))
        return Path(target)

    return _save(path, layers, is_picture_with_metadata, (*PICTURE_SUFFIXES, ".gif"), save)


def write_palette_image(path: str, data: _Saved, state: LayerState | None = None) -> list[str]:
    return _save_indexed(path, _listed(data, state, "image"), image_indexed)


def write_palette_labels(path: str, data: _Saved, state: LayerState | None = None) -> list[str]:
    layers = _listed(data, state, "labels")
    is_picture = Path(path).suffix.lower() in (".png", ".gif", ".bmp")
    is_tiff = Path(path).suffix.lower() in (".tif", ".tiff", "")
    if is_picture or (is_tiff and not is_map(layers)):
        return _save_indexed(path, layers, labels_indexed)
    endings = (".tif", *write_endings(), *VECTOR_ENDINGS)
    return _save(path, layers, is_map, endings, lambda target: write(target, map_cube(layers[0])))


def _listed(data: _Saved, state: LayerState | None, kind: str) -> list[LayerData]:
    return list(data) if state is None else [(cast("Array", data), state, kind)]


def _save_indexed(path: str, layers: Sequence[LayerData], to_indexed: Callable[[LayerData], Indexed]) -> list[str]:
    def save(target: str) -> Path:
        if len(layers) > 1:
            raise ValueError("A palette image is made of one layer; select just that one.")
        return write_indexed(target, to_indexed(layers[0]))

    return _save(path, layers, lambda given: is_palette_result(given) or is_map(given), INDEXED_ENDINGS, save)


def _save(
    path: str,
    layers: Sequence[LayerData],
    takes_unasked: Callable[[Sequence[LayerData]], bool],
    endings: Sequence[str],
    save: Callable[[str], Path],
) -> list[str]:
    """The first of ``endings`` is for a name that has none."""
    if picked_by_ending() and not takes_unasked(layers):
        written = hand_on(path, layers)
        if written is not None:
            return written
        if can_tell_who_chose():
            raise ValueError(f"No writer found for {path!r}")  # what npe2 itself would have raised
    ending = Path(path).suffix.lower()
    if ending and ending not in endings:  # typed in the Save dialog, whichever writer that started on
        written = hand_on(path, layers)
        if written is not None:
            return written
    try:
        return [str(save(path if ending else f"{path}{endings[0]}"))]
    except ValueError as error:
        # napari takes a ValueError to mean that there is no writer, and drops its message.
        raise OSError(str(error)) from error


def write_analysis(path: str, layers: Sequence[LayerData]) -> list[str]:
    """A writer gets only the layers' values, so the steps behind them are taken from their viewer."""
    from .work.saving import save_analysis  # slow to import

    def save(target: str) -> Path:
        viewer = napari.current_viewer()
        if viewer is None or not {state["name"] for _, state, _ in layers} <= {layer.name for layer in viewer.layers}:
            raise ValueError("These layers are not in the current viewer; use napari_hsin.plugin.save_analysis.")
        return save_analysis(viewer, target)

    return _save(path, layers, lambda _: str(path).lower().endswith(".hsin"), (".hsin",), save)
