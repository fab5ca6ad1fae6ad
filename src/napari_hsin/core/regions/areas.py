"""How much ground, or how much of a slide, an image's pixels cover."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from ..choices import AreaUnit
from ..cube.attrs import GeoAttrs
from ..engine.checks import check_choice
from .placing import matrix_of

if TYPE_CHECKING:
    from pyproj import Geod

METRES = {"nm": 1e-9, "um": 1e-6, "µm": 1e-6, "mm": 1e-3, "cm": 1e-2, "inch": 0.0254, "m": 1.0, "km": 1e3}
_SQUARE_METRES = {"um2": 1e-12, "mm2": 1e-6, "cm2": 1e-4, "m2": 1.0, "ha": 1e4, "km2": 1e6}
#: A map whose pixels are all within this share of their stated size, as UTM's are, keeps that size.
_AS_STATED = 0.005
#: In any other, true areas are worked out at so many places along each side, and interpolated.
_NODES = 33


@dataclass(frozen=True, eq=False)
class PixelAreas:
    #: Of every pixel; or at evenly spread rows and columns, from the first pixel to the last.
    sizes: float | np.ndarray
    #: None if nothing is known, and pixels are just counted.
    unit: str | None
    shape: tuple[int, ...]

    @classmethod
    def of(cls, attrs: GeoAttrs, shape: tuple[int, ...], unit: AreaUnit | None = None) -> PixelAreas:
        """By default they are in the square of the pixel size's own unit."""
        check_choice("area_unit", unit, (None, *_SQUARE_METRES))
        found = cls._in_own_unit(attrs, tuple(shape[-2:]))
        if unit is None:
            return found
        return replace(found, sizes=found.sizes * _factor(found.unit, unit), unit=unit.replace("2", "²"))

    @classmethod
    def _in_own_unit(cls, attrs: GeoAttrs, shape: tuple[int, ...]) -> PixelAreas:
        size, unit = attrs.get("pixel_size"), attrs.get("pixel_unit")
        stated = cls(size["y"] * size["x"], f"{unit}²", shape) if size and unit else cls(1.0, None, shape)
        if "crs" not in attrs or "transform" not in attrs:
            return stated
        grid = attrs["crs"], tuple(attrs["transform"]), shape
        few = _true_areas(*grid, 3)
        if few is None or (unit == "m" and np.allclose(few, stated.sizes, _AS_STATED, 0)):
            return stated
        return cls(np.asarray(_true_areas(*grid, _NODES)), "m²", shape)

    @property
    def are_even(self) -> bool:
        return np.ndim(self.sizes) == 0

    def within(self, rows: slice, columns: slice) -> np.ndarray:
        """Give the area of each pixel in a box."""
        down, across = (np.arange(length)[part] for part, length in zip((rows, columns), self.shape, strict=True))
        if self.are_even:
            return np.broadcast_to(self.sizes, (len(down), len(across)))
        return _hats(down, self.shape[0]) @ self.sizes @ _hats(across, self.shape[1]).T


def _factor(own: str | None, unit: AreaUnit) -> float:
    if (metres := METRES.get((own or "").removesuffix("²"))) is None:
        raise ValueError(f"the size of a pixel is not known, so no area can be given in {unit}")
    return metres**2 / _SQUARE_METRES[unit]


def in_unit(rows: list[dict[str, Any]], unit: AreaUnit | None) -> list[dict[str, Any]]:
    """Give the rows of a table with their areas in another unit."""
    if unit is None:
        return rows
    return [
        row | {"area": _factor(row.get("unit"), unit) * row["area"], "unit": unit.replace("2", "²")} for row in rows
    ]


def _hats(indices: np.ndarray, length: int) -> np.ndarray:
    """Give ``(index, node)``, the weights of a linear interpolation."""
    places = indices / max(length - 1, 1) * (_NODES - 1)
    return np.maximum(1 - np.abs(places[:, None] - np.arange(_NODES)), 0)


@lru_cache(32)
def _true_areas(crs: str, transform: tuple[float, ...], shape: tuple[int, ...], nodes: int) -> np.ndarray | None:
    """Measure single pixels on the ellipsoid. It gives None for coordinates that are not on a globe."""
    rows, columns = np.meshgrid(*(np.linspace(0, length - 1, nodes) for length in shape), indexing="ij")
    if (found := _on_the_globe(crs, transform, rows, columns)) is None:
        return None
    globe, corners = found
    areas = np.abs([globe.polygon_area_perimeter(*own)[0] for own in zip(*corners, strict=True)])
    return np.nan_to_num(areas).reshape(nodes, nodes) if np.isfinite(areas).any() else None


def true_sides(attrs: GeoAttrs, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Give ``(pixel, 2)``, the height and the width in metres of some pixels of a map whose areas are not even."""
    found = _on_the_globe(attrs["crs"], attrs["transform"], rows, columns)
    assert found is not None
    globe, (east, north) = found
    return np.column_stack([globe.inv(east[:, 0], north[:, 0], east[:, end], north[:, end])[2] for end in (3, 1)])


def _on_the_globe(
    crs: str, transform: tuple[float, ...], rows: np.ndarray, columns: np.ndarray
) -> tuple[Geod, tuple[np.ndarray, np.ndarray]] | None:
    """Give the ellipsoid, and the longitudes and latitudes of ``(pixel, corner)``, clockwise from the top left."""
    from pyproj import CRS, Transformer

    system = CRS(crs)
    if (globe := system.get_geod()) is None or not (system.is_projected or system.is_geographic):
        return None
    across, down = columns.reshape(-1, 1) + np.array([0, 1, 1, 0]), rows.reshape(-1, 1) + np.array([0, 0, 1, 1])
    x, y = (a * across + b * down + c for a, b, c in matrix_of({"transform": transform})[:2])
    degrees = CRS.from_dict({"proj": "longlat", "a": globe.a, "b": globe.b})
    return globe, Transformer.from_crs(system, degrees, always_xy=True).transform(x, y)
