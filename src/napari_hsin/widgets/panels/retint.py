"""The retint panel: draw on an object, choose a colour, and watch it change."""

import math
import uuid
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, TypeGuard

import napari
import numpy as np
from napari.layers import Labels, Layer, Shapes
from napari.utils.events import Event
from qtpy.QtWidgets import QPushButton

from ...core.retint.tint import Tint
from ...io.results.recipes import read_recipe, write_recipe
from ...plugin.layers.history import History
from ...plugin.layers.previews import PREVIEWS, previews_of, uncover_previews
from ...plugin.layers.retinting import Outcome, RetintSession
from ...plugin.layers.shape_tints import EVERY_OBJECT, OBJECT_ROLES, Role, ShapeTints
from ...plugin.layers.shapes import add_shapes, start_drawing
from ...plugin.layers.tint_stores import FIRST_TINT, LabelTints, ListedTints, Request, TintChanges, TintStore, changed
from ...plugin.viewer.inputs import Input, partner
from ...plugin.viewer.lineage import find_result, is_of_another_scene
from ...plugin.viewer.notes import LayerData
from ...plugin.viewer.regions import current_frame
from ...plugin.viewer.results import bring_forward, remove_results
from ...steps import Retint
from ...steps.step import Fitted
from ..base.controls import Choice
from ..base.dropper import Dropper
from ..base.figure_saver import FigureSaver
from ..base.forms import Controls, Form
from ..base.layer_choice import has_bands, is_free_for, marks_regions
from ..base.panel import Panel
from ..base.values_note import ValuesNote
from .colorways import Colorways
from .tint_controls import TintControls

RECIPE = "the loaded recipe"
#: The events of the image after which nothing that was worked out from it holds.
_IMAGE_CHANGES = ("data", "metadata", "scale", "translate", "rotate", "shear", "affine", "units")


@dataclass(frozen=True)
class RetintSettings:
    """What the retint panel asks for, besides the tint.

    Parameters
    ----------
    role
        fill: recolour all inside, grey too. limit: nothing outside. protect: nothing inside.
    show_mask
        Add a layer of how much each pixel is selected.
    """

    role: Role = "sample"
    show_mask: Annotated[bool, {"label": "Show the selection mask"}] = False


