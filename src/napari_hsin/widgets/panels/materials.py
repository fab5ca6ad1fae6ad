"""The page that maps the marked materials."""

import math
from collections.abc import Callable, Mapping

from ...io.results.tables import Cell, write_table
from ...plugin.viewer.inputs import Input
from ...plugin.work.doing import Done
from ...plugin.work.entries import newest_entry
from ...steps import Classify
from ...steps.captions import with_steps
from ..base.controls import Table
from ..base.forms import Form
from ..base.image_panel import ImagePanel
from ..base.step_controls import StepControls, typed_settings
from .material_samples import MaterialSamples, bands_layer

#: Each unit of area, with the next larger one and how many it holds.
_LARGER_UNITS = {"m²": ("km²", 1e6), "um²": ("mm²", 1e6), "nm²": ("um²", 1e6)}


class MapPage(Form):
    def __init__(self, panel: ImagePanel) -> None:
        super().__init__()
        self._panel = panel
        self._areas: list[dict[str, Cell]] = []
        self.settings = StepControls(typed_settings(Classify), self)
        self.samples = self.add(None, MaterialSamples(panel))
        self.add_controls(*self.settings)
        self.map_button = panel.button("Map the materials", self.classify)
        self.areas_button = panel.button("Save areas…", self.save_areas)
        self.add_together(None, self.map_button, self.areas_button)
        self.table = self.add(None, Table())

    def show_areas(self) -> None:
        """Show those of the image's map, whichever panel has made or redone it."""
        entry = newest_entry(self._panel.viewer, bands_layer(self._panel), Classify)
        areas = [] if entry is None else entry.notes.get("details") or []
        self._areas = [] if entry is None else with_steps(areas, entry.notes["steps"][:-1])
        self.table.show_rows([_shown_row(row) for row in areas])
        self.areas_button.setEnabled(bool(areas))

    def classify(self) -> None:
        self._panel.source()
        self._panel.run_step(self._step, self._on_mapped, heading=Classify.title, layer=bands_layer(self._panel))

    def _step(self, source: Input) -> Callable[[], Classify]:
        read_marks = self.samples.marked(source)
        settings = self.settings.values()
        return lambda: Classify(read_marks(), **settings)

    def _on_mapped(self, done: Done) -> str:
        self.samples.select_shapes()
        return "Where the map is wrong, draw another shape there, give it the right name, and map again."

    def save_areas(self, path: str | None = None) -> None:
        if path := path or self._panel.ask_path("Save the areas", "Table (*.csv)", save_as="areas"):
            self._panel.say(f"Saved {write_table(path, self._areas).name}.")


def _shown_row(row: Mapping[str, float | str]) -> dict[str, str]:
    shown = {"Material": str(row["material"]), "Of image": f"{row['share']:.1%}"}
    if "area" not in row:
        return shown | {"Pixels": f"{row['pixels']:,}"}
    area, unit = float(row["area"]), str(row["unit"])
    larger, factor = _LARGER_UNITS.get(unit, (unit, math.inf))
    if area >= factor / 10:
        area, unit = area / factor, larger
    return shown | {"Area": f"{area:,.{2 if area < 100 else 0}f} {unit.replace('um', 'µm')}"}
