"""The pages that make numbered objects of a threshold or of a class, and cells of nuclei."""

from collections.abc import Callable
from typing import Any, TypeGuard, cast

from napari.layers import Image, Labels, Layer

from ....core.engine.checks import counted
from ....plugin.viewer.label_names import label_names
from ....plugin.viewer.notes import notes_of, shows_prepared
from ....plugin.work import actions
from ....steps import GrowObjects, ObjectMeans, Objects
from ...base.controls import Choice, note
from ...base.forms import Form
from ...base.image_panel import Done, ImagePanel
from ...base.layer_choice import has_bands, marks_regions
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
        self._last_layer: Layer | None = None
        self.add(None, note("Each cell, kernel or field gets a number, and so a row of the table."))
        self.layer = self.add("In", panel.layer_choice(_may_have_objects, following="picture"))
        self.stage = self.add("As it is", Choice[int | None]("Objects may stand out best before a step such as SNV."))
        self.material = self.add("Material", Choice[int]())
        self.settings = StepControls(typed_settings(Objects), self)
        self.add_controls(*self.settings)
        self.run_button = self.add(None, panel.button("Find the objects", self.run))
        self.layer.changed.connect(self._show_rows)
        self.layer.prepared.connect(self._show_rows)
        self._show_rows()

    def _show_rows(self) -> None:
        layer = self.layer.layer()
        names = label_names(layer) if isinstance(layer, Labels) else {}
        self.material.set_options({name: number for number, name in names.items()})
        self.show_row(self.material, isinstance(layer, Labels))
        for name in ("low", "high"):
            self.show_row(self.settings[name], not isinstance(layer, Labels))
        self.show_row(self.settings["band"], layer is not None and has_bands(layer))
        view = None if not isinstance(layer, Image) else self._panel.workspace.raw_input(layer).bands
        axes = () if view is None else view.leading or ()
        self.show_row(self.settings["slices_apart"], "z" in axes)
        self.show_row(self.settings["follow"], "time" in axes)
        if view is not None and layer is not self._last_layer:
            self.settings.show(follow="time" in axes and "captures" not in view.attrs)
        self._last_layer, workspace = layer, self._panel.workspace
        is_scene = layer is not None and workspace.scene_of(layer) is layer
        steps = workspace.work.preparing(actions.scene_id(workspace, layer)) if layer and is_scene else []
        self.stage.set_options({"prepared": None} | {f"before: {node.step.heading()}": node.id for node in steps})
        self.show_row(self.stage, bool(steps))

    def run(self) -> None:
        layer = self.layer.require(self._panel.no_image)
        settings: dict[str, Any] = self.settings.values() | ({} if has_bands(layer) else {"band": None})
        if isinstance(layer, Labels):
            settings |= dict.fromkeys(("low", "high"), self.material.value())
        before = self._panel.workspace.work.by_id.get(self.stage.value() or 0)
        self._panel.run_step(Objects(**settings), self._on_found, layer=layer, before=before)

    def _on_found(self, done: Done) -> str:
        self._made(cast("Labels", done.layers[0]))
        if not done.details:
            return "No object is in that range."
        return (
            f"{counted(done.details, 'object')}. Measure on the Table page, or if objects are in pieces, smooth more."
        )


def _are_objects(layer: Layer) -> TypeGuard[Labels]:
    return isinstance(layer, Labels) and "classes" not in notes_of(layer) and "part" not in notes_of(layer)


class CellsPage(Form):
    """Makes something of objects that are there."""

    def __init__(self, panel: ImagePanel, made: Callable[[Labels], None]) -> None:
        super().__init__()
        self._panel = panel
        self._made = made
        self.objects = self.add("Objects", panel.layer_choice(_are_objects))
        self.add(None, note("Grow nuclei into cells. They keep their numbers, and stop where they meet."))
        self.settings = StepControls(typed_settings(GrowObjects), self)
        self.add_controls(*self.settings)
        self.within = self.add("Within", panel.layer_choice(marks_regions, first="anywhere"))
        self.grow_button = self.add(None, panel.button("Grow them", self.grow))
        self.add(
            None, note("Or give each object its mean spectrum. Maps, clusters and HSIn are then of whole objects.")
        )
        self.means_button = self.add(None, panel.button("Fill each with its mean", self.fill))

    def _required(self) -> Any:
        return self.objects.require(
            "There are no objects yet. Find them on the Objects page, or open a file of labels."
        )

    def grow(self) -> None:
        step = GrowObjects(within=cast("Any", self.within.layer()), **self.settings.values())
        self._panel.run_step(step, self._on_grown, layer=self._required())

    def _on_grown(self, done: Done) -> str:
        self._made(cast("Labels", done.layers[0]))
        return f"Made '{done.layers[0].name}'. Measure it on the Table page."

    def fill(self) -> None:
        panel, objects = self._panel, self._required()

        def done(_: Done) -> str:
            objects.visible = False
            return "Now mark a few objects of each kind in Map and unmix. Prepare can take this step away again."

        panel.run_step(ObjectMeans(objects), done, layer=panel.workspace.scene_of(panel.source().layer))
