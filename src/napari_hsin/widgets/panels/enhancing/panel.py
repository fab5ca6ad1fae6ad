"""The enhance panel: indices, composites, equalization and pseudocolour."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated

import napari

from ....core.choices import Method
from ....core.cube.band_choice import band_title
from ....core.enhance.composites import COMPOSITES, typed_bands, typed_example
from ....steps import Composite, Equalize, HueComposite
from ...base.controls import note
from ...base.figure_saver import FigureSaver, top_shapes
from ...base.forms import Controls, Form
from ...base.image_panel import ImagePanel
from ...base.layer_choice import is_stack
from ...base.step_controls import StepControls
from .indices import IndexPage, tidy_bands
from .pseudocolor import PseudocolorPage

_THREE = "three chosen bands"
_HSIN = "HSIn of all the bands"
_Percentile = Annotated[float, {"max": 100, "step": 0.1}]


@dataclass(frozen=True)
class CompositeSettings:
    """What the Composite page asks for.

    Parameters
    ----------
    kind
        A picture of all or three of the bands.
    method
        How the hue is found.
    bands
        Their numbers from 1, or their wavelengths with nm after them.
    black
        The percentile of each band that becomes black.
    white
        The percentile of each band that becomes white.
    """

    kind: Annotated[str, {"choices": [_HSIN, *COMPOSITES, _THREE], "label": "Show"}] = _HSIN
    method: Method = "fitted"
    bands: str = ""
    black: _Percentile = 2
    white: _Percentile = 98


class EnhancePanel(ImagePanel):
    title = "Enhance"

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer)
        self.equalizing = StepControls(Equalize.settings(), self, adaptive=True)
        self.compositing = Controls(CompositeSettings, self)
        self.pseudocolor = PseudocolorPage(self)
        self.indices = IndexPage(self)
        pages = {"NDVI…": self.indices, "Composite": self._composite_page(), "Equalize": self._equalize_page()}
        self.pages = self.tabs(pages | {"Pseudocolour": self.pseudocolor})
        self.figure = FigureSaver(self, partial(top_shapes, self))
        self.pin(self.figure)
        if (layer := self.image.layer()) is not None and not is_stack(layer):
            self.pages.setCurrentWidget(self._equalize_form)
        self._show_rows()

    def _equalize_page(self) -> Form:
        self._equalize_form = form = Form()
        form.add_controls(*self.equalizing)
        self.equalize_button = form.add(None, self.button("Equalize", self.equalize))
        form.add(None, note("Hues stay as they are. In a cube, each spectrum is scaled as a whole."))
        self.equalizing["adaptive"].changed.connect(self._show_rows)
        return form

    def _composite_page(self) -> Form:
        self._composite_form = form = Form()
        controls = self.compositing
        form.add_controls(controls["kind"], controls["method"], controls["bands"])
        controls["bands"].native.setPlaceholderText(typed_example(COMPOSITES))
        self._stretch = form.add_together("Stretch (%)", controls["black"], controls["white"])
        self.composite_button = form.add(None, self.button("Make", self.composite))
        controls["kind"].changed.connect(self._show_rows)
        return form

    def _show_rows(self) -> None:
        unused = Equalize(**self.equalizing.values()).unused()
        for control in self.equalizing:
            self._equalize_form.show_row(control, control.name not in unused)
        kind = self.compositing.value().kind
        self._composite_form.show_row(self.compositing["method"], kind == _HSIN)
        self._composite_form.show_row(self.compositing["bands"], kind == _THREE)
        self._composite_form.show_row(self._stretch, kind in (*COMPOSITES, _THREE))

    def equalize(self) -> None:
        self.run_step(Equalize(**self.equalizing.values()))

    def composite(self) -> None:
        settings = self.compositing.value()
        if settings.kind == _HSIN:
            self.run_step(HueComposite(settings.method))
            return
        view = self.source().bands
        bands = settings.bands if settings.kind == _THREE else settings.kind
        chosen = typed_bands(view, COMPOSITES, bands)
        step = Composite(tidy_bands(bands), (settings.black, settings.white))
        name = "Composite" if settings.kind == _THREE else step.heading()
        used = f"{name} of {', '.join(band_title(view, band) for band in chosen)}."
        self.run_step(step, lambda _: used)
