"""The scenes of a viewer as the parts of one that is joined from them."""

from __future__ import annotations

from collections.abc import Callable
from typing import cast

import xarray as xr
from napari.layers import Image, Labels, Layer

from ...steps.joined import JoinedScene, Part
from ..layers.cubes import cube_layers
from ..layers.maps import map_cube
from ..viewer.notes import LayerData, state_notes
from .actions import scene_id
from .origins import checked_origin, joined_from
from .workspace import Workspace

#: Gives a part with its cube, as that is prepared. Any thread may call it.
PartReader = Callable[[], tuple[Part, xr.DataArray]]


def part_reader(workspace: Workspace, layer: Layer) -> PartReader:
    """A scene is referred to by its file and its steps. A result, or a scene that depends on one, is stored itself."""
    if isinstance(layer, Labels):
        name, mapped = layer.name, map_cube(layer.as_layer_data_tuple()).copy()
        return lambda: (Part(name, mapped), mapped)
    work, owner = workspace.work, scene_id(workspace, layer)
    is_scene = workspace.node_of(layer) is None
    scene = cast("Image", workspace.scene_of(layer) if is_scene else layer)
    name, cube, raw = scene.name, workspace.input_of(scene).cube, workspace.raw_input(scene).cube
    steps = [node.fitted for node in work.preparing(owner) if node.step.enabled]
    content = work.sources[owner].content
    can_refer = is_scene and not any(step.linked_results() for step, _ in steps)

    def read() -> tuple[Part, xr.DataArray]:
        source = (checked_origin(content, raw) or joined_from(content)) if can_refer else None
        return Part(name, cube) if source is None else Part(name, source, steps), cube

    return read


def joined_layers(joined: JoinedScene, cube: xr.DataArray, name: str) -> list[LayerData]:
    layers = cube_layers(cube, name)
    state_notes(layers[0][1])["joined"] = joined
    return layers
