"""Shapes layers for the user to draw in, and how they look."""

import weakref
from collections.abc import Hashable, Sequence

import numpy as np
from napari.components import ViewerModel
from napari.layers import Shapes

from ...core.color.key_colors import outline_color
from ..viewer.inputs import Input
from ..viewer.notes import KEY, LayerState
from ..viewer.regions import colored_by_curves
from ..viewer.seen import seen_layers
from ..work.lineage import bring_forward
from ..work.workspace import workspace_of

_WASH = 0.25
_LIGHT = 190
_labelled = weakref.WeakSet[Shapes]()


def add_shapes(viewer: ViewerModel, source: Input, name: str, made_by: str | None = None) -> Shapes:
    workspace_of(viewer).add_marks(shapes := new_shapes(source, name, made_by), source.layer)
    return shapes


def new_shapes(source: Input, name: str, made_by: str | None = None) -> Shapes:
    """An empty Shapes layer over the plane of an image. Those ``made_by`` a panel are its own samples."""
    style = outline_style(max(source.cube.shape[-2:]))
    if made_by is not None:
        style["metadata"] = {KEY: {"made_by": made_by}}
    return Shapes(name=name, ndim=2, scale=np.abs(source.layer.scale[-2:]), units=source.layer.units[-2:], **style)


def start_drawing(viewer: ViewerModel, shapes: Shapes) -> None:
    bring_forward(viewer, shapes)
    viewer.layers.selection.active = shapes
    shapes.mode = "add_rectangle"


def outline_style(side: int) -> LayerState:
    return {"face_color": "transparent", "edge_color": "white", "edge_width": max(1, round(side / 220)), "opacity": 1}


def label_shapes(viewer: ViewerModel, layer: Shapes, names: Sequence[Hashable]) -> None:
    """Write each one's name beside it, in black on a light picture and else in white. The user's own text stays."""
    if layer not in _labelled and any(np.atleast_1d(layer.text.values)):
        return
    _labelled.add(layer)
    is_light = any(np.median(under.thumbnail[..., :3]) > _LIGHT for under in seen_layers(viewer)[:1])
    layer.text = {
        "string": {"array": [str(name) for name in names], "default": ""},
        "color": "black" if is_light else "white",
        "anchor": "upper_left",
        "translation": np.zeros(layer.ndim),
        "size": 12,
    }


def color_shapes(layer: Shapes, colors: Sequence[np.ndarray]) -> None:
    """Unless they have them already. A shape that is filled gets a thin wash, which lets the image through."""
    wanted = np.array(colors)[:, :3]
    if not any(np.allclose(own[:, :3], wanted) for own in (layer.edge_color, layer.face_color)):
        colored_by_curves[layer] = wanted
        color_samples(layer, wanted.tolist(), most_opaque=_WASH)


def color_samples(layer: Shapes, colors: Sequence[Sequence[float]], most_opaque: float = 1) -> None:
    """An outline in the very colour of its class would vanish on the map, so the clear face holds that."""
    layer.face_color = np.column_stack([colors, np.minimum(layer.face_color[:, 3], most_opaque)])
    layer.edge_color = np.array([(*outline_color(color), 1) for color in colors])
