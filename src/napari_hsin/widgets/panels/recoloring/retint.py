"""The retint panel: draw on an object, choose a colour, and watch it change."""

import math
import weakref
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any, TypeGuard, cast

import napari
import numpy as np
from napari.layers import Labels, Layer, Shapes
from napari.utils.events import Event
from qtpy.QtWidgets import QPushButton

from ....core.retint.tint import Tint
from ....io.results.recipes import read_recipe, write_recipe
from ....plugin.layers.as_displayed import with_display
from ....plugin.layers.previews import previews_of, uncover_previews
from ....plugin.layers.retinting import Outcome, RetintSession
from ....plugin.layers.shape_tints import EVERY_OBJECT, OBJECT_ROLES, Role, ShapeTints
from ....plugin.layers.shapes import add_shapes, start_drawing
from ....plugin.layers.tint_stores import FIRST_TINT, LabelTints, ListedTints, Request, TintChanges, TintStore, changed
from ....plugin.viewer.inputs import Input
from ....plugin.viewer.notes import RETINT_MASK, LayerData
from ....plugin.viewer.regions import current_frame
from ....plugin.viewer.watcher import end_band_view
from ....plugin.work import actions
from ....plugin.work.lineage import bring_forward, is_for_measuring, is_of_another_scene
from ....plugin.work.linking import TintedLabels
from ....plugin.work.model import Node
from ....plugin.work.noticing import is_being_drawn
from ....plugin.work.workspace import Change
from ....steps import Retint
from ...base.controls import Choice
from ...base.dropper import Dropper
from ...base.figure_saver import FigureSaver
from ...base.forms import Controls, Form
from ...base.layer_choice import has_bands, is_free_for, marks_regions
from ...base.panel import Panel
from ...base.values_note import ValuesNote
from .colorways import Colorways
from .tint_controls import TintControls

