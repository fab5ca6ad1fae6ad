"""The files panel: open with options, set wavelengths, and export with progress."""

import re
import uuid
from pathlib import Path
from typing import Any

import napari
from qtpy.QtWidgets import QCheckBox, QFileDialog, QLineEdit, QPlainTextEdit

from ...core.cube.bands import as_bands
from ...core.cube.cube import band_values, set_wavelengths
from ...core.cube.sensors import SENSORS
from ...io.base.text import read_text
from ...io.write import write
from ...plugin.layers.cubes import band_notes, rendering_layer
from ...plugin.reader import open_layers
from ...plugin.viewer.caption import watch_bands
from ...plugin.viewer.inputs import cube_of, layer_input, partner
from ...plugin.viewer.placement import KEY
from ...plugin.viewer.results import LayerData, facts, show
from ...plugin.writers import exportable
from ..base.controls import Choice, Form, has_bands, is_image, note, number
from ..base.panel import Panel

_FORMATS = "GeoTIFF (*.tif);;OME-TIFF (*.ome.tif);;ENVI (*.hdr);;Zarr (*.zarr)"


class FilesPanel(Panel):
    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer)
        self.pages = self.tabs(
            {"Wavelengths": self._wavelength_page(), "Open": self._open_page(), "Export": self._export_page()}
        )
        self.stack.changed.connect(self.guarded(self._show_wavelengths))
        self.preset.activated.connect(lambda index: index and self.text.setPlainText(self.preset.value()))
        self.guarded(self._show_wavelengths)()

    def _wavelength_page(self) -> Form:
        form = Form()
        self.stack = form.add(
            "Band stack", self.layer_choice(lambda layer: has_bands(layer) and not layer.rgb, follow=True)
        )
        self.preset = form.add("Sensor", Choice(["choose a preset…", *SENSORS]))
        self.text = form.add(None, QPlainTextEdit())
        self.text.setPlaceholderText("A range such as 400-700, or one wavelength a band, in the slider's order.")
        self.apply_button = self.button("Apply", self.apply_wavelengths)
        form.add(None, self.button("From a file…", self._load_list), self.apply_button)
        form.add(
            None,
            note("Type a range such as 400-700, or paste a list. Nanometres and micrometres are told apart."),
        )
        return form

    def _open_page(self) -> Form:
        form = Form()
        form.add(None, note("For a file that does not open by itself because it leaves a choice."))
        self.path = form.add("Path", QLineEdit())
        form.add(None, self.button("File…", self._browse_file), self.button("Folder…", self._browse_folder))
        self.variable, self.shape = form.add("Variable", QLineEdit()), QLineEdit()
        self.variable.setPlaceholderText("automatic")
        self.axis = form.add("Band axis", number(-1, 9, -1, tip="channel_axis: counted from 0 in the stored array."))
        self.axis.setSpecialValueText("automatic")
        form.add("Shape", self.shape).setPlaceholderText("rows, columns of a matrix")
        self.no_alpha = form.add(None, QCheckBox("Its alpha channel is really a band"))
        self.open_button = form.add(None, self.button("Open", self.open))
        return form

    def _export_page(self) -> Form:
        form = Form()
        self.exported = form.add("Layer", self.layer_choice(is_image, follow=True))
        self.export_button = form.add(None, self.button("Export…", self.export))
        form.add(None, note("A Hue, Saturation or Intensity layer exports its whole decomposition."))
        return form

    def _show_wavelengths(self) -> None:
        known = None if (layer := self.stack.layer()) is None else band_values(cube_of(layer), "wavelength")
        self.text.setPlainText("" if known is None else ", ".join(f"{nm:.10g}" for nm in known))
        self.preset.setCurrentIndex(0)

    def _load_list(self) -> None:
        if path := self.ask_path("Wavelengths", "Text (*.txt *.csv *.tsv);;All files (*)"):
            self.text.setPlainText(read_text(Path(path)))

    def apply_wavelengths(self) -> None:
        layer = self.stack.require("There is no band stack to give wavelengths to.")
        source = layer_input(layer, viewer=self.viewer)
        cube = set_wavelengths(source.cube, self.text.toPlainText().strip() or None, sort=False)
        pair = facts(layer).get("pair") or uuid.uuid4().hex
        notes = {
            "kind": "cube",
            "pair": pair,
            "band_axis": source.band_axis,
            "coords": band_notes(cube),
            "attrs": cube.attrs,
        }
        name = layer.name

        def done(rendering: LayerData) -> None:
            if (old := partner(self.viewer, layer, "rendering")) is not None:
                self.viewer.layers.remove(old)
            layer.metadata[KEY] = facts(layer) | notes
            shown = show(self.viewer, {"rendering": rendering})[0]
            watch_bands(self.viewer)
            self._show_wavelengths()
            self.say(f"Wavelengths set, and '{shown.name}' made from them.")

        self.start(lambda: rendering_layer(as_bands(cube), name, source.place, pair), done, [layer])

    def _browse_file(self) -> None:
        self.path.setText(self.ask_path("Open", "All files (*)") or self.path.text())

    def _browse_folder(self) -> None:
        self.path.setText(QFileDialog.getExistingDirectory(self, "Open") or self.path.text())

    def open(self) -> None:
        if not (path := self.path.text().strip()):
            raise ValueError("Choose a file or a folder.")
        size = tuple(map(int, re.findall(r"\d+", self.shape.text())))
        if self.shape.text().strip() and len(size) != 2:
            raise ValueError("Shape must be two numbers: rows, columns.")
        options: dict[str, Any] = {
            "variable": self.variable.text().strip(" '\"") or None,
            "channel_axis": None if self.axis.value() < 0 else int(self.axis.value()),
            "shape": size or None,
            "alpha": not self.no_alpha.isChecked(),
        }

        def done(layers: list[LayerData]) -> None:
            self.say(f"Opened '{show(self.viewer, {str(i): data for i, data in enumerate(layers)})[0].name}'.")

        self.start(lambda: open_layers(path, **options), done)

    def export(self, path: str | None = None) -> None:
        layer = self.exported.require("There is no layer to export.")
        layers: list[Any] = [layer]
        if (info := facts(layer).get("info")) is not None:
            layers = [other for other in self.viewer.layers if facts(other).get("info") is info]
        data = exportable([item.as_layer_data_tuple() for item in layers])
        if path := path or self.ask_path("Export", _FORMATS, save_as="decomposition" if info else "cube"):
            self.start(lambda: write(path, data), lambda saved: self.say(f"Saved {saved}."), after=True)
