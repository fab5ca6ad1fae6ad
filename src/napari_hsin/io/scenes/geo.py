"""Georeferencing as plain attributes: ``crs`` (WKT), ``transform`` and the pixel size that follows."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Protocol, TypedDict

from ...core.cube.attrs import GeoAttrs, Transform
from ...core.engine.quiet import ignoring

if TYPE_CHECKING:
    from rasterio import Affine
    from rasterio.io import DatasetReader, DatasetWriter

IDENTITY: Transform = (1, 0, 0, 0, 1, 0)


class HasWkt(Protocol):
    """A coordinate system of rasterio or pyproj."""

    def to_wkt(self) -> str: ...


class GeoProfile(TypedDict):
    """Georeferencing as keywords for writing with rasterio."""

    crs: str | None
    transform: "Affine | None"


@contextmanager
def open_dataset(
    path: Path | str, mode: Literal["r", "w"] = "r", **options: "str | float | Affine | None"
) -> Iterator["DatasetReader | DatasetWriter"]:
    """Call ``rasterio.open``, quiet about images that are not maps."""
    import rasterio

    with ignoring(rasterio.errors.NotGeoreferencedWarning), rasterio.open(path, mode, **options) as dataset:
        yield dataset


def as_wkt(crs: str | int | HasWkt) -> str:
    """A coordinate system given as WKT, a code such as "EPSG:32633", PROJ text, or an object with ``to_wkt``."""
    from rasterio.crs import CRS

    text = crs.to_wkt() if hasattr(crs, "to_wkt") else str(crs).strip()
    # Not from_user_input, which would also open a file or a web address of that name.
    try:
        if code := re.fullmatch(r"(?:(\w+):)?(\d+|CRS\d+)", text):
            authority = code[1].upper() if code[1] else "EPSG"
            return CRS.from_authority(authority, code[2]).to_wkt()
        if text.startswith("+"):
            return CRS.from_proj4(text).to_wkt()
        CRS.from_wkt(text)
    except ValueError:
        raise ValueError(f"crs must be WKT, PROJ text or a code such as 'EPSG:32633'; got {text[:60]!r}") from None
    return text


def dataset_attrs(dataset: "DatasetReader") -> GeoAttrs:
    transform = None if dataset.transform.is_identity else tuple(dataset.transform)[:6]
    attrs = map_attrs(dataset.crs.to_wkt() if dataset.crs else None, transform)
    points, system = dataset.gcps
    if points and transform is None:
        attrs["gcps"] = tuple((point.row, point.col, point.x, point.y, point.z or 0.0) for point in points)
        if system:
            attrs["gcp_crs"] = system.to_wkt()
    if dataset.rpcs:
        attrs["rpcs"] = {name: value for name, value in dataset.rpcs.to_dict().items() if value is not None}
    return attrs


def set_control(dataset: "DatasetWriter", attrs: GeoAttrs) -> None:
    """Write the ground control points and the sensor model, if there are any."""
    from rasterio.control import GroundControlPoint
    from rasterio.crs import CRS
    from rasterio.rpc import RPC

    if "gcps" in attrs and "transform" not in attrs:  # GeoTIFF holds one or the other
        system = CRS.from_wkt(attrs["gcp_crs"]) if "gcp_crs" in attrs else CRS()
        dataset.gcps = ([GroundControlPoint(*point) for point in attrs["gcps"]], system)
    if "rpcs" in attrs:
        dataset.rpcs = RPC(**attrs["rpcs"])


def same_crs(first: str | None, second: str | None) -> bool:
    if first == second or first is None or second is None:
        return first == second
    from rasterio.crs import CRS

    return CRS.from_wkt(first) == CRS.from_wkt(second)


def map_attrs(crs: str | None, transform: Transform | None) -> GeoAttrs:
    """Give those of the two that are known, and the pixel size if they give one."""
    attrs: GeoAttrs = {}
    if crs:
        attrs["crs"] = as_wkt(crs)
    if transform:
        attrs["transform"] = transform
    if crs and transform:
        attrs.update(_pixel_size(attrs["crs"], transform))
    return attrs


def _pixel_size(wkt: str, transform: Transform) -> GeoAttrs:
    from rasterio.crs import CRS

    a, b, _, d, e, _ = transform
    system = CRS.from_wkt(wkt)
    pixel_area = abs(a * e - b * d)
    if not (system.is_projected and 0 < pixel_area < math.inf):
        return {}
    _, metres_per_unit = system.linear_units_factor
    if system.to_dict().get("proj") == "merc":
        metres_per_unit = _ground_metres(wkt, transform[2], transform[5])
    size = {"y": math.hypot(b, e) * metres_per_unit, "x": math.hypot(a, d) * metres_per_unit}
    return {"pixel_size": size, "pixel_unit": "m"}


def _ground_metres(wkt: str, x: float, y: float) -> float:
    """The true length of one unit at a place on a Mercator map, which at 60° north is half its nominal one."""
    from pyproj import Geod, Proj

    longitudes, latitudes = Proj(wkt)([x, x + 1], [y, y], inverse=True)
    return Geod(ellps="WGS84").line_length(longitudes, latitudes)


def geo_profile(attrs: GeoAttrs) -> GeoProfile:
    from rasterio import Affine

    transform = attrs.get("transform")
    return {"crs": attrs.get("crs"), "transform": None if transform is None else Affine(*transform[:6])}
