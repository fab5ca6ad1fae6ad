"""The page that shows the fitted picture, the composites and every component small. A click opens one."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple, cast

import numpy as np
from napari.layers import Image
from PIL.Image import fromarray

from ....core.cube.bands import as_bands
from ....core.cube.pyramid import loaded_if_small
from ....core.engine.lazy import load
from ....core.engine.progress import reporter
from ....core.enhance.composites import COMPOSITES, hsin_composite
from ....core.spectral.components import COMPONENT_METHODS
from ....plugin.viewer.band_view import go_to_band
from ....plugin.viewer.inputs import Input
from ....steps import Components, Composite, Decompose
from ....steps.step import Fitted
from ...base.forms import Form
from ...base.image_panel import Done, ImagePanel
from ...views.prints import Prints

_SIDE = 136
_MOST_COMPONENTS = 16


class _Print(NamedTuple):
    title: str
    #: uint8 RGB.
    picture: np.ndarray
    fitted: Fitted
    component: int | None = None
    #: The values of a component that are black and white.
    limits: tuple[float, float] = (0, 1)


def _prints(source: Input) -> Iterator[_Print]:
    """What the bands do not allow is left out."""
    cube = source.cube
    stride = max(1, max(cube.shape[-2:]) // (4 * _SIDE))
    small = loaded_if_small(
        cube[(*[0] * (cube.ndim - 3), slice(None), slice(None, None, stride), slice(None, None, stride))]
    )
    with suppress(ValueError):
        fit = (step := Decompose("fitted")).fit(cube)
        yield _Print("Fitted", load(hsin_composite(small, method="fitted", fit=fit)), Fitted(step, fit))
    for composite in map(Composite, COMPOSITES):
        with suppress(ValueError):
            plan = composite.fit(cube)
            yield _Print(composite.heading(), load(composite.apply(small, plan)), Fitted(composite, plan))
    for done, method in enumerate(COMPONENT_METHODS):
        reporter()(done / len(COMPONENT_METHODS))
        with suppress(ValueError):
            components = Components(method, min(source.bands.count, _MOST_COMPONENTS))
            found = components.fit(cube)
            planes = load(as_bands(found.apply(small)).data)
            for place, name in enumerate(found.names):
                low, high = np.nanpercentile(planes[..., place], (0.5, 99.5))
                grey = np.nan_to_num(np.interp(planes[..., [place] * 3], (low, high), (0, 255))).astype(np.uint8)
                yield _Print(name, grey, Fitted(components, found), place, (low, high))


class ContactSheet(Form):
    def __init__(self, panel: ImagePanel) -> None:
        super().__init__()
        self._panel = panel
        self._prints: list[_Print] = []
        self.make_button = self.add(None, panel.button("Make the contact sheet", self.make))
        self.sheet = self.add(None, Prints(_SIDE))
        self.sheet.clicked_at.connect(lambda place: panel.guarded(partial(self.open, place))())
        for signal in (panel.image.changed, panel.image.prepared):
            signal.connect(self._clear)

    def _clear(self) -> None:
        self._prints = []
        self.sheet.clear()

    def make(self) -> None:
        source = self._panel.source(2)
        self._panel.start(lambda: list(_prints(source)), self._show, [source.layer])

    def _show(self, prints: list[_Print]) -> None:
        self._prints = prints
        self.sheet.show_prints([each.title for each in prints], [fromarray(each.picture) for each in prints])
        self._panel.say("Click one to open it. Faint writing often shows best in a late component.")

    def open(self, line: int) -> None:
        chosen = self._prints[line]

        def show(done: Done) -> str:
            if chosen.component is not None:
                stack, *pictures = done.layers
                for picture in pictures:
                    picture.visible = False
                self._panel.viewer.layers.selection.active = stack
                go_to_band(self._panel.viewer, stack, chosen.component)
                if chosen.limits[0] < chosen.limits[1]:
                    cast("Image", stack).contrast_limits = chosen.limits
            return f"This is {chosen.title}."

        self._panel.run_step(chosen.fitted, show)
