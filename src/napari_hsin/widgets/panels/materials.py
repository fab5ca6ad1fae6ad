"""The page that maps the marked materials."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated

from ...io.figures.content import describe_step
from ...io.results.tables import write_table
from ...plugin.layers.materials import material_map
from ...plugin.viewer.notes import LayerData
from ...plugin.viewer.results import bring_forward
from ..base.controls import Table
from ..base.forms import Controls, Form
from ..base.image_panel import ImagePanel
from .material_samples import MaterialSamples, best_bands

#: Each unit of area, with the next larger one and how many it holds.
_LARGER_UNITS = {"m²": ("km²", 1e6), "um²": ("mm²", 1e6), "nm²": ("um²", 1e6)}


@dataclass(frozen=True)
class MapSettings:
    """What the Materials page asks for.

    Parameters
    ----------
    leave_unlike
        Pixels that are like none of the samples get no material.
    """

    leave_unlike: Annotated[bool, {"label": "Leave unlike pixels unassigned"}] = False


class MapPage(Form):
    def __init__(self, panel: ImagePanel) -> None:
        super().__init__()
        self._panel = panel
        self._areas: list[dict[str, float | str]] = []
        self.settings = Controls(MapSettings, self)
        self.samples = self.add(None, MaterialSamples(panel))
        self.add_controls(*self.settings)
        self.map_button = panel.button("Map the materials", self.classify)
        self.areas_button = panel.button("Save areas…", self.save_areas)
        self.add_together(None, self.map_button, self.areas_button)
        self.table = self.add(None, Table())
        panel.image.changed.connect(self._on_image)
        self._on_image()

    def _on_image(self) -> None:
        self._show_areas([])

    def _show_areas(self, areas: list[dict[str, float | str]]) -> None:
        self._areas = areas
        self.table.show_rows([_shown_row(row) for row in areas])
        self.areas_button.setEnabled(bool(areas))

    def classify(self) -> None:
        panel = self._panel
        source = best_bands(panel)
        marked = self.samples.marked(source)
        leave_unlike = self.settings.value().leave_unlike

        def work() -> tuple[LayerData, list[dict[str, float | str]], str]:
            labels, areas = material_map(source, marked, leave_unlike)
            samples = marked.describe(source.bands)
            return (
                labels,
                areas,
                describe_step("Map of materials", samples=samples, unlike_pixels_left_unassigned=leave_unlike),
            )

        def done(result: tuple[LayerData, list[dict[str, float | str]], str]) -> None:
            labels, areas, step = result
            (layer,) = panel.show_results({"materials": labels}, source.layer, step)
            bring_forward(panel.viewer, layer)
            self.samples.select_shapes()
            self._show_areas(areas)
            panel.say("Where the map is wrong, draw another shape there, give it the right name, and map again.")

        panel.start(work, done, [source.layer])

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
