"""An image's pixels as points in a plane: hue and saturation, CIE xy, or CIE u′v′."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from ..color.cie import RGB_TO_XYZ, observer
from ..color.render import covers_visible, visible_weights
from ..color.spaces import transform
from ..cube.bands import Bands, as_picture
from ..cube.patch import fill_polygon
from ..engine.arrays import Array
from ..engine.checks import check_choice
from ..hsin.decompose import decompose, decomposition_info
from ..hsin.hue_colors import hue_colors

DiagramKind = Literal["polar", "xy", "uv"]
#: For each diagram, the left, the bottom and the side of the square that it fills.
DIAGRAMS = {"polar": (-1.02, -1.02, 2.04), "xy": (-0.05, -0.03, 0.9), "uv": (-0.03, -0.03, 0.68)}
_SPACES = {"xy": "xyy", "uv": "uvy"}
_SELECTION_CELLS = 2048


def xyz_of(piece: Bands) -> np.ndarray | None:
    """``(3, pixel)`` for a picture, or for visible bands under D65; None for other bands."""
    if piece.is_rgb:
        return transform(piece.values(np.float64).reshape(-1, 3).T / piece.white_level, "rgb", "xyz")
    if piece.wavelengths is None or not covers_visible(piece.wavelengths):
        return None
    visible, weights = visible_weights(piece)
    return (visible.values(np.float64).reshape(-1, visible.count) @ weights).T / piece.white_level


@dataclass(frozen=True, eq=False)
class Diagram:
    view: Bands
    kind: str = "polar"
    method: str = "centroid"

    def __post_init__(self) -> None:
        check_choice("diagram", self.kind, DIAGRAMS)
        self.view.require(3, "a plot of colours")
        if (
            self.kind != "polar"
            and xyz_of(replace(self.view, data=np.zeros(self.view.data.shape[-1]), alpha=None)) is None
        ):
            raise ValueError("a CIE diagram needs an RGB picture, or narrow bands that cover 450-650 nm")

    def points(self, piece: Bands) -> np.ndarray:
        """``(2, pixel)``, NaN for no-data and, in a CIE diagram, for black."""
        if self.kind == "polar":
            hue, saturation, *_ = decompose(piece, method=self.method)
            angle = np.radians(np.nan_to_num(hue.reshape(-1)))
            return np.array([np.cos(angle), np.sin(angle)]) * saturation.reshape(-1)
        xyz = xyz_of(piece)
        assert xyz is not None
        return np.where(xyz[1] > 0, transform(xyz, "xyz", _SPACES[self.kind])[:2], np.nan)

    @cached_property
    def _sample(self) -> np.ndarray:
        points = self.points(self.view.thinned(min(1 << 19, (1 << 24) // self.view.data.shape[-1])))
        return points[:, ~np.isnan(points[0])]

    @cached_property
    def square(self) -> tuple[float, float, float]:
        """Its left, bottom and side. A polar plot ends just beyond the image's saturations."""
        if self.kind != "polar" or not self._sample.size:
            return DIAGRAMS[self.kind]
        reach = np.percentile(np.hypot(*self._sample), 99.9)
        radius = 1.02 * next((end for end in (0.05, 0.1, 0.2, 0.4, 0.6, 0.8) if end >= reach), 1.0)
        return -radius, -radius, 2 * radius

    def density(self, cells: int = 200) -> np.ndarray:
        """Counts of an even sample of the pixels over `square`, with the first row at its bottom."""
        left, bottom, side = self.square
        return np.histogram2d(self._sample[1], self._sample[0], cells, [(bottom, bottom + side), (left, left + side)])[
            0
        ]

    def backdrop(self, cells: int = 200) -> np.ndarray:
        """The colour of each cell of `density`, from 0 to 1."""
        left, bottom, side = self.square
        y, x = (np.mgrid[:cells, :cells] + 0.5) * side / cells + [[[bottom]], [[left]]]
        if self.kind == "polar":
            vivid = np.clip(np.hypot(x, y) / (0.25 * side), 0, 1)[..., None]
            hues = hue_colors(np.degrees(np.arctan2(y, x)) % 360, decomposition_info(self.view, self.method))
            return 0.7 * (1 - vivid) + vivid * hues
        linear = transform(np.array([x, np.maximum(y, 0.01), np.ones_like(x)]), _SPACES[self.kind], "linear-rgb")
        return np.moveaxis(transform(np.maximum(linear, 0) / linear.max(axis=0), "linear-rgb", "rgb"), 0, -1)

    def locus(self, nm: np.ndarray) -> np.ndarray:
        """``(wavelength, 2)``: where single wavelengths lie in a CIE diagram."""
        return transform(observer(nm).T, "xyz", _SPACES[self.kind])[:2].T

    def srgb_triangle(self) -> np.ndarray:
        return transform(RGB_TO_XYZ, "xyz", _SPACES[self.kind])[:2].T

    def inside(self, polygon: Sequence[tuple[float, float]], view: Bands | None = None) -> Array:
        """uint8: 1 for the pixels whose points lie in a polygon. ``view`` is a level of the image."""
        corners = np.array(polygon, float)
        if corners.ndim != 2 or corners.shape[1] != 2 or not np.isfinite(corners).all() or not np.ptp(corners, 0).all():
            raise ValueError("polygon must be at least three (x, y) corners that enclose an area")
        low, cell = corners.min(axis=0), np.ptp(corners, axis=0) / _SELECTION_CELLS
        mask = np.pad(fill_polygon((corners - low) / cell - 0.5, (_SELECTION_CELLS,) * 2), 1)

        def look_up(piece: Bands) -> np.ndarray:
            places = np.nan_to_num((self.points(piece).T - low) / cell + 1).clip(0, _SELECTION_CELLS + 1).astype(int)
            return mask[places[:, 0], places[:, 1]].reshape(piece.shape)

        return (view or self.view).map_pieces(look_up, dtype=np.uint8, channels=None)


def diagram(image: Array, kind: str = "polar", *, method: str = "centroid", channel_axis: int = -1) -> Diagram:
    """An image's colours as a plot: its ``density()``, and the pixels ``inside(polygon)``.

    In "polar" a pixel lies at (S·cos H, S·sin H); "xy" and "uv" are the CIE 1931 and 1976 diagrams.

    >>> diagram([[[1.0, 0, 0], [0, 0, 1.0]]], "xy").inside([(0.5, 0.2), (0.8, 0.2), (0.6, 0.5)]).tolist()
    [[1, 0]]
    """
    return Diagram(as_picture(image, channel_axis), kind, method)
