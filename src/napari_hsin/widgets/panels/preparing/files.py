"""The files panel: open with options, set wavelengths, and export with progress."""

import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

import napari
from napari.layers import Layer
from qtpy.QtWidgets import QFileDialog

from ....core.cube.cube import band_values
from ....core.identify.unmix import RESIDUAL
from ....core.wavelengths.sensors import SENSORS
from ....io.files.text import read_text
from ....io.write import write
from ....plugin.layers.wavelengths import BandChange
from ....plugin.reader import ReadOptions, open_layers
from ....plugin.viewer.inputs import cube_of
from ....plugin.viewer.layer_data import add_layers
from ....plugin.viewer.notes import LayerData, notes_of
from ....plugin.viewer.seen import is_picture_layer
from ....plugin.viewer.watcher import made_welcome
from ....plugin.writer_choice import is_map
from ....plugin.writers import exportable
from ...base.controls import file_name, note
from ...base.forms import Controls, Form, titled
from ...base.layer_choice import is_stack
from ...base.panel import Panel

_FORMATS = "GeoTIFF (*.tif);;OME-TIFF (*.ome.tif);;ENVI (*.hdr);;Zarr (*.zarr)"
_NO_PRESET = "choose a preset…"


@dataclass(frozen=True)
class WavelengthSettings:
    """What the Wavelengths page asks for.

    Parameters
    ----------
    sensor
        A camera or satellite whose bands are known.
    wavelengths
        A range such as 400-700, or one wavelength a band, in the slider's order.
    """

    sensor: Annotated[str, {"choices": [_NO_PRESET, *SENSORS]}] = _NO_PRESET
    wavelengths: Annotated[str, {"widget_type": "TextEdit"}] = ""


@dataclass(frozen=True)
class OpenSettings:
    """What the Open page asks for.

    Parameters
    ----------
    path
        A file, or a folder of band files.
    variable
        Which array of a file that has several.
    band_axis
        Counted from 0 in the stored array.
    shape
        The rows and columns of the image, if the file holds a matrix of bands by pixels.
    alpha_is_band
        Some programs declare a fourth band to be transparency.
    """

    path: str = ""
    variable: str = ""
    band_axis: Annotated[int | None, titled({None: "automatic"}, [None, *range(10)])] = None
    shape: str = ""
    alpha_is_band: Annotated[bool, {"label": "Its alpha channel is really a band"}] = False

    def read_options(self) -> ReadOptions:
        sides = [int(side) for side in re.findall(r"\d+", self.shape)]
        if self.shape.strip() and len(sides) != 2:
            raise ValueError("Shape must be two numbers: rows, columns.")
        return {
            "variable": self.variable.strip(" '\"") or None,
            "channel_axis": self.band_axis,
            "shape": (sides[0], sides[1]) if sides else None,
            "alpha": not self.alpha_is_band,
        }


@dataclass(frozen=True)
class ExportSettings:
    """What the Export page asks for.

    Parameters
    ----------
    compress
        Without loss. A GeoTIFF is then cloud-optimised, with tiles and overviews. ENVI cannot be compressed.
    """

    compress: bool = False


