"""The page that finds how much of each material a pixel holds."""

import math
from functools import partial
from pathlib import Path
from typing import Any, Literal, cast

from qtpy.QtGui import QColor
from qtpy.QtWidgets import QCheckBox, QFileDialog

from ....core.cube.library import Spectra
from ....io.results.spectra import write_spectra
from ....plugin.layers.materials import Abundances
from ....plugin.work.amount_names import named_spectra, names_of_amounts
from ....plugin.work.lineage import bring_forward
from ....steps import Unmix
from ....steps.options import Option
from ....steps.step import Setting
from ...base.forms import Form
from ...base.image_panel import Done, ImagePanel
from ...base.step_controls import StepControls
from ...views.spectrum_plot import Curve, SpectrumPlot
from .samples import MaterialSamples, bands_layer

Origin = Literal["samples", "scene", "file", "controls"]
_ORIGIN_TITLES = {
    "samples": "the samples",
    "scene": "the scene itself",
    "file": "a file…",
    "controls": "single-dye images…",
}
LIBRARIES = (
    "Spectra (*.csv *.txt *.tsv *.xlsx *.xls *.sli *.hdr *.spec *.sig *.sed *.asd *.jdx *.dx *.zip);;All files (*)"
)


_ORIGIN = Setting(
    "origin",
    Option("choice", "spectra from", choices=dict(_ORIGIN_TITLES.items())),
    "scene",
    "The means of the samples above, the purest spectra in the scene, a table or library, or a folder of controls.",
)
_COUNT = Unmix.setting("count")._replace(default=3)
_MORE = ("unknown", "only", "most", "grouped", "sum_to_one", "by_noise")
#: What is left counts as noise up to so many times that.
_LIKE_NOISE = 1.5


class AmountsPage(Form):
    def __init__(self, panel: ImagePanel, samples: MaterialSamples) -> None:
        super().__init__()
        self._panel = panel
        self._samples = samples
        self._origin_is_chosen = False
        self.settings = StepControls([_ORIGIN, _COUNT, *map(Unmix.setting, _MORE)], self)
        self.settings["count"].native.setSpecialValueText("as many as there seem")
        self.add_controls(self.settings["origin"], self.settings["count"])
        self.more = self.add(None, QCheckBox("More options"))
        self.more.toggled.connect(lambda: self._show_rows())
        self.add_controls(*(self.settings[name] for name in _MORE))
        self.unmix_button = panel.button("Unmix", self.unmix, "Make an image of the amount of each material.")
        self.spectra_button = panel.button("Save spectra…", self.save_spectra)
        self.add_together(None, self.unmix_button, self.spectra_button)
        self.plot = self.add(None, SpectrumPlot("Press Unmix to see the spectra of the materials."))
        samples.names.model().rowsInserted.connect(self._on_samples)
        self.settings["origin"].changed.connect(self._on_origin)
        panel.image.changed.connect(self._on_image)
        self._on_image()

    def _on_image(self) -> None:
        if not self._origin_is_chosen:
            self._suggest("scene")

    def _on_samples(self) -> None:
        if not self._origin_is_chosen and self._samples.names.topLevelItemCount() > 1:
            self._suggest("samples")

    def _suggest(self, origin: Origin) -> None:
        self.settings.show(origin=origin)
        self._show_rows()

    def _on_origin(self) -> None:
        self._origin_is_chosen = True
        self._show_rows()

    def _show_rows(self) -> None:
        self.show_row(self.settings["count"], self.settings.value("origin") == "scene")
        for name in _MORE:
            self.show_row(self.settings[name], self.more.isChecked() and name in self._usable())

    def _usable(self, origin: Origin | None = None) -> tuple[str, ...]:
        unusable = {"scene": ("unknown", "only", "grouped"), "samples": ("only",), "file": ()}
        unusable["controls"] = ("grouped",)
        return tuple(name for name in _MORE if name not in unusable[origin or self.settings.value("origin")])

    def unmix(self, path: str | None = None) -> None:
        panel = self._panel
        panel.source()
        if self.settings.value("origin") == "controls":
            if path := path or QFileDialog.getExistingDirectory(self, "A folder with an image of each dye alone"):
                step = Unmix(residual=True, controls=cast("Any", Path(path)), **self.settings.values(*self._usable()))
                panel.run_step(step, self._arrange, layer=bands_layer(panel))
            return
        is_from_file = self.settings.value("origin") == "file"
        if path is None and is_from_file and not (path := panel.ask_path("Spectra", LIBRARIES)):
            return
        panel.run_step(self._step(path), self._arrange, layer=bands_layer(panel))

    def _step(self, path: str | None) -> Unmix:
        step = partial(Unmix, residual=True, **self.settings.values(*self._usable("file" if path else None)))
        if path:
            return step(spectra=cast("Any", Path(path)))
        if self.settings.value("origin") == "samples":
            return step(samples=self._samples.required())
        return step(count=self.settings.value("count"))

    def _arrange(self, done: Done) -> str:
        bring_forward(self._panel.viewer, done.layers[0], reveal=False)  # the residual covers them, once it is shown
        found: Abundances = done.details
        if found.alike:
            return f"{' and '.join(found.alike)} are alike. If they are one, ask for fewer or draw samples."
        count = f"There seem to be about {len(found.colors)} materials. " * (done.node.step.values()["count"] == 0)
        if found.over_noise < _LIKE_NOISE:
            return f"{count}What they leave unexplained is about the noise."
        times = "" if math.isnan(found.over_noise) else f", {found.over_noise:.1f} times the noise"
        return f"{count}{found.unexplained:.1%} of the signal is unexplained{times}. The Residual layer shows where."

    def show_spectra(self) -> None:
        """Show those of the image's amounts, whichever panel has made or redone them."""
        workspace, layer = self._panel.workspace, bands_layer(self._panel)
        found = workspace.details(node := workspace.newest(layer, Unmix))
        self.spectra_button.setEnabled(found is not None)
        if node is None or layer is None or found is None:
            self.plot.show_curves(None, [])
            return
        curves = zip(found.curves, found.colors, names_of_amounts(workspace.work, node), strict=False)
        view = self._panel.input_of(layer).bands
        fitting = [
            Curve(curve, QColor.fromRgbF(*color), name=name)
            for curve, color, name in curves
            if len(curve) == view.data.shape[-1]
        ]
        self.plot.show_curves(view, fitting)

    def save_spectra(self, path: str | None = None) -> None:
        target = path or self._panel.ask_path("Save the spectra", "Table (*.csv)", save_as="spectra")

        def save() -> None:
            if target and (spectra := unmixed_spectra(self._panel)) is not None:
                self._panel.say(f"Saved {write_spectra(target, spectra).name}.")

        self._panel.when_settled(save)


def unmixed_spectra(panel: ImagePanel) -> Spectra | None:
    """Give those of the image's amounts, under the names that their layers have now."""
    found = panel.workspace.details(node := panel.workspace.newest(bands_layer(panel), Unmix))
    return None if node is None or found is None else named_spectra(panel.workspace.work, node, found)
