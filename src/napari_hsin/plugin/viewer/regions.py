"""Shapes and labels as pixel masks of an image, whatever transforms the two layers have."""

import itertools
import weakref
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from napari.components import ViewerModel
from napari.layers import Labels, Layer, Shapes

from ...core.color.key_colors import outline_color
from ...core.color.own_colors import colors_by_look
from ...core.engine.arrays import Array
from ...core.engine.lazy import as_array, load
from ...core.engine.tiles import Region
from ...core.regions.marks import Outline
from ...core.regions.patch import Patch, ellipse_in, label_boxes
from .inputs import Input
from .notes import finest, notes_of

_MOST_REGIONS = 50_000
#: The Shapes layers whose colours are not the user's choice, with the colours that they were given.
colored_by_curves = weakref.WeakKeyDictionary[Shapes, np.ndarray]()


def _world_matrix(layer: Layer, ndim: int) -> np.ndarray:
    """Map from a layer's data to a world of ``ndim`` axes, as an affine matrix."""
    origin = np.array(layer.data_to_world(np.zeros(layer.ndim)))
    unit_steps = np.array([layer.data_to_world(point) for point in np.eye(layer.ndim)]) - origin
    own = slice(ndim - layer.ndim, ndim)
    matrix = np.eye(ndim + 1)
    matrix[own, own] = unit_steps.T
    matrix[own, ndim] = origin
    return matrix


def _data_matrix(layer: Layer, image: Layer, ndim: int) -> np.ndarray:
    """The affine matrix from the data of ``layer`` to the data of ``image``, on the last of ``ndim`` axes."""
    units = np.eye(ndim + 1)
    for back, (mine, theirs) in enumerate(zip(layer.units[::-1], image.units[::-1], strict=False), 1):
        if mine != theirs and mine.is_compatible_with(theirs):
            units[ndim - back, ndim - back] = (1 * mine).to(theirs).magnitude
    return np.linalg.solve(_world_matrix(image, ndim), units @ _world_matrix(layer, ndim))


def _input_matrix(layer: Layer, source: Input, ndim: int) -> np.ndarray:
    """Do as `_data_matrix` does, for the pixels of an input, which may be a crop of its layer."""
    matrix = _data_matrix(layer, source.layer, ndim)
    matrix[[axis + ndim - source.layer.ndim for axis in source.pixel_axes[-2:]], -1] -= source.corner
    return matrix


def _position(image: Layer, point: Sequence[float], ndim: int) -> np.ndarray:
    here = np.zeros(ndim)
    if len(point):
        here[ndim - image.ndim :] = image.world_to_data(point)
    return here


def current_frame(source: Input, point: Sequence[float]) -> tuple[int, ...]:
    """The frame of a stack that is on screen when the viewer is at ``point``."""
    here = _position(source.layer, point, source.layer.ndim)[source.pixel_axes[:-2]]
    last = np.subtract(source.cube.shape[:-3], 1)
    return tuple(np.clip(np.rint(here), 0, last).astype(int).tolist())


def go_to_frame(viewer: ViewerModel, source: Input, frame: Sequence[int]) -> None:
    """Move the viewer's sliders so that `current_frame` gives this one."""
    layer, axes = source.layer, source.pixel_axes[:-2]
    if len(frame) == len(axes):
        index = np.zeros(layer.ndim)
        index[axes] = frame
        for axis in axes:
            viewer.dims.set_point(viewer.dims.ndim - layer.ndim + axis, layer.data_to_world(index)[axis])


