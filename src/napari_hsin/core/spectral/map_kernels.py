"""The compiled parts of mapping. Each pixel is summed by itself, so no tile changes a digit."""

import math

import numpy as np

from ..engine.jit import kernel

#: So many trees that agree settle a pixel. The others are not asked.
_UNANIMOUS = 12


@kernel
def project(values: np.ndarray, of_shape: np.ndarray, of_values: np.ndarray, dark: float, result: np.ndarray) -> None:
    """Give each of ``(pixel, band)`` its log length, its shape along some axes, and itself along others."""
    shapes = of_shape.shape[1]
    for pixel in range(len(values)):
        own = result[pixel]
        own[:] = 0
        squares = dark * dark
        for band in range(values.shape[1]):
            value = values[pixel, band]
            value = value * (value > 0)  # which keeps NaN
            squares += value * value
            for axis in range(shapes):
                own[1 + axis] += value * of_shape[band, axis]
            for axis in range(of_values.shape[1]):
                own[1 + shapes + axis] += value * of_values[band, axis]
        length = math.sqrt(squares)
        own[0] = math.log(length / dark)
        for axis in range(shapes):
            own[1 + axis] /= length


@kernel
def smooth_along_edges(planes: np.ndarray, step: int, reach: np.float32, result: np.ndarray) -> None:
    """Average each of ``(y, x, plane)`` with those of its eight neighbours at ``step`` that are like it."""
    count = planes.shape[2]
    for y in range(result.shape[0]):
        for x in range(result.shape[1]):
            own, mean = planes[y + step, x + step], result[y, x]
            mean[:] = own
            total = np.float32(1)
            for place in range(9):
                other = planes[y + place // 3 * step, x + place % 3 * step]
                distance = np.float32(0)
                for plane in range(count):
                    distance += (own[plane] - other[plane]) ** 2
                if place != 4 and distance == distance:
                    weight = (reach / (reach + distance)) ** 2
                    total += weight
                    for plane in range(count):
                        mean[plane] += weight * other[plane]
            for plane in range(count):
                mean[plane] /= total


@kernel
def vote(
    features: np.ndarray,
    projection: np.ndarray,
    centres: np.ndarray,
    trust: float,
    anchors: np.ndarray,
    roots: np.ndarray,
    nodes: np.ndarray,
    thresholds: np.ndarray,
    winners: np.ndarray,
    margins: np.ndarray,
) -> None:
    """Give each pixel its material's place from 1, and by how much that leads. No-data gets 0 and NaN.

    ``projection`` takes the first features to places, which follow the features in what the trees see. A row of
    ``anchors`` is a place and a squared distance; if there are any, a pixel beyond them all gets 0.
    """
    given, axes = features.shape[1], projection.shape[1]
    seen = np.empty(given + axes, np.float32)
    place = seen[given:]
    scores, likeness = np.empty(len(centres)), np.empty(len(centres))
    for pixel in range(len(features)):
        for feature in range(given):
            seen[feature] = features[pixel, feature]
        place[:] = 0
        for feature in range(len(projection)):
            for axis in range(axes):
                place[axis] += seen[feature] * projection[feature, axis]
        winners[pixel], margins[pixel] = 0, 0 * seen[0]
        if seen[0] != seen[0] or not _is_anchored(place, anchors):
            continue
        scores[:] = 0
        asked = 0
        for root in roots:
            node = root
            while nodes[node, 0] >= 0:
                node = nodes[node, 1] if seen[nodes[node, 0]] <= thresholds[node] else nodes[node, 2]
            asked += 1
            scores[nodes[node, 1]] += 1
            if scores[nodes[node, 1]] == asked == _UNANIMOUS:
                break
        if asked > _UNANIMOUS:
            for material in range(len(centres)):
                likeness[material] = 1 / (_squared_distance(place, centres[material]) + 1e-9) ** 2
            weight = trust * asked / likeness.sum()
            for material in range(len(centres)):
                scores[material] += weight * likeness[material]
        best, second, total = 0, 0.0, scores[0]
        for material in range(1, len(centres)):
            total += scores[material]
            second = max(second, min(scores[material], scores[best]))
            best = material if scores[material] > scores[best] else best
        winners[pixel], margins[pixel] = best + 1, (scores[best] - second) / total


@kernel
def _squared_distance(place: np.ndarray, other: np.ndarray) -> float:
    total = 0.0
    for axis in range(len(place)):
        total += (place[axis] - other[axis]) ** 2
    return total


@kernel
def _is_anchored(place: np.ndarray, anchors: np.ndarray) -> bool:
    for anchor in range(len(anchors)):
        if _squared_distance(place, anchors[anchor]) <= anchors[anchor, -1]:
            return True
    return len(anchors) == 0