class RetintPanel(Panel):
    title = "Retint"
    first_job = "retint"

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer)
        self._store: TintStore | None = None
        self._recipe = ListedTints()
        #: What the next shape starts with.
        self._default = FIRST_TINT
        self._outcome = Outcome()
        self._session: RetintSession | None = None
        #: What the preview shows, or is about to.
        self._shown: Hashable = None
        self._selected: set[int] = set()
        self._needs_shapes = True
        self._image_is_new = True
        self._history = History()

        self.settings = Controls(RetintSettings, self)
        self.controls = TintControls()
        self.form = self._input_form()
        self.stack_up(self.form, self.controls, self._output_form())

        self._schedule = self.deferred(self._update)
        self.image.changed.connect(self._on_image)
        self.image.prepared.connect(self._forget_image)
        self.samples.changed.connect(self._on_samples)
        self.listen(self.viewer.layers.selection.events.active, self._follow_shapes)
        self.entry.activated.connect(self._on_entry)
        self.settings["role"].changed.connect(self._on_role)
        self.object.activated.connect(self._on_role)
        self.controls.edited.connect(self._on_edited)
        self.settings["show_mask"].changed.connect(self._schedule)
        self.before_button.toggled.connect(self._show_before)
        self._dropper = Dropper(
            self.viewer, self.controls.dropper_button, lambda color: self._on_edited({"color": color})
        )
        self._on_image()
        self._on_samples()

    def _input_form(self) -> Form:
        form = Form()
        self.image = form.add("Image", self.layer_choice(has_bands, following="bands", waits=True))
        form.add(None, ValuesNote(self.image))
        self.samples = self.layer_choice(self._may_be_samples, last=RECIPE)
        self.samples.setToolTip("Shapes or labels that lie on the objects.")
        self.draw_button = self.button("Draw", self.draw, "Start drawing rectangles, in a new layer if there is none.")
        self.draw_button.setFixedWidth(52)
        form.add_together("Samples", self.samples, self.draw_button)
        self.entry = form.add("Edit", Choice[int]("What the controls below change. Selecting a shape chooses it too."))
        self.object = Choice[int | None]("Shapes of one object pool their samples. A higher object covers a lower one.")
        self._use = form.add_together("Use as", self.settings["role"], self.object)
        return form

    def _may_be_samples(self, layer: Layer) -> TypeGuard[Shapes | Labels]:
        return marks_regions(layer) and is_free_for(layer, self.title)

    def _output_form(self) -> Form:
        form = Form()
        form.add_controls(self.settings["show_mask"])
        self.undo_button = self.button("Undo", self.undo, "The last change of a shape or a tint.")
        self.redo_button = self.button("Redo", self.redo)
        self.before_button = QPushButton("Before")
        self.before_button.setToolTip("Show the image as it was, while this is down.")
        self.before_button.setCheckable(True)
        form.add_together(None, self.undo_button, self.redo_button, self.before_button)
        self.save_button = self.button("Save picture…", self.save_picture, "In full size and colour.")
        self.figure = FigureSaver(self)
        self.colorways = Colorways(self, self._colorway_job, lambda color: self._on_edited({"color": color}))
        self.colorways_button = self.button("Colourways…", self.colorways.open, "This object in each of many colours.")
        form.add_together(None, self.save_button, self.colorways_button)
        form.add(None, self.figure)
        self.picture_button = self.button("Picture", partial(self.add, RetintSession.picture), "A copy of the preview.")
        self.labels_button = self.button("Labels", partial(self.add, RetintSession.labels), "The selection.")
        self.cube_button = self.button("Bands", partial(self.add, RetintSession.cube), "The retinted cube itself.")
        form.add_together("Add layer", self.picture_button, self.labels_button, self.cube_button)
        form.add_together("Recipe", self.button("Save…", self.save_recipe), self.button("Load…", self.load_recipe))
        return form

    def on_layers(self) -> None:
        self._schedule()

    def on_return(self) -> None:
        self._shown = None
        self._image_is_new = True
        self._schedule()

    def release(self) -> None:
        super().release()
        self._dropper.stop()
        self._history = History()
        self._store = self._session = None
        self._outcome = Outcome()

    def _source(self) -> Input:
        layer = self.image.require("Choose a colour image or a cube, or try File > Open Sample > HSIn.")
        return self.input_of(layer)

    def _on_image(self) -> None:
        self.ignore(self._on_image_event)
        self.runner.drop()
        self._session = self._shown = None
        self._needs_shapes = self._image_is_new = True
        if (layer := self.image.layer()) is not None:
            self.listen(layer.events, self._on_image_event)
            # A photograph shows things, and a cube materials, which lie all over it.
            by: TintChanges = {"by": "hue", "scope": "object"} if layer.rgb else {"by": "spectrum", "scope": "image"}
            self._default = changed(self._default, by)
        self.cube_button.setEnabled(layer is not None and not layer.rgb)
        self._schedule()

    def _on_image_event(self, event: Event) -> None:
        if event.type in _IMAGE_CHANGES:
            self._forget_image()

    def _forget_image(self) -> None:
        self._session = None
        self._schedule()

    def _on_samples(self) -> None:
        self.ignore(self._on_samples_event)
        self._outcome = Outcome()
        self._selected = set()
        self._history = History()
        if self._recipe.tints:  # it may be for other values than the session's
            self._session = None
        if (layer := self.samples.layer()) is None:
            self._store = self._recipe
        else:
            self._store = ShapeTints(layer) if isinstance(layer, Shapes) else LabelTints(layer)
            self.listen(layer.events, self._on_samples_event)
        self._schedule()

    def _follow_shapes(self) -> None:
        active = self.viewer.layers.selection.active
        if isinstance(active, Shapes) and self._may_be_samples(active) and self.is_in_front:
            self.samples.refresh()
            self.samples.set_layer(active)

    def _on_samples_event(self, event: Event) -> None:
        if isinstance(self._store, LabelTints) and event.type in ("data", "paint", "set_data"):
            self._store.painted()
        self._schedule()

    def _is_on_image(self, layer: Layer | None) -> TypeGuard[Shapes]:
        """Whether it is a layer of shapes for the chosen image's scene."""
        if not (isinstance(layer, Shapes) and self._may_be_samples(layer)):
            return False
        return not is_of_another_scene(self.viewer, layer, self.image.layer())

    def draw(self) -> None:
        layer = self.samples.layer()
        if not self._is_on_image(layer):
            existing = [layer for layer in self.viewer.layers if self._is_on_image(layer)]
            layer = existing[-1] if existing else add_shapes(self.viewer, self._source(), "Retint shapes", self.title)
            self.samples.set_layer(layer)
        start_drawing(self.viewer, layer)

    def _on_entry(self) -> None:
        if isinstance(self._store, ShapeTints) and (entry := self.entry.value()) is not None:
            self._selected = {entry}
            self._store.layer.selected_data = {entry}
        self._show_entry()

    def _on_role(self) -> None:
        if isinstance(self._store, ShapeTints) and (entry := self.entry.value()) is not None:
            with self.explaining():
                self._store.assign(entry, self.settings.value().role, self.object.value())

    def _on_edited(self, changes: TintChanges) -> None:
        entry = self.entry.value()
        with self.explaining():
            if entry is None:
                self._default = changed(self._default, changes)
            elif self._store is not None:
                self._store.change(entry, changes)
            self._update(cause=(entry, *changes))

    def undo(self) -> None:
        self._history.undo()
        self._update()

    def redo(self) -> None:
        self._history.redo()
        self._update()

    def _show_before(self, before: bool) -> None:
        image = self.image.layer()
        for layer in [] if image is None else previews_of(self.viewer, image):
            layer.visible = not before

    def _show_entry(self) -> None:
        store = self._store
        self.entry.set_options({} if store is None else store.entries())
        entry = self.entry.value()
        self.form.show_row(self._use, isinstance(store, ShapeTints))
        for control in (self.entry, self._use):
            control.setEnabled(entry is not None)
        if store is None or entry is None:
            self.controls.setEnabled(True)
            self.controls.histogram.show_sample(np.zeros(360), self._outcome.info)
            self.controls.show_tint(self._default, None)
            return
        number = store.object_of(entry)
        self.controls.setEnabled(number != EVERY_OBJECT)
        self.controls.histogram.show_sample(self._outcome.histograms.get(number, np.zeros(360)), self._outcome.info)
        if isinstance(store, ShapeTints):
            self._show_role(store, entry)
        known = self._outcome.tints.get(number)
        arc = (known.measured.start, known.measured.end) if known and known.measured else None
        self.controls.show_tint(store.tint(entry), arc, known is None or known.by_color)

    def _show_role(self, store: ShapeTints, entry: int) -> None:
        role = store.rows()[entry]["role"]
        number = store.object_of(entry)
        self.settings.show(role=role)
        objects = {f"object {n}": n for n in sorted({*store.objects(), number} - {EVERY_OBJECT})}
        other: dict[str, int | None] = {"a new object": None} if role in OBJECT_ROLES else {"all objects": EVERY_OBJECT}
        self.object.set_options({**objects, **other})
        self.object.set_value(number)

    def _follow_drawing(self, store: ShapeTints, source: Input) -> None:
        """Edit the shape that has just been drawn or selected."""
        chosen = store.adopt(self._default, current_frame(source, self.viewer.dims.point))
        selected = set(store.layer.selected_data)
        if chosen is None and selected and selected != self._selected:
            chosen = max(selected)
        self._selected = selected
        self.entry.set_options(store.entries())
        if chosen is not None:
            self.entry.set_value(chosen)

    def _recipe_in_use(self) -> list[Tint]:
        return list(self._recipe.tints.values()) if self._store is self._recipe else []

    def _prepare(self) -> tuple[Input, RetintSession, Request]:
        source = self._source()
        assert self._store is not None
        if isinstance(self._store, ShapeTints):
            self._follow_drawing(self._store, source)
        elif isinstance(self._store, LabelTints):
            self._store.first = replace(FIRST_TINT, by=self._default.by, scope=self._default.scope)
        if self._session is None:
            self._session = RetintSession(source, self._recipe_in_use())
        return source, self._session, self._store.request(source, self.viewer.dims.point)

    def _colorway_job(self) -> tuple[RetintSession, Request, int | None]:
        _, session, request = self._prepare()
        entry = self.entry.value()
        return session, request, None if entry is None or self._store is None else self._store.object_of(entry)

    def _drawing(self) -> bool:
        """Whether a shape is half drawn. A change to the layers would end it."""
        return getattr(self.samples.layer(), "_is_creating", False)

    def _update(self, cause: Hashable = None) -> None:
        if not self.is_in_front:
            return
        if self._needs_shapes and self.image.layer() is not None:
            self._needs_shapes = False
            if not self._recipe.tints and not self._is_on_image(self.samples.layer()):
                self.draw()
        if self._drawing():
            return
        try:
            source, session, request = self._prepare()
        finally:
            self._show_entry()
        assert self._store is not None
        self._history.note(request.key, self._store.snapshot, cause)
        self.undo_button.setEnabled(self._history.can_undo)
        self.redo_button.setEnabled(self._history.can_redo)
        mask = self.settings.value().show_mask
        wanted = (session, request.key, mask)
        if wanted != self._shown:
            self._shown = wanted
            self.before_button.setChecked(False)
            done = partial(self._show, source)
            self.start(lambda: session.preview(request, mask), done, [source.layer], live=True)

    def _show(self, source: Input, outcome: Outcome) -> None:
        image = source.layer
        if self._drawing():
            self._shown = None
            return
        self._outcome = outcome
        if isinstance(self._store, LabelTints):
            self._store.found(sorted({*outcome.tints, *outcome.problems}))
        remove_results(self.viewer, image, set(PREVIEWS) - outcome.layers.keys())
        reorder = any(self._image_is_new or find_result(self.viewer, image, role) is None for role in outcome.layers)
        if self._image_is_new:
            self._image_is_new = False
            uncover_previews(self.viewer, image)
        self._put(source, outcome.layers, reorder)
        if isinstance(self._store, ShapeTints):
            self._store.announce()
        self._show_entry()
        if outcome.problems:
            self.say(outcome.first_problem, problem=True)
        else:
            self.say("" if outcome.tints else "Draw a shape on an object, then choose its new colour.")

    def _put(self, source: Input, results: dict[str, LayerData], reorder: bool = True) -> list[Layer]:
        """Show results under the samples, which stay ready for drawing."""
        active = self.viewer.layers.selection.active
        image = source.layer
        tints = list(self._outcome.tints.values())
        steps = (*source.steps, Fitted(Retint(tints), tints))
        layers = self.show_results(results, image, steps, by_hand=not results.keys() <= set(PREVIEWS))
        if reorder and (samples := self.samples.layer()) is not None:
            bring_forward(self.viewer, samples, reveal=False)
            if active is samples or active in (image, partner(self.viewer, image, "rendering")):
                self.viewer.layers.selection.active = samples
        return layers

    def add(self, make: Callable[[RetintSession, Request], list[LayerData]]) -> None:
        source, session, request = self._prepare()

        def done(results: list[LayerData]) -> None:
            layers = self._put(source, {uuid.uuid4().hex: data for data in results})
            if make is not RetintSession.labels:
                layers[-1].visible = False  # or it would hide the live preview
            self.say(f"Added '{layers[0].name}'" + ("." if layers[-1].visible else ", hidden above the preview."))
            for layer in layers[:-1]:
                layer.visible = False

        self.start(lambda: make(session, request), done, [source.layer], after=True)

    def save_picture(self, path: str | None = None) -> None:
        source, session, request = self._prepare()
        filters = "PNG (*.png);;JPEG (*.jpg *.jpeg);;TIFF (*.tif *.tiff);;WebP (*.webp);;GIF (*.gif)"
        if math.prod(source.bands.shape[:-2]) > 1:
            filters = "OME-TIFF (*.ome.tif);;GIF (*.gif);;WebP (*.webp);;PNG (*.png)"
        if target := path or self.ask_path("Save the picture", filters, save_as=f"{source.name} retinted"):
            self.start(
                lambda: session.save_picture(request, target), lambda saved: self.say(f"Saved {saved}."), after=True
            )

    def save_recipe(self, path: str | None = None) -> None:
        _, session, request = self._prepare()
        if target := path or self.ask_path("Save the recipe", "Recipe (*.json)", save_as="recipe"):
            self.start(
                lambda: write_recipe(target, list(session.tints(request).values())),
                lambda saved: self.say(f"Saved {saved}."),
                after=True,
            )

    def load_recipe(self, path: str | None = None) -> None:
        if path := path or self.ask_path("Load a recipe", "Recipe (*.json);;All files (*)"):
            self._recipe = ListedTints(read_recipe(path))
            self.samples.set_value(RECIPE)
            self._on_samples()
