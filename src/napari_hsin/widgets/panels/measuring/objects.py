"""The page that makes numbered objects of a threshold or of a class."""

from collections.abc import Callable
from typing import Any, TypeGuard, cast

from napari.layers import Image, Labels, Layer

from ....core.engine.checks import counted
from ....plugin.viewer.label_names import label_names
from ....plugin.viewer.notes import notes_of, shows_prepared
from ....steps import Objects
from ...base.controls import Choice, note
from ...base.forms import Form
from ...base.image_panel import Done, ImagePanel
from ...base.layer_choice import has_bands
from ...base.step_controls import StepControls, typed_settings


def _may_have_objects(layer: Layer) -> TypeGuard[Image | Labels]:
    notes = notes_of(layer)
    is_map = isinstance(layer, Labels) and "classes" in notes
    return is_map or (isinstance(layer, Image) and notes.get("kind") != "rendering" and not shows_prepared(layer))


class ObjectsPage(Form):
    def __init__(self, panel: ImagePanel, made: Callable[[Labels], None]) -> None:
        super().__init__()
        self._panel = panel
        self._made = made
        self.add(None, note("Each cell, kernel or field gets a number, and so a row of the table."))
        self.layer = self.add("In", panel.layer_choice(_may_have_objects, following="picture"))
        self.material = self.add("Material", Choice[int]())
        self.settings = StepControls(typed_settings(Objects), self)
        self.add_controls(*self.settings)
        self.run_button = self.add(None, panel.button("Find the objects", self.run))
        self.layer.changed.connect(self._show_rows)
        self._show_rows()

    def _show_rows(self) -> None:
        layer = self.layer.layer()
        names = label_names(layer) if isinstance(layer, Labels) else {}
        self.material.set_options({name: number for number, name in names.items()})
        self.show_row(self.material, isinstance(layer, Labels))
        for name in ("low", "high"):
            self.show_row(self.settings[name], not isinstance(layer, Labels))
        self.show_row(self.settings["band"], layer is not None and has_bands(layer))

    def run(self) -> None:
        layer = self.layer.require(self._panel.no_image)
        settings: dict[str, Any] = self.settings.values() | ({} if has_bands(layer) else {"band": None})
        if isinstance(layer, Labels):
            settings |= dict.fromkeys(("low", "high"), self.material.value())
        self._panel.run_step(Objects(**settings), self._on_found, layer=layer)

    def _on_found(self, done: Done) -> str:
        self._made(cast("Labels", done.layers[0]))
        if not done.details:
            return "No object is in that range."
        return (
            f"{counted(done.details, 'object')}. Measure on the Table page, or if objects are in pieces, smooth more."
        )
