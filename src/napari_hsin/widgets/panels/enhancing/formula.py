"""The page for formulas of bands, and the usual indices."""

from typing import cast

from napari.layers import Image

from ....core.cube.bands import Bands
from ....core.enhance.band_math import KNOWN_INDICES, Reading, offered_indices
from ....core.enhance.formula_parser import FUNCTIONS, FormulaError
from ....steps import BandMath
from ...base.controls import Choice, note
from ...base.data_choice import DataChoice
from ...base.forms import Form
from ...base.image_panel import ImagePanel
from ...base.step_controls import StepControls

_OWN = "my own formula"
_HELP = (
    "Bands: blue, green, red, rededge, nir, swir1, swir2; a name such as B8A; band4; or 850nm.\n\n"
    "Of the other scene: other.nir, or other.NBR - NBR for a change.\n\n"
    f"There are + - * / **, comparisons, and, or, not, and {', '.join(FUNCTIONS)}."
)


class FormulaPage(Form):
    def __init__(self, panel: ImagePanel) -> None:
        super().__init__()
        self._panel = panel
        self.index = self.add("Index", Choice[str]("Those that the image has the bands for."))
        self.settings = StepControls([BandMath.setting("formula")], self, formula="")
        self.add_controls(*self.settings)
        self.meaning = self.add(None, note())
        self.other = DataChoice(panel, BandMath.setting("other"))
        self.add("Other scene", self.other.list)
        self.run_button = self.add(None, panel.button("Make", self.run))
        self.add(None, note(_HELP))
        self.index.activated.connect(self._on_index)
        self.settings["formula"].changed.connect(self._show_meaning)
        self.settings["formula"].native.returnPressed.connect(panel.guarded(self.run))

    def look(self) -> None:
        offered = [] if self._panel.image.layer() is None else offered_indices(self._panel.source().bands)
        self.index.set_options({name: name for name in (_OWN, *offered)})
        self._show_meaning()

    def _on_index(self) -> None:
        if self.index.value() != _OWN:
            self.settings["formula"].value = self.index.value()

    def _show_meaning(self) -> None:
        name = self.settings.value("formula").upper()
        self.meaning.setText(f"{name} = {KNOWN_INDICES[name].formula}" if name in KNOWN_INDICES else "")
        self.index.setCurrentIndex(max(0, self.index.findText(name)))

    def run(self) -> None:
        source = self._panel.source()
        formula = self.settings.value("formula")
        other = self.other.value()
        scenes = {"": source.bands} | ({} if other is None else {"other": self._bands_of(other)})
        try:
            words = Reading(formula, scenes).in_words()
        except FormulaError as error:
            field = self.settings["formula"].native
            field.setText(formula)
            field.setFocus()
            field.setSelection(error.span[0], error.span[1] - error.span[0])
            raise ValueError(f"{str(error).splitlines()[0]}.") from None
        step = BandMath(formula, other)  # type: ignore[arg-type]
        self._panel.run_step(step, lambda _: f"Made. Here {words}.")

    def _bands_of(self, layer: object) -> Bands:
        return self._panel.input_of(cast("Image", layer)).bands
