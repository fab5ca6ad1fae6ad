"""The versioned ``hsin_*`` entries that exported files carry beside their format's own metadata.

Every value is plain text, so that the same entries fit GDAL tags, an ENVI header, an OME map
annotation and Zarr attributes.
"""

from __future__ import annotations

import base64
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from urllib.parse import quote, unquote

import numpy as np

from ...core.cube.attrs import StoredDecomposition
from ...core.cube.cube import band_values
from ...core.cube.scaling import scaling_of
from ...core.engine.checks import check_choice, check_integer, check_positive
from ...core.engine.late import xr
from ...core.engine.windowed import Transposed
from ...core.hsin.decompose import MAX_BANDS, METHODS
from ...core.spectral.plane import Fit
from ..files.errors import FileError
from .geo import IDENTITY, map_attrs
from .masks import ByteAlpha, opaque_value
from .picture_metadata import take_profile
from .scene import Scene
from .storable import stored_attrs

VERSION = 2
#: A file says the earliest version that reads it rightly. Version 1 knows no scale, offset, fit or profile.
_FIRST_VERSION = 1
PARTS = ["hue", "saturation", "intensity", "area"]
_PREFIX = "hsin_"
#: Band widths beyond these, in nm, do not come back through a change of unit.
_LEAST_WIDTH = 1e-3
_MOST_WIDTH = 1e12
_FIT_PARTS = ("weights", "typical", "slopes", "shading")

#: The entries that a file has, without their prefix.
Record = dict[str, str]
#: The entries to be written. None leaves one out.
_Entries = dict[str, str | float | None]


def _join(values: Iterable[float] | None) -> str | None:
    return None if values is None else ", ".join(repr(float(value)) for value in values)


def _quoted(text: str) -> str:
    return quote(text, safe="", errors="surrogatepass")


def _split(text: str) -> list[float]:
    return [float(value) for value in text.strip("{} \n").split(",")]


def make_record(cube: xr.DataArray, *, complete: bool, written_names: list[str] | None = None) -> dict[str, str]:
    """``complete`` adds what GeoTIFF and ENVI have fields of their own for.

    ``written_names`` are the band names in the format's own field, which may not hold every character.
    """
    entries = _common_entries(cube)
    if written_names:
        names = cube["band_name"].values.tolist()
        if names != written_names:
            entries["band_names"] = ", ".join(f"[{_quoted(name)}]" for name in names)
    entries |= _fallback_entries(cube)
    if scaling := scaling_of(cube):
        entries |= {"version": VERSION, "scale_source": _quoted(scaling.source) if scaling.source else None}
        if complete:
            entries |= {"scale": _join(scaling.scale), "offset": _join(scaling.offset)}
    if decomposition := stored_attrs(cube).get("decomposition"):
        entries |= _decomposition_entries(decomposition)
    if complete:
        entries |= _completing_entries(cube)
    return {_PREFIX + name: str(value) for name, value in entries.items() if value is not None}


def _common_entries(cube: xr.DataArray) -> _Entries:
    attrs = stored_attrs(cube)
    sizes = [f"{axis} {float(size)!r}" for axis, size in attrs.get("pixel_size", {}).items()]
    return {
        "version": _FIRST_VERSION,
        "applied": _quoted(attrs["applied"]) if "applied" in attrs else None,
        "white_level": attrs.get("white_level"),
        "pixel_size": ", ".join(sizes) if sizes else None,
        "pixel_unit": attrs.get("pixel_unit"),
        "rgb": int(attrs["rgb"]) if "rgb" in attrs else None,
        "alpha": 1 if "alpha" in cube.coords else None,
        "default_bands": _join(attrs.get("default_bands")),
        "dpi": _join(attrs.get("dpi")),
        "delays": _join(attrs.get("delays")),
        "plays": attrs.get("plays"),
        "date": attrs.get("date"),
        "time_step": attrs.get("time_step"),
        "captures": ", ".join(f"[{_quoted(name)}][{_quoted(at)}]" for name, at in attrs.get("captures", ())) or None,
        "type_white": attrs.get("type_white"),
        "transformed": _quoted(attrs["transformed"]) if "transformed" in attrs else None,
        "signed": 1 if attrs.get("signed") else None,
        "steps": _quoted(attrs["steps"]) if "steps" in attrs else None,
        "classes": ", ".join(f"{n}[{_quoted(name)}]{code[1:]}" for n, name, code in attrs.get("classes", ())) or None,
    }