RECIPE = "the loaded recipe"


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
        #: Whether the status line is yet to follow the outcome. A mere look at the shapes leaves a message standing.
        self._has_news = True
        #: The image, the samples and the settings that the step was last brought in line with.
        self._asked: Hashable = None
        self._selected: set[int] = set()
        self._needs_shapes = True
        self._image_is_new = True
        #: The previews that have been put under the samples.
        self._arranged = weakref.WeakSet[Layer]()

        self.settings = Controls(RetintSettings, self)
        self.controls = TintControls()
        self.form = self._input_form()
        self.stack_up(self.form, self.controls, self._output_form())

        self._schedule = self.deferred(self._update)
        self.image.changed.connect(self._on_image)
        self.listen(self.workspace.events.restored, self._on_restored)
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
        is_taken = isinstance(layer, Shapes) and is_for_measuring(self.viewer, layer)
        return marks_regions(layer) and is_free_for(layer, self.title) and not is_taken

    def _output_form(self) -> Form:
        form = Form()
        self.settings["show_mask"].native.setText(self.settings["show_mask"].label)
        self.before_button = QPushButton("Before")
        self.before_button.setToolTip("Show the image as it was, while this is down.")
        self.before_button.setCheckable(True)
        form.add_together(None, self.settings["show_mask"], self.before_button)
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
        self._image_is_new = True
        self._schedule()

    def release(self) -> None:
        super().release()
        self._dropper.stop()
        self._store = self._asked = None
        self._outcome = Outcome()

    def _source(self) -> Input:
        layer = self.image.require("Choose a colour image or a cube, or try File > Open Sample > HSIn hyperspectral.")
        return self.input_of(layer)

    def _on_image(self) -> None:
        self.ignore(self._on_image_event)
        self._needs_shapes = self._image_is_new = True
        if (layer := self.image.layer()) is not None:
            self.listen(layer.events, self._on_image_event)
            # A photograph shows things, and a cube materials, which lie all over it.
            by: TintChanges = {"by": "hue", "scope": "object"} if layer.rgb else {"by": "spectrum", "scope": "image"}
            self._default = changed(self._default, by)
        self.cube_button.setEnabled(layer is not None and not layer.rgb)
        self._schedule()

    def _on_image_event(self, event: Event) -> None:
        if event.type == "contrast_limits" and not self.workspace.views.is_showing:  # they may give its white
            self._schedule()

    def _on_samples(self) -> None:
        self.ignore(self._on_samples_event)
        self._outcome = Outcome()
        self._selected = set()
        if (layer := self.samples.layer()) is None:
            self._store = self._recipe
        else:
            self._store = (
                ShapeTints(layer) if isinstance(layer, Shapes) else LabelTints(layer, self._label_tints(layer))
            )
            self.listen(layer.events, self._on_samples_event)
        self._schedule()

    def _follow_shapes(self) -> None:
        active = self.viewer.layers.selection.active
        if isinstance(active, Shapes) and self._may_be_samples(active) and self.is_in_front:
            self.samples.refresh()
            self.samples.set_layer(active)

    def _on_samples_event(self) -> None:
        self._schedule()

    def _node(self) -> Node | None:
        return self.workspace.newest(self.image.layer(), Retint)

    def _own_tints(self) -> object:
        """Give what the image's step has: a layer of shapes, labels with their tints, or a list of tints."""
        node = self._node()
        return None if node is None else actions.step_of(self.workspace, node).values()["tints"]

    def _label_tints(self, layer: Labels) -> Mapping[int, Tint] | None:
        own = self._own_tints()
        return own.tints if isinstance(own, TintedLabels) and own.layer is layer else None

    def _adopt(self) -> bool:
        """Go to the samples or the recipe of the image's step. Returns whether it has any."""
        own, node = self._own_tints(), self._node()
        layer = own.layer if isinstance(own, TintedLabels) else own
        self.samples.refresh()
        if isinstance(layer, Shapes | Labels) and layer in self.viewer.layers and self._may_be_samples(layer):
            self.samples.set_layer(layer)
        elif node is not None and isinstance(node.step.values()["tints"], Sequence):
            self._recipe = ListedTints(node.step.values()["tints"])
            self.samples.set_value(RECIPE)
        self._on_samples()
        if node is not None:
            self.settings.show(show_mask=RETINT_MASK in node.extras)
            self._asked = self._wish()
        return node is not None

    def _on_restored(self) -> None:
        if self.image.layer() is not None:
            self._adopt()
            self._asked = self._wish()
        if isinstance(self._store, ShapeTints):
            self._store.announce(anyway=True)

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
            with self.explaining(), self.workspace.changing("change the role"):
                self._store.assign(entry, self.settings.value().role, self.object.value())

    def _on_edited(self, changes: TintChanges) -> None:
        entry = self.entry.value()
        with self.explaining(), self.workspace.changing("change the tint", control=(entry, *changes)) as change:
            if entry is None:
                self._default = changed(self._default, changes)
            elif self._store is not None:
                self._store.change(entry, changes)
            self._put_step(change)
        self._show_entry()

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

    def _follow_drawing(self, store: ShapeTints, source: Input) -> bool:
        """Edit the shape that has just been drawn or selected. Returns whether one is new."""
        chosen = newest = store.adopt(self._default, current_frame(source, self.viewer.dims.point))
        selected = set(store.layer.selected_data)
        if chosen is None and selected and selected != self._selected:
            chosen = max(selected)
        self._selected = selected
        self.entry.set_options(store.entries())
        if chosen is not None:
            self.entry.set_value(chosen)
        return newest is not None

    def _step(self) -> Retint:
        """Give the step that the panel stands for, with the white of the image as it is shown."""
        store = self._store
        if isinstance(store, LabelTints):
            store.first = replace(FIRST_TINT, by=self._default.by, scope=self._default.scope)
        own = TintedLabels(store.layer, store.chosen()) if isinstance(store, LabelTints) else self.samples.layer()
        return cast(
            "Retint", with_display(Retint(cast("Any", own or list(self._recipe.tints.values()))), self._source())
        )

    def _has_objects(self) -> bool:
        store = self._store
        return bool(
            store.objects() if isinstance(store, ShapeTints) else isinstance(store, LabelTints) or self._recipe.tints
        )

    def _wish(self) -> Hashable:
        """Give something that changes when the step must. What shapes hold, the step follows by itself."""
        step, store = self._step(), self._store
        tints = None if store is None or isinstance(store, ShapeTints) else store.request(self._source(), ()).key
        layers = id(self.image.layer()), id(self.samples.layer())
        return *layers, tints, self._has_objects(), step.white_level, self.settings.value().show_mask

    def _prepare(self) -> tuple[Input, RetintSession, Request]:
        self._update()
        source = self._source()
        assert self._store is not None
        return source, RetintSession(source, self._step()), self._store.request(source, self.viewer.dims.point)

    def _colorway_job(self) -> tuple[RetintSession, Request, int | None]:
        _, session, request = self._prepare()
        entry = self.entry.value()
        return session, request, None if entry is None or self._store is None else self._store.object_of(entry)

    def _update(self) -> None:
        if not self.is_in_front or is_being_drawn(self.viewer):
            return
        if self._needs_shapes and self.image.layer() is not None:
            self._needs_shapes, node = False, self._node()
            has_shapes = any(map(self._is_on_image, self.viewer.layers))
            is_adopted = node is not None and ("tints" in node.links or not has_shapes) and self._adopt()
            if not is_adopted and not self._recipe.tints and not self._is_on_image(self.samples.layer()):
                self.draw()
        try:
            source = self._source()
            with self.workspace.changing("add Retinted") as change:
                is_drawn = isinstance(self._store, ShapeTints) and self._follow_drawing(self._store, source)
                change.joins = is_drawn or (isinstance(self._store, ShapeTints) and not self._has_objects())
                self._put_step(change)
        finally:
            self._show_entry()

    def _put_step(self, change: Change) -> None:
        """Bring the image's step in line with the panel. One that the user has removed stays so until they edit."""
        if (layer := self.samples.layer()) is not None:
            self.workspace.touch(layer)
        node, wish = self._node(), self._wish()
        if wish != self._asked or (node is None and change.action == "change the tint"):
            self._asked = wish
            if self._has_objects():
                extras = frozenset([RETINT_MASK] * self.settings.value().show_mask)
                actions.put_step(self.workspace, self._source().layer, self._step(), self.title, extras)
            elif node is not None:
                actions.remove_step(self.workspace, node)
        self.after(change, partial(self._arrange, self.viewer.layers.selection.active), live=True)

    def on_results(self) -> None:
        outcome = self.workspace.details(node := self._node()) or (Outcome() if node is None else self._outcome)
        if outcome is self._outcome or not (outcome.session or self._outcome.session):
            return
        self._outcome, self._has_news = outcome, True
        self.before_button.setChecked(False)
        if isinstance(self._store, LabelTints):
            self._store.found(sorted({*outcome.tints, *outcome.problems}))
        self._show_entry()
        if outcome.problems:
            self.say(outcome.first_problem, problem=True)

    def _arrange(self, active: Layer | None) -> str | None:
        """Show the preview under the samples, which stay ready for drawing."""
        image = self.image.layer()
        if isinstance(self._store, ShapeTints):
            self._store.announce()
        previews = [] if image is None else previews_of(self.viewer, image)
        if image is not None and previews and (self._image_is_new or not self._arranged.issuperset(previews)):
            self._image_is_new = False
            self._arranged.update(previews)
            end_band_view(self.viewer)
            uncover_previews(self.viewer, image)
            self._lift_samples(active)
        if self._outcome.problems:
            raise ValueError(self._outcome.first_problem)
        had_news, self._has_news = self._has_news, False
        if not self._outcome.tints:
            return "Draw a shape on an object, then choose its new colour."
        return "" if had_news else None

    def _lift_samples(self, active: Layer | None) -> None:
        if (samples := self.samples.layer()) is not None and samples in self.viewer.layers:
            bring_forward(self.viewer, samples, reveal=False)
            if active is samples or (active and self.workspace.scene_of(active) is self.image.layer()):
                self.viewer.layers.selection.active = samples

    def add(self, make: Callable[[RetintSession, Request], list[LayerData]]) -> None:
        source, session, request = self._prepare()

        def done(made: tuple[list[LayerData], dict[int, Tint]]) -> None:
            results, active = (
                {f"retinted {place}": own for place, own in enumerate(made[0])},
                self.viewer.layers.selection.active,
            )
            step = Retint(list(made[1].values()))
            node = actions.put_by_hand(self.workspace, source.layer, step, results, self.title, is_new=True)
            layers = list(self.workspace.layers_of(node).values())
            self._lift_samples(active)
            for layer in layers:
                layer.visible = make is RetintSession.labels  # or it would hide the live preview
            self.say(f"Added '{layers[0].name}'" + ("." if layers[-1].visible else ", hidden above the preview."))

        self.start(lambda: (make(session, request), session.tints(request)), done, [source.layer], after=True)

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
