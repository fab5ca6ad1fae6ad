"""The inspector's page for the pixel under the pointer."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...core.color.convert import color_temperature
from ...core.cube.bands import Bands
from ...core.hsin.decompose import HSIn, decompose
from ...core.measure.diagrams import xyz_of
from ...plugin.viewer.inputs import Input
from ..base.controls import Form, note
from ..base.jobs import Runner
from ..views.polygon import ColorPolygon
from ..views.spectrum_plot import Curve, SpectrumPlot

_HINT = "Point at the image. A click keeps a pixel, dashed, and gives its colour temperature."


class Reading(NamedTuple):
    place: tuple[int, ...]
    spectrum: np.ndarray
    parts: HSIn
    kelvin: float


def _read(view: Bands, index: tuple[int, ...], method: str, thorough: bool) -> Reading:
    block = view.window(tuple(slice(i, i + 1) for i in index))
    pixel = replace(block, data=block.data.reshape(-1), alpha=None if block.alpha is None else block.alpha.reshape(()))
    spectrum = np.full(view.data.shape[-1], np.nan)
    spectrum[view.use] = replace(pixel, data=pixel.data[:, None], use=np.arange(1), alpha=None).values()[view.use, 0]
    xyz = xyz_of(pixel) if thorough else None  # the colour temperature is too slow to follow the pointer
    kelvin = np.nan if xyz is None else float(color_temperature(xyz[:, 0], "xyz"))
    return Reading(index, spectrum, decompose(pixel, method=method), kelvin)


class _Clicks:
    """The viewer's mouse callbacks, with the face of a signal."""

    def __init__(self, viewer: Any) -> None:
        self.connect: Callable[..., None] = viewer.mouse_drag_callbacks.append
        self.disconnect: Callable[..., None] = viewer.mouse_drag_callbacks.remove


class PixelPage(Form):
    def __init__(self, panel: Any) -> None:
        super().__init__()
        self._panel, self.runner = panel, Runner(self)
        self._input: tuple[Input, Bands] | None = None
        self._asked: tuple[int, ...] | None = None
        self.kept: Reading | None = None
        self.plot, self.readout = self.add(None, SpectrumPlot()), self.add(None, note(_HINT))
        self.readout.setMinimumHeight(3 * self.fontMetrics().height())
        self.polygon = self.add(None, ColorPolygon())
        self.runner.failed.connect(panel.show_error)
        panel.listen(panel.viewer.cursor.events.position, self._on_pointer)
        panel.listen(_Clicks(panel.viewer), self._on_press)

    def reset(self) -> None:
        self.runner.cancel()
        self._input = self._asked = self.kept = None
        self.plot.show_curves(None, [])
        self.polygon.show_info(None)
        self.readout.setText(_HINT)

    def _on_pointer(self) -> None:
        self.inspect(self._panel.viewer.cursor.position)

    def _on_press(self, viewer: Any, event: Any) -> Iterator[None]:
        start, position = np.array(event.pos), event.position
        yield
        while event.type == "mouse_move":
            yield
        if np.abs(event.pos - start).max() < 3:
            self.inspect(position, keep=True)

    def inspect(self, position: tuple[float, ...], keep: bool = False) -> None:
        """Show the pixel at a place in the world; off the image, the one that is kept."""
        panel = self._panel
        if panel.image.layer() is None or not self.isVisible() or len(position) < panel.image.layer().ndim:
            return
        with panel.explaining():
            if self._input is None:
                self._input = (source := panel.source(), source.bands)
            source, view = self._input
            view.require(3, "A spectrum")
            index = tuple(np.rint(source.layer.world_to_data(position))[source.pixel_axes].astype(int).tolist())
            if not all(0 <= i < length for i, length in zip(index, view.shape, strict=True)):
                index = self.kept.place if self.kept else ()
            if index and (keep or index != self._asked):
                self._asked, method = index, panel.method.value()
                work, done = (
                    (lambda: _read(view, index, method, keep)),
                    (lambda reading: self._show(view, reading, keep)),
                )
                self.runner.submit(work, done, live=True, after=keep)

    def _show(self, view: Bands, reading: Reading, keep: bool) -> None:
        self.kept, ink = reading if keep else self.kept, self._panel.color("text")
        kept = [Curve(self.kept.spectrum, self._panel.color("warning"), dashed=True)] if self.kept else []
        self.plot.show_curves(view, [Curve(reading.spectrum, ink), *kept])
        hue, saturation, intensity, area = (part.item() for part in reading.parts)
        self.polygon.show_info(reading.parts.info, (hue, saturation))
        place = f"Row {reading.place[-2]}, column {reading.place[-1]}"
        values = f"H {f'{hue:.1f}°' if area else 'none'} · S {saturation:.3f} · I {intensity:.3f} · area {area}"
        warmth = f"\nColour temperature {reading.kelvin:.0f} K" if np.isfinite(reading.kelvin) else ""
        self.readout.setText(f"{place}\n{'No data' if np.isnan(intensity) else values}{warmth}")
