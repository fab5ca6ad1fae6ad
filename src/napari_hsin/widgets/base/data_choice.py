"""The list in which a layer is chosen for a step's setting: a reference image, or marks."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeGuard

from napari.layers import Image, Labels, Layer, Shapes

from ...plugin.layers.shapes import add_shapes, start_drawing
from ...plugin.viewer.notes import notes_of, shows_prepared
from ...steps.options import Reads
from ...steps.step import Setting
from ...steps.words import in_words
from .image_panel import ImagePanel
from .layer_choice import LayerChoice, has_bands, marks_regions

_NONE = "none"


def _may_be_reference(layer: Layer) -> TypeGuard[Image | Shapes]:
    return (has_bands(layer) and not shows_prepared(layer)) or isinstance(layer, Shapes)


def _has_values(layer: Layer) -> TypeGuard[Image | Labels]:
    return isinstance(layer, Image | Labels) and notes_of(layer).get("kind") != "rendering"


def _marks_places(layer: Layer) -> TypeGuard[Shapes | Labels]:
    return marks_regions(layer) and "part" not in notes_of(layer)


def _is_none(layer: Layer) -> TypeGuard[Layer]:
    return False


#: For what each setting reads, the layers that can stand for that. The rest comes from files.
_ACCEPTS: dict[Reads | None, Callable[[Layer], TypeGuard[Layer]]] = {
    "image": _may_be_reference,
    "scene": _has_values,
    "labels": _marks_places,
    None: _marks_places,
}


class DataChoice:
    """A value whose layer has gone, or that never had one, has an entry of its own and stays as it is."""

    def __init__(self, panel: ImagePanel, setting: Setting, shapes_name: str = "") -> None:
        self._panel = panel
        self._shapes_name = shapes_name or setting.label.capitalize()
        self._setting = setting
        accepts = _ACCEPTS.get(setting.option.reads, _is_none)
        self.list: LayerChoice = panel.marks_choice(accepts, first=setting.option.unset or _NONE)
        self.list.setToolTip(setting.help)
        #: Whether shapes may be drawn for it.
        self.takes_shapes = setting.option.reads in ("image", "labels", None)
        self.takes_files = setting.option.reads not in ("labels", None)
        #: What its last entry stands for.
        self._other: object = None

    def draw(self) -> None:
        """Start drawing in the chosen shapes, or else in a new layer that serves this setting alone."""
        panel, layer = self._panel, self.list.layer()
        if not isinstance(layer, Shapes):
            layer = add_shapes(panel.viewer, panel.source(), self._shapes_name, panel.title)
            self.list.set_layer(layer)
        start_drawing(panel.viewer, layer)
        layer.mode = {"ruler": "add_line", "corners": "add_polygon"}.get(self._setting.name, layer.mode)
        panel.say("Draw on the image, and then press Apply.")

    def browse(self) -> None:
        if path := self._panel.ask_path(f"A file for the {self._setting.label}", "All files (*)"):
            self.show(Path(path))

    def show(self, value: object) -> None:
        if value is None:
            self.list.offer_last(None)
            self.list.setCurrentIndex(0)
        elif isinstance(value, Layer):
            self.list.show_layer(value, f"as before: {value.name}")
        else:
            self.list.show_layer(None, "as before: " * (not isinstance(value, Path)) + in_words(value))
        self._other = value if self.list.layer() is None else None

    def value(self) -> object:
        """Give the chosen layer, or the very value that was shown."""
        return self.list.layer() or (None if self.list.currentIndex() <= 0 else self._other)
