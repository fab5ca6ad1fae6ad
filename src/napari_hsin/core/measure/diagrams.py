"""An image's pixels as points in a plane: hue and saturation, CIE xy, or CIE u′v′."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from ..choices import Method
from ..color.cie import RGB_TO_XYZ, observer
from ..color.profiles import in_srgb
from ..color.render import covers_visible, visible_weights
from ..color.spaces import transform
from ..cube.bands import Bands, as_picture
from ..engine.arrays import Array, ImageLike
from ..engine.checks import check_choice
from ..hsin.decompose import METHODS, HSInInfo, decompose, decomposition_info, fit_for
from ..hsin.hue_colors import hue_colors
from ..regions.patch import fill_polygon
from ..spectral.plane import Fit

DiagramKind = Literal["polar", "xy", "uv"]
#: For each diagram, the left, the bottom and the side of the square that it fills.
DIAGRAMS = {"polar": (-1.02, -1.02, 2.04), "xy": (-0.05, -0.03, 0.9), "uv": (-0.03, -0.03, 0.68)}
_SPACES = {"xy": "xyy", "uv": "uvy"}
_SELECTION_CELLS = 2048
_SAMPLE_PIXELS = 1 << 19
_SAMPLE_VALUES = 1 << 24
#: The saturations, short of 1, at which a polar plot may end.
_POLAR_ENDS = (0.05, 0.1, 0.2, 0.4, 0.6, 0.8)


def xyz_of(piece: Bands) -> np.ndarray | None:
    """``(3, pixel)`` for a picture, or for visible bands under D65; None for other bands."""
    if piece.is_rgb:
        srgb = in_srgb(piece, clipped=False).values(np.float64)
        return transform(srgb.reshape(-1, 3).T / piece.white_level, "rgb", "xyz")
    if piece.wavelengths is None or not covers_visible(piece.wavelengths):
        return None
    visible, weights = visible_weights(piece)
    return (visible.values(np.float64).reshape(-1, visible.count) @ weights).T / piece.white_level


@dataclass(frozen=True, eq=False)
class Diagram:
    """An image's pixels as points in a plane. `diagram` makes one."""

    view: Bands
    kind: DiagramKind = "polar"
    method: Method = "centroid"
    fit: Fit | None = None
    #: This share of the pixels, the darkest, is left out.
    darkest: float = 0.0

    def __post_init__(self) -> None:
        check_choice("diagram", self.kind, DIAGRAMS)
        check_choice("method", self.method, METHODS)
        self.view.require(3, "a plot of colours")
        if self.kind != "polar":
            one_pixel = replace(self.view, data=np.zeros(self.view.data.shape[-1]), alpha=None)
            if xyz_of(one_pixel) is None:
                raise ValueError("a CIE diagram needs an RGB picture, or narrow bands that cover 450-650 nm")

    @cached_property
    def info(self) -> HSInInfo:
        """This is the info of the decomposition that a polar plot shows."""
        fit = fit_for(self.view, self.method, self.fit)
        return decomposition_info(self.view if fit is None else fit.own_bands(self.view), self.method, fit)

    @cached_property
    def _least_intensity(self) -> float:
        sample = self.view.sample()
        return float(np.quantile(sample.mean(axis=-1), self.darkest)) if len(sample) else 0.0

    def points(self, piece: Bands) -> np.ndarray:
        """``(2, pixel)``, NaN for no-data, for the darkest and, in a CIE diagram, for black."""
        points = self._every_point(piece)
        if not self.darkest:
            return points
        return np.where(piece.values().mean(axis=-1).ravel() >= self._least_intensity, points, np.nan)

    def _every_point(self, piece: Bands) -> np.ndarray:
        if self.kind == "polar":
            hue, saturation, *_ = decompose(piece, method=self.method, fit=self.info.fit)
            angle = np.radians(np.nan_to_num(hue.reshape(-1)))
            return np.array([np.cos(angle), np.sin(angle)]) * saturation.reshape(-1)
        xyz = xyz_of(piece)
        assert xyz is not None
        return np.where(xyz[1] > 0, transform(xyz, "xyz", _SPACES[self.kind])[:2], np.nan)

    @cached_property
    def _sample(self) -> np.ndarray:
        most = min(_SAMPLE_PIXELS, _SAMPLE_VALUES // self.view.data.shape[-1])
        points = self.points(self.view.thinned(most))
        return points[:, ~np.isnan(points[0])]

    @cached_property
    def square(self) -> tuple[float, float, float]:
        """Give its left, bottom and side. A polar plot ends just beyond the image's saturations."""
        if self.kind != "polar" or not self._sample.size:
            return DIAGRAMS[self.kind]
        reach = np.percentile(np.hypot(*self._sample), 99.9)
        radius = 1.02 * next((end for end in _POLAR_ENDS if end >= reach), 1.0)
        return -radius, -radius, 2 * radius

    def density(self, cells: int = 200) -> np.ndarray:
        """Counts of an even sample of the pixels over `square`, with the first row at its bottom."""
        left, bottom, side = self.square
        x, y = self._sample
        counts, _, _ = np.histogram2d(y, x, cells, [(bottom, bottom + side), (left, left + side)])
        return counts

    def backdrop(self, cells: int = 200) -> np.ndarray:
        """The colour of each cell of `density`, from 0 to 1."""
        left, bottom, side = self.square
        up, across = (np.mgrid[:cells, :cells] + 0.5) * side / cells
        x = across + left
        y = up + bottom
        if self.kind == "polar":
            vivid = np.clip(np.hypot(x, y) / (0.25 * side), 0, 1)[..., None]
            hues = hue_colors(np.degrees(np.arctan2(y, x)) % 360, self.info)
            return 0.7 * (1 - vivid) + vivid * hues
        linear = transform(np.array([x, np.maximum(y, 0.01), np.ones_like(x)]), _SPACES[self.kind], "linear-rgb")
        brightest = np.maximum(linear, 0) / linear.max(axis=0)
        return np.moveaxis(transform(brightest, "linear-rgb", "rgb"), 0, -1)

    def locus(self, nm: np.ndarray) -> np.ndarray:
        """``(wavelength, 2)``: where single wavelengths lie in a CIE diagram."""
        return transform(observer(nm).T, "xyz", _SPACES[self.kind])[:2].T

    def srgb_triangle(self) -> np.ndarray:
        """``(3, 2)``: where the sRGB primaries lie in a CIE diagram."""
        return transform(RGB_TO_XYZ, "xyz", _SPACES[self.kind])[:2].T

    def inside(self, polygon: Sequence[tuple[float, float]], view: Bands | None = None) -> Array:
        """uint8: 1 for the pixels whose points lie in a polygon. ``view`` is a level of the image."""
        corners = np.array(polygon, float)
        are_points = corners.ndim == 2 and corners.shape[1] == 2 and len(corners) >= 3 and np.isfinite(corners).all()
        if not are_points or not np.ptp(corners, axis=0).all():
            raise ValueError("polygon must be at least three (x, y) corners that enclose an area")
        low = corners.min(axis=0)
        cell = np.ptp(corners, axis=0) / _SELECTION_CELLS
        filled = fill_polygon((corners - low) / cell - 0.5, (_SELECTION_CELLS, _SELECTION_CELLS))
        # Points that are NaN, or beyond the polygon's box, land on this empty border.
        mask = np.pad(filled, 1)

        def look_up(piece: Bands) -> np.ndarray:
            places = np.nan_to_num((self.points(piece).T - low) / cell + 1)
            x, y = places.clip(0, _SELECTION_CELLS + 1).astype(int).T
            return mask[x, y].reshape(piece.shape)

        level = self.view if view is None else view
        return level.map_pieces(look_up, dtype=np.uint8, channels=None)


def diagram(
    image: ImageLike | Bands,
    kind: DiagramKind = "polar",
    *,
    method: Method = "centroid",
    fit: Fit | None = None,
    channel_axis: int = -1,
) -> Diagram:
    """Place an image's colours as points in a plane.

    Parameters
    ----------
    image : array or cube
        With at least three bands.
    kind : {"polar", "xy", "uv"}
        In "polar" a pixel lies at (S·cos H, S·sin H). "xy" and "uv" are the CIE 1931 and 1976 diagrams.
    method : {"peak", "centroid", "fitted"}
        How a polar plot finds hue and saturation.
    fit : Fit, optional
        For the fitted method. By default the image is fitted.
    channel_axis : int
        The band axis of a plain array.

    Returns
    -------
    Diagram
        It gives the ``density()`` of the points, and the pixels ``inside(polygon)``.

    Raises
    ------
    ValueError
        If ``kind`` is unknown, there are fewer than three bands, or a CIE diagram is asked of an
        image that is neither RGB nor narrow bands that cover 450-650 nm.

    See Also
    --------
    convert : Gives the coordinates of every pixel.

    Examples
    --------
    >>> diagram([[[1.0, 0, 0], [0, 0, 1.0]]], "xy").inside([(0.5, 0.2), (0.8, 0.2), (0.6, 0.5)]).tolist()
    [[1, 0]]
    """
    return Diagram(as_picture(image, channel_axis), kind, method, fit)
