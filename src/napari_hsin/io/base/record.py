"""The versioned ``hsin_*`` entries that exported files carry beside their format's own metadata.

Every value is plain text, so that the same entries fit GDAL tags, an ENVI header, an OME map
annotation and Zarr attributes.
"""

import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import quote, unquote

import numpy as np
import xarray as xr

from ...core.cube.cube import band_values
from ...core.engine.checks import check_choice, check_integer, check_positive
from ...core.engine.windowed import Transposed
from ...core.hsin.decompose import MAX_BANDS, METHODS
from .errors import FileError
from .geo import map_attrs
from .masks import ByteAlpha, opaque_value
from .scene import Scene

VERSION = 1
PARTS = ["hue", "saturation", "intensity", "area"]


def _join(values: Any) -> str | None:
    return None if values is None else ", ".join(repr(float(value)) for value in values)


def _split(text: str) -> list[float]:
    return [float(value) for value in text.strip("{} \n").split(",")]


def make_record(cube: xr.DataArray, *, complete: bool, written_names: list[str] | None = None) -> dict[str, str]:
    """``complete`` adds what GeoTIFF and ENVI have fields of their own for.

    ``written_names`` are the band names in the format's own field, which may not hold every character.
    """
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
    if written_names and written_names != (names := cube["band_name"].values.tolist()):
        record["band_names"] = ", ".join(f"[{quote(name, safe='', errors='surrogatepass')}]" for name in names)
    if "alpha" in cube.coords and cube["alpha"].dtype != cube.dtype:
        record["opaque"] = opaque_value(cube.dtype)
    # The formats' own fields for these are read only beside wavelengths, and only where there is a map.
    widths = band_values(cube, "fwhm")
    if widths is not None and not ("wavelength" in cube.coords and np.all(np.isfinite(widths) & (widths > 0))):
        record["fwhm"] = _join(widths)
    if attrs.get("transform") == (1, 0, 0, 0, 1, 0):
        record["transform"] = _join(attrs["transform"])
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
            "frames": ", ".join(map(str, cube.shape[:-3])) if 1 in cube.shape[:-3] else None,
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
    scene.is_export = True
    return record


def restore_frames(scene: Scene, record: dict[str, str]) -> None:
    """The names of the axes before the bands, and those of length 1, which OME-TIFF does not tell from none."""
    names = tuple(re.findall(r"[^, ][^,]*", record.get("axes", "")))
    lengths = _split(record["frames"]) if "frames" in record else scene.source.shape[:-3]
    if len(names) == len(lengths) and sum(length > 1 for length in lengths) == len(scene.leading):
        stored = iter(range(scene.source.ndim))
        frames = [next(stored) if length > 1 else None for length in lengths]
        scene.source = Transposed(scene.source, [*frames, *stored])
        scene.leading = names


def apply_record(scene: Scene, record: dict[str, str]) -> None:
    attrs = scene.attrs
    if len(names := re.findall(r"\[(.*?)\]", record.get("band_names", ""))) == scene.count:
        scene.names = [unquote(name, errors="surrogatepass") for name in names]
    if "opaque" in record and scene.alpha is not None and scene.alpha.dtype == scene.source.dtype:
        scene.alpha = ByteAlpha(scene.alpha, check_positive("hsin_opaque", float(record["opaque"])))
    if "crs" in record or "transform" in record:
        transform = tuple(_split(record["transform"])) if "transform" in record else None
        attrs |= map_attrs(record.get("crs", attrs.get("crs")), transform)
    if "pixel_size" in record and not {"crs", "transform", "pixel_size"} <= attrs.keys():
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
