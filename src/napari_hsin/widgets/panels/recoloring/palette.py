"""The palette panel: quantize with a live preview, edit the palette, and save."""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, cast

import napari
import numpy as np
from napari.layers import Image, Layer, Shapes
from napari.utils.events import Event
from qtpy.QtWidgets import QCheckBox, QLabel
from superqt.utils import signals_blocked

from ....core.palette.indexed import Indexed, with_alpha
from ....core.palette.quantize import USUAL_REFINE_STEPS
from ....io.results.comparison import QuantizerTrial, compare_quantizers
from ....io.results.indexed_images import png_size, read_indexed, write_indexed
from ....io.results.palettes import read_palette, write_palette
from ....plugin.layers.as_displayed import with_display
from ....plugin.layers.palettes import PaletteEdits, Quantized, Rgba, add_indexed, overview
from ....plugin.layers.shapes import add_shapes, start_drawing
from ....plugin.viewer.notes import PALETTE_ERROR
from ....plugin.work import actions
from ....plugin.work.model import Node
from ....steps import Quantize
from ....steps.options import Option
from ....steps.step import Setting
from ...base.controls import Table, note
from ...base.figure_saver import FigureSaver
from ...base.forms import Form
from ...base.layer_choice import is_image, marks_regions
from ...base.panel import Panel
from ...base.step_controls import StepControls, typed_settings
from ...base.values_note import ValuesNote
from ...views.color_editor import ColorPopup
from ...views.swatches import Swatches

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
        self._edits = PaletteEdits()
        #: The revision of the step that the controls stand for, and whether they have been changed since.
        self._revision: int | None = None
        self._is_changed = False
        #: Until the chosen image has been previewed, coming back to the panel does that.
        self._is_image_new = False
        #: What the last entry of the Keep list stands for.
        self._kept_before: object = None
        self._preview_soon = self.deferred(self._preview_changes, 20)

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
        self.kept.changed.connect(self._on_kept)
        self._on_image()
        self.on_return()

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
        self._result = self._kept_before = None

    def _node(self) -> Node | None:
        return self.workspace.newest(self.image.layer(), Quantize)

    def on_results(self) -> None:
        node = self._node()
        if node is not None and node.revision != self._revision and not self._is_changed:
            self._adopt(node)
        result = self.workspace.details(node)
        if result is not self._result and (result is not None or node is None):
            self._result = result
            self._show_result()

    def _adopt(self, node: Node) -> None:
        """Take the controls from a palette that was reopened, undone, or changed in another panel."""
        step = cast("Quantize", actions.step_of(self.workspace, node))
        self._revision, self._is_image_new = node.revision, False
        own = {setting.name: getattr(step, setting.name) for setting in typed_settings(Quantize)}
        self.settings.show(**own, refine=bool(step.refine), error_map=PALETTE_ERROR in node.extras)
        given = None if step.palette is None else np.array(step.palette)
        self._edits = PaletteEdits([tuple(color) for color in step.locked or ()], given)
        with signals_blocked(self.kept):
            if step.favor is None:
                self.kept.setCurrentIndex(0)
            else:
                self.kept.show_layer(step.favor if isinstance(step.favor, Layer) else None, _AS_BEFORE)
        self._kept_before = step.favor if self.kept.layer() is None else None
        self._enable_controls()

    def _show_result(self) -> None:
        if self._result is not None:
            self.figures.setText(_figures(self._result))
            self._show_palette(self._result.scored)
            return
        self.figures.setText("Open an image." if self.image.layer() is None else "Press Preview, or move a control.")
        self.swatches.show_palette(np.zeros((0, 3), np.uint8), np.zeros(0), np.zeros(0, bool))
        self._show_swatch()

    def _schedule(self) -> None:
        self._enable_controls()
        self._is_changed = True
        self._preview_soon()

    def _preview_changes(self) -> None:
        if self._is_changed:
            self.preview(control="palette")

    def _enable_controls(self) -> None:
        self.settings["strength"].enabled = self.settings.value("dither") is not None
        for name in ("method", "colors", "depth"):
            self.settings[name].enabled = self._edits.given is None

    def _on_image(self) -> None:
        self.ignore(self._on_look)
        if (layer := self.image.layer()) is not None:
            self.listen(layer.events, self._on_look)
        with signals_blocked(self.kept):
            self.kept.offer_last(None)
            self.kept.keep_to(layer)
        self._result, self._is_changed, self._is_image_new = None, False, layer is not None
        self._show_result()
        self.table.show_rows([])
        self.on_results()

    def draw(self) -> None:
        layer = self.kept.layer()
        if not isinstance(layer, Shapes):
            layer = add_shapes(self.viewer, self.input_of(self._layer()), "Colours to keep", self.title)
            self.kept.set_layer(layer)
        start_drawing(self.viewer, layer)

    def _on_kept(self) -> None:
        if self.is_in_front and not self.is_deleting and not self.workspace.views.is_showing:
            self._schedule()

    def _on_look(self, event: Event) -> None:
        is_by_the_user = self.is_in_front and not self.workspace.views.is_showing
        if event.type in ("contrast_limits", "gamma", "colormap") and self._node() is not None and is_by_the_user:
            self._schedule()

    def on_return(self) -> None:
        self.on_results()
        if self._is_image_new:
            self._schedule()

    def _layer(self) -> Image:
        return self.image.require(
            "There is no image to quantize. Open one, or try File > Open Sample > HSIn hyperspectral."
        )

    def _step(self) -> Quantize:
        values = self.settings.values(*(setting.name for setting in typed_settings(Quantize))) | self._edits.settings()
        favor: Any = self._kept_before if self.kept.value() == _AS_BEFORE else self.kept.layer()
        return Quantize(**values, refine=USUAL_REFINE_STEPS * self.settings.value("refine"), favor=favor)

    def preview(self, control: str | None = None) -> None:
        self._is_changed = self._is_image_new = False
        extras = frozenset([PALETTE_ERROR] * self.settings.value("error_map"))
        with self.workspace.changing("add Palette", control=control) as change:
            node = actions.put_step(self.workspace, self._layer(), self._step(), self.title, extras)
        self._revision, active = node.revision, self.viewer.layers.selection.active

        def done() -> str:
            self.show_on_top(node)
            if active is self.kept.layer() and active in self.viewer.layers:
                self.viewer.layers.selection.active = active
            return ""

        self.after(change, done, live=True)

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
        self._preview_changes()
        if self._node() is None:
            raise ValueError("There is nothing to save yet: press Preview.")

        def work(target: str, result: Quantized) -> str:
            with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
                saved = write(target, result.indexed)
            return " ".join(
                [f"Saved {saved} ({_size(saved.stat().st_size)}).", *(str(w.message) for w in caught or ())]
            )

        def save() -> None:
            if (result := self.workspace.details(self._node())) is not None:
                self.start(partial(work, target, result), self.say, after=True)

        if target := path or self.ask_path(title, filters, save_as="palette"):
            self.when_settled(save)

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
        layer = self._layer()
        source = self.input_of(layer)
        step = cast("Quantize", with_display(self._step(), source, bool(self.workspace.preparing(layer))))
        options = {name: getattr(step, name) for name in ("colors", "metric", "dither", "strength", "refine", "depth")}
        options |= {"locked": step.locked} if step.palette is None else {"colors": max(2, len(np.array(step.palette)))}

        def done(trials: list[QuantizerTrial]) -> None:
            self.table.show_rows([_cells(trial) for trial in trials])
            self.say("A higher PSNR is closer to the original.")

        self.start(
            lambda: compare_quantizers(overview(step.picture(source.cube)), **options), done, [layer], after=True
        )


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
