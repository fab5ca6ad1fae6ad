"""The HSIn panel: decompose an image, and recompose it."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, TypeGuard

import napari
from napari.layers import Image, Layer, Shapes
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QListWidget, QListWidgetItem

from ...core.correct.calibrate import References
from ...core.cube.band_choice import parse_band_choice
from ...core.cube.bands import as_bands
from ...core.hsin.decompose import HSInInfo, Method
from ...plugin.layers.decompositions import decomposition_layers, decomposition_levels
from ...plugin.viewer.inputs import Input, cube_of, default_band_axis, layer_input, stacked_input
from ...plugin.viewer.notes import LayerData, finest, notes_of
from ...plugin.viewer.references import reference_reader
from ...plugin.viewer.results import bring_forward, find_result, show
from ..base.controls import Choice, note
from ..base.forms import Controls, Form
from ..base.layer_choice import has_bands, is_grey
from ..base.panel import Panel
from ..base.values_note import ValuesNote
from ..views.polygon import ColorPolygon
from .recompose import RecomposePage

SEVERAL = "Several single-band layers…"
_HINTS: dict[Method, str] = {
    "centroid": "Every band counts: best for telling materials apart.",
    "peak": "As published: finds the strongest pair of bands.",
}


@dataclass(frozen=True)
class DecomposeSettings:
    """What the Decompose page asks for.

    Parameters
    ----------
    method
        How the hue is found.
    bands
        Which bands to use: their numbers from 1, or a range of wavelengths.
    white_level
        The value that gives intensity 1.
    """

    method: Method = "centroid"
    bands: str = ""
    white_level: Annotated[float, {"max": 1e12, "step": 0.01}] = 0


def _may_be_reference(layer: Layer) -> TypeGuard[Image | Shapes]:
    return has_bands(layer) or isinstance(layer, Shapes)


class HSInPanel(Panel):
    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer)
        self.settings = settings = Controls(DecomposeSettings, self)
        self.form = form = Form()
        self.image = form.add("Image", self.layer_choice(has_bands, last=SEVERAL, follow=True))
        form.add(None, ValuesNote(self.image))
        self.planes = form.add(None, QListWidget())
        self.planes.setFixedHeight(96)
        self.planes.setToolTip("Tick the layers that are the bands. The first band is the lowest in the layer list.")
        self._plane_layers: list[Image] = []
        self.axis = form.add("Band axis", Choice[int]())
        form.add_controls(settings["method"])
        self.hint = form.add(None, note())
        form.add_controls(settings["bands"], settings["white_level"])
        settings["bands"].native.setPlaceholderText("all, or 1-5, 7 or 450-700 nm")
        self.white = form.add("White reference", self.layer_choice(_may_be_reference, first="none"))
        self.white.setToolTip("An image of a white target, or a Shapes layer drawn on a white patch.")
        self.dark = form.add("Dark reference", self.layer_choice(_may_be_reference, first="none"))
        self.dark.setToolTip("An image taken with the shutter closed, or a Shapes layer drawn on a black patch.")
        self.run_button = form.add(None, self.button("Decompose", self.run))
        self.legend = form.add(None, ColorPolygon())
        self.recompose = RecomposePage(self)
        self.pages = self.tabs({"Decompose": form, "Recompose": self.recompose})

        self.image.changed.connect(self._on_image)
        settings["method"].changed.connect(self._show_hint)
        self._show_hint()
        self.on_layers()
        self._on_image()

    def on_layers(self) -> None:
        ticked = self._ticked()
        self._plane_layers = [layer for layer in self.viewer.layers if is_grey(layer)]
        self.planes.clear()
        for layer in self._plane_layers:
            item = QListWidgetItem(layer.name, self.planes)
            item.setCheckState(Qt.CheckState.Checked if layer in ticked else Qt.CheckState.Unchecked)
        self._show_legend()
        self.recompose.offer()

    def _ticked(self) -> list[Image]:
        rows = [i for i in range(self.planes.count()) if self.planes.item(i).checkState() == Qt.CheckState.Checked]
        return [self._plane_layers[i] for i in rows]

    def _show_hint(self) -> None:
        self.hint.setText(_HINTS[self.settings.value().method])

    def _on_image(self) -> None:
        layer = self.image.layer()
        white_box = self.settings["white_level"].native
        white_box.setSpecialValueText("automatic")
        self.form.show_row(self.axis, layer is not None and not layer.rgb and notes_of(layer).get("kind") != "cube")
        self.say("" if layer is not None or self.planes.count() else "Open an image, or try File > Open Sample > HSIn.")
        if layer is not None:
            if not layer.rgb:
                shape = finest(layer).shape
                self.axis.set_options({f"axis {axis} ({length} bands)": axis for axis, length in enumerate(shape)})
                self.axis.set_value(default_band_axis(shape, notes_of(layer)))
            with self.explaining():
                white_box.setSpecialValueText(f"automatic ({as_bands(cube_of(layer)).white_level:g})")
        self._show_legend()

    def _show_legend(self) -> None:
        """Of the image's own decomposition, or else the last one that was opened from a file."""
        self.form.show_row(self.planes, self.image.layer() is None and self.planes.count() > 0)
        source = self.image.layer() or next(iter(self._ticked()), None)
        shown = None if source is None else find_result(self.viewer, source, "hue")
        if shown is None:
            hues = [layer for layer in self.viewer.layers if notes_of(layer).get("part") == "hue"]
            shown = next((layer for layer in reversed(hues) if "result" not in notes_of(layer)), None)
        self.legend.show_info(None if shown is None else notes_of(shown)["info"])

    def _source(self) -> Input:
        if (layer := self.image.layer()) is not None:
            return layer_input(layer, self.axis.value(), self.viewer)
        if not self.planes.count():
            raise ValueError("There is no image to decompose. Open one, or try File > Open Sample > HSIn.")
        return stacked_input(self._ticked())

    def run(self) -> None:
        source = self._source()
        settings = self.settings.value()
        choice = parse_band_choice(settings.bands, source.cube.sizes["band"])
        view = choice.narrow(as_bands(source.cube, white_level=settings.white_level or None))
        view.require(3, "A decomposition")
        white = self.white.layer()
        dark = self.dark.layer()
        calibrated = white is not None or dark is not None
        read_white = reference_reader(white, source, "white", self.viewer.dims.point)
        read_dark = reference_reader(dark, source, "dark", self.viewer.dims.point)

        def work() -> dict[str, LayerData]:
            references = References.fit(view, read_white(view), read_dark(view)) if calibrated else None
            return decomposition_layers(
                decomposition_levels(view, settings.method, references), source.name, source.place
            )

        used = self._ticked() if self.image.layer() is None else [source.layer]
        self.start(work, partial(self._show, source.layer), [*used, white, dark])

    def _show(self, source: Layer, results: dict[str, LayerData]) -> None:
        hue, saturation, intensity, area = show(self.viewer, results, source)
        for result in (hue, saturation, intensity, area):
            bring_forward(self.viewer, result, reveal=result is not area)
        self.viewer.layers.selection.active = hue
        self._show_legend()
        self.recompose.choose(hue, saturation, intensity)
        self.say(_summary(notes_of(hue)["info"]))


def _summary(info: HSInInfo) -> str:
    span = f", {info.wavelengths[0]:.0f}-{info.wavelengths[-1]:.0f} nm" if info.wavelengths else ""
    return f"{info.bands} bands{span}. Saturation pales the hue; Intensity shades it. Alt-click an eye to see one."
