"""The versioned ``hsin_*`` entries that exported files carry beside their format's own metadata.

Every value is plain text, so that the same entries fit GDAL tags, an ENVI header, an OME map
annotation and Zarr attributes.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..core.checks import check_choice, check_integer, check_positive
from ..core.cube import band_values
from ..core.decompose import MAX_BANDS, METHODS
from .errors import FileError
from .geo import map_attrs
from .scene import Scene

VERSION = 1
PARTS = ["hue", "saturation", "intensity", "area"]


def _join(values: Any) -> str | None:
    return None if values is None else ", ".join(repr(float(value)) for value in values)


def _split(text: str) -> list[float]:
    return [float(value) for value in text.strip("{} \n").split(",")]


def make_record(cube: xr.DataArray, *, complete: bool) -> dict[str, str]:
    """``complete`` adds what GeoTIFF and ENVI have fields of their own for."""
    attrs, size = cube.attrs, cube.attrs.get("pixel_size") or {}
    record = {
        "version": VERSION,
        "white_level": attrs.get("white_level"),
        "pixel_size": ", ".join(f"{axis} {float(value)!r}" for axis, value in size.items()) or None,
        "pixel_unit": attrs.get("pixel_unit"),
        "rgb": int(attrs["rgb"]) if "rgb" in attrs else None,
        "alpha": 1 if "alpha" in cube.coords else None,
        "default_bands": _join(attrs.get("default_bands")),
    }
    if made := attrs.get("decomposition"):
        record |= {
            "method": made["method"],
            "bands": made["bands"],
            "white_level": made["white_level"],
            "source_wavelengths": _join(made["wavelengths"]),
            "rgb": int(made["rgb"]),
        }
    if complete:
        record |= {
            "axes": ", ".join(map(str, cube.dims[:-3])) or None,
            "good": _join(band_values(cube, "good")),
            "fwhm": _join(band_values(cube, "fwhm")),
            "nodata": attrs.get("nodata"),
            "crs": attrs.get("crs"),
            "transform": _join(attrs.get("transform")),
        }
    return {f"hsin_{name}": str(value) for name, value in record.items() if value is not None}


def find_record(scene: Scene, entries: Mapping[str, Any]) -> dict[str, str]:
    """The entries among a file's metadata, without their prefix; none if they are not ours."""
    named = {key.lower().replace(" ", "_"): str(value).strip("{} \n") for key, value in entries.items()}
    record = {key[5:]: value for key, value in named.items() if key.startswith("hsin_")}
    if "version" not in record:
        return {}
    if int(record["version"]) > VERSION:
        raise FileError(
            scene.path,
            f"has format version {record['version']}, and this napari-hsin reads up to {VERSION}; upgrade it",
        )
    return record


def apply_record(scene: Scene, record: dict[str, str]) -> None:
    attrs = scene.attrs
    if "crs" in record or "transform" in record:
        transform = tuple(_split(record["transform"])) if "transform" in record else None
        attrs |= map_attrs(record.get("crs", attrs.get("crs")), transform)
    if "pixel_size" in record and not {"crs", "pixel_size"} <= attrs.keys():
        pairs = (entry.strip().rsplit(None, 1) for entry in record["pixel_size"].split(","))
        attrs |= {
            "pixel_size": {axis: float(size) for axis, size in pairs},
            "pixel_unit": record.get("pixel_unit"),
        }
    if "nodata" in record:
        attrs["nodata"] = float(record["nodata"])
    if "good" in record and len(flags := _split(record["good"])) == scene.count:
        scene.good = np.array(flags) > 0
    if "fwhm" in record and len(widths := _split(record["fwhm"])) == scene.count:
        scene.widths = np.array(widths)
    if "default_bands" in record and max(chosen := _split(record["default_bands"])) < scene.count:
        attrs["default_bands"] = tuple(map(int, chosen))
    if "method" not in record:
        if "white_level" in record:
            attrs["white_level"] = float(record["white_level"])
        if "rgb" in record and scene.count == 3:
            attrs["rgb"] = record["rgb"] == "1"
    elif scene.names == PARTS:  # another tool may have kept our entries on a subset of the bands
        check_choice("hsin_method", record["method"], METHODS)
        if missing := {"bands", "white_level"} - record.keys():
            raise FileError(scene.path, f"is a decomposition that has lost its entry hsin_{min(missing)}")
        attrs["decomposition"] = {
            "method": record["method"],
            "bands": check_integer("hsin_bands", int(record["bands"]), 3, MAX_BANDS),
            "white_level": check_positive("hsin_white_level", float(record["white_level"])),
            "wavelengths": tuple(_split(record["source_wavelengths"])) if "source_wavelengths" in record else None,
            "rgb": record.get("rgb") == "1",
        }
