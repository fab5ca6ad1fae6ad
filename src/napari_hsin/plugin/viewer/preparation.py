"""What has been done to a scene. Every panel gets its input through `prepared_input`, so that it holds for all."""

import operator
import weakref
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeGuard, cast

import xarray as xr
from napari.components import ViewerModel
from napari.layers import Image, Layer
from napari.utils.events import EventEmitter

from ...core.engine.lazy import from_source, is_lazy
from ...core.engine.windowed import ArraySource
from ...steps.results import PICTURE, part_of
from ...steps.step import Fitted
from .inputs import Input, layer_input
from .lineage import scene_name, scene_of, source_of, unwrapped
from .notes import finest, notes_of

#: Emitted, with the ``layer`` of a scene, when its preparation has changed.
scene_changed = EventEmitter(type_name="scene_changed")


@dataclass(frozen=True)
class Preparation:
    """It holds no layer. The scene's own layer is never changed."""

    #: Also those that are switched off.
    steps: tuple[Fitted, ...] = ()
    #: Of a plain layer, if the user has chosen it.
    band_axis: int | None = None
    #: What the steps made of the scene, and the `basis_of` the scene then.
    cube: xr.DataArray | None = None
    basis: tuple[object, ...] = ()

    @property
    def enabled(self) -> tuple[Fitted, ...]:
        return tuple(fitted for fitted in self.steps if fitted.step.enabled)


_preparations = weakref.WeakKeyDictionary[Layer, Preparation]()


def preparation_of(scene: Layer) -> Preparation:
    return _preparations.get(unwrapped(scene), Preparation())


def set_preparation(scene: Layer, preparation: Preparation) -> None:
    _preparations[unwrapped(scene)] = preparation


def basis_of(scene: Layer) -> tuple[object, ...]:
    """Give objects that are replaced when the scene's values or what is known of its bands change."""
    return finest(scene), notes_of(scene).get("coords"), preparation_of(scene).band_axis


def are_same(first: Sequence[object], second: Sequence[object]) -> bool:
    return len(first) == len(second) and all(map(operator.is_, first, second))


def raw_input(viewer: ViewerModel, layer: Image, band_axis: int | None = None) -> Input:
    """Its results get the short name of its scene."""
    axis = preparation_of(layer).band_axis if band_axis is None else band_axis
    steps = notes_of(layer).get("steps", ())
    return replace(layer_input(layer, axis, viewer), name=scene_name(viewer, layer), steps=steps)


def steps_before(viewer: ViewerModel, layer: Layer) -> tuple[Fitted, ...]:
    """Give the steps that a scene, or its rendering, goes through before a panel gets it. A result has had them."""
    return () if source_of(layer) is not None else preparation_of(scene_of(viewer, layer)).enabled


def prepared_input(viewer: ViewerModel, layer: Image, most_steps: int | None = None) -> Input:
    """Give a scene as its steps leave it, or the first ``most_steps`` of them. A result stays as it is."""
    source = raw_input(viewer, layer)
    steps = steps_before(viewer, layer)[:most_steps]
    if not steps:
        return source
    scene = cast("Image", scene_of(viewer, layer))
    preparation = preparation_of(scene)
    cube = preparation.cube
    if cube is None or len(steps) < len(preparation.enabled) or not are_same(preparation.basis, basis_of(scene)):
        cube = as_lazy(raw_input(viewer, scene).cube)
        for step, plan in steps:
            cube = step.apply(cube, plan)
    shown = cube if scene is layer else part_of(as_lazy(cube), PICTURE)
    return replace(source.holding(shown), steps=(*source.steps, *steps))


def as_lazy(cube: xr.DataArray) -> xr.DataArray:
    """Let steps on a cube in memory cost nothing until their values are needed."""
    return cube if is_lazy(cube.data) else cube.copy(deep=False, data=from_source(ArraySource(cube.data)))


def can_be_prepared(layer: Layer) -> TypeGuard[Image]:
    """Whether it is a scene: neither a result, nor the rendering of a band stack."""
    return isinstance(layer, Image) and source_of(layer) is None and notes_of(layer).get("kind") != "rendering"
