"""The palette panel: quantize with a live preview, edit the palette, and save."""

import time
import warnings
from functools import cache
from pathlib import Path
from typing import Any

import napari
import numpy as np
from qtpy.QtWidgets import QCheckBox, QLabel

from ...core.cube.pyramid import is_large
from ...core.palette.indexed import with_alpha
from ...core.palette.quantize import PALETTE_METHODS, quantize
from ...io.results.indexed_images import png_size, read_indexed, write_indexed
from ...io.results.palettes import read_palette, write_palette
from ...plugin.layers.as_displayed import seen_picture
from ...plugin.layers.palettes import Quantized, indices_layer, overview
from ...plugin.viewer.inputs import layer_input
from ...plugin.viewer.placement import Placement
from ...plugin.viewer.results import LayerData, bring_forward, facts, remove_results, show
from ..base.controls import Choice, Form, Table, is_image, note, number, slider
from ..base.panel import Panel
from ..views.color_editor import ColorPopup
from ..views.swatches import Swatches

_DITHERS = {"none": None, "Floyd–Steinberg": "floyd-steinberg", "Heckbert": "heckbert", "ordered": "ordered"}
_IMAGES = "PNG (*.png);;GIF (*.gif);;TIFF (*.tif);;BMP (*.bmp)"
_PALETTES = "GIMP (*.gpl);;Adobe (*.act);;JASC (*.pal);;Hex list (*.hex)"
_ANY_PALETTE = "Palettes and indexed images (*.gpl *.act *.pal *.hex *.txt *.png *.gif *.tif *.tiff *.bmp)"


