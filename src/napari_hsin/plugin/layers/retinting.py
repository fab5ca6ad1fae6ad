"""The retinter's preview and results as layers."""

from __future__ import annotations

import math
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from pathlib import Path
from typing import Any, Literal, cast

import numpy as np
from napari.layers import Labels, Layer, Shapes
from PIL.Image import Image

from ...core.cube.bands import with_values
from ...core.cube.pyramid import band_level, is_large, level_steps
from ...core.engine.arrays import Array
from ...core.engine.progress import reporter
from ...core.hsin.decompose import HSInInfo, decomposition_info
from ...core.hsin.hue_colors import cube_hue
from ...core.retint.hue_range import GreySampleError
from ...core.retint.retint import meant_view
from ...core.retint.retinter import Retinter
from ...core.retint.tint import Tint
from ...io.results.colorways import NamedColor, marked_frame, painted_white, small_print, write_colorways
from ...io.results.pictures import for_format, write_picture_of
from ...steps import Retint
from ...steps.step import Fitted, Step
from ..viewer.inputs import Input
from ..viewer.layer_data import layer_data, picture_layer, pyramid_of
from ..viewer.notes import RETINT_MASK, RETINTED, LayerData, Notes, hole_notes, state_notes
from .cubes import cube_layers
from .of_steps import StepLayers
from .shape_tints import ShapeTints
from .tint_stores import LabelTints, ListedTints, Request, changed

_GREY = "is grey or black, so it has no hue to select by. Paint it with a colour, or select it as an object."
#: A change of colour repaints up to so many pixels at once.
_MOST_LIVE_PIXELS = 1 << 21


@dataclass
class Outcome:
    """The tints of a request, as they were measured."""

    tints: dict[int, Tint] = field(default_factory=dict)
    #: For each object that cannot be retinted, why.
    problems: dict[int, str] = field(default_factory=dict)
    #: For each object with a sample, its count of pixels at each degree of hue.
    histograms: dict[int, np.ndarray] = field(default_factory=dict)
    info: HSInInfo | None = None
    #: What has measured them, and can do so again at less cost.
    session: RetintSession | None = None

    @property
    def first_problem(self) -> str:
        number = min(self.problems)
        return f"Object {number}: {self.problems[number]}"


