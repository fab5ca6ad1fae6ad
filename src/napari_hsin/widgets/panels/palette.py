"""The palette panel: quantize with a live preview, edit the palette, and save."""

import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, cast

import napari
import numpy as np
from napari.layers import Image, Shapes
from napari.utils.events import Event
from qtpy.QtWidgets import QCheckBox, QLabel
from superqt.utils import signals_blocked

from ...core.cube.bands import Bands
from ...core.cube.marks import Marks
from ...core.cube.pyramid import is_large
from ...core.palette.indexed import Indexed, with_alpha
from ...core.palette.packed import picture_view
from ...core.palette.quantize import USUAL_REFINE_STEPS
from ...io.results.comparison import QuantizerTrial, compare_quantizers
from ...io.results.indexed_images import png_size, read_indexed, write_indexed
from ...io.results.palettes import read_palette, write_palette
from ...plugin.layers.as_displayed import displayed_picture, is_shown_plainly
from ...plugin.layers.palettes import PaletteEdits, Quantized, QuantizeOptions, Rgba, add_indexed, overview
from ...plugin.layers.shapes import add_shapes, start_drawing
from ...plugin.viewer.inputs import layer_input
from ...plugin.viewer.lineage import scene_name
from ...plugin.viewer.marks import region_marks
from ...plugin.viewer.notes import LayerData, notes_of
from ...plugin.viewer.placement import Placement
from ...plugin.viewer.preparation import steps_before
from ...plugin.viewer.results import bring_forward, remove_results
from ...plugin.work.entries import newest_entry
from ...steps import Quantize
from ...steps.marks import union_of
from ...steps.options import Option
from ...steps.step import Fitted, Setting
from ..base.controls import Table, note
from ..base.figure_saver import FigureSaver
from ..base.forms import Form
from ..base.layer_choice import is_image, marks_regions
from ..base.panel import Panel
from ..base.step_controls import StepControls, typed_settings
from ..base.values_note import ValuesNote
from ..views.color_editor import ColorPopup
from ..views.swatches import Swatches

_IMAGES = "PNG (*.png);;GIF (*.gif);;TIFF (*.tif);;BMP (*.bmp)"
_PALETTES = "GIMP (*.gpl);;Adobe (*.act);;JASC (*.pal);;Hex list (*.hex)"
_ANY_PALETTE = "Palettes and indexed images (*.gpl *.act *.pal *.hex *.txt *.png *.gif *.tif *.tiff *.bmp)"
_AS_BEFORE = "as before"

_REFINE = Setting("refine", Option("switch"), False, "Improve the palette by Lloyd's iteration.")
_ERROR_MAP = Setting("error_map", Option("switch"), False, "Add a layer of each pixel's distance from its colour.")


