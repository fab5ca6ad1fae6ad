"""The Materials panel: a map of the marked materials, and how much of each a pixel holds."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Literal

import napari
from napari.layers import Image
from qtpy.QtGui import QColor

from ...core.spectral.endmembers import MAX_MATERIALS
from ...core.spectral.library import Spectra
from ...core.spectral.unmix import RESIDUAL
from ...io.results.spectra import read_spectra, write_spectra
from ...io.results.tables import write_table
from ...plugin.layers.materials import Abundances, MarkedMaterials, abundances, material_map
from ...plugin.viewer.inputs import Input, layer_input, partner
from ...plugin.viewer.notes import LayerData
from ...plugin.viewer.results import bring_forward, remove_outdated, show
from ..base.controls import Table
from ..base.forms import Controls, Form, titled
from ..base.image_panel import ImagePanel
from ..views.spectrum_plot import Curve, SpectrumPlot
from .material_samples import MaterialSamples

Origin = Literal["samples", "scene", "file"]
_ORIGIN_TITLES = {"samples": "the samples", "scene": "the scene itself", "file": "a file…"}
_LIBRARIES = "Spectra (*.csv *.txt *.tsv *.sli *.hdr);;All files (*)"
#: Each unit of area, with the next larger one and how many it holds.
_LARGER_UNITS = {"m²": ("km²", 1e6), "um²": ("mm²", 1e6), "nm²": ("um²", 1e6)}


@dataclass(frozen=True)
class MaterialSettings:
    """What the Materials panel asks for.

    Parameters
    ----------
    leave_unlike
        Pixels that are like none of the samples get no material.
    origin
        The means under the samples, the purest spectra in the scene, or a CSV table or ENVI spectral library.
    count
        How many materials or dyes to find.
    sum_to_one
        For shares of a pixel's area. Leave it off for dyes, and under uneven light.
    """

    leave_unlike: Annotated[bool, {"label": "Leave unlike pixels unassigned"}] = False
    origin: Annotated[Origin, titled(_ORIGIN_TITLES), {"label": "Spectra from"}] = "scene"
    count: Annotated[int, {"min": 1, "max": MAX_MATERIALS, "label": "Materials"}] = 3
    sum_to_one: Annotated[bool, {"label": "Amounts sum to 1"}] = False


class MaterialsPanel(ImagePanel):
    first_job = "unmix"

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer)
        self.settings = Controls(MaterialSettings, self)
        self._areas: list[dict[str, float | str]] = []
        self._spectra: Spectra | None = None
        self._origin_is_chosen = False
        self.samples = MaterialSamples(self)
        self.body.addWidget(self.samples)
        self.pages = self.tabs({"Map": self._map_page(), "Amounts": self._amounts_page()})
        self.samples.names.model().rowsInserted.connect(self._on_samples)
        self.settings["origin"].changed.connect(self._on_origin)
        self.image.changed.connect(self._on_image)
        self._show_rows()
        self.on_theme()
        self.say("Press Draw, and draw a shape on each material. Or let Amounts find them in the scene.")

    def _map_page(self) -> Form:
        form = Form()
        form.add_controls(self.settings["leave_unlike"])
        self.map_button = self.button("Map the materials", self.classify)
        self.areas_button = self.button("Save areas…", self.save_areas)
        self.areas_button.setEnabled(False)
        form.add_together(None, self.map_button, self.areas_button)
        self.table = form.add(None, Table())
        return form

    def _amounts_page(self) -> Form:
        self._amounts_form = form = Form()
        form.add_controls(self.settings["origin"], self.settings["count"], self.settings["sum_to_one"])
        self.unmix_button = self.button("Unmix", self.unmix, "Make an image of the amount of each material.")
        self.spectra_button = self.button("Save spectra…", self.save_spectra)
        self.spectra_button.setEnabled(False)
        form.add_together(None, self.unmix_button, self.spectra_button)
        self.plot = form.add(None, SpectrumPlot())
        return form

    def on_theme(self) -> None:
        self.plot.set_ink(self.color("text"))

    def _on_image(self) -> None:
        self.table.show_rows([])
        self.plot.clear()
        for button in (self.areas_button, self.spectra_button):
            button.setEnabled(False)

    def _on_samples(self) -> None:
        if not self._origin_is_chosen:
            self.settings.show(origin="samples")
            self._show_rows()

    def _on_origin(self) -> None:
        self._origin_is_chosen = True
        self._show_rows()

    def _show_rows(self) -> None:
        self._amounts_form.show_row(self.settings["count"], self.settings.value().origin == "scene")

    def _source(self) -> Input:
        """The bands, where their rendering is chosen."""
        source = self.source()
        cube = partner(self.viewer, source.layer, "cube")
        return layer_input(cube, viewer=self.viewer) if isinstance(cube, Image) else source

    def classify(self) -> None:
        source = self._source()
        work = partial(material_map, source, self.samples.marked(source), self.settings.value().leave_unlike)

        def done(result: tuple[LayerData, list[dict[str, float | str]]]) -> None:
            labels, self._areas = result
            (layer,) = show(self.viewer, {"materials": labels}, source.layer)
            bring_forward(self.viewer, layer)
            self.samples.keep_on_top()
            self.table.show_rows([_shown_row(row) for row in self._areas])
            self.areas_button.setEnabled(bool(self._areas))
            self.say("Where the map is wrong, draw another shape there, give it the right name, and map again.")

        self.start(work, done, [source.layer])

    def unmix(self, path: str | None = None) -> None:
        source = self._source()
        settings = self.settings.value()
        if path is None and settings.origin == "file" and not (path := self.ask_path("Spectra", _LIBRARIES)):
            return
        materials: MarkedMaterials | Spectra | int = settings.count
        if path:
            materials = read_spectra(path)
        elif settings.origin == "samples":
            materials = self.samples.marked(source)
        self.start(
            partial(abundances, source, materials, settings.sum_to_one),
            partial(self._show_amounts, source),
            [source.layer],
        )

    def _show_amounts(self, source: Input, found: Abundances) -> None:
        remove_outdated(self.viewer, source.layer, "abundance ", found.layers)
        for role, layer in zip(found.layers, show(self.viewer, found.layers, source.layer), strict=True):
            bring_forward(self.viewer, layer, reveal=role != RESIDUAL)
        self._spectra = found.spectra
        curves = zip(found.curves, found.colors, strict=True)
        self.plot.show_curves(source.bands, [Curve(spectrum, QColor.fromRgbF(*color)) for spectrum, color in curves])
        self.spectra_button.setEnabled(True)
        if found.alike:
            self.say(f"{' and '.join(found.alike)} are alike. If they are one, ask for fewer or draw samples.")
        else:
            self.say(
                f"A layer for each material. {found.unexplained:.0%} of the signal is left, in the Residual layer."
            )

    def save_areas(self, path: str | None = None) -> None:
        if target := path or self.ask_path("Save the areas", "Table (*.csv)", save_as="areas"):
            self.say(f"Saved {write_table(target, self._areas).name}.")

    def save_spectra(self, path: str | None = None) -> None:
        target = path or self.ask_path("Save the spectra", "Table (*.csv)", save_as="spectra")
        if target and self._spectra is not None:
            self.say(f"Saved {write_spectra(target, self._spectra).name}.")


def _shown_row(row: Mapping[str, float | str]) -> dict[str, str]:
    shown = {"Material": str(row["material"]), "Of image": f"{row['share']:.1%}"}
    if "area" not in row:
        return shown | {"Pixels": f"{row['pixels']:,}"}
    area, unit = float(row["area"]), str(row["unit"])
    larger, factor = _LARGER_UNITS.get(unit, (unit, math.inf))
    if area >= factor / 10:
        area, unit = area / factor, larger
    return shown | {"Area": f"{area:,.{2 if area < 100 else 0}f} {unit.replace('um', 'µm')}"}
