"""Layers of shapes or labels as the marks of a step."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from napari.components import ViewerModel
from napari.layers import Labels, Shapes

from ...core.color.key_colors import distinct_colors
from ...core.color.legend import label_marks
from ...core.cube.attrs import map_place
from ...core.engine.lazy import as_array, load
from ...core.regions.classes import codes_in
from ...core.regions.marks import Marks, Outline
from ...core.regions.window import Window
from .inputs import Input
from .label_names import classes_in, label_names
from .notes import finest, is_result, noted_attrs, notes_of
from .regions import (
    PlacedLabels,
    are_samples,
    box_in_view,
    colors_behind_outlines,
    named_regions,
    outlines,
    region_names,
)

NAME = "name"
#: The feature that holds the number of a class, if its file gave it one.
CODE = "number"
#: The feature that says on which frame of a stack a flat shape was drawn.
FRAME = "frame"
#: Holds no layer, so any thread may call it. Labels take a while to be told apart.
MarksReader = Callable[[], Marks]


def material_marks(layer: Shapes | Labels, source: Input, point: Sequence[float] = ()) -> MarksReader:
    """Shapes with one name are one material."""
    if isinstance(layer, Labels):
        return _label_marks(layer, source)
    if not layer.nshapes:
        raise ValueError("There are no samples yet: draw a shape on each material.")
    drawn = list(zip(shape_names(layer), _on_own_frames(layer, source, point), strict=True))
    colors: dict[Hashable, tuple[float, ...]] = {name: _rgb(color) for name, color in material_colors(layer).items()}
    regions = {name: tuple(outline for own, outline in drawn if own == name) for name in colors}
    codes = codes_in(shape_names(layer), layer.features.to_dict("list"))
    marks = Marks(
        {codes.get(name, name): own for name, own in regions.items()},
        {codes.get(name, name): own for name, own in colors.items()},
        layer=layer.name,
        titles={code: str(name) for name, code in codes.items()},
    ).in_scene(Window.of(source.bands))
    return lambda: marks


def region_marks(layer: Shapes | Labels, source: Input, point: Sequence[float] = ()) -> MarksReader:
    """Each shape is a region of its own."""
    if isinstance(layer, Labels):
        return _label_marks(layer, source)
    color_of = named_regions(layer, source, point).color_of
    shapes = zip(region_names(layer), outlines(layer, source, point), _own_fields(layer), strict=True)
    regions = {name: (replace(outline, fields=fields),) for name, outline, fields in shapes}
    marks = Marks(regions, {name: _rgb(color_of(name)) for name in regions}, layer=layer.name).in_scene(
        Window.of(source.bands)
    )
    return lambda: marks


def _own_fields(layer: Shapes) -> list[tuple[tuple[str, Hashable], ...]]:
    """Give the features of each shape that are not a panel's own."""
    titles = [] if are_samples(layer) else [title for title in layer.features if title not in (NAME, FRAME)]
    columns = {str(title): layer.features[title].tolist() for title in titles}
    return [
        tuple(
            (title, str(cells[place]))
            for title, cells in columns.items()
            if not pd.isna(cells[place]) and cells[place] != ""
        )
        for place in range(layer.nshapes)
    ]


def _label_marks(layer: Labels, source: Input) -> MarksReader:
    titles: dict[Hashable, str] = dict(label_names(layer).items())
    grid = noted_attrs(notes_of(layer))
    if "transform" in grid and "transform" in source.cube.attrs and not is_result(layer) and layer.ndim == 2:
        labels, classes = finest(layer), classes_in(layer.as_layer_data_tuple()[1])
        own = {"layer": layer.name, "place": map_place(grid)}
        return lambda: replace(label_marks(load(as_array(labels)), classes), **own)  # type: ignore[arg-type]
    placed = PlacedLabels.of(layer, source)
    shape, name, color_of = source.bands.shape, layer.name, layer.colormap.map
    window = Window.of(source.bands)

    def read() -> Marks:
        patches = placed.patches(shape)
        colors: dict[Hashable, tuple[float, ...]] = {number: _rgb(color_of(number)) for number in patches}
        if not patches:
            raise ValueError("There are no samples yet: paint on each material.")
        named: dict[Hashable, str] = {number: titles[number] for number in patches if number in titles}
        return Marks(dict(patches.items()), colors, layer=name, titles=named).in_scene(window)

    return read


def _rgb(color: np.ndarray) -> tuple[float, ...]:
    return tuple(np.asarray(color, float)[:3].tolist())


def _on_own_frames(layer: Shapes, source: Input, point: Sequence[float]) -> list[Outline]:
    drawn = outlines(layer, source, point)
    if FRAME not in layer.features or layer.ndim > 2:
        return drawn
    frames = [tuple(int(index) for index in str(text).split(",") if index.isdigit()) for text in layer.features[FRAME]]
    pairs = zip(drawn, frames, strict=True)
    return [replace(outline, frame=frame) if len(frame) == len(outline.frame) else outline for outline, frame in pairs]


def shape_names(layer: Shapes) -> list[str]:
    given = layer.features[NAME] if NAME in layer.features else [""] * layer.nshapes
    return [
        f"Material {number}" if pd.isna(name) or not str(name) else str(name) for number, name in enumerate(given, 1)
    ]


def material_colors(layer: Shapes) -> dict[str, np.ndarray]:
    """The colour of each one's first shape, if those tell them apart."""
    names = shape_names(layer)
    firsts = [names.index(name) for name in dict.fromkeys(names)]
    own = [colors[firsts, :3] for colors in (colors_behind_outlines(layer), layer.face_color)]
    telling = (
        colors for colors in own if len(np.unique(colors, axis=0)) == len(firsts) and np.ptp(colors, axis=1).any()
    )
    return dict(zip(dict.fromkeys(names), next(telling, distinct_colors(len(firsts))), strict=True))


def marks_in_view(viewer: ViewerModel, source: Input) -> Marks:
    rows, columns = box_in_view(viewer, source)
    top, bottom, left, right = (edge - 0.5 for edge in (rows.start, rows.stop, columns.start, columns.stop))
    outline = Outline(((top, left), (top, right), (bottom, right), (bottom, left)))
    return Marks({"the view": (outline,)}).in_scene(Window.of(source.bands))