class PalettePanel(Panel):
    title = "Palette"
    first_job = "palette"

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer)
        self._result: Quantized | None = None
        #: Gives the image as it is displayed; that is worked out once, in the worker.
        self._picture: Callable[[], Bands] | None = None
        self._edits = PaletteEdits()
        #: How often a setting has changed, and whether one has since the result was made.
        self._requests = 0
        self._is_stale = False
        #: The step that the controls stand for, and whether it was made elsewhere and has not been changed here.
        self._step: Quantize | None = None
        self._is_adopted = False
        #: The marks of that step, in case their layer has gone or been renamed.
        self._kept_before: Marks | None = None
        self._adopt_soon = self.deferred(self._adopt)
        self._preview_soon = self.deferred(self.preview, 20)

        self.settings = settings = StepControls(
            [*typed_settings(Quantize), _REFINE, _ERROR_MAP], self, ["colors"], colors=64, metric="lab"
        )
        settings["colors"].label = "Colours"
        settings["error_map"].native.setText("Error map")
        settings["strength"].native.setFixedWidth(88)
        form = Form()
        self.image = form.add("Image", self.layer_choice(is_image, following="picture"))
        form.add(None, ValuesNote(self.image))
        form.add_together("Method", settings["method"], settings["refine"])
        form.add_controls(settings["colors"])
        form.add_together("Metric", settings["metric"], QLabel("Bits"), settings["depth"])
        form.add_together("Dither", settings["dither"], settings["strength"])
        self.kept = self.layer_choice(marks_regions, first="nothing")
        self.kept.setToolTip("Shapes or labels on what must keep its colour.")
        self.draw_button = self.button("Draw", self.draw, "Draw on what must keep its colour.")
        self.draw_button.setFixedWidth(52)
        form.add_together("Keep", self.kept, self.draw_button)
        self.figures = form.add(None, note())
        self.figures.setToolTip("A higher PSNR is closer. D is the sum of the squared errors, and MSE their mean.")
        form.add_together(
            None, settings["error_map"], self.button("Preview", self.preview), self.button("Save…", self.save)
        )
        self.body.addWidget(form)
        self.pages = self.tabs({"Palette": self._palette_page(), "Compare": self._compare_page()})
        self.figure = FigureSaver(self)
        self.pin(self.figure)

        settings.changed.connect(self._schedule)
        self.image.changed.connect(self._on_image)
        self.image.prepared.connect(self._forget_picture)
        self.kept.changed.connect(self._on_kept)
        self._on_image()
        self._adopt()
        if self.image.layer() is not None and not self._is_adopted:
            self._schedule()

    def _palette_page(self) -> Form:
        form = Form()
        self.swatches = form.add(None, Swatches())
        self.picker = ColorPopup(self)
        self.described = QLabel()
        self.lock = QCheckBox("Locked")
        self.edit_button = self.button("Edit…", self._edit)
        self._swatch_row = form.add_together(None, self.described, self.lock, self.edit_button)
        form.add_together(
            None,
            self.button("Load…", self.load_palette, "Use a palette file, or the palette of an indexed image."),
            self.button("Export…", self.save_palette, "Save the palette alone."),
            self.button("Reset", self.reset, "Unlock every colour, and drop a loaded palette."),
        )
        form.add(None, self.button("Open an indexed image…", self.open_indexed, "As its indices and its palette."))
        self.swatches.chosen.connect(self._show_swatch)
        self.swatches.double_clicked.connect(self._edit)
        self.lock.clicked.connect(self._on_lock)
        self.picker.editor.changed.connect(self._on_edited)
        return form

    def _compare_page(self) -> Form:
        form = Form()
        self.compare_button = form.add(None, self.button("Compare the methods on this image", self.compare))
        self.table = form.add(None, Table())
        return form

    def release(self) -> None:
        super().release()
        self._result = self._picture = None

    def on_layers(self) -> None:
        self._adopt_soon()

    def on_results(self) -> None:
        self._adopt_soon()

    def _adopt(self) -> None:
        """Take the controls from a palette that was reopened, or changed in another panel, and leave it as it is."""
        entry = newest_entry(self.viewer, self.image.layer(), Quantize)
        if entry is None or (step := cast("Quantize", entry.step)) is self._step:
            return
        self._step, self._result, self._is_stale, self._is_adopted = step, None, True, True
        own = {setting.name: getattr(step, setting.name) for setting in typed_settings(Quantize)}
        self.settings.show(**own, refine=bool(step.refine))
        given = None if step.palette is None else np.array(step.palette)
        self._edits = PaletteEdits([tuple(color) for color in step.locked or ()], given)
        with signals_blocked(self.kept):
            self._kept_before = step.favor if isinstance(step.favor, Marks) else None
            name = getattr(step.favor, "layer", "")
            self.kept.offer_last(_AS_BEFORE if self._kept_before and name not in self.viewer.layers else None)
            self.kept.setCurrentIndex(max(0, self.kept.findText(name), self.kept.findText(_AS_BEFORE)))
        self._watch_kept()
        self._enable_controls()

    def _schedule(self) -> None:
        self._enable_controls()
        self._requests += 1
        self._is_stale, self._is_adopted = True, False
        self._preview_soon()

    def _enable_controls(self) -> None:
        self.settings["strength"].enabled = self.settings.value("dither") is not None
        for name in ("method", "colors", "depth"):
            self.settings[name].enabled = self._edits.given is None

    def _on_image(self) -> None:
        self._is_adopted = False
        self._adopt_soon()
        self.ignore(self._on_look)
        if (layer := self.image.layer()) is not None:
            self.listen(layer.events, self._on_look)
        self.kept.offer_last(None)
        self.kept.keep_to(layer)
        self.runner.drop()
        self._result = self._picture = None
        self.figures.setText("Open an image." if layer is None else "Press Preview, or move a control.")
        self.swatches.show_palette(np.zeros((0, 3), np.uint8), np.zeros(0), np.zeros(0, bool))
        self.table.show_rows([])
        self._show_swatch()

    def draw(self) -> None:
        layer = self.kept.layer()
        if not isinstance(layer, Shapes):
            layer = add_shapes(self.viewer, self.input_of(self._layer_and_picture()[0]), "Colours to keep", self.title)
            self.kept.set_layer(layer)
        start_drawing(self.viewer, layer)

    def _on_kept(self) -> None:
        self._watch_kept()
        if self.is_in_front:
            self._schedule()

    def _watch_kept(self) -> None:
        self.ignore(self._on_marking)
        if (layer := self.kept.layer()) is not None:
            self.listen(layer.events, self._on_marking)

    def _on_marking(self, event: Event) -> None:
        is_done = event.type == "data" and not str(getattr(event, "action", "")).endswith("ing")
        if (is_done or event.type == "paint") and self.is_in_front:
            self._schedule()

    def _kept_marks(self, layer: Image) -> Callable[[], Marks | None]:
        kept = self.kept.layer()
        if self.kept.value() == _AS_BEFORE:
            before = self._kept_before
            return lambda: before
        if kept is None or (isinstance(kept, Shapes) and not kept.nshapes):
            return lambda: None
        return region_marks(kept, self.input_of(layer), self.viewer.dims.point)

    def _on_look(self, event: Event) -> None:
        if event.type in ("data", "metadata", "contrast_limits", "gamma", "colormap"):
            self._forget_picture()

    def _forget_picture(self) -> None:
        self._picture = None
        if self._result is not None and self.is_in_front:
            self._schedule()

    def on_return(self) -> None:
        self._adopt()
        if self.image.layer() is not None and self._picture is None and not self._is_adopted:
            self._schedule()

    def _layer_and_picture(self) -> tuple[Image, Callable[[], Bands]]:
        layer = self.image.require("There is no image to quantize. Open one, or try File > Open Sample > HSIn.")
        if self._picture is None:
            shown = partial(displayed_picture, layer.as_layer_data_tuple())
            if steps_before(self.viewer, layer):
                shown = partial(picture_view, self.input_of(layer).bands, -1, None)
            self._picture = cache(lambda: _loaded_if_small(shown()))
        return layer, self._picture

    def _options(self) -> QuantizeOptions:
        values = self.settings.values()
        del values["error_map"]
        return self._edits.applied_to(cast("QuantizeOptions", values))

    def preview(self, then: Callable[[], None] | None = None) -> None:
        layer, picture = self._layer_and_picture()
        options = self._options()
        has_error_map = self.settings.value("error_map")
        name = scene_name(self.viewer, layer)
        before = (*notes_of(layer).get("steps", ()), *steps_before(self.viewer, layer))
        by_hand = not (is_shown_plainly(layer) or steps_before(self.viewer, layer))
        is_cube = notes_of(layer).get("kind") == "cube"
        place = layer_input(layer, viewer=self.viewer).place if is_cube else Placement.of_result(layer)

        read_marks = cache(self._kept_marks(layer))

        def work() -> tuple[Quantized, dict[str, LayerData], str]:
            marks = read_marks()
            favor = union_of(marks, picture(), "the shapes") if marks and marks.regions else None
            result = Quantized.of(picture(), options, favor)
            layers = {"palette": result.layer(name, place)}
            if has_error_map:
                layers["palette error"] = result.error_layer(name, place)
            return result, layers, _figures(result)

        def done(outcome: tuple[Quantized, dict[str, LayerData], str]) -> None:
            self._result, layers, figures = outcome
            is_drawing = self.viewer.layers.selection.active is self.kept.layer()
            remove_results(self.viewer, layer, {"palette error"} - layers.keys())
            self._step = _as_step(options, read_marks())
            steps = (*before, Fitted(self._step, self._result.indexed.palette))
            for shown in self.show_results(layers, layer, steps, by_hand=by_hand):
                bring_forward(self.viewer, shown)
            if (kept := self.kept.layer()) is not None:
                bring_forward(self.viewer, kept, reveal=False)
                self.viewer.layers.selection.active = kept if is_drawing else self.viewer.layers.selection.active
            self.figures.setText(figures)
            self._show_palette(self._result.scored)
            self._is_stale = then is None and request != self._requests
            self.say("")
            if then is not None:
                then()

        request = self._requests
        self.start(work, done, [layer], live=True, after=then is not None)

    def _show_palette(self, indexed: Indexed) -> None:
        colors = [tuple(color) for color in with_alpha(indexed.palette).tolist()]
        if self.swatches.current is not None and self._edits.given is None and self._color() in colors:
            self.swatches.current = colors.index(self._color())  # the chosen colour stays chosen
        fixed = np.array([self._edits.is_fixed(color) for color in colors])
        self.swatches.show_palette(indexed.palette.copy(), indexed.counts, fixed)
        self._show_swatch()

    def _show_swatch(self) -> None:
        index = self.swatches.current
        self.described.setText("Click a swatch." if index is None else self.swatches.caption(index))
        self._swatch_row.setEnabled(index is not None)
        self.lock.setChecked(index is not None and bool(self.swatches.locked[index]))
        self.lock.setEnabled(self._edits.given is None)

    def _color(self) -> Rgba:
        return tuple(with_alpha(self.swatches.colors)[self.swatches.current].tolist())

    def _on_lock(self, locked: bool) -> None:
        self._edits.lock(self._color(), locked)
        self._schedule()

    def _edit(self) -> None:
        self.picker.open_at(self.edit_button, np.array(self._color()[:3]) / 255)

    def _on_edited(self) -> None:
        """An edited colour is locked, and the others are chosen again around it."""
        if self.swatches.current is None:
            return
        self.runner.drop()
        self._edits.lock(self._color(), False)
        self.swatches.colors[self.swatches.current, :3] = np.rint(255 * self.picker.editor.rgb)
        self.swatches.update()
        if self._edits.given is not None:
            self._edits.given = self.swatches.colors.copy()
        self._on_lock(self._edits.given is None)

    def reset(self) -> None:
        self._edits = PaletteEdits()
        self._schedule()

    def load_palette(self, path: str | None = None) -> None:
        if path := path or self.ask_path("Load a palette", f"{_ANY_PALETTE};;All files (*)"):
            self._edits.given = read_palette(path)
            self._schedule()

    def _save(self, write: Callable[[str, Indexed], Path], path: str | None, title: str, filters: str) -> None:
        if self._result is None and not self._is_stale:
            raise ValueError("There is nothing to save yet: press Preview.")

        def work(target: str, result: Quantized) -> str:
            with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
                saved = write(target, result.indexed)
            return " ".join(
                [f"Saved {saved} ({_size(saved.stat().st_size)}).", *(str(w.message) for w in caught or ())]
            )

        def save_latest(target: str) -> None:
            if self._result is not None and not self._is_stale:
                self.start(partial(work, target, self._result), self.say, after=True)

        if path := path or self.ask_path(title, filters, save_as="palette"):
            if self._is_stale:  # a setting has changed, and the file must have it
                self.preview(then=partial(save_latest, path))
            else:
                save_latest(path)

    def save(self, path: str | None = None) -> None:
        self._save(write_indexed, path, "Save the palette image", _IMAGES)

    def save_palette(self, path: str | None = None) -> None:
        self._save(write_palette, path, "Export the palette", _PALETTES)

    def open_indexed(self, path: str | None = None) -> None:
        def done(name: str, indexed: Indexed) -> None:
            layer = add_indexed(self.viewer, indexed, name=name)
            counts = np.bincount(indexed.indices.ravel(), minlength=len(indexed.palette))
            self._edits.given = indexed.palette
            self.swatches.show_palette(indexed.palette.copy(), counts, np.ones(len(counts), bool))
            self.say(f"'{layer.name}' holds the indices. Its palette is loaded; Reset drops it.")

        if path := path or self.ask_path("Open an indexed image", "Images (*.png *.gif *.tif *.tiff *.bmp)"):
            self.start(partial(read_indexed, path), partial(done, Path(path).stem), after=True)

    def compare(self) -> None:
        layer, picture = self._layer_and_picture()
        options = self._options()
        del options["method"]
        if "palette" in options:
            options["colors"] = max(2, len(options.pop("palette")))

        def done(trials: list[QuantizerTrial]) -> None:
            self.table.show_rows([_cells(trial) for trial in trials])
            self.say("A higher PSNR is closer to the original.")

        self.start(lambda: compare_quantizers(overview(picture()), **options), done, [layer], after=True)


