"""The layers in which the retinter shows its work as it goes."""

from napari.components import ViewerModel
from napari.layers import Layer

from ...steps import Retint
from ..viewer.notes import RETINT_MASK, RETINTED, notes_of
from ..work.lineage import bring_forward
from ..work.workspace import workspace_of


def previews_of(viewer: ViewerModel, image: Layer) -> list[Layer]:
    workspace = workspace_of(viewer)
    return list(workspace.layers_of(workspace.newest(image, Retint)).values())


def uncover_previews(viewer: ViewerModel, image: Layer) -> None:
    """Hide the previews of other images, and put this one's on top."""
    own = previews_of(viewer, image)
    for layer in viewer.layers:
        if notes_of(layer).get("result") in (RETINTED, RETINT_MASK) and layer not in (image, *own):
            layer.visible = False
    for layer in own:
        bring_forward(viewer, layer)
