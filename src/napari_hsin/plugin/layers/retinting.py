"""The retinter's preview and results as layers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from pathlib import Path
from typing import Literal

import numpy as np
from PIL.Image import Image

from ...core.cube.bands import as_bands, with_values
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
from ..viewer.inputs import Input
from ..viewer.layer_data import layer_data, picture_layer, pyramid_of
from ..viewer.notes import LayerData, Notes, hole_notes
from .cubes import cube_layers
from .tint_stores import Request, changed

_GREY = "is grey or black, so it has no hue to select by. Paint it with a colour, or select it as an object."
#: A change of colour repaints up to so many pixels at once.
_MOST_LIVE_PIXELS = 1 << 21


@dataclass
class Outcome:
    """What a request came to."""

    tints: dict[int, Tint] = field(default_factory=dict)
    #: For each object that cannot be retinted, why.
    problems: dict[int, str] = field(default_factory=dict)
    #: For each object with a sample, its count of pixels at each degree of hue.
    histograms: dict[int, np.ndarray] = field(default_factory=dict)
    info: HSInInfo | None = None
    layers: dict[str, LayerData] = field(default_factory=dict)

    @property
    def first_problem(self) -> str:
        number = min(self.problems)
        return f"Object {number}: {self.problems[number]}"


class RetintSession:
    """Everything kept for one image between changes. Made on the GUI thread, then used by one worker at a time."""

    def __init__(self, source: Input, listed: Sequence[Tint] = ()) -> None:
        layer = source.layer  # not kept, so that it can be deleted
        self._cube = source.cube
        self._name = source.name
        self._place = source.place
        self._notes = source.notes
        self._view = meant_view(source.cube, listed)
        self._view.require(3, "Retinting")
        self._style: dict[str, object] = {}
        if layer.rgb:
            self._style = {"contrast_limits": tuple(layer.contrast_limits), "gamma": layer.gamma}
            if not self._view.is_counts and not self._view.white_stated:
                self._view = as_bands(self._view, white_level=max(1.0, layer.contrast_limits[1]))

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
        outcome = Outcome()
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

    def preview(self, request: Request, mask: bool) -> Outcome:
        outcome = self.measure(request)
        tints = list(outcome.tints.values())
        if tints:
            outcome.layers["retint preview"] = self._preview(tints)
        if tints and mask:
            levels = [reduce(np.maximum, map(level.weights, tints)) for level in self._levels]
            outcome.layers["retint mask"] = self._plane(
                levels, "Retint mask", "image", contrast_limits=(0, 255), opacity=0.85
            )
        for retinter in {self._whole, *self._levels, *self._preview_levels}:
            retinter.forget_unused()
        return outcome

    def painted(self, tints: Sequence[Tint]) -> LayerData:
        """Make the preview of tints that have been measured already."""
        return self._preview([self._whole.measure(tint) for tint in tints])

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
