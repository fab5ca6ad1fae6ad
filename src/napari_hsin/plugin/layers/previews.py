"""The layers in which the retinter shows its work as it goes."""

from napari.components import ViewerModel
from napari.layers import Layer

from ..viewer.lineage import find_result
from ..viewer.notes import notes_of
from ..viewer.results import bring_forward
from .of_steps import RETINTED

PREVIEWS = (RETINTED, "retint mask")


def previews_of(viewer: ViewerModel, image: Layer) -> list[Layer]:
    return [layer for role in PREVIEWS if (layer := find_result(viewer, image, role)) is not None]


def uncover_previews(viewer: ViewerModel, image: Layer) -> None:
    """Hide the previews of other images, and put this one's on top."""
    own = previews_of(viewer, image)
    for layer in viewer.layers:
        if notes_of(layer).get("result") in PREVIEWS and layer not in (image, *own):
            layer.visible = False
    for layer in own:
        bring_forward(viewer, layer)
