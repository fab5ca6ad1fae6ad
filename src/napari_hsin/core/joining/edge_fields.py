"""Match two pictures by the directions of their edges, which stay the same where the contrast is reversed."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage

from ..correct.tile_matching import Matches, peaks_of
from ..engine.tiles import run_tasks
from .greys import Grey, moved

_TURNS = np.radians(np.arange(0, 180, 5))
TILE, REACH = 40, 10
_MOST_TILES_A_SIDE = 36


def edge_field(values: np.ndarray) -> np.ndarray:
    """Give complex numbers whose angle is twice an edge's, and whose size is its strength among its neighbours."""
    down, across = (ndimage.gaussian_filter(values, 0.8, order, truncate=3) for order in ((1, 0), (0, 1)))
    is_known = np.isfinite(down + across)
    slopes = np.where(is_known, down + 1j * across, 0).astype(np.complex64)
    sizes = np.abs(slopes)
    usual = ndimage.uniform_filter(sizes, 11) / np.maximum(ndimage.uniform_filter(is_known.astype(np.float32), 11), 0.1)
    floor = 0.2 * (sizes[is_known].mean() if is_known.any() else 0) + 1e-7
    return slopes**2 / ((sizes + 1e-15) * (usual + floor))


def sampled(values: np.ndarray, places: np.ndarray, outside: float = np.nan) -> np.ndarray:
    return ndimage.map_coordinates(values, places, order=1, cval=outside)


def likely_layings(moving: Grey, fixed: Grey, zooms: Sequence[float]) -> list[tuple[float, np.ndarray]]:
    """Try every turn at each zoom, which says how many of these fixed pixels a pixel of the moving scene spans.

    Each result is a score, and the matrix from the fixed scene's pixels to the moving one's.
    """
    field = edge_field(fixed.values)

    def at_zoom(zoom: float) -> list[tuple[float, np.ndarray]]:
        own = moving.reduced(max(moving.values.shape) * moving.step * zoom)
        own_field, factor = edge_field(own.values), 1 / (own.step * zoom)
        side = int(max(own.values.shape) / factor * 1.15)
        size = [fft.next_fast_len(max(length, side) + min(length, side) // 2) for length in field.shape]
        wanted = fft.fft2(field, size)
        chance = np.sqrt(min(np.sum(np.abs(own_field) ** 2) / factor**2, np.sum(np.abs(field) ** 2))) + 1e-9
        grid, found = np.indices((side, side), np.float32), []
        for turn in _TURNS:
            turned = sampled(own_field, moved(_turning(turn, factor, side, own), grid), 0) * np.complex64(
                np.exp(-2j * turn)
            )
            for half_turns, each in enumerate((turned, turned[::-1, ::-1])):
                scores = fft.ifft2(wanted * fft.fft2(each, size).conj()).real
                peak = np.array(np.unravel_index(scores.argmax(), scores.shape))
                lowest = (np.subtract(field.shape, side) - np.array(size)) // 2
                down, across = (peak - lowest) % size + lowest
                matrix = _turning(turn + np.pi * half_turns, factor, side, own) @ [
                    [1, 0, -down],
                    [0, 1, -across],
                    [0, 0, 1],
                ]
                found.append((float(scores.max() / chance), own.to_scene @ matrix @ np.linalg.inv(fixed.to_scene)))
        return found

    return [each for found in run_tasks(at_zoom, list(zooms)) for each in found]


def _turning(turn: float, factor: float, side: int, grey: Grey) -> np.ndarray:
    """Give the matrix from a square to a picture that is turned about the middle of both."""
    linear = factor * np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    shift = (np.array(grey.values.shape) - 1) / 2 - linear.sum(axis=1) * (side - 1) / 2
    return np.vstack([np.column_stack([linear, shift]), [0, 0, 1]])


def tile_shifts(fixed_field: np.ndarray, laid: np.ndarray) -> Matches:
    """Find where each tile of the fixed picture is in one that has been ``laid`` on it. Lengths are in their pixels."""
    side = min(TILE, *laid.shape)
    starts = [
        np.linspace(0, length - side, min(_MOST_TILES_A_SIDE, 1 + 2 * (length - side) // side + (length > side)))
        for length in laid.shape
    ]
    corners = np.array(np.meshgrid(*starts, indexing="ij"), int).reshape(2, -1)
    windows = np.lib.stride_tricks.sliding_window_view
    own = windows(fixed_field, (side, side))[tuple(corners)]
    around = windows(np.pad(edge_field(laid), REACH), (side + 2 * REACH,) * 2)[tuple(corners)]
    inner = around[:, REACH:-REACH, REACH:-REACH]
    is_usable = np.mean((own != 0) & (inner != 0), axis=(1, 2)) > 0.6
    own, around, inner = own[is_usable], around[is_usable], inner[is_usable]
    own = own - own.mean(axis=(1, 2), keepdims=True)
    scores = fft.ifft2(fft.fft2(around) * fft.fft2(own, around.shape[1:]).conj()).real[
        :, : 2 * REACH + 1, : 2 * REACH + 1
    ]
    scores /= (np.linalg.norm(own, axis=(1, 2)) * np.linalg.norm(inner, axis=(1, 2)) + 1e-12)[:, None, None]
    peaks, heights = peaks_of(scores)
    return Matches(
        corners[:, is_usable] + (side - 1) / 2, peaks - REACH, np.maximum(heights, 1e-3), scores[:, REACH, REACH]
    )