def _fallback_entries(cube: xr.DataArray) -> _Entries:
    """What the formats have fields for, but would not give back for this cube."""
    entries: _Entries = {}
    if "alpha" in cube.coords and cube["alpha"].dtype != cube.dtype:
        entries["opaque"] = opaque_value(cube.dtype)
    # The formats' own fields for these are read only beside wavelengths, and only where there is a map.
    widths = band_values(cube, "fwhm")
    if widths is not None and not (
        "wavelength" in cube.coords and np.all((widths > _LEAST_WIDTH) & (widths < _MOST_WIDTH))
    ):
        entries["fwhm"] = _join(widths)
    if cube.attrs.get("transform") == IDENTITY:
        entries["transform"] = _join(cube.attrs["transform"])
    return entries


def _decomposition_entries(decomposition: StoredDecomposition) -> _Entries:
    fit: _Entries = {f"fit_{name}": _join(numbers) for name, numbers in decomposition.get("fit", {}).items()}
    return {
        **({"version": VERSION, **fit} if fit else {}),
        "method": decomposition["method"],
        "bands": decomposition["bands"],
        "white_level": decomposition["white_level"],
        "source_wavelengths": _join(decomposition["wavelengths"]),
        "rgb": int(decomposition["rgb"]),
    }


def _completing_entries(cube: xr.DataArray) -> _Entries:
    attrs = stored_attrs(cube)
    frame_axes = cube.dims[:-3]
    frame_counts = cube.shape[:-3]
    profile = attrs.get("icc_profile")
    return {
        **({} if profile is None else {"version": VERSION, "icc_profile": base64.b64encode(profile).decode()}),
        "axes": ", ".join(map(str, frame_axes)) if frame_axes else None,
        "frames": ", ".join(map(str, frame_counts)) if 1 in frame_counts else None,
        "good": _join(band_values(cube, "good")),
        "fwhm": _join(band_values(cube, "fwhm")),
        "nodata": attrs.get("nodata"),
        "crs": attrs.get("crs"),
        "transform": _join(attrs.get("transform")),
    }


def find_record(scene: Scene, entries: Mapping[str, object]) -> Record:
    """The entries among a file's metadata; none if they are not ours. If they are, the scene is marked an export."""
    named = {key.lower().replace(" ", "_"): str(value).strip("{} \n") for key, value in entries.items()}
    record = {key.removeprefix(_PREFIX): value for key, value in named.items() if key.startswith(_PREFIX)}
    if "version" not in record:
        return {}
    if int(record["version"]) > VERSION:
        raise FileError(
            scene.path,
            f"has format version {record['version']}, and this napari-hsin reads up to {VERSION}; upgrade it",
        )
    scene.is_export = True
    return record


def restore_frames(scene: Scene, record: Record) -> None:
    """The names of the axes before the bands, and those of length 1, which OME-TIFF does not tell from none."""
    names = tuple(re.findall(r"[^, ][^,]*", record.get("axes", "")))
    lengths = _split(record["frames"]) if "frames" in record else scene.source.shape[:-3]
    stored_lengths = [length for length in lengths if length > 1]
    if len(names) == len(lengths) and len(stored_lengths) == len(scene.leading):
        stored = iter(range(scene.source.ndim))
        frames = [next(stored) if length > 1 else None for length in lengths]
        scene.source = Transposed(scene.source, [*frames, *stored])
        scene.leading = names


def apply_record(scene: Scene, record: Record) -> None:
    """What the record says overrides what the format's own fields said."""
    if "opaque" in record and scene.alpha is not None and scene.alpha.dtype == scene.source.dtype:
        scene.alpha = ByteAlpha(scene.alpha, check_positive("hsin_opaque", float(record["opaque"])))
    _apply_geo(scene, record)
    if "nodata" in record:
        scene.attrs["nodata"] = float(record["nodata"])
    _apply_bands(scene, record)
    _apply_scaling(scene, record)
    _apply_picture(scene, record)
    _apply_history(scene, record)
    if "method" not in record:
        if "white_level" in record:
            scene.attrs["white_level"] = float(record["white_level"])
        if "rgb" in record and scene.count == 3:
            scene.attrs["rgb"] = record["rgb"] == "1"
    elif scene.names == PARTS:  # another tool may have kept our entries on a subset of the bands
        scene.attrs["decomposition"] = _stored_decomposition(scene, record)


