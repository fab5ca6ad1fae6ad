"""What this plugin notes in the ``metadata`` of the layers that it makes."""

from typing import Any, Literal, TypeAlias, TypedDict, cast

import numpy as np
import xarray as xr
from napari.layers import Layer

from ...core.cube.attrs import CubeAttrs, GeoAttrs
from ...core.cube.bands import Bands
from ...core.cube.cube import band_values
from ...core.cube.holes import hole_mask
from ...core.cube.scaling import Scaling
from ...core.engine.arrays import Array
from ...core.engine.lazy import as_array, is_lazy, load
from ...core.hsin.decompose import HSInInfo
from ...core.palette.indexed import Indexed
from ...io.figures.content import Key
from ...io.scenes.origin import Origin
from ...steps.joined import JoinedScene
from ...steps.results import PICTURE
from ...steps.step import Fitted

KEY = "hsin"
#: The keywords that make a layer, as ``Layer.as_layer_data_tuple`` gives them.
LayerState: TypeAlias = dict[str, Any]
#: One array or a pyramid, its keywords, and "image", "labels" or "shapes".
LayerData: TypeAlias = tuple[Array | list[Array], LayerState, str]
Part = Literal["hue", "saturation", "intensity", "area"]


#: The roles of the layers that show a prepared scene. Panels work on the scene, and get it prepared.
PREPARED = ("prepared bands", "prepared picture")
#: The role of the classes that are drawn in a plot.
CLASSES = "classes"
RETINTED = "retint preview"
#: Only a panel shows these planes, so a step on one of them cannot be repeated.
RETINT_MASK, PALETTE_ERROR = ONLY_OF_PANELS = ("retint mask", "palette error")


class Notes(TypedDict, total=False):
    #: A stack of bands, its colour rendering, or an image without bands. Any other picture has no kind.
    kind: Literal["cube", "rendering", "plane"]
    #: The same in a band stack and its rendering.
    pair: str | None
    #: Of the cube that the layer shows, or was made from.
    attrs: CubeAttrs | GeoAttrs
    leading: tuple[str, ...] | None
    coords: dict[str, np.ndarray]
    #: What makes the layer's values physical.
    scaling: Scaling | None
    band_axis: int | None
    #: 0 where there is no data, if the layer's own values do not show that.
    alpha: Array | None
    #: Where a result has an axis of length 1 in place of its source's bands.
    kept_axis: int | None
    #: Its role among the layers of its step, if it shows a result.
    result: str
    #: The panel that made it.
    made_by: str
    #: The file that it was opened from.
    origin: Origin
    #: Of a scene that was made of others.
    joined: JoinedScene
    #: The steps that made it, from the scene on, each with what it learnt. The last is its own.
    steps: tuple[Fitted, ...]
    #: Sentences that name that scene, which may be closed before its results.
    scene: tuple[str, ...]
    #: The ``pair`` of that scene.
    scene_pair: str | None
    #: Of a result that is kept as the user has made it: whether its inputs have changed since.
    is_outdated: bool
    #: What a step's ``of`` calls it within its result.
    plane: str
    #: What it makes together with the other layers that note the same.
    group: str
    #: What its values are, for a colour bar.
    quantity: str
    #: Whether the canvas shows that bar while the layer is seen.
    has_colorbar: bool
    #: Of scores: the thresholds that are worth trying.
    score_range: tuple[float, float]
    #: What the colours of a picture mean.
    key: Key | None
    #: The names of a Labels layer's numbers.
    classes: dict[int, str]
    #: Of a layer of a decomposition.
    part: Part
    info: HSInInfo
    #: The hue and the saturation of some of its pixels, for the key of a fit.
    cloud: np.ndarray
    #: Of a channel of a colour space.
    space: str
    channel: int
    #: What a quantized picture was made from.
    indexed: Indexed
    #: The size of the palette that a Labels layer holds the indices of.
    entries: int
    #: Whether each of its labels is an object, and no class.
    are_objects: bool
    #: Of classes that were drawn in a plot: the lassos.
    lassos: tuple[Any, ...]


def notes_of(layer: Layer) -> Notes:
    return layer.metadata.get(KEY, {})


def is_result(layer: Layer) -> bool:
    return "result" in notes_of(layer)


def shows_prepared(layer: Layer) -> bool:
    return notes_of(layer).get("result") in PREPARED


def plane_name(notes: Notes) -> str:
    """Give what a step's ``of`` calls a layer within its result."""
    return PICTURE if notes.get("kind") == "rendering" and notes.get("pair") else notes.get("plane", "")


def given_name(name: str) -> str:
    """Give the name of a result's layer without the scene's, which it ends in."""
    return name.rpartition(" · ")[0] or name


def state_notes(state: LayerState) -> Notes:
    """The same from the state that a writer is given."""
    return (state.get("metadata") or {}).get(KEY, {})


def noted_attrs(notes: Notes) -> CubeAttrs:
    return cast("CubeAttrs", notes.get("attrs", {}))


def finest(layer: Layer) -> Array:
    return layer.data[0] if layer.multiscale else layer.data


def state_data(layer: LayerData) -> Array:
    """The finest level of the data that a writer is given."""
    data, state, _ = layer
    return cast("Array", data[0] if state.get("multiscale") else data)


def plane_of(data: Array, notes: Notes) -> Array:
    """A result's data without its kept axis."""
    data = as_array(data)
    axis = notes.get("kept_axis")
    return data if axis is None or data.shape[axis] != 1 else data.squeeze(axis)


def hole_notes(view: Bands) -> Notes:
    """Keeps an image's no-data in a result that shows it as black, so that it covers the bands."""
    alpha = hole_mask(view)
    return {} if alpha is None else {"alpha": alpha}


def noted_alpha(notes: Notes, data: Array, band_axis: int) -> Array | None:
    """A layer's mask of valid pixels, if it still fits its data, which may have a kept axis."""
    alpha = notes.get("alpha")
    shape = tuple(np.delete(data.shape, band_axis).tolist())
    if alpha is None or [n for n in alpha.shape if n > 1] != [n for n in shape if n > 1]:
        return None
    if not is_lazy(data):
        alpha = load(alpha)
    return alpha if alpha.shape == shape else alpha.reshape(shape)


def band_notes(cube: xr.DataArray) -> dict[str, np.ndarray]:
    named = {name: band_values(cube, name) for name in ("good", "wavelength", "fwhm", "band_name")}
    return {name: values for name, values in named.items() if values is not None}
