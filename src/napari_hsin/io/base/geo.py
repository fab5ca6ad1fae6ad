"""Georeferencing as plain attributes: ``crs`` (WKT), ``transform`` and the pixel size that follows."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...core.engine.quiet import ignoring


@contextmanager
def open_dataset(path: Path | str, mode: str = "r", **options: Any) -> Iterator[Any]:
    """``rasterio.open``, quiet about images that are not maps."""
    import rasterio

    with ignoring(rasterio.errors.NotGeoreferencedWarning), rasterio.open(path, mode, **options) as dataset:
        yield dataset


def as_wkt(crs: object) -> str:
    """A coordinate system given as WKT, a code such as "EPSG:32633", PROJ text, or an object with ``to_wkt``."""
    from rasterio.crs import CRS

    text = crs.to_wkt() if hasattr(crs, "to_wkt") else str(crs).strip()
    # Not from_user_input, which would also open a file or a web address of that name.
    try:
        if code := re.fullmatch(r"(?:(\w+):)?(\d+|CRS\d+)", text):
            return CRS.from_authority((code[1] or "EPSG").upper(), code[2]).to_wkt()
        if text.startswith("+"):
            return CRS.from_proj4(text).to_wkt()
        CRS.from_wkt(text)
    except ValueError:
        raise ValueError(f"crs must be WKT, PROJ text or a code such as 'EPSG:32633'; got {text[:60]!r}") from None
    return text


def dataset_attrs(dataset: Any) -> dict[str, Any]:
    transform = None if dataset.transform.is_identity else tuple(dataset.transform)[:6]
    return map_attrs(dataset.crs.to_wkt() if dataset.crs else None, transform)


def map_attrs(crs: str | None, transform: tuple[float, ...] | None) -> dict[str, Any]:
    """``transform`` is (a, b, c, d, e, f) with x = a·column + b·row + c and y = d·column + e·row + f."""
    crs = crs and as_wkt(crs)
    attrs: dict[str, Any] = {"crs": crs, "transform": transform}
    if crs and transform:
        from rasterio.crs import CRS

        a, b, _, d, e, _ = transform
        if (system := CRS.from_wkt(crs)).is_projected and 0 < abs(a * e - b * d) < math.inf:
            metres = system.linear_units_factor[1]
            size = {"y": math.hypot(b, e) * metres, "x": math.hypot(a, d) * metres}
            attrs |= {"pixel_size": size, "pixel_unit": "m"}
    return {name: value for name, value in attrs.items() if value}


def geo_profile(attrs: dict[str, Any]) -> dict[str, Any]:
    """The same as keywords for writing with rasterio."""
    from rasterio import Affine

    transform = attrs.get("transform")
    return {"crs": attrs.get("crs"), "transform": None if transform is None else Affine(*transform[:6])}
