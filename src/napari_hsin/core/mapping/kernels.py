"""The compiled parts of mapping. Each pixel is summed by itself, so no tile changes a digit."""

import numpy as np

from ..engine.jit import inline, kernel

#: So many trees that agree settle a pixel. The others are not asked.
_UNANIMOUS = 12
#: So many pixels are done together, a feature at a time.
_BLOCK = 1024


@kernel
def project(
    values: np.ndarray, by_band: bool, of_shape: np.ndarray, of_values: np.ndarray, dark: float, result: np.ndarray
) -> None:
    """Give each pixel its length, its shape along some axes, and itself along others, as planes.

    The flat ``values`` go pixel by pixel, or else ``by_band``.
    """
    bands, shapes = of_shape.shape
    pixels = result.shape[1]
    pixel_step, band_step = (1, pixels) if by_band else (bands, 1)
    weights = np.zeros((bands + 3, len(result) - 1), np.float32)
    weights[:bands, :shapes], weights[:bands, shapes:] = of_shape, of_values
    four = np.zeros(4 * _BLOCK, np.float32)
    sums = np.empty((len(result), _BLOCK), np.float32)
    for start in range(0, pixels, _BLOCK):
        count = min(_BLOCK, pixels - start)
        sums[0], sums[1:] = dark * dark, 0
        # Four bands a pass, to go to the sums less often.
        for first in range(0, bands, 4):
            own = values[start * pixel_step + first * band_step :]
            _load_four(own, pixel_step, band_step, min(4, bands - first), count, four)
            squares = sums[0]
            for pixel in range(count):
                a, b, c, d = _four_at(four, pixel)
                squares[pixel] += (a * a + b * b) + (c * c + d * d)
            for axis in range(len(result) - 1):
                of_a, of_b = weights[first, axis], weights[first + 1, axis]
                of_c, of_d = weights[first + 2, axis], weights[first + 3, axis]
                if of_a or of_b or of_c or of_d:
                    along = sums[1 + axis]
                    for pixel in range(count):
                        a, b, c, d = _four_at(four, pixel)
                        along[pixel] += (a * of_a + b * of_b) + (c * of_c + d * of_d)
        for pixel in range(count):
            sums[0, pixel] = np.sqrt(sums[0, pixel])
        for axis in range(len(result)):
            target = result[axis, start : start + count]
            for pixel in range(count):
                target[pixel] = sums[axis, pixel] / sums[0, pixel] if 0 < axis <= shapes else sums[axis, pixel]
        target = result[0, start : start + count]
        for pixel in range(count):
            target[pixel] = np.log(target[pixel] / np.float32(dark))


@inline
def _four_at(four: np.ndarray, pixel: int) -> tuple[float, float, float, float]:
    return four[pixel], four[_BLOCK + pixel], four[2 * _BLOCK + pixel], four[3 * _BLOCK + pixel]


@kernel
def _load_four(values: np.ndarray, pixel_step: int, band_step: int, bands: int, count: int, four: np.ndarray) -> None:
    """Copy up to four neighbouring bands into rows, with negative values as 0. NaN stays."""
    four[bands * _BLOCK :] = 0
    if pixel_step == 1:
        for band in range(bands):
            own, row = values[band * band_step :], four[band * _BLOCK :]
            for pixel in range(count):
                row[pixel] = own[pixel]
    elif bands == 4:
        for pixel in range(count):
            at = np.uint64(pixel * pixel_step)
            for band in range(4):
                four[band * _BLOCK + pixel] = values[at + np.uint64(band)]
    else:
        for pixel in range(count):
            for band in range(bands):
                four[band * _BLOCK + pixel] = values[pixel * pixel_step + band]
    for place in range(4 * _BLOCK):
        four[place] = np.float32(0) if four[place] < 0 else four[place]


@kernel
def smooth_along_edges(planes: np.ndarray, step: int, reach: np.float32, result: np.ndarray) -> None:
    """Average each of ``(plane, y, x)`` with those of its eight neighbours at ``step`` that are like it."""
    count, height, width = result.shape
    weights, total = np.empty(width, np.float32), np.empty(width, np.float32)
    for y in range(height):
        total[:] = 1
        for plane in range(count):
            own, mean = planes[plane, y + step, step:], result[plane, y]
            for x in range(width):
                mean[x] = own[x]
        for place in (0, 1, 2, 3, 5, 6, 7, 8):
            row, left = y + place // 3 * step, place % 3 * step
            weights[:] = 0
            for plane in range(count):
                own, other = planes[plane, y + step, step:], planes[plane, row, left:]
                for x in range(width):
                    weights[x] += (own[x] - other[x]) * (own[x] - other[x])
            for x in range(width):
                likeness = reach / (reach + weights[x])
                weights[x] = likeness * likeness if likeness == likeness else np.float32(0)
                total[x] += weights[x]
            for plane in range(count):
                other, mean = planes[plane, row, left:], result[plane, y]
                for x in range(width):
                    mean[x] += weights[x] * (other[x] if weights[x] > 0 else np.float32(0))
        for plane in range(count):
            mean = result[plane, y]
            for x in range(width):
                mean[x] /= total[x]