class FilesPanel(Panel):
    title = "Open, wavelengths, export"

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer)
        self.labelling = Controls(WavelengthSettings, self)
        self.opening = Controls(OpenSettings, self)
        self.exporting = Controls(ExportSettings, self)
        pages = {"Open": self._open_page(), "Wavelengths": self._wavelength_page(), "Export": self._export_page()}
        self.pages = self.tabs(pages)
        self.pages.setCurrentWidget(pages[self._likely_page()])
        self._show_wavelengths()

    def _likely_page(self) -> str:
        layer = self.exported.layer()
        if layer is None:
            return "Open"
        return "Wavelengths" if is_stack(layer) and "result" not in notes_of(layer) else "Export"

    def _wavelength_page(self) -> Form:
        form = Form()
        self.stack = form.add("Band stack", self.layer_choice(is_stack, following="bands"))
        form.add_controls(self.labelling["sensor"])
        text = form.add(None, self.labelling["wavelengths"].native)
        text.setAcceptRichText(False)
        text.setPlaceholderText(text.toolTip())
        self.apply_button = self.button("Apply", self.apply_wavelengths)
        form.add_together(None, self.button("From a file…", self._load_list), self.apply_button)
        form.add(
            None, note("Type a range such as 400-700, or paste a list. Nanometres and micrometres are told apart.")
        )
        self.stack.changed.connect(self._show_wavelengths)
        self.labelling["sensor"].changed.connect(self._on_sensor)
        return form

    def _open_page(self) -> Form:
        form = Form()
        path, *choices = self.opening
        form.add(None, note("For a file that does not open by itself because it leaves a choice."))
        form.add_controls(path)
        form.add_together(None, self.button("File…", self._browse_file), self.button("Folder…", self._browse_folder))
        form.add_controls(*choices)
        self.opening["variable"].native.setPlaceholderText("automatic")
        self.opening["shape"].native.setPlaceholderText("rows, columns of a matrix")
        self.open_button = form.add(None, self.button("Open", self.open))
        return form

    def _export_page(self) -> Form:
        form = Form()
        self.exported = form.add("Layer", self.layer_choice(is_picture_layer, following="any"))
        form.add_controls(*self.exporting)
        self.export_button = form.add(None, self.button("Export…", self.export))
        form.add(None, note("The layers of a decomposition are exported together, and so are amounts."))
        return form

    def _show_wavelengths(self) -> None:
        layer = self.stack.layer()
        with self.explaining():
            known = None if layer is None else band_values(cube_of(layer), "wavelength")
            text = "" if known is None else ", ".join(f"{nm:.10g}" for nm in known)
            self.labelling.show(sensor=_NO_PRESET, wavelengths=text)

    def _on_sensor(self, sensor: str) -> None:
        if sensor != _NO_PRESET:
            self.labelling.show(wavelengths=sensor)

    def _load_list(self) -> None:
        if path := self.ask_path("Wavelengths", "Text (*.txt *.csv *.tsv);;All files (*)"):
            self.labelling.show(wavelengths=read_text(Path(path)))

    def apply_wavelengths(self) -> None:
        layer = self.stack.require("There is no band stack to give wavelengths to.")
        change = BandChange.to_wavelengths(self.viewer, layer, self.labelling.value().wavelengths.strip() or None)

        def done(rendering: LayerData) -> None:
            shown = change.apply(self.viewer, rendering)
            self._show_wavelengths()
            message = f"Wavelengths set, and '{shown.name}' made from them."
            self.after(None, lambda: message)

        self.start(change.render, done, [layer])

    def _browse_file(self) -> None:
        if path := self.ask_path("Open", "All files (*)"):
            self.opening.show(path=path)

    def _browse_folder(self) -> None:
        if path := QFileDialog.getExistingDirectory(self, "Open"):
            self.opening.show(path=path)

    def open(self) -> None:
        settings = self.opening.value()
        if not settings.path.strip():
            raise ValueError("Choose a file or a folder.")

        def done(layers: list[LayerData]) -> None:
            self.say(f"Opened '{add_layers(self.viewer, made_welcome(self.viewer, layers))[0].name}'.")

        self.start(partial(open_layers, settings.path.strip(), **settings.read_options()), done)

    def _exported_with(self, layer: Layer) -> list[Layer]:
        """The parts of a decomposition go together, and so do amounts, but for their residual."""
        notes = notes_of(layer)
        if "info" in notes:
            return [each for each in self.viewer.layers if notes_of(each).get("info") is notes["info"]]
        if "group" not in notes or notes.get("result") == RESIDUAL:
            return [layer]
        own = [each for each in self.viewer.layers if notes_of(each).get("group") == notes["group"]]
        own = [each for each in own if self.workspace.node_of(each) is self.workspace.node_of(layer)]
        own = [each for each in own if notes_of(each).get("result") != RESIDUAL]
        return sorted(own, key=lambda each: int(notes_of(each)["plane"]))

    def export(self, path: str | None = None) -> None:
        self.when_settled(partial(self._export, path))

    def _export(self, path: str | None) -> None:
        layer = self.exported.require("There is no layer to export.")
        layers = self._exported_with(layer)
        given = [each.as_layer_data_tuple() for each in layers]
        data = exportable(given if is_map(given) else [(values, state, "image") for values, state, _ in given])
        are_amounts = len(layers) > 1 and "info" not in notes_of(layer)
        formats = ";;".join(sorted(_FORMATS.split(";;"), key=lambda title: not (are_amounts and "OME" in title)))
        if path := path or self.ask_path(
            "Export", formats, save_as=file_name(notes_of(layer).get("group", layer.name))
        ):
            save = partial(write, path, data, compress=self.exporting.value().compress)
            self.start(save, lambda saved: self.say(f"Saved {saved}."), after=True)
