"""The page for NDVI and its kin."""

import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated

from ....core.cube.band_choice import band_title
from ....core.enhance.composites import INDICES, typed_example
from ....steps import Index
from ...base.alignment_offer import AlignmentOffer
from ...base.controls import note
from ...base.forms import Controls, Form, titled
from ...base.image_panel import ImagePanel

_OWN = "Difference"
_TITLES = {name: f"{name}: {use}" for name, use in Index.uses.items()} | {_OWN: "of two chosen bands"}


@dataclass(frozen=True)
class IndexSettings:
    """What the Index page asks for.

    Parameters
    ----------
    index
        Two bands a and b are compared as (a − b) / (a + b).
    bands
        a and b: their numbers from 1, or their wavelengths with nm after them.
    """

    index: Annotated[str, titled(_TITLES)] = "NDVI"
    bands: str = ""


class IndexPage(Form):
    def __init__(self, panel: ImagePanel) -> None:
        super().__init__()
        self._panel = panel
        self.settings = Controls(IndexSettings, self)
        self.add_controls(*self.settings)
        self.settings["bands"].native.setPlaceholderText(typed_example(INDICES))
        self.formula = self.add(None, note())
        self.offer = self.add(None, AlignmentOffer("edges get false values. Align them in Prepare first."))
        self.run_button = self.add(None, panel.button("Make", self.run))
        self.settings["index"].changed.connect(self._show_rows)
        panel.image.changed.connect(self._on_image)
        panel.image.prepared.connect(self._on_image)
        self._show_rows()
        self._on_image()

    def _on_image(self) -> None:
        self.offer.look_at(None)
        with suppress(ValueError):
            self.offer.look_at(self._panel.source().bands)

    def _show_rows(self) -> None:
        index = self.settings.value().index
        self.show_row(self.settings["bands"], index == _OWN)
        a, b = INDICES.get(index, ("a", "b"))
        self.formula.setText(f"({a} − {b}) / ({a} + {b}), from −1 to 1.")

    def run(self) -> None:
        view = self._panel.source().bands
        settings = self.settings.value()
        step = Index(tidy_bands(settings.bands) if settings.index == _OWN else settings.index)
        a, b = (band_title(view, band) for band in step.chosen(view))
        formula = f"{settings.index} = (a − b) / (a + b), where a is {a} and b is {b}."
        self._panel.run_step(step, lambda _: formula)


def tidy_bands(typed: str) -> str:
    """Space typed bands evenly, since they become part of a layer's name."""
    return re.sub(r"(?<=\d)[\s,;]+(?=\d)", ", ", typed.strip())
