"""The retint panel: draw on an object, choose a hue, and watch it change."""

import uuid
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import napari
import numpy as np
from qtpy.QtWidgets import QCheckBox

from ...io.results.recipes import read_recipe, write_recipe
from ...plugin.layers.retinting import Outcome, RetintSession
from ...plugin.layers.tint_stores import (
    EVERY_OBJECT,
    FIRST_TINT,
    ROLES,
    LabelTints,
    ListedTints,
    Request,
    ShapeTints,
    TintStore,
    shapes_style,
)
from ...plugin.viewer.inputs import Input, layer_input, partner
from ...plugin.viewer.regions import current_frame
from ...plugin.viewer.results import LayerData, bring_forward, facts, find_result, remove_results, show
from ..base.controls import Choice, Form, has_bands, is_kind
from ..base.panel import Panel
from .tint_controls import TintControls

RECIPE = "the loaded recipe"
_PREVIEWS = ("retint preview", "retint mask")


class RetintPanel(Panel):
    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer)
        self._store: TintStore | None = None
        self._recipe, self._default, self._outcome = ListedTints(), FIRST_TINT, Outcome()
        self._session: tuple[Hashable, RetintSession] | None = None
        self._shown: Hashable = None
        self._selected: set[int] = set()
        self._needs_shapes = self._switched = True

        self.form = form = Form()
        self.image = form.add("Image", self.layer_choice(has_bands, follow=True))
        self.samples = self.layer_choice(lambda layer: is_kind(layer, "Shapes", "Labels"), last=[RECIPE])
        self.samples.setToolTip("Shapes or labels that lie on the objects.")
        self.draw_button = self.button("Draw", self.draw, "Start drawing rectangles, in a new layer if there is none.")
        self.draw_button.setFixedWidth(52)
        form.add("Samples", self.samples, self.draw_button)
        self.entry = form.add("Edit", Choice(tip="What the controls below change. Selecting a shape chooses it too."))
        self.role = Choice(
            ROLES, "fill: recolour all inside, grey too. limit: nothing outside. protect: nothing inside."
        )
        self.object = Choice(tip="Shapes of one object pool their samples. A higher object covers a lower one.")
        self._use = form.add("Use as", self.role, self.object)
        self.controls = TintControls()
        outputs = Form()
        self.mask = outputs.add(None, QCheckBox("Show the selection mask"))
        self.picture_button = self.button("Picture", partial(self.add, RetintSession.picture), "A copy of the preview.")
        self.labels_button = self.button("Labels", partial(self.add, RetintSession.labels), "The selection.")
        self.cube_button = self.button("Bands", partial(self.add, RetintSession.cube), "The retinted cube itself.")
        outputs.add("Add layer", self.picture_button, self.labels_button, self.cube_button)
        outputs.add("Recipe", self.button("Save…", self.save_recipe), self.button("Load…", self.load_recipe))
        self.stack_up(form, self.controls, outputs)

        self._later = self.deferred(self._update)
        self.image.changed.connect(self._on_image)
        self.samples.changed.connect(self._on_samples)
        self.listen(self.viewer.layers.selection.events.active, self._follow_shapes)
        self.entry.activated.connect(self._on_entry)
        for choice in (self.role, self.object):
            choice.activated.connect(self.guarded(self._on_role))
        self.controls.edited.connect(self._on_edited)
        self.mask.toggled.connect(self._schedule)
        self._on_image()
        self._on_samples()

    def _schedule(self) -> None:
        self._later.start()

    def on_layers(self) -> None:
        self._schedule()

    def release(self) -> None:
        super().release()
        self._store = self._session = None
        self._outcome = Outcome()

    def _source(self) -> Input:
        layer = self.image.require("Open a colour image or a cube, or try File > Open Sample > HSIn.")
        return layer_input(layer, viewer=self.viewer)

    def _on_image(self) -> None:
        self.ignore(self._on_image_event)
        self.runner.drop()
        self._session, self._shown, self._needs_shapes, self._switched = None, None, True, True
        if (layer := self.image.layer()) is not None:
            self.listen(layer.events, self._on_image_event)
        self.cube_button.setEnabled(layer is not None and not layer.rgb)
        self._schedule()

    def _on_image_event(self, event: Any) -> None:
        if event.type in ("data", "scale", "translate", "rotate", "shear", "affine", "units"):
            self._session = None
            self._schedule()

    def _on_samples(self) -> None:
        self.ignore(self._on_samples_event)
        self._outcome, self._selected = Outcome(), set()
        if (layer := self.samples.layer()) is None:
            self._store = self._recipe
        else:
            self._store = ShapeTints(layer) if is_kind(layer, "Shapes") else LabelTints(layer)
            self.listen(layer.events, self._on_samples_event)
        self._schedule()

    def _follow_shapes(self) -> None:
        if is_kind(active := self.viewer.layers.selection.active, "Shapes"):
            self.samples.refresh()
            self.samples.set_layer(active)

    def _on_samples_event(self, event: Any) -> None:
        if isinstance(self._store, LabelTints) and event.type in ("data", "paint", "set_data"):
            self._store.painted()
        self._schedule()

    def draw(self) -> None:
        layer = self.samples.layer()
        if not is_kind(layer, "Shapes"):
            layer = next((layer for layer in reversed(self.viewer.layers) if is_kind(layer, "Shapes")), None)
            layer = self.viewer.add_shapes(**shapes_style(self._source())) if layer is None else layer
            self.samples.set_layer(layer)
        bring_forward(self.viewer, layer)
        self.viewer.layers.selection.active = layer
        layer.mode = "add_rectangle"

    def _on_entry(self) -> None:
        if isinstance(self._store, ShapeTints):
            self._selected = self._store.layer.selected_data = {self.entry.value()}
        self._show_entry()

    def _on_role(self) -> None:
        if isinstance(self._store, ShapeTints) and self.entry.value() is not None:
            self._store.assign(self.entry.value(), self.role.value(), self.object.value())

    def _on_edited(self, changes: dict[str, Any]) -> None:
        with self.explaining():
            self._default = replace(self._default, **changes) if self.entry.value() is None else self._default
            if self._store is not None and self.entry.value() is not None:
                self._store.change(self.entry.value(), **changes)
            self._update()

    def _show_entry(self) -> None:
        store = self._store
        self.entry.set_options({} if store is None else store.entries())
        entry = self.entry.value()
        self.form.show_row(self._use, isinstance(store, ShapeTints))
        for control in (self.entry, self._use):
            control.setEnabled(entry is not None)
        number = None if store is None or entry is None else store.object_of(entry)
        self.controls.histogram.show_sample(
            self._outcome.histograms.get(number or 0, np.zeros(360)), self._outcome.info
        )
        self.controls.setEnabled(number != EVERY_OBJECT)
        if store is None or number is None:
            self.controls.show_tint(self._default, None)
            return
        if isinstance(store, ShapeTints):
            self.role.set_value(role := store.rows()[entry]["role"])
            other = {"a new object": None} if role in ("sample", "fill") else {"all objects": EVERY_OBJECT}
            objects: dict[str, Any] = {f"object {n}": n for n in sorted({*store.objects(), number} - {EVERY_OBJECT})}
            self.object.set_options(objects | other)
            self.object.set_value(number)
        known = self._outcome.tints.get(number)
        arc = (known.measured.start, known.measured.end) if known and known.measured else None
        self.controls.show_tint(store.tint(entry), arc, known is None or known.by_color)

    def _prepare(self) -> tuple[Input, RetintSession, Request]:
        source = self._source()
        assert self._store is not None
        if isinstance(self._store, ShapeTints):
            newest = self._store.adopt(self._default, current_frame(source, self.viewer.dims.point))
            selected = set(self._store.layer.selected_data)
            chosen = max(selected) if selected and selected != self._selected and newest is None else newest
            self._selected = selected
            self.entry.set_options(self._store.entries())
            if chosen is not None:
                self.entry.set_value(chosen)
        known = id(facts(source.layer))  # setting wavelengths replaces the facts
        if self._session is None or (facts(source.layer) and self._session[0] != known):
            self._session = (known, RetintSession(source))
        return source, self._session[1], self._store.request(source, self.viewer.dims.point)

    def _drawing(self) -> bool:
        """Whether a shape is half drawn. A change to the layers would end it."""
        return getattr(self.samples.layer(), "_is_creating", False)

    def _update(self) -> None:
        if self._needs_shapes and self.image.layer() is not None:
            self._needs_shapes = False
            if not self._recipe.tints and not isinstance(self._store, ShapeTints):
                self.draw()
        if self._drawing():
            return
        try:
            source, session, request = self._prepare()
        finally:
            self._show_entry()
        mask = self.mask.isChecked()
        if (wanted := (session, request.key, mask)) != self._shown:
            self._shown = wanted
            done = partial(self._show, source.layer)
            self.start(lambda: session.preview(request, mask), done, [source.layer], live=True)

    def _show(self, image: Any, outcome: Outcome) -> None:
        if self._drawing():
            self._shown = None
            return
        self._outcome = outcome
        if isinstance(self._store, LabelTints):
            self._store.found(sorted({*outcome.tints, *outcome.problems}))
        remove_results(self.viewer, image, set(_PREVIEWS) - outcome.layers.keys())
        reorder = any(self._switched or find_result(self.viewer, image, role) is None for role in outcome.layers)
        if self._switched:
            self._switched = False
            self._uncover(image)
        self._put(image, outcome.layers, reorder)
        if isinstance(self._store, ShapeTints):
            self._store.announce()
        self._show_entry()
        if outcome.problems:
            number, problem = min(outcome.problems.items())
            self.say(f"Object {number}: {problem}", problem=True)
        else:
            self.say("" if outcome.tints else "Draw a shape on an object, then choose its new hue.")

    def _uncover(self, image: Any) -> None:
        """Hide the previews of other images, and put this one's on top."""
        own = [layer for role in _PREVIEWS if (layer := find_result(self.viewer, image, role)) is not None]
        for layer in self.viewer.layers:
            if facts(layer).get("result") in _PREVIEWS and layer not in (image, *own):
                layer.visible = False
        for layer in own:
            bring_forward(self.viewer, layer)

    def _put(self, image: Any, results: dict[str, LayerData], reorder: bool = True) -> list[Any]:
        """Show results under the samples, which stay ready for drawing."""
        active = self.viewer.layers.selection.active
        layers = show(self.viewer, results, image)
        if reorder and (samples := self.samples.layer()) is not None:
            bring_forward(self.viewer, samples, reveal=False)
            if active is samples or active in (image, partner(self.viewer, image, "rendering")):
                self.viewer.layers.selection.active = samples
        return layers

    def add(self, make: Callable[[RetintSession, Request], list[LayerData]]) -> None:
        source, session, request = self._prepare()

        def done(results: list[LayerData]) -> None:
            layers = self._put(source.layer, {uuid.uuid4().hex: data for data in results})
            if make is not RetintSession.labels:
                layers[-1].visible = False  # or it would hide the live preview
            self.say(f"Added '{layers[0].name}'" + ("." if layers[-1].visible else ", hidden above the preview."))
            for layer in layers[:-1]:
                layer.visible = False

        self.start(lambda: make(session, request), done, [source.layer], after=True)

    def save_recipe(self, path: str | None = None) -> None:
        _, session, request = self._prepare()
        if path := path or self.ask_path("Save the recipe", "Recipe (*.json)", save_as="recipe"):
            self.start(
                lambda: write_recipe(path, list(session.tints(request).values())),
                lambda saved: self.say(f"Saved {saved}."),
                after=True,
            )

    def load_recipe(self, path: str | None = None) -> None:
        if path := path or self.ask_path("Load a recipe", "Recipe (*.json);;All files (*)"):
            self._recipe = ListedTints(read_recipe(path))
            self.samples.set_value(RECIPE)
            self._on_samples()