def _apply_history(scene: Scene, record: Record) -> None:
    if "steps" in record:
        scene.attrs["steps"] = unquote(record["steps"], errors="surrogatepass")
    if "classes" in record and scene.count == 1 and scene.source.dtype.kind in "iu":
        found = re.findall(r"(\d+)\[(.*?)\]([0-9a-f]{6})", record["classes"])
        scene.attrs["classes"] = tuple((int(number), unquote(name), f"#{code}") for number, name, code in found)
    scene.take_time(record.get("date"), record.get("time_step"))
    captures = re.findall(r"\[(.*?)\]\[(.*?)\]", record.get("captures", ""))
    if scene.source.shape[:-3] == (len(captures),):
        scene.attrs["captures"] = tuple((unquote(name, errors="surrogatepass"), unquote(at)) for name, at in captures)
    if "type_white" in record:
        scene.attrs["type_white"] = float(record["type_white"])
    if "transformed" in record:
        scene.attrs["transformed"] = unquote(record["transformed"])
        scene.attrs["signed"] = "signed" in record


def _apply_geo(scene: Scene, record: Record) -> None:
    attrs = scene.attrs
    if "crs" in record or "transform" in record:
        transform = tuple(_split(record["transform"])) if "transform" in record else None
        scene.set_geo(map_attrs(record.get("crs", attrs.get("crs")), transform))
    has_size_from_map = {"crs", "transform", "pixel_size"} <= attrs.keys()
    if "pixel_size" in record and not has_size_from_map:
        pairs = (entry.strip().rsplit(None, 1) for entry in record["pixel_size"].split(","))
        attrs["pixel_size"] = {axis: float(size) for axis, size in pairs}
        if "pixel_unit" in record:
            attrs["pixel_unit"] = record["pixel_unit"]
        else:
            attrs.pop("pixel_unit", None)


def _apply_bands(scene: Scene, record: Record) -> None:
    """Lists that do not fit the bands are left out, since another tool may have taken some bands away."""

    def numbers(name: str) -> list[float]:
        return _split(record[name]) if name in record else []

    names = re.findall(r"\[(.*?)\]", record.get("band_names", ""))
    if len(names) == scene.count:
        scene.names = [unquote(name, errors="surrogatepass") for name in names]
    flags = numbers("good")
    if len(flags) == scene.count:
        scene.good = np.array(flags) > 0
    widths = numbers("fwhm")
    if len(widths) == scene.count:
        scene.widths = np.array(widths)
    default_bands = numbers("default_bands")
    if default_bands and max(default_bands) < scene.count:
        scene.attrs["default_bands"] = tuple(map(int, default_bands))


def _apply_scaling(scene: Scene, record: Record) -> None:
    if "applied" in record:
        scene.attrs["applied"] = unquote(record["applied"], errors="surrogatepass")
    if "scale" in record:
        scene.take_scaling(_split(record["scale"]), _split(record.get("offset", "0")), "the file's record")
    if "scale_source" in record and scene.scaling is not None:
        scene.scaling = replace(scene.scaling, source=unquote(record["scale_source"], errors="surrogatepass"))


def _apply_picture(scene: Scene, record: Record) -> None:
    if "icc_profile" in record:
        take_profile(scene, base64.b64decode(record["icc_profile"]))
    if "dpi" in record:
        across, down = _split(record["dpi"])
        scene.attrs["dpi"] = (across, down)
    if "delays" in record:
        scene.attrs["delays"] = tuple(_split(record["delays"]))
    if "plays" in record:
        scene.attrs["plays"] = int(record["plays"])


def _stored_decomposition(scene: Scene, record: Record) -> StoredDecomposition:
    check_choice("hsin_method", record["method"], METHODS)
    fit_entries = [f"fit_{name}" for name in _FIT_PARTS] if record["method"] == "fitted" else []
    if missing := {"bands", "white_level", *fit_entries} - record.keys():
        raise FileError(scene.path, f"is a decomposition that has lost its entry hsin_{min(missing)}")
    stored: StoredDecomposition = {
        "method": record["method"],
        "bands": check_integer("hsin_bands", int(record["bands"]), 3, MAX_BANDS),
        "white_level": check_positive("hsin_white_level", float(record["white_level"])),
        "wavelengths": tuple(_split(record["source_wavelengths"])) if "source_wavelengths" in record else None,
        "rgb": record.get("rgb") == "1",
    }
    if fit_entries:
        stored["fit"] = {name: tuple(_split(record[f"fit_{name}"])) for name in _FIT_PARTS}
        if Fit.from_numbers(stored["fit"], stored["wavelengths"]).bands != stored["bands"]:
            raise FileError(scene.path, f"has a fit that is not for its {stored['bands']} bands")
    return stored
