"""Which layer was made from which, and what a layer of marks is used for."""

from typing import Literal, TypeGuard

from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes

from ...steps import Retint
from ..viewer.inputs import default_band_axis, partner
from ..viewer.notes import finest, is_result, notes_of, shows_prepared
from ..viewer.regions import are_samples
from ..viewer.seen import is_picture_layer
from .model import Node, Ref
from .workspace import workspace_of

#: What a panel looks for when the user selects a layer: the nearest that still has all the scene's bands, the nearest
#: of any kind, the same with the layers that show a prepared scene, or only the layer itself.
Following = Literal["bands", "picture", "any", "marks"]

#: The name of the shapes that a panel makes to measure.
REGIONS = "Regions"


def can_be_prepared(layer: Layer) -> TypeGuard[Image]:
    """Whether it is a scene: neither a result, nor the rendering of a band stack."""
    return isinstance(layer, Image) and not is_result(layer) and notes_of(layer).get("kind") != "rendering"


def lineage(viewer: ViewerModel, layer: Layer) -> list[Layer]:
    """List the layer, what it was made from, and so on back to the scene. A rendering stands for its band stack."""
    workspace = workspace_of(viewer)
    line: list[Layer] = []
    link: Layer | None = layer
    while link is not None and (view := workspace.view_of(link)) is not None:
        line.append(partner(workspace.layers(), link, "cube") or link)
        node = workspace.work.by_id.get(view.owner)
        link = workspace.results.layer_at(node.input if node else Ref(view.owner)) if view.role else None
    return line


def stand_ins(viewer: ViewerModel, layer: Layer, following: Following, panel: str) -> list[Layer]:
    """What a panel may work on when the user is at ``layer``, the likeliest first. It never takes its own results."""
    if following == "marks":
        return [layer] if layer.visible else []
    line = [link for link in lineage(viewer, layer) if following == "any" or not shows_prepared(link)]
    own = [place for place, link in enumerate(line) if notes_of(link).get("made_by") == panel]
    before_own = line[own[-1] + 1 :] if own else line
    return before_own if following != "bands" else [link for link in before_own if _bands(link) == _bands(line[-1])]


def _bands(layer: Layer) -> int | str:
    notes = notes_of(layer)
    if getattr(layer, "rgb", False):
        return "RGB"
    if layer.ndim == 2 or notes.get("kind") == "plane" or not hasattr(layer, "rgb"):
        return 1
    shape = finest(layer).shape
    return shape[default_band_axis(shape, notes)]


def is_of_another_scene(viewer: ViewerModel, marks: Layer, image: Layer | None) -> bool:
    """Whether shapes or labels are known to have been made on a scene other than that of ``image``."""
    workspace = workspace_of(viewer)
    work, own, other = workspace.work, workspace.view_of(marks), workspace.view_of(image)
    if own is None or other is None:
        return False
    scene = work.scene_of(own.owner) if own.role else work.sources[own.owner].drawn_on
    return scene is not None and scene != work.scene_of(other.owner)


def _users(viewer: ViewerModel, marks: Layer) -> list[Node]:
    workspace = workspace_of(viewer)
    view = workspace.view_of(marks)
    linking = ((node, link) for node in workspace.work.nodes for link in node.links.values())
    return [node for node, link in linking if view is not None and link.ref.owner == view.owner]


def serves_a_place(viewer: ViewerModel, marks: Layer) -> bool:
    """Whether marks prepare their scene, as a white reference does, or are the regions of a table."""
    return not are_samples(marks) and any(node.step.makes in ("cube", "table") for node in _users(viewer, marks))


def is_for_measuring(viewer: ViewerModel, shapes: Layer) -> bool:
    """Whether shapes were made to be measured or to prepare a scene, and nothing is retinted by them."""
    is_meant = shapes.name.startswith(REGIONS) or serves_a_place(viewer, shapes)
    return is_meant and not any(isinstance(node.step, Retint) for node in _users(viewer, shapes))


def has_another_purpose(viewer: ViewerModel, shapes: Layer, image: Layer) -> bool:
    """Whether shapes are another scene's, a panel's samples, or serve a step that is no table, as a reference does."""
    is_used = any(node.step.makes != "table" for node in _users(viewer, shapes))
    return is_used or are_samples(shapes) or is_of_another_scene(viewer, shapes, image)


def _is_marks(layer: Layer) -> bool:
    return isinstance(layer, Shapes | Labels) and not is_picture_layer(layer)


def bring_forward(viewer: ViewerModel, layer: Layer, reveal: bool = True) -> None:
    """Put a layer on top, but for what is drawn or painted on its scene."""
    if reveal:
        layer.visible = True
    marks = [other for other in viewer.layers if _is_marks(other) and other.visible]
    over = [] if _is_marks(layer) else [other for other in marks if not is_of_another_scene(viewer, other, layer)]
    for moved in (layer, *over):
        viewer.layers.move(viewer.layers.index(moved), len(viewer.layers))
