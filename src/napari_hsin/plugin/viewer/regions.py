"""Shapes and labels as pixel masks of an image, whatever transforms the two layers have."""

import itertools
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.cube.patch import Patch, fill_polygon, label_boxes
from ...core.engine.lazy import as_array, load
from ...core.engine.tiles import Region
from ...core.hsin.hue_colors import wheel_colors
from .inputs import Input
from .placement import finest

_MOST_REGIONS = 5000


@dataclass(frozen=True)
class Outline:
    """A shape in the pixel coordinates of an image. Holds no layer, so any thread may use it."""

    points: tuple[tuple[float, float], ...]
    #: The width of an open line in pixels; 0 for a closed shape.
    width: float
    #: The frame of a stack that it was drawn on.
    frame: tuple[int, ...]

    def patch(self, shape: Sequence[int]) -> Patch:
        """The pixels whose centres it covers in an image of ``shape``, frames included."""
        from PIL import Image, ImageDraw

        points = np.array(self.points)
        low = np.clip(np.floor(points.min(axis=0) - self.width), 0, shape[-2:]).astype(int)
        high = np.clip(np.ceil(points.max(axis=0) + self.width) + 1, 0, shape[-2:]).astype(int)
        on_stack = all(0 <= index < length for index, length in zip(self.frame, shape, strict=False))
        size = (high - low) * on_stack
        if self.width and size.all():
            canvas = Image.new("1", tuple(size[::-1]))
            path = [tuple(point) for point in np.rint(points - low)[:, ::-1].tolist()]
            ImageDraw.Draw(canvas).line(path, 1, max(1, round(self.width)), "curve")
            mask = np.array(canvas)
        else:
            mask = fill_polygon(points - low, size)
        return Patch((*self.frame, *low.tolist()), mask.reshape((1,) * len(self.frame) + mask.shape), tuple(shape[-2:]))


def _world_matrix(layer: Any, ndim: int) -> np.ndarray:
    """From a layer's data to a world of ``ndim`` axes, as an affine matrix."""
    corners = np.array([layer.data_to_world(point) for point in np.vstack([np.zeros(layer.ndim), np.eye(layer.ndim)])])
    matrix = np.eye(ndim + 1)
    matrix[ndim - layer.ndim : ndim, ndim - layer.ndim : ndim] = (corners[1:] - corners[0]).T
    matrix[ndim - layer.ndim : ndim, ndim] = corners[0]
    return matrix


def data_matrix(layer: Any, image: Any, ndim: int) -> np.ndarray:
    """The affine matrix from the data of ``layer`` to the data of ``image``, on the last of ``ndim`` axes."""
    units = np.eye(ndim + 1)
    for back, (mine, theirs) in enumerate(zip(layer.units[::-1], image.units[::-1], strict=False), 1):
        if mine != theirs and mine.is_compatible_with(theirs):
            units[ndim - back, ndim - back] = (1 * mine).to(theirs).magnitude
    return np.linalg.solve(_world_matrix(image, ndim), units @ _world_matrix(layer, ndim))


def _position(image: Any, point: Sequence[float], ndim: int) -> np.ndarray:
    here = np.zeros(ndim)
    if len(point):
        here[ndim - image.ndim :] = image.world_to_data(point)
    return here


def current_frame(source: Input, point: Sequence[float]) -> tuple[int, ...]:
    """The frame of a stack that is on screen when the viewer is at ``point``."""
    here = _position(source.layer, point, source.layer.ndim)[source.pixel_axes[:-2]]
    return tuple(np.clip(np.rint(here), 0, np.subtract(source.cube.shape[:-3], 1)).astype(int).tolist())


def outlines(shapes: Any, source: Input, point: Sequence[float] = ()) -> list[Outline]:
    """Every shape of a layer. ``point``, the viewer's position, gives the frame where a shape has none."""
    image = source.layer
    ndim = max(shapes.ndim, image.ndim)
    matrix, axes = data_matrix(shapes, image, ndim), [axis + ndim - image.ndim for axis in source.pixel_axes]
    here = _position(image, point, ndim)
    zoom = abs(np.linalg.det(matrix[np.ix_(axes[-2:], axes[-2:])])) ** 0.5
    found = []
    for vertices, kind, width in zip(shapes.data, shapes.shape_type, shapes.edge_width, strict=True):
        full = np.column_stack([np.zeros((len(vertices), ndim - shapes.ndim)), vertices, np.ones(len(vertices))])
        data = (full @ matrix.T)[:, :-1]
        data[:, : ndim - shapes.ndim] = here[: ndim - shapes.ndim]
        points = data[:, axes[-2:]]
        if kind == "ellipse":  # stored as the corners of its box
            turn = np.linspace(0, 2 * np.pi, 180, endpoint=False)[:, None]
            points = (
                points.mean(axis=0)
                + (np.cos(turn) * (points[1] - points[0]) + np.sin(turn) * (points[3] - points[0])) / 2
            )
        line = max(1.0, width * zoom) if kind in ("line", "path") else 0.0
        frame = tuple(np.rint(data[0, axes[:-2]]).astype(int).tolist())
        found.append(Outline(tuple(map(tuple, points.tolist())), float(line), frame))
    return found


