"""Marks as layers that the user can go on drawing or painting in."""

import math
from collections.abc import Hashable, Mapping, Sequence

import numpy as np
from napari.layers import Labels, Shapes

from ...core.color.key_colors import class_colors, distinct_colors
from ...core.regions.classes import class_numbers, class_title
from ...core.regions.laying import patches_on
from ...core.regions.marks import Marks, Outline
from ...core.regions.patch import pixel_square
from ...core.regions.window import Window
from ..viewer.inputs import Input
from ..viewer.label_names import name_labels
from ..viewer.layer_data import class_colormap
from ..viewer.marks import CODE, NAME
from ..viewer.regions import in_shapes
from .shapes import color_samples, new_shapes

_MOST_PAINTED_PIXELS = 1 << 28
#: So many numbers beyond the highest have a colour, for new materials.
_SPARE_COLORS = 64


def marks_layer(source: Input, marks: Marks, name: str) -> Shapes | Labels:
    """Make a layer of marks that have no place of their own. It is not added to the viewer."""
    are_drawn = all(isinstance(region, Sequence) for region in marks.regions.values())
    return _drawn(source, marks, name) if are_drawn else painted(source, marks, name)


def _drawn(source: Input, marks: Marks, name: str) -> Shapes:
    window = Window.of(source.bands)
    corner = (0, 0) if tuple(marks.size or ()) == window.size else window.corner
    found = [(key, each) for key, own in marks.regions.items() if isinstance(own, Sequence) for each in own]
    colors = dict(zip(marks.regions, distinct_colors(len(marks.regions)), strict=True)) | dict(marks.colors)
    layer = new_shapes(source, name)
    width = layer.current_edge_width
    layer.add(
        in_shapes(layer, source, [_corners(outline) - corner for _, outline in found]),
        shape_type=["path" if outline.width else "polygon" for _, outline in found],
        edge_width=[outline.width or width for _, outline in found],
    )
    color_samples(layer, [tuple(colors[key]) for key, _ in found])
    own = [dict(outline.fields) | ({CODE: key} if key in marks.titles else {}) for key, outline in found]
    titles = dict.fromkeys(title for fields in own for title in fields)
    columns = {title: [str(fields.get(title, "")) for fields in own] for title in titles}
    layer.features = columns | {NAME: [str(marks.titles.get(key, key)) for key, _ in found]}
    layer.feature_defaults = dict.fromkeys(layer.features, "")  # so that a shape that is drawn later has none of them
    layer.selected_data = set()
    return layer


def _corners(outline: Outline) -> np.ndarray:
    points = np.array(outline.points)
    return pixel_square(points[0]) if len(points) == 1 else points


def painted(source: Input, marks: Marks, name: str) -> Labels:
    """Make a Labels layer on the pixels of an input. The marks may have no regions."""
    view = source.bands
    if math.prod(view.shape) > _MOST_PAINTED_PIXELS:
        raise ValueError("This image is too large to paint on. Draw shapes, or crop it in the Prepare panel.")
    patches = patches_on(view, marks)
    numbers: dict[Hashable, int] = (
        dict(zip(patches, class_numbers(list(patches)).tolist(), strict=True)) if patches else {}
    )
    labels = np.zeros(view.shape, np.min_scalar_type(max(numbers.values(), default=0) + _SPARE_COLORS))
    for key, patch in patches.items():
        patch.paint(labels, numbers[key])
    layer = Labels(source.place.fit(labels), name=name, opacity=1, multiscale=False, **source.place.options)
    layer.brush_size = max(3, round(max(view.shape[-2:]) / 120))
    color_labels(layer, {number: marks.colors.get(key, class_colors(number)) for key, number in numbers.items()})
    name_labels(layer, {number: class_title(marks.titles.get(key, key)) for key, number in numbers.items()})
    return layer


def color_labels(layer: Labels, colors: Mapping[int, Sequence[float] | np.ndarray]) -> None:
    last = max(colors, default=0)
    spare = {
        number: class_colors(number)
        for number in (*range(1, _SPARE_COLORS), *range(last, last + _SPARE_COLORS))
        if number
    }
    layer.colormap = class_colormap(spare | {number: np.array(color) for number, color in colors.items()})
