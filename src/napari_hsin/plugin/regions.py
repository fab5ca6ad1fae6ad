"""Shapes as pixel masks of an image, whatever transforms the two layers have."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.patch import Patch
from .inputs import Input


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
            mask = _fill(points - low, size)
        return Patch((*self.frame, *low.tolist()), mask.reshape((1,) * len(self.frame) + mask.shape))


def _fill(points: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Even-odd scan conversion: the time goes with the area, and not with area times corners."""
    crossings = np.zeros((size[0], size[1] + 1), np.uint8)
    points = points.round(3)
    for (y0, x0), (y1, x1) in zip(points, np.roll(points, -1, axis=0), strict=True):
        rows = np.arange(max(0, np.ceil(min(y0, y1))), min(size[0], np.ceil(max(y0, y1)))).astype(int)
        if rows.size:
            columns = np.ceil(x0 + (rows - y0) * (x1 - x0) / (y1 - y0))
            crossings[rows, np.clip(columns, 0, size[1]).astype(int)] ^= 1
    return np.bitwise_xor.accumulate(crossings, axis=1)[:, :-1].astype(bool)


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


def outlines(shapes: Any, source: Input, point: Sequence[float] = ()) -> list[Outline]:
    """Every shape of a layer. ``point``, the viewer's position, gives the frame where a shape has none."""
    image = source.layer
    ndim = max(shapes.ndim, image.ndim)
    matrix, axes = data_matrix(shapes, image, ndim), [axis + ndim - image.ndim for axis in source.pixel_axes]
    here = np.zeros(ndim)
    if len(point):
        here[ndim - image.ndim :] = image.world_to_data(point)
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
