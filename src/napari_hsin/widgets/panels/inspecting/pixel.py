"""The inspector's page for the pixel under the pointer."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np
from napari.components import ViewerModel
from qtpy.QtGui import QColor
from vispy.app import MouseEvent

from ....core.color.convert import color_temperature
from ....core.color.key_colors import distinct_colors
from ....core.color.render import has_true_color
from ....core.colorimetry.measured import Colorimeter, are_uncalibrated
from ....core.cube.bands import Bands
from ....core.hsin.decompose import HSIn, decompose
from ....core.hsin.hue_meaning import describe_hue
from ....core.measure.diagrams import xyz_of
from ....plugin.viewer.band_view import go_to_band
from ....plugin.viewer.inputs import Input
from ....steps import SplitChannels
from ...base.clicks import Clicks, is_click
from ...base.controls import note
from ...base.forms import Form
from ...base.image_panel import ImagePanel
from ...base.jobs import Runner
from ...base.panel import Slot
from ...views.fit_key import FitKey
from ...views.polygon import ColorPolygon
from ...views.spectrum_plot import Curve, SpectrumPlot
from .method import Splitting

_HINT = "A click on the image pins a spectrum. A click on the plot shows that band."
_MOST_PINNED = 6


class Reading(NamedTuple):
    place: tuple[int, ...]
    spectrum: np.ndarray
    parts: HSIn
    kelvin: float
    #: Its Lab in words, if its bands give a colour.
    color: str


def _read(view: Bands, index: tuple[int, ...], splitting: Splitting, light: str | float, with_kelvin: bool) -> Reading:
    block = view.window(tuple(slice(i, i + 1) for i in index))
    pixel = replace(block, data=block.data.reshape(-1), alpha=None if block.alpha is None else block.alpha.reshape(()))
    spectrum = np.full(view.data.shape[-1], np.nan)
    spectrum[view.use] = pixel.each_value()[view.use]
    xyz = xyz_of(pixel) if with_kelvin else None
    kelvin = np.nan if xyz is None else float(color_temperature(xyz[:, 0], "xyz"))
    parts = decompose(pixel, method=splitting.method, fit=splitting.fit())
    return Reading(index, spectrum, parts, kelvin, _color_in_words(pixel, light))


def _color_in_words(pixel: Bands, light: str | float) -> str:
    if not has_true_color(pixel) and (not pixel.is_rgb or "transformed" in pixel.attrs):
        return ""
    meter = Colorimeter.of(pixel, light := "D65" if pixel.is_rgb else light)
    under = light if isinstance(light, str) else f"{light:g} K"
    words = "L* {:.1f} · a* {:z.1f} · b* {:z.1f}".format(*meter.read(meter.view, "lab"))
    return f"{words} ({under if pixel.is_rgb or not are_uncalibrated(pixel) else 'not calibrated'})"


class PixelPage(Form):
    def __init__(self, panel: ImagePanel, splitting: Callable[[], Splitting]) -> None:
        super().__init__()
        self._panel = panel
        self._splitting = splitting
        self.runner = Runner(self)
        self._input: tuple[Input, Bands] | None = None
        self._asked: tuple[int, ...] | None = None
        self.pinned: list[Reading] = []
        self.plot = self.add(None, SpectrumPlot("Point at the image to see a spectrum."))
        self.readout = self.add(None, note(_HINT))
        self.readout.setMinimumHeight(5 * self.fontMetrics().height())
        self.unpin_button = self.add(None, panel.button("Unpin the spectra", self.reset))
        self.show_row(self.unpin_button, False)
        self.plot.picked.connect(lambda band: go_to_band(panel.viewer, panel.image.layer(), band))
        self.polygon = self.add(None, ColorPolygon())
        self.key = self.add(None, FitKey(with_spectrum=False))
        self.show_row(self.key, False)
        self.runner.failed.connect(panel.show_error)
        panel.listen(panel.viewer.cursor.events.position, self._on_pointer)
        panel.listen(Clicks(panel.viewer), cast("Slot", self._on_press))  # napari runs a generator through the drag

    @property
    def kept(self) -> Reading | None:
        return self.pinned[-1] if self.pinned else None

    def reset(self) -> None:
        self.runner.cancel()
        self._input = self._asked = None
        self.pinned = []
        self.show_row(self.unpin_button, False)
        self.plot.show_curves(None, [])
        self.polygon.show_info(None)
        self.key.show_info(None)
        self.readout.setText(_HINT)

    def _on_pointer(self) -> None:
        self.inspect(self._panel.viewer.cursor.position)

    def _on_press(self, viewer: ViewerModel, event: MouseEvent) -> Iterator[None]:
        in_world = event.position
        if (yield from is_click(event)):
            self.inspect(in_world, keep=True)

    def inspect(self, position: tuple[float, ...], keep: bool = False) -> None:
        """Show the pixel at a place in the world; off the image, the one that is kept."""
        layer = self._panel.image.layer()
        if layer is None or not (self.isVisible() and self._panel.is_in_front) or len(position) < layer.ndim:
            return
        with self._panel.explaining():
            if self._input is None:
                source = self._panel.source()
                self._input = (source, self._splitting().view)
            source, view = self._input
            view.require(3, "A spectrum")
            index = source.pixel_at(position) or (self.kept.place if self.kept else ())
            if index and (keep or index != self._asked):
                self._asked = index
                # The colour temperature is too slow to follow the pointer.
                work = partial(_read, view, index, self._splitting(), self._light(), with_kelvin=keep)
                self.runner.submit(work, partial(self._show, view, keep), live=True, after=keep)

    def _light(self) -> str | float:
        """It is the one under which the scene's colour was last measured."""
        node = self._panel.workspace.newest(self._panel.image.layer(), SplitChannels)
        return "D65" if node is None else cast("SplitChannels", node.step).illuminant

    def _show(self, view: Bands, keep: bool, reading: Reading) -> None:
        if keep:
            self.pinned = [*self.pinned, reading][-_MOST_PINNED:]
            self.show_row(self.unpin_button, True)
        curves = [Curve(reading.spectrum, self._panel.color("text"))]
        for own, color in zip(self.pinned, distinct_colors(_MOST_PINNED), strict=False):
            name = "row {}, col. {}".format(*np.add(own.place[-2:], self._input[0].corner if self._input else 0))
            curves.append(Curve(own.spectrum, QColor.fromRgbF(*color), dashed=True, name=name))
        self.plot.show_curves(view, curves)
        info = reading.parts.info
        is_fitted = info is not None and info.fit is not None
        self.show_row(self.polygon, not is_fitted)
        self.show_row(self.key, is_fitted)
        (self.key if is_fitted else self.polygon).show_info(
            info, (float(reading.parts.hue), float(reading.parts.saturation))
        )
        self.readout.setText(_readout(reading, self._input[0].corner if self._input else (0, 0)))


def _readout(reading: Reading, corner: tuple[int, ...]) -> str:
    hue, saturation, intensity, area = map(float, reading.parts)
    values = f"H {describe_hue(hue, reading.parts.info)}\nS {saturation:.3f} · I {intensity:.3f}"
    values += f" · by band {area:.0f}" if area else ""
    row, column = np.add(reading.place[-2:], corner)
    lines = [f"Row {row}, column {column}", "No data" if np.isnan(intensity) else values]
    if reading.color and not np.isnan(intensity):
        lines.append(reading.color)
    if np.isfinite(reading.kelvin):
        lines.append(f"Colour temperature {reading.kelvin:.0f} K")
    return "\n".join(lines)
