"""The HSIn panel: decompose an image, and recompose it."""

from collections.abc import Callable
from typing import Any

import napari
import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLineEdit, QListWidget, QListWidgetItem

from ...core.correct.calibrate import References
from ...core.cube.band_choice import parse_band_choice
from ...core.cube.bands import Bands, as_bands
from ...core.hsin.decompose import HSInInfo
from ...plugin.layers.decompositions import decomposition_layers, decomposition_levels
from ...plugin.viewer.inputs import Input, cube_of, default_band_axis, layer_input, stacked_input
from ...plugin.viewer.placement import finest
from ...plugin.viewer.regions import outlines
from ...plugin.viewer.results import LayerData, bring_forward, facts, find_result, show
from ..base.controls import Choice, Form, has_bands, is_image, is_kind, note, number
from ..base.panel import Panel
from ..views.polygon import ColorPolygon
from .recompose import RecomposePage

SEVERAL = "Several single-band layers…"
_HINTS = {
    "centroid": "Every band counts: best for telling materials apart.",
    "peak": "As published: finds the strongest pair of bands.",
}


class HSInPanel(Panel):
    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer)
        self.form = form = Form()
        self.image = form.add("Image", self.layer_choice(has_bands, last=[SEVERAL], follow=True))
        self.planes = form.add(None, QListWidget())
        self.planes.setFixedHeight(96)
        self.planes.setToolTip("Tick the layers that are the bands. The first band is the lowest in the layer list.")
        self.axis = form.add("Band axis", Choice())
        self.method = form.add("Method", Choice(list(_HINTS)))
        self.hint = form.add(None, note())
        self.bands = form.add("Bands", QLineEdit())
        self.bands.setPlaceholderText("all, or 1-5, 7 or 450-700 nm")
        self.white_level = form.add(
            "White level", number(0, 1e12, 0, decimals=2, tip="The value that gives intensity 1.")
        )
        references: dict[str, Any] = {
            "accepts": lambda layer: has_bands(layer) or is_kind(layer, "Shapes"),
            "first": ["none"],
        }
        self.white = form.add("White reference", self.layer_choice(**references))
        self.white.setToolTip("An image of a white target, or a Shapes layer drawn on a white patch.")
        self.dark = form.add("Dark reference", self.layer_choice(**references))
        self.dark.setToolTip("An image taken with the shutter closed, or a Shapes layer drawn on a black patch.")
        self.run_button = form.add(None, self.button("Decompose", self.run))
        self.legend = form.add(None, ColorPolygon())
        self.recompose = RecomposePage(self)
        self.pages = self.tabs({"Decompose": form, "Recompose": self.recompose})

        self.image.changed.connect(self._on_image)
        self.method.currentIndexChanged.connect(self._on_method)
        self._on_method()
        self.on_layers()
        self._on_image()

    def on_layers(self) -> None:
        ticked = self._ticked()
        self._plane_layers = [layer for layer in self.viewer.layers if is_image(layer) and not layer.rgb]
        self.planes.clear()
        for layer in self._plane_layers:
            item = QListWidgetItem(layer.name, self.planes)
            item.setCheckState(Qt.CheckState.Checked if layer in ticked else Qt.CheckState.Unchecked)
        self._show_legend()
        self.recompose.offer()

    def _ticked(self) -> list[Any]:
        rows = [i for i in range(self.planes.count()) if self.planes.item(i).checkState() == Qt.CheckState.Checked]
        return [self._plane_layers[i] for i in rows]

    def _on_method(self) -> None:
        self.hint.setText(_HINTS[self.method.value()])

    def _on_image(self) -> None:
        layer = self.image.layer()
        self.form.show_row(self.planes, layer is None and self.planes.count() > 0)
        self.form.show_row(self.axis, layer is not None and not layer.rgb and facts(layer).get("kind") != "cube")
        self.white_level.setSpecialValueText("automatic")
        self.say("" if layer is not None or self.planes.count() else "Open an image, or try File > Open Sample > HSIn.")
        if layer is not None:
            if not layer.rgb:
                shape = finest(layer).shape
                self.axis.set_options({f"axis {axis} ({length} bands)": axis for axis, length in enumerate(shape)})
                self.axis.set_value(default_band_axis(shape, facts(layer)))
            with self.explaining():
                self.white_level.setSpecialValueText(f"automatic ({as_bands(cube_of(layer)).white_level:g})")
        self._show_legend()

    def _show_legend(self) -> None:
        self.form.show_row(self.planes, self.image.layer() is None and self.planes.count() > 0)
        source = self.image.layer() or next(iter(self._ticked()), None)
        hues = [layer for layer in self.viewer.layers if facts(layer).get("part") == "hue"]
        own = None if source is None else find_result(self.viewer, source, "hue")
        reopened = [layer for layer in hues if "result" not in facts(layer)]
        shown = own or (reopened[-1] if reopened else None)
        self.legend.show_info(None if shown is None else facts(shown)["info"])

    def _reference(self, layer: Any, source: Input, name: str) -> Callable[[Bands], Any]:
        """How the worker gets the values of a reference."""
        if layer is None:
            return lambda view: None
        if is_image(layer):
            cube = cube_of(layer, source.band_axis if layer.ndim == source.layer.ndim else None)
            return lambda view: cube
        shapes = outlines(layer, source, self.viewer.dims.point)

        def mean_spectrum(view: Bands) -> np.ndarray:
            valid = np.concatenate([shape.patch(view.shape).pixels(view).values() for shape in shapes] or [np.empty(0)])
            if not len(valid):
                raise ValueError(f"The {name} reference covers no valid pixel: draw a shape on the {name} patch.")
            spectrum = np.full(view.data.shape[-1], np.nan)
            spectrum[view.use] = valid.mean(axis=0, dtype=float)
            return spectrum

        return mean_spectrum

    def run(self) -> None:
        layer = self.image.layer()
        used = self._ticked() if layer is None else [layer]
        if layer is None and not self.planes.count():
            raise ValueError("There is no image to decompose. Open one, or try File > Open Sample > HSIn.")
        source = stacked_input(used) if layer is None else layer_input(layer, self.axis.value(), self.viewer)
        choice = parse_band_choice(self.bands.text(), source.cube.sizes["band"])
        view = as_bands(source.cube, white_level=self.white_level.value() or None, **choice)
        view.require(3, "A decomposition")
        white, dark = self.white.layer(), self.dark.layer()
        readers = [self._reference(white, source, "white"), self._reference(dark, source, "dark")]
        method, name, calibrated = (
            self.method.value(),
            source.layer.name,
            white is not None or dark is not None,
        )

        def work() -> dict[str, LayerData]:
            references = References.fit(view, *(read(view) for read in readers)) if calibrated else None
            return decomposition_layers(decomposition_levels(view, method, references), name, source.place)

        def done(results: dict[str, LayerData]) -> None:
            hue, saturation, intensity, area = show(self.viewer, results, source.layer)
            for result in (hue, saturation, intensity, area):
                bring_forward(self.viewer, result, reveal=result is not area)
            self.viewer.layers.selection.active = hue
            self._show_legend()
            self.recompose.choose(hue, saturation, intensity)
            self.say(_summary(facts(hue)["info"]))

        self.start(work, done, [*used, white, dark])


def _summary(info: HSInInfo) -> str:
    span = f", {info.wavelengths[0]:.0f}-{info.wavelengths[-1]:.0f} nm" if info.wavelengths else ""
    return f"{info.bands} bands{span}. Saturation pales the hue; Intensity shades it. Alt-click an eye to see one."