def label_reader(labels: Any, source: Input) -> tuple[Hashable, Callable[[Sequence[int], int], dict[int, Patch]]]:
    """A key for where a Labels layer lies, and ``read(shape, most)``, which any thread may call for its patches.

    Labels painted on any band of a stack count. A layer with no frames applies to all of them.
    """
    image, data = source.layer, as_array(finest(labels))
    ndim = max(labels.ndim, image.ndim)
    axes = [axis + ndim - image.ndim for axis in source.pixel_axes]
    axes = [axis for axis in axes if axis >= ndim - labels.ndim]
    matrix = np.linalg.inv(data_matrix(labels, image, ndim)[np.ix_([*axes, ndim], [*axes, ndim])])
    spare = tuple(axis for axis in range(labels.ndim) if axis + ndim - labels.ndim not in axes)

    def read(shape: Sequence[int], most: int) -> dict[int, Patch]:
        flat = load(data.max(axis=spare) if spare else data)
        if len(boxes := label_boxes(flat)) > most:
            raise ValueError(f"The layer has {len(boxes)} labels, and at most {most} can be used here.")
        return {number: _resampled(flat[box] == number, box, matrix, shape) for number, box in boxes.items()}

    return matrix.round(9).tobytes(), read


def _resampled(mask: np.ndarray, box: Region, matrix: np.ndarray, shape: Sequence[int]) -> Patch:
    """A box of a layer as a patch of an image; ``matrix`` takes the image's pixels to the layer's."""
    from scipy import ndimage

    linear, offset = matrix[:-1, :-1], matrix[:-1, -1]
    corners = np.array(list(itertools.product(*((part.start - 0.5, part.stop - 0.5) for part in box))))
    reached, size = np.linalg.solve(linear, (corners - offset).T), shape[-mask.ndim :]
    low, high = (np.clip(np.ceil(ends - 1e-6), 0, size).astype(int) for ends in (reached.min(1), reached.max(1)))
    shift = linear @ low + offset - [part.start for part in box]
    if not (np.allclose(linear, np.eye(mask.ndim)) and np.allclose(shift, 0) and mask.shape == tuple(high - low)):
        options = {"output_shape": tuple(high - low), "order": 0, "mode": "grid-constant"}
        mask = (
            ndimage.affine_transform(mask, linear, shift, **options) if all(high - low) else np.zeros(high - low, bool)
        )
    return Patch(tuple(low.tolist()), mask, tuple(shape[-2:]))


def named_regions(
    layer: Any, source: Input, point: Sequence[float] = ()
) -> tuple[Callable[[Sequence[int]], dict[Any, Patch]], Callable[[Any], np.ndarray]]:
    """For a Shapes or Labels layer, ``read(shape)``, which any thread may call, and ``color_of(name)``.

    Shapes are numbered from 1, or named by a feature called "name" or "label".
    """
    if not hasattr(layer, "shape_type"):
        read = label_reader(layer, source)[1]
        return (lambda shape: read(shape, _MOST_REGIONS)), layer.colormap.map
    drawn, names = outlines(layer, source, point), list[Any]()
    given = next(
        (layer.features[column] for column in ("name", "label") if column in layer.features), [""] * len(drawn)
    )
    for number, name in enumerate(given, 1):
        name = str(name) if name and name == name else number
        names.append(f"{name} ({number})" if name in names else name)
    # Where the outlines are all alike, their colour would not tell the curves apart.
    colors = next((c for c in (layer.edge_color, layer.face_color) if len(np.unique(c, axis=0)) > 1), None)
    if colors is None:
        colors = 0.9 * wheel_colors(200 + 137.5 * np.arange(len(drawn)))
    shapes, color_of = (dict(zip(names, values, strict=True)) for values in (drawn, list(colors)))
    return (lambda shape: {name: outline.patch(shape) for name, outline in shapes.items()}), color_of.__getitem__
