"""A colour chart in a picture: where its patches lie, and what they hold."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..color.light import colour_science
from ..color.render import covers_visible
from ..cube.bands import Bands, nominal_white
from ..cube.library import Spectra
from ..regions.patch import outline_patch

COLORCHECKER = "colorchecker"
#: The part of a patch that is read, in rows and columns of the chart.
_SQUARE = 0.24 * np.array([[-1, -1], [-1, 1], [1, 1], [1, -1]])
_LEAST_IN_A_ROW, _LEAST_PATCHES, _MOST_PATCHES = 4, 8, 2000
#: A finer spectrum is averaged to bands of this width, in nm.
_STEP = 10
#: A patch is clipped if more than this share of it is at the top in some band.
_CLIPPED_SHARE = 0.1


@cache
def colorchecker() -> Spectra:
    """Give BabelColor's mean of 30 charts of 24 patches, made before November 2014."""
    patches = colour_science().SDS_COLOURCHECKERS["BabelColor Average"]
    names = tuple(name.partition(" (")[0] for name in patches)
    return Spectra(names, np.array([each.values for each in patches.values()]), patches["red"].wavelengths)


def chart_spectra(chart: str | Spectra, shape: Sequence[int]) -> Spectra:
    """Give its checked spectra, in bands of at least about `_STEP`."""
    if not isinstance(chart, Spectra):
        if str(chart).lower() != COLORCHECKER:
            raise ValueError(f'chart must be "{COLORCHECKER}", or the spectra of its patches; got {chart!r}')
        chart = colorchecker()[range(18, 24)] if tuple(shape) == (1, 6) else colorchecker()
    if (count := len(chart.names)) != np.prod(checked_shape(shape)):
        raise ValueError(f"the chart has {count} spectra, and {shape[0]:g} by {shape[1]:g} patches")
    is_known = np.isfinite(chart.values).all(axis=0)
    nm = None if chart.wavelengths is None else np.asarray(chart.wavelengths, float)[is_known]
    if nm is None or not covers_visible(np.sort(nm)):
        raise ValueError("the chart's spectra need wavelengths, and must cover 450-650 nm")
    values, nm = np.asarray(chart.values, float)[:, is_known][:, np.argsort(nm)], np.sort(nm)
    if np.median(values) > 1.5 or values.mean(axis=1).min() <= 0:
        raise ValueError(f"the chart's spectra must be reflectance from 0 to 1; they reach {values.max():g}")
    if np.median(np.diff(nm)) >= _STEP / 2:
        return Spectra(chart.names, values, nm)
    centres = _STEP * np.unique(np.rint(nm / _STEP))
    weights = np.abs(nm[:, None] - centres) <= _STEP / 2
    return Spectra(chart.names, values @ (weights / weights.sum(axis=0)), centres)


def checked_shape(shape: Sequence[float]) -> tuple[int, int]:
    if len(shape) != 2 or not all(length == int(length) and length > 0 for length in shape) or shape[1] < 2:
        raise ValueError(f"shape must be the rows and the columns of patches, and one row is (1, 6); got {shape}")
    if not (least := _LEAST_IN_A_ROW if shape[0] == 1 else _LEAST_PATCHES) <= shape[0] * shape[1] <= _MOST_PATCHES:
        raise ValueError(f"a chart must have from {least} to {_MOST_PATCHES} patches; got {shape}")
    return int(shape[0]), int(shape[1])


def patch_squares(corners: ArrayLike, shape: Sequence[float]) -> np.ndarray:
    """Give ``(patch, corner, 2)`` in reading order, in perspective between the centres of the four corner patches."""
    from skimage.transform import estimate_transform

    rows, columns = checked_shape(shape)
    if rows == 1 and np.size(corners) in (4, 8):
        first, last = np.reshape(corners, (-1, 2)).astype(float)[:2]
        along = (last - first) / (columns - 1)
        return np.linspace(first, last, columns)[:, None] + _SQUARE @ [[along[1], -along[0]], along]
    if np.size(corners) != 8 or not np.isfinite(points := np.reshape(corners, (4, 2)).astype(float)).all():
        raise ValueError("corners must be the row and the column of the centres of the four corner patches")
    sides = np.roll(points, -1, axis=0) - points
    turns = np.linalg.det(np.stack([sides, np.roll(sides, -1, axis=0)], axis=1))
    if not ((turns > 0).all() or (turns < 0).all()):
        raise ValueError("the corners must go round the chart, clockwise from its first patch")
    ends = np.array([[0, 0], [0, columns - 1], [rows - 1, columns - 1], [rows - 1, 0]], float)
    on_chart = np.array(list(np.ndindex(rows, columns)))[:, None] + _SQUARE
    return estimate_transform("projective", ends, points)(on_chart.reshape(-1, 2)).reshape(-1, 4, 2)


def corners_of(squares: Sequence[np.ndarray], shape: tuple[int, int]) -> np.ndarray:
    return np.array([squares[place].mean(axis=0) for place in (0, shape[1] - 1, -1, -shape[1])])


class Patches(NamedTuple):
    #: ``(patch, band in use)``.
    means: np.ndarray
    is_clipped: np.ndarray

    @classmethod
    def of(cls, view: Bands, squares: Sequence[np.ndarray]) -> Patches:
        """Of a series, the first frame counts."""
        pixels = []
        for number, square in enumerate(squares, 1):
            patch = outline_patch(square.tolist(), 0, (0,) * (len(view.shape) - 2), view.shape)
            own = patch.pixels(view) if patch.mask.any() else None
            if own is None or not own.shape[0]:
                raise ValueError(
                    f"patch {number} of the chart covers no valid pixel; check the corners, or use one row alone"
                )
            pixels.append(own)
        means = np.array([own.values(np.float64).mean(axis=0) for own in pixels])
        return cls(means, _clipped([replace(own, scaling=None).values(np.float64) for own in pixels], view))


def _clipped(stored: list[np.ndarray], view: Bands) -> np.ndarray:
    """A band's top is the end of its type or of a sensor's bits, or a level on which a noisy patch is flat."""
    tops = np.max([own.max(axis=0) for own in stored], axis=0)
    flat_shares = np.array([(own == own.max(axis=0)).mean(axis=0) for own in stored])
    is_noisy = np.median(flat_shares, axis=0) < _CLIPPED_SHARE / 2
    is_end = np.isin(tops, [nominal_white(view.data.dtype), *(2 ** np.arange(8, 17) - 1)])
    at_top = np.array([(own == tops).mean(axis=0) for own in stored])
    return np.asarray(((at_top > np.where(is_end, _CLIPPED_SHARE, 0.5)) & (is_end | is_noisy)).any(axis=1))