def _as_step(options: QuantizeOptions, favor: Marks | None) -> Quantize:
    changed = {"refine": USUAL_REFINE_STEPS * options["refine"], "locked": options.get("locked") or None}
    values: dict[str, Any] = {**options, **changed}
    return Quantize(**values, favor=favor)


def _loaded_if_small(picture: Bands) -> Bands:
    return picture if is_large(picture) else picture.loaded()


def _size(count: int) -> str:
    return f"{count / 1e6:.1f} MB" if count >= 1e6 else f"{count / 1e3:.1f} kB"


def _cells(trial: QuantizerTrial) -> dict[str, str]:
    return {
        "method": trial.method,
        "PSNR": f"{trial.psnr:.2f}",
        "PNG": _size(trial.png_bytes),
        "ms": f"{trial.seconds * 1e3:.0f}",
    }


def _figures(result: Quantized) -> str:
    scored = result.scored
    closeness = f"PSNR {scored.psnr:.2f} dB · MSE {scored.mse:.1f}" if scored.error else "An exact copy"
    size = f"{len(scored.palette)} colours · D {scored.error:.3g} · PNG {_size(png_size(scored))}"
    if scored is not result.indexed:
        size += " (figures of a thinned copy)"
    elif scored.indices.ndim > 2:
        size += " a frame"
    return f"{closeness}\n{size}"
