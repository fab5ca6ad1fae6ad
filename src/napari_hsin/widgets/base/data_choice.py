"""The list in which a layer is chosen for a step's setting: a reference image, or marks."""

from collections.abc import Callable
from typing import TypeGuard

from napari.layers import Image, Labels, Layer, Shapes

from ...core.cube.marks import Marks
from ...plugin.layers.shapes import add_shapes, start_drawing
from ...plugin.viewer.inputs import Input, cube_from_notes
from ...plugin.viewer.lineage import shows_prepared
from ...plugin.viewer.marks import material_marks, region_marks
from ...plugin.viewer.notes import finest, notes_of
from ...plugin.viewer.references import reference_of
from ...steps.captions import in_words
from ...steps.options import Reads
from ...steps.step import Setting
from .image_panel import ImagePanel
from .layer_choice import LayerChoice, has_bands, is_region_of_interest

_NONE = "none"


def _may_be_reference(layer: Layer) -> TypeGuard[Image | Shapes]:
    return (has_bands(layer) and not shows_prepared(layer)) or isinstance(layer, Shapes)


def _has_values(layer: Layer) -> TypeGuard[Image | Labels]:
    return isinstance(layer, Image | Labels) and notes_of(layer).get("kind") != "rendering"


_ACCEPTS: dict[Reads | None, Callable[[Layer], TypeGuard[Layer]]] = {"image": _may_be_reference, "scene": _has_values}


class DataChoice:
    """A value whose layer has gone, or that never had one, has an entry of its own and stays as it is."""

    def __init__(self, panel: ImagePanel, setting: Setting, shapes_name: str = "") -> None:
        self._panel = panel
        self._shapes_name = shapes_name or setting.label.capitalize()
        self._setting = setting
        accepts = _ACCEPTS.get(setting.option.reads, is_region_of_interest)
        self.list: LayerChoice = panel.marks_choice(accepts, first=setting.option.unset or _NONE)
        self.list.setToolTip(setting.help)
        #: Whether shapes may be drawn for it.
        self.takes_shapes = setting.option.reads != "scene"
        self._value: object = None
        #: The identity of the data of the image layer that the value was found in.
        self._data_id = 0

    def draw(self) -> None:
        """Start drawing in the chosen shapes, or else in a new layer that serves this setting alone."""
        panel, layer = self._panel, self.list.layer()
        if not isinstance(layer, Shapes):
            layer = add_shapes(panel.viewer, panel.source(), self._shapes_name, panel.title)
            self.list.set_layer(layer)
        start_drawing(panel.viewer, layer)
        panel.say("Draw on the image, and then press Apply.")

    def show(self, value: object) -> None:
        self._value = value
        name = value.layer if isinstance(value, Marks) and not value.are_elsewhere else getattr(value, "name", None)
        self.list.refresh()
        place = self.list.findText(name) if isinstance(name, str) and name else -1
        self.list.offer_last(None if value is None or place >= 0 else f"as before: {in_words(value)}")
        self.list.setCurrentIndex(0 if value is None else place if place >= 0 else self.list.count() - 1)
        self._data_id = id(finest(layer)) if isinstance(layer := self.list.layer(), Image) else 0

    def reader(self, source: Input) -> Callable[[], object]:
        """Give a function for any thread. Its result is the very value that was shown, if that has not changed."""
        layer = self.list.layer()
        point = self._panel.viewer.dims.point
        before = self._value
        if layer is None or (isinstance(layer, Image) and id(finest(layer)) == self._data_id):
            value = None if self.list.currentIndex() <= 0 else before
            return lambda: value
        if self._setting.option.reads == "scene":
            cube = (
                self._panel.input_of(layer).cube
                if isinstance(layer, Image)
                else cube_from_notes(finest(layer), notes_of(layer), rgb=False)
            )
            named = cube.rename(layer.name)
            return lambda: named
        if self._setting.option.reads != "image" and isinstance(layer, Shapes | Labels):
            return (material_marks if self._setting.name == "samples" else region_marks)(layer, source, point)
        now = reference_of(layer, source, point)
        is_same = isinstance(now, Marks) and isinstance(before, Marks) and now.regions == before.regions
        return lambda: before if is_same else now
