"""The enhance panel: equalization, composites and pseudocolour."""

import re
from typing import Any

import napari
from qtpy.QtWidgets import QLineEdit

from ...core.enhance.composites import COMPOSITES, INDICES, choose_bands
from ...core.enhance.equalize import CHANNELS
from ...plugin.layers import enhanced
from ..base.controls import Choice, Form, note, number, parse_numbers
from ..base.image_panel import ImagePanel
from .pseudocolor import PseudocolorPage

_THREE, _TWO, _HSIN = "three chosen bands", "difference of two bands", "HSIn of all the bands"
_EXAMPLES = {_THREE: "4, 3, 2  or  850, 660, 550 nm", _TWO: "4, 3  or  850, 660 nm"}


class EnhancePanel(ImagePanel):
    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer)
        self.pseudocolor = PseudocolorPage(self)
        pages = {"Equalize": self._equalize_page(), "Composite": self._composite_page()}
        self.pages = self.tabs(pages | {"Pseudocolour": self.pseudocolor})
        self._show_rows()

    def _equalize_page(self) -> Form:
        self._equalize_form = form = Form()
        self.adaptive = form.add("Method", Choice({"CLAHE": True, "whole histogram": False}))
        self.channel = form.add("Of", Choice(list(CHANNELS), "The measure of brightness. L* and Y need a picture."))
        self.clip_limit = form.add("Clip limit", number(1, 100, 3, decimals=1, tip="Higher gives more contrast."))
        self.tiles = form.add("Tiles", number(1, 64, 8, tip="How many along each side."))
        self.equalize_button = form.add(None, self.button("Equalize", self.equalize))
        form.add(None, note("Hues stay as they are. In a cube, each spectrum is scaled as a whole."))
        self.adaptive.currentIndexChanged.connect(self._show_rows)
        return form

    def _composite_page(self) -> Form:
        self._composite_form = form = Form()
        self.kind = form.add("Show", Choice([_HSIN, *COMPOSITES, _THREE, *INDICES, _TWO]))
        self.method = form.add("Method", Choice(["centroid", "peak"]))
        self.bands = form.add("Bands", QLineEdit())
        self.percentiles = [number(0, 100, end, decimals=1, tip="Percentiles: black, and white.") for end in (2, 98)]
        self._stretch = form.add("Stretch (%)", *self.percentiles)
        self.composite_button = form.add(None, self.button("Make", self.composite))
        self.kind.currentIndexChanged.connect(self._show_rows)
        return form

    def _show_rows(self) -> None:
        for control in (self.clip_limit, self.tiles):
            self._equalize_form.show_row(control, self.adaptive.value())
        kind, form = self.kind.value(), self._composite_form
        form.show_row(self.method, kind == _HSIN)
        form.show_row(self.bands, kind in _EXAMPLES)
        form.show_row(self._stretch, kind in (*COMPOSITES, _THREE))
        self.bands.setPlaceholderText(_EXAMPLES.get(kind, ""))

    def equalize(self) -> None:
        source, limit = self.source(), self.clip_limit.value() if self.adaptive.value() else None
        settings = (source, self.channel.value(), limit, int(self.tiles.value()))
        role = f"equalized {settings[1]} {limit is None}"
        self.make(source.layer, lambda: {f"{role} {i}": x for i, x in enumerate(enhanced.equalized_layers(*settings))})

    def composite(self) -> None:
        source, kind, method = self.source(), self.kind.value(), self.method.value()
        if kind == _HSIN:
            self.make(source.layer, lambda: {kind: enhanced.hsin_composite_layer(source, method)})
            return
        is_index, view = kind in (*INDICES, _TWO), source.bands
        view.require(2, "This")
        asked = self._typed_bands(view.data.shape[-1]) if kind in _EXAMPLES else (kind, None, None)
        chosen = choose_bands(view, INDICES if is_index else COMPOSITES, *asked)
        name = {_THREE: "Composite", _TWO: "Difference"}.get(kind, kind[0].upper() + kind[1:])
        title = f"{name} {', '.join(str(band + 1) for band in chosen)}" if kind in _EXAMPLES else name
        low, high = (box.value() for box in self.percentiles)
        nm = view.all_wavelengths
        used = ", ".join(f"{band + 1}" + ("" if nm is None else f" ({nm[band]:.0f} nm)") for band in chosen)

        def work() -> dict[str, Any]:
            if is_index:
                return {title: enhanced.index_layer(source, title, chosen)}
            return {title: enhanced.composite_layer(source, title, chosen, (low, high))}

        self.make(source.layer, work, f"{name} of bands {used}.")

    def _typed_bands(self, total: int) -> tuple[Any, ...]:
        text, units = re.subn("nm", " ", self.bands.text().lower())
        numbers = parse_numbers(text, f"Bands must be like {self.bands.placeholderText()}")
        if units:
            return None, None, numbers
        if not all(number.is_integer() and 1 <= number <= total for number in numbers):
            raise ValueError(f"Bands are numbered from 1 to {total}. Wavelengths need 'nm' after them.")
        return None, [int(number) - 1 for number in numbers], None