def outlines(shapes: Shapes, source: Input, point: Sequence[float] = ()) -> list[Outline]:
    """Every shape of a layer. ``point``, the viewer's position, gives the frame where a shape has none."""
    image = source.layer
    ndim = max(shapes.ndim, image.ndim)
    missing = ndim - shapes.ndim
    matrix = _input_matrix(shapes, source, ndim)
    axes = [axis + ndim - image.ndim for axis in source.pixel_axes]
    here = _position(image, point, ndim)
    zoom = abs(np.linalg.det(matrix[np.ix_(axes[-2:], axes[-2:])])) ** 0.5
    found = []
    for vertices, kind, edge_width in zip(shapes.data, shapes.shape_type, shapes.edge_width, strict=True):
        homogeneous = np.column_stack([np.zeros((len(vertices), missing)), vertices, np.ones(len(vertices))])
        in_image = (homogeneous @ matrix.T)[:, :-1]
        in_image[:, :missing] = here[:missing]
        points = ellipse_in(in_image[:, axes[-2:]]) if kind == "ellipse" else in_image[:, axes[-2:]]
        width = max(1.0, edge_width * zoom) if kind in ("line", "path") else 0.0
        frame = tuple(np.rint(in_image[0, axes[:-2]]).astype(int).tolist())
        found.append(Outline(tuple(map(tuple, points.tolist())), float(width), frame))
    return found


