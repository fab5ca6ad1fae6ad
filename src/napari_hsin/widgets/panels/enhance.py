"""The enhance panel: indices, composites, equalization and pseudocolour."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated

import napari

from ...core.choices import Brightness, Method
from ...core.cube.band_choice import band_title
from ...core.enhance.composites import COMPOSITES, typed_bands, typed_example
from ...io.figures.content import describe_step
from ...plugin.layers import enhanced
from ...plugin.viewer.notes import LayerData
from ..base.controls import note
from ..base.figure_saver import FigureSaver, top_shapes
from ..base.forms import Controls, Form, titled
from ..base.image_panel import ImagePanel
from ..base.layer_choice import is_stack
from .indices import IndexPage
from .pseudocolor import PseudocolorPage

_THREE = "three chosen bands"
_HSIN = "HSIn of all the bands"
_Percentile = Annotated[float, {"max": 100, "step": 0.1}]


@dataclass(frozen=True)
class EqualizeSettings:
    """What the Equalize page asks for.

    Parameters
    ----------
    adaptive
        CLAHE equalizes each part of the image by itself.
    channel
        The measure of brightness. L* and Y need a picture.
    clip_limit
        Higher gives more contrast.
    tiles
        How many along each side.
    """

    adaptive: Annotated[bool, titled({True: "CLAHE", False: "whole histogram"}), {"label": "Method"}] = True
    channel: Annotated[Brightness, {"label": "Of"}] = "I"
    clip_limit: Annotated[float, {"min": 1, "max": 100, "step": 0.1}] = 3
    tiles: Annotated[int, {"min": 1, "max": 64}] = 8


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
        self.equalizing = Controls(EqualizeSettings, self)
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
        for name in ("clip_limit", "tiles"):
            self._equalize_form.show_row(self.equalizing[name], self.equalizing.value().adaptive)
        kind = self.compositing.value().kind
        self._composite_form.show_row(self.compositing["method"], kind == _HSIN)
        self._composite_form.show_row(self.compositing["bands"], kind == _THREE)
        self._composite_form.show_row(self._stretch, kind in (*COMPOSITES, _THREE))

    def equalize(self) -> None:
        source = self.source()
        settings = self.equalizing.value()
        limit = settings.clip_limit if settings.adaptive else None

        def work() -> dict[str, LayerData]:
            layers = enhanced.equalized_layers(source, settings.channel, limit, settings.tiles)
            return {f"equalized {settings.channel} {settings.adaptive} {i}": layer for i, layer in enumerate(layers)}

        method = (
            {"method": "CLAHE", "clip_limit": limit, "tiles": settings.tiles}
            if settings.adaptive
            else {"method": "whole histogram"}
        )
        self.make(source.layer, work, describe_step(f"Equalized {settings.channel}", **method))

    def composite(self) -> None:
        source = self.source()
        settings = self.compositing.value()
        kind = settings.kind
        if kind == _HSIN:
            step = describe_step("HSIn composite", method=settings.method, bands=f"all {source.bands.count}")
            self.make(source.layer, lambda: {kind: enhanced.hsin_composite_layer(source, settings.method)}, step)
            return
        chosen = typed_bands(source.bands, COMPOSITES, settings.bands if kind == _THREE else kind)
        name = "Composite" if kind == _THREE else kind[0].upper() + kind[1:]
        title = f"{name} {', '.join(str(band + 1) for band in chosen)}" if kind == _THREE else name
        used = f"{name} of {', '.join(band_title(source.bands, band) for band in chosen)}."
        step = f"{used} Each is stretched between its percentiles {settings.black:g} and {settings.white:g}."
        stretch = (settings.black, settings.white)
        self.make(source.layer, lambda: {title: enhanced.composite_layer(source, title, chosen, stretch)}, step, used)