class PalettePanel(Panel):
    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer)
        self._result: Quantized | None = None
        self._picture: Any = None
        #: RGBA colours that the user has locked, and the loaded palette that replaces a chosen one.
        self._locked: list[tuple[int, ...]] = []
        self._given: np.ndarray | None = None
        self._later = self.deferred(self.preview, 20)

        form = Form()
        self.image = form.add("Image", self.layer_choice(is_image, follow=True))
        self.method = Choice(PALETTE_METHODS, "best has the least error; the others are the published methods.")
        self.refine = QCheckBox("refine")
        self.refine.setToolTip("Improve the palette by Lloyd's iteration.")
        form.add("Method", self.method, self.refine)
        self.colors = form.add("Colours", slider(2, 256, 64))
        self.metric = Choice({"RGB": "rgb", "Lab": "lab"}, "RGB gives the best PSNR; Lab looks closer.")
        self.depth = number(1, 8, 8, suffix=" bits", tip="Bits a channel in the palette; VGA has 6.")
        form.add("Metric", self.metric, self.depth)
        self.dither, self.strength = Choice(_DITHERS), number(0, 1, 1, decimals=2, tip="The strength of the dither.")
        self.strength.setFixedWidth(88)
        form.add("Dither", self.dither, self.strength)
        self.figures = form.add(None, note())
        self.errors = QCheckBox("Error map")
        form.add(None, self.errors, self.button("Preview", self.preview), self.button("Save…", self.save))
        self.body.addWidget(form)
        self.pages = self.tabs({"Palette": self._palette_page(), "Compare": self._compare_page()})

        for choice in (self.method, self.metric, self.dither):
            choice.currentIndexChanged.connect(self._schedule)
        for control in (self.colors, self.depth, self.strength):
            control.valueChanged.connect(self._schedule)
        for box in (self.refine, self.errors):
            box.toggled.connect(self._schedule)
        self.image.changed.connect(self._on_image)
        self._on_image()
        if self.image.layer() is not None:
            self._schedule()

    def _palette_page(self) -> Form:
        form = Form()
        self.swatches, self.picker = form.add(None, Swatches()), ColorPopup(self)
        self.described, self.lock, self.edit_button = QLabel(), QCheckBox("Locked"), self.button("Edit…", self._edit)
        self._swatch_row = form.add(None, self.described, self.lock, self.edit_button)
        form.add(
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

    def _schedule(self) -> None:
        self.strength.setEnabled(self.dither.value() is not None)
        for control in (self.method, self.colors, self.depth):
            control.setEnabled(self._given is None)
        self._later.start()

    def _on_image(self) -> None:
        self.ignore(self._on_look)
        if (layer := self.image.layer()) is not None:
            self.listen(layer.events, self._on_look)
        self.runner.drop()
        self._result = self._picture = None
        self.figures.setText("Open an image." if layer is None else "Press Preview, or move a control.")
        self.swatches.show_palette(np.zeros((0, 3), np.uint8), np.zeros(0), np.zeros(0, bool))
        self.table.show_rows([])
        self._show_swatch()

    def _on_look(self, event: Any) -> None:
        if event.type in ("data", "contrast_limits", "gamma", "colormap"):
            self._picture = None
            if self._result is not None:
                self._schedule()

    def _inputs(self) -> tuple[Any, Any, dict[str, Any]]:
        """The layer, a function that gives its picture, and the options of `quantize`."""
        layer = self.image.require("There is no image to quantize. Open one, or try File > Open Sample > HSIn.")
        if self._picture is None:
            data, state, _ = layer.as_layer_data_tuple()
            self._picture = cache(lambda: view if is_large(view := seen_picture(data, state)) else view.loaded())
        options = {"metric": self.metric.value(), "dither": self.dither.value(), "strength": self.strength.value()}
        options["refine"] = self.refine.isChecked()
        if self._given is not None:
            return layer, self._picture, options | {"palette": self._given}
        options |= {"colors": self.colors.value(), "depth": int(self.depth.value()), "locked": list(self._locked)}
        return layer, self._picture, options | {"method": self.method.value()}

    def preview(self) -> None:
        layer, picture, options = self._inputs()
        name, errors, is_cube = layer.name, self.errors.isChecked(), facts(layer).get("kind") == "cube"
        place = layer_input(layer, viewer=self.viewer).place if is_cube else Placement.of_result(layer)

        def work() -> tuple[Quantized, dict[str, LayerData], str]:
            result = Quantized.of(picture(), **options)
            layers = {"palette": result.layer(name, place)}
            if errors:
                layers["palette error"] = result.error_layer(name, place)
            return result, layers, _figures(result)

        def done(outcome: tuple[Quantized, dict[str, LayerData], str]) -> None:
            self._result, layers, figures = outcome
            remove_results(self.viewer, layer, {"palette error"} - layers.keys())
            for shown in show(self.viewer, layers, layer):
                bring_forward(self.viewer, shown)
            self.figures.setText(figures)
            self._show_palette()
            self.say("")

        self.start(work, done, [layer], live=True)

    def _show_palette(self) -> None:
        assert self._result is not None
        judged, swatches = self._result.judged, self.swatches
        colors = [tuple(color) for color in with_alpha(judged.palette).tolist()]
        chosen = None if swatches.current is None else tuple(with_alpha(swatches.colors)[swatches.current].tolist())
        if chosen in colors and self._given is None:
            swatches.current = colors.index(chosen)
        locked = np.array([self._given is not None or color in self._locked for color in colors])
        swatches.show_palette(judged.palette.copy(), judged.counts, locked)
        self._show_swatch()

    def _show_swatch(self) -> None:
        index = self.swatches.current
        self.described.setText("Click a swatch." if index is None else self.swatches.describe(index))
        self._swatch_row.setEnabled(index is not None)
        self.lock.setChecked(index is not None and bool(self.swatches.locked[index]))
        self.lock.setEnabled(self._given is None)

    def _color(self) -> tuple[int, ...]:
        return tuple(with_alpha(self.swatches.colors)[self.swatches.current].tolist())

    def _on_lock(self, locked: bool) -> None:
        self._locked = [color for color in self._locked if color != self._color()] + [self._color()] * locked
        self._schedule()

    def _edit(self) -> None:
        self.picker.open_at(self.edit_button, np.array(self._color()[:3]) / 255)

    def _on_edited(self) -> None:
        """An edited colour is locked, and the others are chosen again around it."""
        if self.swatches.current is None:
            return
        self.runner.drop()
        self._locked = [color for color in self._locked if color != self._color()]
        self.swatches.colors[self.swatches.current, :3] = np.rint(255 * self.picker.editor.rgb)
        self.swatches.update()
        if self._given is not None:
            self._given = self.swatches.colors.copy()
        self._on_lock(self._given is None)

    def reset(self) -> None:
        self._locked, self._given = [], None
        self._schedule()

    def load_palette(self, path: str | None = None) -> None:
        if path := path or self.ask_path("Load a palette", f"{_ANY_PALETTE};;All files (*)"):
            self._given = read_palette(path)
            self._schedule()

    def _save(self, write: Any, path: str | None, title: str, filters: str) -> None:
        if (result := self._result) is None:
            raise ValueError("There is nothing to save yet: press Preview.")

        def work() -> str:
            with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
                saved = write(path, result.indexed)
            return " ".join(
                [f"Saved {saved} ({_size(saved.stat().st_size)}).", *(str(w.message) for w in caught or ())]
            )

        if path := path or self.ask_path(title, filters, save_as="palette"):
            self.start(work, self.say, after=True)

    def save(self, path: str | None = None) -> None:
        self._save(write_indexed, path, "Save the palette image", _IMAGES)

    def save_palette(self, path: str | None = None) -> None:
        self._save(write_palette, path, "Export the palette", _PALETTES)

    def open_indexed(self, path: str | None = None) -> None:
        def done(indexed: Any) -> None:
            layer = show(self.viewer, {"indices": indices_layer(indexed, Path(str(path)).stem)})[0]
            counts = np.bincount(indexed.indices.ravel(), minlength=len(indexed.palette))
            self._given = indexed.palette
            self.swatches.show_palette(indexed.palette.copy(), counts, np.ones(len(counts), bool))
            self.say(f"'{layer.name}' holds the indices. Its palette is loaded; Reset drops it.")

        if path := path or self.ask_path("Open an indexed image", "Images (*.png *.gif *.tif *.tiff *.bmp)"):
            self.start(lambda: read_indexed(str(path)), done, after=True)

    def compare(self) -> None:
        layer, picture, options = self._inputs()
        if "palette" in options:
            options["colors"] = max(2, len(options.pop("palette")))
        options.pop("method", None)

        def work() -> list[dict[str, str]]:
            view, rows = overview(picture()) if is_large(picture()) else picture(), []
            for method in PALETTE_METHODS:
                start = time.perf_counter()
                indexed = quantize(view, method=method, **options)
                taken, size = time.perf_counter() - start, _size(png_size(indexed))
                rows.append({"method": method, "PSNR": f"{indexed.psnr:.2f}", "PNG": size, "ms": f"{taken * 1e3:.0f}"})
            return rows

        def done(rows: list[dict[str, str]]) -> None:
            self.table.show_rows(rows)
            self.say("A higher PSNR is closer to the original.")

        self.start(work, done, [layer], after=True)


def _size(count: int) -> str:
    return f"{count / 1e6:.1f} MB" if count >= 1e6 else f"{count / 1e3:.1f} kB"


def _figures(result: Quantized) -> str:
    judged = result.judged
    closeness = "An exact copy" if not judged.error else f"PSNR {judged.psnr:.2f} dB · MSE {judged.mse:.1f}"
    size = f"{len(judged.palette)} colours · D {judged.error:.3g} · PNG {_size(png_size(judged))}"
    scope = " (figures of a thinned copy)" if judged is not result.indexed else " a frame" * (judged.indices.ndim > 2)
    return f"{closeness}\n{size}{scope}"
