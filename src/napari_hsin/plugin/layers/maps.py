"""Maps as layers, and layers as maps."""

import numpy as np
import xarray as xr
from napari.utils import Colormap

from ...core.cube.attrs import Classes, geo_attrs
from ...core.cube.cube import make_cube
from ...core.cube.pyramid import IN_MEMORY_BYTES, level_steps, plane_level
from ...core.engine.arrays import Array
from ...core.engine.lazy import is_lazy, load, new_axis, plane
from ...core.mapping.tables import class_areas
from ...io.write import with_classes
from ...steps.mapping import CONFIDENCE
from ...steps.results import StepOutput
from ..viewer.inputs import Input, recorded_attrs
from ..viewer.label_names import classes_in, map_style
from ..viewer.notes import LayerData, Notes, plane_of, state_data, state_notes
from .enhanced import plane_layer

#: It darkens the pixels that are in doubt, and lets the others through.
_DOUBT = Colormap([[0, 0, 0, 1], [0, 0, 0, 0.9], [0, 0, 0, 0]], controls=[0, 0.3, 1], name="doubt")

Areas = list[dict[str, float | str]]


def map_layers(source: Input, output: StepOutput) -> tuple[dict[str, LayerData], Areas]:
    """Make the Labels layer, with the confidence if there is one, and find the area of each class."""
    _, step, plan, labels, _ = output
    if labels.nbytes <= IN_MEMORY_BYTES:  # the areas need all of it anyway
        labels = load(labels)
    confidence = output.side_planes.get(CONFIDENCE)
    areas = class_areas(labels, source.cube)
    present = {row["label"] for row in areas}
    classes = tuple(each for each in step.classes(plan) if confidence is not None or each[0] in present)
    layers = {step.title.lower(): map_layer(source, labels, step.title, classes)}
    if confidence is not None:
        notes: Notes = {"quantity": "Confidence (%)", "plane": CONFIDENCE}
        style = {"colormap": _DOUBT, "contrast_limits": (0, 100), "visible": False}
        levels = _levels(plane(confidence.data, 0, axis=-3))
        layers[CONFIDENCE] = plane_layer(source, levels, "Confidence", notes, "image", **style)
    names = step.names(plan)
    return layers, [{"material": names[int(row["label"])], **row} for row in areas]


def map_layer(source: Input, labels: Array, title: str, classes: Classes) -> LayerData:
    notes: Notes = {"classes": {number: name for number, name, _ in classes}}
    return plane_layer(source, _levels(labels), title, notes, "labels", opacity=0.65, **map_style(classes, True))


def _levels(full: Array) -> list[Array]:
    """A coarse level takes pixels of the full map. One that was mapped by itself would have other neighbours."""
    if not is_lazy(full):
        return [np.ascontiguousarray(full)]
    return [plane_level(full, step) for step in level_steps(full.shape, lazy=True)]


def map_cube(layer: LayerData) -> xr.DataArray:
    """Give a Labels layer with its names, colours and place, as `write` takes it."""
    notes = state_notes(layer[1])
    labels = plane_of(state_data(layer), notes)
    leading = notes.get("leading")
    cube = make_cube(
        new_axis(labels),
        channel_axis=-1,
        leading=leading if leading is not None and len(leading) == labels.ndim - 2 else None,
        coords={"band_name": ["material"]},
        classes=classes_in(layer[1]),
        **geo_attrs(recorded_attrs(notes)),
    )
    return with_classes(cube, None, None)