class RetintSession:
    """Everything kept for one image between changes. One thread uses it at a time."""

    def __init__(self, source: Input, step: Retint) -> None:
        layer = source.layer
        self._cube = source.cube
        self._name = source.name
        self._place = source.place
        self._notes = source.notes
        self._view = meant_view(source.cube, _listed(step), white_level=step.white_level)
        self._view.require(3, "Retinting")
        self.key = _session_key(step)
        self._style = {"contrast_limits": tuple(layer.contrast_limits), "gamma": layer.gamma} if layer.rgb else {}
        #: A script may work the preview out while the window does.
        self.lock = threading.Lock()

    @cached_property
    def _whole(self) -> Retinter:
        retinter = Retinter(self._view if is_large(self._view) else self._view.loaded())
        retinter.previews = True
        return retinter

    @cached_property
    def _levels(self) -> list[Retinter]:
        """For a large image, make one retinter a level: napari computes only the tiles in view."""
        if not is_large(self._view):
            return [self._whole]
        views = [band_level(self._view, step) for step in level_steps(self._view.shape, lazy=True)]
        if len(views) > 1 and len(self._view.shape) == 2:
            views[-1] = views[-1].loaded()
        return [Retinter(view, self._whole) for view in views]

    @cached_property
    def _preview_levels(self) -> list[Retinter]:
        """A picture in memory that is too large to repaint at each change has levels too."""
        view = self._whole.view
        if is_large(self._view) or math.prod(view.shape) <= _MOST_LIVE_PIXELS:
            return self._levels
        coarser = [Retinter(band_level(view, step), self._whole) for step in level_steps(view.shape, lazy=True)[1:]]
        for retinter in coarser:
            retinter.previews = True
        return [self._whole, *coarser]

    @cached_property
    def _holes(self) -> Notes:
        return hole_notes(replace(self._whole.view, use=self._whole.rendering.use))

    def _plane(self, levels: list[Array], title: str, kind: Literal["image", "labels"], **style: object) -> LayerData:
        notes = self._notes | {"kind": "plane"}
        return layer_data(pyramid_of(levels), f"{title} · {self._name}", self._place, notes, kind, **style)

    def measure(self, request: Request) -> Outcome:
        outcome = Outcome(session=self)
        whole = self._whole
        for number, tint in request.resolve(whole).items():
            try:
                outcome.tints[number] = whole.measure(tint)
                if tint.sample is not None and tint.measured is None and tint.by == "hue" and tint.scope != "object":
                    parts = whole.sample(tint)[0]
                    outcome.histograms[number] = np.bincount(parts.hue[parts.area > 0].astype(int), minlength=360)
            except GreySampleError:
                outcome.problems[number] = f"the sample {_GREY}"
            except ValueError as error:
                outcome.problems[number] = f"{error}."
        outcome.info = decomposition_info(whole.view, "centroid")
        return outcome

    def layers(self, tints: list[Tint], with_mask: bool) -> dict[str, LayerData]:
        layers = {RETINTED: self._preview(tints)}
        if with_mask:
            levels = [reduce(np.maximum, map(level.weights, tints)) for level in self._levels]
            layers[RETINT_MASK] = self._plane(levels, "Retint mask", "image", contrast_limits=(0, 255), opacity=0.85)
            state_notes(layers[RETINT_MASK][1])["plane"] = RETINT_MASK
        for retinter in {self._whole, *self._levels, *self._preview_levels}:
            retinter.forget_unused()
        return layers

    def _preview(self, tints: list[Tint]) -> LayerData:
        *finer, top = self._preview_levels if any(tint.color for tint in tints) else self._levels
        levels = [*(level.picture(tints, on_demand=True) for level in finer), top.picture(tints)]
        return self._picture(levels, "Retint preview")

    def _picture(self, levels: list[Array], title: str) -> LayerData:
        return picture_layer(levels, f"{title} · {self._name}", self._place, self._notes | self._holes, **self._style)

    def tints(self, request: Request) -> dict[int, Tint]:
        """The measured tints; an error if there is none, or one of them has a problem."""
        outcome = self.measure(request)
        if outcome.problems:
            raise ValueError(outcome.first_problem)
        if not outcome.tints:
            raise ValueError("There is nothing to retint yet: draw a shape on an object.")
        return outcome.tints

    def picture(self, request: Request) -> list[LayerData]:
        tints = list(self.tints(request).values())
        return [self._picture([level.picture(tints) for level in self._levels], "Retinted")]

    def save_picture(self, request: Request, path: str) -> Path:
        """Save it at full resolution, and in full colour."""
        picture = self._whole.picture(list(self.tints(request).values()))
        return write_picture_of(Path(path), for_format(Path(path), picture, self._view.white_level), self._cube)

    def colorways(self, request: Request, number: int | None, colors: Sequence[NamedColor], side: int) -> list[Image]:
        """Give a small picture for each colour of one object, or of the first."""
        tints = self.tints(request)
        number = number if number in tints else min(tints)
        level = self._preview_levels[-1]
        frame = marked_frame(tints[number], self._view.shape)
        prints = []
        for color in colors:
            tints[number] = self._whole.measure(changed(tints[number], {"color": color.code}))
            picture = level.picture(list(tints.values()), on_demand=True)
            prints.append(small_print(picture, painted_white(level.view), side, frame))
            reporter()(len(prints) / len(colors))
        return prints

    def save_colorways(self, request: Request, number: int | None, colors: str, path: str) -> list[Path]:
        tints = self.tints(request)
        which = list(tints).index(number) if number in tints else 0
        return write_colorways(path, self._cube, list(tints.values()), colors, which=which)

    def labels(self, request: Request) -> list[LayerData]:
        tints = self.tints(request)
        levels = [level.labels(list(tints.values()), list(tints)) for level in self._levels]
        return [self._plane(levels, "Selection", "labels")]

    def cube(self, request: Request) -> list[LayerData]:
        """The bands themselves, turned to the hues that are shown in the chosen colours."""
        tints = self.tints(request).values()
        info = self.measure(request).info
        turned = [tint if tint.hue is None else replace(tint, hue=cube_hue(tint.hue, info)) for tint in tints]
        cube = with_values(self._cube, replace(self._whole.view, data=self._whole.cube(turned)))
        return cube_layers(cube, f"Retinted bands · {self._name}", self._place)


def _listed(step: Retint) -> Sequence[Tint]:
    """A step that is linked to a layer has no tints until that is read."""
    return [tint for tint in step.tints if isinstance(tint, Tint)] if isinstance(step.tints, Sequence) else ()


def _session_key(step: Retint) -> tuple[object, ...]:
    return step.white_level, any(tint.stored_values for tint in _listed(step))


def request_of(layer: Layer, tints: Mapping[int, Tint] | None, source: Input, point: Sequence[float]) -> Request:
    if isinstance(layer, Labels):
        return LabelTints(layer, tints).request(source, point)
    if not isinstance(layer, Shapes) or (layer.nshapes and "role" not in layer.features):
        raise ValueError(f"'{layer.name}' holds no tints; choose it in the Retint panel, or give a list of Tint")
    return ShapeTints(layer).request(source, point)


def previewed(
    given: Step | Fitted, request: Request | None, source: Input, extras: frozenset[str], earlier: Outcome | None
) -> tuple[Fitted, StepLayers]:
    """Show a Retint step, whose tints are those of a ``request`` if it is linked to a layer.

    An object that cannot be retinted is left out, and is named in the details.
    """
    step = cast("Retint", given.step if isinstance(given, Fitted) else given)
    session = earlier and earlier.session
    session = session if session and session.key == _session_key(step) else RetintSession(source, step)
    plan: Any = given.plan if isinstance(given, Fitted) else step.fit(source.cube) if request is None else None
    with session.lock:
        outcome = session.measure(request or ListedTints(plan).request(source, ()))
        tints = list(outcome.tints.values())
        layers = session.layers(tints, RETINT_MASK in extras) if tints else {}
    fitted = Fitted(step, plan) if request is None else Fitted(replace(step, tints=tints), tints)
    return fitted, StepLayers(layers, outcome)
