"""The page that finds how much of each material a pixel holds."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from qtpy.QtGui import QColor

from ...core.spectral.endmembers import MAX_MATERIALS
from ...core.spectral.library import Spectra
from ...io.figures.content import describe_step
from ...io.results.spectra import read_spectra, write_spectra
from ...plugin.layers.materials import Abundances, MarkedMaterials, abundances
from ...plugin.viewer.inputs import Input
from ...plugin.viewer.results import bring_forward, remove_outdated
from ..base.forms import Controls, Form, titled
from ..base.image_panel import ImagePanel
from ..views.spectrum_plot import Curve, SpectrumPlot
from .material_samples import MaterialSamples, best_bands

Origin = Literal["samples", "scene", "file"]
_ORIGIN_TITLES = {"samples": "the samples", "scene": "the scene itself", "file": "a file…"}
_LIBRARIES = "Spectra (*.csv *.txt *.tsv *.sli *.hdr);;All files (*)"


@dataclass(frozen=True)
class AmountSettings:
    """What the Unmix page asks for.

    Parameters
    ----------
    origin
        The means under the shapes of the Materials page, the purest spectra in the scene, or a CSV table or ENVI
        spectral library.
    count
        How many materials or dyes to find.
    sum_to_one
        For shares of a pixel's area. Leave it off for dyes, and under uneven light.
    """

    origin: Annotated[Origin, titled(_ORIGIN_TITLES), {"label": "Spectra from"}] = "scene"
    count: Annotated[int, {"min": 1, "max": MAX_MATERIALS, "label": "Materials"}] = 3
    sum_to_one: Annotated[bool, {"label": "Amounts sum to 1"}] = False


class AmountsPage(Form):
    def __init__(self, panel: ImagePanel, samples: MaterialSamples) -> None:
        super().__init__()
        self._panel = panel
        self._samples = samples
        self._spectra: Spectra | None = None
        self._origin_is_chosen = False
        self.settings = Controls(AmountSettings, self)
        self.add_controls(*self.settings)
        self.unmix_button = panel.button("Unmix", self.unmix, "Make an image of the amount of each material.")
        self.spectra_button = panel.button("Save spectra…", self.save_spectra)
        self.add_together(None, self.unmix_button, self.spectra_button)
        self.plot = self.add(None, SpectrumPlot())
        samples.names.model().rowsInserted.connect(self._on_samples)
        self.settings["origin"].changed.connect(self._on_origin)
        panel.image.changed.connect(self._on_image)
        self._on_image()

    def _on_image(self) -> None:
        self.plot.clear()
        self.spectra_button.setEnabled(False)
        if not self._origin_is_chosen:
            self._suggest("scene")

    def _on_samples(self) -> None:
        if not self._origin_is_chosen:
            self._suggest("samples")

    def _suggest(self, origin: Origin) -> None:
        self.settings.show(origin=origin)
        self._show_rows()

    def _on_origin(self) -> None:
        self._origin_is_chosen = True
        self._show_rows()

    def _show_rows(self) -> None:
        self.show_row(self.settings["count"], self.settings.value().origin == "scene")

    def unmix(self, path: str | None = None) -> None:
        panel = self._panel
        source = best_bands(panel)
        settings = self.settings.value()
        if path is None and settings.origin == "file" and not (path := panel.ask_path("Spectra", _LIBRARIES)):
            return
        materials: MarkedMaterials | Spectra | int = settings.count
        origin = f"the scene itself, for {settings.count} materials"
        if path:
            materials = read_spectra(path)
            origin = Path(path).name
        elif settings.origin == "samples":
            materials = self._samples.marked(source)

        def work() -> tuple[Abundances, str]:
            taken = materials.describe(source.bands) if isinstance(materials, MarkedMaterials) else origin
            step = describe_step("Unmixed", spectra_from=taken, amounts_sum_to_1=settings.sum_to_one)
            return abundances(source, materials, settings.sum_to_one), step

        panel.start(work, lambda result: self._show(source, *result), [source.layer])

    def _show(self, source: Input, found: Abundances, step: str) -> None:
        panel = self._panel
        remove_outdated(panel.viewer, source.layer, "abundance ", found.layers)
        residual, *amounts = panel.show_results(found.layers, source.layer, step)
        for layer in amounts:
            bring_forward(panel.viewer, layer)
        bring_forward(panel.viewer, residual, reveal=False)  # where it covers them, once its eye is opened
        self._spectra = found.spectra
        curves = zip(found.curves, found.colors, strict=True)
        self.plot.show_curves(source.bands, [Curve(spectrum, QColor.fromRgbF(*color)) for spectrum, color in curves])
        self.spectra_button.setEnabled(True)
        if found.alike:
            panel.say(f"{' and '.join(found.alike)} are alike. If they are one, ask for fewer or draw samples.")
        else:
            panel.say(
                f"A layer for each material. {found.unexplained:.0%} of the signal is left, in the Residual layer."
            )

    def save_spectra(self, path: str | None = None) -> None:
        target = path or self._panel.ask_path("Save the spectra", "Table (*.csv)", save_as="spectra")
        if target and self._spectra is not None:
            self._panel.say(f"Saved {write_spectra(target, self._spectra).name}.")