def in_shapes(shapes: Shapes, source: Input, drawn: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Give rows and columns of an input in the coordinates of a flat layer."""
    ndim = source.layer.ndim
    matrix = _input_matrix(shapes, source, ndim)[source.pixel_axes[-2:]]
    back = np.linalg.inv(matrix[:, ndim - 2 : ndim])
    return [(points - matrix[:, -1]) @ back.T for points in drawn]


@dataclass(frozen=True, eq=False)
class PlacedLabels:
    """A Labels layer over an image. Holds no layer, so any thread may use it.

    Labels painted on any band of a stack count. A layer with no frames applies to all of them.
    """

    data: Array
    #: From the image's pixels to the layer's.
    matrix: np.ndarray
    #: The layer's axes that the image's pixels do not run along.
    spare_axes: tuple[int, ...]

    @classmethod
    def of(cls, labels: Labels, source: Input) -> "PlacedLabels":
        ndim = max(labels.ndim, source.layer.ndim)
        first = ndim - labels.ndim
        axes = [axis + ndim - source.layer.ndim for axis in source.pixel_axes]
        axes = [axis for axis in axes if axis >= first]
        to_image = _input_matrix(labels, source, ndim)[np.ix_([*axes, ndim], [*axes, ndim])]
        spare = tuple(axis for axis in range(labels.ndim) if axis + first not in axes)
        return cls(as_array(finest(labels)), np.linalg.inv(to_image), spare)

    def patches(self, shape: Sequence[int], most: int = _MOST_REGIONS) -> dict[int, Patch]:
        flat = load(self.data.max(axis=self.spare_axes) if self.spare_axes else self.data)
        boxes = label_boxes(flat)
        if len(boxes) > most:
            raise ValueError(f"The layer has {len(boxes)} labels, and at most {most} can be used here.")
        return {number: self._resampled(flat[box] == number, box, shape) for number, box in boxes.items()}

    def _resampled(self, mask: np.ndarray, box: Region, shape: Sequence[int]) -> Patch:
        from scipy import ndimage

        linear = self.matrix[:-1, :-1]
        offset = self.matrix[:-1, -1]
        corners = np.array(list(itertools.product(*((part.start - 0.5, part.stop - 0.5) for part in box))))
        reached = np.ceil(np.linalg.solve(linear, (corners - offset).T) - 1e-6)
        low = np.clip(reached.min(axis=1), 0, shape[-mask.ndim :]).astype(int)
        high = np.clip(reached.max(axis=1), 0, shape[-mask.ndim :]).astype(int)
        size = tuple(high - low)
        shift = linear @ low + offset - [part.start for part in box]
        if not all(size):
            mask = np.zeros(size, bool)
        elif not (np.allclose(linear, np.eye(mask.ndim)) and np.allclose(shift, 0) and mask.shape == size):
            mask = ndimage.affine_transform(mask, linear, shift, output_shape=size, order=0, mode="grid-constant")
        return Patch(tuple(low.tolist()), mask, tuple(shape[-2:]))


class NamedRegions(NamedTuple):
    #: Gives the patches in an image of some shape. Any thread may call it.
    patches: Callable[[Sequence[int]], Mapping[Hashable, Patch]]
    color_of: Callable[[Hashable], np.ndarray]


def named_regions(layer: Shapes | Labels, source: Input, point: Sequence[float] = ()) -> NamedRegions:
    """Labels by their numbers. Shapes are numbered from 1, or named by a feature called "name" or "label"."""
    if isinstance(layer, Labels):
        placed = PlacedLabels.of(layer, source)
        return NamedRegions(lambda shape: dict(placed.patches(shape).items()), layer.colormap.map)
    names = region_names(layer)
    drawn = dict(zip(names, outlines(layer, source, point), strict=True))
    colors = dict(zip(names, _shape_colors(layer), strict=True))
    return NamedRegions(
        lambda shape: {name: outline.patch(shape) for name, outline in drawn.items()}, colors.__getitem__
    )


def are_samples(layer: Layer) -> bool:
    """Whether shapes belong to a panel that colours them itself."""
    return isinstance(layer, Shapes) and "made_by" in notes_of(layer)


def region_names(layer: Shapes) -> list[Hashable]:
    """A shape without a name has its place in the layer, or the next number that is no other's name."""
    given = _given_names(layer)
    taken = set(given)
    names: list[Hashable] = []
    for place, own in enumerate(given, 1):
        name: Hashable = own
        if not own:
            name = next(number for number in itertools.count(place) if str(number) not in taken)
            taken.add(str(name))
        names.append(f"{name} ({place})" if name in names else name)
    return names


def _given_names(layer: Shapes) -> list[str]:
    columns = [layer.features[column] for column in ("name", "label") if column in layer.features]
    return ["" if pd.isna(own) or not own else str(own) for own in (columns[0] if columns else [""] * layer.nshapes)]


def keep_numbers(layer: Shapes) -> None:
    """Give the shapes that have no names their present numbers as such. New shapes get none."""
    if not all(_given_names(layer)):
        layer.features = layer.features.assign(name=list(map(str, region_names(layer))))
        layer.feature_defaults = layer.feature_defaults.assign(name="")


def colors_behind_outlines(layer: Shapes) -> np.ndarray:
    """A sample has the colour of its clear face, and an outline in a shade of that. Others have their outline's."""
    edges, faces = layer.edge_color.copy(), layer.face_color
    is_shade = [np.allclose(outline_color(face), edge[:3], atol=0.005) for edge, face in zip(edges, faces, strict=True)]
    edges[np.array(is_shade, bool), :3] = faces[np.array(is_shade, bool), :3]
    return edges


def chosen_colors(layer: Shapes) -> np.ndarray | None:
    """Give the shapes' own, unless those are all alike and so would not tell their curves apart."""
    if layer not in colored_by_curves:
        for colors in (colors_behind_outlines(layer), layer.face_color):
            if len(np.unique(colors, axis=0)) > 1 or are_samples(layer):
                return colors
    return None


def _shape_colors(layer: Shapes) -> np.ndarray:
    if (chosen := chosen_colors(layer)) is not None:
        return chosen
    given = list(colored_by_curves.get(layer, []))[: layer.nshapes]
    return np.array([*given, *colors_by_look([None] * (layer.nshapes - len(given)), given)])


def box_in_view(viewer: ViewerModel, source: Input) -> Region:
    """Find the rows and the columns of an input that the canvas shows."""
    camera, image = viewer.scene.camera, source.layer
    world_units = (viewer.layers.extent.units or image.units)[-2:]
    to_own = np.array(
        [
            (1 * unit).m_as(own) if unit.is_compatible_with(own) else 1
            for own, unit in zip(image.units[-2:], world_units, strict=True)
        ]
    )
    half = np.array(viewer.canvas.size) / camera.zoom / 2
    corners = [(camera.center[-2:] + half * signs) * to_own for signs in itertools.product((-1, 1), repeat=2)]
    pixels = np.array([image.world_to_data([*viewer.dims.point[:-2], *corner]) for corner in corners])[
        :, source.pixel_axes[-2:]
    ]
    low, high = (
        np.clip(np.ceil(ends - source.corner), 0, source.cube.shape[-2:]).astype(int)
        for ends in (pixels.min(axis=0), pixels.max(axis=0))
    )
    if (high - low < 2).any():
        raise ValueError("The image is not in view.")
    return tuple(slice(*ends) for ends in zip(low.tolist(), high.tolist(), strict=True))
