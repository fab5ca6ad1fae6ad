"""Georeferencing as plain attributes: ``crs`` (WKT), ``transform`` and the pixel size that follows."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


@contextmanager
def open_dataset(path: Path | str, mode: str = "r", **options: Any) -> Iterator[Any]:
    """``rasterio.open``, quiet about images that are not maps."""
    import rasterio

    # Not catch_warnings: this runs on many threads at once.
    warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
    with rasterio.open(path, mode, **options) as dataset:
        yield dataset


def dataset_attrs(dataset: Any) -> dict[str, Any]:
    transform = None if dataset.transform.is_identity else tuple(dataset.transform)[:6]
    return map_attrs(dataset.crs.to_wkt() if dataset.crs else None, transform)


def map_attrs(crs: str | None, transform: tuple[float, ...] | None) -> dict[str, Any]:
    """``transform`` is (a, b, c, d, e, f) with x = a·column + b·row + c and y = d·column + e·row + f."""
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