@kernel
def vote(
    features: np.ndarray,
    first: int,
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
    """Give the pixels of ``(feature, pixel)`` from ``first`` on their material's place from 1, and its lead.

    No-data gets 0 and NaN. ``projection`` takes the first features to places, which follow the features in what the
    trees see. A row of ``anchors`` is a place and a squared distance; if there are any, a pixel beyond all gets 0.
    """
    given, materials = len(features), len(centres)
    seen = np.empty((given + projection.shape[1], _BLOCK), np.float32)
    scores, likeness = np.empty((_BLOCK, materials)), np.empty((materials, _BLOCK))
    waiting = np.empty(_BLOCK, np.uint32)
    for start in range(0, len(winners), _BLOCK):
        count = min(_BLOCK, len(winners) - start)
        _fill_block(features, first + start, count, projection, seen)
        left = 0
        for pixel in range(count):
            winners[start + pixel], margins[start + pixel] = 0, 0 * seen[0, pixel]
            is_mapped = len(anchors) == 0 and seen[0, pixel] == seen[0, pixel]
            for anchor in range(len(anchors)):
                if _squared_distance(seen, given, pixel, anchors, anchor) <= anchors[anchor, -1]:
                    is_mapped = True
                    break
            waiting[left] = pixel
            left += is_mapped
        scores[:] = 0
        _ask_trees(seen, waiting[:left], roots[:_UNANIMOUS], nodes, thresholds, scores)
        settled, left = left, 0
        for pixel in waiting[:settled]:
            for material in range(materials):
                if scores[pixel, material] == _UNANIMOUS:
                    winners[start + pixel], margins[start + pixel] = material + 1, 1
            waiting[left] = pixel
            left += winners[start + pixel] == 0
        _ask_trees(seen, waiting[:left], roots[_UNANIMOUS:], nodes, thresholds, scores)
        _fill_likeness(seen[given:], waiting[:left], centres, likeness)
        for place, pixel in enumerate(waiting[:left]):
            summed = 0.0
            for material in range(materials):
                summed += likeness[material, place]
            best, second = 0.0, 0.0
            for material in range(materials):
                score = scores[pixel, material] / len(roots) + trust * likeness[material, place] / summed
                if score > best:
                    winners[start + pixel] = material + 1
                best, second = max(best, score), max(second, min(best, score))
            margins[start + pixel] = (best - second) / (1 + trust)


@kernel
def _fill_block(features: np.ndarray, start: int, count: int, projection: np.ndarray, seen: np.ndarray) -> None:
    given = len(features)
    seen[given:] = 0
    for feature in range(given):
        own = features[feature, start:]
        for pixel in range(count):
            seen[feature, pixel] = own[pixel]
    for feature in range(len(projection)):
        for axis in range(projection.shape[1]):
            own, place = seen[feature], seen[given + axis]
            for pixel in range(count):
                place[pixel] += own[pixel] * projection[feature, axis]


@kernel
def _fill_likeness(places: np.ndarray, pixels: np.ndarray, centres: np.ndarray, likeness: np.ndarray) -> None:
    """Give ``(material, each of pixels)``: the inverse fourth power of the distance to the material's centre."""
    count, along = len(pixels), np.empty(len(pixels))
    likeness[:, :count] = 0
    for axis in range(len(places)):
        for place in range(count):
            along[place] = places[axis, pixels[place]]
        for material in range(len(centres)):
            squares, centre = likeness[material], centres[material, axis]
            for place in range(count):
                squares[place] += (along[place] - centre) ** 2
    for material in range(len(centres)):
        own = likeness[material]
        for place in range(count):
            own[place] = 1 / (own[place] + 1e-9) ** 2


@kernel
def _ask_trees(
    seen: np.ndarray,
    pixels: np.ndarray,
    roots: np.ndarray,
    nodes: np.ndarray,
    thresholds: np.ndarray,
    scores: np.ndarray,
) -> None:
    """All the pixels go down a tree together, and each node parts them without a branch that could be mispredicted."""
    places, above = np.empty(len(pixels), np.uint32), np.empty(len(pixels), np.uint32)
    # The nodes that are still to be visited, each with the end of its pixels. They begin where the last have ended.
    waiting = np.empty((len(pixels) + 1, 2), np.int64)
    for root in roots:
        for place in range(len(pixels)):
            places[place] = pixels[place]
        node, start, end, depth = np.int64(root), 0, len(pixels), 0
        while start < len(pixels):
            own = places[start:end]
            if nodes[node, 0] < 0:
                material = np.uint32(nodes[node, 1])
                for pixel in own:
                    scores[pixel, material] += 1
                depth -= 1
                start, node, end = end, waiting[max(depth, 0), 0], waiting[max(depth, 0), 1]
                continue
            below = int(_parted(seen[nodes[node, 0]], thresholds[node], own, above))
            if 0 < below < len(own):
                waiting[depth, 0], waiting[depth, 1] = nodes[node, 2], end
                depth, end = depth + 1, start + below
            node = node + 1 if below else nodes[node, 2]


@inline
def _parted(values: np.ndarray, threshold: float, pixels: np.ndarray, spare: np.ndarray) -> np.int64:
    """Put first the pixels whose values are up to the threshold, and count them."""
    below = above = np.uint64(0)
    for place in range(len(pixels)):
        pixel = pixels[place]
        is_below = np.uint64(values[pixel] <= threshold)
        pixels[below] = spare[above] = pixel
        below += is_below
        above += np.uint64(1) - is_below
    for place in range(above):
        pixels[below + np.uint64(place)] = spare[place]
    return np.int64(below)


@inline
def _squared_distance(seen: np.ndarray, given: int, pixel: int, others: np.ndarray, other: int) -> float:
    total = 0.0
    for axis in range(len(seen) - given):
        total += (seen[given + axis, pixel] - others[other, axis]) ** 2
    return total
