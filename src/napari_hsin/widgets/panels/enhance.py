"""The enhance panel: equalization, composites and pseudocolour."""

from dataclasses import dataclass
from typing import Annotated

import napari
import numpy as np

from ...core.cube.band_choice import parse_band_choice
from ...core.cube.bands import Bands
from ...core.enhance.composites import COMPOSITES, INDICES, choose_bands
from ...core.enhance.equalize import Brightness
from ...core.hsin.decompose import Method
from ...plugin.layers import enhanced
from ...plugin.viewer.notes import LayerData
from ..base.controls import note
from ..base.forms import Controls, Form, titled
from ..base.image_panel import ImagePanel
from .pseudocolor import PseudocolorPage

_THREE = "three chosen bands"
_TWO = "difference of two bands"
_HSIN = "HSIn of all the bands"
_EXAMPLES = {_THREE: "4, 3, 2  or  850, 660, 550 nm", _TWO: "4, 3  or  850, 660 nm"}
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
        A picture of all or three of the bands, or an index of two.
    method
        How the hue is found.
    bands
        Their numbers from 1, or their wavelengths with nm after them.
    black
        The percentile of each band that becomes black.
    white
        The percentile of each band that becomes white.
    """

    kind: Annotated[str, {"choices": [_HSIN, *COMPOSITES, _THREE, *INDICES, _TWO], "label": "Show"}] = _HSIN
    method: Method = "fitted"
    bands: str = ""
    black: _Percentile = 2
    white: _Percentile = 98


class EnhancePanel(ImagePanel):
    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer)
        self.equalizing = Controls(EqualizeSettings, self)
        self.compositing = Controls(CompositeSettings, self)
        self.pseudocolor = PseudocolorPage(self)
        pages = {"Equalize": self._equalize_page(), "Composite": self._composite_page()}
        self.pages = self.tabs(pages | {"Pseudocolour": self.pseudocolor})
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
        self._stretch = form.add_together("Stretch (%)", controls["black"], controls["white"])
        self.composite_button = form.add(None, self.button("Make", self.composite))
        controls["kind"].changed.connect(self._show_rows)
        return form

    def _show_rows(self) -> None:
        for name in ("clip_limit", "tiles"):
            self._equalize_form.show_row(self.equalizing[name], self.equalizing.value().adaptive)
        kind = self.compositing.value().kind
        self._composite_form.show_row(self.compositing["method"], kind == _HSIN)
        self._composite_form.show_row(self.compositing["bands"], kind in _EXAMPLES)
        self._composite_form.show_row(self._stretch, kind in (*COMPOSITES, _THREE))
        self.compositing["bands"].native.setPlaceholderText(_EXAMPLES.get(kind, ""))

    def equalize(self) -> None:
        source = self.source()
        settings = self.equalizing.value()
        limit = settings.clip_limit if settings.adaptive else None

        def work() -> dict[str, LayerData]:
            layers = enhanced.equalized_layers(source, settings.channel, limit, settings.tiles)
            return {f"equalized {settings.channel} {settings.adaptive} {i}": layer for i, layer in enumerate(layers)}

        self.make(source.layer, work)

    def composite(self) -> None:
        source = self.source()
        settings = self.compositing.value()
        kind = settings.kind
        if kind == _HSIN:
            self.make(source.layer, lambda: {kind: enhanced.hsin_composite_layer(source, settings.method)})
            return
        is_index = kind in (*INDICES, _TWO)
        chosen = _chosen_bands(source.bands, settings, is_index)
        name = {_THREE: "Composite", _TWO: "Difference"}.get(kind, kind[0].upper() + kind[1:])
        title = f"{name} {', '.join(str(band + 1) for band in chosen)}" if kind in _EXAMPLES else name
        nm = source.bands.all_wavelengths
        used = ", ".join(f"{band + 1}" if nm is None else f"{band + 1} ({nm[band]:.0f} nm)" for band in chosen)

        def work() -> dict[str, LayerData]:
            if is_index:
                return {title: enhanced.index_layer(source, title, chosen)}
            return {title: enhanced.composite_layer(source, title, chosen, (settings.black, settings.white))}

        self.make(source.layer, work, f"{name} of bands {used}.")


def _chosen_bands(view: Bands, settings: CompositeSettings, is_index: bool) -> np.ndarray:
    view.require(2, "This")
    presets = INDICES if is_index else COMPOSITES
    if settings.kind in presets:
        return choose_bands(view, presets, settings.kind, None, None)
    typed = parse_band_choice(settings.bands, view.data.shape[-1])
    if typed.bands is None and typed.wavelengths is None:
        raise ValueError(f"Bands must be like {_EXAMPLES[settings.kind]}.")
    return choose_bands(view, presets, None, typed.bands, typed.wavelengths)
